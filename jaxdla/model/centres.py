"""A start off the lattice: real centres, their checks, and the fixed point in which they are grown."""

import sys
import warnings
from typing import Any

import numpy as np
from jaxtyping import Float64, Int64

from jaxdla.errors import InputError
from jaxdla.model.geometry import FRACTION_BITS, Geometry
from jaxdla.model.limits import MAX_CENTRE_COORDINATE, MIN_SEPARATION, START_MARGIN
from jaxdla.model.quantities import check_real

Centres = Float64[np.ndarray, "centres dimension"]

_SLACK = 2.0**-26  # So that centres meant to be just MIN_SEPARATION apart pass, however they were rounded.
# When the closest pair is at least this share of the usual gap apart, that gap looks like the particles' diameter.
_TOUCHING_SHARE = 0.8
_MANY, _WIDE_GAP = 10, 1.5  # So many centres, evenly so far apart, are more likely a cluster than scattered seeds.


def check_diameter(diameter: Any) -> float:
    if diameter is None:
        return 1.0
    if (length := check_real("diameter", diameter, -sys.float_info.max, sys.float_info.max)) <= 0:
        raise InputError(f"diameter must be positive, not {length:g}.")
    return length


def check_centres(given: np.ndarray, name: str, geometry: Geometry, unit: Any) -> Centres:
    """A float64 copy of rows of real numbers, which are in a unit in which a particle is `unit` across."""
    centres, diameter = np.array(given, np.float64, order="C"), check_diameter(unit)
    if len(rows := np.flatnonzero(~np.isfinite(centres).all(axis=1))):
        others = f", nor are {len(rows) - 1:,} more" * (len(rows) > 1)
        raise InputError(f"{name}: the centre {_row(centres, rows[0])} is not finite{others}; correct or remove it.")
    _refuse_repeats(centres, name)
    gaps, nearest = _nearest_neighbours(centres)
    low, high = centres.min(axis=0) / 2, centres.max(axis=0) / 2
    extent, limit = float((high - low).max()) / diameter, geometry.max_extent - START_MARGIN
    if (gap := float(gaps[row := gaps.argmin()]) / diameter) < MIN_SEPARATION - _SLACK:
        close = int((gaps < (MIN_SEPARATION - _SLACK) * diameter).sum())
        cause = (
            f"the centres {_row(centres, row)} and {_row(centres, nearest[row])} are {gap:.6g} diameters apart, "
            f"and the least is {MIN_SEPARATION}" + f" ({close:,} centres are too close to another)" * (close > 2)
        )
        remedy = "move or remove one of them"
    elif extent > limit:
        cause = f"it extends {extent:,.0f} diameters from its centre, and the limit is {limit:,}"
        remedy = "put its particles closer together"
    elif float(abs(centres).max()) / diameter > MAX_CENTRE_COORDINATE:
        row = abs(centres).max(axis=1).argmax()
        cause = f"the centre {_row(centres, row)} is past the limit of {MAX_CENTRE_COORDINATE:,} diameters"
        raise InputError(f"{name}: {cause} on coordinates; move the start nearer to the origin.")
    else:
        if unit is None and len(gaps) >= _MANY and gap >= _WIDE_GAP and (advice := _other_unit(gaps, diameter)):
            warnings.warn(
                f"{name}: no two particles touch; {advice}, and --diameter=1 says that they are not.", stacklevel=5
            )
        return centres
    raise InputError(f"{name}: {cause}; {_other_unit(gaps, diameter) or remedy}.")


def to_fixed_point(centres: Centres, diameter: float) -> Int64[np.ndarray, "centres dimension"]:
    sites = np.rint(centres / diameter * 2.0**FRACTION_BITS).astype(np.int64)
    sites.flags.writeable = False
    return sites


def _refuse_repeats(centres: Centres, name: str) -> None:
    """First, since a search for neighbours among many equal points takes quadratic time."""
    order = np.lexsort(centres.T)
    if len(places := np.flatnonzero((centres[order[1:]] == centres[order[:-1]]).all(axis=1))):
        first, second = order[places[0] : places[0] + 2]
        raise InputError(
            f"{name}: the centre {_row(centres, first)} is repeated at index {second}, and centres must be at least "
            f"{MIN_SEPARATION} diameters apart; remove the repeats, of which there are {len(places):,}."
        )


def _nearest_neighbours(centres: Centres) -> tuple[Float64[np.ndarray, " centres"], np.ndarray]:
    """How far each centre is from the nearest other, and which that is."""
    if len(centres) == 1:
        return np.array([np.inf]), np.zeros(1, int)
    from scipy.spatial import KDTree

    scale = 2.0 ** (np.frexp(abs(centres).max())[1] - 1)  # Squared distances then fit a float in any unit.
    scaled = centres / scale
    gaps, nearest = KDTree(scaled, balanced_tree=False).query(scaled, [2])
    return gaps[:, 0] * scale, nearest[:, 0]


def _other_unit(gaps: np.ndarray, diameter: float) -> str | None:
    """The remedy, if the particles would touch in another unit."""
    closest, usual = float(gaps.min()), float(np.median(gaps))
    if closest < _TOUCHING_SHARE * usual or abs(usual / diameter - 1) < 1 - MIN_SEPARATION:
        return None
    if abs(usual / 2**FRACTION_BITS - 1) < 1 - MIN_SEPARATION:
        return "these look like a result's sites, which are in fixed point, so give its positions"
    fitting = usual if closest >= (MIN_SEPARATION + 0.001) * usual else closest
    return f"if the coordinates are in another unit, --diameter={fitting:.4g} (in the library, diameter) would fit"


def _row(centres: Centres, row: Any) -> str:
    return f"({', '.join(f'{value:.10g}' for value in centres[row])}) at index {row}"
