import re

import numpy as np
import pytest

from jaxdla.errors import InputError
from jaxdla.model.geometry import CONTINUUM_2D
from jaxdla.model.limits import MAX_CENTRE_COORDINATE
from jaxdla.model.settings import make_model
from jaxdla.model.shapes import start_shape
from jaxdla.model.starts import check_start

ONE = 2**28
CHAIN = np.array([(0, 0), (1, 0), (1.6, 0.8), (1.6, 1.8), (0.8, 2.4)])


def discs(start, **settings):
    return make_model(space="continuum2d", start=start, **settings)


def test_the_default_is_one_particle_that_every_walker_sticks_to():
    model = make_model(space="continuum3d", sticking=0.5)
    assert (model.start.dtype, model.start.tolist(), model.rule, model.discards) == (np.int64, [[0, 0, 0]], (), False)


@pytest.mark.parametrize("diameter", [1, 3, 2.5e-8, 1e-200, 1e200])
def test_centres_in_any_unit_give_the_same_fixed_point(diameter):
    model = discs(CHAIN * diameter, diameter=diameter)
    assert model.start.tolist() == [[round(x * ONE), round(y * ONE)] for x, y in CHAIN]
    assert not model.start.flags.writeable
    assert discs(check_start(CHAIN * diameter, geometry=CONTINUUM_2D, diameter=diameter), diameter=diameter) == model


def test_positions_give_the_sites_back_even_at_the_limit():
    model = discs(CHAIN - (MAX_CENTRE_COORDINATE, 0))
    farthest = model.start - (CONTINUUM_2D.max_extent * ONE - 1)
    assert (np.rint(CONTINUUM_2D.positions(farthest) * ONE).astype(np.int64) == farthest).all()
    assert discs(CONTINUUM_2D.positions(model.start)) == model


@pytest.mark.parametrize(("space", "lattice"), [("continuum2d", "square"), ("continuum3d", "cubic")])
def test_a_shape_is_the_lattices_taken_as_centres(space, lattice):
    model = make_model(space=space, start=start_shape("ring", 4, space=space))
    np.testing.assert_array_equal(model.start, start_shape("ring", 4, space=lattice).astype(np.int64) * ONE)


@pytest.mark.filterwarnings("error")
def test_a_cluster_in_a_smaller_unit_gets_a_warning_unless_the_unit_is_given():
    chain = start_shape("bar", 5) * 2
    with pytest.warns(UserWarning, match="no two particles touch; .* --diameter=2 "):
        assert discs(chain) == discs(chain, diameter=1)
    for seeds in (chain[:3], start_shape("cross", 5), np.random.default_rng(1).uniform(0, 1000, (30, 2))):
        assert len(discs(seeds).start) == len(seeds)


def test_the_least_separation_is_allowed():
    assert len(discs([(100.01, 0), (101, 0), (101, 0.99)]).start) == 3


@pytest.mark.parametrize("unit", [2.5e-8, 0.5, 0.98, 1e7])
@pytest.mark.parametrize("squeeze", [1, 0.9])
def test_the_diameter_that_a_refusal_suggests_fits(unit, squeeze):
    centres = np.vstack([CHAIN, [(-squeeze, 0)]]) * unit
    with pytest.raises(InputError, match="another unit") as refusal:
        discs(centres)
    suggested = float(re.search(r"--diameter=(\S+)", str(refusal.value))[1])
    assert suggested == pytest.approx(unit * squeeze, rel=1e-3)
    assert len(discs(centres, diameter=suggested).start) == 6


@pytest.mark.parametrize(
    ("start", "settings", "message"),
    [
        ([*CHAIN, (1, 0.5)], {}, r"\(1, 0\) at index 1 and \(1, 0.5\) at index 5 are 0.5 diameters.*move or remove"),
        ([*CHAIN, (-0.989, 0)], {}, "0.989 diameters apart, and the least is 0.99; move or remove"),
        ([*CHAIN, (1, 0)], {}, "at index 1 is repeated at index 5"),
        (np.zeros((10**5, 2)), {}, "of which there are 99,999"),
        ([(0, 0), (np.nan, 1), (np.inf, 1)], {}, r"\(nan, 1\) at index 1 is not finite"),
        ([(0, 0), (1, 0), (2, 0), (5e6, 0)], {}, "extends 2,500,000 diameters from its centre, and the limit is 2,097"),
        ([(0, 0), (1e300, -1e300)], {"diameter": 1e-300}, "extends"),
        ([(3e7, 0)], {}, "past the limit of 29,360,128 diameters"),
        (CHAIN * ONE, {}, "in fixed point, so give its positions"),
        ([(0, 0, 0)], {}, "choose the space cubic or continuum3d"),
        ([], {}, "no sites"),
        (CHAIN, {"diameter": 0}, "diameter must be positive"),
        (CHAIN, {"diameter": np.inf}, "diameter must be a finite number"),
        (None, {"diameter": 2}, "give a start"),
    ],
)
def test_refusals(start, settings, message):
    with pytest.raises(InputError, match=message):
        discs(start, **settings)
