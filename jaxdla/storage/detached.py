"""Calling a function outside a `jax.distributed` job, in a child process that belongs to none.

Inside a job Orbax makes every save a collective of all the processes. Ours save when each is ready, and after another
has died.
"""

import contextlib
import functools
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from typing import Any, TypeVar

from jaxdla.errors import StorageError

T = TypeVar("T")

_one_call = threading.Lock()


def outside_job(function: Callable[..., T], *arguments: Any) -> T:
    """`function(*arguments)`; right here, if this process has joined no job."""
    import jax

    if not jax.distributed.is_initialized():
        return function(*arguments)
    with _one_call:
        try:
            pickle.dump((function, arguments), _child().stdin)
            _child().stdin.flush()
            result, error = pickle.load(_child().stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            raise StorageError("the process that saves checkpoints has died; run the same command again.") from None
    if error is not None:
        raise error
    return result


@functools.cache
def _child() -> Any:
    """Not by `multiprocessing`, which would run the user's script again. The accelerators are the parent's."""
    environment = os.environ | {"JAX_PLATFORMS": "cpu", "PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-P", "-m", __name__]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment)


def _serve() -> None:
    """Answers calls until the parent is gone. A signal to both must leave it here for the parent's last save."""
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError), open(os.dup(1), "wb") as answers:
        os.dup2(2, 1)  # Whatever a library prints stays out of the answers.
        while True:
            function, arguments = pickle.load(sys.stdin.buffer)
            try:
                pickle.dump((function(*arguments), None), answers)
            except StorageError as error:
                pickle.dump((None, error), answers)
            answers.flush()


if __name__ == "__main__":
    _serve()
