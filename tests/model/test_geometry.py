import pickle

import numpy as np
import pytest

from jaxdla.errors import InputError
from jaxdla.model.geometry import CUBIC, LATTICES, SQUARE, TRIANGULAR
from jaxdla.model.settings import make_model


@pytest.mark.parametrize(("geometry", "order"), [(SQUARE, 8), (TRIANGULAR, 12), (CUBIC, 48)])
def test_the_mirrors_and_the_turn_give_each_symmetry_once(geometry, order):
    assert len(np.unique(geometry.symmetries, axis=0)) == len(geometry.symmetries) == order
    for matrix in geometry.symmetries:
        assert {tuple(matrix @ step) for step in geometry.steps} == set(geometry.steps)


@pytest.mark.parametrize("geometry", LATTICES.values())
def test_squared_lengths_are_those_of_the_positions_and_steps_are_one_long(geometry):
    sites = np.random.default_rng(1).integers(-1000, 1000, (50, geometry.dimension))
    np.testing.assert_allclose(geometry.squared_length(sites.T), (geometry.positions(sites) ** 2).sum(axis=1))
    assert set(map(geometry.squared_length, geometry.steps)) == {1}
    assert pickle.loads(pickle.dumps(geometry)) is geometry


@pytest.mark.parametrize(
    ("space", "start", "remedy"),
    [("cubic", [(0, 0)], "space square or triangular"), ("triangular", [(0, 0, 0)], "space cubic")],
)
def test_a_start_of_another_dimension_is_refused_with_the_spaces_that_fit(space, start, remedy):
    with pytest.raises(InputError, match=f"choose the {remedy}"):
        make_model(start=start, space=space)


def test_models_in_different_spaces_differ():
    assert make_model("E") != make_model("E", space="triangular") == make_model("E", space=" Triangular")
