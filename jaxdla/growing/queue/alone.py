"""The simplest nursery: one cluster at a time, with all the room and time that it turns out to need."""

from collections.abc import Mapping

import numpy as np
from jaxtyping import Int64, UInt32

from jaxdla.growing.nursery import Clusters, Harvest, blank_sites, widened
from jaxdla.growing.order import AnyGrower, Order, make_grower
from jaxdla.growing.snapshots import Snapshot


class Alone:
    """A `Nursery` around a `Grower`, or with eta a `BreakdownGrower`. It gives back no misfit."""

    def __init__(self, order: Order) -> None:
        self._order, self._first_row = order, len(order.model.start)
        self._grower: AnyGrower | None = None
        self._index, self._mass = 0, self._first_row
        self._sites = blank_sites(order.model, 0, self._first_row)

    @property
    def room(self) -> int:
        return 1 - self.held

    @property
    def held(self) -> int:
        return int(self._grower is not None)

    @property
    def grown(self) -> int:
        return self._mass - self._first_row

    def add(
        self, indices: Int64[np.ndarray, " n"], keys: UInt32[np.ndarray, "n 2"], begun: Mapping[int, Snapshot]
    ) -> None:
        (self._index,) = indices.tolist()
        snapshot = begun.get(self._index)
        self._grower = grower = make_grower(self._order, keys[0], snapshot)
        self._mass = grower.mass
        self._sites = blank_sites(self._order.model, 1, max(self._order.request.likely_mass, self._mass))
        if snapshot is not None and len(snapshot.sites):
            self._sites[0, self._first_row : self._mass] = snapshot.sites

    def advance(self) -> Harvest:
        grower = self._grower
        if grower is not None and not grower.finished:
            new = grower.advance().sites
            self._sites = widened(self._sites, self._mass + len(new))
            self._sites[0, self._mass : self._mass + len(new)] = new
            self._mass += len(new)
        ended = [grower] if grower is not None and grower.finished else []
        clusters = Clusters(
            self._sites[: len(ended), : self._mass],
            np.array([each.arrivals for each in ended], np.uint64),
            np.full(len(ended), self._mass),
            np.array([each.ending for each in ended], np.int32),
        )
        if ended:
            self._clear()
        return Harvest(np.full(len(ended), self._index), clusters, {})

    def snapshots(self) -> dict[int, Snapshot]:
        if (grower := self._grower) is None:
            return {}
        sites = self._sites[0, self._first_row : self._mass]
        return {self._index: Snapshot(sites, grower.arrivals, grower.hit_counts(), grower.spent)}

    def release(self) -> dict[int, Snapshot]:
        snapshots = self.snapshots()
        self._clear()
        return snapshots

    def _clear(self) -> None:
        self._grower, self._mass = None, self._first_row
        self._sites = blank_sites(self._order.model, 0, self._first_row)
