import itertools

import numpy as np
import pytest
from scipy import integrate, special

from jaxdla.model.geometry import CUBIC, LATTICES, SQUARE, TRIANGULAR, Geometry
from jaxdla.theory.fixed import ONE, precise, to_float
from jaxdla.theory.green import near_green
from jaxdla.theory.lattice.green import NEAR, exact_green, green
from jaxdla.theory.lattice.orbits import neighbours, orbit_sizes, shell

each_lattice = pytest.mark.parametrize("geometry", LATTICES.values(), ids=LATTICES)
# Glasser and Zucker's form of Watson's integral: the mean number of visits to the origin.
WATSON = (
    precise.sqrt(6) / (32 * precise.pi**3) * precise.fprod(precise.gamma(precise.mpf(n) / 24) for n in (1, 5, 7, 11))
)


@pytest.mark.parametrize(
    ("geometry", "site", "closed_form"),
    [
        (TRIANGULAR, (0, 0), 0),
        (TRIANGULAR, (1, 0), precise.mpf(1) / 6),
        (TRIANGULAR, (1, 1), precise.sqrt(3) / precise.pi - precise.mpf(1) / 3),
        (CUBIC, (0, 0, 0), -WATSON / 6),
        (CUBIC, (0, -1, 0), (1 - WATSON) / 6),
    ],
)
def test_closed_forms(geometry, site, closed_form):
    assert abs(precise.mpf(exact_green(geometry, np.array([site]))[0]) / ONE - closed_form) < 1e-21
    assert green(geometry, np.array([site]))[0] == float(closed_form)


def test_on_the_square_lattice_it_is_the_papers_recursion():
    sites = np.indices(near_green().shape).transpose(1, 2, 0)
    assert np.abs(to_float(exact_green(SQUARE, sites) - near_green())).max() < 1e-20


@each_lattice
def test_the_defining_equation_holds_at_the_origin_across_the_seam_and_far_away(geometry):
    rng = np.random.default_rng(1)
    seam = rng.choice(shell(geometry, (NEAR - 1) ** 2, (NEAR + 1) ** 2), 200)
    far = (rng.integers(2**bits, 2 ** (bits + 1), (20, geometry.dimension)) for bits in (6, 8, 40))
    for sites in (shell(geometry, 0, 30), seam, *far):
        values = exact_green(geometry, sites)
        source = (exact_green(geometry, neighbours(geometry, sites)) - values).sum(axis=0)
        assert np.abs(to_float(source - ONE * (~sites.any(axis=1)).astype(object))).max() < 1e-20
        assert green(geometry, sites) == pytest.approx(to_float(values), rel=7e-16, abs=0)


@pytest.mark.parametrize("site", [(3, 2, 1), (40, 0, 0), (50, 41, 7)])
def test_in_space_it_is_the_time_that_a_walk_in_continuous_time_spends_on_a_site(site):
    def chance(log_time):
        return np.exp(log_time) * special.ive(site, np.exp(log_time)).prod()

    end = 20.0  # beyond it the three Bessel functions are their first two terms
    late = (2 * np.exp(-end / 2) - (np.dot(site, site) - 0.75) / 3 * np.exp(-1.5 * end)) / (2 * np.pi) ** 1.5
    time = integrate.quad(chance, -20, end, epsabs=0, epsrel=1e-13, limit=200)[0] + late
    assert green(CUBIC, np.array([site]))[0] == pytest.approx(-time / 2, rel=1e-12)


@each_lattice
def test_a_shell_has_one_site_of_each_orbit(geometry):
    box = np.array(list(itertools.product(range(-9, 10), repeat=geometry.dimension)))
    squares, sites = geometry.squared_length(box.T), shell(geometry, 9, 49)
    images = np.unique(np.concatenate(sites @ geometry.symmetries.transpose(0, 2, 1)), axis=0)
    assert np.array_equal(images, box[(squares >= 9) & (squares < 49)])
    assert orbit_sizes(geometry, sites).sum() == len(images)


@pytest.mark.slow
@pytest.mark.exhaustive
def test_another_lattice_needs_only_its_geometry():
    """The face-centred cubic lattice, whose walk visits its start 9 Gamma(1/3)^6 / (2^(14/3) pi^4) times (Watson)."""
    basis = 1 - np.eye(3)

    def in_sites(matrix):
        return tuple(map(tuple, np.rint(np.linalg.solve(basis, matrix @ basis)).astype(int).tolist()))

    steps = tuple(step for step in itertools.product((-1, 0, 1), repeat=3) if np.sum((step @ basis) ** 2) == 2)
    mirrors = tuple(map(in_sites, CUBIC.mirrors))
    fcc = Geometry("fcc", "ijk", tuple(basis / 2**0.5), steps, {}, {}, (), mirrors, in_sites(CUBIC.turn), 2**15)
    visits = 9 * special.gamma(1 / 3) ** 6 / (2 ** (14 / 3) * np.pi**4)
    assert -12 * green(fcc, np.zeros((1, 3), int))[0] == pytest.approx(visits, rel=1e-14)
