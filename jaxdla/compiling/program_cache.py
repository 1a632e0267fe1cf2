"""Compiled programs on disk, found without tracing: by a description of everything that they were made from."""

import contextlib
import functools
import hashlib
import io
import os
import pickle
import platform
import re
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jaxlib
import numpy as np
from jax.experimental import serialize_executable

from jaxdla import process
from jaxdla.compiling.jax_cache import user_cache_folder
from jaxdla.files.cache import Cache
from jaxdla.files.shipped import PACKAGE, shipped_folder

_KNOWN_PACKAGES = {"jaxdla", "builtins", "numpy", "jax"}
_VARIABLES = ("XLA_FLAGS", "JAXDLA_ONE_KERNEL")
_IDLE_SETTINGS = re.compile("cache|_log|jax_default_device|jax_platforms")  # All others count, known to us or not.
_VAGUE_REPR = re.compile(r" at 0x|\.\.\.")  # An address, or an array with its middle left out.
_CPU_FACTS = re.compile(r"^(?:vendor_id|model|cpu family|flags|Features|CPU (?:implementer|part)|isa)\b.*", re.M)


class Recipe(NamedTuple):
    """What is to be compiled."""

    function: Callable[..., Any]
    static: tuple[tuple[str, Any], ...]
    device: jax.Device
    structure: Any  # Of the arguments.
    shapes: tuple[tuple[tuple[int, ...], np.dtype], ...]
    donate: int | None
    plain: bool


class Slot(NamedTuple):
    """The place on disk for a recipe's program, and for a verdict on it."""

    recipe: Recipe
    cache: Cache
    key: str

    def load(self) -> jax.stages.Compiled | None:
        content, device = self.cache.read(self.key), self.recipe.device
        if content is not None:
            with contextlib.suppress(Exception):  # It is then compiled again, and replaced.
                return serialize_executable.deserialize_and_load(*self._unpickle(content), device.client, [device])
        return None

    def store(self, executable: jax.stages.Compiled) -> None:
        """Keeps an executable that this process has compiled, if it would come back the same."""
        with contextlib.suppress(Exception):  # Not everything can be serialised.
            parts = serialize_executable.serialize(executable)
            content = self._pickle(parts)
            if self._unpickle(content) == parts and _sources_are_as_imported():
                self.cache.write(self.key, content)

    def load_verdict(self) -> bool | None:
        content = self.cache.read(f"verdict on {self.key}")
        return None if content is None else content == b"True"

    def store_verdict(self, verdict: bool) -> None:
        self.cache.write(f"verdict on {self.key}", str(verdict).encode())

    def _pickle(self, parts: tuple) -> bytes:
        """The trees' static nodes may hold functions, so they are stored as their places among the arguments'."""
        places = {id(node): place for place, node in enumerate(_static_nodes(self.recipe.structure))}

        class Pickler(pickle.Pickler):
            def persistent_id(self, thing: Any) -> int | None:
                return places.get(id(thing))

        Pickler(file := io.BytesIO()).dump(parts)
        return file.getvalue()

    def _unpickle(self, content: bytes) -> tuple[bytes, Any, Any]:
        nodes = list(_static_nodes(self.recipe.structure))

        class Unpickler(pickle.Unpickler):
            def persistent_load(self, place: int) -> Any:
                return nodes[place]

        return Unpickler(io.BytesIO(content)).load()


def find_slot(recipe: Recipe) -> Slot | None:
    """None if the cache is off, or if the program may depend on something that its key would not hold."""
    folder, request, device = _folder(), _request(recipe), recipe.device
    if folder is None or request is None or device.platform != "cpu":
        return None
    try:
        digest = _digest()
    except OSError:
        return None
    if not _sources_are_as_imported():
        return None
    settings = sorted(item for item in jax.config.values.items() if not _IDLE_SETTINGS.search(item[0]))
    versions = (sys.version, np.__version__, jax.__version__, jaxlib.__version__, device.client.platform_version)
    variables = [os.environ.get(name) for name in _VARIABLES]
    return Slot(recipe, Cache(folder), repr((request, digest, versions, settings, variables, _cpu(), device.id)))


def _request(recipe: Recipe) -> str | None:
    """The recipe in words, if they say all of it, and all its code is in our source files."""
    module, name = (getattr(recipe.function, attribute, "") for attribute in ("__module__", "__qualname__"))
    statics = [*_static_nodes(recipe.structure), *dict(recipe.static).values()]
    packages = {origin.partition(".")[0] for origin in (module, *(type(each).__module__ for each in statics))}
    is_ours = packages <= _KNOWN_PACKAGES and getattr(sys.modules.get(module), name, None) is recipe.function
    request = repr((module, name, recipe.static, recipe.structure, recipe.shapes, recipe.donate, recipe.plain))
    return request if is_ours and not _VAGUE_REPR.search(request) else None


def _folder() -> Path | None:
    """Where JAX's own cache is, if that is on a disk. What switches that one off switches ours off."""
    chosen, enabled = (
        jax.config.values[name] for name in ("jax_compilation_cache_dir", "jax_enable_compilation_cache")
    )
    if not enabled or chosen == "" or os.environ.get("JAXDLA_PROGRAM_CACHE") == "0":
        return None
    return user_cache_folder() if chosen is None or "://" in str(chosen) else Path(chosen)


def _static_nodes(structure: Any) -> Iterator[Any]:
    if node := structure.node_data():
        yield node[1]
        if isinstance(node[1], tuple):  # A dataclass's static fields.
            yield from node[1]
    for child in structure.children():
        yield from _static_nodes(child)


@functools.cache
def _sources() -> list[Path]:
    """Our code, and the tables' checksums."""
    return sorted(PACKAGE.rglob("*.py")) + sorted(shipped_folder("tables").rglob("SHA256SUMS*"))


def _sources_are_as_imported() -> bool:
    """After an edit or an upgrade, the files no longer say what this process runs. A zip archive has none."""
    try:
        statuses = [path.stat() for path in (Path(__file__), *_sources())]
    except OSError:
        return False
    # An installer may keep a file's mtime, and on Windows ctime is when the file was made.
    return all(max(status.st_ctime, status.st_mtime) < process.IMPORTED_AT for status in statuses)


@functools.cache
def _digest() -> str:
    return hashlib.sha256(b"\0".join(path.read_bytes() for path in _sources())).hexdigest()


@functools.cache
def _cpu() -> list[str]:
    """The processor's model and features. Where the system does not list them, the host's name stands in."""
    facts: list[str] = []
    with contextlib.suppress(OSError):
        facts = sorted(set(_CPU_FACTS.findall(Path("/proc/cpuinfo").read_text(errors="replace"))))
    return [platform.system(), platform.machine(), *(facts or [platform.node(), platform.processor()])]
