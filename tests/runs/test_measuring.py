import jax
import numpy as np
import pytest

import jaxdla
from jaxdla.analysis.specimen import grown_specimen
from jaxdla.model.settings import make_model

pytestmark = pytest.mark.filterwarnings(
    "error", "ignore:too few", "ignore:the start dominates", "ignore:it grows inwards"
)


@pytest.fixture(scope="module")
def cluster():
    return jaxdla.grow(jax.random.key(0), 200_000)


def test_square_dla_has_its_known_dimension_and_branching(cluster):
    tables = jaxdla.analyze(cluster)
    assert tables["dimensions"]["method"].tolist() == ["box_counting", "sandbox", "correlation", "gyration"]
    assert ((tables["dimensions"]["dimension"] >= 1.6) & (tables["dimensions"]["dimension"] < 1.8)).all()
    assert tables["tree"]["bifurcation_ratio"] == pytest.approx([5.2], abs=0.4)
    assert tables["tree"]["path_exponent"] == pytest.approx([1], abs=0.05)


def test_probes_find_makarovs_and_halseys_dimensions(cluster):
    tables = jaxdla.analyze(cluster.sites[:30_000], probes=300_000)
    one, _, three, *_ = tables["generalised_dimensions"]["dimension"]
    assert (one, three) == (pytest.approx(1, abs=0.03), pytest.approx(1.71 / 2, abs=0.06))
    assert tables["hits"]["hits"].sum() == 300_000


def test_each_member_gets_probes_of_its_own_by_the_runs_rule():
    lone_sites = jaxdla.grow_ensemble(jax.random.key(0), 2, 1, rule=8)
    hits, again, other = (
        jaxdla.analyze(lone_sites, probes=1000, key=key)["hits"] for key in (None, jax.random.key(0), jax.random.key(1))
    )
    assert hits["cluster"].tolist() == [0] * 8 + [1] * 8
    assert hits["hits"].tolist() == again["hits"].tolist() != other["hits"].tolist()
    assert hits["hits"][:8].tolist() != hits["hits"][8:].tolist()


def test_an_array_of_real_positions_gives_what_its_run_does(cluster):
    sites = cluster.sites[:3000]
    whole, real = jaxdla.analyze(sites), jaxdla.analyze(sites * 0.25 + 0.1)
    np.testing.assert_allclose(real["dimensions"]["dimension"], whole["dimensions"]["dimension"], atol=0.01)
    np.testing.assert_allclose(real["by_mass"]["radius_of_gyration"], whole["by_mass"]["radius_of_gyration"] / 4)
    np.testing.assert_array_equal(real["branches"]["branches"], whole["branches"]["branches"])


@pytest.mark.parametrize("option", [{"probes": -1}, {"sample": 0.5}, {"bins": 0}])
def test_counts_are_checked(option):
    with pytest.raises(jaxdla.InputError, match=next(iter(option))):
        jaxdla.analyze([(0, 0), (1, 0)], **option)


@pytest.mark.slow
def test_an_off_lattice_file_in_any_unit_is_probed_and_coloured_as_its_run_is():
    discs = jaxdla.grow(jax.random.key(0), 5000, space="continuum2d")
    run, file = (jaxdla.analyze(each, probes=50_000) for each in (discs, discs.positions * 2.0**-20 + 2**-7))
    assert run["generalised_dimensions"]["dimension"][0] == pytest.approx(1, abs=0.05)
    assert run["hits"]["hits"].sum() == file["hits"]["hits"].sum() == 50_000
    assert set(run["hits"]["x"]) < set(discs.positions[:, 0])
    assert file["penetration"]["mean_radius"] * 2**20 == pytest.approx(run["penetration"]["mean_radius"], rel=0.01)
    np.testing.assert_array_equal(file["branches"]["branches"], run["branches"]["branches"])
    bar = np.column_stack([np.arange(21) * 0.3, np.zeros(21)])
    shades = np.asarray(jaxdla.draw(bar, color_by="harmonic", colormap="gray", crop=(0, 0, 6, 0), size=210))[
        5, 5::10, 0
    ]
    assert min(shades[0], shades[-1]) > 240 > 40 > shades[10]


@pytest.mark.slow
def test_probes_come_from_the_runs_source_round_its_walls():
    """Behind the wall, half of the start is out of their reach."""
    walls = [*jaxdla.start_shape("box", 6).tolist(), *((0, y) for y in range(-5, 6))]
    model = make_model(start=[(-3, 0), (3, 0)], source=[(3, 4)], walls=walls)
    hits = jaxdla.analyze(grown_specimen(model.start, model), probes=2000)["hits"]
    assert sorted(zip(hits["x"], hits["y"], strict=True)) == [(2, 0), (3, -1), (3, 1), (4, 0)]
    finished = grown_specimen(np.array([*model.start, (3, 1), (3, 2), (3, 3), (3, 4)]), model)
    with pytest.warns(UserWarning, match="without its last site"):
        hits = jaxdla.analyze(finished, probes=2000)["hits"]
    assert (hits["x"].tolist(), hits["y"].tolist(), hits["measure"].tolist()) == ([3], [4], [1])
