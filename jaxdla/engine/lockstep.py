"""Many clusters side by side, for GPUs and TPUs: one walker on each, and the same operations for all of them.

Every loop has a fixed length, so the device never waits for the host to read a condition. A move that does not apply
to a walker is computed and thrown away, and a write that does not apply adds zero or takes the maximum with zero.
Those two scatters give the same result in any order. An iteration touches a fixed number of words of each field, and
addresses each word by itself, because a TPU turns a batched scatter of windows into a serial loop.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Int32, UInt32

from jaxdla.engine import buckets, marking
from jaxdla.engine.field import Field, Int, Place, Route, cell_of, route
from jaxdla.engine.freezing import count_site
from jaxdla.engine.grid import Grid
from jaxdla.engine.space import Bits
from jaxdla.engine.state import Limits, Physics, Setup, State, can_grow, count_walker, state_ending
from jaxdla.engine.stream import Words, join_words, walker_key
from jaxdla.engine.walker import (
    FAR,
    LOST,
    NEAR,
    STUCK,
    Outing,
    Walker,
    come_in,
    draws_ahead,
    far_step,
    go_out,
    has_ended,
    is_away,
    launch_again,
    near_step,
    new_walker,
)
from jaxdla.engine.xla import choose, put_row, take

FAR_STEPS = 4  # In an iteration. A walker that needs more goes on in the next.
ITERATIONS_PER_WALK = 4  # So many cover a typical walker's near steps.
ITERATIONS = 128  # In a call.
PATIENCE = (
    1 << 16
)  # Draws for one site of a scene. A batch cannot wait for more, so the host hands that cluster to a CPU.


class Member(NamedTuple):
    """One cluster, and the walker that is on its way to it."""

    key: Words
    state: State
    walker: Walker
    outing: Outing  # Where the walker is while it is away.


class Frozen(NamedTuple):
    """The site that a cluster gained in an iteration, if any."""

    site: Place
    happened: Bool[Array, "*shape"]


class Report(NamedTuple):
    """What the host needs to know of each cluster after a call."""

    sites: Int32[Array, "batch rows words"]  # Those that it has gained, in order and about its centre.
    mass: Int32[Array, " batch"]
    arrivals: Words
    spent: Int32[Array, " batch"]
    ending: Int32[Array, " batch"]
    at_rest: Bool[Array, " batch"]  # Whether it has ended, run out of room or stalled.


def new_member(setup: Setup, key: Words, state: State) -> Member:
    """A cluster whose next walker is about to be launched."""
    return Member(key, state, new_walker(setup), go_out(new_walker(setup)))


def restart(setup: Setup, members: Member, chosen: Array, keys: UInt32[Array, "batch 2"], start: State) -> Member:
    """Replaces the chosen members of a batch by the start."""
    return jax.vmap(lambda old, is_new, key: choose(is_new, new_member(setup, Words(*key), start), old))(
        members, chosen, keys
    )


def place(setup: Setup, members: Member, slot: Int, key: UInt32[Array, "2"], state: State) -> Member:
    """Replaces one member of a batch."""
    return put_row(members, slot, new_member(setup, Words(*key), state))


def advance(setup: Setup, limits: Limits, members: Member) -> tuple[Member, Report]:
    """Runs ITERATIONS iterations on a batch."""
    iterate_all = jax.vmap(functools.partial(iterate, setup, limits))
    members, frozen = lax.scan(lambda members, _: iterate_all(members), members, length=ITERATIONS)
    state = members.state
    words = [word for part in frozen.site for word in (part, part >> 32)[: part.dtype.itemsize // 4]]
    order = jnp.argsort(~frozen.happened.T, stable=True)[..., None]
    sites = jnp.take_along_axis(jnp.stack([jnp.int32(word).T for word in words], axis=-1), order, axis=1)
    spent = jnp.zeros_like(state.mass) if state.course is None else state.course.spent
    at_rest = ~can_grow(state, limits) | has_stalled(members)
    return members, Report(sites, state.mass, state.arrivals, spent, state_ending(state, limits), at_rest)


def has_stalled(member: Member) -> Bool[Array, "*shape"]:
    course = member.state.course
    return (member.walker.draws + course.spent if course else 0 * member.walker.draws) > PATIENCE


def iterate(setup: Setup, limits: Limits, member: Member) -> tuple[Member, Frozen]:
    """One cluster's iteration: some far steps, a launch, some near steps, and an arrival, each if it is due."""
    state, key = member.state, walker_key(member.key, join_words(member.state.arrivals))
    walker, outing = walk_on(setup, state, key, member.walker, member.outing)
    arrives = has_ended(walker) & can_grow(state, limits) & ~has_stalled(member._replace(walker=walker))
    field, freezes = state.field, arrives & (walker.status == STUCK)
    site = choose(freezes, walker.place, new_walker(setup).place)  # Even a masked write must be in bounds.
    site = choose(freezes, setup.space.settle(field, site, freezes), site)
    if setup.physics.hits is not None:
        field, count = _add_hit(field, site, freezes)
        freezes &= count == setup.physics.hits
    for image, first_level in [(site, jnp.int32(0)), *setup.space.images(setup.physics, site)]:
        field = _mark(field, setup.physics, image, jnp.where(freezes, first_level, field.grid.levels))
    if field.grid.chunk_slots:
        addresses, values, used = buckets.insertion(field, site, freezes)
        field = _raise_words(field, addresses, values)._replace(used=used)
    state = count_walker(count_site(setup.physics, state, site, freezes), walker.draws, arrives, freezes)
    state = state._replace(field=field)
    return Member(member.key, state, choose(arrives, new_walker(setup), walker), outing), Frozen(site, freezes)


def walk_on(setup: Setup, state: State, key: Words, walker: Walker, outing: Outing) -> tuple[Walker, Outing]:
    """An iteration's steps."""
    space, reach = setup.space, state.reach

    def step_far(outing: Outing, bits: Bits) -> tuple[Outing, None]:
        return choose(outing.status == FAR, far_step(setup, reach, outing, bits), outing), None

    def step_near(walker: Walker, bits: Bits) -> tuple[Walker, None]:
        return near_step(setup, state, walker, bits), None

    outing = outing._replace(status=walker.status, draws=walker.draws)
    outing, _ = lax.scan(step_far, outing, draws_ahead(space.draw, key, outing.draws, FAR_STEPS))
    outing = choose(outing.status == LOST, launch_again(setup, reach, key, outing.draws), outing)
    # A walker that is still away looks at the field like the others, so it waits at the centre.
    waiting = outing._replace(place=go_out(new_walker(setup)).place)
    walker = choose(is_away(walker), come_in(space, reach, walker, choose(is_away(outing), waiting, outing)), walker)
    bits = draws_ahead(space.draw, key, walker.draws, space.estimates.steps // ITERATIONS_PER_WALK)
    moved, _ = lax.scan(step_near, walker, bits)
    return moved, choose(walker.status == NEAR, go_out(moved), outing)


def _add_hit(field: Field, site: Place, wanted: Bool[Array, ""]) -> tuple[Field, Int]:
    address, shift = marking.count_place(field, site)
    pool = field.pool.at[address].add(jnp.uint32(wanted) << shift, mode="promise_in_bounds")
    return field._replace(pool=pool), jnp.int32(take(pool, address) >> shift & 0xFFFF)


def _mark(field: Field, physics: Physics, site: Place, first_level: Int) -> Field:
    """`marking.mark`, on every tile of every level at once. Stamping a cell a second time changes nothing."""
    grid = field.grid
    level, *further = jnp.asarray(_stamp_tiles(grid))
    cell = tuple(jnp.where(level >= first_level, at, 0) for at in cell_of(grid, level, site))
    first, last = (jnp.stack(tile) for tile in marking.stamped_tiles(grid, level, cell))
    stamped = (level >= first_level) & (first + jnp.stack(further) <= last).all(axis=0)
    tile = list(jnp.minimum(first + jnp.stack(further), last))

    def routes(field: Field) -> Route:
        return jax.vmap(functools.partial(route, field))(level, tile)

    way = routes(field)
    new_pages = _first_of_each(way.page_slot, stamped & (way.page == 0))
    field = _allocate(field, way.page_slot, grid.page_words * jnp.int32(new_pages))
    way = routes(field)
    new_sheets = _first_of_each(way.sheet_slot, stamped & (way.sheet == 0))
    sheet_words = marking.sheet_words(grid, level, physics.hits is not None)
    field = _allocate(field, way.sheet_slot, sheet_words * jnp.int32(new_sheets))

    words = jnp.arange(grid.tile_words, dtype=jnp.int32)[None]
    addresses, patches = (
        start[:, None] + words for start in (routes(field).tile, marking.patch_start(grid, level, tile, cell))
    )
    # No cell of a stamped tile is less than before, so neither is any word.
    tiles = marking.nearer(take(field.pool, addresses), take(physics.stamps, patches))
    return _raise_words(field, addresses, jnp.where(stamped[:, None], tiles, 0))


def _stamp_tiles(grid: Grid) -> Int32[np.ndarray, "1+dimension tiles"]:
    """Each tile that a stamp may cover: its level, and how far it is from the first along each axis."""
    radii = [grid.fine_radius] + [grid.coarse_radius] * (grid.levels - 1)
    spans = [(1 + -(-2 * radius // grid.tile_side),) * grid.dimension for radius in radii]
    return np.array([(level, *tile) for level, span in enumerate(spans) for tile in np.ndindex(span)], np.int32).T


def _first_of_each(values: Int32[Array, " n"], among: Bool[Array, " n"]) -> Bool[Array, " n"]:
    earlier = np.tri(len(values), k=-1, dtype=bool)
    return among & ~jnp.any(earlier & among[None, :] & (values[:, None] == values[None, :]), axis=1)


def _allocate(field: Field, slots: Int32[Array, " n"], words: Int32[Array, " n"]) -> Field:
    """Points each null slot at that many new words, unless that is none."""
    # Not cumsum: from JAX 0.11 it lowers for CUDA to an operation that the CPU, which tests this program, aborts on.
    starts = field.used + jnp.where(np.tri(len(words), k=-1, dtype=bool), words[None], 0).sum(axis=1, dtype=jnp.int32)
    pointers = jnp.uint32(jnp.where(words > 0, starts - 1, 0))
    return _raise_words(field, slots, pointers)._replace(used=starts[-1] + words[-1])


def _raise_words(field: Field, addresses: Int32[Array, "*shape"], values: UInt32[Array, "*shape"]) -> Field:
    """Takes the maximum of each value and the word at its address."""
    return field._replace(pool=field.pool.at[jnp.uint32(addresses)].max(values, mode="promise_in_bounds"))
