import numpy as np
import pytest
from scipy.spatial.distance import pdist

from jaxdla.analysis import marks, neighbours
from jaxdla.analysis.growth import growth_table
from jaxdla.errors import InputError
from tests.analysis.samples import off_lattice_run, touching


@pytest.mark.parametrize("band", [neighbours.BAND_PARTICLES, 1, 40])
@pytest.mark.parametrize("dimension", [2, 3])
def test_off_the_lattice_a_parent_is_the_particle_that_was_touched(monkeypatch, dimension, band):
    monkeypatch.setattr(neighbours, "BAND_PARTICLES", band)
    centres, parents = touching(300, dimension)
    run = off_lattice_run(centres - 2e7)
    assert run.parents.tolist() == parents.tolist()
    assert marks.parents(run.sites, start_mass=9, space=run.geometry).tolist() == [-1] * 9 + parents[9:].tolist()


def test_of_two_particles_within_the_tolerance_the_nearer_was_touched():
    centres = np.array([(0, 0), (2 + 2**-22, 0), (1 + 2**-22, 0), (9, 9)])
    sites = off_lattice_run(centres).sites
    assert marks.parents(sites[:3], start_mass=2, space="continuum2d").tolist() == [-1, -1, 1]
    with pytest.raises(InputError, match="Particle 3 touches no earlier one"):
        marks.parents(sites, start_mass=2, space="continuum2d")


@pytest.mark.parametrize("dimension", [2, 3])
def test_fixed_point_sites_as_wide_as_any_cluster_have_the_growth_of_their_positions(dimension):
    run = off_lattice_run(touching(100, dimension)[0] * 5e4)
    real = growth_table(run.cartesian(run.sites), space=None)
    for name, column in growth_table(run.sites, run.centre, space=run.geometry).items():
        np.testing.assert_array_equal(column, real[name])


def test_overlapping_particles_are_narrowed_and_then_left_out():
    line = np.column_stack([[0, 2, 4, 5.8, 7.8, 8], np.zeros(6)])
    assert neighbours.without_overlaps(line[:3], 2)[1] == 2
    with pytest.warns(UserWarning, match=r"1.8 wide, not 2\.$"):
        assert len(neighbours.without_overlaps(line[:5], 2)[0]) == 5
    with pytest.warns(UserWarning, match="leave out 1 that"):
        kept, diameter = neighbours.without_overlaps(line, 2)
    assert kept.tolist() == line[:5].tolist()
    assert pdist(kept).min() >= diameter == 1.4
