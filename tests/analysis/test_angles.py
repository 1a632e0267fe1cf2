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
