"""Every picture but a TIFF, by Pillow."""

import contextlib
import re
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np
from PIL import Image, ImageOps

from jaxdla.errors import InputError
from jaxdla.readers.pictures.pixels import DAMAGED, REMEDY, Pixels, check_size, colour_pixels
from jaxdla.readers.reading import Reading
from jaxdla.readers.source import Source

# Formats that Pillow decodes by itself. EPS is left out because it would run Ghostscript.
_FORMATS = ("PNG", "JPEG", "GIF", "BMP", "WEBP", "PPM", "AVIF", "JPEG2000", "ICO", "TGA", "PCX", "QOI", "XBM")
_LOSSY_FORMATS = ("JPEG", "MPO", "AVIF")
_PICTURE_SUFFIXES = (".png", ".jpg", ".jpeg", ".gif", ".bmp", ".tif", ".tiff", ".webp", ".heic", ".svg", ".eps", ".psd")
_TABLE_SUFFIXES = (".txt", ".csv", ".tsv", ".dat")
_PNG_DEPTH = 24  # The byte of a PNG file that gives the bits in a sample.
# The width, the height, and a greatest value above 255, with any comments between them.
_DEEP_PPM = re.compile(rb"P6(?:(?:\s|#.*+)++\d++){2}(?:\s|#.*+)++(?!1\d\d\s|2[0-4]\d\s|25[0-5]\s)\d{3,5}\s")
_HALF_OPAQUE = 128


def pillow_pixels(source: Source, reading: Reading) -> Pixels | None:
    """None if the file is no picture, and is not named as one."""
    with contextlib.ExitStack() as stack:
        try:
            picture = stack.enter_context(_open(source.stream))
        except Exception:  # Each of Pillow's decoders has its own way to say that a file is not its own.
            picture = None
        # A table may begin like the plainest of formats: "P1 5 4".
        if picture is not None and not (picture.format == "PPM" and source.suffix in _TABLE_SUFFIXES):
            with reading.decoding(DAMAGED, REMEDY):
                return _decode(picture, source, reading)
    if source.suffix in _PICTURE_SUFFIXES:
        raise InputError(f"{reading.name} is {DAMAGED}; {REMEDY}.")
    return None


@contextlib.contextmanager
def _open(stream: BinaryIO) -> Iterator[Image.Image]:
    Image.init()
    formats = [name for name in _FORMATS if name in Image.OPEN]
    # Pillow's own limit on size is lower than the stated one, and can be lifted only through this global.
    pillow_limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
    try:
        with Image.open(stream, formats=formats) as picture:
            yield picture
    finally:
        Image.MAX_IMAGE_PIXELS = pillow_limit


def _decode(picture: Image.Image, source: Source, reading: Reading) -> Pixels:
    check_size(picture.size, reading)
    frames = 1 if picture.format == "MPO" else getattr(picture, "n_frames", 1)  # A photograph's second is its preview.
    picture.seek(reading.pick_frame(frames, usual=0))
    if picture.mode[0] not in "IF" and frames == 1 and (samples := _deep_samples(picture, source)) is not None:
        if samples.shape[-1] % 2:
            return colour_pixels(samples[None], None)
        return colour_pixels(samples[None, ..., :-1], samples[None, ..., -1])
    colours, brightness, opaque = _layers(ImageOps.exif_transpose(picture))
    return Pixels(
        colours[None], brightness[None], opaque[None], picture.mode[0] in "IF", picture.format in _LOSSY_FORMATS
    )


def _layers(frame: Image.Image) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """One frame's colours, brightness and opacity."""
    if frame.mode[0] in "IF":  # Pillow would clip deep pixels to 8 bits.
        values = np.asarray(frame)
        return values[..., None], values, np.isfinite(values) & (values != frame.info.get("transparency", np.nan))
    if frame.has_transparency_data:
        frame = frame.convert("RGBA")
        opaque = np.asarray(frame.getchannel("A")) >= _HALF_OPAQUE
    else:
        opaque = np.ones((frame.height, frame.width), bool)
    brightness = np.asarray(frame.convert("L"))
    return brightness[..., None] if frame.mode in "1L" else np.asarray(frame.convert("RGB")), brightness, opaque


def _deep_samples(picture: Image.Image, source: Source) -> np.ndarray | None:
    """Rows, columns and channels, if it is colour of more than 8 bits. Pillow would keep only the highest 8."""
    source.stream.seek(0)
    if header := _DEEP_PPM.match(source.head):
        samples = np.frombuffer(source.stream.read(), ">u2", 3 * picture.height * picture.width, header.end())
        return samples.reshape(picture.height, picture.width, 3).astype(np.uint16)
    is_deep_png = picture.format == "PNG" and source.head[_PNG_DEPTH] == 16
    if not (is_deep_png or (picture.format == "JPEG2000" and picture.mode in ("LA", "RGB", "RGBA"))):
        return None
    import imagecodecs

    samples = (imagecodecs.png_decode if is_deep_png else imagecodecs.jpeg2k_decode)(source.stream.read())
    return samples if samples.dtype.itemsize > 1 else None
