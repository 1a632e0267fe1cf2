import importlib.util

import numpy as np
import pytest

import jaxdla
from jaxdla.analysis.aggregates.pictures import LARGEST_COLOUR, LEFT_OUT_COLOUR, OTHER_COLOUR
from jaxdla.analysis.reporting.headline import is_result
from tests.analysis import fractals
from tests.analysis.aggregates.samples import cross, mask_of, picture_of

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::UserWarning")
RADII = np.hypot(*np.mgrid[-100:101, -100:101])


def h_tree(levels):
    """Lines that fork in two, and halve in length at every second fork."""
    sites, ends = [], [np.zeros(2, int)]
    for level in range(levels):
        way, length = np.eye(2, dtype=int)[level % 2], 4 * 2 ** ((levels - 1 - level) // 2)
        sites += [end + step * way for end in ends for step in range(-length, length + 1)]
        ends = [end + sign * length * way for end in ends for sign in (-1, 1)]
    return np.array(sites)


@pytest.mark.parametrize("pixels", [1, 3, 12])
def test_a_skeleton_has_the_branches_that_were_drawn_however_thick(tmp_path, pixels):
    tables = jaxdla.analyze(picture_of(mask_of(h_tree(6), pixels), tmp_path / "tree.png"))
    assert tables["branches"]["branches"].tolist() == [64, 32, 16, 8, 4, 2, 1]
    assert tables["tree"]["bifurcation_ratio"] == pytest.approx([2])
    assert tables["branches"]["length"][:6] / pixels == pytest.approx([4, 4, 8, 8, 16, 16], abs=1)


@pytest.mark.parametrize(
    ("mask", "reason"),
    [
        (mask_of(fractals.self_similar(fractals.RIGHT_TRIANGLE, 2, 6)[0], 2), "a network of .* loops"),
        (np.eye(60, dtype=bool), "fewer than 5 tips"),
        (mask_of(np.vstack([cross(3), cross(3) + 40])), "several pieces"),
    ],
)
def test_a_picture_is_told_why_it_has_no_branches(tmp_path, mask, reason):
    with pytest.warns(UserWarning, match=f"no branch statistics: .*{reason}"):
        assert "branches" not in jaxdla.analyze(picture_of(mask, tmp_path / "picture.png"))


def test_a_pictures_pieces_are_measured_one_by_one_with_a_word_on_labels(tmp_path):
    file = picture_of(mask_of(np.vstack([cross(2), cross(1) + 20])), tmp_path / "picture.png")
    with pytest.warns(UserWarning, match="even a label"):
        assert jaxdla.analyze(file, pieces="each")["by_mass"]["mass"].tolist() == [5, 25]
    assert ": the largest of 2 pieces, mass 25\n" in str(jaxdla.analyze(file, pieces="largest"))


def test_without_scikit_image_the_extra_is_named(tmp_path, monkeypatch):
    file = picture_of(mask_of(cross(3)), tmp_path / "picture.png")
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.warns(UserWarning, match="pip install scikit-image"):
        jaxdla.analyze(file)


@pytest.mark.parametrize(
    ("mask", "words"),
    [
        (RADII < 40, "solid patch"),
        (np.abs(RADII - 95) < 2, "rim"),
        (np.random.default_rng(0).random((150, 150)) < 0.1, "specks"),
    ],
)
def test_what_is_implausible_as_a_cluster_gets_a_warning_and_no_dimension(tmp_path, mask, words):
    with pytest.warns(UserWarning, match=f"implausible as a cluster: .*{words}.*read.png"):
        result = jaxdla.analyze(picture_of(mask, tmp_path / "picture.png"))
    assert "no fractal dimension" in str(result).splitlines()[1]
    assert not is_result(1.5, result)


@pytest.mark.parametrize(("pieces", "colour"), [("whole", OTHER_COLOUR), ("largest", LEFT_OUT_COLOUR)])
def test_the_marked_picture_shows_what_was_measured_where_it_lies(tmp_path, pieces, colour):
    mask = np.zeros((8, 12), bool)
    mask[0, :5] = mask[6, 9] = True
    (marked,) = jaxdla.analyze(picture_of(mask, tmp_path / "picture.png"), pieces=pieces).pictures
    expected = np.full((14, 18, 3), 255)
    expected[3, 3:8], expected[9, 12] = LARGEST_COLOUR, colour
    np.testing.assert_array_equal(marked, expected)
