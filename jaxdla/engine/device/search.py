"""Searching the buckets around a place one chunk of each at a time, so that a crowded walker holds up no other."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, UInt32, UInt64

from jaxdla.engine import buckets
from jaxdla.engine.device.lines import read_lines
from jaxdla.engine.field import Field, Int, Place
from jaxdla.engine.grid import Grid
from jaxdla.engine.xla import choose, take

BEYOND_ALL = ~np.uint64(0)


class Nearest(NamedTuple):
    """The squared distances to the nearest two of some particles, and the offset to the first."""

    first: UInt64[Array, ""]
    second: UInt64[Array, ""]
    offset: list[Int]


class Search(NamedTuple):
    chunks: UInt32[Array, " corners"]  # The next of each bucket. They are all null once the search is complete.
    nearest: Nearest  # So far.

    @property
    def is_under_way(self) -> Bool[Array, ""]:
        return (self.chunks != 0).any()


def no_search(grid: Grid) -> Search | None:
    """None on a lattice, which has no buckets."""
    if not grid.chunk_slots:
        return None
    return Search(jnp.zeros(1 << grid.dimension, jnp.uint32), _no_particle(grid))


def search_on(field: Field, block: Int, inside: list[Int], search: Search, break_ties: bool = False) -> Search:
    """Goes on with a search that is under way, or else begins one. The arguments are those of `buckets.nearest`."""
    grid, goes_on = field.grid, search.is_under_way
    pool: Any = field.pool  # It is folded.
    chunks = jnp.where(goes_on, search.chunks, take(pool, block + buckets.pointer_offsets(grid)))
    words = read_lines(pool, chunks, grid.chunk_words).reshape(len(chunks), grid.dimension, grid.chunk_slots)
    squares, offsets = buckets.slot_distances(grid, words, inside, break_ties)
    each = Nearest(squares, jnp.full_like(squares, BEYOND_ALL), offsets)
    nearest = lax.reduce(each, _no_particle(grid), _nearer, (0, 1))
    return Search(words[:, 0, -1], choose(goes_on, _nearer(search.nearest, nearest), nearest))


def search_for_contact(field: Field, place: Place, sticks: Bool[Array, ""], search: Search) -> Search:
    """`buckets.nearest_offset` in that manner."""
    block = jnp.where(sticks, buckets.find_block(field, jnp.int32(0), place), 0)
    return search_on(field, block, buckets.within_block(field.grid, place), search, break_ties=True)


def _no_particle(grid: Grid) -> Nearest:
    return Nearest(jnp.uint64(BEYOND_ALL), jnp.uint64(BEYOND_ALL), [jnp.int32(0)] * grid.dimension)


def _nearer(a: Nearest, b: Nearest) -> Nearest:
    """Of both sets of particles. If the first two tie it does not matter whose offset is kept."""
    second = jnp.minimum(jnp.maximum(a.first, b.first), jnp.minimum(a.second, b.second))
    return Nearest(jnp.minimum(a.first, b.first), second, choose(a.first < b.first, a.offset, b.offset))
