"""A model once its data are read: the likelihood, and fitting."""

import warnings
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from statsmodels.base.model import GenericLikelihoodModel
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from .._exceptions import FitWarning
from .._typing import Array, Labelled, Params
from ..estimation.estimate import Estimate
from ..estimation.options import Iteration, Options
from ..estimation.record import Specification
from ..processes.parameters import positive_integer
from ..processes.process import LDOUPProcess
from ..storage.envelope import Reduced, reduced
from .results.results import LDOUPResults
from .saving import model_fields

Model = TypeVar("Model", bound="ModelBase")
_WARNINGS = {"convergence": ConvergenceWarning, "warning": FitWarning}


class _Names(list[str]):
    """statsmodels heads its tables with ``str(endog_names)``."""

    def __str__(self) -> str:
        return ", ".join(self)


class ModelBase(GenericLikelihoodModel):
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
        self.volatility, self.reversion = specification.volatility, specification.reversion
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
