"""The part of the grow command that describes the model: its space, its rule and its start."""

import contextlib
import os

import numpy as np
from absl import flags
from etils import epath

from jaxdla.errors import InputError
from jaxdla.experiments.reading_flags import HELP
from jaxdla.files.paths import as_path, is_local
from jaxdla.model.geometry import GEOMETRIES, find_geometry
from jaxdla.model.limits import MAX_HITS, MAX_START_EXTENT, MIN_STICKING
from jaxdla.model.rules import parse_rule
from jaxdla.model.settings import Model, make_model
from jaxdla.model.shapes import SHAPES, start_shape
from jaxdla.readers import read_sites
from jaxdla.storage.folder import find_record
from jaxdla.storage.load import open_run
from jaxdla.storage.record import FILE, POINT, Record
from jaxdla.terminal.flag_types import define_count, define_parsed, define_path, define_real
from jaxdla.terminal.progress import say

_RULES = "; ".join(f"{name}: {', '.join(each.rules)}" for name, each in GEOMETRIES.items())
_RULES += "; in the plane also a list such as E,NW,SW"
_READING = ("columns", "foreground")


def define_flags(values: flags.FlagValues) -> None:
    define_parsed("space", "square", ", ".join(GEOMETRIES), values, lambda text: find_geometry(text).name)
    define_parsed("rule", None, f"sticky neighbours (default: the nearest). {_RULES}", values, _read_rule)
    define_real("sticking", 1.0, "the chance of ending on a sticky site", values, MIN_STICKING, 1)
    define_count("hits", 1, "walkers that must end on a site to freeze it (noise reduction)", values, 1, MAX_HITS)
    define_parsed("start", None, f"the start: point (the default), {', '.join(SHAPES)}", values, _read_shape)
    define_count("start_size", None, "the radius of that shape", values, 0, MAX_START_EXTENT)
    define_path("start_file", None, "start from a table, .npy file, picture or earlier run", values, may_be_gone=True)
    for name in _READING:
        define_parsed(name, None, HELP[name], values, str.strip)


def read_model(values: flags.FlagValues, out: epath.Path) -> tuple[Model, Record]:
    """The model, and the settings that name its start."""
    shaped = values.start in SHAPES
    if values.start is not None and values.start_file is not None:
        raise InputError("--start and --start_file both give the start; leave one of them out.")
    if shaped and values.start_size is None:
        raise InputError(f"--start={values.start} needs its radius, such as --start_size=100.")
    if not shaped and values.start_size is not None:
        raise InputError("--start_size is the radius of a shape; add one, such as --start=ring, or leave it out.")
    for flag in _READING:
        if values[flag].value is not None and values.start_file is None:
            raise InputError(f"--{flag} says how to read a --start_file; add one, or leave it out.")
    name, start = POINT, None
    if values.start_file is not None:
        name, start = FILE, _read_start(values, out)
    elif shaped:
        name, start = values.start, start_shape(values.start, values.start_size, space=values.space)
    model = make_model(values.rule, start, values.sticking, values.hits, values.space)
    return model, {"start": name, "start_size": values.start_size}


def _read_start(values: flags.FlagValues, out: epath.Path) -> np.ndarray:
    if not is_local(path := as_path(values.start_file)):
        raise InputError(f"--start_file={path} is in a bucket; copy it to a disk first.")
    if os.path.exists(path):
        sites, description = read_sites(path, space=values.space, columns=values.columns, foreground=values.foreground)
        say(description)
        return sites
    record, _ = find_record(out)
    if record is None or record["settings"]["start"] != FILE:
        where = "" if os.path.isabs(path) else f" in {os.getcwd()}"
        raise InputError(f"--start_file={values.start_file}: there is no such file{where}.")
    start = open_run(out, record).model.start
    say(f"There is no {path}, so the run's own copy of its start is used.")
    return start


def _read_rule(text: str) -> str:
    """The space may come later, so only a rule that no space has is refused here."""
    for geometry in GEOMETRIES.values():
        with contextlib.suppress(InputError):
            parse_rule(text, geometry)
            return text
    raise InputError(f"unknown rule; use one of the space's ({_RULES}).")


def _read_shape(text: str) -> str:
    name = text.strip().lower()
    if name != POINT and name not in SHAPES:
        raise InputError(f"use one of point, {', '.join(SHAPES)}; a file is given with --start_file.")
    return name
