import numpy as np

from jaxdla.analysis.angles import angle_table, harmonic_table
from jaxdla.analysis.growth import growth_table
from tests.analysis.samples import scatter


def test_angles_run_anticlockwise_from_east_about_the_centre():
    sites = np.array([(0, 0), (0, 1), (0, 2), (-1, -1)]) + np.array([50, -7])
    table = angle_table(sites, (50, -7), bins=8)
    assert table["angle"].tolist() == list(range(0, 360, 45))
    np.testing.assert_allclose(table["density"], np.array([0, 0, 4, 0, 0, 2, 0, 0]) + 0.25)


def test_harmonics_follow_their_definition_and_agree_with_the_growth_table():
    sites = scatter((40_000,), reach=20) // (1, 3)
    x, y = (sites - (2, 1)).T
    waves = np.exp(1j * np.arange(1, 7)[:, None] * np.arctan2(y, x)) * ((x != 0) | (y != 0))
    table = harmonic_table(sites, (2, 1), orders=6)
    np.testing.assert_allclose(table["cos"] + 1j * table["sin"], waves.mean(axis=1), atol=1e-13)
    np.testing.assert_allclose(table["cos"][3], growth_table(sites, (2, 1))["cos_4phi"][-1])


def test_angles_are_cartesian_on_the_triangular_lattice_and_azimuths_in_space():
    star = [(0, 1), (-1, 1), (-2, 2)]
    assert angle_table(star, bins=6, space="triangular")["density"].tolist() == [0, 2, 4, 0, 0, 0]
    np.testing.assert_allclose(harmonic_table(star, space="triangular")["cos"][[2, 5]], [1 / 3, 1])
    assert angle_table([(0, 3, 9), (0, 0, 5)], bins=4, space="cubic")["density"].tolist() == [0.5, 2.5, 0.5, 0.5]
