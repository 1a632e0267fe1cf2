import dataclasses

import ase.io
import numpy as np
import plyfile
import pytest
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLPolyDataReader

from jaxdla.analysis.specimen import as_deposit
from jaxdla.model.box import Box
from jaxdla.readers import read_cluster
from tests.analysis.samples import deposit
from tests.exports.samples import SPACES, exported, sample, spheres


def read_xyz(path):
    atoms = ase.io.read(path)
    return atoms.positions, atoms.arrays, atoms.arrays["color"] * 255


def read_ply(path):
    rows = plyfile.PlyData.read(path)["vertex"].data
    positions, colours = (
        np.column_stack([rows[name] for name in names]) for names in ("xyz", ("red", "green", "blue"))
    )
    return positions, {name: rows[name] for name in rows.dtype.names}, colours


def open_vtp(path):
    reader = vtkXMLPolyDataReader()
    reader.SetFileName(path)
    reader.Update()
    return reader.GetOutput()


def read_vtp(path):
    shape = open_vtp(path)
    arrays = map(shape.GetPointData().GetArray, range(shape.GetPointData().GetNumberOfArrays()))
    columns = {array.GetName(): vtk_to_numpy(array) for array in arrays}
    return vtk_to_numpy(shape.GetPoints().GetData()), columns, columns["color"]


READERS = {"c.xyz": read_xyz, "c.ply": read_ply, "c.vtp": read_vtp}


@pytest.mark.parametrize("name", READERS)
@pytest.mark.parametrize("space", SPACES)
def test_each_particle_reads_back_and_touches_its_parent(name, space, tmp_path):
    specimen = sample(space)
    positions, columns, colours = READERS[name](exported(specimen, tmp_path / name, colormap="gray"))
    np.testing.assert_allclose(positions[:, : specimen.dimension], specimen.cartesian(specimen.sites), atol=1e-12)
    assert not positions[:, specimen.dimension :].any()
    assert columns["arrival"].tolist() == list(range(200))
    assert columns["parent"][0] == -1
    assert (columns["parent"] < columns["arrival"]).all()
    gaps = np.linalg.norm(positions - positions[columns["parent"]], axis=1)
    np.testing.assert_allclose(gaps[1:], 2 * columns["radius"][1:], rtol=1e-6)
    assert colours[[0, -1]].tolist() == [[0] * 3, [255] * 3]


@pytest.mark.parametrize("name", READERS)
def test_a_part_keeps_the_clusters_numbers(name, tmp_path):
    specimen = sample("cubic")
    positions, columns, _ = READERS[name](exported(specimen, tmp_path / name, slice="x=1"))
    kept = np.flatnonzero(specimen.sites[:, 0] == 1)
    assert (columns["arrival"].tolist(), positions.tolist()) == (kept.tolist(), specimen.sites[kept].tolist())
    assert columns["parent"].tolist() == specimen.parents[kept].tolist()


@pytest.mark.parametrize("name", READERS)
def test_what_a_file_does_not_know_is_left_out(name, tmp_path):
    specimen = dataclasses.replace(sample("square"), ordered=False, start_mass=0)
    _, columns, _ = READERS[name](exported(specimen, tmp_path / name))
    assert {"radius", "arrival", "parent"} & set(columns) == {"radius"}


@pytest.mark.parametrize("name", READERS)
def test_particles_keep_their_own_radii(name, tmp_path):
    positions, columns, _ = READERS[name](exported(spheres(3, unit=1e-9), tmp_path / name))
    np.testing.assert_allclose([positions[:, 0], columns["radius"]], [[0, 4e-9, 7.5e-9], [1e-9, 3e-9, 5e-10]], 1e-7)


def test_the_plain_table_is_x_y_z_r_and_nothing_else(tmp_path):
    assert np.loadtxt(exported(spheres(2), tmp_path / "c.txt")).tolist() == [
        [0, 0, 0, 1],
        [4, 0, 0, 3],
        [7.5, 0, 0, 0.5],
    ]
    cubes = sample("cubic")
    assert np.loadtxt(exported(cubes, tmp_path / "c.dat")).tolist() == [[*site, 0.5] for site in cubes.sites.tolist()]


@pytest.mark.parametrize("name", ["c.csv", "c.txt", "c.xyz"])
def test_our_own_reader_finds_the_radii_again(name, tmp_path):
    row = spheres(3, (1, 3, 0.5, 2, 1.5))
    specimen = dataclasses.replace(row, sites=row.sites[:, :1] * (0.48, 0.6, 0.64))
    found = read_cluster(exported(specimen, tmp_path / name))
    np.testing.assert_allclose(found.positions, specimen.sites, rtol=1e-14)
    assert found.radii.tolist() == specimen.radii.tolist()


def test_paraview_gets_a_cell_for_each_particle_and_each_link_inside_the_box(tmp_path):
    specimen = deposit(200, 9)
    shape = open_vtp(exported(specimen, tmp_path / "c.vtp"))
    assert vtk_to_numpy(shape.GetVerts().GetConnectivityArray()).tolist() == list(range(200))
    links = np.column_stack([np.arange(200), specimen.parents])[9:]
    is_short = np.abs(specimen.sites[links[:, 0], 0] - specimen.sites[links[:, 1], 0]) <= 1
    assert not is_short.all()
    assert vtk_to_numpy(shape.GetLines().GetConnectivityArray()).reshape(-1, 2).tolist() == links[is_short].tolist()
    assert vtk_to_numpy(shape.GetFieldData().GetArray("box")).tolist() == [[9, 0, 0]]


@pytest.mark.parametrize("lift", [-50, -3, 40])
def test_a_deposits_cell_holds_it_at_any_height(lift, tmp_path):
    grown = deposit(60, 12)
    specimen = as_deposit(dataclasses.replace(grown, sites=grown.sites + np.int32([0, lift]), model=None), 12)
    atoms = ase.io.read(exported(specimen, tmp_path / "c.xyz"))
    assert atoms.pbc.tolist() == [True, False, False]
    assert atoms.cell.array.tolist() == np.diag([12, np.ptp(grown.sites[:, 1]) + 1, 1]).tolist()
    assert atoms.info["Origin"].tolist() == [0, lift - 0.5, -0.5]


def test_a_files_box_is_the_cell(tmp_path):
    atoms = ase.io.read(exported(dataclasses.replace(spheres(3), box=Box((20.0, 0.0, 7.5))), tmp_path / "c.xyz"))
    assert (atoms.pbc.tolist(), atoms.cell.lengths().tolist()) == ([True, False, True], [20, 6, 7.5])


def test_a_flat_clusters_plain_table_is_flat_when_it_is_read_again(tmp_path):
    specimen = sample("square")
    assert read_cluster(exported(specimen, tmp_path / "c.txt")).positions.tolist() == specimen.sites.tolist()
