"""What speed and reproducibility need of the compiled loops."""

import functools
import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxdla.engine import xla
from jaxdla.growing import grower
from jaxdla.model.settings import make_model
from tests.engine.compiled_text import LARGE, copies_in_loops
from tests.engine.helpers import KEY

MODELS = [{}, {"hits": 3}, {"sticking": 0.3}, {"sticking": 0.3, "hits": 3}, {"space": "triangular"}, {"space": "cubic"}]
MODELS += [{"space": "continuum2d"}, {"width": 9}, {"drift": (0.1, 0)}]
MODELS += [
    pytest.param(settings, marks=pytest.mark.slow)
    for settings in (
        {"space": "continuum3d", "sticking": 0.3},
        {"walls": [(3, 3)], "hits": 2},
        {"width": 9, "drift": (0, -0.1)},
    )
]


@pytest.fixture(scope="module", params=MODELS, ids=str)
def growth_program(request):
    growing = grower.Grower(KEY, make_model(**request.param), particles=100)
    arguments = (growing.setup, growing.state, growing.request.limits, np.int32(1), np.int32(0))
    run = growing.program(grower._advance, arguments, 1, max_population=growing.request.log_size)
    return run.__wrapped__.as_text()


def test_the_loop_copies_no_large_array(growth_program):
    assert copies_in_loops(growth_program) == []


def test_the_loop_has_no_floating_point_but_for_a_guess_at_a_root(growth_program):
    assert re.search(r"\bs64\[", growth_program)
    assert set(re.findall(r"\b((?:bf|f|c)\d+)\w*\[", growth_program)) == (
        {"f64"} if " sqrt(" in growth_program else set()
    )


def test_a_loop_that_does_copy_is_caught():
    def read_beside_write(array):
        def body(k, carry):
            return xla.put_row(carry[0], k, k), carry[1] + xla.take(carry[0], carry[1])

        return xla.repeat(array[0], body, (array, jnp.int32(0)))

    assert LARGE in copies_in_loops(jax.jit(read_beside_write).lower(np.ones(LARGE, np.int32)).compile().as_text())


def test_the_high_product_from_limbs_is_exact():
    edges = [0, 1, -1, 2**31, 2**32 - 1, -(2**32), 2**63 - 1, -(2**63)]
    values = edges + np.random.default_rng(1).integers(-(2**63), 2**63, 40).tolist()
    a, b = (np.array(column, np.int64) for column in zip(*((a, b) for a in values for b in values), strict=True))
    with jax.enable_x64(True):
        for multiply in (xla.multiply_high, xla.multiply_high_by_limbs):
            assert jax.jit(multiply)(a, b).tolist() == [int(x) * int(y) >> 64 for x, y in zip(a, b, strict=True)]


def test_without_the_experimental_request_a_function_is_left_as_it_is(monkeypatch):
    monkeypatch.delattr("jax.experimental.scheduling_groups.xla_metadata_call")
    function = functools.partial(jnp.add, 1)
    assert xla.one_kernel(function) is function
