"""The traditional Witten-Sander method. IT IS BIASED, and is here only to be compared with the exact one.

With R the distance from the centre to the farthest frozen site, a walker starts on a sharp circle of radius R + 5,
rounded to the lattice, and takes single steps. If it passes the killing circle it is launched again.
"""

from numbers import Real
from typing import Any

import numpy as np
from jaxtyping import Float64, Int32
from numpy.typing import ArrayLike

from jaxdla.errors import InputError
from jaxdla.machine import require_memory
from jaxdla.model.geometry import SQUARE
from jaxdla.model.settings import check_particles, make_model
from jaxdla.model.starts import check_start
from jaxdla.theory.solver.first_passage import BYTES_PER_PAIR, first_passage
from jaxdla.theory.solver.free_walk import green_matrix, open_walk
from jaxdla.theory.solver.site_sets import Sites, among, reachable, sticky_sites, unique

LAUNCH_MARGIN = 5
# For a tiny cluster a multiple of R lies inside the launching circle; the killing circle stays this far outside it.
KILLING_MARGIN = 2
# Ten times the largest ratio in the literature that Loh cites. A walk's length grows as its square.
MAX_KILLING_RATIO = 1000
STEPS_PER_DRAW = 512


def grow_traditionally(
    rng: np.random.Generator,
    particles: int,
    *,
    killing_ratio: float = 2.0,
    rule: Any = 4,
    start: ArrayLike | None = None,
) -> Int32[np.ndarray, "particles 2"]:
    """A BIASED cluster of mass `particles`, with the killing circle at `killing_ratio` times R."""
    model = make_model(rule, start)
    mass = check_particles(particles, model)
    frozen = model.start - np.array(model.centre, np.int64)
    marked = np.concatenate([frozen, sticky_sites(frozen, model.rule)])
    launch_radius, killing_radius = circles(frozen, killing_ratio)
    while len(frozen) < mass:
        site = _walk(rng, marked, launch_radius, killing_radius)
        if site is not None and not among(site, frozen)[0]:
            frozen = np.concatenate([frozen, site])
            marked = unique(np.concatenate([marked, site + model.rule]))
            launch_radius, killing_radius = circles(frozen, killing_ratio)
    return (frozen + model.centre).astype(np.int32)


def traditional_measure(
    frozen_sites: ArrayLike, rule: Any = 4, *, killing_ratio: float = 2.0
) -> tuple[Int32[np.ndarray, "n 2"], Float64[np.ndarray, " n"]]:
    """Which site the BIASED method freezes next, in the form of `harmonic_measure`. Solved, not sampled."""
    model = make_model(rule, check_start(frozen_sites, "frozen_sites"))
    frozen = model.start - np.array(model.centre, np.int64)
    sticky = sticky_sites(frozen, model.rule)
    launch_radius, killing_radius = circles(frozen, killing_ratio)
    # The rim of a disc has more than five sites for each unit of its radius.
    require_memory(BYTES_PER_PAIR * (5 * killing_radius) ** 2, f"A killing circle of radius {killing_radius:,.0f}")
    marked = np.concatenate([sticky, frozen])
    exposed = reachable(SQUARE, marked, marked, None)
    absorbing = np.concatenate([marked[exposed], _killing_sites(killing_radius)])
    launch_sites, launch_chance = sharp_circle_law(launch_radius)
    ends = first_passage(open_walk(SQUARE), absorbing, launch_chance @ green_matrix(SQUARE, launch_sites, absorbing))
    chance = np.zeros(len(marked))
    chance[exposed] = ends[: exposed.sum()]
    return (sticky + model.centre).astype(np.int32), chance[: len(sticky)] / chance[: len(sticky)].sum()


def circles(frozen: Sites, killing_ratio: float) -> tuple[float, float]:
    """The launching and killing radii for sites given relative to the centre."""
    if not isinstance(killing_ratio, Real) or not 1 < killing_ratio <= MAX_KILLING_RATIO:
        raise InputError(f"killing_ratio must be above 1 and at most {MAX_KILLING_RATIO:,}, not {killing_ratio!r}.")
    radius = float(np.hypot(*frozen.T).max())
    return radius + LAUNCH_MARGIN, max(killing_ratio * radius, radius + LAUNCH_MARGIN + KILLING_MARGIN)


def sharp_circle_law(radius: float) -> tuple[Sites, Float64[np.ndarray, " n"]]:
    """The sites that a uniform point on a circle rounds to, and the share of the circle that each gets."""
    cell_edges = np.arange(0.5, radius)
    crossings = np.concatenate([np.arccos(cell_edges / radius), np.arcsin(cell_edges / radius), [0, np.pi / 2]])
    cuts = np.unique(crossings + np.pi / 2 * np.arange(4)[:, None])
    sites, arc_site = np.unique(_on_circle(radius, (cuts[:-1] + cuts[1:]) / 2), axis=0, return_inverse=True)
    return sites, np.bincount(arc_site.ravel(), np.diff(cuts) / (2 * np.pi))


def _on_circle(radius: float, angles: Float64[np.ndarray, " n"]) -> Sites:
    return np.rint(radius * np.stack([np.cos(angles), np.sin(angles)], axis=1)).astype(np.int64)


def _outside(sites: Sites, radius: float) -> np.ndarray:
    return (sites**2).sum(axis=1) > radius**2


def _killing_sites(radius: float) -> Sites:
    """The sites beyond the circle that are one step from a site within it."""
    x = np.arange(-int(radius), int(radius) + 1)
    above = np.stack([x, np.floor(np.sqrt(np.floor(radius**2) - x**2)).astype(np.int64) + 1], axis=1)
    return unique(np.concatenate([above, -above, above[:, ::-1], -above[:, ::-1]]))


def _walk(rng: np.random.Generator, marked: Sites, launch_radius: float, killing_radius: float) -> Sites | None:
    """The first marked site on one walker's path, or None if it is killed first."""
    path = _on_circle(launch_radius, rng.uniform(0, 2 * np.pi, 1))
    while True:
        path = path[-1] + np.cumsum(rng.choice(SQUARE.steps, STEPS_PER_DRAW), axis=0)
        killed = _outside(path, killing_radius)
        ended = killed | among(path, marked)
        if ended.any():
            step = ended.argmax()
            return None if killed[step] else path[step, None]
