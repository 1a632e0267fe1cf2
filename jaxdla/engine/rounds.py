"""Rounds of speculation and commit, and the loop that runs many of them in one call."""

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool

from jaxdla.engine.commit import DRAWS_PER_CALL, Info, commit, no_info
from jaxdla.engine.field import Int
from jaxdla.engine.population import LANES, Log, launch_population, speculate
from jaxdla.engine.state import Limits, Physics, Setup, State, can_grow

AUTOMATIC = 0  # In place of a population.
MAX_AUTOMATIC_POPULATION = 1024
SOLITARY_MASS = 256  # Below this nearly every walker meets a change, so they go one at a time.


def automatic_population(physics: Physics, state: State, limits: Limits) -> Int:
    """Large rounds keep the lanes busy, and small ones meet fewer changes. The balance was found by measurement."""
    hits = jnp.int32(1) if physics.hits is None else physics.hits
    mass_bits, hits_bits = 32 - lax.clz(physics.space.crowding_mass(physics, state.mass)), 31 - lax.clz(hits)
    walk_bits = physics.space.estimates.steps.bit_length() - 5  # Longer walks leave more lanes idle as a round ends.
    population = LANES * jnp.maximum((mass_bits - 15) * walk_bits >> 2, 1) << (hits_bits >> 1)
    needed = jnp.minimum(limits.mass - state.mass, MAX_AUTOMATIC_POPULATION) * hits
    population = jnp.minimum(jnp.minimum(population, needed), MAX_AUTOMATIC_POPULATION)
    return jnp.where((state.mass < SOLITARY_MASS // hits) | (population < LANES // 2), 1, population)


def one_round(
    setup: Setup, state: State, limits: Limits, population: Int, log: Log, solitary: Bool[Array, ""] | bool = False
) -> tuple[State, Info, Log]:
    """`log` is only room to write in. If `solitary`, the walkers are launched together but walk one at a time."""
    log = launch_population(setup, state, population, log)
    log = speculate(setup, state, jnp.where(solitary, 0, population), log)
    return *commit(setup, state, limits, population, log), log


def advance(
    setup: Setup, state: State, limits: Limits, walkers: Int, population: Int, log: Log
) -> tuple[State, Info, Log]:
    """Runs rounds until `walkers` have arrived, the limits are met, or room or time runs out."""

    def goes_on(carry: tuple[State, Info, Log]) -> Bool[Array, ""]:
        return (carry[1].arrivals < walkers) & (carry[1].draws < DRAWS_PER_CALL) & can_grow(carry[0], limits)

    def next_round(carry: tuple[State, Info, Log]) -> tuple[State, Info, Log]:
        state, total, log = carry
        chosen = jnp.where(population == AUTOMATIC, automatic_population(setup.physics, state, limits), population)
        size = jnp.minimum(jnp.where(chosen == 1, LANES, chosen), walkers - total.arrivals)
        state, info, log = one_round(setup, state, limits, size, log, solitary=chosen == 1)
        return state, jax.tree.map(jnp.add, total, info), log

    return lax.while_loop(goes_on, next_round, (state, no_info(), log))
