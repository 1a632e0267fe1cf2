"""`grow`: one cluster, in memory."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Int32, UInt32, UInt64

from jaxdla.engine.stream import key_words
from jaxdla.growing.grower import Grower
from jaxdla.growing.request import check_request
from jaxdla.machine import require_memory
from jaxdla.model.settings import Model, make_model
from jaxdla.spaces import identity

BYTES_PER_SITE = 24  # The site and its walker's number, and the site again while the pieces are joined.


class Cluster(NamedTuple):
    """A grown cluster."""

    sites: Int32[np.ndarray, "mass 2"]  # x and y in order of arrival, the start first.
    arrivals: int  # Walkers that ended, discarded ones too.
    walkers: UInt64[np.ndarray, " grown"]  # The number of the walker that froze each site after the start.
    stream: int  # With the fingerprint, what the key's meaning depends on.
    fingerprint: str


def grow(
    key: Any,
    particles: int | None = None,
    *,
    rule: Any = 4,
    start: Any = None,
    sticking: float = 1.0,
    hits: int = 1,
    population: int | None = None,
    lattice_size: int | None = None,
) -> Cluster:
    """Grows a cluster. The same key and model give the same sites, on any machine.

    Args:
        key: a JAX key, typed or raw.
        particles: the final mass, the start included.
        rule: which neighbours of a frozen site are sticky: 2, 3, 4, 8, "diagonal", or a list such as "E,N,SW".
        start: an (n, 2) array of frozen sites; by default the origin alone.
        sticking: the chance that a walker ends on a sticky site, each time it steps there.
        hits: how many walkers must end on a site before it freezes.
        population: walkers a round. It changes the speed and never the result.
        lattice_size: stop early once a marked site is lattice_size / 2 - 1 from the centre.
    """
    return grow_model(key_words(key), make_model(rule, start, sticking, hits), particles, population, lattice_size)


def grow_model(
    key: UInt32[np.ndarray, "2"],
    model: Model,
    particles: int | None,
    population: int | None = None,
    lattice_size: int | None = None,
) -> Cluster:
    """`grow`, for a key and a model that are already checked."""
    request = check_request(model, particles, lattice_size, population)
    if request.particles and not request.edge:
        needed = 4 * request.capacity.words + BYTES_PER_SITE * request.particles
        require_memory(needed, f"Keeping {request.particles:,} sites in memory (the grow command does not)")
    grower = Grower(key, model, particles=particles, lattice_size=lattice_size, population=population)
    sites, walkers = [model.start], [np.zeros(0, np.uint64)]
    while not grower.finished:
        batch = grower.advance()
        sites.append(batch.sites)
        walkers.append(batch.walkers)
    all_walkers = np.concatenate(walkers)
    walkers.clear()
    return Cluster(np.concatenate(sites), grower.arrivals, all_walkers, *identity(model.geometry))
