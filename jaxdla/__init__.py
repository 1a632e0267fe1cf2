"""Exact diffusion-limited aggregation on the square lattice, in JAX."""

from typing import TYPE_CHECKING, Any

from jaxdla.engine.single_moves import launch, walk_to_line, walk_to_square
from jaxdla.errors import InputError, JaxdlaError, StorageError
from jaxdla.model.shapes import start_shape
from jaxdla.model.start_files import read_start
from jaxdla.runs.cluster import Cluster, grow
from jaxdla.runs.ensemble import Ensemble, grow_ensemble
from jaxdla.runs.ensemble.stored import EnsembleRun
from jaxdla.runs.load import Run, load
from jaxdla.runs.replay import replay, replay_particle
from jaxdla.runs.stepping import GrowthInfo, GrowthState, enlarge, init, step
from jaxdla.version import __version__

if TYPE_CHECKING:
    from jaxdla.theory.harmonic import harmonic_measure

__all__ = [
    "Cluster",
    "Ensemble",
    "EnsembleRun",
    "GrowthInfo",
    "GrowthState",
    "InputError",
    "JaxdlaError",
    "Run",
    "StorageError",
    "__version__",
    "enlarge",
    "grow",
    "grow_ensemble",
    "harmonic_measure",
    "init",
    "launch",
    "load",
    "read_start",
    "replay",
    "replay_particle",
    "start_shape",
    "step",
    "walk_to_line",
    "walk_to_square",
]


def __getattr__(name: str) -> Any:
    if name == "harmonic_measure":  # Its part of SciPy would add a third to every command's start-up.
        from jaxdla.theory.harmonic import harmonic_measure

        return harmonic_measure
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
