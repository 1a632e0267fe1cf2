"""What a cell of the field says on these lattices: the rung that is clear anywhere in it, in units of its own width.

The field holds the level's top rung less that *grade*. On level 0 the grade is the rung of the squared distance to the
nearest marked site. Above, it is that of the gap to the nearest cell with a frozen site; a rule marks only the next
site along each coordinate, so the gap has no marked site either.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxdla.engine.field import OCCUPIED, Int
from jaxdla.engine.grid import Grid
from jaxdla.model.geometry import Geometry, Rule
from jaxdla.tables.jumps import RUNGS_PER_BIT, clear_square, last_rung

FROZEN, STICKY = -1, 0  # Grades on level 0.
NO_GAP, LEAST_GAP = 0, 1  # Grades above it. The second stands for any squared gap below 2.


class Grades(NamedTuple):
    """Part of a lattice's stream. Its grid's stamps must reach as far as the top rungs do."""

    fine_top: int  # The grade of empty space, where a walker climbs.
    coarse_top: int
    crowded: int  # At this grade or less it descends.
    entry_cells: int  # It looks first on the highest level where the reach is at least so many cells.


def top(grades: Grades, level: Int) -> Int:
    return jnp.where(level == 0, jnp.int32(grades.fine_top), jnp.int32(grades.coarse_top))


def rung(geometry: Geometry, grid: Grid, level: Int, grade: Int) -> Int:
    """Of the longest jump that a positive grade allows; on a marked site, of a single step."""
    around = _quadrupled_gaps(geometry, 2)
    least = last_rung(int(around[around > 0].min())) - RUNGS_PER_BIT
    in_cells = jnp.where((grade == LEAST_GAP) & (level > 0), least, grade)
    return jnp.maximum(in_cells + RUNGS_PER_BIT * grid.cell_bits(level), 0)


def next_level(grades: Grades, grid: Grid, level: Int, grade: Int) -> Int:
    """The level on which the walker looks next."""
    change = jnp.int32(grade == top(grades, level)) - jnp.int32(grade <= grades.crowded)
    return jnp.clip(level + change, 0, grid.levels - 1)


def entry_level(grades: Grades, grid: Grid, reach: Int) -> Int:
    return sum((jnp.int32(reach >> bits >= grades.entry_cells) for bits in grid.coarse_cell_bits), jnp.int32(0))


def nearness_around(geometry: Geometry, grades: Grades, rule: Rule, offsets: np.ndarray) -> np.ndarray:
    """The nearness at these offsets from a lone frozen site: on level 0, and on the levels above."""
    marked = [(0,) * geometry.dimension, *rule]
    to_marked = np.min(
        [geometry.squared_length([a - b for a, b in zip(offsets, site, strict=True)]) for site in marked], 0
    )
    half = int(abs(offsets).max())
    gaps = _quadrupled_gaps(geometry, half)[tuple(offsets + half)]
    fine = _grade(to_marked, grades.fine_top)
    coarse = np.where(gaps > 0, np.maximum(_grade(gaps // 4, grades.coarse_top), LEAST_GAP), NO_GAP)
    is_site = ~offsets.any(axis=0)
    return np.array(
        [grades.fine_top - np.where(is_site, FROZEN, fine), np.where(is_site, OCCUPIED, grades.coarse_top - coarse)]
    )


def _grade(squares: np.ndarray, top: int) -> np.ndarray:
    return np.searchsorted(clear_square(np.arange(1, top + 1)), squares, side="right")


def _quadrupled_gaps(geometry: Geometry, half: int) -> np.ndarray:
    """Four times the squared gap between a cell and each one up to `half` cells away.

    It is the least squared length within 1 of the offset along each coordinate. On these lattices that lies at whole
    or half coordinates.
    """
    halves = np.arange(-2 * half - 2, 2 * half + 3, dtype=np.int32)
    least = geometry.squared_length(np.ix_(*[halves] * geometry.dimension))
    for _ in range(geometry.dimension):
        least = np.moveaxis(np.min([least[first : first + 4 * half + 1 : 2] for first in range(5)], axis=0), 0, -1)
    return least
