"""Joining particles to their parents, or else to their neighbours. A link is a row of two indices."""

from typing import Any

import numpy as np
from jaxtyping import Float64, Int

from jaxdla.analysis.aggregates.touching import connected_sets, touching_pairs
from jaxdla.drawing.scene import Block, Scene, Widths
from jaxdla.model.box import search_tree
from jaxdla.readers.spheres import TOUCHING

NEIGHBOURS = 8
SLACK = 1.02  # for a file's rounding

Positions = Float64[np.ndarray, "particles dimension"]  # in diameters
Links = Int[np.ndarray, "links 2"]


def parent_links(scene: Scene, block: Block, *, moved: bool = True) -> Links:
    """From each particle of the block to its parent, if that is in the block and not beyond a periodic side.

    The sides are those of the picture, in which a deposit may have been `moved` round its floor.
    """
    specimen = scene.specimen
    if specimen.parents is None:
        return np.empty((0, 2), np.intp)
    parents = specimen.parents[block.indices]
    places = np.searchsorted(block.indices, parents)
    children = np.flatnonzero(block.indices.take(places, mode="clip") == parents)
    links = np.column_stack([children, places[children]])
    if specimen.box is None:
        return links
    positions = specimen.cartesian(specimen.sites[block.indices])
    if moved and scene.roll:
        positions[:, 0] = block.points[0] * scene.diameter
    return links[~specimen.box.crossings(positions[links[:, 0]] - positions[links[:, 1]]).any(axis=1)]


def tree_links(scene: Scene, block: Block) -> Links:
    """The `parent_links`. Particles without a parent, such as the start's, are joined where they touch."""
    known = scene.specimen.parents
    orphans = np.arange(len(block.indices)) if known is None else np.flatnonzero(known[block.indices] < 0)
    links, rest = parent_links(scene, block), block.part(orphans)
    return np.vstack([links, orphans[touching_links(rest.points.T, rest.widths)]]) if orphans.size else links


def touching_links(positions: Positions, widths: Widths | None = None) -> Links:
    """The shortest links that join the particles that touch, at a corner at least, with no loop."""
    if widths is not None:
        return _spanning(positions, touching_pairs(positions, TOUCHING * widths / 2).T, widths)
    reach = SLACK * np.sqrt(positions.shape[1])
    _, others = search_tree(positions).query(positions, NEIGHBOURS + 1, distance_upper_bound=reach)
    own, place = np.nonzero(others < len(positions))
    return _spanning(positions, np.column_stack([own, others[own, place]]))


def joined(positions: Positions, links: Links, widths: Widths | None = None) -> Links:
    """`links`, and the shortest further ones that make one piece of all the particles."""
    while (piece := pieces(len(positions), links)).max():
        # Any two pieces differ in some bit of their numbers, so each particle meets its nearest in another piece.
        candidates = [links]
        for bit in range(int(piece.max()).bit_length()):
            sides = [np.flatnonzero(piece >> bit & 1 == side) for side in (0, 1)]
            for own, other in (sides, sides[::-1]):
                candidates.append(np.column_stack([own, other[search_tree(positions[other]).query(positions[own])[1]]]))
        links = _spanning(positions, np.unique(np.concatenate(candidates), axis=0), widths)
    return links


def pieces(count: int, links: Links) -> Int[np.ndarray, " particles"]:
    """The number of each particle's connected piece, from 0."""
    return connected_sets(count, links.T)


def graph(count: int, links: Links, weights: np.ndarray | None = None) -> Any:
    """As SciPy takes it. SciPy is imported late, since a command's --help does without it."""
    from scipy.sparse import csr_array

    weights = np.ones(len(links), np.float32) if weights is None else weights
    return csr_array((weights, tuple(links.T.astype(np.int32))), shape=(count, count))


def _spanning(positions: Positions, links: Links, widths: Widths | None = None) -> Links:
    from scipy.sparse.csgraph import minimum_spanning_tree

    lengths = np.linalg.norm(positions[links[:, 0]] - positions[links[:, 1]], axis=1)
    if widths is not None:
        lengths /= widths[links].mean(axis=1)
    # SciPy would take a length of 0 for no link.
    return np.column_stack(minimum_spanning_tree(graph(len(positions), links, lengths + 1)).nonzero())
