"""Looking at a cluster in three dimensions: a parallel projection with z up."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float64

from jaxdla.drawing.canvas import MARGIN
from jaxdla.drawing.look import Frame, Look
from jaxdla.drawing.scene import Box, Points, Scene, bounds_of, turned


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


def still_camera(scene: Scene, look: Look) -> Camera:
    """One that the scene just fills."""
    frame = look.frame()
    low, high = bounds_of(turned(frame, points) for points in scene.point_blocks())
    return _fitted(scene, frame, turned(frame.T, (low + high) / 2), (high - low) / 2)


def turning_cameras(scene: Scene, look: Look, count: int) -> list[Camera]:
    """Once around the upright through the scene's middle, at one scale."""
    middle = scene.bounds.mean(axis=0)
    rise, run = np.abs(look.frame()[[2, 1], 2])
    half = np.zeros(3)
    for points in scene.point_blocks():
        x, y, z = np.abs(points - middle[:, None])
        out = np.hypot(x, y)
        half = np.maximum(half, [out.max(), (z * run + out * rise).max(), (z * rise + out * run).max()])
    return [_fitted(scene, look.frame(turn / count), middle, half) for turn in range(count)]


def _fitted(scene: Scene, frame: Frame, middle: np.ndarray, half: np.ndarray) -> Camera:
    half = half + scene.grain.radius * scene.widest
    return Camera(frame, middle, float(half[:2].max()) * (1 + 2 * MARGIN), float(half[2]))
