"""Light on a solid picture. Directions are the camera's: right, up and towards the eye.

The cluster is taken as a cloud, whose voxels are as opaque as their particles make them. Light from the whole sky,
which gives the ambient occlusion, and from two broad lamps is carried through it, at a cost that no mass changes.
"""

import math

import numpy as np
from jaxtyping import Float32

from jaxdla.drawing.scene import Points
from jaxdla.drawing.solid.camera import Camera, turned

MAX_VOXELS, MIN_VOXELS, PIXELS_PER_VOXEL = 128, 32, 6  # along a side
EXTINCTION = 0.55  # the area that a particle shades, allowing for its neighbours' overlap
SKY_RAYS, LAMP_RAYS = 28, 4
LAMP_SPREAD = 0.1  # radians
# A warm lamp above the left shoulder, and a cool one behind the cluster on the right, which picks out its edges.
LAMPS = [np.array(way) / np.linalg.norm(way) for way in ((-0.62, 0.62, 0.5), (0.85, -0.25, -0.4))]
LAMP_COLOURS = np.array([[1.75, 1.6, 1.4], [0.55, 0.8, 1.5]], "f4")[..., None]
SKY_COLOUR = np.array([[0.72], [0.62], [0.8]], "f4")
GLOW = 0.07  # light that reaches everywhere, having bounced
GLOSS, SHARPNESS = 0.16, 32
DARKEST = 0.03  # Black paint reflects this much, so that its shape shows.

Values = Float32[np.ndarray, " points"]
Vectors = Float32[np.ndarray, "3 points"]


class Cloud:
    """The number of particles in each voxel of the camera's box."""

    def __init__(self, camera: Camera, size: int) -> None:
        half = np.array([camera.half_side, camera.half_side, camera.half_depth])
        self.voxel = max(1.0, 2 * half.max() / np.clip(size // PIXELS_PER_VOXEL, MIN_VOXELS, MAX_VOXELS))
        self.middle = np.ceil(half / self.voxel).astype(np.intp)[:, None] + 1
        self.counts = np.zeros(2 * self.middle[:, 0] + 1, np.float32)

    def add(self, points: Points) -> None:
        voxels = np.ravel_multi_index(
            tuple((points / self.voxel + self.middle + 0.5).astype(np.intp)), self.counts.shape
        )
        np.add.at(self.counts.reshape(-1), voxels, np.ones(len(voxels), np.float32))

    def shine(self) -> None:
        """Finds how much of the sky, and of each lamp, each voxel sees."""
        depth = self.counts * np.float32(EXTINCTION / self.voxel**2)
        layers = [np.ascontiguousarray(np.moveaxis(np.exp(-depth), axis, 0)) for axis in range(3)]
        sky = _spiral(SKY_RAYS, -0.3)
        lamps = (_transmitted(layers, way + LAMP_SPREAD * _spiral(LAMP_RAYS, -1), np.ones(LAMP_RAYS)) for way in LAMPS)
        self._seen = [_transmitted(layers, sky, 1.2 + sky[:, 1]), *lamps]

    def seen_from(self, points: Vectors) -> list[Values]:
        """The shares of the sky and of each lamp, after `shine`."""
        from scipy.ndimage import map_coordinates  # slow to import, and flat pictures do without it

        places = points / self.voxel + self.middle
        return [map_coordinates(seen, places, order=1, mode="nearest") for seen in self._seen]


def lit(paint: Vectors, normals: Vectors, seen: list[Values], openness: Values) -> Vectors:
    """The light that surfaces send to the eye, in linear RGB. `openness` is less than 1 in creases."""
    sky, *lamps = seen
    paint = np.maximum(paint, DARKEST)
    # Light reaches a shaded place by bouncing off the same paint, so shadows are richer in colour and never muddy.
    bounced = paint * (paint / paint.max(axis=0)) ** (1.3 - sky * openness)
    total = bounced * SKY_COLOUR * ((GLOW + sky * (0.65 + 0.2 * normals[1] + 0.15 * normals[2])) * openness)
    for way, colour, share in zip(LAMPS, LAMP_COLOURS, lamps, strict=True):
        halfway = way + np.array([0, 0, 1])
        facing, mirrored = np.maximum(turned(np.array([way, halfway / np.linalg.norm(halfway)]), normals), 0)
        total += colour * (share * (0.4 + 0.6 * openness)) * (paint * facing + GLOSS * mirrored**SHARPNESS)
    return total


def _spiral(count: int, lowest: float) -> np.ndarray:
    """Directions spread evenly over the sphere, down to that component towards the eye."""
    towards = 1 - (1 - lowest) * (np.arange(count) + 0.5) / count
    angles, out = np.arange(count) * math.pi * (3 - math.sqrt(5)), np.sqrt(1 - towards**2)
    return np.column_stack([out * np.cos(angles), out * np.sin(angles), towards])


def _transmitted(layers: list[np.ndarray], directions: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The mean light that reaches each voxel from those directions. `layers` are its clearness, along each axis."""
    totals = [np.zeros_like(each) for each in layers]
    for direction, weight in zip(directions, weights / weights.sum(), strict=True):
        axis = int(np.abs(direction).argmax())
        order = slice(None, None, -1 if direction[axis] > 0 else 1)
        clear, total = layers[axis][order], totals[axis][order]
        # The beam is wider than a layer, and each layer lies a little further along it.
        corners = np.rint(np.arange(len(clear))[:, None] * np.delete(direction, axis) / abs(direction[axis])).astype(
            int
        )
        corners -= corners.min(axis=0)
        rows, columns = clear.shape[1:]
        beam = np.full(corners.max(axis=0) + np.array([rows, columns]), weight, np.float32)
        for layer, (row, column) in enumerate(corners.tolist()):
            light = beam[row : row + rows, column : column + columns]
            total[layer] += light
            light *= clear[layer]
    return np.ascontiguousarray(totals[0] + np.moveaxis(totals[1], 0, 1) + np.moveaxis(totals[2], 0, 2))
