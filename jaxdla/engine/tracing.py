"""One walker's moves, one by one, for the host to look at."""

import jax.numpy as jnp
from jax import Array
from jaxtyping import Int64

from jaxdla.engine import walker as life
from jaxdla.engine.field import Int, Place
from jaxdla.engine.space import Bits
from jaxdla.engine.state import Setup, State
from jaxdla.engine.stream import join_words, walker_key
from jaxdla.engine.walker import Outing, Walker
from jaxdla.engine.xla import choose, put_row, repeat, row

MOVES_PER_CALL = 1024

Carry = tuple[Place, Walker, Bits, Array]  # The place, the walker, its next draws, and the rows.


def trace(setup: Setup, state: State, place: Place, walker: Walker) -> tuple[Place, Walker, Int64[Array, "moves _"]]:
    """Takes the next walker to arrive on from `place`, which has 64 bits.

    Each row is the status before a move, the move's size, whether the move before was taken back, and the place after.
    """
    space, key = setup.space, walker_key(setup.key, join_words(state.arrivals))

    def move(index: Int, carry: Carry) -> Carry:
        place, walker, bits, rows = carry
        launched = life.launch_step(
            setup, state.reach, walker.draws, *(row(bits, k) for k in range(space.launch_draws))
        )
        far_place, far_status, far_size = space.far_step(setup, state.reach, place, row(bits, 0))
        near, _, near_size, _ = space.near_step(setup, state, walker, row(bits, 0))
        outing = choose(walker.status == life.LOST, launched, Outing(far_place, far_status, walker.draws + 1))
        away, is_near = life.is_away(walker), walker.status == life.NEAR
        after = choose(away, life.come_in(space, state.reach, walker, outing), choose(is_near, near, walker))
        sticks = is_near & (after.status == life.STUCK)
        settled = after._replace(place=choose(sticks, space.settle(state.field, after.place, sticks), after.place))
        place = choose(away, outing.place, life.go_out(settled).place)
        size = jnp.where(is_near, jnp.int64(near_size), jnp.int64(far_size) * jnp.int64(walker.status == life.FAR))
        taken_back = is_near & (jnp.stack(near.previous or walker.place) != jnp.stack(walker.place)).any()
        record = jnp.stack([jnp.int64(walker.status), size, jnp.int64(taken_back), *place])
        return place, after, next_draws(after), put_row(rows, index, record)

    def next_draws(walker: Walker) -> Bits:
        return life.draws_ahead(space.draw, key, walker.draws, space.launch_draws)

    rows = jnp.zeros((MOVES_PER_CALL, 3 + len(place)), jnp.int64)
    place, walker, _, rows = repeat(MOVES_PER_CALL, move, (place, walker, next_draws(walker), rows))
    return place, walker, rows
