"""A jump is exact if the walk that goes on from it leaves the clear ball as a walk from the centre does."""

import numpy as np
import pytest

from jaxdla.model.geometry import CUBIC, SQUARE, TRIANGULAR
from jaxdla.tables.building.ladder import PLANS
from jaxdla.theory.fixed import ONE, to_float
from jaxdla.theory.lattice.ball import Ball
from jaxdla.theory.lattice.jump_laws import Window, exit_law, extrapolated_law, level_law, thinned_law
from jaxdla.theory.lattice.orbits import find_orbits
from jaxdla.theory.lattice.thinning import Sweep, thinning_error

each_lattice = pytest.mark.parametrize("geometry", [TRIANGULAR, CUBIC], ids=lambda geometry: geometry.name)
NARROW = Window(8, 14, 20)  # Small enough to solve for, and poor enough to measure.


def variation_on_leaving(geometry, law, clear_square):
    ball = Ball(geometry, clear_square)
    sources = -ball.at_centre(ONE)
    sources[find_orbits(geometry, law.nodes * law.spacing, ball.inside)] += law.chances
    return np.abs(to_float(ball.exit_law(sources))).sum() / 2


def test_exit_laws_that_can_be_worked_by_hand():
    for geometry, chances in [(SQUARE, [2 / 3, 1 / 3]), (TRIANGULAR, [2 / 3, 1 / 3]), (CUBIC, [4 / 5, 1 / 5])]:
        assert to_float(exit_law(geometry, 2).chances).tolist() == chances


@each_lattice
@pytest.mark.parametrize("clear_square", [96, 768])
def test_a_level_law_is_an_exact_jump(geometry, clear_square):
    assert variation_on_leaving(geometry, level_law(geometry, clear_square), 2 * clear_square) < 1e-18


@each_lattice
@pytest.mark.parametrize(("spacing", "margin"), [(3, 0), pytest.param(5, 1, marks=pytest.mark.slow)])
def test_the_estimate_of_thinnings_error_is_above_the_solved_one(geometry, spacing, margin):
    radius = NARROW.outer * spacing + margin
    solved = variation_on_leaving(geometry, thinned_law(geometry, NARROW, spacing), radius**2)
    assert 0.01 < solved / thinning_error(geometry, NARROW, spacing, radius) < 1


@pytest.mark.parametrize(
    ("geometry", "window"),
    [(TRIANGULAR, PLANS[TRIANGULAR].window), pytest.param(CUBIC, PLANS[CUBIC].window, marks=pytest.mark.slow)],
)
def test_for_the_shipped_window_it_is_above_what_brownian_motion_sees_on_the_curved_sphere(geometry, window):
    law = thinned_law(geometry, window, 2**30)
    for edge in (window.inner, window.outer):
        swept = Sweep(geometry, law.nodes, edge).unevenness(to_float(law.chances))
        assert 0.1 < swept / thinning_error(geometry, window, law.spacing, edge * law.spacing) < 1


@pytest.mark.slow
def test_an_extrapolated_law_is_the_solved_one():
    window = PLANS[CUBIC].window  # The lattice with the finest spacings lends its window to the cheaper one.
    for spacing in (13, 10**6):
        solved = thinned_law(TRIANGULAR, window, spacing)
        extrapolated = extrapolated_law(TRIANGULAR, window, spacing, (4, 5, 6, 7, 9, 11))
        assert extrapolated[2:] == solved[2:]
        assert np.abs(to_float(extrapolated.chances - solved.chances)).sum() / 2 < 1e-18
