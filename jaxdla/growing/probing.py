"""`probe`: the harmonic measure of a cluster of any size, sampled by walkers that do not stick."""

import functools
import queue
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Int32, Int64

from jaxdla.engine import probes as engine
from jaxdla.engine.probes import PROBES_PER_CALL
from jaxdla.engine.stream import Words, host_words, key_words
from jaxdla.engine.xla import with_64_bits
from jaxdla.growing.grower import Grower
from jaxdla.growing.order import find_devices
from jaxdla.machine import usable_cores
from jaxdla.model.geometry import find_geometry
from jaxdla.model.settings import check_count, make_model
from jaxdla.model.starts import check_start, site_keys

MAX_PROBES = 2**50
CALLS_AT_ONCE = 8  # For each core or device, between the times that the hits are added up.


class Probes(NamedTuple):
    """The sticky sites that were hit, by z, y and then x, and how often."""

    sites: Int32[np.ndarray, "n dimension"]
    hits: Int64[np.ndarray, " n"]


def probe(
    key: Any, frozen_sites: Any, probes: int, *, rule: Any = None, space: str = "square", device: Any = None
) -> Probes:
    """Sends `probes` walkers from infinity to a cluster, on all cores or devices, and counts where they end.

    `rule`, `space` and `device` are as for `grow`. A walker that steps onto a frozen site, as some rules allow, is not
    counted. The result depends on the key, and not on the number of cores or devices.
    """
    model = make_model(rule, check_start(frozen_sites, "frozen_sites", find_geometry(space)), space=space)
    total, devices = check_count("probes", probes, 1, MAX_PROBES), find_devices(device)
    cluster = Grower(key_words(key), model, particles=len(model.start))
    workers = [functools.partial(_on_cpu, cluster)] * usable_cores()
    if not _suits_rounds(devices[0]):
        with jax.enable_x64(True):
            workers = [
                functools.partial(_in_lockstep, *jax.device_put((cluster.setup, cluster.state), on)) for on in devices
            ]
    idle: queue.SimpleQueue = queue.SimpleQueue()
    for worker in workers:
        idle.put(worker)

    def send(first: int) -> Probes:
        worker = idle.get()
        try:
            ends = np.asarray(worker(Words(*host_words(first)), np.int32(min(PROBES_PER_CALL, total - first))))
        finally:
            idle.put(worker)
        sites = ends[ends[:, -1] > 0, :-1]
        return _add_up([Probes(sites, np.ones(len(sites), np.int64))])

    found: list[Probes] = []
    firsts, at_once = range(0, total, PROBES_PER_CALL), CALLS_AT_ONCE * len(workers)
    with ThreadPoolExecutor(len(workers), "jaxdla") as threads:
        for index in range(0, len(firsts), at_once):
            found = [_add_up([*found, *threads.map(send, firsts[index : index + at_once])])]
    return found[0]._replace(sites=found[0].sites + np.array(model.centre, np.int32))


def _suits_rounds(device: jax.Device) -> bool:
    return device.platform == "cpu"


def _on_cpu(cluster: Grower, first: Words, count: np.int32) -> jax.Array:
    arguments = (cluster.setup, cluster.state._replace(arrivals=first), count)
    return cluster.program(engine.probe, arguments, None)(*arguments)


@with_64_bits
def _in_lockstep(setup: Any, state: Any, first: Words, count: np.int32) -> jax.Array:
    return jax.jit(engine.probe_in_lockstep)(setup, state._replace(arrivals=first), count)


def _add_up(parts: list[Probes]) -> Probes:
    sites, hits = map(np.concatenate, zip(*parts, strict=True))
    if not len(sites):
        return Probes(sites, hits)
    keys = site_keys(sites)
    order = np.argsort(keys, kind="stable")  # Which is quick on parts that are each in order.
    firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    return Probes(sites[order[firsts]], np.add.reduceat(hits[order], firsts))
