"""The budget of a lattice that is walked by jumps."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxdla.model.geometry import CUBIC, TRIANGULAR, Geometry
from jaxdla.tables.budget.promises import Shares
from jaxdla.tables.building.ladder import PLANS, rung_law
from jaxdla.tables.decode import sampled_jump
from jaxdla.tables.jumps import Jumps, clear_square, relaunch_bits, rung_count
from jaxdla.theory.fixed import to_float
from jaxdla.theory.lattice.jump_laws import Law
from jaxdla.theory.lattice.thinning import Sweep, thinning_error

EXIT, LEVEL, THINNED = KINDS = ("exit", "level", "thinned")

_TURN_ERROR = 2.0**-60  # three turns do not share 60 bits evenly
_LEAST_RUNG_SHARE = 2 / 3  # of a squared distance, that the clear square of its rung exceeds
_DIPOLE_ALLOWANCE = 2  # for the weight with which a walker's place carries over to where it is lost


class JumpErrors(NamedTuple):
    """The errors of single draws in total variation, each by rung."""

    dense: dict[str, dict[int, float]]  # between a table and its law, for exit and level jumps
    # On the clear sphere after a thinned jump, and on the reach after a thinned launch, from each cause.
    as_jump: dict[str, dict[int, float]]
    as_launch: dict[str, dict[int, float]]
    launch_distance: float  # the most reaches from the centre at which a launch lands, in the mean square


class Walk(NamedTuple):
    """A kind of cluster, with allowances for the mean number of draws in one walk."""

    name: str
    connected: bool
    exit_jumps: int
    level_jumps: int
    thinned_jumps: int
    launches: int


WALKS = {
    TRIANGULAR: (
        Walk("1e5 particles", True, 40, 80, 50, 2),
        Walk("Widest cluster", True, 80, 200, 400, 2),
        Walk("Scattered start", False, 80, 400, 2_000, 3),
    ),
    CUBIC: (
        Walk("1e5 particles", True, 60, 120, 200, 3),
        Walk("Widest cluster", True, 80, 600, 5_000, 30),
        Walk("Scattered start", False, 500, 100_000, 3_000_000, 20_000),
    ),
}


def kind_of(jumps: Jumps, rung: int) -> str:
    return THINNED if jumps.spacing[rung] > 1 else LEVEL if jumps.launch_radius[rung] else EXIT


def table_errors(law: Law, sampled: Law) -> np.ndarray:
    """What a table adds to each of its law's chances, and to those of any nodes past the law's last."""
    errors = np.zeros(max(len(law.chances), len(sampled.chances)), object)
    errors[: len(sampled.chances)] += sampled.chances
    errors[: len(law.chances)] -= law.chances
    return to_float(errors)


def draw_errors(geometry: Geometry, jumps: Jumps) -> JumpErrors:
    """Measure every table against its exact law."""
    laws = [rung_law(geometry, rung) for rung in range(rung_count(geometry))]
    errors: dict[str, dict[int, np.ndarray]] = {kind: {} for kind in KINDS}
    for rung, law in enumerate(laws):
        errors[kind_of(jumps, rung)][rung] = table_errors(law, sampled_jump(geometry, jumps, rung))
    dense = {
        kind: {rung: np.abs(each).sum() / 2 + _TURN_ERROR for rung, each in errors[kind].items()}
        for kind in (EXIT, LEVEL)
    }
    window, thinned = PLANS[geometry].window, errors[THINNED]

    def by_cause(edge: int, radii: Sequence[float]) -> dict[str, dict[int, float]]:
        sweep = Sweep(geometry, laws[-1].nodes, edge)
        return {
            "thinning": {rung: thinning_error(geometry, window, jumps.spacing[rung], radii[rung]) for rung in thinned},
            "table": {rung: sweep.unevenness(each) + _TURN_ERROR for rung, each in thinned.items()},
        }

    as_jump = by_cause(window.outer, [math.sqrt(clear_square(rung)) for rung in range(len(laws))])
    as_launch = by_cause(window.inner, jumps.launch_radius.tolist())
    launch_distance = max(
        law.spacing * math.sqrt(to_float(law.chances) @ geometry.squared_length(law.nodes.T)) / least_reach
        for law, least_reach in zip(laws[1:], jumps.launch_radius, strict=False)
        if least_reach
    )
    return JumpErrors(dense, as_jump, as_launch, launch_distance)


def named_errors(errors: JumpErrors) -> dict[str, float]:
    """Each draw's error, under the name by which a broken bound is reported."""
    draws = _by_draw(errors).items()
    return {f"the {name} on rung {rung}": error for name, rungs in draws for rung, error in rungs.items()}


def walk_shares(geometry: Geometry, errors: JumpErrors) -> Shares:
    """Each source's bound on the error in the chance of ending on any set of sites."""
    exits, levels, thinned, launches = (max(rungs.values()) for rungs in _by_draw(errors).values())
    return {
        walk: {
            "Exit jumps": walk.exit_jumps * exits,
            "Level jumps": walk.level_jumps * levels,
            "Thinned jumps": walk.thinned_jumps * thinned,
            "Launches": walk.launches * max(levels, launches),
            "Relaunch": relaunch_error(geometry, errors, walk),
        }
        for walk in WALKS[geometry]
    }


def relaunch_error(geometry: Geometry, errors: JumpErrors, walk: Walk) -> float:
    """What launching a lost walker again, and not letting it come back by itself, changes over one walk."""
    nearness = 2.0 ** -relaunch_bits(geometry) / math.sqrt(_LEAST_RUNG_SHARE)  # the reach over the walker's distance
    if geometry.dimension == 2:
        return 2 / math.pi * (_DIPOLE_ALLOWANCE + walk.launches - 1) * nearness**2
    # Past the dipole a loss costs in proportion to the capacity, and there are launch distance / capacity of them.
    return (3 / 4 * _DIPOLE_ALLOWANCE + 5 / 2 * errors.launch_distance) * nearness**3


def _by_draw(errors: JumpErrors) -> dict[str, dict[int, float]]:
    draws = {f"{kind} jump": rungs for kind, rungs in errors.dense.items()}
    for name, causes in {"thinned jump": errors.as_jump, "thinned launch": errors.as_launch}.items():
        draws[name] = {rung: sum(cause[rung] for cause in causes.values()) for rung in causes["table"]}
    return draws
