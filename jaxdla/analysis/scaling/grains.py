"""A cluster of any mass as a bounded number of weighted points, which do not depend on its order or its position."""

import dataclasses
import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from jaxtyping import Float64

from jaxdla.analysis.blocks import position_blocks
from jaxdla.model.box import Box, search_tree
from jaxdla.model.geometry import Geometry

MAX_GRAINS = 2**20
CELL_BITS = 20  # for each coordinate, so that a cell's number fits in 64
MAX_FLAGS = 40  # for each grain. With more cells than that, sorting is quicker than flagging them.
SPACING_SAMPLE = 2000
# Of the distances to the nearest neighbour. Points that were sampled at random leave gaps far wider than the median.
SPACING_QUANTILE = 0.95
SIZE_QUANTILE = 0.9  # of the mass, so that a few stray points do not count


@dataclasses.dataclass(frozen=True, eq=False)
class Grains:
    """The mass in each occupied cell of a grid, at its centre of mass. A fine enough grid leaves the sites apart."""

    coordinates: Float64[np.ndarray, "dimension grains"]  # From the low corner of the bounding box.
    weights: Float64[np.ndarray, " grains"]
    side: float  # Of a cell: a power of two, so that cells nest, and hold equal numbers of a lattice's sites.
    box: Box | None = None  # If any axis is periodic. The coordinates are then inside it.

    @functools.cached_property
    def tree(self) -> Any:
        return search_tree(self.coordinates.T, box=self.box)

    @functools.cached_property
    def spacing(self) -> float:
        """The usual distance between neighbours: the finest scale that there is."""
        if len(self.weights) == 1:
            return self.side
        sample = np.random.default_rng(0).choice(len(self.weights), SPACING_SAMPLE, p=self.weights / self.weights.sum())
        return float(np.quantile(self.tree.query(self.coordinates.T[sample], [2])[0], SPACING_QUANTILE))

    @functools.cached_property
    def radii(self) -> Float64[np.ndarray, " grains"]:
        """Distances from the centre of mass, along the axes that are not periodic."""
        bounded = self.coordinates[~self.box.is_periodic] if self.box else self.coordinates
        return np.linalg.norm(bounded - np.average(bounded, axis=1, weights=self.weights)[:, None], axis=0)

    def radius_around(self, share: float) -> float:
        """The radius that holds this share of the mass."""
        return float(np.quantile(self.radii, share, weights=self.weights, method="inverted_cdf"))

    @functools.cached_property
    def size(self) -> float:
        """About the diameter; or a deposit's height, up to its width; or the side of a box that it fills."""
        if self.box and self.box.is_periodic.all():
            return self.box.shortest_period
        return min(2 * self.radius_around(SIZE_QUANTILE), self.box.shortest_period if self.box else math.inf)

    def coarsened(self, side: float) -> "Grains":
        """In cells of this side, a power of two, unless that is finer than the grains are."""
        return self if side <= max(self.side, self.spacing) else _merged(self.coordinates, self.weights, side, self.box)


def grains_of(
    sites: np.ndarray, geometry: Geometry | None, weights: np.ndarray | None = None, box: Box | None = None
) -> Grains:
    """The sites, in the finest cells of which they occupy `MAX_GRAINS` at most. It takes two passes over them."""

    def coordinate_blocks() -> Iterator[tuple[int, np.ndarray]]:
        for first, block in position_blocks(sites, geometry, size=MAX_GRAINS):
            yield first, (box.wrap(block) if box else block).T

    corners = np.array([(block.min(axis=1), block.max(axis=1)) for _, block in coordinate_blocks()])
    low, extent = corners.min(axis=(0, 1)), np.ptp(corners, axis=(0, 1)).max()
    if box:
        low[box.is_periodic], extent = 0, max(extent, *box.periods)
    grains = Grains(np.empty((len(low), 0)), np.empty(0), 2.0 ** (math.frexp(extent)[1] - CELL_BITS))
    for first, block in coordinate_blocks():
        added = np.ones(block.shape[1]) if weights is None else weights[first : first + block.shape[1]]
        coordinates, side = np.hstack([grains.coordinates, block - low[:, None]]), grains.side
        while coordinates.shape[1] > MAX_GRAINS and count_distinct(_cells(coordinates, side)) > MAX_GRAINS:
            side *= 2
        grains = _merged(coordinates, np.append(grains.weights, added), side, box)
    return grains


def cell_numbers(
    coordinates: np.ndarray, side: float, shifts: np.ndarray, box: Box | None = None
) -> Iterator[np.ndarray]:
    """For each shift of a grid, in fractions of its side, the number of each point's cell.

    Along a periodic axis the cells are stretched a little, if need be, so that a whole number of them fits.
    """
    scaled = coordinates / side
    across = [int(most) + 2 for most in scaled.max(axis=1)]
    periods = box.periods if box else (0,) * len(scaled)
    for axis in np.flatnonzero(periods):
        across[axis] = max(round(periods[axis] / side), 1)
        scaled[axis] = coordinates[axis] / (periods[axis] / across[axis])
    dtype = np.int32 if math.prod(across) < 2**31 else np.int64  # sorting, which follows, is twice as fast in 32 bits
    index = np.empty(scaled.shape[1], dtype)
    for shift in shifts:
        numbers = np.zeros_like(index)
        for values, part, count, period in zip(scaled, shift, across, periods, strict=True):
            np.add(values, part, out=index, casting="unsafe")
            if period:
                index[index >= count] -= count
            numbers *= count
            numbers += index
        yield numbers


def count_distinct(numbers: np.ndarray) -> int:
    """It may sort them in place."""
    if (top := int(numbers.max())) < MAX_FLAGS * len(numbers):
        occupied = np.zeros(top + 1, bool)
        occupied[numbers] = True
        return int(np.count_nonzero(occupied))
    numbers.sort()
    return 1 + int(np.count_nonzero(numbers[1:] != numbers[:-1]))


def _cells(coordinates: np.ndarray, side: float) -> np.ndarray:
    return next(cell_numbers(coordinates, side, np.zeros((1, len(coordinates)))))


def _merged(coordinates: np.ndarray, weights: np.ndarray, side: float, box: Box | None) -> Grains:
    _, cell = np.unique(_cells(coordinates, side), return_inverse=True)
    total = np.bincount(cell, weights)
    return Grains(np.array([np.bincount(cell, weights * each) for each in coordinates]) / total, total, side, box)
