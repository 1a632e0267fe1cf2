"""What a cell of the field says on these lattices.

On level 0 its grade is the rung of the squared distance to the nearest marked site. Above, it is that of the gap to the
nearest cell with a frozen site; a rule marks only the next site along each coordinate, so the gap has no marked site
either.
"""

import jax.numpy as jnp
import numpy as np

from jaxdla.engine.field import Int
from jaxdla.engine.grid import Grid
from jaxdla.model.geometry import Geometry, Rule
from jaxdla.spaces.grades import LEAST_GAP, Grades, grade_of, nearness_by_gap, quadrupled_gaps
from jaxdla.tables.jumps import RUNGS_PER_BIT, last_rung

FROZEN, STICKY = -1, 0  # Grades on level 0.


def rung(geometry: Geometry, grid: Grid, level: Int, grade: Int) -> Int:
    """Of the longest jump that a positive grade allows; on a marked site, of a single step."""
    around = quadrupled_gaps(geometry, 2)
    least = last_rung(int(around[around > 0].min())) - RUNGS_PER_BIT
    in_cells = jnp.where((grade == LEAST_GAP) & (level > 0), least, grade)
    return jnp.maximum(in_cells + RUNGS_PER_BIT * grid.cell_bits(level), 0)


def nearness_around(geometry: Geometry, grades: Grades, rule: Rule, offsets: np.ndarray) -> np.ndarray:
    """The nearness at these offsets from a lone frozen site: on level 0, and on the levels above."""
    marked = [(0,) * geometry.dimension, *rule]
    to_marked = np.min(
        [geometry.squared_length([a - b for a, b in zip(offsets, site, strict=True)]) for site in marked], 0
    )
    fine = np.where(offsets.any(axis=0), grade_of(to_marked, grades.fine_top), FROZEN)
    return np.array([grades.fine_top - fine, nearness_by_gap(geometry, grades.coarse_top, offsets)])
