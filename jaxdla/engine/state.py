"""What the compiled code carries: the fixed `Setup`, the growing `State`, and the `Limits` at which it stops."""

import functools
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Int32, UInt32

from jaxdla.engine.field import Field, Int, Place
from jaxdla.engine.grid import Grid
from jaxdla.engine.marking import Stamps, make_stamps, mark
from jaxdla.engine.space import Space
from jaxdla.engine.stream import CHANCE_BITS, Words, host_words
from jaxdla.engine.xla import put_row
from jaxdla.model.geometry import Rule
from jaxdla.model.settings import Model

FIRST_REACH = 8
REACH_GROWTH_BITS = 5  # The reach grows by 1/32 at a time: each change cuts a round short.


class Physics(NamedTuple):
    """A model as arrays. A feature that is None is left out of the compiled code."""

    space: Space
    stamps: Stamps
    sticky_box: Int32[Array, "2 dimension"]  # How far the rule marks beyond a frozen site, and before it.
    sticking: Words | None  # The chance, in units of 2**-CHANCE_BITS.
    hits: Int | None


class Setup(NamedTuple):
    """What stays the same while a cluster grows."""

    key: Words
    tables: Any
    physics: Physics

    @property
    def space(self) -> Space:
        return self.physics.space


class State(NamedTuple):
    """A growing cluster, in coordinates about its centre. Every leaf has 32 bits."""

    field: Field
    reach: Int
    extent: Int  # The farthest marked site from the centre, along any coordinate.
    mass: Int
    arrivals: Words  # Walkers that have ended, and so the number of the next.
    frozen: Int32[Array, "rows dimension+2"]  # Sites in order of arrival, and the two words of the walker's number.
    listed: Int  # Rows of `frozen` in use. The host may take them and start again from row 0.


class Limits(NamedTuple):
    """Growth stops at the first of these."""

    mass: Int
    extent: Int


def make_physics(space: Space, model: Model) -> Physics:
    marked = np.array([(0,) * space.grid.dimension, *model.rule], np.int32)
    arrays: Any = _stamps(space, model.rule), np.array([marked.max(axis=0), -marked.min(axis=0)])
    sticking = Words(*host_words(round(model.sticking * 2**CHANCE_BITS))) if model.sticking < 1 else None
    return Physics(space, *arrays, sticking, np.int32(model.hits) if model.hits > 1 else None)  # type: ignore[call-arg]


@functools.lru_cache(maxsize=8)
def _stamps(space: Space, rule: Rule) -> np.ndarray:
    return make_stamps(space.grid, functools.partial(space.nearness_at, rule))


def empty_state(grid: Grid, pool: UInt32[Array, " words"], root_radius: int, rows: int, arrivals: int) -> State:
    """A state with no site, on a pool of zeros."""
    used, radius, reach, zero = np.array([grid.reserved_words, root_radius, FIRST_REACH, 0], np.int32)
    frozen: Any = np.zeros((rows, grid.dimension + 2), np.int32)
    return State(Field(pool, used, radius, grid), reach, zero, zero, Words(*host_words(arrivals)), frozen, zero)


def outgrows(space: Space, reach: Int, site: Place) -> Bool[Array, ""]:
    """Whether a frozen site's sticky neighbours might lie outside the reach."""
    return space.geometry.squared_length([jnp.int64(coordinate) for coordinate in site]) > jnp.int64(reach - 2) ** 2


def next_reach(reach: Int) -> Int:
    """Enough for any site inside the present reach to freeze."""
    return reach + 4 + (reach >> REACH_GROWTH_BITS)


def widen_reach(space: Space, reach: Int, site: Place) -> Int:
    """The first reach, from this one on, that holds a frozen site and its sticky neighbours."""
    return lax.while_loop(lambda reach: outgrows(space, reach, site), next_reach, reach)


def add_site(physics: Physics, state: State, site: Place) -> State:
    """Freezes a site, which may be anywhere that the root covers, without listing it."""
    freezes, reach = jnp.bool_(True), widen_reach(physics.space, state.reach, site)
    field = mark(state.field, physics.stamps, physics.hits is not None, site, freezes)
    return count_site(physics, state._replace(field=field, reach=reach), site, freezes)


def freeze(physics: Physics, state: State, site: Place, freezes: Bool[Array, ""]) -> State:
    """If `freezes`, adds and lists the marked site on which the next walker to arrive has ended."""
    field = mark(state.field, physics.stamps, physics.hits is not None, site, freezes)
    return list_site(count_site(physics, state, site, freezes), site, freezes)._replace(field=field)


def list_site(state: State, site: Place, wanted: Bool[Array, ""]) -> State:
    """Lists a site with the number of the next walker to arrive. A row that is not wanted lies beyond those listed."""
    record = jnp.stack([*site, *map(jnp.int32, state.arrivals)])
    return state._replace(frozen=put_row(state.frozen, state.listed, record), listed=state.listed + jnp.int32(wanted))


def count_site(physics: Physics, state: State, site: Place, freezes: Bool[Array, ""]) -> State:
    """If a site inside the reach freezes, brings the mass, extent and reach up to date."""
    beyond, before = physics.sticky_box
    ends = (jnp.maximum(coordinate + beyond[axis], before[axis] - coordinate) for axis, coordinate in enumerate(site))
    return state._replace(
        reach=jnp.where(freezes & outgrows(physics.space, state.reach, site), next_reach(state.reach), state.reach),
        extent=jnp.where(freezes, functools.reduce(jnp.maximum, ends, state.extent), state.extent),
        mass=state.mass + jnp.int32(freezes),
    )


def field_has_room(state: State) -> Bool[Array, ""]:
    """Whether any marked site can freeze without a larger pool or root."""
    pool, used, root_radius, grid = state.field
    free = pool.shape[-1] - grid.root_words(root_radius) - used
    return (free >= grid.most_words_per_site) & (state.extent <= root_radius * grid.page_side)


def can_grow(state: State, limits: Limits) -> Bool[Array, ""]:
    """Whether the cluster is short of its limits and has room for one more site."""
    short = (state.mass < limits.mass) & (state.extent < limits.extent)
    return short & (state.listed < state.frozen.shape[-2]) & field_has_room(state)
