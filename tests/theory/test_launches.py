import numpy as np
import pytest

from jaxdla.model.geometry import CUBIC, TRIANGULAR
from jaxdla.theory.launches import capacity, launches_to_find
from jaxdla.theory.solver.free_walk import green_matrix
from jaxdla.theory.solver.site_sets import sticky_sites

CUBE = np.indices((8, 8, 8)).reshape(3, -1).T
DUST = np.random.default_rng(1).integers(-30_000, 30_000, (30, 3))
STARTS = {
    "one site": CUBE[:1],
    "a pair": CUBE[:2],
    "dust": DUST,
    "a bar": np.outer(np.arange(200), (1, 0, 0)),
    "a cube": CUBE,
    "a cube in dust": np.concatenate([CUBE, DUST]),
}


@pytest.mark.parametrize("name", STARTS)
def test_the_estimated_capacity_is_near_the_exact_one(name):
    sticky = sticky_sites(STARTS[name], CUBIC.steps)
    exact = np.linalg.solve(-4 * np.pi * green_matrix(CUBIC, sticky, sticky), np.ones(len(sticky))).sum()
    assert capacity(CUBIC, STARTS[name]) == pytest.approx(exact, rel=0.1)


def test_a_large_start_is_judged_by_a_sample():
    cube = np.indices((100, 100, 100), np.int32).reshape(3, -1).T
    assert capacity(CUBIC, cube) == pytest.approx(0.6607 * 101, rel=0.1)  # the continuum's cube


def test_launches_grow_with_the_radius_in_space_alone():
    assert launches_to_find(CUBIC, DUST, 60_000) == pytest.approx(60_000 / capacity(CUBIC, DUST))
    assert launches_to_find(TRIANGULAR, DUST[:, :2], 60_000) == 1
