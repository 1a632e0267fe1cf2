"""From a field to plain sites and counts on the host, and back. The field itself is never saved."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Int32

from jaxdla.engine.field import Field
from jaxdla.engine.rebuild import add_hit_counts, add_sites
from jaxdla.engine.state import Physics, State, empty_state
from jaxdla.growing.capacity import Capacity, make_room, root_of, zero_pool
from jaxdla.model.settings import Model
from jaxdla.spaces import SPACES

ROWS_AT_ONCE = 1 << 16
PAGES_AT_ONCE = 4
EACH_CELL = 0x11111111


class Snapshot(NamedTuple):
    """All that a cluster's further growth depends on, in the caller's coordinates."""

    sites: Any = ()  # Those after the start, in order: one array, or an iterable of blocks of any size.
    arrivals: int = 0
    hit_counts: Int32[np.ndarray, "m dimension+1"] = np.zeros((0, 0), np.int32)
    spent: int = 0  # In a scene: the draws of the walkers since the last site froze.


def build_state(
    model: Model,
    physics: Physics,
    capacity: Capacity,
    rows: int,
    snapshot: Snapshot,
    program: Callable[[Callable[..., State], tuple, int], Any],
) -> State:
    """The state of the start and a snapshot, beside `physics`, with `rows` rows free to list new sites.

    `program(function, arguments, index of the state)` compiles.
    """
    device = physics.stamps.device
    state = empty_state(
        physics.space.grid, zero_pool(capacity.words, device), capacity.root_radius, rows, snapshot.arrivals
    )
    state = jax.device_put(state, device)
    blocks = [snapshot.sites] if isinstance(snapshot.sites, np.ndarray) else snapshot.sites
    for sites in _pieces(itertools.chain([model.start], blocks), model.centre):
        while len(sites):
            state = make_room(state, model.geometry.max_extent, int(abs(sites).max()) + 1)
            before, arguments = int(state.mass), (physics, state, *_padded(sites))
            state = program(add_sites, arguments, 1)(*arguments)
            sites = sites[int(state.mass) - before :]
    for counts in _pieces([snapshot.hit_counts], (*model.centre, 0)):
        state = program(add_hit_counts, (state, *_padded(counts)), 0)(state, *_padded(counts))
    return state


def count_marked(model: Model, field: Field) -> int:
    """The number of frozen and sticky sites."""
    carry = (16 - SPACES[model.geometry].sticky_nearness) * EACH_CELL  # Into the top bit, from a marked cell's others.
    sheets = (words for _, words in _fine_sheets(field, 0, field.grid.sheet_words))
    return sum(int(np.bitwise_count(words & (words & 7 * EACH_CELL) + carry & 8 * EACH_CELL).sum()) for words in sheets)


def hit_counts(model: Model, field: Field) -> Int32[np.ndarray, "m dimension+1"]:
    """Each sticky site that has been hit but has not frozen, and its count, by z, y and then x."""
    grid, axes = field.grid, field.grid.dimension
    found = [np.zeros((0, axes + 1), np.int32)]
    for corners, words in _fine_sheets(field, grid.sheet_words, grid.count_words) if model.hits > 1 else ():
        counts = words.astype("<u4").view("<u2").reshape(-1, *[1 << grid.sheet_bits] * axes, *[grid.tile_side] * axes)
        hit = np.argwhere((counts > 0) & (counts < model.hits))
        sites = corners[hit[:, 0]] + hit[:, axes:0:-1] * grid.tile_side + hit[:, :axes:-1] + model.centre
        found.append(np.column_stack([sites, counts[tuple(hit.T)]]).astype(np.int32))
    rows = np.concatenate(found)
    return rows[np.lexsort(rows.T[:axes])]


def _fine_sheets(field: Field, first_word: int, words: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The sheets of level 0, a batch at a time: each one's lowest site, and some of its words."""
    grid, pool, root = field.grid, np.asarray(field.pool), root_of(field, 0)
    pages, sheets = (np.lib.stride_tricks.sliding_window_view(pool, length) for length in (grid.page_words, words))
    places = np.argwhere(root)
    for first in range(0, len(places), PAGES_AT_ONCE):
        batch = places[first : first + PAGES_AT_ONCE]
        pointers = pages[root[tuple(batch.T)] + 1].reshape(-1, *[1 << grid.page_bits] * grid.dimension)
        used = np.argwhere(pointers)
        corners = (batch[used[:, 0], ::-1] - len(root) // 2) * grid.page_side + used[:, :0:-1] * grid.sheet_side
        yield corners - grid.centre_cell, sheets[pointers[tuple(used.T)] + 1 + first_word]


def _pieces(blocks: Iterable[np.ndarray], origin: tuple[int, ...]) -> Iterator[np.ndarray]:
    for block in blocks:
        for first in range(0, len(block), ROWS_AT_ONCE):
            yield np.asarray(block[first : first + ROWS_AT_ONCE], np.int32) - np.array(origin, np.int32)


def _padded(rows: np.ndarray) -> tuple[np.ndarray, np.int32]:
    return np.pad(rows, ((0, ROWS_AT_ONCE - len(rows)), (0, 0))), np.int32(len(rows))
