import signal

import pytest

from jaxdla.terminal.signals import Stopped, StopSignals


def test_signal_stops_at_once_and_handlers_are_put_back():
    before = signal.getsignal(signal.SIGINT)
    with pytest.raises(Stopped, match="SIGINT") as stop, StopSignals():
        signal.raise_signal(signal.SIGINT)
    assert stop.value.exit_code == 130
    assert signal.getsignal(signal.SIGINT) is before


def test_deferred_work_survives_repeated_signals():
    saved = []

    def work():
        with StopSignals() as signals, signals.deferred():
            signal.raise_signal(signal.SIGTERM)
            signal.raise_signal(signal.SIGINT)
            saved.append(signals.received)

    with pytest.raises(Stopped, match="SIGTERM"):
        work()
    assert saved == [signal.SIGTERM]


def test_a_stop_that_a_library_turns_into_its_own_error_is_still_a_stop():
    def work():
        try:
            signal.raise_signal(signal.SIGTERM)
        except BaseException:
            raise ValueError("cannot convert") from None

    with pytest.raises(Stopped, match="SIGTERM"), StopSignals():
        work()
