"""Small sets of lattice sites, as (n, dimension) int64 arrays, however far apart they lie."""

import itertools

import numpy as np
from jaxtyping import Bool, Int64
from scipy import sparse

from jaxdla.model.geometry import Geometry, Rule

Sites = Int64[np.ndarray, "_ dimension"]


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


def sticky_sites(frozen: Sites, rule: Rule) -> Sites:
    """The unfrozen sites that `rule` makes sticky, by z, y and then x."""
    shifted = (frozen + offset for offset in rule)
    return unique(np.concatenate([sites[~among(sites, frozen)] for sites in shifted]))


def reachable(geometry: Geometry, sites: Sites, walls: Sites, source: Sites | None) -> Bool[np.ndarray, " _"]:
    """Which of `sites`, on or beside `walls`, a walker can step onto from one site or from infinity."""
    if source is not None:
        source = source.clip(-2 * geometry.max_extent, 2 * geometry.max_extent)  # still outside, and fits a key
        if among(source, walls)[0]:
            return among(sites, source)
    # The open sites that touch a wall, if only at a corner, lead all the way round it. No others are needed.
    around = sticky_sites(walls, tuple(itertools.product((-1, 0, 1), repeat=geometry.dimension)))
    cells = around if source is None else unique(np.concatenate([around, source]))
    keys, infinity, nowhere = _keys(cells), len(cells), len(cells) + 1

    def find(wanted: Sites) -> np.ndarray:
        places = np.searchsorted(keys, _keys(wanted))
        return np.where(keys.take(places, mode="clip") == _keys(wanted), places, nowhere)

    # From wall to wall, look east: the row's next cell is in plain sight, unless a wall comes first.
    has_next = np.append((cells[1:, 1:] == cells[:-1, 1:]).all(axis=1), False)
    east = np.where(has_next, np.arange(len(cells)) + 1, infinity)
    east[among(cells + np.eye(geometry.dimension, dtype=int)[0], walls)] = nowhere
    links = np.stack([east, *(find(cells + step) for step in geometry.steps)])
    edges = np.nonzero(links != nowhere)[1], links[links != nowhere]
    graph = sparse.coo_array((np.ones(len(edges[0]), bool), edges), shape=(nowhere + 1, nowhere + 1))
    labels = sparse.csgraph.connected_components(graph, directed=False)[1]
    region = labels == labels[infinity if source is None else find(source)[0]]
    return np.any([region[find(sites + step)] for step in (0, *geometry.steps)], axis=0)
