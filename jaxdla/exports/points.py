"""A row for each particle: extended XYZ for OVITO and ASE, and PLY for Blender and ParaView."""

from collections.abc import Iterator
from typing import IO

import numpy as np

from jaxdla.drawing.colours import make_palette
from jaxdla.drawing.scene import Scene, make_scene
from jaxdla.exports.job import Job, check_size

MAX_PARTICLES = 30_000_000
XYZ_BYTES, PLY_BYTES = 60, 39  # for each particle
PLY_TYPES = {"<f8": "double", "<f4": "float", "<i4": "int", "u1": "uchar"}


def write_xyz(file: IO[bytes], job: Job) -> None:
    """The species is X, which stands for no element."""
    scene, links = _chosen(job, XYZ_BYTES)
    properties = "species:S:1:pos:R:3:radius:R:1" + "".join(f":{name}:I:1" for name in links) + ":color:R:3"
    cell = 'pbc="F F F"'
    if width := job.specimen.width:
        cell = f'Lattice="{width} 0 0 0 {scene.bounds[1, 1] * scene.diameter + 1:.15g} 0 0 0 1" pbc="T F F"'
    file.write(f"{scene.count}\nProperties={properties} {cell}\n".encode())
    line = f"X %.15g %.15g %.15g {scene.diameter / 2!r}" + " %d" * len(links) + " %.3g %.3g %.3g\n"
    for positions, numbers, colours in _rows(job, scene, links):
        values = np.column_stack([positions, *numbers, colours / 255])
        file.write((line * len(values) % tuple(values.ravel().tolist())).encode())


def write_ply(file: IO[bytes], job: Job) -> None:
    scene, links = _chosen(job, PLY_BYTES)
    fields = dict.fromkeys("xyz", "<f8") | {"radius": "<f4"} | dict.fromkeys(links, "<i4")
    fields |= dict.fromkeys(["red", "green", "blue"], "u1")
    header = ["ply", "format binary_little_endian 1.0", f"element vertex {scene.count}"]
    header += [f"property {PLY_TYPES[kind]} {name}" for name, kind in fields.items()]
    file.write("\n".join([*header, "end_header\n"]).encode())
    for positions, numbers, colours in _rows(job, scene, links):
        rows = np.empty(len(positions), list(fields.items()))
        for name, column in zip(fields, [*positions.T, scene.diameter / 2, *numbers, *colours.T], strict=True):
            rows[name] = column
        file.write(rows.tobytes())


def _chosen(job: Job, bytes_each: int) -> tuple[Scene, list[str]]:
    """The scene, and the whole-number columns that the cluster has."""
    scene = make_scene(job.specimen, job.look).not_empty()
    check_size(job, scene.count, bytes_each, MAX_PARTICLES, "write a .csv")
    return scene, ["arrival"] * job.specimen.ordered + ["parent"] * (job.specimen.parents is not None)


def _rows(job: Job, scene: Scene, links: list[str]) -> Iterator[tuple[np.ndarray, list[np.ndarray], np.ndarray]]:
    """By blocks: x, y and z in the cluster's own unit, the columns `links`, and RGB."""
    specimen, palette = job.specimen, make_palette(job.look.colormap, job.look.background)
    for indices, _, shades in scene.blocks():
        positions = np.pad(specimen.cartesian(specimen.sites[indices]), [(0, 0), (0, 3 - specimen.dimension)])
        numbers = [indices if name == "arrival" else np.asarray(specimen.parents)[indices] for name in links]
        yield positions, numbers, palette.colours[shades, :3]
