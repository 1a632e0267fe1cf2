import numpy as np
import pytest

from jaxdla.drawing import live
from jaxdla.drawing.picture import render
from jaxdla.model.settings import make_model
from tests.analysis.samples import eden_cluster


@pytest.fixture(autouse=True)
def small_pictures(monkeypatch):
    monkeypatch.setattr(live, "SIZE", 30)


def watch(sites, batch, seconds_growing, seconds_showing, start_mass=1, space="square"):
    """The pictures, and after each the share of a pretended time that they have taken."""
    pictures, shares, now = [], [], [0.0]

    def show(picture):
        now[0] += seconds_showing
        pictures.append(picture)
        shares.append(len(pictures) * seconds_showing / now[0])

    watcher = live.LivePicture(show, make_model(start=sites[:start_mass], space=space), clock=lambda: now[0])
    for first in range(0, len(sites), batch):
        now[0] += seconds_growing
        watcher.add(sites[first : first + batch])
        watcher.refresh()
    return pictures, shares


@pytest.mark.parametrize("space", ["triangular", "cubic"])
def test_the_picture_is_that_of_all_that_was_added(space):
    sites = eden_cluster(300, space=space)
    pictures, _ = watch(sites, 100, 1000, 1, space=space, start_mass=20)
    assert [each.tobytes() for each in pictures] == [
        render(sites[:mass], 30, space=space, start_mass=20).tobytes() for mass in (100, 200, 300)
    ]


@pytest.mark.parametrize("seconds", [0.3, 5])
def test_pictures_take_nearly_their_share_of_the_time_and_no_more(seconds):
    _, shares = watch(eden_cluster(600), 1, 1, seconds)
    assert len(shares) >= 5
    assert 0.04 < shares[-1] <= max(shares[1:]) <= 0.05


def test_a_large_cluster_is_sampled_evenly_whatever_the_batches(monkeypatch):
    monkeypatch.setattr(live, "MAX_SAMPLE", 500)
    drawn = []
    monkeypatch.setattr(live, "render_grown", lambda sites, model, *_: drawn.append((sites, len(model.start))))
    sites = eden_cluster(3001)
    for batch in (37, 3001):
        watch(sites, batch, 1000, 0, start_mass=20)
        np.testing.assert_array_equal(drawn[-1][0], sites[::8])
        assert drawn[-1][1] == 3
    assert max(len(sample) for sample, _ in drawn) <= 500
