import numpy as np
import pytest

from jaxdla.analysis.blocks import BLOCK_SITES
from jaxdla.analysis.exponents import exponent_table
from jaxdla.analysis.growth import ensemble_table, growth_columns, growth_table, mass_grid
from jaxdla.errors import InputError
from jaxdla.model.geometry import find_geometry
from tests.analysis.samples import eden_cluster, scatter


def test_the_grid_is_fixed_and_ends_at_the_final_mass():
    assert mass_grid(1).tolist() == [1]
    assert mass_grid(21).tolist() == [1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 21]
    assert mass_grid(10**9)[-3:].tolist() == [640_000_000, 800_000_000, 10**9]


@pytest.mark.parametrize("far", [False, True])
@pytest.mark.parametrize(
    ("space", "mass"),
    [("square", 700), ("square", BLOCK_SITES), ("square", 2 * BLOCK_SITES + 1), ("triangular", 700), ("cubic", 700)],
)
def test_columns_follow_their_definitions(space, mass, far):
    geometry = find_geometry(space)
    dimension = geometry.dimension
    centre = far * np.array([2_000_000_000, -1_000_000_007, 5])[:dimension]
    offsets = scatter((mass,), dimension=dimension) // (1, 2, 3)[:dimension] + (40, 0, 0)[:dimension]
    offsets[0] = 0
    table = growth_table((offsets + centre).astype(np.int32), centre, space=space)
    assert tuple(table) == ("mass", *growth_columns(space))
    for row, count in list(enumerate(table["mass"]))[dimension:]:
        positions = geometry.positions(offsets[:count])
        phi, radius = np.arctan2(positions[1:, 1], positions[1:, 0]), np.linalg.norm(positions[1:], axis=1)
        moments = np.linalg.eigvalsh(np.cov(positions.T, bias=True))
        expected = {
            "radius_of_gyration": np.sqrt(moments.sum()),
            "max_radius": radius.max(),
            "principal_ratio": np.sqrt(moments[0] / moments[-1]),
            "sin_2phi": np.sin(2 * phi).sum() / count,
            "cubic_harmonic": np.sum((5 * (positions[1:] ** 4).sum(axis=1) / radius**4 - 3) / 2) / count,
        } | {f"cos_{order}phi": np.cos(order * phi).sum() / count for order in (2, 3, 4, 6)}
        for name in set(table) - {"mass", "beta"}:
            assert table[name][row] == pytest.approx(expected[name], rel=1e-10, abs=1e-12), name


def test_each_lattice_adds_its_own_anisotropy():
    square = ("radius_of_gyration", "beta", "max_radius", "principal_ratio", "cos_2phi", "sin_2phi", "cos_4phi")
    assert growth_columns() == square
    assert growth_columns("triangular") == (*square, "cos_3phi", "cos_6phi")
    assert growth_columns("cubic") == (*square, "cubic_harmonic")


def test_real_coordinates_in_any_unit_give_the_same_shape():
    sites = eden_cluster(200, space="cubic")
    whole, real = growth_table(sites, space="cubic"), growth_table(sites * 1e-9, space=None)
    np.testing.assert_allclose(real["radius_of_gyration"], whole["radius_of_gyration"] * 1e-9)
    for name in ("cos_4phi", "cubic_harmonic"):
        np.testing.assert_allclose(real[name], whole[name], atol=1e-12)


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


@pytest.mark.parametrize("sides", [(32, 32), (12, 12, 12)])
def test_shuffled_sites_have_no_exponent(sides):
    sites = np.random.default_rng(0).permutation(np.argwhere(np.ones(sides)))
    with pytest.warns(UserWarning, match="not in their order of arrival"):
        table = exponent_table([growth_table(sites, space=None)])
    assert len(table["dimension"]) >= 2
    assert np.isnan([table["beta"], table["dimension"]]).all()


@pytest.mark.parametrize(("mass", "ranges"), [(1, []), (2, []), (5, [2]), (14, [2]), (15, [10])])
def test_tiny_clusters_get_the_ranges_that_they_have(mass, ranges):
    assert exponent_table([growth_table(eden_cluster(mass))])["mass_from"].tolist() == ranges
