"""The exponent beta of R ~ M^beta and the fractal dimension 1 / beta, over ranges of mass."""

import math
import warnings
from collections.abc import Iterable, Mapping

import numpy as np

from jaxdla.analysis.columns import Table
from jaxdla.analysis.fits import Scaling, fit_scaling
from jaxdla.analysis.growth import ensemble_table, space_dimension

POWERS_OF_TEN = 10 ** np.arange(1, 19)
MIN_MASS_RATIO = 1.5  # a shorter last range says next to nothing, and joins the one before
# A start no longer dominates once the cluster's mass and radius of gyration are these multiples of its own.
START_MASSES, START_RADII = 10, 3
MIN_FIT_MASS, MIN_FIT_RATIO = 20, 4
# A small cluster's slope scatters, but a dimension this far above that of space is no growing cluster's.
DIMENSION_SLACK = 0.5


def exponent_table(growths: Iterable[Mapping[str, np.ndarray]], *, least_mass: float = 0) -> Table:
    """Beta and the dimension over each decade of mass, from the `growth_table`s of clusters or batches.

    Each cluster gives the slope of ln R against ln M between `mass_from` and `mass_to`. The errors come from the spread
    of those slopes, and not from a fit's residuals: one cluster's radii are far too correlated for that.

    A range that begins below `least_mass` has NaN for them, and so does one, with a warning, whose slope is impossible.
    """
    means = ensemble_table(map(_slopes, growths))
    wanted, possible = means["mass_from"] >= least_mass, means["beta"] >= means["least_beta"]
    if (wanted & ~possible).any():
        warnings.warn(
            "the radius grows more slowly than a solid's, so some ranges of mass have no exponent: the sites are not "
            "in their order of arrival, or the start dominates them.",
            stacklevel=2,
        )
    beta, error = (np.where(wanted & possible, means[name], np.nan) for name in ("beta", "beta_error"))
    dimension = {"dimension": 1 / beta, "dimension_error": error / beta**2}
    ranges = {"mass_from": means["mass_from"], "mass_to": means["mass_to"].astype(np.int64)}
    return ranges | {"clusters": means["clusters"], "beta": beta, "beta_error": error} | dimension


def mass_free_of_start(by_mass: Table, start_mass: int) -> float:
    """The least mass at which the start no longer dominates, with a warning; infinite if it still does.

    `by_mass` is an `ensemble_table` of growth that begins at the start.
    """
    if start_mass == 1:
        return 0
    mass, radius = by_mass["mass"], by_mass["radius_of_gyration"]
    if radius[-1] < radius[0] and mass[-1] >= 2 * start_mass:
        warnings.warn(
            "it grows inwards, or between the parts of its start, so its radius gives no dimension; other methods "
            "measure the start too.",
            stacklevel=2,
        )
        return math.inf
    free = mass[(mass >= START_MASSES * start_mass) & (radius >= START_RADII * radius[0])]
    cause = f"the start dominates up to {START_MASSES} times its mass and {START_RADII} times its radius"
    if free.size:
        warnings.warn(f"{cause}, so the growth gives no dimension below mass {free[0]:,}.", stacklevel=2)
        return free[0]
    warnings.warn(f"{cause}, so the growth gives no dimension yet; other methods measure the start too.", stacklevel=2)
    return math.inf


def gyration_scaling(by_mass: Table, growths: Iterable[Mapping[str, np.ndarray]], least_mass: float) -> Scaling | None:
    """The fit of mass against the mean radius of gyration, over the upper half of the decades of mass.

    `growths` are the tables behind `by_mass`, for an ensemble's error. None, with a warning, if there is no such fit.
    """
    has_radius = by_mass["radius_of_gyration"] > 0
    mass, radius = by_mass["mass"][has_radius], by_mass["radius_of_gyration"][has_radius]
    lowest = max(least_mass, MIN_FIT_MASS, math.sqrt(by_mass["mass"][-1]))
    inside = mass >= lowest
    if not inside.any() or mass[-1] < MIN_FIT_RATIO * lowest:
        if math.isfinite(lowest):
            needed = round(MIN_FIT_RATIO * lowest)
            warnings.warn(f"too few scales for the dimension by gyration: it needs a mass of {needed:,}.", stacklevel=2)
        return None

    def slope(growth: Mapping[str, np.ndarray]) -> Table:
        log_radii = np.log(np.atleast_2d(growth["radius_of_gyration"])[:, -inside.sum() :])
        return {"mass": mass[-1:], "beta": np.polyfit(np.log(mass[inside]), log_radii.T, 1)[0][:, None]}

    slopes = ensemble_table(map(slope, growths))
    (beta,), (error,) = slopes["beta"], slopes["beta_error"]
    if beta < _least_beta(by_mass):
        warnings.warn(
            "the radius grows more slowly than a solid's, so there is no dimension by gyration.", stacklevel=2
        )
        return None
    scaling = fit_scaling(radius, mass[None], inside)
    if np.isnan(error):
        return scaling
    return scaling._replace(dimension=1 / beta, error=error / beta**2, clusters=int(slopes["clusters"][0]))


def _slopes(growth: Mapping[str, np.ndarray]) -> Table:
    mass, radius = np.atleast_2d(growth["mass"])[0], np.atleast_2d(growth["radius_of_gyration"])
    starts = np.flatnonzero(np.isin(mass, POWERS_OF_TEN) & (mass * MIN_MASS_RATIO <= mass[-1]))
    if not starts.size:  # a tiny cluster, or one little larger than its start
        starts = np.flatnonzero((mass > 1) & (mass < mass[-1]))[:1]
    ends = np.append(starts, len(mass) - 1)[1:]
    with np.errstate(divide="ignore", invalid="ignore"):  # a file's first sites may coincide
        beta = np.log(radius[:, ends] / radius[:, starts]) / np.log(mass[ends] / mass[starts])
    columns = {
        "mass_to": mass[ends],
        "beta": np.where(np.isfinite(beta), beta, np.nan),
        "least_beta": _least_beta(growth),
    }
    return {"mass_from": mass[starts]} | {name: np.broadcast_to(each, beta.shape) for name, each in columns.items()}


def _least_beta(growth: Mapping[str, np.ndarray]) -> float:
    return 1 / (space_dimension(growth) + DIMENSION_SLACK)
