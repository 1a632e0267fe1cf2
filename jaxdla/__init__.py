"""Exact diffusion-limited aggregation on the square lattice, in JAX."""

from jaxdla.errors import InputError, JaxdlaError, StorageError
from jaxdla.model.shapes import start_shape
from jaxdla.runs.cluster import Cluster, grow
from jaxdla.runs.ensemble import Ensemble, grow_ensemble
from jaxdla.version import __version__

__all__ = [
    "Cluster",
    "Ensemble",
    "InputError",
    "JaxdlaError",
    "StorageError",
    "__version__",
    "grow",
    "grow_ensemble",
    "start_shape",
]
