"""The bytes that a format is read from, and the limit on what they may unpack to."""

import contextlib
import dataclasses
import importlib
import logging
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from types import ModuleType
from typing import BinaryIO

from jaxdla.machine import format_bytes
from jaxdla.model.limits import MAX_UNPACKED_BYTES
from jaxdla.readers.reading import Reading

DAMAGED = "cut short or damaged"


@dataclasses.dataclass(frozen=True)
class Source:
    """Bytes to be read, which may have come out of another file."""

    stream: BinaryIO  # Seekable.
    name: PurePosixPath
    head: bytes
    size: int
    path: Path | None  # If they lie on the disk as they are.
    packings: int  # Around them.

    @property
    def suffix(self) -> str:
        return self.name.suffix.lower()

    def check_size(self, kind: str, limit: int, reading: Reading) -> None:
        if self.size > limit:
            raise reading.refusal(
                f"it has {self.size:,} bytes, and the limit for {kind} is {format_bytes(limit)}; "
                "save the sites as .npy."
            )

    def whole(self, kind: str, limit: int, reading: Reading) -> bytes:
        """All the bytes, unless they are more than the limit for this `kind` of file."""
        self.check_size(kind, limit, reading)
        self.stream.seek(0)
        return self.stream.read()


def check_unpacked(size: float, reading: Reading) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise reading.refusal(
            f"it unpacks to more than the limit of {format_bytes(MAX_UNPACKED_BYTES)}; "
            "save the sites, uncompressed, as .npy or as text."
        )


@contextlib.contextmanager
def held_log(logger: logging.Logger) -> Iterator[list[str]]:
    """What a library logs meanwhile, which would otherwise be printed."""
    messages: list[str] = []

    def hold(record: logging.LogRecord) -> bool:
        messages.append(record.getMessage())
        return False

    logger.addFilter(hold)
    try:
        yield messages
    finally:
        logger.removeFilter(hold)


def optional_library(module: str, kind: str, reading: Reading) -> ModuleType:
    """A module of the extra `formats`, which this `kind` of file needs."""
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0].removesuffix("modules")
        remedy = f"pip install {package}, or install jaxdla with its extra, jaxdla[formats]"
        raise reading.refusal(f"it is {kind}, which needs {package}: {remedy}.") from None
