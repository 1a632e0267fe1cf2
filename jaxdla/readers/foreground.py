"""Which pixels of a picture are sites."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Shaped

from jaxdla.readers.matrices import border_of
from jaxdla.readers.reading import Reading, counted

Mask = Bool[np.ndarray, "slices rows columns"]

_FAINT = 1 / 8  # Of the greatest contrast with the ground.
_NOISY = 1 / 3  # Of the pixels that differ from the ground: if more are faint, they are noise and not pale sites.
_PIXELS_PER_OUTLIER = 10**5  # A camera's hot pixels must not set the scale.
_LEVELS = 1024


class Pixels(NamedTuple):
    colours: Shaped[np.ndarray, "slices rows columns channels"]
    brightness: Shaped[np.ndarray, "slices rows columns"]
    opaque: Mask
    is_deep: bool  # Whether white may be other than 255.
    is_lossy: bool


def find_sites(pixels: Pixels, reading: Reading) -> tuple[Mask, str]:
    """The sites, and words for which pixels they are."""
    choice = reading.foreground or ("auto" if reading.geometry is None else "dark")
    figure, faint = _off_the_ground(pixels)
    dark = pixels.opaque & (pixels.brightness < _white(pixels) / 2)
    # Half of white tells nothing in a mask of 0 and 1, in 12 bits kept in 16, or in white on a clear ground.
    if (dark.all() or not dark.any()) and figure.any():
        if reading.foreground is None:
            choice = "auto"
        elif pixels.opaque.all():
            dark = pixels.brightness <= _threshold(pixels.brightness)
    if choice == "auto":
        is_site, which = figure, "the pixels that differ from the border"
        if not is_site.any():
            raise reading.no_sites("it is all of one colour; if every pixel is a site, use --foreground=dark or light")
        if faint:
            reading.leave_out(f"{counted(faint, 'faint pixel')} as noise")
    else:
        is_site, which = dark if choice == "dark" else pixels.opaque & ~dark, f"the {choice} pixels"
        if not is_site.any():
            raise reading.no_sites(f"no pixel is {choice} and opaque; draw the sites in black on white")
    is_crowded = 2 * np.count_nonzero(is_site) > is_site.size
    if is_crowded and reading.foreground is None:
        reading.doubt(
            "it is mostly dark, and dark pixels are the sites; if the light ones are, use --foreground=light, "
            "or --foreground=auto for every colour but the border's."
            if choice == "dark"
            else "most pixels differ from the border, and are read as sites; --foreground=dark or light chooses others."
        )
    elif not is_crowded and (missed := np.count_nonzero(figure & ~is_site)):
        others = f"{counted(missed, 'pixel')} neither {choice} nor of the border's colour"
        reading.leave_out(others)
        if reading.foreground is None:
            reading.doubt(f"left out {others}; --foreground=auto reads those too.")
    return is_site, which


def _white(pixels: Pixels) -> float:
    """Deep files seldom use their whole range, or say what it is."""
    if not pixels.is_deep:
        return 255
    brightest = float(pixels.brightness[np.isfinite(pixels.brightness)].max(initial=0))
    return next((white for white in (1, 2**8 - 1, 2**16 - 1) if brightest <= white), brightest)


def _off_the_ground(pixels: Pixels) -> tuple[Mask, int]:
    """The pixels that stand out from the border, and how many more differ from it too little.

    On a plain ground any other colour is a site, however pale. A photograph is cut midway between ground and figure.
    """
    is_opaque = border_of(pixels.opaque)
    if is_opaque.mean() <= 1 / 2:
        return pixels.opaque, 0
    border = border_of(pixels.colours, axis=-3)[is_opaque]
    colours, counts = np.unique(border, axis=0, return_counts=True)
    is_plain = 3 * counts.max() > len(border) and not pixels.is_lossy
    ground = colours[counts.argmax()] if is_plain else np.median(border, axis=0)
    contrast = np.zeros(pixels.opaque.shape, np.float32)
    with np.errstate(invalid="ignore", over="ignore"):
        for channel, level in zip(np.moveaxis(pixels.colours, -1, 0), ground, strict=True):
            np.fmax(contrast, np.abs(channel.astype(np.float32) - np.float32(level)), out=contrast)
    contrast[~pixels.opaque | np.isinf(contrast)] = 0
    differs = contrast > 0
    count = np.count_nonzero(differs)
    if not count or (is_plain and np.count_nonzero(differs & (contrast < _FAINT * contrast.max())) <= _NOISY * count):
        return differs, 0
    figure = contrast > _threshold(contrast)
    return figure, int(count - np.count_nonzero(figure))


def _threshold(values: np.ndarray) -> float:
    """The level midway between the means of the values below and above it (Ridler and Calvard's iteration)."""
    low, high = float(values.min()), float(values.max())
    if not high - low > 1e-6 * abs(high):
        return low
    counts, edges = np.histogram(values, _LEVELS, (np.float64(low), np.float64(high)))
    levels = edges[:-1] + (high - low) / _LEVELS / 2
    top = levels[np.searchsorted(np.cumsum(counts), values.size - values.size // _PIXELS_PER_OUTLIER)]
    level = (levels[0] + (top if top > levels[0] else levels[-1])) / 2
    for _ in range(50):
        level = np.mean([np.average(levels[side], weights=counts[side]) for side in (levels <= level, levels > level)])
    return float(level)
