"""The field: how near the cluster each cell of each level is, stored sparsely in one pool of 32-bit words.

A cell holds its *nearness*, from 0 for empty space to 15. The space says what the values between mean. Pages and
sheets are allocated from the pool's start, and the root fills the pool from its end.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Int32, UInt32

from jaxdla.engine.grid import Grid
from jaxdla.engine.xla import choose, once, take

OCCUPIED = 15  # Above level 0, the nearness of a cell that holds a frozen site.
NEARNESS_SHIFT = 28
TOP_CELL = np.uint32(15 << NEARNESS_SHIFT)
COUNT_SHIFT = 16
# A reading of a count, which fills its word from COUNT_SHIFT up, says above its shift how many more bits matter.
WIDE = np.uint32(NEARNESS_SHIFT - COUNT_SHIFT << 5)

Int = Int32[Array, ""]
Place = tuple[Array, ...]  # A scalar for each coordinate, since vmapped lanes then make whole vectors.


class Field(NamedTuple):
    pool: UInt32[Array, " words"]
    used: Int  # Words allocated.
    root_radius: Int  # In pages, on level 0.
    grid: Grid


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


def cell_of(grid: Grid, level: Int, site: Place) -> Place:
    return tuple((coordinate >> grid.cell_bits(level)) + grid.centre_cell for coordinate in grid.whole(site))


def route(field: Field, level: Int, tile: Sequence[Int]) -> Route:
    grid = field.grid
    sheet_at = [coordinate >> grid.sheet_bits for coordinate in tile]
    centre, shape = grid.root_place(field.root_radius, level), grid.root_shape(field.root_radius)
    index = jnp.int32(0)
    for middle, length, coordinate in zip(centre, shape, reversed(sheet_at), strict=True):
        index = index * length + middle + (coordinate >> grid.page_bits)
    page_slot = once(field.pool.shape[-1] - 1 - index)
    page = jnp.int32(take(field.pool, page_slot))
    sheet_slot = once(page + 1 + _number(sheet_at, grid.page_bits))
    sheet = jnp.int32(take(field.pool, sheet_slot))
    return Route(page_slot, page, sheet_slot, sheet, sheet + 1 + _number(tile, grid.sheet_bits) * grid.tile_words)


def null_slot(way: Route) -> Int:
    """Where the first null pointer is kept, on a route that has one."""
    return jnp.where(way.page == 0, way.page_slot, way.sheet_slot)


def locate(field: Field, level: Int, site: Place) -> tuple[Route, Int]:
    """The route to the tile that holds a site, and the number of its cell in that tile."""
    cell, tile_bits = cell_of(field.grid, level, site), field.grid.tile_bits
    return route(field, level, [coordinate >> tile_bits for coordinate in cell]), _number(cell, tile_bits)


def look(field: Field, level: Int, site: Place) -> tuple[Int, Reading]:
    """The nearness of the cell that holds a site. In empty space the reading is of the null pointer."""
    way, cell = locate(field, level, site)
    address, shift = once((way.tile + (cell >> 3), jnp.uint32(~cell & 7) << 2))
    seen = once(take(field.pool, address) << shift & TOP_CELL | shift)
    null = Reading(null_slot(way), jnp.uint32(NEARNESS_SHIFT))
    return jnp.int32(seen >> NEARNESS_SHIFT), choose(way.sheet == 0, null, Reading(address, seen))


def spoil(reading: Reading, condition: Bool[Array, ""]) -> Reading:
    """If `condition` holds, a reading that never will: it claims that a reserved word is not zero."""
    return choose(condition, Reading(jnp.int32(0), TOP_CELL), reading)  # type: ignore[arg-type]


def still_holds(field: Field, readings: Reading) -> Bool[Array, ""]:
    """Whether every one of these looks would see the same now."""
    differences = take(field.pool, readings.address) << (readings.seen & 31) ^ readings.seen
    if field.grid.chunk_slots:
        return jnp.bitwise_or.reduce(differences >> NEARNESS_SHIFT - (readings.seen >> 5 & 15)) == 0
    return jnp.bitwise_or.reduce(differences) & TOP_CELL == 0


def _number(place: Sequence[Int], side_bits: int) -> Int:
    """The number of a position within its cube of side 2**side_bits."""
    number = place[-1] & (1 << side_bits) - 1
    for coordinate in place[-2::-1]:
        number = number << side_bits | coordinate & (1 << side_bits) - 1
    return number
