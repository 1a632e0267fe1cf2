"""What the commands that measure runs share: measuring them, and writing tables and plots into a folder."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

from etils import epath
from matplotlib.figure import Figure

from jaxdla.analysis.csv_files import write_table
from jaxdla.analysis.growth import Table, growth_table
from jaxdla.analysis.summary import growth_summary, site_summary
from jaxdla.drawing.plots import save_figure
from jaxdla.files.writing import whole_file
from jaxdla.storage.load import EnsembleRun, Run

Summary = dict[str, Table]


def measure(runs: Sequence[Run | EnsembleRun], sample: int, **resolution: int) -> Summary:
    """All tables for runs of one model and mass, taken together. Those from sites use `sample` clusters at most."""
    model = runs[0].model
    growths = [
        growth_table(run.sites, model.centre, space=model.geometry) if isinstance(run, Run) else run.growth
        for run in runs
    ]
    stored = ([run.sites] if isinstance(run, Run) else run.sites for run in runs if run.sites is not None)
    clusters = list(itertools.islice(itertools.chain.from_iterable(stored), sample))
    return growth_summary(growths, model) | (site_summary(clusters, model, **resolution) if clusters else {})


def by_run(summaries: Mapping[str, Summary], name: str) -> dict[str, Table]:
    """The table `name` of each run that has it."""
    return {label: summary[name] for label, summary in summaries.items() if name in summary}


def save_table(path: epath.Path, table: Mapping[str, Any]) -> None:
    with whole_file(path, "w") as file:
        write_table(file, table)


def save_plot(path: epath.Path, figure: Figure) -> None:
    with whole_file(path) as file:
        save_figure(file, figure, path.suffix.removeprefix("."))
