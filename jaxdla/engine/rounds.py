"""Rounds of speculation and commit, and the loop that runs many of them in one call."""

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool

from jaxdla.engine.commit import Info, commit, no_info
from jaxdla.engine.field import Int
from jaxdla.engine.population import Log, speculate
from jaxdla.engine.state import Goal, Setup, State, can_grow

AUTOMATIC = 0  # In place of a population.
MAX_AUTOMATIC_POPULATION = 1024
SOLITARY_MASS = 4096  # Below this nearly every walker meets a change, so they go one at a time.


def automatic_population(mass: Int) -> Int:
    return jnp.where(mass < SOLITARY_MASS, 1, jnp.int32(64))


def one_round(setup: Setup, state: State, goal: Goal, population: Int, log: Log) -> tuple[State, Info, Log]:
    """`log` is only room to write in. A lone walker skips the speculation."""
    log = speculate(setup, state, jnp.where(population > 1, population, 0), log)
    return *commit(setup, state, goal, population, log), log


def advance(setup: Setup, state: State, goal: Goal, walkers: Int, population: Int, log: Log) -> tuple[State, Info, Log]:
    """Runs rounds until `walkers` have arrived, the goal is met, or room runs out."""

    def goes_on(carry: tuple[State, Info, Log]) -> Bool[Array, ""]:
        return (carry[1].arrivals < walkers) & can_grow(carry[0], goal)

    def next_round(carry: tuple[State, Info, Log]) -> tuple[State, Info, Log]:
        state, total, log = carry
        size = jnp.where(population == AUTOMATIC, automatic_population(state.mass), population)
        state, info, log = one_round(setup, state, goal, jnp.minimum(size, walkers - total.arrivals), log)
        return state, jax.tree.map(jnp.add, total, info), log

    return lax.while_loop(goes_on, next_round, (state, no_info(), log))
