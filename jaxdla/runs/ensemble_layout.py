"""An ensemble in a folder. Every host grows its share and saves its own checkpoints."""

import functools
from collections.abc import Collection
from typing import Any

import numpy as np

from jaxdla.analysis.growth import Table, ensemble_table
from jaxdla.errors import InputError
from jaxdla.growing.growth import EnsembleGrowth
from jaxdla.growing.hosts import share_of
from jaxdla.growing.snapshots import Snapshot
from jaxdla.runs.layout import Layout
from jaxdla.storage.ensemble_checkpoints import EnsembleCheckpoints
from jaxdla.storage.load import CLUSTERS, EnsembleRun
from jaxdla.storage.measurements import growth_of
from jaxdla.storage.orbax_files import DamagedCheckpointError
from jaxdla.storage.record import Record, write_record

AVERAGED_AT_ONCE = 4096  # A fixed number, so that the sums do not depend on how the work was divided.


class EnsembleLayout(Layout):
    _finished = 0  # Clusters that the checkpoints held at the start.
    _generation = 0  # Of the last save.

    @functools.cached_property
    def _checkpoints(self) -> EnsembleCheckpoints:
        return EnsembleCheckpoints(self.store, self.order.model, self.record)

    @property
    def _clusters(self) -> int:
        return self.record["settings"]["clusters"]

    def is_met(self) -> bool:
        asked, counts = self.record["settings"], self.record["counts"] or {"clusters": 0, "mass": 0}
        least = {"clusters": counts["clusters"], "particles": max(counts["mass"], self._checkpoints.greatest_mass())}
        for name, count in least.items():
            if asked[name] < count:
                raise InputError(
                    f"the run in {self.folder} already has {count:,} {name}, so --{name}={asked[name]} is too small; "
                    "ask for at least as many, or choose another --out."
                )
        return (counts["clusters"], counts["mass"]) == (self._clusters, self.order.particles)

    def disk_needed(self) -> int:
        sites = self.order.site_bytes * self.order.particles * self.record["settings"]["sites"]
        return (self._checkpoints.dtype.itemsize + sites) * (2 * self._clusters - self._finished)

    def take_stock(self) -> tuple[list, str]:
        mass = self.record["counts"] and self.record["counts"]["mass"]
        if mass == self.order.particles:
            self._checkpoints.copy_results(EnsembleRun(self.folder, self.record), self.hosts.pause)
        missing = self._checkpoints.missing(self._clusters)
        self._finished = self._clusters - sum(map(len, missing))
        sentence = f"Resuming with {self._finished:,} of {self._clusters:,} clusters finished."
        if mass and mass < self.order.particles and not self._finished:
            sentence = f"Growing the clusters of {mass:,} particles again from their keys, to the larger mass."
        return [(gap.start, gap.stop) for gap in missing], sentence

    def resume(self, left: Any, weights: list[int]) -> EnsembleGrowth:
        missing = [range(*gap) for gap in left]
        share, generations = share_of(missing, weights, self.hosts.index), self._checkpoints.generations()
        self._generation = max(generations.values(), default=0)
        with self.costs.timing("resuming"):
            snapshots = self._furthest(share, generations)
        if snapshots:
            grown = sum(len(each.sites) for each in snapshots.values())  # type: ignore[arg-type]
            self.say(f"Going on with {len(snapshots):,} unfinished clusters, which have gained {grown:,} particles.")
        before = self._clusters - sum(map(len, missing))
        return EnsembleGrowth(self.order, lambda rows: self._checkpoints.add(*rows), share, snapshots, before)

    def save(self, growth: EnsembleGrowth, last: bool) -> str:
        self._generation += 1
        self._checkpoints.save_finished()
        self._checkpoints.save_unfinished(self._generation, self.hosts.index, growth.snapshots())  # type: ignore[arg-type]
        self.store.wait()
        return "Saved a checkpoint."

    def saved(self) -> None:
        self._checkpoints.prune(finished=False)
        write_record(self.folder, self.record | self.costs.fields())

    def write_arrays(self) -> Record:
        return self._checkpoints.write_results(self._clusters, self.hosts.pause)

    def reported(self, run: EnsembleRun) -> tuple[Table, np.ndarray]:
        def growth(rows: np.ndarray) -> Table:
            self.hosts.pause()
            return growth_of(rows, self.order.particles)

        means = ensemble_table(map(growth, run.files[CLUSTERS].blocks(AVERAGED_AT_ONCE)))
        return means, next(self._checkpoints.blocks(1)).sites[0]

    def finished(self) -> None:
        self._checkpoints.prune(finished=True)

    def _furthest(self, wanted: list[range], names: Collection[str]) -> dict[int, Snapshot]:
        """The furthest that any of these checkpoints has brought each of those clusters."""
        found: dict[int, Snapshot] = {}
        room = self.order.particles - len(self.order.model.start)
        for name in names:
            self.hosts.pause()
            try:
                clusters = self._checkpoints.load_unfinished(name)
            except DamagedCheckpointError as damage:
                if self.hosts.index == 0:
                    self.store.set_aside(damage)
                continue
            for index, (sites, arrivals, hit_counts) in clusters.items():
                further = index not in found or arrivals > found[index].arrivals
                if further and len(sites) < room and any(index in indices for indices in wanted):
                    found[index] = Snapshot(sites, arrivals, hit_counts)
        return found
