"""Many small clusters, one after another, in one compiled call."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Int32, UInt32

from jaxdla.engine.commit import DRAWS_PER_CALL
from jaxdla.engine.field import Int
from jaxdla.engine.population import Log
from jaxdla.engine.rounds import advance
from jaxdla.engine.state import Limits, Setup, State, state_ending
from jaxdla.engine.stream import Words
from jaxdla.engine.xla import put_row, put_window, repeat, take, window

RESET_BITS = 9  # The pool is restored 2**RESET_BITS words at a time.
ALL_WALKERS = 2**31 - 1


class Outcome(NamedTuple):
    arrivals: Words
    mass: Int
    ending: Int


_Carry = tuple[Int, State, Outcome, Log, Int, Array]


def grow_series(
    setup: Setup, start: State, limits: Limits, keys: UInt32[Array, "keys 2"], count: Int, population: Int, log: Log
) -> tuple[Int32[Array, "rows words"], Outcome, Int]:
    """Grows `start` to its end with each of the first `count` keys.

    Returns the new sites of all the clusters in a row, each one's outcome, and how many are complete: it stops at the
    first that runs out of room or time.
    """

    def next_cluster(carry: _Carry) -> _Carry:
        index, last, outcomes, log, draws, _ = carry
        state = start._replace(
            field=start.field._replace(pool=_restore(last, start)), frozen=last.frozen, listed=last.listed
        )
        member = setup._replace(key=Words(*take(keys, index)))
        state, info, log = advance(member, state, limits, jnp.int32(ALL_WALKERS), population, log)
        outcome, draws = Outcome(state.arrivals, state.mass, state_ending(state, limits)), draws + info.draws
        complete = (state.mass == limits.mass) | (outcome.ending != 0)
        goes_on = complete & (draws < DRAWS_PER_CALL)
        return index + jnp.int32(complete), state, put_row(outcomes, index, outcome), log, draws, goes_on

    blank = jax.tree.map(
        lambda value: jnp.zeros(len(keys), value.dtype), Outcome(start.arrivals, start.mass, start.mass)
    )
    carry = (jnp.int32(0), start, blank, log, jnp.int32(0), jnp.bool_(True))
    done, last, outcomes, *_ = lax.while_loop(lambda c: (c[0] < count) & c[-1], next_cluster, carry)
    return last.frozen, outcomes, done


def _restore(last: State, start: State) -> UInt32[Array, " words"]:
    """Copies back the words that growth can have changed: those allocated, and the root."""
    block = 1 << RESET_BITS
    allocated, root = (
        (words >> RESET_BITS) + 1 for words in (last.field.used, start.field.grid.root_words(start.field.root_radius))
    )

    def copy(k: Int, pool: Array) -> Array:
        first = jnp.where(k < allocated, k * block, len(pool) - (k - allocated + 1) * block)
        return put_window(pool, first, window(start.field.pool, first, block))

    return repeat(allocated + root, copy, last.field.pool)
