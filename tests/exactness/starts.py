"""Starts that are hard for the engine. All are lopsided, so that symmetry cannot hide a bias."""

import numpy as np

from jaxdla.engine.field import CENTRE_CELL, PAGE_CELLS, TILE_SIDE
from jaxdla.model.shapes import start_shape


def _astride(edges):
    """A diagonal pair of sites across each edge, and two corner sites that put the centre at the origin."""
    corner = max(map(abs, edges)) + 20
    pairs = [(edge - side, edge - side) for edge in edges for side in (0, 1)]
    return np.array([*pairs, (-corner, corner), (corner, -corner)])


_RING, _WIDE_RING = start_shape("ring", 24), start_shape("ring", 80)
_TILE_EDGE = -CENTRE_CELL % TILE_SIDE
_PAGE_EDGES = [-CENTRE_CELL, PAGE_CELLS - CENTRE_CELL]

STARTS = {
    # One site thick, with an arm that a walker can cross under some rules.
    "thin": np.array([(x, 0) for x in range(120)] + [(k, k) for k in range(1, 60)]),
    # A ring with a mouth and an island, beside a sealed cell.
    "hollow": np.concatenate([_RING[_RING[:, 0] < 21], [(5, 3)], start_shape("ring", 4) + np.array([-20, 30])]),
    # Nearly all on one side of the centre, which is what a killing circle gets most wrong.
    "arc": np.concatenate([_WIDE_RING[_WIDE_RING[:, 0] >= 30], [(-80, 0)]]),
    "scattered": np.array([(k**3 % 1499 - 750, k**5 % 1009 - 500) for k in range(1, 25)]),
    "far": np.array([(x, y) for x in range(7) for y in range(5) if x * y % 3 == 0])
    + np.array([2 * 10**9, -(2 * 10**9)]),
    "tile edges": _astride([_TILE_EDGE * 4**level for level in range(4)] + _PAGE_EDGES),
    "level edges": _astride([_TILE_EDGE * 4**level for level in range(4, 7)] + [4 * edge for edge in _PAGE_EDGES]),
}
