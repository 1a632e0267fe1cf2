"""Each space's budget, as the Markdown tables of docs/error-budget.md."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from jaxdla.model.geometry import Geometry
from jaxdla.model.limits import MIN_STICKING
from jaxdla.tables import layout
from jaxdla.tables.budget import continuum, cross_checks, jumps, scenes, square
from jaxdla.tables.budget.promises import CONTINUUM_BOUND, WALK_BOUND, Shares, broken_bounds
from jaxdla.tables.drift import drift_squares
from jaxdla.tables.jumps import JUMPING_LATTICES, load_jumps
from jaxdla.tables.load import Tables, load_tables

_STICKINGS = (0.1, MIN_STICKING)


class Report(NamedTuple):
    title: str
    each: str  # a table of every draw's error
    tables: list[str]
    broken: list[str]  # a clause for each promise that does not hold


def lattice_reports(geometry: Geometry) -> list[Report]:
    """Measures a lattice's shipped tables, and adds their errors up over one walk. The square's serve scenes too."""
    title = geometry.title.capitalize()
    if geometry in JUMPING_LATTICES:
        jump_errors = jumps.draw_errors(geometry, load_jumps(geometry))
        draws, shares = jumps.named_errors(jump_errors), jumps.walk_shares(geometry, jump_errors)
        return [_report(title, draws, [_jump_draws_table(jump_errors)], shares)]
    errors = square.draw_errors(load_tables())
    annulus = [(f"Exact annulus at reach {reach}", bias) for reach, bias in errors.annulus.items()]
    tables = [_square_draws_table(errors), _cross_checks_table(load_tables())]
    tables.append(_table(["In place of infinity", "Total variation"], annulus))
    drifts = [(str(drift), drift_squares(drift).largest, scenes.drift_error(drift)) for drift in scenes.DRIFTS]
    drifts_table = _table(["Drift", "Largest half side", "Worst total variation"], drifts)
    return [
        _report(title, square.named_errors(errors), tables, square.walk_shares(errors)),
        _report("Scenes", scenes.named_errors(), [drifts_table], scenes.walk_shares(errors)),
    ]


def continuum_report(geometry: Geometry, errors: continuum.MoveErrors) -> Report:
    rows = [
        ("Direction", "the mean distance from the exact unit vector", errors.direction),
        ("Rounding of a jump", "the bias, in its last bit", errors.rounding),
        ("Off-centre jump", "the mean distance from the exact law, in last bits", errors.off_centre),
        ("Return", "the mean distance from the exact landing, in radii", errors.landing),
        ("Contact", "the largest gap or overlap, in diameters", errors.contact),
    ]
    tables, shares = [_table(["Move", "Measured as", "Error"], rows)], continuum.walk_shares(geometry, errors)
    return _report(geometry.title.capitalize(), {}, tables, shares, CONTINUUM_BOUND)


def _report(
    title: str, draws: dict[str, float], tables: list[str], shares: Shares, bound: float = WALK_BOUND
) -> Report:
    each = _table(["Draw", "Error"], draws.items()) if draws else ""
    tables = [*tables, _allowances_table(shares), _walks_table(shares)]
    return Report(title, each, tables, broken_bounds(draws, shares, bound))


def _square_draws_table(errors: square.DrawErrors) -> str:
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
        ("Launch site, any reach", distribution, square.worst_launch(errors)),
    ]
    return _table(["Draw", "Measured in", "Worst error"], rows)


def _cross_checks_table(tables: Tables) -> str:
    squares = max(map(cross_checks.madelung_difference, cross_checks.MADELUNG_HALF_SIDES))
    lines = max(cross_checks.quadrature_difference(tables.curves, level) for level in cross_checks.QUADRATURE_LEVELS)
    rows = [("Squares by the Madelung sum, relative to the peak", squares), ("Lines by quadrature", lines)]
    return _table(["Second method", "Largest difference"], rows)


def _jump_draws_table(errors: jumps.JumpErrors) -> str:
    draws = [(f"{kind.capitalize()} jump", "where it lands", rungs) for kind, rungs in errors.dense.items()]
    draws += [(f"Thinned jump: {cause}", "on the clear sphere", rungs) for cause, rungs in errors.as_jump.items()]
    draws += [(f"Thinned launch: {cause}", "on the reach", rungs) for cause, rungs in errors.as_launch.items()]
    rows = [(name, f"{min(rungs)} to {max(rungs)}", place, max(rungs.values())) for name, place, rungs in draws]
    return _table(["Draw", "Rungs", "Total variation", "Worst error"], rows)


def _allowances_table(shares: Shares) -> str:
    fields = [field for field in next(iter(shares))._fields if field not in ("name", "connected")]
    rows = [(field.replace("_", " ").capitalize(), *(getattr(walk, field) for walk in shares)) for field in fields]
    return _table(["Allowance", *(walk.name for walk in shares)], rows)


def _walks_table(shares: Shares) -> str:
    columns = list(shares.values())
    totals = [sum(column.values()) for column in columns]
    rows = [(source, *(column[source] for column in columns)) for source in columns[0]]
    rows.append(("**One walk**", *totals))
    rows += [(f"With sticking {chance}", *(total / chance for total in totals)) for chance in _STICKINGS]
    return _table(["Source", *(walk.name for walk in shares)], rows)


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    cells = [list(header), *([_cell(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in cells)


def _cell(value: object) -> str:
    if isinstance(value, float) and value:
        return f"{value:.1e}"
    return value if isinstance(value, str) else f"{value:,.0f}"
