"""Under a compiler that the tests have not seen, a program must first grow a known cluster."""

import jax
import numpy as np
import pytest

import jaxdla
from jaxdla.compiling import compilation, compiler_check
from jaxdla.compiling.compiler_check import PINNED, SHORT_MASS, TRIAL_KEY, TRIAL_MASS, site_digest
from jaxdla.engine import lanes
from jaxdla.growing import grower
from jaxdla.model.geometry import GEOMETRIES, LATTICES
from jaxdla.model.settings import make_model
from tests.engine import plain_walker
from tests.exactness import variants

slow = pytest.mark.slow


@pytest.fixture
def untested(monkeypatch):
    monkeypatch.setattr(compiler_check, "TESTED_VERSIONS", {"0.1"})
    monkeypatch.setattr(compiler_check, "_fallen_back", False)


def miscompile(monkeypatch, function):
    """The fast form of that program lists every site one step off."""
    one_kernel = compilation.one_kernel

    def faulty(bound):
        def shifted(*arguments):
            return jax.tree.map(
                lambda leaf: leaf + 1 if leaf.ndim == 2 and len(leaf) >= grower.ROWS_PER_CALL else leaf,
                one_kernel(bound)(*arguments),
            )

        return shifted if bound.func is function else one_kernel(bound)

    monkeypatch.setattr(compilation, "one_kernel", faulty)


def every_kind():
    """A model for each program, by its place among the known clusters."""
    settings = [{"space": space, "sticking": sticking} for space in GEOMETRIES for sticking in (1, 0.1)]
    settings += [
        {"walls": [(5, 5)], "width": width, "drift": drift} for width in (None, 9) for drift in (None, (0, -0.4))
    ]
    settings += [each | {"hits": 7} for each in settings if each.get("space", "square") in LATTICES]
    return {compiler_check.kind_of(model): model for model in (make_model(**each) for each in settings)}


def test_every_kind_of_program_has_a_known_cluster():
    assert set(PINNED) == set(every_kind())


@pytest.mark.parametrize("kind", [pytest.param(kind, marks=[slow] * (kind[0] != "square")) for kind in PINNED], ids=str)
@pytest.mark.sampled(
    "'triangular', False, False",
    "'cubic', True, True",
    "'continuum2d', False",
    "'continuum3d', True",
    "'scene', True, False",
    "'floor with drift', True, True",
)
def test_the_known_clusters_are_the_plain_walkers_and_the_engines(kind):
    model = compiler_check.trial_model(every_kind()[kind])
    assert compiler_check.kind_of(model) == kind
    assert (
        site_digest(plain_walker.grow(TRIAL_KEY, model, SHORT_MASS)[0][1:].astype(model.start.dtype)) == PINNED[kind][0]
    )
    assert site_digest(grower.Grower(TRIAL_KEY, model, particles=TRIAL_MASS).finish()) == PINNED[kind][1]


@slow
@pytest.mark.parametrize("engine", ["threads", "lockstep"])
@pytest.mark.sampled("threads")
def test_a_scene_with_many_sources_is_tried_with_its_own_program(untested, engine):
    settings = {"width": 40, "source": [(x, 9) for x in range(40)]}
    with compilation.altered_engine():
        ensemble = jaxdla.grow_ensemble(TRIAL_KEY, 2, 50, engine=engine, **settings)
        growth = [recipe for recipe in compilation._programs if recipe.function is grower._advance]
    assert ensemble.masses.tolist() == [50, 50]
    assert any(((256, 2), np.int32) in recipe.shapes for recipe in growth)
    assert not any(((16, 2), np.int32) in recipe.shapes for recipe in growth) or engine == "lockstep"


def test_the_very_program_is_tried_and_only_once(untested, monkeypatch):
    pools, trial = [], grower.Grower.trial
    monkeypatch.setattr(
        grower.Grower, "trial", lambda self, words, *rest: (pools.append(words), trial(self, words, *rest))[1]
    )
    with compilation.altered_engine():
        for rule in (4, 8):
            growing = grower.Grower(TRIAL_KEY, make_model(rule), particles=100)
            assert len(growing.finish()) == 99
        assert len(compilation._programs) == 2  # One that grows and one that rebuilds.
    assert pools == [len(growing.state.field.pool)] * 2  # The trial's two stages.


@slow
@pytest.mark.parametrize("function", [grower._advance, lanes.advance], ids=lambda function: function.__module__)
@pytest.mark.sampled("lanes")
def test_a_wrong_fast_program_gives_way_to_the_plain_one_with_a_warning(function, untested, monkeypatch):
    def sites():
        return jaxdla.grow(TRIAL_KEY, 50).sites.tolist(), jaxdla.grow_ensemble(TRIAL_KEY, 2, 50).sites.tolist()

    with monkeypatch.context() as trusting:
        trusting.setattr(compiler_check, "is_tested", lambda _: True)
        expected = sites()
    miscompile(monkeypatch, function)
    with compilation.altered_engine():
        with monkeypatch.context() as trusting:
            trusting.setattr(compiler_check, "is_tested", lambda _: True)
            assert sites() != expected
        with pytest.warns(UserWarning, match="far slower form is used.* install a tested JAX"):
            assert sites() == expected
    assert compiler_check.has_fallen_back()


@slow
def test_a_compiler_that_is_wrong_either_way_is_refused(untested):
    with variants.square_too_large(), pytest.raises(jaxdla.JaxdlaError, match="grows a known cluster wrongly"):
        jaxdla.grow(TRIAL_KEY, 50)
