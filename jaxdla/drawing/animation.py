"""An animation of the growth."""

from typing import IO, Any

import numpy as np
from PIL import Image

from jaxdla.drawing.picture import MAX_SIZE, SHADES, render_growth
from jaxdla.errors import InputError
from jaxdla.machine import require_memory
from jaxdla.model.settings import check_count

DEFAULT_FRAMES = 60
DEFAULT_ANIMATION_SIZE = 600
FORMATS = {".gif": "GIF", ".webp": "WEBP", ".png": "PNG", ".apng": "PNG"}
FRAME_MILLISECONDS = 60
FINAL_MILLISECONDS = 2000  # time to look at the whole cluster before the loop starts again
BYTES_PER_PIXEL = 8  # Pillow keeps every frame, and a copy of it


def write_animation(
    binary_file: IO[bytes],
    sites: np.ndarray,
    suffix: str = ".gif",
    frames: int = DEFAULT_FRAMES,
    size: int = DEFAULT_ANIMATION_SIZE,
    **look: Any,
) -> None:
    """Write a looping animation in the format of `suffix`. `look` is `render`'s `colormap`, `crop` and `background`."""
    file_format = FORMATS.get(suffix.lower())
    if file_format is None:
        raise InputError(f"An animation's name must end in one of {', '.join(FORMATS)}, not {suffix!r}.")
    size, frames = check_count("size", size, 1, MAX_SIZE), check_count("frames", frames, 1, SHADES)
    require_memory(BYTES_PER_PIXEL * frames * size**2, f"An animation of {frames} frames of {size} pixels")
    pictures = list(render_growth(sites, frames, size, **look))
    if file_format == "GIF" and pictures[-1].mode == "RGB":
        # One palette for all frames: what has grown does not flicker, and is stored once.
        palette = pictures[-1].quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=1)
        pictures = [picture.quantize(palette=palette, dither=Image.Dither.NONE) for picture in pictures]
    durations = [FRAME_MILLISECONDS] * (frames - 1) + [FINAL_MILLISECONDS]
    pictures[0].save(binary_file, file_format, save_all=True, append_images=pictures[1:], duration=durations, loop=0)
