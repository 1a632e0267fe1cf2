"""How far to grow, and with how many walkers: checked against the limits and the memory, before any allocation."""

import functools
from typing import Any, NamedTuple

import numpy as np

from jaxdla.engine import rounds
from jaxdla.engine.state import Limits
from jaxdla.errors import InputError
from jaxdla.growing.capacity import Capacity, check_memory, extent_of, plan
from jaxdla.model.geometry import CUBIC
from jaxdla.model.limits import MAX_LAUNCHES, MAX_MASS, MAX_POPULATION
from jaxdla.model.settings import Model, check_count, check_height, check_particles

LAUNCH_RATIO = 1.3  # Walkers are launched about this many times as far out as the farthest site.
FLOOR_EXPONENT = 0.75  # A row of a deposit holds about its width to this power.
SOURCE_FACTOR, SOURCE_EXPONENT = 2, 1.75  # A scene holds about so many sites, by its radius, when its source freezes.
MIN_LATTICE_SIZE = 4  # The smallest whose edge is not its centre.


class Request(NamedTuple):
    """Checked arguments."""

    particles: int | None
    edge: int | None  # Growth stops once a marked site is this far from the centre.
    height: int | None
    population: int
    likely_mass: int  # A guess at the final one, for sizing buffers.
    capacity: Capacity
    limits: Limits  # The nearer of those three and the stated limits.

    @property
    def memory(self) -> int:
        """The bytes that one cluster needs while it grows."""
        return 4 * self.capacity.words

    @property
    def log_size(self) -> int:
        """The population that the log has room for. All the usual ones share a compilation."""
        return max(rounds.MAX_AUTOMATIC_POPULATION, 1 << (self.population - 1).bit_length())


def check_request(
    model: Model, particles: Any = None, lattice_size: Any = None, population: Any = None, height: Any = None
) -> Request:
    if particles is None and lattice_size is None and height is None and model.source is None:
        other = "lattice_size" if model.width is None else "height"
        raise InputError(f"Say when growth should stop: give particles, {other}, or both.")
    mass, max_extent = None if particles is None else check_particles(particles, model), model.geometry.max_extent
    edge, height = None, None if height is None else check_height(height, model)
    if lattice_size is not None:
        if model.width is not None:
            raise InputError("lattice_size has no meaning with a width; give a height instead.")
        edge = check_count("lattice_size", lattice_size, MIN_LATTICE_SIZE, 2 * max_extent) // 2 - 1
    walkers = rounds.AUTOMATIC if population is None else check_count("population", population, 1, MAX_POPULATION)
    _check_reachable(model)
    likely = min(mass or MAX_MASS, mass_at_ending(model, height))
    capacity = plan(model, likely if likely < MAX_MASS else mass, edge)
    check_memory(capacity.words)
    top: Any = None if model.width is None else np.int32(2**31 - 1 if height is None else height - model.centre[1])
    limits = Limits(*np.array([mass or MAX_MASS, edge or max_extent], np.int32))._replace(top=top)
    return Request(mass, edge, height, walkers, likely, capacity, limits)


def mass_at_ending(model: Model, height: int | None) -> int:
    """Roughly, and rather more than less."""
    masses = [float(MAX_MASS)]
    if model.width is not None and height is not None:
        masses.append(model.width**FLOOR_EXPONENT * (height - int(model.start[:, 1].min())))
    if model.source is not None:
        span = 1 + max(extent_of(model, model.start), extent_of(model, model.source))
        masses.append(SOURCE_FACTOR * span**SOURCE_EXPONENT)
    return int(min(min(masses) + len(model.start), MAX_MASS))


@functools.lru_cache(maxsize=1)
def _check_reachable(model: Model) -> None:
    """Walls may keep walkers from the start, and in three dimensions nearly all miss a few sites that lie far apart."""
    if len(model.start) == 1 and not model.has_scene:
        return
    from jaxdla.theory.launches import launches_to_find
    from jaxdla.theory.scenes import survey

    survey(model)
    if model.geometry.dimension == 2:
        return
    # Balls are about as easy to find as the cubic lattice's sites where they lie.
    lattice, bits = model.geometry if model.geometry.is_lattice else CUBIC, model.geometry.fraction_bits
    sites = model.start - model.centre >> bits
    radius = np.sqrt(lattice.squared_length(sites.T).max())
    if (launches := launches_to_find(lattice, sites, LAUNCH_RATIO * radius)) > MAX_LAUNCHES:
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
        raise InputError(f"The cluster has reached the limit of {MAX_MASS:,} sites; give particles, or stop it sooner.")
