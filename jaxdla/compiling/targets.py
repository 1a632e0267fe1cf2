"""Compiling for a GPU or TPU that is not here, with its maker's real compiler.

libtpu looks for a cloud's metadata service unless it is told not to. So it is loaded only with every look-up switched
off, and only in a process that has no network. This module must not import JAX until both hold.
"""

import importlib.metadata
import importlib.util
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from jaxdla.errors import InputError

INTERFACES = Path("/proc/self/net/dev")
# What libtpu would ask the service, and the reports that it would send.
NO_LOOK_UPS = {
    "JAX_PLATFORMS": "cpu",
    "TPU_SKIP_MDS_QUERY": "1",
    "NO_GCE_CHECK": "true",
    "ENABLE_RUNTIME_UPTIME_TELEMETRY": "0",
    "ENABLE_TPUNETD_CLIENT": "false",
    "LIBTPU_INIT_ARGS": "--enable_runtime_uptime_telemetry=false",
    "TPU_ACCELERATOR_TYPE": "v5litepod-4",
    "TPU_WORKER_HOSTNAMES": "localhost",
    "TPU_WORKER_ID": "0",
    "TPU_HOST_BOUNDS": "1,1,1",
    "TPU_CHIPS_PER_HOST_BOUNDS": "2,2,1",
    "ALLOW_MULTIPLE_LIBTPU_LOAD": "1",
    "TPU_LOG_DIR": "disabled",
}
_H100 = """
platform_name: "CUDA" device_description_str: "NVIDIA H100 80GB HBM3" dnn_version_info { major: 9 minor: 8 }
gpu_device_info {
  cuda_compute_capability { major: 9 } core_count: 132 fpus_per_core: 128 clock_rate_ghz: 1.98
  device_memory_size: 85000000000 memory_bandwidth: 3352000000000 l2_cache_size: 52428800
  threads_per_warp: 32 threads_per_block_limit: 1024 threads_per_core_limit: 2048
  shared_memory_per_block: 49152 shared_memory_per_block_optin: 232448 shared_memory_per_core: 233472
  registers_per_block_limit: 65536 registers_per_core_limit: 65536
  block_dim_limit_x: 2147483647 block_dim_limit_y: 65535 block_dim_limit_z: 65535
}"""


class Target(NamedTuple):
    platform: str  # As a device of this kind gives it.
    usable_bytes: float  # What JAX may allocate there by default.
    wheels: tuple[str, ...]
    topology: dict[str, str]  # The arguments of JAX's `get_topology_desc`.
    options: dict[str, Any]


TARGETS = {
    "h100": Target(
        "gpu",
        0.75 * 85e9,
        ("jax-cuda12-plugin", "nvidia-cuda-nvcc-cu12"),
        {"topology_name": "h100", "platform": "cuda", "target_config": _H100, "topology": "1x1x1"},
        {"xla_gpu_autotune_level": 0},  # Tuning needs the device.
    ),
    "v5e": Target("tpu", 15.75 * 2**30, ("libtpu",), {"topology_name": "v5e:2x2", "platform": "tpu"}, {}),
}


def prepare_for(target: Target) -> None:
    """Refuses unless the target's compiler is installed and can be loaded safely. Call it before JAX is used."""
    if missing := [wheel for wheel in target.wheels if not _is_installed(wheel)]:
        raise InputError(
            f"This target's compiler needs {' and '.join(missing)}. JAX loads libtpu wherever it finds it, so make an "
            'environment for the compilers alone, and there run pip install ".[compilers]" in the checkout.'
        )
    if not _is_installed("libtpu"):
        return
    danger = "libtpu is installed, and by default it asks a cloud's metadata service, so it is loaded only"
    if not _has_no_network():
        raise InputError(f"{danger} where there is no network; on Linux, put `unshare -rn` before this command.")
    if "jax" in sys.modules and not NO_LOOK_UPS.items() <= os.environ.items():
        raise InputError(f"{danger} if that was switched off before JAX was imported; run this in a new process.")
    os.environ.update(NO_LOOK_UPS)


def compile_for(target: Target, function: Callable[..., Any], arguments: tuple, donate: int) -> Any:
    """A program that has `as_text` and `memory_analysis`, and cannot be run. Only the arguments' shapes count."""
    prepare_for(target)
    import jax
    from jax.experimental.topologies import get_topology_desc

    placement = jax.sharding.make_single_device_sharding(get_topology_desc(**target.topology).devices[0])
    shapes = jax.tree.map(lambda leaf: jax.ShapeDtypeStruct(leaf.shape, leaf.dtype, sharding=placement), arguments)
    with jax.enable_x64(True):
        return jax.jit(function, donate_argnums=donate).lower(*shapes).compile(target.options)


def _is_installed(wheel: str) -> bool:
    """Found without importing it. JAX would also load a libtpu that a variable names, or that another wheel brought."""
    if wheel == "libtpu" and (os.environ.get("TPU_LIBRARY_PATH") or importlib.util.find_spec(wheel)):
        return True
    return any(importlib.metadata.distributions(name=wheel))


def _has_no_network() -> bool:
    """Whether this process has no interface but the loopback. Where that cannot be told, it may have one."""
    try:
        lines = INTERFACES.read_text().splitlines()[2:]
    except OSError:
        return False
    return [line.partition(":")[0].strip() for line in lines] == ["lo"]
