"""The kinds of file, told by their contents. Each is a function that returns a Table, or None for another's file."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import Any, BinaryIO

import numpy as np

from jaxdla.files.text_files import decode_text, read_bytes
from jaxdla.machine import require_memory
from jaxdla.model.limits import MAX_TABLE_BYTES
from jaxdla.readers.arrays import object_table
from jaxdla.readers.binary.hdf5 import hdf5_table
from jaxdla.readers.binary.matlab import matlab_table
from jaxdla.readers.binary.meshes import mesh_table
from jaxdla.readers.binary.vtk import vtk_table
from jaxdla.readers.other_kinds import refuse_other_kinds
from jaxdla.readers.pictures.sites import picture_table
from jaxdla.readers.reading import Reading, listed, quoted
from jaxdla.readers.source import DAMAGED, Source, check_unpacked
from jaxdla.readers.table import Table
from jaxdla.readers.text.dialects import text_table
from jaxdla.readers.text.workbooks import workbook_table

_MAX_PACKINGS = 2  # As in .npz.gz. An archive can be made to hold itself.
_HEAD_BYTES = 1024
_CHUNK_BYTES = 2**20
_UNPACKERS: dict[bytes, Callable[[BinaryIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\0": lzma.open,
}


def file_table(path: Path, reading: Reading) -> Table:
    name = PurePosixPath(path.name)
    with path.open("rb") as file:
        if path.is_file():
            return _stream_table(file, name, reading, path)
        return _stream_table(io.BytesIO(read_bytes(file, reading.name, MAX_TABLE_BYTES)), name, reading)  # A pipe.


def _stream_table(
    stream: BinaryIO, name: PurePosixPath, reading: Reading, path: Path | None = None, packings: int = 0
) -> Table:
    source = Source(stream, name, stream.read(_HEAD_BYTES), stream.seek(0, io.SEEK_END), path, packings)
    if not source.head:
        raise reading.no_sites("it is empty")
    if packings > _MAX_PACKINGS:
        raise reading.refusal("it is packed many times over; unpack it first.")
    refuse_other_kinds(source.head, reading)
    for read in FORMATS:
        stream.seek(0)
        if table := read(source, reading):
            return table
    text = decode_text(read_bytes(stream, reading.name, MAX_TABLE_BYTES), reading.name)
    return text_table(text, source.suffix, reading)


def _compressed(source: Source, reading: Reading) -> Table | None:
    unpack = next((unpack for signature, unpack in _UNPACKERS.items() if re.match(signature, source.head)), None)
    if unpack is None:
        return None
    with reading.decoding(DAMAGED), unpack(source.stream) as file:
        size = 0
        while chunk := file.read(_CHUNK_BYTES):  # Measured first, so that too large a file takes no memory.
            size += len(chunk)
            check_unpacked(size, reading)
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
        check_unpacked(size, reading)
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


# What none of these takes is text.
FORMATS: tuple[Callable[[Source, Reading], Table | None], ...] = (
    _compressed,
    _npy,
    _zip,
    hdf5_table,
    matlab_table,
    vtk_table,
    mesh_table,
    picture_table,
)
