"""Driving the lanes: an ensemble's clusters side by side on one core, and the choice of when that pays."""

import math
import time
from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Int64, UInt32

from jaxdla.compiling.compilation import Program
from jaxdla.compiling.compiler_check import TRIAL_KEY, is_pinned
from jaxdla.engine import lanes
from jaxdla.engine.grid import LINE_WORDS, MAX_WORDS
from jaxdla.engine.lanes import NO_SEAT, Members, Regions, Task, Turnover, Waiting
from jaxdla.engine.legs import LANES
from jaxdla.engine.stream import Words, host_numbers, seed_key
from jaxdla.engine.xla import with_64_bits
from jaxdla.growing.capacity import words_to_grow, zero_pool
from jaxdla.growing.grower import CALL_SECONDS, Grower, read_sites
from jaxdla.growing.nursery import Clusters, Harvest, blank_sites, padded
from jaxdla.growing.request import Request
from jaxdla.growing.snapshots import Snapshot, hit_counts
from jaxdla.machine import require_memory
from jaxdla.model.settings import Model

MOST_SEATS = 4096
SEATS_PER_LANE = 2  # At least, so that a lane need not wait for the host to empty one.
LEAST_WORDS, LEAST_ROWS = 1 << 24, 1 << 20  # Every size of the pool and of the list is a compilation.
FIRST_LEGS = 1024
TRIAL_CALLS, TRIAL_LEGS = 100_000, 1 << 22  # Far more than the known clusters take, if the program is right.
# The vectors cost the same however few lanes are in use, and a larger cluster loses less by growing alone.
FEWEST_LANES = {1 << 15: 16, 1 << 17: 24}  # That pay, up to each mass. docs/performance.md has the measurements.
TINY_GROWTH = 256  # One lane pays for so few sites, since setting up a cluster alone would take longer than they do.
PATIENCE_SECONDS = 1.0  # With too few lanes in use. Those clusters then go on alone, which may need a compilation.


class Sizes(NamedTuple):
    lanes: int
    field_words: int
    seat_rows: int
    pool_words: int
    list_rows: int


def lanes_for(model: Model, request: Request, device: jax.Device, clusters: int, memory: float) -> "Lanes | None":
    """Lanes for so many clusters at once, within so many bytes; or None if they would be faster one at a time."""
    fewest = fewest_lanes(model, request)
    if clusters < fewest:
        return None
    start = Grower(seed_key(0), model, particles=request.particles, height=request.height, device=device)
    sizes = plan_sizes(start, clusters, memory - 2 * request.memory)  # The start's, and a misfit's.
    return Lanes(start, sizes) if sizes.lanes >= fewest else None


def fewest_lanes(model: Model, request: Request) -> float:
    """With fewer clusters than this, one at a time is faster."""
    mass = request.likely_mass
    if (mass - len(model.start)) * model.hits <= max(TINY_GROWTH, len(model.start) // 8):
        return 1
    if mass > max(FEWEST_LANES):
        return math.inf
    # With hits, a cluster changes as seldom as a larger one does.
    return next(count for bound, count in FEWEST_LANES.items() if min(mass * model.hits, max(FEWEST_LANES)) <= bound)


def plan_sizes(start: Grower, most: int, memory: float) -> Sizes:
    """For as many lanes as fit, up to `most`."""
    start.make_room()
    model, request, field = start.model, start.request, start.state.field
    # In a scene the mass may be only a guess, and a cluster that outgrows its room must be rebuilt.
    rows = max(min(2 * request.likely_mass, int(request.limits.mass)) - len(model.start), 1)
    # An odd number of cache lines, or the same word of every field would compete for one place in the cache.
    words = (math.ceil(words_to_grow(model, field, rows) / LINE_WORDS) | 1) * LINE_WORDS
    lane_bytes = 2 * (4 * words + SEATS_PER_LANE * rows * model.start[0].nbytes)  # Rounding up may double it.
    count = max(int(min(LANES, most, memory / lane_bytes, MAX_WORDS / (2 * words))), 0)
    pool_words, list_rows = _rounded(count * words, LEAST_WORDS), _rounded(SEATS_PER_LANE * count * rows, LEAST_ROWS)
    return Sizes(count, words, rows, pool_words, list_rows)


class Lanes:
    """A `Nursery` on one core. Clusters that have begun elsewhere leave it at once, to go on alone."""

    @with_64_bits
    def __init__(self, start: Grower, sizes: Sizes, patience: float = PATIENCE_SECONDS) -> None:
        """Every cluster begins as `start`, which is left as it is."""
        self._start, self._sizes, self._patience, model = start, sizes, patience, start.model
        self._fewest = max(fewest_lanes(model, start.request), min(FEWEST_LANES.values()))  # That are worth keeping.
        device = start.state.field.pool.device
        regions = Regions(*np.array([sizes.lanes, sizes.field_words, sizes.seat_rows], np.int32))
        bare = start.state._replace(frozen=None)  # type: ignore[arg-type]
        self._task = jax.device_put(Task(start.setup, bare, start.request.limits, regions), device)
        require_memory(4 * sizes.pool_words + sizes.list_rows * model.start[0].nbytes, "The batch of clusters")
        frozen = jax.numpy.zeros((sizes.list_rows, start.setup.space.grid.site_words), np.int32, device=device)
        self._work = jax.device_put(lanes.empty_work(self._task, zero_pool(sizes.pool_words, device), frozen), device)
        seats = min(MOST_SEATS, sizes.list_rows // sizes.seat_rows)
        self._indices = np.full(seats, -1, np.int64)  # Of the cluster in each seat, or -1.
        self._keys = np.zeros((seats, 2), np.uint32)
        self._waiting = np.zeros(0, np.int32)  # Seats.
        self._misfits: dict[int, Snapshot] = {}
        self._program: Program | None = None
        self._legs, self._finished, self._seconds = 0, 0, 0.0  # So far.
        self._sparse_seconds = 0.0
        self.grown = 0

    @property
    def room(self) -> int:
        """It asks for one call's work ahead, and leaves the rest to other workers."""
        done = self._finished + self.grown / self._sizes.seat_rows
        ahead = int(CALL_SECONDS * done / self._seconds) if self._seconds else 0
        return max(min(self._sizes.lanes + ahead, len(self._indices)) - self.held, 0)

    @property
    def held(self) -> int:
        return int(np.count_nonzero(self._indices >= 0)) + len(self._misfits)

    def add(
        self, indices: Int64[np.ndarray, " n"], keys: UInt32[np.ndarray, "n 2"], begun: Mapping[int, Snapshot]
    ) -> None:
        self._misfits |= {index: snapshot for index, snapshot in begun.items() if snapshot.arrivals}
        is_new = ~np.isin(indices, list(self._misfits))
        seats = np.flatnonzero(self._indices < 0)[: is_new.sum()]
        self._indices[seats], self._keys[seats] = indices[is_new], keys[is_new]
        self._waiting = np.concatenate([self._waiting, seats], dtype=np.int32)

    @with_64_bits
    def advance(self) -> Harvest:
        turnover, seconds = self._call()
        self._waiting = self._waiting[turnover.taken :]
        indices, clusters = self._collect(turnover)
        self._pace(turnover, seconds)
        misfits, self._misfits = self._misfits | self._evict(np.asarray(turnover.cramped)), {}
        if self._sparse_seconds > self._patience:
            misfits |= self.release()
        seats, listed = jax.device_get((self._work.members.seats, self._work.counts.listed))
        self.grown = int(listed[seats != NO_SEAT].sum())
        return Harvest(indices, clusters, misfits)

    @with_64_bits
    def snapshots(self) -> dict[int, Snapshot]:
        waiting = {index: Snapshot() for index in self._indices[self._waiting].tolist()}
        return self._misfits | waiting | self._snapshots_of(np.ones(LANES, bool))

    @with_64_bits
    def release(self) -> dict[int, Snapshot]:
        found = self.snapshots()
        self._empty(np.ones(LANES, bool))
        self._indices[:], self._waiting, self._misfits = -1, self._waiting[:0], {}
        self.grown, self._sparse_seconds = 0, 0.0
        return found

    def _call(self) -> tuple[Turnover, float]:
        """One compiled call, and its seconds."""
        seats = np.zeros(MOST_SEATS, np.int32)
        seats[: len(self._waiting)] = self._waiting
        members = Members._make([seats, Words(*np.ascontiguousarray(self._keys[seats].T))])
        # A worker fills all the room that it can, so with room to spare there are no more to come.
        waiting = Waiting._make([members, np.int32(len(self._waiting)), np.bool_(self.room == 0)])
        legs = min(CALL_SECONDS * self._legs / self._seconds, 4 * self._legs) if self._legs else 0
        arguments = self._task, self._work, waiting, np.int32(max(legs, FIRST_LEGS))
        self._program = self._program or self._start.program(lanes.advance, arguments, 1, self._passes_trial)
        began = time.perf_counter()
        self._work, turnover = self._program(*arguments)
        return jax.device_get(turnover), time.perf_counter() - began

    def _collect(self, turnover: Turnover) -> tuple[Int64[np.ndarray, " n"], Clusters]:
        """Takes the finished clusters out of their seats."""
        model, first = self._start.model, len(self._start.model.start)
        seats, arrivals, masses, endings = jax.tree.map(lambda array: array[: turnover.finished], turnover.outcomes)
        sites = blank_sites(model, len(seats), masses.max(initial=first))
        sites[:, first:] = read_sites(model, self._seats()[seats, : sites.shape[1] - first])
        indices = self._indices[seats]
        self._indices[seats] = -1
        return indices, Clusters(padded(sites, masses), host_numbers(arrivals), masses, endings)

    def _pace(self, turnover: Turnover, seconds: float) -> None:
        self._legs += int(turnover.legs)
        self._finished += int(turnover.finished)
        self._seconds += seconds
        is_sparse = self.held < self._fewest and not turnover.finished
        self._sparse_seconds = self._sparse_seconds + seconds if is_sparse else 0.0

    def _evict(self, chosen: np.ndarray) -> dict[int, Snapshot]:
        """Gives up the clusters in these lanes."""
        if not chosen.any():
            return {}
        found = self._snapshots_of(chosen)
        self._empty(chosen)
        return found

    def _empty(self, chosen: np.ndarray) -> None:
        work, seats = self._work, np.array(self._work.members.seats)
        self._indices[seats[chosen & (seats != NO_SEAT)]] = -1
        statuses = np.where(chosen, lanes.NO_WALKER, work.crowd.walkers.status).astype(np.int32)
        seats[chosen] = NO_SEAT
        changed: Any = jax.device_put((seats, statuses), work.pool.device, may_alias=False)
        walkers = work.crowd.walkers._replace(status=changed[1])
        self._work = work._replace(
            members=work.members._replace(seats=changed[0]), crowd=work.crowd._replace(walkers=walkers)
        )

    def _snapshots_of(self, chosen: np.ndarray) -> dict[int, Snapshot]:
        """Of the clusters in these lanes. Their walkers will begin again."""
        model, words = self._start.model, self._sizes.field_words
        seats, counts, pool = jax.device_get((self._work.members.seats, self._work.counts, self._work.pool))
        arrivals, found = host_numbers(counts.arrivals), {}
        for lane in np.flatnonzero(chosen & (seats != NO_SEAT)):
            field = self._start.state.field._replace(pool=pool[lane * words : (lane + 1) * words])
            sites = read_sites(model, self._seats()[seats[lane], : counts.listed[lane]])
            spent = int(counts.course.spent[lane]) if counts.course else 0
            found[int(self._indices[seats[lane]])] = Snapshot(
                sites, int(arrivals[lane]), hit_counts(model, field), spent
            )
        return found

    def _seats(self) -> np.ndarray:
        """A view of the list of sites, by seat. It must be gone before the next call, which writes over the list."""
        seats, rows = len(self._indices), self._sizes.seat_rows
        return np.asarray(self._work.frozen)[: seats * rows].reshape(seats, rows, -1)

    def _passes_trial(self, plain: bool) -> bool:
        """Whether this very program grows the known cluster in every lane, and again once a lane has been used."""
        start = self._start.trial(len(self._start.state.field.pool), plain)
        sizes = plan_sizes(start, LANES, math.inf)
        sizes = sizes._replace(pool_words=self._sizes.pool_words, list_rows=self._sizes.list_rows)
        trial = Lanes(start, sizes._replace(lanes=min(LANES, sizes.pool_words // sizes.field_words)), math.inf)
        count, grown = 2 * trial.room, list[np.ndarray]()
        trial.add(np.arange(count), np.tile(TRIAL_KEY, (count, 1)), {})
        for _ in range(TRIAL_CALLS):
            if trial.held and trial._legs < TRIAL_LEGS:
                grown += list(trial.advance().clusters.sites)
        return len(grown) == count and all(is_pinned(start.model, sites[len(start.model.start) :]) for sites in grown)


def _rounded(size: int, least: int) -> int:
    """Up to a power of two."""
    return max(1 << (size - 1).bit_length(), least)
