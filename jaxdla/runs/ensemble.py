"""`grow_ensemble`: many clusters."""

import sys
from typing import Any, NamedTuple

import numpy as np
from etils import epath
from jaxtyping import Integer, UInt64

from jaxdla.engine.stream import key_words
from jaxdla.growing.growth import EnsembleGrowth
from jaxdla.growing.order import Rows, make_order
from jaxdla.machine import require_memory
from jaxdla.model.settings import check_count, make_model
from jaxdla.runs.grown import Grown, grow_in
from jaxdla.spaces import identity

sys.modules[f"{__name__}.in_memory"] = sys.modules[__name__]  # Where the pickles of version 0.1 look for `Ensemble`.


class _EnsembleFields(NamedTuple):
    sites: Integer[np.ndarray, "clusters mass dimension"]  # In order of arrival, the start first.
    arrivals: UInt64[np.ndarray, " clusters"]  # Walkers that ended, discarded ones too.
    stream: int  # With the fingerprint, what the key's meaning depends on.
    fingerprint: str


class Ensemble(Grown, _EnsembleFields):  # type: ignore[misc]
    """Grown clusters of one model and mass: a named tuple that also has their `model`, `positions` and `parents`."""


def grow_ensemble(
    key: Any,
    clusters: int,
    particles: int,
    *,
    space: Any = "square",
    rule: Any = None,
    start: Any = None,
    sticking: float = 1.0,
    hits: int = 1,
    population: int | None = None,
    engine: str | None = None,
    batch: int | None = None,
    device: Any = None,
    progress: bool = False,
    out: epath.PathLike | None = None,
) -> Ensemble:
    """Grows independent clusters, on all of this process's cores or devices.

    Cluster i is `grow(jax.random.fold_in(key, i), ...)`, bit for bit, and `grow` describes the arguments they share.

    Args:
        clusters: how many to grow.
        engine: "threads" or "lockstep"; by default the first on a CPU and the second on a GPU or TPU.
        batch: the most clusters to grow at once; by default as many as pay and fit in memory.
        device: all those of a platform, such as "gpu", or one, such as "gpu:1"; by default JAX's default platform.
        out: as for `grow`. Inside a `jax.distributed` job all the processes share the work, so all must call this.
    """
    count, model = check_count("clusters", clusters, 1), make_model(rule, start, sticking, hits, space)
    order = make_order(
        key_words(key),
        model,
        particles,
        clusters=count,
        population=population,
        batch=batch,
        engine=engine,
        device=device,
    )
    what = f"Keeping {count:,} clusters of {order.particles:,} sites in memory (the grow command does not)"
    require_memory(count * (order.site_bytes * order.particles + 8), what)
    if out is not None:
        run = grow_in(out, order, progress)
        return Ensemble(np.array(run.sites), np.array(run.arrivals), *identity(model)).of(model)
    sites = np.empty((count, order.particles, model.geometry.dimension), model.start.dtype)
    arrivals = np.empty(count, np.uint64)

    def keep(rows: Rows) -> None:
        part = slice(rows.first, rows.indices.stop)
        sites[part], arrivals[part] = rows.sites, rows.walkers

    EnsembleGrowth(order, keep, [range(count)], {}).run(progress)
    return Ensemble(sites, arrivals, *identity(model)).of(model)
