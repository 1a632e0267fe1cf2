"""What scenes add to the paper's moves, as integer functions of random bits."""

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool

from jaxdla.engine.field import Int, Place
from jaxdla.engine.stream import Words, join_words
from jaxdla.engine.xla import choose, multiply_high, once, row, take
from jaxdla.spaces.scene.arrays import Floor, Scene, Squares, Wind
from jaxdla.spaces.square.moves import Bits
from jaxdla.theory.drift import SLOPE_BITS


def uniform(count: Int, bits: Bits, more_bits: Bits | None = None) -> Int:
    """From 0 to count - 1: the count times a fraction of 64 bits, or of 96."""
    limbs = [bits & 0xFFFFFFFF, bits >> 32] if more_bits is None else [more_bits >> 32, bits & 0xFFFFFFFF, bits >> 32]
    carry = jnp.uint64(0)
    for limb in limbs:
        carry = limb * jnp.uint64(count) + carry >> 32
    return jnp.int32(carry)


def wrap(floor: Floor, x: Int) -> Int:
    return (x + (floor.width >> 1)) % floor.width - (floor.width >> 1)


def fold(scene: Scene, place: Place) -> Place:
    """Reflects a place that has passed a mirror, which lies half a site beyond the room."""
    return tuple(
        jnp.where(at < scene.low[axis], 2 * scene.low[axis] - 1 - at, jnp.minimum(at, 2 * scene.high[axis] + 1 - at))
        for axis, at in enumerate(place)
    )


def launch_upstream(wind: Wind, reach: Int, *bits: Bits) -> Place:
    """Walkers of uniform density first cross a line upstream uniformly. Only a part of it can feed the cluster."""
    low, high = (
        each[0] + jnp.int32(jnp.int64(each[1]) * jnp.int64(reach) >> SLOPE_BITS) for each in (wind.low, wind.high)
    )
    along, across = -wind.sign * reach, uniform(low + high + 1, *bits) - low
    return choose(wind.axis == 0, (along, across), (across, along))


def is_blown_away(wind: Wind, reach: Int, place: Place) -> Bool[Array, ""]:
    return wind.sign * jnp.where(wind.axis == 0, place[0], place[1]) > reach + wind.downstream


def rises(floor: Floor, depth: Int, bits: Bits) -> Bool[Array, ""]:
    """Whether a walker ever climbs so many rows against the drift."""

    def multiply(chance: Array, power: tuple[Int, Words]) -> tuple[Array, None]:
        product = multiply_high(chance, jnp.int64(join_words(power[1]) >> 1)) << 1
        return jnp.where(depth >> power[0] & 1 != 0, product, chance), None

    powers = jnp.arange(len(floor.returns.high), dtype=jnp.int32), floor.returns
    return jnp.int64(bits >> 1) <= lax.scan(multiply, jnp.int64(2**63 - 1), powers)[0]


def walk_to_square(squares: Squares, half_side: Int, bits: Bits) -> tuple[Int, Int]:
    """Under a drift. No symmetry is left, so each site of the perimeter has its own entry."""
    column_bits = jnp.uint64(take(squares.column_bits, half_side))
    entry = once(take(squares.first, half_side) + jnp.int32(bits >> 1 >> 63 - column_bits))
    is_alias = bits << column_bits >= join_words(row(squares.thresholds, entry))
    move = once(take(squares.moves, 2 * entry + jnp.int32(is_alias)))
    return move >> 16, move << 16 >> 16


def is_source(scene: Scene, site: Place) -> Bool[Array, ""]:
    """By bisection."""
    (x, y), first = site, jnp.int32(0)
    for bit in reversed(range(len(scene.sources).bit_length() - 1)):
        other_x, other_y = take(scene.sources, first + (1 << bit))
        first = once(jnp.where((other_y < y) | (other_y == y) & (other_x <= x), first + (1 << bit), first))
    found = take(scene.sources, first)
    return (scene.source_count > 0) & (found[0] == x) & (found[1] == y)
