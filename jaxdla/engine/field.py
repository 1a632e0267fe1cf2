"""The field: every level's clearances, stored sparsely in one pool of 32-bit words.

A cell is four bits, its *nearness*: the level's cap less its clearance, so that empty space is all zeros. Cells lie in
tiles and tiles in sheets; a page points to sheets, and the root points to pages. Pages and sheets are allocated from
the pool's start; the root fills the pool from its end. The layout has no effect on the cluster.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Int32, UInt32

from jaxdla.engine import levels
from jaxdla.engine.xla import choose, once, take

TILE_BITS = 4  # A tile is 16 x 16 cells: what a stamp writes at a time.
SHEET_BITS = 2  # A sheet is 4 x 4 tiles, kept together because a large cluster's walkers mostly wait for memory.
PAGE_BITS = 5  # A page is 32 x 32 sheets.
TILE_SIDE, SHEET_SIDE, PAGE_SIDE = 1 << TILE_BITS, 1 << SHEET_BITS, 1 << PAGE_BITS
CELLS_PER_WORD = 8
NEARNESS_SHIFT = 28
TOP_CELL = np.uint32(15 << NEARNESS_SHIFT)
TILE_WORDS = TILE_SIDE**2 // CELLS_PER_WORD
SHEET_WORDS = SHEET_SIDE**2 * TILE_WORDS
PAGE_WORDS = PAGE_SIDE**2
SHEET_CELLS = SHEET_SIDE * TILE_SIDE
PAGE_CELLS = PAGE_SIDE * SHEET_CELLS
CENTRE_CELL = (PAGE_CELLS + SHEET_CELLS + TILE_SIDE) // 2  # Away from every edge, so a small cluster allocates little.
# A pointer is an address less one. Its low four bits are then never zero, and null leads into these zeros.
RESERVED_WORDS = PAGE_WORDS + SHEET_WORDS
# Pages between the levels' parts of the root. No walker looks 3 pages past the cluster, so none checks bounds.
BAND_MARGIN = 8
MAX_WORDS = 2**31 - SHEET_WORDS  # Addresses are int32.

Int = Int32[Array, ""]


class Field(NamedTuple):
    pool: UInt32[Array, " words"]
    used: Int  # Words allocated.
    root_radius: Int  # In pages, on level 0.


class Reading(NamedTuple):
    """What a walker saw: enough to tell, with one read, whether it would see the same again."""

    address: Int
    # The cell's nearness in the top four bits, and in the lowest five the shift that brings it there.
    seen: UInt32[Array, ""]


class Route(NamedTuple):
    """The way from the root to a tile: where each pointer is kept, and its value."""

    page_slot: Int
    page: Int
    sheet_slot: Int
    sheet: Int
    tile: Int  # The tile's address, which is among the reserved zeros if the sheet is null.


def root_shape(root_radius: Any) -> tuple[Any, Any]:
    """Rows and columns. Each level has a band of rows a quarter as high as the one before, plus a margin."""
    return 3 * root_radius + levels.LEVELS * BAND_MARGIN, 2 * root_radius + BAND_MARGIN


def root_place(root_radius: Any, level: Any) -> tuple[Any, Any]:
    """The row and column of the page at a level's centre. Like `root_shape`, it works on the host too."""
    row = 3 * root_radius - (2 * root_radius >> 2 * level) + level * BAND_MARGIN
    return row + BAND_MARGIN // 2, root_radius + BAND_MARGIN // 2


def root_words(root_radius: Any) -> Any:
    rows, columns = root_shape(root_radius)
    return rows * columns


def covered_extent(root_radius: Any) -> Any:
    """How far from the centre, in x or y, a site can freeze."""
    return root_radius * PAGE_CELLS


def cell_of(level: Int, coordinate: Int) -> Int:
    return (coordinate >> 2 * level) + CENTRE_CELL


def route(field: Field, level: Int, tile_x: Int, tile_y: Int) -> Route:
    centre_row, centre_column = root_place(field.root_radius, level)
    sheet_x, sheet_y = tile_x >> SHEET_BITS, tile_y >> SHEET_BITS
    row, column = centre_row + (sheet_y >> PAGE_BITS), centre_column + (sheet_x >> PAGE_BITS)
    page_slot = once(len(field.pool) - 1 - (row * root_shape(field.root_radius)[1] + column))
    page = jnp.int32(take(field.pool, page_slot))
    sheet_slot = page + 1 + _place(sheet_x, sheet_y, PAGE_BITS)
    sheet = jnp.int32(take(field.pool, sheet_slot))
    return Route(page_slot, page, sheet_slot, sheet, sheet + 1 + _place(tile_x, tile_y, SHEET_BITS) * TILE_WORDS)


def null_slot(way: Route) -> Int:
    """Where the first null pointer is kept, on a route that has one."""
    return jnp.where(way.page == 0, way.page_slot, way.sheet_slot)


def locate(field: Field, level: Int, x: Int, y: Int) -> tuple[Route, Int]:
    """The route to the tile that holds a site, and the number of its cell in that tile."""
    cell_x, cell_y = cell_of(level, x), cell_of(level, y)
    return route(field, level, cell_x >> TILE_BITS, cell_y >> TILE_BITS), _place(cell_x, cell_y, TILE_BITS)


def look(field: Field, level: Int, x: Int, y: Int) -> tuple[Int, Reading]:
    """The clearance of the cell that holds a site. In empty space the reading is of the null pointer."""
    way, cell = locate(field, level, x, y)
    address, shift = way.tile + (cell >> 3), jnp.uint32(~cell & 7) << 2
    seen = once(take(field.pool, address) << shift & TOP_CELL | shift)
    null = Reading(null_slot(way), jnp.uint32(NEARNESS_SHIFT))
    return levels.cap(level) - jnp.int32(seen >> NEARNESS_SHIFT), choose(way.sheet == 0, null, Reading(address, seen))


def spoil(reading: Reading, condition: Bool[Array, ""]) -> Reading:
    """If `condition` holds, a reading that never will: it claims that a reserved word is not zero."""
    return choose(condition, Reading(jnp.int32(0), TOP_CELL), reading)  # type: ignore[arg-type]


def still_holds(field: Field, readings: Reading) -> Bool[Array, ""]:
    """Whether every one of these looks would see the same now."""
    differences = take(field.pool, readings.address) << (readings.seen & 31) ^ readings.seen
    return jnp.bitwise_or.reduce(differences) & TOP_CELL == 0


def _place(x: Int, y: Int, side_bits: int) -> Int:
    """The number, by y and then x, of a position within its square of side 2**side_bits."""
    return (y & (1 << side_bits) - 1) << side_bits | x & (1 << side_bits) - 1
