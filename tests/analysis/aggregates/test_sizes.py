import numpy as np
import pytest
from scipy.spatial.distance import cdist

from jaxdla.analysis.aggregates import sizes
from jaxdla.analysis.aggregates.pieces import find_pieces
from jaxdla.analysis.aggregates.sizes import growing_solid, piece_table
from tests.analysis import fractals
from tests.analysis.aggregates.samples import aggregate, rod
from tests.analysis.samples import touching

pytestmark = pytest.mark.filterwarnings("error")


def table_of(*arguments):
    return piece_table(find_pieces(aggregate(*arguments)))


@pytest.mark.parametrize(("dimension", "squared_radius"), [(2, 0.16 * 9 + 0.5 * 17 / 5), (3, 8 / 9 + 0.6 * 33 / 9)])
def test_two_unequal_spheres_are_weighed_by_volume(dimension, squared_radius):
    table = table_of(1.5 * rod(2, dimension=dimension), [2, 1])
    assert table["radius_of_gyration"] ** 2 == pytest.approx([squared_radius])
    assert (*table["primary_radius"], *table["max_length"]) == pytest.approx((2**0.5, 6))
    assert table["x"] == pytest.approx([3 / (1 + 2**dimension)])


def test_the_solids_radius_along_the_growth_is_that_of_the_first_particles():
    centres, radii = touching(40, 3)[0], np.random.default_rng(0).uniform(0.5, 0.9, 40)
    tables = [table_of(centres[:mass], radii[:mass]) for mass in (7, 40)]
    expected = [each["radius_of_gyration"][0] / each["primary_radius"][0] for each in tables]
    assert growing_solid(centres, radii, np.array([7, 40])) == pytest.approx(expected)


def test_the_shadows_of_rods_of_balls():
    """Two touching balls of radius 1 hide pi - 8/3 of each other on average, and in a rod only neighbours count."""
    masses = np.array([300, 10, 2, 1])
    table = table_of(np.vstack([rod(mass, 9 * n) for n, mass in enumerate(masses)]), 1)
    assert table["projected_area"] == pytest.approx(np.pi + (masses - 1) * 8 / 3, rel=0.003)


@pytest.mark.parametrize("sides", [(1, 1, 1), (1, 1, 9), (9, 1, 1), (7, 12, 1), (8, 8, 8)])
def test_the_shadow_of_a_block_of_cubes_is_a_quarter_of_its_surface(sides):
    a, b, c = sides
    assert table_of(fractals.solid(*sides)[0])["projected_area"] == pytest.approx(
        [(a * b + b * c + c * a) / 2], rel=0.01
    )


def test_the_shadow_of_an_aggregate_is_what_random_rays_find():
    generator, rays = np.random.default_rng(0), 200_000
    centres, radii = touching(30, 3)[0], generator.uniform(0.5, 0.8, 30)
    centres -= centres.mean(axis=0)
    reach = np.linalg.norm(centres, axis=1).max() + 0.8
    ways = generator.normal(size=(rays, 3))
    ways /= np.linalg.norm(ways, axis=1, keepdims=True)
    through = np.cross(ways, generator.normal(size=(rays, 3)))
    through *= reach * np.sqrt(generator.random((rays, 1))) / np.linalg.norm(through, axis=1, keepdims=True)
    hit = (cdist(through, centres, "sqeuclidean") - (ways @ centres.T) ** 2 < radii**2).any(axis=1) * np.pi * reach**2
    tolerance = 4 * hit.std() / np.sqrt(rays)
    assert table_of(centres, radii)["projected_area"] == pytest.approx([hit.mean()], abs=tolerance)
    assert np.pi * (radii**2).sum() > hit.mean() + 10 * tolerance  # as it would be, if nothing were hidden


def test_flat_pieces_have_the_area_that_they_cover():
    lens = 2 * np.pi / 3 - np.sqrt(3) / 2
    assert table_of([(0, 0), (1, 0)], 1)["projected_area"] == pytest.approx([2 * np.pi - lens], rel=0.001)
    assert table_of(fractals.solid(3, 5)[0])["projected_area"].tolist() == [15]


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_greatest_length_is_that_of_all_pairs_in_any_batches(monkeypatch, dimension):
    monkeypatch.setattr(sizes, "BATCH_PARTICLES", 100)
    centres, masses = touching(200, dimension)[0], [200, 150, 60, 33, 32, 5, 5, 1]
    radii = np.random.default_rng(0).uniform(0.5, 2, 200)
    table = table_of(
        np.vstack([centres[:mass] + 500 * n for n, mass in enumerate(masses)]), np.hstack([radii[:n] for n in masses])
    )
    lengths = cdist(centres, centres) + radii + radii[:, None]
    assert table["max_length"] == pytest.approx([lengths[:mass, :mass].max() for mass in masses])


def test_the_greatest_length_of_a_hollow_ball():
    ways = np.random.default_rng(0).normal(size=(5000, 3))
    assert table_of(20 * ways / np.linalg.norm(ways, axis=1, keepdims=True), 1.5)["max_length"][0] == pytest.approx(
        43, rel=0.003
    )
