"""Backtests of one-step forecast intervals: Kupiec (1995) and Christoffersen (1998)."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import xlogy

from .._arguments import tails
from .._typing import Array


def coverage(transforms: Array, names: Sequence[Hashable], alpha: float) -> pd.DataFrame:
    """From the probability integral transforms of one-step forecasts, shape (rows, len(names))."""
    low, high = tails(alpha)
    columns = [column[~np.isnan(column)] for column in transforms.T]  # a blank breaches nothing
    if (fewest := min(map(len, columns))) < 2:
        raise ValueError(f"test_coverage needs two or more rows to forecast, not {fewest}.")
    table = {}
    for name, pit in zip(names, columns):
        table[name, "lower"] = _tests(pit < low, low)
        table[name, "upper"] = _tests(pit > high, low)
        table[name, "both"] = _tests((pit < low) | (pit > high), alpha)
    index = pd.MultiIndex.from_tuples(list(table), names=["series", "tail"])
    return pd.DataFrame(list(table.values()), index)


def _tests(breached: Array, nominal: float) -> dict[str, float]:
    count, breaches = len(breached), int(breached.sum())
    kupiec = _likelihood_ratio(
        np.array([breaches, count - breaches]), count * np.array([nominal, 1 - nominal])
    )
    pairs = np.bincount(2 * breached[:-1] + breached[1:], minlength=4).reshape(2, 2)
    independence = _likelihood_ratio(pairs, stats.contingency.expected_freq(pairs))
    return {
        "nobs": count,
        "breaches": breaches,
        "expected": count * nominal,
        "rate": breaches / count,
        "kupiec": kupiec,
        "kupiec_pvalue": stats.chi2.sf(kupiec, 1),
        "independence": independence,
        "independence_pvalue": stats.chi2.sf(independence, 1),
        "christoffersen": kupiec + independence,
        "christoffersen_pvalue": stats.chi2.sf(kupiec + independence, 2),
    }


def _likelihood_ratio(observed: Array, expected: Array) -> float:
    return float(2 * (xlogy(observed, observed) - xlogy(observed, expected)).sum())
