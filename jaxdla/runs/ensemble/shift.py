"""Growing an ensemble's missing clusters, with progress, checkpoints, and a stop on any process's signal."""

import contextlib
import dataclasses
import time
from collections.abc import Callable
from typing import NamedTuple

from jaxdla.errors import JaxdlaError
from jaxdla.growing import hosts
from jaxdla.growing.crew import Crew
from jaxdla.growing.task import Backlog, Task
from jaxdla.runs.ensemble.ledger import Ledger
from jaxdla.runs.record import Costs
from jaxdla.runs.single import checkpoint_interval
from jaxdla.terminal.progress import Progress, say
from jaxdla.terminal.signals import Stopped, StopSignals


class Report(NamedTuple):
    """What a process tells the others, a few times a second."""

    idle: bool
    finished: int  # Clusters, since it began.
    growing: int  # Sites on its unfinished clusters.
    checkpoint_due: bool
    signal: int | None


@dataclasses.dataclass
class Shift:
    task: Task
    ledger: Ledger
    costs: Costs
    signals: StopSignals
    checkpoint_every: float | None

    def grow(self, missing: list[range], clusters: int, after_checkpoint: Callable[[], None]) -> None:
        """Returns when the ledger has the `missing` ones of `clusters`. Every process calls it with the same."""
        self._clusters, self._finished_before = clusters, clusters - sum(map(len, missing))
        self.ledger.added = 0
        with self.costs.timing("resuming"):
            hosts.on_all(lambda: self._hire_crew(hosts.my_share(missing)))
        self._generation = hosts.on_first(self.ledger.next_generation)
        save_seconds, mass = 0.0, self.task.particles
        with Progress(self._finished_before * mass, clusters * mass, "particles", hosts.is_first()) as progress:
            while True:
                reports = self._work(checkpoint_interval(self.checkpoint_every, save_seconds), progress)
                hosts.on_all(self._crew.wait)  # For an error in a worker's last call.
                began = time.monotonic()
                with self.costs.timing("checkpoints"):
                    hosts.on_all(self._save)
                    hosts.on_first(lambda: self.ledger.prune(finished=False))
                    hosts.on_first(after_checkpoint)
                save_seconds = time.monotonic() - began
                if signal := next((report.signal for report in reports if report.signal), None):
                    say("Saved a checkpoint.")
                    raise Stopped(signal)
                if all(report.idle for report in reports):
                    return

    def _hire_crew(self, share: list[range]) -> None:
        saplings = self.ledger.saplings(share, lambda: hosts.between_steps(self.signals))
        if saplings:
            grown = sum(len(sapling.sites) for sapling in saplings.values())
            say(f"Going on with {len(saplings):,} unfinished clusters, which have gained {grown:,} particles.")
        self._crew = Crew(self.task, Backlog(share, saplings), self.ledger.add)

    def _work(self, seconds: float, progress: Progress) -> list[Report]:
        """Grows until all are idle, a checkpoint is due, or a signal comes."""
        due, mass = time.monotonic() + seconds, self.task.particles

        def report() -> Report:
            idle = self._crew.wait()
            return Report(idle, self.ledger.added, self._crew.grown, time.monotonic() >= due, self.signals.received)

        try:
            with self.costs.timing("growth"), self._crew.working():
                while True:
                    reports = [Report(*each) for each in hosts.on_all(report)]
                    finished = self._finished_before + sum(each.finished for each in reports)
                    particles = finished * mass + sum(each.growing for each in reports)
                    progress.update(particles, self._clusters * mass, f"{finished:,} of {self._clusters:,} clusters")
                    if all(each.idle for each in reports) or any(
                        each.checkpoint_due or each.signal for each in reports
                    ):
                        return reports
        except JaxdlaError:  # Such as a limit, or the loss of another host: keep what this one has.
            with contextlib.suppress(JaxdlaError):
                self._save()
            raise

    def _save(self) -> None:
        self.ledger.save_finished()
        self.ledger.save_saplings(self._generation, self._crew.saplings())
        self._generation += 1
