import re
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.sparse.csgraph import breadth_first_order
from scipy.spatial.distance import cdist

import jaxdla
from jaxdla.analysis.specimen import grown_specimen
from jaxdla.model.settings import make_model
from jaxdla.runs.specimens import open_specimen
from tests.analysis import fractals
from tests.analysis.aggregates.samples import aggregate, cross
from tests.analysis.samples import eden_cluster, touching

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::UserWarning")


def grown_cross():
    """From its middle outwards, along its branches."""
    sites = cross(4)
    return sites[breadth_first_order(cdist(sites, sites) == 1, 0)[0]].astype(np.int32)


def sampled_gasket():
    corners = np.array(fractals.TRIANGLE)[np.random.default_rng(0).integers(3, size=(20, 5000))]
    return aggregate(np.tensordot(0.5 ** np.arange(20), corners, 1))


def on_a_floor():
    return open_specimen(aggregate(cross(4)), width=100)


def ensemble():
    return SimpleNamespace(sites=np.stack([grown_cross()] * 3), model=make_model())


@pytest.mark.parametrize(
    ("make", "method", "clusters", "why", "error"),
    [
        (ensemble, "gyration", "3 clusters", "growth of an ensemble", "is the standard error.*so few"),
        (lambda: grown_specimen(grown_cross(), make_model()), "box counting", "one cluster", "scatters", "no standard"),
        (lambda: aggregate(cross(4)), "box counting", "one cluster", "no order of arrival", "no standard"),
        (on_a_floor, "box counting", "one cluster", "surroundings", "no standard"),
        (sampled_gasket, "box counting", "one cluster", "samples of one set", "no standard"),
    ],
)
def test_the_summary_leads_with_one_dimension_and_says_why_and_what_its_error_is(make, method, clusters, why, error):
    result = jaxdla.analyze(make())
    fits, text = result["dimensions"], " ".join(str(result).split())
    row = fits["method"].tolist().index(method.replace(" ", "_"))
    lead = f"  fractal dimension {fits['dimension'][row]:.3f} +- {fits['error'][row]:.3f}, by {method}, from {clusters}"
    assert str(result).splitlines()[1] == lead
    assert re.search(f"Why this method: [^.]*{why}.*The \\+- .*{error}", text)


def two_crosses():
    return aggregate(np.vstack([cross(4), cross(4) + 90]))


def cross_among_specks():
    """They are 3% of the mass, but they would lower the dimension by boxes by far more than its error."""
    specks = 36 * np.argwhere(np.ones((10, 10))) - 160
    return aggregate(np.unique(np.vstack([cross(5), specks]), axis=0))


def loose_balls():
    """Unlike points, they are no samples of one set."""
    return aggregate(np.random.default_rng(0).uniform(0, 130, (1200, 2)), 1)


def grown_on_a_bar():
    start = [(x, 0) for x in range(200)]
    return grown_specimen(eden_cluster(500, start=start), make_model(start=start))


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (two_crosses, "2 separate pieces"),
        (cross_among_specks, "separate pieces"),
        (lambda: aggregate(cross(2)), "too small"),
        (grown_on_a_bar, "its start"),
    ],
)
def test_where_no_dimension_suits_none_is_printed(make, reason):
    result = jaxdla.analyze(make())
    assert re.match(f"  no fractal dimension: .*{reason}", str(result).splitlines()[1])
    assert np.isnan(result["answer"]["dimension"]).all()
    assert "box counting" not in str(result)


def test_a_suspension_is_not_given_the_dimension_of_its_boxes():
    result = jaxdla.analyze(loose_balls())
    assert "box_counting" in result["dimensions"]["method"]
    assert result["answer"]["method"][0] != "box_counting"


def test_a_dimension_above_that_of_space_is_not_printed():
    """Each site of this spiral lies a little further inside than a solid's would."""
    number = np.arange(30)
    spiral = (number**0.44 * np.exp(2.4j * number)).view(float).reshape(-1, 2)
    result = jaxdla.analyze(aggregate(spiral, 1, ordered=True))
    assert result["fractal_law"]["dimension"][0] > 2
    assert "above 2, the dimension of space" in str(result)
    assert "D =" not in str(result) + result.plots()["fractal_law"].axes[0].get_title()


def test_discs_grown_from_two_far_points_are_two_pieces_and_give_no_numerical_warning():
    start = [(-2097000, 0), (2097000, 0)]
    centres = (touching(25, 2)[0][:, None] + start).reshape(-1, 2)
    run = grown_specimen(np.rint(centres * 2**28).astype(np.int64), make_model(start=start, space="continuum2d"))
    result = jaxdla.analyze(run)
    assert result["pieces"]["mass"].tolist() == [25, 25]
    assert result["dimensions"]["dimension"] == pytest.approx([0, 0, 0], abs=0.05)
    assert "no fractal dimension" in str(result)


def test_each_figure_says_how_many_clusters_it_used():
    lines = {line[:28].strip(): line for line in str(jaxdla.analyze(ensemble(), sample=2)).splitlines()}
    assert lines["radius of gyration"].endswith("3 clusters")
    assert lines["projected area"].endswith("2 clusters")
    assert lines["bifurcation ratio"].endswith("2 clusters")
