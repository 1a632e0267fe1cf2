"""Measure jaxdla's speed as a ratio to the C++ baseline, in paired runs."""

import math
import statistics
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from absl import flags

from jaxdla.errors import InputError
from jaxdla.experiments import contestants
from jaxdla.experiments.contestants import Baseline, in_new_process, on_cores
from jaxdla.model.geometry import GEOMETRIES, SQUARE, find_geometry
from jaxdla.model.limits import MAX_MASS, MAX_POPULATION
from jaxdla.model.shapes import start_shape
from jaxdla.terminal.command_line import run
from jaxdla.terminal.flag_types import define_count, define_parsed

USAGE = """Usage: python -m jaxdla.experiments.benchmark [--work=growth|command|ensembles|settings] [--space=cubic]

Runs jaxdla and the C++ baseline by turns on the same core, under the default rule, and prints medians with their
ranges. It needs Linux, a C++ compiler, and nothing else running."""

DEFAULT_PARTICLES = 10**6
FLOOR_WIDTH, BOX_RADIUS = 1024, 4000  # At that mass.
DRIFTS, ETAS = [(0.001, 0), (0.01, -0.01), (0.1, 0), (0.49, 0.49)], [0.5, 1, 3]
LARGEST_BASELINE_LATTICE = 1 << 17  # Its dense bit arrays take 3 GB.


def define_flags(flag_values: flags.FlagValues) -> None:
    works = ["growth", "command", "ensembles", "settings"]
    which = "growth alone, the whole command, ensembles, or the settings of the square lattice"
    flags.DEFINE_enum("work", "growth", works, which, flag_values=flag_values)
    define_parsed("space", SQUARE.name, ", ".join(GEOMETRIES), flag_values, lambda text: find_geometry(text).name)
    define_count("particles", None, "final mass; 1e6 unless --lattice_size is given", flag_values, 1000, MAX_MASS)
    define_count("lattice_size", None, "grow to this edge, a power of two", flag_values, 1024, LARGEST_BASELINE_LATTICE)
    define_count("population", None, "jaxdla's walkers a round; by default its own", flag_values, 1, MAX_POPULATION)
    define_count("cores", 1, "for jaxdla; the baseline always has one", flag_values, 1)
    define_count("pairs", 5, "how many runs of each, with seeds 1, 2, ...", flag_values, 1)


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
    particles = options.particles or (None if options.lattice_size else DEFAULT_PARTICLES)
    seeds = range(1, options.pairs + 1)
    if options.work == "ensembles":
        return compare_cores(space, seeds)
    with tempfile.TemporaryDirectory() as scratch:
        if options.work == "command":
            return compare_command(space, seeds, options.cores, particles or DEFAULT_PARTICLES, Path(scratch))
        baseline = Baseline(space, Path(scratch))
        if options.work == "growth":
            compare_growth(baseline, seeds, options.cores, particles, options.lattice_size, options.population)
        else:
            compare_settings(baseline, seeds, particles or DEFAULT_PARTICLES)


def compare_growth(
    baseline: Baseline,
    seeds: range,
    cores: int,
    particles: int | None,
    lattice_size: int | None,
    population: int | None,
) -> None:
    theirs, ours = [], []
    for seed in seeds:
        with on_cores(1):
            theirs.append(baseline.time(seed, particles, lattice_size))
        with on_cores(cores):
            ours.append(
                in_new_process(
                    contestants.time_growth, {"space": baseline.space}, seed, particles, lattice_size, population
                )
            )
    show("times the baseline's rate", [a.rate / b.rate for a, b in zip(ours, theirs, strict=True)], ".2f")
    for name, timings in (("jaxdla", ours), ("baseline", theirs)):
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
                folders = scratch / "run", scratch / f"cache{seed}"
                seconds.append(contestants.time_command(space, seed, particles, *folders))
    show("starting JAX, s", theirs, ".2f")
    for name, seconds in ours.items():
        show(f"{name}, s", seconds)
        show(f"{name}, times starting JAX", [a / b for a, b in zip(seconds, theirs, strict=True)], ".2f")


def compare_settings(baseline: Baseline, seeds: range, particles: int) -> None:
    """Scenes against the plain model. Drifts and breakdown, at smaller masses, against the baseline at a larger one."""

    def ours(seed: int, mass: int, **settings: Any) -> contestants.Timing:
        with on_cores(1):
            return in_new_process(contestants.time_growth, settings, seed, mass)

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


def compare_cores(space: str, seeds: range) -> None:
    def seconds(cores: int, seed: int, *request: object) -> float:
        with on_cores(cores):
            return in_new_process(contestants.time_ensemble, space, seed, *request)

    pairs = [(seconds(1, seed, 200, 10**5), seconds(2, seed, 200, 10**5)) for seed in seeds]
    show("200 clusters of 1e5 on one core, s", [one for one, _ in pairs])
    show("speed-up on two cores", [one / two for one, two in pairs], ".2f")
    show("1e6 clusters of 5 on two cores, s", [seconds(2, seed, 10**6, 5) for seed in seeds])
    bar = start_shape("bar", 750, space=space)
    show("40,000 arrivals on a bar of 1,501, s", [seconds(2, seed, 40_000, len(bar) + 1, bar) for seed in seeds])


def show(name: str, values: Sequence[float], style: str = ".1f") -> None:
    spread = f"  ({min(values):{style}} to {max(values):{style}})" if len(values) > 1 else ""
    print(f"{name:<44}{statistics.median(values):{style}}{spread}", flush=True)


if __name__ == "__main__":
    run(main, define_flags, USAGE)
