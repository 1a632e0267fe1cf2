"""The sites in a picture: its dark, opaque pixels, with (0, 0) at the bottom left and y running up."""

import contextlib
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps

from jaxdla.errors import InputError
from jaxdla.machine import require_memory
from jaxdla.model.limits import MAX_PICTURE_PIXELS
from jaxdla.model.starts import Sites, check_start_size

# Formats that Pillow decodes by itself. EPS is left out because it would run Ghostscript.
_FORMATS = ("PNG", "JPEG", "GIF", "BMP", "TIFF", "WEBP", "PPM", "AVIF", "JPEG2000", "ICO", "TGA", "PCX", "QOI", "XBM")
_PICTURE_SUFFIXES = (".png", ".jpg", ".jpeg", ".gif", ".bmp", ".tif", ".tiff", ".webp", ".heic", ".svg", ".eps", ".psd")
_TABLE_SUFFIXES = (".txt", ".csv", ".tsv", ".dat")
_BYTES_PER_PIXEL = 12  # The decoded picture, its upright copy, and grey values with opacity.
_MIDDLE = 128  # Of the 256 levels of grey or opacity.


def is_picture(path: Path) -> bool:
    """Whether the file is a picture, or is named as one and so deserves to be refused as one."""
    try:
        with _open(path) as picture:  # A table may begin like the plainest of formats: "P1 5 4".
            return picture.format != "PPM" or path.suffix.lower() not in _TABLE_SUFFIXES
    except (OSError, ValueError):
        return path.suffix.lower() in _PICTURE_SUFFIXES


def read_picture(path: Path) -> Sites:
    """The sites, listed by y and then x."""
    try:
        with _open(path) as picture:
            _check_size(path, picture)
            if getattr(picture, "n_frames", 1) > 1 and picture.format != "MPO":  # A photograph's second is its preview.
                warnings.warn(f"{path} holds several pictures: using the first.", stacklevel=1)
            is_site = _dark_and_opaque(ImageOps.exif_transpose(picture))[::-1]
    except InputError:
        raise
    except Image.UnidentifiedImageError:
        raise InputError(f"{path} is a damaged or unsupported picture; save it again as PNG.") from None
    except (OSError, ValueError, SyntaxError, EOFError) as error:  # Pillow's decoders raise all of these.
        raise InputError(f"{path} is a damaged picture ({error}); save it again as PNG.") from None
    count = int(np.count_nonzero(is_site))
    if count == 0:
        raise InputError(f"{path} has no sites: no pixel is dark and opaque; draw the start in black on white.")
    check_start_size(count, str(path))
    if 2 * count > is_site.size:
        warnings.warn(
            f"{path} is mostly dark, and dark pixels are the sites; invert it if that is wrong.", stacklevel=1
        )
    y, x = np.nonzero(is_site)
    return np.stack([x, y], axis=1, dtype=np.int32)


@contextlib.contextmanager
def _open(path: Path) -> Iterator[Image.Image]:
    Image.init()
    formats = [name for name in _FORMATS if name in Image.OPEN]
    # Pillow's own limit on size is lower than the stated one, and can be lifted only through this global.
    pillow_limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
    try:
        # Given a name, Pillow would map the file, and then it garbles a TIFF that is to be turned.
        with path.open("rb") as file, Image.open(file, formats=formats) as picture:
            yield picture
    finally:
        Image.MAX_IMAGE_PIXELS = pillow_limit


def _check_size(path: Path, picture: Image.Image) -> None:
    pixels = picture.width * picture.height
    if pixels > MAX_PICTURE_PIXELS:
        raise InputError(
            f"{path} has {pixels:,} pixels ({picture.width:,} by {picture.height:,}); the limit is "
            f"{MAX_PICTURE_PIXELS:,}. Crop it, or give the sites as a table or .npy."
        )
    require_memory(pixels * _BYTES_PER_PIXEL, f"reading {path}")


def _dark_and_opaque(picture: Image.Image) -> np.ndarray:
    if picture.mode == "LAB":
        picture = picture.getchannel("L")
    if picture.mode[0] not in "IF":
        if not picture.has_transparency_data:
            return np.asarray(picture.convert("L")) < _MIDDLE
        grey, opacity = picture.convert("RGBA").convert("LA").split()
        return (np.asarray(grey) < _MIDDLE) & (np.asarray(opacity) >= _MIDDLE)
    # Pillow would clip deep pixels to 8 bits, not scale them. Files seldom use their whole range, or say what it is.
    values = np.asarray(picture)
    brightest = np.nanmax(values)
    white = next((white for white in (1, 2**8 - 1, 2**16 - 1) if brightest <= white), brightest)
    return (values < white / 2) & (values != picture.info.get("transparency", np.nan))
