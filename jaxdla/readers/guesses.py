"""What a table's numbers show about columns that have no known names."""

import math

import numpy as np

from jaxdla.readers.matrices import is_mask
from jaxdla.readers.names import AXES
from jaxdla.readers.reading import listed
from jaxdla.readers.spheres import are_touching_radii

SAY_WHICH = "say which are the coordinates with --columns, by name or by number from 1"
SPHERES = (*AXES, "radius")
WIDEST = 16  # A row of more numbers than this is no single site.
_COMPARED_ROWS = 1000


def is_matrix(values: np.ndarray, wants_triples: bool) -> bool:
    """Two or three columns of 0 and 1 could be sites, unless their type or a repeated row says otherwise."""
    if values.dtype == bool:
        return True
    if values.shape[1] < 3 or len(values) == 1 or not is_mask(values):
        return False
    return values.shape[1] > 3 or (not wants_triples and _distinct_share(values) < 1)


def lies_on_its_side(values: np.ndarray) -> bool:
    """As np.savetxt(file, (x, y)) writes it."""
    return len(values) in (2, 3) and values.shape[1] > WIDEST


def guess_order(values: np.ndarray, has_id: bool, dimension: int | None) -> tuple[str, ...] | None:
    """The role of each column, if the numbers leave one likely. `dimension` is the one wanted, if any."""
    width = values.shape[1]
    if width == 2:
        return AXES[:2]
    if width == 4 and are_touching_radii(values[:, :3], values[:, 3]):
        return SPHERES
    is_numbered = not has_id and _counts_up(values[:, 0])
    if width == 3:
        if dimension == 3:
            return AXES
        # A bar along an axis counts up too, but then the other two columns repeat.
        if is_numbered and _distinct_share(values[:, 1:]) > 1 / 2:
            return ("id", "x", "y")
        if not has_id and _counts_up(values[:, 2]) and _distinct_share(values[:, :2]) > 1 / 2:
            return ("x", "y", "id")
        return AXES if dimension is None and not _is_field(values) else None
    if width > 5 or not (is_numbered or (len(values) == 1 and values[0, 0] == 0)):
        return None
    for place in (1, width - 1):  # dlaf writes the parent second, and jaxdla last.
        parents = values[:, place]
        if parents[0] == -1 and ((parents == np.rint(parents)) & (parents >= -1) & (parents < values[:, 0])).all():
            order = ["id", *AXES[: width - 2]]
            order.insert(place, "parent")
            return tuple(order)
    return ("id", *AXES) if width == 4 and is_numbered else None


def doubt_about(values: np.ndarray, numbers: np.ndarray, dimension: int | None) -> str:
    """Why there is no guess. Each remedy comes with its condition, so that following one cannot misread the file."""
    rows, width = values.shape
    remedies = [f"If each row is a site, {SAY_WHICH}."]
    if width == 3 and dimension == 2:
        remedies.append("If they are x, y and z, choose a space of three dimensions, such as cubic.")
    if width == 4 and (values[:, 3] > 0).all():
        centres, size = ",".join(map(str, numbers[:3])), numbers[3]
        remedies.append(
            f"If they are centres and radii, of spheres that do not just touch, use --columns={centres},radius={size}; "
            f"for diameters, diameter={size}."
        )
    if width in (3, 4) and _is_field(values):
        columns = f"{','.join(map(str, numbers[:-1]))},occupied={numbers[-1]}"
        remedies.append(f"If the last is 0 where there is no site, use --columns={columns}.")
    if rows in (2, 3):
        remedies.append(f"If the rows are {listed(AXES[:rows])}, use --columns=rows.")
    if rows > 1 and 4 * np.count_nonzero(~(values > 0)) > values.size:
        remedies.append("If it is a matrix whose empty cells are 0, use --columns=matrix.")
    if rows == 1 and width > WIDEST:
        remedies = ["Put each site on a row of its own."]
    return (
        f"there are {width:,} columns of numbers, and no header says what they are in this table of shape "
        f"{values.shape}. {' '.join(remedies)}"
    )


def fills_a_grid(coordinates: np.ndarray) -> bool:
    """Whether the rows are all the combinations of their coordinates, as in a dump of a whole lattice."""
    sides = [len(np.unique(values)) for values in coordinates.T]
    return min(sides) > 1 and math.prod(sides) == len(coordinates) and _distinct_share(coordinates) == 1


def _is_field(values: np.ndarray) -> bool:
    """Whether the last column is a value at each point of a grid."""
    return values[:, -1].min() < values[:, -1].max() and fills_a_grid(values[:, :-1])


def _counts_up(values: np.ndarray) -> bool:
    return len(values) > 1 and values[0] in (0, 1) and np.array_equal(values, int(values[0]) + np.arange(len(values)))


def _distinct_share(values: np.ndarray) -> float:
    head = values[:_COMPARED_ROWS]
    return len(np.unique(head, axis=0)) / len(head)
