"""The spaces' moves, one at a time and from a key. Each can be jitted, and vmapped over keys."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Int32, Integer

from jaxdla.engine.space import FIRST_REACH, Space
from jaxdla.engine.state import Setup
from jaxdla.engine.stream import Words, key_data
from jaxdla.engine.xla import with_64_bits
from jaxdla.errors import InputError
from jaxdla.model.geometry import find_geometry
from jaxdla.model.settings import check_count
from jaxdla.spaces import SPACES
from jaxdla.spaces.lattice import moves as lattice_moves
from jaxdla.spaces.lattice.space import LatticeSpace
from jaxdla.spaces.square import moves
from jaxdla.spaces.square.space import SQUARE_SPACE
from jaxdla.tables import layout
from jaxdla.tables.jumps import last_rung

LARGEST_OFFSET = 2**31 - 1
LARGEST_JUMP = 2**29


@with_64_bits
def launch(key: Any, reach: int, *, space: str = "square") -> Integer[Array, " dimension"]:
    """A site from which a walker meets anything within `reach` of the origin as if it came from infinity.

    Off the lattice it is in the sites' unit, as int64.
    """
    geometry = find_geometry(space)
    reach = check_count("reach", reach, FIRST_REACH, geometry.max_extent)
    return _launch(Words(*key_data(key)), SPACES[geometry], reach)


@with_64_bits
def jump(key: Any, radius: int, *, space: str) -> Int32[Array, " dimension"]:
    """A site that stands exactly for the walk from the origin, if no marked site is nearer than `radius`."""
    lattice = SPACES[find_geometry(space)]
    if not isinstance(lattice, LatticeSpace):
        homes = " or ".join(each.geometry.name for each in SPACES.values() if isinstance(each, LatticeSpace))
        raise InputError(f"jump is for the space {homes}; on the square lattice use walk_to_square.")
    return _jump(Words(*key_data(key)), lattice, last_rung(check_count("radius", radius, 1, LARGEST_JUMP) ** 2))


@with_64_bits
def walk_to_line(key: Any, height: int) -> Int32[Array, ""]:
    """The x at which a walk on the square lattice from (0, height) first meets y = 0.

    The height is a power of two from 2**6 to 2**30. An x too large for int32 is returned as +-(2**31 - 1).
    """
    height = check_count("height", height, 1 << layout.LOWEST_LINE, 1 << layout.CAUCHY_LINE)
    if height.bit_count() != 1:
        raise InputError(f"height must be a power of two, such as {1 << height.bit_length() - 1}, not {height}.")
    return _walk_to_line(Words(*key_data(key)), height)


@with_64_bits
def walk_to_square(key: Any, half_side: int) -> Int32[Array, "2"]:
    """The site at which a walk on the square lattice from the origin first meets the square of that half side.

    The half side has at most three significant bits: 1 to 8, 10, 12, 14, 16, 20, and so on up to 57,344.
    """
    half_side = check_count("half_side", half_side, 1, layout.MAX_HALF_SIDE)
    if half_side not in layout.HALF_SIDES:
        below = max(size for size in layout.HALF_SIDES if size < half_side)
        raise InputError(f"half_side must have at most three significant bits, such as {below}, not {half_side}.")
    return _walk_to_square(Words(*key_data(key)), half_side)


@jax.jit(static_argnums=2)
def _launch(key: Words, space: Space, reach: int) -> Array:
    bits = (space.draw(key, count) for count in range(space.launch_draws))
    setup = Setup(key, space.traced_tables(), None)  # type: ignore[arg-type]
    return jnp.stack(space.launch(setup, jnp.int32(reach), jnp.int32(0), *bits))


@jax.jit(static_argnums=2)
def _jump(key: Words, space: LatticeSpace, rung: int) -> Array:
    bits = space.draw(key, 0)
    return jnp.stack(lattice_moves.jump(space.geometry, space.traced_tables(), jnp.int32(rung), bits, jnp.int32)[0])


@jax.jit(static_argnums=1)
def _walk_to_line(key: Words, height: int) -> Array:
    curves, bits = SQUARE_SPACE.traced_tables().curves, SQUARE_SPACE.draw(key, 0)
    x, _, _ = moves.walk_to_line(curves, jnp.int32(0), jnp.int64(0), jnp.int64(height), bits)
    return jnp.int32(jnp.clip(x, -LARGEST_OFFSET, LARGEST_OFFSET))


@jax.jit(static_argnums=1)
def _walk_to_square(key: Words, half_side: int) -> Array:
    squares, bits = SQUARE_SPACE.traced_tables().squares, SQUARE_SPACE.draw(key, 0)
    return jnp.stack(moves.walk_to_square(squares, jnp.int32(half_side), bits))
