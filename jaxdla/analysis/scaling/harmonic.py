"""The harmonic measure, from the hits of probe walkers: how deep it reaches, and its generalised dimensions."""

import itertools
import warnings
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float64

from jaxdla.analysis.columns import Table, one_row, stack_tables
from jaxdla.analysis.fits import Scaling, dimension_table, fit_scaling, least_squares, power_law
from jaxdla.analysis.growth import ensemble_table
from jaxdla.analysis.scaling.counting import Curve, scale_ladder, shifted_grids
from jaxdla.analysis.scaling.dimensions import fitted_range, has_scales
from jaxdla.analysis.scaling.grains import Grains, grains_of
from jaxdla.analysis.specimen import Specimen
from jaxdla.model.box import UP

# The sticky sites that were hit, or off the lattice the particles, in the cluster's coordinates; and how often.
Hits = tuple[np.ndarray, np.ndarray]

MAX_Q = 6  # The orders are 1 to this. Lower ones depend on fjords that no probe reaches.
MAX_LONE_SHARE = 0.01  # of probes that are alone in their box: about the share of the measure that was missed
MIN_ROWS = 7
EFFORT = 2**18


def harmonic_tables(clusters: Sequence[Specimen], probes: Sequence[Hits]) -> dict[str, Table]:
    """`hits` by site, the one row of `penetration`, and `generalised_dimensions` by q."""
    if not all(len(hits) for _, hits in probes):
        warnings.warn("no probe ended on a sticky site; ask for more.", stacklevel=2)
        return {}
    pairs = list(zip(clusters, probes, strict=True))
    hits = stack_tables(dict(enumerate(_hit_table(*pair) for pair in pairs)), "cluster")
    mass = sum(each.mass for each in clusters) // len(clusters)
    tables = {"hits": hits, "penetration": ensemble_table(_penetration(*pair, mass) for pair in pairs)}
    grains = [grains_of(sites, each.geometry, counts, each.box) for each, (sites, counts) in pairs]
    scalings = _measure_scalings(grains, clusters[0].on_lattice)
    return tables | {"generalised_dimensions": dimension_table("q", scalings)}


def _hit_table(cluster: Specimen, probes: Hits) -> Table:
    sites, hits = probes
    own = dict(zip(cluster.geometry.axes, sites.T, strict=True)) if cluster.geometry and cluster.on_lattice else {}
    cartesian = dict(zip("xyz", cluster.cartesian(sites).T, strict=False))
    return own | cartesian | own | {"hits": hits, "measure": hits / hits.sum()}


def _penetration(cluster: Specimen, probes: Hits, mass: int) -> Table:
    """The mean and the standard deviation of the distance from the centre, or the height, at which a probe ends."""
    sites, hits = probes
    if cluster.base is not None:
        name, radii = "mean_height", sites[:, UP] - cluster.base
    else:
        name, radii = "mean_radius", np.linalg.norm(cluster.cartesian(sites - np.array(cluster.centre)), axis=1)
    mean = np.average(radii, weights=hits)
    depth = np.sqrt(np.average((radii - mean) ** 2, weights=hits))
    row = {"mass": mass, "hits": hits.sum(), "sites_hit": len(hits), name: mean}
    row |= {"penetration_depth": depth, "relative_depth": depth / mean if mean else np.nan}
    return one_row(**row)


def _measure_scalings(clusters: Sequence[Grains], on_lattice: bool) -> dict[int, Scaling]:
    first = clusters[0]
    if not has_scales(first, "the generalised dimensions"):
        return {}
    scales = scale_ladder(first)
    lone, *boxes = np.transpose([_effective_boxes(each, scales) for each in clusters], (2, 0, 1))
    sampled = (lone.max(axis=0) <= MAX_LONE_SHARE) & np.isfinite(boxes).all(axis=(0, 1))
    law, finest = (power_law, first.spacing) if on_lattice else (_lumped_law, first.spacing / 2)
    inside = fitted_range(scales, finest, first.size)[sampled]
    if inside.sum() < MIN_ROWS:
        warnings.warn("too few probes for the generalised dimensions; ask for ten times as many.", stacklevel=3)
        return {}
    return {q: fit_scaling(scales[sampled], curves[:, sampled], inside, law) for q, curves in enumerate(boxes, 1)}


def _lumped_law(log_sides: np.ndarray, logs: np.ndarray) -> tuple[float, np.ndarray]:
    """Hits are counted at a particle's centre, and not around it, which loses entropy as 1 / side."""
    return least_squares(logs, -log_sides, np.exp(log_sides[0] - log_sides))


def _effective_boxes(grains: Grains, scales: Curve) -> Float64[np.ndarray, "scales 1+orders"]:
    """At each scale the lone probes' share; then for each q, the exponential of the boxes' Renyi entropy.

    The entropy at q = 1 has Miller and Madow's correction. Above it, the sum of p^q is the chance that q different
    probes share a box, which has no bias from their finite number.
    """
    total, rows = grains.weights.sum(), []
    for weights, grids in shifted_grids(grains, scales, EFFORT):
        sums = []
        for numbers in grids:
            hits = np.bincount(np.unique(numbers, return_inverse=True)[1], weights)
            entropy = np.log(total) - (hits @ np.log(hits) - (len(hits) - 1) / 2) / total
            _, *together = itertools.accumulate(((hits - k) / max(total - k, 1) for k in range(MAX_Q)), np.multiply)
            sums.append([np.count_nonzero(hits == 1) / total, entropy, *map(np.sum, together)])
        lone, entropy, *moments = np.mean(sums, axis=0)
        with np.errstate(divide="ignore"):
            rows.append([lone, np.exp(entropy), *(np.abs(moments) ** (-1 / np.arange(1, MAX_Q)))])
    return np.array(rows)
