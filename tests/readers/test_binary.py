"""HDF5, MATLAB's format 7.3, VTK and meshes, each written by its own library where one can."""

import h5py
import numpy as np
import pytest
import scipy.sparse
import trimesh

from jaxdla import InputError, read_cluster, read_start
from tests.readers.samples import CASES, aggregate, as_set, balls, damaged, mask_of, outcome

pytestmark = pytest.mark.filterwarnings("error")

CENTRES, RADII = balls(12)


@pytest.fixture(scope="module")
def several_sets(tmp_path_factory):
    path = tmp_path_factory.mktemp("hdf5") / "runs"
    with h5py.File(path, "w", userblock_size=2048) as file:
        file["a/one/xp"], file["a/one/rp"] = CENTRES, RADII
        file["a/two/xp"], file["a/two/rp"] = 2 * CENTRES, 2 * RADII
        file["film"] = [CENTRES, CENTRES + 1]
        file.create_dataset("vast", (10**6, 10**5), "f8", chunks=True)
        odd = file.create_dataset("odd", (9, 3), "f8", chunks=(9, 3), compression=511, allow_unknown_filter=True)
        odd.id.write_direct_chunk((0, 0), b"packed")
    return path


@pytest.mark.parametrize("name", ["a/two/xp", "/a/two/xp", "a.two.xp", "a/two"])
def test_only_the_named_set_is_read_with_the_radii_beside_it(several_sets, name):
    cluster = read_cluster(several_sets, columns=name)
    assert np.array_equal(cluster.positions, 2 * CENTRES)
    assert np.array_equal(cluster.radii, 2 * RADII)


def test_a_frame_of_a_set(several_sets):
    assert np.array_equal(read_cluster(several_sets, columns="film", frame=-1).positions, CENTRES + 1)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        (None, "the arrays 'a/one/xp' and 'a/two/xp' could each be the cluster"),
        ("a/three", "no array is called 'a/three'"),
        ("vast", r"more than the limit of 1\.0 GB"),
        ("odd", "the set 'odd' is packed with the filter '511', which h5py lacks"),
    ],
)
def test_a_set_is_refused_for_its_own_fault(several_sets, name, message):
    with pytest.raises(InputError, match=message):
        read_cluster(several_sets, columns=name)


def test_a_sparse_matrix_in_matlabs_format_7_3(tmp_path):
    mask, sites = mask_of(aggregate(26)[0])
    matrix = scipy.sparse.csc_array(mask * 1.0)
    with h5py.File(tmp_path / "a", "w", userblock_size=512) as file:
        file["G/data"], file["G/ir"], file["G/jc"] = matrix.data, np.uint64(matrix.indices), np.uint64(matrix.indptr)
        file["G"].attrs["MATLAB_sparse"] = np.uint64(len(mask))
    with (tmp_path / "a").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    assert as_set(read_cluster(tmp_path / "a").positions) == as_set(sites)


@pytest.fixture(scope="module")
def vtk_files(tmp_path_factory):
    from vtkmodules import vtkCommonCore, vtkCommonDataModel, vtkIOLegacy, vtkIOXML
    from vtkmodules.util.numpy_support import numpy_to_vtk

    points = vtkCommonCore.vtkPoints()
    points.SetData(numpy_to_vtk(CENTRES))
    path, contents = tmp_path_factory.mktemp("vtk") / "a", {}
    for name, cloud, writer in [
        ("legacy", vtkCommonDataModel.vtkUnstructuredGrid(), vtkIOLegacy.vtkUnstructuredGridWriter()),
        ("XML", vtkCommonDataModel.vtkPolyData(), vtkIOXML.vtkXMLPolyDataWriter()),
    ]:
        cloud.SetPoints(points)
        for title, values in {"diameter": 2 * RADII, "velocity": CENTRES}.items():
            array = numpy_to_vtk(values, deep=True)
            array.SetName(title)
            cloud.GetPointData().AddArray(array)
        if name == "legacy":
            writer.SetFileTypeToBinary()
        writer.SetInputData(cloud)
        writer.SetFileName(str(path))
        writer.Write()
        contents[name] = path.read_bytes()
    return contents


@pytest.mark.parametrize("name", ["legacy", "XML"])
def test_vtk_points(stored, vtk_files, name):
    cluster = read_cluster(stored(vtk_files[name]))
    assert np.array_equal(cluster.positions, CENTRES)
    assert np.array_equal(cluster.radii, RADII)
    assert cluster.description.endswith("left out the array 'velocity'.")


def test_vtk_that_an_editor_has_saved(stored):
    text = (CASES / "points.vtk").read_text().replace("\n", "\r").replace(" ", "\xa0")
    assert read_cluster(stored(text.encode("utf-16"))).radii.tolist() == [1, 2, 1.5, 1]


def test_vtk_that_is_cut_short(stored):
    with pytest.raises(InputError, match="a VTK file, but cut short or damaged"):
        read_cluster(stored((CASES / "points.vtk").read_bytes()[:110]))


@pytest.mark.slow  # Each takes a process of its own.
def test_damaged_vtk_is_read_or_refused(stored, vtk_files):
    random = np.random.default_rng(0)
    paths = (stored(damaged(each, random)) for each in [*vtk_files.values(), (CASES / "points.vtk").read_bytes()] * 4)
    assert {outcome(lambda path: read_cluster(path).positions, path) for path in paths} == {True, "refused"}


@pytest.mark.parametrize("kind", ["stl", "stl_ascii", "obj", "ply", "off", "glb"])
def test_a_mesh_is_its_vertices_and_no_start(stored, kind):
    mesh = trimesh.creation.box((2, 4, 6))
    path = stored(mesh.export(file_type=kind))
    cluster = read_cluster(path)
    assert sorted(cluster.positions.tolist()) == sorted(mesh.vertices.tolist())
    assert cluster.description.endswith("left out 12 faces.")
    with pytest.raises(InputError, match="it is a mesh"):
        read_start(path, space="cubic")


def test_a_mesh_with_a_spoilt_normal_is_read_with_no_traceback(stored, caplog):
    text = trimesh.creation.box().export(file_type="stl_ascii").replace("facet normal ", "facet normal -1.#IND", 1)
    caplog.clear()
    assert len(read_cluster(stored(text)).positions) == 8
    assert not caplog.records
