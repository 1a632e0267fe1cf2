"""Tables and plots as files, for the commands that measure clusters."""

from collections.abc import Mapping
from typing import Any

from etils import epath
from matplotlib.figure import Figure

from jaxdla.analysis.columns import Summary, Table
from jaxdla.analysis.csv_files import write_table
from jaxdla.drawing.plots import save_figure
from jaxdla.files.writing import whole_file


def by_run(summaries: Mapping[str, Summary], name: str) -> dict[str, Table]:
    """The table `name` of each run that has it."""
    return {label: summary[name] for label, summary in summaries.items() if name in summary}


def save_table(path: epath.Path, table: Mapping[str, Any]) -> None:
    with whole_file(path, "w") as file:
        write_table(file, table)


def save_plot(path: epath.Path, figure: Figure) -> None:
    with whole_file(path) as file:
        save_figure(file, figure, path.suffix.removeprefix("."))
