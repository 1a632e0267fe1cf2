"""Draws a run as a picture or an animation, or lists its sites with their parents."""

import pathlib
import re

import numpy as np
from absl import flags
from etils import epath

from jaxdla.analysis.csv_files import write_sites
from jaxdla.drawing import look as choices
from jaxdla.drawing import picture, rasters
from jaxdla.errors import InputError
from jaxdla.files.writing import as_path, is_local, whole_file, writing
from jaxdla.storage.load import GROWTH, EnsembleRun, Run, load
from jaxdla.storage.record import RECORD
from jaxdla.terminal import command_line
from jaxdla.terminal.flag_types import define_count, define_parsed, define_path, read_whole

USAGE = """
Draws a cluster, coloured by arrival time. The ending of --out decides what is written:

  python -m jaxdla.experiments.draw RUN --out=big.png --size=4000   a picture (.png .jpg .webp .tif .pdf)
  python -m jaxdla.experiments.draw RUN --out=growth.gif            an animation (.gif .apng)
  python -m jaxdla.experiments.draw RUN --out=sites.csv             the table index,x,y,parent
"""
DEFAULT_NAME = "drawing"
STILL_FORMATS = {
    ".png": "PNG",
    ".jpg": "JPEG",
    ".jpeg": "JPEG",
    ".webp": "WEBP",
    ".tif": "TIFF",
    ".tiff": "TIFF",
    ".pdf": "PDF",
}
LOSSY_QUALITY = 95  # Pillow's usual 75 smears branches one pixel wide.
TABLE_SUFFIX = ".csv"


def define_flags(values: flags.FlagValues) -> None:
    sizes = f"{choices.DEFAULT_SIZE}, or {choices.DEFAULT_ANIMATION_SIZE} for an animation"
    frames = f"frames of an animation; also animates .png and .webp (default: {choices.DEFAULT_FRAMES})"
    define_path("out", None, f"the file to write (default: RUN/{DEFAULT_NAME}.png, or .gif with --frames)", values)
    define_count("size", None, f"pixels on the longer side (default: {sizes})", values, 1, choices.MAX_SIZE)
    define_parsed("colormap", None, "dusk, or any Matplotlib colour map", values, str.strip)
    define_parsed("background", None, "a CSS colour, or transparent", values, str.strip)
    define_parsed("crop", None, "x_min,y_min,x_max,y_max in sites (default: the whole cluster)", values, _read_crop)
    define_count("frames", None, frames, values, 1, choices.MAX_FRAMES)
    define_count("particles", None, "only this many sites: the cluster as it was at that mass", values, 1)
    define_count("cluster", None, "which cluster of an ensemble (default: 0)", values)


def main(values: flags.FlagValues, positional: list[str]) -> None:
    if len(positional) != 1:
        raise InputError("name one run to draw: the folder that was its --out.")
    run = load(positional[0])
    path = _destination(run.folder, values.out, values.frames)
    sites, suffix = _chosen_sites(run, values.cluster, values.particles), path.suffix.lower()
    look = {"colormap": values.colormap, "background": values.background, "crop": values.crop}
    look |= {"size": values.size} if values.size else {}
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
    with whole_file(path, "w" if suffix == TABLE_SUFFIX else "wb") as file:
        if suffix == TABLE_SUFFIX:
            scratch = pathlib.Path(path.parent) if is_local(path) else None  # The usual one may be held in memory.
            write_sites(file, sites, run.model.rule, len(run.model.start), scratch)
        elif values.frames or suffix not in STILL_FORMATS:
            rasters.write_animation(file, sites, suffix, values.frames or choices.DEFAULT_FRAMES, **look)
        else:
            image = picture.render(sites, **look)
            if image.mode == "RGBA" and STILL_FORMATS[suffix] == "JPEG":
                raise InputError("a JPEG cannot be transparent; write a .png, or choose another --background.")
            image.save(file, STILL_FORMATS[suffix], **{"quality": LOSSY_QUALITY} if "tif" not in suffix else {})
    print(f"Wrote {path}")


def _read_crop(text: str) -> tuple[int, ...]:
    corners = re.findall(r"[^\s,;()\[\]]+", text)
    if len(corners) != 4:
        raise InputError("it must be four whole numbers, x_min,y_min,x_max,y_max, such as -100,-100,100,100.")
    return tuple(map(read_whole, corners))


def _destination(folder: epath.Path, out: str | None, frames: int | None) -> epath.Path:
    path = folder if out is None else as_path(out)
    if path.is_dir():
        path /= DEFAULT_NAME + (".gif" if frames else ".png")
    suffixes = dict.fromkeys([*STILL_FORMATS, *rasters.RASTERS, TABLE_SUFFIX])
    if path.suffix.lower() not in suffixes:
        raise InputError(f"--out must end in one of {', '.join(suffixes)}, which {path.name!r} does not.")
    if path.name == GROWTH and (path.parent / RECORD).exists():
        raise InputError(f"{path} is one of the run's own results; choose another --out.")
    return path


def _chosen_sites(run: Run | EnsembleRun, cluster: int | None, particles: int | None) -> np.ndarray:
    sites = run.sites
    if sites is None:
        raise InputError(
            f"the ensemble in {run.folder} was grown without its sites; grow one member again, with --cluster in place "
            "of --clusters, and draw that."
        )
    if sites.ndim == 3:
        if (cluster or 0) >= len(sites):
            raise InputError(f"--cluster must be from 0 to {len(sites) - 1:,} for this ensemble, not {cluster:,}.")
        sites = sites[cluster or 0]
    elif cluster is not None:
        raise InputError(f"{run.folder} holds a single cluster; leave out --cluster.")
    if particles is not None and particles > len(sites):
        raise InputError(f"--particles must be at most the run's mass, {len(sites):,}, not {particles:,}.")
    return sites[:particles]


if __name__ == "__main__":
    command_line.run(main, define_flags, USAGE)
