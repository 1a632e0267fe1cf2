"""How large a field a cluster needs, and enlarging one that turns out too small. None of it changes the cluster."""

import ctypes
import functools
import math
import mmap
import sys
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxdla.engine import field as layout
from jaxdla.engine.field import Field
from jaxdla.engine.levels import LEVELS
from jaxdla.engine.marking import COUNT_WORDS, MAX_WORDS_PER_SITE
from jaxdla.engine.state import State
from jaxdla.errors import InputError
from jaxdla.machine import format_bytes, require_memory
from jaxdla.model.limits import MAX_EXTENT, MAX_MASS
from jaxdla.model.rules import parse_rule
from jaxdla.model.settings import Model

MIN_WORDS = 1 << 21  # Every pool size is a compilation, and this one serves up to a million particles.
WORDS_PER_SITE = {parse_rule(4): 1.6}  # Measured, with a margin.
MOST_WORDS_PER_SITE = 3.0  # For the other rules, whose clusters are sparser.
# Rule-4 clusters reach about EXTENT_FACTOR * mass**EXTENT_EXPONENT from their centre.
EXTENT_FACTOR, EXTENT_EXPONENT = 0.6, 0.62
ROOT_SLACK = 4  # The root is small, and one-sided rules reach much farther.
START_SLACK = 2  # Stamps spill over into neighbouring sheets.
HUGE_PAGE_BYTES = 1 << 21


class Capacity(NamedTuple):
    words: int
    root_radius: int


def start_extent(model: Model) -> int:
    """A bound on how far the start's marked sites lie from the centre."""
    return int(max(*(model.start.max(axis=0) - model.centre), *(model.centre - model.start.min(axis=0)))) + 1


def plan(model: Model, particles: int | None, extent: int) -> Capacity:
    """Room for growing to that mass or extent, whichever comes first."""
    near = start_extent(model)
    to_edge = (max(extent, near) / EXTENT_FACTOR) ** (1 / EXTENT_EXPONENT) + len(model.start)
    mass = min(particles or MAX_MASS, to_edge if particles else to_edge / model.hits)
    far = near + ROOT_SLACK * EXTENT_FACTOR * (max(mass - len(model.start), 0) * model.hits) ** EXTENT_EXPONENT
    radius = root_radius_for(max(near, min(extent, int(far))))
    words = max(mass - len(model.start), 0) * WORDS_PER_SITE.get(model.rule, MOST_WORDS_PER_SITE)
    if model.hits > 1:
        words *= 1 + COUNT_WORDS / layout.SHEET_WORDS
    words += START_SLACK * least_start_words(model)
    return Capacity(_pool_size(words + layout.root_words(radius) + 2 * MAX_WORDS_PER_SITE), radius)


@functools.lru_cache(maxsize=1)
def least_start_words(model: Model) -> int:
    """The sheets and pages that hold the start's own sites. A start that is too scattered for any pool is refused."""
    words, places = 0, model.start - np.array(model.centre, np.int32)
    for level in range(LEVELS):
        cells = places + layout.CENTRE_CELL
        sheets = _distinct(cells // layout.SHEET_CELLS)
        words += len(sheets) * (layout.SHEET_WORDS + COUNT_WORDS * (level == 0 and model.hits > 1))
        words += len(_distinct(sheets // layout.PAGE_SIDE)) * layout.PAGE_WORDS
        places = _distinct(places >> 2)
    if words > layout.MAX_WORDS:
        raise InputError(
            f"The start's {len(model.start):,} sites are so scattered that they need over {format_bytes(4 * words)}, "
            f"and the limit for a cluster's field is {format_bytes(4 * layout.MAX_WORDS)}; use fewer or closer sites."
        )
    return words


def _distinct(places: np.ndarray) -> np.ndarray:
    packed = np.sort(np.ascontiguousarray(places, np.int32).view(np.int64), axis=None)
    return packed[np.append(True, packed[1:] != packed[:-1])].view(np.int32).reshape(-1, 2)


def root_radius_for(extent: int) -> int:
    return max(1, math.ceil(min(extent, MAX_EXTENT) / layout.covered_extent(1)))


def check_memory(words: int) -> None:
    require_memory(4 * words, "The cluster's field")


def zero_pool(words: int, device: jax.Device) -> jax.Array:
    """A pool of zeros, on huge pages where Linux offers them: a walker's reads are scattered all over it."""
    check_memory(words)
    pool = jnp.zeros(words, jnp.uint32, device=device).block_until_ready()
    if device.platform == "cpu" and sys.platform == "linux" and pool.nbytes >= 2 * HUGE_PAGE_BYTES:
        first = -(-pool.unsafe_buffer_pointer() // mmap.PAGESIZE) * mmap.PAGESIZE
        length = (pool.nbytes // mmap.PAGESIZE - 1) * mmap.PAGESIZE
        # The small pages are dropped, and come back as huge ones, still zero, when first used. Either hint may fail.
        for advice in (mmap.MADV_HUGEPAGE, mmap.MADV_DONTNEED):
            ctypes.CDLL(None).madvise(ctypes.c_void_p(first), ctypes.c_size_t(length), advice)
    return pool


def make_room(state: State, extent: int = 0) -> State:
    """The state, on a larger pool or root if one more site, or one as far out as `extent`, might not fit."""
    old = state.field
    used, old_radius, extent = int(old.used), int(old.root_radius), max(extent, int(state.extent))
    radius = old_radius if extent <= layout.covered_extent(old_radius) else root_radius_for(2 * extent)
    needed = used + layout.root_words(radius) + MAX_WORDS_PER_SITE
    if radius == old_radius and needed <= len(old.pool):
        return state
    if needed > layout.MAX_WORDS:
        raise InputError(
            f"The cluster's field has reached its limit of {format_bytes(4 * layout.MAX_WORDS)} at a mass of "
            f"{int(state.mass):,}; ask for fewer particles, or a less scattered start."
        )
    words = len(old.pool) if needed <= len(old.pool) else _pool_size(1.5 * needed)
    pool = _move(zero_pool(words, old.pool.device), old.pool, old.used, _widen_root(old, radius))
    return state._replace(field=Field(pool, old.used, jax.device_put(np.int32(radius), old.pool.device)))


def root_of(field: Field, level: int) -> np.ndarray:
    """A level's page pointers on the host, by y and then x, with the centre's in the middle."""
    radius = int(field.root_radius)
    return _band(np.asarray(field.pool)[::-1][: layout.root_words(radius)], radius, level, radius)


def _band(root: np.ndarray, root_radius: int, level: int, covered_radius: int) -> np.ndarray:
    """A view of the part of a level's band that a root of `covered_radius` can have filled."""
    (row, column), half = layout.root_place(root_radius, level), (covered_radius >> 2 * level) + 1
    return root.reshape(layout.root_shape(root_radius))[row - half : row + half + 1, column - half : column + half + 1]


def _widen_root(field: Field, root_radius: int) -> np.ndarray:
    root = np.zeros(layout.root_words(root_radius), np.uint32)
    for level in range(LEVELS):
        _band(root, root_radius, level, int(field.root_radius))[:] = root_of(field, level)
    return root[::-1]


def _pool_size(words: float) -> int:
    """Rounded up to three significant bits, so that similar runs share a compilation."""
    step = 1 << max(int(words).bit_length() - 3, 0)
    return min(max(math.ceil(words / step) * step, MIN_WORDS), layout.MAX_WORDS)


@jax.jit(donate_argnums=0)
def _move(pool: jax.Array, old: jax.Array, used: jax.Array, root: jax.Array) -> jax.Array:
    allocated = jnp.where(jnp.arange(len(old), dtype=jnp.int32) < used, old, 0)
    return pool.at[: len(old)].set(allocated).at[len(pool) - len(root) :].set(root)
