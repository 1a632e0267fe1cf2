"""What a cluster's walkers have seen since they were last known to be right; `commit.py` has the argument.

A log has a row for each leg: its readings, and the lane as it was before that leg.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Int32, UInt32

from jaxdla.engine.device.walking import Lane, near_steps, new_lane
from jaxdla.engine.field import Field, Int, Reading, still_holds
from jaxdla.engine.state import Setup
from jaxdla.engine.stream import Words, join_words, split_words
from jaxdla.engine.xla import choose, take

LOGGED_WALKS = 2  # A lane's room, in typical walks. A walker that has filled it waits until it is the next to arrive.


class Logs(NamedTuple):
    rows: UInt32[Array, "lanes legs words"]
    legs: Int32[Array, " lanes"]  # In use.

    @property
    def have_room(self) -> Bool[Array, " lanes"]:
        return self.legs < self.rows.shape[1]


def empty_logs(setup: Setup, lanes: int) -> Logs:
    looks = near_steps(setup.space)
    words = 2 * looks + len(_pack(new_lane(setup)))
    legs = LOGGED_WALKS * setup.space.estimates.steps // looks
    return Logs(jnp.zeros((lanes, legs, words), jnp.uint32), jnp.zeros(lanes, jnp.int32))


def log_legs(logs: Logs, before: Lane, readings: Reading) -> Logs:
    """Adds each lane's leg, if it looked at the field and there is room."""
    rows = jnp.concatenate([jnp.uint32(readings.address), readings.seen, jax.vmap(_pack)(before)], axis=1)
    lanes = jnp.arange(len(logs.legs), dtype=jnp.int32)
    counted = logs.have_room & (readings.address != 0).any(axis=1)
    return Logs(
        logs.rows.at[lanes, logs.legs].set(rows, mode="drop", unique_indices=True), logs.legs + jnp.int32(counted)
    )


def revalidate(setup: Setup, field: Field, logs: Logs, number: Int, lane: Lane) -> tuple[Lane, Int]:
    """That lane as it is, or else as it was before the first leg that would now see something else.

    It also returns how many legs of its log come before that.
    """
    looks, rows, legs = near_steps(setup.space), take(logs.rows, number), take(logs.legs, number)
    readings = Reading(jnp.int32(rows[:, :looks]), rows[:, looks : 2 * looks])
    holds = jax.vmap(functools.partial(still_holds, field))(readings)
    first_stale = jnp.where(holds, len(rows), jnp.arange(len(rows), dtype=jnp.int32)).min()
    earlier = _unpack(new_lane(setup), logs.rows[number, jnp.minimum(first_stale, len(rows) - 1), 2 * looks :])
    return choose(first_stale < legs, earlier, lane), jnp.minimum(first_stale, legs)


def _pack(lane: Lane) -> UInt32[Array, " words"]:
    """Without its search, which can begin again."""
    words: list[Array] = []
    for leaf in jax.tree.leaves(lane._replace(search=None)):
        words += split_words(jnp.uint64(leaf)) if leaf.dtype.itemsize == 8 else [jnp.uint32(leaf)]
    return jnp.stack(words)


def _unpack(blank: Lane, packed: UInt32[Array, " words"]) -> Lane:
    words = iter(jnp.unstack(packed))

    def next_leaf(like: Array) -> Array:
        value = join_words(Words(next(words), next(words))) if like.dtype.itemsize == 8 else next(words)
        return lax.convert_element_type(value, like.dtype)

    return jax.tree.map(next_leaf, blank._replace(search=None))._replace(search=blank.search)
