"""The checks that every start passes, whether it came as an array or from a file."""

import warnings
from typing import Any

import numpy as np
from jaxtyping import Int64, Integer

from jaxdla.errors import InputError
from jaxdla.machine import require_memory
from jaxdla.model.centres import check_centres
from jaxdla.model.geometry import GEOMETRIES, SQUARE, Geometry
from jaxdla.model.limits import MAX_COORDINATE, MAX_MASS, START_MARGIN

Sites = Integer[np.ndarray, "_sites dimension"]  # In the geometry's `site_dtype`.

ROUNDING_NOISE = 1e-9  # A float this near a whole number, such as 100 cos(pi / 2), is that number.
# The int32 copy, a 64-bit key a site, and the sort that finds repeats.
_CHECK_BYTES_PER_SITE = 64


def check_start(
    start: Any, name: str = "start", geometry: Geometry = SQUARE, *, diameter: Any = None, width: int | None = None
) -> np.ndarray:
    """A checked copy of the start, in its order, which passes this check again. Messages call it `name`.

    On a lattice it is read-only int32 sites without repeats, x taken modulo `width`. Off the lattice it is float64
    centres, still in the unit of `diameter`.
    """
    if not geometry.is_lattice:
        centres = _as_array(start, name, geometry)
        check_start_size(len(centres), name)
        return check_centres(centres, name, geometry, diameter)
    sites = _drop_repeats(check_sites(start, name, geometry, width), name)
    sites.flags.writeable = False
    return sites


def check_sites(given: Any, name: str, geometry: Geometry = SQUARE, width: int | None = None) -> Sites:
    """An int32 copy of a lattice's sites, repeats and all."""
    sites = _as_array(given, name, geometry)
    check_start_size(len(sites), name)
    if sites.dtype.kind == "f":
        _refuse_first(
            sites,
            ~is_whole(sites),
            name,
            f"is not a {'pair' if geometry.dimension == 2 else 'triple'} of whole numbers",
        )
        sites = np.rint(sites)
    # The bound is compared as a Python number: it does not fit the narrower dtypes.
    if max(-int(sites.min()), int(sites.max())) > MAX_COORDINATE:
        beyond = np.abs(sites.astype(np.float64)) > MAX_COORDINATE
        _refuse_first(sites, beyond, name, f"is past the limit of {MAX_COORDINATE:,} on coordinates")
    sites = np.array(sites, dtype=np.int32, order="C")
    if width is not None:
        sites[:, 0] %= width
    for axis, values, middle in zip(geometry.axes, sites.T, centre_of(sites), strict=True):
        extent = int(values.max()) - middle
        if extent > (limit := max_start_extent(geometry)):
            raise InputError(f"{name} extends {extent:,} sites from its centre in {axis}; the limit is {limit:,}.")
    return sites


def max_start_extent(geometry: Geometry) -> int:
    return geometry.max_extent - START_MARGIN


def check_start_size(count: int, name: str, *, about: bool = False) -> None:
    """Refuses a start of `count` sites that is empty or too large, before it is built. It may be `about` so many."""
    counted = f"about {count:,}" if about else f"{count:,}"
    if count == 0:
        raise InputError(f"{name} has no sites; it needs at least one.")
    if count > MAX_MASS:
        raise InputError(f"{name} has {counted} sites; the limit on mass is {MAX_MASS:,}.")
    require_memory(count * _CHECK_BYTES_PER_SITE, f"{name}, with {counted} sites,")


def centre_of(sites: Sites) -> tuple[int, ...]:
    """The middle of the bounding box, rounded down."""
    return tuple((int(values.min()) + int(values.max())) // 2 for values in sites.T)


def site_keys(sites: np.ndarray) -> Int64[np.ndarray, " sites"]:
    """One integer for each site, in the order of z, y and then x. The sites must lie within the limit on extent."""
    low = sites.min(axis=0).astype(np.int64)
    return np.ravel_multi_index(tuple((sites - low).T[::-1]), (sites.max(axis=0) - low + 1)[::-1])


def is_whole(values: np.ndarray) -> np.ndarray:
    """Which floats are whole numbers, but for rounding noise."""
    with np.errstate(invalid="ignore"):
        return np.abs(values - np.rint(values)) <= ROUNDING_NOISE


def _as_array(start: Any, name: str, geometry: Geometry) -> np.ndarray:
    dimension, axes = geometry.dimension, geometry.axes
    example = [(0,) * dimension, (1,) + (0,) * (dimension - 1)]
    expected = f"{name} must be an (n, {dimension}) array of {', '.join(axes[:-1])} and {axes[-1]}, such as {example}"
    if isinstance(start, str) or hasattr(start, "__fspath__"):
        raise InputError(f"{expected}, not {str(start)!r}; start_shape makes a shape, and read_start reads a file.")
    if isinstance(start, set | frozenset):
        raise InputError(f"{expected}, not a set, because the order matters; pass sorted(sites).")
    try:
        sites = np.asarray(list(start) if hasattr(start, "__next__") else start)
        if sites.dtype == object:  # Integers past 64 bits, fractions, or a table of mixed types.
            sites = sites.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{expected}, with {dimension} plain numbers in every row, known outside jit and vmap."
        ) from None
    if sites.size == 0:
        return sites.reshape(0, dimension)
    if sites.dtype.kind == "b":
        raise InputError(f"{expected}, not a mask; np.argwhere lists the sites of one.")
    if sites.dtype.kind not in "iuf":
        raise InputError(f"{expected}, but holds {sites.dtype} values, not real numbers.")
    if sites.ndim != 2 or sites.shape[1] != dimension:
        fitting = [other.name for other in GEOMETRIES.values() if sites.shape[1:] == (other.dimension,)]
        remedies = ["transpose it"] * (sites.ndim == 2 and len(sites) == dimension)
        remedies += [f"choose the space {' or '.join(fitting)}"] * bool(fitting)
        remedy = f"; {', or '.join(remedies)}" if remedies else ""
        raise InputError(f"{expected}, but has shape {sites.shape}{remedy}.")
    return sites


def _refuse_first(sites: np.ndarray, wrong: np.ndarray, name: str, cause: str) -> None:
    if wrong.any():
        row = int(wrong.argmax()) // sites.shape[1]
        raise InputError(f"{name}: site {tuple(sites[row].tolist())}, at index {row}, {cause}.")


def _drop_repeats(sites: Sites, name: str) -> Sites:
    keys = site_keys(sites)
    ordered = np.sort(keys)  # Many times faster than the stable sort that only a start with repeats needs.
    if (ordered[1:] != ordered[:-1]).all():
        return sites
    is_first = np.zeros(len(sites), bool)
    is_first[np.unique(keys, return_index=True)[1]] = True
    repeats = len(sites) - int(is_first.sum())
    example = tuple(sites[is_first.argmin()].tolist())
    dropped = f"the repeated site {example}" if repeats == 1 else f"{repeats:,} repeated sites, the first at {example}"
    warnings.warn(f"{name}: dropped {dropped}.", stacklevel=4)
    return sites[is_first]
