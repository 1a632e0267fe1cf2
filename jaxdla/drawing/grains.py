"""The shape of one particle, its grain: the cell of its lattice, or a disc or a ball. Every grain is 1 wide."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Float64

from jaxdla.model.geometry import Geometry

PATCH_CELLS = 2**16  # worked on at once, which keeps the temporaries in the cache
CLASSES_PER_OCTAVE = 3  # of widths
FAR = 1e6  # cells: outside any grain


class Grain(NamedTuple):
    # A unit vector across each pair of opposite faces. A round grain has none.
    normals: Float64[np.ndarray, "pairs dimension"]

    @property
    def dimension(self) -> int:
        return self.normals.shape[1]

    @property
    def is_round(self) -> bool:
        return not len(self.normals)

    @property
    def is_box(self) -> bool:
        return len(self.normals) == self.dimension

    @property
    def radius(self) -> float:
        """To its farthest point."""
        if self.is_round or self.is_box:
            return math.sqrt(self.dimension if self.is_box else 1) / 2
        return 0.5 / math.cos(math.pi / (2 * len(self.normals)))

    def corners(self) -> Float64[np.ndarray, "corners 2"]:
        """Of a polygon, anticlockwise."""
        angles = (np.arange(2 * len(self.normals)) + 0.5) * math.pi / len(self.normals)
        return self.radius * np.column_stack([np.cos(angles), np.sin(angles)])

    def gauge(self, *offsets: np.ndarray) -> np.ndarray:
        """For offsets from the middle, one array to a coordinate, a distance that is 1/2 on the whole surface."""
        if self.is_round:
            return np.sqrt(sum(each * each for each in offsets))
        farthest = np.zeros((), offsets[0].dtype)
        for normal in self.normals.tolist():
            farthest = np.maximum(farthest, abs(sum(p * each for p, each in zip(normal, offsets, strict=True) if p)))
        return farthest


def grain_of(geometry: Geometry | None, dimension: int) -> Grain:
    """A lattice's cell has a face halfway to each neighbour."""
    steps = [step for step in geometry.steps if step > (0,) * dimension] if geometry else []
    return Grain(geometry.positions(steps) if geometry and steps else np.empty((0, dimension)))


class Patch(NamedTuple):
    """The cells around some particles. The arrays broadcast to (rows, columns, particles)."""

    particles: slice | np.ndarray
    cells: np.ndarray  # flat indices
    right: np.ndarray  # from the particle's middle to the cell's, in cells; FAR beyond the canvas
    up: np.ndarray


def patches(
    columns: Float[np.ndarray, " particles"],
    rows: Float[np.ndarray, " particles"],
    radius: float,
    shape: tuple[int, ...],
    widths: Float[np.ndarray, " particles"] | None = None,
) -> Iterator[Patch]:
    """Every cell whose middle is within `radius`, times its width, of a particle along both axes.

    Cell (0, 0) runs from 0 to 1.
    """
    if widths is not None:
        for members, widest in size_classes(widths):
            for patch in patches(columns[members], rows[members], radius * widest, shape):
                yield patch._replace(particles=members[patch.particles])
        return
    height, width = (min(math.ceil(2 * radius), length) for length in shape)
    band, batch = max(1, PATCH_CELLS // width), max(1, PATCH_CELLS // (width * height))
    for first in range(0, len(rows), batch):
        some = slice(first, first + batch)
        column, right = _span(columns[some], radius, width, shape[1])
        row, down = _span(rows[some], radius, height, shape[0])
        for top in range(0, height, band):
            yield Patch(some, row[top : top + band, None] * shape[1] + column, right, -down[top : top + band, None])


def size_classes(widths: Float[np.ndarray, " particles"]) -> Iterator[tuple[np.ndarray, float]]:
    """The indices of particles that are about as wide, and their greatest width. Each class is worked on at once."""
    classes = np.ceil(CLASSES_PER_OCTAVE * np.log2(widths))
    for each in np.unique(classes):
        members = np.flatnonzero(classes == each)
        yield members, float(widths[members].max())


def _span(middles: np.ndarray, radius: float, count: int, length: int) -> tuple[np.ndarray, np.ndarray]:
    cells = np.ceil(middles - radius - 0.5).clip(0).astype(np.intp) + np.arange(count)[:, None]
    return cells, np.where(cells < length, cells + 0.5 - middles, FAR).astype(np.float32)
