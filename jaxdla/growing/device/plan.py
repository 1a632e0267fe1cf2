"""How many clusters a device holds at once, and the shapes of their arrays. None of it changes a cluster."""

import math
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxdla.compiling.compiler_check import SHORT_MASS
from jaxdla.engine.device.lines import fold
from jaxdla.engine.grid import LINE_WORDS
from jaxdla.engine.lockstep import Pace
from jaxdla.engine.state import State
from jaxdla.engine.stream import seed_key
from jaxdla.errors import InputError
from jaxdla.growing.capacity import MEMORY_SHARE, pool_size, words_to_grow
from jaxdla.growing.grower import Grower
from jaxdla.growing.request import Request
from jaxdla.growing.snapshots import Snapshot
from jaxdla.machine import available_memory, format_bytes, require_memory
from jaxdla.model.settings import Model

CPU_CLUSTERS, ACCELERATOR_CLUSTERS = 64, 8192  # At most: enough to keep the device busy.
LEAST_CLUSTERS = 4  # Smaller batches share this one's program.
LEAST_WORDS = 3 << 15
TPU_ROW_WORDS = 128  # The width of its registers, and of the tiles in its memory.
# Walkers under way on a device. A GPU's kernel takes no less time for fewer.
CPU_WALKERS, GPU_WALKERS = 16, 32_768
MOST_WALKERS = 32  # Of one cluster. More would mostly wait for the slowest, or meet each other's sites.
WALKERS_PER_TURN = 16  # More turns would mostly find the first walker still on its way.


class Hardware(NamedTuple):
    """What a plan depends on. The device need not be here."""

    platform: str
    device_bytes: float
    host_bytes: float  # This device's share of the host's memory.


class Plan(NamedTuple):
    """All that selects a device's programs, beside the kind of model."""

    batch: int
    words: int  # Of each cluster's pool.
    pace: Pace

    @property
    def field_bytes(self) -> int:
        return 4 * self.words * self.batch


def hardware_of(device: jax.Device) -> Hardware:
    host_bytes = available_memory() / len(jax.local_devices(backend=device.platform))
    return Hardware(device.platform, (device.memory_stats() or {}).get("bytes_limit", math.inf), host_bytes)


def make_plan(model: Model, request: Request, start: State, hardware: Hardware, most: int) -> Plan:
    """For up to `most` clusters that grow from this compact start."""
    words = _pool_words(model, request, start)
    field_bytes = 4 * words
    # The host keeps each cluster's sites, and copies them for a checkpoint.
    host_bytes = 2 * model.start[0].nbytes * request.likely_mass
    require_memory(field_bytes + host_bytes, f"A cluster of {request.likely_mass:,} particles on each device")
    if field_bytes > MEMORY_SHARE * hardware.device_bytes:
        raise InputError(
            f"Each cluster's field needs about {format_bytes(field_bytes)}, too much for a device with "
            f"{format_bytes(hardware.device_bytes)}; ask for fewer particles, or use the engine threads."
        )
    busy = ACCELERATOR_CLUSTERS
    if hardware.platform == "cpu":
        busy, host_bytes = CPU_CLUSTERS, host_bytes + field_bytes
    fit = MEMORY_SHARE * min(hardware.device_bytes / field_bytes, hardware.host_bytes / host_bytes)
    largest = 1 << max(0, int(math.log2(min(busy, fit))))
    batch = min(largest, pool_size(most, LEAST_CLUSTERS))
    return Plan(batch, words, pace_for(hardware.platform, batch))


def pace_for(platform: str, batch: int) -> Pace:
    """A GPU pays for each kernel, so a small batch gets more walkers. A TPU pays for each index, so it never does."""
    if platform == "tpu":
        return Pace(walkers=1, turns=1, row_words=TPU_ROW_WORDS, unrolled=False)
    busy = CPU_WALKERS if platform == "cpu" else GPU_WALKERS
    walkers = min(MOST_WALKERS, 1 << max(0, (busy // batch).bit_length() - 1))
    return Pace(walkers, max(1, walkers // WALKERS_PER_TURN), LINE_WORDS, unrolled=platform != "cpu")


def compact_state(model: Model, request: Request, snapshot: Snapshot | None = None) -> State:
    """A cluster's state on the host, with no free words between the allocated part of its pool and the root."""
    sizes: Any = {"particles": request.particles, "height": request.height}
    grower = Grower(seed_key(0), model, **sizes, snapshot=snapshot)
    grower.make_room()
    state = jax.device_get(grower.state)
    field = state.field
    root = field.pool[-field.grid.root_words(int(field.root_radius)) :]
    return _with_pool(state, np.concatenate([field.pool[: field.used], root]))._replace(frozen=state.frozen[:1].copy())


def spread(state: State, plan: Plan) -> State:
    """A compact state on a folded pool of the planned size, which must be no smaller."""
    field = state.field
    pool = np.insert(field.pool, int(field.used), np.zeros(plan.words - len(field.pool), np.uint32))
    return folded(_with_pool(state, pool), plan.pace)


def folded(state: State, pace: Pace) -> State:
    """A state on the host, with its pool in rows. Its words must fill them, since the root lies at their end."""
    assert len(state.field.pool) % pace.row_words == 0
    return _with_pool(state, fold(np.asarray(state.field.pool), pace.row_words))


def _pool_words(model: Model, request: Request, start: State) -> int:
    """Room to finish even if the cluster is sparse, since one that runs out must go on alone."""
    # The compiler's check must fit too, and the final mass may be only a guess.
    sites = max(request.likely_mass - int(start.mass), SHORT_MASS, int(start.mass) // 2)
    return pool_size(words_to_grow(model, start.field, sites), LEAST_WORDS)


def _with_pool(state: State, pool: Any) -> State:
    return state._replace(field=state.field._replace(pool=pool))
