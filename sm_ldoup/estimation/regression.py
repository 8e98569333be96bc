"""The regressions that starts, intervals and checks share: least squares, and Johansen's."""

from typing import NamedTuple

import numpy as np
from statsmodels.tsa.tsatools import lagmat

from .._typing import Array


def partial_out(values: Array, controls: Array) -> Array:
    """The residuals of ``values`` (rows, ...) on ``controls`` (rows, m), in any units."""
    sizes = np.linalg.norm(controls, axis=0)
    controls = controls / np.where(sizes > 0, sizes, 1)
    return values - controls @ np.linalg.lstsq(controls, values, rcond=None)[0]


def whitened(values: Array, gaps: Array, rate: float) -> Array:
    """The innovations of an Ornstein-Uhlenbeck process about 0, each at the stationary variance.

    ``gaps`` come before the last of the rows of ``values`` (rows, columns), and only those rows are
    returned. A first row has an infinite gap.
    """
    lost, count = -np.expm1(-rate * gaps)[:, None], len(gaps)
    before = values[:-1] if count < len(values) else np.vstack([0 * values[:1], values[:-1]])
    return (values[-count:] - before + lost * before) / np.sqrt(lost * (2 - lost))


class LeastSquares(NamedTuple):
    """Generalised least squares, with errors that revert at a given rate."""

    design: Array  # (rows, unknowns), whitened
    coefficients: Array  # (unknowns, k)
    shocks: Array  # (rows, k): the residuals, whitened

    @classmethod
    def of(cls, y: Array, design: Array, gaps: Array, rate: float) -> "LeastSquares":
        """Of ``y`` (rows, k) on a ``design`` whose columns have like sizes; see `whitened`."""
        white, unknowns = whitened(np.hstack([design, y]), gaps, rate), design.shape[1]
        design, y = white[:, :unknowns], white[:, unknowns:]
        coefficients = np.linalg.solve(design.T @ design, design.T @ y)
        return cls(design, coefficients, y - design @ coefficients)

    @property
    def covariance(self) -> Array:
        """That of the stationary law, shape (k, k)."""
        return self.shocks.T @ self.shocks / len(self.shocks)


class ReducedRank(NamedTuple):
    """Johansen's regression of changes on the combinations of levels that best predict them."""

    correlations: Array  # the canonical ones, the strongest first
    vectors: Array  # in columns, those combinations
    rows: int

    @classmethod
    def of(cls, levels: Array, changes: Array, controls: Array | None = None) -> "ReducedRank":
        if controls is not None:
            levels, changes = partial_out(levels, controls), partial_out(changes, controls)
        basis, upper = np.linalg.qr(levels)
        directions, correlations, _ = np.linalg.svd(basis.T @ np.linalg.qr(changes)[0], False)
        return cls(correlations, np.linalg.solve(upper, directions), len(levels))

    @property
    def statistics(self) -> Array:
        """The likelihood ratio of each rank against the one below. Their sums are trace tests."""
        squares = np.minimum(self.correlations**2, 1 - np.finfo(float).eps)  # for an exact copy
        return -self.rows * np.log1p(-squares)


def lagged_changes(values: Array, changes: Array, others: Array, reach: Array) -> Array:
    """As many as Hannan and Quinn's criterion wants beside ``others``, up to Schwert's limit.

    They stand for a transient part or noise. The filter's own state would not do: it was fitted
    to these rows, and can take the place of the spread itself.
    """
    (rows, k), steps = changes.shape, np.diff(values, axis=0)
    most = min(int(12 * (rows / 100) ** 0.25), rows // (5 * k))
    lags = partial_out(reach * lagmat(steps, most), others) if most else steps[:, :0]
    residuals = partial_out(changes, others)
    explained = np.linalg.qr(lags)[0].T @ residuals

    def criterion(count: int) -> float:
        left = residuals.T @ residuals - explained[: count * k].T @ explained[: count * k]
        return rows * np.linalg.slogdet(left)[1] + 2 * np.log(np.log(rows)) * count * k * k

    count = min(range(most + 1), key=criterion)
    return reach * lagmat(steps, count) if count else steps[:, :0]
