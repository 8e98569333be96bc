"""The exact law of predicted rows, and paths drawn from it."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._typing import Array
from ..processes.timeline import label_paths
from .hypotheses import tails
from .schedule import Plan

if TYPE_CHECKING:
    from .results import LDOUPResults


def position_of(variable: Any, names: Sequence[Any]) -> int:
    """A series' position, from its name or else its position."""
    if variable in names and not (variable == 0 and names.index(0) > 0):
        return names.index(variable)
    if isinstance(variable, int | np.integer) and -len(names) <= variable < len(names):
        return int(variable) % len(names)
    raise ValueError(f"{variable!r} is neither the name nor the position of one of {list(names)}.")


class PredictionResults:
    """The law of each predicted row, with the parameters taken as known.

    Intervals, quantiles and probabilities come from Fourier inversion, not from a normal
    approximation.
    """

    def __init__(self, results: "LDOUPResults", plan: Plan) -> None:
        self._data, self._process, self._noise = (
            results.model._data,
            results.process,
            results._noise,
        )
        self._still = results.model._settings.still
        self.row_labels = plan.labels
        self._tau = self._process.lam * plan.horizons
        likelihood, params = results.model._likelihood, results._estimate.params
        start = likelihood.deviations(params)[plan.origins] * np.exp(-self._tau)[:, None]
        #: Where each row would be without an innovation.
        self._base = self._process.eta + _trend(results, plan) + start
        self._mean = self._base - np.expm1(-self._tau)[:, None] * self._process._law.cumulants[0]

    def _label(self, values: Array, name: str) -> Any:
        return self._data.label(values, self.row_labels, name)

    @property
    def _covariance(self) -> Array:
        share = -np.expm1(-2 * self._tau)[:, None, None]
        return share * self._process._law.covariance + self._noise.covariance(self._tau)

    @property
    def predicted_mean(self) -> Any:
        """The mean of each row."""
        return self._label(self._mean.copy(), "predicted_mean")

    @property
    def var_pred_mean(self) -> Any:
        """The covariance of each row, shape (rows, k, k); for one series, its variance."""
        single = len(self._data.names) == 1
        return self._label(self._covariance[:, 0], "var_pred_mean") if single else self._covariance

    @property
    def se_mean(self) -> Any:
        """The standard deviation of each row."""
        return self._label(np.sqrt(np.einsum("ikk->ik", self._covariance)), "se_mean")

    def _quantiles(self, q: Array) -> Array:
        """Shape (len(q), rows, k)."""
        distinct, which = np.unique(self._tau, return_inverse=True)
        return self._base + self._process._ppf(q[:, None], distinct, self._noise)[:, which]

    def quantile(self, q: Any) -> Any:
        """Each series' quantiles. Several ``q`` give columns (series, q), or q for one series."""
        levels = np.atleast_1d(np.asarray(q, float))
        found = self._quantiles(levels)
        if np.ndim(q) == 0:
            return self._label(found[0], "quantile")
        table, names = found.transpose(1, 2, 0), self._data.names
        if not self._data.labelled:
            return table[:, 0] if len(names) == 1 else table
        columns = pd.MultiIndex.from_product([names, levels]) if len(names) > 1 else levels
        return pd.DataFrame(table.reshape(len(table), -1), self.row_labels, columns)

    def cdf(self, x: Any) -> Any:
        """The probability that each series is at most ``x``: a number, or values for each row."""
        middle, atom = self._process._cdf(self._shocks(x), self._tau, self._noise, self._still)
        return self._label(middle + atom / 2, "cdf")

    def logpdf(self, x: Any) -> Any:
        """The joint log density of one or two series at ``x``, for each row: the log score."""
        log = self._process._logpdf(self._shocks(x), self._tau, self._noise, self._still)
        return pd.Series(log, self.row_labels, name="logpdf") if self._data.labelled else log

    def _shocks(self, x: Any) -> Array:
        names = list(self._data.names)
        if isinstance(x, pd.DataFrame) and set(names) <= set(x.columns):
            x = x[names]
        values = np.asarray(x, float)
        values = values[:, None] if values.ndim == 1 and len(names) == 1 else values
        fits = all(a in (1, b) for a, b in zip(values.shape[::-1], self._base.shape[::-1]))
        if values.ndim > 2 or not fits or not np.isfinite(values).all():
            raise ValueError(
                f"x must be finite and fit the shape {self._base.shape}, not {values.shape}."
            )
        return values - self._base

    def conf_int(self, alpha: float = 0.05) -> Any:
        """Equal-tailed intervals: the lower ends of all series, then the upper ends."""
        ends = np.hstack(list(self._quantiles(tails(alpha))))
        columns = [f"{end} {name}" for end in ("lower", "upper") for name in self._data.series]
        return pd.DataFrame(ends, self.row_labels, columns) if self._data.labelled else ends

    def summary_frame(self, endog: Any = 0, alpha: float = 0.05) -> pd.DataFrame:
        """One series' mean, standard deviation and interval."""
        k = position_of(endog, self._data.names)
        lower, upper = self._quantiles(tails(alpha))[..., k]
        columns = {"mean": self._mean[:, k], "mean_se": np.sqrt(self._covariance[:, k, k])}
        frame = pd.DataFrame(
            {**columns, "mean_ci_lower": lower, "mean_ci_upper": upper}, self.row_labels
        )
        return frame.rename_axis(columns=self._data.series[k])


def _trend(results: "LDOUPResults", plan: Plan) -> Array:
    slopes = results._estimate.params[results.model._likelihood.slopes]
    return plan.exog @ slopes.reshape(-1, results.model.k_series)


def draw(results: "LDOUPResults", plan: Plan, repetitions: int | None, rng: Any) -> Array:
    """Paths of shape (rows, k, repetitions)."""
    process = results.process
    if plan.origins[0] < 0:
        paths = process._paths(plan.gaps[1:], None, repetitions, rng)
    else:
        deviations = results.model._likelihood.deviations(results._estimate.params)
        paths = process._paths(
            plan.gaps, process.eta + deviations[plan.origins[0]], repetitions, rng
        )[1:]
    return paths + _trend(results, plan)[..., None]


def simulate(results: "LDOUPResults", plan: Plan, repetitions: int | None, rng: Any) -> Any:
    data, paths = results.model._data, draw(results, plan, repetitions, rng)
    if repetitions is None:
        return data.label(paths[..., 0], plan.labels)
    return label_paths(paths, plan.labels, pd.Index(data.names), True) if data.labelled else paths
