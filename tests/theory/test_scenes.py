"""`harmonic_measure` in scenes, and the survey that comes before a scene is grown."""

import warnings

import numpy as np
import pytest

from jaxdla.errors import InputError
from jaxdla.model.settings import make_model
from jaxdla.model.shapes import start_shape
from jaxdla.theory.direct_growth import DirectGrowth
from jaxdla.theory.harmonic import harmonic_measure
from jaxdla.theory.scenes import survey
from jaxdla.theory.solver.race import first_to_finish
from tests.exactness.scenes import HOOK, RAFT, ROOM, SCENES, column, deposit, frame, row
from tests.exactness.sparse_walk import sparse_measure

CELL = frame(15, 19, 15, 19)


@pytest.mark.parametrize("name", SCENES)
def test_the_measure_agrees_with_a_sparse_solve(name):
    start, settings = SCENES[name]
    (sites, chance), (expected_sites, expected) = harmonic_measure(start, **settings), sparse_measure(start, **settings)
    assert np.array_equal(sites, expected_sites)
    assert abs(chance - expected).sum() / 2 < 1e-12


def test_a_vast_width_is_nearly_the_open_plane_and_sites_wrap():
    (sites, chance), (expected_sites, expected) = harmonic_measure(HOOK, width=2**20), harmonic_measure(HOOK)
    expected_sites[:, 0] %= 2**20
    order = np.lexsort(expected_sites.T)
    assert np.array_equal(sites, expected_sites[order])
    assert chance == pytest.approx(expected[order], rel=1e-3)


def test_several_sources_share_the_walkers_and_hits_race_in_a_scene():
    first, second, both = (
        harmonic_measure(HOOK, source=each, space="triangular")[1] for each in ((9, 9), [(0, 0)], [(9, 9), (0, 0)])
    )
    assert both == pytest.approx((first + second) / 2, abs=1e-15)
    assert np.array_equal(harmonic_measure(CELL, source="centre")[1], harmonic_measure(CELL, source=(17, 17))[1])
    sites, rate = harmonic_measure(deposit(3), width=3)
    chance = harmonic_measure(deposit(3), width=3, hits=3, hit_counts=[(3, 5, 2)])[1]
    assert chance == pytest.approx(first_to_finish(rate, np.where((sites == (0, 5)).all(axis=1), 1, 3)), abs=1e-15)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"space": "continuum2d"}, "continuum2d has none; sample its measure with probe"),
        ({"eta": 1, "source": (5, 5)}, "eta cannot be combined with source"),
        ({"space": "triangular", "width": 5}, "width is not a setting"),
        ({"drift": (0.3, 0), "source": (60, 0)}, "carries so nearly all the walkers away"),
        (
            {"drift": (0.3, 0), "walls": np.concatenate([row(-80, -20, 3), row(-80, -20, 6), column(-20, 4, 5)])},
            "holds",
        ),
        ({"walls": ROOM}, "shut the start off from infinity"),
        ({"walls": ROOM, "source": (27, 0)}, "is a site of the walls"),
    ],
)
def test_what_cannot_be_solved_is_explained(settings, message):
    with pytest.raises(InputError, match=message):
        harmonic_measure(HOOK, **settings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"width": 5, "rule": 3}, "rule 3 makes none sticky on the side that walkers from far above reach"),
        ({"width": 5, "rule": "N", "source": (2, -9)}, "rule N makes none sticky .* from the source"),
        ({"width": 5, "walls": row(0, 4, 7), "drift": (0, -0.1)}, "shut the start off from far above"),
        ({"walls": [(1, 0), (0, 1), (-1, 0), (0, -1)]}, "shut the start off from infinity"),
        ({"walls": CELL, "source": (17, 16)}, r"source site \(17, 16\) is walled in"),
        ({"walls": CELL, "source": [(5, 5), (17, 16)], "drift": (0.1, 0)}, r"source site \(17, 16\) is walled in"),
        ({"walls": ROOM, "source": [(5, 5), (99, 0)]}, r"source site \(99, 0\) is walled in, or walled off"),
        ({"walls": ROOM, "source": (99, 0), "drift": (0.1, 0)}, "walled off"),
    ],
)
def test_a_hopeless_scene_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        survey(make_model(**settings))


@pytest.mark.parametrize(
    ("settings", "site"),
    [
        ({"start": start_shape("ring", 30)}, r"\(.*\)"),
        ({"start": CELL, "drift": (0.1, 0)}, r"\(16, 16\)"),
        ({"start": np.concatenate([frame(-size, size, -size, size) for size in range(20, 40)])}, r"\(-19, -19\)"),
        ({"start": np.concatenate([row(0, 9, 0), row(0, 9, 5)]), "width": 10}, r"\(0, 1\)"),
    ],
)
def test_a_start_with_an_inside_gets_a_hint(settings, site):
    with pytest.warns(UserWarning, match=f"such as {site}, .* give a source"):
        survey(make_model(**settings))


def test_other_scenes_pass_in_silence():
    growth, rng = DirectGrowth(make_model(8)), np.random.default_rng(1)
    for _ in range(150):
        sites, chance = growth.measure()
        growth.freeze(sites[rng.choice(len(sites), p=chance)])
    quiet = [
        *({"start": start, **settings} for start, settings in SCENES.values()),
        {"start": growth.frozen},
        {"start": frame(0, 2, 0, 2)},
        {"start": np.argwhere(rng.random((60, 60)) < 0.7)},  # As porous as a deposit in a strong drift.
        {"start": start_shape("ring", 30)[3:]},
        {"start": CELL, "eta": 1},
        {"start": RAFT, "width": 37, "rule": 3},
        {"walls": [(1, 0), (0, 1), (-1, 0), (0, -1)], "rule": 8},
        {"walls": ROOM, "source": [(5, 5), (99, 0)], "drift": (0.1, 0)},
    ]
    with warnings.catch_warnings(action="error"):
        for settings in quiet:
            survey(make_model(**settings))
