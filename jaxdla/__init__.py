"""Exact diffusion-limited aggregation on the square lattice, in JAX."""

from jaxdla.errors import InputError, JaxdlaError, StorageError
from jaxdla.model.shapes import start_shape
from jaxdla.runs.cluster import Cluster, grow
from jaxdla.version import __version__

__all__ = ["Cluster", "InputError", "JaxdlaError", "StorageError", "__version__", "grow", "start_shape"]
