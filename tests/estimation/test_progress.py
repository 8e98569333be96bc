import io
import sys
import threading

import pytest
from cases import series

from sm_ldoup import OUWVAG
from sm_ldoup import _parallel as progress


class Terminal(io.StringIO):
    def __init__(self):
        super().__init__()
        self.written = threading.Event()

    def isatty(self):
        return True

    def write(self, text):
        self.written.set()
        return super().write(text)


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


@pytest.fixture(scope="module")
def model():
    return OUWVAG(series(range(120)))


def shown(monkeypatch, stream, work, delay=1e-6):
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "_DELAY", delay)
    work()
    return stream.getvalue()


@pytest.mark.slow
@pytest.mark.parametrize("stream", [Terminal, Notebook])
def test_long_work_shows_progress(model, monkeypatch, stream):
    text = shown(monkeypatch, stream(), lambda: model.fit().bootstrap(2, rng=0))
    assert "Fit: " in text and "objective" in text and "2/2" in text


@pytest.mark.slow
def test_a_log_a_refusal_and_short_work_show_none(model, monkeypatch):
    def work(**options):
        model.fit_constrained({"mu.x": 0.1}, **options).bootstrap(2, rng=0, **options)

    assert shown(monkeypatch, io.StringIO(), work) == ""
    assert shown(monkeypatch, Terminal(), lambda: work(progress=False)) == ""
    assert shown(monkeypatch, Terminal(), work, delay=3600) == ""


def test_progress_shows_during_a_step_and_ends_with_an_error(monkeypatch):
    terminal = Terminal()

    def work():
        with progress.Progress("Fit", "iteration", wanted=True):
            assert terminal.written.wait(60)
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        shown(monkeypatch, terminal, work)
    assert "Fit: 0 iterations" in terminal.getvalue() and terminal.getvalue().endswith("\r")
