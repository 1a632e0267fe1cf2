import numpy as np
import pytest

from jaxdla.analysis.scaling import grains
from jaxdla.analysis.scaling.dimensions import mass_scalings
from jaxdla.analysis.specimen import Specimen
from jaxdla.model.geometry import TRIANGULAR
from tests.analysis import fractals
from tests.analysis.fractals import line, self_similar, solid

pytestmark = pytest.mark.filterwarnings("error")


def dimensions(*clusters, geometry=None):
    scalings = mass_scalings([Specimen(points, geometry) for points in clusters])
    assert list(scalings) == ["box_counting", "sandbox", "correlation"]
    return [each.dimension for each in scalings.values()]


def scrambled(points, seed=0):
    generator = np.random.default_rng(seed)
    return generator.permutation(points) + generator.uniform(-1e4, 1e4, points.shape[1])


def slow(name, *case):
    return pytest.param(*case, id=name, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("make", "arguments"),
    [
        pytest.param(line, ((1, 0), 100), id="line"),
        pytest.param(line, ((1, 1), 100), id="diagonal"),
        pytest.param(line, ((1, 2, 0.3), 200), id="line in space"),
        pytest.param(self_similar, (fractals.RIGHT_TRIANGLE, 2, 7), id="Pascal's gasket"),
        pytest.param(self_similar, (fractals.TRIANGLE, 2, 7), id="gasket"),
        pytest.param(self_similar, (fractals.plus(2), 3, 5), id="cross"),
        pytest.param(self_similar, (fractals.saltire(2), 3, 5), id="saltire"),
        pytest.param(self_similar, (fractals.CORNER, 2, 7), id="Pascal's pyramid"),
        slow("tetrahedron", self_similar, (fractals.TETRAHEDRON, 2, 7)),
        slow("square pyramid", self_similar, (fractals.PYRAMID, 2, 8)),
        slow("cross in space", self_similar, (fractals.plus(3), 3, 5)),
        slow("large gasket", self_similar, (fractals.RIGHT_TRIANGLE, 2, 13)),
        slow("large cross", self_similar, (fractals.plus(2), 3, 7)),
    ],
)
@pytest.mark.sampled("tetrahedron", "large gasket")
def test_each_method_finds_an_exact_fractals_dimension(make, arguments):
    points, exact = make(*arguments)
    assert dimensions(scrambled(points)) == pytest.approx([exact] * 3, abs=0.05)


def test_points_sampled_at_random_will_do():
    corners = np.array(fractals.TRIANGLE)[np.random.default_rng(0).integers(3, size=(20, 10_000))]
    assert dimensions(np.tensordot(0.5 ** np.arange(20), corners, 1)) == pytest.approx([np.log2(3)] * 3, abs=0.05)


def test_order_position_unit_repeats_and_a_stray_point_hardly_matter():
    points, _ = self_similar(fractals.RIGHT_TRIANGLE, 2, 7)
    plain = dimensions(points)
    assert dimensions(points[::-1] + np.array([-977, 12345])) == plain
    assert dimensions(1e-9 * scrambled(np.vstack([points, points]))) == pytest.approx(plain, abs=0.01)  # other centres
    assert dimensions(np.vstack([points, [(9000, -4000)]])) == pytest.approx(plain, abs=0.03)


def test_a_lattices_sites_are_measured_where_they_lie():
    sites, _ = self_similar(fractals.RIGHT_TRIANGLE, 2, 7)
    assert dimensions(sites, geometry=TRIANGULAR) == dimensions(TRIANGULAR.positions(sites))


def test_a_cluster_too_large_to_hold_is_merged_into_grains(monkeypatch):
    monkeypatch.setattr(grains, "MAX_GRAINS", 3000)
    points, exact = self_similar(fractals.RIGHT_TRIANGLE, 2, 9)
    merged = grains.grains_of(scrambled(points), None)
    assert (len(merged.weights), merged.weights.sum(), merged.side) == (3**7, 3**9, 4)
    assert dimensions(points) == pytest.approx([exact] * 3, abs=0.05)


def test_thick_branches_are_not_taken_for_a_solid():
    points, _ = line((1, 0), 150)
    box_counting, *_ = scalings = mass_scalings(
        [Specimen((10 * points[:, None] + solid(10, 10)[0]).reshape(-1, 2), None)]
    ).values()
    assert box_counting.scales[np.isfinite(box_counting.fitted)][0] > 5
    assert [each.dimension for each in scalings] == pytest.approx([1] * 3, abs=0.1)


def test_a_small_solid_is_measured_with_a_word():
    with pytest.warns(UserWarning, match="only 35 times as wide .* rough"):
        assert dimensions(scrambled(solid(32, 32)[0]))[:2] == pytest.approx([2, 2], abs=0.02)


@pytest.mark.parametrize("points", [solid(1, 1)[0], solid(9, 9, 9)[0], line((1, 0), 20)[0], np.zeros((500, 2))])
def test_too_few_scales_give_no_number(points):
    with pytest.warns(UserWarning, match="too few scales"):
        assert mass_scalings([Specimen(points, None)]) == {}


def test_a_set_with_no_one_dimension_is_called_so():
    comb = (np.array([0, 1]) * np.arange(40)[:, None] * 30)[:, None] + line((1, 0), 1200)[0]
    with pytest.warns(UserWarning, match="no one dimension"):
        dimensions(comb.reshape(-1, 2))


def test_dust_is_called_so():
    points, exact = self_similar([(0, 0), (2, 0)], 3, 8)
    with pytest.warns(UserWarning, match="scattered points"):
        assert dimensions(points) == pytest.approx([exact] * 3, abs=0.05)


def test_an_ensembles_error_is_the_standard_error_between_its_clusters():
    walks = np.random.default_rng(0).normal(1, 1, (4, 300, 2)).cumsum(axis=1)
    together = mass_scalings([Specimen(each, None) for each in walks])["correlation"]
    # The first cluster sets the scales, so that each pair gives the other's own slope.
    first = dimensions(walks[0])[2]
    slopes = [2 * dimensions(walks[0], each)[2] - first for each in walks]
    assert (together.dimension, together.error) == pytest.approx((np.mean(slopes), np.std(slopes, ddof=1) / 2))
