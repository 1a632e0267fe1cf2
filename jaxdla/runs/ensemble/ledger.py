"""An ensemble's checkpoints. They are filed by cluster, so any number of devices or hosts can go on from them.

A *block* holds finished clusters with consecutive indices, and is written once. A *nursery* holds one process's
unfinished clusters; the nurseries of one moment are a generation, and the last two generations are kept.
"""

import re
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import jax
import numpy as np
from etils import epath

from jaxdla.growing.snapshots import Snapshot
from jaxdla.growing.task import SITE_BYTES, Members, Task
from jaxdla.runs.checkpoints import Arrays, CheckpointStore, DamagedCheckpointError
from jaxdla.runs.ensemble.table import measure, row_dtype
from jaxdla.runs.record import Record, owner
from jaxdla.terminal.progress import say

BLOCK_BYTES = 2**25  # Enough to hide Orbax's cost for each save.
GENERATIONS_KEPT = 2
LEAST_SAVED_WALKERS = 4096  # At full sticking. A smaller cluster is grown again as fast as it is restored.
_BLOCK = re.compile(r"finished-(\d+)-(\d+)-mass-(\d+)")
_NURSERY = re.compile(r"growing-(\d+)-process-\d+")


class Block(NamedTuple):
    first: int
    rows: np.ndarray  # Of clusters.npy.
    sites: np.ndarray  # Of all these clusters if the run keeps sites, and else only of cluster 0, for the picture.

    @property
    def stop(self) -> int:
        return self.first + len(self.rows)


class Ledger:
    def __init__(self, folder: epath.Path, record: Record, task: Task) -> None:
        self.store = CheckpointStore(folder, owner(record))
        self._task, self._notes, self._keeps_sites = task, {"record": record}, record["settings"]["sites"]
        self._dtype = row_dtype(task.particles)
        self.block_clusters = max(1, BLOCK_BYTES // (self._dtype.itemsize + SITE_BYTES * task.particles))
        self._waiting: list[Block] = []
        self._lock = threading.Lock()
        self.added = 0

    def add(self, members: Members) -> None:
        """Measures finished clusters, and saves them once they fill a block. Several threads may call this."""
        for first in range(0, len(members.sites), self.block_clusters):
            part = slice(first, first + self.block_clusters)
            piece = Members(members.first + first, members.sites[part], members.arrivals[part])
            sites = piece.sites if self._keeps_sites else piece.sites[: piece.first == 0].copy()
            block = Block(piece.first, measure(piece, self._task.model), sites)
            with self._lock:
                self._waiting.append(block)
                self.added += len(block.rows)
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
                self.save_block(Block(firsts[0], np.concatenate(rows), np.concatenate(sites)))
            else:
                self._waiting += run

    def save_block(self, block: Block) -> None:
        name = f"finished-{block.first:010d}-{block.stop - 1:010d}-mass-{self._task.particles}"
        self.store.save(name, {"rows": block.rows.view(np.uint8), "sites": block.sites}, self._notes)

    def missing(self, clusters: int) -> list[range]:
        """The clusters that no block holds."""
        gaps, covered = [], 0
        for indices in self._block_names().values():
            gaps.append(range(covered, min(indices.start, clusters)))
            covered = max(covered, indices.stop)
        return list(filter(None, [*gaps, range(covered, clusters)]))

    def blocks(self, clusters: int) -> Iterator[Block]:
        """The first `clusters` clusters in order, each once, checked as they are read. None may be missing."""
        covered = 0
        for name, indices in self._block_names().items():
            if covered < min(indices.stop, clusters):
                arrays, part = self.store.load(name)[0], slice(covered - indices.start, clusters - indices.start)
                yield Block(covered, arrays["rows"].view(self._dtype)[part], arrays["sites"][part])
                covered = indices.stop

    def save_saplings(self, generation: int, saplings: dict[int, Snapshot]) -> None:
        least = LEAST_SAVED_WALKERS * self._task.model.sticking
        kept = {index: sapling for index, sapling in saplings.items() if sapling.arrivals >= least}
        if kept:
            sites, _, hit_counts = zip(*kept.values(), strict=True)
            contents = [(i, len(each.sites), each.arrivals, len(each.hit_counts)) for i, each in kept.items()]
            arrays = {"contents": np.array(contents, np.int64), "sites": np.concatenate(sites)}
            name = f"growing-{generation:010d}-process-{jax.process_index()}"
            self.store.save(name, arrays | {"hit_counts": np.concatenate(hit_counts)}, self._notes)

    def saplings(self, wanted: Sequence[range], between: Callable[[], None]) -> dict[int, Snapshot]:
        """The furthest that any nursery has brought each of these clusters."""
        found: dict[int, Snapshot] = {}
        room = self._task.particles - len(self._task.model.start)
        for name in self._nursery_names():
            between()
            try:
                arrays = self.store.load(name)[0]
            except DamagedCheckpointError as damage:
                say(f"warning: {damage}; falling back.")
                continue
            for index, sapling in _unpack(arrays):
                further = index not in found or sapling.arrivals > found[index].arrivals
                if further and len(sapling.sites) < room and any(index in indices for indices in wanted):
                    found[index] = Snapshot(sapling.sites.copy(), sapling.arrivals, sapling.hit_counts.copy())
        return found

    def next_generation(self) -> int:
        return max(self._nursery_names().values(), default=0) + 1

    def prune(self, finished: bool) -> None:
        """Removes old nurseries; once the results are written, all of them, and any blocks of a smaller mass."""
        nurseries = self._nursery_names()
        kept = [] if finished else sorted(set(nurseries.values()))[-GENERATIONS_KEPT:]
        doomed = [name for name, generation in nurseries.items() if generation not in kept]
        if finished:
            doomed += [
                name for name, (_, _, mass) in _numbers(self.store, _BLOCK).items() if mass < self._task.particles
            ]
        for name in doomed:
            self.store.remove(name)

    def _block_names(self) -> dict[str, range]:
        blocks = _numbers(self.store, _BLOCK).items()
        return {name: range(first, last + 1) for name, (first, last, mass) in blocks if mass == self._task.particles}

    def _nursery_names(self) -> dict[str, int]:
        return {name: generation for name, (generation,) in _numbers(self.store, _NURSERY).items()}


def saved_mass(folder: epath.Path) -> int:
    """The greatest mass of which the folder's checkpoints hold finished clusters."""
    return max((mass for _, _, mass in _numbers(CheckpointStore(folder, None), _BLOCK).values()), default=0)


def _numbers(store: CheckpointStore, pattern: re.Pattern[str]) -> dict[str, list[int]]:
    return {name: list(map(int, match.groups())) for name in store.names() if (match := pattern.fullmatch(name))}


def _unpack(arrays: Arrays) -> Iterator[tuple[int, Snapshot]]:
    indices, masses, arrivals, hit_sites = arrays["contents"].T
    sites = np.split(arrays["sites"], np.cumsum(masses)[:-1])
    hit_counts = np.split(arrays["hit_counts"], np.cumsum(hit_sites)[:-1])
    return zip(indices.tolist(), map(Snapshot, sites, arrivals.tolist(), hit_counts), strict=True)
