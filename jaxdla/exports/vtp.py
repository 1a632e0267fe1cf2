"""VTK's polygonal data, for ParaView: a vertex for each particle with its numbers, and a line to its parent."""

from typing import IO

import numpy as np

from jaxdla.exports.job import Job
from jaxdla.exports.links import parent_links
from jaxdla.exports.points import chosen_scene, particles_of, periods_of
from jaxdla.machine import require_memory

FILE_BYTES, MEMORY_BYTES = 63, 200  # for each particle
TYPE_NAMES = {"<f8": "Float64", "<i4": "Int32", "u1": "UInt8"}


def write_vtp(file: IO[bytes], job: Job) -> None:
    scene = chosen_scene(job, FILE_BYTES)
    require_memory(MEMORY_BYTES * scene.count, f"A .vtp of {scene.count:,} particles")
    block, arrays = scene.whole(), _Appendix()
    particles, links = particles_of(job, scene, block), parent_links(scene, block, moved=False)
    columns = [arrays.add("radius", particles.radii, "<f8"), arrays.add("color", particles.colours, "u1")]
    columns += [arrays.add(name, values, "<i4") for name, values in particles.lineage.items()]
    box = arrays.add("box", periods_of(job)[None], "<f8") if job.specimen.box else ""
    header = f"""<?xml version="1.0"?>
<VTKFile type="PolyData" version="1.0" byte_order="LittleEndian" header_type="UInt64">
<PolyData>
<FieldData>{box}</FieldData>
<Piece NumberOfPoints="{scene.count}" NumberOfVerts="{scene.count}" NumberOfLines="{len(links)}">
<PointData Scalars="radius">{"".join(columns)}</PointData>
<Points>{arrays.add("position", particles.positions, "<f8")}</Points>
<Verts>{arrays.add_cells(np.arange(scene.count)[:, None])}</Verts>
<Lines>{arrays.add_cells(links)}</Lines>
</Piece>
</PolyData>
<AppendedData encoding="raw">_"""
    file.write(header.encode())
    file.writelines(arrays.parts)
    file.write(b"\n</AppendedData>\n</VTKFile>\n")


class _Appendix:
    """The arrays' bytes, which follow the XML that points to them."""

    def __init__(self) -> None:
        self.parts: list[bytes] = []

    def add(self, name: str, values: np.ndarray, dtype: str) -> str:
        """Returns the array's element."""
        offset, content = sum(map(len, self.parts)), values.astype(dtype).tobytes()
        self.parts += [len(content).to_bytes(8, "little"), content]
        shape = f'NumberOfTuples="{len(values)}" NumberOfComponents="{values.shape[1] if values.ndim > 1 else 1}"'
        return f'\n<DataArray Name="{name}" type="{TYPE_NAMES[dtype]}" {shape} format="appended" offset="{offset}"/>'

    def add_cells(self, cells: np.ndarray) -> str:
        """Each row of `cells` is one cell's points."""
        ends = np.arange(1, len(cells) + 1) * cells.shape[1]
        return self.add("connectivity", cells.ravel(), "<i4") + self.add("offsets", ends, "<i4")
