"""A cluster's size and shape against its mass, and their means over an ensemble."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from jaxdla.analysis.blocks import BLOCK_SITES, check_sites, geometry_of, position_blocks
from jaxdla.analysis.columns import Table, select_rows
from jaxdla.errors import InputError
from jaxdla.model.geometry import Geometry, find_geometry

# Ten masses a decade, in hundredths. Whole numbers give every platform the same rows.
DECADE_STEPS = (100, 125, 160, 200, 250, 320, 400, 500, 640, 800)
# Beta is taken over the last doubling of the mass, or as near to one as the grid has: 1250 / 640.
BETA_MASS_RATIO = 1.9
SIZE_COLUMNS = ("radius_of_gyration", "beta", "max_radius", "principal_ratio")
BATCH_SITES = 2**14  # Of small clusters, at once. With more, every batch's temporaries cost fresh pages of memory.
TINY = 1e-300  # stands for a squared distance of 0 as a divisor: the centre's numerators are all 0


def mass_grid(final_mass: int) -> np.ndarray:
    """The masses at which clusters are measured: 1, 2, 3, 4, 5, 6, 8, 10, 12, 16, ... and `final_mass`."""
    grid = {step * 10**decade // 100 for decade in range(len(str(final_mass))) for step in DECADE_STEPS}
    return np.array([*sorted(mass for mass in grid if mass < final_mass), final_mass], np.int64)


def growth_columns(space: Any = "square") -> tuple[str, ...]:
    """The columns of a space's `growth_table` after `mass`. They are part of an ensemble folder's format."""
    geometry = find_geometry(space)
    return (*SIZE_COLUMNS, *_harmonic_names(geometry, geometry.dimension))


def growth_table(sites: np.ndarray, centre: Sequence[float] | None = None, *, space: Any = "square") -> Table:
    """Measure the first `mass` sites, for each mass of `mass_grid`. Lengths and angles are Cartesian.

    The columns after `mass` are `radius_of_gyration` about the centre of mass; `beta`, d ln R / d ln M over the last
    doubling of the mass; `max_radius` from `centre`, by default the origin; `principal_ratio`, the smallest principal
    radius of gyration over the largest; and the means `cos_2phi`, `sin_2phi` and `cos_4phi`, with phi about `centre`,
    where a site counts as 0. Six-fold lattices add `cos_3phi` and `cos_6phi`, and three dimensions `cubic_harmonic`.
    An undefined value is NaN. A batch (B, N, d) gives every column but `mass` a leading cluster axis.

    With `space=None` the sites are real Cartesian coordinates.
    """
    geometry = geometry_of(space)
    sites = check_sites(sites, geometry, batched=True)
    batch = sites if sites.ndim == 3 else sites[None]
    mass = mass_grid(batch.shape[1])
    together = max(1, BATCH_SITES // batch.shape[1])
    parts = [
        _measure(batch[first : first + together], geometry, centre, mass) for first in range(0, len(batch), together)
    ]
    shape = (*sites.shape[:-2], len(mass))
    return {"mass": mass} | {name: np.concatenate([part[name] for part in parts]).reshape(shape) for name in parts[0]}


def space_dimension(growth: Mapping[str, np.ndarray]) -> int:
    """Of the space in which a table of growth, or of its means, was measured."""
    return 3 if "cubic_harmonic" in growth else 2


def anisotropy_column(growth: Mapping[str, np.ndarray]) -> str:
    """The harmonic in such a table that its lattice favours."""
    return next((name for name in ("cubic_harmonic", "cos_6phi") if name in growth), "cos_4phi")


def _harmonic_names(geometry: Geometry | None, dimension: int) -> tuple[str, ...]:
    six_fold = dimension == 2 and geometry is not None and len(geometry.steps) == 6
    own = ("cubic_harmonic",) if dimension == 3 else ("cos_3phi", "cos_6phi") if six_fold else ()
    return ("cos_2phi", "sin_2phi", "cos_4phi", *own)


def _measure(batch: np.ndarray, geometry: Geometry | None, centre: Sequence[float] | None, mass: np.ndarray) -> Table:
    """Stored ensembles hold these values, so the order of the arithmetic in the plane must stay as it is."""
    dimension = batch.shape[-1]
    names = _harmonic_names(geometry, dimension)
    sums, max_squared = _running_sums(batch, geometry, centre, mass, names)
    means, products, harmonics = np.split(sums / mass, [dimension, -len(names)])
    covariance = np.empty((dimension, *means.shape))
    for (a, b), product in zip(_pairs(dimension), products, strict=True):
        covariance[a, b] = covariance[b, a] = product - means[a] * means[b]
    trace = np.maximum(np.trace(covariance), 0)
    if dimension == 2:
        gap = np.minimum(np.hypot(covariance[0, 0] - covariance[1, 1], 2 * covariance[0, 1]), trace)
        least, greatest = trace - gap, trace + gap
    else:
        greatest, _, least = np.maximum(np.linalg.eigvalsh(covariance.T).T[::-1], 0)
    radius = np.sqrt(trace)
    earlier = np.maximum(np.searchsorted(mass, mass / BETA_MASS_RATIO, side="right") - 1, 0)
    with np.errstate(divide="ignore", invalid="ignore"):  # a single site has no radius
        beta = np.log(radius / radius[:, earlier]) / np.log(mass / mass[earlier])
        principal_ratio = np.sqrt(least / greatest)
    sizes = radius, np.where(np.isfinite(beta), beta, np.nan), np.sqrt(max_squared), principal_ratio
    return dict(zip((*SIZE_COLUMNS, *names), (*sizes, *harmonics), strict=True))


def _pairs(dimension: int) -> list[tuple[int, int]]:
    """The axes of each second moment: xx, yy, (zz,) xy, and so on."""
    return [(axis, axis) for axis in range(dimension)] + list(itertools.combinations(range(dimension), 2))


def _running_sums(
    batch: np.ndarray,
    geometry: Geometry | None,
    centre: Sequence[float] | None,
    mass: np.ndarray,
    harmonics: Sequence[str],
) -> tuple[np.ndarray, np.ndarray]:
    """Up to each mass: the sums of the coordinates, their products and the harmonics; the greatest squared radius."""
    dimension = batch.shape[-1]
    pairs = _pairs(dimension)
    sums = np.zeros((dimension + len(pairs) + len(harmonics), len(batch), len(mass)))
    max_squared = np.zeros(sums.shape[1:])
    # One scratch array for all blocks: fresh temporaries would cost more in page faults than the arithmetic does.
    scratch = np.empty((len(sums), len(batch), min(BLOCK_SITES, batch.shape[1])))
    for first, block in position_blocks(batch, geometry, centre):
        terms = scratch[..., : block.shape[1]]
        coordinates, products, waves = np.split(terms, [dimension, -len(harmonics)])
        coordinates[:] = np.moveaxis(block, -1, 0)
        for (a, b), product in zip(pairs, products, strict=True):
            np.multiply(coordinates[a], coordinates[b], out=product)
        squared = products[:dimension].sum(axis=0)
        _fill_harmonics(dict(zip(harmonics, waves, strict=True)), coordinates, products, squared)

        low, high = np.searchsorted(mass, [first + 1, first + block.shape[1]])
        cuts, rows = np.append(0, mass[low:high] - first), slice(low, high + 1)
        sums[..., rows] += np.add.reduceat(terms, cuts, axis=-1)
        max_squared[:, rows] = np.maximum(max_squared[:, rows], np.maximum.reduceat(squared, cuts, axis=-1))
    return sums.cumsum(axis=-1), np.maximum.accumulate(max_squared, axis=-1)


def _fill_harmonics(out: Table, coordinates: np.ndarray, products: np.ndarray, squared: np.ndarray) -> None:
    """Each site's harmonics, by algebra alone: a platform's own cosine would round in its own way."""
    (x, y, *_), squares, xy = coordinates, products[: len(coordinates)], products[len(coordinates)]
    inverse = 1 / np.maximum(squares[0] + squares[1], TINY)
    cos_2phi = np.multiply(squares[0] - squares[1], inverse, out=out["cos_2phi"])
    sin_2phi = np.multiply(2 * xy, inverse, out=out["sin_2phi"])
    cos_4phi = np.multiply(cos_2phi - sin_2phi, cos_2phi + sin_2phi, out=out["cos_4phi"])
    if "cos_6phi" in out:
        np.multiply(x * cos_2phi - y * sin_2phi, np.sqrt(inverse), out=out["cos_3phi"])
        np.multiply(cos_2phi, 2 * cos_4phi - 1, out=out["cos_6phi"])
    if "cubic_harmonic" in out:  # 1 on the axes, -2/3 on the body diagonals, and 0 on average over a sphere
        fourth_powers = np.square(squares / np.maximum(squared, TINY)).sum(axis=0)
        np.multiply(2.5 * fourth_powers - 1.5, squared > 0, out=out["cubic_harmonic"])


def ensemble_table(tables: Iterable[Mapping[str, np.ndarray]]) -> Table:
    """Means over clusters, with standard errors from the spread between them; one cluster's errors are NaN.

    Each table holds one cluster or a batch, and only one is kept at a time, so a generator of batches takes bounded
    memory. The first column, such as `mass`, labels the rows. It is followed by `clusters`, and by each other column's
    mean and its `<name>_error`. A cluster whose values in a row are all NaN did not get so far, and is not counted
    there; a row that none reached is left out.
    """
    first_names = None
    for table in tables:
        label, *names = table
        rows = np.atleast_2d(table[label])[0]
        values = np.stack([np.atleast_2d(table[name]) for name in names], axis=1, dtype=np.float64)
        if first_names is None:
            first_rows, first_names, count = rows, names, np.zeros(len(rows), np.int64)
            origin, total, total_squared = np.zeros((3, *values.shape[1:]))
        if names != first_names or not np.array_equal(rows, first_rows):
            raise InputError(f"The clusters of an ensemble must have the same columns and the same {label} rows.")
        reached = ~np.isnan(values).all(axis=1, keepdims=True)
        # Sums of differences from a row's first cluster do not cancel as sums of squares would.
        origin = np.where(count > 0, origin, np.take_along_axis(values, reached.argmax(axis=0)[None], axis=0)[0])
        differences = np.where(reached, values - origin, 0)
        total += differences.sum(axis=0)
        total_squared += np.square(differences).sum(axis=0)
        count += reached.sum(axis=(0, 1))
    if first_names is None:
        raise InputError("An ensemble needs at least one cluster.")

    with np.errstate(divide="ignore", invalid="ignore"):
        spread = np.maximum(total_squared - total**2 / count, 0)
        means, errors = origin + total / count, np.where(count > 1, np.sqrt(spread / (count * (count - 1))), np.nan)
    result = {label: rows, "clusters": count}
    for name, mean, error in zip(names, means, errors, strict=True):
        result |= {name: mean, f"{name}_error": error}
    return select_rows(result, count > 0)


def at_masses(table: Mapping[str, np.ndarray], mass: np.ndarray, ends: np.ndarray | None = None) -> Table:
    """A table of growth with these rows, and NaN where it has none, or beyond each cluster's own mass in `ends`."""
    rows = np.searchsorted(table["mass"], mass).clip(max=len(table["mass"]) - 1)
    known = (table["mass"][rows] == mass) & (True if ends is None else mass <= np.asarray(ends, np.int64)[:, None])
    return {"mass": mass} | {name: np.where(known, table[name][..., rows], np.nan) for name in table if name != "mass"}
