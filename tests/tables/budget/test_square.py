import functools
import random
import re

import numpy as np
import pytest

from jaxdla.tables import layout
from jaxdla.tables.budget import cross_checks, report, square, square_draws
from jaxdla.tables.budget.promises import broken_bounds
from jaxdla.tables.decode import evaluate_curve, sampled_offset_law
from jaxdla.tables.load import load_tables
from jaxdla.theory.annulus.bias import annulus_bias
from jaxdla.theory.fixed import ONE, precise
from jaxdla.theory.line import lattice_tangent
from tests.tables.budget.pages import assert_on_the_page, run_command


@functools.cache
def shipped_errors():
    return square.draw_errors(load_tables())


def nudged_curves(curve, by):
    """The shipped curves, with one segment raised."""
    curves = load_tables().curves.copy()
    curves[layout.curve_slice(curve)][20, 0] += int(by * 2**layout.VALUE_BITS)
    return curves


def complaints(**changes):
    errors = shipped_errors()._replace(**changes)
    return " ".join(broken_bounds(square.named_errors(errors), square.walk_shares(errors)))


def test_shipped_tables_keep_the_promises():
    errors = shipped_errors()
    assert max(*errors.squares.values(), *errors.lines.values(), square.worst_launch(errors)) < 1e-14
    for walk, shares in square.walk_shares(errors).items():
        assert sum(shares.values()) < (1e-12 if walk.connected else 1e-10)
    assert not complaints()


def test_a_nudged_threshold_breaks_the_bound():
    squares = load_tables().squares.copy()
    squares[layout.square_slice(12)][11] += 100 << layout.ALIAS_BITS
    assert "half side 12 " in complaints(squares={12: square_draws.square_error(squares, 12)})


@pytest.mark.parametrize("alias", [0, 13, 40_000])
def test_a_wrong_alias_breaks_the_bound(alias):
    squares = load_tables().squares.copy()
    squares[layout.square_slice(12)][15] = alias + 6
    assert "half side 12 " in complaints(squares={12: square_draws.square_error(squares, 12)})


def test_a_nudged_line_curve_breaks_the_bound():
    curves = nudged_curves(layout.line_curve(9), 1e-13)
    assert "height 2^9 " in complaints(lines={9: square_draws.line_error(curves, 9)})


def test_a_nudged_launch_curve_breaks_the_bound():
    assert "the launch" in complaints(kaiser=square_draws.kaiser_error(nudged_curves(layout.KAISER_CURVE, 1e-14)))
    assert "the launch" in complaints(sine=square_draws.sine_error(nudged_curves(layout.SINE_CURVE, 1e-16)))


def test_a_thinner_annulus_breaks_the_bound_on_a_walk():
    assert "a walk" in complaints(annulus={16: annulus_bias(16, 18, 26, 15)})


def test_a_nearer_relaunch_breaks_the_bound_on_a_walk(monkeypatch):
    shipped_errors()
    monkeypatch.setattr(layout, "RELAUNCH_BITS", layout.RELAUNCH_BITS - 4)
    assert "a walk" in complaints()


@pytest.mark.parametrize("half_side", [3, 20, layout.MAX_HALF_SIDE])
def test_decoded_law_counts_the_draws_on_each_side_of_every_threshold(half_side):
    """Finds each column's last keeping draw by bisection on the sampling rule itself."""
    squares, bits = load_tables().squares, layout.column_bits(half_side)
    entries = squares[layout.square_slice(half_side)]
    kept = np.zeros(len(entries), np.uint64)
    for bit in reversed(range(61 - bits)):
        draws = (kept + (1 << bit) - 1) << 3
        kept += (draws >> 3 << 3 + bits < entries >> 16 << 16).astype(np.uint64) << bit
    counts = kept.copy()
    np.add.at(counts, (entries & 0xFFFF).astype(int), (1 << 61 - bits) - kept)
    assert (counts.astype(object) * (ONE >> 61) == sampled_offset_law(squares, half_side)).all()
    assert not counts[half_side:].any()


def test_bounds_hold_for_truncated_draws_between_the_measured_places():
    curves, errors, generator = load_tables().curves, shipped_errors(), random.Random(1)
    line, sine = [], []
    for _ in range(3000):
        bits = generator.getrandbits(generator.choice([64, 64, 63, 40, 9])) | 1
        angle = precise.pi * bits / 2**65
        value, octave = evaluate_curve(curves, layout.line_curve(6), bits)
        slope = value * ONE << octave >> layout.VALUE_BITS
        exact = precise.acot(precise.mpf(slope) / ONE) - precise.atan(precise.mpf(lattice_tangent(slope, 64)) / ONE)
        line.append(abs(exact - angle) / precise.pi)
        sine.append(abs(precise.ldexp(evaluate_curve(curves, layout.SINE_CURVE, bits)[0], -62) - precise.sin(angle)))
    assert errors.lines[6] / 2 < max(line) <= errors.lines[6]
    assert errors.sine / 2 < max(sine) <= errors.sine


def test_quadrature_accepts_a_lines_own_curve_and_rejects_its_neighbours():
    curves = load_tables().curves.copy()
    assert cross_checks.quadrature_difference(curves, 20) <= shipped_errors().lines[20]
    curves[layout.curve_slice(layout.line_curve(20))] = curves[layout.curve_slice(layout.line_curve(21))]
    assert cross_checks.quadrature_difference(curves, 20) > 1e-14


def test_the_page_has_the_commands_tables(monkeypatch, capsys):
    errors = shipped_errors()
    monkeypatch.setattr(square, "draw_errors", lambda _: errors)
    assert run_command("--space=square") == 0
    assert_on_the_page(capsys.readouterr().out)


def test_the_command_fails_on_a_broken_bound_and_can_list_each_table(monkeypatch, capsys):
    errors = shipped_errors()._replace(lines={7: 3e-14})
    monkeypatch.setattr(square, "draw_errors", lambda _: errors)
    monkeypatch.setattr(report, "_cross_checks_table", lambda _: "")
    assert run_command("--space=square", "--each") == 1
    printed = capsys.readouterr()
    assert re.search(r"the line at height 2\^7 +\| 3.0e-14", printed.out)
    assert "The square lattice: the error of the line at height 2^7 is 3.0e-14" in printed.err
    assert run_command("stray") == run_command("--space=hexagonal") == 2
