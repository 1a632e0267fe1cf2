"""A folder of things that can be made again: private to the user, checked when read, and bounded in size.

Its entries may be run as code. No failure here is an error, since it only costs time.
"""

import contextlib
import hashlib
import os
import stat
import tempfile
from collections.abc import Iterable
from pathlib import Path

MAX_BYTES = 256 << 20

_PREFIX = "entry-"
_CHECKSUM_BYTES = hashlib.sha256().digest_size


class Cache:
    """Bytes by key, in a subfolder of `parent` that is this user's alone."""

    def __init__(self, parent: Path) -> None:
        self.folder = parent / (f"jaxdla-{os.geteuid()}" if os.name == "posix" else "jaxdla")

    def read(self, key: str) -> bytes | None:
        """What was written under this key, unless it is damaged or somebody else could have written it."""
        path = self._path(key)
        try:
            with path.open("rb") as file:
                if not (_is_private(self.folder.stat()) and _is_private(os.fstat(file.fileno()))):
                    return None
                checksum, content = file.read(_CHECKSUM_BYTES), file.read()
        except OSError:
            return None
        with contextlib.suppress(OSError):
            os.utime(path)  # For `trim`.
        return content if checksum == _checksum(key, content) else None

    def write(self, key: str, content: bytes) -> None:
        with contextlib.suppress(OSError):
            self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if not _is_private(self.folder.stat()):
                return
            descriptor, partial = tempfile.mkstemp(prefix=_PREFIX, dir=self.folder)
            try:
                with open(descriptor, "wb") as file:
                    file.write(_checksum(key, content) + content)
                os.replace(partial, self._path(key))
            finally:
                Path(partial).unlink(missing_ok=True)
            trim(self.folder.glob(f"{_PREFIX}*"))

    def _path(self, key: str) -> Path:
        return self.folder / (_PREFIX + hashlib.sha256(key.encode()).hexdigest())


def trim(paths: Iterable[Path]) -> None:
    """Deletes the files that were touched longest ago, until the rest fit in `MAX_BYTES`."""
    with contextlib.suppress(OSError):  # Perhaps another process is trimming too.
        total = 0
        for status, path in sorted(((path.stat(), path) for path in paths), key=lambda file: -file[0].st_mtime):
            total += status.st_size
            if total > MAX_BYTES:
                path.unlink()


def _checksum(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()


def _is_private(status: os.stat_result) -> bool:
    return os.name != "posix" or (status.st_uid == os.geteuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH))
