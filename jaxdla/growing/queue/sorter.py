"""Putting finished clusters back in order, so that they can be kept in long blocks."""

import dataclasses
import itertools
import threading
from collections.abc import Iterable, Iterator, Mapping

import numpy as np
from jaxtyping import Int64

from jaxdla.growing.nursery import Clusters
from jaxdla.growing.order import Order, Rows
from jaxdla.growing.snapshots import Snapshot
from jaxdla.model.endings import Ending

# So many consecutive clusters are worth a block of their own, and wait for no earlier one.
LONG_CLUSTERS, LONG_BYTES = 1024, 1 << 24


@dataclasses.dataclass
class _Chain:
    """Consecutive finished clusters."""

    first: int
    stop: int
    pieces: list[Rows]
    n_bytes: int


class Sorter:
    """Takes clusters as they finish, and passes each on once the one before it has been. Threads may share it.

    Those that wait here at a save are kept among the unfinished ones, as snapshots with nothing left to grow.
    """

    def __init__(self, order: Order, firsts: Iterable[int]) -> None:
        """The clusters at `firsts` wait for no other."""
        self._order, self._next = order, set(firsts)
        self._by_first: dict[int, _Chain] = {}
        self._by_stop: dict[int, _Chain] = {}
        self._lock = threading.Lock()

    def add(self, indices: Int64[np.ndarray, " n"], clusters: Clusters) -> list[Rows]:
        """Returns the rows that need wait no longer."""
        if not len(indices):
            return []
        by_index = np.argsort(indices)
        indices, columns = indices[by_index], [column[by_index] for column in clusters]
        columns = columns if self._order.may_end_early else columns[:2]
        cuts = [0, *(np.flatnonzero(np.diff(indices) > 1) + 1).tolist(), len(indices)]
        pieces = [Rows(int(indices[a]), *(column[a:b] for column in columns)) for a, b in itertools.pairwise(cuts)]
        with self._lock:
            ready = [chain for piece in pieces if (chain := self._link(piece))]
        return [rows for chain in ready for rows in chain.pieces]

    def stop_waiting(self, firsts: Iterable[int]) -> list[Rows]:
        """For when the clusters just before these grow on another host."""
        ready: list[Rows] = []
        with self._lock:
            for first in firsts:
                self._next.add(first)
                if first in self._by_first:
                    ready += self._pass_on(self._by_first[first]).pieces
        return ready

    def snapshots(self) -> dict[int, Snapshot]:
        start = self._order.model.start
        no_counts, found = np.zeros((0, start.shape[1] + 1), np.int32), {}
        for rows in (piece for chain in self._by_first.values() for piece in chain.pieces):
            masses = [None] * len(rows.sites) if rows.masses is None else rows.masses.tolist()
            for index, sites, arrivals, mass in zip(rows.indices, rows.sites, rows.walkers, masses, strict=True):
                found[index] = Snapshot(sites[len(start) : mass], int(arrivals), no_counts)
        return found

    def _link(self, piece: Rows) -> _Chain | None:
        """Joins a piece to its neighbours, and returns their chain if that is to be passed on."""
        chain = _Chain(piece.first, piece.indices.stop, [piece], piece.sites.nbytes)
        if before := self._by_stop.pop(chain.first, None):
            chain = _extended(before, chain)
        if after := self._by_first.pop(chain.stop, None):
            chain = _extended(chain, after)
        self._by_first[chain.first] = self._by_stop[chain.stop] = chain
        is_long = chain.stop - chain.first >= LONG_CLUSTERS or chain.n_bytes >= LONG_BYTES
        # That ending is not to be seen in the sites, so a snapshot could not keep it.
        is_exhausted = piece.endings is not None and (piece.endings == Ending.EXHAUSTED).any()
        return self._pass_on(chain) if chain.first in self._next or is_long or is_exhausted else None

    def _pass_on(self, chain: _Chain) -> _Chain:
        del self._by_first[chain.first], self._by_stop[chain.stop]
        self._next.discard(chain.first)
        self._next.add(chain.stop)
        return chain


def finished_among(order: Order, snapshots: Mapping[int, Snapshot]) -> Iterator[tuple[int, Clusters]]:
    """The index and the cluster of each snapshot that has nothing left to grow."""
    model = order.model
    for index, snapshot in snapshots.items():
        mass, last, ending = len(model.start) + len(snapshot.sites), snapshot.sites[-1:], Ending.NONE
        if len(last) and model.source is not None and (model.source == last).all(axis=1).any():
            ending = Ending.SOURCE
        elif len(last) and order.height is not None and last[0, 1] >= order.height:
            ending = Ending.HEIGHT
        if ending != Ending.NONE or mass == order.particles:
            sites, arrivals = np.concatenate([model.start, snapshot.sites]), np.array([snapshot.arrivals], np.uint64)
            yield index, Clusters(sites[None], arrivals, np.array([mass]), np.array([ending]))


def _extended(chain: _Chain, following: _Chain) -> _Chain:
    chain.pieces += following.pieces
    chain.stop, chain.n_bytes = following.stop, chain.n_bytes + following.n_bytes
    return chain
