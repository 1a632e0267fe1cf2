"""Many clusters side by side on one core: each lane of the vectors has a cluster of its own, and one walker on it.

A cluster does not change under its walker, so nothing is logged, checked or walked again. Between legs, the few lanes
whose walkers have ended are served one by one.

Each lane has a region of one pool for its field. A cluster lists its sites in a *seat*, a region of one list, where
they stay for the host while the lane goes on to the next cluster.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Int32, UInt32

from jaxdla.engine.commit import arrive
from jaxdla.engine.field import Int
from jaxdla.engine.legs import LANES, Crowd, idle_crowd, launch_crowd, walk_far, walk_leg
from jaxdla.engine.space import Bits
from jaxdla.engine.state import Limits, Setup, State, can_afford, can_grow, state_ending
from jaxdla.engine.stream import Words
from jaxdla.engine.walker import DISCARDED, IN_DOUBT, NEAR, Walker, has_ended
from jaxdla.engine.xla import Region, blend, for_lanes, once, put_row, put_window, repeat, row, take, window

LAUNCHED_AT_ONCE = 16  # For one cluster, as a vector. They serve until its reach changes.
RESTORED_AT_ONCE = 512  # Words of a field.
NO_SEAT = -1
NO_WALKER = DISCARDED + 1  # The status in a lane that has none.

Flags = Bool[Array, " lanes"]


class Regions(NamedTuple):
    """How the pool and the list of sites are divided. These are values, so that other sizes share the program."""

    lanes: Int  # So many have a field. The rest stay empty.
    field_words: Int
    seat_rows: Int


class Task(NamedTuple):
    """What all the clusters have in common."""

    setup: Setup
    start: State
    limits: Limits
    regions: Regions


class Members(NamedTuple):
    """Clusters, along a leading axis."""

    seats: Int32[Array, " n"]
    keys: Words


class Waiting(NamedTuple):
    """The clusters that have a seat, and no lane yet."""

    members: Members
    size: Int  # So many rows of those are in use.
    more: Bool[Array, ""]  # Whether the host may have others.


class Work(NamedTuple):
    """All that lasts from one call to the next."""

    pool: UInt32[Array, " words"]
    frozen: Int32[Array, "rows site_words"]
    members: Members  # By lane, as is the rest.
    counts: State  # Without what `_counts_of` leaves out.
    crowd: Crowd
    launched: Crowd  # LAUNCHED_AT_ONCE rows for each lane,
    unused: Int32[Array, " lanes"]  # of which the last so many are yet to walk.


class Outcome(NamedTuple):
    """Of a finished cluster."""

    seat: Int
    arrivals: Words
    mass: Int
    ending: Int


class Turnover(NamedTuple):
    """What has happened in a call."""

    legs: Int
    taken: Int  # Of the waiting clusters.
    finished: Int
    outcomes: Outcome  # A row for each of those.
    cramped: Flags  # The lanes whose clusters have run out of room.


def empty_work(task: Task, pool: UInt32[Array, " words"], frozen: Int32[Array, "rows site_words"]) -> Work:
    """Lanes with no cluster, on a pool of zeros. The rest is made by NumPy, which needs no compiling."""
    nobody: Any = (
        Members._make([np.int32(NO_SEAT), Words(np.uint32(0), np.uint32(0))]),
        _counts_of(task.start),
        np.int32(0),
    )
    members, counts, unused = jax.tree.map(lambda value: np.full(LANES, value), nobody)
    crowd, launched = (idle_crowd(task.setup, size, NO_WALKER, np) for size in (LANES, LANES * LAUNCHED_AT_ONCE))
    return Work(pool, frozen, members, counts, crowd, launched, unused)


def advance(task: Task, work: Work, waiting: Waiting, legs: Int) -> tuple[Work, Turnover]:
    """Walks up to so many `legs`. A lane whose cluster has ended takes the next that is waiting.

    It returns early for the host to act: when a cluster runs out of room, and when a lane is empty that the host could
    fill.
    """

    def goes_on(carry: tuple[Work, Turnover]) -> Bool[Array, ""]:
        work, turnover = carry
        in_use = jnp.sum(work.members.seats != NO_SEAT, dtype=jnp.int32)
        has_work = (turnover.taken < waiting.size) | (in_use >= jnp.where(waiting.more, task.regions.lanes, 1))
        return has_work & (turnover.legs < legs) & ~turnover.cramped.any()

    def next_leg(carry: tuple[Work, Turnover]) -> tuple[Work, Turnover]:
        work, turnover = carry
        work = _walk(task, _start_walkers(task, work))
        work, turnover = _change_clusters(task, _let_arrive(task, work), waiting, turnover)
        return work, turnover._replace(legs=turnover.legs + 1)

    zero, word = jnp.int32(0), jnp.uint32(0)
    outcomes = jax.tree.map(
        lambda value: jnp.full(len(waiting.members.seats), value), Outcome(zero, Words(word, word), zero, zero)
    )
    return lax.while_loop(goes_on, next_leg, (work, Turnover(zero, zero, zero, outcomes, jnp.zeros(LANES, bool))))


def _start_walkers(task: Task, work: Work) -> Work:
    """Gives the next walker to each cluster that has none and can grow."""
    starts = (work.members.seats != NO_SEAT) & (work.crowd.walkers.status == NO_WALKER) & _can_grow(task, work)
    used_up = starts & (work.unused == 0)

    def launch(lane: Int, launched: Crowd) -> Crowd:
        setup = task.setup._replace(key=row(work.members.keys, lane))
        crowd = launch_crowd(setup, row(work.counts, lane), 0, LAUNCHED_AT_ONCE)
        return jax.tree.map(lambda array, values: put_window(array, lane * LAUNCHED_AT_ONCE, values), launched, crowd)

    launched, unused = for_lanes(used_up, launch, work.launched), jnp.where(used_up, LAUNCHED_AT_ONCE, work.unused)

    def start(lane: Int, crowd: Crowd) -> Crowd:
        return put_row(crowd, lane, row(launched, (lane + 1) * LAUNCHED_AT_ONCE - take(unused, lane)))

    crowd = for_lanes(starts, start, work.crowd)
    return work._replace(crowd=crowd, launched=launched, unused=unused - jnp.int32(starts))


def _walk(task: Task, work: Work) -> Work:
    """One leg. A walker whose short draw leaves a step in doubt waits, and then takes that step alone."""
    setup, space = task.setup, task.setup.space
    crowd = work.crowd._replace(walkers=walk_far(setup, work.counts.reach, work.crowd))
    lanes = jnp.arange(LANES, dtype=jnp.int32)
    first_words = once(jnp.where(lanes < task.regions.lanes, lanes, 0) * task.regions.field_words)

    @jax.vmap
    def guess(first_word: Int, counts: State, walker: Walker, bits: Bits) -> Walker:
        step = space.near_step(setup, _with_field(task, work.pool, first_word, counts), walker, bits)
        is_near = walker.status == NEAR
        moved = blend(is_near & ~step.doubtful, step.walker, walker)
        return moved._replace(status=jnp.where(is_near & step.doubtful, IN_DOUBT, moved.status))

    def step_all(_: Int, walkers: Walker, bits: Bits, record: None) -> tuple[Walker, None]:
        return guess(first_words, work.counts, walkers, bits), record

    def settle(lane: Int, walkers: Walker) -> Walker:
        walker = row(walkers, lane)._replace(status=jnp.int32(NEAR))
        bits = once(space.draw(row(crowd.keys, lane), walker.draws))
        return put_row(walkers, lane, space.near_step(setup, _state_in(task, work, lane), walker, bits).walker)

    walkers, _ = walk_leg(setup, crowd, step_all, None)
    if space.has_short_draws:
        walkers = for_lanes(walkers.status == IN_DOUBT, settle, walkers)
    return work._replace(crowd=crowd._replace(walkers=walkers))


def _let_arrive(task: Task, work: Work) -> Work:
    """Counts the walkers that have ended or have cost too much, and freezes their sites."""
    walkers = work.crowd.walkers
    is_over = has_ended(walkers) | jnp.logical_not(can_afford(work.counts, walkers.draws))
    arrives = is_over & (walkers.status != NO_WALKER)

    def arrive_in(lane: Int, changing: tuple[Array, Array, State]) -> tuple[Array, Array, State]:
        pool, frozen, counts = changing
        before = _state_in(task, work._replace(pool=pool, frozen=frozen, counts=counts), lane)
        after: Any = arrive(task.setup, before, row(walkers, lane))
        return after.field.pool.whole, after.frozen.whole, put_row(counts, lane, _counts_of(after))

    pool, frozen, counts = for_lanes(arrives, arrive_in, (work.pool, work.frozen, work.counts))
    crowd = work.crowd._replace(walkers=walkers._replace(status=jnp.where(arrives, NO_WALKER, walkers.status)))
    unused = jnp.where(counts.reach == work.counts.reach, work.unused, 0)
    return work._replace(pool=pool, frozen=frozen, counts=counts, crowd=crowd, unused=unused)


def _change_clusters(task: Task, work: Work, waiting: Waiting, turnover: Turnover) -> tuple[Work, Turnover]:
    """Reports the clusters that have ended, and fills the empty lanes."""
    seats, counts = work.members.seats, work.counts
    endings = state_ending(counts, task.limits)
    ended = (seats != NO_SEAT) & ((counts.mass >= task.limits.mass) | (endings != 0))
    cramped = (seats != NO_SEAT) & ~ended & ~_can_grow(task, work)

    def report(lane: Int, carry: tuple[Int, Outcome]) -> tuple[Int, Outcome]:
        finished, outcomes = carry
        outcome = row(Outcome(seats, counts.arrivals, counts.mass, endings), lane)
        return finished + 1, put_row(outcomes, finished, outcome)

    finished, outcomes = for_lanes(ended, report, (turnover.finished, turnover.outcomes))
    work = work._replace(members=work.members._replace(seats=jnp.where(ended, NO_SEAT, seats)))

    def fill(lane: Int, carry: tuple[Int, Work]) -> tuple[Int, Work]:
        taken, work = carry
        return taken + 1, work._replace(
            pool=_restore(task, _state_in(task, work, lane)),
            members=put_row(work.members, lane, row(waiting.members, taken)),
            counts=put_row(work.counts, lane, _counts_of(task.start)),
            unused=put_row(work.unused, lane, jnp.int32(0)),
        )

    empty = (work.members.seats == NO_SEAT) & (jnp.arange(LANES, dtype=jnp.int32) < task.regions.lanes)
    taken, work = for_lanes(empty, fill, (turnover.taken, work), lambda carry: carry[0] < waiting.size)
    return work, Turnover(turnover.legs, taken, finished, outcomes, cramped)


def _restore(task: Task, last: State) -> UInt32[Array, " words"]:
    """The pool, with the start's field in place of this state's. Only what it allocated, and the root, can differ."""
    start = task.start.field
    region: Any = last.field.pool
    allocated, root = (
        words // RESTORED_AT_ONCE + 1 for words in (last.field.used, start.grid.root_words(start.root_radius))
    )

    def copy(block: Int, region: Any) -> Region:
        in_root = block >= allocated

        def first_word(length: Int | int) -> Int:
            return jnp.where(in_root, length - (block - allocated + 1) * RESTORED_AT_ONCE, block * RESTORED_AT_ONCE)

        is_blank = ~in_root & (block * RESTORED_AT_ONCE >= start.used)
        source = jnp.where(is_blank, 0, first_word(len(start.pool)))  # A pool begins with zeros.
        return put_window(region, first_word(task.regions.field_words), window(start.pool, source, RESTORED_AT_ONCE))

    return repeat(allocated + root, copy, region).whole


def _counts_of(state: State) -> State:
    """A state without its arrays, and without its root's radius, which is the start's."""
    nothing: Any = None
    return state._replace(field=state.field._replace(pool=nothing, root_radius=nothing), frozen=nothing)


def _with_field(task: Task, pool: Array, first_word: Array, counts: State) -> State:
    region: Any = Region(pool, first_word, task.regions.field_words)
    return counts._replace(field=counts.field._replace(pool=region, root_radius=task.start.field.root_radius))


def _with_arrays(task: Task, work: Work, lane: Array, seat: Array, counts: State) -> State:
    frozen: Any = Region(work.frozen, seat * task.regions.seat_rows, task.regions.seat_rows)
    return _with_field(task, work.pool, lane * task.regions.field_words, counts)._replace(frozen=frozen)


def _state_in(task: Task, work: Work, lane: Int) -> State:
    return _with_arrays(task, work, lane, take(work.members.seats, lane), row(work.counts, lane))


def _can_grow(task: Task, work: Work) -> Flags:
    states = _with_arrays(task, work, jnp.arange(LANES, dtype=jnp.int32), work.members.seats, work.counts)
    return can_grow(states, task.limits)
