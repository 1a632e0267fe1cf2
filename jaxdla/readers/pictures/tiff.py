"""Every TIFF, by tifffile, which knows how ImageJ, OME and tifffile itself lay out slices, channels and times."""

import contextlib
import logging
import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from jaxtyping import Shaped

from jaxdla.machine import require_memory
from jaxdla.readers.pictures.pixels import DAMAGED, REMEDY, Pixels, check_size, colour_pixels
from jaxdla.readers.reading import Reading, counted
from jaxdla.readers.source import Source, held_log

Samples = Shaped[np.ndarray, "slices rows columns samples"]

_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_MOST_CHANNELS = 4
_DEPTHS = "ZQI"  # tifffile's letters for an axis of slices, an axis with no name, and a plain sequence of pages.
_LOSS = re.compile("invalid page offset|invalid offset|corrupted|failed to read|missing", re.IGNORECASE)
_JPEG_COMPRESSIONS = (6, 7)
_COMPARED_PIXELS = 10**6
_ALIKE = 0.9  # The correlation of planes that show one figure.
_OME_SIZE = re.compile(r'PhysicalSize([XZ])="([^"]*)"')
_SAME_SPACING = 0.02
# By the tag Orientation: whether to swap the rows with the columns, and then whether to reverse each.
_TURNS = {2: (0, 0, 1), 3: (0, 1, 1), 4: (0, 1, 0), 5: (1, 0, 0), 6: (1, 0, 1), 7: (1, 1, 1), 8: (1, 1, 0)}


def tiff_pixels(source: Source, reading: Reading) -> Pixels | None:
    """None if the file is no TIFF."""
    if not source.head.startswith(_SIGNATURES):
        return None
    import tifffile

    source.stream.seek(0)
    with (
        reading.decoding(DAMAGED, REMEDY),
        _refusing_losses(),
        tifffile.TiffFile(source.stream, name="picture", _multifile=False) as file,
    ):
        series = _chosen_series(file, reading)
        samples = _samples(series, _axes(series, file.is_imagej, reading), reading)
        page = series[0].keyframe
        if len(samples) > 1:
            _doubt_spacing(file, page, reading)
        pixels = _pixels(_upright(samples, page.tags.valueof("Orientation")), page, reading)
        return pixels._replace(is_lossy=page.compression in _JPEG_COMPRESSIONS)


@contextlib.contextmanager
def _refusing_losses() -> Iterator[None]:
    """Where pixels are missing, tifffile logs that and goes on with fewer slices, or with zeros."""
    with held_log(logging.getLogger("tifffile")) as messages:
        yield
    for message in messages:
        if loss := _LOSS.search(message):
            raise ValueError(message[loss.start() :])


def _chosen_series(file: Any, reading: Reading) -> list[Any]:
    """One of tifffile's series of pictures; or all, if they are the slices of a stack that was saved one by one."""
    full = [series for series in file.series if not series.keyframe.is_reduced] or file.series
    if not full:
        raise ValueError("it holds no picture")
    if len(full) < len(file.series):
        reading.leave_out(counted(len(file.series) - len(full), "thumbnail"))
    are_slices = len({(each.shape, each.axes, each.dtype) for each in full}) == 1 and full[0].axes in ("YX", "YXS")
    if are_slices or len(full) == 1:
        return full
    return [full[reading.pick_frame(len(full), usual=0)]]


def _axes(series: list[Any], is_imagej: bool, reading: Reading) -> str:
    """A letter for each axis: Z for slices, Y and X, S for channels or colours, and T for all that is frames."""
    first = series[0]
    axes = "Z" * (len(series) > 1) + first.axes
    lengths = dict(zip(first.axes, first.shape, strict=True))
    if axes == "SYX" and first.kind == "shaped" and reading.dimension != 2 and _are_planes_slices(first, reading):
        return "ZYX"
    if axes == "CYX" and is_imagej and lengths["C"] > _MOST_CHANNELS:  # What tifffile calls any stack for ImageJ.
        reading.doubt(f"reading its {lengths['C']:,} channels as the slices of a volume.")
        axes = "ZYX"
    depth = max((place for place, axis in enumerate(axes) if axis in _DEPTHS), default=None)
    has_frames = any(axis not in "YXSC" for place, axis in enumerate(axes) if place != depth)
    if reading.dimension == 2 or (reading.frame is not None and not has_frames):  # A stack may be a film.
        depth = None
    letters = {"Y": "Y", "X": "X", "S": "S", "C": "S"}
    return "".join("Z" if place == depth else letters.get(axis, "T") for place, axis in enumerate(axes))


def _are_planes_slices(series: Any, reading: Reading) -> bool:
    """tifffile stores any array of three or four slices as if they were the planes of a picture in colour."""
    if (are_slices := reading.take("slices")) or reading.take("colour"):
        return are_slices
    check_size(series.shape[:0:-1], reading)
    planes = series.asarray().reshape(series.shape[0], -1)
    sample = np.nan_to_num(planes[:, :: planes.shape[1] // _COMPARED_PIXELS + 1].real, posinf=0, neginf=0)
    varied = sample[sample.min(axis=1) < sample.max(axis=1)].astype(np.float64)
    with np.errstate(all="ignore"):
        are_alike = len(varied) > 1 and np.abs(np.corrcoef(varied)).min() > _ALIKE
    if are_alike and reading.dimension != 3:
        reading.doubt(f"reading its {len(planes)} planes as colours; if they are slices, use --columns=slices.")
        return False
    reading.doubt(f"reading it as {len(planes)} slices; if they are one picture's colours, use --columns=colour.")
    return True


def _doubt_spacing(file: Any, page: Any, reading: Reading) -> None:
    """A microscope's slices are seldom as close as its pixels, and ImageJ and OME say how far apart they are."""
    ratio = 1.0
    with contextlib.suppress(KeyError, TypeError, ValueError, ZeroDivisionError):  # The file does not say.
        if file.is_imagej:
            pixels, length = page.tags.valueof("XResolution")
            ratio = abs(float(file.imagej_metadata["spacing"])) * pixels / length
        elif file.is_ome:
            sizes = dict(_OME_SIZE.findall(file.ome_metadata))
            ratio = float(sizes["Z"]) / float(sizes["X"])
    if abs(ratio - 1) > _SAME_SPACING:
        reading.doubt(
            f"its slices are {ratio:.3g} pixels apart, and are read as if they were 1 apart, which distorts the "
            "cluster; resample the stack to equal spacing first."
        )


def _samples(series: list[Any], axes: str, reading: Reading) -> Samples:
    """One frame. Only its own pages are decoded, unless the file has no directory of them."""
    first = series[0]
    shape = (len(series),) * (len(series) > 1) + first.shape
    lengths = {
        axis: math.prod(length for length, each in zip(shape, axes, strict=True) if each == axis) for axis in "TZYXS"
    }
    if first.dtype.kind not in "biuf" or 0 in shape:
        raise ValueError("it holds no pixels of real numbers")
    extra_channels = -(-lengths["S"] // _MOST_CHANNELS)
    check_size(
        (lengths["X"], lengths["Y"], *(length for length in (lengths["Z"], extra_channels) if length > 1)), reading
    )
    frame = reading.pick_frame(lengths["T"], usual=0) if lengths["T"] > 1 else 0
    places = iter(
        np.unravel_index(frame, [length for length, axis in zip(shape, axes, strict=True) if axis == "T"] or [1])
    )
    index = tuple(int(next(places)) if axis == "T" else slice(None) for axis in axes)
    pages = [page for each in series for page in each.pages] if "T" in axes else []
    outer = len(shape) - len(first.keyframe.shape)  # So many axes run across the pages.
    if pages and len(pages) == math.prod(shape[:outer]) and "T" not in axes[outer:]:
        numbers = np.arange(len(pages)).reshape(shape[:outer])[index[:outer]]
        values = np.stack([pages[number].asarray() for number in numbers.ravel()]).reshape(
            numbers.shape + shape[outer:]
        )
    else:
        require_memory(2 * math.prod(shape) * first.dtype.itemsize, f"reading {reading.name}")
        values = np.stack([each.asarray() for each in series]).reshape(shape)[index]
    left = axes.replace("T", "")
    order = sorted(range(len(left)), key=lambda place: "ZYXS".index(left[place]))
    return values.transpose(order).reshape([lengths[axis] for axis in "ZYXS"])


def _upright(samples: Samples, orientation: int | None) -> Samples:
    swaps, reverses_rows, reverses_columns = _TURNS.get(orientation or 1, (0, 0, 0))
    samples = samples.swapaxes(1, 2) if swaps else samples
    return samples[:, :: -1 if reverses_rows else 1, :: -1 if reverses_columns else 1]


def _pixels(samples: Samples, page: Any, reading: Reading) -> Pixels:
    """What the samples mean, by the page's photometric interpretation."""
    from tifffile import EXTRASAMPLE, PHOTOMETRIC

    kind, alpha = page.photometric, None
    is_planes_as_slices = samples.shape[-1] < page.samplesperpixel
    if is_planes_as_slices:
        return colour_pixels(_in_bytes(samples, page.bitspersample), None)
    if page.extrasamples and page.extrasamples[-1] != EXTRASAMPLE.UNSPECIFIED:
        samples, alpha = samples[..., :-1], samples[..., -1]
    if kind == PHOTOMETRIC.PALETTE and page.colormap is not None and samples.shape[-1] == 1:
        palette = page.colormap.T >> (8 if page.colormap.max() > 255 else 0)
        return colour_pixels(palette.astype(np.uint8)[samples[..., 0].astype(np.uint16)], alpha)
    samples = _in_bytes(samples, page.bitspersample)
    if kind == PHOTOMETRIC.MINISWHITE:
        samples = _inverted(samples)
    elif kind == PHOTOMETRIC.SEPARATED and samples.shape[-1] == 4:  # Cyan, magenta, yellow and black inks.
        samples = _inverted(np.maximum(samples[..., :3], samples[..., 3:]))
    elif kind in (PHOTOMETRIC.CIELAB, PHOTOMETRIC.YCBCR) and page.compression not in _JPEG_COMPRESSIONS:
        samples = samples[..., :1]  # The brightness.
    is_one_colour = kind in (PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR, PHOTOMETRIC.SEPARATED) and samples.shape[-1] == 3
    return colour_pixels(_chosen_channels(samples, is_one_colour, reading), alpha)


def _chosen_channels(samples: Samples, is_one_colour: bool, reading: Reading) -> Samples:
    count = samples.shape[-1]
    for channel in range(count):
        if reading.take(f"channel={channel + 1}"):
            reading.leave_out(counted(count - 1, "other channel"))
            return samples[..., channel : channel + 1]
    if reading.asks_for("channel"):
        raise reading.refusal(f"it has {counted(count, 'channel')}, numbered from 1; choose one of those.")
    if count > 1 and not is_one_colour:
        reading.doubt(f"reading its {count} channels together; --columns=channel=1 reads the first alone.")
    return samples


def _in_bytes(samples: Samples, bits: Any) -> Samples:
    """With white at 255, if a sample has fewer than 8 bits."""
    return samples.astype(np.uint8) * np.uint8(255 // (2**bits - 1)) if bits in range(1, 8) else samples


def _inverted(samples: Samples) -> Samples:
    if samples.dtype == np.uint8:
        return 255 - samples
    return samples[np.isfinite(samples)].max(initial=0) - samples.astype(np.float64)
