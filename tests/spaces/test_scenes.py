"""In a scene the cluster is the plain walker's, and growth ends where the scene says."""

import numpy as np
import pytest

import jaxdla
from jaxdla.engine import lockstep, stream
from jaxdla.growing.grower import Grower
from jaxdla.growing.snapshots import Snapshot
from jaxdla.model.endings import Ending
from jaxdla.model.limits import MAX_DRAWS_PER_SITE
from jaxdla.model.settings import make_model
from jaxdla.spaces.scene.mirrors import NO_MIRROR, find_room
from tests.engine import plain_walker
from tests.engine.helpers import KEY, grown

BOX, BAR = jaxdla.start_shape("box", 10), jaxdla.start_shape("bar", 5) + np.array([0, 4])
TEXTBOOK = {"start": jaxdla.start_shape("box", 5), "source": "centre"}
CEILING = [(x, 30) for x in range(11)]
SCENES = {
    "floor": ({"width": 37}, 150),
    "narrowest floor": ({"width": 2, "sticking": 0.3}, 60),
    "widest floor": ({"width": 2**20, "start": [(0, 0), (2**20 - 1, 0), (500_000, 70_000)]}, 8),
    "floor that walkers pass": ({"width": 3, "start": [(1, 10**9)], "rule": "diagonal"}, 40),
    "under a ceiling": ({"width": 11, "walls": CEILING, "source": [(2, 29), (7, 25)]}, 200),
    "floor with drift": ({"width": 40, "start": [(3, 0)], "drift": (0.2, -0.001)}, 60),
    "walls": ({"rule": 3, "walls": BAR}, 60),
    "far source": ({"source": (-1_000_000, 5)}, 5),
    "box of walls": ({"source": (8, 0), "walls": np.vstack([BOX, BAR]), "sticking": 0.1}, 100),
    "source that is shut in": (TEXTBOOK | {"sticking": 0.01}, 100),
    "wind": ({"drift": (0.1, -0.3), "walls": BAR, "sticking": 0.5}, 60),
    "breeze": ({"drift": (-0.001, 0)}, 4),
    "wind in a box": ({"drift": (-0.05, 0), "walls": BOX, "source": jaxdla.start_shape("ring", 8)}, 40),
}


@pytest.mark.parametrize("name", SCENES)
def test_every_population_grows_the_plain_walkers_cluster(name):
    settings, more = SCENES[name]
    model = make_model(**settings)
    sites, arrivals = plain_walker.grow(KEY, model, len(model.start) + more)
    for population in (1, 7, 1000):
        found, grower = grown(model, len(model.start) + more, population=population)
        np.testing.assert_array_equal(found, sites, f"population {population}")
        assert grower.arrivals == arrivals
    around = (sites[:, None] + model.rule).reshape(-1, 2)
    around[:, 0] = around[:, 0] % model.width if model.width else around[:, 0]
    walls = set() if model.walls is None else set(map(tuple, model.walls.tolist()))
    assert grower.marked() == len(set(map(tuple, np.vstack([sites, around]).tolist())) - walls)


def test_a_source_that_is_shut_in_freezes():
    model = make_model(start=[(1, 0), (0, 1), (-1, 0)], walls=[(0, -1)], source=(0, 0), sticking=0.001)
    sites, grower = grown(model, None)
    assert (sites[3:].tolist(), grower.ending) == ([[0, 0]], Ending.SOURCE)


@pytest.mark.slow
def test_growth_ends_with_whichever_source_freezes_first():
    model = make_model(source=jaxdla.start_shape("ring", 40), walls=BAR)
    sites, grower = grown(model, None)
    assert np.flatnonzero((sites[:, None] == model.source).all(axis=2).any(axis=1)).tolist() == [len(sites) - 1]
    rebuilt = Grower(KEY, model, snapshot=Snapshot(sites[1:], grower.arrivals))
    assert (grower.ending, rebuilt.ending, rebuilt.finished) == (Ending.SOURCE, Ending.SOURCE, True)


def test_growth_ends_with_the_first_site_at_the_height():
    sites, grower = grown(make_model(width=20, start=[(4, 100)]), None, height=130)
    assert (np.flatnonzero(sites[:, 1] >= 130).tolist(), grower.ending) == ([len(sites) - 1], Ending.HEIGHT)


@pytest.mark.slow
@pytest.mark.parametrize("population", [1, 100])
def test_a_site_may_cost_the_limit_and_not_a_draw_more(population):
    model = make_model(rule=2, walls=BAR, start=[(0, 0), (1, 0), (0, 1)], hits=3)
    _, free = grown(model, 4, walkers=1, population=1)
    assert free.arrivals > 1
    for spare, mass, ending in ((0, 4, Ending.NONE), (-1, 3, Ending.EXHAUSTED)):
        snapshot = Snapshot(spent=MAX_DRAWS_PER_SITE - free.draws - spare)
        _, grower = grown(model, 4, population=population, snapshot=snapshot)
        assert (grower.mass, grower.ending, grower.arrivals) == (mass, ending, free.arrivals + spare)


@pytest.mark.slow
def test_the_lockstep_engine_hands_a_costly_cluster_to_the_cpu():
    settings = {"source": (0, -9), "drift": (0, -0.26)}
    ensemble = jaxdla.grow_ensemble(KEY, 6, 3, engine="lockstep", **settings)
    costs = []
    for key, sites in zip(stream.member_keys(KEY, range(6)), ensemble.sites, strict=True):
        grower = Grower(key, make_model(**settings), particles=3)
        np.testing.assert_array_equal(grower.finish(), sites[1:])
        costs.append(grower.draws)
    assert max(costs) > 2 * lockstep.PATIENCE


@pytest.mark.slow
def test_probes_that_never_arrive_are_refused():
    with pytest.raises(jaxdla.InputError, match=r"did not end within 268,435,456 draws; move the source"):
        jaxdla.probe(KEY, [(0, 0)], 1000, source=(200, 0), drift=(0.4, 0))


NONE = NO_MIRROR


@pytest.mark.parametrize(
    ("settings", "low", "high"),
    [
        ({"walls": BOX, "source": (3, 3)}, (-9, -9), (9, 9)),
        ({"walls": np.vstack([BOX, BAR, 2 * BOX]), "source": (0, 2)}, (-9, -9), (9, 9)),
        ({"walls": BOX, "source": (3, 3), "drift": (0, 0.1)}, (-9, -NONE), (9, NONE)),
        ({"walls": np.delete(BOX, 5, axis=0), "source": (3, 3)}, (-NONE, -NONE), (NONE, NONE)),
        ({"walls": BOX, "source": (3, 3), "start": [(0, -10)]}, (-9, 1), (9, 19)),
        ({"walls": BOX, "source": (3, 3), "start": [(0, -10)], "rule": 2}, (-NONE, -NONE), (NONE, NONE)),
        ({"walls": BOX}, (-NONE, -NONE), (NONE, NONE)),
        ({"walls": CEILING, "width": 11, "start": [(3, 31)]}, (-NONE, 0), (NONE, NONE)),
    ],
)
def test_only_walls_without_a_gap_and_along_the_drift_are_mirrors(settings, low, high):
    np.testing.assert_array_equal(find_room(make_model(**settings)), (low, high))
