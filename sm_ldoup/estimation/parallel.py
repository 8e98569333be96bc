"""Jobs run in order, on whichever backend joblib has."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from functools import cache
from typing import TypeVar

import joblib
import numpy as np
from threadpoolctl import ThreadpoolController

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
            stack.enter_context(_blas().limit(limits=1))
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
    with _blas().limit(limits=1), joblib.parallel_config("sequential"):
        return job(*arguments)


@cache
def _blas() -> ThreadpoolController:
    """Found once, since that reads through every library that the process has loaded."""
    return ThreadpoolController().select(user_api="blas")
