"""Build a lattice's jump tables: which law stands on each rung of the ladder."""

import functools
from typing import NamedTuple

import numpy as np

from jaxdla.model.geometry import CUBIC, TRIANGULAR, Geometry
from jaxdla.tables.alias import alias_table
from jaxdla.tables.jumps import Jumps, clear_square, node_bits, rung_count
from jaxdla.tables.layout import THRESHOLD_BITS
from jaxdla.theory.lattice.jump_laws import Law, Window, exit_law, extrapolated_law, level_law, thinned_law

FIRST_LAUNCH = 96  # the least clear square whose level law serves the first reach; below it exit laws jump further
_SOLVED_SPACINGS = 6  # coarser laws are extrapolated from so many, to 1e-18
_LEAST_COLUMN_BITS = 6  # spare columns round the shortest jumps, which are the commonest, more finely


class Plan(NamedTuple):
    """How a lattice's tables trade their size against the length of the jumps."""

    widest_level: int  # the radius of the largest level law that fits the columns
    finest_spacing: int  # from which a thinned law jumps about as far as a level law would
    limit_spacing: int  # from which the lattice hardly shows, so that the rungs share the coarsest one's table
    # Thinning errs by about exp(-0.31 k (outer - inner)) at beta = 0.55 k (outer - inner), where k is the shortest
    # vector of the reciprocal lattice. The radii are the largest that then fit the columns.
    window: Window


PLANS = {
    TRIANGULAR: Plan(1280, 7, 34, Window(186, 203, 66)),  # 2**11 columns
    CUBIC: Plan(168, 4, 2**22, Window(45, 64, 66)),  # 2**14 columns
}


def rung_law(geometry: Geometry, rung: int) -> Law:
    """The exact law that a rung's table stands for."""
    plan, square, spacing = PLANS[geometry], clear_square(rung), _spacing(geometry, rung)
    if square < FIRST_LAUNCH:
        return exit_law(geometry, square)
    if spacing < plan.finest_spacing:
        return level_law(geometry, min(square, plan.widest_level**2))
    solved = _solved_spacings(geometry)
    if spacing in solved:
        return thinned_law(geometry, plan.window, spacing)
    return extrapolated_law(geometry, plan.window, spacing, solved)


def law_table(law: Law) -> np.ndarray:
    chances = np.maximum(law.chances, 0)  # at a window's very edge a chance is below its own error, of either sign
    return alias_table(chances, max((len(chances) - 1).bit_length(), _LEAST_COLUMN_BITS), THRESHOLD_BITS)


def build_jumps(geometry: Geometry) -> Jumps:
    """Every rung's table. Rungs with equal entries, or equal nodes, share them."""
    laws = [rung_law(geometry, rung) for rung in range(rung_count(geometry))]
    coarsest = law_table(laws[-1])
    tables = [law_table(law) if law.spacing < PLANS[geometry].limit_spacing else coarsest for law in laws]
    entries, first_entry = _pooled(tables)
    nodes, first_node = _pooled([_packed(geometry, law.nodes) for law in laws])
    return Jumps(
        entries=entries,
        nodes=nodes,
        first_entry=first_entry,
        column_bits=np.array([len(table).bit_length() - 1 for table in tables], np.int32),
        first_node=first_node,
        spacing=np.array([law.spacing for law in laws], np.int64),
        launch_radius=np.array([law.launch_radius for law in laws], np.int64),
    )


def _spacing(geometry: Geometry, rung: int) -> int:
    return PLANS[geometry].window.spacing(clear_square(rung))


@functools.cache
def _solved_spacings(geometry: Geometry) -> list[int]:
    spacings = {_spacing(geometry, rung) for rung in range(rung_count(geometry))}
    return sorted(each for each in spacings if each >= PLANS[geometry].finest_spacing)[:_SOLVED_SPACINGS]


def _packed(geometry: Geometry, nodes: np.ndarray) -> np.ndarray:
    bits = node_bits(geometry)
    return (nodes % (1 << bits) << bits * np.arange(geometry.dimension)).sum(axis=1).astype(np.uint32)


def _pooled(arrays: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The distinct arrays end to end, and where each of the given ones starts."""
    distinct = {array.tobytes(): array for array in arrays}
    starts = dict(zip(distinct, np.cumsum([0, *map(len, distinct.values())]), strict=False))
    return np.concatenate(list(distinct.values())), np.array([starts[array.tobytes()] for array in arrays], np.int32)
