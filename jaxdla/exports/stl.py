"""One watertight body for a printer, in millimetres. A flat cluster becomes a plate."""

import math
import warnings
from typing import IO

import numpy as np

from jaxdla.drawing.grains import Grain, grain_of, size_classes
from jaxdla.drawing.page import DEFAULT_MILLIMETRES
from jaxdla.drawing.scene import Block, Widths, make_scene
from jaxdla.errors import InputError
from jaxdla.exports.job import Job, check_size
from jaxdla.exports.links import SLACK, Links, Positions, joined, touching_links
from jaxdla.exports.surface import CHUNK, INSIDE, surface_of
from jaxdla.machine import require_memory

MAX_PARTICLES = 300_000
MAX_SAMPLES = 2**31
# Samples to a diameter: as many as keep the triangles to about this number. Flat faces need few.
TRIANGLES, FEWEST_SAMPLES, MOST_SAMPLES, MOST_BOX_SAMPLES = 1_000_000, 2, 12, 4
FEWEST_THICKENED_SAMPLES = 4  # to the least thickness, if that is more than a diameter
TRIANGLES_PER_SAMPLE = {2: 7, 3: 9}  # by dimension: a particle's, over the square of the samples to a diameter
BYTES_PER_TRIANGLE = 150  # of memory
ROD_WIDTH = 0.6  # of the narrower particle's
# In samples. A chain of balls this wide, half a sample apart, holds every sample's cube that it meets.
LEAST_ROD_WIDTH = 1.84
# In samples: how much narrower than its shape a rod may come out. Steps can cut a cell's diagonal off it. A smooth
# surface cuts chords, which lose less the wider it is; these bounds were measured on rods in many directions.
STEPPED_LOSS, MOST_SMOOTH_LOSS, SMOOTH_LOSS_BY_WIDTH = 1.8, 1.4, 4.0
LEVELS_PER_SAMPLE = 60  # how fast the field falls across the surface
BORDER = 4  # samples
PLATE_MILLIMETRES = 2.0  # or a particle's width, if that is more
THINNEST_MILLIMETRES = 0.4  # a common nozzle
RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("unused", "<u2")])


def write_stl(file: IO[bytes], job: Job) -> None:
    scene, across = make_scene(job.specimen, job.look), job.look.size_mm or DEFAULT_MILLIMETRES
    dimension, thickness = scene.dimension, job.look.thickness_mm or 0.0
    check_size(job, scene.count, RECORD.itemsize * TRIANGLES_PER_SAMPLE[dimension] * FEWEST_SAMPLES**2, MAX_PARTICLES)
    if thickness > across / 2:
        raise InputError(f"--thickness_mm must be at most half of --size_mm, which is {across:g}, not {thickness:g}.")
    block = _distinct(scene.whole())
    least_width = _least_width(block, thickness / across)
    grain = scene.grain if least_width <= 1 else grain_of(None, dimension)  # Thickening rounds cells off.
    field, samples = _sampled(block, scene.grain, grain, least_width)
    vertices, triangles = surface_of(field, 0 if grain.is_box else dimension)
    vertices -= vertices.min(axis=0)
    width = across * samples / vertices[:, :dimension].max()  # of a particle, in millimetres
    vertices *= width / samples
    if dimension == 2:
        plate = max(PLATE_MILLIMETRES, width, thickness)
        vertices[:, 2] = np.where(vertices[:, 2] > vertices[:, 2].max() / 2, plate, 0)
    if not thickness and width < THINNEST_MILLIMETRES:
        warnings.warn(
            f"at {across:g} mm across, a particle is {width:.2g} mm wide, too fine for most printers; "
            "raise --size_mm, lower --particles, or thicken it with --thickness_mm.",
            stacklevel=1,
        )
    _write_triangles(file, vertices, triangles)


def _distinct(block: Block) -> Block:
    """The widest of the particles in each place, of which a slab may have several."""
    order = np.argsort(-block.each_width, kind="stable")
    return block.part(order[np.unique(block.points.T[order], axis=0, return_index=True)[1]])


def _least_width(block: Block, share: float) -> float:
    """In diameters: that share of the body's longest side, to which the thickening itself adds."""
    span = np.ptp(block.points, axis=1).max()
    return float(share * max(span + block.each_width.max(), span / (1 - share)))


def _sampled(block: Block, own_grain: Grain, grain: Grain, least_width: float) -> tuple[np.ndarray, float]:
    """A field that is high inside the particles and the rods, and its samples to a diameter."""
    positions, dimension = block.points.T, grain.dimension
    # The finest detail is a particle, or the least width if that is more.
    detail = max(1.0, least_width)
    details = len(np.unique(positions // detail, axis=0)) if detail > 1 else float(np.square(block.each_width).sum())
    triangles = TRIANGLES_PER_SAMPLE[dimension] * math.ceil(details)
    most = MOST_BOX_SAMPLES if grain.is_box else MOST_SAMPLES
    fewest = FEWEST_THICKENED_SAMPLES if detail > 1 else FEWEST_SAMPLES
    fineness = max(fewest, min(most, math.isqrt(TRIANGLES // triangles)))
    samples = fineness / detail
    # From here on, lengths are in samples.
    least = _with_loss(least_width * samples, grain) if least_width else 0.0
    widths = block.each_width * samples
    links = _links(block, own_grain, all_of_them=bool(least_width) and not grain.is_box)
    rod_widths = np.maximum(ROD_WIDTH * widths[links].min(axis=1), max(least, LEAST_ROD_WIDTH))
    if not grain.is_box:
        widths = np.maximum(widths, least)
    # The faces of a lattice's squares or cubes fall halfway between samples.
    border = BORDER + math.ceil(max(widths.max() - samples, 0) / 2)
    places = (positions - positions.min(axis=0) + 0.5) * samples + (border - 0.5)
    field = _empty_field(np.ptp(positions, axis=0), samples, border, triangles * fineness**2)
    layer = field if dimension == 3 else field[:, :, 1]
    _stamp(layer, places, widths, grain)
    _stamp(layer, *_rods(places, links, rod_widths), grain_of(None, dimension))
    return field, samples


def _with_loss(width: float, grain: Grain) -> float:
    """How wide a rod must be made, for its surface to be this wide."""
    return width + (STEPPED_LOSS if grain.is_box else min(MOST_SMOOTH_LOSS, SMOOTH_LOSS_BY_WIDTH / width))


def _empty_field(sides: np.ndarray, samples: float, border: int, triangles: int) -> np.ndarray:
    shape = [math.ceil((side + 1) * samples) + 2 * border for side in sides]
    shape += [3] * (3 - len(shape))
    if math.prod(shape) > MAX_SAMPLES:
        raise InputError(
            f"the cluster is {sides.max():,.0f} particles across, too many to print; take a part of it with --crop."
        )
    require_memory(2 * math.prod(shape) + BYTES_PER_TRIANGLE * triangles, "The mesh")
    return np.zeros(shape, np.uint8)


def _links(block: Block, grain: Grain, all_of_them: bool) -> Links:
    """Those that need a rod: between round particles, across edges and corners, and between separate pieces."""
    positions = block.points.T
    touching = touching_links(positions, block.widths)
    if (separate := len(positions) - len(touching)) > 1:
        warnings.warn(f"the particles form {separate:,} separate pieces; joining them with rods.", stacklevel=1)
    links = joined(positions, touching, block.widths)
    lengths = np.linalg.norm(positions[links[:, 0]] - positions[links[:, 1]], axis=1)
    return links if all_of_them or grain.is_round else links[lengths > SLACK]


def _rods(places: Positions, links: Links, widths: Widths) -> tuple[Positions, Widths]:
    """Balls along the links, at most half a sample apart, and their widths."""
    tails, ways = places[links[:, 0]], places[links[:, 1]] - places[links[:, 0]]
    counts = np.ceil(2 * np.linalg.norm(ways, axis=1)).astype(np.intp)
    link = np.repeat(np.arange(len(links)), counts)
    shares = (np.arange(len(link)) - (np.cumsum(counts) - counts)[link] + 0.5) / counts[link]
    return tails[link] + shares[:, None] * ways[link], widths[link]


def _stamp(field: np.ndarray, middles: Positions, widths: Widths, grain: Grain) -> None:
    """Raises the field around a grain of its width at each of the middles."""
    for members, widest in size_classes(widths):
        reach = widest * (0.5 if grain.is_box else grain.radius) + 1
        offsets = np.indices([math.ceil(2 * reach)] * field.ndim).reshape(field.ndim, -1, 1)
        for some in np.array_split(members, min(len(members), 1 + len(members) * offsets.shape[1] // CHUNK)):
            places = np.ceil(middles[some].T - reach).astype(np.intp)[:, None] + offsets
            depths = widths[some] / 2 - grain.gauge(*(places - middles[some].T[:, None]))
            np.maximum.at(field, tuple(places), (INSIDE + LEVELS_PER_SAMPLE * depths).clip(0, 255).astype(np.uint8))


def _write_triangles(file: IO[bytes], vertices: np.ndarray, triangles: np.ndarray) -> None:
    file.write(b"A cluster from jaxdla, in millimetres".ljust(80) + len(triangles).to_bytes(4, "little"))
    for first in range(0, len(triangles), CHUNK):
        corners = vertices[triangles[first : first + CHUNK]]
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        records = np.zeros(len(corners), RECORD)
        records["corners"], records["normal"] = corners, normals / np.linalg.norm(normals, axis=1, keepdims=True)
        file.write(records.tobytes())
