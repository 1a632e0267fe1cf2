import jax
import numpy as np
import pytest

import jaxdla
from jaxdla.engine.probes import PROBES_PER_CALL
from jaxdla.growing import probing
from tests.exactness.statistics import LIMIT, site_sigmas

KEY = jax.random.key(1)
HOOK = np.array([(x, 0) for x in range(12)] + [(0, y) for y in range(1, 5)]) + np.array([1000, -7])


def sigmas(found, exact):
    return site_sigmas(np.repeat(found.sites, found.hits, axis=0), *exact)


@pytest.mark.parametrize(
    ("space", "rule"),
    [
        ("square", 4),
        ("square", 3),
        *(pytest.param(space, 6, marks=pytest.mark.slow) for space in ("triangular", "cubic")),
    ],
)
def test_hits_follow_the_harmonic_measure_and_not_an_even_one(space, rule):
    frozen = np.pad(HOOK, ((0, 0), (0, int(space == "cubic"))))
    found = jaxdla.probe(KEY, frozen, 50_000, rule=rule, space=space)
    sites, chance = jaxdla.harmonic_measure(frozen, rule, space=space)
    np.testing.assert_array_equal(found.sites, sites[chance > 0])
    assert (found.hits.sum() == 50_000) == (rule != 3)
    assert sigmas(found, (sites, chance)) < LIMIT < sigmas(found, (sites, np.full(len(sites), 1 / len(sites))))


def test_the_first_probe_is_the_first_walker():
    assert jaxdla.probe(KEY, HOOK, 1).sites.tolist() == [jaxdla.grow(KEY, len(HOOK) + 1, start=HOOK).sites[-1].tolist()]


def test_the_number_of_cores_changes_nothing(monkeypatch):
    count = 2 * PROBES_PER_CALL + 5
    usual = jaxdla.probe(KEY, HOOK, count)
    monkeypatch.setattr(probing, "usable_cores", lambda: 1)
    monkeypatch.setattr(probing, "CALLS_AT_ONCE", 1)
    np.testing.assert_equal(jaxdla.probe(KEY, HOOK, count), usual)
    assert usual.hits.sum() == count
    assert (usual.hits - 2 * jaxdla.probe(KEY, HOOK, PROBES_PER_CALL).hits).min() < 0  # No call repeats the first.


@pytest.mark.parametrize(
    ("platform", "settings"),
    [("cpu", {"rule": 3}), pytest.param("tpu", {"space": "continuum2d"}, marks=pytest.mark.slow)],
    ids=str,
)
def test_an_accelerators_program_gives_the_same_hits(monkeypatch, platform, settings):
    monkeypatch.setattr(probing.engine, "LOCKSTEP_LANES", 64)
    usual, pace = jaxdla.probe(KEY, HOOK, 1000, **settings), probing.pace_for(platform, 1)
    monkeypatch.setattr(probing, "_suits_rounds", lambda _: False)
    monkeypatch.setattr(probing, "pace_for", lambda *_: pace)
    np.testing.assert_equal(jaxdla.probe(KEY, HOOK, 1000, **settings), usual)


@pytest.mark.parametrize(
    ("sites", "probes", "cause"), [(HOOK, 0, "probes must be at least 1"), ([(0.5, 0)], 5, "frozen_sites: site")]
)
def test_bad_arguments_are_refused(sites, probes, cause):
    with pytest.raises(jaxdla.InputError, match=cause):
        jaxdla.probe(KEY, sites, probes)
