"""A depth buffer of balls or cubes, lit once all of them are in it."""

import math

import numpy as np
from PIL import Image

from jaxdla.drawing.canvas import CELLS_PER_PIXEL, Canvas
from jaxdla.drawing.colours import EMPTY, FIRST_SHADE, Palette
from jaxdla.drawing.grains import Grain, patches
from jaxdla.drawing.scene import Block, turned
from jaxdla.drawing.solid import light
from jaxdla.drawing.solid.camera import Camera

# A cell holds, from its high bits down: the depth, the shade, and where on its particle the eye's ray lands.
DEPTH_SHIFT, SHADE_SHIFT, RIGHT_SHIFT = 32, 24, 12
DEPTH_STEPS, PLACE_STEPS = 2**29, 2**11 - 1  # to either side of the middle
NOTHING = np.int64(2**63 - 1)
MAX_SMOOTH_SIZE = 4096  # Above this a cell is a pixel, to save memory.
SHAPE_SCALE = 1.0  # cells to a diameter, below which a particle is a point
BEVEL, BEVEL_CELLS = 0.09, 0.8  # the width of a cube's rounded edge: at least that share of it, and that many cells
CREASE_SAMPLES, CREASE_CELLS = 6, 9  # pairs of neighbours that a cell looks at, and the least distance they span
MEAN_NORMAL, CALM_SCALE = np.array([[0], [0], [0.8]], "f4"), 4  # At that many cells to a diameter, half is the mean.
FOG = 0.3  # the share of the background in the farthest particles
LIT_CELLS = 2**13  # at once


class SolidCanvas(Canvas):
    """Each cell holds the nearest surface."""

    def __init__(self, camera: Camera, grain: Grain, size: int, palette: Palette) -> None:
        side = size * (CELLS_PER_PIXEL if size <= MAX_SMOOTH_SIZE else 1)
        super().__init__((side, side), NOTHING, (size, size), palette)
        self.camera, self.grain, self.scale = camera, grain, side / (2 * camera.half_side)
        self.cloud = light.Cloud(camera, size)
        self.depth_step = camera.half_depth / DEPTH_STEPS
        self.paints = (palette.colours[:, :3].T / np.float32(255)) ** 2  # A square stands for sRGB's curve.

    def add(self, block: Block) -> None:
        points = self.camera.project(block.points)
        self.cloud.add(points, block.each_width)
        columns, rows = ((self.camera.half_side + each) * self.scale for each in (points[0], -points[1]))
        depths = (DEPTH_STEPS - points[2] / self.depth_step).astype(np.int64)
        codes = depths << DEPTH_SHIFT | block.shades.astype(np.int64) << SHADE_SHIFT
        codes |= PLACE_STEPS << RIGHT_SHIFT | PLACE_STEPS
        self._mark_middles(columns, rows, codes)
        if self.scale * block.each_width.max() < SHAPE_SCALE:
            return
        reach = 0.5 if self.grain.is_round else np.abs(self.camera.frame[:2]).sum(axis=1).max() / 2
        for patch in patches(columns, rows, reach * self.scale, self.cells.shape, block.widths):
            width = 1 if block.widths is None else block.widths[patch.particles].astype(np.float32)
            right, up = patch.right / (self.scale * width), patch.up / (self.scale * width)
            front, hit = self._front(right, up)
            front *= width
            places = ((right * PLACE_STEPS).astype(np.int64) << RIGHT_SHIFT) + codes[patch.particles]
            places = (places + (up * PLACE_STEPS).astype(np.int64))[hit]
            self._mark(patch.cells[hit], places - ((front[hit] / self.depth_step).astype(np.int64) << DEPTH_SHIFT))

    def picture(self) -> Image.Image:
        self.cloud.shine()
        return super().picture()

    def _front(self, right: np.ndarray, up: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How far in front of a particle's middle the eye's ray meets it, and whether it does."""
        if self.grain.is_round:
            square = (0.25 - right * right) - up * up
            return np.sqrt(np.abs(square)), square >= 0
        front, back = np.array(np.inf, "f4"), np.array(-np.inf, "f4")
        for along_right, along_up, along_ray in self.camera.frame.T.tolist():
            along_ray = math.copysign(max(abs(along_ray), 1e-4), along_ray)
            middle, half = right * (-along_right / along_ray) - up * (along_up / along_ray), 0.5 / abs(along_ray)
            front, back = np.minimum(front, middle + half), np.maximum(back, middle - half)
        return np.clip(front, -self.grain.radius, self.grain.radius), np.asarray(front >= back)

    def _colours(self, top: int, bottom: int) -> np.ndarray:
        colours = np.zeros((self.cells[top:bottom].size, 4), np.uint8)
        covered = np.flatnonzero(self.cells[top:bottom] != NOTHING)
        for first in range(0, len(covered), LIT_CELLS):
            some = covered[first : first + LIT_CELLS]
            colours[some, :3], colours[some, 3] = self._lit(some + top * len(self.cells)).T, 255
        return colours.reshape(bottom - top, -1, 4)

    def _lit(self, cells: np.ndarray) -> np.ndarray:
        codes, half_side = self.cells.take(cells), self.camera.half_side
        rows, columns = np.divmod(cells, len(self.cells))
        ahead = (DEPTH_STEPS - (codes >> DEPTH_SHIFT)) * self.depth_step
        right, down = ((each + 0.5) / self.scale - half_side for each in (columns, rows))
        points = np.array([right, -down, ahead], "f4")
        # The four cells of a pixel share the directions in which creases are sought. A lone cell takes them all.
        quarters = [2 * (rows & 1) + (columns & 1)] if len(self.cells) > self.pixels[0] else range(4)
        normals, openness = self._normals(codes), np.mean([self._openness(cells, codes, each) for each in quarters], 0)
        # A little off the surface, or it would lie in its own shadow.
        seen = self.cloud.seen_from(points + self.cloud.voxel * (0.5 * normals + np.array([[0], [0], [0.5]], "f4")))
        paint = self.paints.take(codes >> SHADE_SHIFT & 255, axis=1)
        farness = np.clip(0.3 - points[2] / max(self.camera.half_depth, half_side), 0, 1)
        linear = light.lit(paint, light.sky_colour(self.paints), normals, seen, openness, farness)
        colours = 255 * np.sqrt(linear / np.sqrt(np.sqrt(1 + (linear * linear) ** 2)))  # highlights bend towards white
        return colours + FOG * farness * (np.array(self.palette.backdrop[:3], "f4")[:, None] - colours)

    def _normals(self, codes: np.ndarray) -> np.ndarray:
        right, up = (
            (codes >> shift & 2**RIGHT_SHIFT - 1).astype(np.float32) / PLACE_STEPS - 1 for shift in (RIGHT_SHIFT, 0)
        )
        normals = np.array([right, up, self._front(right, up)[0]])
        if not self.grain.is_round:
            local, flat = turned(self.camera.frame.T, normals), 0.5 - min(0.4, max(BEVEL, BEVEL_CELLS / self.scale))
            normals = turned(self.camera.frame, local - local.clip(-flat, flat))
        normals /= np.sqrt((normals * normals).sum(axis=0))
        # The faces of tiny particles would show only as noise, and hide the form of the branches.
        return normals + (MEAN_NORMAL - normals) * (1 / (1 + (self.scale / CALM_SCALE) ** 2))

    def _openness(self, cells: np.ndarray, codes: np.ndarray, quarter: np.ndarray | int) -> np.ndarray:
        """Less where nearer surfaces lie close by, in that quarter of the directions."""
        radius = max(CREASE_CELLS, 1.2 * self.scale)
        count = 4 * CREASE_SAMPLES
        angles, lengths = np.arange(count) * math.pi * (3 - math.sqrt(5)), radius * (np.arange(count) + 4) / (count + 4)
        offsets = np.rint(lengths * np.sin(angles)) * len(self.cells) + np.rint(lengths * np.cos(angles))
        hidden = np.zeros(len(cells), np.float32)
        for offset, length in zip(offsets.astype(np.intp).reshape(-1, 4), lengths[::4].tolist(), strict=True):
            offset = offset.take(quarter)
            for side in (cells + offset, cells - offset):
                rise = (codes - self.cells.take(side, mode="clip")).astype(np.float32)
                rise *= self.depth_step * self.scale / length / 2**DEPTH_SHIFT
                hidden += (rise - 0.6).clip(0, 2)
        return 1 - hidden * np.float32(0.95 / (4 * CREASE_SAMPLES))


class SilhouetteCanvas(SolidCanvas):
    """The same surfaces, unlit."""

    def picture(self) -> Image.Image:
        return Canvas.picture(self)

    def _colours(self, top: int, bottom: int) -> np.ndarray:
        return self.palette.colours[np.where(self.cells[top:bottom] == NOTHING, EMPTY, FIRST_SHADE)]
