"""Walkers that freeze nothing. The cluster stays as it is, so they need no commit and may end in any order."""

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Int32

from jaxdla.engine.commit import revalidate
from jaxdla.engine.device.search import Search, no_search, search_for_contact
from jaxdla.engine.device.walking import Lane, new_lane, walk_leg
from jaxdla.engine.field import Int
from jaxdla.engine.population import empty_log, launch_population, speculate
from jaxdla.engine.state import Setup, State
from jaxdla.engine.stream import add_to_words, join_words, walker_key
from jaxdla.engine.walker import STUCK, Walker, finish, has_ended
from jaxdla.engine.xla import after_reading, choose, put_row, repeat, row
from jaxdla.model.limits import MAX_DRAWS_PER_SITE

POPULATION = 1024
PROBES_PER_CALL = 1 << 17
LOCKSTEP_LANES = 8192
LOCKSTEP_LEGS = 16  # Between the times that a device is asked whether all have ended.

Ends = Int32[Array, "probes dimension+1"]  # What each one touched, and its last status.


def probe(setup: Setup, state: State, count: Int) -> Ends:
    """Where the next `count` walkers end, as a CPU best finds it."""

    def one_round(index: Int, carry: tuple) -> tuple:
        first, (ends, course, log) = index * POPULATION, carry
        size, later = (
            jnp.minimum(count - first, POPULATION),
            state._replace(arrivals=add_to_words(state.arrivals, first)),
        )
        log = speculate(setup, state, size, launch_population(setup, later, size, log))

        def conclude(k: Int, carry: tuple) -> tuple:
            ends, course = carry
            walker = finish(setup, state._replace(course=course), row(log.keys, k), revalidate(state, log, k))
            # Once a walker has cost too much, the rest are not walked.
            course = course and course._replace(spent=jnp.where(has_ended(walker), course.spent, MAX_DRAWS_PER_SITE))
            return put_row(ends, first + k, _end(setup, state, walker)), course

        return *repeat(size, conclude, (ends, course)), log

    rounds = -(-count // after_reading((setup, state), POPULATION))
    return repeat(rounds, one_round, (_no_ends(setup), state.course, empty_log(setup, POPULATION)))[0]


def probe_in_lockstep(setup: Setup, state: State, count: Int, *, unrolled: bool) -> Ends:
    """The same as a GPU or TPU does, on a folded pool.

    A lane whose walker has ended takes the one LOCKSTEP_LANES further on.
    """

    @jax.vmap
    def walk_on(index: Int, lane: Lane, contact: Search | None) -> tuple:
        key = walker_key(setup.key, join_words(add_to_words(state.arrivals, index)))
        lane, _ = walk_leg(setup, state, key, lane, unrolled)
        walker = lane.walker
        ended, touched = has_ended(walker) & (index < count), walker.place
        if contact is not None:
            contact = search_for_contact(state.field, walker.place, ended, contact)
            ended &= ~contact.is_under_way
            touched = setup.space.touched_beside(walker.place, contact.nearest.offset)
        following = index + LOCKSTEP_LANES * jnp.int32(ended), choose(ended, new_lane(setup), lane), contact
        return following, jnp.stack([*touched, walker.status]) * jnp.int32(ended)

    def iterate(carry: tuple, _: None) -> tuple[tuple, None]:
        lanes, ends = carry
        places = lanes[0][:, None] * columns + jnp.arange(columns, dtype=jnp.int32)[None]
        lanes, found = walk_on(*lanes)
        return (lanes, ends.at[places].add(found, mode="drop")), None

    def some_legs(carry: tuple) -> tuple:
        return lax.scan(iterate, carry, length=LOCKSTEP_LEGS)[0]

    columns, indices = setup.space.grid.dimension + 1, jnp.arange(LOCKSTEP_LANES, dtype=jnp.int32)
    lanes = jax.vmap(lambda index: (index, new_lane(setup), no_search(setup.space.grid)))(indices)
    _, ends = lax.while_loop(lambda carry: (carry[0][0] < count).any(), some_legs, (lanes, _no_ends(setup).ravel()))
    return ends.reshape(-1, columns)


def _no_ends(setup: Setup) -> Ends:
    return jnp.zeros((PROBES_PER_CALL, setup.space.grid.dimension + 1), jnp.int32)


def _end(setup: Setup, state: State, walker: Walker) -> Int32[Array, " dimension+1"]:
    return jnp.stack([*setup.space.touched(state.field, walker.place, walker.status == STUCK), walker.status])
