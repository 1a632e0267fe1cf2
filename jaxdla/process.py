"""How a process that was started as one of our commands begins and ends, and whether any process can still use JAX.

The package runs this before it imports anything else, so it needs only modules that load in an instant.
"""

import atexit
import contextlib
import gc
import os
import signal
import sys
import time

from jaxdla.errors import JaxdlaError

TYPE_CHECKING = False  # Importing `typing` takes milliseconds.
if TYPE_CHECKING:
    from typing import NoReturn

IMPORTED_AT = time.time()

_claimed = False
_exit_status: int | None = None
_has_lost_jax = False


def claim_if_command() -> None:
    """From here on, Ctrl-C ends a command at once. A KeyboardInterrupt can be lost in an import, or abort it."""
    global _claimed
    if _claimed or not _started_as_command(sys.argv, sys.orig_argv):
        return
    _claimed = True
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:  # A shell's background job ignores it.
        signal.signal(signal.SIGINT, end_at_once)
    gc.set_threshold(50_000)  # At Python's 700, a tenth of the start-up goes in searching the imports for garbage.
    sys.unraisablehook = _notice_lost_interrupt
    atexit.register(_skip_teardown)  # The first to be registered is the last to run.


def is_claimed() -> bool:
    return _claimed


def end_at_once(number: int, _frame: object = None) -> None:
    """A signal handler that runs no clean-up. What we write to disk survives that, as it survives a kill."""
    with contextlib.suppress(OSError):
        os.write(2, b"error: interrupted.\n")
    os._exit(128 + number)


def exit_with(status: int) -> "NoReturn":
    """`sys.exit`, for a command whose output has been flushed."""
    global _exit_status
    _exit_status = status
    sys.exit(status)


def watch_for_forks() -> None:
    """A fork copies JAX without its threads, and the child then waits for them for ever."""
    global _has_lost_jax
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=_notice_fork)
    # The fork may have come before this import. A JAX that runs always has threads.
    with contextlib.suppress(OSError):
        _has_lost_jax = _jax_has_started() and len(os.listdir("/proc/self/task")) == 1


def refuse_forked_child() -> None:
    """A child that was forked before JAX started has a JAX of its own, and is let through."""
    if _has_lost_jax:
        raise JaxdlaError(
            "this process was forked from one that had used JAX, and JAX does not survive a fork; start processes "
            'with multiprocessing.get_context("spawn"), or let jaxdla.grow_ensemble grow many clusters on all cores.'
        )


def _notice_fork() -> None:
    global _has_lost_jax
    _has_lost_jax = _jax_has_started()


def _jax_has_started() -> bool:
    """JAX has no public way to ask without starting it. Its own function takes a lock, which a fork may leave held."""
    return bool(getattr(sys.modules.get("jax._src.xla_bridge"), "_backends", None))


def _started_as_command(arguments: list[str], original: list[str]) -> bool:
    """Whether Python was started as `python -m jaxdla...` or as the `jaxdla` script."""
    if not 0 < len(arguments) < len(original):
        return False
    started = original[-len(arguments)]
    if arguments[0] == "-m":  # So it reads while Python imports the module's packages.
        module = started.partition("m")[2] if started.startswith("-") else started
        return module.partition(".")[0] == "jaxdla"
    return {os.path.basename(started), os.path.basename(arguments[0])} <= {"jaxdla", "jaxdla.exe"}


def _notice_lost_interrupt(lost: "sys.UnraisableHookArgs") -> None:
    """Python drops what is raised in a finaliser, or in the hook that JAX gives the garbage collector."""
    if isinstance(lost.exc_value, KeyboardInterrupt):
        end_at_once(getattr(lost.exc_value, "number", signal.SIGINT))
    sys.__unraisablehook__(lost)


def _skip_teardown() -> None:
    """Taking the interpreter apart is slow, has no signal handlers, and aborts if a thread is still inside XLA."""
    if _exit_status is not None:
        os._exit(_exit_status)
