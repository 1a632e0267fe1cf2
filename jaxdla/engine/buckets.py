"""Off the lattice, the field also lists the particles, so that a walker beside them can find the nearest exactly.

Space is cut into *blocks* four diameters wide, and a *bucket* as wide is centred on each of their corners. So the
buckets at a block's corners hold every particle within two diameters of it. A bucket is a chain of *chunks*, the newest
first, so it can hold any number of particles. A chunk has a row of slots for each coordinate. Its last slot stays empty,
but for the address of the next chunk in its first row.

After its cells, a sheet of level 0 has a count of the changes to each block's buckets, and then the first chunk of the
bucket at each corner. A bucket on the edge of a sheet is listed in each sheet that it meets.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Int32, UInt32, UInt64

from jaxdla.engine.field import COUNT_SHIFT, WIDE, Field, Int, Place, Reading, cell_of, route
from jaxdla.engine.grid import Grid
from jaxdla.engine.xla import choose, once, only_where_wanted, take, window

T = TypeVar("T")

SIDE_BITS = 2  # Of a block, in diameters.
# A slot holds a coordinate about the bucket's centre, plus this. An empty one is then a point too far to matter.
SLOT_BIAS = np.uint32(1 << 31)


class Block(NamedTuple):
    changes: Int  # The addresses of its count,
    first_corner: Int  # and of the pointer for its lowest corner.


class Writes(NamedTuple):
    """Words to be raised to these values, in any order, and how many words are allocated after that."""

    addresses: Int32[Array, " n"]
    values: UInt32[Array, " n"]
    used: Int


def find_block(field: Field, place: Place) -> Block:
    """The block that holds a place, which must be in an allocated sheet for the addresses to mean anything."""
    grid, side = field.grid, field.grid.sheet_blocks
    cell = cell_of(grid, jnp.int32(0), place)
    counts = (
        route(field, jnp.int32(0), [coordinate >> grid.tile_bits for coordinate in cell]).sheet + 1 + grid.sheet_words
    )
    at = [coordinate >> 1 & side - 1 for coordinate in cell]
    return Block(counts + _index(at, side), counts + side**grid.dimension + _index(at, side + 1))


def read_changes(field: Field, block: Block) -> Reading:
    return Reading(block.changes, take(field.pool, block.changes) | WIDE)


def within_block(grid: Grid, place: Place) -> list[Int]:
    """A place's offset from the lowest corner of its block."""
    return [jnp.int32(coordinate) & _side(grid) - 1 for coordinate in place]


def least_square(field: Field, block: Block, place: Place, wanted: Bool[Array, ""]) -> UInt64[Array, ""]:
    """The squared distance from a place to the nearest particle in its block's buckets, if it is under 4 diameters."""

    def lower(least: Array, offsets: list[list[Array]]) -> Array:
        return jnp.minimum(least, functools.reduce(jnp.minimum, map(_square, offsets)).min())

    def search(pool: Array, wanted: Array, first_corner: Int, inside: list[Int]) -> Array:
        return _fold(field.grid, pool, jnp.where(wanted, first_corner, 0), inside, lower, ~jnp.uint64(0))

    return only_where_wanted(search)(field.pool, wanted, block.first_corner, once(within_block(field.grid, place)))


def nearest_offset(field: Field, place: Place, wanted: Bool[Array, ""]) -> list[Int]:
    """From a place to that particle. Of several that are as near, the first by x, y and then z."""

    def first(a: tuple, b: tuple) -> tuple:
        precedes = functools.reduce(
            lambda later, ab: (ab[0] < ab[1]) | (ab[0] == ab[1]) & later, list(zip(a, b, strict=True))[::-1], False
        )
        return choose(precedes, a, b)

    def lower(best: tuple, offsets: list[list[Array]]) -> tuple:
        slots = functools.reduce(first, ((_square(offset), *offset) for offset in offsets))
        return first(best, lax.reduce(slots, none, first, (0,)))

    none = (np.uint64(2**64 - 1), *[np.int32(0)] * len(place))
    first_corner = jnp.where(wanted, find_block(field, place).first_corner, 0)
    return list(_fold(field.grid, field.pool, first_corner, within_block(field.grid, place), lower, none)[1:])


def insertion(field: Field, site: Place, wanted: Bool[Array, ""]) -> Writes:
    """What puts a particle in its bucket. Its stamp must have allocated the sheets around it."""
    grid, pool, slots = field.grid, field.pool, field.grid.chunk_slots
    side, corners = _side(grid), _corners(grid)
    centre = [coordinate + side // 2 & -side for coordinate in site]
    # The bucket is at one corner of each of these blocks.
    blocks = find_block(field, tuple(middle - side * jnp.int64(up) for middle, up in zip(centre, corners, strict=True)))
    pointers = once(blocks.first_corner + _index(corners, grid.sheet_blocks + 1))
    newest = jnp.int32(take(pool, pointers[0]))
    filled = jnp.sum(window(pool, newest + slots, slots) != 0, dtype=jnp.int32)
    is_new = (newest == 0) | (filled == slots - 1)
    chunk, slot = once((jnp.where(is_new, field.used, newest), jnp.where(is_new, 0, filled)))
    rows = [chunk + axis * slots + slot for axis in range(grid.dimension)] + [chunk + slots - 1]
    values = [jnp.uint32(at - middle) + SLOT_BIAS for at, middle in zip(site, centre, strict=True)]
    values.append(jnp.uint32(jnp.where(is_new, newest, 0)))
    addresses = jnp.concatenate([jnp.stack(rows), pointers, blocks.changes])
    counts = take(pool, blocks.changes) + (1 << COUNT_SHIFT)
    raised = jnp.concatenate([jnp.stack(values), jnp.full(len(pointers), jnp.uint32(chunk)), counts])
    return Writes(
        *choose(wanted, (addresses, raised), (0, 0)), field.used + grid.chunk_words * jnp.int32(wanted & is_new)
    )  # type: ignore[call-arg]


def _fold(
    grid: Grid, pool: Array, first_corner: Int, inside: list[Int], update: Callable[[T, list[list[Array]]], T], value: T
) -> T:
    """Updates `value` with the offsets from a place to the slots of one chunk from each bucket, until none is left."""
    slots, corners = grid.chunk_slots, _corners(grid)
    shifts = [[np.int32(up * _side(grid) - int(SLOT_BIAS)) - at for up in range(2)] for at in inside]

    def offsets(chunk: Array, corner: np.ndarray) -> list[Array]:
        return [jnp.int32(chunk[axis * slots :][:slots]) + shifts[axis][up] for axis, up in enumerate(corner)]

    def next_chunks(carry: tuple[list[Array], T]) -> tuple[list[Array], T]:
        chunks = [window(pool, address, grid.chunk_words) for address in carry[0]]
        return [chunk[slots - 1] for chunk in chunks], update(carry[1], list(map(offsets, chunks, corners.T)))

    newest = [take(pool, first_corner + index) for index in _index(corners, grid.sheet_blocks + 1).tolist()]
    return lax.while_loop(lambda c: functools.reduce(jnp.bitwise_or, c[0]) != 0, next_chunks, (newest, value))[1]


def _square(offset: list[Array]) -> Array:
    return functools.reduce(jnp.add, (jnp.uint64(jnp.int64(part) * jnp.int64(part)) for part in offset))


def _side(grid: Grid) -> int:
    return 1 << grid.fraction_bits + SIDE_BITS


def _corners(grid: Grid) -> Int32[np.ndarray, "dimension corners"]:
    return np.indices((2,) * grid.dimension, np.int32).reshape(grid.dimension, -1)[::-1]


def _index(at: Any, side: int) -> Any:
    return sum(coordinate * side**axis for axis, coordinate in enumerate(at))
