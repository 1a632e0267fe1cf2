import itertools

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

import jaxdla
from jaxdla.analysis.aggregates import pieces as pieces_module
from jaxdla.analysis.aggregates.pieces import find_pieces
from jaxdla.analysis.aggregates.touching import touching_pairs
from jaxdla.analysis.specimen import Specimen
from jaxdla.model.geometry import TRIANGULAR
from tests.analysis.aggregates.samples import aggregate, cross, rod
from tests.analysis.samples import eden_cluster

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::UserWarning")


def same_sets(labels, touches):
    expected = connected_components(touches)[1]
    return np.array_equal(labels[:, None] == labels, expected[:, None] == expected)


def offsets_in(box, positions):
    offsets = positions[:, None] - positions
    return offsets - np.array(box) * np.rint(offsets / np.where(box, box, np.inf))


@pytest.mark.parametrize("box", [(0, 0), (40, 0), (40, 40), (16, 0, 16), (16, 16, 16)])
def test_unequal_spheres_make_the_pieces_that_comparing_all_pairs_does(box):
    generator = np.random.default_rng(0)
    positions = generator.uniform(0, 40 if len(box) == 2 else 16, (400, len(box)))
    positions += np.array(box) * generator.integers(-2, 3, positions.shape)
    radii = generator.lognormal(-0.9, 0.6, 400)
    found = find_pieces(aggregate(positions, radii, box))
    distances = np.linalg.norm(offsets_in(box, positions), axis=-1)
    touches = distances <= 1.05 * (radii[:, None] + radii)
    assert 20 < len(found) < 300
    assert same_sets(found.labels, touches)
    assert (np.diff(found.masses) <= 0).all()
    touches &= ~found.spans.any(axis=1)[found.labels]
    np.testing.assert_allclose(
        np.linalg.norm(found.joined[:, None] - found.joined, axis=-1)[touches], distances[touches]
    )


@pytest.mark.parametrize("on_grid", [True, False])
@pytest.mark.parametrize("box", [(30, 0), (13, 13, 13)])
def test_cells_touch_at_their_corners(monkeypatch, box, on_grid):
    if not on_grid:
        monkeypatch.setattr(pieces_module, "SMALL_GRID", 0)
        monkeypatch.setattr(pieces_module, "CELLS_PER_SITE", 0)
    sites = np.argwhere(np.random.default_rng(0).random((box[0],) * len(box)) < (0.3 if len(box) == 2 else 0.07)) - 5
    found = find_pieces(aggregate(sites, box=box))
    assert same_sets(found.labels, np.abs(offsets_in(box, sites)).max(axis=-1) <= 1)


def test_hexagons_touch_only_their_six_neighbours():
    assert find_pieces(Specimen(np.array([(0, 0), (-1, 1), (1, 1)]), TRIANGULAR)).masses.tolist() == [2, 1]


@pytest.mark.parametrize("unit", [1e-9, 10])
def test_points_touch_within_one_and_a_half_spacings_even_as_whole_numbers(unit):
    x = np.array([0, 10, 20, 30, 44, 54, 70, 80]) * unit
    assert find_pieces(aggregate(np.column_stack([x, 0 * x]))).masses.tolist() == [6, 2]


def test_a_crowd_is_connected_without_listing_all_its_pairs():
    clumps = np.random.default_rng(0).normal(0, 0.1, (2, 3000, 3)) + np.array([0, 9])[:, None, None]
    assert touching_pairs(clumps.reshape(-1, 3), np.ones(6000)).shape[1] < 12_000
    assert find_pieces(aggregate(clumps.reshape(-1, 3), 1)).masses.tolist() == [3000, 3000]


def test_thinning_a_crowd_loses_no_link():
    """Only the last of each crowd reaches the lone particle beyond it."""
    x = np.append(np.linspace(0.01, 0.1, 200), [0.6, 2.6])
    positions = np.vstack([np.column_stack([x, np.full(len(x), 9 * number)]) for number in range(3)])
    assert find_pieces(aggregate(positions, 1)).masses.tolist() == [202] * 3


@pytest.mark.parametrize(
    ("sites", "spans"),
    [
        ([(x, 3) for x in range(8)], "x"),
        ([(x, x) for x in range(8)], "xy"),
        ([(x, x // 2 % 8) for x in range(13)], ""),  # longer than the box, but it never meets itself
        ([(x, y) for x, y in itertools.product((7, 0, 1), repeat=2) if x or y], ""),  # a loop round the corner
    ],
)
def test_a_piece_spans_the_box_only_if_it_touches_its_own_image(sites, spans):
    tables = jaxdla.analyze(aggregate(np.array(sites) % 8, box=(8, 8)))
    assert tables["pieces"]["spans"].tolist() == [spans]
    for radius in (tables["pieces"]["radius_of_gyration"], tables["by_mass"]["radius_of_gyration"][-1:]):
        assert np.isnan(radius).tolist() == [bool(spans)]


def test_a_piece_that_spans_is_named():
    with pytest.warns(UserWarning, match="piece 0, of mass 10, spans the box along x,"):
        result = jaxdla.analyze(aggregate(np.vstack([rod(10), rod(3, 9)]), 1, (20, 20, 20)))
    assert "spans the box along x" in str(result)


def test_a_cluster_that_a_box_has_cut_is_measured_as_it_was_before():
    sites = eden_cluster(400)
    before = jaxdla.analyze(aggregate(sites, ordered=True))
    after = jaxdla.analyze(aggregate(sites % 300, box=(300, 300), ordered=True))
    np.testing.assert_equal(dict(after), dict(before))


def test_a_gel_has_the_dimension_of_its_cells_wherever_the_sides_cut_it():
    gel = cross(5)
    for shift in (121, 30):
        answer = jaxdla.analyze(aggregate((gel + shift) % 243, box=(243, 243)))["answer"]
        assert answer["dimension"] == pytest.approx([np.log(5) / np.log(3)], abs=0.05)


def test_the_choice_of_pieces():
    three = aggregate(np.vstack([cross(3) + 900, cross(5), cross(4) - 500]))
    with pytest.warns(UserWarning, match="3 separate pieces"):
        whole = jaxdla.analyze(three)
    largest, each = (jaxdla.analyze(three, pieces=choice) for choice in ("largest", "each"))
    for tables, masses in ((whole, [3875]), (largest, [3125]), (each, [125, 625, 3125])):
        assert tables["pieces"]["mass"].tolist() == [3125, 625, 125]
        assert tables["by_mass"]["mass"].tolist() == masses
    np.testing.assert_allclose(each["by_mass"]["radius_of_gyration"], each["pieces"]["radius_of_gyration"][::-1])
    alone = jaxdla.analyze(aggregate(cross(5)))["dimensions"]["dimension"]
    np.testing.assert_allclose(largest["dimensions"]["dimension"], alone)
    own = each["own_dimensions"]
    np.testing.assert_allclose(own["dimension"][own["cluster"] == 0], alone)
    assert each["answer"]["dimension"] == pytest.approx(own["dimension"][own["method"] == "box_counting"].mean())
    with pytest.raises(jaxdla.InputError, match="whole, largest or each"):
        jaxdla.analyze(three, pieces="all")


def test_a_piece_keeps_its_order_and_its_parents():
    sites = np.array([(0, 0), (9, 9), (9, 8), (1, 0), (9, 7), (8, 8)])
    piece = find_pieces(
        Specimen(sites, aggregate(sites).geometry, 2, given_parents=np.array([-1, -1, 1, 0, 2, 2]))
    ).piece(0)
    assert (piece.start_mass, piece.ordered, piece.parents.tolist()) == (1, True, [-1, 0, 1, 1])


def test_a_spheres_parent_is_the_one_that_it_touches_and_not_the_nearest():
    spheres = aggregate([(0, 0), (7, 0), (7 * np.cos(0.4), 7 * np.sin(0.4))], [6, 1, 1], ordered=True)
    assert spheres.parents.tolist() == [-1, 0, 0]


@pytest.mark.parametrize(("radius", "words"), [(1e-3, "no particle touches"), (1e3, "wholly inside")])
def test_radii_in_another_unit_are_noticed(radius, words):
    with pytest.warns(UserWarning, match=f"implausible.*{words}"):
        assert np.isnan(jaxdla.analyze(aggregate(rod(100), radius))["answer"]["dimension"]).all()
