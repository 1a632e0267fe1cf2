"""Growing one cluster in short compiled calls, between which the host can report, save or stop."""

import functools
import time
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Int32, UInt32, UInt64

from jaxdla.engine import rounds
from jaxdla.engine.commit import Info
from jaxdla.engine.field import Int
from jaxdla.engine.population import empty_log
from jaxdla.engine.state import Goal, Samplers, Setup, State, load_samplers, make_physics
from jaxdla.engine.stream import Words
from jaxdla.engine.xla import with_64_bits
from jaxdla.errors import InputError
from jaxdla.growing import census
from jaxdla.growing.capacity import Capacity, check_memory, make_room, plan
from jaxdla.growing.compilation import compiled, sequential_device
from jaxdla.growing.restore import NO_HITS, Stored, build_state
from jaxdla.model.limits import MAX_EXTENT, MAX_MASS
from jaxdla.model.settings import Model, check_count, check_particles

MAX_POPULATION = 1 << 16  # Its log takes 100 MB, and nearly all of so many walkers would meet a change.
MIN_LATTICE_SIZE = 4  # The smallest whose edge is not its centre.
CALL_SECONDS = 0.25
ROWS_PER_CALL = 1 << 18


class Batch(NamedTuple):
    """Newly frozen sites, in the caller's coordinates, and the number of the walker that froze each."""

    sites: Int32[np.ndarray, "n 2"]
    walkers: UInt64[np.ndarray, " n"]


class Request(NamedTuple):
    """Checked arguments."""

    particles: int | None
    edge: int | None  # Growth stops once a marked site is this far from the centre.
    population: int
    capacity: Capacity

    @property
    def goal(self) -> Goal:
        return Goal(np.int32(self.particles or MAX_MASS), np.int32(self.edge or MAX_EXTENT))  # type: ignore[arg-type]


def check_request(model: Model, particles: Any = None, lattice_size: Any = None, population: Any = None) -> Request:
    """Refuses a request that is past the limits or the memory at hand, without allocating anything."""
    if particles is None and lattice_size is None:
        raise InputError("Say when growth should stop: give particles, lattice_size, or both.")
    mass = None if particles is None else check_particles(particles, model)
    edge = None
    if lattice_size is not None:
        edge = check_count("lattice_size", lattice_size, MIN_LATTICE_SIZE, 2 * MAX_EXTENT) // 2 - 1
    walkers = rounds.AUTOMATIC if population is None else check_count("population", population, 1, MAX_POPULATION)
    capacity = plan(model, mass, edge or MAX_EXTENT)
    check_memory(capacity.words)
    return Request(mass, edge, walkers, capacity)


@functools.cache
@with_64_bits
def device_tables(device: jax.Device) -> Samplers:
    return jax.device_put(load_samplers(), device)


def make_setup(key: UInt32[np.ndarray, "2"], model: Model, device: jax.Device) -> Setup:
    words, physics = jax.device_put((Words(*key), make_physics(model)), device)
    return Setup(words, device_tables(device), physics)


def log_size(population: int) -> int:
    """The population that the log has room for. All the usual ones share a compilation."""
    return max(rounds.MAX_AUTOMATIC_POPULATION, 1 << (population - 1).bit_length())


def join_numbers(words: np.ndarray) -> UInt64[np.ndarray, " n"]:
    """64-bit numbers from rows of two 32-bit words, the high one first."""
    high, low = words.astype(np.uint32).astype(np.uint64).T
    return high << np.uint64(32) | low


class Grower:
    """A cluster that is growing. It hands over new sites as they freeze, and keeps no list of them."""

    def __init__(
        self,
        key: UInt32[np.ndarray, "2"],
        model: Model,
        *,
        particles: int | None = None,
        lattice_size: int | None = None,
        population: int | None = None,
        stored: Stored | None = None,
        capacity: Capacity | None = None,
        device: jax.Device | None = None,
    ) -> None:
        self._model, self._device = model, device or sequential_device()
        self._request = check_request(model, particles, lattice_size, population)
        self._setup = make_setup(key, model, self._device)
        self.state = build_state(model, capacity or self._request.capacity, ROWS_PER_CALL, self._device, stored)
        self._walkers_per_call = 1  # At the lowest sticking even one can take a while.
        self.compile_seconds = 0.0
        self.replayed = self.draws = 0  # Totals of `Info`, since this object was made.

    @property
    def mass(self) -> int:
        return int(self.state.mass)

    @property
    def arrivals(self) -> int:
        return int(self.state.arrivals.high) << 32 | int(self.state.arrivals.low)

    @property
    def extent(self) -> int:
        """The farthest marked site from the centre, in x or y."""
        return int(self.state.extent)

    @property
    def population(self) -> int:
        """Walkers a round, as given or as chosen for the present mass."""
        endless = self._request.goal._replace(mass=jnp.int32(MAX_MASS))
        return self._request.population or int(rounds.automatic_population(self._setup.physics, self.state, endless))

    @property
    def finished(self) -> bool:
        particles, edge = self._request.particles, self._request.edge
        return (particles is not None and self.mass >= particles) or (edge is not None and self.extent >= edge)

    def advance(self, walkers: int | None = None) -> Batch:
        """Lets up to `walkers` arrive: by default, about a quarter of a second's worth."""
        self._check_limits()
        self.state = make_room(self.state)
        request, wanted = self._request, walkers or self._walkers_per_call
        arguments = (self._setup, self.state, request.goal, np.int32(wanted), np.int32(request.population))
        asked = time.perf_counter()
        run = compiled(_advance, self._device, arguments, donate=1, max_population=log_size(request.population))
        started = time.perf_counter()
        self.state, info = run(*arguments)
        rate = int(info.arrivals) / (time.perf_counter() - started)
        self._walkers_per_call = int(np.clip(rate * CALL_SECONDS, 1, 16 * wanted))
        self.compile_seconds += started - asked
        self.replayed += int(info.replayed)
        self.draws += int(info.draws)
        frozen = np.asarray(self.state.frozen)[: int(self.state.listed)]
        return Batch(frozen[:, :2] + np.array(self._model.centre, np.int32), join_numbers(frozen[:, 2:]))

    def marked(self) -> int:
        """The number of frozen and sticky sites."""
        return census.count_marked(self.state.field)

    def hit_counts(self) -> Int32[np.ndarray, "m 3"]:
        """x, y and count of each sticky site that has been hit but has not frozen."""
        if self._model.hits == 1:
            return NO_HITS
        return census.hit_counts(self.state.field, self._model.hits) + np.array([*self._model.centre, 0], np.int32)

    def _check_limits(self) -> None:
        if self.finished:
            return
        if self.extent >= MAX_EXTENT:
            raise InputError(
                f"The cluster has reached the limit of {MAX_EXTENT:,} sites from its centre at a mass of "
                f"{self.mass:,}; ask for at most that many particles, or use a narrower start."
            )
        if self.mass >= MAX_MASS:
            raise InputError(f"The cluster has reached the limit of {MAX_MASS:,} sites; use a smaller lattice_size.")


def _advance(
    setup: Setup, state: State, goal: Goal, walkers: Int, population: Int, *, max_population: int
) -> tuple[State, Info]:
    state = state._replace(listed=state.listed * 0)
    return rounds.advance(setup, state, goal, walkers, population, empty_log(setup, max_population))[:2]
