"""Long work: jobs run in order on joblib's backend, and a progress bar."""

import itertools
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from functools import cache
from typing import TypeVar

import joblib
import numpy as np
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

Outcome = TypeVar("Outcome")

# A backend that cannot hand back its outcomes one by one gets this many jobs for each worker at a
# time: enough to even out their lengths, and few enough for progress to show.
_JOBS_AT_A_TIME = 8


def checked_n_jobs(n_jobs: int | None) -> int:
    """As joblib counts: -1 is every core, -2 all but one. None is 1."""
    if n_jobs is None:
        return 1
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, int | np.integer) or n_jobs == 0:
        raise ValueError(
            f"n_jobs must be a positive whole number, or -1 for every core, not {n_jobs!r}."
        )
    return int(n_jobs)


class Workers:
    """A context in which the same ``count`` workers serve any number of calls to `map`.

    With ``n_jobs=1`` a surrounding ``joblib.parallel_config``, such as Dask's, decides. BLAS rounds
    differently with more threads, so it has one throughout, here and in every worker.

    Examples
    --------
    >>> with Workers(1) as workers:
    ...     list(workers.map(pow, [(2, 3), (3, 2)]))
    [8, 9]
    """

    def __init__(self, n_jobs: int) -> None:
        self._n_jobs = None if n_jobs == 1 else n_jobs
        self.count: int = joblib.effective_n_jobs(self._n_jobs)

    def __enter__(self) -> "Workers":
        with ExitStack() as stack:
            stack.enter_context(_ONE_BLAS_THREAD)
            if self.count > 1:
                self._pool = stack.enter_context(_new_pool(self._n_jobs))
            self._open = stack.pop_all()
        return self

    def __exit__(self, *error: object) -> None:
        self._open.close()

    def map(self, job: Callable[..., Outcome], arguments: Iterable[tuple]) -> Iterator[Outcome]:
        """``job(*each)`` for each of ``arguments``, in order. Read all before the next call."""
        if self.count == 1:
            yield from itertools.starmap(job, arguments)
            return
        calls = (joblib.delayed(_alone)(job, *each) for each in arguments)
        if self._pool.return_as == "generator":
            yield from self._pool(calls)
            return
        while some := list(itertools.islice(calls, _JOBS_AT_A_TIME * self.count)):
            yield from self._pool(some)


def _new_pool(n_jobs: int | None) -> joblib.Parallel:
    """Arrays are copied to the workers: joblib's shared ones could not be written to."""
    backend, _ = joblib.parallel.get_active_backend()
    return_as = "generator" if backend.supports_return_generator else "list"
    return joblib.Parallel(n_jobs, return_as=return_as, max_nbytes=None)


def _alone(job: Callable[..., Outcome], *arguments: object) -> Outcome:
    """In a worker, which starts neither threads nor workers of its own."""
    with _ONE_BLAS_THREAD, joblib.parallel_config("sequential"):
        return job(*arguments)


class _OneBlasThread:
    """The limit is the whole process's, so the first thread in sets it and the last lifts it."""

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limiter = _blas().limit(limits=1)
            self._users += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limiter.restore_original_limits()


_ONE_BLAS_THREAD = _OneBlasThread()


@cache
def _blas() -> ThreadpoolController:
    """Found once, since that reads through every library that the process has loaded."""
    return ThreadpoolController().select(user_api="blas")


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
