"""The first half of a round: the next walkers walk side by side on the cluster as it stands, and log what they see."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Int32

from jaxdla.engine.field import Int, Reading, spoil
from jaxdla.engine.legs import LANES, LEG_STEPS, Crowd, Mask, idle_crowd, launch_crowd, walk_far, walk_leg
from jaxdla.engine.space import Bits
from jaxdla.engine.state import Setup, State
from jaxdla.engine.stream import Words
from jaxdla.engine.walker import NEAR, STUCK, Walker, has_ended
from jaxdla.engine.xla import blend, first_lane, lane_mask, once, other_lanes, put_row, put_window, repeat, row

LOGGED_WALKS = 2  # The log's room for each walker, in typical walks; the commit finishes what does not fit.
STRAGGLERS = 6  # So few lanes are cheaper to finish one by one.


class Log(NamedTuple):
    """A round's record. Row `leg * LANES + lane` of `ends` is the walker in that lane after that leg."""

    keys: Words  # Of each walker of the population,
    launches: Walker  # its state after the launch,
    first_rows: Int32[Array, " population"]  # and the row of its first leg.
    readings: Reading  # (legs * LEG_STEPS, LANES)
    ends: Walker
    legs: Int
    started: Int  # Walkers that got a lane.


def empty_log(setup: Setup, max_population: int) -> Log:
    size = -(-max_population // LANES) * LANES
    legs = (size + LANES) * LOGGED_WALKS * setup.space.estimates.steps // (LANES * LEG_STEPS)
    addresses = jnp.zeros((legs * LEG_STEPS, LANES), jnp.int32)
    keys, launches = idle_crowd(setup, size, STUCK)
    ends = idle_crowd(setup, legs * LANES, STUCK).walkers
    zero = jnp.int32(0)
    return Log(keys, launches, jnp.zeros(size, jnp.int32), Reading(addresses, jnp.uint32(addresses)), ends, zero, zero)


def launch_population(setup: Setup, state: State, population: Int, log: Log) -> Log:
    """Starts a round's log with the launch of the next `population` walkers."""

    def launch_group(group: Int, log: Log) -> Log:
        first = group * LANES
        crowd = launch_crowd(setup, state, first, LANES)
        keys, launches = jax.tree.map(lambda a, v: put_window(a, first, v), Crowd(log.keys, log.launches), crowd)
        return log._replace(keys=keys, launches=launches)

    log = log._replace(legs=jnp.int32(0), started=jnp.int32(0))
    return repeat((population + LANES - 1) // LANES, launch_group, log)


def speculate(setup: Setup, state: State, population: Int, log: Log) -> Log:
    """Walks the first `population` launched walkers, LANES at a time. A lane whose walker has ended takes the next."""

    def worthwhile(carry: tuple[Crowd, Mask, Log]) -> Bool[Array, ""]:
        _, idle, log = carry
        busy = lax.population_count(~idle)
        return ((log.started < population) | (busy > STRAGGLERS)) & (log.legs < len(log.ends.status) // LANES)

    def leg(carry: tuple[Crowd, Mask, Log]) -> tuple[Crowd, Mask, Log]:
        lanes, log = _refill(population, *carry)
        lanes, log = _walk_near(setup, state, lanes._replace(walkers=walk_far(setup, state.reach, lanes)), log)
        return lanes, lane_mask(has_ended(lanes.walkers)), log

    return lax.while_loop(worthwhile, leg, (idle_crowd(setup, LANES, STUCK), ~jnp.uint32(0), log))[2]


def leg_readings(log: Log, end_row: Int) -> Reading:
    """What a lane saw in one leg."""
    corner = (jnp.uint32(end_row) // LANES * LEG_STEPS, jnp.uint32(end_row) % LANES)
    return jax.tree.map(lambda array: lax.dynamic_slice(array, corner, (LEG_STEPS, 1))[:, 0], log.readings)


def _refill(population: Int, lanes: Crowd, idle: Mask, log: Log) -> tuple[Crowd, Log]:
    def start_next(carry: tuple[Mask, Crowd, Log]) -> tuple[Mask, Crowd, Log]:
        idle, lanes, log = carry
        lane = first_lane(idle)
        lanes = put_row(lanes, lane, row(Crowd(log.keys, log.launches), log.started))
        first_rows = put_row(log.first_rows, log.started, log.legs * LANES + lane)
        return other_lanes(idle), lanes, log._replace(first_rows=first_rows, started=log.started + 1)

    return lax.while_loop(lambda c: (c[0] != 0) & (c[2].started < population), start_next, (idle, lanes, log))[1:]


def _walk_near(setup: Setup, state: State, lanes: Crowd, log: Log) -> tuple[Crowd, Log]:
    @jax.vmap
    def guess(walker: Walker, bits: Bits) -> tuple[Walker, Reading]:
        """Steps by a short draw, and leaves a doubtful step to the commit."""
        step = setup.space.near_step(setup, state, walker, bits)
        return blend(walker.status == NEAR, step.walker, walker), once(spoil(step.reading, step.doubtful))

    def step_all(k: Int, walkers: Walker, bits: Bits, readings: Reading) -> tuple[Walker, Reading]:
        walkers, seen = guess(walkers, bits)
        return walkers, put_row(readings, log.legs * LEG_STEPS + k, seen)

    walkers, readings = walk_leg(setup, lanes, step_all, log.readings)
    ends = jax.tree.map(lambda array, values: put_window(array, log.legs * LANES, values), log.ends, walkers)
    return lanes._replace(walkers=walkers), log._replace(readings=readings, ends=ends, legs=log.legs + 1)
