"""Forecasts many rows ahead from each window of a walk forward, scored beside two rivals."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

from .._arguments import positive_integer, tails
from .._exceptions import FitWarning, warn
from .._typing import Array
from ..estimation.estimate import Options
from ..estimation.records import Fitted
from ..estimation.windows import Window
from ..forecasting import schedule
from ..forecasting.blanks import filled
from ..forecasting.law import ForecastLaw, View
from ..forecasting.means import rows_of
from ..inputs.resolution import Precision
from ..inputs.sample import Sample
from ..inputs.time import show
from ..processes.gaussian import Gaussian
from .intervals.confidence import confidence
from .intervals.persistence import Persistence

# The CRPS is twice the mean pinball loss over all levels. These give it to about 0.1%.
_LEVELS = (np.arange(50) + 0.5) / 50
# The random walk's law needs this many of a window's changes.
_FEWEST_CHANGES = 10
_SCORES = ("crps", "crps_walk", "crps_gaussian")


def quantile_levels(alpha: float) -> Array:
    """Those of the band, and then those of the score."""
    return np.r_[tails(alpha), _LEVELS]


def read_horizons(steps: int | Sequence[int], first: Window, rows: int) -> list[int]:
    """For a sample of so many ``rows``, whose ``first`` window is the shortest."""
    given = [steps] if np.ndim(steps) == 0 else list(np.ravel(steps).tolist())
    horizons = list(dict.fromkeys(positive_integer(each, "steps") for each in given))
    if not horizons:
        raise ValueError("steps is empty. Pass a number of rows, or a list of them.")
    longest, size = max(horizons), first.end - first.first
    if longest > size - _FEWEST_CHANGES:
        raise ValueError(
            f"A window of {size} rows is too short for steps={longest}: the random walk that is "
            "compared needs the window's own changes over that many. Lengthen the window, or ask "
            f"for at most {size - _FEWEST_CHANGES}."
        )
    if first.end + longest > rows:
        raise ValueError(
            f"Only {rows - first.end} rows follow the first window, so no forecast of "
            f"steps={longest} has an outcome. Shorten the window or steps."
        )
    return horizons


def forecast_errors(
    fitted: Fitted,
    later: Fitted,
    horizons: list[int],
    *,
    levels: Array,
    weights: Array | None,
    uncertain: bool,
) -> dict[int, Array]:
    """For each horizon that ``later`` reaches, its outcome less the forecasts' quantiles.

    ``later`` is the window's fit on the rows after it. The shape is (forecasters, levels, columns).
    """
    view, found = View(weights), confidence(fitted, Persistence.of(fitted)) if uncertain else None
    ours = replace(view, confidence=None if found is None or found.is_certain else found)
    gaussian, later = filled(_gaussian_fit(fitted, later.sample)), filled(later)
    plan = schedule.prediction(later.sample, 0, None, True, None, None)
    past, errors = _observed(fitted.sample.all_rows.y, view), {}
    outcomes = _observed(np.where(later.blanks, np.nan, later.sample.y), view)[later.sample.own]
    for steps in (each for each in horizons if each <= len(outcomes)):
        row, route = rows_of(plan, slice(steps - 1, steps)), rows_of(plan, slice(steps))
        quantiles = [
            ForecastLaw(later, row, route, view=ours).quantiles(levels)[:, 0],
            np.transpose([_random_walk(column, steps, levels) for column in past.T]),
            ForecastLaw(gaussian, row, route, view=view).quantiles(levels)[:, 0],
        ]
        errors[steps] = outcomes[steps - 1] - np.array(quantiles)
    return errors


def _observed(values: Array, view: View) -> Array:
    """The view's columns, with NaN where they need a blank."""
    return np.where(view.involves(np.isnan(values)), np.nan, view.combined(np.nan_to_num(values)))


def _random_walk(past: Array, steps: int, levels: Array) -> Array:
    """Its quantiles so many rows after these; NaN if blanks leave too few such changes."""
    last = np.flatnonzero(~np.isnan(past))[-1]
    rows = steps + len(past) - 1 - last
    changes = past[rows:] - past[:-rows]
    changes = changes[~np.isnan(changes)]
    if len(changes) < _FEWEST_CHANGES:
        return np.full(len(levels), np.nan)
    return past[last] + np.quantile(changes, levels)


def _gaussian_fit(fitted: Fitted, later: Sample) -> Fitted:
    """To the same window, on the later rows. Only regressors, separate rates and a spread stay."""
    sample, precision = fitted.sample, fitted.sample.precision
    exact = Precision(
        0 * precision.resolution, np.zeros_like(precision.rounded), precision.zero_tolerance
    )
    specification = replace(
        fitted.specification,
        sample=replace(sample, precision=exact),
        driver=Gaussian(),
        diffusion=False,
        volatility="constant",
        transient="none",
        estimates_noise=False,
    )
    estimate = specification.estimator.estimate(None, {}, Options())
    if not estimate.converged:
        raise ValueError(
            f"The Gaussian rival's fit up to {show(sample.labels[-1])} did not converge. Use "
            "longer windows."
        )
    carried = Fitted(specification, estimate).followed_by(replace(later, precision=exact))
    return Fitted(carried, estimate)


def score_table(
    errors: list[dict[int, Array]], origins: Array, horizons: list[int], names: Sequence[Hashable]
) -> pd.DataFrame:
    """From the `forecast_errors` of the windows that end at these rows."""
    rows = []
    for steps in horizons:
        found = np.array([each[steps] for each in errors if steps in each])
        overlap = int(np.count_nonzero(origins[1 : len(found)] < origins[0] + steps))
        for k, name in enumerate(names):
            own = found[~np.isnan(found[..., k]).any(axis=(1, 2))]
            if not len(own):
                raise ValueError(
                    f"At steps={steps}, blanks leave no forecast of {name} to judge. Choose steps "
                    "that reach its rows, or other series with weights=."
                )
            band, rest = own[:, 0, :2, k], own[:, :, 2:, k]
            scores = 2 * (rest * (_LEVELS - (rest < 0))).mean(axis=2)
            rival = 1 + scores[:, 1:].mean(axis=0).argmin()
            rows.append(
                {
                    "nobs": len(own),
                    "coverage": np.mean((band[:, 0] >= 0) & (band[:, 1] <= 0)),
                    **dict(zip(_SCORES, scores.mean(axis=0))),
                    "pvalue": diebold_mariano(scores[:, 0] - scores[:, rival], overlap),
                }
            )
    index = pd.Index(horizons, name="steps")
    if len(names) > 1:
        series = pd.Index(names, tupleize_cols=False)
        index = pd.MultiIndex.from_product([horizons, series], names=["steps", "series"])
    table = pd.DataFrame(rows, index)
    if table["pvalue"].isna().any():
        warn(
            "Too few forecasts are clear of each other for a test, so pvalue is NaN. Use more "
            "data, or fewer steps.",
            FitWarning,
        )
    return table


def diebold_mariano(differences: Array, overlap: int) -> float:
    """The two-sided p-value of equal mean losses, where each overlaps so many later ones.

    It has Harvey, Leybourne and Newbold's correction for a small sample. Their variance can fall
    to 0 or below, so Newey and West's is its floor.
    """
    count, centred = len(differences), differences - differences.mean()
    if count < 2 * (overlap + 1):
        return np.nan
    if not centred.any():
        return 1.0
    lags = np.arange(-overlap, overlap + 1)
    covariances = np.correlate(centred, centred, "full")[count - 1 + lags] / count
    variance = max(covariances.sum(), covariances @ (1 - np.abs(lags) / (overlap + 1))) / count
    correction = (count - overlap) * (count - overlap - 1) / count**2
    statistic = differences.mean() * np.sqrt(correction / variance)
    return float(2 * stats.t.sf(abs(statistic), count - 1))
