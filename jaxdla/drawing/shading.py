"""What a particle's colour shows: its arrival, its distance, its branch order, or any number."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxdla.analysis.blocks import position_blocks
from jaxdla.analysis.branches import branch_orders
from jaxdla.analysis.specimen import Specimen
from jaxdla.drawing.colours import shades_of
from jaxdla.errors import InputError
from jaxdla.machine import require_memory

# In the plane the root of the mass runs about as the radius does. In space the late particles hide the early ones, and
# would all have the last colours if it were the same.
ARRIVAL_POWERS = {2: 0.5, 3: 0.8}
TREE_BYTES_PER_SITE = 48

Shading = Callable[[np.ndarray, np.ndarray], np.ndarray]  # From indices and points, in diameters, to shades.


def make_shading(specimen: Specimen, color_by: Any, diameter: float) -> Shading:
    if color_by is None:
        color_by = "arrival" if specimen.ordered else "distance"
    if not isinstance(color_by, str):
        return _by_value(specimen, color_by)
    if color_by == "harmonic":
        raise InputError("the harmonic measure needs walkers; use jaxdla.draw, or give its values as color_by.")
    if color_by == "order":
        return _by_value(specimen, branch_orders(require_parents(specimen, "--color_by=order")))
    return _by_distance(specimen, diameter) if color_by == "distance" else _by_arrival(specimen)


def require_parents(specimen: Specimen, what: str) -> np.ndarray:
    require_memory(TREE_BYTES_PER_SITE * specimen.mass, f"The tree of {specimen.mass:,} particles")
    if specimen.parents is None:
        raise InputError(
            f"{what} needs each particle's parent, and this file has neither parents nor an order of arrival; "
            "leave that flag out, or name the parents with --columns."
        )
    return specimen.parents


def _by_arrival(specimen: Specimen) -> Shading:
    if not specimen.ordered:
        warnings.warn("the rows do not seem to be in order of arrival; colouring them as they come.", stacklevel=1)
    first = specimen.start_mass if specimen.start_mass > 1 else 0
    span, power = max(1, specimen.mass - 1 - first), ARRIVAL_POWERS[specimen.dimension]
    return lambda index, _: shades_of((np.maximum(index - first, 0) / span) ** power)


def _by_distance(specimen: Specimen, diameter: float) -> Shading:
    """From the nearest grown particle to the farthest."""
    centre = specimen.cartesian(specimen.centre)[:, None] / diameter

    def distances(points: np.ndarray) -> np.ndarray:
        return np.sqrt(((points - centre) ** 2).sum(axis=0))

    grown = position_blocks(specimen.sites[min(specimen.start_mass, specimen.mass - 1) :], specimen.geometry)
    ends = [(each.min(), each.max()) for each in (distances(block.T / diameter) for _, block in grown)]
    return lambda _, points: _spread(distances(points), np.min(ends), np.max(ends))


def _by_value(specimen: Specimen, given: Any) -> Shading:
    values = np.asarray(given)
    if values.shape != (specimen.mass,) or values.dtype.kind not in "biuf" or not np.isfinite(values).all():
        raise InputError(f"color_by must be a name, or a finite number for each of the {specimen.mass:,} particles.")
    low, high = float(values.min()), float(values.max())
    return lambda index, _: _spread(values[index].astype(np.float64), low, high)


def _spread(values: np.ndarray, low: float, high: float) -> np.ndarray:
    return shades_of(((values - low) / (high - low or 1)).clip(0, 1))
