"""How far each draw from the square lattice's tables is from its exact law."""

import functools
import math

import numpy as np

from jaxdla.tables import layout
from jaxdla.tables.building.curves import OCTAVE, quarter_turn, segment_points
from jaxdla.tables.building.squares import offset_law
from jaxdla.tables.decode import curve_values, sampled_offset_law
from jaxdla.theory.annulus.kaiser import kaiser_tail, kaiser_window
from jaxdla.theory.fixed import ONE, Fixed, over, precise, times, to_fixed, to_float
from jaxdla.theory.line import lattice_tangent

# Horner's rule drops under one last bit a term, and each later term at least halves what was dropped.
_HORNER_ERROR = 2 * 2.0**-layout.VALUE_BITS
_DRAW_SPACING = 2.0**-64  # how far the draws' own distribution function is from uniform
_ANGLE_SPACING = 3 * _DRAW_SPACING  # the same for the launch angle, whose two lowest bits are signs
_KAISER_PEAK = float(kaiser_window(0, layout.KAISER_BETA))
# A polynomial's error peaks at the extrema of the next Chebyshev polynomial, the segment's ends among them.
_PLACES = to_fixed(precise.cospi(precise.mpf(n) / layout.TERMS) / 2 for n in range(layout.TERMS + 1))
# A height at which the law is Cauchy's to 2**-120 stands for all those that borrow the last curve.
LINE_LEVELS = (*range(layout.LOWEST_LINE, layout.CAUCHY_LINE + 1), layout.FARTHEST_BITS)


def square_error(squares: np.ndarray, half_side: int) -> float:
    """The total variation between one square's table and its law."""
    return np.abs(_offset_errors(squares, half_side)).sum() / (2 * ONE)


def square_distribution_error(squares: np.ndarray, half_side: int) -> float:
    """The largest error in the distribution function of |offset| along the square's side."""
    return _largest(np.cumsum(_offset_errors(squares, half_side)))


def line_error(curves: np.ndarray, level: int) -> float:
    """The largest error in the distribution function of a walk to the line at height 2**level."""
    _, cosine, sine = _test_points()
    slope = curve_values(curves, layout.line_curve(level), _PLACES) << OCTAVE
    # The tangent of acot(slope) - pi u / 2, less that of the lattice's angle. Both are tiny, and equal if exact.
    angle = over(cosine - times(slope, sine), sine + times(slope, cosine)) - lattice_tangent(slope, 1 << level)
    # The curve's value is 2**-octave of the slope, and u changes by less than the value does.
    tail_error = _largest(angle) * 2 / math.pi + _HORNER_ERROR + _DRAW_SPACING
    return tail_error / 2  # the two signs share it


def kaiser_error(curves: np.ndarray) -> float:
    """The largest error in the distribution function of the launch radius, before it is rounded."""
    depth = curve_values(curves, layout.KAISER_CURVE, _PLACES)
    tail_error = _largest(kaiser_tail(depth, layout.KAISER_BETA) - _test_points()[0])
    return (tail_error + 2 * _KAISER_PEAK * _HORNER_ERROR + _DRAW_SPACING) / 2


def sine_error(curves: np.ndarray) -> float:
    """The largest error of the launch's sine and cosine."""
    return _largest(curve_values(curves, layout.SINE_CURVE, _PLACES) - _test_points()[2]) + _HORNER_ERROR


def launch_displacement(sine: float, reach: int) -> float:
    """How many sites a launch's x or y may be out before it is rounded, given the sine's error."""
    outer = reach + layout.ANNULUS_GAP + layout.ANNULUS_WIDTH
    last_radius_bit = 2.0 ** (outer.bit_length() - 63)  # the radius fills an int64
    return outer * (sine + _ANGLE_SPACING * math.pi / 2) + last_radius_bit


def launch_error(kaiser: float, sine: float, reach: int) -> float:
    """A bound on the error of the launch site's distribution function P(X <= x, Y <= y)."""
    radial_peak = _KAISER_PEAK * 2 / layout.ANNULUS_WIDTH
    # The density of X is greatest if all the radii crowd, at the peak density, against the inner edge.
    densest = math.sqrt(2 * radial_peak / (reach + layout.ANNULUS_GAP)) / math.pi
    # A ray enters and leaves a quadrant at most once; a displaced point may cross either of its two edges.
    return 2 * kaiser + 2 * densest * launch_displacement(sine, reach)


def _offset_errors(squares: np.ndarray, half_side: int) -> Fixed:
    errors = sampled_offset_law(squares, half_side)
    errors[:half_side] -= offset_law(half_side)
    return errors


def _largest(errors: Fixed) -> float:
    return float(to_float(np.abs(errors).max()))


@functools.cache
def _test_points() -> tuple[Fixed, Fixed, Fixed]:
    """u, and the cosine and sine of pi u / 2, at every place of every segment."""
    u = segment_points(_PLACES)
    return u, *quarter_turn(u)
