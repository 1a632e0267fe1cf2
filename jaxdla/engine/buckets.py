"""Off the lattice, the field also lists the particles, so that a walker beside them can find the nearest exactly.

Space is cut into *blocks* four diameters wide, and a *bucket* as wide is centred on each of their corners. So the
buckets at a block's corners hold every particle within two diameters of it. A bucket is a chain of *chunks*, the newest
first, so it can hold any number of particles. A chunk has a row of slots for each coordinate. Its last slot stays
empty, but for the address of the next chunk in its first row.

After its cells, a sheet of level 0 has two words for each corner: the bucket's newest chunk, and a count of the changes
to the buckets of the block whose lowest corner it is. A bucket on a sheet's edge is listed in each sheet it meets.
"""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Int32, UInt32, UInt64

from jaxdla.engine.field import COUNT_SHIFT, WIDE, Field, Int, Place, Reading, cell_of, locate
from jaxdla.engine.grid import Grid
from jaxdla.engine.xla import choose, once, take, window

SIDE_BITS = 2  # Of a block, in diameters.
# A slot holds a coordinate about the bucket's centre, plus this. An empty one is then a point too far to matter.
SLOT_BIAS = np.uint32(1 << 31)
SLOT_BITS = 7  # These of a squared distance give way to the slot's number, so that one minimum finds both.
SLOT_MASK = np.uint64((1 << SLOT_BITS) - 1)


class Found(NamedTuple):
    """A particle, as seen from a place."""

    rank: UInt64[Array, ""]
    chunk: UInt32[Array, ""]

    @property
    def square(self) -> UInt64[Array, ""]:
        """Of its distance."""
        return self.rank & ~SLOT_MASK


class Writes(NamedTuple):
    """Words to be raised to these values, in any order, and how many words are allocated after that."""

    addresses: Int32[Array, " n"]
    values: UInt32[Array, " n"]
    used: Int


def find_block(field: Field, level: Int, place: Place) -> Int:
    """The address of the block that holds a place. It means something only on level 0, in a sheet that is allocated."""
    grid, sheet = field.grid, locate(field, level, place)[0].sheet
    at = [coordinate >> 1 & grid.sheet_blocks - 1 for coordinate in cell_of(grid, level, place)]
    return sheet + 1 + grid.sheet_words + _corner_offset(grid, at)


def read_changes(field: Field, block: Int) -> Reading:
    return Reading(block + 1, once(take(field.pool, block + 1)) | WIDE)


def within_block(grid: Grid, place: Place) -> list[Int]:
    """A place's offset from the lowest corner of its block."""
    return [jnp.int32(coordinate) & _side(grid) - 1 for coordinate in place]


def nearest(
    grid: Grid, pool: Array, block: Int, inside: list[Int], besides: Found | None = None, break_ties: bool = False
) -> Found:
    """The particle in a block's buckets that is nearest a place inside it, `besides` that one.

    It is right if it is within four diameters. Block 0 is none, and costs little. Of two that tie it gives whichever is
    stored first, unless asked to `break_ties`, which spoils the square.
    """
    slots, corners, side = grid.chunk_slots, _corners(grid), _side(grid)
    shifts = [[np.int32(up * side - int(SLOT_BIAS)) - at for up in range(2)] for at in inside]
    numbers = jnp.arange(slots, dtype=jnp.uint32)

    def ranks(chunk: Array, corner: int) -> Array:
        words = window(pool, chunk, grid.chunk_words)
        parts = [
            jnp.int32(words[axis * slots :][:slots]) + shifts[axis][up] for axis, up in enumerate(corners[:, corner])
        ]
        rank = squared_length(parts) & ~SLOT_MASK
        rank = (_without_ties(grid, rank, parts) if break_ties else rank) | jnp.uint64(numbers + corner * slots)
        return rank if besides is None else jnp.where(chunk + numbers == _address(grid, besides), ~jnp.uint64(0), rank)

    def next_chunks(carry: tuple[list[Array], Found]) -> tuple[list[Array], Found]:
        chunks, best = carry
        rank = _least([ranks(chunk, k) for k, chunk in enumerate(chunks)])
        found = Found(rank, lax.select_n(jnp.int32(rank & SLOT_MASK) // slots % len(chunks), *chunks))
        return [take(pool, each + slots - 1) for each in chunks], choose(rank < best.rank, found, best)

    newest = [take(pool, block + index) for index in pointer_offsets(grid).tolist()]
    start = newest, Found(~jnp.uint64(0), jnp.uint32(0))
    return lax.while_loop(lambda c: functools.reduce(jnp.bitwise_or, c[0]) != 0, next_chunks, start)[1]


def pointer_offsets(grid: Grid) -> Int32[np.ndarray, " corners"]:
    """From a block's address to where each of its buckets' newest chunks is named."""
    return _corner_offset(grid, _corners(grid))


def slot_distances(
    grid: Grid, chunks: UInt32[Array, "corners dimension slots"], inside: list[Int], break_ties: bool
) -> tuple[UInt64[Array, "corners slots"], list[Int32[Array, "corners slots"]]]:
    """For a chunk of each of a block's buckets: the square that `nearest` ranks each slot by, and the offset to it."""
    shifts = (_corners(grid).astype(np.int64) * _side(grid) - int(SLOT_BIAS)).astype(np.int32)
    offsets = [jnp.int32(chunks[:, axis]) + shifts[axis][:, None] - at for axis, at in enumerate(inside)]
    squares = squared_length(offsets) & ~SLOT_MASK
    return _without_ties(grid, squares, offsets) if break_ties else squares, offsets


def offset_to(grid: Grid, pool: Array, found: Found, inside: list[Int]) -> list[Int]:
    corner, address = jnp.int32(found.rank & SLOT_MASK) // grid.chunk_slots, _address(grid, found)
    stored = (jnp.int32(take(pool, address + axis * grid.chunk_slots) - SLOT_BIAS) for axis in range(grid.dimension))
    return [at + (corner >> axis & 1) * _side(grid) - inside[axis] for axis, at in enumerate(stored)]


def nearest_offset(field: Field, place: Place, wanted: Bool[Array, ""]) -> list[Int]:
    """To a particle that is within 1.25 diameters. The buckets' layout has no say in which."""
    grid, block = field.grid, jnp.where(wanted, find_block(field, jnp.int32(0), place), 0)
    inside = within_block(grid, place)
    return offset_to(grid, field.pool, nearest(grid, field.pool, block, inside, break_ties=True), inside)


def insertion(field: Field, site: Place, wanted: Bool[Array, ""]) -> Writes:
    """What puts a particle in its bucket. Its stamp must have allocated the sheets around it."""
    grid, pool, slots = field.grid, field.pool, field.grid.chunk_slots
    side, corners = _side(grid), _corners(grid)
    centre = [coordinate + side // 2 & -side for coordinate in site]
    # The bucket is at one corner of each of these blocks.
    blocks = find_block(
        field, jnp.int32(0), tuple(middle - side * jnp.int64(up) for middle, up in zip(centre, corners, strict=True))
    )
    pointers = once(blocks + pointer_offsets(grid))
    newest = jnp.int32(take(pool, pointers[0]))
    filled = jnp.sum(window(pool, newest + slots, slots) != 0, dtype=jnp.int32)
    is_new = (newest == 0) | (filled == slots - 1)
    chunk, slot = once((jnp.where(is_new, field.used, newest), jnp.where(is_new, 0, filled)))
    rows = [chunk + axis * slots + slot for axis in range(grid.dimension)] + [chunk + slots - 1]
    values = [jnp.uint32(at - middle) + SLOT_BIAS for at, middle in zip(site, centre, strict=True)]
    values.append(jnp.uint32(jnp.where(is_new, newest, 0)))
    addresses = jnp.concatenate([jnp.stack(rows), pointers, blocks + 1])
    counts = take(pool, blocks + 1) + (1 << COUNT_SHIFT)
    raised = jnp.concatenate([jnp.stack(values), jnp.full(len(pointers), jnp.uint32(chunk)), counts])
    used = field.used + grid.chunk_words * jnp.int32(wanted & is_new)
    return Writes(jnp.where(wanted, addresses, 0), jnp.where(wanted, raised, 0), used)


def squared_length(offset: Sequence[Array]) -> UInt64[Array, "*shape"]:
    return functools.reduce(jnp.add, (jnp.uint64(jnp.int64(part) * jnp.int64(part)) for part in offset))


def _least(rows: list[Array]) -> UInt64[Array, ""]:
    """AVX2 compares only signed numbers, so the top bit is flipped once and not for each comparison."""
    top = np.uint64(1 << 63)
    return jnp.uint64(functools.reduce(jnp.minimum, (jnp.int64(each ^ top) for each in rows)).min()) ^ top


def _without_ties(grid: Grid, square: Array, offset: list[Array]) -> Array:
    """Follows a square with the offset in the nearest halves of a diameter, which no two particles share."""
    half_bits = grid.fraction_bits - 1
    label = sum(5**axis * ((part >> half_bits - 1) + 5 >> 1) for axis, part in enumerate(offset))
    largest = np.uint64((2 << 2 * grid.fraction_bits) - (1 << SLOT_BITS))
    return (jnp.minimum(square, largest) | jnp.uint64(label) & SLOT_MASK) << SLOT_BITS


def _address(grid: Grid, found: Found) -> UInt32[Array, ""]:
    return found.chunk + jnp.uint32(found.rank) % grid.chunk_slots


def _side(grid: Grid) -> int:
    return 1 << grid.fraction_bits + SIDE_BITS


def _corners(grid: Grid) -> Int32[np.ndarray, "dimension corners"]:
    return np.indices((2,) * grid.dimension, np.int32).reshape(grid.dimension, -1)[::-1]


def _corner_offset(grid: Grid, corner: Any) -> Any:
    return sum(2 * (grid.sheet_blocks + 1) ** axis * coordinate for axis, coordinate in enumerate(corner))
