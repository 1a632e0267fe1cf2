"""The accelerators' worker: batches of clusters in lockstep, sharded over this process's devices."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxdla.engine import lockstep
from jaxdla.engine.field import MAX_WORDS, Field, root_words
from jaxdla.engine.marking import MAX_WORDS_PER_SITE
from jaxdla.engine.state import Setup, State, load_samplers, make_physics
from jaxdla.engine.stream import Words
from jaxdla.engine.xla import with_64_bits
from jaxdla.errors import InputError
from jaxdla.growing import census
from jaxdla.growing.capacity import make_room
from jaxdla.growing.compilation import sequential_device
from jaxdla.growing.grower import ROWS_PER_CALL, join_numbers
from jaxdla.growing.restore import NO_HITS, build_state
from jaxdla.growing.task import MEMORY_SHARE, SITE_BYTES, Backlog, Members, Sapling, Task
from jaxdla.machine import available_memory, format_bytes, require_memory
from jaxdla.model.limits import MAX_EXTENT

AXIS = "clusters"
CPU_CLUSTERS, ACCELERATOR_CLUSTERS = 64, 8192  # On each device, at most: enough to keep it busy.
SPARE_WORDS = 1 << 14  # For the pages of a small cluster's coarser levels.
LEAST_POOL_STEP = 1 << 15
WORDS_PER_SITE, WORDS_PER_COUNTED_SITE = 3, 15  # Without and with hit counts: running out costs a rebuild.


class LockstepWorker:
    """If a cluster runs out of room, the whole batch is rebuilt from its sites, as it is after a checkpoint."""

    @with_64_bits
    def __init__(self, task: Task, backlog: Backlog, devices: Sequence[jax.Device]) -> None:
        self._task, self._backlog, self._mesh = task, backlog, Mesh(np.array(devices), (AXIS,))
        setup = Setup(Words(*task.key), load_samplers(), make_physics(task.model))
        self._setup = jax.device_put(setup, NamedSharding(self._mesh, PartitionSpec()))
        self._first_row = len(task.model.start)
        self._bare = self._packed_state(None, 0)
        self._words = self._pool_words([self._bare])
        self._batch = self._batch_size()
        self._indices = range(0)
        self._members: Any = None
        self._sites, self._mass = task.blank_sites(0), np.zeros(0, np.int64)
        self.grown = 0

    @with_64_bits
    def advance(self) -> list[Members] | None:
        task = self._task
        if not self._indices and not self._take_batch():
            return None
        self._members, *report = program(self._mesh)(self._setup, task.request.goal, self._members)
        frozen, growing = jax.tree.map(lambda array: np.asarray(array)[..., : len(self._indices)], report)
        self._list_sites(frozen)
        short = self._mass < task.particles
        if (short & ~growing).any():
            self._load(self.saplings())
        if short.any():
            return []
        finished = Members(self._indices[0], self._sites, self._arrivals())
        self._indices, self._members, self.grown = range(0), None, 0
        return [finished]

    def saplings(self) -> dict[int, Sapling]:
        if self._members is None:
            return {}
        model, arrivals = self._task.model, self._arrivals().tolist()
        hit_counts = [NO_HITS] * len(self._indices)
        if model.hits > 1:
            fields, centre = jax.device_get(self._members.state.field), np.array([*model.centre, 0], np.int32)
            hit_counts = [census.hit_counts(_one_of(fields, k), model.hits) + centre for k in range(len(hit_counts))]
        return {
            index: Sapling(self._sites[k, self._first_row : self._mass[k]], arrivals[k], hit_counts[k])
            for k, index in enumerate(self._indices)
        }

    def _take_batch(self) -> bool:
        self._indices = self._backlog.take(self._batch)
        if self._indices:
            self._sites = self._task.blank_sites(len(self._indices))
            self._load(self._backlog.saplings)
        return bool(self._indices)

    def _arrivals(self) -> np.ndarray:
        return join_numbers(np.stack(jax.device_get(self._members.state.arrivals), axis=1))[: len(self._indices)]

    def _list_sites(self, frozen: Any) -> None:
        iteration, cluster = np.nonzero(frozen.happened)
        counts = np.cumsum(frozen.happened, axis=0)
        sites = np.stack([frozen.x[iteration, cluster], frozen.y[iteration, cluster]], axis=1)
        self._sites[cluster, self._mass[cluster] + counts[iteration, cluster] - 1] = sites + self._task.model.centre
        self._mass += counts[-1]
        self.grown = int((self._mass - self._first_row).sum())

    def _batch_size(self) -> int:
        """Clusters for all the devices together: the same for each batch, so that they share a compilation."""
        devices, field_bytes = self._mesh.devices, 4 * self._words
        host_bytes = field_bytes + SITE_BYTES * self._task.particles
        require_memory(devices.size * host_bytes, f"A cluster of {self._task.particles:,} particles on each device")
        device_bytes = (devices[0].memory_stats() or {}).get("bytes_limit", math.inf)
        if field_bytes > MEMORY_SHARE * device_bytes:
            raise InputError(
                f"Each cluster's field needs about {format_bytes(field_bytes)}, too much for a device with "
                f"{format_bytes(device_bytes)}; ask for fewer particles, or use the engine threads."
            )
        fit = min(
            CPU_CLUSTERS if devices[0].platform == "cpu" else ACCELERATOR_CLUSTERS,
            MEMORY_SHARE * device_bytes / field_bytes,
        )
        by_host = MEMORY_SHARE * available_memory() / (devices.size * host_bytes)
        most = self._task.batch or devices.size << max(0, int(math.log2(min(fit, by_host))))
        total = max(1, self._backlog.total)
        return math.ceil(total / math.ceil(total / most))

    def _load(self, saplings: dict[int, Sapling]) -> None:
        """Puts the batch on the devices, with room to grow. Walkers that were on their way begin again."""
        self._members = None
        begun = {k: saplings[index] for k, index in enumerate(self._indices) if index in saplings}
        # Every root is widened with the first that needs it, or each would cost a rebuild of its own.
        centre = self._task.model.centre
        extent = max((int(abs(each.sites - centre).max(initial=0)) + 1 for each in begun.values()), default=0)
        states = [self._bare] * (self._batch + -self._batch % self._mesh.size)
        for k, sapling in begun.items():
            states[k] = self._packed_state(sapling, extent)
            self._sites[k, self._first_row : states[k].mass] = sapling.sites
        self._mass = np.array([state.mass for state in states[: len(self._indices)]], np.int64)
        self._words = max(self._words, self._pool_words(states))

        require_memory(sum(state.field.pool.nbytes for state in states), "The batch of clusters")
        pools = np.zeros((len(states), self._words), np.uint32)
        for pool, (field, *_) in zip(pools, states, strict=True):
            root = field.pool[field.used :]
            pool[: field.used], pool[len(pool) - len(root) :] = field.pool[: field.used], root
        stacked = jax.tree.map(lambda *leaves: np.stack(leaves), *(_with_pool(state, None) for state in states))
        stacked.mass[len(self._indices) :] = self._task.particles  # Those that only fill up the batch stand still.
        keys = Words(*np.resize(self._task.keys(self._indices), (len(states), 2)).T)
        members = lockstep.new_members(self._setup, keys, _with_pool(stacked, None))
        members = members._replace(state=_with_pool(stacked, pools))
        self._members = jax.device_put(members, NamedSharding(self._mesh, PartitionSpec(AXIS)))

    def _packed_state(self, sapling: Sapling | None, extent: int) -> State:
        """A cluster's state on the host, with no free words in its pool."""
        task, stored = self._task, sapling.stored() if sapling else None
        state = build_state(task.model, task.request.capacity, ROWS_PER_CALL, sequential_device(), stored)
        state = jax.device_get(make_room(state, extent))
        state = state._replace(frozen=state.frozen[:1].copy())  # The lockstep engine lists no sites there.
        if state.extent >= MAX_EXTENT and state.mass < task.particles:
            raise InputError(
                f"A cluster has reached the limit of {MAX_EXTENT:,} sites from its centre at a mass of "
                f"{state.mass:,}; ask for at most that many particles, or use a narrower start."
            )
        pool, used, root_radius = state.field
        return _with_pool(state, np.concatenate([pool[:used], pool[-root_words(root_radius) :]]))

    def _pool_words(self, states: Sequence[State]) -> int:
        """Room for the largest of these to finish, rounded up so that similar runs share a compilation."""
        per_site = WORDS_PER_SITE if self._task.model.hits == 1 else WORDS_PER_COUNTED_SITE
        words = max(len(state.field.pool) + per_site * (self._task.particles - int(state.mass)) for state in states)
        words += SPARE_WORDS + MAX_WORDS_PER_SITE
        step = max(LEAST_POOL_STEP, 1 << words.bit_length() - 3)
        return min(math.ceil(words / step) * step, MAX_WORDS)


def sharded_advance(mesh: Mesh) -> Callable[..., Any]:
    """`lockstep.advance` with the clusters divided among the devices, which then have nothing to tell each other."""
    whole, divided = PartitionSpec(), PartitionSpec(AXIS)
    arguments, results = (whole, whole, divided), (divided, PartitionSpec(None, AXIS), divided)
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


def _one_of(fields: Field, k: int) -> Field:
    return Field(*(leaf[k] for leaf in fields))
