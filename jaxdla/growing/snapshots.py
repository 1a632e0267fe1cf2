"""From a field to plain sites and counts on the host, and back. The field itself is never saved."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Int32

from jaxdla.engine.field import Field
from jaxdla.engine.freezing import add_hit_counts, add_obstacles, add_sites
from jaxdla.engine.grid import CELLS_PER_WORD, Grid
from jaxdla.engine.state import Physics, State, empty_state
from jaxdla.growing.capacity import Capacity, make_room, root_of, zero_pool
from jaxdla.jax_settings import usual_jax
from jaxdla.model.settings import Model
from jaxdla.spaces import space_of

ROWS_AT_ONCE = 1 << 16
PAGES_AT_ONCE = 4
EACH_CELL = 0x11111111


class Snapshot(NamedTuple):
    """All that a cluster's further growth depends on, in the caller's coordinates."""

    sites: Any = ()  # Those after the start, in order: one array, or an iterable of blocks of any size.
    arrivals: int = 0
    hit_counts: Int32[np.ndarray, "m dimension+1"] = np.zeros((0, 0), np.int32)
    spent: int = 0  # In a scene: the draws of the walkers since the last site froze.


@usual_jax()
def build_state(
    model: Model,
    physics: Physics,
    capacity: Capacity,
    rows: int,
    snapshot: Snapshot,
    program: Callable[[Callable[..., Any], tuple, int], Any],
) -> State:
    """The state of the start and a snapshot, beside `physics`, with `rows` rows free to list new sites.

    `program(function, arguments, index of the state)` compiles.
    """
    device = physics.stamps.device
    pool = zero_pool(capacity.words, device)
    state = empty_state(physics, pool, capacity.root_radius, rows, snapshot.arrivals, snapshot.spent)
    state = jax.device_put(state, device)

    def with_room(state: State, sites: np.ndarray) -> State:
        return make_room(state, model.geometry.max_extent, (int(abs(sites).max()) >> model.geometry.fraction_bits) + 1)

    blocks = [snapshot.sites] if isinstance(snapshot.sites, np.ndarray) else snapshot.sites
    for sites in _pieces(itertools.chain([model.start], blocks), np.array(model.centre, model.start.dtype)):
        while len(sites):
            state = with_room(state, sites)
            before, arguments = int(state.mass), (physics, state, *_padded(sites))
            state = program(add_sites, arguments, 1)(*arguments)
            sites = sites[int(state.mass) - before :]
    for obstacles, stamps in physics.space.obstacles(model):
        for sites in _pieces([obstacles], np.zeros(1, np.int32)):
            while len(sites):
                stamping = (physics, with_room(state, sites), stamps, *_padded(sites))
                state, done = program(add_obstacles, stamping, 1)(*stamping)
                sites = sites[int(done) :]
    for counts in _pieces([snapshot.hit_counts], np.array([*model.centre, 0], model.start.dtype)):
        state = program(add_hit_counts, (state, *_padded(counts)), 0)(state, *_padded(counts))
    return state


def count_marked(model: Model, field: Field) -> int:
    """The number of frozen and sticky sites."""
    carry = (16 - space_of(model).sticky_nearness) * EACH_CELL  # Into the top bit, from a marked cell's others.
    total = 0 if model.walls is None else -len(model.walls)
    for corners, words in _fine_sheets(field, 0, field.grid.sheet_words):
        tops = words & (words & 7 * EACH_CELL) + carry & 8 * EACH_CELL
        if model.width is not None:
            tops &= _within_width(field.grid, corners[:, 0] + model.centre[0], model.width)
        total += int(np.bitwise_count(tops).sum())
    return total


def _within_width(grid: Grid, columns: np.ndarray, width: int) -> np.ndarray:
    """For sheets that begin at these x, a mask without the cells that are only images."""
    tiles, side = 1 << grid.sheet_bits, grid.tile_side
    x = columns[:, None] + np.arange(grid.sheet_side)
    cells = np.uint32(15) * ((x >= 0) & (x < width)).reshape(len(x), 1, tiles, 1, -1, CELLS_PER_WORD)
    row = (cells << np.arange(0, 32, 4, dtype=np.uint32)).sum(axis=-1, dtype=np.uint32)
    return np.broadcast_to(row, (len(x), tiles, tiles, side, row.shape[-1])).reshape(len(x), -1)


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


def _pieces(blocks: Iterable[np.ndarray], origin: np.ndarray) -> Iterator[np.ndarray]:
    for block in blocks:
        for first in range(0, len(block), ROWS_AT_ONCE):
            yield np.asarray(block[first : first + ROWS_AT_ONCE], origin.dtype) - origin


def _padded(rows: np.ndarray) -> tuple[np.ndarray, np.int32]:
    return np.pad(rows, ((0, ROWS_AT_ONCE - len(rows)), (0, 0))), np.int32(len(rows))
