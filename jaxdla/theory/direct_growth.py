"""Growth without walkers: each site is drawn straight from the harmonic measure (Loh's second appendix).

It is exact and shares no sampling code with the engine, but costs O(N^2) a particle: use it for hundreds of sites.
"""

from typing import Any

import numpy as np
from jaxtyping import Float64, Int32
from numpy.typing import ArrayLike
from scipy import linalg

from jaxdla.machine import require_memory
from jaxdla.model.settings import Model, check_particles, make_model
from jaxdla.theory.solver.first_passage import bordered_system
from jaxdla.theory.solver.free_walk import green_matrix, open_walk
from jaxdla.theory.solver.site_sets import Sites, among, sticky_sites

# An update holds the old inverse, the new one and their difference, in float64.
BYTES_PER_PAIR = 3 * 8


class DirectGrowth:
    """A cluster with the inverse of its Green-function system, kept up to date as sites freeze.

    Frozen and sticky sites both absorb, so the system only ever gains rows. Sites are relative to the model's centre.
    """

    def __init__(self, model: Model) -> None:
        self.geometry, self.rule = model.geometry, model.rule
        self.frozen = model.start - np.array(model.centre, np.int64)
        self.marked = np.concatenate([self.frozen, sticky_sites(self.frozen, self.rule)])
        # The charge-neutrality row goes first, so that new sites can be appended.
        self._inverse = linalg.inv(np.roll(bordered_system(open_walk(self.geometry), self.marked)[0], 1, axis=(0, 1)))

    def measure(self) -> tuple[Sites, Float64[np.ndarray, " n"]]:
        """The sticky, unfrozen sites, and each one's chance to freeze next."""
        unfrozen = ~among(self.marked, self.frozen)
        chance = np.maximum(self._inverse[0, 1:][unfrozen], 0.0)
        return self.marked[unfrozen], chance / chance.sum()

    def freeze(self, site: ArrayLike) -> None:
        """Add one of the sites that `measure` lists."""
        self.frozen = np.vstack([self.frozen, np.asarray(site, np.int64)])
        neighbours = self.frozen[-1] + np.array(self.rule)
        for neighbour in neighbours[~among(neighbours, self.marked)]:
            self._mark(neighbour[None])

    def _mark(self, site: Sites) -> None:
        """Border the system with one site. Its inverse changes by a term of rank one (Sherman-Morrison)."""
        self.marked = np.concatenate([self.marked, site])
        row = np.append(1.0, green_matrix(self.geometry, site, self.marked))
        border, corner = row[:-1], row[-1]
        response = self._inverse @ border
        direction = np.append(response, -1.0)
        self._inverse = np.pad(self._inverse, (0, 1))
        self._inverse -= np.outer(direction, direction / (border @ response - corner))


def grow_directly(
    rng: np.random.Generator, particles: int, *, rule: Any = None, start: ArrayLike | None = None, space: str = "square"
) -> Int32[np.ndarray, "particles dimension"]:
    """A cluster of mass `particles` with the same law as `jaxdla.grow`, in order of arrival."""
    model = make_model(rule, start, space=space)
    mass = check_particles(particles, model)
    most_marked = (1 + len(model.rule)) * len(model.start) + len(model.rule) * (mass - len(model.start))
    require_memory(BYTES_PER_PAIR * most_marked**2, f"Direct growth of {mass:,} sites")
    growth = DirectGrowth(model)
    while len(growth.frozen) < mass:
        sites, chance = growth.measure()
        growth.freeze(rng.choice(sites, p=chance))
    return (growth.frozen + model.centre).astype(np.int32)
