import pytest

from jaxdla.model.geometry import CONTINUUM_2D, CONTINUUM_3D
from jaxdla.spaces.continuum import accuracy, moves
from jaxdla.tables.budget.report import continuum_report
from tests.tables.budget.pages import assert_on_the_page, run_command

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("geometry", [CONTINUUM_2D, CONTINUUM_3D], ids=lambda geometry: geometry.name)
def test_the_arithmetic_keeps_the_promise_and_the_page_has_its_figures(geometry, capsys):
    assert run_command(f"--space={geometry.name}") == 0
    assert_on_the_page(capsys.readouterr().out)


def test_a_sine_with_a_term_missing_breaks_the_bound(monkeypatch):
    monkeypatch.setattr(moves, "SINE_TERMS", moves.SINE_TERMS[1:])
    monkeypatch.setattr(accuracy, "SAMPLES", 1 << 16)
    assert "a walk (1e5 particles)" in continuum_report(CONTINUUM_2D, accuracy.move_errors(CONTINUUM_2D)).broken[0]
