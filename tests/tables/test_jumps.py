"""The shipped jump tables, judged by what they do to harmonic functions, and not by how they were built."""

import functools

import numpy as np
import pytest

from jaxdla.model.geometry import CUBIC, TRIANGULAR
from jaxdla.tables.decode import sampled_jump
from jaxdla.tables.jumps import JUMPING_LATTICES, clear_square, last_rung, load_jumps, rung_count
from jaxdla.theory.fixed import ONE, to_float
from jaxdla.theory.lattice.green import green
from jaxdla.theory.lattice.orbits import neighbours

each_lattice = pytest.mark.parametrize("geometry", JUMPING_LATTICES, ids=lambda geometry: geometry.name)
# Exit laws, level laws, and thinned ones, both solved and extrapolated.
RUNGS = {TRIANGULAR: [*range(2, 30), 41, 42, 48, 51, 120], CUBIC: [*range(2, 22)]}
SLOW_RUNGS = {CUBIC: [26, 33]}


@functools.cache
def shipped(geometry, rung):
    """A rung's sites, one of each orbit and as Python integers, and their chances in fixed point."""
    law = sampled_jump(geometry, load_jumps(geometry), rung)
    kept = law.chances > 0
    return law.nodes[kept].astype(object) * law.spacing, law.chances[kept]


def rounded_sphere(geometry, radius):
    """The usual approximation: a point on a sphere, rounded to a site. Its points are spread evenly."""
    count = 50_000
    height = np.linspace(-1, 1, 2 * count + 1)[1::2] * (geometry.dimension - 2)
    angle = np.pi * (5**0.5 - 1) * np.arange(count)
    points = np.stack([np.sqrt(1 - height**2) * np.cos(angle), np.sqrt(1 - height**2) * np.sin(angle), height], -1)
    points = radius * points[:, : geometry.dimension]
    rounded = np.rint(points @ np.linalg.inv(geometry.basis)).astype(int)
    around = np.concatenate([rounded[None], neighbours(geometry, rounded)])
    nearest = around[((geometry.positions(around) - points) ** 2).sum(axis=-1).argmin(axis=0), np.arange(count)]
    sites, counts = np.unique(nearest, axis=0, return_counts=True)
    return sites, counts / count


def symmetric_harmonic(geometry, sites):
    """The first polynomial that is harmonic on the lattice and that its symmetries do not cancel, and its degree."""
    if geometry is CUBIC:
        x, y, z = sites.T**2
        return x * x + y * y + z * z - 3 * (x * y + y * z + z * x) - (x + y + z), 4
    x, y = (2 * sites[:, 0] + sites[:, 1]) ** 2, 3 * sites[:, 1] ** 2  # four times the Cartesian squares
    return (x**3 - 15 * x * x * y + 15 * x * y * y - y**3 - 16 * (x + y)) // 64, 6


def probes(geometry, radius, side):
    """Sites as near this distance as may be, outside it (side 1) or within it (-1): on and off the axes."""
    directions = np.array([(1, 0, 0), (1, 1, 1), (0.83, 0.29, 0.47)])[:, : geometry.dimension]
    directions /= np.sqrt(geometry.squared_length(directions.T))[:, None]
    return (np.ceil if side > 0 else np.floor)(directions * radius * (1 + side * 1e-15)).astype(np.int64)


def potential_error(geometry, sites, chances, at, expected_from):
    """The largest gap between the mean of F(site - probe) and that of F from elsewhere, in units of F's scale."""
    images = sites.astype(np.int64) @ geometry.symmetries.transpose(0, 2, 1)
    scale = 1 if geometry.dimension == 2 else -green(geometry, images[0, 0])
    gaps = (green(geometry, images - probe) - green(geometry, expected_from(images, probe)) for probe in at)
    return max(abs(gap.mean(axis=0) @ chances) for gap in gaps) / scale


def jump_error(geometry, sites, chances, clear_radius):
    """A jump is exact if it has the origin's potential wherever a marked site may be."""
    return potential_error(geometry, sites, chances, probes(geometry, clear_radius, 1), lambda _, probe: probe)


def launch_error(geometry, sites, chances, reach):
    """A launch is exact if its potential is the same wherever a marked site may be."""
    return potential_error(geometry, sites, chances, probes(geometry, reach, -1), lambda images, _: images)


def test_the_ladder_doubles_its_radius_every_four_rungs():
    assert [clear_square(rung) for rung in range(10)] == [1, 1, 2, 3, 4, 6, 8, 12, 16, 24]
    for square in [*range(1, 200), 2**80 - 1, 3 * 2**80]:
        assert clear_square(last_rung(square)) <= square < clear_square(last_rung(square) + 1)


@each_lattice
def test_the_first_rungs_are_one_step(geometry):
    for rung in (0, 1):
        sites, chances = shipped(geometry, rung)
        assert tuple(sites[0]) in geometry.steps
        assert chances.tolist() == [ONE]


@each_lattice
def test_launches_serve_ever_larger_reaches_from_the_first(geometry):
    radii = load_jumps(geometry).launch_radius
    assert len(radii) == rung_count(geometry)
    assert (np.diff(radii) >= 0).all()
    assert radii[radii > 0][0] == 8


@each_lattice
def test_every_rung_lands_between_its_launch_radius_and_its_clear_one_and_keeps_a_harmonic_mean(geometry):
    for rung in range(rung_count(geometry)):
        sites, chances = shipped(geometry, rung)
        squares = geometry.squared_length(sites.T)
        assert squares.min() > int(load_jumps(geometry).launch_radius[rung]) ** 2
        assert squares.max() <= (clear_square(rung) ** 0.5 + 1) ** 2
        assert squares @ chances / ONE > 0.4 * clear_square(rung)
        values, degree = symmetric_harmonic(geometry, sites)
        assert abs(values @ chances / ONE) < 1e-15 * squares.max() ** (degree // 2), rung


@pytest.mark.parametrize(
    ("geometry", "rung"),
    [
        pytest.param(geometry, rung, marks=marks, id=f"{geometry.name}-{rung}")
        for group, marks in ((RUNGS, ()), (SLOW_RUNGS, pytest.mark.slow))
        for geometry, rungs in group.items()
        for rung in rungs
    ],
)
@pytest.mark.sampled("cubic-26")
def test_a_rung_has_the_potentials_of_an_exact_jump_and_launch(geometry, rung):
    sites, chances = shipped(geometry, rung)
    assert jump_error(geometry, sites, to_float(chances), clear_square(rung) ** 0.5) < 2e-15
    if reach := load_jumps(geometry).launch_radius[rung]:
        assert launch_error(geometry, sites, to_float(chances), reach) < 2e-15


@each_lattice
@pytest.mark.parametrize("radius", [8, 30])
def test_the_same_measures_reject_a_sphere_rounded_to_the_lattice(geometry, radius):
    sites, chances = rounded_sphere(geometry, radius)
    assert jump_error(geometry, sites, chances, radius + 2) > 1e-6
    assert launch_error(geometry, sites, chances, radius - 2) > 1e-6
    values, degree = symmetric_harmonic(geometry, sites)
    assert abs(values @ chances) > 1e-6 * radius**degree
