"""An ensemble's workers. Each takes clusters from a backlog, and grows them in calls so short that it can stop soon."""

import collections
import dataclasses
import functools
import math
import threading
from collections.abc import Iterable
from typing import Any

import numpy as np

from jaxdla.compiling.compilation import sequential_device
from jaxdla.engine.stream import member_keys
from jaxdla.growing.capacity import MEMORY_SHARE
from jaxdla.growing.grower import Grower
from jaxdla.growing.lockstep import Lockstep
from jaxdla.growing.nursery import Clusters, blank_sites, widened
from jaxdla.growing.order import LOCKSTEP, Order, Rows
from jaxdla.growing.series import Series, clusters_per_call
from jaxdla.growing.snapshots import Snapshot
from jaxdla.machine import available_memory, require_memory, usable_cores

WALKERS_PER_CALL = 1 << 18  # Well under a second's work, at full sticking.


class Backlog:
    """The clusters that no worker has taken yet. Several threads may take from it at once."""

    def __init__(self, ranges: Iterable[range], snapshots: dict[int, Snapshot]) -> None:
        self._ranges = collections.deque(filter(None, ranges))
        self._lock = threading.Lock()
        self.total = sum(map(len, self._ranges))
        self.snapshots = snapshots  # By index: where some of them can go on from.

    def add(self, index: int, snapshot: Snapshot) -> None:
        with self._lock:
            self._ranges.append(range(index, index + 1))
            self.snapshots[index] = snapshot

    def take(self, count: int) -> range:
        """The next consecutive indices, `count` at most. Empty when none is left."""
        with self._lock:
            indices = self._ranges.popleft() if self._ranges else range(0)
            if len(indices) > count:
                self._ranges.appendleft(indices[count:])
        return indices[:count]


def make_workers(order: Order, backlog: Backlog) -> list["SerialWorker | LockstepWorker"]:
    """One for each device, or one for each core that memory allows."""
    if order.engine == LOCKSTEP:
        return [LockstepWorker(order, backlog, device) for device in order.devices]
    each = order.request.memory + order.site_bytes * order.request.likely_mass
    require_memory(each, f"A cluster of {order.request.likely_mass:,} particles, with its sites,")
    fit = int(MEMORY_SHARE * available_memory() / each)
    count = max(1, min(usable_cores(), backlog.total, fit, order.batch or fit))
    return [SerialWorker(order, backlog, max(1, math.ceil(backlog.total / count))) for _ in range(count)]


class SerialWorker:
    """One cluster after another, on one core. Small ones share a compiled call, and large ones take many."""

    def __init__(self, order: Order, backlog: Backlog, share: int) -> None:
        self._order, self._backlog, self._share = order, backlog, share
        self._first_row, self._mass = len(order.model.start), order.request.likely_mass
        self._pending = range(0)
        self._grower: Grower | None = None  # Of the first pending cluster, while it grows alone.
        self._sites = blank_sites(order.model, 0, self._mass)
        self.grown = 0  # The sites that have frozen on the clusters in hand.
        # Until a cluster has shown better, suppose the worst: a needle that takes walkers only at its tip.
        discarded = 1 if order.model.shields_frozen_sites else math.sqrt(self._mass)
        self._walkers_each = (self._mass - self._first_row) * order.model.hits * discarded

    def advance(self) -> list[Rows] | None:
        """Works a little, and returns what it finished; None once there is nothing left for it to do."""
        by_time = int(WALKERS_PER_CALL * self._order.model.sticking / max(1, self._walkers_each))
        together = min(self._share, clusters_per_call(self._order.model, self._mass), by_time)
        together *= self._order.model.eta is None
        self._pending = self._pending or self._backlog.take(max(1, together))
        if not self._pending:
            return None
        rows = self._grow_series(self._pending[:together]) if together and not self._grower else self._grow_alone()
        if rows is None:
            return []
        self._pending, self._walkers_each = self._pending[len(rows.sites) :], float(rows.walkers.mean())
        return [rows]

    def snapshots(self) -> dict[int, Snapshot]:
        """Of the clusters in hand, by index."""
        if self._grower is None:
            return {}
        sites = self._sites[0, self._first_row : self._grower.mass]
        return {self._pending[0]: Snapshot(sites, self._grower.arrivals, self._grower.hit_counts(), self._grower.spent)}

    @functools.cached_property
    def _series(self) -> Series:
        return Series(make_grower(self._order, self._order.key, None))

    def _grow_series(self, indices: range) -> Rows | None:
        clusters = self._series.grow(_keys(self._order, indices))
        return _rows(self._order, indices[0], clusters) if len(clusters.sites) else self._grow_alone()

    def _grow_alone(self) -> Rows | None:
        if (grower := self._grower) is None:
            snapshot = self._backlog.snapshots.get(self._pending[0])
            grower = make_grower(self._order, _keys(self._order, self._pending[:1])[0], snapshot)
            self._grower, self._sites = grower, blank_sites(self._order.model, 1, max(self._mass, grower.mass))
            if snapshot:
                self._sites[0, self._first_row : grower.mass] = snapshot.sites
        if not grower.finished:
            before, batch = grower.mass, grower.advance()
            self._sites = widened(self._sites, grower.mass)
            self._sites[0, before : grower.mass] = batch.sites
            self.grown = grower.mass - self._first_row
        if not grower.finished:
            return None
        self._grower, self.grown = None, 0
        counts = np.array([grower.arrivals], np.uint64), np.array([grower.mass]), np.array([grower.ending])
        return _rows(self._order, self._pending[0], Clusters(self._sites[:, : grower.mass], *counts))


class LockstepWorker:
    """Keeps one device's nursery full. A misfit is finished on the CPU."""

    def __init__(self, order: Order, backlog: Backlog, device: Any) -> None:
        most = math.ceil(min(backlog.total, order.batch or backlog.total) / len(order.devices))
        self._order, self._backlog = order, backlog
        self._nursery, self.grown = Lockstep(order.model, order.request, device, max(1, most)), 0
        self._misfits = Backlog([], {})
        self._on_cpu = SerialWorker(dataclasses.replace(order, devices=[sequential_device()]), self._misfits, 0)

    def advance(self) -> list[Rows] | None:
        nursery = self._nursery
        if (finished := self._on_cpu.advance()) is not None:
            for rows in finished:
                del self._misfits.snapshots[rows.first]
            return finished
        while nursery.room and (indices := self._backlog.take(nursery.room)):
            nursery.add(np.array(indices), _keys(self._order, indices), self._backlog.snapshots)
        if not nursery.held:
            return None
        grown, clusters, misfits = nursery.advance()
        self.grown = nursery.grown
        for index, snapshot in misfits.items():
            self._misfits.add(index, snapshot)
        singles = (Clusters(*(each[k : k + 1] for each in clusters)) for k in range(len(grown)))
        return [_rows(self._order, index, single) for index, single in zip(grown.tolist(), singles, strict=True)]

    def snapshots(self) -> dict[int, Snapshot]:
        return self._nursery.snapshots() | self._misfits.snapshots | self._on_cpu.snapshots()


def make_grower(order: Order, key: np.ndarray, snapshot: Snapshot | None) -> Any:
    """A `Grower`, or with eta a `BreakdownGrower`."""
    sizes = {"particles": order.particles, "lattice_size": order.lattice_size, "height": order.height}
    if order.model.eta is not None:
        from jaxdla.growing.breakdown import BreakdownGrower  # It brings in SciPy.

        return BreakdownGrower(key, order.model, **sizes, snapshot=snapshot)
    return Grower(key, order.model, **sizes, population=order.population, snapshot=snapshot, device=order.devices[0])


def _rows(order: Order, first: int, clusters: Clusters) -> Rows:
    return Rows(first, *clusters) if order.may_end_early else Rows(first, clusters.sites, clusters.arrivals)


def _keys(order: Order, indices: range) -> np.ndarray:
    return member_keys(order.key, np.arange(indices.start, indices.stop))
