"""Where a random walk ends, from the Green-function system of Loh's first-passage section.

The chance of ending on site j, as a function of the walker's position, is bounded, and is harmonic away from the
special sites: those where a walk may end, or cannot take every step. So it is u(x) = c + sum_k a_k F(x, x_k) with
sum_k a_k = 0, and each special site gives one more equation. One solve of the transposed system gives u at the source
for every j at once.

In space or in a wind most walkers never arrive, and u vanishes at infinity: c = 0, and the sum is free. But the walkers
that do arrive from infinity end as if each escape were a fresh start, and for those the system is the plane's. A drift
down a strip lies between the two: the sum is -c times the walk's `leak`.
"""

import math
from typing import Any

import numpy as np
from jaxtyping import Float64
from numpy.typing import ArrayLike
from scipy import linalg

from jaxdla.errors import InputError
from jaxdla.machine import require_memory
from jaxdla.theory.solver.free_walk import FreeWalk
from jaxdla.theory.solver.site_sets import Sites, among, wrapped

# F is evaluated for this many pairs at a time, so that its temporaries stay small.
BLOCK_PAIRS = 1 << 16
BYTES_PER_PAIR = 2 * 8  # the system and its factors
# A drift makes some chances exponentially small. A result that rounding could move by more than this is refused.
MAX_UNCERTAINTY = 1e-9


def first_passage(
    walk: FreeWalk,
    special: Sites,
    potential: Float64[np.ndarray, " n"] | None = None,
    *,
    sticking: ArrayLike = 1.0,
    closed: Sites | None = None,
) -> Float64[np.ndarray, " n"]:
    """The chance that a walk ends on each of the distinct sites `special`, given that it ends.

    `potential` is F from the source to each site, averaged if the source is random; None is a source at infinity.
    A walker on a special site ends with its chance `sticking`, and otherwise steps to a neighbour that is not `closed`.
    """
    system, ends = bordered_system(walk, special, sticking, closed)
    target = np.append(np.zeros(len(special)) if potential is None else potential, 1.0)
    if potential is not None and walk.leak == math.inf:
        system, target = system[:-1, :-1], potential
    factors = linalg.lu_factor(system.T, check_finite=False)
    visits = linalg.lu_solve(factors, target)
    # Elimination loses digits in proportion to the size. One correction, from sums without rounding, wins them back.
    excess = [math.fsum([*(row * visits).tolist(), -wanted]) for row, wanted in zip(system.T, target, strict=True)]
    visits -= linalg.lu_solve(factors, excess)
    # Deep in a fjord the true chance is below the rounding error, which has either sign.
    chance = np.maximum(ends * visits[: len(ends)], 0.0)
    if walk.drift and not ends @ _uncertainty(factors, visits)[: len(ends)] < MAX_UNCERTAINTY * chance.sum():
        raise InputError(
            "The drift carries so nearly all the walkers away, or holds them against walls for so long, that rounding "
            "hides where the rest end; weaken it, or move the source upwind."
        )
    return chance / chance.sum()


def bordered_system(
    walk: FreeWalk, special: Sites, sticking: ArrayLike = 1.0, closed: Sites | None = None
) -> tuple[Float64[np.ndarray, "n+1 n+1"], Float64[np.ndarray, " n"]]:
    """The equations for (a, c), and each site's chance of ending a walk that visits it.

    Row i is u(x_i) - (1 - sticking) * (the mean of u after an open step from x_i); the last row is for sum_k a_k.
    """
    count, steps = len(special), walk.geometry.steps
    check_size(count)
    closed = special[:0] if closed is None else closed
    is_open = np.array([~among(wrapped(special + step, walk.width), closed) for step in steps])
    weights = is_open * walk.step_weights[:, None]
    ends = np.where(is_open.any(axis=0), sticking, 1.0)
    step_chance = weights * (1.0 - ends) / np.maximum(weights.sum(axis=0), np.finfo(float).tiny)

    system = np.empty((count + 1, count + 1))
    system[:-1, -1], system[-1, :-1], system[-1, -1] = ends, 1.0, walk.leak if walk.leak < math.inf else 0.0
    block = max(1, BLOCK_PAIRS // count)
    for first in range(0, count, block):
        rows = slice(first, min(first + block, count))
        here = walk.green(special[rows], special)
        system[rows, :-1] = ends[rows, None] * here
        for step, chance in zip(steps, step_chance[:, rows], strict=True):
            if chance.any():
                system[rows, :-1] += chance[:, None] * (here - walk.green(special[rows] + step, special))
    return system, ends


def check_size(count: int) -> None:
    require_memory(BYTES_PER_PAIR * (count + 1) ** 2, f"The exact solution for {count:,} exposed sites")


def _uncertainty(factors: Any, visits: np.ndarray) -> np.ndarray:
    """How far the solution moves when each equation is off by a rounding error of F, which is of the order of 1."""
    noise = np.random.default_rng(0).standard_normal(len(visits))
    return abs(linalg.lu_solve(factors, noise)) * np.finfo(float).eps * (1 + np.linalg.norm(visits))
