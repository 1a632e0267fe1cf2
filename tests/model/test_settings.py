import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxdla.errors import InputError
from jaxdla.model.limits import MAX_COORDINATE, MAX_EXTENT, MAX_START_EXTENT
from jaxdla.model.settings import check_count, check_particles, make_model

SITES = [[3, -4], [-2, 1], [0, 0]]


def test_defaults():
    model = make_model()
    assert (model.start.tolist(), model.sticking, model.hits, model.centre) == ([[0, 0]], 1.0, 1, (0, 0))


@pytest.mark.parametrize(
    "convert",
    [
        list,
        iter,
        jnp.array,
        np.asfortranarray,
        lambda sites: np.array(sites) + 1e-13,
        *(lambda sites, dtype=dtype: np.array(sites, dtype) for dtype in ("i1", ">i4", "f2", "f4", object)),
    ],
)
def test_starts_of_any_type_keep_their_order(convert):
    model = make_model(start=convert(SITES))
    assert (model.start.dtype, model.start.tolist()) == (np.int32, SITES)
    assert model.centre == (0, -2)
    assert model == make_model(start=SITES) != make_model(start=SITES[::-1])
    assert hash(model) == hash(make_model(start=SITES))


def test_the_model_keeps_its_own_start():
    sites = np.array(SITES, np.int32)
    model = make_model(start=sites)
    sites[0] = 9
    assert model.start.tolist() == SITES
    assert not model.start.flags.writeable


def test_repeats_are_dropped_with_a_warning():
    with pytest.warns(UserWarning, match=r"dropped 2 repeated sites, the first at \(-2, 1\)"):
        assert make_model(start=[*SITES[:2], SITES[1], SITES[2], SITES[0]]).start.tolist() == SITES


@pytest.mark.parametrize("corner", [MAX_COORDINATE, -MAX_COORDINATE])
def test_the_farthest_start_leaves_room_for_the_whole_extent(corner):
    assert make_model(start=[(corner, corner)]).centre == (corner, corner)
    assert abs(corner) + MAX_EXTENT < 2**31 - 1


def test_the_widest_start():
    assert make_model(start=[(0, 0), (2 * MAX_START_EXTENT, 0)]).centre == (MAX_START_EXTENT, 0)
    with pytest.raises(InputError, match="extends 2,097,151 sites from its centre in y; the limit is 2,097,150"):
        make_model(start=[(0, 0), (0, 2 * MAX_START_EXTENT + 1)])


@pytest.mark.parametrize(
    ("settings", "discards"),
    [({}, False), ({"rule": 8, "sticking": 0.001}, False), ({"rule": "diagonal"}, True), ({"hits": 2.0}, True)],
)
def test_discards(settings, discards):
    assert make_model(**settings).discards is discards


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"start": []}, "no sites"),
        ({"start": "ring"}, "start_shape makes a shape"),
        ({"start": {(0, 0)}}, "not a set"),
        ({"start": (0, 0)}, r"shape \(2,\)"),
        ({"start": np.zeros((2, 5))}, "transpose"),
        ({"start": [(0, 0), (1,)]}, "2 plain numbers in every row"),
        ({"start": np.eye(2, dtype=bool)}, "not a mask"),
        ({"start": [(1j, 0)]}, "not real numbers"),
        ({"start": [(0, 0), (0.5, 1)]}, r"site \(0.5, 1.0\), at index 1, is not a pair of whole numbers"),
        ({"start": [(0, np.nan)]}, "whole numbers"),
        ({"start": [(np.inf, 0)]}, "whole numbers"),
        ({"start": [(2**32, 0)]}, "past the limit of 2,143,289,344"),
        ({"start": [(2**70, 0)]}, "past the limit"),
        ({"start": np.array([(-(2**31), 0)], np.int32)}, "past the limit"),
        ({"start": np.broadcast_to(np.int8(0), (2 * 10**9, 2))}, "2,000,000,000 sites; the limit on mass is 1,200,0"),
        ({"sticking": 0}, "from 0.001 to 1, not 0"),
        ({"sticking": 1.5}, "from 0.001 to 1"),
        ({"sticking": float("nan")}, "finite"),
        ({"sticking": "0.5"}, "must be a number"),
        ({"sticking": 0.5, "rule": 3}, "all the nearest neighbours, such as 4, not rule 3"),
        ({"hits": 0}, "at least 1"),
        ({"hits": 10_001}, "at most 10,000, not 10,001"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(InputError, match=message):
        make_model(**settings)


@pytest.mark.parametrize("name", ["start", "hits"])
def test_traced_settings_are_refused(name):
    value = jnp.zeros((1, 2)) if name == "start" else 2
    with pytest.raises(InputError, match="outside jit"):
        jax.jit(lambda value: make_model(**{name: value}).hits)(value)


def test_counts():
    for value in (10**6, 1e6, np.uint32(10**6), np.float32(1e6), jnp.array(10**6)):
        count = check_count("n", value, 1, 10**6)
        assert (type(count), count) == (int, 10**6)
    for value in (True, np.True_, 1.5, "3", None, [1], float("inf"), 0, 10**400):
        with pytest.raises(InputError, match="n must be"):
            check_count("n", value, 1, 10**6)


def test_particles_include_the_start():
    model = make_model(start=SITES)
    assert check_particles(3, model) == 3
    with pytest.raises(InputError, match="the start's 3 sites, not 2"):
        check_particles(2, model)
    with pytest.raises(InputError, match="at most 1,200,000,000, not 2,000,000,000"):
        check_particles(2e9, model)
