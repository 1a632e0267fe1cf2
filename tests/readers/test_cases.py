"""Files as people who grow clusters keep them, each of a kind that is easy to misread."""

import json

import numpy as np
import pytest
from scipy import ndimage

from jaxdla import InputError, read_cluster, read_start
from tests.readers.samples import CASES, with_warnings

pytestmark = pytest.mark.filterwarnings("error")

S = [[3, -7], [4, -7], [5, -6]]
B = [[3, 4], [4, 4], [5, 4]]
L = [[1, 1], [2, 1], [1, 2], [1, 3]]
SITES = {
    **dict.fromkeys(["r_write_table.csv", "numpy_repr.txt", "yx_other_separator.txt", "yx_fortran_comment.txt"], S),
    **dict.fromkeys(["pandas_default_float.csv", "one_line.json", "count_first.dat"], S),
    **dict.fromkeys(["mask01.png", "miniswhite16.tif", "white_on_transparent.png", "float64.tif"], B),
    **dict.fromkeys(["matrix.txt", "matrix.npy"], L),
    **dict.fromkeys(["id_parent_xyz.csv", "sites.npz"], [[0, 0], [1, 0], [1, 1]]),  # noqa: RUF024
    "occupied.csv": [[1, 0], [1, 1]],
    "rows_x_y.csv": [[-10, 0], [10, 0]],
    "points.json": [[0, 0], [10, 4]],
    "plus.csv": [[0, 0], [1, 0], [0, 1], [-1, 0], [0, -1]],
}


@pytest.mark.parametrize("name", SITES)
def test_both_readers_give_the_sites(name):
    assert read_start(CASES / name).tolist() == read_cluster(CASES / name).positions.tolist() == SITES[name]


@pytest.mark.parametrize("read", [read_start, read_cluster])
@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("row_col_comment.txt", "line 1: the columns are row and col"),
        ("matrix_advised.txt", "line 1: there are 5 cells a row under 3 names"),
        ("id_parent_xyz_advised.csv", "line 1: there are 5 cells a row under 3 names"),
        ("line.svg", "SVG is not read; export it as PNG"),
    ],
)
def test_both_readers_refuse(read, name, message):
    with pytest.raises(InputError, match=message):
        read(CASES / name)


@pytest.mark.parametrize(
    ("name", "positions", "message"),
    [
        ("three_d.csv", [[0, 0, 0], [1, 0, 5], [2, 0, -7]], "3 coordinates.*such as cubic.*--columns=1,2"),
        ("xyz_bar.txt", [[0, 5, 0], [1, 5, 0], [2, 5, 0]], "3 columns of numbers.*such as cubic"),
        ("off_lattice.csv", [[0, 0], [0.8, 0.6], [1.8, 0.6]], "line 3: x = '0.8' is not a whole number"),
    ],
)
def test_a_cluster_that_is_no_start_on_the_square_lattice(name, positions, message):
    assert read_cluster(CASES / name).positions.tolist() == positions
    with pytest.raises(InputError, match=message):
        read_start(CASES / name)
    if len(positions[0]) == 3:
        assert read_start(CASES / name, space="cubic").tolist() == positions


def test_what_is_guessed_is_said():
    cluster, said = with_warnings(read_cluster, CASES / "savetxt_index.txt")
    assert cluster.positions.tolist() == S
    assert "index, x, y" in said
    cluster, said = with_warnings(read_cluster, CASES / "size_and_labels.txt")
    assert cluster.positions.tolist() == [[5, 4, 6], [5, 5, 6], [5, 5, 7]]
    assert "line 1: '40' is not the number of rows" in said
    assert cluster.description.endswith("left out line 1 ('40') and column 4.")


def test_dlaf_gives_parents_and_an_order():
    cluster = read_cluster(CASES / "id_parent_xyz.csv")
    assert (cluster.parents.tolist(), cluster.ordered) == ([-1, 0, 1], True)


def test_a_shuffled_square_has_no_order():
    cluster = read_cluster(CASES / "shuffled_square.csv")
    assert (len(cluster.positions), cluster.parents, cluster.ordered) == (1024, None, False)


@pytest.mark.parametrize("name", ["light_on_dark.png", "viridis.png"])
def test_a_start_is_dark_unless_told_otherwise(name):
    sites, said = with_warnings(read_start, CASES / name)
    assert len(sites) == 21
    assert "--foreground=light" in said
    assert read_start(CASES / name, foreground="light").tolist() == read_cluster(CASES / name).positions.tolist() == L
    assert len(read_cluster(CASES / name, foreground="dark").positions) == 21


def test_a_start_counts_the_colours_that_it_leaves_out():
    sites, said = with_warnings(read_start, CASES / "blue_orange.png")
    assert sites.tolist() == B[:2]
    assert "left out 1 pixel" in said
    assert read_start(CASES / "blue_orange.png", foreground="auto").tolist() == B
    assert read_cluster(CASES / "blue_orange.png").positions.tolist() == B


AGGREGATES = json.loads((CASES / "expected.json").read_text())


@pytest.mark.parametrize("name", AGGREGATES)
def test_an_aggregate_has_its_positions_radii_and_box(name):
    cluster, said = with_warnings(read_cluster, CASES / name)
    for field, expected in AGGREGATES[name].items():
        if expected is None:
            assert getattr(cluster, field) is None
        else:
            np.testing.assert_allclose(getattr(cluster, field), expected, rtol=0, atol=1e-9, strict=True)
    assert "2 frames: using the last" in said if name == "frames.dump" else not said


def test_an_aggregate_of_clusters_has_no_order():
    assert not read_cluster(CASES / "joined_pieces.txt").ordered


def test_a_line_that_names_the_axes_is_a_header_or_gets_a_warning():
    sites = [[6, -2], [7, -2], [8, -1]]
    assert read_cluster(CASES / "axes_in_words.txt").positions.tolist() == sites
    with pytest.warns(UserWarning, match="line 1: '# first column = y' is not read as a header; .* use --columns"):
        read_cluster(CASES / "axes_in_comments.dat")
    assert read_cluster(CASES / "axes_in_comments.dat", columns="2,1").positions.tolist() == sites


def test_the_cluster_in_a_dish_is_its_largest_piece():
    true = read_cluster(CASES / "dish_mask.png").picture.mask
    pieces, _ = ndimage.label(read_cluster(CASES / "dish.jpg").picture.mask, np.ones((3, 3)))
    largest = pieces == 1 + np.bincount(pieces.ravel())[1:].argmax()
    assert np.count_nonzero(true) == 124_766
    assert np.count_nonzero(largest) == pytest.approx(124_766, rel=0.05)
    assert np.count_nonzero(largest & true) > 0.95 * 124_766
    assert not (largest & ~ndimage.binary_dilation(true, iterations=3)).any()  # The blur fills only narrow gaps.
