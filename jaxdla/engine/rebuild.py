"""Building the field from stored sites and hit counts, which are all the truth there is."""

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Int32

from jaxdla.engine.field import Field, Int
from jaxdla.engine.marking import Stamps, add_hits
from jaxdla.engine.state import Physics, State, add_site, field_has_room, stamp, widen_reach
from jaxdla.engine.xla import after_reading, repeat, take


def add_sites(physics: Physics, state: State, sites: Int32[Array, "rows dimension"], count: Int) -> State:
    """Freezes the first `count` sites, which the root must cover. It stops short if the pool runs out."""
    first = state.mass

    def add_next(state: State) -> State:
        return add_site(physics, state, tuple(take(sites, state.mass - first)))

    return lax.while_loop(lambda state: (state.mass - first < count) & field_has_room(state), add_next, state)


def add_obstacles(
    physics: Physics, state: State, stamps: Stamps, sites: Int32[Array, "rows dimension"], count: Int
) -> tuple[State, Int]:
    """The same for sites that are not frozen, such as walls. It also returns how many it has stamped."""

    def add_next(carry: tuple[State, Int]) -> tuple[State, Int]:
        state, done = carry
        site = tuple(take(sites, done))
        field = stamp(physics, state.field, stamps, site, jnp.bool_(True))
        return state._replace(field=field, reach=widen_reach(physics, state.reach, site)), done + 1

    first = after_reading((physics, state), 1) - 1
    return lax.while_loop(lambda carry: (carry[1] < count) & field_has_room(carry[0]), add_next, (state, first))


def add_hit_counts(state: State, counts: Int32[Array, "rows dimension+1"], count: Int) -> State:
    """Restores the first `count` rows of a site and its hits."""

    def add_row(index: Int, field: Field) -> Field:
        *site, hits = take(counts, index)
        return add_hits(field, tuple(site), hits)[0]

    return state._replace(field=repeat(count, add_row, state.field))
