"""Grows a cluster or an ensemble in a folder. The same command resumes it, and a larger size extends it."""

import os
import time
from typing import TYPE_CHECKING

from absl import flags

from jaxdla.errors import InputError
from jaxdla.experiments import ensemble_flags, model_flags
from jaxdla.files.paths import as_path
from jaxdla.model.limits import MAX_CLUSTERS, MAX_COORDINATE, MAX_MASS
from jaxdla.model.settings import Model
from jaxdla.runs.endings import cluster_ended, members_ended
from jaxdla.storage.load import CLUSTERS, GROWTH, PICTURE, SITES, SavedRun
from jaxdla.storage.record import RECORD, named_ending
from jaxdla.storage.settings import NUMBERS, POINT, ROLES, as_text
from jaxdla.terminal import command_line
from jaxdla.terminal.flag_types import define_count, define_parsed, define_path, define_real, define_seed
from jaxdla.terminal.progress import say
from jaxdla.terminal.signals import Stopped, StopSignals

if TYPE_CHECKING:
    from jaxdla.growing.growth import Share

USAGE = """
Grows an exact diffusion-limited aggregate.

  python -m jaxdla.experiments.grow --particles=1e6 --seed=1 --out=runs/first
  python -m jaxdla.experiments.grow --particles=1e6 --space=cubic --out=runs/solid
  python -m jaxdla.experiments.grow --particles=1e5 --clusters=200 --out=runs/many
  python -m jaxdla.experiments.grow --width=512 --height=256 --out=runs/floor

The same command resumes an interrupted run. A larger --particles, --height or --clusters extends a finished one.
"""
DEFAULT_SEED = 1
_UNSAID = {"space": "square", "start": POINT, "sticking": 1, "hits": 1}  # The summary leaves these values out.


def define_flags(values: flags.FlagValues) -> None:
    define_count("particles", None, "the final mass, the start included", values, 1, MAX_MASS)
    define_count("lattice_size", None, "L: stop once a marked site is L/2 - 1 from the centre along an axis", values, 1)
    define_count("height", None, "with --width: stop when a site reaches this row", values, -MAX_COORDINATE)
    define_seed("seed", None, f"0 to 2^64 - 1, decimal or hex (default: {DEFAULT_SEED})", values)
    define_path("out", "runs/cluster", "the run's folder, on a disk or as gs://BUCKET/PATH", values)
    model_flags.define_flags(values)
    define_count("cluster", None, "grow only this member of the seed's ensemble", values, 0, MAX_CLUSTERS - 1)
    define_speed_flags(values)
    define_real("checkpoint_every", None, "seconds between checkpoints (default: 60)", values, 0)
    flags.DEFINE_bool("watch", False, f"keep {PICTURE} up to date while one cluster grows", flag_values=values)
    ensemble_flags.define_flags(values)


def define_speed_flags(values: flags.FlagValues) -> None:
    """Those that never change the result, which replay has too."""
    define_count("population", None, "walkers a round; never changes the result (default: automatic)", values, 1)
    where = "cpu, gpu or tpu, or one of them such as gpu:1 (default: the CPU for one cluster, JAX's for an ensemble)"
    define_parsed("device", None, where, values, str.strip)


def main(values: flags.FlagValues, positional: list[str]) -> int:
    if positional:
        raise InputError(f"unexpected argument {positional[0]!r}; write settings as --name=value, and see --help.")
    ensemble_flags.check_flags(values)
    if all(values[name].value is None for name in ("particles", "lattice_size", "height", "source", "source_file")):
        other = "--lattice_size" if values.width is None else "--height"
        others = f" or {other}" * (values.clusters is None or values.width is not None)
        raise InputError(f"say how far to grow, with --particles (such as --particles=1e6){others}.")
    with StopSignals() as signals:
        try:
            _grow(values, signals)
        except Stopped as stop:
            say(f"{stop}. Run the same command again to resume.")
            return stop.exit_code
    return 0


def _grow(values: flags.FlagValues, signals: StopSignals) -> None:
    began, folder = time.monotonic(), as_path(values.out)
    model, spelling = model_flags.read_model(values, folder)
    if (seed := values.seed) is None:
        say(f"No --seed was given, so the default is used: --seed={(seed := DEFAULT_SEED)}.")

    from jaxdla.compiling.compilation import enable_cache
    from jaxdla.engine.stream import member_keys, seed_key
    from jaxdla.growing.hosts import HostLostError, Hosts, join_job
    from jaxdla.growing.order import make_order
    from jaxdla.runs.in_folder import FolderRun

    enable_cache()
    if (address := values.coordinator) is not None:
        join_job(None if address == ensemble_flags.DETECT else address, values.processes, values.process_id)
    key = seed_key(seed) if values.cluster is None else member_keys(seed_key(seed), [values.cluster])[0]
    names = ("lattice_size", "height", "clusters", "population", "batch", "engine", "device")
    options = {name: values[name].value for name in names}
    spelling |= {"seed": seed, "cluster": values.cluster}
    hosts = Hosts(signals, shared=address is not None)
    try:
        order = hosts.on_each(lambda: make_order(key, model, values.particles, **options))
        work = FolderRun(folder, order, signals, True, values.sites, values.checkpoint_every, values.watch, spelling)
        run, worked = work.finish()
    except HostLostError as error:
        say(f"error: {error}")
        os._exit(command_line.EXIT_FAILED)  # An orderly exit would wait for the process that is gone.
    if hosts.index == 0:
        print(_summary(run, model, time.monotonic() - began if worked else None, list(work.shares.values())))


def _summary(run: SavedRun, model: Model, seconds: float | None, shares: list["Share"]) -> str:
    counts, settings = run.info["counts"], run.info["settings"]
    names = ["seed", "cluster", "space", *["rule"] * (model.eta is None), *NUMBERS]
    names += [*(role + ending for role in ROLES for ending in ("", "_size")), "diameter", "sticking", "hits"]
    described = ", ".join(
        f"{name} {as_text(settings[name])}" for name in names if settings.get(name) not in (None, _UNSAID.get(name))
    )
    ended = None
    if "clusters" in counts:
        masses = " to ".join(f"{mass:,}" for mass in sorted({counts.get("least_mass", counts["mass"]), counts["mass"]}))
        what = f"an ensemble of {counts['clusters']:,} x {masses} particles ({described})"
        if tally := {named_ending(name): count for name, count in counts.get("endings", {}).items()}:
            ended = members_ended(tally, counts["clusters"], model)
        details, sha256 = _by_engine(run.info["engine"]), run.info["members_sha256"]
    else:
        what, sha256 = f"a cluster of {counts['mass']:,} particles ({described})", run.info["sha256"]
        details = f"{counts['marked']:,} marked sites, " * model.geometry.is_lattice + f"extent {counts['extent']:,}"
        details += " (the lattice's edge)" * counts["at_edge"]
        if ending := named_ending(counts.get("ending")):
            ended = cluster_ended(ending, counts["mass"], model)
    files = {"picture": PICTURE, "sites": SITES, "table": GROWTH, "record": RECORD, "values": CLUSTERS}
    present = {PICTURE, GROWTH, RECORD, *run.files}
    return "\n".join(
        [
            f"Nothing to do: {run.folder} already holds {what}."
            if seconds is None
            else f"Finished {what} in {seconds:,.1f} s.",
            *[f"  {ended}"] * bool(ended),
            "  " + f"{counts['arrivals']:,} walkers, " * (model.eta is None) + details,
            *(f"  {_grown_by(share)}" for share in shares if run.info["engine"] == "all"),
            f"  SHA-256  {sha256}",
            *(f"  {name:9}{run.folder / file}" for name, file in files.items() if file in present),
        ]
    )


def _by_engine(engine: str) -> str:
    return "by all the engines" if engine == "all" else f"by the {engine} engine"


def _grown_by(share: "Share") -> str:
    who = _counted(share.workers, "core" if share.kind == "cores" else f"{share.kind.upper()} device")
    return f"{who} grew {_counted(share.particles, 'particle')} and finished {_counted(share.clusters, 'cluster')}"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


if __name__ == "__main__":
    command_line.run(main, define_flags, USAGE)
