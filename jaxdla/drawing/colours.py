"""Colours. A particle's is one byte, its shade: a plain colour, or a step along the colour scale."""

import difflib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import UInt8
from PIL import ImageColor

from jaxdla.errors import InputError

DEFAULT_COLORMAP = "dusk"
DEFAULT_BACKGROUND = "#080a14"
TRANSPARENT = (0, 0, 0, 0)
# Bright from end to end, unlike most colour maps, so that no age vanishes into a dark background.
DUSK = ("#2f6bff", "#7a5cff", "#c94fe6", "#ff4f9a", "#ff7f50", "#ffc145", "#fff7c2")
# For any other background. Each has a contrast of more than 2.5 with white and with black.
DEEP_DUSK = ("#1f4fe0", "#5b3fe0", "#9c2fd0", "#d6248f", "#ee3d4e", "#ee6a1a", "#db8f00")
# The sites that did not arrive, each kind with its colour on a dark background and on any other. They take the first
# shades, in this order, so that they show where they share a pixel with grown sites.
PLAIN_COLOURS = {"start": ("#c4cad9", "#69707f"), "source": ("#3ddc97", "#0f9d58"), "walls": ("#4b5670", "#b4bac8")}
PLAIN_SHADES = {kind: shade for shade, kind in enumerate(PLAIN_COLOURS)}
FIRST_SHADE, LAST_SHADE, EMPTY = len(PLAIN_COLOURS), 254, 255
DARK = 100  # of 255: a background below this takes light ink
LUMA = np.array([0.299, 0.587, 0.114])


class Palette(NamedTuple):
    colours: UInt8[np.ndarray, "256 4"]  # RGBA, by shade; EMPTY is clear
    backdrop: tuple[int, ...]  # RGBA

    @property
    def is_flat(self) -> bool:
        """Whether the whole cluster has one colour, which is the first shade's."""
        return bool((self.colours[FIRST_SHADE:EMPTY] == self.colours[0]).all())


def shades_of(shares: np.ndarray) -> UInt8[np.ndarray, " sites"]:
    """The shade for each place from 0 to 1 along the colour scale."""
    return (shares * (LAST_SHADE - FIRST_SHADE)).astype(np.uint8) + np.uint8(FIRST_SHADE)


def shade_ranks(highest_on_top: bool) -> UInt8[np.ndarray, " 256"]:
    """The order in which shades hide each other, the least on top. Applied to ranks, it gives back the shades."""
    ranks = np.arange(EMPTY + 1, dtype=np.uint8)
    if highest_on_top:
        ranks[FIRST_SHADE:EMPTY] = ranks[FIRST_SHADE:EMPTY][::-1]
    return ranks


def make_palette(colormap: str | None = None, background: str | None = None, *, plain: bool = False) -> Palette:
    """What is left out suits what is given. A `plain` picture is by default black on white."""
    backdrop = None if background is None else _backdrop(background)
    on_dark = backdrop is None or (backdrop[3] == 255 and is_dark(backdrop))
    if colormap is None:
        colormap = DEFAULT_COLORMAP if not plain else "white" if backdrop and on_dark else "black"
    scale = _scale(colormap, on_dark)
    colours = np.full((EMPTY + 1, 4), 255, np.uint8)
    colours[EMPTY] = TRANSPARENT
    if backdrop is None:
        on_dark = len(scale) > 1 or not is_dark(scale[0].tolist())
        backdrop = _backdrop(DEFAULT_BACKGROUND if on_dark else "white")
    colours[:FIRST_SHADE, :3] = [ImageColor.getrgb(pair[not on_dark]) for pair in PLAIN_COLOURS.values()]
    colours[FIRST_SHADE:EMPTY, :3] = scale
    if len(scale) == 1:
        colours[PLAIN_SHADES["start"], :3] = scale
    return Palette(colours, backdrop)


def silhouette_palette(colormap: str | None, background: str | None) -> Palette:
    palette = make_palette(colormap, background, plain=True)
    if not palette.is_flat:
        raise InputError(f"a silhouette has one colour; give --colormap a CSS colour, and not the map {colormap!r}.")
    return palette


def _scale(colormap: str, on_dark: bool) -> np.ndarray:
    """RGB for each shade of the scale, or a single row for a flat colour."""
    shares = np.linspace(0, 1, EMPTY - FIRST_SHADE)
    if colormap == DEFAULT_COLORMAP:
        channels = np.transpose([ImageColor.getrgb(colour) for colour in (DUSK if on_dark else DEEP_DUSK)])
        return np.transpose([np.interp(shares, np.linspace(0, 1, len(each)), each) for each in channels]).round()
    import matplotlib  # slow to import, and the picture that ends every run does without it

    if str(colormap) in matplotlib.colormaps:
        return matplotlib.colormaps[colormap](shares, bytes=True)[:, :3]
    try:
        return np.array([ImageColor.getrgb(colormap)[:3]]).clip(0, 255)
    except (ValueError, TypeError, AttributeError):
        names = [DEFAULT_COLORMAP, *matplotlib.colormaps, *ImageColor.colormap]
        near = difflib.get_close_matches(str(colormap), names, n=1) or ["viridis"]
        raise InputError(
            f"There is no colour map {colormap!r}; use 'dusk', a CSS colour or a Matplotlib name, such as {near[0]!r}."
        ) from None


def _backdrop(background: str) -> tuple[int, ...]:
    if str(background).lower() in ("transparent", "none"):
        return TRANSPARENT
    try:
        return tuple(min(channel, 255) for channel in (*ImageColor.getrgb(background), 255)[:4])
    except (ValueError, TypeError, AttributeError):
        raise InputError(f"background must be like 'white', '#102030' or 'transparent', not {background!r}.") from None


def is_dark(colour: Sequence[int]) -> bool:
    return bool(LUMA @ colour[:3] < DARK)
