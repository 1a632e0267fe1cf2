"""Compiling the engine for a device, and keeping the result."""

import functools
import os
import threading
import warnings
from collections.abc import Callable
from typing import Any

import jax
import platformdirs

from jaxdla.engine.xla import CPU_COMPILER_OPTIONS, one_kernel, with_64_bits

_compiling = threading.Lock()  # Threads that need the same program wait for it, and do not each compile it.


def enable_cache() -> None:
    """Keeps compiled programs on disk. This is a global JAX setting, so the commands call it and the library never."""
    if jax.config.values["jax_compilation_cache_dir"] is None:
        jax.config.update("jax_compilation_cache_dir", os.fspath(platformdirs.user_cache_path("jaxdla")))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    # A cache that cannot be read or written only costs time.
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")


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
) -> Any:
    """`function` as one kernel, compiled for arguments of these shapes. It may write over the one at `donate`.

    A `plain` program is compiled without the experimental request for one kernel, and without our compiler options.
    """
    leaves, structure = jax.tree.flatten(arguments)
    placement = jax.sharding.SingleDeviceSharding(device)
    shapes = tuple(jax.ShapeDtypeStruct(leaf.shape, leaf.dtype, sharding=placement) for leaf in leaves)
    with _compiling:
        return with_64_bits(_compile(function, device, structure, shapes, donate, plain, **static))


@functools.cache
def _compile(
    function: Callable[..., Any],
    device: jax.Device,
    structure: Any,
    shapes: tuple,
    donate: int | None,
    plain: bool,
    **static: Any,
) -> Any:
    bound = functools.partial(function, **static)
    program = jax.jit(bound if plain else one_kernel(bound), donate_argnums=donate)
    options = CPU_COMPILER_OPTIONS if device.platform == "cpu" and not plain else None
    return program.lower(*jax.tree.unflatten(structure, shapes)).compile(options)
