"""What the benchmark times: the C++ baseline and jaxdla, each in a process of its own on given cores."""

import concurrent.futures
import contextlib
import math
import multiprocessing
import os
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from jaxdla.errors import JaxdlaError
from jaxdla.files.shipped import shipped_folder
from jaxdla.model.geometry import SQUARE
from jaxdla.model.settings import make_model
from jaxdla.storage.costs import peak_memory

T = TypeVar("T")

# The square baseline's lattice is dense, so it gets the smallest that is safely large enough for a mass.
SIDE_FACTOR, SIDE_EXPONENT = 1.8, 0.62


class Timing(NamedTuple):
    particles: int
    seconds: float  # Of growth alone.
    steps: float = math.nan  # A particle, if they are counted.
    compile_seconds: float = 0.0
    replayed: float = 0.0  # The share of walkers.
    peak_bytes: int = 0

    @property
    def rate(self) -> float:
        return self.particles / self.seconds


class Baseline:
    """A space's C++ program, compiled for this machine: the paper's algorithm, or elsewhere an approximate one."""

    def __init__(self, space: str, folder: Path) -> None:
        self.space, name = space, "loh" if space == SQUARE.name else "spaces"
        self._program, source = str(folder / name), shipped_folder("experiments") / f"{name}.cpp"
        compiler = shutil.which(os.environ.get("CXX", "g++")) or shutil.which("c++")
        if compiler is None:
            raise JaxdlaError("The baseline needs a C++ compiler; install g++, or name another in the variable CXX.")
        _run([compiler, "-std=c++17", "-O3", "-march=native", "-o", self._program, str(source)])

    def time(self, seed: int, particles: int | None, lattice_size: int | None) -> Timing:
        mass = particles or 10**12
        if self.space != SQUARE.name:
            report = _run([self._program, self.space, str(mass), "1", str(seed)]).stdout
            return Timing(mass, mass / float(report.split()[1]))
        side_bits = max(10, math.ceil(math.log2(lattice_size or SIDE_FACTOR * mass**SIDE_EXPONENT)))
        report = _run([self._program, *map(str, [mass, seed, 4, side_bits])]).stderr
        grown, _, rate, squares, lines = map(float, re.findall(r"\d+\.?\d*", report))
        return Timing(int(grown), grown / rate, squares + lines)


def time_growth(
    settings: dict[str, Any],
    seed: int,
    particles: int | None,
    lattice_size: int | None = None,
    population: int | None = None,
) -> Timing:
    from jaxdla.engine.stream import seed_key
    from jaxdla.growing.grower import Grower
    from jaxdla.growing.order import make_grower, make_order

    began, model = time.perf_counter(), make_model(**settings)
    order = make_order(seed_key(seed), model, particles, lattice_size=lattice_size, population=population)
    grower = make_grower(order, order.key, None)
    ready = time.perf_counter()
    while not grower.finished:
        grower.advance()
    seconds, compiling = time.perf_counter() - ready - grower.compile_seconds, ready - began + grower.compile_seconds
    timing = Timing(grower.mass - len(model.start) + 1, seconds, compile_seconds=compiling, peak_bytes=peak_memory())
    if not isinstance(grower, Grower):
        return timing
    steps = grower.draws / grower.arrivals - grower.setup.space.launch_draws
    return timing._replace(steps=steps, replayed=grower.replayed / grower.arrivals)


def time_ensemble(space: str, seed: int, clusters: int, particles: int, start: Any = None) -> float:
    """Seconds, once compiled."""
    from jaxdla.engine.stream import seed_key
    from jaxdla.runs.ensemble import grow_ensemble

    grow_ensemble(seed_key(seed), 2, particles, start=start, space=space)
    began = time.perf_counter()
    grow_ensemble(seed_key(seed), clusters, particles, start=start, space=space)
    return time.perf_counter() - began


def time_command(space: str, seed: int, particles: int, folder: Path, cache: Path) -> float:
    """Seconds for the whole grow command, from starting Python to the picture."""
    shutil.rmtree(folder, ignore_errors=True)
    flags = [f"--space={space}", f"--particles={particles}", f"--seed={seed}", f"--out={folder}"]
    return _time_python("-m", "jaxdla.experiments.grow", *flags, JAX_COMPILATION_CACHE_DIR=str(cache))


def time_jax() -> float:
    return _time_python("-c", "import jax; jax.devices()")


def in_new_process(function: Callable[..., T], *arguments: Any) -> T:
    """So that nothing is compiled already, and the peak memory is its own."""
    with concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


@contextlib.contextmanager
def on_cores(count: int) -> Iterator[None]:
    """Keeps the processes started inside on the first `count` of this one's cores."""
    if not hasattr(os, "sched_setaffinity"):
        raise JaxdlaError("The benchmark pins its processes to a core, which needs Linux.")
    allowed = os.sched_getaffinity(0)
    if count > len(allowed):
        raise JaxdlaError(f"This work needs {count} cores, but only {len(allowed)} can be used; choose another.")
    os.sched_setaffinity(0, sorted(allowed)[:count])
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


def _time_python(*arguments: str, **environment: str) -> float:
    began = time.perf_counter()
    _run([sys.executable, *arguments], **environment)
    return time.perf_counter() - began


def _run(command: list[str], **environment: str) -> subprocess.CompletedProcess[str]:
    result = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True, check=False)
    if result.returncode:
        raise JaxdlaError(f"{' '.join(command)} failed with status {result.returncode}: {result.stderr.strip()}")
    return result
