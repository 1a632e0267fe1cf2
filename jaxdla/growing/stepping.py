"""The pure layer, in the manner of BlackJAX: `init` makes a state, and a jittable `step` advances it by one round."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Int32

from jaxdla.engine import rounds
from jaxdla.engine.population import empty_log
from jaxdla.engine.state import Goal, Physics, Setup, State, field_has_room, load_samplers, make_physics
from jaxdla.engine.stream import Words, key_data
from jaxdla.engine.xla import after_reading, one_kernel, with_64_bits
from jaxdla.growing.capacity import make_room
from jaxdla.growing.compilation import sequential_device
from jaxdla.growing.grower import MAX_POPULATION, check_request
from jaxdla.growing.restore import build_state
from jaxdla.machine import require_memory
from jaxdla.model.settings import check_count, make_model

ROW_BYTES = 32  # A row of the site list, on the host and on the device.


class GrowthState(NamedTuple):
    """A cluster part of the way to its final mass. It is a pytree of 32-bit arrays, whose layout may change."""

    cluster: State
    physics: Physics
    goal: Goal
    centre: Int32[Array, "2"]

    @property
    def mass(self) -> Int32[Array, ""]:
        return self.cluster.mass

    @property
    def sites(self) -> Int32[Array, "particles 2"]:
        """The first `mass` rows are the frozen sites, in order of arrival; the rest mean nothing yet."""
        return self.cluster.frozen[:, :2] + self.centre[None]


class GrowthInfo(NamedTuple):
    """What happened in a round."""

    arrivals: Int32[Array, ""]  # Walkers that ended. A change of reach cuts a round short.
    frozen: Int32[Array, ""]  # Those that froze a site.
    replayed: Int32[Array, ""]  # Those that the commit step had to walk on.
    finished: Bool[Array, ""]  # The final mass is reached, or the limit on the extent.
    out_of_room: Bool[Array, ""]  # Steps do nothing until the state has been through `enlarge`.


def init(particles: int, *, rule: Any = 4, start: Any = None, sticking: float = 1.0, hits: int = 1) -> GrowthState:
    """The start, with room to grow to a mass of `particles`. The arguments are those of `grow`. Call it outside jit."""
    model = make_model(rule, start, sticking, hits)
    request = check_request(model, check_count("particles", particles))
    rows, device = int(request.goal.mass), sequential_device()
    require_memory(4 * request.capacity.words + ROW_BYTES * rows, f"A state for {rows:,} sites")
    centre, frozen = np.array(model.centre, np.int32), np.zeros((rows, 4), np.int32)
    frozen[: len(model.start), :2] = model.start - centre
    cluster: Any = build_state(model, request.capacity, 1, device)
    cluster = cluster._replace(frozen=frozen, listed=np.int32(len(model.start)))
    return jax.device_put(GrowthState(cluster, make_physics(model), request.goal, centre), device)  # type: ignore[arg-type]


@with_64_bits
def step(key: Any, state: GrowthState, population: int = 64) -> tuple[GrowthState, GrowthInfo]:
    """Lets up to `population` walkers arrive. Under jit, `population` is static.

    Pass the same key every time: each walker takes its bits from the key and its own number. The sites are then those
    of `grow(key, ...)`.
    """
    return _step(key_data(key), state, check_count("population", population, 1, MAX_POPULATION))


def enlarge(state: GrowthState) -> GrowthState:
    """The same cluster with room to go on, once a step has reported `out_of_room`. Call it outside jit."""
    return state._replace(cluster=make_room(state.cluster))


@jax.jit(static_argnums=2)
def _step(words: Array, state: GrowthState, population: int) -> tuple[GrowthState, GrowthInfo]:
    setup = Setup(Words(*words), jax.tree.map(jnp.asarray, load_samplers()), state.physics)
    cluster, info = one_kernel(functools.partial(_round, population=population))(setup, state.cluster, state.goal)
    finished = (cluster.mass >= state.goal.mass) | (cluster.extent >= state.goal.extent)
    report = GrowthInfo(
        info.arrivals, cluster.mass - state.mass, info.replayed, finished, ~finished & ~field_has_room(cluster)
    )
    return state._replace(cluster=cluster), report


def _round(setup: Setup, cluster: State, goal: Goal, *, population: int) -> tuple[State, rounds.Info]:
    size, log = after_reading((setup, cluster, goal), population), empty_log(setup, population)
    return rounds.one_round(setup, cluster, goal, size, log, solitary=population == 1)[:2]
