"""The CPU's worker: one cluster after another, on one core."""

import functools
import math

import jax
import numpy as np

from jaxdla.growing.grower import Grower
from jaxdla.growing.lockstep import Lockstep
from jaxdla.growing.series import Series, blank_sites, clusters_per_call
from jaxdla.growing.snapshots import Snapshot
from jaxdla.growing.task import Backlog, Members, Task

WALKERS_PER_CALL = 1 << 18  # Well under a second's work, at full sticking.


class SerialWorker:
    """Small clusters share a compiled call, since a call for each would dwarf their growth. Large ones take many."""

    def __init__(self, task: Task, backlog: Backlog, device: jax.Device, share: int) -> None:
        self._task, self._backlog, self._device, self._share = task, backlog, device, share
        self._first_row = len(task.model.start)
        self._new_sites = task.particles - self._first_row
        self._pending = range(0)
        self._grower: Grower | None = None  # Of the first pending cluster, while it grows alone.
        self._sites = blank_sites(task.model, 0, task.particles)
        self.grown = 0
        # Until a cluster has shown better, suppose the worst: a needle that takes walkers only at its tip.
        discarded = 1 if task.model.shields_frozen_sites else math.sqrt(task.particles)
        self._walkers_each = self._new_sites * task.model.hits * discarded

    def advance(self) -> list[Members] | None:
        together = self._clusters_per_call()
        self._pending = self._pending or self._backlog.take(max(1, together))
        if not self._pending:
            return None
        members = self._grow_series(self._pending[:together]) if together and not self._grower else self._grow_alone()
        if members is None:
            return []
        self._pending = self._pending[len(members.indices) :]
        self._walkers_each = float(members.arrivals.mean())
        return [members]

    def saplings(self) -> dict[int, Snapshot]:
        if self._grower is None:
            return {}
        sites = self._sites[0, self._first_row : self._grower.mass]
        return {self._pending[0]: Snapshot(sites, self._grower.arrivals, self._grower.hit_counts())}

    def _clusters_per_call(self) -> int:
        by_time = int(WALKERS_PER_CALL * self._task.model.sticking / max(1, self._walkers_each))
        return min(self._share, clusters_per_call(self._task.model, self._task.particles), by_time)

    @functools.cached_property
    def _series(self) -> Series:
        return Series(self._task.model, self._task.request, self._device)

    def _grow_series(self, indices: range) -> Members | None:
        sites, arrivals = self._series.grow(self._task.keys(indices))
        return Members(indices[0], sites, arrivals) if len(sites) else self._grow_alone()

    def _grow_alone(self) -> Members | None:
        grower = self._grower = self._grower or self._begin_alone()
        if not grower.finished:
            before, batch = grower.mass, grower.advance()
            self._sites[0, before : grower.mass] = batch.sites
            self.grown = grower.mass - self._first_row
        if not grower.finished:
            return None
        self._grower, self.grown = None, 0
        return Members(self._pending[0], self._sites, np.array([grower.arrivals], np.uint64))

    def _begin_alone(self) -> Grower:
        task, sapling = self._task, self._backlog.saplings.get(self._pending[0])
        grower = Grower(
            task.keys(self._pending[:1])[0],
            task.model,
            particles=task.particles,
            population=task.population,
            snapshot=sapling,
            device=self._device,
        )
        self._sites = blank_sites(task.model, 1, task.particles)
        if sapling:
            self._sites[0, self._first_row : grower.mass] = sapling.sites
        return grower


class LockstepWorker:
    """One batch after another."""

    def __init__(self, task: Task, backlog: Backlog, devices: list[jax.Device]) -> None:
        self._task, self._backlog, self._engine = task, backlog, Lockstep(task.model, task.request, devices)
        self._batch, self._indices, self.grown = self._engine.batch_size(backlog.total, task.batch), range(0), 0

    def advance(self) -> list[Members] | None:
        engine, begun = self._engine, self._backlog.saplings
        if not self._indices:
            if not (indices := self._backlog.take(self._batch)):
                return None
            engine.load(self._task.keys(indices), {k: begun[i] for k, i in enumerate(indices) if i in begun})
            self._indices = indices
        engine.advance()
        self.grown = int((engine.masses - len(self._task.model.start)).sum())
        if not engine.finished:
            return []
        first, self._indices, self.grown = self._indices[0], range(0), 0
        return [Members(first, engine.sites, engine.arrivals())]

    def saplings(self) -> dict[int, Snapshot]:
        return dict(zip(self._indices, self._engine.snapshots(), strict=True)) if self._indices else {}
