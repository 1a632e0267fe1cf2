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

from jaxdla.engine.stream import seed_key
from jaxdla.errors import JaxdlaError
from jaxdla.files.shipped import shipped_folder
from jaxdla.growing.grower import Grower
from jaxdla.model.settings import make_model
from jaxdla.runs.ensemble import grow_ensemble
from jaxdla.spaces.square.space import SQUARE_SPACE
from jaxdla.storage.costs import peak_memory

T = TypeVar("T")

BASELINE_SOURCE = "loh.cpp"
SPARE_EXTENT = 1.5  # The baseline's lattice is dense, so it gets the smallest that is safely large enough.


class Timing(NamedTuple):
    particles: int
    seconds: float  # Of growth alone.
    steps: float  # A particle.
    compile_seconds: float = 0.0
    replayed: float = 0.0  # The share of walkers.
    peak_bytes: int = 0

    @property
    def rate(self) -> float:
        return self.particles / self.seconds


def build_baseline(folder: Path) -> Path:
    """Compiles the baseline for this machine."""
    source = shipped_folder("experiments") / BASELINE_SOURCE
    compiler = shutil.which(os.environ.get("CXX", "g++")) or shutil.which("c++")
    if compiler is None:
        raise JaxdlaError("The baseline needs a C++ compiler; install g++, or name another in the variable CXX.")
    _run([compiler, "-std=c++17", "-O3", "-march=native", "-o", str(folder / "loh"), str(source)])
    return folder / "loh"


def time_baseline(program: Path, seed: int, particles: int | None, lattice_size: int | None) -> Timing:
    estimates = SQUARE_SPACE.estimates
    side = lattice_size or 2 * SPARE_EXTENT * estimates.extent_factor * (particles or 0) ** estimates.extent_exponent
    arguments = [particles or 10**12, seed, 4, max(10, math.ceil(math.log2(side)))]
    report = _run([str(program), *map(str, arguments)]).stderr
    mass, _, rate, squares, lines = map(float, re.findall(r"\d+\.?\d*", report))
    return Timing(int(mass), mass / rate, squares + lines)


def time_growth(seed: int, particles: int | None, lattice_size: int | None, population: int | None) -> Timing:
    began = time.perf_counter()
    grower = Grower(seed_key(seed), make_model(), particles=particles, lattice_size=lattice_size, population=population)
    ready = time.perf_counter()
    while not grower.finished:
        grower.advance()
    seconds = time.perf_counter() - ready - grower.compile_seconds
    steps, replayed = grower.draws / grower.arrivals - 2, grower.replayed / grower.arrivals  # A launch takes two draws.
    return Timing(grower.mass, seconds, steps, ready - began + grower.compile_seconds, replayed, peak_memory())


def time_ensemble(seed: int, clusters: int, particles: int, start: Any = None) -> float:
    """Seconds, once compiled."""
    grow_ensemble(seed_key(seed), 2, particles, start=start)
    began = time.perf_counter()
    grow_ensemble(seed_key(seed), clusters, particles, start=start)
    return time.perf_counter() - began


def time_command(seed: int, particles: int, folder: Path, cache: Path) -> float:
    """Seconds for the whole grow command, from starting Python to the picture."""
    shutil.rmtree(folder, ignore_errors=True)
    flags = [f"--particles={particles}", f"--seed={seed}", f"--out={folder}"]
    began = time.perf_counter()
    _run([sys.executable, "-m", "jaxdla.experiments.grow", *flags], JAX_COMPILATION_CACHE_DIR=str(cache))
    return time.perf_counter() - began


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


def _run(command: list[str], **environment: str) -> subprocess.CompletedProcess[str]:
    result = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True, check=False)
    if result.returncode:
        raise JaxdlaError(f"{' '.join(command)} failed with status {result.returncode}: {result.stderr.strip()}")
    return result
