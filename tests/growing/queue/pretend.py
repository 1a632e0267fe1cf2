"""Nurseries that grow nothing real, so that the scheduling can be tested without compiling."""

import numpy as np

from jaxdla.engine.stream import member_keys, seed_key
from jaxdla.growing.nursery import Clusters, Harvest
from jaxdla.growing.order import make_order
from jaxdla.growing.queue import crew, nurseries
from jaxdla.growing.snapshots import Snapshot
from jaxdla.model.settings import make_model

SEED = 7
WALKERS_PER_SITE = 10**4  # So that every snapshot is worth keeping.


def order_of(clusters, particles, **options):
    return make_order(seed_key(SEED), make_model(), particles, clusters=clusters, **options)


def sites_of(keys, mass):
    """Each key has a row of its own, after the origin."""
    steps = np.arange(mass)
    y = (keys[:, :1] % 1000).astype(int) * (steps > 0)
    return np.stack(np.broadcast_arrays(steps, y), axis=-1).astype(np.int32)


def expected_sites(clusters, mass):
    return sites_of(member_keys(seed_key(SEED), np.arange(clusters)), mass)


class Pretend:
    """Holds `size` clusters. In a call each gains `pace(index)` sites, or with None leaves as a misfit."""

    def __init__(self, order, size, pace, at_call=lambda: None):
        self._mass, self._size, self._at_call = order.particles, size, at_call
        self._pace = pace if callable(pace) else lambda _: pace
        self._keys, self._grown = {}, {}
        self.gained = 0

    room = property(lambda self: self._size - self.held)
    held = property(lambda self: len(self._keys))
    grown = property(lambda self: sum(self._grown.values()))

    def add(self, indices, keys, begun):
        assert len(indices) <= self.room
        for index, key in zip(indices.tolist(), keys, strict=True):
            self._keys[index], self._grown[index] = key, len(begun.get(index, Snapshot()).sites)

    def advance(self):
        self._at_call()
        misfits = {index: self._remove(index) for index in list(self._keys) if self._pace(index) is None}
        for index, before in self._grown.items():
            self._grown[index] = min(before + self._pace(index), self._mass - 1)
            self.gained += self._grown[index] - before
        done = [index for index in reversed(self._keys) if self._grown[index] == self._mass - 1]
        keys, masses = (
            np.array([self._keys.pop(index) for index in done]).reshape(-1, 2),
            np.full(len(done), self._mass),
        )
        for index in done:
            del self._grown[index]
        arrivals = (masses - 1).astype(np.uint64) * WALKERS_PER_SITE
        return Harvest(np.array(done, int), Clusters(sites_of(keys, self._mass), arrivals, masses, 0 * masses), misfits)

    def snapshots(self):
        return {index: self._snapshot(index) for index in self._keys}

    def release(self):
        return {index: self._remove(index) for index in list(self._keys)}

    def _snapshot(self, index):
        sites = sites_of(self._keys[index][None], 1 + self._grown[index])[0, 1:]
        return Snapshot(sites, len(sites) * WALKERS_PER_SITE, np.zeros((0, 3), np.int32))

    def _remove(self, index):
        snapshot = self._snapshot(index)
        del self._keys[index], self._grown[index]
        return snapshot


def pretend(monkeypatch, *, alone, together=lambda _: None, device=None, cores=2):
    """Each argument makes a nursery from the order. Returns the list of those that are made."""
    made = []

    def noting(make):
        def noted(order, *_):
            made.append(nursery := make(order))
            return nursery

        return noted

    monkeypatch.setattr(crew, "usable_cores", lambda: cores)
    monkeypatch.setattr(crew, "HEAD_START_SECONDS", 0)
    monkeypatch.setattr(crew, "Alone", noting(alone))
    monkeypatch.setattr(nurseries, "core_nursery", noting(together))
    monkeypatch.setattr(nurseries, "device_nursery", noting(device))
    return made


def gained_by(made):
    return sum(nursery.gained for nursery in made if nursery is not None)
