"""Draws a cluster, or exports it for other programs and machines."""

import re
from typing import Any

from absl import flags
from etils import epath

from jaxdla.analysis.specimen import Specimen
from jaxdla.drawing import look as choices
from jaxdla.drawing.page import DEFAULT_MARGIN, DEFAULT_MILLIMETRES
from jaxdla.errors import InputError
from jaxdla.experiments.reading_flags import define_reading_flags, reading_options
from jaxdla.exports.numbering import without_number
from jaxdla.files.paths import as_path
from jaxdla.model.quantities import check_count
from jaxdla.terminal import command_line
from jaxdla.terminal.flag_types import define_count, define_parsed, define_path, define_real, read_real, read_whole

USAGE = """
Draws a run, or a cluster in anybody's file. The ending of --out decides what is written:

  jaxdla draw RUN --out=big.png --size=4000   a picture (.png .jpg .webp .tif)
  jaxdla draw RUN --out=growth.mp4            an animation (.mp4 .gif .apng)
  jaxdla draw RUN --out=f%04d.png             its frames, as numbered pictures
  jaxdla draw RUN --out=cluster.html          a viewer for any browser
  jaxdla draw RUN --out=plot.svg --page=A4    vectors (.svg .pdf)
  jaxdla draw RUN --out=cluster.glb           a mesh for Blender or the web (.glb .gltf)
  jaxdla draw RUN --out=cluster.stl           a body to print
  jaxdla draw RUN --out=sites.csv             the particles with their parents (.csv .xyz .ply .vtp)
  jaxdla draw RUN --out=c.txt --cluster=all   x y z r, in a numbered file for each member of an ensemble
"""
DEFAULT_NAME = "drawing"
_WORD = re.compile(r"[^\s,;()\[\]]+")


def define_flags(values: flags.FlagValues) -> None:
    def define_word(name: str, help: str) -> None:
        define_parsed(name, None, help, values, lambda text: text.strip().lower())

    sizes = (
        f"{choices.DEFAULT_SIZE}, or {choices.DEFAULT_ANIMATION_SIZE} for an animation, {choices.VIDEO_SIZE} in .mp4"
    )
    usual = f"{choices.DEFAULT_FRAMES}, or {choices.VIDEO_FRAMES} in .mp4"
    frames = f"frames of an animation; also animates .png and .webp (default: {usual})"
    view = "3-D: azimuth,elevation in degrees, or an axis such as z (default: {:g},{:g})".format(*choices.DEFAULT_VIEW)
    millimetres = f"the longer side of vectors and meshes, in millimetres (default: {DEFAULT_MILLIMETRES:g})"
    define_path("out", None, f"the file to write (default: RUN/{DEFAULT_NAME}.png, or .gif for an animation)", values)
    define_count("size", None, f"pixels on the longer side (default: {sizes})", values, 1, choices.MAX_SIZE)
    define_count("pixels_per_site", None, "the scale, in place of --size; 1 gives an exact mask", values, 1)
    define_parsed("colormap", None, "a Matplotlib colour map, or one CSS colour (default: dusk)", values, str.strip)
    define_parsed(
        "background", None, "a CSS colour, or transparent (default: dark, or white for dark ink)", values, str.strip
    )
    define_word("color_by", f"{', '.join(choices.COLOURINGS)} (default: arrival, if the order is known)")
    define_parsed(
        "crop", None, "x_min,y_min,x_max,y_max, with z_min and z_max in 3-D (default: all)", values, _read_crop
    )
    define_count("particles", None, "only this many sites: the cluster as it was at that mass", values, 1)
    define_parsed("cluster", None, "which cluster of an ensemble, or all (default: 0)", values, _read_cluster)
    define_parsed("view", None, view, values, _read_view)
    define_word("slice", "3-D: draw one plane flat, such as z through the centre or z=10; or a slab, z=-5:5")
    flags.DEFINE_bool("cutaway", False, "3-D: leave out the nearer half", flag_values=values)
    flags.DEFINE_bool("turn", False, "3-D: animate a turn, and not the growth", flag_values=values)
    flags.DEFINE_bool("bare", False, "leave out the walls and the source", flag_values=values)
    flags.DEFINE_bool("silhouette", False, "draw the flat shadow, in black on white", flag_values=values)
    define_count("frames", None, frames, values, 1, choices.MAX_FRAMES)
    define_word("style", "of vectors: outline, or tree for long strokes; of glTF: tubes, edges or balls")
    define_real("size_mm", None, millimetres, values)
    define_word("page", "the paper of .svg and .pdf: A0 to A6, letter, legal, tabloid, 297x210 or 11x17in")
    define_real("margin_mm", None, f"the least space around vectors (default: {DEFAULT_MARGIN:g} on a --page)", values)
    define_real("thickness_mm", None, "no part of an .stl is thinner than this", values)
    define_real("diameter", None, "draw discs or balls this wide (default: their own, or so that they touch)", values)
    define_reading_flags(values)


def main(values: flags.FlagValues, positional: list[str]) -> None:
    if len(positional) != 1:
        raise InputError("name one run to draw, by the folder that was its --out, or one cluster's file.")
    look = choices.Look.from_names(values.flag_values_dict())
    from jaxdla.runs.drawing import save_drawing
    from jaxdla.runs.specimens import open_source

    source = open_source(positional[0], **reading_options(values))
    if isinstance(source, Specimen):
        print(source.description)
    origin = getattr(source, "folder", None) or as_path(positional[0])
    path = _destination(origin, values.out, ".gif" if look.frames or look.turn else ".png")
    first, *others = save_drawing(source, look, path, origin, cluster=values.cluster, particles=values.particles)
    print(f"Wrote {1 + len(others):,} files, {first} to {others[-1].name}" if others else f"Wrote {first}")


def _read_cluster(text: str) -> int | str:
    if text.strip().lower() == choices.EVERY_MEMBER:
        return choices.EVERY_MEMBER
    try:
        return check_count("cluster", read_whole(text))
    except InputError:
        raise InputError(f"it must be a whole number from 0, or {choices.EVERY_MEMBER}.") from None


def _read_crop(text: str) -> tuple[float, ...]:
    corners = _WORD.findall(text)
    if len(corners) not in (4, 6):
        raise InputError(
            "it must be four whole numbers, x_min,y_min,x_max,y_max, such as -100,-100,100,100; or six in three "
            "dimensions. Off a lattice they may be any numbers."
        )
    return tuple(map(_read_number, corners))


def _read_number(text: str) -> float:
    try:
        return read_whole(text)
    except InputError:
        return read_real(text)


def _read_view(text: str) -> Any:
    angles = _WORD.findall(text.replace("°", ""))
    return tuple(map(read_real, angles)) if len(angles) == 2 else text


def _destination(origin: epath.Path, out: str | None, suffix: str) -> epath.Path:
    """By default in the run's folder, or beside the file and named after it."""
    folder, name = (
        (origin, DEFAULT_NAME) if origin.is_dir() else (origin.parent, f"{without_number(origin.stem)}-{DEFAULT_NAME}")
    )
    path = folder if out is None else as_path(out)
    return path / (name + suffix) if path.is_dir() else path


if __name__ == "__main__":
    command_line.run(main, define_flags, USAGE)
