"""A script that turns a VTK file on standard input into an .npz on standard output. `vtk.py` runs it."""

import io
import re
import sys
from typing import Any

import numpy as np


def decode(data: bytes, kind: str) -> dict[str, Any]:
    """`kind` names the reader, as in XMLPolyData. Exits with VTK's first complaint, if it has one."""
    from vtkmodules import vtkCommonCore, vtkIOLegacy, vtkIOXML
    from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy

    log = vtkCommonCore.vtkStringOutputWindow()
    vtkCommonCore.vtkOutputWindow.SetInstance(log)
    vtkCommonCore.vtkLogger.SetStderrVerbosity(vtkCommonCore.vtkLogger.VERBOSITY_OFF)
    if kind.startswith("XML"):
        reader = getattr(vtkIOXML, f"vtk{kind}Reader")()
    else:
        reader = getattr(vtkIOLegacy, f"vtk{kind}Reader")()
        reader.ReadAllScalarsOn()
        if not re.search(rb"(?i)\n\s*BINARY\s", data[:1024]):  # In text, "float" would lose the digits past the sixth.
            data = re.sub(rb"(?im)^(\s*(?:POINTS|SCALARS)[ \t]+\S+[ \t]+)float\b", rb"\1double", data) + b"\n"
    reader.ReadFromInputStringOn()
    reader.SetInputArray(numpy_to_vtk(np.frombuffer(data, np.int8), array_type=vtkCommonCore.VTK_CHAR))
    reader.Update()
    # A complaint is a line that names VTK's source, and then the object's address and the cause.
    if complaint := re.search(r"\n(?:vtk\w+ \(\w+\): )?(.+)", log.GetOutput()):
        sys.exit(complaint[1].partition(" for file")[0].strip(" .!"))
    cloud = reader.GetOutput()
    points = vtk_to_numpy(cloud.GetPoints().GetData()) if cloud.GetNumberOfPoints() else np.empty((0, 3))
    values = cloud.GetPointData()
    names = [str(values.GetArrayName(number)) for number in range(values.GetNumberOfArrays())]
    arrays = {"points": points, "names": np.array(names, str), "faces": np.array(_count_faces(cloud))}
    for number in range(len(names)):
        if (array := values.GetArray(number)) is not None and array.GetNumberOfComponents() == 1:
            arrays[f"array{number}"] = vtk_to_numpy(array)
    return arrays


def _count_faces(cloud: Any) -> int:
    if cloud.IsA("vtkPolyData"):
        return cloud.GetNumberOfPolys() + cloud.GetNumberOfStrips()
    return cloud.GetNumberOfCells() if cloud.GetMaxSpatialDimension() > 1 and cloud.GetNumberOfCells() else 0


if __name__ == "__main__":
    packed = io.BytesIO()
    np.savez(packed, **decode(sys.stdin.buffer.read(), sys.argv[1]))
    sys.stdout.buffer.write(packed.getvalue())
