"""The first site that the engine freezes follows the exact measure."""

import jax
import numpy as np
import pytest

from jaxdla.model.settings import make_model
from jaxdla.runs.ensemble import grow_ensemble
from jaxdla.theory.harmonic import ending_chance, harmonic_measure
from tests.exactness import variants
from tests.exactness.in_rounds import grow_in_rounds
from tests.exactness.starts import STARTS
from tests.exactness.statistics import LIMIT, assert_rejected, site_sigmas

CLUSTERS = 40_000
RULES = [2, 3, 4, 8, "diagonal", "E,N,SW"]
slow = pytest.mark.slow


def first_arrivals(name, clusters=CLUSTERS, **model):
    """The ensemble's first new sites and its counts of walkers."""
    start = STARTS[name]
    grown = grow_ensemble(jax.random.key(1), clusters, len(start) + 1, start=start, **model)
    return grown.sites[:, -1], grown.arrivals


def first_arrival_sigmas(name, clusters=CLUSTERS, **model):
    drawn, _ = first_arrivals(name, clusters, **model)
    return site_sigmas(drawn, *harmonic_measure(STARTS[name], **model))


@pytest.mark.parametrize(
    ("name", "rule"),
    [
        pytest.param(name, rule, marks=[] if row % len(RULES) == column else [slow])
        for row, name in enumerate(STARTS)
        for column, rule in enumerate(RULES)
    ],
)
@pytest.mark.sampled("thin-3", "hollow-2", "scattered-diagonal", "far-8", "tile edges-4", "level edges-E")
def test_every_rule_on_every_start(name, rule):
    drawn, arrivals = first_arrivals(name, rule=rule)
    assert site_sigmas(drawn, *harmonic_measure(STARTS[name], rule)) < LIMIT
    # The walkers that it takes to freeze one site are a geometric count.
    freezes = ending_chance(make_model(rule, STARTS[name])).sum()
    standard_error = np.sqrt(max(1 - freezes, 1e-12) / CLUSTERS) / freezes
    assert abs(arrivals.mean() - 1 / freezes) < LIMIT * standard_error


@slow
@pytest.mark.parametrize(
    ("name", "model"),
    [
        *[(name, {"sticking": 0.3}) for name in STARTS],
        ("hollow", {"sticking": 0.05, "rule": 8}),
        ("far", {"sticking": 0.05}),
        ("far", {"sticking": 0.001, "rule": "E,N,W,S,NE", "clusters": 4000}),
        *[(name, {"hits": 2}) for name in STARTS],
        ("thin", {"hits": 3, "rule": 2}),
        ("far", {"hits": 3}),
        ("far", {"hits": 20, "rule": "diagonal", "clusters": 4000}),
        ("far", {"hits": 3, "sticking": 0.2}),
    ],
    ids=str,
)
@pytest.mark.sampled("hollow-{'sticking': 0.3", "arc-{'hits': 2", "'hits': 3, 'sticking'")
def test_sticking_and_hits(name, model):
    assert first_arrival_sigmas(name, **model) < LIMIT


@slow
@pytest.mark.parametrize(
    ("variant", "name", "model"),
    [
        (variants.killing_circle, "arc", {}),
        (variants.square_too_large, "far", {}),
        (variants.blocked_step_sticks_again, "far", {"sticking": 0.05}),
        (variants.one_hit_short, "far", {"hits": 3}),
    ],
)
@pytest.mark.sampled("killing_circle", "one_hit_short")
def test_wrong_engines_are_rejected(variant, name, model):
    with variant():
        assert_rejected(first_arrival_sigmas(name, **model))


@slow
@pytest.mark.exhaustive
def test_committing_the_fastest_walker_is_rejected():
    start = STARTS["thin"]
    with variants.fastest_first():
        drawn = grow_in_rounds(CLUSTERS, len(start) + 1, 1, start=start)[:, -1]
    assert_rejected(site_sigmas(drawn, *harmonic_measure(start)))
