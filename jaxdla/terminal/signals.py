"""Stopping on Ctrl-C, SIGTERM or a closed terminal: at once, or when the work in hand has been saved."""

import contextlib
import signal
import threading
import traceback
from collections.abc import Iterator
from types import FrameType
from typing import Any, NoReturn

from jaxdla import process
from jaxdla.errors import JaxdlaError

UNWINDING_SECONDS = 5.0


class Stopped(KeyboardInterrupt):
    """A signal ended the run. What had been grown is saved."""

    def __init__(self, signal_number: int) -> None:
        super().__init__(f"Stopped by {signal.Signals(signal_number).name}")
        self.number = signal_number
        self.exit_code = 128 + signal_number  # As a shell reports a process that the signal killed.


class StopSignals(contextlib.AbstractContextManager):
    """While entered, the first signal raises `Stopped`. Later ones, which schedulers often send, are ignored.

    Work that must be saved belongs inside `deferred`: outside it, a command may have to end without unwinding.
    """

    def __init__(self) -> None:
        self.received: int | None = None
        self._deferring = False
        self._raised: Stopped | None = None
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> "StopSignals":
        numbers = [signal.SIGINT, signal.SIGTERM]
        if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup ignores it.
            numbers.append(signal.SIGHUP)
        if threading.current_thread() is threading.main_thread():
            # A handler that was set from C reads as None, and could not be put back.
            ours = [number for number in numbers if signal.getsignal(number) is not None]
            self._previous = {number: signal.signal(number, self._handle) for number in ours}
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)
        if self._raised and isinstance(error, Exception) and not isinstance(error, JaxdlaError):
            raise self._raised from error  # A library turned it into an error of its own.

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

    def _handle(self, number: int, frame: FrameType | None) -> None:
        if self.received is None:
            self.received = number
            if not self._deferring:
                self._raised = Stopped(number)
                _raise_in(frame, self._raised)


@contextlib.contextmanager
def interruptible() -> Iterator[None]:
    """Lets Ctrl-C unwind a command, so that it leaves no half-written file. A second one ends it at once."""
    if signal.getsignal(signal.SIGINT) is not process.end_at_once:
        yield
        return
    deadline = threading.Timer(UNWINDING_SECONDS, process.end_at_once, [signal.SIGINT])
    deadline.daemon = True

    def unwind(number: int, frame: FrameType | None) -> None:
        signal.signal(number, process.end_at_once)
        deadline.start()  # A library may swallow the exception, or wait for its threads.
        _raise_in(frame, Stopped(number))

    signal.signal(signal.SIGINT, unwind)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, process.end_at_once)
        if deadline.is_alive():
            raise Stopped(signal.SIGINT)  # Whatever became of the first.


def _raise_in(frame: FrameType | None, stop: Stopped) -> NoReturn:
    """An extension module that is interrupted while it loads can abort, so a command ends at once in an import."""
    callers = (caller.f_code.co_filename for caller, _ in traceback.walk_stack(frame))
    if process.is_claimed() and "<frozen importlib._bootstrap>" in callers:
        process.end_at_once(stop.number)
    raise stop
