"""The record of a run that has not begun."""

import platform
from importlib import metadata

from jaxdla.growing.order import Order
from jaxdla.spaces import identity
from jaxdla.storage.measurements import columns_of
from jaxdla.storage.record import CLUSTER, ENSEMBLE, PROGRAM, Record
from jaxdla.storage.settings import format_for, model_settings
from jaxdla.version import __version__

_LIBRARIES = ("jax", "jaxlib", "numpy", "orbax-checkpoint")


def new_record(order: Order, spelling: Record, sites: bool) -> Record:
    """`spelling` has the settings by which a command named the key and the sites. Any key is also a seed."""
    (stream, fingerprint), device, (high, low) = identity(order.model), order.devices[0], order.key.tolist()
    size = {"particles": order.particles, "lattice_size": order.lattice_size}
    if order.clusters is not None:
        size = {"clusters": order.clusters, "particles": order.particles, "sites": sites}
    if order.model.width is not None:
        size["height"] = order.height
    record = {
        "program": PROGRAM,
        "format": format_for(order.model),
        "kind": CLUSTER if order.clusters is None else ENSEMBLE,
        "stream": stream,
        "fingerprint": fingerprint,
        "key": [high, low],
        "settings": size | {"seed": high << 32 | low, "cluster": None} | model_settings(order.model) | spelling,
        "finished": False,
        "counts": None,
        "sha256": None,
        "versions": {PROGRAM: __version__, "python": platform.python_version()}
        | {name: metadata.version(name) for name in _LIBRARIES},
        "device": {"platform": device.platform, "kind": device.device_kind, "cpu": platform.machine()},
        "timings": {},
        "peak_memory": 0,
        "starts": 0,
    }
    if record["kind"] == ENSEMBLE and record["format"] != 1:
        record["columns"] = list(columns_of(order.model))
    return record
