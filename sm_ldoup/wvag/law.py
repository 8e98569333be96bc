"""The innovations of both models: a sum of independent variance-gamma pieces."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._typing import Array, Theta
from ..fourier.special import log1p
from ..processes.laws.forms import linear, quadratic, quadratic_gradient
from ..processes.laws.jumps import GAUSSIAN_SMOOTHNESS, Jumps
from ..processes.laws.sampling import past
from ..processes.parameters import triangle
from .pieces import Piece, driving_forms, stationary_form

#: A piece whose weight times gap exceeds this is treated as Gaussian, and is centred.
BULK = 15.0
# A skew m'C^-1 m above this is worth a cone of its own.
_STRONG_SKEW = 0.8
# An atom of mass exp(-_NO_ATOM) is not worth removing.
_NO_ATOM = 200.0
# Above this shape too many of `gamma`'s proposals are rejected for it to beat NumPy's.
_SMALL_SHAPE = 0.6


class Part(NamedTuple):
    """The series that one piece moves, and its skew and covariance."""

    series: list[int]
    m: Array | None
    C: Array


@dataclass(frozen=True)
class PieceLaw(Jumps):
    """A common piece with (m, C), and one for each series with (m_k, C_kk).

    ``m`` is None for WVAGOU. One series has the common piece alone. Derivatives are in tau, the
    weights, m and the upper triangle of C, in that order.
    """

    weights: Array  # the common piece, then the series' own
    m: Array | None
    C: Array
    chain: Array
    #: WVAGOU only: keep just the part of the law in which the common piece jumped.
    jumped: bool = False
    can_tilt = True

    @cached_property
    def k_series(self) -> int:  # type: ignore[override]
        return len(self.C)

    @cached_property
    def totals(self) -> Array:
        """Each series' total weight, 1 / alpha."""
        return self.weights if self.k_series == 1 else self.weights[0] + self.weights[1:]

    @cached_property
    def cumulants(self) -> Array:  # type: ignore[override]
        c = np.diag(self.C)
        if self.m is None:
            return self.totals * np.array([0 * c, c, 0 * c, 3 * c**2])
        m = self.m
        driver = [m, c + m**2, 3 * c * m + 2 * m**3, 3 * c**2 + 12 * c * m**2 + 6 * m**4]
        return self.totals * np.array(driver) / np.arange(1, 5)[:, None]

    def moment_jacobian(self) -> Array:
        k, count = self.k_series, len(self.weights)
        series, c = np.arange(k), np.diag(self.C)
        m, share = (np.zeros(k), 1.0) if self.m is None else (self.m, 0.5)
        in_total = np.ones((1, 1)) if k == 1 else np.column_stack([np.ones(k), np.eye(k)])
        at_m = 1 + count + series
        at_c = 1 + count + (0 if self.m is None else k) + np.flatnonzero(np.equal(*triangle(k)))
        mean, variance = derivatives = np.zeros((2, k, len(self.chain)))
        mean[:, 1 : 1 + count] = m[:, None] * in_total
        variance[:, 1 : 1 + count] = share * (c + m**2)[:, None] * in_total
        variance[series, at_c] = share * self.totals
        if self.m is not None:
            mean[series, at_m], variance[series, at_m] = self.totals, self.totals * m
        return derivatives @ self.chain

    @cached_property
    def covariance(self) -> Array:  # type: ignore[override]
        out = self.weights[0] * (
            self.C if self.m is None else (self.C + np.outer(*[self.m] * 2)) / 2
        )
        np.fill_diagonal(out, self.cumulants[1])
        return out + self.C if self.jumped else out  # a sure jump is no smaller for being rare

    @cached_property
    def parts(self) -> list[Part]:
        """One for each weight."""
        own = [
            Part([k], None if self.m is None else self.m[k : k + 1], self.C[k : k + 1, k : k + 1])
            for k in range(len(self.weights) - 1)
        ]
        return [Part(list(range(self.k_series)), self.m, self.C), *own]

    def exponent(
        self, theta: Theta, tau: Array, tolerance: float, derivatives: bool = False
    ) -> tuple[Array, list[Array]]:
        psi = by_tau = np.zeros(1)
        by_weight, by_skew, by_quad = [], [], []
        used = [index for index, weight in enumerate(self.weights) if weight or derivatives]
        for index, piece in zip(used, self._pieces(used, theta, tau, tolerance, derivatives)):
            weight = self.weights[index]
            psi = psi + weight * piece.psi
            if self.jumped and index == 0 and 2 * weight * tau.min() < _NO_ATOM:
                extra, piece = _without_atom(weight, quadratic(self.C, theta), tau, piece)
                psi = psi + extra
            if derivatives:
                by_tau = by_tau + weight * piece.tau
                by_weight.append(piece.psi)
                by_skew.append(weight * piece.skew)
                by_quad.append(weight * piece.quad)
        if not derivatives:
            return psi, []

        def own_too(terms: list[Array], k: int) -> Array:
            return terms[0] + terms[k + 1] if len(terms) > 1 else terms[0]

        by_m = [] if self.m is None else [t * own_too(by_skew, k) for k, t in enumerate(theta)]
        by_C = [
            term * (own_too(by_quad, k) if j == k else by_quad[0])
            for term, j, k in zip(quadratic_gradient(theta), *triangle(self.k_series))
        ]
        return psi, [by_tau, *by_weight, *by_m, *by_C]

    def _pieces(
        self, used: list[int], theta: Theta, tau: Array, tolerance: float, derivatives: bool
    ) -> list[Piece]:
        """Some of the pieces, each at a weight of 1."""
        skews, quads = [], []
        for series, m, C in (self.parts[index] for index in used):
            own = [theta[k] for k in series]
            quads.append(quadratic(C, own))
            if m is not None:
                skews.append(linear(m, own))
        if not skews:
            return [stationary_form(quad, tau, derivatives) for quad in quads]
        return driving_forms(skews, quads, tau, tolerance / max(*self.weights, 1), derivatives)

    def room(self, tilt: Theta, tau: float) -> Array:
        out = np.ones(1)
        for weight, (series, m, C) in zip(self.weights, self.parts):
            if weight:
                own = [tilt[k] for k in series]
                out = out * np.maximum(
                    1 - quadratic(C, own) - (0 if m is None else linear(m, own)), 0
                )
        return out

    def bulk(self, tau: float) -> "PieceLaw | None":
        heavy = self.weights * min(tau, 1) > BULK
        if not heavy.any():
            return None
        return replace(self, weights=np.where(heavy, self.weights, 0), jumped=False)

    def features(self, tau: float, tilt: Array | None) -> tuple[list[Array], list[Array]]:
        if self.k_series == 1:
            return [], []
        skew, room = np.zeros(2) if self.m is None else self.m, 1.0
        if tilt is not None:
            room -= skew @ tilt + tilt @ self.C @ tilt / 2
            skew = skew + self.C @ tilt
        strong = skew @ np.linalg.solve(self.C, skew) > _STRONG_SKEW * room
        return [self.C], [skew] if strong else []

    def smoothness(self, tau: float) -> float:
        shape = self.weights.sum() * min(tau, 1)
        return GAUSSIAN_SMOOTHNESS + 0.7 / (1 + shape / 3)

    def shapes(self, tau: float) -> Array:
        pairs = np.add.outer(self.totals, self.totals) - self.weights[0]
        return np.where(np.eye(self.k_series), self.totals, pairs) * tau

    def margin(self, series: int) -> "PieceLaw":
        _, m, C = self.parts[series + 1 if self.k_series > 1 else 0]
        return replace(self, weights=self.totals[series : series + 1], m=m, C=C)

    def innovations(self, tau: Array, rng: np.random.Generator) -> Array:
        clocks = np.zeros((len(self.weights), 2, len(tau)))
        for rows, duration, discount in past(tau):
            for weight, (mean, variance) in zip(self.weights, clocks):
                jump = discount * gamma(weight * duration, rng)
                mean[rows] += jump
                variance[rows] += discount * jump
        return self._subordinated(list(map(tuple, clocks)), rng)

    def increments(self, duration: Array, rng: np.random.Generator) -> Array:
        clocks = [gamma(weight * duration, rng) for weight in self.weights]
        return self._subordinated([(clock, clock) for clock in clocks], rng)

    def _subordinated(self, clocks: list[tuple[Array, Array]], rng: np.random.Generator) -> Array:
        """Given its clocks (A, B), a piece is normal with mean A m and covariance B C."""
        out = np.zeros((self.k_series, len(clocks[0][1])))
        for (mean, variance), (series, m, C) in zip(clocks, self.parts):
            draws = np.linalg.cholesky(C) @ rng.standard_normal((len(series), len(variance)))
            draws *= np.sqrt(variance)
            if m is not None:
                draws += m[:, None] * mean
            out[series[0] : series[-1] + 1] += draws
        return out.T


def _without_atom(weight: float, quad: Array, tau: Array, piece: Piece) -> tuple[Array, Piece]:
    """What to add to a WVAGOU piece's exponent to remove its atom, and the new derivatives."""
    excess = log1p(np.expm1(2 * np.minimum(tau, 150)) / (1 + quad))  # psi + 2 tau, not cancelling
    share = -np.expm1(-weight * excess)
    odds = (1 - share) / share
    derivatives = Piece(
        piece.psi + odds * excess,
        quad=piece.quad / share,
        tau=piece.tau + 2 * odds / (1 + quad * np.exp(-2 * tau)),
    )
    return np.log(share), derivatives


def gamma(shape: Array, rng: np.random.Generator) -> Array:
    """Standard gamma draws. For small shapes, one vectorised round of Ahrens and Dieter's method.

    NumPy redraws what that round rejects.
    """
    if not 0 < shape.min(initial=1) <= shape.max(initial=1) < _SMALL_SHAPE:
        return rng.standard_gamma(shape)
    pick, test = 1 - rng.random((2, len(shape)))
    bound = 1 + shape / np.e
    pick *= bound
    out = np.exp(np.clip(np.log(pick) / shape, -300, 0))  # lower would underflow, slowly
    chance = np.exp(-1e-20 - out)
    tail = np.flatnonzero(pick > 1)
    out[tail] = -np.log((bound[tail] - pick[tail]) / shape[tail] + 1e-300)
    chance[tail] = out[tail] ** (shape[tail] - 1)
    rejected = np.flatnonzero(test > chance)
    out[rejected] = rng.standard_gamma(shape[rejected])
    return out
