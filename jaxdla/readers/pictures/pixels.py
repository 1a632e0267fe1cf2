"""A decoded picture, or a stack of them, the right way up."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Shaped, UInt8

from jaxdla.errors import InputError
from jaxdla.machine import require_memory
from jaxdla.model.limits import MAX_PICTURE_PIXELS
from jaxdla.readers.reading import Reading

Mask = Bool[np.ndarray, "slices rows columns"]

DAMAGED, REMEDY = "a damaged or unsupported picture", "save it again as PNG"
_LUMA = [0.299, 0.587, 0.114]  # The weights of red, green and blue in brightness, as Pillow has them.
_BYTES_PER_PIXEL = 32  # The decoded picture, its upright copy, its ground, and each pixel's distance from that.


class Pixels(NamedTuple):
    colours: Shaped[np.ndarray, "slices rows columns channels"]
    brightness: Shaped[np.ndarray, "slices rows columns"]
    opaque: Mask
    is_deep: bool  # Whether white may be other than 255.
    is_lossy: bool

    def white(self) -> float:
        """The brightness of white. Deep files seldom use their whole range, or say what it is."""
        if not self.is_deep:
            return 255
        brightest = float(self.brightness[np.isfinite(self.brightness)].max(initial=0))
        return next((white for white in (1, 2**8 - 1, 2**16 - 1) if brightest <= white), brightest)

    def cropped(self, reading: Reading) -> "Pixels":
        """The part that the caller asks for."""
        if (crop := reading.crop) is None:
            return self
        _, height, width = self.opaque.shape
        if crop.right > width or crop.bottom > height:
            raise reading.refusal(
                f"it is {width:,} by {height:,} pixels, so a crop's right and bottom can be at most those, "
                f"not {crop.right:,} and {crop.bottom:,}."
            )
        reading.leave_out("all outside the crop")
        part = np.s_[:, crop.top : crop.bottom, crop.left : crop.right]
        return self._replace(colours=self.colours[part], brightness=self.brightness[part], opaque=self.opaque[part])

    def for_display(self) -> UInt8[np.ndarray, "rows columns 3"]:
        """In 8 bits of red, green and blue. A stack is seen along z."""
        layers = self.colours if self.colours.shape[-1] == 3 else self.brightness[..., None]
        with np.errstate(invalid="ignore", over="ignore"):
            colours = layers[0] if len(layers) == 1 else layers.mean(axis=0)
            if colours.dtype != np.uint8 or self.is_deep:
                colours = np.nan_to_num(colours.astype(np.float32), posinf=0, neginf=0)
                colours = ((colours - colours.min()) / (np.ptp(colours) or 1) * 255).astype(np.uint8)
        return np.broadcast_to(colours, (*colours.shape[:2], 3))


def check_size(size: tuple[int, ...], reading: Reading) -> None:
    """Refuses too large a picture before it is decoded. `size` is its width, its height, and any further lengths."""
    if (pixels := math.prod(size)) > MAX_PICTURE_PIXELS:
        raise InputError(
            f"{reading.name} has {pixels:,} pixels ({' by '.join(f'{side:,}' for side in size)}); the limit is "
            f"{MAX_PICTURE_PIXELS:,}. Crop it in an editor, or give the sites as a table or .npy."
        )
    require_memory(pixels * _BYTES_PER_PIXEL, f"reading {reading.name}")


def colour_pixels(colours: Shaped[np.ndarray, "slices rows columns channels"], alpha: np.ndarray | None) -> Pixels:
    """Of any depth. Three channels are red, green and blue, and any other number count alike."""
    channels = colours.shape[-1]
    brightness = colours[..., 0]
    with np.errstate(invalid="ignore", over="ignore"):
        if channels > 1:
            weights = _LUMA if channels == 3 else [1 / channels] * channels
            # Taken from the first channel's, so that a grey keeps its level exactly.
            first = brightness.astype(np.result_type(brightness, np.float32))
            brightness = first + sum(weight * (colours[..., number] - first) for number, weight in enumerate(weights))
        opaque = np.isfinite(brightness)
        if alpha is not None:
            opaque &= alpha > (np.iinfo(alpha.dtype).max if alpha.dtype.kind in "iu" else 1) / 2
    return Pixels(colours, brightness, opaque, is_deep=colours.dtype != np.uint8, is_lossy=False)
