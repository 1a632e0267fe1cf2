"""The moves off the lattice, as integer functions of random bits.

Lengths are in the sites' unit, and fractions have POINT bits after the point. Sizes are rounded and signs are applied
last, so that every move is exactly as likely as its mirror image.
"""

import functools
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Int64, UInt32, UInt64

from jaxdla.engine.field import Place
from jaxdla.engine.xla import choose, once

POINT = 31
# sin(pi t / 2) / t as a series in -t**2, highest power first: Chebyshev's fit on (0, 1), good to 3e-11.
SINE_TERMS = (7370, 344144, 10053783, 171138563, 1387197332, 3373259426)

Size = UInt32[Array, ""]


class Direction(NamedTuple):
    """A unit vector."""

    sizes: list[Size]
    signs: UInt32[Array, ""]  # A bit for each that is negative.


def direction(dimension: int, bits: UInt64[Array, ""]) -> Direction:
    """A uniform one: the high word gives the angle about z, and the low word z, which is uniform too (Archimedes)."""
    angle, height = jnp.uint32(bits >> 32), jnp.uint32(bits)
    turn = angle >> 1 | 1  # Within a quadrant.
    sizes = once([_sine(np.uint32(1 << POINT) - turn), _sine(turn)])
    if dimension == 2:
        return Direction(sizes, angle & 3)
    z = height >> 1 | 1
    across = once(root((1 << 2 * POINT) - jnp.uint64(z) * jnp.uint64(z)))
    return Direction([*(_times(across, size) for size in sizes), z], angle & 3 | (height & 1) << 2)


def along(way: Direction, length: Size, shift: Array | int = 0) -> Place:
    """The displacement by `length << shift`."""
    sizes = (jnp.int64(_times(length, size)) << jnp.int64(shift) for size in way.sizes)
    return tuple(jnp.where(way.signs >> axis & 1 != 0, -size, size) for axis, size in enumerate(sizes))


def on_sphere(radius: Int64[Array, ""], way: Direction) -> Place:
    """Where a walker from infinity first meets the sphere about the centre. The radius is a whole number."""
    shift = _excess_bits(radius)
    return along(way, jnp.uint32(radius >> shift), shift)


def return_to_sphere(radius: Int64[Array, ""], place: Place, way: Direction, bits: UInt64[Array, ""]) -> Place:
    """Where a walker outside first meets that sphere. In three dimensions one that escapes comes back from infinity.

    The law is that of a walker inside, at the inverse point. It takes the chord in a uniform direction, and goes to one
    of its ends, with the chances that keep the mean where it was (Malmheden, 1934).
    """
    inside = _inverse(radius, place)
    if len(place) == 3:
        escapes = jnp.uint64(jnp.uint32(bits) >> 1) ** 2 >= _square(inside)  # It returns with chance radius / distance.
        inside = choose(escapes, [jnp.int64(0)] * 3, inside)
    unit = list(along(way, jnp.uint32(1 << POINT)))
    inside, unit = once((inside, unit))
    past_middle = once(_round_off(functools.reduce(jnp.add, map(jnp.multiply, inside, unit)), POINT))
    half_chord = once(jnp.int64(root((1 << 2 * POINT) - _square(inside) + _square([past_middle]))))
    forwards = jnp.int64(bits >> 32) * half_chord >> POINT < half_chord + past_middle
    length = jnp.where(forwards, half_chord, -half_chord) - past_middle
    landing = (at + _round_off(length * part, POINT) for at, part in zip(inside, unit, strict=True))
    shift = _excess_bits(radius)
    return tuple(_round_off(part * (radius >> shift), POINT) << shift for part in landing)


def to_contact(offset: list[Array], diameter: int) -> Place:
    """The move along `offset`, which leads to a particle that is nearly touched, that leaves it one diameter long."""
    parts = [jnp.int64(part) for part in offset]
    excess = jnp.int64(_square(parts)) - diameter**2  # Twice the gap, times the diameter, to a part in 2**21.
    return tuple(_round_off((excess >> 8) * part, 2 * diameter.bit_length() - 9) for part in parts)


def root(square: UInt64[Array, ""]) -> Size:
    """The square root of at most 2**62, rounded down. Floats give only a guess, which is checked in integers."""
    square = jnp.int64(square)
    rough = jnp.maximum(jnp.sqrt(jnp.float32(square)), 1)
    guess = jnp.int64(rough)
    guess += jnp.int64(jnp.floor(jnp.float32(square - guess * guess) / (2 * rough)))  # Now out by one at most.
    excess = guess * guess - square
    return jnp.uint32(guess - jnp.int64(excess > 0) + jnp.int64(excess + 2 * guess < 0))


def _inverse(radius: Array, place: Place) -> list[Array]:
    """The point inverse to a place in the sphere, as a fraction of its radius."""
    shift = once(_excess_bits(functools.reduce(jnp.maximum, map(abs, place))))
    parts = once([lax.div(part, jnp.int64(1) << shift) for part in place])
    divisor = jnp.int64(_square(parts) >> POINT)
    return [lax.div(part * (radius >> shift), divisor) for part in parts]


def _sine(turn: Size) -> Size:
    square, value = _times(turn, turn), jnp.uint32(SINE_TERMS[0])
    for term in SINE_TERMS[1:]:
        value = np.uint32(term) - _times(square, value)
    return _times(turn, value)


def _times(a: Size, b: Size) -> Size:
    return jnp.uint32(jnp.uint64(a) * jnp.uint64(b) + (1 << POINT - 1) >> POINT)


def _square(parts: list[Array]) -> UInt64[Array, ""]:
    return functools.reduce(jnp.add, (jnp.uint64(part * part) for part in parts))


def _round_off(value: Array, bits: int) -> Array:
    return value + (1 << bits - 1) - jnp.int64(value < 0) >> bits


def _excess_bits(length: Array) -> Array:
    """How many more than POINT it has."""
    return jnp.maximum(64 - POINT - lax.clz(length), 0)
