"""JAX's own persistent cache, which keeps the programs that `program_cache` does not.

Two of JAX's private names are used here. Without them, a damaged entry stays and some entries are never read.
"""

import contextlib
import functools
import math
import os
import sys
import uuid
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import platformdirs

from jaxdla.files.cache import trim

_ENTRY_SUFFIX = "-cache"


def enable_cache() -> None:
    """Turns JAX's cache on. This is a global setting, so the commands call it and the library never."""
    if jax.config.values["jax_compilation_cache_dir"] is None and (folder := user_cache_folder()):
        with contextlib.suppress(OSError):
            folder.mkdir(mode=0o700, parents=True)
        trim(folder.glob(f"*{_ENTRY_SUFFIX}"))
        jax.config.update("jax_compilation_cache_dir", os.fspath(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    # A cache that cannot be read or written only costs time.
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
    _replace_damaged_entries()


def user_cache_folder() -> Path | None:
    """None for a user without a home."""
    with contextlib.suppress(KeyError, RuntimeError):
        if (folder := platformdirs.user_cache_path("jaxdla")).is_absolute():
            return folder
    return None


def compile_afresh(function: Callable[..., Any], build: Callable[[Callable[..., Any]], Any]) -> Any:
    """`build(function)`, past JAX's cache. An executable out of it serialises without its code, and fails when run."""

    def unique(*arguments: Any) -> Any:
        return function(*arguments)

    unique.__name__ = f"jaxdla_{uuid.uuid4().hex}"  # The name is part of JAX's key.
    threshold = getattr(sys.modules.get("jax._src.config"), "persistent_cache_min_compile_time_secs", None)
    with threshold(math.inf) if callable(threshold) else contextlib.nullcontext():
        return build(unique)


@functools.cache
def _replace_damaged_entries() -> None:
    """JAX writes an entry in place and never over another, so one that was cut off would be a miss for ever."""
    module: Any = sys.modules.get("jax._src.compilation_cache")
    read = getattr(module, "get_executable_and_time", None)
    if read is None:
        return

    def read_or_delete(key: str, *arguments: Any, **keywords: Any) -> Any:
        try:
            return read(key, *arguments, **keywords)
        except Exception:
            from etils import epath

            epath.Path(jax.config.values["jax_compilation_cache_dir"], key + _ENTRY_SUFFIX).unlink(missing_ok=True)
            raise  # JAX compiles the program, and writes it again.

    module.get_executable_and_time = read_or_delete
