"""What a forecast is of: ``weights @ transform(series)``, averaged over periods."""

import contextlib
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._arguments import positive_integer
from .._typing import Array, Labelled, Seed
from ..estimation.records import Fitted
from ..forecasting import means, paths
from ..forecasting.law import ForecastLaw, Law, View
from ..forecasting.schedule import Plan
from ..forecasting.uncertainty import Confidence
from ..inputs.dataset import Dataset
from ..inputs.outcomes import as_numbers
from ..inputs.sample import Sample
from ..inputs.time import kind
from ..processes.timeline import label_paths
from . import forward as curves
from .prices import PriceLaw, price_law

#: A weight for each series in order, or for some of them by name.
Weights: TypeAlias = ArrayLike | Mapping[Hashable, float] | pd.Series
#: "exp" for all the series, or for some of them by name.
Transform: TypeAlias = str | Mapping[Hashable, str | None]
#: From future times to their plan, with the same regressors.
PlanAt: TypeAlias = Callable[[pd.Index], Plan]
#: The name of a weighted sum of the series.
POSITION = "position"
# exp(50) is 5e21, beyond any sum of money.
_LARGEST_LOG = 50


@dataclass(frozen=True)
class Quantity:
    weights: Array | None  # (k,)
    logged: Array  # (k,): whether each series is the log of the price that is asked about
    frequency: str | None  # of the periods that are averaged
    quotes: list[curves.Quote] | None
    expected_scale: bool
    confidence: Confidence | None  # of the parameters, unless they are taken as known

    @classmethod
    def read(
        cls,
        sample: Sample,
        weights: Weights | None = None,
        transform: Transform | None = None,
        average: str | None = None,
        forward: curves.Curve | None = None,
        volatility: str = "paths",
        confidence: Confidence | None = None,
    ) -> "Quantity":
        """From the user's keywords."""
        logged = _read_transform(transform, sample.data.names)
        _check_logs(sample, logged)
        if not isinstance(volatility, str) or volatility not in ("paths", "expected"):
            raise ValueError(f"volatility must be 'paths' or 'expected', not {volatility!r}.")
        return cls(
            weights=None if weights is None else _read_weights(weights, sample.data.names),
            logged=logged,
            frequency=None if average is None else read_frequency(average, "average"),
            quotes=None if forward is None else curves.read_quotes(forward, sample, logged),
            expected_scale=volatility == "expected",
            confidence=confidence,
        )

    def columns(self, data: Dataset) -> Dataset:
        """The data, under the names of the quantity's columns."""
        return data if self.weights is None else replace(data, names=(POSITION,))

    def periods(self, labels: pd.Index) -> tuple[Array | None, pd.Index]:
        """The first row of each period, or None if there is no average; and the outputs' labels."""
        if self.frequency is None:
            return None, labels
        if kind(labels) not in ("dates", "periods"):
            raise ValueError(
                f"average needs rows with dates, and these have {kind(labels)}. Fit a series with "
                "a DatetimeIndex, or average the paths of simulate."
            )
        periods = curves.instants(labels).tz_localize(None).to_period(self.frequency)
        starts = np.flatnonzero(~periods.duplicated())
        return starts, periods[starts]

    def of_rows(self, values: Array, labels: pd.Index) -> tuple[Array, pd.Index]:
        """From the series' values (rows, ..., k) to the quantity's, with their labels."""
        starts, labels = self.periods(labels)
        view = View(self.weights, starts)
        prices = np.exp(values, out=values.copy(), where=self.logged)
        return view.averaged(view.combined(prices)), labels

    def law(self, fitted: Fitted, plan: Plan, plan_at: PlanAt) -> tuple[Law, pd.Index]:
        """On the rows of a forecast, with the labels of its outputs."""
        starts, labels = self.periods(plan.labels)
        shift = 0.0 if self.quotes is None else self._shifts(fitted, plan, plan_at, None)
        view = View(self.weights, starts, shift, self.expected_scale, confidence=self.confidence)
        if view.involves(self.logged[None]).any():
            return price_law(fitted, plan, view, self.logged), labels
        return ForecastLaw(fitted, plan, view=view), labels

    def simulate(
        self,
        fitted: Fitted,
        plan: Plan,
        plan_at: PlanAt,
        repetitions: int | None,
        seed: Seed,
        x0: Array | None,
    ) -> Labelled:
        count = 1 if repetitions is None else positive_integer(repetitions, "repetitions")
        shift = None if self.quotes is None else self._shifts(fitted, plan, plan_at, x0)
        drawn = paths.draw(fitted, plan, count, seed, x0, self.expected_scale, self.confidence)
        if shift is not None:
            drawn += shift[..., None]
        values, labels = self.of_rows(drawn.swapaxes(1, 2), plan.labels)
        data, values = self.columns(fitted.sample.data), values.swapaxes(1, 2)
        if repetitions is None:
            return data.label(values[..., 0], labels)
        return label_paths(values, labels, pd.Index(data.names), True) if data.labelled else values

    def _shifts(self, fitted: Fitted, plan: Plan, plan_at: PlanAt, x0: Array | None) -> Array:
        """Those that match the forward curve, shape (rows, k)."""
        sample = fitted.sample
        if plan.origins[0] != len(sample.kept) - 1:
            raise ValueError("forward quotes the rows after the sample, so it needs anchor='end'.")

        def row_means(whole: Plan, series: Array) -> Array:
            move = 0.0 if x0 is None else means.moved_start(fitted, whole, x0 - sample.y[-1])
            confidence = self.confidence and self.confidence.started_at(fitted, -1, x0)
            view = View(shift=move, expected_scale=self.expected_scale, confidence=confidence)
            return PriceLaw(fitted, whole, view, self.logged).row_means(series)

        return curves.shifts(sample, plan, self.quotes or [], plan_at, row_means, self.logged)


def _read_transform(transform: Transform | None, names: Sequence[Hashable]) -> Array:
    given = transform if isinstance(transform, Mapping) else dict.fromkeys(names, transform)
    if not set(given) <= set(names):
        raise ValueError(
            f"transform must name some of the series {list(names)}, not {list(given)}."
        )
    if not all(
        each is None or (isinstance(each, str) and each == "exp") for each in given.values()
    ):
        raise ValueError(
            "transform must be 'exp', for a fit to logs, or None, or a dict of those by series, "
            f"not {transform!r}."
        )
    return np.array([given.get(name) is not None for name in names])


def _check_logs(sample: Sample, logged: Array) -> None:
    for name, last in zip(np.array(sample.data.series)[logged], sample.y[-1, logged]):
        if abs(last) > _LARGEST_LOG:
            raise ValueError(
                f"transform='exp' is for a fit to natural logs, and {name} ends at {last:.6g}, "
                "which is the log of no price. Omit it, or fit np.log of the prices."
            )


def _read_weights(weights: Weights, names: Sequence[Hashable]) -> Array:
    given: object = weights
    if isinstance(weights, Mapping | pd.Series):
        keys = list(weights.keys())
        if set(keys) <= set(names) and len(set(keys)) == len(keys):
            given = [weights.get(name, 0.0) for name in names]
        elif isinstance(weights, Mapping) or keys != list(range(len(names))):
            raise ValueError(f"weights must name some of the series {list(names)}, not {keys}.")
    values = as_numbers(given)
    if values is None or len(values) != len(names) or not np.isfinite(values).all():
        raise ValueError(
            f"weights must be a finite number for each of {list(names)}, in order or by name, not "
            f"{weights!r}."
        )
    if not values.any():
        raise ValueError("weights are all 0, which leaves nothing to forecast.")
    return values


def read_frequency(text: str, what: str) -> str:
    """That of periods. pandas' names for their starts and ends, such as "ME", serve too."""
    if isinstance(text, str):
        name = text[0] if text in ("ME", "MS", "QE", "QS", "YE", "YS") else text
        with contextlib.suppress(TypeError, ValueError):
            if pd.PeriodDtype(name).freq.n == 1:
                return name
    raise ValueError(
        f"{what} must name one calendar period, such as 'W', 'M', 'Q' or 'Y', not {text!r}."
    )
