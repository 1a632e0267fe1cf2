"""Driving the accelerators' engine: a batch of clusters in lockstep, sharded over this process's devices."""

import functools
import math
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jaxtyping import UInt32, UInt64

from jaxdla.compiling import compiler_check
from jaxdla.compiling.compiler_check import SHORT_MASS
from jaxdla.engine import lockstep
from jaxdla.engine.state import Physics, Setup, State, make_physics
from jaxdla.engine.stream import Words, host_numbers, seed_key
from jaxdla.engine.xla import with_64_bits
from jaxdla.errors import InputError
from jaxdla.growing.capacity import MEMORY_SHARE, extent_of, pool_size, words_per_site
from jaxdla.growing.grower import Grower
from jaxdla.growing.nursery import Clusters, blank_sites, padded, widened
from jaxdla.growing.request import Request, check_request
from jaxdla.growing.snapshots import Snapshot, hit_counts
from jaxdla.machine import available_memory, format_bytes, require_memory
from jaxdla.model.endings import Ending
from jaxdla.model.settings import Model
from jaxdla.spaces import space_of

AXIS = "clusters"
CPU_CLUSTERS, ACCELERATOR_CLUSTERS = 64, 8192  # On each device, at most: enough to keep it busy.
SPARE_PAGES = 16  # For a small cluster's coarser levels.
LEAST_WORDS = 3 << 15
TRIAL_CALLS = 100  # Far more than the known cluster takes, if the program is right.

_checked: set[tuple] = set()


class Lockstep:
    """If a cluster runs out of room, the whole batch is rebuilt from its sites, as it is after a checkpoint."""

    @with_64_bits
    def __init__(
        self, model: Model, request: Request, devices: Sequence[jax.Device], like: Physics | None = None
    ) -> None:
        self._model, self._request, self._mesh = model, request, Mesh(np.array(devices), (AXIS,))
        self._particles, space = request.likely_mass, space_of(model)
        setup = Setup(
            Words(*seed_key(0)), space.tables, make_physics(space, model, like)
        )  # Members have their own keys.
        self._setup = jax.device_put(setup, NamedSharding(self._mesh, PartitionSpec()))
        self._bare = self._packed_state(None, 0)
        self._words, self._batch = self._pool_words([self._bare]), 1
        self._members: Any = None
        self._trusted = compiler_check.is_tested(devices[0])
        self.sites, self.masses = blank_sites(model, 0, self._particles), np.zeros(0, np.int64)
        self._endings, self.stalled = self.masses, np.zeros(0, bool)

    def batch_size(self, total: int, most: int | None = None) -> int:
        """Chooses how many of `total` clusters to load at once. Smaller batches are padded, to share a compilation."""
        devices, field_bytes = self._mesh.devices, 4 * self._words
        host_bytes = field_bytes + self._model.start[0].nbytes * self._particles
        require_memory(devices.size * host_bytes, f"A cluster of {self._particles:,} particles on each device")
        device_bytes = (devices[0].memory_stats() or {}).get("bytes_limit", math.inf)
        if field_bytes > MEMORY_SHARE * device_bytes:
            raise InputError(
                f"Each cluster's field needs about {format_bytes(field_bytes)}, too much for a device with "
                f"{format_bytes(device_bytes)}; ask for fewer particles, or use the engine threads."
            )
        busy = CPU_CLUSTERS if devices[0].platform == "cpu" else ACCELERATOR_CLUSTERS
        fit = MEMORY_SHARE * min(device_bytes / field_bytes, available_memory() / (devices.size * host_bytes))
        most, total = most or devices.size << max(0, int(math.log2(min(busy, fit)))), max(1, total)
        self._batch = math.ceil(total / math.ceil(total / most))
        return self._batch

    @with_64_bits
    def load(self, keys: UInt32[np.ndarray, "n 2"], snapshots: Mapping[int, Snapshot]) -> None:
        """Puts a batch on the devices, with room to grow. `snapshots` has, by position, those that have begun."""
        self._members, self._keys, model = None, keys, self._model
        # Every root is widened with the first that needs it, or each would cost a rebuild of its own.
        spans = (extent_of(model, np.asarray(each.sites)) for each in snapshots.values())
        extent, batch = int(max(spans, default=0)) + 1, max(self._batch, len(keys))
        states = [self._bare] * (batch + -batch % self._mesh.size)
        for k, snapshot in snapshots.items():
            states[k] = self._packed_state(snapshot, extent)
        self.masses = np.array([state.mass for state in states[: len(keys)]], np.int64)
        self._endings, self.stalled = np.zeros_like(self.masses), np.zeros(len(keys), bool)
        self.sites = blank_sites(model, len(keys), max(self._particles, self.masses.max()))
        for k, snapshot in snapshots.items():
            self.sites[k, len(model.start) : self.masses[k]] = snapshot.sites
        self._words = max(self._words, self._pool_words(states))
        if not self._trusted:
            _check_program(compiler_check.trial_model(model), self._mesh, len(states), self._words, self._setup.physics)

        require_memory(sum(state.field.pool.nbytes for state in states), "The batch of clusters")
        pools = np.zeros((len(states), self._words), np.uint32)
        for pool, (field, *_) in zip(pools, states, strict=True):
            root = field.pool[field.used :]
            pool[: field.used], pool[len(pool) - len(root) :] = field.pool[: field.used], root
        stacked = jax.tree.map(lambda *leaves: np.stack(leaves), *(_with_pool(state, None) for state in states))
        stacked.mass[len(keys) :] = self._request.limits.mass  # Those that only fill up the batch stand still.
        members = lockstep.new_members(self._setup, Words(*np.resize(keys, (len(states), 2)).T), stacked)
        members = members._replace(state=_with_pool(stacked, pools))
        self._members = jax.device_put(members, NamedSharding(self._mesh, PartitionSpec(AXIS)))

    @property
    def finished(self) -> bool:
        """Whether every cluster has ended or stalled."""
        return bool(self._at_rest().all())

    @with_64_bits
    def advance(self) -> None:
        """One compiled call, after which `sites` holds each cluster up to its entry in `masses`."""
        self._members, *report = program(self._mesh)(self._setup, self._request.limits, self._members)
        frozen, growing, self._endings, self.stalled = jax.tree.map(
            lambda array: np.asarray(array)[..., : len(self.masses)], report
        )
        iteration, cluster = np.nonzero(frozen.happened)
        counts = np.cumsum(frozen.happened, axis=0)
        sites = np.stack(frozen.site, axis=-1)[iteration, cluster] + self._model.centre
        self.sites = widened(self.sites, int((self.masses + counts[-1]).max()))
        self.sites[cluster, self.masses[cluster] + counts[iteration, cluster] - 1] = sites
        self.masses += counts[-1]
        self.stalled = self.stalled & ~self._has_ended()
        if (~self._at_rest() & ~growing).any():
            self.load(self._keys, dict(enumerate(self.snapshots())))

    def arrivals(self) -> UInt64[np.ndarray, " n"]:
        return host_numbers(self._members.state.arrivals)[: len(self.masses)]

    def clusters(self, part: slice) -> Clusters:
        masses = self.masses[part]
        return Clusters(padded(self.sites[part], masses), self.arrivals()[part], masses, self._endings[part])

    def snapshots(self) -> list[Snapshot]:
        """Of the loaded clusters, in order. Walkers that are on their way will begin again."""
        model, field = self._model, self._bare.field
        fields = jax.device_get(self._members.state.field) if model.hits > 1 else None
        found, course = [], jax.device_get(self._members.state.course)
        for k, (mass, arrivals) in enumerate(zip(self.masses, self.arrivals().tolist(), strict=True)):
            field = jax.tree.map(operator.itemgetter(k), fields) if fields else field
            sites, spent = self.sites[k, len(model.start) : mass], int(course.spent[k]) if course else 0
            found.append(Snapshot(sites, arrivals, hit_counts(model, field), spent))
        return found

    def _has_ended(self) -> np.ndarray:
        return (self.masses == self._request.limits.mass) | (self._endings != Ending.NONE)

    def _at_rest(self) -> np.ndarray:
        return self._has_ended() | self.stalled

    def _packed_state(self, snapshot: Snapshot | None, extent: int) -> State:
        """A cluster's state on the host, with no free words in its pool."""
        sizes: Any = {"particles": self._request.particles, "height": self._request.height}
        grower = Grower(seed_key(0), self._model, **sizes, snapshot=snapshot)
        grower.make_room(extent)
        state = jax.device_get(grower.state)
        pool, used, root_radius, grid = state.field
        state = state._replace(frozen=state.frozen[:1].copy())  # The lockstep engine lists no sites there.
        return _with_pool(state, np.concatenate([pool[:used], pool[-grid.root_words(int(root_radius)) :]]))

    def _pool_words(self, states: Sequence[State]) -> int:
        """Room for the largest of these to finish, even if it is sparse: running out costs a rebuild."""
        grid, per_site = self._bare.field.grid, words_per_site(self._model, usual=False)
        # The compiler's check must fit too, and the final mass may be only a guess.
        to_grow = (max(self._particles - int(state.mass), SHORT_MASS, int(state.mass) // 2) for state in states)
        words = max(len(state.field.pool) + per_site * sites for state, sites in zip(states, to_grow, strict=True))
        return pool_size(words + SPARE_PAGES * grid.page_words + grid.most_words_per_site, LEAST_WORDS)


def _check_program(model: Model, mesh: Mesh, batch: int, words: int, like: Physics) -> None:
    """Grows a known cluster in every place of a batch. That takes a few calls, so no verdict is kept on disk."""
    program = (model, mesh, batch, words, *map(np.shape, jax.tree.leaves(like)))
    if program in _checked:
        return
    trial = Lockstep(model, check_request(model, SHORT_MASS), list(mesh.devices), like)
    trial._trusted, trial._words = True, words
    trial.load(np.tile(compiler_check.TRIAL_KEY, (batch, 1)), {})
    for _ in range(TRIAL_CALLS):
        if not trial.finished:
            trial.advance()
    if not (
        trial.finished
        and (trial.sites == trial.sites[0]).all()
        and compiler_check.is_pinned(model, trial.sites[0, len(model.start) :])
    ):
        raise compiler_check.wrong_compiler(", or use the engine threads")
    _checked.add(program)


def sharded_advance(mesh: Mesh) -> Callable[..., Any]:
    """`lockstep.advance` with the clusters divided among the devices, which then have nothing to tell each other."""
    whole, divided = PartitionSpec(), PartitionSpec(AXIS)
    arguments, results = (whole, whole, divided), (divided, PartitionSpec(None, AXIS), *[divided] * 3)
    return jax.shard_map(lockstep.advance, mesh=mesh, in_specs=arguments, out_specs=results, check_vma=False)


@functools.cache
def program(mesh: Mesh) -> Callable[..., Any]:
    advance, on_cpu = sharded_advance(mesh), mesh.devices[0].platform == "cpu"
    return jax.jit(functools.partial(_as_for_a_gpu, advance) if on_cpu else advance, donate_argnums=2)


def _as_for_a_gpu(function: Callable[..., Any], *arguments: Any) -> Any:
    """Runs the program that a GPU would get, so that a CPU tests it. XLA cannot shard the CPU's own wide product."""
    shapes = jax.tree.map(lambda array: jax.ShapeDtypeStruct(array.shape, array.dtype), arguments)
    anywhere = [jax.export.DisabledSafetyCheck.platform()]
    return jax.export.export(jax.jit(function), platforms=["cuda"], disabled_checks=anywhere)(*shapes).call(*arguments)


def _with_pool(state: State, pool: Any) -> State:
    return state._replace(field=state.field._replace(pool=pool))
