"""The accelerators' nursery: clusters that grow in lockstep on one device, and are replaced one at a time."""

import collections
import functools
import time
from collections.abc import Mapping
from concurrent.futures import Future
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Int64, UInt32

from jaxdla.compiling import compiler_check
from jaxdla.engine.lockstep import Report
from jaxdla.engine.state import Physics, State, make_physics
from jaxdla.engine.stream import host_numbers
from jaxdla.growing.device.batch import DeviceBatch
from jaxdla.growing.device.plan import Plan, compact_state, hardware_of, make_plan
from jaxdla.growing.grower import read_sites
from jaxdla.growing.nursery import Clusters, Harvest, blank_sites, padded, widened
from jaxdla.growing.request import Request, check_request
from jaxdla.growing.snapshots import Snapshot, hit_counts
from jaxdla.jax_settings import usual_jax
from jaxdla.model.endings import Ending
from jaxdla.model.settings import Model
from jaxdla.spaces import space_of

TRIAL_CALLS = 100  # Far more than the known cluster takes, if the program is right.
REBUILDING_SECONDS = 0.1  # In each `advance`, for the fields of clusters that have begun elsewhere.
# The sites that one `advance` hands over. While they are copied and sorted the device has only one call to work on.
HARVEST_BYTES = 1 << 24
FREE = -1  # In place of a slot's index.


class Waiting(NamedTuple):
    """A cluster that has begun, and whose field is still to be rebuilt."""

    cluster: int  # Its index.
    key: UInt32[np.ndarray, "2"]
    snapshot: Snapshot


class Call(NamedTuple):
    """One that has been queued, and whose report has not been read."""

    report: Future[Report]
    slots: Bool[np.ndarray, " batch"]  # Those that hold the same cluster now as when it was queued.


class Lockstep:
    """A `Nursery`. The host follows each slot one call behind the device, which so never waits for it."""

    def __init__(
        self,
        model: Model,
        request: Request,
        device: jax.Device,
        most: int,
        plan: Plan | None = None,
        like: Physics | None = None,
    ) -> None:
        """It holds `most` clusters at most. For a trial of another's programs, give that one's plan and physics."""
        self._model, self._request, self._device, self._most = model, request, device, most
        self._given_plan, self._physics = plan, make_physics(space_of(model), model, like)
        self._is_trial = like is not None
        self._batch: DeviceBatch | None = None
        self._waiting: collections.deque[Waiting] = collections.deque()
        self._call: Call | None = None
        self._make_slots(0, len(model.start))

    @functools.cached_property
    def plan(self) -> Plan:
        hardware = hardware_of(self._device)
        return self._given_plan or make_plan(self._model, self._request, self._start, hardware, self._most)

    @usual_jax()
    def prepare(self) -> DeviceBatch:
        """Compiles all that growth needs, unless that has been done, and tries it if the compiler is untested."""
        if self._batch is None:
            batch = DeviceBatch(self._physics, self._request.limits, self._start, self.plan, self._device)
            if not (self._is_trial or compiler_check.is_tested(self._device) or batch.growth.passes(self._trial)):
                raise compiler_check.wrong_compiler(", or use the engine threads")
            self._make_slots(self.plan.batch, self._request.likely_mass + self.plan.pace.most_sites)
            self._batch = batch
        return self._batch

    @property
    def room(self) -> int:
        return min(self._most, self.plan.batch) - self.held

    @property
    def held(self) -> int:
        return len(self._taken()) + len(self._waiting)

    @property
    def grown(self) -> int:
        on_device = int((self._masses[self._taken()] - len(self._model.start)).sum())
        return on_device + sum(len(each.snapshot.sites) for each in self._waiting)

    def add(
        self, indices: Int64[np.ndarray, " n"], keys: UInt32[np.ndarray, "n 2"], begun: Mapping[int, Snapshot]
    ) -> None:
        batch, is_new = self.prepare(), np.ones(len(indices), bool)
        for k, index in enumerate(indices.tolist()):
            snapshot = begun.get(index)
            if snapshot is not None and (len(snapshot.sites) or snapshot.arrivals or snapshot.spent):
                self._waiting.append(Waiting(index, keys[k], snapshot))
                is_new[k] = False
        if is_new.any():
            slots = np.flatnonzero(self._indices == FREE)[: is_new.sum()]
            self._take_slots(slots, indices[is_new], Snapshot())
            batch.place(slots, keys[is_new], None)

    @usual_jax()
    def advance(self) -> Harvest:
        batch = self.prepare()
        misfits = self.rebuild(REBUILDING_SECONDS)
        growing = (self._indices != FREE) & ~self._at_rest
        self._follow(Call(batch.advance(), growing) if growing.any() else None)

        most = max(1, HARVEST_BYTES // self._sites[0].nbytes)
        at_rest = np.flatnonzero((self._indices != FREE) & self._at_rest)[:most]
        has_ended = (self._masses[at_rest] >= self._request.limits.mass) | (self._endings[at_rest] != Ending.NONE)
        misfits |= {int(self._indices[slot]): self._snapshot(slot) for slot in at_rest[~has_ended]}
        harvest = Harvest(self._indices[at_rest[has_ended]], self._clusters(at_rest[has_ended]), misfits)
        self._indices[at_rest] = FREE
        if self._call:
            self._call.slots[at_rest] = False
        return harvest

    @usual_jax()
    def snapshots(self) -> dict[int, Snapshot]:
        """Walkers that are on their way will begin again."""
        self._follow(None)  # The hit counts are read from the device, so the host must first catch up with it.
        on_device = {int(self._indices[slot]): self._snapshot(slot) for slot in self._taken()}
        return on_device | {each.cluster: each.snapshot for each in self._waiting}

    def release(self) -> dict[int, Snapshot]:
        snapshots = self.snapshots()
        self._indices[:] = FREE
        self._waiting.clear()
        return snapshots

    @functools.cached_property
    @usual_jax()
    def _start(self) -> State:
        return compact_state(self._model, self._request)

    def _make_slots(self, count: int, mass: int) -> None:
        """What the host knows of each slot, with room for that mass."""
        self._indices = np.full(count, FREE, np.int64)
        self._sites = blank_sites(self._model, count, mass)
        self._masses, self._endings, self._spent = np.zeros((3, count), np.int64)
        self._arrivals, self._at_rest = np.zeros(count, np.uint64), np.zeros(count, bool)

    def _taken(self) -> Int64[np.ndarray, " n"]:
        return np.flatnonzero(self._indices != FREE)

    def _take_slots(self, slots: Int64[np.ndarray, " n"], indices: np.ndarray | int, snapshot: Snapshot) -> None:
        first = len(self._model.start)
        mass = first + len(snapshot.sites)
        if mass > first:
            self._sites = widened(self._sites, mass)
            self._sites[slots, first:mass] = snapshot.sites
        self._indices[slots], self._masses[slots] = indices, mass
        self._arrivals[slots], self._spent[slots] = snapshot.arrivals, snapshot.spent
        self._endings[slots], self._at_rest[slots] = Ending.NONE, False

    def rebuild(self, seconds: float) -> dict[int, Snapshot]:
        """Moves waiting clusters to the device for about so long, and gives up those that are too large for a slot."""
        misfits, deadline = {}, time.monotonic() + seconds
        while self._waiting and time.monotonic() < deadline:
            index, key, snapshot = self._waiting[0]
            state = compact_state(self._model, self._request, snapshot)
            if len(state.field.pool) > self.plan.words:
                misfits[index] = snapshot
            else:
                slots = np.flatnonzero(self._indices == FREE)[:1]
                self._take_slots(slots, index, snapshot)
                self.prepare().place(slots, key[None], state)
            self._waiting.popleft()
        return misfits

    def _follow(self, next_call: Call | None) -> None:
        """Reads the report of the call that was queued before this one."""
        call, self._call = self._call, next_call
        if call is None or not call.slots.any():
            return
        slots, report = np.flatnonzero(call.slots), jax.device_get(call.report.result())
        # As many rows are copied for each cluster, which is quicker than choosing. Later ones overwrite the unused.
        rows = int((report.mass[slots] - self._masses[slots]).max(initial=1))
        words = report.sites.reshape(self.plan.batch, self.plan.pace.most_sites, -1)
        gained = read_sites(self._model, words[slots, :rows])
        self._sites = widened(self._sites, int(self._masses.max()) + rows)
        windows = np.lib.stride_tricks.sliding_window_view(self._sites, rows, axis=1, writeable=True)
        windows.swapaxes(2, 3)[slots, self._masses[slots]] = gained
        self._masses[slots], self._arrivals[slots] = report.mass[slots], host_numbers(report.arrivals)[slots]
        self._endings[slots], self._spent[slots] = report.ending[slots], report.spent[slots]
        self._at_rest[slots] = report.at_rest[slots]

    def _clusters(self, slots: Int64[np.ndarray, " n"]) -> Clusters:
        masses = self._masses[slots]
        sites = self._sites[slots, : masses.max(initial=len(self._model.start))]
        return Clusters(padded(sites, masses), self._arrivals[slots], masses, self._endings[slots])

    def _snapshot(self, slot: int) -> Snapshot:
        model = self._model
        sites = self._sites[slot, len(model.start) : self._masses[slot]].copy()
        field = self.prepare().field(slot) if model.hits > 1 else self._start.field
        return Snapshot(sites, int(self._arrivals[slot]), hit_counts(model, field), int(self._spent[slot]))

    def _trial(self) -> bool:
        """Whether the same programs grow a known cluster in every slot."""
        model, count = compiler_check.trial_model(self._model), self.plan.batch
        request = check_request(model, compiler_check.SHORT_MASS)
        trial = Lockstep(model, request, self._device, count, self.plan, self._physics)
        trial.add(np.arange(count), np.tile(compiler_check.TRIAL_KEY, (count, 1)), {})
        grown = [sites for _ in range(TRIAL_CALLS) if trial.held for sites in trial.advance().clusters.sites]
        trial.prepare().close()
        return len(grown) == count and all(compiler_check.is_pinned(model, each[len(model.start) :]) for each in grown)
