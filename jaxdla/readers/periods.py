"""The periodic box around a cluster: as the caller gives it, or else as the file does."""

import numpy as np
from jaxtyping import Bool, Float64

from jaxdla.model.box import Box
from jaxdla.readers.names import AXES
from jaxdla.readers.reading import Reading, listed
from jaxdla.readers.table import Positions, Roles, Table

_TILT = 1e-9  # Of an edge's length. Any less is rounding.
_MOST_PERIODS = 1e9  # From the origin to a site. Beyond that, wrapping it would leave few digits.


def find_box(table: Table, roles: Roles, positions: Positions, reading: Reading) -> Box | None:
    """A period for each of the coordinates that are read."""
    dimension = positions.shape[1]
    if reading.box is None:
        periods = [table.periods.get(roles[axis], 0) for axis in AXES[:dimension]]
    elif len(reading.box) == 1:
        periods = [reading.box[0]] * dimension
    elif len(reading.box) == dimension or (len(reading.box) == 3 and not table.grid and table.values.shape[1] > 2):
        periods = list(reading.box[:dimension])  # A z that was 0 throughout has been left out.
    else:
        raise reading.refusal(f"its sites have {dimension} coordinates, so --box takes {dimension} periods, or one.")
    for axis, period, values in zip(AXES, periods, positions.T, strict=False):
        if period and np.abs(values).max() > _MOST_PERIODS * period:
            raise reading.refusal(f"the period of {axis}, {period:g}, is far too short for its sites; use --box.")
        if period and reading.box and np.ptp(values) > period:
            reading.doubt(f"its sites span {np.ptp(values):g} in {axis}, which is more than the period, {period:g}.")
    return Box.of(periods)


def periods_of_cell(
    edges: Float64[np.ndarray, "3 3"], is_periodic: Bool[np.ndarray, "3"], reading: Reading
) -> list[float]:
    """The periods of x, y and z in a simulation's cell, whose `edges` are rows. A tilted edge gives none."""
    lengths = np.abs(np.diagonal(edges))
    is_tilted = np.abs(edges - np.diag(np.diagonal(edges))).max(axis=1) > _TILT * lengths
    lost = [axis for axis, is_lost in zip(AXES, is_tilted & is_periodic, strict=True) if is_lost]
    if lost and reading.geometry is None and reading.box is None:
        reading.doubt(
            f"its box is tilted, so it is not taken as periodic in {listed(lost)}, and a cluster that crosses those "
            "sides falls into pieces. Unwrapped positions avoid that."
        )
    return np.where(is_periodic & ~is_tilted, lengths, 0).tolist()
