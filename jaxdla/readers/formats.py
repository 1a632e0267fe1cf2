"""The kinds of file, told by their contents. Each is a function that returns a Table, or None for another's file."""

import bz2
import dataclasses
import gzip
import io
import lzma
import re
import struct
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import Any, BinaryIO

import numpy as np

from jaxdla.files.text_files import decode_text, read_bytes
from jaxdla.machine import format_bytes, require_memory
from jaxdla.model.limits import MAX_TABLE_BYTES
from jaxdla.readers.arrays import object_table
from jaxdla.readers.pictures import picture_table
from jaxdla.readers.reading import Reading, listed, quoted
from jaxdla.readers.table import Table
from jaxdla.readers.text.dialects import text_table
from jaxdla.readers.text.workbooks import workbook_table

MAX_UNPACKED_BYTES = 10**9  # Below the limit on tables, because the only way to know is to unpack that much.
_MAX_PACKINGS = 2  # As in .npz.gz. An archive can be made to hold itself.
_HEAD_BYTES = 1024
_CHUNK_BYTES = 2**20
_MATLAB_PACKED = 15  # The type of a compressed variable.
_DAMAGED = "cut short or damaged"
_UNPACKERS: dict[bytes, Callable[[BinaryIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\0": lzma.open,
}
_NOT_READ = {  # By how they begin.
    rb"(?s)(\xef\xbb\xbf)?\s*(<[?!].*)?<svg": "SVG is not read; export it as PNG, or give the sites as a table",
    rb"ply\r?\n|# vtk DataFile": "meshes are not read; give the sites as a table or as XYZ",
    rb"\x80[\x02-\x05]": "a pickle is not read, because it can run code; save the array with np.save",
    rb"PAR1\x15|ARROW1\0": "Parquet and Arrow files are not read; save it as CSV, or give read_cluster the data frame",
    rb"\xd0\xcf\x11\xe0": "old Office files are not read; save it as .xlsx or CSV",
}


@dataclasses.dataclass(frozen=True)
class Source:
    """Bytes to be read, which may have come out of another file."""

    stream: BinaryIO  # Seekable.
    name: PurePosixPath
    head: bytes
    path: Path | None  # If they lie on the disk as they are.
    packings: int  # Around them.


def file_table(path: Path, reading: Reading) -> Table:
    name = PurePosixPath(path.name)
    with path.open("rb") as file:
        if path.is_file():
            return _stream_table(file, name, reading, path)
        return _stream_table(io.BytesIO(read_bytes(file, reading.name, MAX_TABLE_BYTES)), name, reading)  # A pipe.


def _stream_table(
    stream: BinaryIO, name: PurePosixPath, reading: Reading, path: Path | None = None, packings: int = 0
) -> Table:
    source = Source(stream, name, stream.read(_HEAD_BYTES), path, packings)
    if not source.head:
        raise reading.no_sites("it is empty")
    if packings > _MAX_PACKINGS:
        raise reading.refusal("it is packed many times over; unpack it first.")
    for signature, verdict in _NOT_READ.items():
        if re.match(signature, source.head):
            raise reading.refusal(f"{verdict}.")
    for read in FORMATS:
        stream.seek(0)
        if table := read(source, reading):
            return table
    text = decode_text(read_bytes(stream, reading.name, MAX_TABLE_BYTES), reading.name)
    return text_table(text, name.suffix.lower(), reading)


def _check_unpacked(size: float, reading: Reading) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise reading.refusal(
            f"it unpacks to more than the limit of {format_bytes(MAX_UNPACKED_BYTES)}; "
            "unpack it first, or save the sites as .npy."
        )


def _compressed(source: Source, reading: Reading) -> Table | None:
    unpack = next((unpack for signature, unpack in _UNPACKERS.items() if re.match(signature, source.head)), None)
    if unpack is None:
        return None
    with reading.decoding(_DAMAGED), unpack(source.stream) as file:
        size = 0
        while chunk := file.read(_CHUNK_BYTES):  # Measured first, so that too large a file takes no memory.
            size += len(chunk)
            _check_unpacked(size, reading)
        require_memory(2 * size, f"unpacking {reading.name}")
        file.seek(0)
        stream = io.BytesIO(file.read())
    return _stream_table(stream, PurePosixPath(source.name.stem), reading, packings=source.packings + 1)


def _npy(source: Source, reading: Reading) -> Table | None:
    if not source.head.startswith(np.lib.format.MAGIC_PREFIX):
        return None
    with reading.decoding("cut short, damaged or not an array of numbers"):
        # Mapped, so that its size is checked before it is read.
        array = np.load(source.path, mmap_mode="r") if source.path else np.load(source.stream)
    return object_table(array, reading)


def _zip(source: Source, reading: Reading) -> Table | None:
    """An .xlsx workbook, an .npz, or an archive of one file."""
    if not source.head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return None
    verdict, remedy = "a damaged archive or spreadsheet", "save it as plain text or CSV"
    with reading.decoding(verdict, remedy), zipfile.ZipFile(source.stream) as archive:
        size = sum(member.file_size for member in archive.infolist())  # No member is unpacked past its stated size.
        _check_unpacked(size, reading)
        require_memory(2 * size, f"unpacking {reading.name}")
        names = [name for name in archive.namelist() if not re.search(r"/$|^__MACOSX/|\.DS_Store$", name)]
        is_workbook, is_npz = "xl/workbook.xml" in names, all(name.endswith(".npy") for name in names)
        if not (is_workbook or is_npz or len(names) == 1):
            raise reading.refusal(f"it is a document or an archive, of {listed(map(quoted, names))}; {remedy}.")
        members = {} if is_workbook else {name: archive.read(name) for name in names}
        arrays = {name.removesuffix(".npy"): _npz_member(data) for name, data in members.items() if is_npz}
    if is_workbook:
        return workbook_table(source.stream, reading)
    if is_npz:
        return object_table(arrays, reading)
    return _stream_table(io.BytesIO(members[names[0]]), PurePosixPath(names[0]), reading, packings=source.packings + 1)


def _npz_member(data: bytes) -> np.ndarray | None:
    """None for Python objects, such as a dictionary of settings: loading them could run code."""
    return None if b"'descr': '|O'" in data[:_HEAD_BYTES] else np.load(io.BytesIO(data))


def _hdf5(source: Source, reading: Reading) -> Table | None:
    """MATLAB's format 7.3 is HDF5 after a header of its own, with the axes reversed."""
    is_matlab = source.head.startswith(b"MATLAB 7.3")
    if not is_matlab and not source.head.startswith(b"\x89HDF"):
        return None
    try:
        import h5py
    except ImportError:
        remedy = "pip install h5py" + ", or save it with -v7" * is_matlab
        raise reading.refusal(f"it is in HDF5, which needs h5py: {remedy}.") from None
    with reading.decoding(_DAMAGED), h5py.File(source.stream) as file:
        items: dict[str, Any] = {}
        file.visititems(items.__setitem__)
        sets = {name: item for name, item in items.items() if isinstance(item, h5py.Dataset) and name[0] != "#"}
        _check_unpacked(sum(item.nbytes for item in sets.values()), reading)
        arrays: dict[str, Any] = {}
        for name, item in sets.items():
            # A set may only point to other files, and MATLAB keeps text as numbers.
            is_numbers = not (item.external or item.is_virtual or item.attrs.get("MATLAB_class") == b"char")
            array = np.asarray(item[()] if is_numbers else None)
            arrays[name.replace("/", ".")] = array.T if is_matlab else array
    return object_table(arrays, reading)


def _matlab(source: Source, reading: Reading) -> Table | None:
    order = {b"\0\1IM": "<", b"\1\0MI": ">"}.get(source.head[124:128])
    if order is None:
        return None
    import scipy.io
    import scipy.sparse

    with reading.decoding(_DAMAGED):
        size = 0
        source.stream.seek(128)
        while tag := source.stream.read(8):  # Each variable states its size, within its packing if it has one.
            kind, length = struct.unpack(f"{order}II", tag)
            end = source.stream.tell() + length
            if kind == _MATLAB_PACKED:
                tag = zlib.decompressobj().decompress(source.stream.read(min(length, _HEAD_BYTES)), 8)
                size += struct.unpack(f"{order}II", tag)[1]
            source.stream.seek(end)
        _check_unpacked(size, reading)
        variables = scipy.io.loadmat(source.stream, simplify_cells=True)
        for name, value in variables.items():
            if scipy.sparse.issparse(value):
                _check_unpacked(8.0 * value.shape[0] * value.shape[1], reading)
                variables[name] = value.toarray()
    return object_table({name: value for name, value in variables.items() if not name.startswith("__")}, reading)


def _picture(source: Source, reading: Reading) -> Table | None:
    return picture_table(source.stream, source.name.suffix.lower(), reading)


# What none of these takes is text.
FORMATS: tuple[Callable[[Source, Reading], Table | None], ...] = (_compressed, _npy, _zip, _hdf5, _matlab, _picture)
