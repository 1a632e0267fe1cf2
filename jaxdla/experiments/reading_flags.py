"""The flags that say how to read a cluster's file, for the commands that take one in place of a run."""

from typing import Any

from absl import flags

from jaxdla.model.limits import MAX_WIDTH, MIN_WIDTH
from jaxdla.terminal.flag_types import define_count, define_parsed

HELP = {
    "columns": "a table's coordinates, by name or by number from 1: x,y or 3,4,5 or x=3,y=4,parent=2; or matrix",
    "foreground": "which pixels are sites: dark, light, auto (all unlike the border) or exact (the faintest too)",
    "space": "the space of a file's whole numbers (default: square, or cubic for three columns)",
}


def define_reading_flags(values: flags.FlagValues) -> None:
    for name, help in HELP.items():
        define_parsed(name, None, help, values, str.strip)
    period = "the period of a file's x, which makes it a deposit on a floor"
    define_count("width", None, period, values, MIN_WIDTH, MAX_WIDTH)


def reading_options(values: flags.FlagValues) -> dict[str, Any]:
    """The keywords of `open_source` and `open_specimen`."""
    return {name: values[name].value for name in (*HELP, "width")}
