"""One cluster's sites on their way to disk, and the checkpoints from which it can go on.

The sites after the start are cut into segments of a fixed length, each written once. A state holds the counts and the
sites since the last full segment. So a save costs what was added, however large the cluster is.
"""

import contextlib
import copy
import dataclasses
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np
from etils import epath

from jaxdla.runs.checkpoints import Arrays, CheckpointStore, orbax
from jaxdla.runs.record import Costs, Record, owner, write_record

SEGMENT_SITES = 2**22  # 34 MB: long enough to hide Orbax's cost for each save, short enough to copy freely.
STATES_KEPT = 2
SEGMENT, STATE = "segment-", "state-"


@dataclasses.dataclass(frozen=True)
class Counts:
    mass: int
    arrivals: int
    marked: int | None = None  # Counted only where a run ends, which is just after a site froze.
    extent: int = 0  # At least this far from the centre is a marked site.
    at_edge: bool = False  # Whether the last site ended the run by reaching that extent.


@dataclasses.dataclass(frozen=True)
class State:
    """With the first `segments` segments, all that is needed to go on."""

    counts: Counts
    segments: int
    tail: Arrays  # The later "sites", and their "walkers" if the model discards.
    hit_counts: np.ndarray


def segment_name(index: int) -> str:
    return f"{SEGMENT}{index:05d}"


def state_name(arrivals: int) -> str:
    return f"{STATE}{arrivals:020d}"


class History(contextlib.AbstractContextManager):
    """Reads and writes on a thread of its own, one job ahead, so that the disk works while the engine does."""

    def __init__(self, folder: epath.Path, record: Record, discards: bool, costs: Costs) -> None:
        self.store = CheckpointStore(folder, owner(record))
        self._folder, self._costs = folder, costs
        self.no_rows = {"sites": np.empty((0, 2), np.int32)} | ({"walkers": np.empty(0, np.uint64)} if discards else {})
        self._worker = ThreadPoolExecutor(1)
        self._job: Future | None = None
        self._segments, self._tail, self._tail_length = 0, [self.no_rows], 0
        self._good_states: list[str] = []

    def __exit__(self, *_: object) -> None:
        self._worker.shutdown()

    def go_on_from(self, state: State) -> None:
        """Forgets whatever came after `state`. Files from beyond it are replaced or pruned as the run goes on."""
        self.wait()
        self._segments, self._tail, self._tail_length = state.segments, [state.tail], len(state.tail["sites"])
        self._good_states = [name for name in self.store.names(STATE) if name <= state_name(state.counts.arrivals)]
        self._submit(_import_orbax)

    def append(self, rows: Arrays) -> None:
        if self._job is not None and self._job.done():
            self.wait()
        if len(rows["sites"]):
            self._tail.append(rows)
            self._tail_length += len(rows["sites"])
        while self._tail_length >= SEGMENT_SITES:
            joined = self._joined_tail()
            segment = {name: column[:SEGMENT_SITES] for name, column in joined.items()}
            self._submit(self.store.save, segment_name(self._segments), segment, {})
            self._tail = [{name: column[SEGMENT_SITES:].copy() for name, column in joined.items()}]
            self._segments, self._tail_length = self._segments + 1, self._tail_length - SEGMENT_SITES

    def save(self, counts: Counts, hit_counts: np.ndarray, record: Record) -> State:
        """Begins a checkpoint of all that was appended; `wait` sees it through."""
        state = State(counts, self._segments, self._joined_tail(), hit_counts)
        self._submit(self._write_state, state, copy.deepcopy(record))
        return state

    def wait(self) -> None:
        """Returns when everything is on the disk, or raises what went wrong."""
        job, self._job = self._job, None
        if job is not None:
            job.result()

    def load_state(self, name: str) -> State:
        arrays, notes = self._worker.submit(self.store.load, name).result()
        hit_counts = arrays.pop("hit_counts")
        return State(Counts(**notes["counts"]), notes["segments"], arrays, hit_counts)

    def rows(self, state: State, first_segment: int = 0) -> Iterator[Arrays]:
        """The segments of `state` and then its tail, each checked as it is read."""
        ahead = None
        for index in range(first_segment, state.segments):
            current, ahead = ahead, self._worker.submit(self.store.load, segment_name(index))
            if current is not None:
                yield current.result()[0]
        if ahead is not None:
            yield ahead.result()[0]
        if len(state.tail["sites"]):
            yield state.tail

    def _joined_tail(self) -> Arrays:
        return {name: np.concatenate([rows[name] for rows in self._tail]) for name in self.no_rows}

    def _submit(self, job: Callable[..., object], *arguments: Any) -> None:
        def timed() -> None:
            with self._costs.timing("background"):
                job(*arguments)

        self.wait()
        self._job = self._worker.submit(timed)

    def _write_state(self, state: State, record: Record) -> None:
        name, counts = state_name(state.counts.arrivals), dataclasses.asdict(state.counts)
        record["checkpoint"] = {"mass": state.counts.mass, "arrivals": state.counts.arrivals}
        notes = {"counts": counts, "segments": state.segments, "record": record}
        self.store.save(name, state.tail | {"hit_counts": state.hit_counts}, notes)
        write_record(self._folder, record)
        self._good_states = sorted({*self._good_states, name})[-STATES_KEPT:]
        for other in self.store.names(STATE):
            if other not in self._good_states:
                self.store.remove(other)


def _import_orbax() -> None:
    with orbax():
        pass
