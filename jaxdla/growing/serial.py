"""The CPU's worker: one cluster after another, on one core."""

import functools
import math

import jax
import numpy as np
from jax import Array

from jaxdla.engine.field import Int
from jaxdla.engine.population import empty_log
from jaxdla.engine.series import grow_series
from jaxdla.engine.state import Goal, Setup, State
from jaxdla.growing.compilation import compiled
from jaxdla.growing.grower import ROWS_PER_CALL, Grower, join_numbers, log_size, make_setup
from jaxdla.growing.restore import build_state
from jaxdla.growing.task import Backlog, Members, Sapling, Task

KEYS_PER_CALL = 1 << 14
WALKERS_PER_CALL = 1 << 18  # Well under a second's work, at full sticking.


class SerialWorker:
    """Small clusters share a compiled call, since a call for each would dwarf their growth. Large ones take many."""

    def __init__(self, task: Task, backlog: Backlog, device: jax.Device, share: int) -> None:
        self._task, self._backlog, self._device, self._share = task, backlog, device, share
        self._first_row = len(task.model.start)
        self._new_sites = task.particles - self._first_row
        self._pending = range(0)
        self._grower: Grower | None = None  # Of the first pending cluster, while it grows alone.
        self._sites = task.blank_sites(0)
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

    def saplings(self) -> dict[int, Sapling]:
        if self._grower is None:
            return {}
        sites = self._sites[0, self._first_row : self._grower.mass]
        return {self._pending[0]: Sapling(sites, self._grower.arrivals, self._grower.hit_counts())}

    def _clusters_per_call(self) -> int:
        by_time = int(WALKERS_PER_CALL * self._task.model.sticking / max(1, self._walkers_each))
        return min(self._share, KEYS_PER_CALL, ROWS_PER_CALL // max(1, self._new_sites), by_time)

    @functools.cached_property
    def _start(self) -> tuple[Setup, State]:
        task, device = self._task, self._device
        setup = make_setup(task.key, task.model, device)
        return setup, build_state(task.model, task.request.capacity, ROWS_PER_CALL, device)

    def _grow_series(self, indices: range) -> Members | None:
        task, request = self._task, self._task.request
        keys = np.pad(task.keys(indices), ((0, KEYS_PER_CALL - len(indices)), (0, 0)))
        arguments = (*self._start, request.goal, keys, np.int32(len(indices)), np.int32(request.population))
        run = compiled(_series, self._device, arguments, donate=None, max_population=log_size(request.population))
        frozen, arrivals, done = jax.device_get(run(*arguments))
        if done == 0:  # It ran out of room, which only a cluster that grows alone can be given.
            return self._grow_alone()
        sites = task.blank_sites(done)
        new_sites = frozen[: done * self._new_sites, :2].reshape(done, self._new_sites, 2)
        sites[:, self._first_row :] = new_sites + np.array(task.model.centre, np.int32)
        return Members(indices[0], sites, join_numbers(arrivals[:done]))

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
            stored=sapling.stored() if sapling else None,
            device=self._device,
        )
        self._sites = task.blank_sites(1)
        if sapling:
            self._sites[0, self._first_row : grower.mass] = sapling.sites
        return grower


def _series(
    setup: Setup, start: State, goal: Goal, keys: Array, count: Int, population: Int, *, max_population: int
) -> tuple[Array, Array, Int]:
    return grow_series(setup, start, goal, keys, count, population, empty_log(setup, max_population))
