"""The budget's command, and the page that quotes it."""

import re
from pathlib import Path

import pytest

from jaxdla.experiments import budget as command
from jaxdla.terminal.command_line import run

PAGE = Path(__file__).parents[3] / "docs" / "error-budget.md"
FIGURE = re.compile(r"\d\.\de-\d+")


def run_command(*arguments):
    with pytest.raises(SystemExit) as stop:
        run(command.main, command.define_flags, command.USAGE, arguments)
    return stop.value.code


def assert_on_the_page(printed):
    for section in re.split(r"\n(?=## )", printed):
        _assert_section(*section.strip().split("\n\n"))


def _assert_section(heading, *tables):
    """The tables are under their heading. Those that go through float64 may differ in their second digit."""
    section = PAGE.read_text(encoding="utf-8").split(f"\n{heading}\n")[1].split("\n## ")[0]
    blocks = {FIGURE.sub("#", block.strip()): block for block in section.split("\n\n")}
    for table in tables:
        stated, computed = (list(map(float, FIGURE.findall(text))) for text in (blocks[FIGURE.sub("#", table)], table))
        tolerance = 0.5 if "Madelung" in table else 0 if "Square, half side" in table else 0.15
        assert stated == pytest.approx(computed, rel=tolerance, abs=0)
