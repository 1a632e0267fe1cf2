"""The paper's three moves, as integer functions of random bits. Positions are measured from the centre.

Launch and line steps know the cluster only by its `reach`: a radius that holds every marked site.
"""

from typing import Any

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Int32, Int64, UInt64

from jaxdla.engine.xla import multiply_high, take
from jaxdla.tables import layout

Bits = UInt64[Array, ""]
Curves = Int64[Array, "rows terms"]

FIRST_REACH = 8
REACH_GROWTH_BITS = 5  # The reach grows by 1/32 at a time: each change cuts a round short.
MAX_MARGIN = 1 << 18  # Beyond this gap, line steps beat even the largest squares.


def widen_reach(reach: Int32[Array, ""], x: Int32[Array, ""], y: Int32[Array, ""]) -> Int32[Array, ""]:
    """The first reach, from this one on, that holds a frozen site and its sticky neighbours."""
    radius_squared = jnp.int64(x) ** 2 + jnp.int64(y) ** 2
    return lax.while_loop(
        lambda reach: radius_squared > jnp.int64(reach - 2) ** 2,
        lambda reach: reach + 4 + (reach >> REACH_GROWTH_BITS),
        reach,
    )


def is_far(reach: Int32[Array, ""], x: Array, y: Array) -> Bool[Array, ""]:
    """Whether a walker is far enough out to walk to lines and not to squares."""
    border = reach + (1 << layout.LOWEST_LINE) + jnp.minimum(3 * reach, MAX_MARGIN)
    return jnp.maximum(abs(x), abs(y)) >= border.astype(x.dtype)


def launch(curves: Curves, reach: Int32[Array, ""], radial: Bits, angular: Bits) -> tuple[Array, Array]:
    """A site of the Kaiser annulus just outside the reach, as int32."""
    half_width = layout.ANNULUS_WIDTH // 2
    middle = jnp.int64(reach + layout.ANNULUS_GAP + half_width)
    fraction_bits = lax.clz(middle + half_width) - 1  # As many as the radius leaves.
    depth, _ = _evaluate(curves, layout.KAISER_CURVE, radial)
    offset = _signed((1 << layout.VALUE_BITS) - depth, radial, 0)  # In half widths.
    radius = (middle << fraction_bits) + (offset >> (layout.VALUE_BITS - (half_width.bit_length() - 1) - fraction_bits))

    def project(angle: Bits) -> Array:
        sine, _ = _evaluate(curves, layout.SINE_CURVE, angle)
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
    curve = layout.FIRST_LINE_CURVE + jnp.minimum(height_bits, layout.CAUCHY_LINE) - layout.LOWEST_LINE
    mantissa, octave = _evaluate(curves, curve, bits)
    exponent = height_bits + octave
    along += _signed(_round_off(mantissa, jnp.maximum(layout.VALUE_BITS - exponent, 1)), bits, 0)
    across -= jnp.sign(across) << height_bits
    limit = jnp.int64(jnp.minimum(32 - lax.clz(reach) + layout.RELAUNCH_BITS, layout.FARTHEST_BITS))
    lost = (exponent > limit + 1) | (abs(along) > 1 << limit)
    return jnp.where(sideways, across, along), jnp.where(sideways, along, across), lost


def walk_to_square(squares: UInt64[Array, " n"], half_side: Int32[Array, ""], bits: Bits) -> tuple[Array, Array]:
    """The int32 displacement to the perimeter of a square about the walker, from its alias table; none for side 0."""
    column_bits = 32 - lax.clz(jnp.maximum(half_side - 1, 0))
    column = jnp.int32(jnp.uint32(bits >> 33) >> jnp.uint32(31 - column_bits))
    entry = take(squares, jnp.maximum(8 * half_side - (1 << column_bits), 0) + column)
    fraction = bits >> 3 << jnp.uint64(column_bits + 3)
    along = jnp.where(fraction < entry >> 16 << 16, column, jnp.int32(entry & 0xFFFF))
    along, across = _signed(along, bits, 0), _signed(half_side, bits, 1)
    transposed = _bit(bits, 2)
    return jnp.where(transposed, along, across), jnp.where(transposed, across, along)


def _evaluate(curves: Curves, curve: Any, bits: Bits) -> tuple[Int64[Array, ""], Int64[Array, ""]]:
    """A curve's value at u = bits / 2**64, and u's octave. The lowest bit is left for a sign."""
    octave = lax.clz(bits | 1)
    within_octave = (bits | 1) << octave << 1
    segment = jnp.int32(within_octave >> (64 - layout.SEGMENT_BITS))
    terms = take(curves, ((jnp.int32(curve) * layout.OCTAVES + jnp.int32(octave)) << layout.SEGMENT_BITS) + segment)
    from_middle = jnp.int64(within_octave << layout.SEGMENT_BITS ^ jnp.uint64(1 << 63))
    value = terms[-1]
    for power in reversed(range(layout.TERMS - 1)):
        value = terms[power] + multiply_high(value, from_middle)
    return value, jnp.int64(octave)


def _round_off(value: Array, fraction_bits: Any) -> Array:
    return ((value >> (fraction_bits - 1)) + 1) >> 1


def _bit(bits: Bits, position: int) -> Bool[Array, ""]:
    return jnp.uint32(bits) & (1 << position) != 0


def _signed(value: Array, bits: Bits, position: int) -> Array:
    return jnp.where(_bit(bits, position), -value, value)
