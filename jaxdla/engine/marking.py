"""Writing to the field: stamping a frozen site's surroundings, and counting hits."""

import functools

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, UInt32

from jaxdla.engine import levels
from jaxdla.engine.field import (
    CELLS_PER_WORD,
    PAGE_WORDS,
    RESERVED_WORDS,
    SHEET_WORDS,
    TILE_BITS,
    TILE_SIDE,
    TILE_WORDS,
    Field,
    Int,
    cell_of,
    locate,
    look,
    null_slot,
    route,
)
from jaxdla.engine.xla import once, put_row, put_window, take, window
from jaxdla.model.geometry import Rule

COUNT_WORDS = 4 * SHEET_WORDS  # With hits, a 16-bit count for each cell follows each sheet of level 0.
STAMP_TILES = 3  # A stamp spans at most this many tiles each way, and so at most 2 x 2 sheets and pages.
MAX_WORDS_PER_SITE = 4 * (levels.LEVELS * (PAGE_WORDS + SHEET_WORDS) + COUNT_WORDS)
STAMP_MARGIN = 2 * TILE_SIDE  # A stamped tile's corner is at most this far below or left of the site's cell.
STAMP_COLUMNS, STAMP_ROWS = 3 * TILE_SIDE, 4 * TILE_SIDE
BLOCK = ((0, 0), (1, 0), (0, 1), (1, 1))
NO_TURN = 4 * levels.LEVELS  # A turn is a level, times 4, plus the index in BLOCK of the block's own corner.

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


def sheet_words(level: Int, counts_hits: bool) -> Int:
    return SHEET_WORDS + COUNT_WORDS * jnp.int32((level == 0) & counts_hits)


def nearer(a: UInt32[Array, "*shape"], b: UInt32[Array, "*shape"]) -> UInt32[Array, "*shape"]:
    """The larger of each pair of four-bit cells."""
    top = np.uint32(0x88888888)
    low_bits_reach = (a | top) - (b & ~top)  # Each cell's top bit survives where a's low three bits are at least b's.
    a_wins = ((a & ~b) | (~(a ^ b) & low_bits_reach)) & top
    mask = a_wins | (a_wins - (a_wins >> 3))
    return (a & mask) | (b & ~mask)


def mark(field: Field, stamps: Stamps, counts_hits: bool, x: Int, y: Int, freezes: Bool[Array, ""]) -> Field:
    """If a site freezes, stamps it on level 0, and on each level above whose cell held no frozen site.

    A stamp covers one to four blocks of 2 x 2 tiles. They overlap, which does no harm to a maximum.
    """

    def stamp_block(carry: tuple[Field, Int]) -> tuple[Field, Int]:
        field, turn = carry
        level, cell_x, cell_y = turn >> 2, cell_of(turn >> 2, x), cell_of(turn >> 2, y)
        (left, right), (bottom, top) = stamped_tiles(level, cell_x), stamped_tiles(level, cell_y)
        tile_x, tile_y = once((left + (turn & 1), bottom + (turn >> 1 & 1)))
        field, addresses = _block_addresses(field, sheet_words(level, counts_hits), level, tile_x, tile_y)
        first_patch = once(patch_start(level, (tile_x << TILE_BITS) - cell_x, (tile_y << TILE_BITS) - cell_y))
        pool = field.pool
        for (east, north), address in zip(BLOCK, addresses, strict=True):
            patch = window(stamps, first_patch + (east * STAMP_ROWS + north) * TILE_WORDS, TILE_WORDS)
            pool = put_window(pool, address, nearer(window(pool, address, TILE_WORDS), patch))
        field = field._replace(pool=pool)
        wanted = (right - left - 1) | (top - bottom - 1) << 1  # Which of the turn's low bits may be set.
        next_turn = ((turn | ~wanted & 3) + 1) & (wanted | ~3)
        clearance, _ = look(field, jnp.minimum(level + 1, levels.LEVELS - 1), x, y)
        return field, jnp.where((next_turn & 3 == 0) & (clearance == levels.FROZEN), NO_TURN, next_turn)

    first_turn = jnp.where(freezes, 0, jnp.int32(NO_TURN))
    return lax.while_loop(lambda carry: carry[1] < NO_TURN, stamp_block, (field, first_turn))[0]


def count_place(field: Field, x: Int, y: Int) -> tuple[Int, UInt32[Array, ""]]:
    """The address of a marked site's hit count, and its position in that word."""
    way, cell = locate(field, jnp.int32(0), x, y)
    counts = way.sheet + 1 + SHEET_WORDS + (way.tile - way.sheet - 1) * (COUNT_WORDS // SHEET_WORDS)
    return counts + (cell >> 1), jnp.uint32(cell & 1) << 4


def add_hits(field: Field, x: Int, y: Int, hits: Int) -> tuple[Field, Int]:
    """Adds to a marked site's count, and returns the new count."""
    address, shift = count_place(field, x, y)
    word = once(take(field.pool, address) + (jnp.uint32(hits) << shift))
    return field._replace(pool=put_row(field.pool, address, word)), jnp.int32(word >> shift & 0xFFFF)


def _block_addresses(field: Field, words_per_sheet: Int, level: Int, left: Int, bottom: Int) -> tuple[Field, list[Int]]:
    """Finds 2 x 2 tiles, allocating their sheets and pages if need be."""

    def addresses(field: Field) -> list[Int]:
        return [route(field, level, left + east, bottom + north).tile for east, north in BLOCK]

    def allocate(carry: tuple[Field, list[Int]]) -> tuple[Field, list[Int]]:
        field, tiles = carry
        north = jnp.minimum(tiles[0], tiles[1]) >= RESERVED_WORDS
        east = jnp.where(north, tiles[2], tiles[0]) >= RESERVED_WORDS
        slot = once(null_slot(route(field, level, left + jnp.int32(east), bottom + jnp.int32(north))))
        # Only root slots lie beyond `used`. Asking the pool again, beside the write, would make XLA copy it.
        words = jnp.where(slot > field.used, PAGE_WORDS, words_per_sheet)
        field = field._replace(pool=put_row(field.pool, slot, jnp.uint32(field.used - 1)), used=field.used + words)
        return field, addresses(field)

    def incomplete(carry: tuple[Field, list[Int]]) -> Bool[Array, ""]:
        return functools.reduce(jnp.minimum, carry[1]) < RESERVED_WORDS

    return lax.while_loop(incomplete, allocate, (field, addresses(field)))
