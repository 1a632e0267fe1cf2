"""One walker's life: launched, walked to lines while far, walked to squares while near, until it ends."""

import functools
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Int64

from jaxdla.engine import levels, moves
from jaxdla.engine.field import Int, Reading, look, spoil
from jaxdla.engine.moves import Bits
from jaxdla.engine.state import Setup, State
from jaxdla.engine.stream import Words, draw, join_words
from jaxdla.engine.xla import choose, once, take
from jaxdla.tables.layout import SYMMETRY_BITS

# A walker's status. It is LOST until its launch, and again if it strays past the relaunch distance.
NEAR, FAR, LOST, STUCK, DISCARDED = range(5)
DRAWS_AT_ONCE = 16  # For a walker on its own: as vectors, these cost about as much as two single draws.


class Walker(NamedTuple):
    x: Int
    y: Int
    level: Int
    status: Int
    draws: Int  # Used so far: two for a launch, one for a line step, one for each look at the field.
    previous: tuple[Int, Int] | None  # With sticking: the last unfrozen site that it stood on.


class Outing(NamedTuple):
    """A walker that may be far away, where coordinates need 64 bits."""

    x: Int64[Array, ""]
    y: Int64[Array, ""]
    status: Int
    draws: Int


Mover = TypeVar("Mover", Walker, Outing)


def new_walker(setup: Setup) -> Walker:
    zero = jnp.int32(0)
    return Walker(zero, zero, zero, jnp.int32(LOST), zero, None if setup.physics.sticking is None else (zero, zero))


def has_ended(walker: Walker) -> Bool[Array, ""]:
    return walker.status >= STUCK


def is_away(walker: Walker | Outing) -> Bool[Array, ""]:
    return (walker.status == FAR) | (walker.status == LOST)


def go_out(walker: Walker) -> Outing:
    return Outing(jnp.int64(walker.x), jnp.int64(walker.y), walker.status, walker.draws)


def come_in(reach: Int, walker: Walker, outing: Outing) -> Walker:
    x, y = jnp.int32(outing.x), jnp.int32(outing.y)
    return walker._replace(x=x, y=y, level=levels.entry_level(reach), status=outing.status, draws=outing.draws)


def launch_step(setup: Setup, reach: Int, draws: Int, radial: Bits, angular: Bits) -> Outing:
    x, y = moves.launch(setup.tables.curves, reach, radial, angular)
    return Outing(jnp.int64(x), jnp.int64(y), jnp.int32(NEAR), draws + 2)


def line_step(setup: Setup, reach: Int, outing: Outing, bits: Bits) -> Outing:
    x, y, lost = moves.walk_to_line(setup.tables.curves, reach, outing.x, outing.y, bits)
    return Outing(x, y, jnp.where(lost, LOST, jnp.int32(moves.is_far(reach, x, y))), outing.draws + 1)


def square_step(setup: Setup, state: State, walker: Walker, bits: Bits) -> tuple[Walker, Reading]:
    """Looks at the field, then ends or walks to the largest clear square. Only a walker that is NEAR moves.

    With a draw cut short to 32 bits the step is a guess, and its reading never holds if the guess may be wrong.
    """
    short, tie = bits.dtype == jnp.uint32, jnp.bool_(False)
    clearance, reading = look(state.field, walker.level, walker.x, walker.y)
    half_side = levels.half_side(walker.level, clearance)
    x, y = walker.x, walker.y
    touches = (walker.level == 0) & (clearance <= levels.STICKY)
    ends, previous = touches, None
    if setup.physics.sticking is not None:
        chance, fraction = join_words(setup.physics.sticking), bits >> SYMMETRY_BITS
        if short:
            chance = setup.physics.sticking.high
            tie = fraction == chance
        ends = touches & (clearance == levels.STICKY) & (fraction < chance)
        half_side += jnp.int32(touches & ~ends)
        # A step onto a frozen site is taken back and drawn again, which makes the unfrozen neighbours equally likely.
        x, y = previous = choose(touches & (clearance == levels.FROZEN), walker.previous, (x, y))  # type: ignore[misc]
    if short:
        dx, dy, square_tie = moves.guess_square(setup.tables.short_squares, half_side, bits)
        reading = spoil(reading, tie | square_tie)
    else:
        dx, dy = moves.walk_to_square(setup.tables.squares, half_side, bits)
    x, y = x + dx, y + dy
    status = jnp.where(ends, DISCARDED - clearance, jnp.int32(moves.is_far(state.reach, x, y)))
    moved = Walker(x, y, levels.next_level(walker.level, clearance), status, walker.draws + 1, previous)
    return choose(walker.status == NEAR, moved, walker), reading


def come_back(setup: Setup, reach: Int, key: Words, outing: Outing) -> Outing:
    """Walks a FAR or LOST walker until it is NEAR."""

    def relaunch(outing: Outing) -> Outing:
        radial, angular = once(draw(key, outing.draws + jnp.arange(2, dtype=jnp.int32)))
        return launch_step(setup, reach, outing.draws, radial, angular)

    outing = _step_while(FAR, functools.partial(line_step, setup, reach), key, outing)
    return lax.while_loop(lambda outing: outing.status == LOST, relaunch, outing)


def finish(setup: Setup, state: State, key: Words, walker: Walker) -> Walker:
    """Walks one walker, alone, from wherever it is to its end."""

    def bring_back(walker: Walker) -> Walker:
        return come_in(state.reach, walker, come_back(setup, state.reach, key, go_out(walker)))

    def one_visit(walker: Walker) -> Walker:
        walker = lax.while_loop(is_away, bring_back, walker)
        return _step_while(NEAR, lambda walker, bits: square_step(setup, state, walker, bits)[0], key, walker)

    return lax.while_loop(lambda walker: ~has_ended(walker), one_visit, walker)


def _step_while(status: int, step: Callable[[Mover, Bits], Mover], key: Words, mover: Mover) -> Mover:
    def use_draws(mover: Mover) -> Mover:
        first = mover.draws
        bits = draw(key, first + jnp.arange(DRAWS_AT_ONCE, dtype=jnp.int32))
        return lax.while_loop(
            lambda mover: (mover.status == status) & (mover.draws - first < DRAWS_AT_ONCE),
            lambda mover: step(mover, take(bits, mover.draws - first)),
            mover,
        )

    return lax.while_loop(lambda mover: mover.status == status, use_draws, mover)
