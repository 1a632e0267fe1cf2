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

from jaxdla.engine.field import Field
from jaxdla.engine.grid import MAX_WORDS, Grid
from jaxdla.engine.state import State
from jaxdla.errors import InputError
from jaxdla.jax_settings import usual_jax
from jaxdla.machine import format_bytes, require_memory
from jaxdla.model.limits import MAX_MASS
from jaxdla.model.settings import Model
from jaxdla.model.starts import site_keys
from jaxdla.spaces import space_of

MIN_WORDS = 1 << 21  # Every pool size is a compilation, and on the square lattice this one serves a million particles.
ROOT_SLACK = 4  # In the plane the root is small, and one-sided rules reach much farther.
START_SLACK = 2  # Stamps spill over into neighbouring sheets.
SPARE_PAGES = 16  # For a small cluster's coarser levels.
MEMORY_SHARE = 0.5  # Of what is at hand, for a batch. Fields may be enlarged, and finished clusters wait to be saved.
HUGE_PAGE_BYTES = 1 << 21
FIELD_LIMIT = format_bytes(4 * MAX_WORDS)


class Capacity(NamedTuple):
    words: int
    root_radius: int


def plan(model: Model, particles: int | None, extent: int | None = None) -> Capacity:
    """Room for growing to that mass or extent, whichever comes first."""
    space, extent = space_of(model), extent or model.geometry.max_extent
    grid, estimates = space.grid, space.estimates
    near = max(extent_of(model, model.start), (model.width or 0) // 2) + 1
    to_edge = (max(extent, near) / estimates.extent_factor) ** (1 / estimates.extent_exponent)
    grown = min((particles or MAX_MASS) - len(model.start), to_edge if particles else to_edge / model.hits)
    expected = estimates.extent_factor * (grown * model.hits) ** estimates.extent_exponent
    radius = root_radius_for(
        grid, max(near, min(extent, int(near + ROOT_SLACK ** (1 / (grid.dimension - 1)) * expected)))
    )
    words = grown * words_per_site(model, usual=model.rule == model.geometry.default_rule)
    words += START_SLACK * least_start_words(model) + grid.root_words(radius) + 2 * grid.most_words_per_site
    return Capacity(pool_size(words), radius)


def extent_of(model: Model, sites: np.ndarray) -> int:
    """Of these sites, from the centre along any coordinate, in whole spacings or diameters."""
    ends = np.array([sites.min(axis=0), sites.max(axis=0)], np.int64) if len(sites) else np.array(model.centre)
    return int(abs(ends - model.centre).max()) >> model.geometry.fraction_bits


def words_per_site(model: Model, usual: bool) -> float:
    """For a cluster of the `usual` density, or for the sparsest."""
    space = space_of(model)
    words = space.estimates.words_per_site if usual else space.estimates.most_words_per_site
    return words * (1 + (model.hits > 1) * space.grid.count_words / space.grid.sheet_words)


def words_to_grow(model: Model, field: Field, sites: int) -> float:
    """A pool in which that field can gain so many sites, however sparse. It is for one that cannot be enlarged."""
    grid = field.grid
    words = int(field.used) + sites * words_per_site(model, usual=False) + grid.root_words(int(field.root_radius))
    return words + SPARE_PAGES * grid.page_words + grid.most_words_per_site


@functools.lru_cache(maxsize=1)
def least_start_words(model: Model) -> int:
    """The sheets and pages that hold the start's own sites. A start that is too scattered for any pool is refused."""
    grid = space_of(model).grid
    given = model.start if model.walls is None else np.concatenate([model.start, model.walls])
    cells = (given - np.array(model.centre, given.dtype) >> grid.fraction_bits).astype(np.int32, copy=False)
    words, cell_bits = len(model.start) * grid.site_words // 2 if grid.chunk_slots else 0, 0
    extra = grid.bucket_words + grid.count_words * (model.hits > 1)
    for bits in (grid.finest_bits, *grid.coarse_cell_bits):
        cells, cell_bits = _distinct(cells >> bits - cell_bits) if bits else cells, bits
        sheets = _distinct((cells + grid.centre_cell) // grid.sheet_side)
        words += len(sheets) * (grid.sheet_words + extra * (bits == grid.finest_bits))
        words += len(_distinct(sheets >> grid.page_bits)) * grid.page_words
    if words > MAX_WORDS:
        raise InputError(
            f"The start's {len(given):,} sites are so scattered that they need over {format_bytes(4 * words)}, "
            f"and the limit for a cluster's field is {FIELD_LIMIT}; use fewer or closer sites."
        )
    return words


def _distinct(places: np.ndarray) -> np.ndarray:
    return places[np.unique(site_keys(places), return_index=True)[1]]


def root_radius_for(grid: Grid, extent: int) -> int:
    return max(1, math.ceil(extent / grid.page_side))


def pool_size(words: float, least: int = MIN_WORDS) -> int:
    """Rounded up to three significant bits, so that similar runs share a compilation."""
    step = 1 << max(int(words).bit_length() - 3, 0)
    return min(max(math.ceil(words / step) * step, least), MAX_WORDS)


def check_memory(words: int) -> None:
    require_memory(4 * words, "The cluster's field")


@usual_jax()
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


@usual_jax()
def make_room(state: State, max_extent: int, extent: int = 0, least_words: int = 0) -> State:
    """The state, on a larger pool or root if one more site, or one as far out as `extent`, might not fit."""
    old, grid = state.field, state.field.grid
    old_radius, extent = int(old.root_radius), max(extent, int(state.extent))
    radius = old_radius if extent <= old_radius * grid.page_side else root_radius_for(grid, min(2 * extent, max_extent))
    needed = int(old.used) + grid.root_words(radius) + grid.most_words_per_site
    if needed > MAX_WORDS:
        raise InputError(
            f"The cluster's field has reached its limit of {FIELD_LIMIT} at a mass of {int(state.mass):,}; ask for "
            "fewer particles, or a less scattered start."
        )
    words = max(least_words, len(old.pool) if needed <= len(old.pool) else pool_size(1.5 * needed))
    if (words, radius) == (len(old.pool), old_radius):
        return state
    pool = _move(zero_pool(words, old.pool.device), old.pool, old.used, _widen_root(old, radius))
    return state._replace(field=old._replace(pool=pool, root_radius=jax.device_put(np.int32(radius), pool.device)))


def root_of(field: Field, level: int) -> np.ndarray:
    """A level's page pointers on the host, by the last coordinate first, with the centre's in the middle."""
    radius = int(field.root_radius)
    return _band(field.grid, np.asarray(field.pool)[::-1][: field.grid.root_words(radius)], radius, level, radius)


def _band(grid: Grid, root: np.ndarray, root_radius: int, level: int, covered_radius: int) -> np.ndarray:
    """A view of the part of a level's band that a root of `covered_radius` can have filled."""
    half = (covered_radius >> level) + 1
    around = tuple(slice(middle - half, middle + half + 1) for middle in grid.root_place(root_radius, level))
    return root.reshape(grid.root_shape(root_radius))[around]


def _widen_root(field: Field, root_radius: int) -> np.ndarray:
    root = np.zeros(field.grid.root_words(root_radius), np.uint32)
    for level in range(field.grid.levels):
        _band(field.grid, root, root_radius, level, int(field.root_radius))[:] = root_of(field, level)
    return root[::-1]


@jax.jit(donate_argnums=0)
def _move(pool: jax.Array, old: jax.Array, used: jax.Array, root: jax.Array) -> jax.Array:
    allocated = jnp.where(jnp.arange(len(old), dtype=jnp.int32) < used, old, 0)
    return pool.at[: len(old)].set(allocated).at[len(pool) - len(root) :].set(root)
