"""A batch of clusters on one device: its arrays, its compiled programs, and the thread that runs them."""

import functools
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Int64, UInt32

from jaxdla.compiling.compilation import Program, compiled
from jaxdla.engine import lockstep
from jaxdla.engine.device.lines import fold
from jaxdla.engine.device.stamping import tile_patches
from jaxdla.engine.field import Field
from jaxdla.engine.lockstep import Member, Pace, Report
from jaxdla.engine.state import Limits, Physics, Setup, State
from jaxdla.engine.stream import Words, seed_key
from jaxdla.engine.xla import row, with_64_bits
from jaxdla.growing.device.plan import Plan, spread
from jaxdla.jax_settings import usual_jax
from jaxdla.model.limits import MAX_MASS

PLACINGS_PER_BATCH = 16  # A placing writes this share of the fields at most, however few of them are new.


@with_64_bits
def call_arguments(physics: Physics, limits: Limits, start: State, plan: Plan) -> tuple[Setup, Limits, Member]:
    """What `lockstep.advance` takes. Of the members there are only the shapes."""
    patches: Any = fold(tile_patches(physics.space.grid, np.asarray(physics.stamps)), plan.pace.row_words)
    # Members have their own keys.
    setup = Setup(Words(*seed_key(0)), physics.space.tables, physics._replace(stamps=patches))
    member = jax.eval_shape(
        functools.partial(lockstep.new_member, pace=plan.pace), setup, setup.key, spread(start, plan)
    )
    return setup, limits, jax.tree.map(lambda leaf: jax.ShapeDtypeStruct((plan.batch, *leaf.shape), leaf.dtype), member)


class DeviceBatch:
    """Each place of the batch is a *slot*. The methods take effect in the order in which they are called.

    Launching a GPU's kernels occupies the calling thread for most of a call, so a thread of its own does that. The
    caller can then queue the next call, and read one's report, while the device works.
    """

    @with_64_bits
    def __init__(self, physics: Physics, limits: Limits, start: State, plan: Plan, device: jax.Device) -> None:
        """Compiles every program. `start` is compact."""
        setup, limits, shapes = call_arguments(physics, limits, start, plan)
        self._plan = plan
        self._setup, self._limits, self._start = jax.device_put((setup, limits, spread(start, plan)), device)
        self._members: Any = None
        self._thread = ThreadPoolExecutor(1, "jaxdla-device")
        self._failure: BaseException | None = None

        program = functools.partial(compiled, device=device, plain=True, pace=plan.pace)
        advance = _advance_as_on_a_gpu if device.platform == "cpu" else lockstep.advance
        self._placed_at_once = max(1, plan.batch // PLACINGS_PER_BATCH)
        slots, keys = np.zeros(self._placed_at_once, np.int32), np.zeros((self._placed_at_once, 2), np.uint32)
        self.growth: Program = program(advance, arguments=(setup, limits, shapes), donate=2)
        self._blank = program(_blank, arguments=(setup, self._start), donate=None, batch=plan.batch)
        self._place = program(lockstep.place, arguments=(setup, shapes, slots, keys, self._start), donate=1)
        self._row = compiled(row, device, (shapes.state.field, slots[0]), None, plain=True)

    def place(self, slots: Int64[np.ndarray, " n"], keys: UInt32[np.ndarray, "n 2"], state: State | None) -> None:
        """Puts a compact state, which must fit, or else the start in these slots, each with its key."""
        spare = -len(slots) % self._placed_at_once
        slot_groups = np.pad(slots.astype(np.int32), (0, spare), constant_values=self._plan.batch)
        key_groups = np.pad(keys, ((0, spare), (0, 0))).reshape(-1, self._placed_at_once, 2)
        placed = self._start if state is None else spread(state, self._plan)

        def place_groups() -> None:
            for group in zip(slot_groups.reshape(key_groups.shape[:2]), key_groups, strict=True):
                self._members = self._place(self._setup, self._members, *group, placed)

        self._submit(place_groups)

    def advance(self) -> Future[Report]:
        """Queues one call. Its report's arrays may still be on their way to the host."""

        def call() -> Report:
            self._members, report = self.growth(self._setup, self._limits, self._members)
            return jax.copy_to_host_async(report)

        return self._submit(call)

    def field(self, slot: int) -> Field:
        """One slot's, on the host."""
        field = jax.device_get(self._submit(lambda: self._row(self._members.state.field, np.int32(slot))).result())
        return field._replace(pool=field.pool.rows.reshape(-1))

    def close(self) -> None:
        """Waits for what is queued, and frees the device's memory."""
        self._thread.shutdown()
        self._members = None

    def _submit(self, task: Callable[[], Any]) -> Future:
        """After a task has failed, every later one fails with its error, since nobody waits for some of them."""

        @usual_jax()
        def run() -> Any:
            if self._failure is not None:
                raise self._failure
            try:
                if self._members is None:  # Only now, so that a trial's batch is freed before this one is filled.
                    self._members = self._blank(self._setup, self._start)
                return task()
            except BaseException as failure:
                self._failure = failure
                raise

        return self._thread.submit(run)


def _blank(setup: Setup, start: State, *, pace: Pace, batch: int) -> Member:
    """A batch of clusters that stand still."""
    member = lockstep.new_member(setup, setup.key, start._replace(mass=jnp.int32(MAX_MASS)), pace=pace)
    return jax.tree.map(lambda leaf: jnp.broadcast_to(leaf, (batch, *leaf.shape)), member)


def _advance_as_on_a_gpu(*arguments: Any, **static: Any) -> tuple[Member, Report]:
    """`lockstep.advance` without the forms that only a CPU gets, so that a CPU tests the accelerators' program."""
    shapes = jax.tree.map(lambda array: jax.ShapeDtypeStruct(array.shape, array.dtype), arguments)
    anywhere = [jax.export.DisabledSafetyCheck.platform()]
    function = jax.jit(functools.partial(lockstep.advance, **static))
    return jax.export.export(function, platforms=["cuda"], disabled_checks=anywhere)(*shapes).call(*arguments)
