"""Start shapes, in time and memory proportional to their sites."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxdla.errors import InputError
from jaxdla.model.geometry import Geometry, find_geometry
from jaxdla.model.quantities import check_count
from jaxdla.model.starts import Sites, check_start_size, max_start_extent

_NAME = "the start shape"


def _lines(radius: int, directions: Any) -> np.ndarray:
    steps = np.arange(-radius, radius + 1, dtype=np.int64)
    return np.concatenate([np.outer(steps, direction) for direction in directions])


def _rows(half: int, dimension: int) -> np.ndarray:
    """The sites with x = 0 whose other coordinates are at most `half` in size."""
    others = np.indices((2 * half + 1,) * (dimension - 1), np.int64).reshape(dimension - 1, -1).T - half
    return np.pad(others, ((0, 0), (1, 0)))


def _ring(radius: int, geometry: Geometry) -> np.ndarray:
    """The sites whose distance rounds to r, which for a whole squared distance D means r^2 - r < D <= r^2 + r."""
    if geometry.dimension == 3:  # Counting a shell's sites takes as much memory as listing them, so its volume serves.
        volume = 4 * math.pi * radius**2 / abs(np.linalg.det(geometry.basis))
        check_start_size(max(1, int(float(f"{volume:.2g}"))), _NAME, about=True)
    east = np.eye(geometry.dimension, dtype=np.int64)[0]
    rows = _rows(int((radius + 1) * np.linalg.norm(np.linalg.inv(geometry.basis), axis=0).max()), geometry.dimension)
    constant = geometry.squared_length(rows.T)
    slope = geometry.squared_length((rows + east).T) - constant - 1  # Along a row, D = x^2 + slope x + constant.

    def within(square: int) -> tuple[np.ndarray, np.ndarray]:
        """The first x of each row with D <= square, and the first after those."""
        room = slope**2 + 4 * (square - constant)
        # Exact, because a correctly rounded root of an integer below 2^52 never rounds up to the next whole number.
        root = np.where(room < 0, -1, np.sqrt(abs(room)).astype(np.int64))
        first = -((root + slope) // 2)
        return first, np.maximum((root - slope) // 2 + 1, first)

    (left, right), (hole_left, hole_right) = within(radius**2 + radius), within(radius**2 - radius - (radius == 0))
    firsts, counts = np.append(left, hole_right), np.maximum(np.append(hole_left - left, right - hole_right), 0)
    check_start_size(int(counts.sum()), _NAME)
    sites = np.repeat(np.tile(rows, (2, 1)), counts, axis=0)
    sites[:, 0] = np.repeat(firsts - np.cumsum(counts) + counts, counts) + np.arange(len(sites))
    return sites


def _box(radius: int, geometry: Geometry) -> np.ndarray:
    filled, hollow = (max(side, 0) ** geometry.dimension for side in (2 * radius + 1, 2 * radius - 1))
    check_start_size(filled - hollow, _NAME)
    face = _rows(radius, geometry.dimension)
    face[:, 0] = radius
    sides = itertools.product(range(geometry.dimension), (1, -1))
    return np.concatenate([sign * np.roll(face, axis, axis=1) for axis, sign in sides])


SHAPES: dict[str, Callable[[int, Geometry], np.ndarray]] = {
    "ring": _ring,
    "plus": lambda radius, geometry: _lines(radius, np.eye(geometry.dimension, dtype=int)),
    "cross": lambda radius, _: _lines(radius, [(1, 1), (1, -1)]),
    "bar": lambda radius, geometry: _lines(radius, np.eye(1, geometry.dimension, dtype=int)),
    "slash": lambda radius, _: _lines(radius, [(1, 1)]),
    "box": _box,
}


def start_shape(name: str, radius: Any, *, space: Any = "square") -> Sites:
    """The sites of a shape about the origin, listed by z, y and then x.

    `ring` is the sites whose distance from the origin rounds to `radius`, and `bar` the x axis, for |x| <= radius. On
    the square and cubic lattices, `plus` is all the axes and `box` the sites whose largest coordinate has that size. On
    the square lattice, `slash` is y = x and `cross` both diagonals. Off the lattice a shape is the square or cubic
    lattice's, taken as centres.
    """
    geometry, shape = find_geometry(space), str(name).strip().lower()
    if shape not in geometry.shapes:
        cause = f"{geometry.title} has no" if shape in SHAPES else "unknown"
        raise InputError(f"{cause} start shape {name!r}: use one of {', '.join(geometry.shapes)}.")
    sites = SHAPES[shape](check_count("the start's radius", radius, 0, max_start_extent(geometry)), geometry)
    half = int(abs(sites).max())
    box = (2 * half + 1,) * geometry.dimension
    # Sorting the sites' places in the bounding box puts them in order, and brings repeats together.
    places = np.sort(np.ravel_multi_index(tuple(sites.T[::-1] + half), box))
    listed = np.unravel_index(places[np.diff(places, prepend=-1) > 0], box)
    return np.stack(listed[::-1], axis=1, dtype=np.int32) - np.int32(half)
