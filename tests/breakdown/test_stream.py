"""Stream 8, in plain Python."""

import itertools
import math

import numpy as np
import pytest

from jaxdla.breakdown import stream
from jaxdla.engine.stream import Words, threefry
from jaxdla.model.settings import make_model
from tests.breakdown.helpers import KEY, Box, dense_potentials, grown, tuples


def uniforms(stage_begins):
    for first in itertools.count(0, 100):
        counters = Words(np.full(100, 2**31 + stage_begins, np.uint32), np.arange(first, first + 100, dtype=np.uint32))
        for high, low in zip(*threefry(Words(*KEY), counters), strict=True):
            yield (((int(high) << 32 | int(low)) >> 12) + 0.5) / 2**52


def plain_sites(model, room):
    box, frozen, bounds = Box(model, room), tuples(model.start), {}

    def weights():
        sites = box.listed(box.candidates(frozen)[1])
        potentials = dense_potentials(model, frozen, sites) if model.eta else np.ones(len(sites))
        return dict(zip(sites, np.maximum(potentials, 2.0**-50) ** model.eta, strict=True))

    def set_clock(site, rate):
        clocks[site] = (time - math.log(next(numbers)) / rate, next(numbers) * rate)

    now = weights()
    for stage_begins in itertools.count(0, 256):
        old = [bounds[site] for site in now if site in bounds]
        kept = {site: bound for site, bound in bounds.items() if bound <= sum(old) / max(1, len(old)) / 2}
        bounds = {site: kept.get(site, weight) for site, weight in now.items()}
        numbers, time, clocks = uniforms(stage_begins), 0.0, {}
        for site in sorted(bounds):
            set_clock(site, bounds[site])
        while len(frozen) < len(model.start) + stage_begins + 256:
            site = min(now, key=clocks.get)
            time, hurdle = clocks[site]
            if now[site] <= hurdle:
                set_clock(site, now[site])
                continue
            yield site
            frozen.append(site)
            now = weights()
            for new in sorted(now.keys() - clocks.keys()):
                set_clock(new, now[new])


@pytest.mark.parametrize(
    ("settings", "room", "sites"),
    [
        (dict(eta=1.5), 35, 270),
        (dict(eta=0, width=7), 60, 280),
        pytest.param(dict(eta=2, space="cubic"), 16, 270, marks=pytest.mark.slow),
        pytest.param(dict(eta=1, space="triangular", start=[(3, 4), (9, 2)]), 60, 540, marks=pytest.mark.slow),
        pytest.param(dict(eta=3, width=21), 400, 540, marks=pytest.mark.slow),
    ],
    ids=str,
)
@pytest.mark.sampled("cubic")
def test_a_key_gives_the_plain_definitions_cluster(settings, room, sites):
    model = make_model(**settings)
    assert tuples(grown(model, sites)) == list(itertools.islice(plain_sites(model, room), sites))


def test_the_stream_keeps_its_number_and_fingerprint():
    assert (stream.STREAM, stream.FINGERPRINT) == (8, "ab8d41cdbc99fd92")
