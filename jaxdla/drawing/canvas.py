"""What flat and solid pictures share: particles fall into cells finer than pixels, which are then shrunk to pixels."""

import abc
import math

import numpy as np
from jaxtyping import UInt8
from PIL import Image

from jaxdla.drawing.colours import Palette
from jaxdla.drawing.look import MAX_SIZE
from jaxdla.drawing.scene import Block
from jaxdla.errors import InputError
from jaxdla.machine import require_memory

CELLS_PER_PIXEL = 2
MARGIN = 0.025  # of the cluster's span, on each side
STRIP_CELLS = 2**20  # coloured at once, so that only the cells and the finished picture are ever whole
FILTER_REACH = 3  # cells beyond a strip's own that shrinking it reads
BYTES_PER_PIXEL = 4  # as Pillow keeps it


class Canvas(abc.ABC):
    """Particles are added in any order, and a picture can be taken at any time."""

    gamma = 1.0  # Below 1, it keeps a branch bright when it is thinner than a pixel.

    def __init__(self, shape: tuple[int, int], empty: np.generic, pixels: tuple[int, int], palette: Palette) -> None:
        needed = math.prod(shape) * empty.itemsize + math.prod(pixels) * BYTES_PER_PIXEL
        require_memory(needed, f"A picture of {max(pixels):,} pixels")
        self.cells: np.ndarray = np.full(shape, empty)  # the least that fell in each
        self.pixels, self.palette = pixels, palette

    @abc.abstractmethod
    def add(self, block: Block) -> None: ...

    @abc.abstractmethod
    def _colours(self, top: int, bottom: int) -> UInt8[np.ndarray, "rows columns 4"]:
        """RGBA for those rows of cells."""

    def picture(self) -> Image.Image:
        (width, height), (rows, columns), backdrop = self.pixels, self.cells.shape, self.palette.backdrop
        picture = Image.new("RGB" if backdrop[3] == 255 else "RGBA", self.pixels)
        opacity = [round(255 * (alpha / 255) ** self.gamma) for alpha in range(256)]
        step = max(1, STRIP_CELLS * height // self.cells.size)
        for first in range(0, height, step):
            last = min(first + step, height)
            top, bottom = first * rows / height, last * rows / height
            low, high = max(0, int(top) - FILTER_REACH), min(rows, int(bottom) + FILTER_REACH + 1)
            ink = Image.fromarray(self._colours(low, high))
            ink = ink.resize((width, last - first), Image.Resampling.HAMMING, (0, top - low, columns, bottom - low))
            ink.putalpha(ink.getchannel("A").point(opacity))
            picture.paste(Image.alpha_composite(Image.new("RGBA", ink.size, backdrop), ink), (0, first))
        return picture

    def _mark(self, cells: np.ndarray, values: np.ndarray) -> None:
        np.minimum.at(self.cells.reshape(-1), cells, values)

    def _mark_middles(self, columns: np.ndarray, rows: np.ndarray, values: np.ndarray) -> None:
        """Marks the one cell that each particle's middle lies in, if any."""
        height, width = self.cells.shape
        cells = rows.astype(np.intp) * width + columns.astype(np.intp)
        inside = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
        self._mark(*((cells, values) if inside.all() else (cells[inside], values[inside])))


def scaled_size(span: float, pixels_per_site: int) -> int:
    size = max(1, round(span * pixels_per_site))
    if size > MAX_SIZE:
        raise InputError(
            f"at --pixels_per_site={pixels_per_site} the picture would be {size:,} pixels across, and the limit is "
            f"{MAX_SIZE:,}; draw a part with --crop or --particles, or use --size in its place."
        )
    return size
