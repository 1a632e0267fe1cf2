"""Build the curves: the sine, and the quantile functions of the launch radius and of walk-to-line."""

import numpy as np

from jaxdla.tables import layout
from jaxdla.theory.annulus.kaiser import kaiser_tail, kaiser_tail_slope
from jaxdla.theory.fixed import BITS, ONE, PI, Fixed, over, polynomial, precise, round_off, times, to_fixed
from jaxdla.theory.line import lattice_tangent

OCTAVE = np.arange(layout.OCTAVES).astype(object)[:, None, None]  # broadcasts over segments and points
_SOLVED_BITS = 80  # how far the quantiles are solved: well past the coefficients' last bit
_KAISER_GRID_BITS, _NEWTON_STEPS = 10, 5  # from this grid, these steps reach 1e-28


def build_curves() -> np.ndarray:
    """Every curve's rows, each the polynomial through the function's values at a segment's Chebyshev nodes."""
    nodes = [precise.cospi(precise.mpf(2 * n + 1) / (2 * layout.TERMS)) / 2 for n in range(layout.TERMS)]
    inverse = precise.matrix([[node**n for n in range(layout.TERMS)] for node in nodes]) ** -1
    to_coefficients = np.stack([to_fixed(row) for row in inverse.T.tolist()])
    u = segment_points(to_fixed(nodes))
    cosine, sine = quarter_turn(u)
    functions = [sine, _kaiser_quantile(u)]
    for level in (*range(layout.LOWEST_LINE, layout.BLENDED_LINE + 1), layout.CAUCHY_LINE):
        functions.append(_line_quantile(over(cosine, sine), level) >> OCTAVE)
    rows = [round_off(values @ to_coefficients, 2 * BITS - layout.VALUE_BITS) for values in functions]
    # The lattice's correction to the Cauchy law falls as 1 / height**2.
    blends = range(1, layout.CAUCHY_LINE - layout.BLENDED_LINE)
    rows[-1:-1] = [rows[-1] + (rows[-2] - rows[-1] >> 2 * doublings) for doublings in blends]
    return np.stack(rows).astype(np.int64).reshape(-1, layout.TERMS)


def segment_points(places: Fixed) -> Fixed:
    """u by octave, segment and place; a place runs from -1/2 to 1/2 across its segment."""
    segments = 1 << layout.SEGMENT_BITS
    starts = np.arange(segments, 2 * segments).astype(object)[:, None] * ONE
    return (starts + ONE // 2 + places) >> (OCTAVE + 1 + layout.SEGMENT_BITS)


def quarter_turn(u: Fixed) -> tuple[Fixed, Fixed]:
    """The cosine and the sine of pi u / 2."""
    angle = times(u, PI // 2)
    terms = to_fixed((-1) ** (n // 2) / precise.factorial(n) for n in range(50))  # the last is under 2**-170
    square = times(angle, angle)
    return polynomial(terms[::2], square), times(angle, polynomial(terms[1::2], square))


def _kaiser_quantile(u: Fixed) -> Fixed:
    """Invert the tail by Newton's method, which closes in from above because the tail is convex."""
    grid = np.arange((1 << _KAISER_GRID_BITS) + 1).astype(object) << BITS - _KAISER_GRID_BITS
    depth = grid[np.searchsorted(kaiser_tail(grid, layout.KAISER_BETA), u)]
    for _ in range(_NEWTON_STEPS):
        excess = kaiser_tail(depth, layout.KAISER_BETA) - u
        depth = depth - over(excess, kaiser_tail_slope(depth, layout.KAISER_BETA))
    return depth


def _line_quantile(cauchy: Fixed, level: int) -> Fixed:
    """Solve slope = cot(pi u / 2 + the lattice's angle at slope), from the Cauchy law's slope cot(pi u / 2).

    Each pass divides the error by more than the square of the height.
    """
    slope = cauchy
    for _ in range(_SOLVED_BITS // (2 * level)):
        tangent = lattice_tangent(slope, 1 << level)
        slope = over(cauchy - tangent, ONE + times(cauchy, tangent))
    return slope
