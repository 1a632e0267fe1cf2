"""`grow_ensemble`: many clusters, in memory."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Int32, UInt64

from jaxdla.engine.stream import key_words
from jaxdla.growing.crew import Crew
from jaxdla.growing.task import MAX_CLUSTERS, SITE_BYTES, Backlog, Members, make_task
from jaxdla.machine import require_memory
from jaxdla.model.settings import check_count, make_model
from jaxdla.spaces import identity


class Ensemble(NamedTuple):
    """Grown clusters of one model and mass."""

    sites: Int32[np.ndarray, "clusters mass 2"]  # x and y in order of arrival, the start first.
    arrivals: UInt64[np.ndarray, " clusters"]  # Walkers that ended, discarded ones too.
    stream: int  # With the fingerprint, what the key's meaning depends on.
    fingerprint: str


def grow_ensemble(
    key: Any,
    clusters: int,
    particles: int,
    *,
    rule: Any = 4,
    start: Any = None,
    sticking: float = 1.0,
    hits: int = 1,
    population: int | None = None,
    engine: str | None = None,
    batch: int | None = None,
) -> Ensemble:
    """Grows independent clusters, on all of this process's cores or devices.

    Cluster i is `grow(jax.random.fold_in(key, i), ...)`, bit for bit, and `grow` describes the arguments they share.

    Args:
        clusters: how many to grow.
        engine: "threads" or "lockstep"; by default the first on a CPU and the second on a GPU or TPU.
        batch: the most clusters to grow at once; by default as many as pay and fit in memory.
    """
    count = check_count("clusters", clusters, 1, MAX_CLUSTERS)
    task = make_task(key_words(key), make_model(rule, start, sticking, hits), particles, population, engine, batch)
    what = f"Keeping {count:,} clusters of {task.particles:,} sites in memory (the grow command does not)"
    require_memory(count * (SITE_BYTES * task.particles + 8), what)
    sites, arrivals = np.empty((count, task.particles, 2), np.int32), np.empty(count, np.uint64)

    def keep(members: Members) -> None:
        rows = slice(members.first, members.indices.stop)
        sites[rows], arrivals[rows] = members.sites, members.arrivals

    crew = Crew(task, Backlog([range(count)]), keep)
    with crew.working():
        while not crew.wait():
            pass
    return Ensemble(sites, arrivals, *identity(task.model.geometry))
