"""An ensemble's checkpoints. They are filed by cluster, so any number of devices or hosts can go on from them.

A *block* holds finished clusters with consecutive indices, and is written once. A `growing-` checkpoint holds one
process's unfinished clusters, and those that finished before their neighbours and are too few for a block. The
checkpoints of one moment are a generation, and the last two generations are kept.
"""

import collections
import math
import threading
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxdla.errors import StorageError
from jaxdla.files.paths import is_local
from jaxdla.model.settings import Model
from jaxdla.storage.arrays import Pause
from jaxdla.storage.checkpoints import FINISHED, FINISHED_AT_HEIGHT, GROWING, CheckpointStore
from jaxdla.storage.ensemble_results import Block, EnsembleResults
from jaxdla.storage.goals import Goal, padded
from jaxdla.storage.load import CLUSTERS, SITES, EnsembleRun
from jaxdla.storage.measurements import make_rows, row_dtype
from jaxdla.storage.record import Record, ending_name

BLOCK_BYTES = 2**25  # Enough to hide Orbax's cost for each save.
MEASURINGS_PER_BLOCK, SORTINGS_PER_BLOCK = 64, 16  # Doing either for each small cluster would outlast its growth.
GENERATIONS_KEPT = 2
LEAST_SAVED_WALKERS = 4096  # At full sticking. A smaller cluster is grown again as fast as it is restored.

# A cluster's sites after the start, its arrivals, its hit counts, and the draws since its last site froze.
Unfinished = tuple[np.ndarray, int, np.ndarray, int]


class Finished(NamedTuple):
    """Consecutive clusters that have not been measured. Only in a scene have they `masses` and `endings`."""

    first: int
    sites: np.ndarray
    arrivals: np.ndarray
    masses: np.ndarray | None
    endings: np.ndarray | None


class EnsembleCheckpoints:
    def __init__(self, store: CheckpointStore, model: Model, record: Record) -> None:
        self._store, self._model, self._notes = store, model, {"record": record}
        self._folder, self._clusters = store.directory.parent, record["settings"]["clusters"]
        self._goal, self._keeps_sites = Goal.asked(record), record["settings"]["sites"]
        self.dtype = row_dtype(record, self._goal.particles, model.has_scene)
        self._unmeasured: list[Finished] = []
        self._waiting: list[Block] = []
        self._unmeasured_bytes = self._unsorted_bytes = 0
        self._lock = threading.Lock()
        self._begun_results: EnsembleResults | None = None

    def begin_results(self) -> None:
        """From now on, blocks that come in order from cluster 0 go into the results too, and need not be read back.

        That takes a disk, and members of one mass. Only the process that holds the folder may call this.
        """
        self.abandon_results()
        if is_local(self._folder) and not self._model.has_scene:
            self._begun_results = self._new_results({})

    def abandon_results(self) -> None:
        if (results := self._begun_results) is not None:
            self._begun_results = None
            results.files.abandon()

    def add(
        self, first: int, sites: np.ndarray, arrivals: np.ndarray, masses: np.ndarray | None, endings: np.ndarray | None
    ) -> None:
        """Measures finished clusters, and saves them once they fill a block. Several threads may call this."""
        with self._lock:
            self._unmeasured.append(Finished(first, sites, arrivals, masses, endings))
            self._unmeasured_bytes += sites.nbytes + len(sites) * self.dtype.itemsize
            if self._unmeasured_bytes < BLOCK_BYTES // MEASURINGS_PER_BLOCK:
                return
        self._measure()

    def save_finished(self) -> None:
        """Saves all that has been added. No other thread may be adding."""
        self._measure()
        self._save_runs(least_bytes=0)

    def copy_results(self, run: EnsembleRun, pause: Pause) -> None:
        """Makes checkpoints out of sound results, for the clusters that have none."""
        files, mass, start = run.files, run.info["counts"]["mass"], self._model.start
        no_sites, at_once = np.empty((0, mass, start.shape[1]), start.dtype), self._block_clusters(mass)
        # Without the sites, cluster 0 is left to be grown again for the picture.
        gaps = [range(max(gap.start, SITES not in files), gap.stop) for gap in self.missing(len(files[CLUSTERS]))]
        if not any(gaps) or run.damage(pause):
            return
        for gap in gaps:
            for first in gap[::at_once]:
                pause()
                count = min(at_once, gap.stop - first)
                sites = files[SITES].read(first, count) if SITES in files else no_sites
                self._store.later(self._save_block, Block(first, files[CLUSTERS].read(first, count), sites))
        self._store.wait()

    def missing(self, clusters: int) -> list[range]:
        """The clusters that no block holds."""
        gaps, covered = [], 0
        for indices in self._block_names().values():
            gaps.append(range(covered, min(indices.start, clusters)))
            covered = max(covered, indices.stop)
        return list(filter(None, [*gaps, range(covered, clusters)]))

    def blocks(self, clusters: int, first: int = 0) -> Iterator[Block]:
        """The clusters from `first` up to `clusters` in order, each once, checked as they are read."""
        if self.missing(clusters):
            raise StorageError(f"checkpoints have vanished from {self._store.directory}; run the same command again.")
        parts, covered = {}, first
        for name, indices in self._block_names().items():
            if covered < min(indices.stop, clusters):
                parts[name] = covered, slice(covered - indices.start, clusters - indices.start)
                covered = indices.stop
        for (index, part), arrays in zip(parts.values(), self._store.load_each(parts), strict=True):
            yield Block(index, arrays["rows"].view(self.dtype)[part], arrays["sites"][part])

    def write_results(self, pause: Pause) -> Record:
        """Writes the files of arrays, or what is left of them, and gives their fields of the record."""
        results, self._begun_results = self._begun_results, None
        results = results or self._new_results(self._uneven_counts(pause) if self._model.has_scene else {})
        with results.files:
            for block in self.blocks(self._clusters, results.written):
                pause()
                results.append(block)
            return results.finish()

    def save_unfinished(self, generation: int, process: int, clusters: Mapping[int, Unfinished]) -> None:
        # In a scene a few walkers, and with eta a few sites, can take long.
        is_quick = not self._model.has_scene and self._model.eta is None
        least = LEAST_SAVED_WALKERS * self._model.sticking if is_quick else 1
        whole = (self._goal.particles or math.inf) - len(self._model.start)
        if kept := {i: each for i, each in clusters.items() if each[1] >= least or 0 < len(each[0]) == whole}:
            sites, arrivals, hit_counts, spent = zip(*kept.values(), strict=True)
            contents = np.array([list(kept), list(map(len, sites)), arrivals, list(map(len, hit_counts))], np.int64).T
            arrays = {"contents": contents, "sites": np.concatenate(sites), "hit_counts": np.concatenate(hit_counts)}
            arrays |= {"spent": np.array(spent, np.int64)} if any(spent) else {}
            self._store.later(self._store.save, GROWING.format(generation, process), arrays, self._notes)

    def load_unfinished(self, name: str) -> dict[int, Unfinished]:
        """The clusters of that checkpoint that are of use for the present goal."""
        arrays, notes = self._store.load(name)
        indices, masses, arrivals, hit_sites = arrays["contents"].T
        sites = map(np.copy, np.split(arrays["sites"], np.cumsum(masses)[:-1]))
        hit_counts = map(np.copy, np.split(arrays["hit_counts"], np.cumsum(hit_sites)[:-1]))
        spent = arrays.get("spent", np.zeros_like(arrivals)).tolist()
        found = dict(zip(indices.tolist(), zip(sites, arrivals.tolist(), hit_counts, spent, strict=True), strict=True))
        if (goal := Goal.asked(notes["record"])) == self._goal:
            return found
        # One that had finished was saved without its hit counts, so it cannot go on.
        goals, start_mass = (goal, self._goal), len(self._model.start)
        return {i: each for i, each in found.items() if all(g.lies_beyond(each[0], start_mass) for g in goals)}

    def generations(self) -> dict[str, int]:
        """By the names of the checkpoints of unfinished clusters."""
        return {name: generation for name, (generation, _) in self._store.find(GROWING).items()}

    def goals(self) -> list[Goal]:
        """Those to which clusters have been finished."""
        return [goal for _, goal in self._all_blocks().values()]

    def prune(self, finished: bool) -> None:
        """Removes old generations; once the results are written, all of them, and any blocks of an earlier goal."""
        generations = self.generations()
        kept = [] if finished else sorted(set(generations.values()))[-GENERATIONS_KEPT:]
        doomed = [name for name, generation in generations.items() if generation not in kept]
        if finished:
            doomed += [name for name, (_, goal) in self._all_blocks().items() if goal != self._goal]
        for name in doomed:
            self._store.remove(name)

    def _block_clusters(self, mass: int) -> int:
        return max(1, BLOCK_BYTES // (self.dtype.itemsize + self._model.start[0].nbytes * mass))

    def _measure(self) -> None:
        """Takes what has been added, and measures it while other threads go on."""
        with self._lock:
            pieces, self._unmeasured, self._unmeasured_bytes = self._unmeasured, [], 0
        for first, sites, arrivals, *ends in _joined(pieces):
            at_once = self._block_clusters(sites.shape[1])
            for done in range(0, len(sites), at_once):
                part = slice(done, done + at_once)
                some_ends = [None if column is None else column[part] for column in ends]
                rows = make_rows(sites[part], arrivals[part], self._model, self.dtype, self._goal.particles, *some_ends)
                kept = sites[part] if self._keeps_sites else sites[: first + done == 0].copy()
                self._hold(Block(first + done, rows, kept))

    def _hold(self, block: Block) -> None:
        with self._lock:
            self._waiting.append(block)
            self._unsorted_bytes += block.rows.nbytes + block.sites.nbytes
            if self._unsorted_bytes >= BLOCK_BYTES // SORTINGS_PER_BLOCK:
                self._save_runs(least_bytes=BLOCK_BYTES // 2)

    def _save_runs(self, least_bytes: int) -> None:
        """Saves each run of consecutive clusters that is waiting, if it is that large."""
        runs: list[list[Block]] = []
        for block in sorted(self._waiting, key=lambda block: block.first):
            if not runs or runs[-1][-1].stop != block.first:
                runs.append([])
            runs[-1].append(block)
        self._waiting, self._unsorted_bytes = [], 0
        for run in runs:
            if sum(block.rows.nbytes + block.sites.nbytes for block in run) >= least_bytes:
                self._store.later(self._save_run, run)
            else:
                self._waiting += run

    def _save_run(self, run: list[Block]) -> None:
        firsts, rows, sites = zip(*run, strict=True)
        mass = max(each.shape[1] for each in sites)
        block = Block(firsts[0], np.concatenate(rows), np.concatenate([padded(each, mass) for each in sites]))
        self._save_block(block)
        if (results := self._begun_results) is not None and results.written == block.first:
            try:
                results.append(block)
                results.files.sync()
            except StorageError:  # Growth can go on. If the fault lasts, writing the results will report it.
                self.abandon_results()

    def _new_results(self, uneven_counts: Record) -> EnsembleResults:
        counts = {"clusters": self._clusters, "mass": self._goal.particles, "arrivals": 0} | uneven_counts
        return EnsembleResults(self._folder, counts, self._keeps_sites)

    def _uneven_counts(self, pause: Pause) -> Record:
        """A pass of its own, since the greatest mass is in the header of the sites' file."""
        extremes, endings = [], collections.Counter[int]()
        for block in self.blocks(self._clusters):
            pause()
            extremes += [int(block.rows["mass"].min()), int(block.rows["mass"].max())]
            endings.update(block.rows["ending"].tolist())
        tally = {ending_name(ending): endings[ending] for ending in sorted(endings) if ending}
        return {"mass": max(extremes), "least_mass": min(extremes), "endings": tally} | self._goal._asdict()

    def _save_block(self, block: Block) -> None:
        """A name has no signs, so it gives a height as the rise above the start's centre, and no `particles` as 0."""
        name = FINISHED.format(*(numbers := (block.first, block.stop - 1, self._goal.particles or 0)))
        if self._goal.height is not None:
            name = FINISHED_AT_HEIGHT.format(*numbers, self._goal.height - self._model.centre[1])
        self._store.save(name, {"rows": block.rows.view(np.uint8), "sites": block.sites}, self._notes)

    def _block_names(self) -> dict[str, range]:
        return {name: indices for name, (indices, goal) in self._all_blocks().items() if goal == self._goal}

    def _all_blocks(self) -> dict[str, tuple[range, Goal]]:
        return {
            name: (range(first, last + 1), Goal(mass or None, self._model.centre[1] + rise[0] if rise else None))
            for name, (first, last, mass, *rise) in self._store.find(FINISHED, FINISHED_AT_HEIGHT).items()
        }


def _joined(pieces: list[Finished]) -> Iterator[Finished]:
    """The same clusters in fewer pieces: consecutive ones of one width become one."""
    groups: list[list[Finished]] = []
    for piece in sorted(pieces, key=lambda piece: piece.first):
        last = groups[-1][-1] if groups else None
        if last is None or last.first + len(last.sites) != piece.first or last.sites.shape[1] != piece.sites.shape[1]:
            groups.append([])
        groups[-1].append(piece)
    for group in groups:
        firsts, *columns = zip(*group, strict=True)
        arrays: list[Any] = [each[0] if len(each) == 1 or each[0] is None else np.concatenate(each) for each in columns]
        yield Finished(firsts[0], *arrays)
