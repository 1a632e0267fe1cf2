"""Tables as CSV files that a spreadsheet, pandas and `numpy.genfromtxt` all read alike."""

import contextlib
import csv
import math
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np

from jaxdla.analysis.blocks import blocks, check_sites, numbered_blocks
from jaxdla.analysis.specimen import Specimen
from jaxdla.model.geometry import find_geometry
from jaxdla.model.rules import parse_rule

SIGNIFICANT_DIGITS = 10  # far below any statistical error, and above the rounding noise of a long sum
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")  # a spreadsheet would run a cell that begins so


class _LineFeeds:
    """Ends rows with a line feed alone. If `csv` is told to, Python 3.11 leaves a cell's carriage return unquoted."""

    def __init__(self, text_file: IO[str]) -> None:
        self._file = text_file

    def write(self, row: str) -> int:
        return self._file.write(row.removesuffix("\r\n") + "\n")


def write_table(text_file: IO[str], columns: Mapping[str, Any]) -> None:
    """Write columns of equal length under their names. NaN and None become empty cells."""
    writer = csv.writer(_LineFeeds(text_file), lineterminator="\r\n")
    writer.writerow(map(_cell, columns))
    writer.writerows(map(_cell, row) for row in zip(*columns.values(), strict=True))


def write_sites(
    text_file: IO[str],
    sites: np.ndarray,
    rule: Any = None,
    start_mass: int = 1,
    scratch: Path | None = None,
    *,
    space: Any = "square",
) -> None:
    """`write_specimen`, for sites that grew by `rule`."""
    geometry = find_geometry(space)
    specimen = Specimen(check_sites(sites, geometry), geometry, start_mass, rule=parse_rule(rule, geometry))
    write_specimen(text_file, specimen, scratch)


def write_specimen(text_file: IO[str], specimen: Specimen, scratch: Path | None = None) -> None:
    """Write `index,x,y,parent`, with z in three dimensions, and without `parent` if the cluster has none.

    A lattice's own coordinates come before x and y if they are different ones, and particles' own `radius` after them.
    Parents that follow from a rule take 4 bytes a site in the folder `scratch`.
    """
    geometry, cartesian = specimen.geometry, "xyz"[: specimen.dimension]
    own = geometry.axes if geometry and geometry.is_lattice else ""
    real = "" if own == cartesian else cartesian
    with _parents_on_disk(specimen, scratch) as links:
        last = [] if links is None else ["parent"]
        reals = [*real] if specimen.radii is None else [*real, "radius"]
        text_file.write(",".join(["index", *own, *reals, *last]) + "\n")
        line = ",".join(["%d"] * (1 + len(own)) + ["%r"] * len(reals) + ["%d"] * len(last)) + "\n"
        link_blocks = None if links is None else blocks(links[:, None])
        for first, block in numbered_blocks(specimen.sites):
            columns = [np.arange(first, first + len(block))]
            columns += [block] if own else []
            columns += [specimen.cartesian(block)] if real else []
            columns += [] if specimen.radii is None else [specimen.radii[first : first + len(block)]]
            columns += [next(link_blocks)] if link_blocks else []
            text_file.write(line * len(block) % tuple(np.column_stack(columns).ravel().tolist()))


@contextlib.contextmanager
def _parents_on_disk(specimen: Specimen, scratch: Path | None) -> Iterator[np.ndarray | None]:
    if specimen.rule is None:
        yield specimen.parents
        return
    with tempfile.TemporaryFile(dir=scratch) as file:
        # Written out in full first: a mapping that meets a full disk kills the process instead of raising.
        for block in blocks(specimen.sites):
            file.write(bytes(4 * len(block)))
        file.flush()
        out = np.memmap(file, np.int32, "r+", shape=specimen.mass)
        yield specimen.parents_by_rule(out)


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return f"'{value}" if value.lstrip(" ").startswith(FORMULA_STARTS) else value
    if isinstance(value, float | np.floating):
        return "" if math.isnan(value) else f"{value + 0.0:.{SIGNIFICANT_DIGITS}g}"  # adding 0.0 turns -0 into 0
    return "" if value is None else str(value)
