"""The summary in words: first the one dimension that suits the input, then the other figures."""

import re
import textwrap
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxdla.analysis.columns import Summary, Table, row_count, select_rows
from jaxdla.analysis.deposits import DEPOSIT_COLUMNS
from jaxdla.analysis.growth import anisotropy_column
from jaxdla.readers.reading import listed

LINE_WIDTH, NAME_WIDTH, VALUE_WIDTH = 110, 28, 22
HEADLINE_QS = (1, 3)  # those that theory predicts
LISTED_PIECES = 5
ENOUGH_FOR_AN_ERROR = 8  # clusters. The standard error of fewer is uncertain by over a quarter.
PIECE_NAMES = {
    "radius_of_gyration": "radius of gyration",
    "primary_radius": "primary radius",
    "projected_area": "projected area",
    "max_length": "greatest length",
}
# XML forbids these, and a terminal obeys them.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


class Finding(NamedTuple):
    name: str
    value: float
    error: float
    clusters: int
    remark: str = ""

    def line(self) -> str:
        text = _number(self.value) + (f" +- {self.error:.2g}" if self.clusters > 1 and self.error >= 0 else "")
        return f"  {self.name:<{NAME_WIDTH}}{text:<{VALUE_WIDTH}} {_counted(self.clusters)}{self.remark}"


def printable(label: str) -> str:
    """With control characters written as Python writes them."""
    return _UNPRINTABLE.sub(lambda found: found[0].encode("unicode_escape").decode(), label)


def is_result(dimension: float, summary: Summary) -> bool:
    """Whether a fit may be shown as a dimension: only if the input has one, and never above that of space."""
    return bool(summary["answer"]["method"][0] and dimension <= summary["answer"]["space_dimension"][0])


def headline(label: str, summary: Summary) -> str:
    findings = [each for each in (*_sizes(summary), *_others(summary)) if np.isfinite(each.value)]
    lines = [f"{printable(label)}: {_what(summary)}", *_answer(summary["answer"])]
    lines += [each.line() for each in findings]
    if any(each.clusters > 1 for each in findings):
        lines.append("  In this list each +- is a standard error.")
    method = summary["answer"]["method"][0]
    if method and not (method == "fractal_law" and _is_several_as_one(summary)):
        lines += _other_dimensions(summary) + _own_dimensions(summary)
    return "\n".join([*lines, *_piece_list(summary)])


def _number(value: float) -> str:
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.5g}"


def _counted(clusters: int) -> str:
    return f"{clusters:,} clusters" if clusters > 1 else "one cluster"


def _what(summary: Summary) -> str:
    if "masses" in summary:
        count, mean, least, greatest = (
            summary["masses"][name][0] for name in ("clusters", "mass", "least", "greatest")
        )
        return f"{count:,} clusters that ended at masses from {least:,} to {greatest:,}, on average {mean:,.1f}"
    clusters, mass = summary["by_mass"]["clusters"][-1], summary["by_mass"]["mass"][-1]
    if clusters == 1 and _is_several_as_one(summary):
        return f"{row_count(summary['pieces']):,} pieces, of total mass {mass:,}"
    if clusters == 1 and row_count(summary.get("pieces", {})) > 1:
        return f"the largest of {row_count(summary['pieces']):,} pieces, mass {mass:,}"
    return f"{_counted(clusters)}, mass {mass:,}"


def _answer(table: Table) -> list[str]:
    row = {name: column[0] for name, column in table.items()}
    if not row["method"]:
        return _wrapped(f"no fractal dimension: {row['reason']}.", 2)
    method = "the law N = k (R / a)^D" if row["method"] == "fractal_law" else row["method"].replace("_", " ")
    value = f"{row['dimension']:.3f} +- {row['error']:.3f}"
    rough = ", and is itself rough with so few" if 1 < row["clusters"] < ENOUGH_FOR_AN_ERROR else ""
    return [
        f"  fractal dimension {value}, by {method}, from {_counted(row['clusters'])}",
        *_wrapped(f"Why this method: {row['reason']}.", 4),
        *_wrapped(f"The +- is {row['error_means']}{rough}. It leaves out the method's own bias.", 4),
    ]


def _wrapped(text: str, indent: int) -> list[str]:
    return textwrap.wrap(
        text, LINE_WIDTH, initial_indent=" " * indent, subsequent_indent="    ", break_on_hyphens=False
    )


def _last(table: Table, column: str, name: str = "", remark: str = "") -> Finding:
    name = name or column.replace("_", " ").replace("phi", " phi")
    return Finding(name, table[column][-1], table[f"{column}_error"][-1], table["clusters"][-1], remark)


def _sizes(summary: Summary) -> Iterator[Finding]:
    """Of clusters that ended at different masses, these are given at the last mass that all of them reached."""
    by_mass, remark = summary["by_mass"], ""
    if "masses" in summary:
        by_mass = select_rows(by_mass, by_mass["clusters"] == summary["masses"]["clusters"][0])
        if not row_count(by_mass):
            return
        remark = f", at mass {by_mass['mass'][-1]:,}"
    elif _is_several_as_one(summary):
        remark = ", all its pieces together"
    for name in ("radius_of_gyration", anisotropy_column(by_mass), "principal_ratio", *DEPOSIT_COLUMNS):
        if name in by_mass and (name in DEPOSIT_COLUMNS or np.isfinite(by_mass["radius_of_gyration"][-1])):
            yield _last(by_mass, name, remark=remark)
    if "pieces" in summary and not _lists_pieces(summary):
        for column, name in PIECE_NAMES.items():
            values = summary["pieces"][column]
            if column == "radius_of_gyration":
                if not summary["pieces"]["solid"].all():
                    continue
                name = "solid's radius of gyration"
            error = values.std(ddof=1) / np.sqrt(len(values)) if len(values) > 1 else np.nan
            yield Finding(name, values.mean(), error, len(values))


def _others(summary: Summary) -> Iterator[Finding]:
    space = summary["answer"]["space_dimension"][0]
    if (law := summary.get("fractal_law")) and is_result(law["dimension"][0], summary):
        yield _last(law, "prefactor", "prefactor k", f", with D = {law['dimension'][0]:.3f}, {law['fitted'][0]}")
    if "tree" in summary:
        yield from (_last(summary["tree"], name) for name in ("bifurcation_ratio", "length_ratio", "path_exponent"))
    if "penetration" in summary:
        yield _last(summary["penetration"], "penetration_depth")
        fits = summary["generalised_dimensions"]
        for q, dimension, error in zip(fits["q"], fits["dimension"], fits["error"], strict=True):
            if q in HEADLINE_QS and dimension <= space:
                yield Finding(f"harmonic measure's D({q})", dimension, error, summary["penetration"]["clusters"][0])


def _other_dimensions(summary: Summary) -> list[str]:
    fits, answer = summary["dimensions"], summary["answer"]
    others = []
    for method, dimension in zip(fits["method"], fits["dimension"], strict=True):
        if method != answer["method"][0] and is_result(dimension, summary):
            clusters = summary["scaling"]["clusters"][summary["scaling"]["method"] == method][0]
            others.append(f"{method.replace('_', ' ')} {dimension:.2f} ({_counted(clusters)})")
    return _wrapped(f"For comparison only: {', '.join(others)}.", 2) if others else []


def _is_several_as_one(summary: Summary) -> bool:
    """Whether separate pieces were measured as one cluster."""
    return "pieces" in summary and bool(summary["by_mass"]["mass"][-1] > summary["pieces"]["mass"][0])


def _lists_pieces(summary: Summary) -> bool:
    """Whether they are unlike, so that their means would say little."""
    pieces = summary["pieces"]
    return bool(pieces["piece"].any() or pieces["mass"][0] != pieces["mass"][-1])


def _piece_list(summary: Summary) -> list[str]:
    if "pieces" not in summary or not _lists_pieces(summary):
        return []
    pieces = summary["pieces"]
    count = row_count(pieces)
    lines = [
        f"  Its {count:,} pieces:" if count <= LISTED_PIECES else f"  The largest of its {count:,} pieces:",
        f"  {'mass':>10}" + "".join(f"{name:>20}" for name in PIECE_NAMES.values()),
    ]
    for row in range(min(count, LISTED_PIECES)):
        sizes = "".join(f"{_number(pieces[name][row]):>20}" for name in PIECE_NAMES)
        if pieces["spans"][row]:
            sizes = f"  spans the box along {listed(pieces['spans'][row])}"
        lines.append(f"  {pieces['mass'][row]:>10,}{sizes}")
    return lines


def _own_dimensions(summary: Summary) -> list[str]:
    """Of clusters that were measured one by one."""
    if "own_dimensions" not in summary:
        return []
    fits = summary["own_dimensions"]
    shown = (fits["method"] == "box_counting") & (fits["dimension"] <= summary["answer"]["space_dimension"][0])
    fits = select_rows(select_rows(fits, shown), slice(LISTED_PIECES))
    each = [f"{value:.2f} at mass {mass:,}" for value, mass in zip(fits["dimension"], fits["mass"], strict=True)]
    return _wrapped(f"The largest one by one, by box counting: {'; '.join(each)}.", 2) if each else []
