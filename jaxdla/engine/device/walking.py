"""A *leg* of a walk: a fixed sequence of far steps, a launch and near steps, each taken only if it is due."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax

from jaxdla.engine.device.search import Search, no_search
from jaxdla.engine.field import Int, Place, Reading
from jaxdla.engine.space import Bits, Space
from jaxdla.engine.state import Setup, State
from jaxdla.engine.stream import Words
from jaxdla.engine.walker import (
    FAR,
    LOST,
    NEAR,
    Outing,
    Walker,
    come_in,
    draws_ahead,
    far_step,
    go_out,
    is_away,
    launch_again,
    new_walker,
)
from jaxdla.engine.xla import choose

LEGS_PER_WALK = 8  # In the space's generous estimate of a walk. Shorter legs waste fewer steps, and take more turns.
LEAST_NEAR_STEPS = 16
# Near steps that are written out between turns of their loop. One with a search has many kernels, and compiles slowly.
UNROLLED_STEPS, UNROLLED_SEARCHES = 16, 4


class Lane(NamedTuple):
    """A walker between two legs."""

    walker: Walker
    far_place: Place  # Where it is while it is away, in 64 bits.
    search: Search | None


def near_steps(space: Space) -> int:
    """In a leg."""
    return max(LEAST_NEAR_STEPS, space.estimates.steps // LEGS_PER_WALK)


def new_lane(setup: Setup) -> Lane:
    """With a walker that is about to be launched."""
    walker = new_walker(setup)
    return Lane(walker, go_out(walker).place, no_search(setup.space.grid))


def walk_leg(setup: Setup, state: State, key: Words, lane: Lane, unrolled: bool) -> tuple[Lane, Reading]:
    """Also returns what each near step saw. One that was not due has a reading that always holds."""
    return _walk_near(setup, state, key, _walk_far(setup, state.reach, key, lane, unrolled), unrolled)


def _walk_far(setup: Setup, reach: Int, key: Words, lane: Lane, unrolled: bool) -> Lane:
    def step(outing: Outing, bits: Bits) -> tuple[Outing, None]:
        return choose(outing.status == FAR, far_step(setup, reach, outing, bits), outing), None

    walker, steps = lane.walker, setup.space.estimates.far_steps
    outing = Outing(lane.far_place, walker.status, walker.draws)
    outing, _ = lax.scan(step, outing, draws_ahead(setup.space.draw, key, outing.draws, steps), unroll=unrolled)
    outing = choose(outing.status == LOST, launch_again(setup, reach, key, outing.draws), outing)
    # A walker that is still away looks at the field like the others, so it waits at the centre.
    inside = outing._replace(place=choose(is_away(outing), new_lane(setup).far_place, outing.place))
    walker = choose(is_away(walker), come_in(setup.space, reach, walker, inside), walker)
    return Lane(walker, outing.place, lane.search)


def _walk_near(setup: Setup, state: State, key: Words, lane: Lane, unrolled: bool) -> tuple[Lane, Reading]:
    space, steps, nothing_seen = setup.space, near_steps(setup.space), Reading(jnp.int32(0), jnp.uint32(0))

    def step(carry: tuple[Walker, Search | None], bits: Bits) -> tuple[tuple[Walker, Search | None], Reading]:
        walker, search = carry
        bits = space.draw(key, walker.draws) if bits is None else bits
        taken, search = space.bounded_step(setup, state, walker, bits, search)
        walker, reading = choose(walker.status == NEAR, (taken.walker, taken.reading), (walker, nothing_seen))
        # Without a barrier, a GPU's compiler repeats the reads of all earlier steps in each step's kernels.
        return lax.optimization_barrier(((walker, search), reading))

    # A walker that waits for its search uses no draw, so its draws cannot be made ahead.
    ahead = draws_ahead(space.draw, key, lane.walker.draws, steps) if lane.search is None else None
    at_once = UNROLLED_STEPS if lane.search is None else UNROLLED_SEARCHES
    (walker, search), readings = lax.scan(step, (lane.walker, lane.search), ahead, steps, unroll=unrolled and at_once)
    return Lane(walker, choose(lane.walker.status == NEAR, go_out(walker).place, lane.far_place), search), readings
