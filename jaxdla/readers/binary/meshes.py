"""A mesh's vertices, or a cloud of points, from STL, OBJ, PLY, OFF and glTF, by trimesh."""

import dataclasses
import io
import re
import warnings
from typing import Any

import numpy as np

from jaxdla.machine import require_memory
from jaxdla.model.limits import MAX_MESH_BYTES
from jaxdla.readers.arrays import object_table
from jaxdla.readers.lineage import first_rows
from jaxdla.readers.names import AXES
from jaxdla.readers.reading import Reading, counted
from jaxdla.readers.source import DAMAGED, Source, held_log, optional_library
from jaxdla.readers.table import Table

_STL_HEADER_BYTES, _STL_FACET_BYTES = 84, 50
_COPIES_IN_MEMORY = 30  # Of a mesh in text, as trimesh parses it.
_OBJ_VERTEX = re.compile(rb"^[ \t]*+v[ \t]", re.MULTILINE)
_BEGINNINGS = {
    "ply": rb"ply\r?\n",
    "glb": rb"glTF[\1\2]\0",
    "stl": rb"\s*+solid\b.*\s*+facet\s++normal",
    "off": rb"(?:#.*+\s*+)*+C?N?OFF\s++(?:#.*+\s*+)*+\d",
    # Comments, names and materials, and then a vertex. A table might have a first row labelled v, but no second.
    "obj": rb"(?:(?:#|[ogs]\b|mtllib|usemtl).*+\s*+|\s++)*+v[ \t]++[-+.\d].*+\s++(?:v[nt]?|[fp])[ \t]",
}


def mesh_table(source: Source, reading: Reading) -> Table | None:
    kind = _kind(source)
    if kind is None:
        return None
    title = "glTF" if kind.startswith("gl") else kind.upper()
    data = source.whole("a mesh", MAX_MESH_BYTES, reading)
    require_memory(len(data) * _COPIES_IN_MEMORY, f"reading {reading.name}")
    trimesh = optional_library("trimesh", f"in the format {title}", reading)
    with (
        reading.decoding(f"in the format {title}, but {DAMAGED}"),
        warnings.catch_warnings(action="ignore"),
        held_log(trimesh.util.log),  # Its complaints are of normals and colours.
    ):
        columns, faces = _ply(data) if kind == "ply" else _vertices(trimesh, data, kind, source)
    if faces and reading.geometry:
        raise reading.mesh_as_start()
    table = object_table(columns, reading)
    if faces:
        reading.leave_out(counted(faces, "face"))
        axes = [table.names.index(axis) for axis in AXES if axis in table.names]
        first = first_rows(table.values[:, axes].astype(np.float64))
        if first is not None:  # A corner is often listed once for each of its faces.
            table = dataclasses.replace(table, values=table.values[first == np.arange(len(first))])
    return dataclasses.replace(table, origin=f"the {'vertices of a mesh' if faces else 'points'} in {title}")


def _kind(source: Source) -> str | None:
    """What trimesh calls the format; None if it is none of these."""
    head = source.head.removeprefix(b"\xef\xbb\xbf")
    facets = int.from_bytes(source.head[_STL_HEADER_BYTES - 4 : _STL_HEADER_BYTES], "little")
    is_binary = b"\0" in source.head[:_STL_HEADER_BYTES]
    if is_binary and facets and source.size == _STL_HEADER_BYTES + facets * _STL_FACET_BYTES:
        return "stl"
    kind = next((kind for kind, beginning in _BEGINNINGS.items() if re.match(beginning, head)), None)
    if kind is None and source.suffix in (".stl", ".gltf", ".glb", ".obj"):
        return source.suffix[1:]
    if kind is None and head.lstrip().startswith(b"{") and re.search(rb'"(asset|accessors|bufferViews)"\s*:', head):
        return "gltf"
    return kind


def _ply(data: bytes) -> tuple[dict[str, np.ndarray], int]:
    """Every property of the vertices, such as a radius or a parent, and the number of faces."""
    from trimesh.exchange.ply import load_ply

    elements = load_ply(io.BytesIO(data), fix_texture=False, skip_materials=True)["metadata"]["_ply_raw"]
    vertices = elements["vertex"]
    names = vertices["properties"] if vertices["length"] else ()
    columns = {name: np.ravel(vertices["data"][name]) for name in names}
    if any(len(values) != vertices["length"] for values in columns.values()):
        raise ValueError(f"it should have {vertices['length']:,} vertices")
    return columns, elements.get("face", {}).get("length", 0)


def _vertices(trimesh: Any, data: bytes, kind: str, source: Source) -> tuple[dict[str, np.ndarray], int]:
    """Those of every part of the scene, each in its place, and the number of faces."""
    faces = 0
    if kind == "obj":  # With its faces, trimesh would drop the vertices that none uses and repeat others.
        lines = data.removeprefix(b"\xef\xbb\xbf").splitlines()
        faces = sum(line.lstrip().startswith((b"f ", b"f\t")) for line in lines)
        listed = [b" ".join(line.split()[:4]) for line in lines if _OBJ_VERTEX.match(line)]
        data = b"\n".join(listed) + b"\n"
    # A glTF file may keep its numbers in another, in the same folder.
    resolver = trimesh.resolvers.FilePathResolver(source.path) if kind == "gltf" and source.path else None
    scene = trimesh.load_scene(io.BytesIO(data), file_type=kind, resolver=resolver, process=False, skip_materials=True)
    parts = [np.empty((0, 3))]
    for node in scene.graph.nodes_geometry:
        placement, name = scene.graph[node]
        parts.append(trimesh.transform_points(scene.geometry[name].vertices, placement))
        faces += len(getattr(scene.geometry[name], "faces", ()))
    vertices = np.concatenate(parts)
    if kind == "obj" and len(vertices) != len(listed):
        raise ValueError("a vertex is not three numbers")
    if not len(vertices):
        raise ValueError("it has no vertices")
    return dict(zip(AXES, vertices.T, strict=True)), faces
