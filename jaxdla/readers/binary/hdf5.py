"""HDF5, which includes MATLAB's format 7.3. A set is read only once it has been chosen, by its name and its shape."""

import contextlib
import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxdla.readers.arrays import object_table
from jaxdla.readers.binary.unread import Unread, unread_sparse
from jaxdla.readers.reading import Reading, quoted
from jaxdla.readers.source import DAMAGED, Source, optional_library
from jaxdla.readers.table import Table

_SIGNATURE = b"\x89HDF\r\n"
_LEAST_USER_BLOCK = 512  # Bytes. The signature follows a block of the user's, whose size is 0 or this doubled.


def hdf5_table(source: Source, reading: Reading) -> Table | None:
    if not _has_signature(source):
        return None
    is_matlab = source.head.startswith(b"MATLAB 7.3")
    h5py = optional_library("h5py", "in MATLAB's format 7.3" if is_matlab else "in HDF5", reading)
    with contextlib.suppress(ImportError):
        import hdf5plugin  # noqa: F401  (importing it registers its filters)
    with contextlib.ExitStack() as stack:
        with reading.decoding(DAMAGED):
            file = stack.enter_context(h5py.File(source.stream))
            sets = dict(_sets(file, is_matlab, reading))
        return object_table(sets, reading)


def _has_signature(source: Source) -> bool:
    offset = 0
    while offset < source.size:
        source.stream.seek(offset)
        if source.stream.read(len(_SIGNATURE)) == _SIGNATURE:
            return True
        offset = 2 * offset or _LEAST_USER_BLOCK
    return False


def _sets(file: Any, is_matlab: bool, reading: Reading) -> Iterator[tuple[str, Unread | None]]:
    """Each by its path, with None for one that holds no numbers. The fields of a set of records come one by one."""
    import h5py

    items: dict[str, Any] = {}
    file.visititems(items.__setitem__)
    for name, item in items.items():
        if is_matlab and (name.startswith("#") or "MATLAB_sparse" in item.parent.attrs):
            continue
        if is_matlab and "MATLAB_sparse" in item.attrs:
            yield name, _matlab_sparse(item, reading)
        elif not isinstance(item, h5py.Dataset):
            continue
        elif not item.size or (is_matlab and not _is_matlab_numbers(item)):
            yield name, None
        elif is_matlab and item.dtype.names == ("real", "imag"):
            yield name, Unread(item.shape[::-1], item.nbytes, functools.partial(_matlab_complex, item, reading))
        else:
            for field in item.dtype.names or [None]:
                yield f"{name}/{field}" if field else name, _unread(item, field, is_matlab, reading)


def _unread(item: Any, field: str | None, is_matlab: bool, reading: Reading) -> Unread | None:
    dtype = item.dtype[field] if field else item.dtype
    if dtype.base.kind not in "biufc":
        return None
    shape, size = item.shape + dtype.shape, item.size * dtype.itemsize
    if is_matlab:  # It keeps the axes in reverse.
        return Unread(shape[::-1], size, lambda: _read(item, field, reading).T)
    return Unread(shape, size, lambda: _read(item, field, reading))


def _read(item: Any, field: str | None, reading: Reading) -> np.ndarray:
    import h5py

    name = quoted(item.name.lstrip("/"))
    with reading.decoding(DAMAGED):
        if item.external or item.is_virtual:
            raise reading.refusal(f"the set {name} only points to other files; give the one that holds its numbers.")
        layout = item.id.get_create_plist()
        for code, *_, title in map(layout.get_filter, range(layout.get_nfilters())):
            if not h5py.h5z.filter_avail(code):
                raise reading.refusal(
                    f"the set {name} is packed with the filter {quoted(title.decode(errors='replace') or str(code))}, "
                    "which h5py lacks; pip install hdf5plugin, or save it with gzip."
                )
        return np.asarray(item[field] if field else item[()])


def _is_matlab_numbers(item: Any) -> bool:
    """MATLAB keeps text as numbers too, and an object or an empty array as a few numbers that describe it."""
    is_described = "MATLAB_empty" in item.attrs or "MATLAB_object_decode" in item.attrs
    return not is_described and item.attrs.get("MATLAB_class") != b"char"


def _matlab_complex(item: Any, reading: Reading) -> np.ndarray:
    parts = _read(item, None, reading)
    return (parts["real"] + 1j * parts["imag"]).T


def _matlab_sparse(group: Any, reading: Reading) -> Unread | None:
    """A group of compressed columns, which has no values at all if the matrix is empty."""
    import scipy.sparse

    if "data" not in group:
        return None
    shape = int(group.attrs["MATLAB_sparse"]), len(group["jc"]) - 1

    def read() -> np.ndarray:
        with reading.decoding(DAMAGED):
            values, rows, starts = (_read(group[part], None, reading) for part in ("data", "ir", "jc"))
            matrix = scipy.sparse.csc_array((values, rows.astype(np.int64), starts.astype(np.int64)), shape)
            return unread_sparse(matrix, reading).load(reading)

    return Unread(shape, sum(part.nbytes for part in group.values()), read)
