"""Which pixels of a picture are sites."""

import numpy as np

from jaxdla.readers.matrices import border_of
from jaxdla.readers.pictures.pixels import Mask, Pixels
from jaxdla.readers.reading import Reading, counted

_FAINT = 1 / 8  # Of the greatest contrast with the ground.
_NOISY = 1 / 3  # Of the pixels that differ from the ground: if more are faint, they are noise and not pale sites.
_SHADED = 1 / 4  # Of the picture, and of the edge of its plain ground.
_PIXELS_PER_OUTLIER = 10**5  # A camera's hot pixels must not set the scale.
_LEVELS = 1024
_GROUND_SAMPLE, _CONTRAST_SAMPLE = 10**5, 10**6
_ABOVE_NOISE = 5  # Times the median contrast.
_CLEAR_OF_NOISE = 4  # Times the ground's median contrast. A lower cut takes 1% or more of a noisy ground.
_CORE = 3 / 4  # The quantile of the figure's contrasts that stands for its core.
_MOST_RAISED = 1.2  # In case that quantile belongs to something darker than the cluster.
_MOSTLY_DARK = (
    "it is mostly dark, and dark pixels are the sites; if they are the ground, use --foreground=auto for every other "
    "colour, or --foreground=light."
)
_MOSTLY_FIGURE = "most pixels differ from the border, and are read as sites; --foreground=dark or light chooses others."


def find_sites(pixels: Pixels, reading: Reading) -> tuple[Mask, str]:
    """The sites, and words for which pixels they are."""
    choice = reading.foreground or ("auto" if reading.geometry is None else "dark")
    if reading.threshold is not None:
        return _cut_at_threshold(pixels, reading.threshold, choice, reading)
    contrast, is_plain = _contrast(pixels, border_of(pixels.colours, axis=-3), border_of(pixels.opaque))
    ground = "the border"
    if choice == "auto" and (evened := _contrast_in_uneven_light(pixels, contrast, is_plain)) is not None:
        contrast, is_plain, ground = evened, False, "the ground around them"
    figure = _figure(contrast, is_plain) if choice != "exact" else contrast > 0
    dark = pixels.opaque & (pixels.brightness < pixels.white() / 2)
    # Half of white tells nothing in a mask of 0 and 1, in 12 bits kept in 16, or in white on a clear ground.
    if (dark.all() or not dark.any()) and figure.any():
        if reading.foreground is None:
            choice = "auto"
        elif pixels.opaque.all():
            dark = pixels.brightness <= _threshold(pixels.brightness)
    if by_border := choice in ("auto", "exact"):
        is_site, which = figure, f"the pixels that differ from {ground}"
        blank = "it is all of one colour; if every pixel is a site, use --foreground=dark or light"
    else:
        is_site, which = dark if choice == "dark" else pixels.opaque & ~dark, f"the {choice} pixels"
        blank = f"no pixel is {choice} and opaque; draw the sites in black on white"
    if not is_site.any():
        raise reading.no_sites("it is transparent all over" if by_border and not pixels.opaque.any() else blank)
    if 2 * np.count_nonzero(is_site) > is_site.size:
        if reading.foreground is None and not reading.may_be_mostly_full:
            reading.doubt(_MOSTLY_FIGURE if by_border else _MOSTLY_DARK)
    elif not by_border and border_of(is_site).mean() > 1 / 2:
        _count_others_in_frame(pixels, is_site, choice, reading)
    elif not by_border:
        _count_missed(figure & ~is_site, f"neither {choice} nor of the border's colour", "auto", reading)
    elif is_plain:  # In a photograph every pixel differs from the ground a little.
        _count_missed((contrast > 0) & ~is_site, "too near the border's colour", "exact", reading)
    elif choice == "auto" and _is_lost_in_noise(contrast, figure):
        reading.doubt("little stands out from its noise, so specks are read as sites; use --crop or --threshold.")
    return is_site, which


def _is_lost_in_noise(contrast: np.ndarray, figure: Mask) -> bool:
    noise = np.median(contrast[~figure][:: contrast.size // _CONTRAST_SAMPLE + 1])
    return bool(contrast[figure].min() < _CLEAR_OF_NOISE * noise)


def _count_missed(is_missed: Mask, kind: str, other_choice: str, reading: Reading) -> None:
    if missed := int(np.count_nonzero(is_missed)):
        reading.leave_out(others := f"{counted(missed, 'pixel')} {kind}")
        reading.doubt(f"left out {others}; --foreground={other_choice} reads those too.")


def _cut_at_threshold(pixels: Pixels, threshold: float, choice: str, reading: Reading) -> tuple[Mask, str]:
    """Unless the caller says which side of the threshold the sites are on, it is the one that the border is not."""
    level = threshold * pixels.white() if 0 < threshold < 1 else threshold
    is_dark = pixels.brightness < np.float64(level)
    if choice not in ("dark", "light"):
        choice = "light" if border_of(is_dark & pixels.opaque).mean() > 1 / 2 else "dark"
    is_site = pixels.opaque & (is_dark if choice == "dark" else ~is_dark)
    if not is_site.any():
        levels = pixels.brightness[pixels.opaque]
        found = f"its levels run from {levels.min():g} to {levels.max():g}" if levels.size else "no pixel is opaque"
        raise reading.no_sites(f"the threshold is {level:g}, and {found}")
    return is_site, f"the pixels {'darker than' if choice == 'dark' else 'at least as light as'} {level:g}"


def _contrast_in_uneven_light(pixels: Pixels, contrast: np.ndarray, is_plain: bool) -> np.ndarray | None:
    """How far each pixel is from the ground around it; None unless this is one photograph, unevenly lit."""
    if len(contrast) > 1 or not pixels.opaque.all() or (is_plain and not _fades_into_ground(contrast[0])):
        return None
    from jaxdla.readers.pictures.lighting import contrast_with_ground  # It imports SciPy, which is slow.

    with np.errstate(over="ignore", invalid="ignore"):
        evened = contrast_with_ground(pixels.colours[0])
    return evened[None] if evened is not None and np.isfinite(evened).all() else None


def _fades_into_ground(contrast: np.ndarray) -> bool:
    """Whether much of the picture shades away from a plain ground, as where a photograph is burnt out to white.

    A drawing leaves its ground by a step.
    """
    differs = contrast > 0
    if np.count_nonzero(differs) < _SHADED * differs.size:
        return False
    across, down = differs[:, 1:] != differs[:, :-1], differs[1:] != differs[:-1]
    steps = np.concatenate([(contrast[:, 1:] + contrast[:, :-1])[across], (contrast[1:] + contrast[:-1])[down]])
    return not steps.size or bool(np.quantile(steps, _SHADED) < _FAINT / 2 * contrast.max())


def _count_others_in_frame(pixels: Pixels, is_site: Mask, choice: str, reading: Reading) -> None:
    """Where the border is of sites, as a box's is, the ground is what most of the rest looks like."""
    stride = is_site.size // _GROUND_SAMPLE + 1
    figure = _figure(*_contrast(pixels, pixels.colours[~is_site][::stride], pixels.opaque[~is_site][::stride]))
    if missed := int(np.count_nonzero(figure & ~is_site)):
        reading.leave_out(others := f"{counted(missed, 'pixel')} neither {choice} nor of the ground's colour")
        reading.doubt(f"left out {others}; make them {choice} if they are sites.")


def _contrast(pixels: Pixels, sample: np.ndarray, is_opaque: np.ndarray) -> tuple[np.ndarray, bool]:
    """How far each pixel is from the ground that a sample of colours shows, and whether that is of one plain colour."""
    if is_opaque.mean() <= 1 / 2:
        return pixels.opaque.astype(np.float32), True
    sample = sample[is_opaque]
    colours, counts = np.unique(sample, axis=0, return_counts=True)
    is_plain = 3 * counts.max() > len(sample) and not pixels.is_lossy
    ground = colours[counts.argmax()] if is_plain else np.median(sample, axis=0)
    contrast = np.zeros(pixels.opaque.shape, np.float32)
    exact = np.result_type(pixels.colours, np.float32)  # Integers of 32 bits need float64.
    with np.errstate(invalid="ignore", over="ignore"):
        for channel, level in zip(np.moveaxis(pixels.colours, -1, 0), ground, strict=True):
            np.fmax(contrast, np.abs(channel - exact.type(level)), out=contrast)
    contrast[~pixels.opaque | np.isinf(contrast)] = 0
    return contrast, bool(is_plain)


def _figure(contrast: np.ndarray, is_plain: bool) -> Mask:
    """On a plain ground any other colour is a site, however pale. A photograph is cut midway to its figure."""
    if not is_plain:
        return contrast > _cut_of_photograph(contrast)
    differs = contrast > 0
    faint = np.count_nonzero(differs & (contrast < _FAINT * contrast.max()))
    return differs if faint <= _NOISY * np.count_nonzero(differs) else contrast > _threshold(contrast)


def _cut_of_photograph(contrast: np.ndarray) -> float:
    """The contrast at the figure's edge, which is midway from the ground's to that of the figure's core."""
    level = _threshold(contrast)
    sample = contrast.ravel()[:: contrast.size // _CONTRAST_SAMPLE * 2 + 1]
    # A black label must not hide a pale figure. So the level is sought from below too, from just above the noise.
    noise = _ABOVE_NOISE * float(np.median(sample))
    if 0 < noise < (lower := _threshold(contrast, noise)) < level:
        level = lower
    ground, figure = sample[sample <= level], sample[sample > level]
    if not (ground.size and figure.size):
        return level
    # Blurred edges pull the figure's mean down, and would make thin branches too thick.
    return float(np.clip((ground.mean() + np.quantile(figure, _CORE)) / 2, level, _MOST_RAISED * level))


def _threshold(values: np.ndarray, start: float | None = None) -> float:
    """A level midway between the means of the values below and above it (Ridler and Calvard's iteration).

    There may be several. The search begins at `start`, or else midway between the extremes.
    """
    low, high = float(values.min()), float(values.max())
    if not high - low > 1e-6 * abs(high):
        return low
    counts, edges = np.histogram(values, _LEVELS, (np.float64(low), np.float64(high)))
    levels = edges[:-1] + (high - low) / _LEVELS / 2
    top = levels[np.searchsorted(np.cumsum(counts), values.size - values.size // _PIXELS_PER_OUTLIER)]
    level = (levels[0] + (top if top > levels[0] else levels[-1])) / 2
    if start is not None and levels[0] < start < level:
        level = start
    for _ in range(50):
        level = np.mean([np.average(levels[side], weights=counts[side]) for side in (levels <= level, levels > level)])
    return float(level)
