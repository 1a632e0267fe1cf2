"""What every command shares: reading its flags, --help, and plain messages in place of tracebacks."""

import contextlib
import signal
import sys
import textwrap
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from absl import flags

from jaxdla import process
from jaxdla.errors import InputError, JaxdlaError
from jaxdla.machine import spare_address_space
from jaxdla.terminal.arguments import HelpRequested, VersionRequested, parse_arguments
from jaxdla.terminal.signals import interruptible
from jaxdla.terminal.streams import GuardedStream
from jaxdla.version import __version__

Main = Callable[[flags.FlagValues, list[str]], int | None]
DefineFlags = Callable[[flags.FlagValues], None]

EXIT_FAILED = 1
EXIT_BAD_INPUT = 2  # As argparse and most Unix tools have it.

# How XLA, the system, the dynamic loader and `threading` say it.
_OUT_OF_MEMORY = ("RESOURCE_EXHAUSTED", "Cannot allocate memory", "failed to map segment", "can't start new thread")
_HELP_WIDTH = 100
_FLAGFILE_HELP = "read flags from a file, one a line; flags that come after it override it"


def run(main: Main, define_flags: DefineFlags, usage: str, arguments: Sequence[str] | None = None) -> NoReturn:
    """Calls `main(flags, positional)` and exits with its status.

    `define_flags` defines the command's flags on a fresh FlagValues, so that importing a command defines none
    globally. `usage` heads --help. `arguments` are the process's own unless given.
    """
    execute(lambda: call(main, define_flags, usage, sys.argv[1:] if arguments is None else arguments))


def call(main: Main, define_flags: DefineFlags, usage: str, arguments: Sequence[str]) -> int | None:
    """Reads the flags, and calls `main` or answers --help."""
    flag_values = flags.FlagValues()
    define_flags(flag_values)
    try:
        positional = parse_arguments(flag_values, arguments)
    except HelpRequested:
        print(help_text(flag_values, usage))
        return 0
    return main(flag_values, positional)


def execute(work: Callable[[], int | None]) -> NoReturn:
    """Exits with the status that `work` returns, or with one sentence about what went wrong."""
    if process.is_claimed():
        spare_address_space()
    output: Any = GuardedStream(sys.stdout)
    messages: Any = GuardedStream(sys.stderr)
    with contextlib.redirect_stdout(output), contextlib.redirect_stderr(messages), warnings.catch_warnings():
        warnings.showwarning = _show_warning
        status = _status_of(work)
        output.flush()
        if output.error:
            status = status or EXIT_FAILED
            if not isinstance(output.error, BrokenPipeError):  # A reader that has left, as `head` does, is no news.
                _fail(f"cannot write to standard output ({output.error.strerror}); send it somewhere else.")
        messages.flush()
    process.exit_with(status)


def _status_of(work: Callable[[], int | None]) -> int:
    try:
        with interruptible():
            return work() or 0
    except VersionRequested:
        print("jaxdla", __version__)
        return 0
    except KeyboardInterrupt as interrupt:
        return _fail("interrupted.", getattr(interrupt, "exit_code", 128 + signal.SIGINT))
    except JaxdlaError as error:
        return _fail(str(error), EXIT_BAD_INPUT if isinstance(error, InputError) else EXIT_FAILED)
    except Exception as error:
        if not isinstance(error, MemoryError) and not any(sign in str(error) for sign in _OUT_OF_MEMORY):
            raise
        return _fail("out of memory; ask for less, or use a machine with more.")


def help_text(flag_values: flags.FlagValues, usage: str) -> str:
    """The usage, then a line or two for each flag, in the order of their definition."""
    entries = {f"--{'[no]' * flag_values[name].boolean}{name}": _describe(flag_values[name]) for name in flag_values}
    entries["--flagfile"] = _FLAGFILE_HELP
    indent = max(map(len, entries)) + 4
    lines = [
        textwrap.fill(text, _HELP_WIDTH, initial_indent=f"  {name}".ljust(indent), subsequent_indent=" " * indent)
        for name, text in entries.items()
    ]
    return "\n".join([usage.strip(), "", *lines])


def _describe(flag: flags.Flag) -> str:
    default = flag.default_unparsed
    if default is None or default in ("", []) or "default" in str(flag.help):
        return str(flag.help)
    shown = str(default).lower() if flag.boolean else f"{default:g}" if isinstance(default, float) else default
    return f"{flag.help} (default: {shown})"


def _show_warning(message: Warning | str, *_where: Any, **_more: Any) -> None:
    print("warning:", message, file=sys.stderr)


def _fail(message: str, status: int = EXIT_FAILED) -> int:
    print("error:", message, file=sys.stderr)
    return status
