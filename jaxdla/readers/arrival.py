"""Whether a file's rows are in the order in which the particles arrived."""

import numpy as np

from jaxdla.machine import require_memory
from jaxdla.model.box import Box, search_tree
from jaxdla.readers.lineage import Parents, come_first
from jaxdla.readers.spheres import TOUCHING, Radii
from jaxdla.readers.table import Positions

_REACH = 1.8  # Spacings, for points with no radii. The corner of a cube is 1.73 away, and the second site along 2.
_FEWEST, _MOST = 32, 1024  # Of the first rows, which are compared in pairs.
_ROUNDING = 0.01  # Spacings.
_SAMPLE = 10_000
_NEIGHBOURS_AT_ONCE = 2**20
_TREE_BYTES_PER_SITE = 80


def is_arrival_order(positions: Positions, parents: Parents | None, radii: Radii | None, box: Box | None) -> bool:
    """Whether the rows could have grown in this order, and do not look like a listing of a finished cluster.

    A column of row numbers proves nothing, since a shuffled table gets one too. So the sites are asked: every one must
    touch an earlier one, or have an earlier one for its parent.
    """
    if parents is not None and not (come_first(parents) and (np.diff(np.sign(parents + 1)) >= 0).all()):  # Roots first.
        return False
    if len(positions) < 2:
        return True
    box = box or _box_over_floor(positions)
    head = positions[: np.clip(len(positions) // 8, _FEWEST, _MOST)]
    offsets = head[:, None] - head
    distances = np.linalg.norm(box.displacements(offsets) if box else offsets, axis=-1)
    np.fill_diagonal(distances, np.inf)
    spacing = float(np.median(distances.min(axis=1)))
    if _is_a_listing(positions, parents, distances, spacing):
        return False
    if parents is not None:
        return True
    reach = TOUCHING if _are_equal_spheres(offsets[0], distances, spacing) else _REACH
    reaches = np.full(len(positions), reach * spacing / 2) if radii is None else TOUCHING * radii
    # The first rows refute most other orders, at no cost.
    return all(_each_touches_an_earlier(positions[:end], reaches[:end], box) for end in (_MOST, len(positions)))


def _are_equal_spheres(offsets: Positions, distances: np.ndarray, spacing: float) -> bool:
    """Whether each of the first rows just touches another, and they lie on no grid whose corners might touch too."""
    if len(offsets) < _FEWEST or not spacing or np.ptp(distances.min(axis=1)) > _ROUNDING * spacing:
        return False
    steps = offsets / spacing
    return bool(np.abs(steps - np.rint(steps)).max() > 1 / 4)


def _is_a_listing(positions: Positions, parents: Parents | None, distances: np.ndarray, spacing: float) -> bool:
    """Sorting, tracing the branches and flooding from the seed also put each site after one that it touches.

    They are told by their regularity. `distances` are those between the first rows.
    """
    if len(positions) < _FEWEST:  # Too few to show a pattern; only parents can vouch for them.
        return parents is None and _is_sorted(positions)
    late = positions[len(positions) // 2 :][-_SAMPLE:]
    is_traced = np.median(np.linalg.norm(np.diff(late, axis=0), axis=1)) <= _REACH * spacing
    if parents is not None:
        is_flooded = _is_monotonic(parents)
    else:  # In a flood, each site's earliest neighbour is no earlier than the last one's. So it is in a sorted start.
        earliest = ((distances <= reach * spacing).argmax(axis=1)[1:] for reach in (1.01, _REACH))
        is_flooded = any(map(_is_monotonic, earliest)) and not _is_sorted(positions[: len(distances)])
    return bool(is_traced or is_flooded or _is_sorted(positions))


def _each_touches_an_earlier(positions: Positions, reaches: np.ndarray, box: Box | None) -> bool:
    """Two particles touch if they are within the sum of their `reaches`."""
    require_memory(len(positions) * _TREE_BYTES_PER_SITE, f"checking the order of {len(positions):,} sites")
    tree = search_tree(positions, box=box)
    largest = int(reaches.argmax())
    # A large seed is not among the nearest centres of those that touch it, so it is tried apart.
    offsets = positions - positions[largest]
    is_settled = np.linalg.norm(box.displacements(offsets) if box else offsets, axis=1) <= reaches + reaches[largest]
    is_settled[: largest + 1] = False
    is_settled[0] = True
    count = 4  # Of neighbours. The few rows that these do not settle are tried again with more.
    while len(rows := tree.indices[~is_settled[tree.indices]]):  # The tree's order keeps the searches in the cache.
        for block in np.array_split(rows, -(-len(rows) * count // _NEIGHBOURS_AT_ONCE)):
            distances, neighbours = tree.query(tree.data[block], count)
            neighbours = np.minimum(neighbours, len(positions) - 1)  # A missing one is infinitely far.
            touches = distances <= reaches[block, None] + reaches[neighbours]
            is_settled[block] = (touches & (neighbours < block[:, None])).any(axis=1)
            has_no_more = distances[:, -1] > reaches[block] + reaches[largest]
            if (has_no_more & ~is_settled[block]).any():
                return False
        count *= 4
    return True


def _box_over_floor(positions: Positions) -> Box | None:
    """A deposit's file seldom states its period, but shows it by beginning with a floor under all its columns."""
    if positions.shape[1] != 2:
        return None
    x, y = positions.T
    width = int(np.argmax(y != y[0]))
    is_floor = width > 2 and np.array_equal(np.sort(x[:width]), x.min() + np.arange(width)) and np.ptp(x) < width
    return Box.over_floor(width, 2) if is_floor else None


def _is_sorted(positions: Positions) -> bool:
    """By a coordinate that varies, or by the distance from the first site, the origin or the centre of mass."""
    sample = positions[:: max(1, len(positions) // _SAMPLE)]
    centres = (positions[0], 0, positions.mean(axis=0))
    keys = [*sample.T, *(np.linalg.norm(sample - centre, axis=1) for centre in centres)]
    return any(np.ptp(key) > 0 and _is_monotonic(key / np.ptp(key)) for key in keys)


def _is_monotonic(values: np.ndarray) -> bool:
    steps = np.diff(values.astype(np.float64))
    return bool((steps >= -1e-9).all() or (steps <= 1e-9).all())
