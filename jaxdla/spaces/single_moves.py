"""The engine's three moves, one at a time and from a key. Each can be jitted, and vmapped over keys."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Int32

from jaxdla.engine.state import FIRST_REACH
from jaxdla.engine.stream import Words, key_data
from jaxdla.engine.xla import with_64_bits
from jaxdla.errors import InputError
from jaxdla.model.limits import MAX_EXTENT
from jaxdla.model.settings import check_count
from jaxdla.spaces.square import moves
from jaxdla.spaces.square.space import SQUARE_SPACE, Samplers
from jaxdla.tables import layout

LARGEST_OFFSET = 2**31 - 1


@with_64_bits
def launch(key: Any, reach: int) -> Int32[Array, "2"]:
    """A site of the annulus from which a walker meets anything within `reach` of the origin as if from infinity."""
    return _launch(Words(*key_data(key)), check_count("reach", reach, FIRST_REACH, MAX_EXTENT))


@with_64_bits
def walk_to_line(key: Any, height: int) -> Int32[Array, ""]:
    """The x at which a walk from (0, height) first meets y = 0.

    The height is a power of two from 2**6 to 2**30. An x too large for int32 is returned as +-(2**31 - 1).
    """
    height = check_count("height", height, 1 << layout.LOWEST_LINE, 1 << layout.CAUCHY_LINE)
    if height.bit_count() != 1:
        raise InputError(f"height must be a power of two, such as {1 << height.bit_length() - 1}, not {height}.")
    return _walk_to_line(Words(*key_data(key)), height)


@with_64_bits
def walk_to_square(key: Any, half_side: int) -> Int32[Array, "2"]:
    """The site at which a walk from the origin first meets the square of that half side.

    The half side has at most three significant bits: 1 to 8, 10, 12, 14, 16, 20, and so on up to 57,344.
    """
    half_side = check_count("half_side", half_side, 1, layout.MAX_HALF_SIDE)
    if half_side not in layout.HALF_SIDES:
        below = max(size for size in layout.HALF_SIDES if size < half_side)
        raise InputError(f"half_side must have at most three significant bits, such as {below}, not {half_side}.")
    return _walk_to_square(Words(*key_data(key)), half_side)


def _tables() -> Samplers:
    return jax.tree.map(jnp.asarray, SQUARE_SPACE.tables)


@jax.jit(static_argnums=1)
def _launch(key: Words, reach: int) -> Array:
    return jnp.stack(
        moves.launch(_tables().curves, jnp.int32(reach), SQUARE_SPACE.draw(key, 0), SQUARE_SPACE.draw(key, 1))
    )


@jax.jit(static_argnums=1)
def _walk_to_line(key: Words, height: int) -> Array:
    x, _, _ = moves.walk_to_line(
        _tables().curves, jnp.int32(0), jnp.int64(0), jnp.int64(height), SQUARE_SPACE.draw(key, 0)
    )
    return jnp.int32(jnp.clip(x, -LARGEST_OFFSET, LARGEST_OFFSET))


@jax.jit(static_argnums=1)
def _walk_to_square(key: Words, half_side: int) -> Array:
    return jnp.stack(moves.walk_to_square(_tables().squares, jnp.int32(half_side), SQUARE_SPACE.draw(key, 0)))
