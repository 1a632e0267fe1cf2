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
from jaxdla.exports.job import Job
from jaxdla.exports.pdf import write_pdf
from jaxdla.exports.points import write_ply, write_xyz
from jaxdla.exports.stl import write_stl
from jaxdla.exports.svg import write_svg
from jaxdla.exports.viewer import write_viewer
from jaxdla.files.paths import is_local
from jaxdla.files.writing import whole_file, writing

_PART = {"crop", "slice", "cutaway", "view", "diameter"}
_COLOURED = _PART | {"colormap", "color_by", "background"}
_DRAWN = _COLOURED | {"bare"}
_PIXELS = {"size", "pixels_per_site"}
_MOTION = {"frames", "turn"}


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


FORMATS = dict.fromkeys(RASTERS, Format(_write_raster, _DRAWN | _PIXELS | _MOTION)) | {
    ".svg": Format(write_svg, _DRAWN | {"style", "size_mm"}),
    ".pdf": Format(write_pdf, _DRAWN | _PIXELS | {"style", "size_mm"}),
    ".html": Format(write_viewer, _DRAWN),
    ".csv": Format(_write_table, set()),
    ".xyz": Format(write_xyz, _COLOURED),
    ".ply": Format(write_ply, _COLOURED),
    ".stl": Format(write_stl, _PART | {"size_mm"}),
}


def find_format(path: epath.Path) -> Format:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"--out must end in one of {', '.join(FORMATS)}, which {path.name!r} does not.")
    return FORMATS[path.suffix.lower()]


def export(job: Job) -> None:
    """Writes the whole file, or leaves what was there."""
    chosen, suffix = find_format(job.path), job.path.suffix.lower()
    unused = [name for name in job.look.given() if name not in chosen.choices]
    if _MOTION.intersection(unused):
        raise not_an_animation(suffix)
    for name in unused:
        warnings.warn(f"--{name} has no effect on a {suffix}.", stacklevel=1)
    look = dataclasses.replace(job.look, **{name: getattr(Look, name) for name in unused})
    with writing(job.path):
        job.path.parent.mkdir(parents=True, exist_ok=True)
    with whole_file(job.path) as file:
        chosen.write(file, job._replace(look=look))
