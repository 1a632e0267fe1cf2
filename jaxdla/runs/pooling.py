"""Whether runs or files may be taken together, as independent samples of one law."""

import hashlib
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from jaxdla.analysis.specimen import Specimen, members


def obstacle_to_pooling(sources: Mapping[str, Any]) -> str:
    """Why these opened sources, by label, cannot be pooled, with the remedy; empty if they can."""
    first_label, first = next(iter(sources.items()))
    owners: dict[Hashable, str] = {}
    for label, source in sources.items():
        if _kind(source) != _kind(first):
            are_files = source.model is None and first.model is None
            difference = "their space or width" if are_files else "model or mass"
            return f"{label} and {first_label} differ in {difference}; leave out --pool to compare them."
        for cluster in _identities(source, by_seed=all(hasattr(each, "info") for each in sources.values())):
            if (owner := owners.setdefault(cluster, label)) != label:
                return f"{owner} and {label} hold the same cluster; pool runs with different seeds."
    return ""


def _kind(source: Any) -> tuple:
    """Files may differ in mass, and so may the runs of a scene, which can end them."""
    if source.model is None:
        return source.geometry, source.dimension, source.width
    if source.model.has_scene:
        return (source.model,)
    return source.model, source.info["counts"]["mass"] if source.sites is None else source.sites.shape[-2]


def _identities(source: Any, by_seed: bool) -> list[Hashable]:
    """Something that only the same cluster has, for each of a source's clusters. Only a stored run tells its seed."""
    if by_seed:
        settings, clusters = source.info["settings"], source.info["counts"].get("clusters")
        return [
            (settings["seed"], member) for member in ([settings["cluster"]] if clusters is None else range(clusters))
        ]
    clusters = [source] if isinstance(source, Specimen) else members(source)
    return [hashlib.sha256(np.ascontiguousarray(each.sites).data).digest() for each in clusters]
