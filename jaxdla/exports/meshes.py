"""Balls and tubes as triangles, which are anticlockwise from outside."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxdla.exports.links import Links, Positions


class Mesh(NamedTuple):
    vertices: Float[np.ndarray, "vertices 3"]
    normals: Float[np.ndarray, "vertices 3"]
    owners: Int[np.ndarray, " vertices"]  # the particle whose colour each has
    triangles: Int[np.ndarray, "triangles 3"]


def balls(middles: Positions, radii: np.ndarray, splits: int) -> Mesh:
    """Each is an icosahedron whose triangles are cut in four `splits` times."""
    corners, triangles = _unit_ball(splits)
    vertices = middles[:, None] + radii[:, None, None] * corners
    owners = np.repeat(np.arange(len(middles)), len(corners))
    return _repeated(vertices, np.broadcast_to(corners, vertices.shape), owners, triangles)


def tubes(middles: Positions, radii: np.ndarray, links: Links, sides: int) -> Mesh:
    """An open tube along each link, which tapers from the radius at one end to that at the other."""
    ways = middles[links[:, 1]] - middles[links[:, 0]]
    lengths = np.linalg.norm(ways, axis=1, keepdims=True)
    links, ways = links[lengths[:, 0] > 0], (ways / np.where(lengths, lengths, 1))[lengths[:, 0] > 0]
    across = np.cross(ways, np.eye(3)[np.abs(ways).argmin(axis=1)])
    across /= np.linalg.norm(across, axis=1, keepdims=True)
    angles = np.arange(sides)[:, None] * 2 * np.pi / sides
    ring = np.cos(angles) * across[:, None] + np.sin(angles) * np.cross(ways, across)[:, None]
    normals, owners = np.tile(ring, (1, 2, 1)), np.repeat(links, sides, axis=1)
    vertices = middles[owners] + radii[owners, None] * normals
    own, beside = np.arange(sides), (np.arange(sides) + 1) % sides
    triangles = np.vstack(
        [np.column_stack([own, beside, beside + sides]), np.column_stack([own, beside + sides, own + sides])]
    )
    return _repeated(vertices, normals, owners, triangles)


def combined(first: Mesh, second: Mesh) -> Mesh:
    second = second._replace(triangles=second.triangles + len(first.vertices))
    return Mesh(*map(np.concatenate, zip(first, second, strict=True)))


def _repeated(vertices: np.ndarray, normals: np.ndarray, owners: np.ndarray, triangles: np.ndarray) -> Mesh:
    """From a row of vertices for each copy of a shape, and the triangles of one copy."""
    copies, each, _ = vertices.shape
    triangles = triangles.astype(np.int32) + each * np.arange(copies, dtype=np.int32)[:, None, None]
    vertices, normals = (values.astype(np.float32).reshape(-1, 3) for values in (vertices, normals))
    return Mesh(vertices, normals, owners.ravel(), triangles.reshape(-1, 3))


def _unit_ball(splits: int) -> tuple[np.ndarray, np.ndarray]:
    from scipy.spatial import ConvexHull

    golden = (1 + 5**0.5) / 2
    corners = np.array([np.roll([0, a, b * golden], turn) for a in (1, -1) for b in (1, -1) for turn in range(3)])
    for split in range(splits + 1):
        corners = corners / np.linalg.norm(corners, axis=1, keepdims=True)
        triangles = ConvexHull(corners).simplices
        if split < splits:
            edges = np.unique(np.sort(triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0)
            corners = np.vstack([corners, corners[edges].sum(axis=1)])
    is_clockwise = np.linalg.det(corners[triangles]) < 0
    return corners, np.where(is_clockwise[:, None], triangles[:, ::-1], triangles)
