"""Calling a function outside a `jax.distributed` job, in a child process that belongs to none.

Inside a job Orbax makes every save a collective of all the processes. Ours save when each is ready, and after another
has died.
"""

import atexit
import contextlib
import functools
import multiprocessing
import signal
import threading
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any, TypeVar

import jax

from jaxdla.errors import StorageError

T = TypeVar("T")

_one_call = threading.Lock()


def outside_job(function: Callable[..., T], *arguments: Any) -> T:
    """`function(*arguments)`; right here, if this process has joined no job."""
    if not jax.distributed.is_initialized():
        return function(*arguments)
    with _one_call:
        try:
            _child().send((function, arguments))
            result, error = _child().recv()
        except (EOFError, OSError):
            raise StorageError("the process that saves checkpoints has died; run the same command again.") from None
    if error is not None:
        raise error
    return result


@functools.cache
def _child() -> Connection:
    ours, theirs = multiprocessing.Pipe()
    with theirs:
        multiprocessing.get_context("spawn").Process(target=_serve, args=(theirs,)).start()
    atexit.register(ours.close)
    return ours


def _serve(parent: Connection) -> None:
    """Answers calls until the parent is gone. A signal to both must leave it here for the parent's last save."""
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    jax.config.update("jax_platforms", "cpu")  # The accelerators are the parent's.
    with contextlib.suppress(EOFError, OSError):
        while True:
            parent.send(_answer(*parent.recv()))


def _answer(function: Callable[..., Any], arguments: tuple) -> tuple[Any, StorageError | None]:
    try:
        return function(*arguments), None
    except StorageError as error:
        return None, error
