"""What is to be grown and on which devices, for one cluster or many; and the form in which it comes back."""

import dataclasses
import functools
import re
import warnings
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import jax
import numpy as np
from jaxtyping import Integer, UInt32, UInt64

from jaxdla.compiling.compilation import sequential_device
from jaxdla.errors import InputError
from jaxdla.growing.grower import Grower
from jaxdla.growing.request import check_request
from jaxdla.growing.snapshots import Snapshot
from jaxdla.model.limits import MAX_CLUSTERS
from jaxdla.model.settings import Model, check_count, check_height, check_particles

if TYPE_CHECKING:
    from jaxdla.growing.breakdown import BreakdownGrower

THREADS, LOCKSTEP, ALL = ENGINES = ("threads", "lockstep", "all")  # The cores, the devices, or both.

AnyGrower: TypeAlias = "Grower | BreakdownGrower"


class Rows(NamedTuple):
    """Consecutive rows of a result's `sites`: the sites of one cluster, or the clusters of an ensemble."""

    first: int
    sites: Integer[np.ndarray, "n *mass dimension"]
    walkers: UInt64[np.ndarray, " n"]  # For a site, the number of its walker. For a cluster, how many arrived.
    # In a scene, of each cluster. `sites` is as wide as the largest of these, and padded with each one's last site.
    masses: Integer[np.ndarray, " n"] | None = None
    endings: Integer[np.ndarray, " n"] | None = None

    @property
    def indices(self) -> range:
        return range(self.first, self.first + len(self.sites))


@dataclasses.dataclass(frozen=True)
class Order:
    """`make_order` builds one from a user's arguments. Those from `population` on never change the sites."""

    key: UInt32[np.ndarray, "2"]
    model: Model
    particles: Any  # None only if something else ends the growth.
    lattice_size: int | None
    height: int | None
    clusters: int | None  # None for the key's own cluster, and otherwise the size of its ensemble.
    population: Any
    batch: int | None  # At most this many clusters are in growth at once in a process.
    engine: str
    devices: list[jax.Device]  # Those of the lockstep engine; under `threads`, the one that the threads use.

    @property
    def core_device(self) -> jax.Device:
        """Where a thread grows its clusters."""
        return self.devices[0] if self.engine == THREADS else _host_cpu() or sequential_device()

    @functools.cached_property
    def request(self) -> Any:
        """Refuses what is past the limits or the memory. A run that has nothing left to grow never asks for it."""
        if self.model.eta is not None:
            from jaxdla.growing.breakdown import check_breakdown  # It brings in SciPy.

            return check_breakdown(self.model, self.particles, self.lattice_size, self.height)
        return check_request(self.model, self.particles, self.lattice_size, self.population, self.height)

    @property
    def may_end_early(self) -> bool:
        """Whether an ensemble's members can differ in mass."""
        return self.model.has_scene

    @property
    def site_bytes(self) -> int:
        return self.model.start[0].nbytes


def make_order(
    key: UInt32[np.ndarray, "2"],
    model: Model,
    particles: Any,
    *,
    lattice_size: Any = None,
    height: Any = None,
    clusters: Any = None,
    population: Any = None,
    batch: Any = None,
    engine: Any = None,
    device: Any = None,
) -> Order:
    """Unless they are named, one cluster grows on the CPU, and an ensemble on the CPU and any accelerators."""
    if clusters is not None:
        clusters = check_count("clusters", clusters, 1, MAX_CLUSTERS)
    height = None if height is None else check_height(height, model)
    if particles is not None or (clusters is not None and height is None and model.source is None):
        particles = check_particles(particles, model)
    lattice_size = None if lattice_size is None else check_count("lattice_size", lattice_size)
    batch = None if batch is None else check_count("batch", batch, 1)
    devices = find_devices(device)
    if model.eta is not None and (population is not None or engine == LOCKSTEP):
        name = "population" if population is not None else f"the engine {LOCKSTEP}"
        raise InputError(f"{name} has no meaning with eta, which has no walkers; leave it out.")
    engine = _choose_engine(engine, devices[0], only_threads=clusters is None or model.eta is not None)
    if engine == THREADS:
        devices = [sequential_device() if device is None else devices[0]]
    one_at_a_time = engine == THREADS or (engine == LOCKSTEP and clusters == 1)
    if one_at_a_time and model.eta is None and devices[0].platform != "cpu":
        warnings.warn(
            f"one cluster at a time grows faster on a core than on a {devices[0].platform.upper()}; ask for the "
            "device cpu, or for many clusters with the engine all.",
            stacklevel=3,
        )
    return Order(key, model, particles, lattice_size, height, clusters, population, batch, engine, devices)


def make_grower(order: Order, key: UInt32[np.ndarray, "2"], snapshot: Snapshot | None) -> AnyGrower:
    sizes = {"particles": order.particles, "lattice_size": order.lattice_size, "height": order.height}
    if order.model.eta is not None:
        from jaxdla.growing.breakdown import BreakdownGrower  # It brings in SciPy.

        return BreakdownGrower(key, order.model, **sizes, snapshot=snapshot)
    return Grower(key, order.model, **sizes, population=order.population, snapshot=snapshot, device=order.core_device)


def _choose_engine(asked: Any, device: jax.Device, only_threads: bool) -> str:
    if asked is not None and (not isinstance(asked, str) or asked not in ENGINES):
        raise InputError(f"engine must be {ALL}, {THREADS} or {LOCKSTEP}, not {asked!r:.60}.")
    if only_threads or (asked is None and device.platform == "cpu"):
        return THREADS
    if asked == ALL and _host_cpu() is None:
        raise InputError("the engine all needs the CPU too; add cpu to JAX_PLATFORMS, or use the engine lockstep.")
    return asked or (LOCKSTEP if _host_cpu() is None else ALL)


def _host_cpu() -> jax.Device | None:
    """None if JAX_PLATFORMS leaves it out."""
    try:
        return jax.local_devices(backend="cpu")[0]
    except RuntimeError:
        return None


def find_devices(device: Any) -> list[jax.Device]:
    """This process's devices of a platform ("gpu"), or one of them ("gpu:1", or JAX's own); by default, JAX's."""
    if device is None and (device := jax.config.values["jax_default_device"]) is None:
        return jax.local_devices()
    if isinstance(device, jax.Device):
        return [device]
    if not (named := re.fullmatch(r"([a-z]+)(?::([0-9]{1,9}))?", str(device).strip().lower())):
        raise InputError(f"device must be cpu, gpu or tpu, or one of them such as gpu:1, not {device!r:.60}.")
    try:
        found = jax.local_devices(backend=named[1])
    except RuntimeError:
        present = " or ".join(sorted({jax.default_backend(), sequential_device().platform}))
        raise InputError(
            f"JAX finds no device {named[1]} here; use {present}, or install JAX's support for it."
        ) from None
    if named[2] and int(named[2]) >= len(found):
        raise InputError(f"there is no device {named[0]}; the last is {named[1]}:{len(found) - 1}.")
    return [found[int(named[2])]] if named[2] else found
