"""The model for any driver. `OUWVAG` and `WVAGOU` are this with theirs."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from .._arguments import flag
from .._typing import Resolution, Table, Times, TimeUnit
from ..estimation.records import Specification, most_series
from ..inputs.blanks import warn_of_dropped_values
from ..inputs.dataset import read_dataset
from ..inputs.formula import callers_scope, read_formulas
from ..inputs.sample import read_sample, times_or_dates
from ..inputs.time import Frequency
from ..processes.driver import Driver
from ..processes.timeline import DEFAULT_UNIT
from .base import ModelBase

Model = TypeVar("Model", bound="LDOUP")


class LDOUP(ModelBase):
    """An Ornstein-Uhlenbeck process with any Levy driver, observed at any times.

    Parameters
    ----------
    endog : Series, DataFrame or array
        One or two series, of pandas, Polars, Arrow, xarray or NumPy. A column of dates is taken as
        the time.
    exog : array_like, optional
        Regressors: ``X(t) = exog(t) @ beta + OU(t)``. A constant column is dropped.
    driver : Driver
        The law of the jumps; see `sm_ldoup.drivers`.
    times : array_like or column name, optional
        The time of each row, in place of the index.
    dt : float, optional
        Space the rows this far apart, whatever their dates.
    time_unit : str
        The unit in which dates are read, and so that of ``lambda``.
    diffusion : bool
        Add an independent Gaussian process with the same ``lambda``.
    resolution : "auto", float or one float for each series
        The step to which the data were rounded; 0 takes them as exact.
    initialization : {"stationary", "conditional"}
        Whether the first row counts, with its stationary density.
    missing : {"drop", "keep", "raise"}
        "drop" leaves out a row with a missing value, and the gap widens. "keep" uses the values
        that such a row has, as of series with different holidays or frequencies.
    volatility : {"constant", "clustered", "robust"}
        "clustered" scales each innovation by the size of the series' recent ones. "robust" bounds
        what one of them does to the scale, which keeps forecasts sane after a jump.
    exog_scale : array_like, optional
        Regressors for the log of that scale. A constant column is dropped.
    reversion : {"common", "separate"}
        "separate" gives each series its own ``lambda``.
    transient : {"none", "linear", "spikes"}
        "linear" adds a second, faster rate, at which part of each move is undone or carries on.
        With "spikes", the larger a move the more of it is undone at that rate.
    measurement_error : bool, float or array_like
        True estimates the standard deviation of each series' measurement error. A number, or a
        value for each row and series, gives known ones.
    coint_rank : {None, 1}
        With 1, one combination of two to six series reverts, and the rest are random walks. The
        likelihood is then conditional on the first row.
    drift : bool
        With ``coint_rank=1``, let the random walks drift, as those of series that grow do.
    dates : array_like, optional
        statsmodels' name for ``times``.
    freq : str or offset, optional
        The calendar that forecasts follow, such as "B" or "SMS". By default it is inferred.

    Examples
    --------
    >>> from sm_ldoup.drivers import NIG
    >>> LDOUP(np.array([0.3, 0.1, 0.25, -0.4]), driver=NIG("OU-Z")).param_names
    ['lambda', 'alpha', 'mu.y', 'Sigma.y.y', 'eta.y']
    """

    _formula_max_endog = None

    def __init__(
        self,
        endog: Table,
        exog: Table | None = None,
        *,
        driver: Driver,
        times: Times | None = None,
        dt: float | None = None,
        time_unit: TimeUnit = DEFAULT_UNIT,
        diffusion: bool | str = False,
        resolution: Resolution = "auto",
        initialization: str = "stationary",
        missing: str = "drop",
        volatility: str = "constant",
        exog_scale: Table | None = None,
        reversion: str = "common",
        transient: str = "none",
        measurement_error: bool | Table = False,
        coint_rank: int | None = None,
        drift: bool = False,
        dates: Times | None = None,
        freq: Frequency | None = None,
    ) -> None:
        if not isinstance(driver, Driver):
            raise TypeError(
                f"driver must be an instance of sm_ldoup.drivers.Driver, not {driver!r}."
            )
        if not isinstance(diffusion, bool | np.bool_) and str(diffusion) != "auto":
            raise ValueError(f"diffusion must be True, False or 'auto', not {diffusion!r}.")
        times = times_or_dates(times, dates)
        is_flag = isinstance(measurement_error, bool | np.bool_)
        known_sd = None if is_flag else measurement_error
        data = read_dataset(
            endog,
            exog,
            times,
            dt,
            time_unit,
            missing,
            exog_scale,
            freq=freq,
            measurement_error=known_sd,
        )
        sample = read_sample(data, resolution, most_series(driver, coint_rank), bool(coint_rank))
        warn_of_dropped_values(data)
        automatic = isinstance(diffusion, str)
        specification = Specification(
            sample=sample,
            driver=driver,
            diffusion=False if automatic else bool(diffusion),
            automatic=automatic,
            initialization=initialization,
            volatility=volatility,
            reversion=reversion,
            transient=transient,
            coint_rank=coint_rank,
            drift=flag(drift, "drift"),
            estimates_noise=is_flag and bool(measurement_error),
        )
        if automatic and specification.estimator.needs_diffusion:
            specification = replace(specification, diffusion=True)
        self._adopt(specification)

    @classmethod
    def from_formula(
        cls: type[Model],
        formula: str,
        data: Table,
        subset: Any = None,
        drop_cols: Any = None,
        *,
        eval_env: Any = 0,
        exog_scale_formula: str | None = None,
        **kwargs: Any,
    ) -> Model:
        """Make a model from ``"series + series ~ regressors"``. Other keywords go to the class.

        The time is ``times=``, a column's name; or else the one column of dates, or the index.
        ``exog_scale_formula`` is a right-hand side that gives ``exog_scale``.
        """
        if drop_cols is not None:
            raise ValueError("drop_cols is not supported: leave the terms out of the formula.")
        kwargs["times"] = times_or_dates(kwargs.get("times"), kwargs.pop("dates", None))
        call = read_formulas(
            formula, exog_scale_formula, data, subset, callers_scope(eval_env), kwargs
        )
        model = cls(call.endog, call.exog, **call.keywords)
        specification = model._specification
        model._adopt(replace(specification, sample=call.attached_to(specification.sample)))
        return model
