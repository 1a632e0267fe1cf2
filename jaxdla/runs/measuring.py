"""`analyze`: every measurement of a run, a result in memory, or anybody's file."""

import functools
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxdla.analysis.angles import DEFAULT_BINS, DEFAULT_ORDERS, MAX_BINS, MAX_ORDERS
from jaxdla.analysis.columns import Summary
from jaxdla.analysis.groups import Group
from jaxdla.analysis.neighbours import without_overlaps
from jaxdla.analysis.scaling.harmonic import Hits
from jaxdla.analysis.specimen import Specimen
from jaxdla.analysis.summary import summarise
from jaxdla.errors import InputError
from jaxdla.model.box import search_tree
from jaxdla.model.settings import check_count
from jaxdla.readers.options import Numbers
from jaxdla.runs.specimens import open_source

# Folded into the key, so that probes never retrace the walkers of a cluster that grew from the same key.
PROBE_TAG = 0xFFFF_FFFF


def analyze(
    cluster: Any,
    *,
    probes: int = 0,
    key: Any = None,
    sample: int | None = None,
    bins: int = DEFAULT_BINS,
    orders: int = DEFAULT_ORDERS,
    columns: Any = None,
    foreground: str | None = None,
    space: Any = None,
    width: int | None = None,
    box: Numbers = None,
    crop: Numbers = None,
    threshold: Numbers = None,
    frame: int | None = None,
) -> Summary:
    """Measures a cluster or an ensemble. A warning says why a measurement is missing, or not to be trusted.

    Returns the tables that the `analyze` command writes, by name, each a dictionary of NumPy columns:
    `analyze(cluster)["dimensions"]["dimension"]`.

    Args:
        cluster: a run or its folder; a result of `grow`, `grow_ensemble` or `read_cluster`; or a file, a data frame or
            an array.
        probes: walkers sent to each cluster to measure its harmonic measure.
        key: the probes' JAX key; by default that of seed 0.
        sample: how many of an ensemble's clusters to use for what needs their sites.
        bins: of the angular distribution.
        orders: the highest angular harmonic.
        columns, foreground, box, crop, threshold, frame: as for `read_cluster`.
        space: of a file's whole numbers; by default the square or the cubic lattice.
        width: the period of a file's x, which makes it a deposit on a floor.
    """
    source = open_source(
        cluster,
        columns=columns,
        foreground=foreground,
        space=space,
        width=width,
        box=box,
        crop=crop,
        threshold=threshold,
        frame=frame,
    )
    return measure([source], probes=probes, key=key, sample=sample, bins=bins, orders=orders)


def measure(sources: Sequence[Any], *, probes: int, key: Any, sample: int | None, bins: int, orders: int) -> Summary:
    """`analyze`, for opened sources of one kind and mass, taken together."""
    sample = None if sample is None else check_count("sample", sample)
    bins, orders = check_count("bins", bins, 1, MAX_BINS), check_count("orders", orders, 1, MAX_ORDERS)
    if probes := check_count("probes", probes):
        check_probing(sources)
    probe = functools.partial(probe_specimen, key, probes) if probes else None
    return summarise(Group(sources), sample, bins, orders, probe)


def check_probing(sources: Sequence[Any]) -> None:
    for source in sources:
        if source.sites is None:
            raise InputError("probes need the clusters' sites, and this ensemble was grown without them.")


def probe_specimen(key: Any, probes: int, number: int, cluster: Specimen) -> Hits:
    """Probes a group's cluster `number`, in its own scene. The default key is that of seed 0."""
    # Only probes need JAX, which takes longer to import than a small cluster does to measure.
    from jaxdla.engine.stream import key_words, member_keys, seed_key
    from jaxdla.growing.probing import probe

    (tagged,) = member_keys(seed_key(0) if key is None else key_words(key), [PROBE_TAG])
    (own,) = member_keys(tagged, [number])
    if cluster.geometry and cluster.on_lattice:
        return probe(
            own, _before_the_end(cluster), probes, rule=cluster.rule, space=cluster.geometry.name, **_scene(cluster)
        )
    sites, diameter = (cluster.sites, 1.0) if cluster.geometry else without_overlaps(cluster.sites, cluster.diameter)
    centres = cluster.cartesian(sites)
    if not cluster.geometry:  # In diameters, a file's origin may be beyond the limit on coordinates.
        centres = (centres - centres[0]) / diameter
    touched, hits = probe(own, centres, probes, space=f"continuum{cluster.dimension}d")
    return sites[search_tree(centres).query(touched)[1]], hits


def _scene(cluster: Specimen) -> dict[str, Any]:
    """The walkers' settings, as `probe` takes them."""
    if not (model := cluster.model):
        return {"width": cluster.width}
    if not model.has_scene:
        return {}
    return {name: getattr(model, name) for name in ("width", "source", "walls", "drift")}


def _before_the_end(cluster: Specimen) -> np.ndarray:
    """Its sites, but for one that froze on the source: no walker can start there."""
    source = cluster.model.source if cluster.model else None
    if source is None or not (source == cluster.sites[-1]).all(axis=1).any():
        return cluster.sites
    warnings.warn(
        "it has reached its source, so it is probed without its last site, where many probes end.", stacklevel=2
    )
    return cluster.sites[:-1]
