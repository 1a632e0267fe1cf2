"""Writing to the field: stamping a frozen site's surroundings, and counting hits."""

import functools
import operator
from collections.abc import Callable, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, UInt32

from jaxdla.engine.field import OCCUPIED, Field, Int, Place, cell_of, locate, look, null_slot, route
from jaxdla.engine.grid import CELLS_PER_WORD, COUNT_BITS, Grid
from jaxdla.engine.xla import once, put_row, put_window, take, window

Stamps = UInt32[Array, " words"]


def make_stamps(grid: Grid, nearness_at: Callable[[np.ndarray], np.ndarray]) -> UInt32[np.ndarray, " words"]:
    """The nearness around a frozen site, packed so that the patch for any tile is consecutive words.

    `nearness_at` takes offsets in cells (dimension, ...), and gives their nearness on level 0 and above (2, ...).
    """
    margin, corners, slices = _patch_ranges(grid)
    around = nearness_at(np.indices((slices,) * grid.dimension)[::-1] - margin).astype(np.uint8)
    # A patch slides along the last coordinate, and has a copy for each corner along the others.
    others = range(2, grid.dimension + 1)
    patches = np.lib.stride_tricks.sliding_window_view(around, (grid.tile_side,) * len(others), others)  # type: ignore[call-overload]
    assert patches.shape[2] == corners
    cells = np.moveaxis(patches, 1, grid.dimension).reshape(-1, 2)
    return (cells[:, 0] | cells[:, 1] << 4).view("<u4").astype(np.uint32)


def patch_start(grid: Grid, level: Int, tile: Sequence[Int], cell: Place) -> Int:
    """Where the stamps hold the patch for this tile, of a stamp about this cell."""
    corner = [(at << grid.tile_bits) - middle + _patch_ranges(grid)[0] for at, middle in zip(tile, cell, strict=True)]
    return _patch_offset(grid, jnp.minimum(level, 1), corner)


def stamped_tiles(grid: Grid, level: Int, cell: Place) -> tuple[list[Int], list[Int]]:
    """The first and the last tile that a stamp about this cell changes."""
    radius = grid.stamp_radius(level)
    return [(at - radius) >> grid.tile_bits for at in cell], [(at + radius) >> grid.tile_bits for at in cell]


def sheet_words(grid: Grid, level: Int, counts_hits: bool) -> Int:
    return grid.sheet_words + (grid.bucket_words + grid.count_words * counts_hits) * jnp.int32(level == 0)


def nearer(a: UInt32[Array, "*shape"], b: UInt32[Array, "*shape"]) -> UInt32[Array, "*shape"]:
    """The larger of each pair of four-bit cells."""
    top = np.uint32(0x88888888)
    low_bits_reach = (a | top) - (b & ~top)  # Each cell's top bit survives where a's low three bits are at least b's.
    a_wins = ((a & ~b) | (~(a ^ b) & low_bits_reach)) & top
    mask = a_wins | (a_wins - (a_wins >> 3))
    return (a & mask) | (b & ~mask)


def mark(field: Field, stamps: Stamps, counts_hits: bool, site: Place, first_level: Int) -> Field:
    """Stamps a site on `first_level`, if there is such a level, and on each above whose cell held no frozen site.

    A stamp is written in blocks two tiles wide. They overlap, which does no harm to a maximum. A *turn* is a level,
    followed by a bit for each axis that says whether the block is the second along it.
    """
    grid, axes = field.grid, field.grid.dimension
    corners, no_turn = (1 << axes) - 1, grid.levels << axes

    def stamp_block(carry: tuple[Field, Int]) -> tuple[Field, Int]:
        field, turn = carry
        level, cell = turn >> axes, cell_of(grid, turn >> axes, site)
        first, last = stamped_tiles(grid, level, cell)
        tile = once(_shifted(first, turn))
        field, addresses = _block_addresses(field, sheet_words(grid, level, counts_hits), level, tile)
        first_patch, pool = once(patch_start(grid, level, tile, cell)), field.pool
        for corner, address in enumerate(addresses):
            further = _patch_offset(grid, 0, _shifted([0] * axes, corner)) * grid.tile_side
            patch = window(stamps, first_patch + further, grid.tile_words)
            pool = put_window(pool, address, once(nearer(window(pool, address, grid.tile_words), patch)))
        field = field._replace(pool=pool)
        wanted = functools.reduce(operator.or_, (last[axis] - first[axis] - 1 << axis for axis in range(axes)))
        next_turn = ((turn | ~wanted & corners) + 1) & (wanted | ~corners)
        above, _ = look(field, jnp.minimum(level + 1, grid.levels - 1), site)
        return field, jnp.where((next_turn & corners == 0) & (above == OCCUPIED), no_turn, next_turn)

    return lax.while_loop(lambda carry: carry[1] < no_turn, stamp_block, (field, first_level << axes))[0]


def count_place(field: Field, site: Place) -> tuple[Int, UInt32[Array, ""]]:
    """The address of a marked site's hit count, and its position in that word."""
    grid, (way, cell) = field.grid, locate(field, jnp.int32(0), site)
    counts = way.sheet + 1 + grid.sheet_words + (way.tile - way.sheet - 1) * (grid.count_words // grid.sheet_words)
    return counts + (cell >> 1), jnp.uint32(cell & 1) * COUNT_BITS


def add_hits(field: Field, site: Place, hits: Int) -> tuple[Field, Int]:
    """Adds to a marked site's count, and returns the new count."""
    address, shift = count_place(field, site)
    word = once(take(field.pool, address) + (jnp.uint32(hits) << shift))
    return field._replace(pool=put_row(field.pool, address, word)), jnp.int32(word >> shift & 0xFFFF)


def _patch_ranges(grid: Grid) -> tuple[int, int, int]:
    """How far before the site's cell a stamped tile can begin, in how many places, and the cells that those cover."""
    radius = max(grid.fine_radius, grid.coarse_radius)
    return radius + grid.tile_side - 1, 2 * radius + grid.tile_side, 2 * (radius + grid.tile_side) - 1


def _patch_offset(grid: Grid, kind: Any, corner: Sequence[Any]) -> Any:
    _, corners, slices = _patch_ranges(grid)
    for coordinate in corner[-2::-1]:
        kind = kind * corners + coordinate
    return (kind * slices + corner[-1]) * (grid.tile_side ** (grid.dimension - 1) // CELLS_PER_WORD)


def _shifted(tile: Sequence[Any], corner: Any) -> list[Any]:
    """One further along each axis whose bit is set in `corner`."""
    return [coordinate + (corner >> axis & 1) for axis, coordinate in enumerate(tile)]


def _block_addresses(field: Field, words_per_sheet: Int, level: Int, first: list[Int]) -> tuple[Field, list[Int]]:
    """Finds a block's tiles, allocating their sheets and pages if need be."""
    grid = field.grid

    def addresses(field: Field) -> list[Int]:
        return [route(field, level, _shifted(first, corner)).tile for corner in range(1 << grid.dimension)]

    def allocate(carry: tuple[Field, list[Int]]) -> tuple[Field, list[Int]]:
        field, tiles = carry
        missing = jnp.int32(0)
        for corner, tile in enumerate(tiles):
            missing = jnp.where(tile < grid.reserved_words, corner, missing)
        slot = once(null_slot(route(field, level, _shifted(first, missing))))
        # Only root slots lie beyond `used`. Asking the pool again, beside the write, would make XLA copy it.
        words = jnp.where(slot > field.used, grid.page_words, words_per_sheet)
        field = field._replace(pool=put_row(field.pool, slot, jnp.uint32(field.used - 1)), used=field.used + words)
        return field, addresses(field)

    def incomplete(carry: tuple[Field, list[Int]]) -> Bool[Array, ""]:
        return functools.reduce(jnp.minimum, carry[1]) < grid.reserved_words

    return lax.while_loop(incomplete, allocate, (field, addresses(field)))
