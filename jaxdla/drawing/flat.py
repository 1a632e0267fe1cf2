"""Pictures in the plane, with y up.

A cell is about half a pixel, and is lit if it holds any particle. DLA is self-similar, so this looks alike at every
mass, whereas shading by density would fade as the cluster grows.
"""

import math

import numpy as np

from jaxdla.drawing.canvas import CELLS_PER_PIXEL, MARGIN, Canvas
from jaxdla.drawing.colours import EMPTY, Palette, shade_ranks
from jaxdla.drawing.grains import patches
from jaxdla.drawing.scene import Block, Box, Scene

CELL_GAMMA, SITE_GAMMA = 0.7, 0.5  # Single sites cover less than cells of many do.
SITE_SCALE = 2 / 3  # cells to a diameter, from which a cell is a single site
SHAPE_SCALE = 0.8  # cells to a diameter, from which cells would fall between the middles of touching particles


def window_of(scene: Scene) -> Box:
    """The edges of the picture: the crop, a rectangle around a deposit, or else a square. They lie between sites."""
    if scene.crop is not None:
        return scene.crop
    low, high = np.floor(scene.frame[0]), np.ceil(scene.frame[1])
    if scene.specimen.width:
        margin = max(1, round(MARGIN * (high - low).min())) + 0.5
        return np.array([low - margin, high + margin])
    span = (high - low).max()
    span += 2 * max(1, round(MARGIN * span))
    corner = (low + high - span) // 2
    return np.array([corner - 0.5, corner + span + 0.5])


class FlatCanvas(Canvas):
    """Each cell holds the least rank of its particles' shades."""

    def __init__(self, scene: Scene, size: int, palette: Palette, *, exact: bool = False) -> None:
        """If `exact`, the size is a whole number of pixels to a site, and squares are not anti-aliased."""
        window, grain = window_of(scene), scene.grain
        width, height = (window[1] - window[0]).tolist()
        span = max(width, height)
        scale = size / span * (1 if exact and grain.is_box else CELLS_PER_PIXEL)
        if grain.is_box:  # Whole numbers of cells to a site, or of sites to a cell: any other would show as moire.
            scale = math.floor(scale) if scale >= 1 else 1 / round(1 / scale)
        rows, columns = (max(1, math.ceil(length * scale - 1e-6)) for length in (height, width))
        pixels = max(1, round(size * width / span)), max(1, round(size * height / span))
        super().__init__((rows, columns), np.uint8(EMPTY), pixels, palette)
        self.left, self.top, self.scale, self.grain = window[0, 0], window[1, 1], scale, grain
        self.widest = scene.widest
        self.ranks = shade_ranks(scene.shading.highest_on_top)
        self.gamma = SITE_GAMMA if scale > SITE_SCALE and span > size else CELL_GAMMA

    def add(self, block: Block) -> None:
        columns, rows = (block.points[0] - self.left) * self.scale, (self.top - block.points[1]) * self.scale
        ranks = self.ranks.take(block.shades)
        self._mark_middles(columns, rows, ranks)
        if self.scale * self.widest <= (1 if self.grain.is_box else SHAPE_SCALE):
            return
        radius = self.scale * (0.5 if self.grain.is_box else self.grain.radius)
        for patch in patches(columns, rows, radius, self.cells.shape, block.widths):
            half = self.scale / 2 * (1 if block.widths is None else block.widths[patch.particles])
            inside = self.grain.gauge(patch.right, patch.up) <= half + 1e-3  # no crack between neighbours
            self._mark(patch.cells[inside], np.broadcast_to(ranks[patch.particles], inside.shape)[inside])

    def _colours(self, top: int, bottom: int) -> np.ndarray:
        return self.palette.colours[self.ranks].view(np.uint32).take(self.cells[top:bottom, :, None]).view(np.uint8)
