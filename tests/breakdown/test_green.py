import numpy as np
import pytest

from jaxdla.breakdown import green as module
from jaxdla.breakdown.green import Green
from jaxdla.model.geometry import CUBIC, SQUARE, TRIANGULAR
from jaxdla.theory.lattice.green import green
from jaxdla.theory.periodic import periodic_green


def from_origin(table, sites):
    return table.between(table.places(sites), table.places(0 * sites[:1]))[:, 0]


@pytest.mark.parametrize(
    "geometry", [SQUARE, *(pytest.param(each, marks=pytest.mark.slow) for each in (TRIANGULAR, CUBIC))], ids=str
)
def test_the_table_and_the_series_beyond_it_are_the_green_function(geometry):
    rng, table, side = np.random.default_rng(1), Green(geometry, None), module.TABLE_SHAPES[geometry][-1]
    # All within the table, most of them, few of them, and none.
    for reach in (5, side + side // 16, 3 * side, 2 * geometry.max_extent):
        sites = rng.integers(-reach, reach + 1, (3000, geometry.dimension))
        np.testing.assert_allclose(from_origin(table, sites), green(geometry, sites), rtol=4e-16, atol=1e-15)


@pytest.mark.parametrize("width", [2, 7, 200, 2**20])
def test_a_width_has_the_same_bits_whether_or_not_they_are_in_the_table(width, monkeypatch):
    monkeypatch.setattr(module, "MAX_ENTRIES", 1 << 10)
    rng, table = np.random.default_rng(2), Green(SQUARE, width)
    for reach in (3, 12, 3000, 5):
        sites = rng.integers(-reach, reach + 1, (500, 2))
        sites[:, 0] %= width
        assert np.array_equal(from_origin(table, sites), periodic_green(width, *sites.T))
