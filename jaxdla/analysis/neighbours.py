"""Neighbours among real positions."""

from typing import Any

import numpy as np
from jaxtyping import Float64, Int32

from jaxdla.analysis.marks import NO_PARENT
from jaxdla.machine import usable_cores

FIRST_CANDIDATES = 8  # a site and all its nearest neighbours, on each lattice
QUERY_SIZE = 2**20  # neighbours asked for at once
SAME_DISTANCE = 1 + 1e-6  # distances within this ratio differ only by rounding


def search_tree(positions: Float64[np.ndarray, "sites dimension"], leaf_size: int = 16) -> Any:
    """SciPy's k-d tree, built the quick way. SciPy is imported here because growing a cluster does not need it."""
    from scipy.spatial import KDTree

    return KDTree(positions, leafsize=leaf_size, balanced_tree=False, compact_nodes=False)


def nearest_earlier(positions: Float64[np.ndarray, "sites dimension"], start_mass: int) -> Int32[np.ndarray, " sites"]:
    """For each site after the start, the nearest of the earlier ones: the earliest, if several are as near."""
    tree, result = search_tree(positions), np.full(len(positions), NO_PARENT, np.int32)
    pending, candidates = tree.indices[tree.indices >= start_mass], FIRST_CANDIDATES  # the tree's order suits the cache
    while pending.size:
        for index in np.array_split(pending, -(-len(pending) * candidates // QUERY_SIZE)):
            distance, other = tree.query(positions[index], candidates, workers=usable_cores())
            distance[other >= index[:, None]] = np.inf
            least = distance.min(axis=1, keepdims=True)
            earliest = np.where(distance <= least * SAME_DISTANCE, other, len(positions)).min(axis=1)
            result[index] = np.where(np.isfinite(least[:, 0]), earliest, NO_PARENT)
        pending, candidates = pending[result[pending] == NO_PARENT], 4 * candidates
    return result
