"""How a fit is to be run."""

from collections.abc import Callable
from typing import NamedTuple

from .._typing import Array


class Iteration(NamedTuple):
    """Where a search stands."""

    number: int
    params: Array
    objective: float
    promised: float  # the gain that the next step is expected to bring


class Options(NamedTuple):
    estimator: str = "auto"
    cov_type: str = "opg"
    maxlags: int | None = None
    maxiter: int = 200
    #: Each is called at every iteration.
    observers: tuple[Callable[[Iteration], None], ...] = ()
    #: How many workers share the pairs of series; see `parallel.Workers`.
    n_jobs: int = 1
