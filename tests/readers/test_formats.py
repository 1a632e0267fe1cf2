import gzip
import json
import os
import sys
import zipfile

import numpy as np
import pytest
import scipy.io

from jaxdla.errors import InputError
from jaxdla.readers import formats, read_cluster, read_sites, read_start, source
from jaxdla.readers.binary import matlab, meshes, vtk
from tests.readers.samples import saved

SITES = [[5, 0], [3, -1], [-20, 100]]


@pytest.mark.parametrize(
    "array",
    [
        *(np.array(SITES, dtype) for dtype in ("<i4", ">i8", "i1", "f8")),
        np.asfortranarray(SITES),
        np.array([(y, x, 0.5) for x, y in SITES], [("Y", "i4"), ("X", "f8"), ("weight", "f8")]),
    ],
)
def test_arrays(tmp_path, array):
    np.save(tmp_path / "start.npy", array)
    sites = read_start(tmp_path / "start.npy")
    assert (type(sites), sites.dtype, sites.tolist()) == (np.ndarray, np.int32, SITES)


def test_an_earlier_run_by_its_folder(tmp_path):
    with pytest.raises(InputError, match=r"a folder with no sites\.npy"):
        read_start(tmp_path)
    np.save(tmp_path / "sites.npy", SITES)
    assert read_start(str(tmp_path)).tolist() == SITES


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.zeros((0, 2)), "no sites"),
        (np.zeros((4, 3)), r"shape \(4, 3\)"),
        (np.zeros((7, 4, 2)), "an ensemble of 7 clusters"),
        (np.array([[0, 0], [1, 1.5]]), "at index 1, is not a pair of whole numbers"),
        (np.array([[0, None]]), "not an array of numbers"),
    ],
)
def test_arrays_that_are_no_start(tmp_path, array, message):
    np.save(tmp_path / "start.npy", array)
    with pytest.raises(InputError, match=rf"start\.npy.*{message}"):
        read_start(tmp_path / "start.npy")


@pytest.mark.parametrize("kept", [7, 40, -4])
def test_an_array_cut_short(tmp_path, kept):
    path = tmp_path / "start.npy"
    np.save(path, SITES)
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(InputError, match="cut short"):
        read_start(path)


def test_a_missing_file(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv does not exist"):
        read_start(tmp_path / "absent.csv")


def test_a_table_that_begins_like_a_picture(tmp_path):
    (tmp_path / "points.txt").write_text("P1 5 0\nP2 3 -1\nP3 -20 100\n")
    assert read_start(tmp_path / "points.txt").tolist() == SITES
    (tmp_path / "points.txt").write_text("P1 5 4\nP2 3 -1\n")
    assert read_start(tmp_path / "points.txt").tolist() == [[5, 4], [3, -1]]


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="needs pipes with names")
def test_a_table_from_a_pipe():
    reader, writer = os.pipe()
    os.write(writer, b"1,2\n")
    os.close(writer)
    with open(reader):
        assert read_start(f"/dev/fd/{reader}").tolist() == [[1, 2]]


def run_folder(folder, sites, **settings):
    np.save(folder / "sites.npy", np.array(sites, np.int32))
    (folder / "run.json").write_text(json.dumps({"settings": settings}))
    return folder


@pytest.mark.parametrize("name", ["", "sites.npy", "run.json"])
def test_a_run_is_cartesian_as_a_cluster_and_keeps_its_sites_as_a_start(tmp_path, name):
    path = run_folder(tmp_path, [[0, 0], [0, 1], [1, 1]], space="triangular") / name
    cluster = read_cluster(path)
    np.testing.assert_allclose(cluster.positions, [[0, 0], [0.5, 0.75**0.5], [1.5, 0.75**0.5]])
    assert cluster.ordered
    assert read_start(path, space="triangular").tolist() == [[0, 0], [0, 1], [1, 1]]
    with pytest.raises(InputError, match=r"a run in the space triangular.*use --space=triangular"):
        read_start(path)


def test_a_run_that_names_no_space_is_square_and_another_file_in_its_folder_is_itself(tmp_path):
    run_folder(tmp_path, SITES)
    assert read_sites(tmp_path)[1].endswith("3 sites in 2-D, from a run in the space square.")
    np.save(tmp_path / "other.npy", [[7, 8]])
    assert read_cluster(tmp_path / "other.npy").positions.tolist() == [[7, 8]]


def test_a_run_that_cannot_be_trusted(tmp_path):
    with pytest.raises(InputError, match="does not hold sites of the space cubic"):
        read_cluster(run_folder(tmp_path, SITES, space="cubic"))
    (tmp_path / "run.json").write_text('{"settings": {"sp')
    with pytest.raises(InputError, match=r"run\.json is damaged"):
        read_cluster(tmp_path)


def zipped(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sites.csv", b"0,0\n" * 10**5)


@pytest.mark.parametrize(
    "write",
    [
        lambda path: path.write_bytes(gzip.compress(bytes(2**22)) + b"never reached"),
        lambda path: np.savez_compressed(path, np.zeros((10**5, 2))),
        lambda path: scipy.io.savemat(path, {"p": np.zeros((10**5, 2))}, do_compression=True),
        zipped,
    ],
)
def test_a_file_that_unpacks_past_the_limit_is_not_unpacked_further(tmp_path, monkeypatch, write):
    monkeypatch.setattr(source, "MAX_UNPACKED_BYTES", 10**5)
    write(tmp_path / "packed.npz")
    with pytest.raises(InputError, match=r"unpacks to more than the limit of 100\.0 kB"):
        read_cluster(tmp_path / "packed.npz")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(b"1,2\n" * 100)[:-9], "cut short"),
        (gzip.compress(gzip.compress(gzip.compress(b"1,2\n"))), "packed many times"),
        (gzip.compress(b""), "it is empty"),
        (b"\x80\x04\x95", "a pickle is not read"),
        (b"\xd0\xcf\x11\xe0", r"save it as \.xlsx or CSV"),
        (b'<?xml version="1.0"?>\n<svg>', "SVG is not read"),
        (b"\xdf\x65" * 4 + bytes(9), "HOOMD's GSD is not read; export it as XYZ"),
        (b"\0\0\0 ftypheic", "HEIC photograph is not read"),
        (b"\0\0\0 ftypisom", "a video is not read"),
        (b"sites.csv".ljust(257, b"\0") + b"ustar", "a tar archive is not read"),
        (b"LAMMPS (2 Aug 2023)\nStep Temp\n0 1.5\n9 1.25\nLoop time of 1 on 1 procs\n", "a LAMMPS log"),
        (b"atom_style sphere\npair_coeff 1 1 1.5\nrun 10\n", "a script for LAMMPS"),
        (b"ATOM      1  C   MOL A   1       1.500   2.500   3.500\nEND\n", "PDB is not read"),
        (b"t\n2\n" + b"    1MOL      C    1   1.500   2.500   3.500\n" * 2 + b"9 9 9\n", "GRO is not read"),
        (b"<!DOCTYPE html>\n<html>", "XML or a web page"),
        (b"version https://git-lfs.github.com/spec/v1\nsize 5\n", "Git LFS's pointer"),
        (b"1 2\n3 4\n5 6\nend of the run\n", "line 4: 'end of the run' is no row of the table"),
        (b"# vtk DataFile Version 3.0\nt\nASCII\nDATASET STRUCTURED_POINTS\n", "of the kind 'STRUCTURED_POINTS'"),
        (b"# vtk DataFile Version 3.0\nt\nASCII\nDATASET POLYDATA\n", r"needs vtk: .*jaxdla\[formats\]"),
        (b"ply\nformat ascii 1.0\n", "needs trimesh"),
        (b"\x89HDF\r\n", "pip install h5py"),
        (b'{"x": [1, 2], "y": [3, 4],\n}', "line 2: this is not valid JSON"),
        (b'{"x": [1, 2, 3], "y": [3, 4]}', "'y' is shorter"),
        (b'[{"x": 1, "y": 2}, {"x": 3}]', "at index 1: y = nan is not a number"),
        (b'{"a":' * 10**5, "nested too deeply"),
        (str(np.zeros((2000, 2))).encode(), r"shortened with '\.\.\.'"),
        (b"[[1, 2], [3, 4], [5]]", "row 3: the cell for y is empty"),
        (b"3\n\nC 0 0 0\nC 1 0 0\n", "line 1: the count is 3, but fewer rows follow"),
        (b"1\n\nC 0 0 0\nC 1 0 0\n", "line 4: there are more rows than the count"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_names_the_cause(tmp_path, monkeypatch, content, message):
    for library in ("h5py", "trimesh", "vtkmodules"):
        monkeypatch.setitem(sys.modules, library, None)
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_cluster(tmp_path / "file")


@pytest.mark.parametrize(
    ("module", "limit", "content"),
    [
        (formats, "MAX_TABLE_BYTES", b"ITEM: TIMESTEP\n"),
        (matlab, "MAX_TABLE_BYTES", saved(lambda file: scipy.io.savemat(file, {"P": SITES}))),
        (vtk, "MAX_MESH_BYTES", b"# vtk DataFile Version 3.0\nt\nASCII\nDATASET POLYDATA\n"),
        (meshes, "MAX_MESH_BYTES", b"ply\n"),
    ],
    ids=["text", "MATLAB", "VTK", "mesh"],
)
def test_a_file_past_its_limit_is_refused_by_its_size_alone(tmp_path, module, limit, content):
    size = getattr(module, limit) + 1
    with (tmp_path / "large").open("wb") as file:
        file.write(content.ljust(1024))
        file.truncate(size)  # The rest is a hole, which takes no room on the disk.
    with pytest.raises(InputError, match=rf"has {size:,} bytes.* the limit for"):
        read_cluster(tmp_path / "large")
    (tmp_path / "large").unlink()


def test_one_array_of_several(tmp_path):
    path = tmp_path / "run.npz"
    np.savez(path, before=SITES[:2], after=SITES, parents=[-1, 0, 0], seed=5)
    with pytest.raises(InputError, match="the arrays 'before' and 'after' could each be the cluster"):
        read_cluster(path)
    cluster = read_cluster(path, columns="after")
    assert (cluster.positions.tolist(), cluster.parents.tolist()) == (SITES, [-1, 0, 0])
    assert cluster.description.endswith("left out 'before' and 'seed'.")
    assert read_start(path, columns="before,2,1").tolist() == [[0, 5], [-1, 3]]


def test_x_and_y_beside_an_array_are_not_always_the_sites():
    assert read_cluster({"centre": {"x": 1, "y": 2}, "grown": SITES}).positions.tolist() == SITES
    assert read_cluster({"x": range(4), "y": range(4), "grid": np.eye(4, k=3)}).positions.tolist() == [[3, 3]]
    assert read_cluster({"x": [1, 2, 3], "y": [4, 5, 6], "bonds": [[0, 1], [1, 2]]}).positions[0].tolist() == [1, 4]


def test_extended_xyz_with_several_frames(tmp_path):
    comment = 'Properties=species:S:1:radius:R:1:pos:R:3:arrival:I:1:parent:I:1 pbc="F F F"'
    rows = ["X 0.5 0 0 1 0 -1", "X 0.5 0 1 2 2 2", "X 0.5 0 1 1 1 0"]
    (tmp_path / "film.xyz").write_text("\n".join(["1", comment, rows[0], "3", comment, *rows]))
    with pytest.warns(UserWarning, match="2 frames: using the last"):
        cluster = read_cluster(tmp_path / "film.xyz")
    assert cluster.positions.tolist() == [[0, 0, 1], [0, 1, 1], [0, 1, 2]]
    assert (cluster.parents.tolist(), cluster.ordered) == ([-1, 0, 1], True)
    assert (cluster.radii.tolist(), cluster.box) == ([0.5] * 3, None)
    assert cluster.description.endswith("left out 1 other frame and column 'species'.")
    assert read_cluster(tmp_path / "film.xyz", frame=0).positions.tolist() == [[0, 0, 1]]
