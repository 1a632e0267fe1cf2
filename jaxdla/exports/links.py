"""Joining particles to their neighbours, where no parent says how. A link is a row of two indices."""

from typing import Any

import numpy as np
from jaxtyping import Float64, Int

from jaxdla.analysis.neighbours import search_tree

NEIGHBOURS = 8
SLACK = 1.02  # for a file's rounding

Positions = Float64[np.ndarray, "particles dimension"]  # in diameters
Links = Int[np.ndarray, "links 2"]


def touching_links(positions: Positions) -> Links:
    """The shortest links that join the particles that touch, at a corner at least, with no loop."""
    reach = SLACK * np.sqrt(positions.shape[1])
    _, others = search_tree(positions).query(positions, NEIGHBOURS + 1, distance_upper_bound=reach)
    own, place = np.nonzero(others < len(positions))
    return _spanning(positions, np.column_stack([own, others[own, place]]))


def joined(positions: Positions, links: Links) -> Links:
    """`links`, and the shortest further ones that make one piece of all the particles."""
    while (piece := pieces(len(positions), links)).max():
        # Any two pieces differ in some bit of their numbers, so each particle meets its nearest in another piece.
        candidates = [links]
        for bit in range(int(piece.max()).bit_length()):
            sides = [np.flatnonzero(piece >> bit & 1 == side) for side in (0, 1)]
            for own, other in (sides, sides[::-1]):
                candidates.append(np.column_stack([own, other[search_tree(positions[other]).query(positions[own])[1]]]))
        links = _spanning(positions, np.unique(np.concatenate(candidates), axis=0))
    return links


def pieces(count: int, links: Links) -> Int[np.ndarray, " particles"]:
    """The number of each particle's connected piece, from 0."""
    from scipy.sparse.csgraph import connected_components

    return connected_components(graph(count, links), directed=False)[1]


def graph(count: int, links: Links, weights: np.ndarray | None = None) -> Any:
    """As SciPy takes it. SciPy is imported late, since a command's --help does without it."""
    from scipy.sparse import csr_array

    weights = np.ones(len(links), np.float32) if weights is None else weights
    return csr_array((weights, tuple(links.T.astype(np.int32))), shape=(count, count))


def _spanning(positions: Positions, links: Links) -> Links:
    from scipy.sparse.csgraph import minimum_spanning_tree

    lengths = np.linalg.norm(positions[links[:, 0]] - positions[links[:, 1]], axis=1)
    # SciPy would take a length of 0 for no link.
    return np.column_stack(minimum_spanning_tree(graph(len(positions), links, lengths + 1)).nonzero())
