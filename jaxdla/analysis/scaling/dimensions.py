"""The fractal dimension by box counting, the sandbox and the correlation sum, none of which needs an order."""

import functools
import itertools
import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from jaxdla.analysis.fits import SLOPE_ROWS, Scaling, fit_scaling, least_squares, local_slopes
from jaxdla.analysis.scaling.counting import Curve, ball_masses, box_counts, scale_ladder
from jaxdla.analysis.scaling.grains import Grains, grains_of
from jaxdla.analysis.specimen import Specimen

Scalings = dict[str, Scaling]  # By method.

PURPOSE = "box counting, the sandbox or the correlation sum"
# A span is a cluster's size over its finest detail.
MIN_SPAN = 25
ROUGH_SPAN = 80  # A line of 100 sites, two decades, spans 89.
# At a span of 100, the fit runs from LOW_END times the finest detail to the size over HIGH_END. Each margin grows as
# its power of the span, so that both ends' biases die away in large clusters. These were chosen on exact fractals.
LOW_END, LOW_POWER = 2.8, 0.35
HIGH_END, HIGH_POWER = 8, 0.2
MIN_RANGE = 4.1  # two octaves
SOLID_DEFICIT = 0.25  # A local slope this near to the dimension of space is that of a solid.
MAX_DRIFT = 0.3
DUST_DIMENSION = 0.85  # Anything connected reads higher.
FEWEST_EXTRA_BOXES = 0.01  # A clump may fit in one box in every position of the grid.
EDGES = np.linspace(0.5, 2, 76)  # that a solid's edge may add to its width, in boxes


def mass_scalings(clusters: Sequence[Specimen]) -> Scalings:
    """Each method's fit, for clusters of one kind and mass; none, and a warning, if they span too few scales."""
    all_grains = (grains_of(each.sites, each.geometry, box=each.box) for each in clusters)
    first = next(all_grains)
    if not has_scales(first, PURPOSE):
        return {}
    scalings, span = _fit_together(first, all_grains)
    _warn(scalings, span)
    return scalings


def own_scalings(clusters: Mapping[int, Specimen]) -> dict[int, Scalings]:
    """For clusters of different sizes: each one's fits, over its own range. Those with too few scales have none."""
    found, spans = {}, []
    for number, cluster in clusters.items():
        grains = grains_of(cluster.sites, cluster.geometry, box=cluster.box)
        if grains.size >= MIN_SPAN * grains.spacing:
            found[number], span = _fit_together(grains, [])
            spans.append(span)
    if found:
        _warn(mean_scalings(list(found.values())), float(np.median(spans)))
    else:
        warnings.warn(f"too few scales for {PURPOSE}: none is {MIN_SPAN} spacings wide.", stacklevel=2)
    return found


def mean_scalings(fits: Sequence[Scalings]) -> Scalings:
    """The means of clusters' own dimensions, with standard errors. The curves and the ranges are the first one's."""
    if len(fits) < 2:
        return fits[0] if fits else {}
    means = {}
    for method, first in fits[0].items():
        dimensions = np.array([each[method].dimension for each in fits])
        doubts = [each[method].doubt for each in fits if each[method].doubt]
        means[method] = first._replace(
            dimension=dimensions.mean(),
            error=dimensions.std(ddof=1) / math.sqrt(len(fits)),
            clusters=len(fits),
            doubt=doubts[0] if 2 * len(doubts) >= len(fits) else "",
        )
    return means


def _fit_together(first: Grains, others: Iterable[Grains]) -> tuple[Scalings, float]:
    """The fits over the range that suits the first, and its span."""
    scales = scale_ladder(first)
    curves = [_curves(each, scales) for each in itertools.chain([first], others)]
    boxes, sandbox, correlation = np.swapaxes(curves, 0, 1)
    finest = _finest_detail(scales, correlation.mean(axis=0), first)
    inside = fitted_range(scales, finest, first.size)
    scalings = {
        "box_counting": _fit_boxes(scales, boxes, finest, first.size),
        "sandbox": fit_scaling(scales, sandbox, inside),
        "correlation": fit_scaling(scales, correlation, inside),
    }
    doubt = ""
    if inside.sum() > 3 * SLOPE_ROWS and (drift := scalings["correlation"].drift) > MAX_DRIFT:
        doubt = f"the local slope changes by {drift:.1f} across the fitted scales, so boxes give no one dimension"
    elif scalings["correlation"].dimension < DUST_DIMENSION:
        doubt = "a dimension below 1 is that of scattered points or clumps, not of one cluster"
    return {method: each._replace(doubt=doubt) for method, each in scalings.items()}, first.size / finest


def _warn(scalings: Scalings, span: float) -> None:
    if span < ROUGH_SPAN:
        warnings.warn(
            f"it is only {span:.0f} times as wide as its finest detail, so its dimensions are rough.", stacklevel=3
        )
    if doubt := scalings["correlation"].doubt:
        warnings.warn(f"{doubt}.", stacklevel=3)


def has_scales(grains: Grains, purpose: str) -> bool:
    """Warns if not."""
    span = grains.size / grains.spacing
    if span < MIN_SPAN:
        warnings.warn(
            f"too few scales for {purpose}: it is {span:.0f} spacings wide, and {MIN_SPAN} are needed.", stacklevel=3
        )
    return span >= MIN_SPAN


def fitted_range(scales: Curve, finest: float, size: float) -> np.ndarray:
    """Which scales are far enough from both the finest detail and the size."""
    room = max(size / finest / 100, 1)
    low, high = finest * LOW_END * room**LOW_POWER, size / HIGH_END / room**HIGH_POWER
    widening = math.sqrt(max(MIN_RANGE * low / high, 1))
    return (scales >= low / widening) & (scales <= high * widening)


def _curves(grains: Grains, scales: Curve) -> tuple[Curve, Curve, Curve]:
    with ThreadPoolExecutor(1) as beside:  # The two take about as long, and both release the interpreter's lock.
        balls = beside.submit(ball_masses, grains, scales)
        return box_counts(grains, scales), *balls.result()


def _finest_detail(scales: Curve, masses: Curve, grains: Grains) -> float:
    """The spacing; or for branches many pixels thick, as in a photograph, the radius at which they stop being solid."""
    solid = local_slopes(np.log(scales), np.log(masses)) > len(grains.coordinates) - SOLID_DEFICIT
    solid[:SLOPE_ROWS] = True  # A lattice's first shells make the slope jump about.
    end = int(np.argmin(solid))
    is_thick = end > SLOPE_ROWS and grains.size >= MIN_SPAN * scales[end]
    return scales[end] if is_thick else grains.spacing


def _fit_boxes(scales: Curve, counts: np.ndarray, finest: float, size: float) -> Scaling:
    """A power law with one correction, for whichever end of the range bends the curve more."""
    inside = fitted_range(scales, finest / 2, size)  # With the correction, the range can begin lower.
    fits = (fit_scaling(scales, counts, inside, law) for law in (_grain_law, functools.partial(_edge_law, size)))
    return min(fits, key=lambda fit: np.nansum(np.log(fit.values / fit.fitted) ** 2))


def _grain_law(log_sides: np.ndarray, logs: np.ndarray) -> tuple[float, np.ndarray]:
    """Points lack the detail below their spacing, which loses boxes as 1 / side; and any set takes one box."""
    extra_boxes = np.maximum(np.expm1(logs), FEWEST_EXTRA_BOXES)
    dimension, beyond_one = least_squares(np.log(extra_boxes), -log_sides, np.exp(log_sides[0] - log_sides))
    return dimension, np.logaddexp(beyond_one, 0)


def _edge_law(size: float, log_sides: np.ndarray, logs: np.ndarray) -> tuple[float, np.ndarray]:
    """A solid or a line lacks nothing, but its edges add about one box to its width."""
    log_widths = np.log(size * np.exp(-log_sides) + EDGES[:, None])
    centred = log_widths - log_widths.mean(axis=1, keepdims=True)
    return least_squares(logs, log_widths[np.argmax(np.abs(centred @ logs) / np.linalg.norm(centred, axis=1))])
