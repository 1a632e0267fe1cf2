"""The paper's three moves, as integer functions of random bits. Positions are measured from the centre."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Int32, Int64, UInt32, UInt64

from jaxdla.engine.xla import multiply_high, once, take
from jaxdla.tables import layout

Bits = UInt64[Array, ""]
Curves = Int64[Array, "rows terms"]

SHORT_FRACTION_BITS = 32 - layout.ALIAS_BITS - layout.SYMMETRY_BITS  # What any square leaves of a 32-bit draw.
MAX_MARGIN = 1 << 16  # Beyond this gap from the cluster's box, line steps beat even the largest squares.


def is_far(reach: Int32[Array, ""], x: Array, y: Array) -> Bool[Array, ""]:
    """Whether a walker is far enough out to walk to lines and not to squares."""
    return jnp.maximum(abs(x), abs(y)) >= far_border(reach).astype(x.dtype)


def far_border(reach: Int32[Array, ""]) -> Int32[Array, ""]:
    return reach + (1 << layout.LOWEST_LINE) + jnp.minimum(reach, MAX_MARGIN)


def relaunch_bits(reach: Int32[Array, ""]) -> Int64[Array, ""]:
    """A walker is lost beyond 2**this."""
    return jnp.int64(jnp.minimum(32 - lax.clz(reach) + layout.RELAUNCH_BITS, layout.FARTHEST_BITS))


def launch(curves: Curves, reach: Int32[Array, ""], radial: Bits, angular: Bits) -> tuple[Array, Array]:
    """A site of the Kaiser annulus just outside the reach, as int32."""
    half_width = layout.ANNULUS_WIDTH // 2
    middle = jnp.int64(reach + layout.ANNULUS_GAP + half_width)
    fraction_bits = lax.clz(middle + half_width) - 1  # As many as the radius leaves.
    depth = _evaluate(curves, layout.KAISER_CURVE, radial)
    offset = _signed((1 << layout.VALUE_BITS) - depth, radial, 0)  # In half widths.
    radius = (middle << fraction_bits) + (offset >> (layout.VALUE_BITS - (half_width.bit_length() - 1) - fraction_bits))

    radius = once(radius)

    def project(angle: Bits) -> Array:
        sine = _evaluate(curves, layout.SINE_CURVE, angle)
        return jnp.int32(_round_off(multiply_high(radius, sine), fraction_bits + layout.VALUE_BITS - 64))

    angle = angular >> 2 << 2  # Within a quadrant; the two lowest bits choose the quadrant.
    return _signed(project(angle), angular, 0), _signed(project(~angle), angular, 1)


def walk_to_line(
    curves: Curves, reach: Int32[Array, ""], x: Int64[Array, ""], y: Int64[Array, ""], bits: Bits
) -> tuple[Int64[Array, ""], Int64[Array, ""], Bool[Array, ""]]:
    """Walks to the line a power of two nearer the cluster's box, and says whether the walker is now lost."""
    sideways = abs(x) > abs(y)
    across, along = jnp.where(sideways, x, y), jnp.where(sideways, y, x)
    height_bits = 63 - lax.clz((abs(across) - jnp.int64(reach)) | 1 << layout.LOWEST_LINE)
    height_bits = once(height_bits)
    mantissa, octave = _line_quantile(curves, height_bits, bits)
    exponent = height_bits + octave
    along = once(along + _signed(_round_off(mantissa, jnp.maximum(layout.VALUE_BITS - exponent, 1)), bits, 0))
    across -= jnp.sign(across) << height_bits
    limit = relaunch_bits(reach)
    lost = (exponent > limit + 1) | (abs(along) > 1 << limit)
    return jnp.where(sideways, across, along), jnp.where(sideways, along, across), lost


def cauchy_quantile(curves: Curves, bits: Bits) -> tuple[Int64[Array, ""], Int64[Array, ""]]:
    """Where a walk to a very high line lands, in heights: a signed mantissa, and its octave."""
    mantissa = _evaluate(curves, layout.line_curve(layout.CAUCHY_LINE), bits)
    return _signed(mantissa, bits, 0), _segment(bits)[1]


def walk_to_square(squares: UInt64[Array, " n"], half_side: Int32[Array, ""], bits: Bits) -> tuple[Array, Array]:
    """The int32 displacement to the perimeter of a square about the walker, from its alias table; none for side 0."""
    column_bits, column, entry = _alias_entry(squares, half_side, jnp.uint32(bits >> 32))
    fraction = bits >> layout.SYMMETRY_BITS << jnp.uint64(column_bits + layout.SYMMETRY_BITS)
    keeps_column = fraction < entry >> layout.ALIAS_BITS << layout.ALIAS_BITS
    return _orient(half_side, jnp.where(keeps_column, column, jnp.int32(entry & layout.ALIAS_MASK)), bits)


def guess_square(
    short_squares: UInt32[Array, " n"], half_side: Int32[Array, ""], short_bits: UInt32[Array, ""]
) -> tuple[Array, Array, Bool[Array, ""]]:
    """`walk_to_square` in 32 bits, which is twice as fast in vectors. It is exact unless it reports a tie."""
    column_bits, column, entry = _alias_entry(short_squares, half_side, short_bits)
    fraction, threshold = (word >> (32 - SHORT_FRACTION_BITS) for word in (short_bits << column_bits, entry))
    along = jnp.where(fraction < threshold, column, jnp.int32(entry & layout.ALIAS_MASK))
    return *_orient(half_side, along, short_bits), fraction == threshold


def _alias_entry(table: Array, half_side: Int32[Array, ""], high_word: UInt32[Array, ""]) -> tuple[Array, Array, Array]:
    column_bits = once(jnp.uint32(32 - lax.clz(jnp.maximum(half_side - 1, 0))))
    column = once(jnp.int32(high_word >> 1 >> ((31 - column_bits) & 31)))
    first = jnp.maximum((half_side << layout.SIGNIFICANT_BITS) - jnp.int32(1 << column_bits), 0)
    return column_bits, column, once(take(table, first + column))


def _orient(across: Array, along: Array, bits: Array) -> tuple[Array, Array]:
    along, across = _signed(once(along), bits, 0), _signed(across, bits, 1)
    transposed = _bit(bits, 2)
    return jnp.where(transposed, along, across), jnp.where(transposed, across, along)


def _line_quantile(curves: Curves, height_bits: Int64[Array, ""], bits: Bits) -> tuple[Array, Array]:
    """Evaluates that height's curve. A blended one is made afresh, since reading it would miss the cache."""
    own = jnp.where(
        height_bits >= layout.CAUCHY_LINE, layout.CAUCHY_LINE, jnp.minimum(height_bits, layout.BLENDED_LINE)
    )
    row, octave, place = _segment(bits)
    cauchy = take(curves, layout.line_curve(layout.CAUCHY_LINE) * layout.CURVE_ROWS + row)
    lattice = take(curves, jnp.int32(layout.FIRST_LINE_CURVE + own - layout.LOWEST_LINE) * layout.CURVE_ROWS + row)
    return _polynomial(cauchy + (lattice - cauchy >> (2 * (height_bits - own) & 63)), place), octave


def _evaluate(curves: Curves, curve: int, bits: Bits) -> Int64[Array, ""]:
    row, _, place = _segment(bits)
    return _polynomial(take(curves, curve * layout.CURVE_ROWS + row), place)


def _segment(bits: Bits) -> tuple[Int32[Array, ""], Int64[Array, ""], Int64[Array, ""]]:
    """For u = bits / 2**64: its row in a curve, its octave, and its place in the segment. Bit 0 is left for a sign."""
    octave = lax.clz(bits | 1)
    within_octave = (bits | 1) << octave << 1
    row = jnp.int32(octave << layout.SEGMENT_BITS | within_octave >> (64 - layout.SEGMENT_BITS))
    return row, jnp.int64(octave), jnp.int64(within_octave << layout.SEGMENT_BITS ^ jnp.uint64(1 << 63))


@jax.jit
def _polynomial(terms: Int64[Array, " terms"], place: Int64[Array, ""]) -> Int64[Array, ""]:
    value = terms[-1]
    for power in reversed(range(layout.TERMS - 1)):
        value = terms[power] + multiply_high(value, place)
    return value


def _round_off(value: Array, fraction_bits: Any) -> Array:
    return ((value >> (fraction_bits - 1)) + 1) >> 1


def _bit(bits: Bits, position: int) -> Bool[Array, ""]:
    return jnp.uint32(bits) & (1 << position) != 0


def _signed(value: Array, bits: Bits, position: int) -> Array:
    return jnp.where(_bit(bits, position), -value, value)
