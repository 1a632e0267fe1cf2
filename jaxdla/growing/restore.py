"""Putting a start, and whatever has grown on it, into a new field."""

import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Int32

from jaxdla.engine.rebuild import add_hit_counts, add_sites
from jaxdla.engine.state import State, empty_state, make_physics
from jaxdla.engine.stream import Words
from jaxdla.growing.capacity import Capacity, make_room, zero_pool
from jaxdla.growing.compilation import compiled
from jaxdla.model.settings import Model

ROWS_AT_ONCE = 1 << 16
NO_HITS = np.zeros((0, 3), np.int32)


class Stored(NamedTuple):
    """All that a cluster's further growth depends on, in the caller's coordinates."""

    sites: Iterable[Int32[np.ndarray, "n 2"]] = ()  # Those after the start, in order, in blocks of any size.
    arrivals: int = 0
    hit_counts: Int32[np.ndarray, "m 3"] = NO_HITS  # x, y, count


def build_state(model: Model, capacity: Capacity, rows: int, device: jax.Device, stored: Stored | None = None) -> State:
    """The engine's state for the start and the stored sites, with `rows` rows free to list new ones."""
    stored = stored or Stored()
    state = empty_state(zero_pool(capacity.words, device), capacity.root_radius, rows)
    state = state._replace(arrivals=Words(*np.array(divmod(stored.arrivals, 1 << 32), np.uint32)))
    state, physics = jax.device_put((state, make_physics(model)), device)
    for sites in _pieces(itertools.chain([model.start], stored.sites), model.centre):
        while len(sites):
            state = make_room(state, int(abs(sites).max()) + 1)
            before, arguments = int(state.mass), (physics, state, *_padded(sites))
            state = compiled(add_sites, device, arguments, donate=1)(*arguments)
            sites = sites[int(state.mass) - before :]
    for counts in _pieces([stored.hit_counts], (*model.centre, 0)):
        state = compiled(add_hit_counts, device, (state, *_padded(counts)), donate=0)(state, *_padded(counts))
    return state


def _pieces(blocks: Iterable[np.ndarray], origin: tuple[int, ...]) -> Iterator[np.ndarray]:
    for block in blocks:
        for first in range(0, len(block), ROWS_AT_ONCE):
            yield np.asarray(block[first : first + ROWS_AT_ONCE], np.int32) - np.array(origin, np.int32)


def _padded(rows: np.ndarray) -> tuple[np.ndarray, np.int32]:
    return np.pad(rows, ((0, ROWS_AT_ONCE - len(rows)), (0, 0))), np.int32(len(rows))
