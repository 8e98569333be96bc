"""Starting values for the WVAG parameters, from the residuals of the Gaussian fit."""

import itertools
from typing import Any

import numpy as np

from .._typing import Array
from ..estimation.gaussian import GaussianFit
from ..estimation.mixtures import Margins, split_variance
from ..likelihood.likelihood import Likelihood
from ..processes.parameters import correlation

# One step is exact for equal gaps.
_NEWTON_STEPS = 3
# The common piece starts this far from both edges, as a share of the least total weight.
_COMMON_SHARE = (0.1, 0.98)


def start_values(
    likelihood: Likelihood, gaussian: GaussianFit, covariance: Array, no_jump: Array | None = None
) -> dict[str, Any]:
    """``covariance`` is the part of the stationary one that the jumps explain.

    With separate rates, each series' own values are carried over to the driver's clock. ``no_jump``
    (rows - 1, k) marks the steps with no jump, where the data show them for every series.
    """
    margins = Margins.of(likelihood, gaussian)
    alpha = margins.alpha.copy()

    # A correlation of r needs a * min(alpha) >= r, and so alphas that are not far apart.
    target = correlation(covariance)
    strongest = np.abs(target - np.eye(likelihood.k)).max()
    slack = np.clip(strongest, 0.05, 0.999) ** (1 / 3)
    spread = np.log(alpha) - np.log(alpha).mean()
    alpha *= np.exp(spread * (min(1, -np.log(slack) / (np.ptp(spread) + 1e-12)) - 1))
    a = max(slack, 0.7) / alpha.max()
    if no_jump is not None:
        a, alpha = _from_no_jump_steps(no_jump, gaussian.lam * likelihood.gaps[1:])
    target = target / (a * np.minimum.outer(alpha, alpha))
    np.fill_diagonal(target, 1)
    excess = max(0.5 * (1 - slack) - np.linalg.eigvalsh(target)[0], 0)
    target = (target + excess * np.eye(likelihood.k)) / (1 + excess)

    variance, mu = np.diag(covariance), np.zeros(likelihood.k)
    if likelihood.driver.form == "OU-Z":  # skewed, and the driver's variance is twice the series'
        variance, mu = 2 * variance * margins.relative_rate, margins.mu
    mu, sd = split_variance(variance, alpha, mu)
    return {"a": a, "alpha": alpha, "mu": mu, "Sigma": target * np.outer(sd, sd)}


def _from_no_jump_steps(no_jump: Array, tau: Array) -> tuple[float, Array]:
    """WVAGOU's a and alpha. Some pieces all have no jump with probability exp(-2 weight tau)."""

    def weight(steps: Array) -> float:
        share, found = (steps.sum() + 0.5) / (len(steps) + 1), 0.0
        for _ in range(_NEWTON_STEPS):
            chances = np.exp(-2 * found * tau)
            found += np.log(chances.mean() / share) * chances.sum() / (2 * tau @ chances)
        return found

    totals = np.array([weight(steps) for steps in no_jump.T])
    pairs = itertools.combinations(range(len(totals)), 2)
    shared = [totals[j] + totals[k] - weight(no_jump[:, j] & no_jump[:, k]) for j, k in pairs]
    share = np.clip(np.mean(shared or [0]) / totals.min(), *_COMMON_SHARE)
    return share * totals.min(), 1 / totals
