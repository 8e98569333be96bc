"""A forecast as users get it: labelled by their times and names."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._arguments import tails
from .._typing import Array, Labelled, Table, Variable
from ..inputs.containers import is_labelled
from ..inputs.dataset import Dataset
from ..inputs.outcomes import as_numbers, position_of, read_outcomes, read_probabilities
from .law import Law


class PredictionResults:
    """The law of each predicted row; without ``parameter_uncertainty``, at the fitted parameters.

    Intervals, quantiles and probabilities come from Fourier inversion, not from a normal
    approximation. Where that has no exact form, as beyond one step on a moving scale, they come
    from seeded paths, and so are the same on every call. If the forecast was asked for with
    ``weights``, ``transform`` or ``average``, everything here speaks of that quantity.
    """

    def __init__(self, law: Law, data: Dataset, labels: pd.Index) -> None:
        """``data`` names the law's columns, and ``labels`` its rows."""
        self._law, self._data, self.row_labels = law, data, labels

    def _label(self, values: Array, name: str) -> Labelled:
        return self._data.label(values, self.row_labels, name)

    @property
    def predicted_mean(self) -> Labelled:
        """The mean of each row."""
        return self._label(self._law.mean.copy(), "predicted_mean")

    @property
    def var_pred_mean(self) -> Labelled:
        """The covariance of each row, shape (rows, k, k); for one series, its variance."""
        covariance = self._law.covariance.copy()
        if len(self._data.names) > 1:
            return covariance
        return self._label(covariance[:, 0], "var_pred_mean")

    @property
    def se_mean(self) -> Labelled:
        """The standard deviation of each row."""
        return self._label(self._law.sd.copy(), "se_mean")

    def quantile(self, q: ArrayLike) -> Labelled:
        """Each series' quantiles. Several ``q`` give columns (series, q), or q for one series."""
        return self._by_probability(q, self._law.quantiles, "quantile")

    def expected_shortfall(self, q: ArrayLike = 0.05) -> Labelled:
        """Each series' mean below its ``q`` quantile, or above it where ``q`` exceeds 0.5.

        It is a value of the series, not a loss. Several ``q`` give columns as in `quantile`.
        """
        return self._by_probability(q, self._law.shortfalls, "expected_shortfall")

    def _by_probability(self, q: ArrayLike, find: Callable[[Array], Array], name: str) -> Labelled:
        levels = read_probabilities(q)
        found = find(levels)
        return self._label(found[0], name) if np.ndim(q) == 0 else self._by_level(found, levels)

    def call(self, strike: Table) -> Labelled:
        """The expected payoff ``max(value - strike, 0)`` of each row, undiscounted.

        ``strike`` is a number; a list, which gives columns as in `quantile`; or a Series, a table
        or an array of rows by series with a strike for each row, such as `predicted_mean`.
        """
        return self._by_strike(strike, self._law.calls, "call")

    def put(self, strike: Table) -> Labelled:
        """The expected payoff ``max(strike - value, 0)`` of each row. See `call`."""
        return self._by_strike(strike, self._law.puts, "put")

    def _by_strike(self, strike: Table, find: Callable[[Array], Array], name: str) -> Labelled:
        if is_labelled(strike) or (isinstance(strike, np.ndarray) and strike.ndim == 2):
            return self._label(find(self._outcomes(strike, "strike")[None])[0], name)
        levels, shape = as_numbers(strike), (len(self.row_labels), len(self._data.names))
        if levels is None or not np.isfinite(levels).all():
            raise ValueError(
                "strike must be a finite number, a list of them, or a Series, DataFrame or 2-D "
                f"array with one for each row, not {strike!r}."
            )
        found = find(np.multiply.outer(levels, np.ones(shape)))
        is_list = np.asarray(strike).ndim > 0
        return self._by_level(found, levels) if is_list else self._label(found[0], name)

    def _by_level(self, found: Array, levels: Array) -> Labelled:
        """From values (levels, rows, k)."""
        table, names = found.transpose(1, 2, 0), self._data.names
        if not self._data.labelled:
            return table[:, 0] if len(names) == 1 else table
        columns = pd.MultiIndex.from_product([names, levels]) if len(names) > 1 else levels
        return pd.DataFrame(table.reshape(len(table), -1), self.row_labels, columns)

    def cdf(self, x: Table) -> Labelled:
        """The probability that each series is at most ``x``: a number, or values for each row."""
        return self._label(self._law.cdf(self._outcomes(x)), "cdf")

    def logpdf(self, x: Table) -> Labelled:
        """The joint log density of one or two series at ``x``, for each row: the log score."""
        log = self._law.logpdf(self._outcomes(x))
        return pd.Series(log, self.row_labels, name="logpdf") if self._data.labelled else log

    def _outcomes(self, x: Table, what: str = "x") -> Array:
        return read_outcomes(x, self._data.names, self.row_labels, what)

    def conf_int(self, alpha: float = 0.05) -> Labelled:
        """Equal-tailed intervals: the lower ends of all series, then the upper ends."""
        ends = np.hstack(list(self._law.quantiles(tails(alpha))))
        columns = [f"{end} {name}" for end in ("lower", "upper") for name in self._data.series]
        return pd.DataFrame(ends, self.row_labels, columns) if self._data.labelled else ends

    def summary_frame(self, endog: Variable = 0, alpha: float = 0.05) -> pd.DataFrame:
        """One series' mean, standard deviation and interval."""
        k = position_of(endog, self._data.names)
        columns = {"mean": self._law.mean[:, k], "mean_se": self._law.sd[:, k]}
        lower, upper = self._law.quantiles(tails(alpha))[..., k]
        frame = pd.DataFrame(
            {**columns, "mean_ci_lower": lower, "mean_ci_upper": upper}, self.row_labels
        )
        return frame.rename_axis(columns=self._data.series[k])
