"""Pictures of a cluster in any space, and the frames of its animations."""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from PIL import Image

from jaxdla.analysis.blocks import check_sites, geometry_of
from jaxdla.analysis.specimen import Specimen, grown_specimen
from jaxdla.drawing.canvas import Canvas, scaled_size
from jaxdla.drawing.colours import make_palette, silhouette_palette
from jaxdla.drawing.flat import FlatCanvas, window_of
from jaxdla.drawing.folding import folded
from jaxdla.drawing.look import DEFAULT_SIZE, Look
from jaxdla.drawing.scene import is_mask, make_scene
from jaxdla.drawing.solid import camera
from jaxdla.drawing.solid.canvas import SilhouetteCanvas, SolidCanvas
from jaxdla.errors import InputError
from jaxdla.model.settings import Model, check_count


def render(
    sites: np.ndarray,
    size: int | None = None,
    colormap: str | None = None,
    crop: Sequence[float] | None = None,
    background: str | None = None,
    *,
    space: Any = "square",
    start_mass: int = 1,
    **look: Any,
) -> Image.Image:
    """Draw the sites, anti-aliased, with `size` pixels on the longer side, by default 1200.

    They are in order of arrival, the `start_mass` first being the start, and may be a memory map. `space` is None for
    real coordinates. The other arguments, and those in `look`, are as for `jaxdla.draw`.
    """
    return next(render_growth(sites, 1, size, colormap, crop, background, space=space, start_mass=start_mass, **look))


def render_growth(
    sites: np.ndarray,
    frames: int,
    size: int | None = None,
    colormap: str | None = None,
    crop: Sequence[float] | None = None,
    background: str | None = None,
    *,
    space: Any = "square",
    start_mass: int = 1,
    **look: Any,
) -> Iterator[Image.Image]:
    """Pictures of the growth, the last being `render`'s. Frame k of n shows (k / n)^2 of the grown mass."""
    chosen = Look(size, colormap, crop, background, frames=frames, **look)
    return iter(Film(specimen_of(sites, space, start_mass), chosen))


def render_grown(
    sites: np.ndarray, model: Model, size: int | None = None, diameter: float | None = None
) -> Image.Image:
    """The usual picture of a model's cluster, in its scene."""
    (picture,) = Film(grown_specimen(sites, model), Look(size, diameter=diameter))
    return picture


def specimen_of(sites: Any, space: Any, start_mass: int) -> Specimen:
    geometry = geometry_of(space)
    sites = check_sites(sites, geometry)
    return Specimen(sites, geometry, min(check_count("start_mass", start_mass, 1), len(sites)))


class Film:
    """The frames that `look` asks for, by default one. Their size is known before any is drawn."""

    def __init__(self, specimen: Specimen, look: Look, default_size: int = DEFAULT_SIZE) -> None:
        self.look, self.frames = look, look.frames or 1
        self.scene = make_scene(specimen, look, overhang=True)
        self.is_mask, self.note = is_mask(specimen, look), ""
        if specimen.width and look.crop is None and not look.pixels_per_site:
            self.scene, self.note = folded(self.scene)
        if look.silhouette:
            self.palette = silhouette_palette(look.colormap, look.background)
        else:
            self.palette = make_palette(look.colormap, look.background, plain=self.is_mask)
        if self.is_mask and self.scene.dimension == 3:
            raise InputError("a mask is flat; choose its plane with --slice, or write all the sites as a .csv.")
        if self.scene.dimension == 2:
            self.window = window_of(self.scene)
        else:
            if look.turn:
                self.cameras = camera.turning_cameras(self.scene, look, self.frames)
            else:
                self.cameras = [camera.still_camera(self.scene, look)]
            self.window = self.cameras[0].window
        sides = self.window[1] - self.window[0]
        scaled = look.pixels_per_site and scaled_size(sides.max(), look.pixels_per_site)
        self.size = scaled or look.size or default_size
        self.pixel_count = round(self.size**2 * sides.min() / sides.max())

    def __iter__(self) -> Iterator[Image.Image]:
        start, mass = self.scene.specimen.start_mass, self.scene.specimen.mass
        if self.look.turn:
            yield from (self._filled(self._canvas(frame), 0, mass).picture() for frame in range(self.frames))
            return
        if self.frames > 1 and not self.scene.specimen.ordered:
            warnings.warn("the rows do not seem to be in order of arrival; playing them as they come.", stacklevel=1)
        canvas, shown, power = self._canvas(0), 0, 1 if self.scene.specimen.width else 2  # so that it spreads evenly
        for block in self.scene.scenery_blocks():
            canvas.add(block)
        for frame in range(1, self.frames + 1):
            first, shown = shown, start + (mass - start) * frame**power // self.frames**power
            yield self._filled(canvas, first, shown).picture()

    def _canvas(self, frame: int) -> Canvas:
        if self.scene.dimension == 3:
            solid = SilhouetteCanvas if self.look.silhouette else SolidCanvas
            return solid(self.cameras[frame], self.scene.grain, self.size, self.palette)
        canvas = FlatCanvas(self.scene, self.size, self.palette, exact=bool(self.look.pixels_per_site))
        if self.look.silhouette:
            canvas.gamma = 1  # A pixel's grey is then the share of it that is covered.
        return canvas

    def _filled(self, canvas: Canvas, first: int, last: int) -> Canvas:
        for block in self.scene.blocks(first, last):
            canvas.add(block)
        return canvas
