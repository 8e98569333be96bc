"""Forecasts and simulation."""

from ..._typing import Labelled, Row, Seed, Table, Times, Variable
from ...forecasting import paths, schedule
from ...forecasting.prediction import PredictionResults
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
        if start is None and self._fitted.sample.data.clock.lead_in:
            start = 0
        plan = schedule.prediction(self._fitted.sample, start, end, dynamic, exog, exog_scale)
        return PredictionResults(self._fitted, plan)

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

    def get_forecast(
        self,
        steps: Row = 1,
        *,
        times: Times | None = None,
        exog: Table | None = None,
        exog_scale: Table | None = None,
    ) -> PredictionResults:
        """The law of the next ``steps`` rows, or those up to a date, or at any future ``times``."""
        plan = schedule.forecast(self._fitted.sample, steps, times, exog, exog_scale)
        return PredictionResults(self._fitted, plan)

    def forecast(
        self,
        steps: Row = 1,
        *,
        times: Times | None = None,
        exog: Table | None = None,
        exog_scale: Table | None = None,
    ) -> Labelled:
        """The mean of `get_forecast`."""
        return self.get_forecast(
            steps, times=times, exog=exog, exog_scale=exog_scale
        ).predicted_mean

    def plot_forecast(
        self,
        steps: Row = 1,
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
        plan = schedule.forecast(self._fitted.sample, steps, times, exog, exog_scale)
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
    ) -> Labelled:
        """Draw paths of ``nsimulations`` rows, by default on the sample's own times.

        ``anchor`` is the first row drawn: "start" (from the stationary law), "end" (just past the
        sample), a position or a time; the path goes on from the data before it. ``times`` gives
        the rows outright. With ``repetitions`` the columns are (series, repetition).
        """
        plan = schedule.simulation(
            self._fitted.sample, nsimulations, times, anchor, exog, exog_scale
        )
        return paths.simulate(self._fitted, plan, repetitions, rng)
