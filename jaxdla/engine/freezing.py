"""Adding sites to a state: one as its walker arrives, or stored ones, which are all the truth there is."""

import functools

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Int32

from jaxdla.engine import buckets
from jaxdla.engine.field import OCCUPIED, Field, Int, Place, look
from jaxdla.engine.marking import Stamps, add_hits, mark
from jaxdla.engine.state import Physics, State, field_has_room
from jaxdla.engine.xla import after_reading, choose, once, put_row, repeat, row, take


def widen_reach(physics: Physics, reach: Int, site: Place) -> Int:
    """The first reach, from this one on, that holds a frozen site and its sticky neighbours."""
    space = physics.space
    return lax.while_loop(
        lambda reach: space.outgrows(reach, site), functools.partial(space.next_reach, physics), reach
    )


def stamp(physics: Physics, field: Field, stamps: Stamps, site: Place, wanted: Bool[Array, ""]) -> Field:
    """If `wanted`, marks a site and its images."""
    grid, places = field.grid, [(site, jnp.int32(0)), *physics.space.images(physics, site)]
    stacked = jax.tree.map(lambda *each: jnp.stack(each), *places)
    may_be_known = len(places) > 1 or grid.finest_bits > 0  # Whether the first cell may be occupied already.

    def mark_one(k: Int, field: Field) -> Field:
        place, level = row(stacked, k) if len(places) > 1 else places[0]
        is_new = look(field, level, place)[0] != OCCUPIED if may_be_known else True
        return mark(field, stamps, physics.hits is not None, place, jnp.where(wanted & is_new, level, grid.levels))

    return repeat(len(places), mark_one, field) if len(places) > 1 else mark_one(jnp.int32(0), field)


def write_site(physics: Physics, field: Field, site: Place, freezes: Bool[Array, ""]) -> Field:
    """If `freezes`, puts a site in the field."""
    field = stamp(physics, field, physics.stamps, site, freezes)
    if not field.grid.chunk_slots:
        return field
    addresses, values, used = once(buckets.insertion(field, site, freezes))

    def raise_word(k: Int, pool: Array) -> Array:
        return put_row(pool, take(addresses, k), jnp.maximum(take(pool, take(addresses, k)), take(values, k)))

    return field._replace(pool=repeat(after_reading(used, len(values)), raise_word, field.pool), used=used)


def freeze(physics: Physics, state: State, site: Place, freezes: Bool[Array, ""]) -> State:
    """If `freezes`, adds and lists the marked site on which the next walker to arrive has ended."""
    field = write_site(physics, state.field, site, freezes)
    return list_site(count_site(physics, state, site, freezes), site, freezes)._replace(field=field)


def list_site(state: State, site: Place, wanted: Bool[Array, ""]) -> State:
    """Lists a site and, if the rows have room, the number of the next walker to arrive.

    A row that is not wanted lies beyond those listed.
    """
    words = [word for part in site for word in (part, part >> 32)] if state.field.grid.fraction_bits else site
    record = jnp.stack([*map(jnp.int32, (*words, *state.arrivals))][: state.frozen.shape[-1]])
    return state._replace(frozen=put_row(state.frozen, state.listed, record), listed=state.listed + jnp.int32(wanted))


def count_site(physics: Physics, state: State, site: Place, freezes: Bool[Array, ""]) -> State:
    """If a site inside the reach freezes, brings the mass, extent, reach and course up to date."""
    space, (beyond, before), course = physics.space, physics.sticky_box, state.course
    ends = (jnp.maximum(at + beyond[axis], before[axis] - at) for axis, at in enumerate(space.grid.whole(site)))
    if course is not None:
        frozen = course.source_frozen | jnp.int32(space.is_source(physics, site))
        course = choose(freezes, course._replace(top=jnp.maximum(course.top, site[-1]), source_frozen=frozen), course)
    grows = freezes & space.outgrows(state.reach, site)
    return state._replace(
        reach=jnp.where(grows, space.next_reach(physics, state.reach), state.reach),
        extent=jnp.where(freezes, functools.reduce(jnp.maximum, ends, state.extent), state.extent),
        mass=state.mass + jnp.int32(freezes),
        course=course,
    )


def add_sites(physics: Physics, state: State, sites: Int32[Array, "rows dimension"], count: Int) -> State:
    """Freezes the first `count` sites, which the root must cover. It stops short if the pool runs out."""
    first = state.mass

    def add_next(state: State) -> State:
        site, freezes = tuple(take(sites, state.mass - first)), jnp.bool_(True)
        field, reach = write_site(physics, state.field, site, freezes), widen_reach(physics, state.reach, site)
        return count_site(physics, state._replace(field=field, reach=reach), site, freezes)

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
