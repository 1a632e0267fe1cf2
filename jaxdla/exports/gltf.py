"""glTF 2.0, for Blender and the web: the branches as tubes or edges, or the particles as balls.

Its lengths are metres and its y is up.
"""

import base64
import json
import struct
from typing import IO, Any

import numpy as np

from jaxdla.drawing.colours import make_palette
from jaxdla.drawing.page import DEFAULT_MILLIMETRES
from jaxdla.drawing.scene import Block, Scene, make_scene
from jaxdla.errors import InputError
from jaxdla.exports import meshes
from jaxdla.exports.job import Job, check_size
from jaxdla.exports.links import Positions, tree_links
from jaxdla.machine import require_memory

# By style: the most particles, and the bytes that each takes when there are that many.
LIMITS = {"tubes": (300_000, 1150), "balls": (300_000, 2300), "edges": (10_000_000, 32)}
MEMORY_PER_FILE_BYTE = 6
TUBE_WIDTH = 0.6  # of a particle's
FINE_PARTICLES = 5000  # Up to so many, balls and tubes have more faces.
FLOAT, UNSIGNED_SHORT, UNSIGNED_INT = 5126, 5123, 5125
COMPONENT_TYPES = {"<f4": FLOAT, "<u2": UNSIGNED_SHORT, "<u4": UNSIGNED_INT}
VERTEX_BUFFER, INDEX_BUFFER = 34962, 34963
POINTS, LINES, TRIANGLES = 0, 1, 4
MATERIAL = {"name": "cluster", "pbrMetallicRoughness": {"metallicFactor": 0.0, "roughnessFactor": 0.55}}


def write_glb(file: IO[bytes], job: Job) -> None:
    document, content = _document(job)
    text = json.dumps(document).encode()
    text += b" " * (-len(text) % 4)
    file.write(struct.pack("<4sII", b"glTF", 2, 12 + 8 + len(text) + 8 + len(content)))
    for kind, chunk in ((b"JSON", text), (b"BIN\0", content)):
        file.writelines([struct.pack("<I4s", len(chunk), kind), chunk])


def write_gltf(file: IO[bytes], job: Job) -> None:
    """The same as text, with the arrays inside it."""
    document, content = _document(job)
    document["buffers"][0]["uri"] = "data:application/octet-stream;base64," + base64.b64encode(content).decode()
    file.write(json.dumps(document).encode())


def _document(job: Job) -> tuple[dict[str, Any], bytes]:
    scene = make_scene(job.specimen, job.look).not_empty()
    style = _style(job, scene)
    most, bytes_each = LIMITS[style]
    check_size(job, scene.count, bytes_each, most, "" if style == "edges" else "use --style=edges")
    require_memory(MEMORY_PER_FILE_BYTE * bytes_each * scene.count, f"A mesh of {scene.count:,} particles")
    block, arrays = scene.whole(), _Arrays()
    low, high = (block.points - block.each_width / 2).min(axis=1), (block.points + block.each_width / 2).max(axis=1)
    metres = (job.look.size_mm or DEFAULT_MILLIMETRES) / 1000 / (high - low).max()  # to a diameter
    middles = _upright(block.points.T - (low + high) / 2) * metres
    colours = _linear(make_palette(job.look.colormap, job.look.background).colours)[block.shades]
    parts = _primitives(style, scene, block, middles, block.each_width / 2 * metres, colours, arrays)
    extras: dict[str, Any] = {"metres_per_unit": metres / scene.diameter}
    if job.specimen.box:
        extras["box"] = job.specimen.box.periods
    name = job.title.encode("utf-8", "replace").decode()  # A file's name need not be valid Unicode.
    document = {
        "asset": {"version": "2.0", "generator": "jaxdla"},
        "scene": 0,
        "scenes": [{"nodes": [0]}],
        "nodes": [{"name": name, "mesh": 0, "extras": extras}],
        "meshes": [{"name": name, "primitives": [part | {"material": 0} for part in parts]}],
        "materials": [MATERIAL],
        "accessors": arrays.accessors,
        "bufferViews": arrays.views,
        "buffers": [{"byteLength": len(arrays.content)}],
    }
    return document, bytes(arrays.content)


def _style(job: Job, scene: Scene) -> str:
    if job.look.style == "outline":
        raise InputError("glTF has no outlines; use --style=tubes, edges or balls, or write an .svg.")
    if job.look.style is None:
        return "tubes" if scene.widths is None else "balls"
    return "edges" if job.look.style == "tree" else job.look.style


def _primitives(
    style: str,
    scene: Scene,
    block: Block,
    middles: Positions,
    radii: np.ndarray,
    colours: np.ndarray,
    arrays: "_Arrays",
) -> list[dict[str, Any]]:
    is_fine = len(middles) <= FINE_PARTICLES
    if style == "edges":
        links = tree_links(scene, block)
        attributes = arrays.attributes(POSITION=middles, COLOR_0=colours, _RADIUS=radii)
        lone = np.setdiff1d(np.arange(len(middles)), links)
        return [
            arrays.primitive(mode, attributes, cells) for mode, cells in ((LINES, links), (POINTS, lone)) if len(cells)
        ]
    if style == "balls":
        mesh = meshes.balls(middles, radii, splits=2 if is_fine else 1)
    else:
        joints = meshes.balls(middles, TUBE_WIDTH * radii, splits=1 if is_fine else 0)
        branches = meshes.tubes(middles, TUBE_WIDTH * radii, tree_links(scene, block), sides=10 if is_fine else 6)
        mesh = meshes.combined(joints, branches)
    attributes = arrays.attributes(POSITION=mesh.vertices, NORMAL=mesh.normals, COLOR_0=colours[mesh.owners])
    return [arrays.primitive(TRIANGLES, attributes, mesh.triangles)]


def _upright(positions: Positions) -> Positions:
    """The last axis becomes y. Blender turns it back into z."""
    if positions.shape[1] == 2:
        return np.pad(positions, [(0, 0), (0, 1)])
    return positions[:, [0, 2, 1]] * (1, 1, -1)


def _linear(colours: np.ndarray) -> np.ndarray:
    """glTF's colours are amounts of light, without sRGB's curve. Eight bits would be too few for the dark ones."""
    shares = colours / 255
    light = np.where(shares <= 0.04045, shares / 12.92, ((shares + 0.055) / 1.055) ** 2.4)
    return np.rint(light * 65535).astype("<u2")


class _Arrays:
    """The document's one buffer, and what describes its parts."""

    def __init__(self) -> None:
        self.content = bytearray()
        self.views: list[dict[str, Any]] = []
        self.accessors: list[dict[str, Any]] = []

    def attributes(self, **columns: np.ndarray) -> dict[str, int]:
        """Real numbers, or colours."""
        return {
            name: self._add(values.astype("<f4") if values.dtype.kind == "f" else values, VERTEX_BUFFER)
            for name, values in columns.items()
        }

    def primitive(self, mode: int, attributes: dict[str, int], cells: np.ndarray) -> dict[str, Any]:
        return {"mode": mode, "attributes": attributes, "indices": self._add(cells.astype("<u4").ravel(), INDEX_BUFFER)}

    def _add(self, values: np.ndarray, target: int) -> int:
        accessor: dict[str, Any] = {
            "bufferView": len(self.views),
            "componentType": COMPONENT_TYPES[values.dtype.str],
            "count": len(values),
            "type": "SCALAR" if values.ndim == 1 else f"VEC{values.shape[1]}",
        }
        if accessor["type"] == "VEC3":  # Positions must state their bounds.
            accessor |= {"min": values.min(axis=0).tolist(), "max": values.max(axis=0).tolist()}
        if accessor["componentType"] == UNSIGNED_SHORT:
            accessor["normalized"] = True
        self.views.append({"buffer": 0, "byteOffset": len(self.content), "byteLength": values.nbytes, "target": target})
        self.content += values.tobytes()
        self.accessors.append(accessor)
        return len(self.accessors) - 1
