"""`marking.mark` in turns of equal cost. A turn stamps one level, or allocates one sheet or page that it lacks.

Most sites need only level 0, so they take one turn.
"""

import functools
from typing import Any, NamedTuple, cast

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Int32, UInt32

from jaxdla.engine import buckets, marking
from jaxdla.engine.device.lines import raise_lines, raise_words, read_lines
from jaxdla.engine.field import OCCUPIED, Field, Int, Place, cell_of, look, null_slot, route
from jaxdla.engine.grid import Grid
from jaxdla.engine.state import Physics
from jaxdla.engine.xla import Folded, choose, take


class Stamping(NamedTuple):
    """What is left to do for the last site that froze."""

    site: Place
    levels: list[Int]  # The next to be stamped, for the site and for each of its images. The grid's count means none.


def tile_patches(grid: Grid, stamps: UInt32[np.ndarray, " words"]) -> UInt32[np.ndarray, " more_words"]:
    """The stamps with a copy of every patch that no other overlaps, so that each is whole lines."""
    return np.lib.stride_tricks.sliding_window_view(stamps, grid.tile_words)[:: _patch_spacing(grid)].reshape(-1)


def begin_stamping(physics: Physics, site: Place, wanted: Bool[Array, ""]) -> Stamping:
    levels = [jnp.int32(0), *(level for _, level in physics.space.images(physics, site))]
    return Stamping(site, [jnp.where(wanted, level, physics.space.grid.levels) for level in levels])


def is_done(grid: Grid, stamping: Stamping) -> Bool[Array, ""]:
    return functools.reduce(jnp.minimum, stamping.levels) == grid.levels


def stamp_on(physics: Physics, field: Field, stamping: Stamping) -> tuple[Field, Stamping]:
    """One turn. The physics has its stamps as `tile_patches`, folded."""
    grid, site = field.grid, stamping.site
    places = [site, *(image for image, _ in physics.space.images(physics, site))]
    chosen, place, level = jnp.int32(0), site, stamping.levels[0]
    for image in range(1, len(places)):
        is_next = level == grid.levels
        chosen, place, level = choose(
            is_next, (jnp.int32(image), places[image], stamping.levels[image]), (chosen, place, level)
        )
    field, stamped = _stamp_level(physics, field, place, jnp.minimum(level, grid.levels - 1), level < grid.levels)

    def next_level(number: int) -> Int:
        """Every level above a cell that holds a frozen site has had that site's stamp, or is about to."""
        level = stamping.levels[number] + jnp.int32(stamped & (chosen == number))
        nearness, _ = look(field, jnp.minimum(level, grid.levels - 1), places[number])
        return jnp.where((level > 0) & (nearness == OCCUPIED), grid.levels, level)

    return field, Stamping(site, [next_level(number) for number in range(len(places))])


def add_hit(field: Field, site: Place, wanted: Bool[Array, ""]) -> tuple[Field, Int]:
    """`marking.add_hits`, for one hit or none."""
    address, shift = marking.count_place(field, site)
    address, word = lax.optimization_barrier((address, take(field.pool, address) + (jnp.uint32(wanted) << shift)))
    pool: Any = raise_words(cast(Folded, field.pool), address, word)
    return field._replace(pool=pool), jnp.int32((word >> shift) & 0xFFFF)


def _stamp_level(
    physics: Physics, field: Field, place: Place, level: Int, wanted: Bool[Array, ""]
) -> tuple[Field, Bool[Array, ""]]:
    """If `wanted`, stamps one level or allocates for it, and says whether it stamped."""
    grid, cell = field.grid, cell_of(field.grid, level, place)
    # A stamp that covers fewer tiles writes some of them twice.
    first, last = marking.stamped_tiles(grid, level, cell)
    tiles = [jnp.minimum(low + step, high) for low, high, step in zip(first, last, _tile_steps(grid), strict=True)]
    ways = route(field, level, tiles)

    # Root slots lie beyond `used`, so a missing page comes before any missing sheet. No slot has the address 0.
    slot = jnp.where(ways.sheet == 0, null_slot(ways), 0).max()
    allocates, stamps = wanted & (slot != 0), wanted & (slot == 0)
    words = jnp.where(slot > field.used, grid.page_words, marking.sheet_words(grid, level, physics.hits is not None))
    pointer = jnp.uint32(jnp.where(allocates, field.used - 1, 0))
    writes = buckets.Writes(slot[None], pointer[None], field.used + jnp.where(allocates, words, 0))
    if grid.chunk_slots:
        listing = buckets.insertion(field, place, stamps & (level == 0))
        writes = buckets.Writes(
            jnp.concatenate([writes.addresses, listing.addresses]),
            jnp.concatenate([writes.values, listing.values]),
            jnp.maximum(writes.used, listing.used),
        )
    writes, addresses, stamps = lax.optimization_barrier((writes, ways.tile, stamps))
    pool: Any = raise_words(cast(Folded, field.pool), writes.addresses, writes.values)

    patch_starts = marking.patch_start(grid, level, tiles, cell) // _patch_spacing(grid) * grid.tile_words
    patches = read_lines(cast(Folded, physics.stamps), patch_starts, grid.tile_words)
    # No cell of a stamped tile is less than before, so neither is any word.
    stamped = marking.nearer(read_lines(pool, addresses, grid.tile_words), patches)
    pool = raise_lines(pool, addresses, jnp.where(stamps, stamped, 0))
    return field._replace(pool=pool, used=writes.used), stamps


def _tile_steps(grid: Grid) -> Int32[np.ndarray, "dimension tiles"]:
    """How far each tile that a stamp may cover is from the first, along each axis."""
    span = 1 + -(-2 * max(grid.fine_radius, grid.coarse_radius) // grid.tile_side)
    return np.indices((span,) * grid.dimension, np.int32).reshape(grid.dimension, -1)


def _patch_spacing(grid: Grid) -> int:
    """In words, between the patches of `marking.make_stamps`: one slice of a tile."""
    return grid.tile_words // grid.tile_side
