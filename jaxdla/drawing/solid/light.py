"""Light on a solid picture. Directions are the camera's: right, up and towards the eye.

The cluster is taken as a cloud, whose voxels are as opaque as their particles make them. Light from the whole sky,
which gives the ambient occlusion, and from two broad lamps is carried through it, at a cost that no mass changes.
"""

import math

import numpy as np
from jaxtyping import Float32

from jaxdla.drawing.scene import Points, turned
from jaxdla.drawing.solid.camera import Camera

MAX_VOXELS, MIN_VOXELS, PIXELS_PER_VOXEL = 128, 32, 6  # along a side
EXTINCTION = 0.7  # the area that a particle shades, allowing for its neighbours' overlap
SKY_RAYS, LAMP_RAYS = 28, 4
LAMP_SPREAD = 0.1  # radians
# A warm lamp above the left shoulder, and a cool one behind the cluster on the right, which picks out its edges.
LAMPS = [np.array(way) / np.linalg.norm(way) for way in ((-0.5, 0.72, 0.5), (0.85, -0.25, -0.4))]
LAMP_COLOURS = np.array([[2.7, 2.5, 2.2], [0.4, 0.75, 1.9]], "f4")[..., None]
SKY_BRIGHTNESS, SKY_TINT = 0.7, 0.6
GLOW = 0.05  # light that reaches everywhere, having bounced
FADING = 0.9  # the share of the lamps that the farthest particles lose
GLOSS, SHARPNESS = 0.16, 32  # of highlights
DARKEST = 0.03  # Black paint reflects this much, so that its shape shows.

Values = Float32[np.ndarray, " points"]
Vectors = Float32[np.ndarray, "3 points"]


class Cloud:
    """The number of particles in each voxel of the camera's box. A wide one counts for its area."""

    def __init__(self, camera: Camera, size: int) -> None:
        half = np.array([camera.half_side, camera.half_side, camera.half_depth])
        self.voxel = max(1.0, float(2 * half.max() / np.clip(size // PIXELS_PER_VOXEL, MIN_VOXELS, MAX_VOXELS)))
        self.middle = np.ceil(half / self.voxel).astype(np.intp)[:, None] + 1
        self.counts = np.zeros(2 * self.middle[:, 0] + 1, np.float32)

    def add(self, points: Points, widths: np.ndarray) -> None:
        nearest = (points / self.voxel + self.middle + 0.5).astype(np.intp)
        voxels = np.ravel_multi_index(tuple(nearest), self.counts.shape)
        np.add.at(self.counts.reshape(-1), voxels, np.square(widths, dtype=np.float32))

    def shine(self) -> None:
        """Finds how much of the sky, and of each lamp, each voxel sees."""
        depth = self.counts * np.float32(EXTINCTION / self.voxel**2)
        layers = [np.ascontiguousarray(np.moveaxis(np.exp(-depth), axis, 0)) for axis in range(3)]
        sky = _spiral(SKY_RAYS, -0.3)
        lamps = (_transmitted(layers, way + LAMP_SPREAD * _spiral(LAMP_RAYS, -1), np.ones(LAMP_RAYS)) for way in LAMPS)
        self._seen = np.reshape([_transmitted(layers, sky, 1.2 + sky[:, 1]), *lamps], (1 + len(LAMPS), -1))

    def seen_from(self, points: Vectors) -> np.ndarray:
        """A row for the sky and one for each lamp, after `shine`: their shares, interpolated between eight voxels."""
        sides = np.array(self.counts.shape, "f4")[:, None]
        places = (points / self.voxel + self.middle.astype(np.float32)).clip(0, sides - 1.001)
        corners = np.floor(places)
        strides = np.array(self.counts.strides) // self.counts.itemsize
        voxels = np.ravel_multi_index(tuple(corners.astype(np.intp)), self.counts.shape)
        seen = [self._seen.take(voxels + strides @ corner, axis=1) for corner in np.ndindex(2, 2, 2)]
        for share in (places - corners)[::-1]:
            seen = [near + share * (far - near) for near, far in zip(seen[::2], seen[1::2], strict=True)]
        return seen[0]


def sky_colour(paints: Vectors) -> Vectors:
    """Tinted by the first half of the colour scale, as if by the cluster's inside."""
    tint = np.maximum(paints[:, : paints.shape[1] // 2].mean(axis=1, keepdims=True), DARKEST)
    return SKY_BRIGHTNESS * (1 - SKY_TINT + SKY_TINT * tint / tint.max())


def lit(
    paint: Vectors, daylight: Vectors, normals: Vectors, seen: np.ndarray, openness: Values, farness: Values
) -> Vectors:
    """The light that surfaces send to the eye, in linear RGB. `openness` is less than 1 in creases.

    The lamps fade as `farness` goes from 0 to 1.
    """
    sky, lamps = seen[0], seen[1:] ** 2 * ((0.4 + 0.6 * openness) * (1 - FADING * farness))  # squared: firmer shadows
    paint = np.maximum(paint, DARKEST)
    # Light reaches a shaded place by bouncing off the same paint, so shadows are richer in colour and never muddy.
    bounced = paint * (paint / paint.max(axis=0)) ** (1.3 - sky * openness)
    total = bounced * daylight * ((GLOW + sky * (0.65 + 0.2 * normals[1] + 0.15 * normals[2])) * openness)
    for way, colour, share in zip(LAMPS, LAMP_COLOURS, lamps, strict=True):
        halfway = way + np.array([0, 0, 1])
        facing, mirrored = np.maximum(turned(np.array([way, halfway / np.linalg.norm(halfway)]), normals), 0)
        total += colour * share * (paint * facing + GLOSS * mirrored**SHARPNESS)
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
        slopes = np.delete(direction, axis) / abs(direction[axis])
        corners = np.rint(np.arange(len(clear))[:, None] * slopes).astype(int)
        corners -= corners.min(axis=0)
        rows, columns = clear.shape[1:]
        beam = np.full(corners.max(axis=0) + np.array([rows, columns]), weight, np.float32)
        for layer, (row, column) in enumerate(corners.tolist()):
            light = beam[row : row + rows, column : column + columns]
            total[layer] += light
            light *= clear[layer]
    return np.ascontiguousarray(totals[0] + np.moveaxis(totals[1], 0, 1) + np.moveaxis(totals[2], 0, 2))
