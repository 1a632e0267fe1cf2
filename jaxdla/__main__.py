"""The `jaxdla` command, which hands its arguments to the subcommand that the first one names."""

import difflib
import importlib
import sys
from collections.abc import Sequence
from typing import NoReturn

from jaxdla.errors import InputError
from jaxdla.terminal import command_line
from jaxdla.terminal.arguments import HELP_NAMES, VersionRequested
from jaxdla.terminal.commands import COMMANDS
from jaxdla.terminal.flagfiles import flag_name

USAGE = """
Exact diffusion-limited aggregation.

  jaxdla COMMAND [FLAGS]
  jaxdla grow --flagfile=quickstart.flags

{commands}

`jaxdla COMMAND --help` lists a command's flags, and `jaxdla --version` gives the version.
"""


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    command_line.execute(lambda: _dispatch(*(sys.argv[1:] if arguments is None else arguments)))


def _dispatch(first: str = "help", *rest: str) -> int | None:
    name = flag_name(first).lstrip("_")
    if name in COMMANDS:
        command = importlib.import_module(f"jaxdla.experiments.{name}")
        return command_line.call(command.main, command.define_flags, command.USAGE, rest)
    if name == "version":
        raise VersionRequested
    if name not in HELP_NAMES:
        raise InputError(_advice(first, name))
    if rest and flag_name(rest[0]) in COMMANDS:
        return _dispatch(rest[0], "--help")
    print(USAGE.strip().format(commands="\n".join(f"  {name:12}{does}" for name, does in COMMANDS.items())))
    return 0


def _advice(written: str, name: str) -> str:
    if written.startswith("-"):
        return f"a command comes before {written}, as in `jaxdla grow --particles=1e6`; `jaxdla --help` lists them."
    if nearest := difflib.get_close_matches(name, COMMANDS, n=1):
        return f"unknown command {written!r}; did you mean {nearest[0]}?"
    return f"unknown command {written!r}; use one of {', '.join(COMMANDS)}."


if __name__ == "__main__":
    main()
