"""A model once its data are read: the likelihood, and fitting."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from functools import partial
from typing import Any, NoReturn, TypeVar

import numpy as np
import pandas as pd
from statsmodels.base.model import GenericLikelihoodModel
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from .._exceptions import AccuracyWarning, FitWarning, warn
from .._typing import Array, Labelled, Params
from ..estimation.estimate import Estimate, Options
from ..estimation.records import Specification
from ..inference.hessian import hessian, recovered_indices
from ..inputs.time import Frequency
from ..processes.process import LDOUPProcess
from ..storage.envelope import Reduced, reduced
from ..storage.records import model_fields
from .familiar_names import OF_MODELS, FamiliarNames
from .fit_options import Callback, Constraints, Monitor, read_constraints, read_options
from .results.results import LDOUPResults
from .rolling import RollingResults, fit_rolling

Model = TypeVar("Model", bound="ModelBase")
_WARNINGS = {"convergence": ConvergenceWarning, "warning": FitWarning}
_NO_MASK = (
    "The model holds no parameter fixed, and its methods take them all. Use "
    "fit_constrained({name: value}), and the results' fixed_params."
)


class _Names(list[str]):
    """statsmodels heads its tables with ``str(endog_names)``."""

    def __str__(self) -> str:
        return ", ".join(self)


class ModelBase(FamiliarNames, GenericLikelihoodModel):
    _instead = OF_MODELS

    def _adopt(self, specification: Specification) -> None:
        """Set what statsmodels and users expect of a model."""
        sample, names = specification.sample.all_rows, list(specification.param_names)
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
        self.transient, self.coint_rank = specification.transient, specification.coint_rank
        self.drift = specification.drift
        self.measurement_error = specification.likelihood.noisy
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
        """The log density of each row in use, in time order, given the rows before.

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
        self._specification.sample.require_data()
        if recovered := recovered_indices(self._specification, params):
            names = ", ".join(self.param_names[index] for index in recovered)
            warnings.warn(
                f"The likelihood jumps at these values of {names}, which put rows on an atom, so "
                "their rows and columns of the Hessian are NaN.",
                AccuracyWarning,
                stacklevel=2,
            )
        return hessian(self._specification, params, self._valid, skip=recovered)

    def information(self, params: Params) -> Array:
        """The observed information: minus `hessian`."""
        return -self.hessian(params)

    def fit(
        self,
        start_params: Params | None = None,
        estimator: str | None = None,
        cov_type: str | None = None,
        *,
        cov_kwds: Mapping[str, int] | None = None,
        maxiter: int = 200,
        disp: bool | int | str = False,
        callback: Callback | None = None,
        n_jobs: int | None = 1,
        progress: bool = True,
        **others: object,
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
        disp : bool, "off" or "final"
            Print each iteration, or only how the search ended.
        callback : callable
            Called with an array of the parameters at each iteration, and last with the estimates.
        n_jobs : int
            How many joblib workers share the pairs of three or more series; -1 is every core.
            With 1, a surrounding ``joblib.parallel_config`` decides. The answer is the same.
        progress : bool
            Show a fit that takes over two seconds, in a terminal or a notebook.
        **others
            statsmodels' ``method`` and ``full_output``. They change nothing: one optimiser
            serves, and ``mle_retvals`` is always there.
        """
        options = read_options(estimator, cov_type, cov_kwds, maxiter, n_jobs, others)
        return self._fit({}, start_params, options, Monitor(disp, callback, progress))

    def fit_constrained(
        self,
        constraints: Constraints,
        start_params: Params | None = None,
        estimator: str | None = None,
        cov_type: str | None = None,
        *,
        cov_kwds: Mapping[str, int] | None = None,
        maxiter: int = 200,
        disp: bool | int | str = False,
        callback: Callback | None = None,
        n_jobs: int | None = 1,
        progress: bool = True,
        **others: object,
    ) -> LDOUPResults:
        """`fit`, with some parameters held: ``{"mu.x": 0}``, or ``"mu.x = 0, eta.x = 1"``."""
        fixed = read_constraints(constraints, self.param_names)
        options = read_options(estimator, cov_type, cov_kwds, maxiter, n_jobs, others)
        monitor = Monitor(disp, callback, progress)
        if len(fixed) == self.nparams:
            return self.fix([fixed[index] for index in range(self.nparams)])
        return self._fit(fixed, start_params, options, monitor)

    def fit_rolling(
        self,
        window: int,
        every: int | Frequency = 1,
        *,
        expanding: bool = False,
        n_jobs: int | None = 1,
        progress: bool = True,
    ) -> RollingResults:
        """Walk forward: fit on each window, and predict the rows up to the next refit.

        "auto" options and formulas are learnt anew on each window. If one fails, a warning says
        so, and the last good fit carries on.

        Parameters
        ----------
        window : int
            The number of rows in a window, or with ``expanding`` in the first. They are counted
            as ``nobs`` is.
        every : int, str or offset
            The rows between refits; or a frequency such as "ME", to refit as each period ends.
        expanding : bool
            Whether every window starts at the first row.
        n_jobs, progress
            As in `fit`. The workers share the windows, and the answer is the same.

        Examples
        --------
        >>> from sm_ldoup import OUWVAG, OUWVAGProcess
        >>> path = OUWVAGProcess(lam=0.2, alpha=0.1, mu=0, Sigma=1).simulate(range(500), rng=0)
        >>> roll = OUWVAG(path).fit_rolling(window=300, every=100)
        >>> len(roll.params), len(roll.get_prediction().predicted_mean)
        (3, 200)
        """
        return fit_rolling(self, window, every, expanding, n_jobs, progress)

    def fix(self, params: Params) -> LDOUPResults:
        """Results at given parameters. Nothing is estimated, so there are no standard errors."""
        return LDOUPResults(self, Estimate.given(self._read_params(params), self.k_series))

    def predict(self, params: Params, *args: Any, **kwargs: Any) -> Labelled:
        """`LDOUPResults.predict` at given parameters."""
        return self.fix(params).predict(*args, **kwargs)

    # Inherited members that have no meaning here

    def initialize(self) -> None:
        """Nothing to do. statsmodels' would count the regressors as the only parameters."""

    def expandparams(self, params: Params) -> NoReturn:
        """Not supported: use `fit_constrained`."""
        raise NotImplementedError(_NO_MASK)

    def reduceparams(self, params: Params) -> NoReturn:
        """Not supported: use `fit_constrained`."""
        raise NotImplementedError(_NO_MASK)

    def hessian_factor(
        self, params: Params, scale: object = None, observed: bool = True
    ) -> NoReturn:
        """Not supported: use `hessian`."""
        raise NotImplementedError(
            "The Hessian is not a weighted product of the regressors here. Use hessian(params)."
        )

    def _fit(
        self,
        fixed: dict[int, float],
        start_params: Params | None,
        options: Options,
        monitor: Monitor,
    ) -> LDOUPResults:
        specification = self._specification
        specification.sample.require_data()
        start = None if start_params is None else self._read_params(start_params)
        search = partial(specification.estimator.estimate, start, fixed)
        return self._results(monitor.follow(search, options))

    def _results(self, estimate: Estimate) -> LDOUPResults:
        """With its warnings raised."""
        results = LDOUPResults(self, estimate)
        for note in results._findings.notes:
            if note.category in _WARNINGS:
                warn(note.text, _WARNINGS[note.category])
        return results

    def _process(self, params: Array) -> LDOUPProcess:
        """It checks the values. That of cointegrated series is their spread's."""
        likelihood, data = self._specification.likelihood, self._specification.sample.data
        likelihood.check(params)
        names = likelihood.components(params, data.names, data.series).reverting_labels
        likelihood, to_own = likelihood.reverting()
        values = likelihood.layout.unpack(to_own @ params)
        own = {p.name: values[p.name] for p in self.driver.parameters(likelihood.k)}
        return self._make_process(
            own,
            lam=values["lambda"],
            eta=values["eta"],
            diffusion=values.get("diffusion"),
            names=names,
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
