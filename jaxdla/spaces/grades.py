"""A field of Euclidean distances. A cell's *grade* is the rung that is clear anywhere in it, in units of its own width.

The field holds the level's top grade less the cell's.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxdla.engine.field import OCCUPIED, Int
from jaxdla.engine.grid import Grid
from jaxdla.model.geometry import Geometry
from jaxdla.tables.jumps import clear_square

NO_GAP, LEAST_GAP = 0, 1  # Grades of gaps between cells. The second stands for any squared gap below 2.


class Grades(NamedTuple):
    """Part of a space's stream. Its grid's stamps must reach as far as the top rungs do."""

    fine_top: int  # The grade of empty space, where a walker climbs.
    coarse_top: int
    crowded: int  # At this grade or less it descends.
    entry_cells: int  # It looks first on the highest level where the reach is at least so many cells.


def top(grades: Grades, level: Int) -> Int:
    return jnp.where(level == 0, jnp.int32(grades.fine_top), jnp.int32(grades.coarse_top))


def next_level(grades: Grades, grid: Grid, level: Int, grade: Int) -> Int:
    """The level on which the walker looks next."""
    change = jnp.int32(grade == top(grades, level)) - jnp.int32(grade <= grades.crowded)
    return jnp.clip(level + change, 0, grid.levels - 1)


def entry_level(grades: Grades, grid: Grid, reach: Int) -> Int:
    return sum((jnp.int32(reach >> bits >= grades.entry_cells) for bits in grid.coarse_cell_bits), jnp.int32(0))


def nearness_by_gap(geometry: Geometry, top: int, offsets: np.ndarray) -> np.ndarray:
    """The nearness of the cells at these offsets from a lone one that holds a frozen site."""
    half = int(abs(offsets).max())
    gaps = quadrupled_gaps(geometry, half)[tuple(offsets + half)]
    grades = np.where(gaps > 0, np.maximum(grade_of(gaps // 4, top), LEAST_GAP), NO_GAP)
    return np.where(offsets.any(axis=0), top - grades, OCCUPIED)


def grade_of(squares: np.ndarray, top: int) -> np.ndarray:
    return np.searchsorted(clear_square(np.arange(1, top + 1)), squares, side="right")


def quadrupled_gaps(geometry: Geometry, half: int) -> np.ndarray:
    """Four times the squared gap between a cell and each one up to `half` cells away.

    It is the least squared length within 1 of the offset along each coordinate. In these spaces that lies at whole or
    half coordinates.
    """
    halves = np.arange(-2 * half - 2, 2 * half + 3, dtype=np.int32)
    least = geometry.squared_length(np.ix_(*[halves] * geometry.dimension))
    for _ in range(geometry.dimension):
        least = np.moveaxis(np.min([least[first : first + 4 * half + 1 : 2] for first in range(5)], axis=0), 0, -1)
    return least
