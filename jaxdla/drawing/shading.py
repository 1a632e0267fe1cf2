"""What a particle's colour shows: its arrival, its distance, its branch order, or any number."""

import functools
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxdla.analysis.blocks import blocks
from jaxdla.analysis.branches import branch_orders
from jaxdla.analysis.specimen import Specimen
from jaxdla.drawing.colours import shades_of
from jaxdla.errors import InputError
from jaxdla.machine import require_memory

# In the plane the root of the mass runs about as the radius does. In space the late particles hide the early ones, and
# would all have the last colours if it were the same. A deposit's height runs as its mass does.
ARRIVAL_POWERS = {2: 0.5, 3: 0.9}
TREE_BYTES_PER_SITE = 48


class Shading(NamedTuple):
    shades: Callable[[np.ndarray], np.ndarray]  # of the particles with those indices
    highest_on_top: bool = False  # Which of several particles in one cell shows: rare high values must not be lost.


def make_shading(specimen: Specimen, color_by: Any) -> Shading:
    """`color_by` is a name, a number for each particle, or a function that returns those when they are first needed."""
    if color_by is None:
        color_by = "arrival" if specimen.ordered else "distance"
    if not isinstance(color_by, str):
        return _by_value(specimen, color_by)
    if color_by == "harmonic":
        raise InputError("the harmonic measure needs walkers; use jaxdla.draw, or give its values as color_by.")
    if color_by == "order":
        return _by_value(specimen, lambda: _orders(specimen))
    return _by_distance(specimen) if color_by == "distance" else _by_arrival(specimen)


def _orders(specimen: Specimen) -> np.ndarray:
    require_memory(TREE_BYTES_PER_SITE * specimen.mass, f"The tree of {specimen.mass:,} particles")
    if specimen.parents is None:
        raise InputError(
            "branch orders need each particle's parent, and this file has neither parents nor an order of arrival; "
            "choose another --color_by, or name the parents with --columns."
        )
    return branch_orders(specimen.parents)


def _by_arrival(specimen: Specimen) -> Shading:
    if not specimen.ordered:
        warnings.warn("the rows do not seem to be in order of arrival; colouring them as they come.", stacklevel=1)
    first = specimen.start_mass if specimen.start_mass > 1 else 0
    span, power = max(1, specimen.mass - 1 - first), 1 if specimen.width else ARRIVAL_POWERS[specimen.dimension]
    return Shading(lambda indices: shades_of((np.maximum(indices - first, 0) / span) ** power))


def _by_distance(specimen: Specimen) -> Shading:
    """From the centre, or a deposit's height. The scale runs from the nearest grown particle to the farthest."""
    centre = specimen.cartesian(specimen.centre)

    def distances(sites: np.ndarray) -> np.ndarray:
        if specimen.width:
            return sites[:, 1].astype(np.float64)
        return np.sqrt(sum((each - at) ** 2 for each, at in zip(specimen.cartesian(sites).T, centre, strict=True)))

    grown = specimen.sites[min(specimen.start_mass, specimen.mass - 1) :]
    ends = [(each.min(), each.max()) for each in map(distances, blocks(grown))]
    low, high = np.min(ends), np.max(ends)
    return Shading(lambda indices: _spread(distances(specimen.sites[indices]), low, high))


def _by_value(specimen: Specimen, given: Any) -> Shading:
    @functools.cache
    def checked() -> tuple[np.ndarray, float, float]:
        values = np.asarray(given() if callable(given) else given)
        if values.shape != (specimen.mass,) or values.dtype.kind not in "biuf" or not np.isfinite(values).all():
            raise InputError(f"color_by must be a name, or a finite number for each of {specimen.mass:,} particles.")
        return values, float(values.min()), float(values.max())

    def shades(indices: np.ndarray) -> np.ndarray:
        values, low, high = checked()
        return _spread(values[indices].astype(np.float64), low, high)

    return Shading(shades, highest_on_top=True)


def _spread(values: np.ndarray, low: float, high: float) -> np.ndarray:
    return shades_of(((values - low) / (high - low or 1)).clip(0, 1))
