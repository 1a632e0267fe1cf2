"""One walker's life: launched, walked by the reach alone while far, and by the field while near, until it ends."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool

from jaxdla.engine.field import Int, Place
from jaxdla.engine.space import Bits, Space
from jaxdla.engine.state import Setup, State, can_afford
from jaxdla.engine.stream import Words
from jaxdla.engine.xla import choose, once, row

# A walker's status. It is LOST until its launch, and again if it strays past the relaunch distance. It is
# IN_DOUBT while it waits for the rest of a short draw.
NEAR, FAR, LOST, IN_DOUBT, STUCK, DISCARDED = range(6)
DRAWS_AT_ONCE = 16  # For a walker on its own: as vectors, these cost about as much as two single draws.
FAR_DRAWS_AT_ONCE = 8  # Most trips afar are short.


class Walker(NamedTuple):
    place: Place
    level: Int
    status: Int
    draws: Int  # Used so far: the launches', and one for each far step and each look at the field.
    previous: Place | None  # With sticking: the last unfrozen site that it stood on.
    tried: Int | None = None  # In a scene: a bit for each way out of that site that it has tried.


class Outing(NamedTuple):
    """A walker that may be far away, where coordinates need 64 bits."""

    place: Place
    status: Int
    draws: Int


Mover = TypeVar("Mover", Walker, Outing)


def new_walker(setup: Setup) -> Walker:
    zero = jnp.int32(0)
    centre = (jnp.zeros((), setup.space.geometry.site_dtype),) * setup.space.grid.dimension
    previous, tried = None if setup.physics.sticking is None else centre, None if setup.physics.scene is None else zero
    return Walker(centre, zero, jnp.int32(LOST), zero, previous, tried)


def has_ended(walker: Walker) -> Bool[Array, ""]:
    return walker.status >= STUCK


def is_away(walker: Walker | Outing) -> Bool[Array, ""]:
    return (walker.status == FAR) | (walker.status == LOST)


def go_out(walker: Walker) -> Outing:
    return Outing(tuple(map(jnp.int64, walker.place)), walker.status, walker.draws)


def come_in(space: Space, reach: Int, walker: Walker, outing: Outing) -> Walker:
    place = tuple(coordinate.astype(space.geometry.site_dtype) for coordinate in outing.place)
    return walker._replace(place=place, level=space.entry_level(reach), status=outing.status, draws=outing.draws)


def draws_ahead(draw: Callable[[Words, Array], Bits], key: Words, first: Int, count: int) -> Bits:
    """That many of a walker's draws, along a leading axis."""
    return draw(key, first + jnp.arange(count, dtype=jnp.int32))


def launch_step(setup: Setup, reach: Int, draws: Int, *bits: Bits) -> Outing:
    place = setup.space.launch(setup, reach, draws, *bits)
    return Outing(tuple(map(jnp.int64, place)), jnp.int32(NEAR), draws + len(bits))


def launch_again(setup: Setup, reach: Int, key: Words, draws: Int) -> Outing:
    """The launch of a walker that has used so many draws."""
    count = setup.space.launch_draws
    bits = once(draws_ahead(setup.space.draw, key, draws, count))
    return launch_step(setup, reach, draws, *(row(bits, k) for k in range(count)))


def far_step(setup: Setup, reach: Int, outing: Outing, bits: Bits) -> Outing:
    place, status, _ = setup.space.far_step(setup, reach, outing.place, bits)
    return Outing(place, status, outing.draws + 1)


def near_step(setup: Setup, state: State, walker: Walker, bits: Bits) -> Walker:
    """Only a walker that is NEAR moves."""
    return choose(walker.status == NEAR, setup.space.near_step(setup, state, walker, bits).walker, walker)


def come_back(setup: Setup, reach: Int, key: Words, outing: Outing) -> Outing:
    """Walks a FAR or LOST walker until it is NEAR."""

    def use_draws(outing: Outing) -> Outing:
        first, bits = outing.draws, draws_ahead(setup.space.draw, key, outing.draws, FAR_DRAWS_AT_ONCE)
        outing = setup.space.far_shortcut(setup, reach, outing, bits)
        return _use_draws(FAR, functools.partial(far_step, setup, reach), first, bits, outing)

    outing = lax.while_loop(lambda now: now.status == FAR, use_draws, outing)
    return lax.while_loop(
        lambda now: now.status == LOST, lambda now: launch_again(setup, reach, key, now.draws), outing
    )


def finish(setup: Setup, state: State, key: Words, walker: Walker) -> Walker:
    """Walks one walker, alone, from wherever it is to its end, or until it has cost too much."""

    def affordable(walker: Walker) -> Any:
        return can_afford(state, walker.draws)

    def bring_back(walker: Walker) -> Walker:
        return come_in(setup.space, state.reach, walker, come_back(setup, state.reach, key, go_out(walker)))

    def guess(walker: Walker, bits: Bits) -> Walker:
        step = setup.space.near_step(setup, state, walker, bits)
        return choose(step.doubtful, walker._replace(status=jnp.int32(IN_DOUBT)), step.walker)

    def settle(walker: Walker) -> Walker:
        return setup.space.near_step(setup, state, walker, once(setup.space.draw(key, walker.draws))).walker

    def use_draws(walker: Walker) -> Walker:
        # Short draws read the short tables, which speculation has just brought into the cache.
        bits = draws_ahead(setup.space.short_draw, key, walker.draws, DRAWS_AT_ONCE)
        return _use_draws(NEAR, guess, walker.draws, bits, walker)

    def one_visit(walker: Walker) -> Walker:
        walker = lax.while_loop(is_away, bring_back, walker)
        walker = lax.while_loop(lambda walker: (walker.status == NEAR) & affordable(walker), use_draws, walker)
        return lax.while_loop(lambda walker: walker.status == IN_DOUBT, settle, walker)

    return lax.while_loop(lambda walker: ~has_ended(walker) & affordable(walker), one_visit, walker)


def _use_draws(status: int, step: Callable[[Mover, Bits], Mover], first: Int, bits: Bits, mover: Mover) -> Mover:
    """Steps while the status lasts, and the `bits` do. They are the draws from number `first` on."""
    count = len(jax.tree.leaves(bits)[0])
    return lax.while_loop(
        lambda mover: (mover.status == status) & (mover.draws - first < count),
        lambda mover: step(mover, row(bits, mover.draws - first)),
        mover,
    )
