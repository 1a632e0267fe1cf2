"""What an ensemble's worker asks of an engine: to take clusters, grow them a little, and give them back."""

from collections.abc import Mapping
from typing import NamedTuple, Protocol

import numpy as np
from jaxtyping import Int64, Integer, UInt32, UInt64

from jaxdla.growing.snapshots import Snapshot
from jaxdla.model.settings import Model


class Clusters(NamedTuple):
    """Finished clusters. `sites` is as wide as the largest, and padded with each one's last site."""

    sites: Integer[np.ndarray, "clusters mass dimension"]
    arrivals: UInt64[np.ndarray, " clusters"]
    masses: Integer[np.ndarray, " clusters"]
    endings: Integer[np.ndarray, " clusters"]


class Harvest(NamedTuple):
    """The clusters that have left a nursery."""

    indices: Int64[np.ndarray, " clusters"]  # Of the finished ones, in any order.
    clusters: Clusters
    # By index, those that ran out of room or would hold the others up. Each must go on alone, on a core.
    misfits: dict[int, Snapshot]


class Nursery(Protocol):
    """Clusters of one model that grow together, on one core or device. Only one thread uses it at a time."""

    @property
    def room(self) -> int:
        """How many more clusters it would take now."""

    @property
    def held(self) -> int:
        """How many it has taken and not given back."""

    @property
    def grown(self) -> int:
        """The sites that those have gained since their start."""

    def add(
        self, indices: Int64[np.ndarray, " n"], keys: UInt32[np.ndarray, "n 2"], begun: Mapping[int, Snapshot]
    ) -> None:
        """Takes up to `room` clusters. `begun` has, by index, where some of them go on from."""

    def advance(self) -> Harvest:
        """Grows them for a fraction of a second."""

    def snapshots(self) -> dict[int, Snapshot]:
        """How far each cluster that it holds has come, by index. One that has not begun has an empty snapshot."""

    def release(self) -> dict[int, Snapshot]:
        """Gives up all that it holds, with their snapshots, for another worker to go on with."""


def blank_sites(model: Model, clusters: int, mass: int) -> Integer[np.ndarray, "clusters mass dimension"]:
    """Room for the sites of so many clusters, with the start filled in."""
    sites = np.empty((clusters, mass, model.geometry.dimension), model.start.dtype)
    sites[:, : len(model.start)] = model.start
    return sites


def widened(sites: np.ndarray, mass: int) -> np.ndarray:
    """These clusters' sites, with room for that mass."""
    if mass <= sites.shape[1]:
        return sites
    return np.pad(sites, ((0, 0), (0, mass + mass // 2 - sites.shape[1]), (0, 0)))


def padded(sites: np.ndarray, masses: np.ndarray) -> np.ndarray:
    """As `Clusters` has them."""
    sites = sites[:, : masses.max(initial=0)]
    for short in np.flatnonzero(masses < sites.shape[1]):
        sites[short, masses[short] :] = sites[short, masses[short] - 1]
    return sites
