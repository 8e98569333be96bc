"""The keywords of ``fit``, ours and those that statsmodels and arch have made habits."""

import contextlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .._arguments import positive_integer
from .._parallel import Progress, checked_n_jobs
from .._typing import Array
from ..estimation.estimate import Estimate, Iteration, Options
from ..inference.hypotheses import Restrictions, restrictions

Callback = Callable[[Array], object]
#: Values by name, or restrictions that each give one parameter's value.
Constraints: TypeAlias = Mapping[str, float] | pd.Series | Restrictions

# statsmodels' optimisers. Each would look for the maximum that ours finds.
_METHODS = ("newton", "nm", "bfgs", "lbfgs", "powell", "cg", "ncg", "basinhopping", "minimize")
_FIXED_TOLERANCE = "leave it out: the search ends within a small share of a standard error"
_ALWAYS_WARNS = "filter ConvergenceWarning with the warnings module"
_INSTEAD = {
    "starting_values": "use start_params",
    "update_freq": "use disp",
    "options": "use maxiter",
    "maxfun": "use maxiter",
    "retall": "use callback=a_list.append",
    "return_params": "use fit().params",
    "skip_hessian": "leave it out: the default covariance needs no Hessian",
    "use_t": "pass use_t to t_test",
    "first_obs": "slice the data before making the model",
    "last_obs": "slice the data before making the model",
    "show_warning": _ALWAYS_WARNS,
    "warn_convergence": _ALWAYS_WARNS,
    **dict.fromkeys(["tol", "gtol", "pgtol", "xtol", "ftol"], _FIXED_TOLERANCE),
}


def read_options(
    estimator: str | None,
    cov_type: str | None,
    cov_kwds: Mapping[str, int] | None,
    maxiter: int,
    n_jobs: int | None,
    others: Mapping[str, object],
) -> Options:
    _check_others(others)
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
        n_jobs=checked_n_jobs(n_jobs),
    )


def read_constraints(constraints: Constraints, names: list[str]) -> dict[int, float]:
    """The values at which parameters are held, by index."""
    fixed = {}
    for name, value in _values_by_name(constraints, names).items():
        if name not in names:
            raise ValueError(f"{name!r} is not a parameter. They are {names}.")
        if not isinstance(np.asarray(value)[()], Real | np.bool_) or not np.isfinite(value):
            raise ValueError(f"{name} cannot be fixed at {value!r}. Give a finite number.")
        if name.split(".")[0] == "lambda" and value <= 0:
            raise ValueError(f"{name} cannot be fixed at {value!r}. It must be positive.")
        fixed[names.index(name)] = float(value)
    return fixed


def _values_by_name(constraints: Any, names: list[str]) -> dict[str, float]:
    with contextlib.suppress(TypeError, ValueError):
        values = dict(constraints)
        if all(isinstance(name, str) for name in values):
            return values
    matrix, constants = restrictions(constraints, names)
    rows, indices = np.nonzero(matrix)
    if len(set(rows)) < len(rows) or len(set(indices)) < len(indices):
        raise ValueError(
            f"Each constraint must hold one parameter at one value, which {constraints!r} does "
            "not. To test a tie between parameters, use the results' wald_test()."
        )
    return {names[p]: constants[row] / matrix[row, p] for row, p in zip(rows, indices)}


def check_method(method: object) -> None:
    if method is not None and str(method).lower() not in _METHODS:
        raise ValueError(
            f"method={method!r} is none of statsmodels' optimisers {_METHODS}. Leave it out, or "
            "give fit() estimator='ml', 'pairwise' or 'stepwise' to choose the procedure."
        )


def _check_others(others: Mapping[str, object]) -> None:
    """``method`` and ``full_output`` change nothing here. The rest are refused."""
    check_method(others.get("method"))
    for name in others:
        if name not in ("method", "full_output"):
            remedy = _INSTEAD.get(name, "check its spelling, or leave it out")
            raise TypeError(f"fit() does not take the keyword {name!r}: {remedy}.")


@dataclass(frozen=True)
class Monitor:
    """Who follows a fit, and how."""

    disp: bool | int | str
    callback: Callback | None
    progress: bool

    def __post_init__(self) -> None:
        if isinstance(self.disp, str) and self.disp not in ("off", "final"):
            raise ValueError(f"disp must be True, False, 'off' or 'final', not {self.disp!r}.")
        if self.callback is not None and not callable(self.callback):
            raise TypeError(f"callback must be a function of the params, not {self.callback!r}.")
        if not isinstance(self.progress, int | np.bool_):
            raise ValueError(f"progress must be True or False, not {self.progress!r}.")

    @property
    def _prints_iterations(self) -> bool:
        """To statsmodels' optimisers a negative ``disp`` means silence."""
        return not isinstance(self.disp, str | None) and self.disp > 0

    def follow(self, search: Callable[[Options], Estimate], options: Options) -> Estimate:
        """``search(options)``, with each iteration and the end reported."""
        progress = Progress(
            "Fit", "iteration", wanted=self.progress and not self._prints_iterations
        )

        def observe(at: Iteration) -> None:
            progress.step(f"objective {at.objective:.2f}")
            if self._prints_iterations:
                gain = f"next step gains {at.promised:.2g}"
                print(f"{at.number:4d}  objective {at.objective:.4f}  {gain}")
            if self.callback is not None:
                self.callback(at.params.copy())

        with progress:
            estimate = search(options._replace(observers=(observe,)))
        if self.callback is not None:
            self.callback(estimate.params.copy())
        if self._prints_iterations or self.disp == "final":
            outcome = "Converged" if estimate.converged else "Stopped without converging"
            print(f"{outcome} after {estimate.iterations} iterations.")
        return estimate
