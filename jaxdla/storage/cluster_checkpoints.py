"""One cluster's sites on their way to disk, and the checkpoints from which it can go on.

The sites after the start are cut into segments of a fixed length, each written once. A `state-` checkpoint holds the
counts and the sites since the last full segment. So a save costs what was added, however large the cluster is.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxdla.model.endings import Ending
from jaxdla.model.settings import Model
from jaxdla.storage.arrays import Pause
from jaxdla.storage.checkpoints import SEGMENT, STATE, CheckpointStore
from jaxdla.storage.load import HIT_COUNTS, SITES, WALKERS, Run
from jaxdla.storage.orbax_files import Arrays, DamagedCheckpointError, orbax
from jaxdla.storage.record import Record, ending_name, named_ending, write_record
from jaxdla.storage.results import write_arrays

SEGMENT_SITES = 2**22  # 34 MB in the plane: enough to hide Orbax's cost for each save, little enough to copy freely.
STATES_KEPT = 2
_COPY_SITES = 2**20


class Counts(NamedTuple):
    mass: int
    arrivals: int
    marked: int | None = None  # Counted only where a run ends, which is just after a site froze.
    extent: int = 0  # At least this far from the centre is a marked site.
    at_edge: bool = False  # Whether the last site ended the run by reaching that extent.
    # The rest are recorded only in a scene.
    ending: Ending = Ending.NONE
    spent: int = 0  # Draws since the last site froze.
    top: int | None = None  # With a width, the highest row that has a frozen site.

    @classmethod
    def of(cls, fields: Record) -> "Counts":
        counts = {name: value for name, value in fields["counts"].items() if name in cls._fields}
        counts["ending"] = named_ending(counts.get("ending"))
        return cls(**counts)

    def recorded(self, model: Model) -> Record:
        fields = self._asdict() | {"ending": ending_name(self.ending)}
        return (
            fields if model.has_scene else {name: fields[name] for name in self._fields[: self._fields.index("ending")]}
        )


class SavePoint(NamedTuple):
    """With the first `segments` segments, all that is needed to go on."""

    counts: Counts
    segments: int
    tail: Arrays  # The later "sites", and their "walkers" if the model discards.
    hit_counts: np.ndarray


class ClusterCheckpoints:
    def __init__(self, store: CheckpointStore, model: Model) -> None:
        self._store, self._model = store, model
        self._no_rows = {"sites": model.start[:0]} | ({"walkers": np.empty(0, np.uint64)} if model.discards else {})
        no_hits = np.zeros((0, model.geometry.dimension + 1), model.start.dtype)
        self._start = SavePoint(Counts(len(model.start), 0), 0, self._no_rows, no_hits)
        self._segments, self._tail, self._tail_length = 0, [self._no_rows], 0
        self._good_states: list[str] = []

    def furthest(self) -> SavePoint:
        """The furthest of the last good state, the full segments, and the bare start.

        Segments are checked only when they are read for the engine, and the caller comes back if one fails.
        """
        store, best, present = self._store, self._start, self._store.find(SEGMENT)
        segments = next(index for index in itertools.count() if SEGMENT.format(index) not in present)
        for name in reversed(store.find(STATE)):
            arrays, notes = store.load(name)
            if notes["segments"] <= segments:
                hit_counts = arrays.pop("hit_counts")
                best = SavePoint(Counts.of(notes), notes["segments"], arrays, hit_counts)
                break
            if SEGMENT.format(segments) not in store.damaged:
                raise DamagedCheckpointError(store.directory / SEGMENT.format(segments), "it is missing")
        # A segment holds no hit counts, and does not tell when the top row was reached.
        if segments == best.segments or self._model.hits > 1 or self._model.width is not None:
            return best
        last = store.load(SEGMENT.format(segments - 1))[0]
        grown = segments * len(last["sites"])
        arrivals = int(last["walkers"][-1]) + 1 if "walkers" in last else grown
        return self._start._replace(counts=Counts(self._start.counts.mass + grown, arrivals), segments=segments)

    def copy_results(self, run: Run, pause: Pause) -> SavePoint:
        """Makes checkpoints out of sound results."""
        files, counts, start_mass = run.files, Counts.of(run.info), self._start.counts.mass
        self.go_on_from(self._start)
        for first in range(start_mass, counts.mass, _COPY_SITES):
            pause()
            count = min(_COPY_SITES, counts.mass - first)
            walkers = files[WALKERS].read(first - start_mass, count) if WALKERS in files else np.empty(0)
            self.append(files[SITES].read(first, count), walkers)
        hit_counts = [self._start.hit_counts, *(files[HIT_COUNTS].blocks() if HIT_COUNTS in files else ())]
        point = self.save(counts, np.concatenate(hit_counts), run.info)
        self._store.wait()
        return point

    def go_on_from(self, point: SavePoint) -> None:
        """Forgets whatever came after `point`. Checkpoints from beyond it are replaced or pruned as the run goes on."""
        self._store.wait()
        self._segments, self._tail, self._tail_length = point.segments, [point.tail], len(point.tail["sites"])
        self._good_states = [name for name in self._store.find(STATE) if name <= STATE.format(point.counts.arrivals)]
        self._store.later(_import_orbax)

    def append(self, sites: np.ndarray, walkers: np.ndarray) -> None:
        """The `walkers` are kept only if the model discards."""
        self._store.wait(block=False)
        if len(sites):
            self._tail.append(dict(zip(self._no_rows, (sites, walkers), strict=False)))
            self._tail_length += len(sites)
        while self._tail_length >= SEGMENT_SITES:
            joined = self._joined_tail()
            segment = {name: column[:SEGMENT_SITES] for name, column in joined.items()}
            self._store.later(self._store.save, SEGMENT.format(self._segments), segment, {})
            self._tail = [{name: column[SEGMENT_SITES:].copy() for name, column in joined.items()}]
            self._segments, self._tail_length = self._segments + 1, self._tail_length - SEGMENT_SITES

    def save(self, counts: Counts, hit_counts: np.ndarray, record: Record) -> SavePoint:
        """Begins a checkpoint of all that was appended; the store's `wait` sees it through."""
        point = SavePoint(counts, self._segments, self._joined_tail(), hit_counts)
        self._store.later(
            self._write, point, record | {"checkpoint": {"mass": counts.mass, "arrivals": counts.arrivals}}
        )
        return point

    def rows(self, point: SavePoint, pause: Pause) -> Iterator[Arrays]:
        """The segments up to `point` and then its tail, each checked as it is read."""
        for rows in itertools.chain(self._store.load_each(map(SEGMENT.format, range(point.segments))), [point.tail]):
            pause()
            yield rows

    def write_results(self, point: SavePoint, pause: Pause) -> Record:
        """Writes the files of arrays, and gives their fields of the record."""
        model, mass = self._model, point.counts.mass
        lengths = {SITES: mass, WALKERS: mass - len(model.start)}
        lengths |= {HIT_COUNTS: len(point.hit_counts)} if model.hits > 1 else {}
        grown = ({f"{name}.npy": column for name, column in rows.items()} for rows in self.rows(point, pause))
        blocks = itertools.chain([{SITES: model.start, HIT_COUNTS: point.hit_counts}], grown)
        return {"counts": point.counts.recorded(model)} | write_arrays(self._store.directory.parent, lengths, blocks)

    def _joined_tail(self) -> Arrays:
        return {name: np.concatenate([rows[name] for rows in self._tail]) for name in self._no_rows}

    def _write(self, point: SavePoint, record: Record) -> None:
        store, name = self._store, STATE.format(point.counts.arrivals)
        notes = {"counts": point.counts.recorded(self._model), "segments": point.segments, "record": record}
        store.save(name, point.tail | {"hit_counts": point.hit_counts}, notes)
        write_record(store.directory.parent, record)
        self._good_states = sorted({*self._good_states, name})[-STATES_KEPT:]
        for other in store.find(STATE).keys() - self._good_states:
            store.remove(other)


def _import_orbax() -> None:
    with orbax():
        pass
