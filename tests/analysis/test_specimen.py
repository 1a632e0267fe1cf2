from types import SimpleNamespace

import numpy as np
import pytest

from jaxdla.analysis import marks
from jaxdla.analysis.specimen import Specimen, as_specimen
from jaxdla.errors import InputError
from jaxdla.model.geometry import CUBIC, SQUARE, TRIANGULAR, find_geometry
from jaxdla.model.settings import make_model
from jaxdla.readers import FileCluster
from tests.analysis.samples import eden_cluster


def from_file(positions, parents=None, ordered=True, **options):
    return as_specimen(FileCluster(np.array(positions, float), parents, ordered, ""), **options)


def test_a_member_of_an_ensemble_has_its_models_start_centre_and_parents():
    start = [(4, 1), (5, 1), (7, 2)]
    model = make_model(3, start, space="triangular")
    sites = np.stack([eden_cluster(50, 3, seed, start, "triangular") for seed in range(3)])
    specimen = as_specimen(SimpleNamespace(sites=sites, model=model), cluster=2)
    assert (specimen.start_mass, specimen.centre) == (3, model.centre)
    np.testing.assert_array_equal(specimen.parents, marks.parents(sites[2], 3, 3, space="triangular"))
    np.testing.assert_array_equal(specimen.first(20).parents, specimen.parents[:20])
    firsts, positions = zip(*specimen.position_blocks(20), strict=True)
    assert firsts == (0, 20, 40)
    np.testing.assert_array_equal(np.concatenate(positions), TRIANGULAR.positions(sites[2]))


@pytest.mark.parametrize(
    ("positions", "space", "geometry"),
    [
        ([(0, 0), (1, 0)], None, SQUARE),
        ([(0, 0), (1, 0)], "triangular", TRIANGULAR),
        ([(0, 0, 0), (1, 0, 0)], None, CUBIC),
        ([(0, 0), (0.6, 0.8)], None, None),
        ([(0, 0), (1e12, 0)], None, None),
        ([(0, 0), (3e-10, 0)], None, None),
    ],
)
def test_whole_numbers_are_on_a_lattice(positions, space, geometry):
    specimen = from_file(positions, space=space)
    assert specimen.geometry is geometry
    np.testing.assert_array_equal(specimen.sites, positions)


@pytest.mark.parametrize("positions", [[(0, 0.5)], [(0, 0, 0)]])
def test_a_space_that_the_file_does_not_fit_is_refused(positions):
    with pytest.raises(InputError, match="2 whole numbers"):
        from_file(positions, space="triangular")


@pytest.mark.parametrize("space", ["square", "triangular", "cubic"])
def test_an_order_of_arrival_implies_the_parents(space):
    sites = eden_cluster(2000, space=space)
    specimen = Specimen(0.3 * find_geometry(space).positions(sites), None)
    np.testing.assert_array_equal(specimen.parents, marks.parents(sites, space=space))


def test_a_files_own_parents_are_kept_and_show_its_start():
    specimen = from_file([(0, 0), (4, 0), (1, 0)], np.array([-1, -1, 1]))
    assert (specimen.start_mass, specimen.centre, specimen.parents.tolist()) == (2, (2, 0), [-1, -1, 1])


def test_without_an_order_there_is_no_start_no_parent_and_no_past():
    specimen = from_file([(0, 0), (3, 0)], ordered=False)
    assert (specimen.start_mass, specimen.parents, specimen.centre) == (0, None, (1.5, 0))
    with pytest.raises(InputError, match="order of arrival"):
        specimen.first(1)
