"""Progress on standard error: a bar on a terminal or in a notebook, and a plain line now and then in a log."""

import contextlib
import sys
import time

from tqdm import tqdm

FIRST_LINE_SECONDS = 5.0
LAST_GAP_SECONDS = 300.0  # The gap between a log's lines doubles up to this.
_BAR = "{percentage:3.0f}%|{bar}| {n_fmt}/{total_fmt} [{elapsed}, {remaining} left, {rate_noinv_fmt}{postfix}]"
_LINE = "{n:,} of {total:,}{unit} ({percentage:.0f}%) after {elapsed}, {rate_noinv_fmt}, {remaining} left{postfix}"


def say(message: str) -> None:
    """A line on standard error. A closed terminal or pipe must not keep a run from being saved."""
    with contextlib.suppress(OSError):
        tqdm.write(message, file=sys.stderr)
        sys.stderr.flush()


class Progress(contextlib.AbstractContextManager):
    """Counts from `done` to `total` of `unit`, a plural noun. Without `done`, it begins at the first `update`.

    The bar is wiped at the end. With `leave` it stays, and a log gets a last line.
    """

    def __init__(self, done: int | None, total: int, unit: str, shown: bool = True, leave: bool = False) -> None:
        self._unit, self._shown, self._leave = f" {unit}", shown, leave
        self._bar: tqdm | None = None
        self._next_line, self._unsaid = FIRST_LINE_SECONDS, ""
        if shown and done is not None:
            self._begin(done, total)

    def __exit__(self, *_: object) -> None:
        if self._leave and self._unsaid:
            say(self._unsaid)
        if self._bar is not None:
            with contextlib.suppress(OSError):
                self._bar.close()

    def update(self, done: int, total: int, note: str = "") -> None:
        """`total` may be an estimate that changes."""
        if not self._shown:
            return
        bar = self._begin(done, total) if self._bar is None else self._bar
        if not bar.disable:
            bar.total = total
            bar.set_postfix_str(note, refresh=False)
            bar.update(done - bar.n)
            return
        elapsed = time.monotonic() - self._began
        meter = {"unit": self._unit, "unit_scale": True, "postfix": note, "initial": self._first}
        self._unsaid = tqdm.format_meter(done, total, elapsed, bar_format=_LINE, **meter)
        if elapsed >= self._next_line:
            say(self._unsaid)
            self._next_line, self._unsaid = elapsed + min(elapsed, LAST_GAP_SECONDS), ""

    def _begin(self, done: int, total: int) -> tqdm:
        self._first, self._began = done, time.monotonic()
        # A notebook's stream is no terminal, but it redraws a line as one does.
        in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
        self._bar = tqdm(
            initial=done,
            total=total,
            unit=self._unit,
            unit_scale=True,
            bar_format=_BAR,
            dynamic_ncols=not in_notebook,
            miniters=0,  # The clock and the note move on even while nothing freezes.
            smoothing=0.05,
            leave=self._leave,
            disable=False if in_notebook else None,  # None: unless standard error is a terminal.
        )
        return self._bar
