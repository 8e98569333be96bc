"""How a fit is to be run, and what it found."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from .._typing import Array
from .coordinates import Bound


@dataclass(frozen=True)
class Estimate:
    """Parameters are named by their indices."""

    params: Array
    covariance: Array
    smoothing: Array
    estimator: str = "fixed"
    cov_type: str = "none"
    maxlags: int | None = None
    converged: bool = True
    iterations: int = 0
    exhausted: bool = False  # whether maxiter ended the search; it is not saved
    out_of_work: bool = False  # whether the cost of its evaluations did; nor is this
    effective: float = 0.0  # the parameter count for information criteria
    fixed: list[int] = field(default_factory=list)
    recovered: list[int] = field(default_factory=list)
    active: list[Bound] = field(default_factory=list)
    fell_back: bool = False  # the observed Hessian was wanted, and its expectation stands in
    posterior_mean: bool = False  # lambda and eta are the likelihood's mean, not its peak
    #: `covariance` is then still the peak's. Intervals need one that belongs to `params`.
    covariance_at_mean: Array | None = None
    borrowed: bool = False  # estimated on other data than the results hold

    @classmethod
    def given(cls, params: Array, k_series: int) -> "Estimate":
        """With every parameter fixed."""
        size = len(params)
        return cls(params, np.zeros((size, size)), np.zeros(k_series), fixed=list(range(size)))

    def among(self, indices: Array, size: int) -> "Estimate":
        """As an estimate of ``size`` parameters, of which the others are 0."""
        spread, at_mean = np.eye(size)[:, indices], self.covariance_at_mean
        return replace(
            self,
            params=spread @ self.params,
            covariance=spread @ self.covariance @ spread.T,
            covariance_at_mean=None if at_mean is None else spread @ at_mean @ spread.T,
            fixed=indices[self.fixed].tolist(),
            recovered=indices[self.recovered].tolist(),
            active=[
                bound._replace(parameter=int(indices[bound.parameter])) for bound in self.active
            ],
        )

    def of_part(self, params: Array, jacobian: Array, sources: Array, series: int) -> "Estimate":
        """That of one series' own ``params``, which stand for those at the indices ``sources``."""
        own = {source: index for index, source in enumerate(sources.tolist())}
        return replace(
            self,
            params=params,
            covariance=jacobian @ self.covariance @ jacobian.T,
            covariance_at_mean=None,
            smoothing=self.smoothing[[series]],
            fixed=[own[index] for index in self.fixed if index in own],
            recovered=[own[index] for index in self.recovered if index in own],
            active=[
                bound._replace(parameter=own[bound.parameter])
                for bound in self.active
                if bound.parameter in own and bound.kind in ("lower", "upper", "order")
            ],
        )

    @property
    def from_sample(self) -> bool:
        """Whether it was estimated, and on the rows that it now describes."""
        return self.estimator != "fixed" and not self.borrowed


class Iteration(NamedTuple):
    """Where a search stands."""

    number: int
    params: Array
    objective: float
    promised: float  # the gain that the next step is expected to bring


class Options(NamedTuple):
    estimator: str = "auto"
    cov_type: str = "opg"
    maxlags: int | None = None
    maxiter: int = 200
    #: Each is called at every iteration.
    observers: tuple[Callable[[Iteration], None], ...] = ()
    #: How many workers share the pairs of series; see `parallel.Workers`.
    n_jobs: int = 1
    #: Whether the start came from the caller, and not from the estimator's own rules.
    start_from_caller: bool = False
    #: Whether to try without the rough stages first, as the start may be near the peak.
    starts_near_peak: bool = False
    #: Whether this is one of many fits on overlapping windows, which needs less precision.
    rolling: bool = False
    #: Whether the data are known to lie nearer a line than the law can. It would climb a narrow
    #: ridge towards them, at great cost and to no purpose, so the search is short and rough.
    beyond_the_law: bool = False
