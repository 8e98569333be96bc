"""Recover lambda, eta and beta exactly from the steps of WVAGOU that have no jump.

Such steps satisfy x[t] - eta = exp(-lambda gap) (x[t-1] - eta) to rounding. A few of them fix the
unknowns, and any more that agree cannot do so by chance.
"""

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..estimation.gaussian import GaussianFit, rate_bounds
from ..likelihood.likelihood import RATE, Likelihood

# This many steps beyond the number of unknowns must agree.
_WITNESSES = 3
# The search looks at no more steps than this.
_MOST_ROWS = 5000


class _Round(NamedTuple):
    """Subsets are drawn from the steps that lie nearest a robust fit."""

    level: float  # that fit's scale, in standard deviations
    steps: int
    subsets: int


# The first round nearly always suffices; the second finds rare steps.
_ROUNDS = (_Round(level=1e-4, steps=16, subsets=24), _Round(level=0.1, steps=200, subsets=3000))


class _Steps:
    """Residuals of one series as a function of (log lambda, eta, beta), in standard units."""

    def __init__(self, y: Array, exog: Array, gaps: Array) -> None:
        design = np.column_stack([np.ones(len(y)), exog])
        self.table = np.column_stack([y, design])
        self.gaps, self.bounds = gaps, np.log(rate_bounds(gaps)) + [0, 2]

    def residuals(self, theta: Array, rows: Array) -> tuple[Array, Array]:
        """For theta (batch, unknowns) and rows (batch, count): residuals and their Jacobian."""
        tau = np.exp(theta[:, :1]) * self.gaps[rows]
        now, before = self.table[rows], self.table[rows - 1] * np.exp(-tau)[..., None]
        weights = np.concatenate([np.ones_like(theta[:, :1]), -theta[:, 1:]], axis=1)[..., None]
        jacobian = before - now
        residuals = -(jacobian @ weights)[..., 0]
        jacobian[..., 0] = tau * (before @ weights)[..., 0]
        return residuals, jacobian

    def improve(self, theta: Array, rows: Array, known: int, scale: float = np.inf) -> Array:
        """One Gauss-Newton step that ignores residuals far beyond ``scale``."""
        residuals, jacobian = self.residuals(theta, rows)
        free = jacobian[..., known:]
        weighted = (free / (1 + (residuals[..., None] / scale) ** 2) ** 2).transpose(0, 2, 1)
        normal = weighted @ free
        normal += np.eye(normal.shape[1]) * (1e-13 * normal + 1e-200)
        theta = theta.copy()
        theta[:, known:] -= np.linalg.solve(normal, weighted @ residuals[..., None])[..., 0]
        theta[:, 0] = np.clip(theta[:, 0], *self.bounds)
        return np.clip(theta, -1e9, 1e9)

    def search(self, theta: Array, known: int, tolerance: float) -> Array | None:
        """The exact solution, if there is one. The first ``known`` unknowns are given."""
        rows = np.arange(1, min(len(self.gaps), _MOST_ROWS))
        unknowns = len(theta) - known
        fits, scale, theta = {}, 1.0, theta[None]
        for level in sorted((each.level for each in _ROUNDS), reverse=True):
            while scale > level:
                scale *= 0.5
                theta = self.improve(theta, rows[None], known, scale)
            fits[level] = theta
        rng = np.random.default_rng(0)
        for level, count, subsets in _ROUNDS:
            residuals = self.residuals(fits[level], rows[None])[0][0]
            pool = rows[np.argsort(np.abs(residuals))[: count + 2 * unknowns]]
            picks = pool[rng.integers(len(pool), size=(subsets, unknowns))]
            trials = np.repeat(fits[level], subsets, axis=0)
            for _ in range(4):
                trials = self.improve(trials, picks, known)
            # Sets of steps with no jump agree on the first unknown: check only near twins.
            trials = trials[np.argsort(trials[:, known])]
            spacing = np.diff(trials[:, known])
            trials = trials[np.argsort(np.where(spacing > 0, spacing, 1e-13))[:200]]
            misses = self.residuals(trials, np.tile(pool, (len(trials), 1)))[0]
            best = trials[None, (np.abs(misses) <= 10 * tolerance).sum(axis=1).argmax()]
            for allowed in (100 * tolerance, 10 * tolerance, tolerance):
                no_jump = rows[np.abs(self.residuals(best, rows[None])[0][0]) <= allowed]
                if len(np.unique(self.table[no_jump, 0])) < unknowns + _WITNESSES:
                    break
                best = self.improve(best, no_jump[None], known)
            else:
                if self.bounds[0] < best[0, 0] < self.bounds[1]:
                    return best[0]
        return None


def recover(likelihood: Likelihood, gaussian: GaussianFit, usable: Array) -> dict[int, float]:
    """The recovered parameters by index, from the ``usable`` series; empty if none."""
    scale = gaussian.step_sd(likelihood.typical_gap)
    centre, spread = likelihood.exog.mean(axis=0), likelihood.exog.std(axis=0)
    exog = (likelihood.exog - centre) / spread
    indices = np.arange(likelihood.layout.size)
    # One row for eta and one for each regressor; one column for each series.
    location = np.r_[indices[likelihood.layout.slices["eta"]], indices[likelihood.beta_slice]]
    location = location.reshape(-1, likelihood.k)
    found: dict[int, float] = {}
    # A series with few such steps may succeed once another has given lambda.
    pending = [(k, False) for k in np.flatnonzero(usable)]
    for k, retry in pending:
        if retry and not found:
            break
        fitted = gaussian.coefficients[:, k]
        y = (likelihood.y[:, k] - fitted[0] - likelihood.exog @ fitted[1:]) / scale[k]
        start = np.r_[np.log(found.get(RATE, gaussian.lam)), np.zeros(len(fitted))]
        steps = _Steps(y, exog, likelihood.gaps)
        theta = steps.search(start, 1 if found else 0, likelihood.zero_tolerance[k] / scale[k])
        if theta is None:
            if not found:
                pending.append((k, True))
            continue
        beta = theta[2:] * scale[k] / spread
        exact = fitted + np.r_[theta[1] * scale[k] - centre @ beta, beta]
        found = {RATE: float(np.exp(theta[0])), **found}
        found |= dict(zip(location[:, k].tolist(), exact.tolist()))
    return found
