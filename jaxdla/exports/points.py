"""A row for each particle: extended XYZ for OVITO and ASE, PLY for Blender, and a plain table of x y z r."""

from collections.abc import Iterator
from typing import IO, NamedTuple

import numpy as np
from jaxtyping import Float64, Int, UInt8

from jaxdla.drawing.colours import make_palette
from jaxdla.drawing.scene import Block, Scene, make_scene
from jaxdla.exports.job import Job, check_size

MAX_PARTICLES = 30_000_000
XYZ_BYTES, PLY_BYTES, TABLE_BYTES = 60, 39, 40  # for each particle
PLY_TYPES = {"<f8": "double", "<f4": "float", "<i4": "int", "u1": "uchar"}


class Particles(NamedTuple):
    """In the cluster's own unit, and with z = 0 if it is flat."""

    positions: Float64[np.ndarray, "particles 3"]
    radii: Float64[np.ndarray, " particles"]
    lineage: dict[str, Int[np.ndarray, " particles"]]  # `arrival` and `parent`, if the cluster has them
    colours: UInt8[np.ndarray, "particles 3"]


def write_xyz(file: IO[bytes], job: Job) -> None:
    """The species is X, which stands for no element."""
    scene, names = chosen_scene(job, XYZ_BYTES), _lineage_names(job)
    properties = "species:S:1:pos:R:3:radius:R:1" + "".join(f":{name}:I:1" for name in names) + ":color:R:3"
    file.write(f"{scene.count}\nProperties={properties} {_cell(job, scene)}\n".encode())
    line = "X %.15g %.15g %.15g %.15g" + " %d" * len(names) + " %.3g %.3g %.3g\n"
    for positions, radii, lineage, colours in _particle_blocks(job, scene):
        _write_lines(file, line, [positions, radii, *lineage.values(), colours / 255])


def write_plain_table(file: IO[bytes], job: Job) -> None:
    """With no header, as programs for aerosols and for the scattering of light expect."""
    scene = chosen_scene(job, TABLE_BYTES)
    for block in scene.blocks():
        _write_lines(file, "%.15g %.15g %.15g %.15g\n", list(_spheres(scene, block)))


def write_ply(file: IO[bytes], job: Job) -> None:
    scene = chosen_scene(job, PLY_BYTES)
    fields = dict.fromkeys("xyz", "<f8") | {"radius": "<f4"} | dict.fromkeys(_lineage_names(job), "<i4")
    fields |= dict.fromkeys(["red", "green", "blue"], "u1")
    header = ["ply", "format binary_little_endian 1.0", f"element vertex {scene.count}"]
    header += [f"property {PLY_TYPES[kind]} {name}" for name, kind in fields.items()]
    file.write("\n".join([*header, "end_header\n"]).encode())
    for positions, radii, lineage, colours in _particle_blocks(job, scene):
        rows = np.empty(len(positions), list(fields.items()))
        for name, column in zip(fields, [*positions.T, radii, *lineage.values(), *colours.T], strict=True):
            rows[name] = column
        file.write(rows.tobytes())


def chosen_scene(job: Job, bytes_each: int) -> Scene:
    scene = make_scene(job.specimen, job.look).not_empty()
    check_size(job, scene.count, bytes_each, MAX_PARTICLES, "write a .csv")
    return scene


def particles_of(job: Job, scene: Scene, block: Block) -> Particles:
    lineage = {
        name: block.indices if name == "arrival" else np.asarray(job.specimen.parents)[block.indices]
        for name in _lineage_names(job)
    }
    palette = make_palette(job.look.colormap, job.look.background)
    return Particles(*_spheres(scene, block), lineage, palette.colours[block.shades, :3])


def periods_of(job: Job) -> Float64[np.ndarray, "3"]:
    """Of x, y and z, with 0 for an axis that is open."""
    periods = job.specimen.box.periods if job.specimen.box else ()
    return np.array([*periods, 0.0, 0.0, 0.0][:3])


def _particle_blocks(job: Job, scene: Scene) -> Iterator[Particles]:
    return (particles_of(job, scene, block) for block in scene.blocks())


def _lineage_names(job: Job) -> list[str]:
    known = {"arrival": job.specimen.ordered, "parent": job.specimen.parents is not None}
    return [name for name, is_known in known.items() if is_known]


def _spheres(scene: Scene, block: Block) -> tuple[np.ndarray, np.ndarray]:
    """The positions and the radii."""
    specimen = scene.specimen
    positions = np.pad(specimen.cartesian(specimen.sites[block.indices]), [(0, 0), (0, 3 - specimen.dimension)])
    if block.widths is None or specimen.radii is None:
        return positions, np.full(len(positions), scene.diameter / 2)
    return positions, specimen.radii[block.indices]


def _cell(job: Job, scene: Scene) -> str:
    """A cell is a box from its origin, so along an open axis it begins and ends where the particles do."""
    periods = periods_of(job)
    if not periods.any():
        return 'pbc="F F F"'
    low, high = np.full(3, np.inf), np.full(3, -np.inf)
    for block in scene.blocks():
        positions, radii = _spheres(scene, block)
        low = np.minimum(low, (positions - radii[:, None]).min(axis=0))
        high = np.maximum(high, (positions + radii[:, None]).max(axis=0))
    is_periodic = periods > 0
    lattice, origin = np.diag(np.where(is_periodic, periods, high - low)), np.where(is_periodic, 0, low)
    lattice_text, origin_text = (" ".join(f"{value:.15g}" for value in each.flat) for each in (lattice, origin))
    return f'Lattice="{lattice_text}" Origin="{origin_text}" pbc="{" ".join(np.where(is_periodic, "T", "F"))}"'


def _write_lines(file: IO[bytes], line: str, columns: list[np.ndarray]) -> None:
    values = np.column_stack(columns)
    file.write((line * len(values) % tuple(values.ravel().tolist())).encode())
