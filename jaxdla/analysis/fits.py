"""Power laws fitted to measured curves, with errors that do not take a curve's points for independent ones."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxdla.analysis.columns import Table

SLOPE_ROWS = 4  # A local slope spans this many rows: an octave, on a ladder of scales.
PART = 0.55  # of a range; it makes one DLA cluster's error of the order of the spread between clusters

# From the logarithms of scales and values: the exponent's size, and the logarithms of the fitted values.
Law = Callable[[np.ndarray, np.ndarray], tuple[float, np.ndarray]]


class Scaling(NamedTuple):
    """A curve and the law that was fitted to a part of it."""

    dimension: float
    error: float
    scales: np.ndarray
    values: np.ndarray
    fitted: np.ndarray  # NaN outside the range of the fit.
    clusters: int = 1
    doubt: str = ""  # Why the dimension does not describe the cluster, if it does not.

    @property
    def drift(self) -> float:
        """By how much the slopes of the range's two halves differ, beyond what the law allows for."""
        inside = np.isfinite(self.fitted)
        x, excess = np.log(self.scales[inside]), np.log(self.values / self.fitted)[inside]
        lower, upper = slice(len(x) // 2 + 1), slice(len(x) // 2, None)
        return abs(least_squares(excess[lower], x[lower])[0] - least_squares(excess[upper], x[upper])[0])


def least_squares(y: np.ndarray, *terms: np.ndarray) -> tuple[float, np.ndarray]:
    """Fits y with the terms and a constant. Returns the first term's coefficient, and the fitted values."""
    design = np.column_stack([*(term - term.mean() for term in terms), np.ones(len(y))])
    coefficients = np.linalg.lstsq(design, y)[0]
    return float(coefficients[0]), design @ coefficients


def power_law(log_scales: np.ndarray, logs: np.ndarray) -> tuple[float, np.ndarray]:
    slope, fitted = least_squares(logs, log_scales)
    return abs(slope), fitted


def fit_scaling(scales: np.ndarray, curves: np.ndarray, inside: np.ndarray, law: Law = power_law) -> Scaling:
    """Fits the geometric mean of the clusters' `curves`, where `inside` is true.

    An ensemble's error is the standard error between clusters. One cluster's is the root mean square change of the
    dimension when the fit takes only the lower, the middle or the upper part of the range.
    """
    x, logs, rows = np.log(scales), np.log(curves), np.flatnonzero(inside)
    dimension, error = jackknife(lambda mean: law(x[rows], mean)[0], logs[:, rows])
    mean, fitted = logs.mean(axis=0), np.full(len(scales), np.nan)
    fitted[rows] = law(x[rows], mean[rows])[1]
    if len(curves) == 1:
        error = np.sqrt(np.mean([(law(x[part], mean[part])[0] - dimension) ** 2 for part in parts_of(rows)]))
    return Scaling(float(dimension), float(error), scales, np.exp(mean), np.exp(fitted), len(curves))


def parts_of(rows: np.ndarray) -> list[np.ndarray]:
    """The lower, the middle and the upper part of a range."""
    spare = round(len(rows) * (1 - PART))
    return [rows[first:][: len(rows) - spare] for first in (0, spare // 2, spare)]


def local_slopes(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The slope across the `SLOPE_ROWS` steps around each row, or those of them that there are."""
    rows = np.arange(len(x))
    low, high = np.maximum(rows - SLOPE_ROWS // 2, 0), np.minimum(rows + SLOPE_ROWS // 2, len(x) - 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return (y[high] - y[low]) / (x[high] - x[low])


def jackknife(statistic: Callable[[np.ndarray], Any], samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A function of the samples' mean, and its standard error from leaving out each in turn; NaN for one sample."""
    count, total = len(samples), samples.sum(axis=0)
    value = np.asarray(statistic(total / count), np.float64)
    if count == 1:
        return value, np.full_like(value, np.nan)
    others = np.array([statistic((total - sample) / (count - 1)) for sample in samples])
    return value, others.std(axis=0) * np.sqrt(count - 1)


def jackknife_table(samples: np.ndarray, **statistics: Callable[[np.ndarray], Any]) -> Table:
    """As `ensemble_table` does for means: the columns `clusters`, and each statistic with its `<name>_error`."""
    columns = {}
    for name, statistic in statistics.items():
        with np.errstate(divide="ignore", invalid="ignore"):  # a row that only one cluster has
            columns[name], columns[f"{name}_error"] = np.atleast_1d(*jackknife(statistic, samples))
    return {"clusters": np.full(len(columns[name]), len(samples))} | columns


def dimension_table(label: str, scalings: Mapping[Any, Scaling]) -> Table:
    """A row for each fit, with its key in the column `label`."""
    ranges = [each.scales[np.isfinite(each.fitted)] for each in scalings.values()]
    return {
        label: np.array(list(scalings), object),
        "dimension": np.array([each.dimension for each in scalings.values()]),
        "error": np.array([each.error for each in scalings.values()]),
        "scale_from": np.array([scales[0] for scales in ranges]),
        "scale_to": np.array([scales[-1] for scales in ranges]),
    }


def curve_table(scaling: Scaling) -> Table:
    slopes = np.abs(local_slopes(np.log(scaling.scales), np.log(scaling.values)))
    curve = {"scale": scaling.scales, "value": scaling.values, "fitted": scaling.fitted, "local_slope": slopes}
    return curve | {"clusters": np.full(len(slopes), scaling.clusters)}
