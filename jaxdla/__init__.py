"""Exact diffusion-limited aggregation, in JAX.

Each name is imported on first use, so that a command can answer --help without waiting for JAX. `__init__.pyi` lists
the names.
"""

from jaxdla.process import claim_if_command, watch_for_forks

claim_if_command()  # First of all, for the sake of an early Ctrl-C. It does nothing when we are merely imported.
watch_for_forks()

import lazy_loader  # noqa: E402

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
