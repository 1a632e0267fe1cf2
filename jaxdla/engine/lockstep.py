"""Many clusters side by side, for GPUs and TPUs: one walker on each, and the same operations for all of them.

Every loop has a fixed length, so the device never waits for the host to read a condition. A move that does not apply
to a walker is computed and thrown away, and a write that does not apply adds zero or takes the maximum with zero.
Those two scatters give the same result in any order. An iteration touches a fixed number of words of each field.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Int32

from jaxdla.engine import levels, marking
from jaxdla.engine.field import PAGE_WORDS, TILE_BITS, TILE_WORDS, Field, Int, Route, cell_of, route
from jaxdla.engine.state import Goal, Physics, Setup, State, can_grow, count_site
from jaxdla.engine.stream import Words, draw, join_words, split_words, walker_key
from jaxdla.engine.walker import (
    FAR,
    LOST,
    NEAR,
    STUCK,
    Outing,
    Walker,
    come_in,
    go_out,
    has_ended,
    is_away,
    launch_step,
    line_step,
    new_walker,
    square_step,
)
from jaxdla.engine.xla import choose, take, window

LINE_STEPS, SQUARE_STEPS = 4, 16  # In an iteration. A walker that needs more goes on in the next.
ITERATIONS = 128  # In a call.


class Member(NamedTuple):
    """One cluster, and the walker that is on its way to it."""

    key: Words
    state: State
    walker: Walker
    outing: Outing  # Where the walker is while it is away.


class Frozen(NamedTuple):
    """The site that a cluster gained in an iteration, if any."""

    x: Int32[Array, "*shape"]
    y: Int32[Array, "*shape"]
    happened: Bool[Array, "*shape"]


def new_members(setup: Setup, keys: Words, states: State) -> Member:
    """Clusters whose next walkers are about to be launched. Here and below, arrays have a leading cluster axis."""
    return jax.vmap(lambda key, state: Member(key, state, new_walker(setup), go_out(new_walker(setup))))(keys, states)


def advance(setup: Setup, goal: Goal, members: Member) -> tuple[Member, Frozen, Bool[Array, " clusters"]]:
    """Runs ITERATIONS iterations. Returns what froze, by iteration and cluster, and which clusters can still grow.

    One that has met the goal or run out of room stands still, and it is for the host to tell which.
    """
    iterate_all = jax.vmap(functools.partial(iterate, setup, goal))
    members, frozen = lax.scan(lambda members, _: iterate_all(members), members, length=ITERATIONS)
    return members, frozen, can_grow(members.state, goal)


def iterate(setup: Setup, goal: Goal, member: Member) -> tuple[Member, Frozen]:
    """One cluster's iteration: a launch, some line steps, some square steps, and an arrival, each if it is due."""
    state = member.state
    walker, outing = _walk(setup, member)
    arrives = has_ended(walker) & can_grow(state, goal)
    field, freezes = state.field, arrives & (walker.status == STUCK)
    x, y = jnp.where(freezes, walker.x, 0), jnp.where(freezes, walker.y, 0)  # Even a masked write must be in bounds.
    if setup.physics.hits is not None:
        field, count = _add_hit(field, x, y, freezes)
        freezes &= count == setup.physics.hits
    state = count_site(setup.physics, state, x, y, freezes)._replace(
        field=_mark(field, setup.physics, x, y, freezes),
        arrivals=split_words(join_words(state.arrivals) + jnp.uint64(arrives)),
    )
    return Member(member.key, state, choose(arrives, new_walker(setup), walker), outing), Frozen(x, y, freezes)


def _walk(setup: Setup, member: Member) -> tuple[Walker, Outing]:
    state, walker = member.state, member.walker
    key = walker_key(member.key, join_words(state.arrivals))

    def bits_ahead(draws: Int, count: int) -> Array:
        return jax.vmap(lambda k: draw(key, draws + k))(jnp.arange(count, dtype=jnp.int32))

    def to_line(outing: Outing, bits: Array) -> tuple[Outing, None]:
        return choose(outing.status == FAR, line_step(setup, state.reach, outing, bits), outing), None

    def to_square(walker: Walker, bits: Array) -> tuple[Walker, None]:
        return square_step(setup, state, walker, bits)[0], None

    outing = member.outing._replace(status=walker.status, draws=walker.draws)
    outing, _ = lax.scan(to_line, outing, bits_ahead(outing.draws, LINE_STEPS))
    launched = launch_step(setup, state.reach, outing.draws, *bits_ahead(outing.draws, 2))
    outing = choose(outing.status == LOST, launched, outing)
    # A walker that is still away looks at the field like the others, so it waits at the centre.
    waiting = outing._replace(x=jnp.int64(0), y=jnp.int64(0))
    returned = come_in(state.reach, walker, choose(is_away(outing), waiting, outing))
    walker = choose(is_away(walker), returned, walker)
    moved, _ = lax.scan(to_square, walker, bits_ahead(walker.draws, SQUARE_STEPS))
    return moved, choose(walker.status == NEAR, go_out(moved), outing)


def _add_hit(field: Field, x: Int, y: Int, wanted: Bool[Array, ""]) -> tuple[Field, Int]:
    address, shift = marking.count_place(field, x, y)
    pool = field.pool.at[address].add(jnp.uint32(wanted) << shift, mode="promise_in_bounds")
    return field._replace(pool=pool), jnp.int32(take(pool, address) >> shift & 0xFFFF)


def _mark(field: Field, physics: Physics, x: Int, y: Int, wanted: Bool[Array, ""]) -> Field:
    """`marking.mark`, on every tile of every level at once. Stamping a cell a second time changes nothing."""
    places = np.indices((levels.LEVELS, marking.STAMP_TILES, marking.STAMP_TILES), np.int32).reshape(3, -1)
    level, right, up = jnp.asarray(places)
    cell_x, cell_y = cell_of(level, x), cell_of(level, y)
    (left, last_x), (bottom, last_y) = marking.stamped_tiles(level, cell_x), marking.stamped_tiles(level, cell_y)
    tile_x, tile_y = left + right, bottom + up
    stamped = wanted & (tile_x <= last_x) & (tile_y <= last_y)

    def routes(field: Field) -> Route:
        return jax.vmap(functools.partial(route, field))(level, tile_x, tile_y)

    way = routes(field)
    new_pages = _first_of_each(way.page_slot, stamped & (way.page == 0))
    field = _allocate(field, way.page_slot, PAGE_WORDS * jnp.int32(new_pages))
    way = routes(field)
    new_sheets = _first_of_each(way.sheet_slot, stamped & (way.sheet == 0))
    sheet_words = marking.sheet_words(level, physics.hits is not None)
    field = _allocate(field, way.sheet_slot, sheet_words * jnp.int32(new_sheets))

    addresses = routes(field).tile
    starts = marking.patch_start(level, (tile_x << TILE_BITS) - cell_x, (tile_y << TILE_BITS) - cell_y)
    windows = jax.vmap(lambda array, start: window(array, start, TILE_WORDS), (None, 0))
    # No cell of a stamped tile is less than before, so neither is any word.
    tiles = marking.nearer(windows(field.pool, addresses), windows(physics.stamps, starts))
    return _raise_words(field, addresses, jnp.where(stamped[:, None], tiles, 0))


def _first_of_each(values: Int32[Array, " n"], among: Bool[Array, " n"]) -> Bool[Array, " n"]:
    earlier = np.tri(len(values), k=-1, dtype=bool)
    return among & ~jnp.any(earlier & among[None, :] & (values[:, None] == values[None, :]), axis=1)


def _allocate(field: Field, slots: Int32[Array, " n"], words: Int32[Array, " n"]) -> Field:
    """Points each null slot at that many new words, unless that is none."""
    ends = field.used + jnp.cumsum(words, dtype=jnp.int32)
    pointers = jnp.uint32(jnp.where(words > 0, ends - words - 1, 0))
    return _raise_words(field, slots, pointers[:, None])._replace(used=ends[-1])


def _raise_words(field: Field, addresses: Int32[Array, " n"], values: Array) -> Field:
    """Takes the maximum of each row of `values` and the words from its address on."""
    by_window = lax.ScatterDimensionNumbers((1,), (), (0,))
    return field._replace(
        pool=lax.scatter_max(field.pool, addresses[:, None], values, by_window, mode="promise_in_bounds")
    )
