"""One walker's life: launched, walked to lines while far, walked to squares while near, until it ends."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Int64

from jaxdla.engine import levels, moves
from jaxdla.engine.field import Int, Reading, look
from jaxdla.engine.moves import Bits
from jaxdla.engine.state import Setup, State
from jaxdla.engine.stream import Words, draw, join_words
from jaxdla.engine.xla import choose

# A walker's status. It is LOST until its launch, and again if it strays past the relaunch distance.
NEAR, FAR, LOST, STUCK, DISCARDED = range(5)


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
    """Looks at the field, then ends or walks to the largest clear square. Only a walker that is NEAR moves."""
    clearance, reading = look(state.field, walker.level, walker.x, walker.y)
    half_side = levels.half_side(walker.level, clearance)
    x, y = walker.x, walker.y
    touches = (walker.level == 0) & (clearance <= levels.STICKY)
    ends, previous = touches, None
    if setup.physics.sticking is not None:
        ends = touches & (clearance == levels.STICKY) & (bits >> 3 < join_words(setup.physics.sticking))
        half_side += jnp.int32(touches & ~ends)
        # A step onto a frozen site is taken back and drawn again, which makes the unfrozen neighbours equally likely.
        x, y = previous = choose(touches & (clearance == levels.FROZEN), walker.previous, (x, y))  # type: ignore[misc]
    dx, dy = moves.walk_to_square(setup.tables.squares, half_side, bits)
    x, y = x + dx, y + dy
    status = jnp.where(ends, DISCARDED - clearance, jnp.int32(moves.is_far(state.reach, x, y)))
    moved = Walker(x, y, levels.next_level(walker.level, clearance), status, walker.draws + 1, previous)
    return choose(walker.status == NEAR, moved, walker), reading


def come_back(setup: Setup, reach: Int, key: Words, walker: Walker) -> Walker:
    """Walks a FAR or LOST walker until it is NEAR."""

    def relaunch(carry: tuple[Outing, Bits]) -> tuple[Outing, Bits]:
        outing, bits = carry
        return launch_step(setup, reach, outing.draws, bits, draw(key, outing.draws + 1)), draw(key, outing.draws + 2)

    def to_line(carry: tuple[Outing, Bits]) -> tuple[Outing, Bits]:
        outing, bits = carry
        return line_step(setup, reach, outing, bits), draw(key, outing.draws + 1)

    def one_try(carry: tuple[Outing, Bits]) -> tuple[Outing, Bits]:
        carry = lax.while_loop(lambda c: c[0].status == FAR, to_line, carry)
        return lax.while_loop(lambda c: c[0].status == LOST, relaunch, carry)

    # The bits are carried, since fusion would compute them again for each use.
    outing, _ = lax.while_loop(lambda c: is_away(c[0]), one_try, (go_out(walker), draw(key, walker.draws)))
    return come_in(reach, walker, outing)


def finish(setup: Setup, state: State, key: Words, walker: Walker) -> Walker:
    """Walks one walker, alone, from wherever it is to its end."""

    def to_square(carry: tuple[Walker, Bits]) -> tuple[Walker, Bits]:
        walker, bits = carry
        return square_step(setup, state, walker, bits)[0], draw(key, walker.draws + 1)

    def one_visit(walker: Walker) -> Walker:
        walker = lax.while_loop(is_away, lambda walker: come_back(setup, state.reach, key, walker), walker)
        return lax.while_loop(lambda c: c[0].status == NEAR, to_square, (walker, draw(key, walker.draws)))[0]

    return lax.while_loop(lambda walker: ~has_ended(walker), one_visit, walker)
