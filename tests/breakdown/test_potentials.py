"""The potentials and bounds that a growing cluster uses, against fresh solves; and what rounding does to them."""

import itertools

import numpy as np
import pytest

from jaxdla.breakdown import basis, race, stages
from jaxdla.breakdown.stream import LEAST_POTENTIAL
from jaxdla.model.settings import make_model
from tests.breakdown.helpers import KEY, dense_potentials, ensemble, grown, tuples


def race_after(model, sites, monkeypatch):
    """The race that has just chosen the next site, and the sites that are frozen in it."""
    races = []
    monkeypatch.setattr(stages, "Race", lambda *arguments: races.append(race.Race(*arguments)) or races[-1])
    chosen = list(itertools.islice(filter(None, stages.grow_sites(KEY, model)), sites + 1))
    return races[-1], tuples(model.start - stages.origin_of(model)) + chosen[:-1]


@pytest.mark.parametrize(
    ("settings", "sites", "tolerance"),
    [
        (dict(eta=4), 600, 1e-13),
        (dict(eta=0.5, width=31), 300, 1e-13),
        pytest.param(dict(eta=1, space="cubic"), 600, 1e-13, marks=pytest.mark.slow),
        pytest.param(dict(eta=0.3, space="triangular"), 1500, 1e-13, marks=pytest.mark.slow),
        pytest.param(dict(eta=1, start=[(-(10**6), 0), (10**6, 5), (0, 10**6)]), 600, 1e-13, marks=pytest.mark.slow),
        pytest.param(dict(eta=2, width=2), 1500, 1e-10, marks=pytest.mark.slow),
    ],
    ids=str,
)
@pytest.mark.sampled("cubic", "width")
def test_potentials_are_right_and_every_clock_bounds_its_weight(settings, sites, tolerance, monkeypatch):
    # So that small clusters share readings of the basis, and compress it.
    monkeypatch.setattr(race, "LARGE", 0)
    monkeypatch.setattr(basis, "NEAREST_COLUMNS", 64)
    rates, enter = {}, race.Race.enter
    monkeypatch.setattr(race.Race, "enter", lambda *args: rates.update([args[1:3]]) or enter(*args))
    model = make_model(**settings)
    running, frozen = race_after(model, sites, monkeypatch)
    candidates = sorted(running._outline.candidates)
    exact = dense_potentials(model, frozen, candidates)
    np.testing.assert_allclose(running._sketch.now.potentials(candidates), exact, rtol=0, atol=tolerance)
    bounds = np.array([rates[site] for site in candidates]) ** (1 / model.eta)
    assert (bounds >= exact - tolerance).all()
    assert (bounds > exact + 1e-6).any()


def test_a_cluster_with_few_tips_takes_less_memory_and_its_rows_stay_neutral(monkeypatch):
    monkeypatch.setattr(basis, "NEAREST_COLUMNS", 64)
    running, _ = race_after(make_model(eta=10, width=16, start=[(0, 0)]), 770, monkeypatch)
    pieces = [piece for _, piece in running._sketch._basis._pieces]
    assert sum(piece.size for piece in pieces) < 0.6 * 256 * (257 + 513 + 769)
    assert max(np.abs(piece.sum(axis=1)).max() for piece in pieces) < 2e-14


def fjord(depth):
    """A slot one site wide, from (0, 1) up to its mouth."""
    return [(0, 0)] + [(x, y) for x in (-1, 1) for y in range(depth + 1)]


def test_a_fjords_potential_is_right_until_it_is_lost_in_rounding(monkeypatch):
    model = make_model(eta=0.1, start=fjord(60))
    running, _ = race_after(model, 0, monkeypatch)
    slot = tuples([(0, y) for y in range(60, 0, -1)] - stages.origin_of(model))
    found = running._sketch.now.potentials(slot)
    exact = found[0] * (2 - np.sqrt(3)) ** np.arange(60)
    np.testing.assert_allclose(found, exact, rtol=0, atol=5e-15)
    assert exact[30] < LEAST_POTENTIAL
    assert all(0.03 < weight < 0.04 for weight in running.weights(slot[30:]))


@pytest.mark.parametrize("eta", [1e-9, 0.05, 10])
def test_growth_goes_on_beside_a_deep_fjord(eta):
    model = make_model(eta=eta, start=fjord(60))
    with np.errstate(all="raise"):
        sites = grown(model, 280)
    assert len(set(tuples(sites))) == 280


def test_at_a_tiny_eta_the_depths_of_a_fjord_keep_their_share():
    model, clusters = make_model(eta=1e-9, start=fjord(60)), 300
    x, y = ensemble(model, 1, clusters)[:, 0].T
    chance = 30 / (60 + 2 * 61 + 2 + 3)
    assert abs(((x == 0) & (y > 0) & (y <= 30)).sum() - clusters * chance) < 4 * np.sqrt(clusters * chance)
