"""Progress, and Ctrl-C."""

import pytest

import fkwc
from fkwc._core.threads import Threads
from fkwc.simulate import scenario

X = scenario("amoc", 60, n_points=12, strength=15).values.round(6)


def test_an_interrupt_stops_a_watched_kernel(monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    def endless(pulse):
        while not pulse[1]:
            pass

    monkeypatch.setattr("fkwc._core.threads.wait", interrupt)
    with pytest.raises(KeyboardInterrupt):
        Threads().watch(endless, "Waiting", 1)


def test_progress_goes_to_standard_error_when_asked(capsys, monkeypatch):
    monkeypatch.setattr("fkwc._core.threads._SECONDS_BEFORE_BAR", -1)
    fkwc.detect(X)
    assert capsys.readouterr() == ("", "")
    fkwc.detect(X, progress=True)
    out, err = capsys.readouterr()
    assert not out
    assert "Depth" in err
