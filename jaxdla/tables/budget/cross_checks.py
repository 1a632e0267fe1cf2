"""Second methods, which share no formula with those that built the square lattice's tables."""

import bisect
from typing import Any

import numpy as np

from jaxdla.tables import layout
from jaxdla.tables.decode import line_distance
from jaxdla.theory.fixed import precise
from jaxdla.theory.line import tail_by_quadrature
from jaxdla.theory.madelung import madelung_chance
from jaxdla.theory.square import square_law

MADELUNG_HALF_SIDES = (512, 8192, layout.MAX_HALF_SIDE)
QUADRATURE_LEVELS = (layout.LOWEST_LINE, layout.LOWEST_LINE + 1, 10, 20, layout.CAUCHY_LINE, 40)
_MADELUNG_OFFSETS = 33
_QUADRATURE_SLOPES = (0, 0.1, 0.5, 1, 3, 10)


def madelung_difference(half_side: int) -> float:
    """The largest gap between the Fourier and Madelung sums, as a share of the likeliest site's chance."""
    law = square_law(half_side)[half_side - 1 :]
    offsets = np.linspace(0, half_side - 1, _MADELUNG_OFFSETS).astype(int).tolist()
    return float(max(abs(madelung_chance(half_side, offset) - law[offset]) for offset in offsets) / law[0])


def quadrature_difference(curves: np.ndarray, level: int) -> float:
    """The largest gap between the integer sampler's distribution function and the Fourier integral's."""
    distances = [int(slope * 2**level) for slope in _QUADRATURE_SLOPES]
    return float(max(abs(_sampled_tail(curves, level, x) - tail_by_quadrature(x, 1 << level)) for x in distances) / 2)


def _sampled_tail(curves: np.ndarray, level: int, x: int) -> Any:
    """The share of draws that land beyond x, by bisection. The lowest bit is the sign, and has no say."""
    pairs = range((1 << 63) - 1)
    beyond = bisect.bisect(pairs, False, key=lambda pair: line_distance(curves, level, 2 * pair) <= x)
    return precise.ldexp(beyond, -63)
