"""Counting in boxes and in balls, over a ladder of scales. Large scales are counted on coarser grains."""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from jaxtyping import Float64

from jaxdla.analysis.scaling.grains import Grains, cell_numbers, count_distinct
from jaxdla.model.box import search_tree

Curve = Float64[np.ndarray, " scales"]

STEPS_PER_OCTAVE = 4
CELLS_PER_BOX = 64  # along its side, at least
CELLS_PER_RADIUS = 6
# A grid is shifted by the multiples of (1, g, g^2) / prime, which are evenly spaced along each axis and diagonal.
SHIFT_GENERATOR = 12
SHIFT_COUNTS = (61, 31, 17, 7)  # Many boxes average themselves, and need fewer shifts.
SHIFTED_GRAINS = 2**21  # the usual effort: grains times shifts at one scale, if the fewest shifts allow it
CENTRES = 1000  # of balls, in the inner half of the mass and again in the outer
# A ball's edge is blurred over half an octave, or a lattice's shells of sites would show as steps.
BLUR = 2 ** (np.arange(-3.5, 4) / 16)


def scale_ladder(grains: Grains) -> Curve:
    """From the spacing up to half the size. Whole numbers of them make up the shortest period."""
    steps = STEPS_PER_OCTAVE * math.log2(max(grains.size / 2 / grains.spacing, 1))
    scales = grains.spacing * 2 ** (np.arange(int(steps) + 1) / STEPS_PER_OCTAVE)
    if not grains.box:
        return scales
    period = grains.box.shortest_period
    return np.unique(period / np.maximum(np.rint(period / scales), 1))


def box_counts(grains: Grains, scales: Curve) -> Curve:
    """The number of occupied boxes of each side, as a mean over the positions of the grid."""
    return np.array([np.mean([*map(count_distinct, grids)]) for _, grids in shifted_grids(grains, scales)])


def shifted_grids(
    grains: Grains, scales: Curve, effort: int = SHIFTED_GRAINS
) -> Iterator[tuple[np.ndarray, Iterator[np.ndarray]]]:
    """For each side of a box: some grains' weights, and the number of each one's box in every position of the grid."""
    for coarse, sides in _levels(grains, scales, CELLS_PER_BOX):
        count = next((n for n in SHIFT_COUNTS if n * len(coarse.weights) <= effort), SHIFT_COUNTS[-1])
        multiples = np.outer(range(count), SHIFT_GENERATOR ** np.arange(len(coarse.coordinates)))
        for side in sides:
            yield (
                coarse.weights,
                cell_numbers(coarse.coordinates, side, (multiples % count + 0.5) / count, grains.box),
            )


def ball_masses(grains: Grains, scales: Curve) -> tuple[Curve, Curve]:
    """The mean mass within each radius of a site: of one in the inner half of the mass, and of any."""
    inner = grains.radii <= grains.radius_around(0.5)
    halves = [_centres(grains, half) for half in (inner, ~inner) if half.any()]
    masses = []
    for coarse, radii in _levels(grains, scales, CELLS_PER_RADIUS):
        blurred, place = np.unique(np.outer(radii, BLUR), return_inverse=True)
        shells = [
            tree.count_neighbors(coarse.tree, blurred, weights=(weights, coarse.weights), cumulative=False)
            for tree, weights in halves
        ]
        masses.append(np.cumsum(shells, axis=1)[:, place].mean(axis=-1))
    sums = np.hstack(masses)
    return sums[0] / grains.weights[inner].sum(), sums.sum(axis=0) / grains.weights.sum()


def _centres(grains: Grains, among: np.ndarray) -> tuple:
    """A search tree of at most `CENTRES` of these grains, and the mass that each stands for."""
    weights = grains.weights * among
    if np.count_nonzero(among) > CENTRES:
        weights = np.random.default_rng(0).multinomial(CENTRES, weights / weights.sum()) * weights.sum() / CENTRES
    return search_tree(grains.coordinates.T[weights > 0], 1, grains.box), weights[weights > 0]


def _levels(grains: Grains, scales: Curve, cells: int) -> Iterator[tuple[Grains, list[float]]]:
    """The scales by octaves, each with the coarsest grains that still have that many cells to a scale."""
    for power, octave in itertools.groupby(scales.tolist(), lambda scale: math.floor(math.log2(scale / cells))):
        grains = grains.coarsened(2.0**power)
        yield grains, list(octave)
