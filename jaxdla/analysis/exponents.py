"""The exponent beta of R ~ M^beta and the fractal dimension 1 / beta, over ranges of mass."""

from collections.abc import Mapping

import numpy as np

from jaxdla.analysis.growth import Table, ensemble_table

MIN_MASS_RATIO = 1.5  # a shorter last range says next to nothing, and joins the one before


def exponent_table(growth: Mapping[str, np.ndarray]) -> Table:
    """Beta and the dimension over each decade of mass, from the `growth_table` of one cluster or of a batch.

    Each cluster gives the slope of ln R against ln M between `mass_from` and `mass_to`. The errors come from the spread
    of those slopes, and not from a fit's residuals: one cluster's radii are far too correlated for that.
    """
    mass, radius = np.atleast_2d(growth["mass"])[0], np.atleast_2d(growth["radius_of_gyration"])
    decades = np.flatnonzero(np.isin(mass, 10 ** np.arange(1, 19)) & (mass * MIN_MASS_RATIO <= mass[-1]))
    # A table that begins after a large start may hold no power of ten.
    ends = np.append(decades if decades.size else np.flatnonzero((mass > 1) & (mass < mass[-1]))[:1], len(mass) - 1)
    slopes = np.diff(np.log(radius[:, ends])) / np.diff(np.log(mass[ends])) if len(ends) > 1 else radius[:, :0]
    means = ensemble_table([{"mass_to": mass[ends[1:]], "beta": slopes}])
    with np.errstate(divide="ignore", invalid="ignore"):
        dimension = {"dimension": 1 / means["beta"], "dimension_error": means["beta_error"] / means["beta"] ** 2}
    return {"mass_from": mass[ends[:-1]]} | means | dimension
