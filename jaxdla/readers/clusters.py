"""A cluster or a start, from a file, a run's folder, a data frame or an array."""

import dataclasses
import json
import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float64

from jaxdla.errors import InputError
from jaxdla.files import text_files
from jaxdla.files.paths import as_path, is_local
from jaxdla.machine import require_memory
from jaxdla.model.box import Box
from jaxdla.model.geometry import CONTINUUM_2D, CONTINUUM_3D, FRACTION_BITS, SQUARE, Geometry, find_geometry
from jaxdla.model.starts import check_start, check_start_size
from jaxdla.readers import lineage
from jaxdla.readers.arrays import object_table
from jaxdla.readers.arrival import is_arrival_order
from jaxdla.readers.columns import find_roles
from jaxdla.readers.coordinates import describe_columns, take_coordinates
from jaxdla.readers.formats import file_table
from jaxdla.readers.lineage import Parents
from jaxdla.readers.names import AXES
from jaxdla.readers.options import Columns, Numbers
from jaxdla.readers.periods import find_box
from jaxdla.readers.reading import Reading, counted, listed
from jaxdla.readers.spheres import Radii, take_radii
from jaxdla.readers.table import Picture, Positions, Roles, Table, leave_out_columns

_RUN_SITES, _RUN_RECORD = "sites.npy", "run.json"
_BYTES_PER_COORDINATE = 24  # The positions, and the copies that checking them makes.
_CONTACT_UNITS = 2**10  # Particles of an off-lattice run touch to well within so many of its units.


@dataclasses.dataclass(frozen=True, eq=False)
class FileCluster:
    """What `read_cluster` found."""

    positions: Positions  # Cartesian, with two or three columns and no repeats.
    parents: Parents | None  # The row of the site to which each stuck, -1 for a root; None if the file does not say.
    ordered: bool  # Whether the rows are in order of arrival.
    description: str  # One line: how many sites, from which columns, and what was left out.
    radii: Radii | None = None  # In the unit of the positions; None if the file has none.
    # The period of each axis, and 0 for one that has none; None if none has. The positions are not unwrapped.
    box: Float64[np.ndarray, " dimension"] | None = None
    picture: Picture | None = None  # If the file is one.
    file: str | None = None  # Its absolute path, by which writers know to leave it alone. None for an array.


class _Particles(NamedTuple):
    positions: Positions
    radii: Radii | None = None
    parents: Parents | None = None

    def among(self, rows: np.ndarray) -> "_Particles":
        radii = None if self.radii is None else self.radii[rows]
        return _Particles(self.positions[rows], radii, lineage.parents_among(rows, self.parents))

    def are_in_order(self, box: Box | None) -> bool:
        return is_arrival_order(self.positions, self.parents, self.radii, box)


def read_cluster(
    file: Any,
    *,
    columns: Columns = None,
    foreground: str | None = None,
    box: Numbers = None,
    crop: Numbers = None,
    threshold: Numbers = None,
    frame: int | None = None,
) -> FileCluster:
    """The cluster in a file, a finished run's folder, a data frame or an array.

    `columns` names or numbers (from 1) the coordinates, as in "x,y" or "3,4,5,parent=2". `foreground` says which of a
    picture's pixels are sites: "dark", "light", or by default "auto", those that stand out from its border; "exact"
    takes even the faintest. A guess that could change the cluster gets a warning, and a file that could mean two
    things an InputError.

    `box` is the period of each axis, or one for all, with 0 for none; it overrules the file's. `crop` is the part of a
    picture to read: left, top, right and bottom, in pixels from its top left corner. `threshold` is the grey level that
    parts its sites from its ground. `frame` chooses one of a trajectory's or a film's, from 0, or from -1 for the last.
    """
    reading = Reading(
        _name_of(file), columns=columns, foreground=foreground, box=box, crop=crop, threshold=threshold, frame=frame
    )
    table, run_geometry = _open(file, reading)
    reading.pick_frame(1, usual=0)
    if table.picture is None and (reading.crop or reading.threshold is not None):
        reading.doubt("it is no picture, so it is read whole, with no crop or threshold.")
    picture = table.picture
    table, roles = find_roles(table, reading)
    require_memory(table.values[:, :3].size * _BYTES_PER_COORDINATE, f"reading {reading.name}")
    coordinates, rows = take_coordinates(table, roles, reading)
    positions = _positions(coordinates, run_geometry)
    periodic_box = find_box(table, roles, positions, reading)
    particles, ordered = _Particles(positions), run_geometry is not None
    if not table.grid:
        radii, roles = take_radii(table, roles, rows, positions, periodic_box, reading)
        particles, ordered, roles = _with_lineage(
            _Particles(positions, radii), periodic_box, table, rows, roles, reading
        )
    leave_out_columns(table, list(roles.values()), reading)
    description = reading.description(particles.positions.shape, _origin(table, roles, periodic_box, ordered, reading))
    periods = np.array(periodic_box.periods) if periodic_box else None
    place = os.path.realpath(reading.name) if _is_path(file) else None
    return FileCluster(
        particles.positions, particles.parents, ordered, description, particles.radii, periods, picture, place
    )


def _origin(table: Table, roles: Roles, box: Box | None, ordered: bool, reading: Reading) -> str:
    """Where the sites come from, for the description."""
    parts = [describe_columns(table, roles)]
    if "radius" in roles and not table.name(roles["radius"]) and not reading.asks_for("radius"):
        parts.append(f"with column {roles['radius'] + 1} taken for radii because the spheres then touch")
    if box:
        periods = listed(f"{period:g} in {axis}" for axis, period in zip(AXES, box.periods, strict=False) if period)
        parts.append(f"with a period of {periods}")
    return ", ".join([*parts, f"{'in' if ordered else 'with no'} order of arrival"])


def read_start(
    path: Any, *, space: str = "square", columns: Columns = None, foreground: str | None = None
) -> np.ndarray:
    """The sites in a file or in an earlier run's folder, checked and without repeats.

    The contents tell the kind of file, not its name. Tables and arrays keep their order; a picture's dark, opaque
    pixels are listed by y and then x, from (0, 0) at the bottom left. `columns` and `foreground` are as for
    `read_cluster`. On the triangular lattice, files and pictures give i and j. Off the lattice the result is float64
    centres in the file's own unit, which `grow` checks once it knows their `diameter`.
    """
    return read_sites(path, space=space, columns=columns, foreground=foreground)[0]


def read_sites(
    path: Any, *, space: str = "square", columns: Columns = None, foreground: str | None = None, role: str = "start"
) -> tuple[np.ndarray, str]:
    """What `read_start` gives, and one line on what was read. The `role` may also be "source" or "walls"."""
    geometry = find_geometry(space)
    reading = Reading(_name_of(path), geometry, role=role, columns=columns, foreground=foreground)
    table, run_geometry = _open(path, reading)
    if run_geometry not in (None, geometry) and geometry.is_lattice:
        raise reading.refusal(
            f"it is a run in the space {run_geometry.name}, and cannot start one in the space {geometry.name}; "
            f"use --space={run_geometry.name}."
        )
    table, roles = find_roles(table, reading)
    roles = {role: column for role, column in roles.items() if role in (*AXES, "occupied")}
    coordinates, _ = take_coordinates(table, roles, reading)
    if geometry.is_lattice:
        sites = check_start(coordinates, reading.name, geometry)
    else:
        check_start_size(len(coordinates), reading.name)
        sites = _positions(coordinates, run_geometry)
    if len(sites) < len(coordinates):
        reading.leave_out(counted(len(coordinates) - len(sites), "repeated site"))
    leave_out_columns(table, list(roles.values()), reading)
    return sites, reading.description(sites.shape, describe_columns(table, roles))


def _positions(coordinates: np.ndarray, run_geometry: Geometry | None) -> Positions:
    return run_geometry.positions(coordinates) if run_geometry else np.array(coordinates, np.float64, order="C")


def _is_path(file: Any) -> bool:
    return isinstance(file, str | bytes | os.PathLike)


def _name_of(file: Any) -> str:
    if _is_path(file):
        if not is_local(path := as_path(os.fsdecode(file))):
            raise InputError(f"{path} is in a bucket, and clusters and starts are read from the disk; copy it there.")
        return os.fspath(path)
    return "the data frame" if hasattr(file, "columns") else "the array"


def _open(file: Any, reading: Reading) -> tuple[Table, Geometry | None]:
    """The table, and the space if it is a run's sites."""
    if not _is_path(file):
        return _loose(object_table(file, reading))
    path = Path(reading.name)
    with text_files.reading(path):
        folder = path if path.is_dir() else path.parent
        geometry = _run_geometry(folder) if path == folder or path.name in (_RUN_SITES, _RUN_RECORD) else None
        if geometry or path == folder:
            path = folder / _RUN_SITES
            if not path.exists():
                raise InputError(f"{folder} is a folder with no {_RUN_SITES}; name a file, or a finished run's folder.")
        table = file_table(path, reading)
    if geometry is None:
        return _loose(table)
    if table.values.dtype.kind != "i" or table.values.shape[1] != geometry.dimension:
        raise InputError(f"{path} does not hold sites of the space {geometry.name}, as its {_RUN_RECORD} says it does.")
    return dataclasses.replace(table, grid=f"a run in the space {geometry.name}"), geometry


def _loose(table: Table) -> tuple[Table, Geometry | None]:
    """Away from its folder, an off-lattice run's array is known by its last particle's touching another."""
    values = table.values
    geometry = {2: CONTINUUM_2D, 3: CONTINUUM_3D}.get(values.shape[1])
    if geometry is None or values.dtype != geometry.site_dtype or table.names or np.ptp(values) < 2**FRACTION_BITS / 2:
        return table, None
    squares = sum((each[:-1] - float(each[-1])) ** 2 for each in values.T)
    if abs(np.sqrt(np.min(squares, initial=np.inf)) - 2**FRACTION_BITS) > _CONTACT_UNITS:
        return table, None
    return dataclasses.replace(table, grid=f"the sites of a run in the space {geometry.name}"), geometry


def _run_geometry(folder: Path) -> Geometry | None:
    """None if the folder is no run's."""
    path = folder / _RUN_RECORD
    if not path.is_file():
        return None
    try:
        record = json.loads(path.read_bytes())
    except (ValueError, RecursionError):
        raise InputError(f"{path} is damaged, so the run's space is not known; restore it from a copy.") from None
    settings = record.get("settings") if isinstance(record, dict) else None
    return find_geometry(settings.get("space", SQUARE.name)) if isinstance(settings, dict) else None


def _with_lineage(
    particles: _Particles, box: Box | None, table: Table, rows: np.ndarray | slice, roles: Roles, reading: Reading
) -> tuple[_Particles, bool, Roles]:
    """The particles with their parents and no repeats, whether they are in order, and the roles that were of use."""
    extras: dict[str, np.ndarray] = {
        role: table.values[rows, roles[role]] for role in ("id", "parent", "arrival") if role in roles
    }
    parents = lineage.parent_rows(extras, particles.positions) if "parent" in extras else None
    unused = {"id", "parent"} if parents is None else set()
    if "parent" in extras and parents is None:
        reading.doubt(
            f"left out column {table.label(roles['parent'])}: each parent must be the number of one other row, "
            "with no loops. If the rows' numbers are in a column, name it with --columns=id=COLUMN."
        )
    particles, times = particles._replace(parents=parents), extras.get("arrival")
    if (first := lineage.first_rows(particles.positions)) is not None:
        kept, parents = lineage.without_repeats(first, parents)
        particles, times = particles.among(kept)._replace(parents=parents), None if times is None else times[kept]
        reading.doubt(f"dropped {(repeats := counted(len(first) - len(kept), 'repeated site'))}.")
        reading.leave_out(repeats)
    ordered = False
    if times is not None and np.isfinite(times).all() and times.min() < times.max():
        by_time = particles.among(np.argsort(times, kind="stable"))
        # A time or a step could be of anything, so the sites must bear it out.
        is_stated = "arriv" in " ".join([table.name(roles["arrival"]), *reading.columns]).lower()
        if ordered := is_stated or by_time.are_in_order(box):
            particles = by_time
    if not ordered:
        unused.add("arrival")
        ordered = particles.are_in_order(box)
    return particles, ordered, {role: column for role, column in roles.items() if role not in unused}
