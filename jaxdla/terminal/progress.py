"""Progress on standard error: a bar on a terminal, and a plain line now and then in a log."""

import contextlib
import math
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
    """Counts from `done` to `total` of `unit`, a plural noun."""

    def __init__(self, done: int, total: int, unit: str, shown: bool = True) -> None:
        self._first, self._unit = done, f" {unit}"
        self._began, self._next_line = time.monotonic(), FIRST_LINE_SECONDS if shown else math.inf
        self._bar = tqdm(
            initial=done,
            total=total,
            unit=self._unit,
            unit_scale=True,
            bar_format=_BAR,
            dynamic_ncols=True,
            miniters=0,  # The clock and the note move on even while nothing freezes.
            smoothing=0.05,
            leave=False,
            disable=None if shown else True,  # None: unless standard error is a terminal.
        )

    def __exit__(self, *_: object) -> None:
        with contextlib.suppress(OSError):
            self._bar.close()

    def update(self, done: int, total: int, note: str = "") -> None:
        """`total` may be an estimate that changes."""
        elapsed = time.monotonic() - self._began
        if not self._bar.disable:
            self._bar.total = total
            self._bar.set_postfix_str(note, refresh=False)
            self._bar.update(done - self._bar.n)
        elif elapsed >= self._next_line:
            self._next_line = elapsed + min(elapsed, LAST_GAP_SECONDS)
            meter = {"unit": self._unit, "unit_scale": True, "postfix": note, "initial": self._first}
            say(tqdm.format_meter(done, total, elapsed, bar_format=_LINE, **meter))
