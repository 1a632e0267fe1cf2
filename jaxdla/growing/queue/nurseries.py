"""Which nursery a core or a device gets."""

import math
from collections.abc import Mapping
from typing import cast

import jax
import numpy as np

from jaxdla.growing.grower import Grower
from jaxdla.growing.lockstep import Lockstep
from jaxdla.growing.nursery import Clusters, Harvest, Nursery, blank_sites
from jaxdla.growing.order import Order, make_grower
from jaxdla.growing.series import Series, clusters_per_call
from jaxdla.growing.snapshots import Snapshot

WALKERS_PER_CALL = 1 << 18  # Well under a second's work, at full sticking.


def core_nursery(order: Order, clusters: int, most: int | None, memory: float) -> Nursery | None:
    """The nursery in which a core grows clusters together, or None if one at a time is better.

    The core can expect so many `clusters`. It may grow at `most` so many at once, if that is given, in `memory` bytes.
    Its device is `order.core_device`.
    """
    if order.model.eta is not None:
        return None
    nursery = _InSeries(order)
    return nursery if nursery.room else None


def device_nursery(order: Order, device: jax.Device, most: int) -> Nursery:
    """Ready to take up to `most` clusters. Making it may take minutes."""
    nursery = Lockstep(order.model, order.request, device, most)
    nursery.prepare()
    return nursery


def _no_clusters(order: Order) -> Clusters:
    none = np.zeros(0, np.int64)
    return Clusters(blank_sites(order.model, 0, len(order.model.start)), none.astype(np.uint64), none, none)


class _InSeries:
    grown = 0

    def __init__(self, order: Order) -> None:
        self._order, self._mass = order, order.request.likely_mass
        self._series: Series | None = None
        self._indices, self._keys = np.zeros(0, np.int64), np.zeros((0, 2), np.uint32)
        self._begun: dict[int, Snapshot] = {}
        # Until a cluster has shown better, suppose the worst: a needle that takes walkers only at its tip.
        discarded = 1 if order.model.shields_frozen_sites else math.sqrt(self._mass)
        self._walkers_each = (self._mass - len(order.model.start)) * order.model.hits * discarded

    @property
    def room(self) -> int:
        by_time = int(WALKERS_PER_CALL * self._order.model.sticking / max(1, self._walkers_each))
        return 0 if self.held else min(clusters_per_call(self._order.model, self._mass), by_time)

    @property
    def held(self) -> int:
        return len(self._indices) + len(self._begun)

    def add(self, indices: np.ndarray, keys: np.ndarray, begun: Mapping[int, Snapshot]) -> None:
        is_new = ~np.isin(indices, list(begun))
        self._indices, self._keys, self._begun = indices[is_new], keys[is_new], dict(begun)

    def advance(self) -> Harvest:
        clusters, misfits, self._begun = _no_clusters(self._order), self._begun, {}
        if len(self._keys):
            self._series = self._series or Series(cast(Grower, make_grower(self._order, self._order.key, None)))
            clusters = self._series.grow(self._keys)
        done, indices = len(clusters.sites), self._indices
        if done:
            self._walkers_each = float(clusters.arrivals.mean())
        elif len(indices):
            misfits[int(indices[0])] = Snapshot()
        self._indices, self._keys = indices[max(1, done) :], self._keys[max(1, done) :]
        return Harvest(indices[:done], clusters, misfits)

    def snapshots(self) -> dict[int, Snapshot]:
        return dict.fromkeys(self._indices.tolist(), Snapshot()) | self._begun

    def release(self) -> dict[int, Snapshot]:
        snapshots = self.snapshots()
        self._indices, self._keys, self._begun = self._indices[:0], self._keys[:0], {}
        return snapshots
