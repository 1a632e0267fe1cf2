"""The points of a VTK file, legacy or XML, with the numbers that it has for each, by VTK's own readers."""

import contextlib
import dataclasses
import io
import re
import subprocess
import sys
from pathlib import Path

import numpy as np

from jaxdla.errors import InputError
from jaxdla.files.text_files import decode_text
from jaxdla.machine import require_memory
from jaxdla.model.limits import MAX_MESH_BYTES
from jaxdla.readers.arrays import object_table
from jaxdla.readers.reading import Reading, counted, quoted
from jaxdla.readers.source import DAMAGED, Source, check_unpacked, optional_library
from jaxdla.readers.table import Table

_LEGACY = re.compile(rb"(?is)# vtk DataFile(?:.*?\n\s*+DATASET\s++(\w++))?")
_IN_TEXT = re.compile(r"(?i)# vtk DataFile.*\n.*\n\s*+ASCII")
_XML = re.compile(rb"""(?s)\s*+(?:<[?!].*?)?<VTKFile\b[^>]*?\btype\s*=\s*["'](\w++)""")
_COUNT = re.compile(rb"""\bNumberOfPoints\s*=\s*["']\s*(\d{1,20})|\nPOINTS\s++(\d{1,20})""")
_KINDS = {"polydata": "PolyData", "unstructuredgrid": "UnstructuredGrid"}
_DECODER = Path(__file__).with_name("vtk_decoder.py")
_COPIES_IN_MEMORY = 8
_BYTES_PER_POINT = 24


def vtk_table(source: Source, reading: Reading) -> Table | None:
    text_head = _head_as_text(source)
    head = text_head or source.head.removeprefix(b"\xef\xbb\xbf")
    found = _LEGACY.match(head) or _XML.match(head)
    if found is None:
        return None
    if not found[1]:
        raise InputError(f"{reading.name} is a VTK file, but {DAMAGED} (it names no DATASET); save it again.")
    kind = _KINDS.get(found[1].decode().lower().replace("_", ""))
    if kind is None:
        raise reading.refusal(
            f"it is a VTK file of the kind {quoted(found[1].decode())}, and only PolyData and UnstructuredGrid list "
            "their points; save the particles as .vtp or .vtu, or a grid as .npy."
        )
    data = source.whole("a VTK file", MAX_MESH_BYTES, reading).removeprefix(b"\xef\xbb\xbf")
    if text_head:
        data = decode_text(bytearray(data), reading.name).encode()
    size = _BYTES_PER_POINT * sum(int(xml or legacy) for xml, legacy in _COUNT.findall(data))
    check_unpacked(size, reading)
    require_memory(max(size, len(data)) * _COPIES_IN_MEMORY, f"reading {reading.name}")
    optional_library("vtkmodules", "a VTK file", reading)
    columns, faces = _decoded(data, kind if found.re is _LEGACY else f"XML{kind}", reading)
    if faces and reading.geometry:
        raise reading.mesh_as_start()
    if faces:
        reading.leave_out(counted(faces, "face"))
    return dataclasses.replace(object_table(columns, reading), origin="the points of a VTK file")


def _head_as_text(source: Source) -> bytes:
    """The beginning of a legacy file in text, tidied of what an editor has done to it. Nothing for any other file."""
    with contextlib.suppress(InputError):
        if _IN_TEXT.match(text := decode_text(bytearray(source.head), "")):
            return text.encode()
    return b""


def _decoded(data: bytes, kind: str, reading: Reading) -> tuple[dict[str, np.ndarray], int]:
    """x, y, z and the points' arrays, and the number of faces.

    A damaged file can crash VTK, or make it print, so it runs in a process of its own.
    """
    done = subprocess.run([sys.executable, "-P", _DECODER, kind], input=data, capture_output=True, check=False)
    if done.returncode:
        said = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        cause = " ".join(said.split())[:200] or "VTK's reader crashed on it"
        raise InputError(f"{reading.name} is a VTK file, but {DAMAGED} ({cause}); save it again.")
    with np.load(io.BytesIO(done.stdout)) as arrays:
        columns = dict(zip("xyz", arrays["points"].T, strict=True))
        for number, name in enumerate(arrays["names"].tolist()):
            if f"array{number}" in arrays and name not in columns:
                columns[name] = arrays[f"array{number}"]
            else:
                reading.leave_out(f"the array {quoted(name)}")
        return columns, int(arrays["faces"])
