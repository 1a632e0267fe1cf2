"""How far to grow, and with how many walkers: checked against the limits and the memory, before any allocation."""

import functools
from typing import Any, NamedTuple

import numpy as np

from jaxdla.engine import rounds
from jaxdla.engine.state import Limits
from jaxdla.errors import InputError
from jaxdla.growing.capacity import Capacity, check_memory, plan
from jaxdla.model.limits import MAX_LAUNCHES, MAX_MASS, MAX_POPULATION
from jaxdla.model.settings import Model, check_count, check_particles
from jaxdla.theory.launches import launches_to_find

LAUNCH_RATIO = 1.3  # Walkers are launched about this many times as far out as the farthest site.
MIN_LATTICE_SIZE = 4  # The smallest whose edge is not its centre.


class Request(NamedTuple):
    """Checked arguments."""

    particles: int | None
    edge: int | None  # Growth stops once a marked site is this far from the centre.
    population: int
    capacity: Capacity
    limits: Limits  # The nearer of those two and the stated limits.

    @property
    def log_size(self) -> int:
        """The population that the log has room for. All the usual ones share a compilation."""
        return max(rounds.MAX_AUTOMATIC_POPULATION, 1 << (self.population - 1).bit_length())


def check_request(model: Model, particles: Any = None, lattice_size: Any = None, population: Any = None) -> Request:
    if particles is None and lattice_size is None:
        raise InputError("Say when growth should stop: give particles, lattice_size, or both.")
    mass, max_extent = None if particles is None else check_particles(particles, model), model.geometry.max_extent
    edge = None
    if lattice_size is not None:
        edge = check_count("lattice_size", lattice_size, MIN_LATTICE_SIZE, 2 * max_extent) // 2 - 1
    walkers = rounds.AUTOMATIC if population is None else check_count("population", population, 1, MAX_POPULATION)
    _refuse_if_sparse(model)
    capacity = plan(model, mass, edge)
    check_memory(capacity.words)
    return Request(mass, edge, walkers, capacity, Limits(*np.array([mass or MAX_MASS, edge or max_extent], np.int32)))


@functools.lru_cache(maxsize=1)
def _refuse_if_sparse(model: Model) -> None:
    """In three dimensions nearly every walker misses a few sites that lie far apart."""
    radius = np.sqrt(model.geometry.squared_length((model.start - model.centre).T).max())
    if (launches := launches_to_find(model.geometry, model.start, LAUNCH_RATIO * radius)) > MAX_LAUNCHES:
        raise InputError(
            f"The start is so sparse that a walker would be launched about {launches:,.0f} times before it found it, "
            f"and the limit is {MAX_LAUNCHES:,}; put its sites closer together, or add more."
        )


def refuse_at_limit(model: Model, mass: int, extent: int) -> None:
    """For a cluster that is short of what was asked for."""
    if extent >= model.geometry.max_extent:
        raise InputError(
            f"The cluster has reached the limit of {model.geometry.max_extent:,} sites from its centre at a mass of "
            f"{mass:,}; ask for at most that many particles, or use a narrower start."
        )
    if mass >= MAX_MASS:
        raise InputError(f"The cluster has reached the limit of {MAX_MASS:,} sites; use a smaller lattice_size.")
