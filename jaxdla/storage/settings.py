"""The model in a run's record: how its settings are written, and whether two records describe the same run."""

import hashlib
import json
from typing import Any

import numpy as np
from etils import epath

from jaxdla.errors import InputError
from jaxdla.files.writing import digest
from jaxdla.model.geometry import SQUARE, Geometry
from jaxdla.model.rules import rule_name
from jaxdla.model.scenes import CENTRE
from jaxdla.model.settings import Model
from jaxdla.model.shapes import start_shape
from jaxdla.model.starts import centre_of
from jaxdla.storage.record import ENSEMBLE, Record, check_stream

ROLES = ("start", "source", "walls")  # The settings that are lists of sites.
POINT, FLOOR, FILE = "point", "floor", "file"  # With CENTRE, their names that are not shapes.
NUMBERS = ("width", "drift", "eta")  # These, a source and walls are recorded only if the model has them.

_KEY_SETTINGS = ("seed", "cluster")
_MODEL_SETTINGS = ("rule", "sticking", "hits", "start_sha256")
_OPTIONAL_SETTINGS = (*NUMBERS, "source_sha256", "walls_sha256")


def format_for(model: Model) -> int:
    """Format 1 has no word for a space, a scene or eta."""
    return 1 if model.geometry is SQUARE and not model.has_scene and model.eta is None else 2


def model_settings(model: Model) -> Record:
    settings: Record = {
        "space": model.space,
        "rule": rule_name(model.rule, model.geometry) or None,
        "sticking": model.sticking,
        "hits": model.hits,
    }
    numbers = {"width": model.width, "drift": model.drift and list(model.drift), "eta": model.eta}
    settings |= {name: value for name, value in numbers.items() if value is not None}
    for role in ROLES:
        if (sites := getattr(model, role)) is not None:
            settings |= {role: _name_of(sites, role, model), f"{role}_size": None}
            settings |= {f"{role}_mass": len(sites), f"{role}_sha256": digest([sites])}
    return settings


def named_sites(name: str | None, size: int | None, geometry: Geometry) -> Any:
    """What `make_model` takes for a start, a source or walls that need no file."""
    if name in (None, FLOOR):
        return None
    if name == POINT:
        return [(0,) * geometry.dimension]
    return name if name == CENTRE else start_shape(name, size, space=geometry)


def check_same_run(stored: Record, asked: Record, folder: epath.Path) -> None:
    """Refuses to go on with the stored run under another key or model, and names the setting."""
    if stored["kind"] != asked["kind"]:
        held, wanted = ("an ensemble" if each["kind"] == ENSEMBLE else "a single cluster" for each in (stored, asked))
        raise InputError(f"{folder} holds {held}, not {wanted}; check --clusters, or choose another --out.")
    ours, theirs = ({"space": SQUARE.name} | each["settings"] for each in (stored, asked))
    # One key has several spellings: a member of a seed's ensemble is also the cluster of a seed of its own.
    key_settings = _KEY_SETTINGS * (stored["key"] != asked["key"])
    # The width comes before the sites, which it changes.
    for name in ("space", *key_settings, *NUMBERS, *_MODEL_SETTINGS, *_OPTIONAL_SETTINGS, "sites"):
        if ours.get(name) != theirs.get(name):
            raise other_run(folder, as_flag(ours, name), as_flag(theirs, name))
    check_stream(stored, asked["stream"], asked["fingerprint"], folder)


def other_run(folder: epath.Path, held: str, asked: str) -> InputError:
    return InputError(f"the run in {folder} has {held}, not {asked}; repeat its settings, or choose another --out.")


def as_flag(settings: Record, name: str) -> str:
    role = name.removesuffix("_sha256")
    if name == "sites":
        return "--sites" if settings[name] else "--nosites"
    if (value := settings.get(role)) is None:
        return f"no --{role}"
    if role not in ROLES:
        return f"--{name}={as_text(value)}"
    if value == FILE:
        unit = f" at --diameter={settings['diameter']}" if "diameter" in settings else ""
        mass = settings[f"{role}_mass"]
        return f"a --{role}_file of {mass:,} site{'s' * (mass != 1)}{unit} (SHA-256 {settings[name]:.8})"
    size = settings[f"{role}_size"]
    return f"--{role}={value}" + f" --{role}_size={size}" * (size is not None)


def as_text(value: Any) -> str:
    """A setting as its flag takes it."""
    return ",".join(map(str, value)) if isinstance(value, list) else str(value)


def owner(record: Record) -> str:
    """A digest of all that decides the run's sites, with which its checkpoints are signed."""
    settings = record["settings"]
    decisive = [settings[name] for name in _KEY_SETTINGS + _MODEL_SETTINGS]
    decisive += [{name: settings[name]} for name in _OPTIONAL_SETTINGS if name in settings]
    return hashlib.sha256(json.dumps([record["kind"], record["fingerprint"], *decisive]).encode()).hexdigest()


def _name_of(sites: np.ndarray, role: str, model: Model) -> str:
    if len(sites) == 1 and not sites.any():
        return POINT
    if role == "source" and np.array_equal(sites, [centre_of(model.start)]):
        return CENTRE
    is_floor = len(sites) == model.width and (sites[:, 0] == np.arange(len(sites))).all() and not sites[:, 1].any()
    return FLOOR if role == "start" and is_floor else FILE
