import numpy as np
import pytest

from jaxdla.analysis.blocks import BLOCK_SITES
from jaxdla.analysis.exponents import exponent_table
from jaxdla.analysis.growth import ensemble_table, growth_table, mass_grid
from jaxdla.errors import InputError
from tests.analysis.samples import eden_cluster, scatter


def test_the_grid_is_fixed_and_ends_at_the_final_mass():
    assert mass_grid(1).tolist() == [1]
    assert mass_grid(21).tolist() == [1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 21]
    assert mass_grid(10**9)[-3:].tolist() == [640_000_000, 800_000_000, 10**9]


@pytest.mark.parametrize("centre", [(0, 0), (2_000_000_000, -1_000_000_007)])
@pytest.mark.parametrize("mass", [700, BLOCK_SITES, 2 * BLOCK_SITES + 1])
def test_columns_follow_their_definitions(mass, centre):
    offsets = scatter((mass,)) // (1, 2) + (40, 0)
    offsets[0] = 0
    table = growth_table((offsets + centre).astype(np.int32), centre)
    for row, count in list(enumerate(table["mass"]))[2:]:
        x, y = offsets[:count].T
        phi, away = np.arctan2(y, x), (x != 0) | (y != 0)
        minor, major = np.linalg.eigvalsh(np.cov(x, y, bias=True))
        expected = {
            "radius_of_gyration": np.sqrt(x.var() + y.var()),
            "max_radius": np.hypot(x, y).max(),
            "principal_ratio": np.sqrt(minor / major),
            "cos_2phi": np.mean(np.cos(2 * phi) * away),
            "sin_2phi": np.mean(np.sin(2 * phi) * away),
            "cos_4phi": np.mean(np.cos(4 * phi) * away),
        }
        assert {name: table[name][row] for name in expected} == pytest.approx(expected, rel=1e-10, abs=1e-12)


def test_a_line_has_exponent_one():
    table = growth_table(np.column_stack([np.arange(3000), np.zeros(3000, int)]))
    assert np.isnan(table["beta"][:3]).all()
    assert np.isnan(table["principal_ratio"][0])
    assert (table["principal_ratio"][1:] == 0).all()
    np.testing.assert_allclose(table["beta"][table["mass"] > 300], 1, atol=1e-4)
    exponents = exponent_table([table])
    assert exponents["mass_from"].tolist() == [10, 100, 1000]
    assert exponents["mass_to"].tolist() == [100, 1000, 3000]
    np.testing.assert_allclose(exponents["dimension"], 1, atol=3e-3)
    assert np.isnan(exponents["dimension_error"]).all()


@pytest.mark.parametrize("shape", [(7000, 5), (3, 1), (2, BLOCK_SITES + 9)])
def test_a_batch_gives_each_cluster_its_own_table(shape):
    batch = scatter(shape)
    together, alone = growth_table(batch, (3, 4)), growth_table(batch[-1], (3, 4))
    for name in alone:
        np.testing.assert_array_equal(together[name] if name == "mass" else together[name][-1], alone[name])


def test_errors_are_the_standard_errors_between_clusters_however_they_are_batched():
    batch = np.stack([eden_cluster(60, seed=seed) for seed in range(9)])
    radius = growth_table(batch)["radius_of_gyration"]
    for parts in ([batch], list(batch), [batch[:4], batch[4], batch[5:]]):
        table = ensemble_table(growth_table(part) for part in parts)
        assert (table["clusters"] == 9).all()
        np.testing.assert_allclose(table["radius_of_gyration"], radius.mean(axis=0))
        np.testing.assert_allclose(table["radius_of_gyration_error"], radius.std(axis=0, ddof=1) / 3, atol=1e-15)


def test_one_cluster_has_no_error_bar():
    table = ensemble_table([growth_table(eden_cluster(50))])
    assert np.isnan(table["radius_of_gyration_error"]).all()


def test_unlike_or_missing_clusters_are_refused():
    with pytest.raises(InputError, match="same mass rows"):
        ensemble_table([growth_table(eden_cluster(45)), growth_table(eden_cluster(46))])
    with pytest.raises(InputError, match="at least one"):
        ensemble_table([])


def test_the_dimension_and_its_error_come_from_each_clusters_slope():
    mass, slopes = mass_grid(1100), np.array([0.5, 0.6, 0.7])
    table = exponent_table([{"mass": mass, "radius_of_gyration": [[1], [9], [3]] * mass ** slopes[:, None]}])
    assert table["mass_to"].tolist() == [100, 1100]
    np.testing.assert_allclose(table["dimension"], 1 / 0.6)
    np.testing.assert_allclose(table["dimension_error"], 0.1 / np.sqrt(3) / 0.36)


@pytest.mark.parametrize(("mass", "ranges"), [(1, []), (2, []), (5, [2]), (14, [2]), (15, [10])])
def test_tiny_clusters_get_the_ranges_that_they_have(mass, ranges):
    assert exponent_table([growth_table(eden_cluster(mass))])["mass_from"].tolist() == ranges
