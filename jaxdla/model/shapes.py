"""The paper's start shapes, in time and memory proportional to their sites."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jaxdla.errors import InputError
from jaxdla.model.limits import MAX_START_EXTENT
from jaxdla.model.settings import check_count
from jaxdla.model.starts import Sites


def _lines(radius: int, *directions: tuple[int, int]) -> np.ndarray:
    steps = np.arange(-radius, radius + 1, dtype=np.int64)
    return np.concatenate([np.outer(steps, direction) for direction in directions])


def _ring(radius: int) -> np.ndarray:
    """The sites whose distance rounds to r, which for integers means r^2 - r < x^2 + y^2 <= r^2 + r."""
    y = np.arange(radius + 1, dtype=np.int64)
    # Exact, because a correctly rounded root of an integer below 2^52 never rounds up to the next whole number.
    outermost = np.sqrt(radius**2 + radius - y**2).astype(np.int64)
    # Where x >= y, a row of the ring is at most two sites wide. The rest follows by symmetry.
    x, y = np.concatenate([outermost, outermost - 1]), np.tile(y, 2)
    in_octant = (x >= y) & ((x**2 + y**2 > radius**2 - radius) | (radius == 0))
    octant = np.stack([x[in_octant], y[in_octant]], axis=1)
    quadrant = np.concatenate([octant, octant[:, ::-1]])
    return np.concatenate([quadrant * signs for signs in ((1, 1), (1, -1), (-1, 1), (-1, -1))])


SHAPES: dict[str, Callable[[int], np.ndarray]] = {
    "ring": _ring,
    "plus": lambda radius: _lines(radius, (1, 0), (0, 1)),
    "cross": lambda radius: _lines(radius, (1, 1), (1, -1)),
    "bar": lambda radius: _lines(radius, (1, 0)),
    "slash": lambda radius: _lines(radius, (1, 1)),
}


def start_shape(name: str, radius: Any) -> Sites:
    """The sites of a shape about the origin, listed by y and then x.

    `ring` is the sites whose distance from the origin rounds to `radius`. `bar` is y = 0 and `slash` is y = x, for
    |x| <= radius. `plus` is both axes and `cross` both diagonals.
    """
    shape = SHAPES.get(str(name).strip().lower())
    if shape is None:
        raise InputError(f"unknown start shape {name!r}: use one of {', '.join(SHAPES)}.")
    radius = check_count("the start's radius", radius, 0, MAX_START_EXTENT)
    side = 2 * radius + 1
    # Sorting the sites' places in the bounding box puts them in order, and brings repeats together.
    places = np.sort((shape(radius) + radius) @ (1, side))
    y, x = np.divmod(places[np.diff(places, prepend=-1) > 0], side)
    return np.stack([x, y], axis=1, dtype=np.int32) - np.int32(radius)
