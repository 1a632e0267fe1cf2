"""Writing to the field: stamping a frozen site's surroundings, and counting hits."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import UInt32

from jaxdla.engine import levels
from jaxdla.engine.field import (
    CELLS_PER_WORD,
    PAGE_WORDS,
    TILE_BITS,
    TILE_SIDE,
    TILE_WORDS,
    Field,
    Int,
    Route,
    cell_of,
    locate,
    look,
    route,
)
from jaxdla.engine.xla import put_row, put_window, take, window
from jaxdla.model.rules import Rule

COUNT_WORDS = TILE_SIDE**2 // 2  # With hits, a 16-bit count for each site follows each tile of level 0.
STAMP_TILES = 3  # A stamp spans at most this many tiles each way, and so at most 2 x 2 pages.
MAX_WORDS_PER_SITE = levels.LEVELS * (4 * PAGE_WORDS + STAMP_TILES**2 * (TILE_WORDS + COUNT_WORDS))
STAMP_MARGIN = 2 * TILE_SIDE  # A stamped tile's corner is at most this far below or left of the site's cell.
STAMP_COLUMNS, STAMP_ROWS = 3 * TILE_SIDE, 4 * TILE_SIDE

Stamps = UInt32[Array, " words"]


def make_stamps(rule: Rule) -> UInt32[np.ndarray, " words"]:
    """The nearness around a frozen site, packed so that the patch for any tile is consecutive words."""
    corner_x, y, x = np.ogrid[:STAMP_COLUMNS, :STAMP_ROWS, :TILE_SIDE]
    clearance = levels.clearances_around(rule, *np.broadcast_arrays(corner_x + x - STAMP_MARGIN, y - STAMP_MARGIN))
    nearness = np.array([levels.FINE_CAP - clearance[0], levels.COARSE_CAP - clearance[1]], np.uint32)
    shifts = 4 * np.arange(CELLS_PER_WORD, dtype=np.uint32)
    return np.bitwise_or.reduce(nearness.reshape(-1, CELLS_PER_WORD) << shifts, axis=1)


def patch_start(level: Int, corner_x: Int, corner_y: Int) -> Int:
    """Where the stamps hold the patch for a tile whose corner is this many cells from the site's."""
    column = jnp.minimum(level, 1) * STAMP_COLUMNS + corner_x + STAMP_MARGIN
    return (column * STAMP_ROWS + corner_y + STAMP_MARGIN) * (TILE_SIDE // CELLS_PER_WORD)


def stamped_tiles(level: Int, cell: Int) -> tuple[Int, Int]:
    """The first and last tile, along one axis, that a stamp about this cell changes."""
    radius = levels.cap(level) - 1
    return (cell - radius) >> TILE_BITS, (cell + radius) >> TILE_BITS


def tile_words(level: Int, counts_hits: bool) -> Int:
    return TILE_WORDS + COUNT_WORDS * jnp.int32((level == 0) & counts_hits)


def nearer(a: UInt32[Array, "*shape"], b: UInt32[Array, "*shape"]) -> UInt32[Array, "*shape"]:
    """The larger of each pair of four-bit cells."""
    top = np.uint32(0x88888888)
    low_bits_reach = (a | top) - (b & ~top)  # Each cell's top bit survives where a's low three bits are at least b's.
    a_wins = ((a & ~b) | (~(a ^ b) & low_bits_reach)) & top
    mask = a_wins | (a_wins - (a_wins >> 3))
    return (a & mask) | (b & ~mask)


def mark(field: Field, stamps: Stamps, counts_hits: bool, x: Int, y: Int) -> Field:
    """Stamps a newly frozen site on level 0, and on each level above whose cell held no frozen site."""

    def stamp_level(carry: tuple[Field, Int, Array]) -> tuple[Field, Int, Array]:
        field, level, _ = carry
        field = _stamp(field, stamps, tile_words(level, counts_hits), level, cell_of(level, x), cell_of(level, y))
        clearance, _ = look(field, jnp.minimum(level + 1, levels.LEVELS - 1), x, y)
        return field, level + 1, clearance != levels.FROZEN

    return lax.while_loop(lambda carry: carry[2], stamp_level, (field, jnp.int32(0), jnp.bool_(True)))[0]


def count_place(field: Field, x: Int, y: Int) -> tuple[Int, UInt32[Array, ""]]:
    """The address of a marked site's hit count, and its position in that word."""
    way, cell = locate(field, jnp.int32(0), x, y)
    return way.tile + 1 + TILE_WORDS + (cell >> 1), jnp.uint32(cell & 1) << 4


def add_hits(field: Field, x: Int, y: Int, hits: Int) -> tuple[Field, Int]:
    """Adds to a marked site's count, and returns the new count."""
    address, shift = count_place(field, x, y)
    pool = put_row(field.pool, address, take(field.pool, address) + (jnp.uint32(hits) << shift))
    return field._replace(pool=pool), jnp.int32(take(pool, address) >> shift & 0xFFFF)


def _stamp(field: Field, stamps: Stamps, words_per_tile: Int, level: Int, cell_x: Int, cell_y: Int) -> Field:
    (left, right), (bottom, top) = stamped_tiles(level, cell_x), stamped_tiles(level, cell_y)

    def stamp_tile(carry: tuple[Field, Int, Int]) -> tuple[Field, Int, Int]:
        field, tile_x, tile_y = carry
        field, address = _tile_address(field, words_per_tile, level, tile_x, tile_y)
        start = patch_start(level, (tile_x << TILE_BITS) - cell_x, (tile_y << TILE_BITS) - cell_y)
        tile = nearer(window(field.pool, address, TILE_WORDS), window(stamps, start, TILE_WORDS))
        field = field._replace(pool=put_window(field.pool, address, tile))
        return field, jnp.where(tile_x == right, left, tile_x + 1), tile_y + jnp.int32(tile_x == right)

    return lax.while_loop(lambda carry: carry[2] <= top, stamp_tile, (field, left, bottom))[0]


def _tile_address(field: Field, words_per_tile: Int, level: Int, tile_x: Int, tile_y: Int) -> tuple[Field, Int]:
    """Finds a tile, allocating it and its page if need be."""

    def allocate(carry: tuple[Field, Route]) -> tuple[Field, Route]:
        field, way = carry
        slot = jnp.where(way.page == 0, way.page_slot, way.tile_slot)
        field = field._replace(
            pool=put_row(field.pool, slot, jnp.uint32(field.used - 1)),
            used=field.used + jnp.where(way.page == 0, PAGE_WORDS, words_per_tile),
        )
        return field, route(field, level, tile_x, tile_y)

    field, way = lax.while_loop(lambda c: c[1].tile == 0, allocate, (field, route(field, level, tile_x, tile_y)))
    return field, way.tile + 1
