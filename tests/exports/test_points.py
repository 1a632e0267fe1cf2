import dataclasses

import ase.io
import numpy as np
import plyfile
import pytest

from tests.exports.samples import SPACES, exported, sample


def read_xyz(path):
    atoms = ase.io.read(path)
    return atoms.positions, atoms.arrays, atoms.arrays["color"] * 255


def read_ply(path):
    rows = plyfile.PlyData.read(path)["vertex"].data
    positions, colours = (
        np.column_stack([rows[name] for name in names]) for names in ("xyz", ("red", "green", "blue"))
    )
    return positions, {name: rows[name] for name in rows.dtype.names}, colours


READERS = {"c.xyz": read_xyz, "c.ply": read_ply}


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
