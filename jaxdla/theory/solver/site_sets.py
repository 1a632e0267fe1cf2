"""Sets of lattice sites, as (n, dimension) int64 arrays, however far apart they lie."""

import numpy as np
import scipy
from jaxtyping import Bool, Int, Int64

from jaxdla.model.geometry import Geometry, Rule

Sites = Int64[np.ndarray, "_ dimension"]

BLOCKED = -1  # In place of a region.


def _keys(sites: Sites) -> Int64[np.ndarray, " _"]:
    """One integer a site, ordered by z, y and then x. The coordinates share its 64 bits."""
    keys = sites[:, 0]
    for axis in range(1, sites.shape[1]):
        keys = keys + (sites[:, axis] << 64 // sites.shape[1] * axis)
    return keys


def unique(sites: Sites) -> Sites:
    """The sites once each, by z, y and then x."""
    return sites[np.unique(_keys(sites), return_index=True)[1]]


def among(sites: Sites, others: Sites) -> Bool[np.ndarray, " _"]:
    """Which of `sites` are also in `others`."""
    keys, wanted = np.sort(_keys(others)), _keys(sites)
    return np.searchsorted(keys, wanted, "left") < np.searchsorted(keys, wanted, "right")


def wrapped(sites: Sites, width: int | None) -> Sites:
    """With x from 0 to width - 1, if there is a width."""
    return sites if width is None else np.stack([sites[:, 0] % width, sites[:, 1]], axis=1)


def sticky_sites(frozen: Sites, rule: Rule, width: int | None = None) -> Sites:
    """The unfrozen sites that `rule` makes sticky, by z, y and then x."""
    shifted = (wrapped(frozen + offset, width) for offset in rule)
    return unique(np.concatenate([sites[~among(sites, frozen)] for sites in shifted]))


class Regions:
    """The parts into which `blocked` sites divide the lattice. With a `width`, x is periodic.

    Each gap between blocked sites that follow each other in a row is a node of a graph, so no grid is needed.
    """

    def __init__(self, geometry: Geometry, blocked: Sites, width: int | None = None) -> None:
        self._width = width
        if width is not None:  # Posts at both ends of a row keep its gaps apart from the empty rows beside it.
            blocked, rows = wrapped(blocked, width), np.unique(blocked[:, 1])
            blocked = np.concatenate([blocked, *(np.stack([np.full_like(rows, x), rows], 1) for x in (-1, width))])
        keys = _keys(blocked)
        order = np.argsort(keys, kind="stable")
        self._keys, blocked = keys[order], blocked[order]

        # Gap i follows blocked site i - 1, and the last leads to infinity. Without a width, so do all that leave a row.
        in_row = (blocked[1:, 1:] == blocked[:-1, 1:]).all(axis=1)
        gaps = np.flatnonzero(in_row & (np.diff(self._keys) > 1)) + 1
        count = len(gaps)
        self._nodes = np.full(len(keys) + 1, count)
        self._nodes[gaps] = np.arange(count)
        if width is not None:
            between_rows = np.flatnonzero(np.append(True, ~in_row))
            self._nodes[between_rows] = count + 1 + np.arange(len(between_rows))

        # If two gaps touch, then an end of one of them touches the other.
        east = np.eye(geometry.dimension, dtype=int)[0]
        ends = blocked[gaps - 1] + east, blocked[gaps] - east
        beside = np.array([self._node_of(end + step) for end in ends for step in geometry.steps])
        links = np.nonzero(beside != BLOCKED)[1], beside[beside != BLOCKED]
        graph = scipy.sparse.coo_array((np.ones(len(links[0]), bool), links), shape=(self._nodes.max() + 1,) * 2)
        self._labels = np.append(scipy.sparse.csgraph.connected_components(graph, directed=False)[1], BLOCKED)
        self.outside, self.beneath = self._labels[self._nodes[[-1, 0]]]  # The same, unless there is a width.

    def of(self, sites: Sites) -> Int[np.ndarray, " _"]:
        """A label that the sites of one region share, or BLOCKED."""
        return self._labels[self._node_of(sites)]

    def _node_of(self, sites: Sites) -> Int[np.ndarray, " _"]:
        keys = _keys(wrapped(sites, self._width))
        places = np.searchsorted(self._keys, keys)
        return np.where(self._keys.take(places, mode="clip") == keys, BLOCKED, self._nodes[places])


def reachable(
    geometry: Geometry, sites: Sites, blocked: Sites, source: Sites | None, width: int | None = None
) -> Bool[np.ndarray, " _"]:
    """Which of `sites`, blocked or not, a walker can step onto from any site of `source`, or else from infinity."""
    regions = Regions(geometry, blocked, width)
    found, homes = np.zeros(len(sites), bool), np.array([regions.outside])
    if source is not None:
        source = source.clip(-2 * geometry.max_extent, 2 * geometry.max_extent)  # still outside, and fits a key
        found, homes = among(wrapped(sites, width), wrapped(source, width)), regions.of(source)
    for step in (0, *geometry.steps):
        found |= np.isin(regions.of(sites + step), homes[homes != BLOCKED])
    return found
