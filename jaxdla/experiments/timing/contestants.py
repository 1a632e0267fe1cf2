"""What the benchmark times: the C++ baseline and jaxdla, each in a process of its own on given cores."""

import contextlib
import math
import os
import pickle
import re
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from jaxdla.errors import InputError, JaxdlaError
from jaxdla.experiments.timing import timed
from jaxdla.files.shipped import shipped_folder
from jaxdla.model.geometry import SQUARE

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

    def time(self, seed: int, particles: int | None, lattice_size: int | None = None, clusters: int = 1) -> Timing:
        mass = particles or 10**12
        if self.space != SQUARE.name:
            report = _run([self._program, self.space, str(mass), str(clusters), str(seed)]).stdout
            return Timing(clusters * mass, clusters * mass / float(report.split()[1]))
        side_bits = max(10, math.ceil(math.log2(lattice_size or SIDE_FACTOR * mass**SIDE_EXPONENT)))
        report = _run([self._program, *map(str, [mass, seed, 4, side_bits, clusters])]).stderr
        grown, _, rate, squares, lines = map(float, re.findall(r"\d+\.?\d*", report))
        return Timing(int(grown), grown / rate, squares + lines)


class Product(contextlib.AbstractContextManager):
    """A new process on so many cores, which runs the functions of `timed` on this jaxdla or on another checkout's."""

    def __init__(self, cores: int, checkout: Path | None = None) -> None:
        self._checkout = Path(checkout or timed.location()).resolve()
        command = [sys.executable, "-P", timed.__file__]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(self._checkout), *sys.path])}
        with on_cores(cores):
            self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment)

    def __exit__(self, *_: object) -> None:
        self._process.kill()
        self._process.communicate()

    def call(self, function: Callable[..., T], *arguments: Any) -> T:
        requests, answers = self._process.stdin, self._process.stdout
        assert requests is not None
        assert answers is not None
        try:
            pickle.dump((function.__name__, arguments), requests)
            requests.flush()
            result, error = pickle.load(answers)
        except (EOFError, OSError):
            result, error = None, "its process died."
        if error is not None:
            raise JaxdlaError(f"timing the jaxdla in {self._checkout} failed: {error}")
        return result


def find_checkout(path: str) -> Path:
    """Without this check the installed jaxdla would be timed in its place, in silence."""
    checkout = Path(path).expanduser()
    if not (checkout / "jaxdla" / "__init__.py").is_file():
        raise InputError(f"{checkout} has no folder jaxdla; give the top folder of another checkout as --against.")
    return checkout


def time_growth(
    settings: dict[str, Any], seed: int, cores: int = 1, checkout: Path | None = None, **sizes: int | None
) -> Timing:
    """In a new process, so that nothing is compiled already, and the peak memory is its own."""
    with Product(cores, checkout) as product:
        return Timing(**product.call(timed.growth, settings, seed, sizes))


def time_command(flags: list[str], folder: Path, cache: Path | None = None) -> float:
    """Seconds for the whole grow command, from starting Python to the picture."""
    shutil.rmtree(folder, ignore_errors=True)
    environment = {"JAXDLA_PROGRAM_CACHE": "1"} | ({"JAX_COMPILATION_CACHE_DIR": str(cache)} if cache else {})
    return _time_python("-m", "jaxdla.experiments.grow", *flags, f"--out={folder}", **environment)


def time_jax() -> float:
    return _time_python("-c", "import jax; jax.devices()")


def show(name: str, values: Sequence[float], style: str = ".1f") -> None:
    """Prints their median and their range."""
    spread = f"  ({min(values):{style}} to {max(values):{style}})" if len(values) > 1 else ""
    print(f"{name:<44}{statistics.median(values):{style}}{spread}", flush=True)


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
