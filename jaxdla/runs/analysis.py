"""What `analyze` returns: tables by name, which also print as a summary and show their plots."""

import base64
import html
import io
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import UInt8

from jaxdla.analysis.columns import Summary, Table, stack_tables
from jaxdla.analysis.reporting.headline import headline
from jaxdla.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

MarkedPicture = UInt8[np.ndarray, "rows columns 3"]
NOTEBOOK_PIXELS = 1000  # of a marked picture's longer side, at most


class Analysis(dict[str, Table]):
    """The tables that the `analyze` command writes, by name, each a dictionary of NumPy columns.

    It prints as the command's summary, and a notebook shows that with the plots. If it compares several inputs, each
    table has a first column `run` with their labels.

    Attributes:
        summaries: the tables of each input apart, by its label.
        pictures: each picture that was read, with its sites marked, as the command writes it to read.png.
    """

    def __init__(self, summaries: Mapping[str, Summary], pictures: Sequence[MarkedPicture] = ()) -> None:
        self.summaries, self.pictures = dict(summaries), list(pictures)
        super().__init__(next(iter(summaries.values())) if len(summaries) == 1 else self.labelled())

    def __repr__(self) -> str:
        return "\n".join(headline(label, summary) for label, summary in self.summaries.items())

    def labelled(self) -> Summary:
        """The tables with their column `run`, even if there is only one."""
        names = dict.fromkeys(name for summary in self.summaries.values() for name in summary)
        return {
            name: stack_tables({label: each[name] for label, each in self.summaries.items() if name in each}, "run")
            for name in names
        }

    def frame(self, name: str) -> "pd.DataFrame":
        """One table as a pandas data frame."""
        if name not in self:
            raise InputError(f"there is no table {name!r:.60}; there are {', '.join(self)}.")
        try:
            import pandas as pd
        except ImportError:
            raise InputError("a data frame needs pandas; install it with pip install pandas.") from None
        return pd.DataFrame(self[name]).infer_objects()

    def frames(self) -> dict[str, "pd.DataFrame"]:
        """Every table as a pandas data frame, by name."""
        return {name: self.frame(name) for name in self}

    def plots(self) -> dict[str, "Figure"]:
        """Matplotlib figures, by the names of the files that the command writes."""
        from jaxdla.drawing.plots import plot_summaries

        return plot_summaries(self.summaries)

    def _repr_pretty_(self, printer: io.TextIOBase, _cycle: bool) -> None:
        """Without this, IPython would print it as it does any dictionary."""
        printer.text(repr(self))  # type: ignore[attr-defined]

    def _repr_html_(self) -> str:
        from PIL import Image

        from jaxdla.drawing.plots import save_figure

        parts = [f"<pre>{html.escape(repr(self))}</pre>"]
        for marked in self.pictures:
            picture = Image.fromarray(marked)
            picture.thumbnail((NOTEBOOK_PIXELS, NOTEBOOK_PIXELS))
            picture.save(file := io.BytesIO(), "PNG")
            parts.append(_image_tag("what was read", file))
        for name, figure in self.plots().items():
            save_figure(file := io.BytesIO(), figure)
            parts.append(_image_tag(name, file))
        return "\n".join(parts)


def _image_tag(name: str, png: io.BytesIO) -> str:
    source = f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"
    return f'<p><img alt="{name}" style="max-width: 100%" src="{source}"></p>'
