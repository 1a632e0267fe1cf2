"""The pure layer, in the manner of BlackJAX: `init` makes a state, and a jittable `step` advances it by one round."""

import functools
import operator
from collections.abc import Callable
from typing import Any, NamedTuple, ParamSpec

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_batching import sequential_vmap
from jaxtyping import Bool, Int32

from jaxdla.compiling.compiler_check import has_fallen_back
from jaxdla.engine import rounds
from jaxdla.engine.population import empty_log
from jaxdla.engine.state import Limits, Physics, Setup, State, field_has_room, state_ending
from jaxdla.engine.stream import Words, is_key, key_data, seed_key
from jaxdla.engine.xla import after_reading, one_kernel, with_64_bits
from jaxdla.errors import InputError
from jaxdla.growing.capacity import make_room
from jaxdla.growing.grower import Grower
from jaxdla.growing.request import check_request
from jaxdla.jax_settings import usual_jax
from jaxdla.machine import require_memory
from jaxdla.model.limits import MAX_POPULATION
from jaxdla.model.settings import check_count, make_model
from jaxdla.spaces import space_of

Arguments = ParamSpec("Arguments")


class GrowthState(NamedTuple):
    """A cluster part of the way to its final mass. It is a pytree of 32-bit arrays, whose layout may change."""

    cluster: State
    physics: Physics
    goal: Limits
    centre: Int32[Array, " words"]

    @property
    def mass(self) -> Int32[Array, ""]:
        return self.cluster.mass

    @property
    def sites(self) -> Any:
        """The first `mass` rows are the frozen sites, in order of arrival; the rest mean nothing yet.

        Off the lattice they need 64 bits, so they are a NumPy array, and are not to be had under jit.
        """
        words, centre = self.cluster.frozen[..., :-2], self.centre[..., None, :]
        if self.physics.space.geometry.is_lattice:
            return words + centre
        if isinstance(words, jax.core.Tracer):
            raise InputError(
                "Off the lattice the sites need 64 bits; return the state, and read its sites outside jit."
            )
        return np.add(*(np.ascontiguousarray(each, "<i4").view("<i8") for each in (words, centre)))

    @property
    def positions(self) -> np.ndarray:
        """The same rows in Cartesian coordinates, on the host."""
        return self.physics.space.geometry.positions(self.sites)


class GrowthInfo(NamedTuple):
    """What happened in a round."""

    arrivals: Int32[Array, ""]  # Walkers that ended. A change of reach cuts a round short.
    frozen: Int32[Array, ""]  # Those that froze a site.
    replayed: Int32[Array, ""]  # Those that the commit step had to walk on.
    finished: Bool[Array, ""]  # The final mass is reached, or the limit on the extent, or the scene's end.
    out_of_room: Bool[Array, ""]  # Steps do nothing until the state has been through `enlarge`.


def _refusing_keys(function: Callable[Arguments, GrowthState]) -> Callable[Arguments, GrowthState]:
    """Other libraries' `init` takes a key, and Python's own complaint would not say where ours goes."""

    @functools.wraps(function)
    def checked(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> GrowthState:
        if any(map(is_key, arguments)) or "key" in keywords:
            raise InputError("init takes no key; write state = jaxdla.init(particles), then jaxdla.step(key, state).")
        return function(*arguments, **keywords)

    return checked


@_refusing_keys
@usual_jax()
def init(
    particles: int,
    *,
    rule: Any = None,
    start: Any = None,
    sticking: float = 1.0,
    hits: int = 1,
    space: str = "square",
    diameter: float | None = None,
    width: int | None = None,
    height: int | None = None,
    source: Any = None,
    walls: Any = None,
    drift: Any = None,
    eta: None = None,
) -> GrowthState:
    """The start, with room to grow to a mass of `particles`. The arguments are those of `grow`. Call it outside jit."""
    _refuse_tracing("state = jaxdla.init(particles)", particles, jnp.negative(0))
    if eta is not None:
        raise InputError("eta has no walkers for step to advance; use jaxdla.grow(key, particles, eta=...).")
    scene = {"width": width, "source": source, "walls": walls, "drift": drift}
    model = make_model(rule, start, sticking, hits, space, diameter=diameter, **scene)
    request = check_request(model, check_count("particles", particles), height=height)
    shape = (int(request.limits.mass), space_of(model).grid.site_words + 2)
    # The list of sites is made on the host, and copied to the device.
    require_memory(4 * (request.capacity.words + 2 * shape[0] * shape[1]), f"A state for {shape[0]:,} sites")
    centre, frozen = np.array(model.centre, model.geometry.site_dtype), np.zeros(shape, np.int32)
    frozen[: len(model.start), :-2] = (model.start - centre).view("<i4")
    grower = Grower(seed_key(0), model, particles=request.particles, height=height)
    cluster = grower.state._replace(frozen=frozen, listed=np.int32(len(model.start)))  # type: ignore[arg-type]
    state = GrowthState(cluster, grower.setup.physics, request.limits, centre.view("<i4"))  # type: ignore[arg-type]
    return jax.device_put(state, cluster.mass.device)


@with_64_bits
def step(key: Any, state: GrowthState, population: int = 64) -> tuple[GrowthState, GrowthInfo]:
    """Lets up to `population` walkers arrive. Under jit, `population` is static.

    Pass the same key every time: each walker takes its bits from the key and its own number. The sites are then those
    of `grow(key, ...)`. Under vmap the clusters take their rounds one after another.
    """
    if isinstance(key, GrowthState):
        raise InputError("The key comes first; write jaxdla.step(key, state).")
    _check_state(state)
    if state.mass.ndim:
        raise InputError("The state holds several clusters; write jax.vmap(jaxdla.step)(keys, states).")
    return _step(key_data(key), state, check_count("population", population, 1, MAX_POPULATION), has_fallen_back())


@usual_jax()
def enlarge(state: GrowthState) -> GrowthState:
    """The same cluster, or batch, with room to go on once a step has reported `out_of_room`. Call it outside jit."""
    _check_state(state)
    _refuse_tracing("state = jaxdla.enlarge(state)", state.mass, jnp.negative(0))
    roomier = functools.partial(make_room, max_extent=state.physics.space.geometry.max_extent)
    if not state.mass.ndim:
        return state._replace(cluster=roomier(state.cluster))
    batch = state.mass.shape
    clusters = [roomier(jax.tree.map(operator.itemgetter(index), state.cluster)) for index in np.ndindex(batch)]
    words = max(len(cluster.field.pool) for cluster in clusters)
    clusters = [roomier(cluster, least_words=words) for cluster in clusters]
    return state._replace(cluster=jax.tree.map(lambda *each: jnp.stack(each).reshape(batch + each[0].shape), *clusters))


def _check_state(state: Any) -> None:
    if isinstance(state, GrowthState):
        return
    if isinstance(state, tuple) and state and isinstance(state[0], GrowthState):
        raise InputError("That is the pair that step returns; write state, info = jaxdla.step(key, state).")
    raise InputError(
        f"The state must come from jaxdla.init(particles) or jaxdla.step, and not be a {type(state).__name__}."
    )


def _refuse_tracing(call: str, *values: Any) -> None:
    """Under jit even an operation on a constant gives a tracer."""
    if any(isinstance(value, jax.core.Tracer) for value in values):
        raise InputError(f"This allocates, so it cannot run under jit or vmap; write {call} outside, and pass it in.")


@jax.jit(static_argnums=(2, 3))
def _step(words: Array, state: GrowthState, population: int, plain: bool) -> tuple[GrowthState, GrowthInfo]:
    @sequential_vmap  # Vmapping a round would turn its writes into scatters, which one kernel cannot hold.
    @with_64_bits
    def one_round(words: Array, physics: Physics, cluster: State, limits: Limits) -> tuple[State, rounds.Info]:
        setup = Setup(Words(*words), physics.space.traced_tables(), physics)
        function = functools.partial(_round, population=population)
        return (function if plain else one_kernel(function))(setup, cluster, limits)

    cluster, info = one_round(words, state.physics, state.cluster, state.goal)
    finished = (cluster.mass >= state.goal.mass) | (cluster.extent >= state.goal.extent)
    finished |= state_ending(cluster, state.goal) != 0
    report = GrowthInfo(
        info.arrivals, cluster.mass - state.mass, info.replayed, finished, ~finished & ~field_has_room(cluster)
    )
    return state._replace(cluster=cluster), report


def _round(setup: Setup, cluster: State, limits: Limits, *, population: int) -> tuple[State, rounds.Info]:
    size, log = after_reading((setup, cluster, limits), population), empty_log(setup, population)
    return rounds.one_round(setup, cluster, limits, size, log, solitary=population == 1)[:2]
