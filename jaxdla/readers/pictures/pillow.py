"""Every picture but a TIFF, by Pillow."""

import contextlib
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
    if picture.format == "PNG" and source.head[_PNG_DEPTH] == 16 and picture.mode[0] != "I" and frames == 1:
        return _decode_deep_png(source)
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


def _decode_deep_png(source: Source) -> Pixels:
    """Of 16-bit colour, Pillow would keep only the high byte."""
    import imagecodecs

    source.stream.seek(0)
    samples = imagecodecs.png_decode(source.stream.read())[None]
    if samples.shape[-1] % 2:
        return colour_pixels(samples, None)
    return colour_pixels(samples[..., :-1], samples[..., -1])
