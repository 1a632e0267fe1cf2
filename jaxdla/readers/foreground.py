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
_GROUND_SAMPLE = 10**5
_MOSTLY_DARK = (
    "it is mostly dark, and dark pixels are the sites; if they are the ground, use --foreground=auto for every other "
    "colour, or --foreground=light."
)
_MOSTLY_FIGURE = "most pixels differ from the border, and are read as sites; --foreground=dark or light chooses others."


class Pixels(NamedTuple):
    colours: Shaped[np.ndarray, "slices rows columns channels"]
    brightness: Shaped[np.ndarray, "slices rows columns"]
    opaque: Mask
    is_deep: bool  # Whether white may be other than 255.
    is_lossy: bool


def find_sites(pixels: Pixels, reading: Reading) -> tuple[Mask, str]:
    """The sites, and words for which pixels they are."""
    choice = reading.foreground or ("auto" if reading.geometry is None else "dark")
    contrast, is_plain = _contrast(pixels, border_of(pixels.colours, axis=-3), border_of(pixels.opaque))
    figure = _figure(contrast, is_plain) if choice != "exact" else contrast > 0
    dark = pixels.opaque & (pixels.brightness < _white(pixels) / 2)
    # Half of white tells nothing in a mask of 0 and 1, in 12 bits kept in 16, or in white on a clear ground.
    if (dark.all() or not dark.any()) and figure.any():
        if reading.foreground is None:
            choice = "auto"
        elif pixels.opaque.all():
            dark = pixels.brightness <= _threshold(pixels.brightness)
    if by_border := choice in ("auto", "exact"):
        is_site, which = figure, "the pixels that differ from the border"
        blank = "it is all of one colour; if every pixel is a site, use --foreground=dark or light"
    else:
        is_site, which = dark if choice == "dark" else pixels.opaque & ~dark, f"the {choice} pixels"
        blank = f"no pixel is {choice} and opaque; draw the sites in black on white"
    if not is_site.any():
        raise reading.no_sites(blank)
    if 2 * np.count_nonzero(is_site) > is_site.size:
        if reading.foreground is None and not reading.may_be_mostly_full:
            reading.doubt(_MOSTLY_FIGURE if by_border else _MOSTLY_DARK)
    elif not by_border and border_of(is_site).mean() > 1 / 2:
        _count_others_in_frame(pixels, is_site, choice, reading)
    elif missed := int(np.count_nonzero((contrast > 0 if by_border else figure) & ~is_site)):
        kind = "too near the border's colour" if by_border else f"neither {choice} nor of the border's colour"
        reading.leave_out(others := f"{counted(missed, 'pixel')} {kind}")
        if is_plain or not by_border:  # Every photograph has noise.
            reading.doubt(f"left out {others}; --foreground={'exact' if by_border else 'auto'} reads those too.")
    return is_site, which


def _count_others_in_frame(pixels: Pixels, is_site: Mask, choice: str, reading: Reading) -> None:
    """Where the border is of sites, as a box's is, the ground is what most of the rest looks like."""
    stride = is_site.size // _GROUND_SAMPLE + 1
    figure = _figure(*_contrast(pixels, pixels.colours[~is_site][::stride], pixels.opaque[~is_site][::stride]))
    if missed := int(np.count_nonzero(figure & ~is_site)):
        reading.leave_out(others := f"{counted(missed, 'pixel')} neither {choice} nor of the ground's colour")
        reading.doubt(f"left out {others}; make them {choice} if they are sites.")


def _white(pixels: Pixels) -> float:
    """Deep files seldom use their whole range, or say what it is."""
    if not pixels.is_deep:
        return 255
    brightest = float(pixels.brightness[np.isfinite(pixels.brightness)].max(initial=0))
    return next((white for white in (1, 2**8 - 1, 2**16 - 1) if brightest <= white), brightest)


def _contrast(pixels: Pixels, sample: np.ndarray, is_opaque: np.ndarray) -> tuple[np.ndarray, bool]:
    """How far each pixel is from the ground that a sample of colours shows, and whether that is of one plain colour."""
    if is_opaque.mean() <= 1 / 2:
        return pixels.opaque.astype(np.float32), True
    sample = sample[is_opaque]
    colours, counts = np.unique(sample, axis=0, return_counts=True)
    is_plain = 3 * counts.max() > len(sample) and not pixels.is_lossy
    ground = colours[counts.argmax()] if is_plain else np.median(sample, axis=0)
    contrast = np.zeros(pixels.opaque.shape, np.float32)
    with np.errstate(invalid="ignore", over="ignore"):
        for channel, level in zip(np.moveaxis(pixels.colours, -1, 0), ground, strict=True):
            np.fmax(contrast, np.abs(channel.astype(np.float32) - np.float32(level)), out=contrast)
    contrast[~pixels.opaque | np.isinf(contrast)] = 0
    return contrast, bool(is_plain)


def _figure(contrast: np.ndarray, is_plain: bool) -> Mask:
    """On a plain ground any other colour is a site, however pale. A photograph is cut midway to its figure."""
    differs = contrast > 0
    faint = np.count_nonzero(differs & (contrast < _FAINT * contrast.max()))
    return differs if is_plain and faint <= _NOISY * np.count_nonzero(differs) else contrast > _threshold(contrast)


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
