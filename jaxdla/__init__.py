"""Exact diffusion-limited aggregation, in JAX.

Each name is imported on first use, so that a command can answer --help without waiting for JAX. `__init__.pyi` lists
the names.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
