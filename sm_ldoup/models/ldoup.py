"""The model for any driver. `OUWVAG` and `WVAGOU` are this with theirs."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from statsmodels.base.model import GenericLikelihoodModel
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from .._exceptions import FitWarning
from .._typing import Array, Labelled, Params, Resolution, Table, Times, TimeUnit
from ..estimation.estimate import Estimate
from ..estimation.options import Iteration, Options
from ..estimation.record import Specification
from ..inputs.dataset import read_dataset
from ..inputs.formula_call import callers_scope, read_formulas
from ..inputs.reading import read_sample
from ..processes.driver import Driver
from ..processes.family import family_of
from ..processes.parameters import positive_integer
from ..processes.process import LDOUPProcess
from ..storage.envelope import Reduced, reduced
from .results import LDOUPResults
from .saving import model_fields

Model = TypeVar("Model", bound="LDOUP")
_WARNINGS = {"convergence": ConvergenceWarning, "warning": FitWarning}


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
        endog: Table,
        exog: Table | None = None,
        *,
        driver: Driver,
        times: Times | None = None,
        dt: float | None = None,
        time_unit: TimeUnit = "D",
        diffusion: bool | str = False,
        resolution: Resolution = "auto",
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
        sample = read_sample(data, resolution, family_of(driver).most_series)
        automatic = isinstance(diffusion, str)
        specification = Specification(
            sample=sample,
            driver=driver,
            diffusion=False if automatic else bool(diffusion),
            automatic=automatic,
            initialization=initialization,
        )
        if automatic and specification.estimator.needs_diffusion:
            specification = replace(specification, diffusion=True)
        self._adopt(specification)

    def _adopt(self, specification: Specification) -> None:
        """Set what statsmodels and users expect of a model."""
        sample, names = specification.sample, list(specification.param_names)
        if len(set(names)) < len(names):
            twice = next(name for name in names if names.count(name) > 1)
            raise ValueError(f"Two parameters would be called {twice!r}. Rename a column.")
        endog = sample.data.label(sample.y.copy(), sample.labels)
        super().__init__(endog, missing="none", hasconst=False)
        self._specification = specification
        self.exog = self.data.exog = sample.exog.copy() if sample.columns else None
        self.data.xnames = self.data.param_names = names
        (self.nobs, self.k_series), self.nparams = sample.y.shape, len(names)
        self.df_model, self.df_resid = len(names), self.nobs - len(names)
        self.driver, self.diffusion = specification.driver, specification.diffusion
        self.initialization = specification.initialization
        self.resolution = sample.precision.resolution.copy()
        if sample.formula is not None:
            self.formula = sample.formula.text
        if sample.removed:
            self.endog = self.exog = self.data.endog = self.data.exog = self.data.orig_endog = None

    @classmethod
    def _of(cls: type[Model], specification: Specification) -> Model:
        model = cls.__new__(cls)
        model._adopt(specification)
        return model

    @classmethod
    def from_formula(
        cls: type[Model],
        formula: str,
        data: Table,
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
        call = read_formulas(formula, data, subset, callers_scope(eval_env), kwargs)
        model = cls(call.endog, call.exog, **call.keywords)
        specification = model._specification
        model._adopt(replace(specification, sample=call.attached_to(specification.sample)))
        return model

    def __reduce__(self) -> Reduced:
        return reduced("model", model_fields(type(self), self._specification))

    @property
    def param_names(self) -> list[str]:
        """The labels of the parameters, in order."""
        return list(self.data.xnames)

    @property
    def endog_names(self) -> str | list[str]:
        """The name of the series, or a list of them."""
        series = self._specification.sample.data.series
        return series[0] if self.k_series == 1 else _Names(series)

    @property
    def start_params(self) -> Array:
        """Starting values, from the residuals of a Gaussian fit."""
        self._specification.sample.require_data()
        estimator = self._specification.estimator
        return estimator.start(estimator.exact)

    def loglikeobs(self, params: Params) -> Array:
        """The log density of each complete row, in time order, given the row before.

        For three or more series it is the sum over all pairs.
        """
        return self._specification.evaluate(self._read_params(params)).log

    def nloglikeobs(self, params: Params) -> Array:
        """Minus `loglikeobs`."""
        return -self.loglikeobs(params)

    def loglike(self, params: Params) -> float:
        """The sum of `loglikeobs`."""
        return float(self.loglikeobs(params).sum())

    def score_obs(self, params: Params) -> Array:
        """The analytic derivatives of `loglikeobs`, shape (rows, parameters)."""
        return self._specification.evaluate(self._read_params(params), derivatives=True).scores

    def score(self, params: Params) -> Array:
        """The analytic derivatives of `loglike`."""
        return self.score_obs(params).sum(axis=0)

    def hessian(self, params: Params) -> Array:
        """Differences of `score`, one-sided on an edge. At a cusp it says nothing about errors."""
        params = self._read_params(params)
        scores, rows = self.score_obs(params), []
        for step in np.diag(1e-3 / np.linalg.norm(scores, axis=0)):
            ends = [end if self._valid(end) else params for end in (params + step, params - step)]
            rows.append((self.score(ends[0]) - self.score(ends[1])) / (ends[0] - ends[1]).sum())
        return (np.array(rows) + np.array(rows).T) / 2

    def fit(
        self,
        start_params: Params | None = None,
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
        return self._fit({}, start_params, _options(estimator, cov_type, cov_kwds, maxiter, disp))

    def fit_constrained(
        self,
        constraints: Mapping[str, float],
        start_params: Params | None = None,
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
        options = _options(estimator, cov_type, cov_kwds, maxiter, disp)
        return self._fit(fixed, start_params, options)

    def fix(self, params: Params) -> LDOUPResults:
        """Results at given parameters. Nothing is estimated, so there are no standard errors."""
        return LDOUPResults(self, Estimate.given(self._read_params(params), self.k_series))

    def predict(self, params: Params, *args: Any, **kwargs: Any) -> Labelled:
        """`LDOUPResults.predict` at given parameters."""
        return self.fix(params).predict(*args, **kwargs)

    def _fit(
        self, fixed: dict[int, float], start_params: Params | None, options: Options
    ) -> LDOUPResults:
        specification = self._specification
        specification.sample.require_data()
        start = None if start_params is None else self._read_params(start_params)
        results = LDOUPResults(self, specification.estimator.estimate(start, fixed, options))
        for note in results._findings.notes:
            if note.category in _WARNINGS:
                warnings.warn(note.text, _WARNINGS[note.category], stacklevel=3)
        return results

    def _process(self, params: Array) -> LDOUPProcess:
        """It checks the values."""
        values = self._specification.likelihood.layout.unpack(params)
        own = {p.name: values[p.name] for p in self.driver.parameters(self.k_series)}
        return self._make_process(
            own,
            lam=values["lambda"],
            eta=values["eta"],
            diffusion=values.get("diffusion"),
            names=self._specification.sample.data.names,
        )

    def _make_process(self, own: dict[str, Any], **shared: Any) -> LDOUPProcess:
        return LDOUPProcess(self.driver, own, **shared)

    def _read_params(self, params: Params) -> Array:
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


def _options(
    estimator: str | None,
    cov_type: str | None,
    cov_kwds: Mapping[str, int] | None,
    maxiter: int,
    disp: bool,
) -> Options:
    maxlags = dict(cov_kwds or {}).get("maxlags")
    if set(cov_kwds or {}) - {"maxlags"}:
        raise ValueError(f"cov_kwds takes only 'maxlags', not {list(cov_kwds or {})}.")
    if maxlags:
        positive_integer(maxlags, "maxlags")
    return Options(
        estimator=estimator or "auto",
        cov_type=cov_type or "opg",
        maxlags=maxlags,
        maxiter=positive_integer(maxiter, "maxiter"),
        observers=(_print_iteration,) if disp else (),
    )


def _print_iteration(at: Iteration) -> None:
    print(f"{at.number:4d}  objective {at.objective:.4f}  next step gains {at.promised:.2g}")
