"""`probe`: the harmonic measure of a cluster of any size, sampled by walkers that do not stick."""

import functools
import queue
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Int64, Real

from jaxdla.compiling.compilation import compiled
from jaxdla.engine import probes as engine
from jaxdla.engine.probes import PROBES_PER_CALL
from jaxdla.engine.stream import Words, host_words, key_words
from jaxdla.engine.walker import STUCK
from jaxdla.engine.xla import with_64_bits
from jaxdla.errors import InputError
from jaxdla.growing.device.plan import folded, pace_for
from jaxdla.growing.grower import Grower
from jaxdla.growing.order import find_devices
from jaxdla.machine import usable_cores
from jaxdla.model.geometry import find_geometry
from jaxdla.model.limits import MAX_DRAWS_PER_SITE
from jaxdla.model.settings import check_count, make_model
from jaxdla.model.starts import check_start, site_keys
from jaxdla.spaces.continuum.space import LABEL_SHIFT

MAX_PROBES = 2**50
CALLS_AT_ONCE = 8  # For each core or device, between the times that the hits are added up.


class Probes(NamedTuple):
    """The sticky sites that were hit, by z, y and then x, and how often.

    Off the lattice they are the centres of the particles that were touched, in the order and the unit given.
    """

    sites: Real[np.ndarray, "n dimension"]
    hits: Int64[np.ndarray, " n"]


def probe(
    key: Any,
    frozen_sites: Any,
    probes: int,
    *,
    rule: Any = None,
    sticking: float = 1.0,
    space: str = "square",
    diameter: float | None = None,
    width: int | None = None,
    source: Any = None,
    walls: Any = None,
    drift: Any = None,
    device: Any = None,
) -> Probes:
    """Sends `probes` walkers to a cluster, on all cores or devices, and counts where they end.

    The keywords are as for `grow`. A walker that steps onto a frozen site, as some rules allow, is not counted.
    The result depends on the key, and not on the number of cores or devices.
    """
    given = check_start(frozen_sites, "frozen_sites", find_geometry(space), diameter=diameter, width=width)
    model = make_model(
        rule, given, sticking, space=space, diameter=diameter, width=width, source=source, walls=walls, drift=drift
    )
    total, devices = check_count("probes", probes, 1, MAX_PROBES), find_devices(device)
    cluster = Grower(key_words(key), model, particles=len(model.start))
    workers: list[Callable[[Words, np.int32], jax.Array]] = [functools.partial(_on_cpu, cluster)] * usable_cores()
    if not (_suits_rounds(devices[0]) or model.has_scene):  # Only rounds can give up on a walker.
        workers = [_on_device(cluster, device) for device in devices]
    idle: queue.SimpleQueue = queue.SimpleQueue()
    for worker in workers:
        idle.put(worker)

    def send(first: int) -> Probes:
        worker = idle.get()
        try:
            ends = np.asarray(worker(Words(*host_words(first)), np.int32(min(PROBES_PER_CALL, total - first))))
        finally:
            idle.put(worker)
        if (ends[: total - first, -1] < STUCK).any():
            raise InputError(
                f"A probe did not end within {MAX_DRAWS_PER_SITE:,} draws; move the source, or change the walls or the "
                "drift, so that walkers can reach the cluster."
            )
        sites = ends[ends[:, -1] == STUCK, :-1]
        return _add_up([Probes(sites, np.ones(len(sites), np.int64))])

    found: list[Probes] = []
    firsts, at_once = range(0, total, PROBES_PER_CALL), CALLS_AT_ONCE * len(workers)
    with ThreadPoolExecutor(len(workers), "jaxdla") as threads:
        for index in range(0, len(firsts), at_once):
            found = [_add_up([*found, *threads.map(send, firsts[index : index + at_once])])]
    if model.geometry.is_lattice:
        return found[0]._replace(sites=found[0].sites + np.array(model.centre, np.int32))
    keys = site_keys(np.concatenate([model.start - model.centre >> LABEL_SHIFT, found[0].sites]))
    _, touched, rows = np.intersect1d(keys[: len(given)], keys[len(given) :], assume_unique=True, return_indices=True)
    return Probes(given[np.sort(touched)], found[0].hits[rows[np.argsort(touched)]])


def _suits_rounds(device: jax.Device) -> bool:
    return device.platform == "cpu"


def _on_cpu(cluster: Grower, first: Words, count: np.int32) -> jax.Array:
    arguments = (cluster.setup, cluster.state._replace(arrivals=first), count)
    return cluster.program(engine.probe, arguments, None)(*arguments)


@with_64_bits
def _on_device(cluster: Grower, device: jax.Device) -> Callable[[Words, np.int32], jax.Array]:
    """Puts the cluster on a device, and returns what sends probes to it there."""
    pace = pace_for(device.platform, 1)
    setup, state = jax.device_put((cluster.setup, folded(jax.device_get(cluster.state), pace)), device)

    def send(first: Words, count: np.int32) -> jax.Array:
        arguments = (setup, state._replace(arrivals=first), count)
        program = compiled(engine.probe_in_lockstep, device, arguments, None, plain=True, unrolled=pace.unrolled)
        return program(*arguments)

    return send


def _add_up(parts: list[Probes]) -> Probes:
    sites, hits = map(np.concatenate, zip(*parts, strict=True))
    if not len(sites):
        return Probes(sites, hits)
    keys = site_keys(sites)
    order = np.argsort(keys, kind="stable")  # Which is quick on parts that are each in order.
    firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    return Probes(sites[order[firsts]], np.add.reduceat(hits[order], firsts))
