"""An ensemble's checkpoints. They are filed by cluster, so any number of devices or hosts can go on from them.

A *block* holds finished clusters with consecutive indices, and is written once. A `growing-` checkpoint holds one
process's unfinished clusters, and those that finished before their neighbours and are too few for a block. The
checkpoints of one moment are a generation, and the last two generations are kept.
"""

import collections
import hashlib
import math
import threading
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from jaxdla.errors import StorageError
from jaxdla.model.settings import Model
from jaxdla.storage.arrays import Pause
from jaxdla.storage.checkpoints import FINISHED, FINISHED_AT_HEIGHT, GROWING, CheckpointStore
from jaxdla.storage.goals import Goal, padded
from jaxdla.storage.load import CLUSTERS, SITES, EnsembleRun
from jaxdla.storage.measurements import make_rows, row_dtype
from jaxdla.storage.record import Record, ending_name
from jaxdla.storage.results import write_arrays

BLOCK_BYTES = 2**25  # Enough to hide Orbax's cost for each save.
GENERATIONS_KEPT = 2
LEAST_SAVED_WALKERS = 4096  # At full sticking. A smaller cluster is grown again as fast as it is restored.

# A cluster's sites after the start, its arrivals, its hit counts, and the draws since its last site froze.
Unfinished = tuple[np.ndarray, int, np.ndarray, int]


class Block(NamedTuple):
    first: int
    rows: np.ndarray  # Of clusters.npy.
    sites: np.ndarray  # Of all these clusters if the run keeps sites, and else only of cluster 0, for the picture.

    @property
    def stop(self) -> int:
        return self.first + len(self.rows)


class EnsembleCheckpoints:
    def __init__(self, store: CheckpointStore, model: Model, record: Record) -> None:
        self._store, self._model, self._notes = store, model, {"record": record}
        self._goal, self._keeps_sites = Goal.asked(record), record["settings"]["sites"]
        self.dtype = row_dtype(record, self._goal.particles, model.has_scene)
        self._waiting: list[Block] = []
        self._lock = threading.Lock()

    def add(
        self, first: int, sites: np.ndarray, arrivals: np.ndarray, masses: np.ndarray | None, endings: np.ndarray | None
    ) -> None:
        """Measures finished clusters, and saves them once they fill a block. Several threads may call this."""
        at_once = self._block_clusters(sites.shape[1])
        for done in range(0, len(sites), at_once):
            part = slice(done, done + at_once)
            ends = [None if column is None else column[part] for column in (masses, endings)]
            rows = make_rows(sites[part], arrivals[part], self._model, self.dtype, self._goal.particles, *ends)
            kept = sites[part] if self._keeps_sites else sites[: first + done == 0].copy()
            with self._lock:
                self._waiting.append(Block(first + done, rows, kept))
                self.save_finished(least_bytes=BLOCK_BYTES // 2)

    def save_finished(self, least_bytes: int = 0) -> None:
        """Saves each run of consecutive clusters that is waiting, if it is that large."""
        runs: list[list[Block]] = []
        for block in sorted(self._waiting, key=lambda block: block.first):
            if not runs or runs[-1][-1].stop != block.first:
                runs.append([])
            runs[-1].append(block)
        self._waiting = []
        for run in runs:
            firsts, rows, sites = zip(*run, strict=True)
            if sum(array.nbytes for array in rows + sites) >= least_bytes:
                mass = max(each.shape[1] for each in sites)
                joined = np.concatenate([padded(each, mass) for each in sites])
                self._save_block(Block(firsts[0], np.concatenate(rows), joined))
            else:
                self._waiting += run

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
                self._save_block(Block(first, files[CLUSTERS].read(first, count), sites))
        self._store.wait()

    def missing(self, clusters: int) -> list[range]:
        """The clusters that no block holds."""
        gaps, covered = [], 0
        for indices in self._block_names().values():
            gaps.append(range(covered, min(indices.start, clusters)))
            covered = max(covered, indices.stop)
        return list(filter(None, [*gaps, range(covered, clusters)]))

    def blocks(self, clusters: int) -> Iterator[Block]:
        """The first `clusters` clusters in order, each once, checked as they are read."""
        if self.missing(clusters):
            raise StorageError(f"checkpoints have vanished from {self._store.directory}; run the same command again.")
        covered = 0
        for name, indices in self._block_names().items():
            if covered < min(indices.stop, clusters):
                arrays, part = self._store.load(name)[0], slice(covered - indices.start, clusters - indices.start)
                yield Block(covered, arrays["rows"].view(self.dtype)[part], arrays["sites"][part])
                covered = indices.stop

    def write_results(self, clusters: int, pause: Pause) -> Record:
        """Writes the files of arrays, and gives their fields of the record."""
        counts: Record = {"clusters": clusters, "mass": self._goal.particles, "arrivals": 0}
        counts |= self._uneven_counts(clusters, pause) if self._model.has_scene else {}
        members = hashlib.sha256()

        def counted(block: Block) -> dict[str, np.ndarray]:
            pause()
            members.update(block.rows["sha256"].tobytes())
            counts["arrivals"] += int(block.rows["arrivals"].sum())
            return {CLUSTERS: block.rows, SITES: padded(block.sites, counts["mass"])}

        lengths = dict.fromkeys([CLUSTERS, SITES] if self._keeps_sites else [CLUSTERS], clusters)
        digests = write_arrays(self._store.directory.parent, lengths, map(counted, self.blocks(clusters)))
        return digests | {"counts": counts, "members_sha256": members.hexdigest()}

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

    def _uneven_counts(self, clusters: int, pause: Pause) -> Record:
        """A pass of its own, since the greatest mass is in the header of the sites' file."""
        extremes, endings = [], collections.Counter[int]()
        for block in self.blocks(clusters):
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
        self._store.later(
            self._store.save, name, {"rows": block.rows.view(np.uint8), "sites": block.sites}, self._notes
        )

    def _block_names(self) -> dict[str, range]:
        return {name: indices for name, (indices, goal) in self._all_blocks().items() if goal == self._goal}

    def _all_blocks(self) -> dict[str, tuple[range, Goal]]:
        return {
            name: (range(first, last + 1), Goal(mass or None, self._model.centre[1] + rise[0] if rise else None))
            for name, (first, last, mass, *rise) in self._store.find(FINISHED, FINISHED_AT_HEIGHT).items()
        }
