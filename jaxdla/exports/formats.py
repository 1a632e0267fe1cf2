"""Every kind of file that `draw` writes. A new one is a function that writes it, and a row of `FORMATS`."""

import dataclasses
import io
import pathlib
import warnings
from collections.abc import Callable
from typing import IO, NamedTuple

from etils import epath

from jaxdla.analysis.csv_files import write_specimen
from jaxdla.drawing.look import Look
from jaxdla.drawing.rasters import RASTERS, not_an_animation, write_raster
from jaxdla.errors import InputError
from jaxdla.exports.films import write_mp4
from jaxdla.exports.gltf import write_glb, write_gltf
from jaxdla.exports.job import Job
from jaxdla.exports.points import write_plain_table, write_ply, write_xyz
from jaxdla.exports.stl import write_stl
from jaxdla.exports.vectors.pdf import write_pdf
from jaxdla.exports.vectors.svg import write_svg
from jaxdla.exports.viewer import write_viewer
from jaxdla.exports.vtp import write_vtp
from jaxdla.files.paths import is_local
from jaxdla.files.writing import whole_file, writing

_PART = {"crop", "slice", "cutaway", "view", "diameter"}
_COLOURED = _PART | {"colormap", "color_by", "background"}
_DRAWN = _COLOURED | {"bare"}
_PIXELS = {"size", "pixels_per_site"}
_MOTION = {"frames", "turn"}
_FILMED = _DRAWN | _PIXELS | _MOTION | {"silhouette"}
_ON_PAPER = _DRAWN | {"silhouette", "style", "size_mm", "page", "margin_mm"}


class Format(NamedTuple):
    write: Callable[[IO[bytes], Job], None]
    choices: set[str]  # the fields of `Look` that it follows


def _write_raster(file: IO[bytes], job: Job) -> None:
    write_raster(file, job.specimen, job.look, job.path.suffix)


def _write_table(file: IO[bytes], job: Job) -> None:
    scratch = pathlib.Path(job.path.parent) if is_local(job.path) else None  # The usual one may be held in memory.
    text = io.TextIOWrapper(file, "utf-8", newline="")
    write_specimen(text, job.specimen, scratch)
    text.detach()


FORMATS = dict.fromkeys(RASTERS, Format(_write_raster, _FILMED)) | {
    ".mp4": Format(write_mp4, _FILMED),
    ".svg": Format(write_svg, _ON_PAPER),
    ".pdf": Format(write_pdf, _ON_PAPER | _PIXELS),
    ".html": Format(write_viewer, _DRAWN),
    ".csv": Format(_write_table, set()),
    **dict.fromkeys((".txt", ".dat", ".xyzr"), Format(write_plain_table, _PART)),
    ".xyz": Format(write_xyz, _COLOURED),
    ".ply": Format(write_ply, _COLOURED),
    ".vtp": Format(write_vtp, _COLOURED),
    ".glb": Format(write_glb, _COLOURED | {"style", "size_mm"}),
    ".gltf": Format(write_gltf, _COLOURED | {"style", "size_mm"}),
    ".stl": Format(write_stl, _PART | {"size_mm", "thickness_mm"}),
}


def find_format(path: epath.Path) -> Format:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"--out must end in one of {', '.join(FORMATS)}, which {path.name!r} does not.")
    return FORMATS[path.suffix.lower()]


def export(job: Job) -> None:
    """Writes the whole file, or leaves what was there."""
    job = job._replace(look=followed_look(job.look, job.path))
    with writing(job.path):
        job.path.parent.mkdir(parents=True, exist_ok=True)
    with whole_file(job.path) as file:
        find_format(job.path).write(file, job)


def followed_look(look: Look, path: epath.Path) -> Look:
    """Without the choices that the file's format does not follow, each of which gets a warning."""
    chosen, suffix = find_format(path), path.suffix.lower()
    unused = [name for name in look.given() if name not in chosen.choices]
    if _MOTION.intersection(unused):
        raise not_an_animation(suffix)
    for name in unused:
        warnings.warn(f"--{name} has no effect on a {suffix}.", stacklevel=1)
    return dataclasses.replace(look, **{name: getattr(Look, name) for name in unused})
