"""A vector drawing on its page, ready for any vector format: lines in whole units, by colour."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Int64

from jaxdla.drawing import colours
from jaxdla.drawing.colours import FIRST_SHADE, LAST_SHADE, PLAIN_SHADES, TRANSPARENT, Palette
from jaxdla.drawing.flat import window_of
from jaxdla.drawing.look import VECTOR_STYLES, Look
from jaxdla.drawing.page import Page, lay_out
from jaxdla.drawing.scene import Block, Box, Scene, joined_blocks, turned
from jaxdla.drawing.solid.camera import still_camera
from jaxdla.errors import InputError
from jaxdla.exports.links import Links, Positions, touching_links, tree_links
from jaxdla.exports.vectors.pen import in_pen_order
from jaxdla.exports.vectors.tracing import Lines, cube_shadows, outlines, strokes

MAX_PARTICLES = 2_000_000
MAX_PATH_POINTS = 200_000  # libxml2, through which most programs read SVG, refuses an attribute of over 10 MB.
COLOURS = 32  # steps of the colour scale
FINE_UNITS, SQUARE_UNITS = 200, 2  # to a diameter
STROKE_WIDTH, THINNEST_MILLIMETRES = 0.6, 0.08
SEAM_WIDTH = 0.08  # An edge this wide hides the hairline that viewers leave between two colours.


class Layer(NamedTuple):
    """One path. A colour that has many points takes several."""

    colour: tuple[int, ...]
    points: Int64[np.ndarray, "points 2"]  # from the drawing's lower left corner
    firsts: np.ndarray
    widths: np.ndarray | None  # of discs

    def lines(self, points: np.ndarray) -> Iterator[tuple[int, list[int]]]:
        """For each line, the number of points after its first, and its rows of `points` as one list."""
        numbers = points.ravel().tolist()
        for first, last in itertools.pairwise([*self.firsts.tolist(), len(points)]):
            yield last - first - 1, numbers[2 * first : 2 * last]


class Sketch(NamedTuple):
    kind: str  # "polygons", "discs" or "strokes"
    layers: list[Layer]
    line_width: float  # in units
    page: Page
    millimetres: float  # to a unit
    backdrop: tuple[int, ...]


def make_sketch(scene: Scene, look: Look) -> Sketch:
    is_tree, (window, to_page) = _is_tree(scene, look), _view(scene, look)
    if look.silhouette:
        palette = colours.silhouette_palette(look.colormap, look.background)
    else:
        palette = colours.make_palette(look.colormap, look.background, plain=is_tree and look.color_by is None)
    page = lay_out(window[1] - window[0], look.size_mm, look.page, look.margin_mm)
    millimetres = page.drawing.max() / (window[1] - window[0]).max()  # to a diameter
    own = scene.whole()
    own = own._replace(shades=np.zeros_like(own.shades) if palette.is_flat else _banded(own.shades))
    block = joined_blocks([own, *(_within(window, each) for each in scene.scenery_blocks())])
    positions = (block.points if to_page is None else turned(to_page, block.points)).T - window[0]
    if is_tree:
        kind, width = "strokes", max(STROKE_WIDTH, THINNEST_MILLIMETRES / millimetres)
        links = np.vstack([tree_links(scene, own), *_scenery_links(scene, block)])
        paths = _strokes_by_shade(positions, block.shades, links)
    else:
        kind = "discs" if scene.grain.is_round else "polygons"
        width = 0 if palette.is_flat or scene.grain.is_round else SEAM_WIDTH
        paths = _shapes_by_shade(scene, block, positions, to_page, palette)
    units = SQUARE_UNITS if scene.grain.is_box and scene.dimension == 2 else FINE_UNITS
    layers = [
        Layer(
            tuple(palette.colours[shade, :3].tolist()),
            np.rint(points * units).astype(np.int64),
            firsts,
            None if widths is None else widths * units,
        )
        for shade, (points, firsts, widths) in paths
    ]
    # A plotter would draw a background, or a cutter cut it.
    backdrop = TRANSPARENT if palette.is_flat and look.background is None else palette.backdrop
    return Sketch(kind, layers, width * units, page, millimetres / units, backdrop)


def _is_tree(scene: Scene, look: Look) -> bool:
    if look.style not in (None, *VECTOR_STYLES):
        raise InputError(f"vectors have --style=outline or tree; for {look.style}, write a .glb.")
    if scene.dimension == 2 or look.silhouette:
        return look.style == "tree"
    if look.style == "outline":
        raise InputError("outlines are flat; choose a plane with --slice, or use --silhouette or --style=tree.")
    return True


def _view(scene: Scene, look: Look) -> tuple[Box, np.ndarray | None]:
    """The edges of the drawing, and for a solid the directions that are right and up on the page."""
    if scene.dimension == 2:
        return window_of(scene), None
    camera = still_camera(scene, look)
    return camera.window, camera.frame[:2]


def _within(window: Box, block: Block) -> Block:
    """A plotter would follow a far source off the paper."""
    return block.part(((window[0] <= block.points.T) & (window[1] >= block.points.T)).all(axis=1))


def _banded(shades: np.ndarray) -> np.ndarray:
    step = (LAST_SHADE - FIRST_SHADE) / (COLOURS - 1)
    banded = np.rint(np.rint((shades.astype(np.float64) - FIRST_SHADE) / step) * step) + FIRST_SHADE
    return np.where(shades < FIRST_SHADE, shades, banded).astype(np.uint8)


def _shapes_by_shade(
    scene: Scene, block: Block, positions: Positions, to_page: np.ndarray | None, palette: Palette
) -> Iterator[tuple[int, Lines]]:
    widths = block.each_width

    def shapes(some: np.ndarray) -> Lines:
        if scene.grain.is_round:
            return Lines(positions[some], np.arange(len(some)), widths[some])
        return outlines(positions[some], scene.grain) if to_page is None else cube_shadows(positions[some], to_page)

    def paths(some: np.ndarray) -> Iterator[Lines]:
        """An outline needs its holes in the same path, so one that is too long is cut in two with its particles."""
        lines = shapes(some)
        if len(lines.points) <= MAX_PATH_POINTS:
            yield in_pen_order(lines, closed=True) if palette.is_flat else lines
            return
        along = positions[some, np.ptp(positions[some], axis=0).argmax()]
        for half in np.array_split(some[np.argsort(along, kind="stable")], 2):
            yield from paths(half)

    order = np.lexsort([colours.shade_ranks(scene.shading.highest_on_top)[block.shades], -widths])
    shown = order[np.unique(positions[order] @ (1, 1j), return_index=True)[1]]  # In a slab, particles hide others.
    for shade in np.unique(block.shades[shown]).tolist():
        yield from ((shade, lines) for lines in paths(shown[block.shades[shown] == shade]))


def _scenery_links(scene: Scene, block: Block) -> Iterator[Links]:
    for kind, _ in scene.scenery:
        if (some := np.flatnonzero(block.shades == PLAIN_SHADES[kind])).size:
            yield some[touching_links(block.points.T[some])]


def _strokes_by_shade(positions: Positions, shades: np.ndarray, links: Links) -> Iterator[tuple[int, Lines]]:
    """A stroke is never broken for its colour, which is that of its middle."""
    along, firsts = strokes(len(positions), links)
    lengths = np.diff(firsts, append=len(along))
    own_shades = shades[along[firsts + lengths // 2]]
    for shade in np.unique(own_shades).tolist():
        is_own = own_shades == shade
        lines = Lines(positions[along[np.repeat(is_own, lengths)]], np.cumsum(lengths[is_own]) - lengths[is_own])
        yield from ((shade, path) for path in _stroke_paths(in_pen_order(lines, closed=False)))


def _stroke_paths(lines: Lines) -> Iterator[Lines]:
    """In the same order. A stroke that a path leaves unfinished goes on in the next, from the same point."""
    for first in range(0, len(lines.points) - 1, MAX_PATH_POINTS):
        last = min(first + MAX_PATH_POINTS, len(lines.points) - 1)
        begins = first + 1 if first + 1 in lines.firsts else first  # No path begins or ends with a lone point.
        ends = last if last in lines.firsts else last + 1
        inner = lines.firsts[(lines.firsts > begins) & (lines.firsts < ends)]
        yield Lines(lines.points[begins:ends], np.append(0, inner - begins))
