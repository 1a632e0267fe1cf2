"""The result of `analyze`, and lists of inputs."""

import copy
import pickle
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import jaxdla
from jaxdla.model.settings import make_model
from tests.analysis.samples import eden_cluster

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::UserWarning")


def result(seed, mass=60, rule=4):
    return SimpleNamespace(sites=eden_cluster(mass, rule, seed), model=make_model(rule))


def test_it_is_a_dictionary_that_prints_as_the_summary_and_gives_frames():
    analysis = jaxdla.analyze(result(0))
    assert isinstance(analysis, dict)
    assert repr(analysis) == str(analysis)
    assert str(analysis).startswith("cluster: one cluster, mass 60\n")
    assert analysis.frame("by_mass")["mass"].tolist() == analysis["by_mass"]["mass"].tolist()
    assert list(analysis.frames()) == list(analysis)
    assert str(pickle.loads(pickle.dumps(analysis))) == str(copy.deepcopy(analysis)) == str(analysis)
    with pytest.raises(jaxdla.InputError, match="there are by_mass, "):
        analysis.frame("mass")


def test_a_notebook_shows_the_summary_as_text_and_every_plot(tmp_path):
    np.savetxt(file := tmp_path / "<b>.txt", [(0, 0), (1, 0), (5, 5)])
    analysis = jaxdla.analyze(file, sample=0)
    page = analysis._repr_html_()
    assert "&lt;b&gt;.txt: 2 pieces" in page
    assert page.count("<img") == len(analysis.plots()) == 1


def test_a_list_of_one_kind_is_an_ensemble():
    results = [result(seed) for seed in range(3)]
    ensemble = SimpleNamespace(sites=np.stack([each.sites for each in results]), model=make_model())
    pooled, expected = jaxdla.analyze(results), jaxdla.analyze(ensemble)
    assert list(pooled) == list(expected)
    for name in expected:
        pd.testing.assert_frame_equal(pooled.frame(name), expected.frame(name), rtol=1e-9)
    assert set(jaxdla.analyze(results, pool=False)["answer"]["run"]) == {"cluster 0", "cluster 1", "cluster 2"}


@pytest.mark.parametrize(
    ("other", "why"), [({"mass": 50}, "model or mass"), ({"rule": 8}, "model or mass"), ({}, "the same cluster")]
)
def test_any_other_list_is_compared(other, why):
    results = [result(0), result(0, **other)]
    analysis = jaxdla.analyze(results)
    assert analysis["pieces"]["run"].tolist() == ["cluster 0", "cluster 1"]
    np.testing.assert_equal(analysis.summaries["cluster 1"], dict(jaxdla.analyze(results[1])))
    with pytest.raises(jaxdla.InputError, match=why):
        jaxdla.analyze(results, pool=True)


def test_a_list_of_rows_is_still_one_cluster():
    assert jaxdla.analyze(list(np.array([(0, 0), (1, 0), (2, 0)])))["pieces"]["mass"].tolist() == [3]
