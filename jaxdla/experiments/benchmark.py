"""Measure jaxdla's speed as a ratio to the C++ baseline, in paired runs."""

import math
import tempfile
from pathlib import Path
from typing import Any

from absl import flags

from jaxdla.compiling.targets import TARGETS, prepare_for
from jaxdla.errors import InputError
from jaxdla.experiments.timing import contestants
from jaxdla.experiments.timing.contestants import Baseline, on_cores, show
from jaxdla.experiments.timing.ensembles import PARTS, Ensembles
from jaxdla.files.paths import as_path
from jaxdla.model.geometry import GEOMETRIES, SQUARE, find_geometry
from jaxdla.model.limits import MAX_CLUSTERS, MAX_MASS, MAX_POPULATION
from jaxdla.model.settings import make_model
from jaxdla.model.shapes import start_shape
from jaxdla.terminal.command_line import run
from jaxdla.terminal.flag_types import define_count, define_parsed, define_path

USAGE = """Usage: python -m jaxdla.experiments.benchmark [--work=growth|command|ensembles|settings] [--space=cubic]

Runs jaxdla and the C++ baseline by turns on the same core, under the default rule, and prints medians with their
ranges. It needs Linux, a C++ compiler, and nothing else running.

With --work=compiled --target=h100|v5e it instead compiles an ensemble's program for that GPU or TPU, which need not be
here, and counts what a call costs. docs/accelerators.md says what that needs."""

DEFAULT_PARTICLES, COMPILED_PARTICLES = 10**6, 10**5
FLOOR_WIDTH, BOX_RADIUS = 1024, 4000  # At that mass.
DRIFTS, ETAS = [(0.001, 0), (0.01, -0.01), (0.1, 0), (0.49, 0.49)], [0.5, 1, 3]
LARGEST_BASELINE_LATTICE = 1 << 17  # Its dense bit arrays take 3 GB.


def define_flags(flag_values: flags.FlagValues) -> None:
    works = ["growth", "command", "ensembles", "settings", "compiled"]
    which = "growth alone, the whole command, ensembles, the settings of the square lattice, or a device's program"
    flags.DEFINE_enum("work", "growth", works, which, flag_values=flag_values)
    define_parsed("space", SQUARE.name, ", ".join(GEOMETRIES), flag_values, lambda text: find_geometry(text).name)
    mass = "final mass; by default 1e6, but 1e3 and 1e4 for ensembles and 1e5 for a device's program"
    define_count("particles", None, mass, flag_values, 1000, MAX_MASS)
    define_count("lattice_size", None, "grow to this edge, a power of two", flag_values, 1024, LARGEST_BASELINE_LATTICE)
    define_count("population", None, "jaxdla's walkers a round; by default its own", flag_values, 1, MAX_POPULATION)
    define_count("cores", 1, "for jaxdla; the baseline always has one", flag_values, 1)
    define_count("pairs", 5, "how many runs of each, with seeds 1, 2, ...", flag_values, 1)
    define_path("against", None, "another checkout to time by turns, for growth and ensembles", flag_values)
    part = "of ensembles, only: one core beside the baseline, two cores, the whole command, or tiny clusters"
    flags.DEFINE_enum("part", None, list(PARTS), part, flag_values=flag_values)
    define_count("clusters", None, "in each ensemble; by default a few seconds' worth", flag_values, 1, MAX_CLUSTERS)
    flags.DEFINE_enum("target", None, list(TARGETS), "the device, for --work=compiled", flag_values=flag_values)
    define_count("width", None, "for --work=compiled: grow on a floor this wide", flag_values, 1)
    define_path("out", None, "the folder for the files of --work=compiled (default: compiled)", flag_values)


def main(options: flags.FlagValues, positional: list[str]) -> None:
    if positional:
        raise InputError(f"This command takes no argument, but got {positional[0]!r}; see --help.")
    space, edge = options.space, options.lattice_size
    if edge and (edge.bit_count() != 1 or options.work != "growth" or space != SQUARE.name):
        raise InputError(
            "--lattice_size must be a power of two, such as 65536, and is for growth on the square lattice."
        )
    if options.work == "settings" and space != SQUARE.name:
        raise InputError("--work=settings is for the square lattice; leave out --space.")
    if options.work != "ensembles" and (options.part or (options.clusters and options.work != "compiled")):
        raise InputError("--part and --clusters are for --work=ensembles; add that, or leave them out.")
    if options.work != "compiled" and (options.target or options.width or options.out):
        raise InputError("--target, --width and --out are for --work=compiled; add that, or leave them out.")
    if options.against and options.work not in ("growth", "ensembles"):
        raise InputError("--against is for --work=growth and --work=ensembles; leave it out.")
    against = contestants.find_checkout(options.against) if options.against else None
    particles = options.particles or (None if options.lattice_size else DEFAULT_PARTICLES)
    if options.work == "compiled":
        return compile_for_device(options, options.particles or COMPILED_PARTICLES)
    seeds = range(1, options.pairs + 1)
    with tempfile.TemporaryDirectory() as scratch:
        if options.work == "ensembles":
            sizes = options.particles, options.clusters, options.population
            ensembles = Ensembles(space, seeds, *sizes, against, Path(scratch))
            for name in [options.part] if options.part else PARTS:
                PARTS[name](ensembles)
            return None
        if options.work == "command":
            return compare_command(space, seeds, options.cores, particles or DEFAULT_PARTICLES, Path(scratch))
        baseline = Baseline(space, Path(scratch))
        if options.work == "growth":
            compare_growth(baseline, seeds, options.cores, particles, edge, options.population, against)
        else:
            compare_settings(baseline, seeds, particles or DEFAULT_PARTICLES)


def compile_for_device(options: flags.FlagValues, particles: int) -> None:
    if options.target is None:
        raise InputError(f"--work=compiled needs a --target: {' or '.join(TARGETS)}.")
    prepare_for(TARGETS[options.target])
    from jaxdla.experiments.timing.compiled import study  # It brings in JAX, which must come after that.

    model, folder = make_model(space=options.space, width=options.width), as_path(options.out or "compiled")
    study(model, particles, options.clusters or MAX_CLUSTERS, options.target, folder)


def compare_growth(
    baseline: Baseline,
    seeds: range,
    cores: int,
    particles: int | None,
    lattice_size: int | None,
    population: int | None,
    against: Path | None,
) -> None:
    sizes = {"particles": particles, "lattice_size": lattice_size, "population": population}
    theirs, ours, others = [], [], []
    for seed in seeds:
        with on_cores(1):
            theirs.append(baseline.time(seed, particles, lattice_size))
        ours.append(contestants.time_growth({"space": baseline.space}, seed, cores, None, **sizes))
        if against:
            others.append(contestants.time_growth({"space": baseline.space}, seed, cores, against, **sizes))
    rivals = {"baseline": theirs} | ({"other checkout": others} if against else {})
    for name, timings in rivals.items():
        show(f"times the {name}'s rate", [a.rate / b.rate for a, b in zip(ours, timings, strict=True)], ".2f")
    for name, timings in ({"jaxdla": ours} | rivals).items():
        show(f"{name}: particles", [each.particles for each in timings], ",.0f")
        show(f"{name}: particles a second", [each.rate for each in timings], ",.0f")
        if not math.isnan(timings[0].steps):
            show(f"{name}: steps a particle", [each.steps for each in timings])
    show("jaxdla: walkers replayed, %", [100 * each.replayed for each in ours])
    show("jaxdla: compiling and allocating, s", [each.compile_seconds for each in ours])
    show("jaxdla: peak memory, MB", [each.peak_bytes / 1e6 for each in ours], ",.0f")


def compare_command(space: str, seeds: range, cores: int, particles: int, scratch: Path) -> None:
    """Against the time that JAX takes to start, which no command can beat."""
    theirs: list[float] = []
    ours: dict[str, list[float]] = {"nothing cached": [], "second run": []}
    for seed in seeds:
        with on_cores(cores):
            theirs.append(contestants.time_jax())
            for seconds in ours.values():
                arguments = [f"--space={space}", f"--particles={particles}", f"--seed={seed}"]
                seconds.append(contestants.time_command(arguments, scratch / "run", scratch / f"cache{seed}"))
    show("starting JAX, s", theirs, ".2f")
    for name, seconds in ours.items():
        show(f"{name}, s", seconds)
        show(f"{name}, times starting JAX", [a / b for a, b in zip(seconds, theirs, strict=True)], ".2f")


def compare_settings(baseline: Baseline, seeds: range, particles: int) -> None:
    """Scenes against the plain model. Drifts and breakdown, at smaller masses, against the baseline at a larger one."""

    def ours(seed: int, mass: int, **settings: Any) -> contestants.Timing:
        return contestants.time_growth(settings, seed, particles=mass)

    radius = round(BOX_RADIUS * (particles / DEFAULT_PARTICLES) ** 0.6)
    box = start_shape("box", radius)
    scenes: dict[str, dict[str, Any]] = {
        "floor": {"width": min(FLOOR_WIDTH, particles // 4)},
        "inward": {"start": box, "source": "centre"},
        "source in walls": {"walls": box, "source": (radius - 1, radius - 1)},
    }
    for name, settings in scenes.items():
        ratios = [ours(seed, particles, **settings).rate / ours(seed, particles).rate for seed in seeds]
        show(f"{name}: times the plain rate", ratios, ".2f")
    with on_cores(1):
        theirs = 10 * particles / baseline.time(1, 10 * particles, None).rate
    show(f"baseline: {10 * particles:,} particles, s", [theirs])
    for drift in DRIFTS:
        seconds = [ours(seed, particles // 10, drift=drift).seconds for seed in seeds]
        show(f"drift {drift}: {particles // 10:,}, times that", [each / theirs for each in seconds], ".3f")
    for eta in ETAS:
        seconds = [ours(seed, particles // 100, eta=eta).seconds for seed in seeds]
        show(f"eta {eta}: {particles // 100:,}, times that", [each / theirs for each in seconds], ".3f")


if __name__ == "__main__":
    run(main, define_flags, USAGE)
