"""The error budget as the Markdown tables of docs/error-budget.md."""

from collections.abc import Iterable, Sequence

from jaxdla.model.limits import MIN_STICKING
from jaxdla.tables import budget, cross_checks, layout
from jaxdla.tables.budget import WALKS, DrawErrors
from jaxdla.tables.load import Tables

_STICKINGS = (0.1, MIN_STICKING)


def draws_table(errors: DrawErrors) -> str:
    """The worst error of each kind of draw."""
    by_bits: dict[int, list[int]] = {}
    for half_side in errors.squares:
        by_bits.setdefault(layout.fraction_bits(half_side), []).append(half_side)
    variation, distribution = "total variation", "distribution function"
    rows = [
        *(
            (f"Square, half side {group[0]:,} to {group[-1]:,}", variation, max(map(errors.squares.__getitem__, group)))
            for group in by_bits.values()
        ),
        (f"Square, half side {layout.MAX_HALF_SIDE:,}", distribution, errors.largest_square),
        ("Line, any height", distribution, max(errors.lines.values())),
        ("Launch radius curve", distribution, errors.kaiser),
        ("Launch sine and cosine", "value", errors.sine),
        ("Launch site, any reach", distribution, budget.worst_launch(errors)),
    ]
    return _table(["Draw", "Measured in", "Worst error"], rows)


def infinity_table(errors: DrawErrors) -> str:
    """The bias of the annulus, which stands for infinity."""
    rows = [(f"Exact annulus at reach {reach}", bias) for reach, bias in errors.annulus.items()]
    return _table(["In place of infinity", "Total variation"], rows)


def allowances_table() -> str:
    """The steps that the budget allows one walk."""
    fields = [field for field in budget.Walk._fields if field not in ("name", "connected")]
    rows = [(field.replace("_", " ").capitalize(), *(getattr(walk, field) for walk in WALKS)) for field in fields]
    return _table(["Allowance", *(walk.name for walk in WALKS)], rows)


def walks_table(errors: DrawErrors) -> str:
    """Each source's share of one walk's error, and their sum."""
    columns = [budget.walk_errors(errors, walk) for walk in WALKS]
    totals = [sum(column.values()) for column in columns]
    rows = [(source, *(column[source] for column in columns)) for source in columns[0]]
    rows.append(("**One walk**", *totals))
    rows += [(f"With sticking {chance}", *(total / chance for total in totals)) for chance in _STICKINGS]
    return _table(["Source", *(walk.name for walk in WALKS)], rows)


def cross_checks_table(tables: Tables) -> str:
    """How far the second methods are from the first."""
    squares = max(map(cross_checks.madelung_difference, cross_checks.MADELUNG_HALF_SIDES))
    lines = max(cross_checks.quadrature_difference(tables.curves, level) for level in cross_checks.QUADRATURE_LEVELS)
    rows = [("Squares by the Madelung sum, relative to the peak", squares), ("Lines by quadrature", lines)]
    return _table(["Second method", "Largest difference"], rows)


def each_table(errors: DrawErrors) -> str:
    """The error of every square table and line curve."""
    rows = [(f"Square, half side {half_side:,}", error) for half_side, error in errors.squares.items()]
    rows += [(f"Line, height 2^{level}", error) for level, error in errors.lines.items()]
    return _table(["Table", "Error"], rows)


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    cells = [list(header), *([_cell(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in cells)


def _cell(value: object) -> str:
    if isinstance(value, float) and value:
        return f"{value:.1e}"
    return value if isinstance(value, str) else f"{value:,.0f}"
