"""The fractal law N = k (R / a)^D, for N particles of primary radius a in an aggregate of radius of gyration R.

The mass is known exactly and the radius scatters, so it is ln(R / a) that is fitted against ln N. The other way round,
the scatter would lower D.
"""

import math
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float64, Int

from jaxdla.analysis.aggregates.pieces import Kind, kind_of
from jaxdla.analysis.aggregates.sizes import growing_solid, own_moment
from jaxdla.analysis.columns import Summary, Table, one_row, select_rows
from jaxdla.analysis.exponents import DIMENSION_SLACK, MIN_FIT_MASS, MIN_FIT_RATIO
from jaxdla.analysis.fits import parts_of
from jaxdla.analysis.groups import Group

ACROSS, ALONG = "across aggregates", "along the growth"
LEAST_MASS = 5  # Fewer particles are no fractal, whatever the dimension.
FEWEST_AGGREGATES, LEAST_MASS_RATIO = 3, 2

Line = Float64[np.ndarray, " 2"]  # The slope and the intercept of ln(R / a) against ln N.


class Law(NamedTuple):
    dimension: float
    dimension_error: float
    prefactor: float
    prefactor_error: float
    clusters: int
    fitted: str  # ACROSS or ALONG.
    mass: Int[np.ndarray, " points"]
    relative_radius: Float64[np.ndarray, " points"]  # R / a

    def tables(self) -> Summary:
        row = {name: value for name, value in self._asdict().items() if not isinstance(value, np.ndarray)}
        return {
            "fractal_law": one_row(**row, mass_from=self.mass.min(), mass_to=self.mass.max()),
            "fractal_law_points": {"mass": self.mass, "relative_radius": self.relative_radius},
        }


def law_across(pieces: Table, space_dimension: int) -> Law | None:
    """From rows of the table `pieces`, with the standard errors of the fit. None if their masses differ too little."""
    pieces = select_rows(pieces, (pieces["mass"] >= LEAST_MASS) & (pieces["radius_of_gyration"] > 0))
    mass, radius = pieces["mass"], pieces["radius_of_gyration"] / pieces["primary_radius"]
    if len(mass) < FEWEST_AGGREGATES or mass.max() < LEAST_MASS_RATIO * mass.min():
        return None
    line, covariance = np.polyfit(np.log(mass), np.log(radius), 1, cov=True)
    return _law(line, covariance, space_dimension, len(mass), ACROSS, mass, radius)


def law_along(group: Group, mass: Int[np.ndarray, " rows"], least_mass: float) -> Law | None:
    """From the growth through the masses that all the clusters reached. None if they are too few.

    The range and the errors are those of the dimension by gyration, but a small aggregate's range begins lower.
    """
    small = mass[-1] < MIN_FIT_RATIO * MIN_FIT_MASS
    lowest = max(least_mass, math.sqrt(mass[-1]), LEAST_MASS if small else MIN_FIT_MASS)
    if mass[-1] < MIN_FIT_RATIO * lowest:
        return None
    mass = mass[mass >= lowest]
    x, total, lines = np.log(mass), np.zeros(len(mass)), []
    for radii in _relative_radii(group, mass):
        if not (radii > 0).all():
            return None
        total += np.log(radii).sum(axis=0)
        lines.append(np.polyfit(x, np.log(radii).T, 1))
    each = np.hstack(lines)
    line, count = each.mean(axis=1), each.shape[1]
    if count > 1:
        covariance = np.cov(each) / count
    else:
        changes = np.array([np.polyfit(x[part], total[part], 1) - line for part in parts_of(np.arange(len(x)))])
        covariance = changes.T @ changes / len(changes)
    return _law(line, covariance, group.dimension, count, ALONG, mass, np.exp(total / count))


def _relative_radii(group: Group, mass: Int[np.ndarray, " rows"]) -> Iterator[Float64[np.ndarray, "clusters rows"]]:
    """Batches of R / a, with R as the table `pieces` has it."""
    if group.model:  # Its particles are 1 wide, and its growth is known even without its sites.
        own = 0 if group.model.geometry.is_lattice else own_moment(group.dimension)
        for growth in group.growths(shared=True):
            yield np.sqrt((2 * growth["radius_of_gyration"][:, -len(mass) :]) ** 2 + own)
        return
    for cluster, growth in zip(group.clusters(len(group.masses)), group.growths(shared=True), strict=True):
        if kind_of(cluster) is Kind.SPHERES:
            radii = np.full(cluster.mass, cluster.diameter / 2) if cluster.radii is None else cluster.radii
            yield growing_solid(cluster.cartesian(cluster.sites), radii, mass)[None]
        else:
            yield growth["radius_of_gyration"][:, -len(mass) :] / (cluster.diameter / 2)


def _law(
    line: Line,
    covariance: Float64[np.ndarray, "2 2"],
    space_dimension: int,
    clusters: int,
    fitted: str,
    mass: np.ndarray,
    relative_radius: np.ndarray,
) -> Law | None:
    slope, intercept = line
    if not slope >= 1 / (space_dimension + DIMENSION_SLACK):
        warnings.warn(
            f"{fitted} the radius grows more slowly than a solid's, so there is no fractal law.", stacklevel=3
        )
        return None
    prefactor = math.exp(-intercept / slope)
    gradient = prefactor * np.array([intercept / slope**2, -1 / slope])
    prefactor_error = math.sqrt(max(gradient @ covariance @ gradient, 0))
    dimension_error = math.sqrt(covariance[0, 0]) / slope**2
    return Law(1 / slope, dimension_error, prefactor, prefactor_error, clusters, fitted, mass, relative_radius)
