"""What the compiled code carries: the fixed `Setup`, the growing `State`, and the `Goal` at which it stops."""

import functools
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Int32, UInt32, UInt64

from jaxdla.engine import moves
from jaxdla.engine.field import RESERVED_WORDS, Field, Int, covered_extent, root_words
from jaxdla.engine.marking import MAX_WORDS_PER_SITE, Stamps, make_stamps, mark
from jaxdla.engine.stream import Words
from jaxdla.engine.xla import put_row
from jaxdla.model.settings import Model
from jaxdla.tables.layout import ALIAS_BITS, ALIAS_MASK, STICKING_BITS
from jaxdla.tables.load import load_tables


class Physics(NamedTuple):
    """A model as arrays. A feature that is None is left out of the compiled code."""

    stamps: Stamps
    sticky_box: Int32[Array, "4"]  # How far the rule marks east, west, north and south of a frozen site.
    sticking: Words | None  # The chance, in units of 2**-STICKING_BITS.
    hits: Int | None


class Samplers(NamedTuple):
    """The shipped tables, and the short form of the squares that speculation uses."""

    squares: UInt64[Array, " n"]
    curves: moves.Curves
    short_squares: UInt32[Array, " n"]


class Setup(NamedTuple):
    """What stays the same while a cluster grows."""

    key: Words
    tables: Samplers
    physics: Physics


class State(NamedTuple):
    """A growing cluster, in coordinates about its centre. Every leaf has 32 bits."""

    field: Field
    reach: Int
    extent: Int  # The farthest marked site from the centre, in x or y.
    mass: Int
    arrivals: Words  # Walkers that have ended, and so the number of the next.
    frozen: Int32[Array, "rows 4"]  # Sites in order of arrival: x, y, and the two words of the walker's number.
    listed: Int  # Rows of `frozen` in use. The host may take them and start again from row 0.


class Goal(NamedTuple):
    """Growth stops at the first of these."""

    mass: Int
    extent: Int


@functools.cache
def load_samplers() -> Samplers:
    squares, curves = load_tables()
    short_squares = (squares >> 32 + ALIAS_BITS << ALIAS_BITS | squares & ALIAS_MASK).astype(np.uint32)
    return Samplers(squares, curves, short_squares)  # type: ignore[arg-type]


def make_physics(model: Model) -> Physics:
    marked = np.array([(0, 0), *model.rule], np.int32)
    sticky_box = np.array([marked.max(axis=0), -marked.min(axis=0)]).T.ravel()
    threshold = Words(*np.array(divmod(round(model.sticking * 2**STICKING_BITS), 1 << 32), np.uint32))
    return Physics(
        make_stamps(model.rule),  # type: ignore[arg-type]
        sticky_box,  # type: ignore[arg-type]
        threshold if model.sticking < 1 else None,
        np.int32(model.hits) if model.hits > 1 else None,  # type: ignore[arg-type]
    )


def empty_state(pool: UInt32[Array, " words"], root_radius: int, rows: int) -> State:
    """A state with no site, on a pool of zeros."""
    field = Field(pool, np.int32(RESERVED_WORDS), np.int32(root_radius))  # type: ignore[arg-type]
    zero, arrivals = np.int32(0), Words(np.uint32(0), np.uint32(0))
    return State(field, np.int32(moves.FIRST_REACH), zero, zero, arrivals, np.zeros((rows, 4), np.int32), zero)  # type: ignore[arg-type]


def add_site(physics: Physics, state: State, x: Int, y: Int) -> State:
    """Freezes a site, which may be anywhere that the root covers, without listing it."""
    freezes = jnp.bool_(True)
    field = mark(state.field, physics.stamps, physics.hits is not None, x, y, freezes)
    return count_site(physics, state._replace(field=field, reach=moves.widen_reach(state.reach, x, y)), x, y, freezes)


def freeze(physics: Physics, state: State, x: Int, y: Int, freezes: Bool[Array, ""]) -> State:
    """If `freezes`, adds and lists the marked site on which the next walker to arrive has ended."""
    # The row is written either way: it is beyond those listed unless it is wanted.
    record = jnp.stack([x, y, jnp.int32(state.arrivals.high), jnp.int32(state.arrivals.low)])
    return count_site(physics, state, x, y, freezes)._replace(
        field=mark(state.field, physics.stamps, physics.hits is not None, x, y, freezes),
        frozen=put_row(state.frozen, state.listed, record),
        listed=state.listed + jnp.int32(freezes),
    )


def count_site(physics: Physics, state: State, x: Int, y: Int, freezes: Bool[Array, ""]) -> State:
    """If a site inside the reach freezes, brings the mass, extent and reach up to date."""
    east, west, north, south = physics.sticky_box
    extent = jnp.maximum(jnp.maximum(x + east, west - x), jnp.maximum(y + north, south - y))
    return state._replace(
        reach=jnp.where(freezes & moves.outgrows(state.reach, x, y), moves.next_reach(state.reach), state.reach),
        extent=jnp.where(freezes, jnp.maximum(state.extent, extent), state.extent),
        mass=state.mass + jnp.int32(freezes),
    )


def field_has_room(state: State) -> Bool[Array, ""]:
    """Whether any marked site can freeze without a larger pool or root."""
    field = state.field
    free = field.pool.shape[-1] - root_words(field.root_radius) - field.used
    return (free >= MAX_WORDS_PER_SITE) & (state.extent <= covered_extent(field.root_radius))


def can_grow(state: State, goal: Goal) -> Bool[Array, ""]:
    """Whether the cluster is short of its goal and has room for one more site."""
    short = (state.mass < goal.mass) & (state.extent < goal.extent)
    return short & (state.listed < state.frozen.shape[-2]) & field_has_room(state)
