"""Where a random walk ends, from the Green-function system of Loh's first-passage section.

The chance of ending on site j, as a function of the walker's position, is bounded and is harmonic away from the
absorbing sites. So it is u(x) = c + sum_k a_k F(x - x_k) with sum_k a_k = 0, and each absorbing site gives one more
equation. One solve of the transposed system gives u at the source for every j at once.

In space most walkers never arrive, and u vanishes at infinity: c = 0, and the sum is free. But the walkers that do
arrive from infinity end as if each escape were a fresh start, and for those the system is the plane's.
"""

import math

import numpy as np
from jaxtyping import Float64
from scipy import linalg

from jaxdla.machine import require_memory
from jaxdla.model.geometry import SQUARE, Geometry
from jaxdla.theory.green import green as square_green
from jaxdla.theory.lattice.green import green
from jaxdla.theory.solver.site_sets import Sites, among

# F is evaluated for this many pairs at a time, so that its temporaries stay small.
BLOCK_PAIRS = 1 << 16
BYTES_PER_PAIR = 2 * 8  # the system and its factors


def green_matrix(geometry: Geometry, rows: Sites, columns: Sites) -> Float64[np.ndarray, "_ _"]:
    """F between each of `rows` and each of `columns`."""
    if geometry is SQUARE:  # the paper's series gives the same values several times as fast
        return square_green(rows[:, :1] - columns[:, 0], rows[:, 1:] - columns[:, 1])
    return green(geometry, rows[:, None] - columns)


def first_passage(
    geometry: Geometry,
    absorbing: Sites,
    potential: Float64[np.ndarray, " n"] | None = None,
    *,
    sticking: float = 1.0,
    frozen: Sites | None = None,
) -> Float64[np.ndarray, " n"]:
    """The chance that a walk ends on each of the distinct sites `absorbing`, given that it ends.

    `potential` is F from the source to each site, averaged if the source is random; None is a source at infinity.
    A walker on an absorbing site ends with chance `sticking`, and otherwise steps to a neighbour that is not `frozen`.
    """
    system, ends = bordered_system(geometry, absorbing, sticking, frozen)
    target = np.append(np.zeros(len(absorbing)) if potential is None else potential, 1.0)
    if potential is not None and geometry.dimension == 3:
        system, target = system[:-1, :-1], potential
    factors = linalg.lu_factor(system.T, check_finite=False)
    visits = linalg.lu_solve(factors, target)
    # Elimination loses digits in proportion to the size. One correction, from sums without rounding, wins them back.
    excess = [math.fsum([*(row * visits).tolist(), -wanted]) for row, wanted in zip(system.T, target, strict=True)]
    visits -= linalg.lu_solve(factors, excess)
    # Deep in a fjord the true chance is below the rounding error, which has either sign.
    chance = np.maximum(ends * visits[: len(ends)], 0.0)
    return chance / chance.sum()


def bordered_system(
    geometry: Geometry, absorbing: Sites, sticking: float = 1.0, frozen: Sites | None = None
) -> tuple[Float64[np.ndarray, "n+1 n+1"], Float64[np.ndarray, " n"]]:
    """The equations for (a, c), and each site's chance of ending a walk that visits it.

    Row i is u(x_i) - (1 - sticking) * (the mean of u over the unfrozen neighbours of x_i); the last row is sum_k a_k.
    """
    count = len(absorbing)
    require_memory(BYTES_PER_PAIR * (count + 1) ** 2, f"The exact solution for {count:,} exposed sites")
    frozen = absorbing[:0] if frozen is None else frozen
    is_open = np.array([~among(absorbing + step, frozen) for step in geometry.steps])
    exits = is_open.sum(axis=0)
    ends = np.where(exits > 0, sticking, 1.0)
    step_chance = is_open * (1.0 - ends) / np.maximum(exits, 1)

    system = np.empty((count + 1, count + 1))
    system[:-1, -1], system[-1, :-1], system[-1, -1] = ends, 1.0, 0.0
    block = max(1, BLOCK_PAIRS // count)
    for first in range(0, count, block):
        rows = slice(first, min(first + block, count))
        here = green_matrix(geometry, absorbing[rows], absorbing)
        system[rows, :-1] = ends[rows, None] * here
        if sticking < 1:
            for step, chance in zip(geometry.steps, step_chance, strict=True):
                beside = green_matrix(geometry, absorbing[rows] + step, absorbing)
                system[rows, :-1] += chance[rows, None] * (here - beside)
    return system, ends
