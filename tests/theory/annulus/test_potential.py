import numpy as np
import pytest

from jaxdla.model.geometry import SQUARE
from jaxdla.theory.annulus.potential import charge_grid, potential, worst_within
from jaxdla.theory.solver.free_walk import green_matrix


def test_the_potential_is_the_sum_over_the_charges():
    sites, chance = np.array([(9, 2), (-4, 7), (0, -12)]), np.array([0.5, 0.3, 0.2])
    values = potential(charge_grid(sites, chance), 5)
    disc = np.array([(x, y) for y in range(-5, 6) for x in range(-5, 6) if x * x + y * y <= 25])
    summed = (green_matrix(SQUARE, np.array([(0, 0)]), sites) - green_matrix(SQUARE, disc, sites)) @ chance
    assert values[~np.isnan(values)] == pytest.approx(summed, abs=1e-15)
    worst = [np.abs(summed[np.hypot(*disc.T) <= radius]).max() for radius in range(6)]
    assert worst_within(values) == pytest.approx(worst, abs=1e-15)
