"""Growing one cluster in short compiled calls, between which the host can report, save or stop."""

import functools
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Int32, Integer, UInt32, UInt64

from jaxdla.compiling import compiler_check
from jaxdla.compiling.compilation import Program, compiled, sequential_device
from jaxdla.compiling.compiler_check import SHORT_MASS, TRIAL_MASS
from jaxdla.engine import rounds
from jaxdla.engine.commit import Info
from jaxdla.engine.field import Int
from jaxdla.engine.population import empty_log
from jaxdla.engine.space import Space
from jaxdla.engine.state import Limits, Physics, Setup, State, empty_state, ending, make_physics
from jaxdla.engine.stream import Words, host_numbers
from jaxdla.engine.xla import with_64_bits
from jaxdla.growing import snapshots
from jaxdla.growing.capacity import Capacity, make_room
from jaxdla.growing.request import check_request, refuse_at_limit
from jaxdla.growing.snapshots import Snapshot
from jaxdla.jax_settings import usual_jax
from jaxdla.model.endings import Ending
from jaxdla.model.limits import MAX_MASS
from jaxdla.model.settings import Model
from jaxdla.spaces import space_of

CALL_SECONDS = 0.25
ROWS_PER_CALL = 1 << 18


class Batch(NamedTuple):
    """Newly frozen sites, in the caller's coordinates, and the number of the walker that froze each."""

    sites: Integer[np.ndarray, "n dimension"]
    walkers: UInt64[np.ndarray, " n"]


def read_sites(model: Model, words: Int32[np.ndarray, "*sites words"]) -> Integer[np.ndarray, "*sites dimension"]:
    """Sites as the engine lists them, in the caller's coordinates."""
    sites = np.array(words, "<i4", order="C").view(model.geometry.site_dtype)
    for axis in np.flatnonzero(model.centre):  # NumPy is slow to broadcast along so short an axis.
        sites[..., axis] += model.centre[axis]
    return sites


def read_rows(model: Model, rows: np.ndarray) -> Batch:
    """The batch that these rows of a state's `frozen` list."""
    return Batch(read_sites(model, rows[:, :-2]), host_numbers(rows[:, -2:].T))


class Grower:
    """A cluster that is growing. It hands over new sites as they freeze, and keeps no list of them."""

    @usual_jax()
    def __init__(
        self,
        key: UInt32[np.ndarray, "2"],
        model: Model,
        *,
        particles: int | None = None,
        lattice_size: int | None = None,
        height: int | None = None,
        population: int | None = None,
        snapshot: Snapshot | None = None,
        capacity: Capacity | None = None,
        device: jax.Device | None = None,
        plain: bool | None = None,
        like: Physics | None = None,
    ) -> None:
        """For the compiler's check: `plain` is every program's form, taken on trust, and `like` gives its shapes."""
        self.model, self._device, space = model, device or sequential_device(), space_of(model)
        self.request = check_request(model, particles, lattice_size, population, height)
        words, physics = jax.device_put((Words(*key), make_physics(space, model, like)), self._device)
        self.setup = Setup(words, _device_tables(space, self._device), physics)
        self._plain = False if plain is None and compiler_check.is_tested(self._device) else plain
        capacity = capacity or self.request.capacity
        self._grows_plainly(capacity.words)  # Now, so that a trial's pool is freed before this one is filled.
        self.state = snapshots.build_state(
            model, physics, capacity, ROWS_PER_CALL, snapshot or Snapshot(), self.program
        )
        self._walkers_per_call = 1  # At the lowest sticking even one can take a while.
        self._chosen_population, self.compile_seconds = 1, 0.0
        self.replayed = self.draws = 0  # Totals of `Info`, since this object was made.

    @property
    def mass(self) -> int:
        return int(self.state.mass)

    @property
    def arrivals(self) -> int:
        return int(host_numbers(self.state.arrivals))

    @property
    def extent(self) -> int:
        """The farthest marked site from the centre, along any coordinate."""
        return int(self.state.extent)

    @property
    def population(self) -> int:
        """Walkers a round, as given or as last chosen for the mass."""
        return self.request.population or self._chosen_population

    @property
    def spent(self) -> int:
        """In a scene, the draws since the last site froze."""
        return int(self.state.course.spent) if self.state.course else 0

    @property
    def ending(self) -> Ending:
        course = self.state.course
        return Ending(int(ending(jax.device_get(course), self.request.limits, np))) if course else Ending.NONE

    @property
    def finished(self) -> bool:
        particles, edge = self.request.particles, self.request.edge
        at_size = (particles is not None and self.mass >= particles) or (edge is not None and self.extent >= edge)
        return at_size or self.ending != Ending.NONE

    @usual_jax()
    def advance(self, walkers: int | None = None) -> Batch:
        """Lets up to `walkers` arrive: by default, about a quarter of a second's worth."""
        self.make_room()
        wanted = walkers or self._walkers_per_call
        arguments = self._arguments(self.state, wanted)
        asked = time.perf_counter()
        run = self.program(_advance, arguments, 1, max_population=self.request.log_size)
        started = time.perf_counter()
        self.state, info, population = run(*arguments)
        self._chosen_population = int(population)
        rate = int(info.arrivals) / (time.perf_counter() - started)
        self._walkers_per_call = int(np.clip(rate * CALL_SECONDS, 1, 16 * wanted))
        self.compile_seconds += started - asked
        self.replayed += int(info.replayed)
        self.draws += int(info.draws)
        return read_rows(self.model, np.asarray(self.state.frozen)[: int(self.state.listed)])

    def make_room(self, extent: int = 0) -> None:
        """For one more site, and for one as far out as `extent`. A cluster that is at a stated limit is refused."""
        if not self.finished:
            refuse_at_limit(self.model, self.mass, self.extent)
        self.state = make_room(self.state, self.model.geometry.max_extent, extent)

    def marked(self) -> int:
        """The number of frozen and sticky sites."""
        return snapshots.count_marked(self.model, self.state.field) if self.model.geometry.is_lattice else self.mass

    def hit_counts(self) -> Int32[np.ndarray, "m dimension+1"]:
        """Each sticky site that has been hit but has not frozen, and its count."""
        return snapshots.hit_counts(self.model, self.state.field)

    def program(
        self,
        function: Callable[..., Any],
        arguments: tuple,
        donate: int | None,
        trial: Callable[[bool], bool] | None = None,
        **static: Any,
    ) -> Program:
        """`function`, compiled for this cluster's device and these arguments. It may write over the one at `donate`.

        An untested compiler must grow a known cluster on a pool of this size, and pass the function's own `trial`.
        """

        def form(plain: bool) -> Program:
            return compiled(function, self._device, arguments, donate, plain=plain, **static)

        states = jax.tree.leaves(arguments, is_leaf=lambda node: isinstance(node, State))
        plain = self._grows_plainly(next(len(each.field.pool) for each in states if isinstance(each, State)))
        if trial and self._plain is None:
            plain = compiler_check.needs_plain(form, trial) or plain
        return form(plain)

    def trial(self, words: int, plain: bool, mass: int = TRIAL_MASS, snapshot: Snapshot | None = None) -> "Grower":
        """The known cluster whose programs are this one's."""
        # Only a population that needs a larger log has a program of its own.
        population = self.request.population if self.request.population > rounds.MAX_AUTOMATIC_POPULATION else None
        settings: Any = {"snapshot": snapshot, "capacity": Capacity(words, 1), "device": self._device, "plain": plain}
        settings["like"] = self.setup.physics
        model = compiler_check.trial_model(self.model)
        return Grower(compiler_check.TRIAL_KEY, model, particles=mass, population=population, **settings)

    def finish(self) -> Integer[np.ndarray, "n dimension"]:
        """Grows to the end, and returns the new sites."""
        batches = [self.model.start[:0]]
        while not self.finished:
            batches.append(self.advance().sites)
        return np.concatenate(batches)

    def _arguments(self, state: State, walkers: int) -> tuple:
        return self.setup, state, self.request.limits, np.int32(walkers), np.int32(self.request.population)

    def _grows_plainly(self, words: int) -> bool:
        """Whether growth on a pool of this size needs the plain programs."""

        def form(plain: bool) -> Program:
            pool: Any = jax.ShapeDtypeStruct((words,), np.uint32)
            arguments = self._arguments(empty_state(self.setup.physics, pool, 1, ROWS_PER_CALL), 1)
            return compiled(_advance, self._device, arguments, 1, plain=plain, max_population=self.request.log_size)

        def trial(plain: bool) -> bool:
            """In two stages, so that rebuilding is tried too."""
            sites, snapshot = self.model.start[:0], None
            for mass in (SHORT_MASS, TRIAL_MASS):
                grower = self.trial(words, plain, mass, snapshot)
                sites = np.concatenate([sites, grower.finish()])
                if not compiler_check.is_pinned(self.model, sites):
                    return False
                snapshot = Snapshot(sites, grower.arrivals, grower.hit_counts(), grower.spent)
                del grower
            return True

        return compiler_check.needs_plain(form, trial) if self._plain is None else self._plain


@functools.cache
@with_64_bits
def _device_tables(space: Space, device: jax.Device) -> Any:
    return jax.device_put(space.tables, device)


def _advance(
    setup: Setup, state: State, limits: Limits, walkers: Int, population: Int, *, max_population: int
) -> tuple[State, Info, Int]:
    state = state._replace(listed=state.listed * 0)
    state, info, _ = rounds.advance(setup, state, limits, walkers, population, empty_log(setup, max_population))
    return state, info, rounds.automatic_population(setup.physics, state, limits._replace(mass=jnp.int32(MAX_MASS)))
