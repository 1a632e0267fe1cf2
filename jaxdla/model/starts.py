"""The checks that every start passes, whether it came as an array or from a file."""

import warnings
from typing import Any

import numpy as np
from jaxtyping import Int32

from jaxdla.errors import InputError
from jaxdla.model.limits import MAX_COORDINATE, MAX_MASS, MAX_START_EXTENT, require_memory

Sites = Int32[np.ndarray, "_sites 2"]

ROUNDING_NOISE = 1e-9  # A float this near a whole number, such as 100 cos(pi / 2), is that number.
# The int32 copy, a 64-bit key a site, and the sort that finds repeats.
_CHECK_BYTES_PER_SITE = 48


def check_start(start: Any, name: str = "start") -> Sites:
    """A read-only int32 copy of the sites, in their order, without repeats. Messages call them `name`."""
    sites = _as_array(start, name)
    check_start_size(len(sites), name)
    if sites.dtype.kind == "f":
        _refuse_first(sites, ~is_whole(sites), name, "is not a pair of whole numbers")
        sites = np.rint(sites)
    # The bound is compared as a Python number: it does not fit the narrower dtypes.
    if max(-int(sites.min()), int(sites.max())) > MAX_COORDINATE:
        beyond = np.abs(sites.astype(np.float64)) > MAX_COORDINATE
        _refuse_first(sites, beyond, name, f"is past the limit of {MAX_COORDINATE:,} on coordinates")
    sites = np.array(sites, dtype=np.int32, order="C")
    for axis, values, middle in zip("xy", sites.T, centre_of(sites), strict=True):
        extent = int(values.max()) - middle
        if extent > MAX_START_EXTENT:
            raise InputError(
                f"{name} extends {extent:,} sites from its centre in {axis}; the limit is {MAX_START_EXTENT:,}."
            )
    sites = _drop_repeats(sites, name)
    sites.flags.writeable = False
    return sites


def check_start_size(count: int, name: str) -> None:
    """Refuses a start of `count` sites that is empty or too large, before it is built."""
    if count == 0:
        raise InputError(f"{name} has no sites; a start needs at least one.")
    if count > MAX_MASS:
        raise InputError(f"{name} has {count:,} sites; the limit on mass is {MAX_MASS:,}.")
    require_memory(count * _CHECK_BYTES_PER_SITE, f"{name}, with {count:,} sites,")


def centre_of(sites: Sites) -> tuple[int, int]:
    """The middle of the bounding box, rounded down."""
    x, y = ((int(values.min()) + int(values.max())) // 2 for values in sites.T)
    return x, y


def is_whole(values: np.ndarray) -> np.ndarray:
    """Which floats are whole numbers, but for rounding noise."""
    with np.errstate(invalid="ignore"):
        return np.abs(values - np.rint(values)) <= ROUNDING_NOISE


def _as_array(start: Any, name: str) -> np.ndarray:
    expected = f"{name} must be an (n, 2) array of x and y, such as [(0, 0), (1, 0)]"
    if isinstance(start, str) or hasattr(start, "__fspath__"):
        raise InputError(f"{expected}, not {str(start)!r}; start_shape makes a shape, and read_start reads a file.")
    if isinstance(start, set | frozenset):
        raise InputError(f"{expected}, not a set, because the order matters; pass sorted(sites).")
    try:
        sites = np.asarray(list(start) if hasattr(start, "__next__") else start)
        if sites.dtype == object:  # Integers past 64 bits, fractions, or a table of mixed types.
            sites = sites.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{expected}, with two plain numbers in every row, known outside jit and vmap.") from None
    if sites.size == 0:
        return sites.reshape(0, 2)
    if sites.dtype.kind == "b":
        raise InputError(f"{expected}, not a mask; np.argwhere lists the sites of one.")
    if sites.dtype.kind not in "iuf":
        raise InputError(f"{expected}, but holds {sites.dtype} values, not real numbers.")
    if sites.ndim != 2 or sites.shape[1] != 2:
        remedy = "; transpose it" if sites.ndim == 2 and len(sites) == 2 else ""
        raise InputError(f"{expected}, but has shape {sites.shape}{remedy}.")
    return sites


def _refuse_first(sites: np.ndarray, wrong: np.ndarray, name: str, cause: str) -> None:
    if wrong.any():
        row = int(wrong.argmax()) // 2
        raise InputError(f"{name}: site {tuple(sites[row].tolist())}, at index {row}, {cause}.")


def _drop_repeats(sites: Sites, name: str) -> Sites:
    keys = sites.view(np.int64).ravel()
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
