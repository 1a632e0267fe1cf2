"""Several walks to a line in a row, with less work than `moves.walk_to_line` and with the same result.

At any height, the lattice's law moves a landing by less than a quarter of a site over that height from where Cauchy's
law puts it. So Cauchy's law nearly always rounds to the same site, and it can be read for all the draws at once,
before the heights are known. If any landing is too close to call, the shortcut is not taken.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Int32, Int64, UInt64

from jaxdla.engine.walker import FAR, Outing
from jaxdla.engine.xla import choose, once, take
from jaxdla.spaces.square import moves
from jaxdla.tables import layout

Long = Int64[Array, ""]

REACH, BORDER, RELAUNCH = range(3)  # In one array, since a loop spends time on each that it carries.
OCTAVE_MASK = layout.OCTAVES - 1  # A quantile's octave replaces the lowest bits of its mantissa.
ROUNDING_MARGIN = 2 * layout.OCTAVES  # For those bits, and for the rounding inside the two polynomials.


class Flight(NamedTuple):
    """A far walker's place, by the line that it will walk to next."""

    across: Long  # The coordinate that is further out,
    along: Long
    sideways: Long  # which is x if this is 1.
    steps: Long
    doubts: Long  # Not 0 if any step so far may be wrong.


def walk_to_lines(curves: moves.Curves, reach: Int32[Array, ""], outing: Outing, bits: UInt64[Array, " n"]) -> Outing:
    """Walks a FAR walker until it is near or has used all these draws. In doubt it stays where it is."""
    quantiles = once(jax.vmap(_quantile, (None, 0))(curves, once(bits)))
    bounds = once(jnp.stack([jnp.int64(reach), jnp.int64(moves.far_border(reach)), moves.relaunch_bits(reach)]))

    def is_far(flight: Flight) -> Bool[Array, ""]:
        return abs(flight.across) >= bounds[BORDER]

    def step(flight: Flight) -> Flight:
        return _walk_to_line(bounds[REACH], bounds[RELAUNCH], flight, take(quantiles, flight.steps))

    zero, (x, y) = jnp.int64(0), outing.place
    first = _turned(Flight(x, y, jnp.int64(1), zero, zero))
    last = lax.while_loop(lambda flight: is_far(flight) & (flight.steps < len(bits)), step, first)
    place = choose(last.sideways == 1, (last.across, last.along), (last.along, last.across))
    moved = Outing(place, jnp.int32(is_far(last)) * FAR, outing.draws + jnp.int32(last.steps))
    return choose(last.doubts == 0, moved, outing)


def margin(height_bits: Any, fraction_bits: Any) -> Any:
    """The most by which a guessed mantissa differs from the true one, when a site is 2**fraction_bits of it."""
    return (1 << ((fraction_bits - 2) & 63) >> (height_bits & 63)) + ROUNDING_MARGIN


def _quantile(curves: moves.Curves, bits: moves.Bits) -> Long:
    mantissa, octave = moves.cauchy_quantile(curves, bits)
    return (mantissa & ~OCTAVE_MASK) | octave


def _walk_to_line(reach: Long, relaunch_bits: Long, flight: Flight, quantile: Long) -> Flight:
    """Shifts are masked, or XLA would test each. One that is out of range comes only after a doubt."""
    height_bits = 63 - lax.clz((abs(flight.across) - reach) | 1)
    exponent = height_bits + (quantile & OCTAVE_MASK)
    fraction_bits = layout.VALUE_BITS - exponent
    # In half sites, the landing lies between these.
    least = (quantile - margin(height_bits, fraction_bits)) >> ((fraction_bits - 1) & 63)
    most = (quantile + margin(height_bits, fraction_bits)) >> ((fraction_bits - 1) & 63)
    along = flight.along + ((least + 1) >> 1)
    across = flight.across - (((flight.across >> 63) | 1) << (height_bits & 63))
    may_be_lost = (abs(along) >> (relaunch_bits & 63)) | ((relaunch_bits - exponent) >> 63)
    doubts = flight.doubts | (least ^ most) | may_be_lost
    return _turned(Flight(across, along, flight.sideways, flight.steps + 1, doubts))


def _turned(flight: Flight) -> Flight:
    """Exchanges the coordinates if the other is now further out. In a tie, y is."""
    # By a mask, since a choice would become a branch that cannot be foreseen.
    mask = (abs(flight.across) - abs(flight.along) - flight.sideways) >> 63
    change = (flight.across ^ flight.along) & mask
    return Flight(flight.across ^ change, flight.along ^ change, flight.sideways ^ (mask & 1), *flight[3:])
