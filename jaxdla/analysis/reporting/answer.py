"""The one dimension that suits the input, with the reason for it and the meaning of its error."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxdla.analysis.aggregates.census import WHOLE, Census
from jaxdla.analysis.aggregates.law import ACROSS, LEAST_MASS, Law
from jaxdla.analysis.aggregates.pieces import Kind
from jaxdla.analysis.columns import Table, one_row
from jaxdla.analysis.exponents import START_MASSES
from jaxdla.analysis.fits import Scaling
from jaxdla.analysis.groups import Group
from jaxdla.analysis.scaling.dimensions import Scalings

ONE_PIECE_SHARE = 0.95  # of the mass and of the boxes. Smaller pieces beside such a one hardly change its dimension.
MANY_AGGREGATES = 5  # With fewer, a fit across them is worse than a mean of their own dimensions.
AGGREGATED_SHARE = 0.75  # of the mass, in pieces large enough for the law. Points sampled from a set have far less.

BETWEEN_CLUSTERS = "the standard error, from the spread between the clusters"
OF_THE_FIT = "the standard error of the fit, from the scatter of the aggregates about it"
OVER_THE_RANGE = (
    "how much the dimension changes over parts of the fitted range. It is no standard error: another cluster may "
    "differ by twice as much"
)


class Answer(NamedTuple):
    """The row of the table `answer`. If no dimension suits, it has only a reason."""

    method: str = ""
    dimension: float = np.nan
    error: float = np.nan
    clusters: int = 0
    reason: str = ""
    error_means: str = ""


def answer_table(group: Group, census: Census | None, scalings: Scalings, law: Law | None) -> Table:
    answers = list(_in_order_of_merit(group, census, scalings, law))
    solid = f"the fit is above {group.dimension}, the dimension of space, as only a solid's or a tiny cluster's can be"
    small = "it is too small for any method"
    if census and not group.model and not any(each.spans.any() for each in census.found):
        small += "; aggregates of different masses, with --pool, would give the fractal law"
    failure = Answer(reason=solid if answers else small)
    best = next((each for each in answers if not each.dimension > group.dimension), failure)
    return one_row(**best._asdict(), space_dimension=group.dimension)


def _in_order_of_merit(group: Group, census: Census | None, scalings: Scalings, law: Law | None) -> Iterator[Answer]:
    across = law if law and law.fitted == ACROSS else None
    if census and census.doubt:
        yield Answer(reason="what was read is implausible as a cluster")
    elif census and _are_separate(census, group, scalings):
        yield _of_separate_pieces(census, scalings, across)
    elif across and (across.clusters >= MANY_AGGREGATES or "box_counting" not in scalings):
        yield _of_law(across)
    else:
        yield from _of_clusters(group, scalings, law)


def _are_separate(census: Census, group: Group, scalings: Scalings) -> bool:
    """Whether what is measured as one cluster is several. A run's pieces are one once it has outgrown its start."""
    if census.choice != WHOLE or group.on_floor or (group.model and "gyration" in scalings):
        return False
    return any(each.largest_share < ONE_PIECE_SHARE or each.largest_cover < ONE_PIECE_SHARE for each in census.found)


def _of_separate_pieces(census: Census, scalings: Scalings, law: Law | None) -> Answer:
    masses = census.table["mass"]
    are_points = all(each.kind is not Kind.SPHERES and each.cluster.picture is None for each in census.found)
    are_loose = masses[masses >= LEAST_MASS].sum() < AGGREGATED_SHARE * masses.sum()
    if are_points and are_loose and "box_counting" in scalings:
        reason = "many of its points touch few others, so they are taken as samples of one set"
        return _of_scaling("box_counting", scalings["box_counting"], reason)
    # Beside one large piece, a picture's others are likely to be a rim, labels and dirt.
    has_clutter = any(each.cluster.picture is not None and each.largest_share > 1 / 2 for each in census.found)
    if law and law.clusters >= MANY_AGGREGATES and not has_clutter:
        return _of_law(law)
    return Answer(reason=f"it is {len(masses):,} separate pieces; use --pieces=largest or --pieces=each")


def _of_clusters(group: Group, scalings: Scalings, law: Law | None) -> Iterator[Answer]:
    boxes, gyration = scalings.get("box_counting"), scalings.get("gyration")
    in_scene = bool(group.model and group.model.has_scene)
    if gyration and not in_scene:
        if gyration.clusters > 1:
            reason = "the growth of an ensemble is free of the biases that a cluster's edge gives the other methods"
            yield _of_scaling("gyration", gyration, reason)
        elif group.start_mass > 1:
            yield _of_scaling("gyration", gyration, "the other methods measure its start along with what grew")
    if not boxes and law and not in_scene:
        yield _of_law(law)
    elif not boxes and group.clusters(1) == []:
        yield Answer(reason="its growth gives none, and the other methods need its sites")
    elif boxes and not group.on_floor and group.start_mass * START_MASSES > group.masses.max():
        yield Answer(reason="its start is still a large part of it")
    elif boxes:
        yield _of_scaling("box_counting", boxes, _why_boxes(group, in_scene))


def _why_boxes(group: Group, in_scene: bool) -> str:
    if group.on_floor or in_scene:
        return "its surroundings shape it, so its size need not give its dimension"
    if not group.ordered:
        return "it has no order of arrival, and of the methods that need none this has the least bias"
    return "for one cluster it scatters less than the growth does, and has less bias than the other methods"


def _of_scaling(method: str, scaling: Scaling, reason: str) -> Answer:
    if scaling.doubt:
        return Answer(reason=scaling.doubt)
    meaning = BETWEEN_CLUSTERS if scaling.clusters > 1 else OVER_THE_RANGE
    return Answer(method, scaling.dimension, scaling.error, scaling.clusters, reason, meaning)


def _of_law(law: Law) -> Answer:
    if law.fitted == ACROSS:
        reason, meaning = "it is aggregates of different masses, whose radii give the dimension", OF_THE_FIT
    else:
        reason = "it gives nothing by boxes, but its order of arrival shows how its radius grew"
        meaning = BETWEEN_CLUSTERS if law.clusters > 1 else OVER_THE_RANGE
    return Answer("fractal_law", law.dimension, law.dimension_error, law.clusters, reason, meaning)
