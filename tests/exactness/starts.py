"""Starts that are hard for the engine. All are lopsided, so that symmetry cannot hide a bias."""

import numpy as np

from jaxdla.model.shapes import start_shape
from jaxdla.spaces.square.space import SQUARE_SPACE


def _astride(edges):
    """A diagonal pair of sites across each edge, and two corner sites that put the centre at the origin."""
    corner = max(map(abs, edges)) + 20
    pairs = [(edge - side, edge - side) for edge in edges for side in (0, 1)]
    return np.array([*pairs, (-corner, corner), (corner, -corner)])


_RING, _WIDE_RING = start_shape("ring", 24), start_shape("ring", 80)
_GRID = SQUARE_SPACE.grid
_TILE_EDGE = -_GRID.centre_cell % _GRID.tile_side
_PAGE_EDGES = [-_GRID.centre_cell, _GRID.page_side - _GRID.centre_cell]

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

_HEXAGON, _SHELL = start_shape("ring", 14, space="triangular"), start_shape("ring", 6, space="cubic")
_WIDE_SHELL = start_shape("ring", 12, space="cubic")

LATTICE_STARTS = {
    "triangular": {
        "hollow": np.concatenate([_HEXAGON[_HEXAGON[:, 0] < 13], [(3, 2)]]),
        "scattered": STARTS["scattered"] * 40,
        "off centre": STARTS["far"],
        "thin": STARTS["thin"],
    },
    "cubic": {
        # A shell with a mouth and an island.
        "hollow": np.concatenate([_SHELL[_SHELL[:, 0] < 4], [(1, 2, 0)]]),
        "scattered": np.array([(k**3 % 401 - 200, k**5 % 307 - 150, k**2 % 211 - 100) for k in range(1, 60)]),
        "off centre": np.pad(STARTS["far"], ((0, 0), (0, 1))),
        # Nearly all on one side of the centre, which is what launching again too early gets most wrong.
        "one-sided": np.concatenate([_WIDE_SHELL[_WIDE_SHELL[:, 0] >= 4], _WIDE_SHELL[_WIDE_SHELL[:, 0] == -12]]),
    },
}


def close_packed(dimension):
    """A triangular or face-centred cubic lump whose centres are as close as a start's may be."""
    basis = [(1, 0, 0), (1 / 2, 3**0.5 / 2, 0), (1 / 2, 3**0.5 / 6, (2 / 3) ** 0.5)]
    centres = (np.indices((25,) * dimension).reshape(dimension, -1).T - 12) @ np.array(basis)[:dimension, :dimension]
    return 0.9901 * centres[np.linalg.norm(centres, axis=1) < 7]


def _off_lattice(dimension):
    lump = close_packed(dimension) + 0.123
    distance, x = np.linalg.norm(lump, axis=1), lump[:, 0]
    return {
        "one-sided": np.concatenate([lump[(distance > 6) & (x > 1)], lump[[x.argmin()]]]),
        "scattered": STARTS["scattered"] * 1.7 if dimension == 2 else LATTICE_STARTS["cubic"]["scattered"] * 0.13,
        "cup": lump[(abs(distance - 3.2) < 0.6) & (x < 2.2)],
    }


CONTINUUM_STARTS = {"continuum2d": _off_lattice(2), "continuum3d": _off_lattice(3)}
