"""Forecasts and simulation."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
import pandas as pd

from ..._arguments import check_steps, flag, seed_from
from ..._exceptions import FitWarning, warn
from ..._typing import Array, Labelled, Row, Seed, Table, Times, Variable
from ...estimation.records import Fitted
from ...forecasting import in_sample, means, passage, schedule
from ...forecasting.law import View, one_step_pit
from ...forecasting.prediction import PredictionResults
from ...forecasting.uncertainty import Confidence
from ...inference.var_backtests import coverage
from ...inputs.outcomes import Levels, check_rows, position_of, read_levels
from ...pricing.forward import Curve
from ...pricing.quantity import PlanAt, Quantity, Transform, Weights
from ...reports import plots
from ...reports.checks.long_run import coverage_warnings
from ...reports.fan_chart import fan_chart
from .base import ResultsBase

#: exog, exog_scale and measurement_error, for rows that the sample lacks.
Tables: TypeAlias = tuple[Table | None, Table | None, Table | None]
# A forecast of more rows than this rests on the long run.
_NEAR_ROWS = 20
# Within this share of the sample's rows, the error of the parameters hardly narrows a band.
_SAFE_SHARE = 0.02


class Forecasts(ResultsBase):
    def get_prediction(
        self,
        start: Row | None = None,
        end: Row | None = None,
        dynamic: bool | Row = False,
        information_set: str = "predicted",
        signal_only: bool = False,
        *,
        times: Times | None = None,
        exog: Table | None = None,
        exog_scale: Table | None = None,
        measurement_error: Table | None = None,
        weights: Weights | None = None,
    ) -> PredictionResults:
        """The law of each row from ``start`` to ``end`` inclusive, given the rows before it.

        Parameters
        ----------
        start, end
            Positions or times. They may lie past the sample, where ``exog`` is needed.
        dynamic
            From here on (True, an offset from ``start``, or a time) no further data are used.
        information_set : {"predicted", "filtered", "smoothed"}
            Within the sample, "filtered" also uses the row itself and "smoothed" all the rows.
            Both have Gaussian bands.
        signal_only
            Whether to leave out measurement error.
        times
            In place of ``start`` and ``end``: any times on the rows, between them or after them.
            Unless all are rows, the regressors are needed for each.
        exog, exog_scale, measurement_error, weights
            As in `get_forecast`.
        """
        check_rows(start=start, end=end, dynamic=dynamic)
        fitted, tables = self._filled, (exog, exog_scale, measurement_error)
        if str(information_set) not in ("predicted", "filtered", "smoothed"):
            raise ValueError(
                "information_set must be 'predicted', 'filtered' or 'smoothed', not "
                f"{information_set!r}."
            )
        is_dynamic = not isinstance(dynamic, bool | np.bool_ | None) or bool(dynamic)
        if is_dynamic and information_set != "predicted":
            raise ValueError(
                f"dynamic stops using the data, which {information_set!r} needs. Omit one."
            )
        route = None
        if times is None:
            plan, route = self._rows(start, end, dynamic, tables)
            schedule.warn_of_skipped_rows(fitted.sample, start, end)
        elif start is not None or end is not None or is_dynamic:
            raise ValueError("Pass times=, or else start, end and dynamic: each picks the rows.")
        else:
            plan = in_sample.plan_at(fitted.sample, times, *tables)
        self._check_reach(route or plan)
        quantity = Quantity.read(fitted.sample, weights)
        if signal_only is None or isinstance(signal_only, int):  # as statsmodels takes them
            signal_only = bool(signal_only)
        view = View(quantity.weights, signal_only=flag(signal_only, "signal_only"))
        law = in_sample.prediction_law(fitted, plan, route, view, information_set)
        return PredictionResults(law, quantity.columns(fitted.sample.data), plan.labels)

    def _rows(
        self, start: Row | None, end: Row | None, dynamic: bool | Row, tables: Tables
    ) -> tuple[schedule.Plan, schedule.Plan | None]:
        """The plan, and its route if its law depends on rows that it passes over."""
        fitted, sample = self._filled, self._filled.sample
        if start is None and sample.data.clock.lead_in:
            start = 0
        plan = schedule.prediction(sample, start, end, dynamic, *tables)
        from_nothing = ((plan.origins < 0) & np.isfinite(plan.gaps)).any()
        if fitted.components.first_row_given and from_nothing:  # leave the data after that row
            first = 0 if start is None else sample.data.clock.locate(start)
            plan = schedule.prediction(sample, start, end, int(sample.kept[0]) + 1 - first, *tables)
        needs_route = fitted.likelihood.scaled or not fitted.mean.is_first_order
        if not (needs_route and (plan.horizons[:1] > plan.gaps[:1]).any()):
            return plan, None
        clock, origin = sample.data.clock, plan.origins[0]
        first = clock.removed + (int(sample.kept[origin]) + 1 if origin >= 0 else 0)
        past_the_end = start is not None and clock.locate(start) >= len(clock.index)
        last = start if end is None and past_the_end else end
        return plan, schedule.prediction(sample, first, last, True, *tables)

    def predict(
        self,
        start: Row | None = None,
        end: Row | None = None,
        dynamic: bool | Row = False,
        information_set: str = "predicted",
        signal_only: bool = False,
        *,
        times: Times | None = None,
        exog: Table | None = None,
        exog_scale: Table | None = None,
        measurement_error: Table | None = None,
        weights: Weights | None = None,
    ) -> Labelled:
        """The mean of `get_prediction`."""
        return self.get_prediction(
            start,
            end,
            dynamic,
            information_set,
            signal_only,
            times=times,
            exog=exog,
            exog_scale=exog_scale,
            measurement_error=measurement_error,
            weights=weights,
        ).predicted_mean

    def _ahead(
        self,
        fitted: Fitted,
        steps: Row,
        times: Times | None,
        tables: Tables,
        confidence: Confidence | None,
    ) -> schedule.Plan:
        """The plan of a forecast, with the warnings that its length calls for."""
        check_rows(steps=steps)
        plan = schedule.forecast(fitted.sample, steps, times, *tables)
        self._check_reach(plan)
        rows = schedule.rows_ahead(plan, fitted.state.typical_gap)
        if confidence is None and rows > max(_SAFE_SHARE * self.nobs, 1):
            own = self._confidence  # which finds the persistence too
            for text in coverage_warnings(fitted, own, self._findings.persistence, plan):
                warn(text, FitWarning)
        return plan

    def _check_reach(self, plan: schedule.Plan) -> None:
        if schedule.rows_ahead(plan, self._filled.state.typical_gap) > _NEAR_ROWS:
            self._check_long_run()

    def _plan_at(self, tables: Tables) -> PlanAt:
        return lambda times: schedule.forecast(self._filled.sample, len(times), times, *tables)

    def _each_series(self, values: Levels | None, what: str) -> Array | None:
        return None if values is None else read_levels(values, self._filled.sample.data.names, what)

    def get_forecast(
        self,
        steps: Row = schedule.DEFAULT_STEPS,
        *,
        times: Times | None = None,
        exog: Table | None = None,
        exog_scale: Table | None = None,
        measurement_error: Table | None = None,
        weights: Weights | None = None,
        transform: Transform | None = None,
        average: str | None = None,
        forward: Curve | None = None,
        volatility: str = "paths",
        parameter_uncertainty: bool = False,
    ) -> PredictionResults:
        """The law of ``weights @ transform(series)`` on future rows, or of its averages.

        Parameters
        ----------
        steps, times
            A number of rows or a last date; or else any future times.
        exog, exog_scale
            The regressors of those rows.
        measurement_error
            Their known standard deviations; by default, the sample's median.
        weights
            One for each series in order, or for some by name. They give one series, "position".
        transform : {None, "exp"} or dict
            "exp" gives prices from a fit to their logs. ``{"gas": "exp"}`` does so for some
            series, and leaves the others as they are.
        average
            A frequency such as "M". Each period's future rows are averaged.
        forward
            Quotes by date or period, with a column for each series. Each period's rows are
            shifted, before the transform, so that their mean is its quote.
        volatility : {"paths", "expected"}
            "expected" holds the square of a moving scale on its expected path. The shocks are
            then independent, and a price has a mean.
        parameter_uncertainty
            Whether to allow for the error in the half-life, the long-run mean and ``beta``. Far
            ahead that widens the bands, often by much. The law then comes from seeded paths.

        Examples
        --------
        >>> from sm_ldoup import OUWVAG, OUWVAGProcess
        >>> process = OUWVAGProcess(lam=0.1, alpha=0.05, mu=0.0, Sigma=0.004, eta=1.0)
        >>> logs = process.simulate(pd.bdate_range("2023", "2023-12-31"), rng=0)
        >>> swaps = OUWVAG(logs).fit().get_forecast("2024-03", transform="exp", average="M")
        >>> swaps.call([2.5, 3.0]).shape
        (3, 2)
        """
        fitted, tables = self._filled, (exog, exog_scale, measurement_error)
        confidence = self._uncertainty(parameter_uncertainty)
        quantity = Quantity.read(
            fitted.sample, weights, transform, average, forward, volatility, confidence
        )
        plan = self._ahead(fitted, steps, times, tables, confidence)
        law, labels = quantity.law(fitted, plan, self._plan_at(tables))
        return PredictionResults(law, quantity.columns(fitted.sample.data), labels)

    def forecast(
        self,
        steps: Row = schedule.DEFAULT_STEPS,
        *,
        times: Times | None = None,
        exog: Table | None = None,
        exog_scale: Table | None = None,
        measurement_error: Table | None = None,
        weights: Weights | None = None,
        transform: Transform | None = None,
        average: str | None = None,
        forward: Curve | None = None,
        volatility: str = "paths",
        parameter_uncertainty: bool = False,
    ) -> Labelled:
        """The mean of `get_forecast`."""
        return self.get_forecast(
            steps,
            times=times,
            exog=exog,
            exog_scale=exog_scale,
            measurement_error=measurement_error,
            weights=weights,
            transform=transform,
            average=average,
            forward=forward,
            volatility=volatility,
            parameter_uncertainty=parameter_uncertainty,
        ).predicted_mean

    def impulse_responses(self, steps: int = 1, impulse: Variable = 0) -> Labelled:
        """What a shock of 1 to the series ``impulse`` adds to each series, 0 to ``steps`` rows on.

        The rows are a typical gap apart, and the other series' shocks are 0. With spikes it is the
        response to a small shock. Without ``coint_rank`` no series responds to another: those
        zeros are an assumption of the model, and not an estimate.
        """
        data = self._fitted.sample.data
        if isinstance(steps, bool) or not isinstance(steps, int | np.integer) or steps < 0:
            raise ValueError(f"steps must be a whole number of rows, 0 or more, not {steps!r}.")
        check_steps(steps)
        shock = np.eye(len(data.names))[position_of(impulse, data.names)]
        found = means.impulse_responses(self._filled, steps, shock)
        return data.label(found, pd.RangeIndex(steps + 1))

    def test_coverage(
        self,
        alpha: float = 0.01,
        start: Row | None = None,
        end: Row | None = None,
        *,
        weights: Weights | None = None,
    ) -> pd.DataFrame:
        """How often rows from ``start`` to ``end`` breach their one-step ``conf_int(alpha)``.

        Each series has a line for the "lower" and the "upper" quantile, which leave out alpha / 2
        each, and one for "both". "kupiec" tests the rate of breaches, "independence" that one
        does not make the next more likely, and "christoffersen" the two together. For rows out of
        sample, use ``results.append(later).test_coverage(start=later.index[0])``. With ``weights``
        the test is of that position.
        """
        sample = self._filled.sample
        sample.require_data()
        clock, quantity = sample.data.clock, Quantity.read(sample, weights)
        first = 0 if start is None else clock.locate(start, strict=False)
        last = len(clock.index) if end is None else clock.through(end)
        rows = np.flatnonzero((first <= sample.kept) & (sample.kept <= last))
        rows = rows[rows >= max(sample.own.start, 1)]  # the first follows from none
        pit = one_step_pit(self._filled, quantity.weights)[rows]
        return coverage(pit, quantity.columns(sample.data).names, alpha)

    def first_passage(
        self,
        level: Levels,
        steps: Row = schedule.DEFAULT_STEPS,
        *,
        times: Times | None = None,
        exog: Table | None = None,
        exog_scale: Table | None = None,
        measurement_error: Table | None = None,
        x0: Levels | None = None,
        parameter_uncertainty: bool = False,
    ) -> Labelled:
        """The chance that each series has reached ``level`` by each row of `get_forecast`.

        A level above the last value is reached from below, and one below it from above. It is a
        number, or one for each series, in order or by name. So is ``x0``, which stands for the
        last value: it moves the slow state, and leaves the scale. Only the rows are looked at, not
        the times between them. The chances come from seeded paths; the manual gives their error.
        """
        data = self._filled.sample.data
        levels, start = read_levels(level, data.names), self._each_series(x0, "x0")
        confidence = self._uncertainty(parameter_uncertainty)
        fitted = self._filled if x0 is None else self._filled.with_known_start()
        plan = self._ahead(fitted, steps, times, (exog, exog_scale, measurement_error), confidence)
        found = passage.first_passage(fitted, plan, levels, start, confidence=confidence)
        return data.label(found, plan.labels, "first_passage")

    def first_exit(
        self,
        lower: Levels,
        upper: Levels,
        steps: Row = schedule.DEFAULT_STEPS,
        *,
        times: Times | None = None,
        exog: Table | None = None,
        exog_scale: Table | None = None,
        measurement_error: Table | None = None,
        x0: Levels | None = None,
        parameter_uncertainty: bool = False,
    ) -> Labelled:
        """The chances that, by each row, ``lower`` was reached first, and that ``upper`` was.

        The arguments are as in `first_passage`, and the start lies between the two levels. The
        columns are "lower" and "upper", for each series if there are several. A cointegrated fit
        speaks of its spread.
        """
        whole = self._filled if x0 is None else self._filled.with_known_start()
        if self.model.coint_rank:  # a spread is seen on the complete rows alone
            whole = self._fitted
        fitted = whole.reverting
        data, sides = fitted.sample.data, ["lower", "upper"]
        band = read_levels(lower, data.names, "lower"), read_levels(upper, data.names, "upper")
        start = None if x0 is None else read_levels(x0, data.names, "x0")
        confidence = self._uncertainty(parameter_uncertainty)
        plan = self._ahead(whole, steps, times, (exog, exog_scale, measurement_error), confidence)
        confidence = confidence and confidence.restrict(list(range(len(data.names))))
        found = passage.first_exit(fitted, plan, *band, start, confidence=confidence)
        if not data.labelled:
            return found[:, 0] if len(data.names) == 1 else found
        columns = pd.MultiIndex.from_product([data.names, sides]) if len(data.names) > 1 else sides
        return pd.DataFrame(found.reshape(len(found), -1), plan.labels, columns)

    def plot_forecast(
        self,
        steps: Row = schedule.DEFAULT_STEPS,
        *,
        times: Times | None = None,
        exog: Table | None = None,
        exog_scale: Table | None = None,
        measurement_error: Table | None = None,
        weights: Weights | None = None,
        transform: Transform | None = None,
        average: str | None = None,
        forward: Curve | None = None,
        volatility: str = "paths",
        variable: Variable = 0,
        levels: tuple[float, ...] = (0.5, 0.9, 0.99),
        history: int = 100,
        ax: plots.Axes = None,
        parameter_uncertainty: bool = False,
    ) -> plots.Figure:
        """A fan chart of `get_forecast` after the last ``history`` rows. Returns the Figure.

        Where a price has no mean, the line is its median.
        """
        fitted, tables = self._filled, (exog, exog_scale, measurement_error)
        confidence = self._uncertainty(parameter_uncertainty)
        quantity = Quantity.read(
            fitted.sample, weights, transform, average, forward, volatility, confidence
        )
        plan = self._ahead(fitted, steps, times, tables, confidence)
        law, labels = quantity.law(fitted, plan, self._plan_at(tables))
        return fan_chart(fitted, quantity, law, labels, variable, levels, history, ax)

    def simulate(
        self,
        nsimulations: Row | None = None,
        *,
        times: Times | None = None,
        anchor: Row | None = None,
        repetitions: int | None = None,
        exog: Table | None = None,
        exog_scale: Table | None = None,
        measurement_error: Table | None = None,
        x0: Levels | None = None,
        weights: Weights | None = None,
        transform: Transform | None = None,
        average: str | None = None,
        forward: Curve | None = None,
        volatility: str = "paths",
        parameter_uncertainty: bool = False,
        rng: Seed = None,
        random_state: Seed | np.random.RandomState = None,
    ) -> Labelled:
        """Draw paths of ``nsimulations`` rows, by default on the sample's own times.

        As in `get_forecast`, it can be the last date instead; the paths then start at the "end".
        ``anchor`` is the first row drawn: "start" (from the stationary law), "end" (just past the
        sample), a position or a time; the path goes on from the data before it. ``x0`` stands for
        the last of those data, as in `first_passage`; at the start it is the first row. ``times``
        gives the rows outright. With ``repetitions`` the columns are (series, repetition). The
        seed is ``rng``, or by its older name ``random_state``. The rest is as in `get_forecast`.
        """
        fitted, tables = self._filled, (exog, exog_scale, measurement_error)
        confidence = self._uncertainty(parameter_uncertainty)
        quantity = Quantity.read(
            fitted.sample, weights, transform, average, forward, volatility, confidence
        )
        plan = schedule.simulation(fitted.sample, nsimulations, times, anchor, *tables)
        self._check_reach(plan)
        seed, start = seed_from(rng, random_state), self._each_series(x0, "x0")
        fitted = fitted if x0 is None else fitted.with_known_start()
        return quantity.simulate(fitted, plan, self._plan_at(tables), repetitions, seed, start)
