"""Why a half-life may be wrong: what in the data misleads the fit, where, and what to do.

The likelihood learns most from the smallest moves, and from the first row. Least squares weighs
the rows otherwise, and is quick. So each suspect is tried the same way: least squares estimates
the rate without it, and it is named if the fit is far from that. A series gets the first cause that
holds, since one fault sets off the later checks too.
"""

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import TypeAlias

import numpy as np

from ..._arguments import critical_value
from ..._typing import Array
from ...estimation.records import Fitted
from ...inference.intervals.persistence import Persistence
from ...inference.intervals.rates import rate_of, rate_paths
from ...inference.residual_tests import Residuals
from ..wording import Note
from .cointegration import drift_or_follower, shared_walk, weights_note
from .data import far_start, floor_or_cap, level_shift, outliers, shifted_leg, ties, trading_time
from .dynamics import (
    random_walk,
    regressors,
    serial_correlation,
    trend,
    white_noise,
    worse_than_least_squares,
)
from .noise import excessive_errors, unnoticed_noise
from .series import Series

Check: TypeAlias = Callable[[Series], Note | None]

_OF_THE_DATA = (excessive_errors, floor_or_cap, outliers, level_shift, ties, far_start)
_OF_THE_DYNAMICS = (
    trend,
    white_noise,
    serial_correlation,
    unnoticed_noise,
    random_walk,
    worse_than_least_squares,
)


def causes(fitted: Fitted) -> Iterator[Note]:
    """Warnings, and advice where the half-life is not at stake. The fit is to its own sample."""
    estimate, likelihood, residuals = fitted.estimate, fitted.likelihood, Residuals(fitted)
    persistence = cache(partial(Persistence.of, fitted))
    limits = cache(partial(_rate_limits, fitted, persistence))
    clock, of_all = trading_time(fitted, residuals), None
    checks: list[Check] = [*_OF_THE_DATA, regressors, *_OF_THE_DYNAMICS]
    rates = likelihood.layout.indices("lambda")
    if fitted.specification.coint_rank:  # only the spread has a half-life
        if (note := shifted_leg(fitted) or drift_or_follower(fitted)) is not None:
            yield from filter(None, [note, clock])
            return
        of_all = weights_note(fitted, persistence().trace_test, has_limits=limits()[0, 0] > 0)
        # Weights without limits say all that the checks of the dynamics would.
        checks = [*_OF_THE_DATA, *(() if _warns(of_all) else _OF_THE_DYNAMICS)]
        fitted, residuals = fitted.reverting, Residuals(fitted.reverting)
    elif not set(rates) <= {*estimate.fixed, *estimate.recovered}:
        of_all = shared_walk(fitted, residuals, persistence)

    for k, index in enumerate(np.resize(rates, fitted.likelihood.k)):
        series = Series.of(fitted, k, residuals, limits)
        if likelihood.has_blanks:  # each has its own calendar
            clock = trading_time(series.fitted, series.residuals)
        if clock is not None:
            yield clock
        if not _warns(clock) and index not in estimate.fixed + estimate.recovered:
            yield from _up_to_a_warning(checks, series)
    if of_all is not None:
        yield of_all


def _warns(note: Note | None) -> bool:
    return note is not None and note.category == "warning"


def _rate_limits(fitted: Fitted, find: Callable[[], Persistence]) -> Array:
    """Those of the summary, so that no warning contradicts it. Shape (k, 2)."""
    persistence = find()
    paths = rate_paths(fitted, persistence, critical_value(0.05))
    limits = rate_of(np.array([path.values[[0, -1]] for path in paths]), persistence.gap)
    return np.resize(limits, (fitted.likelihood.k, 2))


def _up_to_a_warning(checks: list[Check], series: Series) -> Iterator[Note]:
    for check in checks:
        if (note := check(series)) is not None:
            yield note
            if note.category == "warning":
                return
