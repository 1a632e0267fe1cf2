"""The one loop in which everything grows. Workers run on threads, since compiled calls release the GIL."""

import abc
import contextlib
import math
import threading
import time
import warnings
from collections.abc import Callable, Iterable
from concurrent import futures

from jaxdla.growing.hosts import Hosts
from jaxdla.growing.order import Order, Rows
from jaxdla.growing.snapshots import Snapshot
from jaxdla.growing.workers import Backlog, make_grower, make_workers
from jaxdla.spaces import space_of
from jaxdla.terminal.progress import Progress

TICK_SECONDS = 0.25

Keep = Callable[[Rows], None]
Advance = Callable[[], list[Rows] | None]  # A little work, and the rows that it finished; None when there is no more.


class Growth(abc.ABC):
    """Calls `keep` with the rows as they are finished, from any thread. An ensemble's come in any order."""

    def __init__(self, order: Order, keep: Keep) -> None:
        self.order, self._keep = order, keep
        self.signal: int | None = None  # That any of the hosts received.
        self._warm = math.inf  # When the first call ended. It compiles, so no rate or interval counts it.

    def run(self, progress: bool, leave: bool = True) -> None:
        """Grows everything, in this process."""
        with Progress(None, 0, "particles", progress, leave) as meter:
            self.run_for(math.inf, Hosts(), meter)

    def run_for(self, seconds: float, hosts: Hosts, meter: Progress) -> bool:
        """Grows until that time has passed or a signal comes, and says whether all the hosts have finished.

        The workers are at rest when it returns or raises.
        """
        began, rest, workers = time.monotonic(), threading.Event(), self._workers()

        def wait() -> bool:
            ended, running = futures.wait(jobs, TICK_SECONDS, futures.FIRST_EXCEPTION)
            for job in ended:
                job.result()
            return not running

        def report() -> tuple:
            return wait(), time.monotonic() >= max(began, self._warm) + seconds, hosts.signals.received, self._tally()

        with futures.ThreadPoolExecutor(len(workers), "jaxdla") as threads, contextlib.ExitStack() as stack:
            stack.callback(rest.set)
            jobs = [threads.submit(self._work, advance, rest) for advance in workers]
            while True:
                idle, overdue, signals, tallies = zip(*hosts.on_all(report), strict=True)
                if self._warm < math.inf:
                    meter.update(*self._standing(*map(sum, zip(*tallies, strict=True))))
                self.signal = next(filter(None, signals), None)
                if all(idle) or any(overdue) or self.signal:
                    break
        hosts.on_all(wait)  # For an error in a worker's last call.
        return all(idle)

    def _work(self, advance: Advance, rest: threading.Event) -> None:
        while not rest.is_set():
            finished = advance()
            self._warm = min(self._warm, time.monotonic())
            if finished is None:
                return
            for rows in finished:
                self._hand_over(rows)

    def _hand_over(self, rows: Rows) -> None:
        self._keep(rows)

    @abc.abstractmethod
    def _workers(self) -> list[Advance]: ...

    @abc.abstractmethod
    def _tally(self) -> tuple[int, ...]:
        """How far this process has come."""

    @abc.abstractmethod
    def _standing(self, *tally: int) -> tuple[int, int, str]:
        """From the sum of the tallies: the particles so far, those that there will be, and a note."""


class ClusterGrowth(Growth):
    """One cluster, whose sites are handed over as they freeze."""

    def __init__(self, order: Order, keep: Keep, snapshot: Snapshot | None = None) -> None:
        super().__init__(order, keep)
        self.grower = grower = make_grower(order, order.key, snapshot)
        if grower.finished and not grower.arrivals and grower.mass != order.particles and not grower.ending:
            warnings.warn(
                f"nothing grew: the start's marked sites already reach {grower.extent:,} from its centre; give a "
                f"lattice_size of at least {2 * grower.extent + 4:,}.",
                stacklevel=3,
            )
        self._counts = grower.mass, grower.arrivals, grower.extent  # The grower is not to be asked while it works.

    def _workers(self) -> list[Advance]:
        return [self._advance]

    def _advance(self) -> list[Rows] | None:
        if (grower := self.grower).finished:
            return None
        rows = Rows(grower.mass, *grower.advance())
        self._counts = grower.mass, grower.arrivals, grower.extent
        return [rows]

    def _tally(self) -> tuple[int, ...]:
        return self._counts

    def _standing(self, *tally: int) -> tuple[int, int, str]:
        (mass, arrivals, extent), model, edge = tally, self.order.model, self.grower.request.edge
        total, notes = self.order.particles or math.inf, [f"{arrivals:,} walkers"] * model.discards
        if edge is not None:
            exponent = 1 / space_of(model).estimates.extent_exponent
            total = min(total, mass * max(1, edge / max(1, extent)) ** exponent)
            notes.append(f"extent {extent:,}")
        return mass, round(min(total, max(mass, self.grower.request.likely_mass))), ", ".join(notes)


class EnsembleGrowth(Growth):
    """The clusters in `ranges`. `before` have been grown already, and all the hosts together stop at the order's."""

    def __init__(
        self, order: Order, keep: Keep, ranges: Iterable[range], snapshots: dict[int, Snapshot], before: int = 0
    ) -> None:
        super().__init__(order, keep)
        self._backlog, self._before = Backlog(ranges, snapshots), before
        self._growers = make_workers(order, self._backlog)
        self._finished, self._mass, self._counting = 0, 0, threading.Lock()

    def snapshots(self) -> dict[int, Snapshot]:
        """The unfinished clusters that have begun to grow. The workers must be at rest."""
        return self._backlog.snapshots | {i: each for worker in self._growers for i, each in worker.snapshots().items()}

    def _workers(self) -> list[Advance]:
        return [worker.advance for worker in self._growers]

    def _hand_over(self, rows: Rows) -> None:
        self._keep(rows)
        with self._counting:
            self._finished += len(rows.sites)
            self._mass += rows.sites[..., 0].size if rows.masses is None else int(rows.masses.sum())
        for index in self._backlog.snapshots and rows.indices:
            self._backlog.snapshots.pop(index, None)

    def _tally(self) -> tuple[int, ...]:
        return self._finished, self._mass, sum(worker.grown for worker in self._growers)

    def _standing(self, *tally: int) -> tuple[int, int, str]:
        (here, total, growing), clusters = tally, self.order.clusters or 0
        finished, mass = self._before + here, total // here if here else self.order.request.likely_mass
        return (
            finished * mass + min(growing, (clusters - finished) * mass),
            clusters * mass,
            f"{finished:,} of {clusters:,} clusters",
        )
