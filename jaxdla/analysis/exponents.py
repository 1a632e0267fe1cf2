"""The exponent beta of R ~ M^beta and the fractal dimension 1 / beta, over ranges of mass."""

from collections.abc import Iterable, Mapping

import numpy as np

from jaxdla.analysis.growth import Table, ensemble_table

POWERS_OF_TEN = 10 ** np.arange(1, 19)
MIN_MASS_RATIO = 1.5  # a shorter last range says next to nothing, and joins the one before


def exponent_table(growths: Iterable[Mapping[str, np.ndarray]]) -> Table:
    """Beta and the dimension over each decade of mass, from the `growth_table`s of clusters or batches.

    Each cluster gives the slope of ln R against ln M between `mass_from` and `mass_to`. The errors come from the spread
    of those slopes, and not from a fit's residuals: one cluster's radii are far too correlated for that.
    """
    means = ensemble_table(map(_slopes, growths))
    beta, error = means["beta"], means["beta_error"]
    with np.errstate(divide="ignore", invalid="ignore"):
        dimension = {"dimension": 1 / beta, "dimension_error": error / beta**2}
    ranges = {"mass_from": means["mass_from"], "mass_to": means["mass_to"].astype(np.int64)}
    return ranges | {"clusters": means["clusters"], "beta": beta, "beta_error": error} | dimension


def _slopes(growth: Mapping[str, np.ndarray]) -> Table:
    mass, radius = np.atleast_2d(growth["mass"])[0], np.atleast_2d(growth["radius_of_gyration"])
    starts = np.flatnonzero(np.isin(mass, POWERS_OF_TEN) & (mass * MIN_MASS_RATIO <= mass[-1]))
    if not starts.size:  # a tiny cluster, or one little larger than its start
        starts = np.flatnonzero((mass > 1) & (mass < mass[-1]))[:1]
    ends = np.append(starts, len(mass) - 1)[1:]
    beta = np.log(radius[:, ends] / radius[:, starts]) / np.log(mass[ends] / mass[starts])
    return {"mass_from": mass[starts], "mass_to": np.broadcast_to(mass[ends], beta.shape), "beta": beta}
