"""Which sites freeze, against exact values and sparse solves."""

from collections import Counter

import numpy as np
import pytest

from jaxdla import harmonic_measure
from jaxdla.breakdown import conductor, outline, race, stages
from jaxdla.model.settings import make_model
from tests.breakdown.helpers import Box, drawn, ensemble, tuples
from tests.exactness.statistics import LIMIT, chi_square_sigmas

# A hole, and a bay whose mouth one site can close.
HOLES = drawn("#### ##", "# #   #", "###   #", "  #   #", "  #####")
HEXAGON = [(1, 0), (0, 1), (-1, 1), (-1, 0), (0, -1), (1, -1), (2, 0)]
CAGE = [(1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0), (0, 0, 1), (0, 0, -1), (0, 0, 2)]
slow = pytest.mark.slow
CASES = {
    "holes-0": dict(eta=0, start=HOLES),
    "pair-3": dict(eta=3, start=[(0, 0), (1, 0)]),
    "width-3": dict(eta=1, width=3),
    "holes-0.5": dict(eta=0.5, start=HOLES),
    "apart-2": dict(eta=2, start=[(0, 0), (4, 1), (5, 2)]),
    "bar-10": dict(eta=10, start=[(0, 0), (1, 0), (2, 0)]),
    "triangular-0": dict(eta=0, space="triangular", start=HEXAGON),
    "triangular-2": dict(eta=2, space="triangular", start=HEXAGON),
    "cubic-0": dict(eta=0, space="cubic", start=CAGE),
    "cubic-4": dict(eta=4, space="cubic", start=CAGE),
    "width-2": dict(eta=1.5, width=2),
    "width-5-open": dict(eta=0.7, width=5, start=[(4, 0), (0, 0), (1, 1), (2, 0)]),
    "width-5-open-0": dict(eta=0, width=5, start=[(4, 0), (0, 0), (1, 1), (2, 0)]),
}
QUICK = ("holes-0", "pair-3", "width-3")


def pair_sigmas(model, clusters):
    """How far the first two sites are from their law; each alone, since that shows more, and the two together."""
    box, start = Box(model, 12 if model.space == "cubic" else 30), tuples(model.start)
    law = {
        (first, second): chance * then
        for first, chance in box.law(start, model.eta).items()
        for second, then in box.law([*start, first], model.eta).items()
    }
    seen = Counter(tuple(tuples(pair)) for pair in ensemble(model, 2, clusters))
    if seen.keys() - law.keys():
        return np.inf
    orders = [lambda pair: pair, lambda pair: pair[::-1], lambda pair: np.abs(np.subtract(*pair)).sum(), law.get]
    sigmas = []
    for order in orders:
        pairs = sorted(law, key=order)
        counts, chance = np.array([[seen[pair], law[pair]] for pair in pairs]).T
        sigmas += [chi_square_sigmas(counts.astype(int), chance, bins) for bins in (None, 6)]
    return max(sigmas)


@pytest.mark.parametrize("case", [pytest.param(case, marks=() if case in QUICK else slow) for case in CASES])
@pytest.mark.sampled("holes", "triangular-2", "cubic-4", "width-2")
def test_the_next_two_sites_follow_a_sparse_solve(case):
    assert pair_sigmas(make_model(**CASES[case]), 1000 if case in QUICK else 3000) < LIMIT


@pytest.mark.parametrize("case", [pytest.param(case, marks=() if case in QUICK else slow) for case in CASES])
@pytest.mark.sampled("holes", "triangular-2", "cubic-4", "width-2")
def test_harmonic_measure_gives_that_law(case):
    settings, model = CASES[case].copy(), make_model(**CASES[case])
    settings.pop("start", None)
    sites, chance = harmonic_measure(model.start, **settings)
    law = Box(model, 12 if model.space == "cubic" else 30).law(tuples(model.start), model.eta)
    found = {site: each for site, each in zip(tuples(sites), chance, strict=True) if each}
    assert found == pytest.approx(law, abs=1e-3)  # The box is finite.


def test_stale_potentials_that_are_accepted_untested_are_rejected(monkeypatch):
    monkeypatch.setattr(race, "Clock", lambda alarm, site, _, frozen, real=race.Clock: real(alarm, site, 0.0, frozen))
    assert pair_sigmas(make_model(**CASES["pair-3"]), 1000) > LIMIT


def test_enclosed_candidates_are_rejected(monkeypatch):
    monkeypatch.setattr(outline.Outline, "_cut_off", lambda *_: ())
    assert pair_sigmas(make_model(**CASES["holes-0"]), 1000) > LIMIT


@slow
def test_a_field_from_both_ends_of_a_channel_is_rejected(monkeypatch):
    monkeypatch.setattr(conductor.Green, "tilt", lambda *_: 0.0)
    assert pair_sigmas(make_model(**CASES["width-5-open"]), 3000) > LIMIT


END, SIDE = 1 / 2 - 1 / np.pi, 1 / (2 * np.pi)


def test_the_potentials_beside_a_pair_are_the_exact_ones():
    """A unit of flux reaches the pair through its six neighbours, so at eta = 1 their potentials are their chances."""
    pair = conductor.Conductor(stages.green_of(make_model().geometry, None), (0, 0))
    list(pair.earth([(1, 0)]))
    beside = [(-1, 0), (2, 0), (0, 1), (1, 1), (0, -1), (1, -1)]
    np.testing.assert_allclose(pair.now.potentials(beside), [END] * 2 + [SIDE] * 4, rtol=1e-14)
    chance = harmonic_measure([(0, 0), (1, 0)], eta=1)[1]
    np.testing.assert_allclose(chance, [SIDE, SIDE, END, END, SIDE, SIDE], rtol=1e-14)


@slow
@pytest.mark.exhaustive
def test_the_third_site_has_its_exact_chances():

    clusters = 40_000
    second, third = ensemble(make_model(eta=1), 2, clusters).transpose(1, 0, 2)
    along, across = (second * third).sum(axis=1), second[:, 0] * third[:, 1] - second[:, 1] * third[:, 0]
    seen = Counter(zip(along.tolist(), across.tolist(), strict=True))
    counts = np.array([seen[place] for place in [(-1, 0), (2, 0), (0, 1), (1, 1), (0, -1), (1, -1)]])
    assert counts.sum() == clusters
    assert chi_square_sigmas(counts, np.array([END] * 2 + [SIDE] * 4)) < LIMIT
    assert chi_square_sigmas(counts, np.full(6, 1 / 6)) > LIMIT
