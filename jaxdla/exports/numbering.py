"""Names with a number in them, such as f%04d.png, for the frames of an animation or the members of an ensemble."""

import re
import warnings

from etils import epath

from jaxdla.errors import InputError

# As C and FFmpeg write it. The % in "50%dense.png" is only a sign.
NUMBER = re.compile(r"%(0?[1-9]?)d(?![a-zA-Z])")


def is_numbered(path: epath.Path) -> bool:
    return bool(NUMBER.search(path.name))


def without_number(name: str) -> str:
    """For a name that we make from another file's, in which the user asked for no number."""
    return NUMBER.sub(r"\1d", name)


def numbered_paths(path: epath.Path, count: int) -> list[epath.Path]:
    """From 0. A name with no place for the number gets it before its ending, with zeros in front so that they sort."""
    name = path.name if is_numbered(path) else f"{path.stem}-%0{len(str(count - 1))}d{path.suffix}"
    before, digits, after, *more = NUMBER.split(name)
    if more:
        raise InputError(f"{path.name!r} has several places for a number; give it one, as in f%04d.png.")
    *paths, following = (path.with_name(f"{before}{n:0{int(digits or 1)}}{after}") for n in range(count + 1))
    if following.exists():
        warnings.warn(f"{following} is left from a longer series; remove it, and any that follow it.", stacklevel=1)
    return paths
