"""`analyze`: every measurement of a run, a result in memory, or anybody's file."""

import dataclasses
import functools
import itertools
import os
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jaxdla.analysis.aggregates.census import LARGEST, WHOLE, Census, check_choice
from jaxdla.analysis.aggregates.pictures import marked_picture
from jaxdla.analysis.angles import DEFAULT_BINS, DEFAULT_ORDERS, MAX_BINS, MAX_ORDERS
from jaxdla.analysis.branches import MAX_TREE_MASS
from jaxdla.analysis.columns import Summary
from jaxdla.analysis.groups import Group
from jaxdla.analysis.neighbours import without_overlaps
from jaxdla.analysis.scaling.harmonic import Hits
from jaxdla.analysis.specimen import Specimen, is_grown, members
from jaxdla.analysis.summary import HEAVY_SAMPLE, summarise
from jaxdla.errors import InputError
from jaxdla.model.box import search_tree
from jaxdla.model.settings import check_count
from jaxdla.readers import FileCluster
from jaxdla.readers.options import Numbers
from jaxdla.runs.analysis import Analysis, MarkedPicture
from jaxdla.runs.pooling import obstacle_to_pooling
from jaxdla.runs.specimens import open_source

# Folded into the key, so that probes never retrace the walkers of a cluster that grew from the same key.
PROBE_TAG = 0xFFFF_FFFF
PIECE_SAMPLE = 1000  # of the largest pieces, for all but the tables `pieces` and `fractal_law`
POOLED = "pooled"
EQUAL_RADII = 1.05  # Radii within this ratio are one size to a probe.


@dataclasses.dataclass
class Options:
    """How to measure, checked. `analyze` explains them."""

    probes: int = 0
    key: Any = None
    sample: int | None = None
    bins: int = DEFAULT_BINS
    orders: int = DEFAULT_ORDERS
    pieces: str = WHOLE

    def __post_init__(self) -> None:
        self.probes = check_count("probes", self.probes)
        self.sample = None if self.sample is None else check_count("sample", self.sample)
        self.bins = check_count("bins", self.bins, 1, MAX_BINS)
        self.orders = check_count("orders", self.orders, 1, MAX_ORDERS)
        self.pieces = check_choice(self.pieces)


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
    pieces: str = WHOLE,
    pool: bool | None = None,
) -> Analysis:
    """Measures a cluster or an ensemble. A warning says why a measurement is missing, or not to be trusted.

    Returns the tables that the `analyze` command writes, by name, each a dictionary of NumPy columns:
    `analyze(cluster)["answer"]["dimension"]`. The result prints as a summary, and has `plots()` and `frame(name)`.

    Args:
        cluster: a run or its folder; a result of `grow`, `grow_ensemble` or `read_cluster`; a file, a data frame or an
            array; or a list of any of those.
        probes: walkers sent to each cluster to measure its harmonic measure.
        key: the probes' JAX key; by default that of seed 0.
        sample: how many of an ensemble's clusters to use for what needs their sites.
        bins: of the angular distribution.
        orders: the highest angular harmonic.
        columns, foreground, box, crop, threshold, frame: as for `read_cluster`.
        space: of a file's whole numbers; by default the square or the cubic lattice.
        width: the period of a file's x, which makes it a deposit on a floor.
        pieces: what to measure of a cluster of separate pieces: the "whole", the "largest", or "each".
        pool: whether a list is one ensemble, or is compared. By default it is one if it can be: files of one space, or
            different clusters of one model and mass.
    """
    options = Options(probes, key, sample, bins, orders, pieces)
    reading = {"columns": columns, "foreground": foreground, "space": space, "width": width, "box": box}
    reading |= {"crop": crop, "threshold": threshold, "frame": frame}
    labelled = _labelled(cluster if _is_list_of_clusters(cluster) else [cluster])
    sources = {label: open_source(each, **reading) for label, each in labelled.items()}
    if pool is None:
        pool = len(sources) > 1 and not obstacle_to_pooling(sources)
    summaries, pictures = {}, []
    for label, group in plan_groups(sources, pool, options).items():
        summaries[label], marked = measure(group, options)
        pictures += marked
    return Analysis(summaries, pictures)


def plan_groups(sources: Mapping[str, Any], pool: bool, options: Options) -> dict[str, list[Any]]:
    """The opened sources that are measured together, by label. It refuses what could not be measured as asked."""
    if pool and (obstacle := obstacle_to_pooling(sources)):
        raise InputError(obstacle)
    if any(source.sites is None for source in sources.values()):
        if options.probes:
            raise InputError("probes need the clusters' sites, and this ensemble was grown without them.")
        if options.pieces != WHOLE:
            raise InputError("pieces need the clusters' sites, and this ensemble was grown without them.")
    return {POOLED: list(sources.values())} if pool else {label: [each] for label, each in sources.items()}


def measure(sources: Sequence[Any], options: Options) -> tuple[Summary, list[MarkedPicture]]:
    """The tables of opened sources of one kind, taken together; and their pictures, with the sites marked."""
    census, pictures = _census(sources, options), []
    if census:
        census.warn()
        pictures = [marked_picture(each, census.choice == LARGEST) for each in census.found if each.cluster.picture]
        if sources[0].model is None or (census.is_split and census.choice != WHOLE):
            sources = census.clusters(options.sample or PIECE_SAMPLE)
    probe = functools.partial(probe_specimen, options.key, options.probes) if options.probes else None
    return summarise(Group(sources), options.sample, options.bins, options.orders, probe, census), pictures


def _census(sources: Sequence[Any], options: Options) -> Census | None:
    """The pieces of every file, or of a sample of the clusters that grew here."""
    if (model := sources[0].model) is None:
        return Census.of(sources, options.pieces)
    sample = HEAVY_SAMPLE if options.sample is None else options.sample
    clusters = list(itertools.islice(itertools.chain.from_iterable(map(members, sources)), sample))
    if not clusters or (options.pieces == WHOLE and model.width):
        return None
    if options.pieces == WHOLE and max(each.mass for each in clusters) > MAX_TREE_MASS:
        warnings.warn(
            f"above mass {MAX_TREE_MASS:,} its area and length are measured only with --pieces=largest, which needs "
            "the whole cluster in memory.",
            stacklevel=2,
        )
        return None
    return Census.of(clusters, options.pieces)


def _is_list_of_clusters(given: Any) -> bool:
    """As opposed to the rows of one cluster, or the slices of a volume."""

    def is_cluster(item: Any) -> bool:
        if isinstance(item, str | os.PathLike | Specimen | FileCluster) or is_grown(item):
            return True
        return getattr(item, "ndim", None) == 2 and item.shape[1] in (2, 3)

    return type(given) in (list, tuple) and len(given) > 0 and all(map(is_cluster, given))


def _labelled(clusters: Sequence[Any]) -> dict[str, Any]:
    """Each under the name of its file or folder, or else under its place in the list."""
    labelled: dict[str, Any] = {}
    for number, each in enumerate(clusters):
        name = each if isinstance(each, str | os.PathLike) else getattr(each, "folder", None)
        if name is None or label_of(name) in labelled:
            name = f"cluster {number}" if len(clusters) > 1 else "cluster"
        labelled[label_of(name)] = each
    return labelled


def label_of(path: str | os.PathLike) -> str:
    """A name need not be valid Unicode, but a label must."""
    return os.fsencode(path).decode(errors="replace")


def probe_specimen(key: Any, probes: int, number: int, cluster: Specimen) -> Hits:
    """Probes a group's cluster `number`, in its own scene. The default key is that of seed 0."""
    # Only probes need JAX, which takes longer to import than a small cluster does to measure.
    from jaxdla.engine.stream import key_words, member_keys, seed_key
    from jaxdla.growing.probing import probe

    (tagged,) = member_keys(seed_key(0) if key is None else key_words(key), [PROBE_TAG])
    (own,) = member_keys(tagged, [number])
    if cluster.fills_box:
        raise InputError("probes come from far away, which a periodic box has not; use --box=0, or leave them out.")
    if cluster.radii is not None and cluster.radii.max() > EQUAL_RADII * cluster.radii.min():
        warnings.warn("its particles differ in size, but the probes take them as equal.", stacklevel=2)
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
