"""statsmodels' tests of standardised residuals, on what is standard normal under this model."""

import numpy as np
from scipy.special import ndtri
from statsmodels.stats.stattools import jarque_bera
from statsmodels.tsa.stattools import breakvar_heteroskedasticity_test

from .._typing import Array
from ..estimation.record import Fitted
from .diagnostics import counted_pit

# A transform nearer than this to 1 is rounded to 1, so a score is at most 8.1 either way.
_EDGE = np.finfo(float).eps
# The first and the last third of the rows must each hold two.
_FEWEST_ROWS = 5
_ALTERNATIVES = {
    **dict.fromkeys(["increasing", "inc", "i"], "increasing"),
    **dict.fromkeys(["decreasing", "dec", "d"], "decreasing"),
    **dict.fromkeys(["two-sided", "2-sided", "2"], "two-sided"),
}


def normal_scores(fitted: Fitted) -> Array:
    """The normal quantiles of the transforms, shape (series, rows)."""
    pit = counted_pit(fitted)
    if len(pit) < _FEWEST_ROWS:
        raise ValueError(f"The test needs at least {_FEWEST_ROWS} rows, and has {len(pit)}.")
    return ndtri(np.clip(pit.T, _EDGE, 1 - _EDGE))


def normality(fitted: Fitted, method: str | None) -> Array:
    if method is not None and str(method).lower() != "jarquebera":
        raise ValueError(f"method must be 'jarquebera', not {method!r}.")
    return np.array([jarque_bera(scores) for scores in normal_scores(fitted)])


def heteroskedasticity(fitted: Fitted, method: str | None, alternative: str, use_f: bool) -> Array:
    if method is not None and str(method).lower() != "breakvar":
        raise ValueError(f"method must be 'breakvar', not {method!r}.")
    side = _ALTERNATIVES.get(str(alternative).lower())
    if side is None:
        raise ValueError(
            f"alternative must be 'increasing', 'decreasing' or 'two-sided', not {alternative!r}."
        )
    rows = []
    for scores in normal_scores(fitted):
        statistic, pvalue = breakvar_heteroskedasticity_test(scores, alternative=side, use_f=use_f)
        rows.append([statistic, pvalue])
    return np.array(rows)
