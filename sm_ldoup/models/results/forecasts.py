"""Forecasts and simulation."""

import numpy as np
import pandas as pd

from ..._arguments import seed_from
from ..._typing import Labelled, Row, Seed, Table, Times, Variable
from ...forecasting import paths, schedule
from ...forecasting.passage import first_passage
from ...forecasting.prediction import PredictionResults
from ...inference.var_backtests import coverage
from ...inputs.outcomes import Levels, check_rows, read_levels
from ...reports import plots
from .base import ResultsBase


class Forecasts(ResultsBase):
    def get_prediction(
        self,
        start: Row | None = None,
        end: Row | None = None,
        dynamic: bool | Row = False,
        *,
        exog: Table | None = None,
        exog_scale: Table | None = None,
    ) -> PredictionResults:
        """The law of each row from ``start`` to ``end`` inclusive, given the row before it.

        Both are positions or times, and may lie past the sample, where ``exog`` is needed. From
        ``dynamic`` on (True, an offset from ``start``, or a time) no further data are used.
        """
        check_rows(start=start, end=end, dynamic=dynamic)
        sample, route = self._fitted.sample, None
        if start is None and sample.data.clock.lead_in:
            start = 0
        plan = schedule.prediction(sample, start, end, dynamic, exog, exog_scale)
        if self._fitted.likelihood.scaled and (plan.horizons[:1] > plan.gaps[:1]).any():
            clock, origin = sample.data.clock, plan.origins[0]
            first = clock.removed + (int(sample.kept[origin]) + 1 if origin >= 0 else 0)
            last = start if end is None and clock.locate(start) >= len(clock.index) else end
            route = schedule.prediction(sample, first, last, True, exog, exog_scale)
        return PredictionResults(self._fitted, plan, route)

    def predict(
        self,
        start: Row | None = None,
        end: Row | None = None,
        dynamic: bool | Row = False,
        *,
        exog: Table | None = None,
        exog_scale: Table | None = None,
    ) -> Labelled:
        """The mean of `get_prediction`."""
        return self.get_prediction(
            start, end, dynamic, exog=exog, exog_scale=exog_scale
        ).predicted_mean

    def _ahead(
        self, steps: Row, times: Times | None, exog: Table | None, exog_scale: Table | None
    ) -> schedule.Plan:
        check_rows(steps=steps)
        return schedule.forecast(self._fitted.sample, steps, times, exog, exog_scale)

    def get_forecast(
        self,
        steps: Row = schedule.DEFAULT_STEPS,
        *,
        times: Times | None = None,
        exog: Table | None = None,
        exog_scale: Table | None = None,
    ) -> PredictionResults:
        """The law of the next ``steps`` rows, or those up to a date, or at any future ``times``."""
        plan = self._ahead(steps, times, exog, exog_scale)
        return PredictionResults(self._fitted, plan)

    def forecast(
        self,
        steps: Row = schedule.DEFAULT_STEPS,
        *,
        times: Times | None = None,
        exog: Table | None = None,
        exog_scale: Table | None = None,
    ) -> Labelled:
        """The mean of `get_forecast`."""
        return self.get_forecast(
            steps, times=times, exog=exog, exog_scale=exog_scale
        ).predicted_mean

    def test_coverage(
        self, alpha: float = 0.01, start: Row | None = None, end: Row | None = None
    ) -> pd.DataFrame:
        """How often rows from ``start`` to ``end`` breach their one-step ``conf_int(alpha)``.

        Each series has a line for the "lower" and the "upper" quantile, which leave out alpha / 2
        each, and one for "both". "kupiec" tests the rate of breaches, "independence" that one
        does not make the next more likely, and "christoffersen" the two together. For rows out of
        sample, use ``results.append(later).test_coverage(start=later.index[0])``.
        """
        sample = self._fitted.sample
        sample.require_data()
        clock = sample.data.clock
        first = 0 if start is None else clock.locate(start, strict=False)
        last = len(clock.index) if end is None else clock.through(end)
        rows = np.flatnonzero((first <= sample.kept) & (sample.kept <= last))
        return coverage(self._fitted, rows[rows > 0], alpha)  # the first row follows from none

    def first_passage(
        self,
        level: Levels,
        steps: Row = schedule.DEFAULT_STEPS,
        *,
        times: Times | None = None,
        exog: Table | None = None,
        exog_scale: Table | None = None,
    ) -> Labelled:
        """The chance that each series has reached ``level`` by each row of `get_forecast`.

        A level above the last value is reached from below, and one below it from above. It is a
        number, or one for each series, in order or by name. Only the rows are looked at, not the
        times between them. The chances come from seeded paths, and are good to 0.003.
        """
        data = self._fitted.sample.data
        levels = read_levels(level, data.names)
        plan = self._ahead(steps, times, exog, exog_scale)
        return data.label(first_passage(self._fitted, plan, levels), plan.labels, "first_passage")

    def plot_forecast(
        self,
        steps: Row = schedule.DEFAULT_STEPS,
        *,
        times: Times | None = None,
        exog: Table | None = None,
        exog_scale: Table | None = None,
        variable: Variable = 0,
        levels: tuple[float, ...] = (0.5, 0.9, 0.99),
        history: int = 100,
        ax: plots.Axes = None,
    ) -> plots.Figure:
        """A fan chart of `get_forecast` after the last ``history`` rows. Returns the Figure."""
        plan = self._ahead(steps, times, exog, exog_scale)
        return plots.fan(self._fitted, plan, variable, levels, history, ax)

    def simulate(
        self,
        nsimulations: int | None = None,
        *,
        times: Times | None = None,
        anchor: Row | None = None,
        repetitions: int | None = None,
        exog: Table | None = None,
        exog_scale: Table | None = None,
        rng: Seed = None,
        random_state: Seed | np.random.RandomState = None,
    ) -> Labelled:
        """Draw paths of ``nsimulations`` rows, by default on the sample's own times.

        ``anchor`` is the first row drawn: "start" (from the stationary law), "end" (just past the
        sample), a position or a time; the path goes on from the data before it. ``times`` gives
        the rows outright. With ``repetitions`` the columns are (series, repetition). The seed is
        ``rng``, or by its older name ``random_state``.
        """
        plan = schedule.simulation(
            self._fitted.sample, nsimulations, times, anchor, exog, exog_scale
        )
        return paths.simulate(self._fitted, plan, repetitions, seed_from(rng, random_state))
