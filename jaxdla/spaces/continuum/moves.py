"""The moves off the lattice, as integer functions of random bits.

Lengths are in the sites' unit, and fractions have POINT bits after the point. Sizes are rounded and signs are applied
last, so that every move is exactly as likely as its mirror image.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Int64, UInt32, UInt64

from jaxdla.engine.buckets import squared_length
from jaxdla.engine.field import Int, Place
from jaxdla.engine.xla import choose, once

POINT = 31
SQUARE_POINT = 12  # The same in a rough squared distance, in diameters.
# sin(pi t / 2) / t as a series in -t**2, highest power first: Chebyshev's fit on (0, 1), good to 3e-11.
SINE_TERMS = (7370, 344144, 10053783, 171138563, 1387197332, 3373259426)

Size = UInt32[Array, ""]


class Direction(NamedTuple):
    """A unit vector."""

    sizes: list[Size]
    signs: UInt32[Array, ""]  # A bit for each that is negative.


def direction(angle: UInt32[Array, ""], height: UInt32[Array, ""] | None = None) -> Direction:
    """A uniform one: a random word gives the angle about z, and in space another z, which is uniform (Archimedes)."""
    turn = angle >> 1 | 1  # Within a quadrant.
    sizes = once([_sine(np.uint32(1 << POINT) - turn), _sine(turn)])
    if height is None:
        return Direction(sizes, angle & 3)
    z = height >> 1 | 1
    across = once(root((1 << 2 * POINT) - jnp.uint64(z) * jnp.uint64(z)))
    return Direction([*(_times(across, size) for size in sizes), z], angle & 3 | (height & 1) << 2)


def along(way: Direction, length: Size, shift: Array | int = 0) -> Place:
    """The displacement by `length << shift`."""
    shift = jnp.int64(shift) & 63  # This spares XLA's test for a shift that is too long.
    sizes = (jnp.int64(_times(length, size)) << shift for size in way.sizes)
    return tuple(jnp.where(way.signs >> axis & 1 != 0, -size, size) for axis, size in enumerate(sizes))


def retreat(first: UInt64[Array, ""], second: UInt64[Array, ""], diameter: int) -> Size:
    """From the squared distances to the nearest two particles: how far back from the first a ball's centre may be.

    It is a fraction of the first distance. Up to (second - first) / (3 first + second), the ball that touches the first
    particle misses all others. A tangent stands in for the reciprocal, and the second counts up to two diameters.
    """
    shift = 2 * (diameter.bit_length() - 1) - SQUARE_POINT
    first, second = jnp.int32(first >> shift) + 1, jnp.int32(jnp.minimum(second >> shift, 4 << SQUARE_POINT))
    in_64ths = jnp.maximum(second - first, 0) * ((16 << SQUARE_POINT) - 3 * first - second)
    return jnp.uint32(in_64ths) << POINT - 2 * SQUARE_POINT - 6


def leave_ball(offset: list[Int], gap: Int, back: Size, way: Direction, bits: UInt64[Array, ""], diameter: int) -> Int:
    """How far along `way` a walker leaves a ball whose surface is `gap` ahead, towards the particle at `offset`.

    The ball's centre lies behind the walker, by the fraction `back` of the offset.
    """
    past_middle = once(_round_off(jnp.int64(back) * _dot(offset, along(way, jnp.uint32(1 << POINT))), POINT))
    behind = jnp.int64(_times(back, jnp.uint32(gap + diameter)))
    power = jnp.uint64(jnp.int64(gap) * (jnp.int64(gap) + 2 * behind))
    return jnp.int32(_to_end_of_chord(power, past_middle, bits))


def on_sphere(radius: Int64[Array, ""], way: Direction) -> Place:
    """Where a walker from infinity first meets the sphere about the centre. The radius is a whole number."""
    shift = _excess_bits(radius)
    return along(way, jnp.uint32(radius >> shift), shift)


def return_to_sphere(radius: Int64[Array, ""], place: Place, way: Direction, bits: UInt64[Array, ""]) -> Place:
    """Where a walker outside first meets that sphere. In three dimensions one that escapes comes back from infinity.

    The law is that of a walker inside, at the inverse point.
    """
    inside = _inverse(radius, place)
    if len(place) == 3:
        # It returns with chance radius / distance.
        escapes = jnp.uint64(jnp.uint32(bits) >> 1) ** 2 >= squared_length(inside)
        inside = choose(escapes, [jnp.int64(0)] * 3, inside)
    unit = list(along(way, jnp.uint32(1 << POINT)))
    inside, unit = once((inside, unit))
    length = _to_end_of_chord((1 << 2 * POINT) - squared_length(inside), once(_dot(inside, unit)), bits)
    landing = (at + _round_off(length * part, POINT) for at, part in zip(inside, unit, strict=True))
    shift = _excess_bits(radius)
    return tuple(_round_off(part * (radius >> shift), POINT) << shift for part in landing)


def to_contact(offset: list[Array], diameter: int) -> Place:
    """The move along `offset`, which leads to a particle that is nearly touched, that leaves it one diameter long."""
    parts = [jnp.int64(part) for part in offset]
    excess = jnp.int64(squared_length(parts)) - diameter**2  # Twice the gap, times the diameter, to a part in 2**21.
    return tuple(_round_off((excess >> 8) * part, 2 * diameter.bit_length() - 9) for part in parts)


def root(square: UInt64[Array, ""]) -> Size:
    """The square root of at most 2**62, rounded down. Floats give only a guess, which is checked in integers."""
    guess = lax.platform_dependent(square, cpu=guess_root, default=guess_root_in_32_bits)
    shortfall = jnp.int64(square - jnp.uint64(guess) * jnp.uint64(guess))
    return guess - jnp.uint32(shortfall < 0) + jnp.uint32(shortfall > 2 * jnp.int64(guess))


def guess_root(square: UInt64[Array, ""]) -> Size:
    """It is out by one at most. Only AVX-512 converts 64-bit integers in vectors, so they are put in mantissas."""

    def above(exponent: int, mantissa: Array) -> Array:
        return lax.bitcast_convert_type(mantissa | np.uint64(1023 + exponent << 52), jnp.float64)

    value = above(84, square >> 32) - (2.0**84 + 2.0**52) + above(52, square & 0xFFFFFFFF)
    return jnp.uint32(lax.bitcast_convert_type(jnp.sqrt(value) + 2.0**52, jnp.uint64))


def guess_root_in_32_bits(square: UInt64[Array, ""]) -> Size:
    """The same, for devices with no float64."""
    rough = jnp.maximum(jnp.sqrt(jnp.float32(square)), 1)
    guess = jnp.int64(rough)
    return jnp.uint32(guess + jnp.int64(jnp.floor(jnp.float32(jnp.int64(square) - guess * guess) / (2 * rough))))


def _to_end_of_chord(power: UInt64[Array, ""], past_middle: Int64[Array, ""], bits: UInt64[Array, ""]) -> Array:
    """The exit from a ball (Malmheden, 1934): either end of a uniform chord, with the chances that keep the mean.

    `power` is the squared radius less the walker's squared distance from the centre.
    """
    square = jnp.int64(power + squared_length([past_middle]))
    half_chord = once(jnp.int64(root(jnp.uint64(square))))
    half_chord = once(half_chord + jnp.int64(square - half_chord**2 > half_chord))  # To the nearest.
    forwards = jnp.int64(bits >> 32) * half_chord >> POINT < half_chord + past_middle
    return jnp.where(forwards, half_chord, -half_chord) - past_middle


def _dot(vector: Sequence[Array], unit: Sequence[Array]) -> Int64[Array, ""]:
    return _round_off(functools.reduce(jnp.add, (jnp.int64(a) * b for a, b in zip(vector, unit, strict=True))), POINT)


def _inverse(radius: Array, place: Place) -> list[Array]:
    """The point inverse to a place in the sphere, as a fraction of its radius."""
    shift = once(_excess_bits(functools.reduce(jnp.maximum, map(abs, place))))
    parts = once([lax.div(part, jnp.int64(1) << shift) for part in place])
    divisor = jnp.int64(squared_length(parts) >> POINT)
    return [lax.div(part * (radius >> shift), divisor) for part in parts]


def _sine(turn: Size) -> Size:
    square, value = _times(turn, turn), jnp.uint32(SINE_TERMS[0])
    for term in SINE_TERMS[1:]:
        value = np.uint32(term) - _times(square, value)
    return _times(turn, value)


def _times(a: Size, b: Size) -> Size:
    return jnp.uint32(jnp.uint64(a) * jnp.uint64(b) + (1 << POINT - 1) >> POINT)


def _round_off(value: Array, bits: int) -> Array:
    return value + (1 << bits - 1) - jnp.int64(value < 0) >> bits


def _excess_bits(length: Array) -> Array:
    """How many more than POINT it has."""
    return jnp.maximum(64 - POINT - lax.clz(length), 0)
