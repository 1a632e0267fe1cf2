"""A start from a file: a table, a .npy array, an earlier run or a picture."""

import os
import tokenize
from pathlib import Path

import numpy as np

from jaxdla.errors import InputError
from jaxdla.files.text_files import reading
from jaxdla.model.starts import Sites, check_start, check_start_size
from jaxdla.readers.start_pictures import is_picture, read_picture
from jaxdla.readers.start_tables import read_table

_RUN_SITES = "sites.npy"


def read_start(path: str | os.PathLike[str]) -> Sites:
    """The sites in a file or in an earlier run's folder, checked and without repeats.

    The contents tell the kind of file, not its name. Tables and arrays keep their order; a picture's dark, opaque
    pixels are listed by y and then x, from (0, 0) at the bottom left.
    """
    file = Path(os.path.expanduser(path))
    with reading(file):
        if file.is_dir():
            if not (file / _RUN_SITES).exists():
                raise InputError(f"{file} is a folder with no {_RUN_SITES}; name a file, or a finished run's folder.")
            file = file / _RUN_SITES
        sites = _read(file) if file.is_file() else read_table(file)  # A pipe cannot be read twice.
    return check_start(sites, str(file))


def _read(path: Path) -> np.ndarray:
    with path.open("rb") as file:
        head = file.read(len(np.lib.format.MAGIC_PREFIX))
    if not head:
        raise InputError(f"{path} has no sites: it is empty.")
    if head == np.lib.format.MAGIC_PREFIX:
        return _read_array(path)
    return read_picture(path) if is_picture(path) else read_table(path)


def _read_array(path: Path) -> np.ndarray:
    try:
        array = np.load(path, mmap_mode="r")  # Mapped, so that its size is checked before it is read.
    except (ValueError, EOFError, SyntaxError, tokenize.TokenError) as error:
        raise InputError(f"{path} is cut short, damaged or not an array of numbers ({error}); save it again.") from None
    if array.dtype.names:
        names = {name.lower(): name for name in array.dtype.names}
        if not {"x", "y"} <= names.keys():
            raise InputError(f"{path} has the fields {', '.join(array.dtype.names)}; a start needs x and y.")
        check_start_size(array.size, str(path))
        return np.stack([array[names[axis]].ravel() for axis in "xy"], axis=1)
    if array.ndim == 3 and array.shape[2] == 2:
        raise InputError(
            f"{path} holds an ensemble of {len(array):,} clusters; save one of them, as in np.save(file, sites[0])."
        )
    return array
