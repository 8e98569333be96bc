"""The parametric bootstrap."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from .._arguments import positive_integer, tails
from .._exceptions import FitWarning, InversionError
from .._parallel import Progress, Workers, checked_n_jobs
from .._typing import Array, Seed
from ..estimation.estimate import Estimate, Options
from ..estimation.estimator import estimator_for
from ..estimation.records import Fitted
from ..forecasting import schedule
from ..forecasting.blanks import filled
from ..forecasting.paths import draw
from ..likelihood.likelihood import Likelihood
from ..processes.scales import WEIGHTS


@dataclass(frozen=True)
class BootstrapResults:
    """Refits of simulated samples.

    Attributes
    ----------
    params : DataFrame
        One row for each refit that succeeded, indexed by its number.
    estimate : Series
        The parameters from which the samples were drawn.
    failures : dict
        Why each of the other refits failed, by its number.
    """

    params: pd.DataFrame
    estimate: pd.Series
    failures: dict[int, str]
    _positive: Array

    @property
    def n_failed(self) -> int:
        """How many refits failed."""
        return len(self.failures)

    @property
    def bse(self) -> pd.Series:
        """The standard deviation of the refits."""
        return self.params.std()

    @property
    def bias(self) -> pd.Series:
        """The mean of the refits less the estimate. Subtract it to correct the estimate."""
        return self.params.mean() - self.estimate

    def cov_params(self) -> pd.DataFrame:
        """The covariance of the refits."""
        return self.params.cov()

    def conf_int(self, alpha: float = 0.05, method: str = "percentile") -> pd.DataFrame:
        """Intervals, shape (parameters, 2).

        "percentile" takes the quantiles of the refits, and so doubles any bias. "corrected" is a
        normal interval around the estimate less its bias, in logs for a parameter that can only be
        positive, and within each one's domain. Use it when the sample spans few half-lives.
        """
        if method == "percentile":
            return self.params.quantile(tails(alpha)).T.set_axis([0, 1], axis=1)
        if method != "corrected":
            raise ValueError(f"method must be 'percentile' or 'corrected', not {method!r}.")
        if len(self.params) < 2:
            raise ValueError("A corrected interval needs at least two refits. Raise nrep.")
        values = np.vstack([self.estimate, self.params])
        logged = self._positive & (values > 0).all(axis=0)  # a diffusion may be 0
        values[:, logged] = np.log(values[:, logged])
        margin = (
            stats.t.ppf(tails(alpha), len(self.params) - 1)
            * values[1:].std(axis=0, ddof=1)[:, None]
        )
        ends = (2 * values[0] - values[1:].mean(axis=0))[:, None] + margin
        ends[logged] = np.exp(ends[logged])
        ends[self._positive] = np.maximum(ends[self._positive], 0)
        shares = self.estimate.index.str.startswith(tuple(f"{name}." for name in WEIGHTS))
        ends[shares] = np.clip(ends[shares], 0, 1)
        return pd.DataFrame(ends, self.estimate.index)

    def summary(self, alpha: float = 0.05) -> pd.DataFrame:
        """The estimates with their bias, standard errors and intervals."""
        columns = {"coef": self.estimate, "bias": self.bias, "std err": self.bse}
        table = pd.DataFrame(columns).join(
            self.conf_int(alpha).set_axis(["lower", "upper"], axis=1)
        )
        return table.rename_axis(columns=f"{len(self.params)} refits, {self.n_failed} failed")

    def __iter__(self) -> Iterator[pd.Series | pd.DataFrame]:
        """As statsmodels' ``bootstrap`` returns them: the mean, `bse` and `params`."""
        return iter((self.params.mean(), self.bse, self.params))

    def __repr__(self) -> str:
        return repr(self.summary())


def bootstrap(
    fitted: Fitted, nrep: int, rng: Seed, n_jobs: int | None, progress: bool
) -> BootstrapResults:
    fitted.sample.require_data()
    if fitted.estimate.estimator == "fixed":
        raise ValueError("Nothing was estimated, so there is nothing to bootstrap. Use fit().")
    nrep = positive_integer(nrep, "nrep")
    seeds = np.random.SeedSequence(np.random.default_rng(rng).integers(2**63, size=2)).spawn(nrep)
    likelihood = fitted.specification.likelihood
    source = filled(fitted) if likelihood.has_blanks else fitted
    samples = ((_resample(likelihood, source, seed), fitted.estimate) for seed in seeds)
    outcomes: list[Array | str] = []
    workers = Workers(checked_n_jobs(n_jobs))
    with workers, Progress("Bootstrap", "refit", nrep, wanted=progress) as bar:
        for outcome in workers.map(_refit, samples):
            outcomes.append(outcome)
            bar.step()

    failures = {i: outcome for i, outcome in enumerate(outcomes) if isinstance(outcome, str)}
    if failures:
        reason = Counter(failures.values()).most_common(1)[0][0]
        message = f"{len(failures)} of {nrep} bootstrap refits failed, most often because: {reason}"
        if len(failures) == nrep:
            raise ValueError(message)
        warnings.warn(f"{message} They are left out; see .failures.", FitWarning, stacklevel=3)
    good = [i for i in range(nrep) if i not in failures]
    params = pd.DataFrame([outcomes[i] for i in good], good, fitted.param_names)
    estimate = pd.Series(fitted.params, fitted.param_names)
    return BootstrapResults(params, estimate, failures, fitted.likelihood.layout.positive)


def _resample(likelihood: Likelihood, fitted: Fitted, seed: np.random.SeedSequence) -> Likelihood:
    """Of a path on the sample's own times, rounded like the data and with the same blanks."""
    first = fitted.likelihood.first
    anchor = int(fitted.sample.kept[first]) + fitted.sample.data.clock.removed if first else None
    plan = schedule.simulation(fitted.sample, None, None, anchor, None, None)
    y = np.vstack([fitted.sample.y[:first], draw(fitted, plan, 1, seed)[..., 0]])
    for k in np.flatnonzero(likelihood.resolution):
        step, origin = likelihood.resolution[k], likelihood.y[0, k]
        y[:, k] = origin + step * np.round((y[:, k] - origin) / step)
    return likelihood.with_values(y)


def _refit(likelihood: Likelihood, estimate: Estimate) -> Array | str:
    """The estimates from one sample, or why there are none."""
    if not np.ptp(likelihood.y, axis=0).all():
        return "The rounded sample is constant."
    fixed = {index: estimate.params[index] for index in estimate.fixed}
    try:
        found = estimator_for(likelihood).estimate(None, fixed, Options(estimate.estimator))
    except (ValueError, InversionError) as error:
        return str(error)
    return found.params if found.converged else "The optimiser did not converge."
