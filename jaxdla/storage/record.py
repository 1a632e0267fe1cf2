"""run.json: what a run is, how far it has come, and what it cost."""

import json
from typing import Any

from etils import epath

from jaxdla.errors import StorageError
from jaxdla.files.access import patiently, read_from
from jaxdla.files.writing import whole_file
from jaxdla.model.endings import Ending
from jaxdla.model.geometry import GEOMETRIES, SQUARE, Geometry
from jaxdla.storage.damage import DamageError

RECORD = "run.json"
PROGRAM = "jaxdla"
FORMATS = (1, 2)  # A run has the first that can describe it, so that a jaxdla that would misread it refuses it.
CLUSTER, ENSEMBLE = "cluster", "ensemble"  # The kinds of run.

Record = dict[str, Any]


def geometry_of(record: Record) -> Geometry:
    return GEOMETRIES[record["settings"].get("space", SQUARE.name)]


def has_scene(record: Record) -> bool:
    """As its model has. Growth can then end early, and an ensemble's members at different masses."""
    return any(name in record["settings"] for name in ("width", "source", "walls", "drift"))


def ending_name(ending: int) -> str | None:
    """As a record has it."""
    return Ending(ending).name.lower() if ending else None


def named_ending(name: str | None) -> Ending:
    return Ending[name.upper()] if name else Ending.NONE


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

    settings, number, endings = record.get("settings"), int | float, list(map(ending_name, Ending))

    def has_results() -> bool:
        counts, plain = record["counts"], not has_scene(record)
        if record["kind"] == CLUSTER:
            return has(counts, mass=int, arrivals=int, marked=int, extent=int, at_edge=bool) and (
                plain or (has(counts, spent=int, top=int | None) and counts.get("ending", ...) in endings)
            )
        return (
            has(record, members_sha256=str, table_sha256=str)
            and has(counts, clusters=int, mass=int, arrivals=int)
            and (plain or has(counts, particles=int | None, height=int | None, least_mass=int, endings=dict))
            and all(name in endings and isinstance(count, int) for name, count in counts.get("endings", {}).items())
        )

    def has_sites(role: str) -> bool:
        return has(settings, **{role: str, f"{role}_size": int | None, f"{role}_mass": int, f"{role}_sha256": str})

    def has_optional(**types: Any) -> bool:
        return has(settings, **{name: of for name, of in types.items() if name in record["settings"]})

    return (
        has(record, kind=str, stream=int, fingerprint=str, key=list, finished=bool, counts=dict | None)
        and has(record, sha256=str | None, timings=dict, peak_memory=int, starts=int)
        and has(settings, seed=int, cluster=int | None, rule=str | None, sticking=number, hits=int)
        and has_sites("start")
        and all(has_sites(role) for role in ("source", "walls") if role in record["settings"])
        and has_optional(width=int, height=int | None, drift=list, eta=number, diameter=number)
        and (has(settings, space=str) or (record["format"] == 1 and "space" not in record["settings"]))
        and all(isinstance(seconds, number) for seconds in record["timings"].values())
        and (
            record["kind"] == CLUSTER
            or (
                record["kind"] == ENSEMBLE
                and has(settings, clusters=int, particles=int | None if has_scene(record) else int, sites=bool)
            )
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
