"""The closed surface around the inside of a sampled field, by surface nets (Gibson, 1998).

Each cell of eight samples that the surface crosses gets one vertex. That is a manifold if no two samples, inside or
outside, meet only across a diagonal (Latecki's well-composed sets, 1997), so such gaps are filled first.
"""

import functools
import itertools

import numpy as np
from jaxtyping import Float64, Int, UInt8

from jaxdla.exports.links import pieces

INSIDE = 128  # and above
CORNERS = np.array(list(itertools.product((0, 1), repeat=3)))
CLEARANCE = 0.05  # between a vertex and its cell's walls, so that no two fall together in single precision
LEAST_AREA = 1e-6  # in squared samples
CHUNK = 2**18


def surface_of(
    field: UInt8[np.ndarray, "x y z"], smooth_axes: int
) -> tuple[Float64[np.ndarray, "vertices 3"], Int[np.ndarray, "triangles 3"]]:
    """The outer surface of a connected inside that keeps off the field's border; cavities are left out.

    Vertices follow the field's values along the first `smooth_axes` axes. Triangles are anticlockwise from outside.
    """
    values, strides = field.reshape(-1), np.array(field.strides)
    _fill_diagonal_gaps(values, CORNERS @ strides)
    inside, faces = np.flatnonzero(values >= INSIDE), []
    for axis, way in itertools.product(range(3), (1, -1)):
        bare = inside[values[inside + way * strides[axis]] < INSIDE] - (way < 0) * strides[axis]
        first, second = strides[(axis + 1) % 3], strides[(axis + 2) % 3]
        faces.append(bare[:, None] - np.array([first + second, second, 0, first])[::way])
    cells, quads = np.unique(np.concatenate(faces), return_inverse=True)
    quads = quads.reshape(-1, 4)
    shell = pieces(len(cells), np.concatenate([quads[:, :2], quads[:, 1:3], quads[:, 2:]]))
    quads = quads[shell[quads[:, 0]] == shell[0]]  # The first cell is an outermost one.
    vertices = np.column_stack(np.unravel_index(cells, field.shape)) + _places(values, cells, strides, smooth_axes)
    for some in np.array_split(quads, 1 + len(quads) // CHUNK):  # A triangle of no area would have no normal.
        sides = vertices[some[:, [1, 3]]] - vertices[some[:, :1]]
        areas = np.linalg.norm(np.cross(sides, vertices[some[:, 2:3]] - vertices[some[:, :1]]), axis=-1)
        thin = areas.min(axis=1) < LEAST_AREA
        some[thin] = np.roll(some[thin], 1, axis=1)  # cut along the other diagonal
    return vertices, quads[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)


def _fill_diagonal_gaps(values: np.ndarray, offsets: np.ndarray) -> None:
    fresh = np.flatnonzero(values >= INSIDE)
    while fresh.size:
        cells = np.unique(fresh - offsets[:, None])
        patterns = sum((values[cells + offset] >= INSIDE).astype(np.uint8) << bit for bit, offset in enumerate(offsets))
        faulty = np.take(_gaps().any(axis=1), patterns)
        corners, gaps = cells[faulty, None] + offsets, _gaps()[np.compress(faulty, patterns)]
        nearest = np.where(gaps, values[corners] + 1.0, 0).argmax(axis=1)
        fresh = np.take_along_axis(corners, nearest[:, None], axis=1)[:, 0]
        values[fresh] = INSIDE


@functools.cache
def _gaps() -> np.ndarray:
    """For each pattern of a cell's inside corners, the outside ones that lie beside or on a lone diagonal."""
    inside = np.arange(256)[:, None] >> np.arange(8) & 1 == 1
    gaps = np.zeros_like(inside)
    for axis, side in itertools.product(range(3), (0, 1)):
        face = np.flatnonzero(CORNERS[:, axis] == side)
        a, b, c, d = inside[:, face].T
        gaps[:, face] |= ((a == d) & (b == c) & (a != b))[:, None]
    opposite_pair = (inside == inside[:, ::-1]).all(axis=1) & np.isin(inside.sum(axis=1), (2, 6))
    return (gaps | opposite_pair[:, None]) & ~inside


def _places(values: np.ndarray, cells: np.ndarray, strides: np.ndarray, smooth_axes: int) -> np.ndarray:
    """Within each cell, the mean of the points where the surface crosses its edges; or else its middle."""
    total, count = np.zeros((len(cells), 3), np.float32), np.zeros(len(cells), np.float32)
    for axis in range(smooth_axes):
        for corner in CORNERS[CORNERS[:, axis] == 0]:
            near, far = (
                values[cells + corner @ strides + step] - np.float32(INSIDE - 0.5) for step in (0, strides[axis])
            )
            crossed = np.flatnonzero(near * far < 0)
            total[crossed] += corner - 0.5
            total[crossed, axis] += near[crossed] / (near[crossed] - far[crossed])
            count[crossed] += 1
    return (0.5 + total / np.maximum(count, 1)[:, None]).clip(CLEARANCE, 1 - CLEARANCE)
