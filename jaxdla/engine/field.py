"""The field: every level's clearances, stored sparsely in one pool of 32-bit words.

A cell is four bits, its *nearness*: the level's cap less its clearance, so that empty space is all zeros. Cells lie in
tiles, a page points to tiles, and the root points to pages. Pages and tiles are allocated from the pool's start; the
root fills the pool from its end. The layout has no effect on the cluster.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Int32, UInt32

from jaxdla.engine import levels
from jaxdla.engine.xla import take

TILE_BITS, PAGE_BITS = 4, 5  # A tile is 16 x 16 cells, a page 32 x 32 tiles.
TILE_SIDE, PAGE_SIDE = 1 << TILE_BITS, 1 << PAGE_BITS
CELLS_PER_WORD = 8
TILE_WORDS = TILE_SIDE**2 // CELLS_PER_WORD
PAGE_WORDS = PAGE_SIDE**2
PAGE_CELLS = PAGE_SIDE * TILE_SIDE
CENTRE_CELL = PAGE_CELLS // 2 + TILE_SIDE // 2  # Mid-page and mid-tile, so that a small cluster allocates little.
# A pointer is an address less one. Its low four bits are then never zero, and null leads into these zeros.
RESERVED_WORDS = PAGE_WORDS + TILE_WORDS
MAX_WORDS = 2**31 - TILE_WORDS  # Addresses are int32.

Int = Int32[Array, ""]


class Field(NamedTuple):
    pool: UInt32[Array, " words"]
    used: Int  # Words allocated.
    root_radius: Int  # In pages, on level 0. The root's outermost ring stays null, and stands for all beyond.


class Reading(NamedTuple):
    """What a walker saw: enough to tell, with one read, whether it would see the same again."""

    address: Int
    seen: Int  # The four bits' position in the word, times 16, plus their value.


class Route(NamedTuple):
    """The way from the root to a tile: where each pointer is kept, and its value."""

    page_slot: Int
    page: Int
    tile_slot: Int
    tile: Int


def root_layout(root_radius: Any, level: Any) -> tuple[Any, Any]:
    """A level's radius in pages, and the number of root entries before it. Works on the host too."""
    coarse_radius, coarse = (root_radius >> 2) + 2, (level + 7) >> 3
    before = (2 * root_radius + 1) ** 2 + (level - 1) * (2 * coarse_radius + 1) ** 2
    return root_radius + coarse * (coarse_radius - root_radius), coarse * before


def root_words(root_radius: Any) -> Any:
    return root_layout(root_radius, levels.LEVELS)[1]


def covered_extent(root_radius: Any) -> Any:
    """How far from the centre, in x or y, a site can freeze without stamping the root's outermost ring."""
    return root_radius * PAGE_CELLS - CENTRE_CELL - TILE_SIDE


def cell_of(level: Int, coordinate: Int) -> Int:
    return (coordinate >> 2 * level) + CENTRE_CELL


def route(field: Field, level: Int, tile_x: Int, tile_y: Int) -> Route:
    radius, before = root_layout(field.root_radius, level)
    page_x, page_y = (jnp.clip(tile >> PAGE_BITS, -radius, radius) + radius for tile in (tile_x, tile_y))
    page_slot = len(field.pool) - 1 - (before + page_y * (2 * radius + 1) + page_x)
    page = jnp.int32(take(field.pool, page_slot))
    tile_slot = page + 1 + ((tile_y & (PAGE_SIDE - 1)) << PAGE_BITS | tile_x & (PAGE_SIDE - 1))
    return Route(page_slot, page, tile_slot, jnp.int32(take(field.pool, tile_slot)))


def locate(field: Field, level: Int, x: Int, y: Int) -> tuple[Route, Int]:
    """The route to the tile that holds a site, and the number of its cell in that tile."""
    cell_x, cell_y = cell_of(level, x), cell_of(level, y)
    cell = (cell_y & (TILE_SIDE - 1)) << TILE_BITS | cell_x & (TILE_SIDE - 1)
    return route(field, level, cell_x >> TILE_BITS, cell_y >> TILE_BITS), cell


def look(field: Field, level: Int, x: Int, y: Int) -> tuple[Int, Reading]:
    """The clearance of the cell that holds a site. In empty space the reading is of the null pointer."""
    way, cell = locate(field, level, x, y)
    address, shift = way.tile + 1 + (cell >> 3), (cell & 7) << 2
    nearness = _nibble(field, address, shift)
    null_slot = jnp.where(way.page == 0, way.page_slot, way.tile_slot)
    reading = Reading(jnp.where(way.tile == 0, null_slot, address), jnp.where(way.tile == 0, 0, shift << 4 | nearness))
    return levels.cap(level) - nearness, reading


def still_holds(field: Field, readings: Reading) -> Bool[Array, ""]:
    """Whether every one of these looks would see the same now."""
    return jnp.all(_nibble(field, readings.address, readings.seen >> 4) == readings.seen & 15)


def _nibble(field: Field, address: Array, shift: Array) -> Array:
    return jnp.int32(take(field.pool, address) >> jnp.uint32(shift & 28)) & 15
