"""Which particles touch, and the connected sets that they make.

Each particle has a reach, and two touch if they are no farther apart than the sum of their reaches.
"""

import collections
import itertools
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from jaxtyping import Bool, Float64, Int

from jaxdla.model.box import Box, search_tree
from jaxdla.readers.spheres import TOUCHING

if TYPE_CHECKING:
    from scipy.spatial import KDTree

Positions = Float64[np.ndarray, "particles dimension"]
Lengths = Float64[np.ndarray, " particles"]
Labels = Int[np.ndarray, " particles"]  # The number of each particle's set, from 0.
Pairs = Int[np.ndarray, "2 pairs"]

# Particles are searched by classes of size, so that a few large ones do not widen the search for all the rest.
CLASSES_PER_OCTAVE, MAX_CLASSES = 2, 24
# Where particles have this many neighbours in reach on average, listing all pairs could take quadratic time.
CROWD, CROWD_SAMPLE = 64, 500
CELLS_PER_REACH = 1.5  # of the grid that thins a crowd


class _SizeClass(NamedTuple):
    rows: Int[np.ndarray, " members"]
    tree: "KDTree"
    reach: float  # The greatest among them.


def touching_pairs(positions: Positions, reaches: Lengths, box: Box | None = None) -> Pairs:
    """The rows of the particles that touch. Of a crowd that overlaps deeply there are just enough to connect it."""

    def size_class(rows: np.ndarray) -> _SizeClass:
        return _SizeClass(rows, search_tree(positions[rows], box=box), float(reaches[rows].max()))

    def classes_among(chosen: np.ndarray) -> list[_SizeClass]:
        return [size_class(chosen[rows]) for rows in _rows_by_size(reaches[chosen])]

    def touching(near: Iterable[Pairs]) -> Pairs:
        if reaches.min() == reaches.max():
            return np.hstack(list(near))
        return np.hstack([each[:, distances_of(each, positions, box) <= reaches[each].sum(axis=0)] for each in near])

    classes, followers = classes_among(np.arange(len(positions))), []
    for number, (rows, tree, reach) in enumerate(classes):
        if _is_crowded(tree, 2 * reach, box):
            leaders = rows[_cell_leaders(tree.data, reaches[rows])]
            followers.append(np.stack([rows, leaders])[:, rows != leaders])
            classes[number] = size_class(rows[rows == leaders])
    near = itertools.starmap(_pairs_in_reach, itertools.combinations_with_replacement(classes, 2))
    pairs = [touching(itertools.chain(followers, near))]
    if followers:
        # A follower may be the only link between two sets. Their numbers differ in some bit, so search across each.
        labels = connected_sets(len(positions), pairs[0])
        for bit in range(int(labels.max()).bit_length()):
            sides = (classes_among(np.flatnonzero((labels >> bit) % 2 == side)) for side in (0, 1))
            pairs.append(touching(itertools.starmap(_pairs_in_reach, itertools.product(*sides))))
    return np.hstack(pairs)


def distances_of(pairs: Pairs, positions: Positions, box: Box | None = None) -> Float64[np.ndarray, " pairs"]:
    offsets = positions[pairs[0]] - positions[pairs[1]]
    return np.linalg.norm(box.displacements(offsets) if box else offsets, axis=1)


def connected_sets(count: int, pairs: Pairs) -> Labels:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(pairs.shape[1], bool), tuple(pairs)), shape=(count, count))
    return connected_components(graph, directed=False)[1]


def connected_cells(sites: Int[np.ndarray, "particles dimension"]) -> Labels:
    """For squares or cubes that touch if they share a corner. It takes 5 bytes a cell of their bounding box."""
    from scipy import ndimage

    places = tuple(values - values.min() for values in sites.T)
    grid = np.zeros([values.max() + 1 for values in places], bool)
    grid[places] = True
    return ndimage.label(grid, np.ones((3,) * grid.ndim))[0][places] - 1


class Joined(NamedTuple):
    """What becomes of the sets inside a box when its sides are joined."""

    labels: Labels
    shifts: Int[np.ndarray, "particles dimension"]  # The periods by which to move each particle, to unwrap its set.
    spans: Bool[np.ndarray, "sets dimension"]  # The axes along which a set touches its own image.


def join_across_sides(wrapped: Positions, reaches: Lengths, box: Box, fragments: Labels) -> Joined:
    """`fragments` are the connected sets of the `wrapped` positions, with the sides taken as open."""
    links = collections.defaultdict(list)
    for one, other, *crossing in _side_links(wrapped, reaches, box, fragments).tolist():
        links[one].append((other, np.array(crossing)))
        links[other].append((one, -np.array(crossing)))
    count = int(fragments.max()) + 1
    roots, shifts = np.arange(count), np.zeros((count, wrapped.shape[1]), np.int64)
    spans, seen = np.zeros(shifts.shape, bool), set()
    for root in links:
        pending = [] if root in seen else [root]
        seen.add(root)
        while pending:
            here = pending.pop()
            for there, crossing in links[here]:
                if there in seen:
                    spans[root] |= shifts[there] != shifts[here] + crossing
                else:
                    roots[there], shifts[there] = root, shifts[here] + crossing
                    seen.add(there)
                    pending.append(there)
    kept, labels = np.unique(roots, return_inverse=True)
    return Joined(labels[fragments], shifts[fragments], spans[kept])


def touched_earlier(
    positions: Positions, radii: Lengths, box: Box | None
) -> tuple[Int[np.ndarray, " children"], Int[np.ndarray, " children"]]:
    """The spheres that touch an earlier one, and for each the one that it touches most closely."""
    earlier, later = pairs = np.sort(touching_pairs(positions, TOUCHING * radii, box), axis=0)
    gaps = distances_of(pairs, positions, box) / (radii[earlier] + radii[later])
    order = np.lexsort((earlier, gaps.round(6), later))
    children, firsts = np.unique(later[order], return_index=True)
    return children, earlier[order[firsts]]


def _side_links(wrapped: Positions, reaches: Lengths, box: Box, fragments: Labels) -> Int[np.ndarray, "links columns"]:
    """Rows of two fragments that touch across the sides, and the periods that bring the second to the first."""
    margin, periods = (reaches + reaches.max())[:, None], np.array(box.periods)
    rows = np.flatnonzero((((wrapped <= margin) | (wrapped >= periods - margin)) & box.is_periodic).any(axis=1))
    if not rows.size:
        return np.empty((0, 0), np.int64)
    first, second = rows[touching_pairs(wrapped[rows], reaches[rows], box)]
    crossings = box.crossings(wrapped[first] - wrapped[second])
    links = np.column_stack([fragments[first], fragments[second], crossings])
    return np.unique(links[crossings.any(axis=1)], axis=0)


def _rows_by_size(reaches: Lengths) -> Iterator[np.ndarray]:
    ranks = np.minimum(CLASSES_PER_OCTAVE * np.log2(reaches.max() / reaches), MAX_CLASSES - 1).astype(np.int8)
    return (np.flatnonzero(ranks == rank) for rank in np.flatnonzero(np.bincount(ranks)))


def _is_crowded(tree: "KDTree", distance: float, box: Box | None) -> bool:
    sample = search_tree(tree.data[:: tree.n // CROWD_SAMPLE + 1], box=box)
    return bool(sample.count_neighbors(tree, distance) > CROWD * sample.n)


def _cell_leaders(positions: Positions, reaches: Lengths) -> Int[np.ndarray, " particles"]:
    """For each particle, the largest one in its cell of a grid so fine that those two touch."""
    order = np.argsort(-reaches, kind="stable")
    cells = np.floor(positions[order] * (CELLS_PER_REACH / reaches.max()))
    _, firsts, cell = np.unique(cells, axis=0, return_index=True, return_inverse=True)
    leaders = np.empty_like(order)
    leaders[order] = order[firsts[cell.ravel()]]
    return leaders


def _pairs_in_reach(one: _SizeClass, other: _SizeClass) -> Pairs:
    if one is other:
        return one.rows[one.tree.query_pairs(2 * one.reach, output_type="ndarray").T]
    found = one.tree.sparse_distance_matrix(other.tree, one.reach + other.reach, output_type="ndarray")
    return np.stack([one.rows[found["i"]], other.rows[found["j"]]])
