"""A vector drawing, ready for any vector format: lines in whole units, by colour."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Int64

from jaxdla.drawing.colours import FIRST_SHADE, LAST_SHADE, PLAIN_SHADES, TRANSPARENT, make_palette, shade_ranks
from jaxdla.drawing.flat import window_of
from jaxdla.drawing.look import DEFAULT_MILLIMETRES, Look
from jaxdla.drawing.scene import Block, Scene, joined_blocks, turned
from jaxdla.drawing.solid.camera import still_camera
from jaxdla.errors import InputError
from jaxdla.exports.links import Links, touching_links
from jaxdla.exports.tracing import Lines, outlines, strokes

MAX_PARTICLES = 2_000_000
COLOURS = 32  # steps of the colour scale
FINE_UNITS, SQUARE_UNITS = 200, 2  # to a diameter
STROKE_WIDTH, THINNEST_MILLIMETRES = 0.6, 0.08
SEAM_WIDTH = 0.08  # An edge this wide hides the hairline that viewers leave between two colours.
SWEEPS = 40  # A pen takes its strokes in this many rows, to and fro.


class Layer(NamedTuple):
    colour: tuple[int, ...]
    points: Int64[np.ndarray, "points 2"]  # from the lower left corner
    firsts: np.ndarray

    def lines(self, points: np.ndarray) -> Iterator[tuple[int, list[int]]]:
        """For each line, the number of points after its first, and its rows of `points` as one list."""
        numbers = points.ravel().tolist()
        for first, last in itertools.pairwise([*self.firsts.tolist(), len(points)]):
            yield last - first - 1, numbers[2 * first : 2 * last]


class Sketch(NamedTuple):
    kind: str  # "polygons", "discs" or "strokes"
    layers: list[Layer]
    line_width: float  # in units; a disc's diameter
    sides: tuple[float, float]  # in units
    millimetres: float  # to a unit
    backdrop: tuple[int, ...]


def make_sketch(scene: Scene, look: Look) -> Sketch:
    is_tree = look.style == "tree" or (scene.dimension == 3 and look.style is None)
    if scene.dimension == 3 and not is_tree:
        raise InputError("outlines are flat; choose a plane with --slice, or use --style=tree.")
    palette = make_palette(look.colormap, look.background, plain=is_tree and look.color_by is None)
    own, scenery = scene.whole(), list(scene.scenery_blocks())
    shades = np.zeros_like(own.shades) if palette.is_flat else _banded(own.shades)
    block = joined_blocks([own._replace(shades=shades), *scenery])
    if scene.dimension == 3:
        camera = still_camera(scene, look)
        window, positions = camera.window, turned(camera.frame[:2], block.points).T
    else:
        window, positions = window_of(scene), block.points.T
    sides, positions = window[1] - window[0], positions - window[0]
    millimetres = (look.size_mm or DEFAULT_MILLIMETRES) / sides.max()
    if is_tree:
        kind, width = "strokes", max(STROKE_WIDTH, THINNEST_MILLIMETRES / millimetres)
        lines = _strokes_by_shade(
            positions, block.shades, np.vstack([_tree_links(scene, own), *_scenery_links(scene, block)])
        )
    else:
        kind, width = ("discs", 1.0) if scene.grain.is_round else ("polygons", SEAM_WIDTH * (not palette.is_flat))
        lines = _shapes_by_shade(scene, positions, block.shades)
    units = SQUARE_UNITS if scene.grain.is_box and scene.dimension == 2 else FINE_UNITS
    layers = [
        Layer(tuple(palette.colours[shade, :3].tolist()), np.rint(points * units).astype(np.int64), firsts)
        for shade, (points, firsts) in lines
    ]
    # A plotter would draw a background, or a cutter cut it.
    backdrop = TRANSPARENT if palette.is_flat and look.background is None else palette.backdrop
    return Sketch(kind, layers, width * units, tuple((sides * units).tolist()), millimetres / units, backdrop)


def _banded(shades: np.ndarray) -> np.ndarray:
    step = (LAST_SHADE - FIRST_SHADE) / (COLOURS - 1)
    banded = np.rint(np.rint((shades.astype(np.float64) - FIRST_SHADE) / step) * step) + FIRST_SHADE
    return np.where(shades < FIRST_SHADE, shades, banded).astype(np.uint8)


def _shapes_by_shade(scene: Scene, positions: np.ndarray, shades: np.ndarray) -> Iterator[tuple[int, Lines]]:
    order = np.argsort(shade_ranks(scene.shading.highest_on_top)[shades], kind="stable")
    shown = order[np.unique(positions[order] @ (1, 1j), return_index=True)[1]]  # In a slab, particles hide others.
    for shade in np.unique(shades[shown]).tolist():
        some = positions[shown[shades[shown] == shade]]
        yield shade, Lines(some, np.arange(len(some))) if scene.grain.is_round else outlines(some, scene.grain)


def _tree_links(scene: Scene, block: Block) -> Links:
    """To each parent that shows. Particles without one, such as the start's, are joined where they touch."""
    known = scene.specimen.parents
    parents = np.full(len(block.indices), -1) if known is None else known[block.indices]
    places = np.searchsorted(block.indices, parents)
    children, orphans = np.flatnonzero(block.indices.take(places, mode="clip") == parents), np.flatnonzero(parents < 0)
    links = np.column_stack([children, places[children]])
    if width := scene.specimen.width:  # A link through the periodic side would cross the whole drawing.
        links = links[np.ptp(block.points[0, links], axis=1) * scene.diameter <= width / 2]
    return np.vstack([links, orphans[touching_links(block.points.T[orphans])]]) if orphans.size else links


def _scenery_links(scene: Scene, block: Block) -> Iterator[Links]:
    for kind, _ in scene.scenery:
        if (some := np.flatnonzero(block.shades == PLAIN_SHADES[kind])).size:
            yield some[touching_links(block.points.T[some])]


def _strokes_by_shade(positions: np.ndarray, shades: np.ndarray, links: Links) -> Iterator[tuple[int, Lines]]:
    """A stroke is never broken for its colour, which is that of its middle."""
    along, firsts = strokes(len(positions), links)
    lengths = np.diff(firsts, append=len(along))
    x, y = positions[along[firsts]].T
    row = (y * SWEEPS / positions.max()).astype(int)
    order = np.lexsort([np.where(row % 2, -x, x), row])
    colours = shades[along[firsts + lengths // 2]][order]
    for shade in np.unique(colours).tolist():
        some = order[colours == shade]
        begins = np.cumsum(lengths[some]) - lengths[some]
        places = np.repeat(firsts[some] - begins, lengths[some]) + np.arange(lengths[some].sum())
        yield shade, Lines(positions[along[places]], begins)
