"""The budget of the square lattice."""

import math
from typing import NamedTuple

from jaxdla.tables import layout
from jaxdla.tables.budget import square_draws
from jaxdla.tables.budget.promises import Shares
from jaxdla.tables.load import Tables
from jaxdla.theory.annulus.bias import annulus_bias

SMALLEST_REACH = 8
LARGEST_REACH = 3_100_000  # the corner of the largest extent, and one more widening
# Up to here the draw resolves a whole threshold; each doubling beyond loses a bit.
LARGEST_SMALL_SQUARE = 1 << 64 - layout.SYMMETRY_BITS - layout.THRESHOLD_BITS
# The bias comes from the step at the window's ends, whose total chance is the same at every reach.
BIAS_REACHES = (SMALLEST_REACH, 16, 32, 64, 128, 256)

_GRADIENT = 2 / math.pi  # H changes by at most this over d for each site, at a distance d from the cluster
_LINE_VARIATION = 100  # of H along a line, averaged over the line's distance from the cluster
_SITE_RADIUS = 0.1985  # exp(-gamma) / sqrt(8): the disc that is as easy to hit as one site


class DrawErrors(NamedTuple):
    """The worst errors of single draws."""

    squares: dict[int, float]  # total variation, by half side
    largest_square: float  # in the distribution function
    lines: dict[int, float]  # in the distribution function, by log2 of the height
    kaiser: float
    sine: float
    annulus: dict[int, float]  # the lattice bias of an exact launch, by reach


class Walk(NamedTuple):
    """A kind of cluster, with allowances for the mean number of steps in one walk."""

    name: str
    reach: int
    connected: bool
    small_squares: int
    large_squares: int  # beyond LARGEST_SMALL_SQUARE, other than the open ones
    open_squares: int  # of the largest size, and a further half side clear of the cluster
    lines: int


WALKS = (
    Walk("1e6 particles", 5_000, True, 100, 5, 0, 20),
    Walk("1e9 particles", 400_000, True, 200, 60, 1_000, 30),
    Walk("Widest cluster", LARGEST_REACH, True, 200, 60, 12_000, 100),
    Walk("Scattered start", LARGEST_REACH, False, 1_000, 1_000, 150_000, 1_000),
)


def draw_errors(tables: Tables) -> DrawErrors:
    """Measure every table against its exact law."""
    gap, width = layout.ANNULUS_GAP, layout.ANNULUS_WIDTH
    return DrawErrors(
        squares={half_side: square_draws.square_error(tables.squares, half_side) for half_side in layout.HALF_SIDES},
        largest_square=square_draws.square_distribution_error(tables.squares, layout.MAX_HALF_SIDE),
        lines={level: square_draws.line_error(tables.curves, level) for level in square_draws.LINE_LEVELS},
        kaiser=square_draws.kaiser_error(tables.curves),
        sine=square_draws.sine_error(tables.curves),
        annulus={r: annulus_bias(r, r + gap, r + gap + width, layout.KAISER_BETA) for r in BIAS_REACHES},
    )


def worst_launch(errors: DrawErrors) -> float:
    """The largest error of the launch site's distribution function, at any reach."""
    return max(square_draws.launch_error(errors.kaiser, errors.sine, reach) for reach in _worst_reaches(LARGEST_REACH))


def walk_errors(errors: DrawErrors, walk: Walk) -> dict[str, float]:
    """Each source's bound on the error in the chance of ending on any set of sites, at any reach up to the walk's."""
    small = max(error for half_side, error in errors.squares.items() if half_side <= LARGEST_SMALL_SQUARE)
    reaches = _worst_reaches(walk.reach)
    launches = 1 + max(_relaunches(reach, walk.connected) for reach in reaches)
    return {
        "Small squares": walk.small_squares * small,
        "Large squares": walk.large_squares * max(errors.squares.values()),
        "Open squares": walk.open_squares * _GRADIENT * errors.largest_square,
        "Lines": walk.lines * _LINE_VARIATION * max(errors.lines.values()),
        "Launch tables": launches * max(_launch_effect(errors, reach) for reach in reaches),
        "Annulus": launches * max(errors.annulus.values()),
        "Relaunch": max(relaunch_error(walk, reach) for reach in reaches),
    }


def relaunch_error(walk: Walk, reach: int) -> float:
    """What starting again from the annulus, and not from the relaunch distance, changes over one walk."""
    border = 2 * reach + (1 << layout.LOWEST_LINE)
    first_line = border + min(border + reach, layout.MAX_HALF_SIDE)  # in x and in y: a square beyond the border
    odd_parts = walk.lines * 2 * first_line * reach  # an excursion takes at least one line step
    even_part = _relaunches(reach, walk.connected) * reach**2
    return 2 / math.pi * (odd_parts + even_part) / _relaunch_distance(reach) ** 2


def walk_shares(errors: DrawErrors) -> Shares:
    return {walk: walk_errors(errors, walk) for walk in WALKS}


def named_errors(errors: DrawErrors) -> dict[str, float]:
    """Each draw's error, under the name by which a broken bound is reported."""
    draws = {f"the square of half side {half_side:,}": error for half_side, error in errors.squares.items()}
    draws |= {f"the line at height 2^{level}": error for level, error in errors.lines.items()}
    return draws | {"the launch": worst_launch(errors)}


def _launch_effect(errors: DrawErrors, reach: int) -> float:
    """Each coordinate rounds to the wrong site as often as it is displaced, about half a width from the cluster."""
    wrong_site = 2 * square_draws.launch_displacement(errors.sine, reach)
    along_radius = errors.kaiser * math.log(1 + layout.ANNULUS_WIDTH / layout.ANNULUS_GAP)
    return _GRADIENT * (wrong_site / (layout.ANNULUS_WIDTH / 2) + along_radius)


def _relaunches(reach: int, connected: bool) -> float:
    """The mean number in a walk. The logarithm of a walker's distance is a fair game, between cluster and limit."""
    # A connected set is as easy to hit as a disc of a quarter of its length, and the reach is a little ahead of that.
    radius = max(_SITE_RADIUS, (reach - SMALLEST_REACH) / 5) if connected else _SITE_RADIUS
    outer = reach + layout.ANNULUS_GAP + layout.ANNULUS_WIDTH
    return math.log(outer / radius) / math.log(_relaunch_distance(reach) / outer)


def _relaunch_distance(reach: int) -> int:
    return 1 << min(reach.bit_length() + layout.RELAUNCH_BITS, layout.FARTHEST_BITS)


def _worst_reaches(largest: int) -> list[int]:
    """Both ends of the range, and each reach after which the relaunch distance doubles."""
    steps = [(1 << bits) - 1 for bits in range(SMALLEST_REACH.bit_length(), largest.bit_length())]
    return [SMALLEST_REACH, *steps, largest]
