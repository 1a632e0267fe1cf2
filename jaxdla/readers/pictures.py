"""Decoding a picture, the right way up. `foreground` then finds its sites."""

import contextlib
import dataclasses
import math
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np
from PIL import Image, ImageOps, ImageSequence

from jaxdla.errors import InputError
from jaxdla.machine import require_memory
from jaxdla.model.limits import MAX_PICTURE_PIXELS
from jaxdla.readers.foreground import Pixels, find_sites
from jaxdla.readers.reading import Reading, counted
from jaxdla.readers.table import Picture, Table, grid_table

# Formats that Pillow decodes by itself. EPS is left out because it would run Ghostscript.
_FORMATS = ("PNG", "JPEG", "GIF", "BMP", "TIFF", "WEBP", "PPM", "AVIF", "JPEG2000", "ICO", "TGA", "PCX", "QOI", "XBM")
_LOSSY_FORMATS = ("JPEG", "MPO", "AVIF")
_PICTURE_SUFFIXES = (".png", ".jpg", ".jpeg", ".gif", ".bmp", ".tif", ".tiff", ".webp", ".heic", ".svg", ".eps", ".psd")
_TABLE_SUFFIXES = (".txt", ".csv", ".tsv", ".dat")
_TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_PHOTOMETRIC_TAG, _MIN_IS_WHITE = 262, 0
_BYTES_PER_PIXEL = 20  # The decoded picture, its upright copy, and each pixel's distance from the ground.
_HALF_OPAQUE = 128
_DAMAGED, _REMEDY = "a damaged or unsupported picture", "save it again as PNG"


def picture_table(stream: BinaryIO, suffix: str, reading: Reading) -> Table | None:
    """None if the file is no picture, and is not named as one."""
    is_tiff = stream.read(4) in _TIFF_SIGNATURES
    with contextlib.ExitStack() as stack:
        try:
            picture = stack.enter_context(_open(stream))
        except Exception:  # Each of Pillow's decoders has its own way to say that a file is not its own.
            picture = None
        # A table may begin like the plainest of formats: "P1 5 4".
        if picture is not None and not (picture.format == "PPM" and suffix in _TABLE_SUFFIXES):
            with reading.decoding(_DAMAGED, _REMEDY):
                pixels = _decode(picture, reading)
        elif is_tiff:
            with reading.decoding(_DAMAGED, _REMEDY):
                pixels = _decode_deep_tiff(stream, reading)
        elif suffix in _PICTURE_SUFFIXES:
            raise InputError(f"{reading.name} is {_DAMAGED}; {_REMEDY}.")
        else:
            return None
    is_site, which = find_sites(pixels, reading)
    table = grid_table(is_site[0] if len(is_site) == 1 else is_site, which, reading)
    return dataclasses.replace(table, picture=Picture(_for_display(pixels), is_site.any(axis=0)))


def _for_display(pixels: Pixels) -> np.ndarray:
    colours = pixels.colours[0] if len(pixels.colours) == 1 else pixels.colours.mean(axis=0, dtype=np.float32)
    if colours.dtype != np.uint8:
        colours = np.nan_to_num(colours.astype(np.float32), posinf=0, neginf=0)
        colours = ((colours - colours.min()) / (np.ptp(colours) or 1) * 255).astype(np.uint8)
    return np.broadcast_to(colours, (*colours.shape[:2], 3))


@contextlib.contextmanager
def _open(stream: BinaryIO) -> Iterator[Image.Image]:
    Image.init()
    formats = [name for name in _FORMATS if name in Image.OPEN]
    # Pillow's own limit on size is lower than the stated one, and can be lifted only through this global.
    pillow_limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
    try:
        # Given a name, Pillow would map the file, and then it garbles a TIFF that is to be turned.
        with Image.open(stream, formats=formats) as picture:
            yield picture
    finally:
        Image.MAX_IMAGE_PIXELS = pillow_limit


def _count_slices(sizes: list[tuple[int, ...]], is_stack: bool, reading: Reading) -> int:
    """How many of the frames to read, given each one's width and height: a stack's are the slices of a volume."""
    is_volume = is_stack and reading.dimension != 2 and len(set(sizes)) == 1
    count = len(sizes) if is_volume else 1
    size = (*sizes[0], count) if count > 1 else sizes[0]
    if (pixels := math.prod(size)) > MAX_PICTURE_PIXELS:
        raise InputError(
            f"{reading.name} has {pixels:,} pixels ({' by '.join(f'{side:,}' for side in size)}); the limit is "
            f"{MAX_PICTURE_PIXELS:,}. Crop it, or give the sites as a table or .npy."
        )
    require_memory(pixels * _BYTES_PER_PIXEL, f"reading {reading.name}")
    if count < len(sizes):
        reading.doubt("it holds several pictures: using the first.")
        reading.leave_out(counted(len(sizes) - count, "later picture"))
    return count


def _decode(picture: Image.Image, reading: Reading) -> Pixels:
    if is_stack := picture.format == "TIFF":
        sizes = [frame.size for frame in ImageSequence.Iterator(picture)]
    else:  # A photograph's second frame is its preview.
        sizes = [picture.size] * (1 if picture.format == "MPO" else getattr(picture, "n_frames", 1))
    slices = []
    for number in range(_count_slices(list(sizes), is_stack, reading)):
        picture.seek(number)
        slices.append(_layers(picture))
    colours, brightness, opaque = (
        layers[0][None] if len(layers) == 1 else np.stack(layers) for layers in zip(*slices, strict=True)
    )
    return Pixels(colours, brightness, opaque, picture.mode[0] in "IF", picture.format in _LOSSY_FORMATS)


def _layers(frame: Image.Image) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """One frame's colours, brightness and opacity."""
    is_negative = getattr(frame, "tag_v2", {}).get(_PHOTOMETRIC_TAG) == _MIN_IS_WHITE
    frame = ImageOps.exif_transpose(frame)
    if frame.mode == "LAB":
        frame = frame.getchannel("L")
    if frame.mode[0] in "IF":  # Pillow would clip deep pixels to 8 bits, and it inverts only shallow ones.
        values = np.asarray(frame)
        opaque = np.isfinite(values) & (values != frame.info.get("transparency", np.nan))
        values = _inverted(values) if is_negative else values
        return values[..., None], values, opaque
    if frame.has_transparency_data:
        frame = frame.convert("RGBA")
        opaque = np.asarray(frame.getchannel("A")) >= _HALF_OPAQUE
    else:
        opaque = np.ones((frame.height, frame.width), bool)
    brightness = np.asarray(frame.convert("L"))
    return brightness[..., None] if frame.mode in "1L" else np.asarray(frame.convert("RGB")), brightness, opaque


def _decode_deep_tiff(stream: BinaryIO, reading: Reading) -> Pixels:
    """Grey of a depth that Pillow lacks, such as float64."""
    import tifffile

    stream.seek(0)
    with tifffile.TiffFile(stream, name="picture") as file:
        pages = [page.aspage() for page in file.pages]
        if not pages or any(len(page.shape) != 2 or 0 in page.shape for page in pages):
            raise ValueError("it holds no grey pixels")
        count = _count_slices([page.shape[::-1] for page in pages], True, reading)
        values = np.stack([page.asarray() for page in pages[:count]]).astype(np.float64, casting="same_kind")
    if values.shape[1:] != pages[0].shape:
        raise ValueError("its pixels are missing")
    values = _inverted(values) if pages[0].photometric == _MIN_IS_WHITE else values
    return Pixels(values[..., None], values, np.isfinite(values), is_deep=True, is_lossy=False)


def _inverted(values: np.ndarray) -> np.ndarray:
    return np.nanmax(values) - values
