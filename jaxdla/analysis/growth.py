"""A cluster's size and shape against its mass, and their means over an ensemble."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from jaxdla.analysis.blocks import BLOCK_SITES, check_sites, numbered_blocks
from jaxdla.errors import InputError

Table = dict[str, np.ndarray]

# Ten masses a decade, in hundredths. Whole numbers give every platform the same rows.
DECADE_STEPS = (100, 125, 160, 200, 250, 320, 400, 500, 640, 800)
# Beta is taken over the last doubling of the mass, or as near to one as the grid has: 1250 / 640.
BETA_MASS_RATIO = 1.9


def mass_grid(final_mass: int) -> np.ndarray:
    """The masses at which clusters are measured: 1, 2, 3, 4, 5, 6, 8, 10, 12, 16, ... and `final_mass`."""
    grid = {step * 10**decade // 100 for decade in range(len(str(final_mass))) for step in DECADE_STEPS}
    return np.array([*sorted(mass for mass in grid if mass < final_mass), final_mass], np.int64)


def growth_table(sites: np.ndarray, centre: Sequence[int] = (0, 0)) -> Table:
    """Measure the first `mass` sites, for each mass of `mass_grid`.

    The columns after `mass` are `radius_of_gyration` about the centre of mass; `beta`, d ln R / d ln M over the last
    doubling of the mass; `max_radius` from `centre`; `principal_ratio`, the smaller principal radius of gyration over
    the larger; and the means `cos_2phi`, `sin_2phi` and `cos_4phi`, with phi about `centre`, where a site counts as 0.
    An undefined value is NaN. A batch (B, N, 2) gives every column but `mass` a leading cluster axis.
    """
    sites = check_sites(sites, batched=True)
    batch = sites if sites.ndim == 3 else sites[None]
    mass = mass_grid(batch.shape[1])
    together = max(1, BLOCK_SITES // batch.shape[1])
    parts = [_measure(batch[first : first + together], centre, mass) for first in range(0, len(batch), together)]
    shape = (*sites.shape[:-2], len(mass))
    return {"mass": mass} | {name: np.concatenate([part[name] for part in parts]).reshape(shape) for name in parts[0]}


def _measure(batch: np.ndarray, centre: Sequence[int], mass: np.ndarray) -> Table:
    sums, max_squared = _running_sums(batch, centre, mass)
    x, y, xx, yy, xy, cos_2phi, sin_2phi, cos_4phi = sums / mass
    xx, yy, xy = xx - x * x, yy - y * y, xy - x * y
    trace = np.maximum(xx + yy, 0)
    eigenvalue_gap = np.minimum(np.hypot(xx - yy, 2 * xy), trace)
    radius = np.sqrt(trace)
    earlier = np.maximum(np.searchsorted(mass, mass / BETA_MASS_RATIO, side="right") - 1, 0)
    with np.errstate(divide="ignore", invalid="ignore"):  # a single site has no radius
        beta = np.log(radius / radius[:, earlier]) / np.log(mass / mass[earlier])
        principal_ratio = np.sqrt((trace - eigenvalue_gap) / (trace + eigenvalue_gap))
    return {
        "radius_of_gyration": radius,
        "beta": np.where(np.isfinite(beta), beta, np.nan),
        "max_radius": np.sqrt(max_squared),
        "principal_ratio": principal_ratio,
        "cos_2phi": cos_2phi,
        "sin_2phi": sin_2phi,
        "cos_4phi": cos_4phi,
    }


def _running_sums(batch: np.ndarray, centre: Sequence[int], mass: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Up to each mass: the sums of x, y, xx, yy, xy and the three harmonics, and the greatest squared radius."""
    sums = np.zeros((8, len(batch), len(mass)))
    max_squared = np.zeros(sums.shape[1:])
    # One scratch array for all blocks: fresh temporaries would cost more in page faults than the arithmetic does.
    scratch = np.empty((9, len(batch), min(BLOCK_SITES, batch.shape[1])))
    for first, block in numbered_blocks(batch):
        terms = scratch[..., : block.shape[1]]
        x, y, xx, yy, xy, cos_2phi, sin_2phi, cos_4phi, squared = terms
        np.subtract(block[..., 0], float(centre[0]), out=x)
        np.subtract(block[..., 1], float(centre[1]), out=y)
        np.multiply(x, x, out=xx)
        np.multiply(y, y, out=yy)
        np.multiply(x, y, out=xy)
        np.add(xx, yy, out=squared)
        inverse = 1 / np.maximum(squared, 1)  # the centre's numerators are all 0
        np.multiply(xx - yy, inverse, out=cos_2phi)
        np.multiply(2 * xy, inverse, out=sin_2phi)
        np.multiply(cos_2phi - sin_2phi, cos_2phi + sin_2phi, out=cos_4phi)

        low, high = np.searchsorted(mass, [first + 1, first + block.shape[1]])
        cuts, rows = np.append(0, mass[low:high] - first), slice(low, high + 1)
        sums[..., rows] += np.add.reduceat(terms[:-1], cuts, axis=-1)
        max_squared[:, rows] = np.maximum(max_squared[:, rows], np.maximum.reduceat(squared, cuts, axis=-1))
    return sums.cumsum(axis=-1), np.maximum.accumulate(max_squared, axis=-1)


def ensemble_table(tables: Iterable[Mapping[str, np.ndarray]]) -> Table:
    """Means over clusters, with standard errors from the spread between them; one cluster's errors are NaN.

    Each table holds one cluster or a batch, and only one is kept at a time, so a generator of batches takes bounded
    memory. The first column, such as `mass`, labels the rows. It is followed by `clusters`, and by each other column's
    mean and its `<name>_error`.
    """
    count = 0
    for table in tables:
        label, *names = table
        rows = np.atleast_2d(table[label])[0]
        values = np.stack([np.atleast_2d(table[name]) for name in names], axis=1, dtype=np.float64)
        if count == 0:
            # Sums of differences from the first cluster do not cancel as sums of squares would.
            first_rows, first_names, origin = rows, names, values[0]
            total, total_squared = np.zeros_like(origin), np.zeros_like(origin)
        if names != first_names or not np.array_equal(rows, first_rows):
            raise InputError(f"The clusters of an ensemble must have the same columns and the same {label} rows.")
        differences = values - origin
        total += differences.sum(axis=0)
        total_squared += np.square(differences).sum(axis=0)
        count += len(values)
    if count == 0:
        raise InputError("An ensemble needs at least one cluster.")

    spread = np.maximum(total_squared - total**2 / count, 0)
    errors = np.sqrt(spread / (count * (count - 1))) if count > 1 else np.full_like(spread, np.nan)
    result = {label: rows, "clusters": np.full(len(rows), count)}
    for name, mean, error in zip(names, origin + total / count, errors, strict=True):
        result |= {name: mean, f"{name}_error": error}
    return result
