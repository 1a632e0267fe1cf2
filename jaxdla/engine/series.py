"""Many small clusters, one after another, in one compiled call."""

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Int32, UInt32

from jaxdla.engine.field import Int
from jaxdla.engine.population import Log
from jaxdla.engine.rounds import advance
from jaxdla.engine.state import Limits, Setup, State
from jaxdla.engine.stream import Words
from jaxdla.engine.xla import put_row, put_window, repeat, take, window

RESET_BITS = 9  # The pool is restored 2**RESET_BITS words at a time.
ALL_WALKERS = 2**31 - 1


def grow_series(
    setup: Setup, start: State, limits: Limits, keys: UInt32[Array, "keys 2"], count: Int, population: Int, log: Log
) -> tuple[Int32[Array, "rows dimension+2"], UInt32[Array, "keys 2"], Int]:
    """Grows `start` to the limits' mass with each of the first `count` keys.

    Returns the new sites of all the clusters in a row, each one's arrivals, and how many are complete: it stops at the
    first that runs out of room.
    """

    def next_cluster(carry: tuple[Int, State, Array, Log, Array]) -> tuple[Int, State, Array, Log, Array]:
        index, last, arrivals, log, _ = carry
        state = start._replace(
            field=start.field._replace(pool=_restore(last, start)), frozen=last.frozen, listed=last.listed
        )
        member = setup._replace(key=Words(*take(keys, index)))
        state, _, log = advance(member, state, limits, jnp.int32(ALL_WALKERS), population, log)
        complete = state.mass == limits.mass
        return index + jnp.int32(complete), state, put_row(arrivals, index, jnp.stack(state.arrivals)), log, complete

    carry = (jnp.int32(0), start, jnp.zeros_like(keys), log, jnp.bool_(True))
    done, last, arrivals, _, _ = lax.while_loop(lambda c: (c[0] < count) & c[4], next_cluster, carry)
    return last.frozen, arrivals, done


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
