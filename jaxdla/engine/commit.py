"""The second half of a round: walkers arrive one by one, in order of their numbers and never of their speed.

A walk depends on the cluster only through the reach and the cells that it reads. So the legs whose cells still read
the same are just what the walker would have done had it waited its turn, and it goes on from there with the same bits.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool

from jaxdla.engine.field import Int, still_holds
from jaxdla.engine.freezing import freeze
from jaxdla.engine.marking import add_hits
from jaxdla.engine.population import LANES, Log, leg_readings
from jaxdla.engine.state import Limits, Setup, State, can_afford, can_grow, count_walker
from jaxdla.engine.walker import STUCK, Walker, finish, has_ended
from jaxdla.engine.xla import choose, row, take

DRAWS_PER_CALL = (
    1 << 27
)  # A few seconds' worth. Walks that have suddenly become long then cannot keep the host waiting.


class Info(NamedTuple):
    """What happened in a round, or in several."""

    arrivals: Int  # Walkers that ended.
    replayed: Int  # Those that the commit step had to walk, from a changed cell or from the end of their log.
    draws: Int  # Their random draws.


def no_info() -> Info:
    return Info(jnp.int32(0), jnp.int32(0), jnp.int32(0))


def commit(setup: Setup, state: State, limits: Limits, population: Int, log: Log) -> tuple[State, Info]:
    """Lets up to `population` walkers arrive. It stops early at the limits, when room runs out, or at a new reach."""
    logged_reach = state.reach

    def goes_on(carry: tuple[State, Info]) -> Bool[Array, ""]:
        state, info = carry
        goes_on = (info.arrivals < population) & (info.draws < DRAWS_PER_CALL)
        return goes_on & (state.reach == logged_reach) & can_grow(state, limits)

    def next_arrival(carry: tuple[State, Info]) -> tuple[State, Info]:
        state, info = carry
        valid = revalidate(state, log, info.arrivals)
        walker = finish(setup, state, row(log.keys, info.arrivals), valid)
        info = Info(info.arrivals + 1, info.replayed + jnp.int32(~has_ended(valid)), info.draws + walker.draws)
        return arrive(setup, state, walker), info

    return lax.while_loop(goes_on, next_arrival, (state, no_info()))


def revalidate(state: State, log: Log, index: Int) -> Walker:
    """The population's walker `index`, after the last of its legs that still holds."""
    first_row = take(log.first_rows, index)

    def check_leg(carry: tuple[Int, Array]) -> tuple[Int, Array]:
        end_row, _ = carry
        holds = still_holds(state.field, leg_readings(log, end_row))
        more = (take(log.ends.status, end_row) < STUCK) & (end_row + LANES < log.legs * LANES)
        return end_row + LANES * jnp.int32(holds), holds & more

    next_row, _ = lax.while_loop(lambda carry: carry[1], check_leg, (first_row, index < log.started))
    return choose(next_row > first_row, row(log.ends, jnp.maximum(next_row - LANES, 0)), row(log.launches, index))


def arrive(setup: Setup, state: State, walker: Walker) -> State:
    """Counts a walker that has ended, and freezes its site unless the model discards it."""
    freezes = (walker.status == STUCK) & can_afford(state, walker.draws)
    if setup.physics.hits is not None:
        field, count = add_hits(state.field, walker.place, jnp.int32(freezes))
        state, freezes = state._replace(field=field), freezes & (count == setup.physics.hits)
    state = freeze(setup.physics, state, setup.space.settle(state.field, walker.place, freezes), freezes)
    return count_walker(state, walker.draws, True, freezes)
