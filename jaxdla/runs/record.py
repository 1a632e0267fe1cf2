"""run.json: what a run is, how far it has come, and what it cost."""

import contextlib
import hashlib
import json
import platform
import sys
import time
from collections.abc import Iterator
from importlib import metadata
from typing import Any

import jax
import psutil
from etils import epath

from jaxdla.errors import InputError, StorageError
from jaxdla.files.writing import whole_file
from jaxdla.growing.compilation import sequential_device
from jaxdla.runs.recipe import FILE, POINT, Recipe
from jaxdla.spaces.square.space import SQUARE_SPACE
from jaxdla.version import __version__

RECORD = "run.json"
FORMAT = 1
PROGRAM = "jaxdla"
CLUSTER, ENSEMBLE = "cluster", "ensemble"  # The kinds of run.

_FIXED_SETTINGS = ("seed", "cluster", "rule", "sticking", "hits", "start_sha256")  # A run keeps these for ever.
_LIBRARIES = ("jax", "jaxlib", "numpy", "orbax-checkpoint")

Record = dict[str, Any]


class DamagedRecordError(StorageError):
    """run.json is missing or unreadable, as opposed to another version's."""


def new_record(recipe: Recipe, kind: str = CLUSTER, **size: Any) -> Record:
    """The record of a run that has not begun. `size` is the settings that may change when it is extended."""
    device = sequential_device() if kind == CLUSTER else jax.local_devices()[0]
    return {
        "program": PROGRAM,
        "format": FORMAT,
        "kind": kind,
        "stream": SQUARE_SPACE.stream,
        "fingerprint": SQUARE_SPACE.fingerprint,
        "key": recipe.key.tolist(),
        "settings": size | recipe.settings,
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


def write_record(folder: epath.Path, record: Record) -> None:
    with whole_file(folder / RECORD, "w") as file:
        file.write(json.dumps(record, indent=2) + "\n")


def read_record(path: epath.Path) -> Record:
    """The record in the file `path`, which may have been through an editor."""
    try:
        record = json.loads(path.read_bytes())
    except FileNotFoundError:
        raise DamagedRecordError(f"{path} is missing") from None
    except OSError as error:
        raise StorageError(f"cannot read {path} ({error.strerror}).") from error
    except (ValueError, RecursionError):
        record = None
    return check_record(record, path)


def check_record(record: Any, path: epath.Path) -> Record:
    version = record.get("format") if isinstance(record, dict) and record.get("program") == PROGRAM else None
    if isinstance(version, int) and version > FORMAT:
        raise StorageError(
            f"{path} has format {version}, from a newer jaxdla; this one reads format {FORMAT}, so upgrade jaxdla."
        )
    if version != FORMAT or not _is_complete(record):
        raise DamagedRecordError(f"{path} is damaged, or is not the record of a jaxdla run")
    return record


def _is_complete(record: Record) -> bool:
    def has(fields: Any, **types: Any) -> bool:
        return isinstance(fields, dict) and all(isinstance(fields.get(name, ...), of) for name, of in types.items())

    settings, number = record.get("settings"), int | float

    def has_results() -> bool:
        if record["kind"] == CLUSTER:
            return has(record["counts"], mass=int, arrivals=int, marked=int, extent=int, at_edge=bool)
        digests = has(record, members_sha256=str, table_sha256=str)
        return digests and has(record["counts"], clusters=int, mass=int, arrivals=int)

    return (
        has(record, kind=str, stream=int, fingerprint=str, key=list, finished=bool, counts=dict | None)
        and has(record, sha256=str | None, timings=dict, peak_memory=int, starts=int)
        and has(settings, seed=int, cluster=int | None, rule=str, sticking=number, hits=int)
        and has(settings, start=str, start_size=int | None, start_mass=int, start_sha256=str)
        and all(isinstance(seconds, number) for seconds in record["timings"].values())
        and (
            record["kind"] == CLUSTER
            or (record["kind"] == ENSEMBLE and has(settings, clusters=int, particles=int, sites=bool))
        )
        and ((record["counts"] is None and not record["finished"]) or has_results())
    )


def check_stream(record: Record, folder: epath.Path) -> None:
    """Refuses to draw for a run whose draws came from other tables or constants."""
    if (record["stream"], record["fingerprint"]) != (SQUARE_SPACE.stream, SQUARE_SPACE.fingerprint):
        raise StorageError(
            f"the run in {folder} was grown by stream {record['stream']} with fingerprint {record['fingerprint']}, "
            f"but this jaxdla has stream {SQUARE_SPACE.stream} with fingerprint {SQUARE_SPACE.fingerprint}; "
            "use the version that grew it."
        )


def check_same_run(stored: Record, asked: Record, folder: epath.Path) -> None:
    """Refuses to go on with the stored run under another key or model, and names the setting."""
    check_stream(stored, folder)
    if stored["kind"] != asked["kind"]:
        held, wanted = ("a single cluster" if each["kind"] == CLUSTER else "an ensemble" for each in (stored, asked))
        raise InputError(f"{folder} holds {held}, not {wanted}; check --clusters, or choose another --out.")
    for name in _FIXED_SETTINGS:
        if stored["settings"][name] != asked["settings"][name]:
            held, wanted = (_as_flag(each["settings"], name) for each in (stored, asked))
            raise InputError(
                f"the run in {folder} has {held}, not {wanted}; repeat its settings, or choose another --out."
            )


def _as_flag(settings: dict[str, Any], name: str) -> str:
    if name != "start_sha256":
        return f"no --{name}" if settings[name] is None else f"--{name}={settings[name]}"
    if settings["start"] == FILE:
        return f"a --start_file of {settings['start_mass']:,} sites (SHA-256 {settings['start_sha256']:.8})"
    return f"--start={settings['start']}" + f" --start_size={settings['start_size']}" * (settings["start"] != POINT)


def owner(record: Record) -> str:
    """A digest of all that decides the run's sites, with which its checkpoints are signed."""
    decisive = [record["kind"], record["fingerprint"], *(record["settings"][name] for name in _FIXED_SETTINGS)]
    return hashlib.sha256(json.dumps(decisive).encode()).hexdigest()


class Costs:
    """Seconds by activity and peak memory, carried on from the earlier starts of a run."""

    def __init__(self, record: Record) -> None:
        self._seconds: dict[str, float] = dict(record["timings"])
        self.peak_memory, self._starts = record["peak_memory"], record["starts"] + 1

    def add(self, activity: str, seconds: float) -> None:
        self._seconds[activity] = self._seconds.get(activity, 0.0) + seconds

    @contextlib.contextmanager
    def timing(self, activity: str) -> Iterator[None]:
        began = time.perf_counter()
        try:
            yield
        finally:
            self.add(activity, time.perf_counter() - began)

    def fields(self) -> Record:
        """This part of the record, as of now."""
        return {
            "timings": {activity: round(seconds, 3) for activity, seconds in self._seconds.copy().items()},
            "peak_memory": max(self.peak_memory, peak_memory()),
            "starts": self._starts,
        }


def peak_memory() -> int:
    """The most bytes that this process has had resident."""
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
