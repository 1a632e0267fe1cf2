import re

import numpy as np
import pandas as pd
import pytest

from jaxdla import InputError, read_cluster, read_start
from jaxdla.readers import read_sites
from tests.readers.samples import with_warnings

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def file(tmp_path):
    def file(text):
        (tmp_path / "a.txt").write_text(text)
        return tmp_path / "a.txt"

    return file


@pytest.mark.parametrize("columns", ["c,East", "3, 1", ["C", "east"], (3, 1), "y=1,x=3", "y=East (mm),x=c"])
def test_columns_by_name_or_number(file, columns):
    path = file("East (mm),b,c\n1,2,3\n4,5,6\n")
    sites, description = read_sites(path, columns=columns)
    assert sites.tolist() == [[3, 1], [6, 4]]
    assert description == f"{path}: 2 sites in 2-D, from columns 'c' and 'East (mm)'; left out column 'b'."


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ("a,d", "no one column is 'd'; choose by number, from 1 to 3, or by name: 'a', 'b' and 'c'"),
        ((0, 1), "no one column is '0'"),
        ("a", "two or three coordinates"),
        ("a,1", "one column twice"),
        ("a,b,c,a", "cannot take 'a'"),
        ("a,b,mass=c", "cannot take 'mass=c'"),
        (5, "columns must be names or numbers"),
    ],
)
def test_columns_that_cannot_be_had(file, columns, message):
    with pytest.raises(InputError, match=message):
        read_cluster(file("a,b,c\n1,2,3\n"), columns=columns)


@pytest.mark.parametrize(
    ("text", "advice", "sites"),
    [
        ("5 6 7 8\n1 2 3 4\n", "rows", [[5, 1], [6, 2], [7, 3], [8, 4]]),
        ("0 0 0 0\n0 2 3 0\n0 0 7 0\n0 0 0 0\n", "matrix", [[2, 1], [1, 2], [2, 2]]),
        ("0 0 0\n1 0 5\n0 1 0\n1 1 2\n", "1,2,occupied=3", [[1, 0], [1, 1]]),
        ("x,y,filled\n1,2,a\n", "occupied=none", [[1, 2]]),
    ],
)
def test_the_advice_of_a_refusal_gives_the_sites(file, text, advice, sites):
    for read in (read_start, lambda *given, **options: read_cluster(*given, **options).positions):
        with pytest.raises(InputError, match=re.escape(f"--columns={advice}.")):
            read(file(text))
        assert read(file(text), columns=advice).tolist() == sites


def test_columns_settle_a_header_that_does_not_fit(file):
    cluster = read_cluster(file("x,y,z\n0,-1,0,0,0\n1,0,1,0,0\n"), columns="3,4,parent=2")
    assert (cluster.positions.tolist(), cluster.parents.tolist()) == ([[0, 0], [1, 0]], [-1, 0])
    assert "line 1 ('x,y,z')" in cluster.description


@pytest.mark.parametrize(
    ("text", "warning", "sites"),
    [
        ("0,1\n3,4\n5,6\n", "if it is the header that pandas writes", [[0, 1], [3, 4], [5, 6]]),
        ("# the data are (y, x) pairs\n3 4\n5 6\n", "if y comes before x", [[3, 4], [5, 6]]),
        ("100 100 5\n3 4\n5 6\n", "left out '100 100 5'", [[3, 4], [5, 6]]),
        ("3 4 1\n5 6 2\n", "x, y, index", [[3, 4], [5, 6]]),
        ("0 3 4 -1\n1 3 5 0\n", "index, x, y, parent", [[3, 4], [3, 5]]),
        ("1 3 4 5\n2 3 5 5\n", "index, x, y, z", [[3, 4, 5], [3, 5, 5]]),
        ("0 0 0\n1 0 0\n1 1 1\n", "--columns=matrix", [[0, 0, 0], [1, 0, 0], [1, 1, 1]]),
        ("x y state\n0 0 0\n1 0 0\n0 1 0\n1 1 1\n", "--columns=occupied=3", [[0, 0], [1, 0], [0, 1], [1, 1]]),
        ("0 0 False\n1 0 False\n0 1 False\n1 1 True\n", "--columns=occupied=3", [[0, 0], [1, 0], [0, 1], [1, 1]]),
        ("x,y\n0.5,0\n1,2\n0.5,-0.0\n", "dropped 1 repeated site", [[0.5, 0], [1, 2]]),
    ],
)
def test_a_guess_is_said(file, text, warning, sites):
    cluster, said = with_warnings(read_cluster, file(text))
    assert warning in said
    assert cluster.positions.tolist() == sites


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("r,theta\n1,2\n", "the columns are r and theta"),
        ("y,z\n1,2\n", "the columns are y and z"),
        ("x,y\n5,6,7\n1,2,3\n", "3 cells a row under 2 names"),
        ("4 5 6 7\n1 2 3 4\n9 9 9 9\n5 5 5 5\n", "4 columns of numbers"),
        ("0,-1,0,0,0\n1,0,1,0,0\n2,1,?,0,0\n3,2,1,5,5\n4,9,0,0,0", r"line 3: '\?' is not a number"),
        ("5\n1 2\n3 4\n", "line 1: '5' is not the number of rows, which is 2"),
        ("0 1 0 0\n0 1 1 0\n\n0 0 0 1\n", "unequal slices"),
        ("1e200 0\n1 1\n", "too large"),
    ],
)
def test_a_doubt_is_refused(file, text, message):
    with pytest.raises(InputError, match=message):
        read_cluster(file(text))


def test_true_and_false_mark_the_sites(file):
    assert read_start(file("x,y,Occupied\n0,0,False\n1,0,True\n")).tolist() == [[1, 0]]
    assert read_start(file("0,0,True\n1,0,True\n")).tolist() == [[0, 0], [1, 0]]


def test_a_flat_z(file):
    path = file("x,y,z\n1,2,0\n3,4,0\n")
    assert read_start(path).tolist() == read_cluster(path).positions.tolist() == [[1, 2], [3, 4]]
    assert read_cluster(path).description.endswith("left out column 'z'.")
    assert read_start(path, space="cubic").shape == read_cluster(path, columns="x,y,z").positions.shape == (2, 3)
    assert read_start(file("x,y,z,z_error\n1,2,5,1\n3,4,5,2\n")).tolist() == [[1, 2], [3, 4]]
    assert read_start(file("x,y,z_score\n1,2,5\n3,4,6\n")).tolist() == [[1, 2], [3, 4]]


def test_a_start_with_too_few_coordinates(file):
    with pytest.raises(InputError, match="2 coordinates, and a start in the space cubic needs 3; give z too"):
        read_start(file("1 2\n"), space="cubic")


def test_a_triangular_start_takes_i_and_j_and_a_cluster_x_and_y(file):
    path = file("index,i,j,x,y,parent\n0,0,0,0.0,0.0,-1\n1,0,1,0.5,0.866,0\n")
    assert read_start(path, space="triangular").tolist() == [[0, 0], [0, 1]]
    assert read_cluster(path).positions.tolist() == [[0, 0], [0.5, 0.866]]
    with pytest.raises(InputError, match="in this space a file gives i and j, not Cartesian positions"):
        read_start(file("x,y\n0.5,0.866\n"), space="triangular")
    for text in ("j,i\n2,1\n", "x,y\n1,2\n", "1 2\n", "# j i\n2 1\n"):
        assert read_start(file(text), space="triangular").tolist() == [[1, 2]]


def test_what_is_in_memory():
    frame = pd.DataFrame({"kind": ["a", "b", "c"], "Y": [2, 2, 2], "x": [1, 2, 3], "parent": [None, 0, 1]})
    cluster = read_cluster(frame.iloc[[2, 0, 1]])
    assert (cluster.positions.tolist(), cluster.parents.tolist()) == ([[3, 2], [1, 2], [2, 2]], [2, -1, 1])
    assert cluster.description.startswith("the data frame: 3 sites in 2-D, from columns 'x' and 'Y'")
    sites = [[1, 2], [3, 5]]
    for value in (sites, np.array(sites, np.uint8), pd.DataFrame(sites), {"y": [2, 5], "x": [1, 3]}, [1 + 2j, 3 + 5j]):
        positions = read_cluster(value).positions
        assert (positions.dtype, positions.tolist()) == (np.float64, sites)
    assert read_cluster(np.array([[True, False], [False, False]])).positions.tolist() == [[0, 1]]


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (None, "not an array of numbers"),
        ([[1, 2], [3]], "rows of one length"),
        ([[1, 2], [3, np.inf]], "at index 1: y = inf is not a number"),
        (np.ma.masked_equal([[1, 2], [3, 9]], 9), "at index 1: y = nan"),
        (np.full((9, 9, 3), 7, np.uint8), "If it is a picture, save it as PNG"),
        (pd.DataFrame(columns=["x", "y"]), "it is empty"),
    ],
)
def test_what_is_no_cluster(value, message):
    with pytest.raises(InputError, match=message):
        read_cluster(value)
