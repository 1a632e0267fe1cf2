import functools

import numpy as np
import pytest

from jaxdla.model.geometry import TRIANGULAR
from jaxdla.tables import layout
from jaxdla.tables.budget import jumps
from jaxdla.tables.budget.promises import broken_bounds
from jaxdla.tables.building.ladder import rung_law
from jaxdla.tables.decode import sampled_jump
from jaxdla.tables.jumps import JUMPING_LATTICES, load_jumps, relaunch_bits
from jaxdla.theory.fixed import ONE
from tests.tables.budget.pages import assert_on_the_page, run_command

each_lattice = pytest.mark.parametrize("geometry", JUMPING_LATTICES, ids=lambda geometry: geometry.name)


@functools.cache
def shipped_errors(geometry):
    return jumps.draw_errors(geometry, load_jumps(geometry))


def complaints(geometry, **changes):
    errors = shipped_errors(geometry)._replace(**changes)
    return " ".join(broken_bounds(jumps.named_errors(errors), jumps.walk_shares(geometry, errors)))


@pytest.mark.parametrize("change", [0, 2000 << layout.ALIAS_BITS, 1, 500], ids=["none", "threshold", "alias", "astray"])
def test_a_changed_entry_shows_in_its_tables_error(change):
    shipped, rung = load_jumps(TRIANGULAR), 15
    entries = shipped.entries.copy()
    entries[shipped.first_entry[rung] + 40] += change
    sampled = sampled_jump(TRIANGULAR, shipped._replace(entries=entries), rung)
    error = np.abs(jumps.table_errors(rung_law(TRIANGULAR, rung), sampled)).sum() / 2
    assert error > 1e-14 if change else error < 2e-16


def test_the_decoded_law_counts_the_draws_on_each_side_of_every_threshold():
    """Finds each column's last keeping draw by bisection on the sampling rule itself."""
    shipped, rung = load_jumps(TRIANGULAR), 50
    bits = int(shipped.column_bits[rung])
    entries = shipped.entries[shipped.first_entry[rung] :][: 1 << bits]
    kept = np.zeros(len(entries), np.uint64)
    for bit in reversed(range(64 - bits)):
        kept += (kept + (1 << bit) - 1 << bits < entries >> 16 << 16).astype(np.uint64) << bit
    counts = kept.copy()
    np.add.at(counts, (entries & 0xFFFF).astype(int), (1 << 64 - bits) - kept)
    assert (np.trim_zeros(counts, "b").astype(object) * (ONE >> 64) == sampled_jump(TRIANGULAR, shipped, rung)[1]).all()


@pytest.mark.slow
@each_lattice
@pytest.mark.sampled("triangular")
def test_shipped_tables_keep_the_promises_and_the_page_has_their_figures(geometry, monkeypatch, capsys):
    errors = shipped_errors(geometry)
    assert max(jumps.named_errors(errors).values()) < 1e-15
    for walk, shares in jumps.walk_shares(geometry, errors).items():
        assert sum(shares.values()) < (1e-12 if walk.connected else 1e-9)
    monkeypatch.setattr(jumps, "draw_errors", lambda *_: errors)
    assert run_command(f"--space={geometry.name}") == 0
    assert_on_the_page(capsys.readouterr().out)


@pytest.mark.slow
@each_lattice
@pytest.mark.sampled("triangular")
def test_a_worse_table_or_a_relaunch_at_half_the_distance_breaks_the_bound_on_a_walk(geometry, monkeypatch):
    assert "a walk" in complaints(geometry, as_jump={"table": {50: 2e-15}})
    monkeypatch.setattr(jumps, "relaunch_bits", lambda _: relaunch_bits(geometry) - 1)
    assert "a walk" in complaints(geometry)
