"""Standard output and error that cannot end a command: on a full disk or a closed pipe, the work still gets done."""

import contextlib
import io
import os
from collections.abc import Iterable
from typing import Any, TextIO


class GuardedStream:
    """A text stream that keeps its first failure in `error`, and from then on discards what it is given."""

    def __init__(self, stream: TextIO | None) -> None:
        # Python gives None for a closed descriptor. Filling its place keeps a result file from taking it.
        self._stream = stream or open(os.devnull, "w")  # noqa: SIM115
        self.error: OSError | None = None
        if isinstance(self._stream, io.TextIOWrapper):  # Nor must a path that the terminal cannot spell end a run.
            self._stream.reconfigure(errors="backslashreplace")

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self._attempt("write", text)
        return len(text)

    def writelines(self, lines: Iterable[str]) -> None:
        self.write("".join(lines))

    def flush(self) -> None:
        self._attempt("flush")

    def _attempt(self, method: str, *arguments: str) -> None:
        try:
            getattr(self._stream, method)(*arguments)
        except OSError as error:
            self.error = self.error or error
            with contextlib.suppress(OSError), open(os.devnull, "w") as nowhere:  # Python flushes again as it exits.
                os.dup2(nowhere.fileno(), self._stream.fileno())
