import os
import signal

import jax
import pytest
from hypothesis import settings

from jaxdla.compiling.compilation import enable_cache

jax.config.update("jax_numpy_dtype_promotion", "strict")
jax.config.update("jax_numpy_rank_promotion", "raise")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")
# A shell starts background jobs with SIGINT ignored, and the tests of Ctrl-C must not depend on how they were started.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True, scope="session")
def shared_compilations(tmp_path_factory):
    """Compiles each program once for all the tests' processes, and keeps out of the user's own cache."""
    base = tmp_path_factory.getbasetemp()
    base = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    folder = os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(base / "compiled"))
    jax.config.update("jax_compilation_cache_dir", folder)
    enable_cache()


@pytest.hookimpl(tryfirst=True)  # Before `-m` selects.
def pytest_collection_modifyitems(items):
    for item in items:
        if (sampled := item.get_closest_marker("sampled")) and item.get_closest_marker("slow"):
            is_in_sample = any(word in item.callspec.id for word in sampled.args)
            item.add_marker("slow" if is_in_sample else "exhaustive")
