"""The generic worker, which keeps any nursery supplied from the backlog and measures how fast it grows."""

import time
from collections.abc import Mapping

from jaxdla.engine.stream import member_keys
from jaxdla.growing.nursery import Harvest, Nursery
from jaxdla.growing.order import Order
from jaxdla.growing.queue.backlog import Backlog, Taken
from jaxdla.growing.snapshots import Snapshot

LEAST_HANDED_WALKERS = 4096  # At full sticking. A smaller cluster is grown again faster than its field is rebuilt.
RECENT_WEIGHT = 0.7  # In a rate, each call counts this much beside the one after it.


class Worker:
    """One thread drives it. Others may read its counts at any time."""

    def __init__(self, order: Order, backlog: Backlog, nursery: Nursery) -> None:
        self.nursery, self._order, self._backlog = nursery, order, backlog
        self.held = self.grown = 0  # As the nursery last said.
        self.calls = 0
        self.finished = self.gained = 0  # All the clusters that it has finished, and the sites that it has grown.
        self.timed_sites, self.timed_seconds = 0, 0.0  # Of all its calls but the first, which may compile.
        self._recent_sites = self._recent_seconds = 0.0
        self._refused: dict[int, Snapshot] = {}  # Those that the nursery failed to take. A save must still find them.

    @property
    def recent_rate(self) -> float:
        """Sites a second, over the last few calls."""
        return self._recent_sites / self._recent_seconds if self._recent_seconds else 0.0

    def advance(self, taken: Taken | None = None) -> Harvest:
        """Adds any clusters that were `taken`, and grows all that it holds a little. Misfits go back to the backlog."""
        began = time.perf_counter()
        if taken is not None and len(taken.indices):
            self._add(taken)
        before = self.grown
        harvest = self.nursery.advance()
        self._backlog.settle(len(harvest.indices), harvest.misfits)
        self.held, self.grown = self.nursery.held, self.nursery.grown
        left = int(harvest.clusters.masses.sum()) - len(harvest.indices) * len(self._order.model.start)
        left += sum(len(each.sites) for each in harvest.misfits.values())
        self._count(len(harvest.indices), self.grown + left - before, time.perf_counter() - began)
        return harvest

    def hand_over(self, least_sites: float = 0) -> None:
        """Gives all that it holds to the cores. Those with fewer sites, or that have hardly begun, will begin again."""
        snapshots, least = self.nursery.release(), LEAST_HANDED_WALKERS * self._order.model.sticking
        slight = [index for index, each in snapshots.items() if each.arrivals < least or len(each.sites) < least_sites]
        self.give_up(snapshots | dict.fromkeys(slight, Snapshot()))

    def give_up(self, clusters: Mapping[int, Snapshot]) -> None:
        """The cores get all its clusters, in these states. Only the sites that those have count as gained."""
        self.gained = max(0, self.gained + sum(len(each.sites) for each in clusters.values()) - self.grown)
        self.held, self.grown, self._refused = 0, 0, {}
        self._backlog.hand_to_cores(clusters)

    def snapshots(self) -> dict[int, Snapshot]:
        return self._refused | (self.nursery.snapshots() if self.held else {})

    def _add(self, taken: Taken) -> None:
        self.held += len(taken.indices)
        self.grown += sum(len(each.sites) for each in taken.begun.values())
        self._refused = taken.begun
        self.nursery.add(taken.indices, member_keys(self._order.key, taken.indices), taken.begun)
        self._refused = {}

    def _count(self, clusters: int, sites: int, seconds: float) -> None:
        self.finished += clusters
        self.gained += sites
        if self.calls:
            self.timed_sites += sites
            self.timed_seconds += seconds
            self._recent_sites = RECENT_WEIGHT * self._recent_sites + sites
            self._recent_seconds = RECENT_WEIGHT * self._recent_seconds + seconds
        self.calls += 1
