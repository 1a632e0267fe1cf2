"""A cluster of any mass as a bounded number of weighted points, which do not depend on its order or its position."""

import dataclasses
import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from jaxtyping import Float64

from jaxdla.analysis.blocks import position_blocks
from jaxdla.analysis.neighbours import search_tree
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
    width: int | None = None  # If x is periodic. It then runs from 0.

    @functools.cached_property
    def tree(self) -> Any:
        return search_tree(self.coordinates.T, width=self.width)

    @functools.cached_property
    def spacing(self) -> float:
        """The usual distance between neighbours: the finest scale that there is."""
        if len(self.weights) == 1:
            return self.side
        sample = np.random.default_rng(0).choice(len(self.weights), SPACING_SAMPLE, p=self.weights / self.weights.sum())
        return float(np.quantile(self.tree.query(self.coordinates.T[sample], [2])[0], SPACING_QUANTILE))

    @functools.cached_property
    def radii(self) -> Float64[np.ndarray, " grains"]:
        """Distances from the centre of mass, or from its row if x is periodic."""
        bounded = self.coordinates[1:] if self.width else self.coordinates
        return np.linalg.norm(bounded - np.average(bounded, axis=1, weights=self.weights)[:, None], axis=0)

    def radius_around(self, share: float) -> float:
        """The radius that holds this share of the mass."""
        return float(np.quantile(self.radii, share, weights=self.weights, method="inverted_cdf"))

    @functools.cached_property
    def size(self) -> float:
        """About the diameter; or a deposit's height, up to its width."""
        return min(2 * self.radius_around(SIZE_QUANTILE), self.width or math.inf)

    def coarsened(self, side: float) -> "Grains":
        """In cells of this side, a power of two, unless that is finer than the grains are."""
        return (
            self if side <= max(self.side, self.spacing) else _merged(self.coordinates, self.weights, side, self.width)
        )


def grains_of(
    sites: np.ndarray, geometry: Geometry | None, weights: np.ndarray | None = None, width: int | None = None
) -> Grains:
    """The sites, in the finest cells of which they occupy `MAX_GRAINS` at most. It takes two passes over them."""

    def coordinate_blocks() -> Iterator[tuple[int, np.ndarray]]:
        return ((first, block.T) for first, block in position_blocks(sites, geometry, size=MAX_GRAINS))

    corners = np.array([(block.min(axis=1), block.max(axis=1)) for _, block in coordinate_blocks()])
    low, extent = corners.min(axis=(0, 1)), np.ptp(corners, axis=(0, 1)).max()
    if width:
        low[0], extent = 0, max(extent, width)
    grains = Grains(np.empty((len(low), 0)), np.empty(0), 2.0 ** (math.frexp(extent)[1] - CELL_BITS))
    for first, block in coordinate_blocks():
        added = np.ones(block.shape[1]) if weights is None else weights[first : first + block.shape[1]]
        coordinates, side = np.hstack([grains.coordinates, block - low[:, None]]), grains.side
        while coordinates.shape[1] > MAX_GRAINS and count_distinct(_cells(coordinates, side)) > MAX_GRAINS:
            side *= 2
        grains = _merged(coordinates, np.append(grains.weights, added), side, width)
    return grains


def cell_numbers(
    coordinates: np.ndarray, side: float, shifts: np.ndarray, width: int | None = None
) -> Iterator[np.ndarray]:
    """For each shift of a grid, in fractions of its side, the number of each point's cell. It must divide a `width`."""
    scaled = coordinates / side
    across = [int(most) + 2 for most in scaled.max(axis=1)]
    if width:
        across[0] = round(width / side) + 1
    dtype = np.int32 if math.prod(across) < 2**31 else np.int64  # sorting, which follows, is twice as fast in 32 bits
    index = np.empty(scaled.shape[1], dtype)
    for shift in shifts:
        numbers = np.zeros_like(index)
        for values, part, count in zip(scaled, shift, across, strict=True):
            numbers *= count
            numbers += np.add(values, part, out=index, casting="unsafe")
        yield numbers % ((across[0] - 1) * across[1]) if width else numbers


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


def _merged(coordinates: np.ndarray, weights: np.ndarray, side: float, width: int | None) -> Grains:
    _, cell = np.unique(_cells(coordinates, side), return_inverse=True)
    total = np.bincount(cell, weights)
    return Grains(np.array([np.bincount(cell, weights * each) for each in coordinates]) / total, total, side, width)
