"""The flags that say how to read a cluster's file, for the commands that take one in place of a run."""

from typing import Any

from absl import flags

from jaxdla.model.limits import MAX_WIDTH, MIN_WIDTH
from jaxdla.terminal.flag_types import define_count, define_parsed

HELP = {
    "columns": "a table's coordinates, by name or by number from 1: x,y or 3,4,5 or x=3,y=4,parent=2; or matrix",
    "foreground": "which pixels are sites: dark, light, auto (all unlike the border) or exact (the faintest too)",
    "space": "the space of a file's whole numbers (default: square, or cubic for three columns)",
    "box": "the period of each axis, 0 for none, such as 50,50,0; or one for all (default: the file's, if it has one)",
    "crop": "the part of a picture to read: left,top,right,bottom in pixels from its top left corner",
    "threshold": "the grey level that parts a picture's sites from its ground, such as 128, or 0.5 of white",
    "frame": "which frame of a trajectory or a film to read, from 0; -1 is the last",
}
_SECOND_CROP = "picture_crop"


def define_reading_flags(values: flags.FlagValues) -> None:
    """Call this after the command's own flags. If it has a --crop, the picture's is called --picture_crop."""
    for name, help in HELP.items():
        define_parsed(_SECOND_CROP if name == "crop" and name in values else name, None, help, values, str.strip)
    period = "the period of a file's x, which makes it a deposit on a floor"
    define_count("width", None, period, values, MIN_WIDTH, MAX_WIDTH)


def reading_options(values: flags.FlagValues) -> dict[str, Any]:
    """The keywords of `open_source` and `open_specimen`, for the flags that were given."""
    options = {name: values[name].value for name in (*HELP, "width")}
    if _SECOND_CROP in values:
        options["crop"] = values[_SECOND_CROP].value
    return {name: value for name, value in options.items() if value is not None}
