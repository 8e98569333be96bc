"""Starting values for the WVAG parameters, from the residuals of the Gaussian fit."""

from typing import Any

import numpy as np

from .._typing import Array
from ..estimation.coordinates import correlation
from ..estimation.gaussian import GaussianFit
from ..estimation.likelihood import Likelihood
from ..estimation.start import shape_of
from ..processes.dynamics import split_rates


def start_values(
    likelihood: Likelihood, gaussian: GaussianFit, covariance: Array
) -> dict[str, Any]:
    """``covariance`` is the part of the stationary one that the jumps explain.

    With separate rates, each series' own values are carried over to the driver's clock.
    """
    relative = gaussian.lam / split_rates(gaussian.lam)[0]
    tau = gaussian.lam * likelihood.typical_gap
    kept = -np.expm1(-2 * tau)
    shocks = gaussian.shocks * np.sqrt(kept)
    median = np.median(shocks, axis=0)
    flatness = np.abs(shocks - median).mean(axis=0) / shocks.std(axis=0)
    shape = shape_of(flatness)
    # These equate the kurtosis of an innovation with that of a variance-gamma law of this shape.
    alpha = kept / (2 - kept) / shape / relative

    # A correlation of r needs a * min(alpha) >= r, and so alphas that are not far apart.
    target = correlation(covariance)
    strongest = np.abs(target - np.eye(likelihood.k)).max()
    slack = np.clip(strongest, 0.05, 0.999) ** (1 / 3)
    spread = np.log(alpha) - np.log(alpha).mean()
    alpha *= np.exp(spread * (min(1, -np.log(slack) / (np.ptp(spread) + 1e-12)) - 1))
    a = max(slack, 0.7) / alpha.max()
    target = target / (a * np.minimum.outer(alpha, alpha))
    np.fill_diagonal(target, 1)
    excess = max(0.5 * (1 - slack) - np.linalg.eigvalsh(target)[0], 0)
    target = (target + excess * np.eye(likelihood.k)) / (1 + excess)

    variance, mu = np.diag(covariance), np.zeros(likelihood.k)
    if likelihood.driver.form == "OU-Z":  # skewed, and the driver's variance is twice the series'
        variance = 2 * variance * relative
        mu = (shocks.mean(axis=0) - median) * np.maximum(1.2, 1.5 * shape) / -np.expm1(-tau)
        most = np.sqrt(variance / alpha / 4)
        mu = np.clip(mu * relative, -most, most)
    sd = np.sqrt(variance - alpha * mu**2)
    return {"a": a, "alpha": alpha, "mu": mu, "Sigma": target * np.outer(sd, sd)}
