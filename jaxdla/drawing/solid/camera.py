"""Looking at a cluster in three dimensions: a parallel projection with z up."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float64

from jaxdla.drawing.canvas import MARGIN
from jaxdla.drawing.scene import Box, Points, Scene, bounds_of

Frame = Float64[np.ndarray, "3 3"]  # Its rows point right, up and towards the eye.


class Camera(NamedTuple):
    frame: Frame
    middle: Float64[np.ndarray, " 3"]
    half_side: float  # of the square picture
    half_depth: float

    @property
    def window(self) -> Box:
        """The edges of the picture, along the frame's right and up."""
        return turned(self.frame[:2], self.middle) + np.array([[-self.half_side], [self.half_side]])

    def project(self, points: Points) -> Points:
        """Right of, above and in front of the middle."""
        return turned(self.frame, points - self.middle[:, None])


def frame_at(azimuth: float, elevation: float) -> Frame:
    (cos_a, sin_a), (cos_e, sin_e) = ((math.cos(a), math.sin(a)) for a in map(math.radians, (azimuth, elevation)))
    rows = [(-sin_a, cos_a, 0), (-sin_e * cos_a, -sin_e * sin_a, cos_e), (cos_e * cos_a, cos_e * sin_a, sin_e)]
    return np.round(rows, 12)


def turned(frame: Frame, points: np.ndarray) -> np.ndarray:
    """No matrix product is used, whose rounding would depend on the number of threads."""
    return np.array([a * points[0] + b * points[1] + c * points[2] for a, b, c in frame.tolist()])


def still_camera(scene: Scene, azimuth: float, elevation: float) -> Camera:
    """One that the scene just fills."""
    frame = frame_at(azimuth, elevation)
    low, high = bounds_of(turned(frame, points) for points in scene.point_blocks())
    return _fitted(scene, frame, turned(frame.T, (low + high) / 2), (high - low) / 2)


def turning_cameras(scene: Scene, azimuth: float, elevation: float, count: int) -> list[Camera]:
    """Once around the upright through the scene's middle, at one scale."""
    middle = scene.bounds.mean(axis=0)
    rise, run = np.abs(frame_at(0, elevation)[2, [2, 0]])
    half = np.zeros(3)
    for points in scene.point_blocks():
        x, y, z = np.abs(points - middle[:, None])
        out = np.hypot(x, y)
        half = np.maximum(half, [out.max(), (z * run + out * rise).max(), (z * rise + out * run).max()])
    return [_fitted(scene, frame_at(azimuth - 360 * turn / count, elevation), middle, half) for turn in range(count)]


def cut_away(scene: Scene, azimuth: float, elevation: float) -> Scene:
    """Without the half that lies between the eye and the cluster's centre, or the crop's."""
    centre = scene.specimen.cartesian(scene.specimen.centre) / scene.diameter
    centre = centre if scene.crop is None else scene.crop.mean(axis=0)
    towards_eye = frame_at(azimuth, elevation)[2:]
    return scene.where(lambda points: turned(towards_eye, points - centre[:, None])[0] <= 0.5)


def _fitted(scene: Scene, frame: Frame, middle: np.ndarray, half: np.ndarray) -> Camera:
    half = half + scene.grain.radius
    return Camera(frame, middle, float(half[:2].max()) * (1 + 2 * MARGIN), float(half[2]))
