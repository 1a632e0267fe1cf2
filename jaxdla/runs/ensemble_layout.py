"""An ensemble in a folder. Every host grows its share and saves its own checkpoints."""

import functools
from collections.abc import Collection
from typing import Any

import numpy as np

from jaxdla.analysis.growth import Table, ensemble_table
from jaxdla.errors import InputError
from jaxdla.growing.hosts import share_of
from jaxdla.growing.queue.ensemble import EnsembleGrowth
from jaxdla.growing.snapshots import Snapshot
from jaxdla.model.endings import Ending
from jaxdla.runs.grown import known_mass
from jaxdla.runs.layout import Layout
from jaxdla.storage.ensemble_checkpoints import EnsembleCheckpoints
from jaxdla.storage.goals import Goal
from jaxdla.storage.load import CLUSTERS, SITES, EnsembleRun
from jaxdla.storage.measurements import growth_of
from jaxdla.storage.orbax_files import DamagedCheckpointError
from jaxdla.storage.record import Record, ending_name, write_record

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
        counts, goal = self.record["counts"], Goal.asked(self.record)
        if counts and self._clusters < counts["clusters"]:
            raise self._passed("clusters", counts["clusters"], self._clusters)
        held = Goal.of_results(self.record) if counts else None
        has_all = held is not None and counts["clusters"] == self._clusters
        if has_all and _ended_for_good(counts) and not goal.short_of(Goal(counts["mass"] + 1, counts["height"])):
            return True
        for earlier in filter(None, [held, *self._checkpoints.goals()]):
            if name := goal.short_of(earlier):
                raise self._passed(name, getattr(earlier, name), getattr(goal, name))
        return has_all and goal == held

    def disk_needed(self) -> int:
        sites = self.order.site_bytes * known_mass(self.order) * self.record["settings"]["sites"]
        return (self._checkpoints.dtype.itemsize + sites) * (2 * self._clusters - self._finished)

    def take_stock(self) -> tuple[list, str]:
        counts, goal = self.record["counts"], Goal.asked(self.record)
        earlier = Goal.of_results(self.record) if counts else None
        if earlier == goal:
            self._checkpoints.copy_results(EnsembleRun(self.folder, self.record), self.hosts.pause)
        missing = self._checkpoints.missing(self._clusters)
        self._checkpoints.begin_results()
        self._finished = self._clusters - sum(map(len, missing))
        sentence = f"Resuming with {self._finished:,} of {self._clusters:,} clusters finished."
        if earlier not in (None, goal) and not self._finished:
            size = "up to " * self.order.model.has_scene + f"{counts['mass']:,} particles"
            sentence = f"Growing the clusters of {size} again from their keys, to the larger size."
        return [(gap.start, gap.stop) for gap in missing], sentence

    def resume(self, left: Any, weights: list[int]) -> EnsembleGrowth:
        missing = [range(*gap) for gap in left]
        share, generations = share_of(missing, weights, self.hosts.index), self._checkpoints.generations()
        self._generation = max(generations.values(), default=0)
        with self.costs.timing("resuming"):
            snapshots = self._furthest(share, generations)
        before = self._clusters - sum(map(len, missing))
        growth = EnsembleGrowth(self.order, lambda rows: self._checkpoints.add(*rows), share, snapshots, before)
        if growth.found_finished:
            self.say(f"Found {growth.found_finished:,} more that had finished out of turn.")
        if begun := growth.backlog.snapshots():
            grown = sum(len(each.sites) for each in begun.values())
            self.say(f"Going on with {len(begun):,} unfinished clusters, which have gained {grown:,} particles.")
        return growth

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
        return self._checkpoints.write_results(self.hosts.pause)

    def reported(self, run: EnsembleRun) -> tuple[Table, np.ndarray]:
        def growth(rows: np.ndarray) -> Table:
            self.hosts.pause()
            return growth_of(rows, self.order.particles)

        means = ensemble_table(map(growth, run.files[CLUSTERS].blocks(AVERAGED_AT_ONCE)))
        sites = run.files[SITES].read(0, 1) if SITES in run.files else next(self._checkpoints.blocks(1)).sites
        mass = int(run.files[CLUSTERS].read(0, 1)["mass"][0]) if self.order.model.has_scene else None
        return means, sites[0, :mass]

    def finished(self) -> None:
        self._checkpoints.prune(finished=True)

    def close(self) -> None:
        self._checkpoints.abandon_results()

    def _passed(self, name: str, held: int | None, asked: int) -> InputError:
        state, remedy = f"already has {held or 0:,} {name}", "ask for at least as many"
        if held is None:
            state, remedy = f"was grown with no --{name}", "leave it out"
        elif name == "height":
            state, remedy = f"was grown to --height={held}", "ask for at least that"
        return InputError(
            f"the run in {self.folder} {state}, so --{name}={asked} is too small; {remedy}, or choose another --out."
        )

    def _furthest(self, wanted: list[range], names: Collection[str]) -> dict[int, Snapshot]:
        """The furthest that any of these checkpoints has brought each of those clusters."""
        found: dict[int, Snapshot] = {}
        for name in names:
            self.hosts.pause()
            try:
                clusters = self._checkpoints.load_unfinished(name)
            except DamagedCheckpointError as damage:
                if self.hosts.index == 0:
                    self.store.set_aside(damage)
                continue
            for index, snapshot in zip(clusters, map(Snapshot._make, clusters.values()), strict=True):
                further = index not in found or snapshot.arrivals > found[index].arrivals
                if further and any(index in each for each in wanted):
                    found[index] = snapshot
        return found


def _ended_for_good(counts: Record) -> bool:
    """Whether no member would grow any further."""
    endings = counts.get("endings", {})
    return sum(endings.get(ending_name(each), 0) for each in (Ending.SOURCE, Ending.EXHAUSTED)) == counts["clusters"]
