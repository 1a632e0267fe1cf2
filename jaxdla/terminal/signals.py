"""Stopping on Ctrl-C, SIGTERM or a closed terminal: at once, or when the work in hand has been saved."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from typing import Any


class Stopped(KeyboardInterrupt):
    """A signal ended the run. What had been grown is saved."""

    def __init__(self, signal_number: int) -> None:
        super().__init__(f"Stopped by {signal.Signals(signal_number).name}")
        self.exit_code = 128 + signal_number  # As a shell reports a process that the signal killed.


class StopSignals(contextlib.AbstractContextManager):
    """While entered, the first signal raises `Stopped`. Later ones, which schedulers often send, are ignored."""

    def __init__(self) -> None:
        self.received: int | None = None
        self._deferring = False
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> "StopSignals":
        numbers = [signal.SIGINT, signal.SIGTERM]
        if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup ignores it.
            numbers.append(signal.SIGHUP)
        if threading.current_thread() is threading.main_thread():
            self._previous = {number: signal.signal(number, self._handle) for number in numbers}
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    @contextlib.contextmanager
    def deferred(self) -> Iterator[None]:
        """Holds `Stopped` back until the end of the block, which should watch `received` and save."""
        self._deferring = True
        try:
            yield
        finally:
            self._deferring = False
        if self.received is not None:
            raise Stopped(self.received)

    def _handle(self, number: int, _frame: object) -> None:
        if self.received is None:
            self.received = number
            if not self._deferring:
                raise Stopped(number)
