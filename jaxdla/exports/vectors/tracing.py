"""A cluster as lines: the outlines of its lattice cells, or its tree as long strokes."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float64, Int

from jaxdla.drawing.grains import Grain
from jaxdla.exports.links import Links, Positions, graph, pieces


class Lines(NamedTuple):
    points: Float64[np.ndarray, "points 2"]
    firsts: Int[np.ndarray, " lines"]  # where each begins
    widths: Float64[np.ndarray, " lines"] | None = None  # of discs, each of which is a line of one point


def outlines(positions: Positions, grain: Grain) -> Lines:
    """Closed loops around the cells at distinct positions, anticlockwise, and clockwise around holes."""
    # In these units every corner is whole. As complex numbers, points can be sorted and searched.
    unit = np.where(np.abs(grain.corners()) > 1e-9, np.abs(grain.corners()), 1).min(axis=0)
    corners, cells = (np.rint(each / unit) @ (1, 1j) for each in (grain.corners(), positions - positions[0]))
    cells.sort()
    tails, heads = [], []
    for tail, head in zip(corners, np.roll(corners, -1), strict=True):
        beyond = cells + tail + head
        bare = cells[cells.take(np.searchsorted(cells, beyond), mode="clip") != beyond]
        tails.append(bare + tail)
        heads.append(bare + head)
    tail, head = np.concatenate(tails), np.concatenate(heads)
    following = np.empty(len(tail), np.intp)
    following[np.argsort(head, kind="stable")] = np.argsort(tail, kind="stable")
    edges, loop = _cycles(following.tolist())
    bends = (head - tail)[edges] != (head - tail)[following[edges]]
    points = head[edges[bends]]
    return Lines(np.column_stack([points.real, points.imag]) * unit + positions[0], _firsts(loop[bends]))


def cube_shadows(positions: Positions, axes: Float64[np.ndarray, "2 3"]) -> Lines:
    """A polygon around each position: the outline of a cube, seen with these axes to the right and up."""
    from scipy.spatial import ConvexHull

    corners = (np.array(list(np.ndindex(2, 2, 2))) - 0.5) @ axes.T
    polygon = corners[ConvexHull(corners).vertices]
    return Lines((positions[:, None] + polygon).reshape(-1, 2), np.arange(len(positions)) * len(polygon))


def strokes(count: int, links: Links) -> tuple[Int[np.ndarray, " points"], Int[np.ndarray, " strokes"]]:
    """The particles along each stroke, and where each stroke begins. Every link of the forest is drawn once.

    At a fork the stroke goes on along the longest branch, and the others begin there. So there is one for each tip.
    """
    from scipy.sparse.csgraph import breadth_first_order

    _, roots = np.unique(pieces(count, links), return_index=True)
    to_roots = np.column_stack([np.full_like(roots, count), roots])
    order, parents = breadth_first_order(graph(count + 1, np.vstack([links, to_roots])), count, directed=False)
    order, parent, length, heir = order[1:], parents.tolist(), [0] * (count + 1), [-1] * (count + 1)
    for each in order[::-1].tolist():
        if length[each] >= length[parent[each]]:
            length[parent[each]], heir[parent[each]] = length[each] + 1, each
    heir[count], leader = -1, list(range(count))
    for each in order.tolist():
        if heir[parent[each]] == each:
            leader[each] = leader[parent[each]]
    leaders = np.array(leader)
    order = order[np.argsort(leaders[order], kind="stable")]
    firsts = _firsts(leaders[order])
    begins = order[firsts]
    is_root = parents[begins] == count
    led = ~is_root | (np.array(heir)[begins] < 0)  # by its fork, or a lone particle by itself, which makes a dot
    return np.insert(order, firsts[led], np.where(is_root, begins, parents[begins])[led]), firsts + np.cumsum(led) - led


def _cycles(following: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """A permutation's members cycle by cycle, and for each the number of its cycle."""
    members, cycles = [], []
    for first in range(len(following)):
        each = first
        while following[each] >= 0:
            members.append(each)
            cycles.append(first)
            following[each], each = -1, following[each]
    return np.array(members), np.array(cycles)


def _firsts(labels: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.diff(labels, prepend=-1))
