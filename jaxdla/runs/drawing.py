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
from jaxdla.analysis.specimen import Specimen
from jaxdla.drawing.look import Look
from jaxdla.drawing.picture import Film
from jaxdla.errors import InputError
from jaxdla.exports.formats import export
from jaxdla.exports.job import Job
from jaxdla.files.overwriting import check_outputs
from jaxdla.files.paths import absolute, as_path
from jaxdla.model.settings import check_count
from jaxdla.runs.measuring import probe_specimen
from jaxdla.runs.specimens import open_specimen

PROBES_PER_PARTICLE, FEWEST_PROBES, MOST_PROBES = 20, 100_000, 4_000_000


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
    particles: int | None = None,
    cluster: int | None = None,
    space: str | None = None,
    columns: Any = None,
    foreground: str | None = None,
    width: int | None = None,
) -> Image.Image | None:
    """Draws a cluster into the file `out`, whose ending chooses the format. Without `out`, returns the picture.

    Args:
        source: a result of `grow`, `grow_ensemble` or `load`, a run's folder, a cluster's file, or an array.
        out: a picture (.png .jpg .webp .tif), an animation (.gif .apng), vectors (.svg .pdf), a viewer (.html),
            the particles (.csv .xyz .ply) or a body to print (.stl).
        size: pixels on the longer side; 1200, or 600 for an animation.
        colormap: "dusk", a Matplotlib colour map, or one CSS colour.
        background: a CSS colour, or "transparent".
        color_by: "arrival", "distance", "order", "harmonic", or a number for each particle.
        crop: x_min, y_min, x_max, y_max, ends included; in three dimensions, with z_min and z_max.
        pixels_per_site: the scale, in place of `size`. On a lattice 1 gives an exact mask, in black on white.
        diameter: draws discs or balls this wide. Off a lattice it is by default the usual distance between neighbours.
        view: azimuth and elevation in degrees, or the axis to look from, such as "z" or "-y".
        slice: a plane to draw flat, such as "z" through the centre or "z=10"; or a slab, "z=-5:5".
        cutaway: leaves out the half that is nearer to the eye.
        frames: of an animation, up to 255. It also animates a .png or .webp.
        turn: animates a turn about the z axis, and not the growth.
        style: of vectors, "outline" or "tree".
        size_mm: the longer side of vectors, a PDF or an STL; 180.
        bare: leaves out the walls and the source.
        particles: draws the cluster as it was at this mass.
        cluster: which member of an ensemble.
        space, columns, foreground: how to read a file, as for `read_start`.
        width: the period of a file's x, which makes it a deposit on a floor.
    """
    look = Look.from_names(locals())
    whole = open_specimen(source, cluster=cluster, columns=columns, foreground=foreground, space=space, width=width)
    specimen = at_mass(whole, particles)
    if out is not None:
        save_drawing(specimen, look, as_path(out), source)
        return None
    if look.frames or look.turn or look.style or look.size_mm:
        raise InputError("an animation or vectors need a file; give `out`, such as 'growth.gif' or 'tree.svg'.")
    (picture,) = Film(specimen, _with_measure(look, specimen))
    return picture


def at_mass(specimen: Specimen, particles: int | None) -> Specimen:
    if particles is None:
        return specimen
    if check_count("particles", particles, 1) > specimen.mass:
        raise InputError(f"--particles must be at most the run's mass, {specimen.mass:,}, not {particles:,}.")
    return specimen.first(int(particles))


def save_drawing(specimen: Specimen, look: Look, path: epath.Path, source: Any) -> None:
    """`source` is what the specimen came from, which names the drawing and must not be overwritten."""
    named = source if isinstance(source, str | os.PathLike) else getattr(source, "folder", None)
    origin = None if named is None else absolute(as_path(named))
    check_outputs([path], [origin])
    export(Job(specimen, _with_measure(look, specimen), path, origin.name if origin else path.stem))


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
