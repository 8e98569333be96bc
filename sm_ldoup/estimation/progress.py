"""A sign of life during long work, shown only where someone is watching."""

import sys
import threading

from tqdm import tqdm

# Work that ends within this many seconds shows nothing.
_DELAY = 2.0
# The line is redrawn this often, so that its clock runs during a long step too.
_REDRAW = 0.25
_WITHOUT_TOTAL = "{desc}: {n_fmt} {unit}s [{elapsed}{postfix}]"


class Progress:
    """A context that counts steps on stderr, if that is a terminal or a notebook.

    With a ``total`` it is a bar, which stays; without, a line that is wiped at the end.
    """

    def __init__(self, label: str, unit: str, total: int | None = None, *, wanted: bool) -> None:
        self._label, self._unit, self._total = label, unit, total
        self._shown = wanted and _watched()
        self._steps, self._remark = 0, ""
        self._ended = threading.Event()
        self._painter = threading.Thread(target=self._paint, daemon=True)

    def __enter__(self) -> "Progress":
        if self._shown:
            self._bar = tqdm(
                desc=self._label,
                unit=self._unit,
                total=self._total,
                bar_format=_WITHOUT_TOTAL if self._total is None else None,
                leave=self._total is not None,
                delay=_DELAY,
                mininterval=0,
                miniters=0,
                smoothing=0,
            )
            self._painter.start()
        return self

    def __exit__(self, *error: object) -> None:
        if self._shown:
            self._ended.set()
            self._painter.join()
            self._redraw()
            self._bar.close()

    def step(self, remark: str = "") -> None:
        self._steps, self._remark = self._steps + 1, remark

    def _paint(self) -> None:
        while not self._ended.wait(_REDRAW):
            self._redraw()

    def _redraw(self) -> None:
        self._bar.set_postfix_str(self._remark, refresh=False)
        self._bar.update(self._steps - self._bar.n)


def _watched() -> bool:
    """A notebook's stream says that it is no terminal, so it is known by its class."""
    stream = sys.stderr
    if any(cls.__module__.startswith("ipykernel") for cls in type(stream).__mro__):
        return True
    try:
        return stream.isatty()
    except (AttributeError, ValueError):  # there is none, or it is closed
        return False
