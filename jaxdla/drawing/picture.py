"""Pictures of a cluster, coloured by arrival time, with y up.

The sites are binned into cells of about half a pixel, and a cell is lit if it holds any site. DLA is self-similar, so
this looks alike at every mass, whereas shading by density would fade as the cluster grows.
"""

import difflib
import math
from collections.abc import Iterator, Sequence

import numpy as np
from PIL import Image, ImageColor

from jaxdla.analysis.blocks import bounding_box, check_sites, numbered_blocks
from jaxdla.errors import InputError
from jaxdla.machine import require_memory
from jaxdla.model.limits import MAX_PICTURE_PIXELS
from jaxdla.model.settings import check_count

DEFAULT_SIZE = 1200
DEFAULT_COLORMAP = "dusk"
DEFAULT_BACKGROUND = "#080a14"
# Bright from end to end, unlike most colour maps, so that no age vanishes into a dark background.
DUSK = ("#2f6bff", "#7a5cff", "#c94fe6", "#ff4f9a", "#ff7f50", "#ffc145", "#fff7c2")
MAX_SIZE = math.isqrt(MAX_PICTURE_PIXELS)
SHADES = 255  # a cell is one byte
EMPTY = SHADES
CELLS_PER_PIXEL = 2
MARGIN = 0.025  # of the cluster's span, on each side
# These keep a branch bright when it is thinner than a pixel. Single sites cover less than cells of many do.
CELL_GAMMA, SITE_GAMMA = 0.7, 0.5
BYTES_PER_CELL = 11  # the shades, and Pillow's RGBA copies while it resizes them
MAX_CROP = 2**32  # room around any int32 site


def render(
    sites: np.ndarray,
    size: int = DEFAULT_SIZE,
    colormap: str = DEFAULT_COLORMAP,
    crop: Sequence[int] | None = None,
    background: str = DEFAULT_BACKGROUND,
) -> Image.Image:
    """Draw the sites, anti-aliased, with `size` pixels on the longer side.

    `colormap` is "dusk" or a Matplotlib name. `crop` is (x_min, y_min, x_max, y_max), ends included; by default it is
    a square around the cluster. `background` is a CSS colour or "transparent".
    """
    return next(render_growth(sites, 1, size, colormap, crop, background))


def render_growth(
    sites: np.ndarray,
    frames: int,
    size: int = DEFAULT_SIZE,
    colormap: str = DEFAULT_COLORMAP,
    crop: Sequence[int] | None = None,
    background: str = DEFAULT_BACKGROUND,
) -> Iterator[Image.Image]:
    """Pictures of the growth, the last being `render`'s. Frame k of n shows about (k / n)^2 of the mass."""
    sites = check_sites(sites)
    size, frames = check_count("size", size, 1, MAX_SIZE), check_count("frames", frames, 1, SHADES)
    palette, backdrop = _palette(colormap), _backdrop(background)
    window = _square_around(sites) if crop is None else _check_crop(crop)
    width, height = window[2] - window[0] + 1, window[3] - window[1] + 1
    span = max(width, height)
    pixels = max(1, round(size * width / span)), max(1, round(size * height / span))
    # Whole numbers of sites to a cell, or of cells to a site: any other ratio would show as moire.
    cell, zoom = max(1, round(span / (CELLS_PER_PIXEL * size))), max(1, CELLS_PER_PIXEL * size // span)
    require_memory(BYTES_PER_CELL * (width * zoom // cell) * (height * zoom // cell), f"A picture of {size} pixels")
    shades = Image.fromarray(_earliest_shades(sites, window, cell))
    if zoom > 1:
        shades = shades.resize((width * zoom, height * zoom), Image.Resampling.NEAREST)
    shown = [SHADES * frame // frames for frame in range(1, frames + 1)]
    gamma = SITE_GAMMA if cell == 1 and span > size else CELL_GAMMA
    return (_develop(shades, palette[:count], backdrop, pixels, gamma) for count in shown)


def _earliest_shades(sites: np.ndarray, window: tuple[int, ...], cell: int) -> np.ndarray:
    """Each cell's first site, as the square root of its share of the final mass: that runs about as the radius does."""
    left, bottom, right, top = window
    canvas = np.full(((top - bottom) // cell + 1, (right - left) // cell + 1), EMPTY, np.uint8)
    for first, block in numbered_blocks(sites):
        x, y = block[:, 0].astype(np.int64), block[:, 1].astype(np.int64)
        share = np.arange(first, first + len(block), dtype=np.float64) / max(1, len(sites) - 1)
        shade = (np.sqrt(share) * (SHADES - 1)).astype(np.uint8)
        inside = (x >= left) & (x <= right) & (y >= bottom) & (y <= top)
        if not inside.all():
            x, y, shade = x[inside], y[inside], shade[inside]
        np.minimum.at(canvas.reshape(-1), (top - y) // cell * canvas.shape[1] + (x - left) // cell, shade)
    return canvas


def _develop(
    shades: Image.Image, palette: np.ndarray, backdrop: tuple[int, ...], pixels: tuple[int, int], gamma: float
) -> Image.Image:
    """Colour the shades that `palette` covers, leave the later ones clear, and shrink the cells to pixels."""
    colours = np.zeros((SHADES + 1, 4), np.uint8)
    colours[: len(palette), :3], colours[: len(palette), 3] = palette, 255
    shades.putpalette(colours.tobytes(), "RGBA")
    ink = shades.convert("RGBA").resize(pixels, Image.Resampling.HAMMING)
    ink.putalpha(ink.getchannel("A").point(lambda alpha: round(255 * (alpha / 255) ** gamma)))
    picture = Image.alpha_composite(Image.new("RGBA", pixels, backdrop), ink)
    return picture.convert("RGB") if backdrop[3] == 255 else picture


def _square_around(sites: np.ndarray) -> tuple[int, ...]:
    x_min, y_min, x_max, y_max = bounding_box(sites)
    span = max(x_max - x_min, y_max - y_min)
    span += 2 * max(1, round(MARGIN * span))
    left, bottom = (x_min + x_max - span) // 2, (y_min + y_max - span) // 2
    return left, bottom, left + span, bottom + span


def _check_crop(crop: Sequence[int]) -> tuple[int, ...]:
    if np.ndim(crop) == 1 and len(crop) == 4:
        window = tuple(check_count("crop", value, -MAX_CROP, MAX_CROP) for value in crop)
        if window[0] <= window[2] and window[1] <= window[3]:
            return window
    raise InputError(f"crop must be x_min, y_min, x_max, y_max, with no minimum above its maximum, not {crop!r}.")


def _palette(colormap: str) -> np.ndarray:
    ages = np.linspace(0, 1, SHADES)
    if colormap == DEFAULT_COLORMAP:
        channels = np.transpose([ImageColor.getrgb(colour) for colour in DUSK])
        return np.transpose([np.interp(ages, np.linspace(0, 1, len(DUSK)), channel) for channel in channels]).round()
    import matplotlib  # slow to import, and the picture that ends every run does without it

    if colormap not in matplotlib.colormaps:
        near = difflib.get_close_matches(str(colormap), [DEFAULT_COLORMAP, *matplotlib.colormaps], n=1) or ["viridis"]
        raise InputError(f"There is no colour map {colormap!r}; use 'dusk' or a Matplotlib name, such as {near[0]!r}.")
    return matplotlib.colormaps[colormap](ages, bytes=True)[:, :3]


def _backdrop(background: str) -> tuple[int, ...]:
    try:
        return (0, 0, 0, 0) if background == "transparent" else (*ImageColor.getrgb(background), 255)[:4]
    except (ValueError, TypeError):
        raise InputError(f"background must be like 'white', '#102030' or 'transparent', not {background!r}.") from None
