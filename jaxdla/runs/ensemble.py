"""`grow_ensemble`: many clusters."""

import collections
import functools
import sys
import warnings
from typing import Any, NamedTuple

import numpy as np
from etils import epath
from jaxtyping import Int64, Integer, UInt8, UInt64

from jaxdla.engine.stream import key_words
from jaxdla.growing.order import Order, Rows, make_order
from jaxdla.growing.queue.ensemble import EnsembleGrowth
from jaxdla.machine import require_memory
from jaxdla.model.endings import Ending
from jaxdla.model.settings import check_count, make_model
from jaxdla.runs.endings import members_ended
from jaxdla.runs.grown import Grown, grow_in, known_mass
from jaxdla.spaces import identity
from jaxdla.storage.goals import padded

sys.modules[f"{__name__}.in_memory"] = sys.modules[__name__]  # Where the pickles of version 0.1 look for `Ensemble`.


class _EnsembleFields(NamedTuple):
    sites: Integer[np.ndarray, "clusters mass dimension"]  # In order of arrival, and padded with each one's last.
    arrivals: UInt64[np.ndarray, " clusters"]  # Walkers that ended, discarded ones too.
    stream: int  # With the fingerprint, what the key's meaning depends on.
    fingerprint: str


class Ensemble(Grown, _EnsembleFields):  # type: ignore[misc]
    """Grown clusters of one model: a named tuple that also has their `model`, `positions` and `parents`."""

    @functools.cached_property
    def masses(self) -> Int64[np.ndarray, " clusters"]:
        """Cluster i is `sites[i, : masses[i]]`. They differ only in a scene."""
        if self._ended is None:
            return np.full(len(self.sites), self.sites.shape[1], np.int64)
        return (self.sites != self.sites[:, -1:]).any(axis=-1).sum(axis=-1, dtype=np.int64) + 1

    @property
    def endings(self) -> UInt8[np.ndarray, " clusters"]:
        """Each cluster's `Ending`, as its number."""
        return np.zeros(len(self.sites), np.uint8) if self._ended is None else self._ended


def grow_ensemble(
    key: Any,
    clusters: int,
    particles: int | None = None,
    *,
    space: Any = "square",
    rule: Any = None,
    start: Any = None,
    sticking: float = 1.0,
    hits: int = 1,
    diameter: float | None = None,
    width: int | None = None,
    height: int | None = None,
    source: Any = None,
    walls: Any = None,
    drift: Any = None,
    eta: float | None = None,
    population: int | None = None,
    engine: str | None = None,
    batch: int | None = None,
    device: Any = None,
    progress: bool = False,
    out: epath.PathLike | None = None,
) -> Ensemble:
    """Grows independent clusters, on all of this process's cores and devices.

    Cluster i is `grow(jax.random.fold_in(key, i), ...)`, bit for bit, and `grow` describes the arguments they share.
    In a scene they may end at different `masses`, and `sites` is then padded with each one's last site.

    Args:
        clusters: how many to grow.
        engine: "threads" for the cores, "lockstep" for the devices, or "all" for both; by default "all" where there is
            a GPU or TPU, and otherwise "threads".
        batch: the most clusters to grow at once; by default as many as pay and fit in memory.
        device: all those of a platform, such as "gpu", or one, such as "gpu:1"; by default JAX's default platform.
        out: as for `grow`. Inside a `jax.distributed` job all the processes share the work, so all must call this.
    """
    count = check_count("clusters", clusters, 1)
    scene = {"width": width, "source": source, "walls": walls, "drift": drift}
    model = make_model(rule, start, sticking, hits, space, diameter=diameter, eta=eta, **scene)
    order = make_order(
        key_words(key),
        model,
        particles,
        height=height,
        clusters=count,
        population=population,
        batch=batch,
        engine=engine,
        device=device,
    )
    _require_room(order, known_mass(order))
    if out is not None:
        run = grow_in(out, order, progress)
        _require_room(order, run.info["counts"]["mass"])
        sites, arrivals, endings = np.array(run.sites), np.array(run.arrivals), run.endings
    else:
        sites, arrivals, endings = _grow_in_memory(order, count, progress)
    if (endings == Ending.EXHAUSTED).any():
        warnings.warn(members_ended(collections.Counter(endings.tolist()), count, model), stacklevel=2)
    return Ensemble(sites, arrivals, *identity(model)).of(model, endings if model.has_scene else None)


def _grow_in_memory(order: Order, count: int, progress: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The sites, arrivals and endings. In a scene the rows wait until the greatest mass is known."""
    model, waiting, widest = order.model, list[Rows](), 0
    arrivals, endings = np.empty(count, np.uint64), np.zeros(count, np.uint8)

    def blank(mass: Any) -> np.ndarray:
        return np.empty((count, mass, model.geometry.dimension), model.start.dtype)

    def place(rows: Rows) -> None:
        part = slice(rows.first, rows.indices.stop)
        sites[part], arrivals[part] = padded(rows.sites, sites.shape[1]), rows.walkers
        endings[part] = Ending.NONE if rows.endings is None else rows.endings

    def hold(rows: Rows) -> None:
        nonlocal widest
        waiting.append(rows)
        if rows.sites.shape[1] > widest:  # Refused when the first large member shows it, and not after the last.
            _require_room(order, widest := rows.sites.shape[1])

    sites = blank(0 if model.has_scene else order.particles)
    EnsembleGrowth(order, hold if model.has_scene else place, [range(count)], {}).run(progress)
    if waiting:
        sites = blank(max(rows.sites.shape[1] for rows in waiting))
    while waiting:
        place(waiting.pop())
    return sites, arrivals, endings


def _require_room(order: Order, mass: int) -> None:
    what = f"Keeping {order.clusters:,} clusters of {mass:,} sites in memory (the grow command does not)"
    require_memory((order.clusters or 0) * (order.site_bytes * mass + 8), what)
