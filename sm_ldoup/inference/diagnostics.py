"""Checks of a fit against its data."""

import numpy as np
import pandas as pd
from scipy import special, stats
from scipy.special import ndtri
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.stats.stattools import jarque_bera
from statsmodels.tsa.stattools import breakvar_heteroskedasticity_test

from .._typing import Array
from ..estimation.records import Fitted
from ..processes.components import ADJUSTMENT, DRIFT, WEIGHT
from .wald import criteria

#: The first and the last third of the rows must each hold two.
FEWEST_ROWS = 5
# A transform nearer than this to 1 is rounded to 1, so a score is at most 8.1 either way.
_EDGE = np.finfo(float).eps
_ALTERNATIVES = {
    **dict.fromkeys(["increasing", "inc", "i"], "increasing"),
    **dict.fromkeys(["decreasing", "dec", "d"], "decreasing"),
    **dict.fromkeys(["two-sided", "2-sided", "2"], "two-sided"),
}


def counted_pit(fitted: Fitted) -> list[Array]:
    """For each component, the transforms of its rows that are in the likelihood."""
    return [column for part in fitted.parts for column in part.pit[part.likelihood.first :].T]


def kolmogorov_smirnov(fitted: Fitted) -> tuple[Array, Array]:
    """Each series' statistic and exact p-value."""
    columns = counted_pit(fitted)
    counts = np.array([len(pit) for pit in columns])
    distances = [np.abs(np.sort(pit) - (np.arange(len(pit)) + 0.5) / len(pit)) for pit in columns]
    statistics = np.array([each.max() for each in distances]) + 0.5 / counts
    return statistics, stats.kstwo.sf(statistics, counts)


def uniformity(fitted: Fitted) -> pd.DataFrame:
    rows = np.column_stack(kolmogorov_smirnov(fitted))
    return pd.DataFrame(rows, pd.Index(fitted.components.labels), ["statistic", "pvalue"])


def serial_correlation(
    fitted: Fitted, method: str | None, df_adjust: bool, lags: int | None, squared: bool
) -> Array:
    prefix = {None: "lb", "ljungbox": "lb", "boxpierce": "bp"}.get(method)
    if prefix is None:
        raise ValueError(f"method must be 'ljungbox' or 'boxpierce', not {method!r}.")
    columns = [(pit - 0.5) ** (2 if squared else 1) for pit in counted_pit(fitted)]
    fewest = min(map(len, columns))
    lags = default_lags(fewest) if lags is None else lags
    if np.max(lags) >= fewest:
        raise ValueError(f"lags must be below the {fewest} rows, not {lags}.")
    lost = 1 if df_adjust else 0  # lambda's degree of freedom
    tests = [acorr_ljungbox(x, lags, boxpierce=True, model_df=lost) for x in columns]
    return np.array([test[[f"{prefix}_stat", f"{prefix}_pvalue"]].to_numpy().T for test in tests])


def portmanteau_pvalues(fitted: Fitted, squared: bool) -> Array:
    """Each series' Ljung-Box p-value at the default lags. statsmodels' takes quadratic time."""
    columns = [(pit - 0.5) ** (2 if squared else 1) for pit in counted_pit(fitted)]
    lags, statistics = np.arange(1, default_lags(min(map(len, columns))) + 1), []
    for column in columns:
        x, count = column - column.mean(), len(column)
        correlations = np.array([x[lag:] @ x[:-lag] for lag in lags]) / (x @ x)
        statistics.append(count * (count + 2) / (count - lags) @ correlations**2)
    return special.chdtrc(len(lags), statistics)


def default_lags(rows: int) -> int:
    """statsmodels' rule."""
    return max(min(10, rows // 5), 1)


def why_no_gaussian_comparison(fitted: Fitted) -> str | None:
    return fitted.specification.estimator.at(fitted.params).why_no_benchmark


def compare_gaussian(fitted: Fitted, model_name: str) -> pd.DataFrame:
    fitted.sample.require_data()
    if reason := why_no_gaussian_comparison(fitted):
        raise ValueError(reason)
    likelihood, own_llf = fitted.likelihood, float(fitted.llf_obs.sum())
    k, nobs = likelihood.k, len(likelihood.y[fitted.sample.own])
    own = criteria(fitted.estimate, own_llf, nobs)
    llf, rates = fitted.specification.estimator.benchmark()
    count = len(rates) + k * len(likelihood.regressors) + k * (k + 1) // 2
    of_the_mean = ("eta", WEIGHT, ADJUSTMENT, DRIFT)
    count += sum(len(likelihood.layout.indices(name)) for name in of_the_mean)
    indices = likelihood.layout.indices("lambda")
    labels = [fitted.param_names[index].replace("lambda", "half_life", 1) for index in indices]
    half_lives = np.log(2) / np.column_stack([fitted.params[indices], rates])
    table = pd.DataFrame(
        {
            "llf": [own_llf, llf],
            "df_model": [len(fitted.params) - len(fitted.estimate.fixed), count],
            "aic": [own.aic, -2 * llf + 2 * count],
            "bic": [own.bic, -2 * llf + np.log(nobs) * count],
            **dict(zip(labels, half_lives)),
        },
        index=[model_name, "Gaussian"],
    )
    # A plain count would mislead for a sum over pairs.
    return table.drop(columns=["aic", "bic"]) if likelihood.composite else table


def normal_scores(fitted: Fitted) -> list[Array]:
    """The normal quantiles of each component's transforms."""
    columns = counted_pit(fitted)
    if (fewest := min(map(len, columns))) < FEWEST_ROWS:
        raise ValueError(f"The test needs at least {FEWEST_ROWS} rows, and has {fewest}.")
    return [ndtri(np.clip(pit, _EDGE, 1 - _EDGE)) for pit in columns]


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
