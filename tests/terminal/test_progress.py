import io
import itertools
import sys
import types

from jaxdla.terminal import progress


def test_log_gets_few_plain_lines_with_the_rate_since_resuming(monkeypatch, capsys):
    monkeypatch.setattr(progress, "time", types.SimpleNamespace(monotonic=itertools.count().__next__))
    with progress.Progress(5000, 105_000, "particles") as meter:
        for second in range(1, 101):
            meter.update(5000 + 1000 * second, 105_000, "note")
    lines = capsys.readouterr().err.split("\n")[:-1]
    assert lines[0] == "10,000 of 105,000 particles (10%) after 00:05, 1.00k particles/s, 01:35 left, note"
    assert len(lines) == 5


def test_terminal_gets_a_bar(monkeypatch):
    terminal = type("Terminal", (io.StringIO,), {"isatty": lambda _: True})()
    monkeypatch.setattr(sys, "stderr", terminal)
    with progress.Progress(500, 1000, "particles"):
        assert terminal.getvalue().startswith("\r 50%|")
        assert "left" in terminal.getvalue()
