"""What a walker meets on the square lattice besides the cluster: the checks on a source, walls and a drift."""

import contextlib
import math
from collections.abc import Set
from typing import Any

import numpy as np
from jaxtyping import Bool

from jaxdla.errors import InputError
from jaxdla.model.limits import MAX_DRIFT, MAX_START_EXTENT, MIN_DRIFT
from jaxdla.model.quantities import check_real
from jaxdla.model.starts import Sites, centre_of, check_sites, check_start, site_keys

CENTRE = "centre"  # As a source: the start's centre.


def names_centre(source: Any) -> bool:
    return isinstance(source, str) and source.strip().lower() in (CENTRE, "center")


def check_drift(drift: Any, width: int | None = None) -> tuple[float, float] | None:
    """The mean of a step, or None if it is zero."""
    if drift is None:
        return None
    if not (isinstance(drift, list | tuple) and len(drift) == 2) and getattr(drift, "shape", None) != (2,):
        raise InputError(f"drift must be two numbers, vx and vy, such as (0.1, 0), not {drift!r:.60}.")
    vx, vy = (
        check_real(f"the drift's {name}", _as_written(part), -MAX_DRIFT, MAX_DRIFT)
        for name, part in zip(("vx", "vy"), drift, strict=True)
    )
    if vx == vy == 0:
        return None
    if round(length := math.hypot(vx, vy), 15) < MIN_DRIFT:
        raise InputError(f"drift must be zero or at least {MIN_DRIFT} long, not {length:.3g}.")
    if width is not None and vy >= 0:
        raise InputError(
            f"With a width, a drift must carry walkers down, so its vy must be negative, not {vy:g}; "
            f"try {vx:g}, {-vy or -0.01:g}."
        )
    return vx, vy


def check_walls(walls: Any, start: Sites, centre: tuple[int, ...], width: int | None) -> Sites | None:
    """The wall sites that the start does not override, or None if there are none."""
    walls = _as_rows(walls)
    if walls is None or (isinstance(walls, list | tuple) and not walls) or getattr(walls, "size", None) == 0:
        return None
    sites = _in_order(check_sites(walls, "walls", width=width), "walls", centre)
    sites = sites[~_is_among(sites, start)]
    sites.flags.writeable = False
    return sites if len(sites) else None


def check_source(
    source: Any, start: Sites, walls: Sites | None, centre: tuple[int, ...], width: int | None
) -> Sites | None:
    if source is None:
        return None
    if names_centre(source):
        source = [centre_of(start)]
    elif isinstance(source, str):
        raise InputError(f'source must be "{CENTRE}" or a list of sites, such as [(20, 0)], not {source!r:.60}.')
    sites = _in_order(check_start(_as_rows(source), "source", width=width), "source", centre)
    for name, taken in (("the start", start), ("the walls", walls)):
        if taken is not None and (shared := _is_among(sites, taken)).any():
            others = f", as are {shared.sum() - 1:,} more" * int(shared.sum() > 1)
            raise InputError(
                f"source: site {tuple(sites[shared.argmax()].tolist())} is a site of {name}{others}, "
                "and no walker can start there; move the source."
            )
    sites.flags.writeable = False
    return sites


def _as_rows(sites: Any) -> Any:
    """One site may stand alone, and a set will do, since a source and walls have no order."""
    if isinstance(sites, Set):
        return list(sites)
    is_pair = getattr(sites, "shape", None) == (2,) or (isinstance(sites, list | tuple) and len(sites) == 2)
    is_one_site = is_pair and all(np.isscalar(item) or getattr(item, "ndim", None) == 0 for item in sites)
    return [sites] if is_one_site else sites


def _as_written(number: Any) -> Any:
    """A float32 0.1, as JAX holds it, stands for 0.1."""
    if getattr(number, "dtype", None) == np.float32 and np.ndim(number) == 0:
        with contextlib.suppress(TypeError):  # It is traced, which the check on numbers explains.
            return float(str(np.float32(number.item())))
    return number


def _in_order(sites: Sites, name: str, centre: tuple[int, ...]) -> Sites:
    """By y and then x, without repeats."""
    offsets = abs(sites.astype(np.int64) - centre).max(axis=1)
    if offsets.max() > MAX_START_EXTENT:
        raise InputError(
            f"{name}: site {tuple(sites[offsets.argmax()].tolist())} is {offsets.max():,} sites from the start's "
            f"centre, {centre}; the limit is {MAX_START_EXTENT:,}."
        )
    return sites[np.unique(site_keys(sites), return_index=True)[1]]


def _is_among(sites: Sites, others: Sites) -> Bool[np.ndarray, " sites"]:
    keys = site_keys(np.concatenate([sites, others]))
    return np.isin(keys[: len(sites)], keys[len(sites) :])
