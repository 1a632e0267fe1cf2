"""An ensemble's growth: a backlog, the crew that works through it, and the sorting of what they finish."""

import functools
import threading
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jaxdla.growing.growth import Advance, Growth, Keep, Share
from jaxdla.growing.hosts import Hosts, share_of, surpluses
from jaxdla.growing.nursery import Clusters
from jaxdla.growing.order import Order, Rows
from jaxdla.growing.queue.backlog import Backlog
from jaxdla.growing.queue.crew import Core, Crew, Device
from jaxdla.growing.queue.sorter import Sorter, finished_among
from jaxdla.growing.snapshots import Snapshot


class Tally(NamedTuple):
    """How far one host has come since this start, or all of them together."""

    finished: int  # Clusters.
    mass: int  # Of those.
    growing: int  # The sites that the clusters in hand have gained.
    unfinished: int
    fresh: int  # Those of the unfinished ones that have not begun.
    rate: int  # Sites a second; 0 until that is known.


class EnsembleGrowth(Growth):
    """The clusters in `ranges`. `before` have been grown already, and all the hosts together stop at the order's."""

    def __init__(
        self, order: Order, keep: Keep, ranges: Sequence[range], snapshots: Mapping[int, Snapshot], before: int = 0
    ) -> None:
        super().__init__(order, keep)
        self._before, self._sorter = before, Sorter(order, (each.start for each in ranges))
        self._finished, self._mass, self._counting = 0, 0, threading.Lock()
        begun = dict(snapshots)
        for index, clusters in finished_among(order, snapshots):
            del begun[index]
            for rows in self._sorted(np.array([index]), clusters):
                keep(rows)
        self.found_finished = self._finished  # How many of the snapshots had nothing left to grow.
        self.backlog = Backlog(ranges, begun, snapshots.keys() - begun.keys())
        self._crew = Crew(order, self.backlog)

    def __exit__(self, *_: object) -> None:
        self._crew.dismiss()

    def snapshots(self) -> dict[int, Snapshot]:
        """Of the clusters that have begun to grow and have not gone to `keep`. The workers must be at rest."""
        return self.backlog.snapshots() | self._crew.snapshots() | self._sorter.snapshots()

    def shares(self) -> list[Share]:
        return [
            Share(each.kind, 1, sum(w.gained for w in each.workers), sum(w.finished for w in each.workers))
            for each in self._crew.members
        ]

    def _workers(self, rest: threading.Event, hosts: Hosts) -> list[Advance]:
        return [functools.partial(self._advance, member, rest, hosts) for member in self._crew.members]

    def _advance(self, member: Core | Device, rest: threading.Event, hosts: Hosts) -> list[Rows] | None:
        """A member that finds nothing to do waits, since misfits, a handing over or another host may bring more."""
        while not rest.is_set() and (self.backlog.unfinished or hosts.count > 1):
            if (harvest := member.step()) is not None:
                return self._sorted(harvest.indices, harvest.clusters)
            self.backlog.wait()
        return None

    def _sorted(self, indices: np.ndarray, clusters: Clusters) -> list[Rows]:
        with self._counting:
            self._finished += len(indices)
            self._mass += int(clusters.masses.sum())
        return self._sorter.add(indices, clusters)

    def _is_idle(self) -> bool:
        return not self.backlog.unfinished

    def _tally(self) -> Tally:
        growing, backlog = sum(worker.grown for worker in self._crew.workers), self.backlog
        return Tally(self._finished, self._mass, growing, backlog.unfinished, backlog.fresh, round(self._crew.rate))

    def _standing(self, *tally: int) -> tuple[int, int, str]:
        now, clusters = Tally(*tally), self.order.clusters or 0
        finished = self._before + now.finished
        mass = now.mass // now.finished if now.finished else self.order.request.likely_mass
        particles = finished * mass + min(now.growing, (clusters - finished) * mass)
        return particles, clusters * mass, f"{finished:,} of {clusters:,} clusters"

    def _share_out(self, hosts: Hosts, tallies: Sequence[Sequence[int]]) -> None:
        """When a host has begun the last of its clusters, the others' are divided again, by the rates so far."""
        each = [Tally(*tally) for tally in tallies]
        unfinished, fresh, rates = zip(*((t.unfinished, t.fresh, t.rate) for t in each), strict=True)
        if all(fresh) or max(surplus := surpluses(unfinished, fresh, rates)) <= 0:
            return
        given = hosts.on_all(lambda: [(r.start, r.stop) for r in self.backlog.give_away(surplus[hosts.index])])
        pool = [range(*pair) for pairs in given for pair in pairs]
        received = share_of(pool, [max(0, -count) for count in surplus], hosts.index)
        firsts = [stop for _, stop in given[hosts.index]] + [indices.start for indices in received]

        def take_over() -> None:
            for rows in self._sorter.stop_waiting(firsts):
                self._keep(rows)
            self.backlog.receive(received)

        hosts.on_all(take_over)
