"""Grows a cluster or an ensemble in a folder. The same command resumes it, and a larger size extends it."""

import time

from absl import flags

from jaxdla.errors import InputError
from jaxdla.experiments import ensemble_flags
from jaxdla.files.writing import as_path
from jaxdla.growing.compilation import enable_cache
from jaxdla.growing.hosts import is_first
from jaxdla.growing.task import MAX_CLUSTERS
from jaxdla.model.limits import MAX_HITS, MAX_MASS, MAX_START_EXTENT, MIN_STICKING
from jaxdla.model.rules import parse_rule
from jaxdla.model.settings import make_model
from jaxdla.model.shapes import SHAPES, start_shape
from jaxdla.readers import read_start
from jaxdla.runs.ensemble.stored import CLUSTERS
from jaxdla.runs.goal import Goal
from jaxdla.runs.recipe import FILE, POINT, Recipe
from jaxdla.runs.record import RECORD
from jaxdla.runs.results import GROWTH, PICTURE
from jaxdla.runs.single import grow_in_folder
from jaxdla.runs.stored import SITES, StoredRun
from jaxdla.terminal import command_line
from jaxdla.terminal.flag_types import define_count, define_parsed, define_path, define_real, define_seed
from jaxdla.terminal.progress import say
from jaxdla.terminal.signals import Stopped, StopSignals

USAGE = """
Grows an exact diffusion-limited aggregate on the square lattice.

  python -m jaxdla.experiments.grow --particles=1e6 --seed=1 --out=runs/first
  python -m jaxdla.experiments.grow --particles=1e5 --clusters=200 --out=runs/many

The same command resumes an interrupted run, and a larger --particles or --clusters extends a finished one.
"""
DEFAULT_SEED = 1


def define_flags(values: flags.FlagValues) -> None:
    define_count("particles", None, "the final mass, the start included", values, 1, MAX_MASS)
    define_count("lattice_size", None, "L: stop once a marked site is L/2 - 1 from the centre in x or y", values, 1)
    define_seed("seed", None, f"0 to 2^64 - 1, decimal or hex (default: {DEFAULT_SEED})", values)
    define_path("out", "runs/cluster", "the run's folder", values)
    define_parsed("rule", "4", "sticky neighbours: 2, 3, 4, diagonal, 8, or a list such as E,N,SW", values, parse_rule)
    define_real("sticking", 1.0, "the chance of ending on a sticky site", values, MIN_STICKING, 1)
    define_count("hits", 1, "walkers that must end on a site to freeze it (noise reduction)", values, 1, MAX_HITS)
    define_parsed("start", None, f"the start: point (the default), {', '.join(SHAPES)}", values, _read_shape)
    define_count("start_size", None, "the radius of that shape", values, 0, MAX_START_EXTENT)
    define_path("start_file", None, "start from a table, .npy file, picture or earlier run", values, must_exist=True)
    define_count("cluster", None, "grow only this member of the seed's ensemble", values, 0, MAX_CLUSTERS - 1)
    define_count("population", None, "walkers a round; never changes the result (default: automatic)", values, 1)
    define_real("checkpoint_every", None, "seconds between checkpoints (default: 60)", values, 0)
    ensemble_flags.define_flags(values)


def main(values: flags.FlagValues, positional: list[str]) -> int:
    if positional:
        raise InputError(f"unexpected argument {positional[0]!r}; write settings as --name=value, and see --help.")
    ensemble_flags.check_flags(values)
    if values.particles is None and values.lattice_size is None:
        raise InputError("say how far to grow, with --particles (such as --particles=1e6) or --lattice_size.")
    began = time.monotonic()
    with StopSignals() as signals:
        try:
            run, worked = _grow(values, signals)
        except Stopped as stop:
            say(f"{stop}. Run the same command again to resume.")
            return stop.exit_code
    if is_first():
        print(_summary(run, time.monotonic() - began if worked else None))
    return 0


def _grow(values: flags.FlagValues, signals: StopSignals) -> tuple[StoredRun, bool]:
    recipe = _recipe(values)
    if values.seed is None:
        say(f"No --seed was given, so the default is used: --seed={DEFAULT_SEED}.")
    enable_cache()
    if values.clusters is not None:
        return ensemble_flags.grow(values, recipe, signals)
    goal = Goal(values.particles, values.lattice_size)
    return grow_in_folder(as_path(values.out), recipe, goal, signals, values.population, values.checkpoint_every)


def _read_shape(text: str) -> str:
    name = text.strip().lower()
    if name != POINT and name not in SHAPES:
        raise InputError(f"use one of point, {', '.join(SHAPES)}; a file is given with --start_file.")
    return name


def _recipe(values: flags.FlagValues) -> Recipe:
    shaped = values.start in SHAPES
    if values.start is not None and values.start_file is not None:
        raise InputError("--start and --start_file both give the start; leave one of them out.")
    if shaped and values.start_size is None:
        raise InputError(f"--start={values.start} needs its radius, such as --start_size=100.")
    if not shaped and values.start_size is not None:
        raise InputError("--start_size is the radius of a shape; add one, such as --start=ring, or leave it out.")
    name, start = POINT, None
    if values.start_file is not None:
        name, start = FILE, read_start(values.start_file)
    elif shaped:
        name, start = values.start, start_shape(values.start, values.start_size)
    model = make_model(values.rule, start, values.sticking, values.hits)
    return Recipe(DEFAULT_SEED if values.seed is None else values.seed, model, name, values.start_size, values.cluster)


def _summary(run: StoredRun, seconds: float | None) -> str:
    counts, settings = run.info["counts"], run.info["settings"]
    unsaid = {"seed": None, "cluster": None, "rule": None, "start": POINT, "start_size": None, "sticking": 1, "hits": 1}
    described = ", ".join(f"{name} {settings[name]}" for name, usual in unsaid.items() if settings[name] != usual)
    files = {"picture": PICTURE, "sites": SITES, "table": GROWTH, "record": RECORD}
    if "clusters" in counts:
        what = f"an ensemble of {counts['clusters']:,} x {counts['mass']:,} particles ({described})"
        details, sha256 = f"by the {run.info['engine']} engine", run.info["members_sha256"]
        files = {name: file for name, file in files.items() if file != SITES or settings["sites"]} | {
            "values": CLUSTERS
        }
    else:
        what, sha256 = f"a cluster of {counts['mass']:,} particles ({described})", run.info["sha256"]
        details = f"{counts['marked']:,} marked sites, extent {counts['extent']:,}"
        details += " (the lattice's edge)" * counts["at_edge"]
    return "\n".join(
        [
            f"Nothing to do: {run.folder} already holds {what}."
            if seconds is None
            else f"Finished {what} in {seconds:,.1f} s.",
            f"  {counts['arrivals']:,} walkers, {details}",
            f"  SHA-256  {sha256}",
            *(f"  {name:9}{run.folder / file}" for name, file in files.items()),
        ]
    )


if __name__ == "__main__":
    command_line.run(main, define_flags, USAGE)
