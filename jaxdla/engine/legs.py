"""Walkers side by side in a CPU's vectors: their launch, their way back from afar, and a *leg* of near steps.

They may all walk on one cluster (`population.py`), or each on its own (`lanes.py`).
"""

from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Int32, UInt32

from jaxdla.engine.field import Int
from jaxdla.engine.space import Bits
from jaxdla.engine.state import Setup, State
from jaxdla.engine.stream import Words, join_words, walker_key
from jaxdla.engine.walker import (
    FAR,
    Outing,
    Walker,
    come_back,
    come_in,
    far_step,
    go_out,
    is_away,
    launch_step,
    new_walker,
)
from jaxdla.engine.xla import choose, first_lane, lane_mask, once, other_lanes, put_row, repeat, row, take

LANES = 32  # Walkers in each vmapped near step: two 512-bit vectors, and one bit each of a mask.
FAR_LANES = 4  # Walkers in each vmapped far step. Only two or three are far at a time.
LEG_STEPS = 8  # Near steps between chances to refill a lane.

Mask = UInt32[Array, ""]
Record = TypeVar("Record")


class Crowd(NamedTuple):
    """Walkers and their keys, along a leading axis."""

    keys: Words
    walkers: Walker


def idle_crowd(setup: Setup, count: int, status: int, arrays: ModuleType = jnp) -> Crowd:
    """On the host, `arrays` is NumPy."""
    idle = Crowd(Words(arrays.uint32(0), arrays.uint32(0)), new_walker(setup)._replace(status=arrays.int32(status)))
    return jax.tree.map(lambda value: arrays.full(count, value), idle)


def launch_crowd(setup: Setup, state: State, skipped: Int | int, count: int) -> Crowd:
    """So many of a cluster's next walkers, after the `skipped` ones, where they start."""
    space = setup.space

    def launch_one(*bits: Bits) -> Walker:
        return come_in(space, state.reach, new_walker(setup), launch_step(setup, state.reach, jnp.int32(0), *bits))

    numbers = join_words(state.arrivals) + jnp.uint64(skipped + jnp.arange(count, dtype=jnp.int32))
    keys = once(walker_key(setup.key, numbers))
    return Crowd(keys, jax.vmap(launch_one)(*once([space.draw(keys, k) for k in range(space.launch_draws)])))


def walk_far(setup: Setup, reaches: Int32[Array, "*lanes"], crowd: Crowd) -> Walker:
    """Brings back all who are away. One step does for about half; the rest may need hundreds, so they go on alone.

    There is a reach for each lane, or one for all.
    """

    def reach_in(lanes: Array) -> Array:
        return take(reaches, lanes) if reaches.ndim else reaches

    def step(reach: Int, outing: Outing, bits: Bits) -> Outing:
        return choose(outing.status == FAR, far_step(setup, reach, outing, bits), outing)

    def next_group(carry: tuple[Mask, Walker]) -> tuple[Mask, Walker]:
        far, walkers = carry
        masks = [far]
        for _ in range(FAR_LANES):
            masks.append(other_lanes(masks[-1]))
        chosen = once(first_lane(jnp.stack(masks[:-1])) % LANES)
        keys, group = once(row(Crowd(crowd.keys, walkers), chosen))
        step_all = jax.vmap(step, (0 if reaches.ndim else None, 0, 0))
        outings = step_all(reach_in(chosen), go_out(group), once(setup.space.draw(keys, group.draws)))

        def bring_back(k: Int, walkers: Walker) -> Walker:
            lane = take(chosen, k)
            outing = come_back(setup, reach_in(lane), row(keys, k), row(outings, k))
            return put_row(walkers, lane, come_in(setup.space, reach_in(lane), row(group, k), outing))

        return masks[-1], repeat(jnp.int32(lax.population_count(far ^ masks[-1])), bring_back, walkers)

    far = lane_mask(is_away(crowd.walkers))
    return lax.while_loop(lambda carry: carry[0] != 0, next_group, (far, crowd.walkers))[1]


def walk_leg(
    setup: Setup, crowd: Crowd, step_all: Callable[[Int, Walker, Bits, Record], tuple[Walker, Record]], record: Record
) -> tuple[Walker, Record]:
    """`step_all` takes a step's number in the leg, the walkers, their short draws, and a record that it may add to."""

    def draw(k: Int) -> Bits:
        return setup.space.short_draw(crowd.keys, crowd.walkers.draws + k)

    ahead = jax.vmap(draw)(jnp.arange(LEG_STEPS, dtype=jnp.int32)) if setup.space.draws_by_the_leg else None

    def step(k: Int, carry: tuple[tuple, Record]) -> tuple[tuple, Record]:
        walkers, record = step_all(k, _unpack(carry[0]), draw(k) if ahead is None else row(ahead, k), carry[1])
        return _pack(walkers), record

    packed, record = repeat(LEG_STEPS, step, (_pack(crowd.walkers._replace(draws=jnp.int32(0))), record))
    walkers = _unpack(packed)
    return walkers._replace(draws=crowd.walkers.draws + walkers.draws), record


def _pack(walker: Walker) -> tuple:
    """Puts the small fields in one word, since each array of a loop's carry is a pass of its own."""
    return walker.place, (walker.draws << 8) | (walker.status << 4) | walker.level, walker.previous, walker.tried


def _unpack(packed: tuple) -> Walker:
    place, small, previous, tried = packed
    return Walker(place, level=small & 15, status=(small >> 4) & 15, draws=small >> 8, previous=previous, tried=tried)
