"""What every command shares: reading its flags, --help, and plain messages in place of tracebacks."""

import io
import os
import signal
import sys
import textwrap
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from absl import flags

from jaxdla.errors import InputError, JaxdlaError
from jaxdla.terminal.arguments import HelpRequested, parse_arguments

EXIT_FAILED = 1
EXIT_BAD_INPUT = 2  # As argparse and most Unix tools have it.
EXIT_INTERRUPTED = 128 + signal.SIGINT

_HELP_WIDTH = 100
_FLAGFILE_HELP = "read flags from a file, one a line; flags that come after it override it"


def run(
    main: Callable[[flags.FlagValues, list[str]], int | None],
    define_flags: Callable[[flags.FlagValues], None],
    usage: str,
    arguments: Sequence[str] | None = None,
) -> NoReturn:
    """Calls `main(flags, positional)` and exits with its status.

    `define_flags` defines the command's flags on a fresh FlagValues, so that importing a command defines none
    globally. `usage` heads --help. `arguments` are the process's own unless given.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # A path that the terminal cannot spell must not end a run.
            stream.reconfigure(errors="backslashreplace")
    flag_values = flags.FlagValues()
    define_flags(flag_values)
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            status = main(flag_values, parse_arguments(flag_values, sys.argv[1:] if arguments is None else arguments))
            sys.stdout.flush()
        except HelpRequested:
            print(help_text(flag_values, usage))
            status = 0
        except JaxdlaError as error:
            status = _fail(str(error), EXIT_BAD_INPUT if isinstance(error, InputError) else EXIT_FAILED)
        except MemoryError:
            status = _fail("out of memory; ask for less, or use a machine with more.", EXIT_FAILED)
        except KeyboardInterrupt:
            status = _fail("interrupted.", EXIT_INTERRUPTED)
        except BrokenPipeError:  # The reader has left, as `head` does. Python flushes once more as it exits.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            status = EXIT_FAILED
    sys.exit(status or 0)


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


def _fail(message: str, status: int) -> int:
    print("error:", message, file=sys.stderr)
    return status
