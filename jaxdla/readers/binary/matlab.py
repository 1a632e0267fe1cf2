"""MATLAB's files of formats 4 to 7. Format 7.3 is HDF5."""

import re
import struct
import warnings
import zlib

from jaxdla.errors import InputError
from jaxdla.machine import require_memory
from jaxdla.model.limits import MAX_TABLE_BYTES
from jaxdla.readers.arrays import object_table
from jaxdla.readers.reading import Reading
from jaxdla.readers.source import DAMAGED, Source, check_unpacked
from jaxdla.readers.table import Table

_HEADER_BYTES = 128
_PACKED = 15  # The type of a compressed variable.
_PACKED_HEAD_BYTES = 1024  # Enough to unpack such a variable's own tag.
_OBJECTS = "__function_workspace__"  # Where SciPy puts the contents of objects, which it cannot decode.


def matlab_table(source: Source, reading: Reading) -> Table | None:
    if source.head.startswith(b"MATLAB 7.3"):
        raise InputError(f"{reading.name} is {DAMAGED} (it has MATLAB's header, but no HDF5 after it); save it again.")
    order = {b"\0\1IM": "<", b"\1\0MI": ">"}.get(source.head[124:_HEADER_BYTES])
    if order is None and not _is_format_4(source.head):
        return None
    source.check_size("a MATLAB file", MAX_TABLE_BYTES, reading)
    import scipy.io

    with reading.decoding(DAMAGED), warnings.catch_warnings(action="ignore"):
        unpacked = _unpacked_size(source, order) if order else 0
        check_unpacked(unpacked, reading)
        require_memory(2 * (source.size + unpacked), f"reading {reading.name}")
        source.stream.seek(0)
        variables = scipy.io.loadmat(source.stream, simplify_cells=True)
    try:
        return object_table({name: value for name, value in variables.items() if not name.startswith("__")}, reading)
    except InputError as error:
        if _OBJECTS not in variables:
            raise
        remedy = "If the sites are in a table or another object, which only MATLAB can read, save table2array of it."
        raise InputError(f"{error} {remedy}") from None


def _is_format_4(head: bytes) -> bool:
    """It has no header. Its first variable begins with a type, the rows, the columns, a flag and the name's length."""
    for order, machine in (("<", 0), (">", 1000)) if len(head) > 20 else ():
        kind, rows, columns, is_complex, length = struct.unpack_from(f"{order}5i", head)
        is_known = 0 <= kind - machine <= 52 and kind % 10 <= 2 and min(rows, columns) >= 0 and is_complex in (0, 1)
        if is_known and re.fullmatch(rb"[A-Za-z]\w*\0", head[20 : 20 + length]):
            return True
    return False


def _unpacked_size(source: Source, order: str) -> int:
    """Of the compressed variables, each of which states it within its packing."""
    size = 0
    source.stream.seek(_HEADER_BYTES)
    while tag := source.stream.read(8):
        kind, length = struct.unpack(f"{order}II", tag)
        end = source.stream.tell() + length
        if kind == _PACKED:
            tag = zlib.decompressobj().decompress(source.stream.read(min(length, _PACKED_HEAD_BYTES)), 8)
            size += struct.unpack(f"{order}II", tag)[1]
        source.stream.seek(end)
    return size
