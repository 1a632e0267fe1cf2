"""The first half of a round: the next walkers walk side by side on the cluster as it stands, and log what they see."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Int32, UInt32

from jaxdla.engine.field import Int, Reading
from jaxdla.engine.state import Setup, State
from jaxdla.engine.stream import Words, draw, join_words, walker_key
from jaxdla.engine.walker import (
    STUCK,
    Walker,
    come_back,
    come_in,
    has_ended,
    is_away,
    launch_step,
    new_walker,
    square_step,
)
from jaxdla.engine.xla import put_row, put_window, repeat, row

LANES = 32  # Walkers in each vmapped step: two 512-bit vectors, and one bit each of a 32-bit mask.
LEG_STEPS = 8  # Square steps between chances to refill a lane.
LOGGED_STEPS = 128  # The log's room for each walker of the population; the commit finishes what does not fit.
STRAGGLERS = 4  # So few lanes are cheaper to finish one by one.


class Log(NamedTuple):
    """A round's record. Row `leg * LANES + lane` of `ends` is the walker in that lane after that leg."""

    keys: Words  # Of each walker of the population,
    launches: Walker  # its state after the launch,
    first_rows: Int32[Array, " population"]  # and the row of its first leg.
    readings: Reading  # (legs * LEG_STEPS, LANES)
    ends: Walker
    legs: Int
    started: Int  # Walkers that got a lane.


class Lanes(NamedTuple):
    keys: Words
    walkers: Walker


def empty_log(setup: Setup, max_population: int) -> Log:
    size = -(-max_population // LANES) * LANES
    legs = size * LOGGED_STEPS // (LANES * LEG_STEPS) + 64
    readings = jnp.zeros((legs * LEG_STEPS, LANES), jnp.int32)
    keys, launches = _idle_lanes(setup, size)
    ends = _idle_lanes(setup, legs * LANES).walkers
    zero = jnp.int32(0)
    return Log(keys, launches, jnp.zeros(size, jnp.int32), Reading(readings, readings), ends, zero, zero)


def speculate(setup: Setup, state: State, population: Int, log: Log) -> Log:
    """Walks the next `population` walkers, LANES at a time. A lane whose walker has ended takes the next."""
    log = _launch_all(setup, state, population, log)._replace(legs=jnp.int32(0), started=jnp.int32(0))

    def worthwhile(carry: tuple[Lanes, Log]) -> Bool[Array, ""]:
        lanes, log = carry
        busy = jnp.sum(~has_ended(lanes.walkers), dtype=jnp.int32)
        return ((log.started < population) | (busy > STRAGGLERS)) & (log.legs < len(log.ends.x) // LANES)

    def leg(carry: tuple[Lanes, Log]) -> tuple[Lanes, Log]:
        lanes, log = _refill(population, *carry)
        return _walk_leg(setup, state, _bring_back(setup, state, lanes), log)

    return lax.while_loop(worthwhile, leg, (_idle_lanes(setup, LANES), log))[1]


def leg_readings(log: Log, end_row: Int) -> Reading:
    """What a lane saw in one leg."""
    corner = (lax.div(end_row, jnp.int32(LANES)) * LEG_STEPS, end_row & (LANES - 1))
    return jax.tree.map(
        lambda array: lax.dynamic_slice(array, corner, (LEG_STEPS, 1), allow_negative_indices=False)[:, 0], log.readings
    )


def _idle_lanes(setup: Setup, count: int) -> Lanes:
    idle = Lanes(Words(jnp.uint32(0), jnp.uint32(0)), new_walker(setup)._replace(status=jnp.int32(STUCK)))
    return jax.tree.map(lambda value: jnp.full(count, value), idle)


def _launch_all(setup: Setup, state: State, population: Int, log: Log) -> Log:
    def launch_one(radial: Array, angular: Array) -> Walker:
        return come_in(state.reach, new_walker(setup), launch_step(setup, state.reach, jnp.int32(0), radial, angular))

    def launch_group(group: Int, log: Log) -> Log:
        first = group * LANES
        numbers = join_words(state.arrivals) + jnp.uint64(first + jnp.arange(LANES, dtype=jnp.int32))
        keys = lax.optimization_barrier(walker_key(setup.key, numbers))
        walkers = jax.vmap(launch_one)(*lax.optimization_barrier((draw(keys, 0), draw(keys, 1))))
        keys, launches = jax.tree.map(lambda a, v: put_window(a, first, v), (log.keys, log.launches), (keys, walkers))
        return log._replace(keys=keys, launches=launches)

    return repeat(lax.div(population + LANES - 1, jnp.int32(LANES)), launch_group, log)


def _mask(flags: Bool[Array, " lanes"]) -> UInt32[Array, ""]:
    return jnp.sum(jnp.uint32(flags) << jnp.arange(LANES, dtype=jnp.uint32), dtype=jnp.uint32)


def _first_lane(mask: UInt32[Array, ""]) -> Int:
    return jnp.int32(lax.population_count(~mask & (mask - 1)))


def _refill(population: Int, lanes: Lanes, log: Log) -> tuple[Lanes, Log]:
    def start_next(carry: tuple[Array, Lanes, Log]) -> tuple[Array, Lanes, Log]:
        idle, lanes, log = carry
        lane = _first_lane(idle)
        lanes = put_row(lanes, lane, row(Lanes(log.keys, log.launches), log.started))
        first_rows = put_row(log.first_rows, log.started, log.legs * LANES + lane)
        return idle & (idle - 1), lanes, log._replace(first_rows=first_rows, started=log.started + 1)

    idle = _mask(has_ended(lanes.walkers))
    return lax.while_loop(lambda c: (c[0] != 0) & (c[2].started < population), start_next, (idle, lanes, log))[1:]


def _bring_back(setup: Setup, state: State, lanes: Lanes) -> Lanes:
    def next_lane(carry: tuple[Array, Walker]) -> tuple[Array, Walker]:
        away, walkers = carry
        lane = _first_lane(away)
        walker = come_back(setup, state.reach, row(lanes.keys, lane), row(walkers, lane))
        return away & (away - 1), put_row(walkers, lane, walker)

    away = _mask(is_away(lanes.walkers))
    return lanes._replace(walkers=lax.while_loop(lambda c: c[0] != 0, next_lane, (away, lanes.walkers))[1])


def _walk_leg(setup: Setup, state: State, lanes: Lanes, log: Log) -> tuple[Lanes, Log]:
    step_all = jax.vmap(functools.partial(square_step, setup, state))
    ahead = jnp.arange(LEG_STEPS, dtype=jnp.int32)
    bits = jax.vmap(lambda k: draw(lanes.keys, lanes.walkers.draws + k))(ahead)

    def step(k: Int, carry: tuple[Walker, Reading]) -> tuple[Walker, Reading]:
        walkers, seen = step_all(carry[0], row(bits, k))
        return walkers, put_row(carry[1], log.legs * LEG_STEPS + k, seen)

    walkers, readings = repeat(LEG_STEPS, step, (lanes.walkers, log.readings))
    ends = jax.tree.map(lambda array, values: put_window(array, log.legs * LANES, values), log.ends, walkers)
    return lanes._replace(walkers=walkers), log._replace(readings=readings, ends=ends, legs=log.legs + 1)
