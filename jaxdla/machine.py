"""The memory and the cores that this process may use."""

import contextlib
import ctypes
import itertools
import math
import os
from collections.abc import Iterator
from pathlib import Path

import psutil

from jaxdla.errors import InputError

_CGROUP_MEMBERSHIP = Path("/proc/self/cgroup")
_CGROUP_ROOT = Path("/sys/fs/cgroup")
# By the version of control groups: the files of the limit and the use, and the cache that can be dropped.
_MEMORY_FILES = {
    1: ("memory.limit_in_bytes", "memory.usage_in_bytes", ("total_active_file", "total_inactive_file")),
    2: ("memory.max", "memory.current", ("active_file", "inactive_file")),
}
_CPU_FILES = {1: ("cpu.cfs_quota_us", "cpu.cfs_period_us"), 2: ("cpu.max",)}  # They hold the quota, then its period.
_MOST_RESERVE = 2 << 30
_M_ARENA_MAX = -8  # From glibc's malloc.h.


def usable_cores() -> int:
    """The cores that this process may run on, or as many as a container's or batch job's quota can keep busy."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min([cores, *_cgroup_cores()])


def require_memory(n_bytes: float, what: str) -> None:
    """Refuses to go on unless `n_bytes` more can be allocated. `what` is the subject of "... needs about 3 GB"."""
    available = available_memory()
    if n_bytes > available:
        raise InputError(
            f"{what} needs about {format_bytes(n_bytes)} of memory, but only {format_bytes(available)} is available; "
            "ask for less, or use a machine with more memory."
        )


def available_memory() -> int:
    """Bytes that this process can still take, within the limits of `ulimit`, a container or a batch job."""
    return max(0, min([psutil.virtual_memory().available, *_ulimit_headrooms(), *_cgroup_headrooms()]))


def spare_address_space() -> None:
    """Under `ulimit -v`, has all threads share two heaps. glibc reserves 64 MB for each, and XLA starts dozens."""
    if hasattr(psutil, "RLIMIT_AS") and psutil.Process().rlimit(psutil.RLIMIT_AS)[0] != psutil.RLIM_INFINITY:
        with contextlib.suppress(AttributeError):  # Another C library.
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 2)


def _ulimit_headrooms() -> Iterator[int]:
    """What is left under `ulimit -v` and `ulimit -d`, on the systems that enforce them.

    These also count threads' stacks and libraries that are yet to be loaded, for which a part is held back.
    """
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        used = process.memory_info()
        for resource, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            limit, _ = process.rlimit(resource)
            if limit != psutil.RLIM_INFINITY:
                yield limit - taken - min((limit - taken) // 4, _MOST_RESERVE)


def _cgroup_headrooms() -> Iterator[int]:
    for version, folder in _cgroups("memory"):
        limit_file, use_file, cache_names = _MEMORY_FILES[version]
        with contextlib.suppress(ValueError):  # Not mounted, or a limit of "max".
            limit, used = int(_text(folder / limit_file)), int(_text(folder / use_file))
            statistics = itertools.pairwise(_text(folder / "memory.stat").split())
            yield limit - used + sum(int(size) for name, size in statistics if name in cache_names)


def _cgroup_cores() -> Iterator[int]:
    for version, folder in _cgroups("cpu"):
        with contextlib.suppress(ValueError):  # Not mounted, or a quota of "max".
            quota, period = (int(word) for name in _CPU_FILES[version] for word in _text(folder / name).split())
            if quota > 0:
                yield math.ceil(quota / period)


def _cgroups(controller: str) -> Iterator[tuple[int, Path]]:
    """The version and folder of each Linux control group that may limit this process, its ancestors included."""
    for line in _text(_CGROUP_MEMBERSHIP).splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers or controller in controllers.split(","):  # Version 2 names none.
            own_group = Path(group.lstrip("/"))
            for ancestor in (own_group, *own_group.parents):
                yield (1, _CGROUP_ROOT / controller / ancestor) if controllers else (2, _CGROUP_ROOT / ancestor)


def _text(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""


def format_bytes(n_bytes: float) -> str:
    """A size in decimal units, such as "1.5 GB"."""
    for unit, size in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if n_bytes >= size:
            return f"{n_bytes / size:,.1f} {unit}"
    return f"{n_bytes:.0f} bytes"
