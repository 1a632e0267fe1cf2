import os

import numpy as np
import pytest

from jaxdla.errors import InputError
from jaxdla.readers import read_start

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
