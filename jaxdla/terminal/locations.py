"""Finding the files that flags name."""

import os
import re
import sys
import unicodedata
import warnings
from pathlib import Path

from jaxdla.errors import InputError
from jaxdla.files.shipped import shipped_folder
from jaxdla.terminal.flag_types import read_path


def locate_flagfile(text: str, outer: Path | None) -> Path:
    """The user's own flagfile or, failing that, the one of this name that comes with jaxdla."""
    try:
        return Path(locate(text, outer, must_exist=True))
    except InputError as error:
        folder = shipped_folder("experiments")
        shipped = {path.relative_to(folder).as_posix(): path for path in sorted(folder.rglob("*.flags"))}
        wanted = Path(text.replace("\\", "/"))
        if path := shipped.get(wanted.as_posix().removeprefix("experiments/")):
            print(f"Using the flagfile that comes with jaxdla, {path}.", file=sys.stderr)
            return path
        if namesakes := [name for name, path in shipped.items() if path.stem == wanted.stem]:
            raise InputError(f"{error} jaxdla comes with {' and '.join(namesakes)}.") from None
        raise


def locate(text: str, flagfile: Path | None, must_exist: bool, may_be_gone: bool = False) -> str:
    """The path on this system. A flagfile may come from Windows, and may name its neighbours."""
    if flagfile and os.sep == "/" and not os.path.exists(text):
        if re.match(r"[A-Za-z]:(\\|/(?!/))|\\\\", text):
            raise InputError("it names a Windows drive or share, which this system does not have.")
        text = re.sub(r"\\+", "/", text)
    path = read_path(text)
    if not must_exist or "://" in path:
        return path
    places = [path, os.path.join(flagfile.parent, path)] if flagfile else [path]
    found = [existing for place in places if (existing := _existing(place))]
    if not found:
        if may_be_gone:
            return path
        where = "" if os.path.isabs(path) else f" in {os.getcwd()}" + (f" or beside {flagfile}" if flagfile else "")
        raise InputError(f"there is no such file{where}.")
    if not os.path.samefile(found[0], found[-1]):
        warnings.warn(f"{flagfile} names {path}: using the one in the working folder, not {found[-1]}.", stacklevel=1)
    return found[0]


def _existing(path: str) -> str | None:
    """The path, or the one file whose name looks the same: macOS puts narrow spaces and split accents in names."""
    if os.path.exists(path):
        return path
    folder, name = os.path.split(unicodedata.normalize("NFKC", path))
    try:
        alike = [other for other in os.listdir(folder or os.curdir) if unicodedata.normalize("NFKC", other) == name]
    except OSError:
        return None
    return os.path.join(folder, alike[0]) if len(alike) == 1 else None
