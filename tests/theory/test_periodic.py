import numpy as np
import pytest

from jaxdla.theory.periodic import periodic_green

WIDTHS = [2, 3, 100, 4095, 4096, 5001, 2**20]
POINTS = np.array([(0, 0), (1, 0), (-3, 2), (40, -90), (2047, 5), (2048, 0), (7, 2047), (-2500, -2048), (9, 10**7)])


@pytest.mark.parametrize("width", WIDTHS)
def test_it_is_the_sum_of_its_waves(width):
    k = 2 * np.pi * np.arange(1, width) / width
    kappa = 2 * np.arcsinh(np.sin(np.minimum(k, k[::-1]) / 2))
    for x, y in POINTS:
        waves = np.cos(2 * np.pi * (np.arange(1, width) * x % width) / width) * np.exp(-kappa * abs(y))
        expected = (abs(y) + np.sum((1 - waves) / np.sinh(kappa))) / (2 * width)
        assert periodic_green(width, x, y) == pytest.approx(expected, rel=1e-15, abs=1e-14)


@pytest.mark.parametrize("width", WIDTHS)
def test_it_is_harmonic_but_at_the_origin_and_each_value_stands_alone(width):
    x, y = POINTS[:-1].T
    here = periodic_green(width, x, y)
    around = sum(periodic_green(width, x + dx, y + dy) for dx, dy in [(1, 0), (-1, 0), (0, 1), (0, -1)])
    assert around - 4 * here == pytest.approx(1.0 * (x % width == 0) * (y == 0), abs=1e-14 * max(here))
    assert here[0] == 0
    assert here.tolist() == [periodic_green(width, *point) for point in POINTS[:-1]]
