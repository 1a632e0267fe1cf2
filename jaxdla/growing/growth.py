"""The one loop in which everything grows. Workers run on threads, since compiled calls release the GIL."""

import abc
import contextlib
import math
import threading
import time
import warnings
from collections.abc import Callable, Sequence
from concurrent import futures
from typing import NamedTuple

from jaxdla.growing.hosts import Hosts
from jaxdla.growing.order import Order, Rows, make_grower
from jaxdla.growing.snapshots import Snapshot
from jaxdla.spaces import space_of
from jaxdla.terminal.progress import Progress

TICK_SECONDS = 0.25

Keep = Callable[[Rows], None]
Advance = Callable[[], list[Rows] | None]  # A little work, and the rows that it finished; None when there is no more.


class Share(NamedTuple):
    """What one kind of worker has grown."""

    kind: str  # "cores", or the platform of devices in lockstep.
    workers: int
    particles: int
    clusters: int  # Those that it finished, wherever they began.

    def plus(self, other: "Share | None") -> "Share":
        if other is None:
            return self
        return Share(self.kind, *(ours + theirs for ours, theirs in zip(self[1:], other[1:], strict=True)))


class Growth(contextlib.AbstractContextManager):
    """Calls `keep` with the rows as they are finished, from any thread. An ensemble's come in any order.

    Leaving its `with` block says that it will not be run again.
    """

    def __init__(self, order: Order, keep: Keep) -> None:
        self.order, self._keep = order, keep
        self.signal: int | None = None  # That any of the hosts received.
        self._warm = math.inf  # When the first call ended. It compiles, so no rate or interval counts it.

    def __exit__(self, *_: object) -> None:
        pass

    def run(self, progress: bool, leave: bool = True) -> None:
        """Grows everything, in this process."""
        with self, Progress(None, 0, "particles", progress, leave) as meter:
            self.run_for(math.inf, Hosts(), meter)

    def run_for(self, seconds: float, hosts: Hosts, meter: Progress) -> bool:
        """Grows until that time has passed or a signal comes, and says whether all the hosts have finished.

        The workers are at rest when it returns or raises.
        """
        began, rest = time.monotonic(), threading.Event()
        workers = self._workers(rest, hosts)

        def wait() -> bool:
            ended, running = futures.wait(jobs, TICK_SECONDS, futures.FIRST_EXCEPTION)
            for job in ended:
                job.result()
            return not running or self._is_idle()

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
                self._share_out(hosts, tallies)
        hosts.on_all(wait)  # For an error in a worker's last call.
        return all(idle)

    def shares(self) -> list[Share]:
        """What each of an ensemble's cores and devices has grown."""
        return []

    def _work(self, advance: Advance, rest: threading.Event) -> None:
        while not rest.is_set():
            finished = advance()
            self._warm = min(self._warm, time.monotonic())
            if finished is None:
                return
            for rows in finished:
                self._keep(rows)

    def _is_idle(self) -> bool:
        """Whether workers that are still running only wait for what other hosts may give them."""
        return False

    def _share_out(self, hosts: Hosts, tallies: Sequence[Sequence[int]]) -> None:
        """All the hosts call this together, with the tally of each, and may move work among them."""

    @abc.abstractmethod
    def _workers(self, rest: threading.Event, hosts: Hosts) -> list[Advance]:
        """One for each thread. A worker that has to wait stops waiting at `rest`."""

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

    def _workers(self, rest: threading.Event, hosts: Hosts) -> list[Advance]:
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
