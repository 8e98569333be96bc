"""The law of least squares' t statistic for the rate of a Gaussian Ornstein-Uhlenbeck process.

With the sample's span as the unit of time, white noise w drives the path ``x = A w``. Let M take
out the mean and the trends. Then ``(estimate - rate) / error = N / sqrt(Q)``, where
``N = -w' M x`` as an Ito integral and ``Q = x' M x``; series that share the rate add their N and
their Q. Both are quadratic in w, and ``Q^-p`` is an integral of ``exp(-t Q)`` over t, so each
moment of the statistic is one integral of a Gaussian expectation. Its law is close to normal.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import toeplitz

from ..._typing import Array

#: The span is cut into this many cells, which gives the moments to about 0.02.
CELLS = 48
# The rates, in units of 1 / span, at which the moments are computed.
_KNOTS = np.array([0.0, 1.5, 4.0, 9.0, 18.0])
# The moments are nearly linear in 1 / sqrt(rate + _OFFSET), all the way to an infinite rate.
_OFFSET = 3.0
# The trapezoid rule in log(t E[Q]). Beyond its ends the integrands are below 1e-5.
_STEP = 0.75
_NODES = np.exp(np.arange(-24, 8, _STEP))


class Statistic(NamedTuple):
    """Its mean and standard deviation at each knot."""

    mean: Array
    sd: Array

    def at(self, rates: Array) -> tuple[Array, Array]:
        """Those two at rates in units of 1 / span. It is standard normal in the limit."""
        knots, points = (-((values + _OFFSET) ** -0.5) for values in (_KNOTS, rates))
        knots = np.r_[knots, 0]
        mean = np.interp(points, knots, np.r_[self.mean, 0])
        return mean, np.interp(points, knots, np.r_[self.sd, 1])


def statistic(series: int, trends: Array, mean: bool = True) -> Statistic:
    """For so many series, each fitted with these trends, shape (CELLS, trends), and a mean."""
    return _statistic(series, trends, mean) if trends.size else _without_trends(series, mean)


@cache
def _without_trends(series: int, mean: bool) -> Statistic:
    return _statistic(series, np.empty((CELLS, 0)), mean)


def _statistic(series: int, trends: Array, mean: bool) -> Statistic:
    basis = np.linalg.qr(np.column_stack([np.ones(CELLS), trends]) if mean else trends)[0]
    remover = np.eye(CELLS) - basis @ basis.T
    return Statistic(*np.transpose([_moments(rate, series, remover) for rate in _KNOTS]))


def _moments(rate: float, series: int, remover: Array) -> tuple[float, float]:
    # The trapezoid rule for the path's mean in each cell. The last noise is the stationary start.
    half = rate / CELLS / 2
    decay = ((1 - half) / (1 + half)) ** np.arange(CELLS) / (1 + half)
    response = np.r_[decay[0], decay[1:] + decay[:-1]] / 2 / CELLS
    start = decay / np.sqrt(2 * rate * CELLS) if rate else np.zeros(CELLS)
    path = remover @ np.column_stack([toeplitz(response, np.zeros(CELLS)), start])
    ito = CELLS * response[0]  # a cell's own noise is no part of the integrand
    within = response[0] / 2  # what the path's moves within the cells add to Q

    weights, vectors = np.linalg.eigh(path.T @ path)
    form = -vectors[:CELLS].T @ path @ vectors
    form = (form + form.T) / 2
    t = _NODES / (series * weights.sum())
    variances = 1 / (1 + 2 * np.outer(t, weights))  # of w, once exp(-t Q) has tilted its law
    mass = _STEP * (variances.prod(axis=1) * np.exp(-2 * t * within)) ** (series / 2)
    centre = series * (ito + variances @ np.diag(form))
    spread = 2 * series * ((variances @ form**2) * variances).sum(axis=1)
    mean = (mass * np.sqrt(t / np.pi)) @ centre
    return mean, np.sqrt((mass * t) @ (spread + centre**2) - mean**2)
