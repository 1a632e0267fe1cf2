"""The part of the grow command that describes the model: its space, its rule, its start and its scene."""

import contextlib
import functools
import os
from typing import Any

import numpy as np
from absl import flags
from etils import epath

from jaxdla.errors import InputError
from jaxdla.experiments.reading_flags import HELP
from jaxdla.files.paths import as_path, is_local
from jaxdla.model import limits
from jaxdla.model.centres import check_diameter
from jaxdla.model.combinations import check_combination
from jaxdla.model.geometry import GEOMETRIES, LATTICES, find_geometry
from jaxdla.model.rules import parse_rule
from jaxdla.model.scenes import CENTRE, check_drift, names_centre
from jaxdla.model.settings import Model, make_model
from jaxdla.model.shapes import SHAPES
from jaxdla.storage.folder import find_record
from jaxdla.storage.load import open_run
from jaxdla.storage.record import Record, geometry_of
from jaxdla.storage.settings import FILE, FLOOR, NUMBERS, POINT, ROLES, as_flag, named_sites, other_run
from jaxdla.terminal.flag_types import (
    DECIMAL_COMMAS,
    define_count,
    define_pair,
    define_parsed,
    define_path,
    define_real,
    read_pair,
    read_real,
)
from jaxdla.terminal.progress import say

_RULES = "; ".join(f"{name}: {', '.join(each.rules)}" for name, each in LATTICES.items())
_RULES += "; in the plane also a list such as E,NW,SW"
_READING = ("columns", "foreground")
_NAMES = {"start": (POINT, FLOOR, *SHAPES), "source": (CENTRE, POINT, *SHAPES), "walls": (POINT, *SHAPES)}


def define_flags(values: flags.FlagValues) -> None:
    define_parsed("space", "square", ", ".join(GEOMETRIES), values, lambda text: find_geometry(text).name)
    define_parsed("rule", None, f"sticky neighbours (default: the nearest). {_RULES}", values, _read_rule)
    define_real("sticking", 1.0, "the chance of ending on a sticky site", values, limits.MIN_STICKING, 1)
    noise = "walkers that must end on a site to freeze it (noise reduction)"
    define_count("hits", 1, noise, values, 1, limits.MAX_HITS)
    _define_sites("start", "the first frozen sites (default: point, or with --width floor)", values)
    unit = "off the lattice, a particle's diameter in the unit of --start_file (default: 1)"
    define_parsed("diameter", None, unit, values, lambda text: check_diameter(read_real(text)))
    periodic = "make x periodic with this many sites; walkers come from above"
    define_count("width", None, periodic, values, limits.MIN_WIDTH, limits.MAX_WIDTH)
    _define_sites("source", "where walkers start; growth ends when one of these sites freezes", values)
    _define_sites("walls", "sites that no walker enters", values)
    mean = f"the mean of a step, as two numbers such as 0.1,0, each at most {limits.MAX_DRIFT} in size"
    define_pair("drift", mean, values, _read_drift)
    breakdown = f"grow the dielectric breakdown model with this exponent, 0 to {limits.MAX_ETA}"
    define_real("eta", None, breakdown, values, 0, limits.MAX_ETA)
    for name in _READING:
        define_parsed(name, None, HELP[name], values, str.strip)


def _define_sites(role: str, meaning: str, values: flags.FlagValues) -> None:
    define_parsed(role, None, f"{meaning}: {', '.join(_NAMES[role])}", values, functools.partial(_read_name, role))
    define_count(f"{role}_size", None, "the radius of that shape", values, 0, limits.MAX_START_EXTENT)
    file = f"the {role} from a table, .npy file, picture or earlier run"
    define_path(f"{role}_file", None, file, values, may_be_gone=True)


def read_model(values: flags.FlagValues, out: epath.Path) -> tuple[Model, Record]:
    """The model, and the settings that say how its sites were named."""
    geometry, names = find_geometry(values.space), {role: _name_of(role, values) for role in ROLES}
    given: dict[str, Any] = {name: values[name].value for name in ("rule", "sticking", "hits", "diameter", *NUMBERS)}
    # Now, since a file would be read as sites of a space that has no such setting.
    present = names | {name: given[name] for name in ("diameter", *NUMBERS)}
    check_combination(geometry, [name for name, value in present.items() if value is not None])
    for flag in _READING:
        if values[flag].value is not None and FILE not in names.values():
            raise InputError(
                f"--{flag} says how to read a --start_file, --source_file or --walls_file; add one, or leave it out."
            )
    if values.diameter not in (None, 1) and names["start"] != FILE:
        raise InputError("--diameter is the unit of a --start_file, and results are in diameters; leave it out.")
    if names["start"] == FLOOR and values.width is None:
        raise InputError("--start=floor needs its width, such as --width=512.")
    for role, name in names.items():
        if name != FILE:
            given[role] = named_sites(name, values[f"{role}_size"].value, geometry)
        elif (sites := _read_file(role, values)) is not None:
            given[role] = sites
        else:
            given[role] = _own_copy(role, values, out)
            given["diameter"] = None if geometry.is_lattice else 1  # The copy is in diameters.
    try:
        model = make_model(space=geometry, **given)
    except InputError as error:  # Its messages call the sites by their role.
        role, _, cause = str(error).partition(": ")
        if names.get(role) != FILE:
            raise
        raise InputError(f"{values[f'{role}_file'].value}: {cause}") from None
    spelling: Record = {} if values.diameter is None else {"diameter": values.diameter}
    for role, name in names.items():
        if name is not None and getattr(model, role) is not None:
            spelling |= {role: name, f"{role}_size": values[f"{role}_size"].value}
    return model, spelling


def _name_of(role: str, values: flags.FlagValues) -> str | None:
    """How the start, the source or the walls are given, if they are."""
    name, size, file = (values[role + ending].value for ending in ("", "_size", "_file"))
    if name is not None and file is not None:
        raise InputError(f"--{role} and --{role}_file both give the {role}; leave one of them out.")
    if name in SHAPES and size is None:
        raise InputError(f"--{role}={name} needs its radius, such as --{role}_size=100.")
    if name not in SHAPES and size is not None:
        raise InputError(f"--{role}_size is the radius of a shape; add one, such as --{role}=ring, or leave it out.")
    return name if file is None else FILE


def _read_file(role: str, values: flags.FlagValues) -> np.ndarray | None:
    """None if it has gone."""
    if not is_local(path := as_path(values[f"{role}_file"].value)):
        raise InputError(f"--{role}_file={path} is in a bucket; copy it to a disk first.")
    if not os.path.exists(path):
        return None
    from jaxdla.readers import read_sites

    sites, description = read_sites(
        path, space=values.space, columns=values.columns, foreground=values.foreground, role=role
    )
    say(description)
    return sites


def _own_copy(role: str, values: flags.FlagValues, out: epath.Path) -> np.ndarray:
    record, path = find_record(out)[0], str(values[f"{role}_file"].value)
    if record is None or record["settings"].get(role) != FILE:
        where = "" if os.path.isabs(path) else f" in {os.getcwd()}"
        raise InputError(f"--{role}_file={path}: there is no such file{where}.")
    # These say what the file meant, so the copy cannot stand for it under others.
    stored, asked = {"space": geometry_of(record).name} | record["settings"], values.flag_values_dict()
    for name in ("space", "diameter"):
        if stored.get(name) != asked[name]:
            raise other_run(out, as_flag(stored, name), as_flag(asked, name))
    sites, geometry = open_run(out, record).own_copy(role), geometry_of(record)
    say(f"There is no {as_path(path)}, so the run's own copy of its {role} is used.")
    return sites if geometry.is_lattice else geometry.positions(sites)


def _read_rule(text: str) -> str:
    """The space may come later, so only a rule that no space has is refused here."""
    for geometry in LATTICES.values():
        with contextlib.suppress(InputError):
            parse_rule(text, geometry)
            return text
    raise InputError(f"unknown rule; use one of the space's ({_RULES}).")


def _read_name(role: str, text: str) -> str:
    name = CENTRE if names_centre(text) else text.strip().lower()
    if name not in _NAMES[role]:
        raise InputError(f"use one of {', '.join(_NAMES[role])}; other sites are given with --{role}_file.")
    return name


def _read_drift(text: str) -> tuple[float, float] | None:
    pair = read_pair(text)
    try:
        return check_drift(pair)
    except InputError as error:
        if "." in text or text.count(",") != 1 or abs(pair[1]) < 1:
            raise
        raise InputError(f"it is always two numbers, and {str(error).removesuffix('.')}; {DECIMAL_COMMAS}.") from None
