"""Starts off the lattice, and the parts of a scene."""

import json

import numpy as np
import pytest
from PIL import Image

from jaxdla.errors import InputError
from jaxdla.readers import read_cluster, read_sites, read_start
from tests.analysis.samples import off_lattice_run, touching

pytestmark = pytest.mark.filterwarnings("error")


def test_off_the_lattice_a_start_is_real_and_in_the_files_unit(tmp_path):
    (path := tmp_path / "start.csv").write_text("y;x\n0;2,5e-9\n1,5e-9;0\n")
    assert read_start(path, space="continuum2d").tolist() == [[2.5e-9, 0], [0, 1.5e-9]]
    with pytest.raises(InputError, match=r"needs 3; .* continuum2d"):
        read_start(path, space="continuum3d")
    with pytest.raises(InputError, match=r"not a whole number; .* continuum2d"):
        read_start(path)


@pytest.mark.parametrize("dimension", [2, 3])
def test_an_off_lattice_runs_sites_are_its_positions_wherever_they_lie(tmp_path, dimension):
    run = off_lattice_run(touching(40, dimension)[0])
    (tmp_path / "run.json").write_text(json.dumps({"settings": {"space": run.model.space}}))
    for name in ("sites.npy", "copy.npy"):
        np.save(tmp_path / name, run.sites)
    for source in (tmp_path, tmp_path / "sites.npy", tmp_path / "copy.npy", run.sites):
        np.testing.assert_array_equal(read_start(source, space=run.model.space), run.sites / 2**28)
        np.testing.assert_array_equal(read_cluster(source).positions, run.sites / 2**28)
    np.testing.assert_array_equal(read_cluster(3 * run.sites).positions, 3 * run.sites)
    with pytest.raises(InputError, match=f"use --space={run.model.space}"):
        read_start(tmp_path, space="square" if dimension == 2 else "cubic")


def test_pictures_of_one_size_share_their_coordinates_and_walls_may_fill_theirs(tmp_path):
    walls, source = np.zeros((5, 7), np.uint8), np.full((5, 7), 255, np.uint8)
    walls[1, 2:5], source[1, 4] = 255, 0
    found = {}
    for role, pixels in {"walls": walls, "source": source}.items():
        Image.fromarray(pixels).save(tmp_path / f"{role}.png")
        found[role] = set(map(tuple, read_sites(tmp_path / f"{role}.png", role=role)[0].tolist()))
    assert found["source"] == {(4, 3)}
    assert set(np.ndindex(7, 5)) - found["walls"] == {(2, 3), (3, 3), (4, 3)}
