"""One watertight body for a printer, in millimetres. A flat cluster becomes a plate."""

import math
import warnings
from typing import IO

import numpy as np

from jaxdla.drawing.grains import Grain, grain_of
from jaxdla.drawing.look import DEFAULT_MILLIMETRES
from jaxdla.drawing.scene import make_scene
from jaxdla.errors import InputError
from jaxdla.exports.job import Job, check_size
from jaxdla.exports.links import SLACK, Links, Positions, joined, touching_links
from jaxdla.exports.surface import CHUNK, INSIDE, surface_of
from jaxdla.machine import require_memory

MAX_PARTICLES = 300_000
MAX_SAMPLES = 2**31
# Samples to a diameter: as many as keep the triangles to about this number. Flat faces need few.
TRIANGLES, FEWEST_SAMPLES, MOST_SAMPLES, MOST_BOX_SAMPLES = 1_000_000, 2, 12, 4
TRIANGLES_PER_SAMPLE = {2: 7, 3: 9}  # by dimension: a particle's, over the square of the samples to a diameter
BYTES_PER_TRIANGLE = 150  # of memory
ROD_RADIUS = 0.3
LEAST_ROD_SAMPLES = (
    0.92  # A chain of balls of this radius, half a sample apart, holds every sample's cube that it meets.
)
LEVELS_PER_SAMPLE = 60  # how fast the field falls across the surface
BORDER = 4  # samples
PLATE_MILLIMETRES = 2.0  # or a particle's width, if that is more
THINNEST_MILLIMETRES = 0.4  # a common nozzle
RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("unused", "<u2")])


def write_stl(file: IO[bytes], job: Job) -> None:
    scene = make_scene(job.specimen, job.look)
    dimension, grain = scene.dimension, scene.grain
    triangles_each = TRIANGLES_PER_SAMPLE[dimension]
    check_size(job, scene.count, RECORD.itemsize * triangles_each * FEWEST_SAMPLES**2, MAX_PARTICLES)
    positions = np.unique(scene.whole().points.T, axis=0)
    most = MOST_BOX_SAMPLES if grain.is_box else MOST_SAMPLES
    samples = max(FEWEST_SAMPLES, min(most, math.isqrt(TRIANGLES // (triangles_each * len(positions)))))
    field = _empty_field(np.ptp(positions, axis=0), samples, len(positions) * triangles_each * samples**2)
    # The faces of a lattice's squares or cubes fall halfway between samples.
    positions -= positions.min(axis=0) - 0.5
    layer = field if dimension == 3 else field[:, :, 1]
    _stamp(layer, positions * samples + (BORDER - 0.5), grain, samples / 2)
    rods = _rods(positions, _links(positions, grain), samples) * samples + (BORDER - 0.5)
    _stamp(layer, rods, grain_of(None, dimension), max(ROD_RADIUS * samples, LEAST_ROD_SAMPLES))
    vertices, triangles = surface_of(field, 0 if grain.is_box else dimension)
    vertices -= vertices.min(axis=0)
    across = job.look.size_mm or DEFAULT_MILLIMETRES
    width = across * samples / vertices[:, :dimension].max()
    vertices *= width / samples
    if dimension == 2:
        vertices[:, 2] = np.where(vertices[:, 2] > vertices[:, 2].max() / 2, max(PLATE_MILLIMETRES, width), 0)
    if width < THINNEST_MILLIMETRES:
        warnings.warn(
            f"at {across:g} mm across, a particle is {width:.2g} mm wide, too fine for most printers; "
            "raise --size_mm, or lower --particles.",
            stacklevel=1,
        )
    _write_triangles(file, vertices, triangles)


def _empty_field(sides: np.ndarray, samples: int, triangles: int) -> np.ndarray:
    shape = [math.ceil((side + 1) * samples) + 2 * BORDER for side in sides]
    shape += [3] * (3 - len(shape))
    if math.prod(shape) > MAX_SAMPLES:
        raise InputError(
            f"the cluster is {sides.max():,.0f} particles across, too many to print; take a part of it with --crop."
        )
    require_memory(2 * math.prod(shape) + BYTES_PER_TRIANGLE * triangles, "The mesh")
    return np.zeros(shape, np.uint8)


def _links(positions: Positions, grain: Grain) -> Links:
    """Those that need a rod: between round particles, across edges and corners, and between separate pieces."""
    touching = touching_links(positions)
    if (separate := len(positions) - len(touching)) > 1:
        warnings.warn(f"the particles form {separate:,} separate pieces; joining them with rods.", stacklevel=1)
    links = joined(positions, touching)
    lengths = np.linalg.norm(positions[links[:, 0]] - positions[links[:, 1]], axis=1)
    return links if grain.is_round else links[lengths > SLACK]


def _rods(positions: Positions, links: Links, samples: int) -> Positions:
    """Points along the links, at most half a sample apart."""
    tails, ways = positions[links[:, 0]], positions[links[:, 1]] - positions[links[:, 0]]
    counts = np.ceil(2 * samples * np.linalg.norm(ways, axis=1)).astype(np.intp)
    link = np.repeat(np.arange(len(links)), counts)
    shares = (np.arange(len(link)) - (np.cumsum(counts) - counts)[link] + 0.5) / counts[link]
    return tails[link] + shares[:, None] * ways[link]


def _stamp(field: np.ndarray, middles: Positions, grain: Grain, half_width: float) -> None:
    """Raises the field around a grain at each of the middles. Lengths are in samples."""
    reach = half_width * (1 if grain.is_box else 2 * grain.radius) + 1
    offsets = np.indices([math.ceil(2 * reach)] * field.ndim).reshape(field.ndim, -1, 1)
    for some in np.array_split(middles, 1 + len(middles) * offsets.shape[1] // CHUNK):
        places = np.ceil(some.T - reach).astype(np.intp)[:, None] + offsets
        levels = INSIDE + LEVELS_PER_SAMPLE * (half_width - grain.gauge(*(places - some.T[:, None])))
        np.maximum.at(field, tuple(places), levels.clip(0, 255).astype(np.uint8))


def _write_triangles(file: IO[bytes], vertices: np.ndarray, triangles: np.ndarray) -> None:
    file.write(b"A cluster from jaxdla, in millimetres".ljust(80) + len(triangles).to_bytes(4, "little"))
    for first in range(0, len(triangles), CHUNK):
        corners = vertices[triangles[first : first + CHUNK]]
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        records = np.zeros(len(corners), RECORD)
        records["corners"], records["normal"] = corners, normals / np.linalg.norm(normals, axis=1, keepdims=True)
        file.write(records.tobytes())
