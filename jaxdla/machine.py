"""The memory and the cores that this process may use."""

import os
from pathlib import Path

import psutil

from jaxdla.errors import InputError

_CGROUP_MEMBERSHIP = Path("/proc/self/cgroup")
_CGROUP_ROOT = Path("/sys/fs/cgroup")
# By controller, which version 2 leaves empty: the files of the limit and the use, and the cache that can be dropped.
_CGROUP_FILES = {
    "": ("memory.max", "memory.current", ("active_file", "inactive_file")),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", ("total_active_file", "total_inactive_file")),
}


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def require_memory(n_bytes: float, what: str) -> None:
    """Refuses to go on unless `n_bytes` more can be allocated. `what` is the subject of "... needs about 3 GB"."""
    available = available_memory()
    if n_bytes > available:
        raise InputError(
            f"{what} needs about {format_bytes(n_bytes)} of memory, but only {format_bytes(available)} is available; "
            "ask for less, or use a machine with more memory."
        )


def available_memory() -> int:
    """Bytes that this process can still take, within the limits of a container or batch job."""
    return max(0, min([psutil.virtual_memory().available, *_cgroup_headrooms()]))


def _cgroup_headrooms() -> list[int]:
    """What is left under each Linux control group that limits this process, its ancestors included."""
    try:
        memberships = [line.split(":", 2) for line in _CGROUP_MEMBERSHIP.read_text().splitlines()]
    except OSError:
        return []
    headrooms = []
    for _, controller, group in memberships:
        if controller not in _CGROUP_FILES:
            continue
        limit_file, use_file, cache_names = _CGROUP_FILES[controller]
        own_group = Path(group.lstrip("/"))
        for ancestor in (own_group, *own_group.parents):
            folder = _CGROUP_ROOT / controller / ancestor
            try:
                headroom = int((folder / limit_file).read_text()) - int((folder / use_file).read_text())
                statistics = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
            except (OSError, ValueError):  # Not mounted, or a limit of "max".
                continue
            headrooms.append(headroom + sum(int(statistics.get(name, 0)) for name in cache_names))
    return headrooms


def format_bytes(n_bytes: float) -> str:
    """A size in decimal units, such as "1.5 GB"."""
    for unit, size in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if n_bytes >= size:
            return f"{n_bytes / size:,.1f} {unit}"
    return f"{n_bytes:.0f} bytes"
