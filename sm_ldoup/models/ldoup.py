"""The model for any driver. `OUWVAG` and `WVAGOU` are this with theirs."""

import inspect
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from statsmodels.base.model import GenericLikelihoodModel
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from .._exceptions import FitWarning
from .._typing import Array
from ..estimation.estimator import Estimate, Estimator
from ..estimation.likelihood import Evaluation, Likelihood
from ..inputs.dataset import Dataset, as_text, find_times, read_dataset
from ..inputs.dates import show
from ..inputs.formula import Formula
from ..inputs.regressors import varying
from ..inputs.resolution import read_precision
from ..processes import accuracy
from ..processes.driver import Driver
from ..processes.process import LDOUPProcess, positive_integer
from ..results import persistence
from ..results.results import LDOUPResults
from .settings import Settings

Model = TypeVar("Model", bound="LDOUP")
# Scores are found to this many times the tolerance of the log densities.
_SCORE_SLACK = 20


class _Names(list[str]):
    """statsmodels heads its tables with ``str(endog_names)``."""

    def __str__(self) -> str:
        return ", ".join(self)


class LDOUP(GenericLikelihoodModel):
    """An Ornstein-Uhlenbeck process with any Levy driver, observed at any times.

    Parameters
    ----------
    endog : Series, DataFrame or array
        One or two series. A column of dates is taken as the time.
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
    missing : {"drop", "raise"}
        "drop" leaves out a row with a missing value, and the gap widens.

    Examples
    --------
    >>> from sm_ldoup.drivers import NIG
    >>> LDOUP(np.array([0.3, 0.1, 0.25, -0.4]), driver=NIG("OU-Z")).param_names
    ['lambda', 'alpha', 'mu.y', 'Sigma.y.y', 'eta.y']
    """

    _formula_max_endog = None

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        driver: Driver,
        times: Any = None,
        dt: float | None = None,
        time_unit: Any = "D",
        diffusion: bool | str = False,
        resolution: Any = "auto",
        initialization: str = "stationary",
        missing: str = "drop",
    ) -> None:
        if not isinstance(driver, Driver):
            raise TypeError(
                f"driver must be an instance of sm_ldoup.drivers.Driver, not {driver!r}."
            )
        if initialization not in ("stationary", "conditional"):
            raise ValueError(
                f"initialization must be 'stationary' or 'conditional', not {initialization!r}."
            )
        if not isinstance(diffusion, bool | np.bool_) and str(diffusion) != "auto":
            raise ValueError(f"diffusion must be True, False or 'auto', not {diffusion!r}.")
        data = read_dataset(endog, exog, times, dt, time_unit, missing)
        values = data.values[data.kept]
        self._check_size(data, values, driver)
        if isinstance(resolution, Mapping | pd.Series):
            resolution = [resolution.get(name) for name in data.names]
        precision = read_precision(resolution, values)
        columns = varying(data.exog[data.kept], data.exog_names)
        automatic = isinstance(diffusion, str)
        settings = Settings(
            not automatic and bool(diffusion), automatic, *precision, initialization, columns
        )
        self._assemble(data, driver, settings, None)
        if automatic and self._needs_diffusion():
            self._assemble(data, driver, replace(settings, diffusion=True), None)

    def _needs_diffusion(self) -> bool:
        """What ``diffusion="auto"`` decides."""
        return False

    @staticmethod
    def _check_size(data: Dataset, values: Array, driver: Driver) -> None:
        if len(data.names) > driver._most_series:
            raise ValueError(
                f"endog has {len(data.names)} series, and this model takes at most "
                f"{driver._most_series}. Choose fewer columns, or transpose the data."
            )
        if len(values) < 2:
            raise ValueError(f"Too few rows: the data have {len(values)} complete observation(s).")
        for name, column in zip(data.names, values.T):
            if np.ptp(column) <= 4 * np.finfo(float).eps * abs(column[0]):
                raise ValueError(f"Column {name!r} is constant, so it has nothing to fit. Drop it.")

    def _assemble(
        self, data: Dataset, driver: Driver, settings: Settings, formula: Formula | None
    ) -> None:
        kept = data.kept
        y, exog = data.values[kept], data.exog[kept][:, settings.columns]
        regressors = tuple(as_text(data.exog_names[j]) for j in settings.columns)
        likelihood = Likelihood(
            driver,
            y,
            np.r_[np.inf, data.clock.elapsed(kept)],
            exog,
            regressors,
            settings.resolution,
            settings.rounded,
            settings.still,
            settings.diffusion,
            settings.initialization == "stationary",
        )
        names = likelihood.layout.labels(data.series)
        if len(set(names)) < len(names):
            twice = next(name for name in names if names.count(name) > 1)
            raise ValueError(f"Two parameters would be called {twice!r}. Rename a column.")

        labels = data.clock.index[kept]
        super().__init__(data.label(y.copy(), labels), missing="none", hasconst=False)
        self.exog = self.data.exog = exog.copy() if regressors else None
        self.data.xnames = self.data.param_names = names
        self.nobs, self.k_series, self.nparams = len(y), y.shape[1], len(names)
        self.df_model, self.df_resid = len(names), len(y) - len(names)
        self.driver, self.diffusion = driver, settings.diffusion
        self.initialization, self.resolution = settings.initialization, settings.resolution.copy()
        self._data, self._settings, self._formula, self._labels = data, settings, formula, labels
        self._likelihood, self._estimator = likelihood, Estimator(likelihood)
        if formula is not None:
            self.formula = formula.text
        if settings.removed:
            self.endog = self.exog = self.data.endog = self.data.exog = self.data.orig_endog = None

    @classmethod
    def _from_parts(
        cls: type[Model], data: Dataset, driver: Driver, settings: Settings, formula: Formula | None
    ) -> Model:
        model = cls.__new__(cls)
        model._assemble(data, driver, settings, formula)
        return model

    @classmethod
    def from_formula(
        cls: type[Model],
        formula: str,
        data: Any,
        subset: Any = None,
        drop_cols: Any = None,
        *,
        eval_env: Any = 0,
        **kwargs: Any,
    ) -> Model:
        """Make a model from ``"series + series ~ regressors"``. Other keywords go to the class.

        The time is ``times=``, a column's name; or else the one column of dates, or the index.
        """
        if drop_cols is not None:
            raise ValueError("drop_cols is not supported: leave the terms out of the formula.")
        frame = pd.DataFrame(data) if subset is None else pd.DataFrame(data).loc[subset]
        times = kwargs.pop("times", None)
        if times is not None and kwargs.get("dt") is not None:
            raise ValueError("Pass times= or dt=, not both: each sets the gaps between the rows.")
        index, column = find_times(frame, times, kwargs.get("dt"))
        if column is None and index.name is not None and index.name not in frame.columns:
            column, frame = index.name, frame.copy()
            frame[column] = index
        if isinstance(eval_env, int):
            caller = inspect.stack(0)[1 + eval_env].frame
            eval_env = {**caller.f_globals, **caller.f_locals} if eval_env >= 0 else {}
        scope = getattr(eval_env, "namespace", eval_env)
        parsed = Formula.parse(formula, frame.set_axis(index), scope)
        if kwargs.get("dt") is None:
            kwargs["times"] = index
        model = cls(parsed.evaluate(0), parsed.evaluate(1), **kwargs)
        model._data = replace(model._data, time_column=column)
        model._formula, model.formula = parsed, formula
        return model

    def __reduce__(self) -> tuple[Any, ...]:
        return persistence.reduce_model(self)

    @property
    def param_names(self) -> list[str]:
        """The labels of the parameters, in order."""
        return list(self.data.xnames)

    @property
    def endog_names(self) -> str | list[str]:
        """The name of the series, or a list of them."""
        return self._data.series[0] if self.k_series == 1 else _Names(self._data.series)

    @property
    def start_params(self) -> Array:
        """Starting values, from the residuals of a Gaussian fit."""
        self._require_data()
        return self._estimator.start(self._estimator.exact)[1]

    def loglikeobs(self, params: Any) -> Array:
        """The log density of each complete row, in time order, given the row before.

        For three or more series it is the sum over all pairs.
        """
        return self._evaluate(params, False).log

    def nloglikeobs(self, params: Any) -> Array:
        """Minus `loglikeobs`."""
        return -self.loglikeobs(params)

    def loglike(self, params: Any) -> float:
        """The sum of `loglikeobs`."""
        return float(self._evaluate(params, False).log.sum())

    def score_obs(self, params: Any) -> Array:
        """The analytic derivatives of `loglikeobs`, shape (rows, parameters)."""
        return self._evaluate(params, True).scores

    def score(self, params: Any) -> Array:
        """The analytic derivatives of `loglike`."""
        return self._evaluate(params, True).scores.sum(axis=0)

    def hessian(self, params: Any) -> Array:
        """Differences of `score`, one-sided on an edge. At a cusp it says nothing about errors."""
        params = self._read_params(params)
        scores, rows = self.score_obs(params), []
        for step in np.diag(1e-3 / np.linalg.norm(scores, axis=0)):
            ends = [end if self._valid(end) else params for end in (params + step, params - step)]
            rows.append((self.score(ends[0]) - self.score(ends[1])) / (ends[0] - ends[1]).sum())
        return (np.array(rows) + np.array(rows).T) / 2

    def fit(
        self,
        start_params: Any = None,
        estimator: str | None = None,
        cov_type: str | None = None,
        *,
        cov_kwds: Mapping[str, int] | None = None,
        maxiter: int = 200,
        disp: bool = False,
    ) -> LDOUPResults:
        """Estimate all the parameters jointly.

        Parameters
        ----------
        start_params : array_like, optional
        estimator : {"ml", "pairwise", "stepwise"}, optional
            By default "ml" for one or two series and "pairwise" for more. "stepwise" is the
            paper's procedure.
        cov_type : {"opg", "robust", "HAC", "hessian"}, optional
            By default "opg", the outer product of the scores.
        cov_kwds : dict, optional
            ``{"maxlags": n}`` for "HAC".
        maxiter : int
        disp : bool
            Print each iteration.
        """
        return self._fit({}, start_params, estimator, cov_type, cov_kwds, maxiter, disp)

    def fit_constrained(
        self,
        constraints: Mapping[str, float],
        start_params: Any = None,
        estimator: str | None = None,
        cov_type: str | None = None,
        *,
        cov_kwds: Mapping[str, int] | None = None,
        maxiter: int = 200,
        disp: bool = False,
    ) -> LDOUPResults:
        """`fit`, with the parameters named in ``constraints`` held at the values given there."""
        names, fixed = self.param_names, {}
        for name, value in dict(constraints).items():
            if name not in names:
                raise ValueError(f"{name!r} is not a parameter. They are {names}.")
            if not np.isfinite(value) or (name == "lambda" and value <= 0):
                raise ValueError(f"{name} cannot be fixed at {value!r}.")
            fixed[names.index(name)] = float(value)
        if len(fixed) == len(names):
            return self.fix(constraints)
        return self._fit(fixed, start_params, estimator, cov_type, cov_kwds, maxiter, disp)

    def fix(self, params: Any) -> LDOUPResults:
        """Results at given parameters. Nothing is estimated, so there are no standard errors."""
        params = self._read_params(params)
        size = len(params)
        estimate = Estimate(params, np.zeros((size, size)), np.zeros(self.k_series))
        return LDOUPResults(self, replace(estimate, fixed=list(range(size))))

    def predict(self, params: Any, *args: Any, **kwargs: Any) -> Any:
        """`LDOUPResults.predict` at given parameters."""
        return self.fix(params).predict(*args, **kwargs)

    def _fit(
        self,
        fixed: dict[int, float],
        start: Any,
        estimator: str | None,
        cov_type: str | None,
        cov_kwds: Mapping[str, int] | None,
        maxiter: int,
        disp: bool,
    ) -> LDOUPResults:
        self._require_data()
        maxlags = dict(cov_kwds or {}).get("maxlags")
        if set(cov_kwds or {}) - {"maxlags"}:
            raise ValueError(f"cov_kwds takes only 'maxlags', not {list(cov_kwds or {})}.")
        if maxlags:
            positive_integer(maxlags, "maxlags")
        start = None if start is None else self._read_params(start)
        maxiter = positive_integer(maxiter, "maxiter")
        estimate = self._estimator.estimate(
            start, fixed, estimator, cov_type, maxlags, maxiter, disp
        )
        results = LDOUPResults(self, estimate)
        if not estimate.converged:
            warnings.warn(results._facts["warnings"][0], ConvergenceWarning, stacklevel=3)
        for message in results._facts["warnings"][not estimate.converged :]:
            warnings.warn(message, FitWarning, stacklevel=3)
        return results

    def _process(self, params: Array) -> LDOUPProcess:
        values = self._likelihood.layout.unpack(params)
        own = {p.name: values[p.name] for p in self.driver.parameters(self.k_series)}
        shared = {"lam": params[0], "eta": values["eta"], "diffusion": values.get("diffusion")}
        return self._make_process(own, names=self._data.names, **shared)

    def _make_process(self, own: dict[str, Any], **shared: Any) -> LDOUPProcess:
        return LDOUPProcess(self.driver, own, **shared)

    def _read_params(self, params: Any) -> Array:
        """A checked copy, in the order of `param_names`. Labelled values are matched by name."""
        names = self.param_names
        numbered = isinstance(params, pd.Series) and params.index.dtype.kind == "i"
        if isinstance(params, Mapping | pd.Series) and not numbered:
            if set(params.keys()) != set(names):
                raise ValueError(f"params must have the labels {names}, not {list(params.keys())}.")
            params = [params[name] for name in names]
        params = np.array(params, dtype=float)
        if params.shape != (len(names),):
            raise ValueError(f"params must hold {len(names)} values, {names}, not {params.shape}.")
        if not np.isfinite(params).all():
            raise ValueError(f"{names[int(np.argmin(np.isfinite(params)))]} must be finite.")
        self._process(params)
        return params

    def _valid(self, params: Array) -> bool:
        try:
            self._process(params)
        except ValueError:
            return False
        return True

    def _require_data(self) -> None:
        if self._settings.removed:
            raise ValueError("This needs the data, which remove_data() dropped. Use apply(data).")

    def _evaluate(self, params: Any, derivatives: bool) -> Evaluation:
        self._require_data()
        params = self._read_params(params)
        tolerance = self.driver.tolerance * (_SCORE_SLACK if derivatives else 1)
        rows = self._likelihood.evaluate(params, tolerance, derivatives)
        can_tilt = self.driver._declares("domain") or self._estimator.wvag
        accuracy.report(
            rows.log, rows.error, lambda row: show(self._labels[row]), tolerance, can_tilt
        )
        if derivatives and np.isinf(rows.log).any():
            raise ValueError("The score does not exist where the likelihood is zero or infinite.")
        return rows
