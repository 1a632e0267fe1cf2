"""`draw`: from a run, a result or anybody's file to a picture or an export."""

import dataclasses
import functools
import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from etils import epath
from PIL import Image

from jaxdla.analysis.neighbours import search_tree
from jaxdla.analysis.specimen import Specimen, as_specimen, is_grown
from jaxdla.drawing.look import DEFAULT_FRAMES, EVERY_MEMBER, Look
from jaxdla.drawing.picture import Film
from jaxdla.drawing.rasters import RASTERS
from jaxdla.errors import InputError
from jaxdla.exports.films import write_frames
from jaxdla.exports.formats import export, followed_look
from jaxdla.exports.job import Job
from jaxdla.exports.numbering import is_numbered, numbered_paths
from jaxdla.files.overwriting import check_outputs
from jaxdla.files.paths import absolute, as_path
from jaxdla.model.settings import check_count
from jaxdla.runs.measuring import probe_specimen
from jaxdla.runs.specimens import open_source

PROBES_PER_PARTICLE, FEWEST_PROBES, MOST_PROBES = 20, 100_000, 4_000_000
PHYSICAL_CHOICES = {"style", "size_mm", "page", "margin_mm", "thickness_mm"}  # which no picture in memory follows


def draw(
    source: Any,
    out: epath.PathLike | None = None,
    *,
    size: int | None = None,
    colormap: str | None = None,
    background: str | None = None,
    color_by: str | np.ndarray | None = None,
    crop: Sequence[float] | None = None,
    pixels_per_site: int | None = None,
    diameter: float | None = None,
    view: str | Sequence[float] | None = None,
    slice: str | None = None,
    cutaway: bool = False,
    frames: int | None = None,
    turn: bool = False,
    style: str | None = None,
    size_mm: float | None = None,
    bare: bool = False,
    silhouette: bool = False,
    page: str | Sequence[float] | None = None,
    margin_mm: float | None = None,
    thickness_mm: float | None = None,
    particles: int | None = None,
    cluster: int | str | None = None,
    space: str | None = None,
    columns: Any = None,
    foreground: str | None = None,
    width: int | None = None,
    box: float | Sequence[float] | None = None,
    picture_crop: Sequence[int] | None = None,
    threshold: float | None = None,
    frame: int | None = None,
) -> Image.Image | None:
    """Draws a cluster into the file `out`, whose ending chooses the format. Without `out`, returns the picture.

    Args:
        source: a result of `grow`, `grow_ensemble` or `load`, a run's folder, a cluster's file, or an array.
        out: a picture (.png .jpg .webp .tif), an animation (.gif .apng .mp4), vectors (.svg .pdf), a viewer (.html),
            the particles (.csv .txt .xyz .ply .vtp), a mesh (.glb .gltf) or a body to print (.stl). A name such as
            "f%04d.png" numbers the frames of an animation, or the members of an ensemble.
        size: pixels on the longer side; 1200, or 600 for an animation, or 1080 for an MP4.
        colormap: "dusk", a Matplotlib colour map, or one CSS colour.
        background: a CSS colour, or "transparent".
        color_by: "arrival", "distance", "order", "harmonic", or a number for each particle.
        crop: x_min, y_min, x_max, y_max, ends included; in three dimensions, with z_min and z_max.
        pixels_per_site: the scale, in place of `size`. On a lattice 1 gives an exact mask, in black on white.
        diameter: draws discs or balls this wide. Off a lattice they by default have their own radii, or just touch.
        view: azimuth and elevation in degrees, or the axis to look from, such as "z" or "-y".
        slice: a plane to draw flat, such as "z" through the centre or "z=10"; or a slab, "z=-5:5".
        cutaway: leaves out the half that is nearer to the eye.
        frames: of an animation; up to 255, or any number in an MP4 or numbered files.
            It also animates a .png or .webp.
        turn: animates a turn about the z axis, and not the growth.
        style: of vectors, "outline" or "tree"; of a mesh, "tubes", "edges" or "balls".
        size_mm: the longer side of vectors, a PDF, a mesh or an STL; 180, or as much as fits the `page`.
        bare: leaves out the walls and the source.
        silhouette: draws the cluster's flat shadow along `view`, in black on white.
        page: the paper of an SVG or a PDF, such as "A4", or its width and height in millimetres.
        margin_mm: the least space around the drawing; 15 on a `page`.
        thickness_mm: no part of an STL is thinner.
        particles: draws the cluster as it was at this mass.
        cluster: which member of an ensemble, or "all" for a numbered file each.
        space: of a file's whole numbers; by default the square or the cubic lattice.
        columns, foreground, box, threshold, frame: how to read a file, as for `read_cluster`.
        picture_crop: the part of a picture to read, which `read_cluster` calls `crop`.
        width: the period of a file's x, which makes it a deposit on a floor.
    """
    look = Look.from_names(locals())
    reading = {"columns": columns, "foreground": foreground, "box": box, "threshold": threshold, "frame": frame}
    opened = open_source(source, space=space, width=width, crop=picture_crop, **reading)
    if out is not None:
        origin = as_path(source) if isinstance(source, str | os.PathLike) else None
        save_drawing(opened, look, as_path(out), origin, cluster=cluster, particles=particles)
        return None
    if look.frames or look.turn or cluster == EVERY_MEMBER or PHYSICAL_CHOICES.intersection(look.given()):
        raise InputError(
            "an animation, vectors or several clusters need a file; give `out`, such as 'growth.gif' or 'tree.svg'."
        )
    specimen = at_mass(as_specimen(opened, cluster=cluster), particles)  # type: ignore[arg-type]
    (picture,) = Film(specimen, _with_measure(look, specimen))
    return picture


def at_mass(specimen: Specimen, particles: int | None) -> Specimen:
    if particles is None:
        return specimen
    if check_count("particles", particles, 1) > specimen.mass:
        raise InputError(f"--particles must be at most the run's mass, {specimen.mass:,}, not {particles:,}.")
    return specimen.first(int(particles))


def save_drawing(
    source: Any,
    look: Look,
    path: epath.Path,
    origin: epath.Path | None,
    *,
    cluster: int | str | None = None,
    particles: int | None = None,
) -> list[epath.Path]:
    """Writes one file, or a numbered one for each frame or member. Returns them.

    `source` is what `open_source` gave. The file or folder that it came from names the drawing, and is never written
    over. `origin` is the path that was opened, if any.
    """
    read_from = source.file if isinstance(source, Specimen) else getattr(source, "folder", None)
    inputs: list[epath.PathLike] = [each for each in (read_from, origin) if each]
    title, look = absolute(as_path(inputs[0])).name if inputs else path.stem, followed_look(look, path)

    def job(member: Any, path: epath.Path, look: Look) -> Job:
        specimen = at_mass(as_specimen(source, cluster=member), particles)
        return Job(specimen, _with_measure(look, specimen), path, title)

    is_moving = bool(look.frames or look.turn)
    if cluster == EVERY_MEMBER or (cluster is None and _is_ensemble(source) and is_numbered(path) and not is_moving):
        check_outputs(paths := numbered_paths(path, _member_count(source, particles)), inputs)
        for member, own_path in enumerate(paths):
            export(job(member, own_path, look))
    elif is_numbered(path):
        if not ((raster := RASTERS.get(path.suffix.lower())) and raster.still):
            raise InputError(
                f"the number in {path.name!r} is for frames that are still pictures, such as f%04d.png, or for an "
                f"ensemble's members, with --cluster={EVERY_MEMBER}; leave it out to write one file."
            )
        frames = look.frames or DEFAULT_FRAMES
        check_outputs(paths := numbered_paths(path, frames), inputs)
        write_frames(job(cluster, path, dataclasses.replace(look, frames=frames)), paths)
    else:
        check_outputs(paths := [path], inputs)
        export(job(cluster, path, look))
    return paths


def _is_ensemble(source: Any) -> bool:
    return is_grown(source) and (source.sites is None or source.sites.ndim == 3)


def _member_count(source: Any, particles: int | None) -> int:
    """Refuses beforehand what would otherwise stop the series halfway."""
    if not _is_ensemble(source):
        raise InputError("this is a single cluster; leave out --cluster.")
    at_mass(as_specimen(source, cluster=int(np.argmin(source.masses))), particles)
    return len(source.sites)


def _with_measure(look: Look, specimen: Specimen) -> Look:
    if not (isinstance(look.color_by, str) and look.color_by == "harmonic"):
        return look
    return dataclasses.replace(look, color_by=functools.partial(_log_hits, specimen))


def _log_hits(specimen: Specimen) -> np.ndarray:
    """For each particle, the logarithm of one more than the number of test walkers that would have become its child."""
    sites, hits = probe_specimen(
        None, min(max(PROBES_PER_PARTICLE * specimen.mass, FEWEST_PROBES), MOST_PROBES), 0, specimen
    )
    if specimen.on_lattice:
        with_children = dataclasses.replace(
            specimen, sites=np.concatenate([specimen.sites, sites]), start_mass=specimen.mass
        )
        touched = with_children.parents_by_rule()[specimen.mass :]
    else:
        touched = search_tree(specimen.cartesian(specimen.sites)).query(specimen.cartesian(sites))[1]
    return np.log1p(np.bincount(touched, hits, specimen.mass))
