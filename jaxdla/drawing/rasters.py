"""Files of pixels: stills and animations, and what each format cannot hold."""

import dataclasses
import warnings
from typing import IO, Any, NamedTuple

import numpy as np
from PIL import Image

from jaxdla.analysis.specimen import Specimen
from jaxdla.drawing.look import DEFAULT_ANIMATION_SIZE, DEFAULT_FRAMES, MAX_SIZE, Look
from jaxdla.drawing.picture import Film, specimen_of
from jaxdla.errors import InputError
from jaxdla.machine import require_memory

MAX_HELD_FRAMES = 255  # Pillow holds all of an animation's frames in memory.
LOSSY_QUALITY = 95  # Pillow's usual 75 smears branches one pixel wide.
FRAME_MILLISECONDS = 60
FINAL_MILLISECONDS = 2000  # time to look at the whole cluster before it grows again
ANIMATION_BYTES_PER_PIXEL = 8  # Pillow keeps every frame, and a copy of it
PALETTE_SAMPLES = 20_000  # pixels; choosing from more is slow, and no better
# Lossy WebP keeps a header for each 16 by 16 pixels in 512 kB, which a larger picture may overflow.
MAX_LOSSY_WEBP_PIXELS = 4096**2


class Raster(NamedTuple):
    name: str  # Pillow's
    still: bool = True
    animated: bool = False
    max_size: int = MAX_SIZE
    encoder_bytes_per_pixel: int = 0


_JPEG, _TIFF = Raster("JPEG"), Raster("TIFF")
RASTERS = {
    ".png": Raster("PNG", animated=True),
    ".jpg": _JPEG,
    ".jpeg": _JPEG,
    ".webp": Raster("WEBP", animated=True, max_size=16_383, encoder_bytes_per_pixel=20),
    ".tif": _TIFF,
    ".tiff": _TIFF,
    ".gif": Raster("GIF", still=False, animated=True),
    ".apng": Raster("PNG", still=False, animated=True),
}


def write_raster(binary_file: IO[bytes], specimen: Specimen, look: Look, suffix: str) -> None:
    """A picture, or an animation if `look` or the format asks for one. What the format cannot hold is refused first."""
    raster = RASTERS.get(suffix.lower())
    animated = bool(look.frames or look.turn or raster is None or not raster.still)
    if raster is None or (animated and not raster.animated):
        raise not_an_animation(suffix)
    if (look.frames or 0) > MAX_HELD_FRAMES:
        raise InputError(
            f"frames must be at most {MAX_HELD_FRAMES} in a {suffix}, not {look.frames:,}; for more, write an .mp4, "
            "or numbered frames such as f%04d.png."
        )
    if animated:
        film = Film(specimen, dataclasses.replace(look, frames=look.frames or DEFAULT_FRAMES), DEFAULT_ANIMATION_SIZE)
    else:
        film = Film(specimen, look)
    check_film(film, raster, animated)
    pictures = list(film)
    if animated:
        _save_animation(binary_file, pictures, raster, film)
    else:
        save_still(binary_file, pictures[0], raster, film)


def save_still(binary_file: IO[bytes], picture: Image.Image, raster: Raster, film: Film) -> None:
    picture.save(binary_file, raster.name, **_options(raster, film))


def write_animation(
    binary_file: IO[bytes],
    sites: np.ndarray,
    suffix: str = ".gif",
    frames: int = DEFAULT_FRAMES,
    size: int | None = None,
    *,
    space: Any = "square",
    start_mass: int = 1,
    **look: Any,
) -> None:
    """Write a looping animation in the format of `suffix`, by default 600 pixels wide. The rest is as for `render`."""
    write_raster(binary_file, specimen_of(sites, space, start_mass), Look(size, frames=frames, **look), suffix)


def not_an_animation(suffix: str) -> InputError:
    suffixes = ", ".join(name for name, raster in RASTERS.items() if raster.animated)
    return InputError(f"An animation's name must end in one of {suffixes} or .mp4, not {suffix!r}.")


def check_film(film: Film, raster: Raster, animated: bool) -> None:
    """Refuses what the format cannot hold, and tells of a deposit that is cut into strips."""
    if film.size > raster.max_size:
        raise InputError(
            f"{raster.name} ends at {raster.max_size:,} pixels, and this picture has {film.size:,}; "
            f"write a .png, or use --size={raster.max_size} or less."
        )
    opacity = film.palette.backdrop[3]
    if raster is _JPEG and opacity < 255:
        raise InputError("a JPEG cannot be transparent; write a .png, or choose another --background.")
    if raster.name == "GIF" and 0 < opacity < 255:
        raise InputError("a GIF cannot be partly transparent; write a .apng, or choose another --background.")
    if raster is _JPEG and film.is_mask:
        raise InputError("a JPEG would blur the mask; write a .png or a .tif.")
    bytes_per_pixel = raster.encoder_bytes_per_pixel + animated * film.frames * ANIMATION_BYTES_PER_PIXEL
    what = f"An animation of {film.frames} frames" if animated else f"A {raster.name} picture"
    require_memory(bytes_per_pixel * film.pixel_count, f"{what} of {film.size:,} pixels")
    if film.note:
        warnings.warn(film.note, stacklevel=1)


def _options(raster: Raster, film: Film) -> dict[str, Any]:
    if raster.name == "WEBP":
        lossless = bool(film.look.pixels_per_site) or film.pixel_count > MAX_LOSSY_WEBP_PIXELS
        return {"lossless": True, "quality": 25, "method": 1} if lossless else {"quality": LOSSY_QUALITY}
    return {"quality": LOSSY_QUALITY} if raster is _JPEG else {}


def _gif_palette(pictures: list[Image.Image], backdrop: tuple[int, ...]) -> Image.Image:
    pixels = np.concatenate([np.asarray(picture).reshape(-1, 3) for picture in pictures])
    ink = pixels[(pixels != backdrop).any(axis=1)]
    samples = np.vstack([ink[:: 1 + len(ink) // PALETTE_SAMPLES], np.full((PALETTE_SAMPLES, 3), backdrop, np.uint8)])
    return Image.fromarray(samples[None]).quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=1)


def _save_animation(binary_file: IO[bytes], pictures: list[Image.Image], raster: Raster, film: Film) -> None:
    options = _options(raster, film)
    if raster.name == "GIF" and pictures[-1].mode == "RGB":
        # One palette for all frames: what has grown does not flicker, and is stored once.
        palette = _gif_palette([pictures[len(pictures) // 3], pictures[-1]], film.palette.backdrop[:3])
        pictures = [picture.quantize(palette=palette, dither=Image.Dither.NONE) for picture in pictures]
    elif raster.name == "GIF":
        options["disposal"] = 2  # Otherwise each frame would show through the next.
    durations = [FRAME_MILLISECONDS] * (len(pictures) - 1)
    durations.append(FRAME_MILLISECONDS if film.look.turn else FINAL_MILLISECONDS)
    pictures[0].save(
        binary_file, raster.name, save_all=True, append_images=pictures[1:], duration=durations, loop=0, **options
    )
