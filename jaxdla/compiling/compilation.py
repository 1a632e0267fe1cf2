"""Compiling the engine for a device, and keeping the result."""

import contextlib
import functools
import threading
from collections.abc import Callable, Iterator
from typing import Any

import jax

from jaxdla.compiling.jax_cache import compile_afresh
from jaxdla.compiling.jax_cache import enable_cache as enable_cache
from jaxdla.compiling.program_cache import Recipe, Slot, find_slot
from jaxdla.engine.xla import CPU_COMPILER_OPTIONS, one_kernel, with_64_bits

_programs: dict[Recipe, "Program"] = {}
_is_altered = False
_locks: dict[Recipe, threading.Lock] = {}  # Threads that need the same program wait for it, and do not each compile it.


class Program:
    """A compiled function. Its executable is `__wrapped__`."""

    def __init__(self, executable: jax.stages.Compiled, slot: Slot | None = None) -> None:
        self.__wrapped__, self._slot = executable, slot
        self._verdict: bool | None = None

    @with_64_bits
    def __call__(self, *arguments: Any) -> Any:
        return self.__wrapped__(*arguments)

    def passes(self, check: Callable[[], bool]) -> bool:
        """The verdict of `check` on this program, which is asked for once, and then kept with the program."""
        if self._verdict is None and self._slot:
            self._verdict = self._slot.load_verdict()
        if self._verdict is None:
            self._verdict = bool(check())
            if self._slot:
                self._slot.store_verdict(self._verdict)
        return self._verdict


def sequential_device() -> jax.Device:
    """Where a single cluster grows: JAX's default device if the caller set one, else the CPU, where it is fastest."""
    chosen = jax.config.values["jax_default_device"]
    if isinstance(chosen, jax.Device):
        return chosen
    try:
        return jax.local_devices(backend=chosen or "cpu")[0]
    except RuntimeError:  # JAX_PLATFORMS leaves the CPU out.
        return jax.local_devices()[0]


@with_64_bits
def compiled(
    function: Callable[..., Any],
    device: jax.Device,
    arguments: tuple,
    donate: int | None,
    *,
    plain: bool = False,
    **static: Any,
) -> Program:
    """`function` as one kernel, compiled for arguments of these shapes. It may write over the one at `donate`.

    A `plain` program is compiled without the experimental request for one kernel, and without our compiler options.
    """
    leaves, structure = jax.tree.flatten(arguments)
    shapes = tuple((leaf.shape, leaf.dtype) for leaf in leaves)
    recipe = Recipe(function, tuple(sorted(static.items())), device, structure, shapes, donate, plain)
    with _locks.setdefault(recipe, threading.Lock()):
        if recipe not in _programs:
            _programs[recipe] = _load_or_compile(recipe)
        return _programs[recipe]


@contextlib.contextmanager
def altered_engine() -> Iterator[None]:
    """For code that patches what a program is traced from: no program or verdict crosses this block's edges."""
    global _programs, _is_altered
    outside = _programs, _is_altered
    _programs, _is_altered = {}, True
    jax.clear_caches()
    try:
        yield
    finally:
        _programs, _is_altered = outside
        jax.clear_caches()


def _load_or_compile(recipe: Recipe) -> Program:
    function: Callable[..., Any] = functools.partial(recipe.function, **dict(recipe.static))
    function = function if recipe.plain else one_kernel(function)
    slot = None if _is_altered else find_slot(recipe)
    if slot is None:
        return Program(_build(recipe, function))
    executable = slot.load()
    if executable is None:
        executable = compile_afresh(function, functools.partial(_build, recipe))
        slot.store(executable)
    return Program(executable, slot)


def _build(recipe: Recipe, function: Callable[..., Any]) -> jax.stages.Compiled:
    placement = jax.sharding.make_single_device_sharding(recipe.device)
    shapes = [jax.ShapeDtypeStruct(*shape, sharding=placement) for shape in recipe.shapes]
    options = CPU_COMPILER_OPTIONS if recipe.device.platform == "cpu" and not recipe.plain else None
    return jax.jit(function, donate_argnums=recipe.donate).lower(*recipe.structure.unflatten(shapes)).compile(options)
