"""An ensemble in a folder. Every host grows its share and saves its own checkpoints."""

import functools
from collections.abc import Collection
from typing import Any

from jaxdla.errors import InputError
from jaxdla.growing.growth import EnsembleGrowth
from jaxdla.growing.hosts import share_of
from jaxdla.growing.snapshots import Snapshot
from jaxdla.runs.layout import Layout
from jaxdla.storage import results
from jaxdla.storage.ensemble_checkpoints import EnsembleCheckpoints
from jaxdla.storage.load import EnsembleRun
from jaxdla.storage.orbax_files import DamagedCheckpointError
from jaxdla.storage.record import Record, write_record
from jaxdla.terminal.progress import say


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
            say(f"Going on with {len(snapshots):,} unfinished clusters, which have gained {grown:,} particles.")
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

    def write_results(self, reports: Collection[str]) -> Record:
        model, pause = self.order.model, self.hosts.pause
        fields = results.write_ensemble(self.folder, model, self._checkpoints, self.record["settings"], pause)
        table = results.mean_growth(EnsembleRun(self.folder, self.record | fields), pause)
        results.write_reports(self.folder, reports, table, next(self._checkpoints.blocks(1)).sites[0], model)
        return fields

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
