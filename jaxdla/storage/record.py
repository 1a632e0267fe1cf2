"""run.json: what a run is, how far it has come, and what it cost."""

import hashlib
import json
from typing import Any

from etils import epath

from jaxdla.errors import InputError, StorageError
from jaxdla.files.access import patiently, read_from
from jaxdla.files.writing import digest, whole_file
from jaxdla.model.geometry import GEOMETRIES, SQUARE, Geometry
from jaxdla.model.rules import rule_name
from jaxdla.model.settings import Model
from jaxdla.storage.damage import DamageError

RECORD = "run.json"
PROGRAM = "jaxdla"
FORMATS = (1, 2)  # A run has the first that can describe it, so that a jaxdla that would misread it refuses it.
CLUSTER, ENSEMBLE = "cluster", "ensemble"  # The kinds of run.
POINT, FILE = "point", "file"  # The starts that are not shapes.

_KEY_SETTINGS = ("seed", "cluster")
_MODEL_SETTINGS = ("rule", "sticking", "hits", "start_sha256")

Record = dict[str, Any]


def format_for(model: Model) -> int:
    """Format 1 has no word for a space."""
    return 1 if model.geometry is SQUARE else 2


def model_settings(model: Model) -> Record:
    return {
        "space": model.space,
        "rule": rule_name(model.rule, model.geometry),
        "sticking": model.sticking,
        "hits": model.hits,
        "start": POINT if len(model.start) == 1 and not model.start.any() else FILE,
        "start_size": None,
        "start_mass": len(model.start),
        "start_sha256": digest([model.start]),
    }


def geometry_of(record: Record) -> Geometry:
    return GEOMETRIES[record["settings"].get("space", SQUARE.name)]


def write_record(folder: epath.Path, record: Record) -> None:
    def write() -> None:
        with whole_file(folder / RECORD, "w") as file:
            file.write(json.dumps(record, indent=2) + "\n")

    patiently(write)


def read_record(path: epath.Path) -> Record:
    """The record in the file `path`, which may have been through an editor."""
    if (content := read_from(path, lambda file: file.read())) is None:
        raise DamageError(path)
    try:
        record = json.loads(content)
    except (ValueError, RecursionError):
        record = None
    return check_record(record, path)


def check_record(record: Any, path: epath.Path) -> Record:
    version = record.get("format") if isinstance(record, dict) and record.get("program") == PROGRAM else None
    if isinstance(version, int) and version > FORMATS[-1]:
        raise StorageError(
            f"{path} has format {version}, from a newer jaxdla; this one reads up to {FORMATS[-1]}, so upgrade jaxdla."
        )
    if version not in FORMATS or not _is_complete(record):
        raise DamageError(path, "it is not the whole record of a jaxdla run")
    if (space := record["settings"].get("space", SQUARE.name)) not in GEOMETRIES:
        raise StorageError(f"{path} has the space {space!r:.60}, from a newer jaxdla; upgrade jaxdla.")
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
        and (has(settings, space=str) or (record["format"] == 1 and "space" not in record["settings"]))
        and all(isinstance(seconds, number) for seconds in record["timings"].values())
        and (
            record["kind"] == CLUSTER
            or (record["kind"] == ENSEMBLE and has(settings, clusters=int, particles=int, sites=bool))
        )
        and ((record["counts"] is None and not record["finished"]) or has_results())
    )


def check_stream(record: Record, stream: int, fingerprint: str, folder: epath.Path) -> None:
    """Refuses to draw for a run whose draws came from other tables or constants."""
    if (record["stream"], record["fingerprint"]) != (stream, fingerprint):
        raise StorageError(
            f"the run in {folder} was grown by stream {record['stream']} with fingerprint {record['fingerprint']}, "
            f"but this jaxdla has stream {stream} with fingerprint {fingerprint}; use the version that grew it."
        )


def check_same_run(stored: Record, asked: Record, folder: epath.Path) -> None:
    """Refuses to go on with the stored run under another key or model, and names the setting."""
    if geometry_of(stored) is geometry_of(asked):
        check_stream(stored, asked["stream"], asked["fingerprint"], folder)
    if stored["kind"] != asked["kind"]:
        held, wanted = ("a single cluster" if each["kind"] == CLUSTER else "an ensemble" for each in (stored, asked))
        raise InputError(f"{folder} holds {held}, not {wanted}; check --clusters, or choose another --out.")
    # One key has several spellings: a member of a seed's ensemble is also the cluster of a seed of its own.
    for name in ("space", *_KEY_SETTINGS * (stored["key"] != asked["key"]), *_MODEL_SETTINGS, "sites"):
        ours, theirs = ({"space": SQUARE.name} | each["settings"] for each in (stored, asked))
        if ours.get(name) != theirs.get(name):
            raise InputError(
                f"the run in {folder} has {_as_flag(ours, name)}, not {_as_flag(theirs, name)}; repeat its settings, "
                "or choose another --out."
            )


def _as_flag(settings: Record, name: str) -> str:
    if name == "sites":
        return "--sites" if settings[name] else "--nosites"
    if name != "start_sha256":
        return f"no --{name}" if settings[name] is None else f"--{name}={settings[name]}"
    if settings["start"] == FILE:
        return f"a --start_file of {settings['start_mass']:,} sites (SHA-256 {settings['start_sha256']:.8})"
    return f"--start={settings['start']}" + f" --start_size={settings['start_size']}" * (settings["start"] != POINT)


def owner(record: Record) -> str:
    """A digest of all that decides the run's sites, with which its checkpoints are signed."""
    settings = [record["settings"][name] for name in _KEY_SETTINGS + _MODEL_SETTINGS]
    return hashlib.sha256(json.dumps([record["kind"], record["fingerprint"], *settings]).encode()).hexdigest()
