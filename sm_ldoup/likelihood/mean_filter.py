"""Each row's error given the rows before it, and its derivatives. `processes.mean` defines it."""

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..processes.mean import (
    FAST_HALF_LIFE,
    MEASUREMENT_SD,
    SHARE,
    SPIKE,
    Gains,
    Mean,
    MeanState,
    Propagation,
    linear_recursion,
)
from ..processes.parameters import COMPLEX_STEP
from .steps import Steps


class Deviations(NamedTuple):
    """The data less eta and the regressors. Series k has the Jacobian ``design @ chain[k]``."""

    values: Array  # (rows, k)
    design: Array  # (rows, columns), of which the first is 1
    chain: Array  # (k, columns, parameters)


class Errors(NamedTuple):
    """A row's error is ``ratio`` times the paper's innovation, less its mean, plus ``noise``.

    Values have shape (rows, k), and Jacobians (k, rows, parameters). What the model lacks is None.
    """

    shocks: Array  # the errors plus that mean
    jacobian: Array | None = None
    ratio: Array | None = None
    log_ratio_jacobian: Array | None = None
    noise: Array | None = None  # the variance that measurement error adds
    noise_jacobian: Array | None = None
    states: MeanState | None = None  # after each row; None if each is the row itself


class MeanFilter:
    """The paper's mean: the row before, decayed. It takes a sample's rows in consecutive blocks."""

    def __init__(self, deviations: Deviations) -> None:
        self.deviations = deviations

    def advance(self, steps: Steps, derivatives: bool = False) -> Errors:
        values, trends = self.deviations.values, ~steps.dynamics.reverts
        shocks = values[steps.rows] - steps.decay * lagged(values, steps.rows)
        if trends.any():  # a trend has no drift, whatever the skew of its innovation
            shocks += trends * steps.mean
        return Errors(shocks, self._first_order_jacobian(steps) if derivatives else None)

    def _first_order_jacobian(self, steps: Steps) -> Array:
        (values, design, chain), trends = self.deviations, ~steps.dynamics.reverts
        jacobian = steps.in_rates(steps.decay_sensitivity * lagged(values, steps.rows))
        now, before = design[steps.rows], lagged(design, steps.rows)
        for k, decay in enumerate(steps.decay.T):
            jacobian[k] += np.dot(chain[k].T, now.T - decay * before.T).T
        if trends.any():
            jacobian[trends] += steps.mean_jacobian[trends]
        return jacobian


class KalmanFilter(MeanFilter):
    """For a transient part or measurement error. Each series that reverts has its own filter.

    It runs at the scale that exog_scale gives each row, as if that had always held.
    """

    def __init__(
        self,
        deviations: Deviations,
        params: Array,
        mean: Mean,
        measurement_sd: Array | None,
        at_scale: Array,
        start: MeanState | None,
    ) -> None:
        """``measurement_sd`` is (rows, k), and ``start`` any known state after the first row."""
        super().__init__(deviations)
        self.params, self.mean, self.at_scale = params, mean, at_scale
        self.measurement_sd, self.start = measurement_sd, start
        self._state = MeanState.known(np.zeros(len(mean.rates)))
        self._carried: dict[tuple[str, int], Array] = {}  # the state's derivatives

    def advance(self, steps: Steps, derivatives: bool = False) -> Errors:
        """If the state after the first row is known, that row must be a block of its own."""
        run = _Run(self, steps, self._state)
        shocks = run.errors + steps.mean
        errors = Errors(shocks, ratio=run.exact.ratio, noise=run.noise, states=run.states)
        if derivatives:
            errors = self._with_jacobians(errors, run)
        self._state = run.states.at(-1)
        if self.start is not None and steps.rows.start == 0:
            self._state, self._carried = self.start, {}
            errors = errors._replace(states=MeanState(*(field[None] for field in self.start)))
        return errors

    def _with_jacobians(self, errors: Errors, run: "_Run") -> Errors:
        steps = run.steps
        jacobian, log_ratio, noise = (steps.zero_jacobian() for _ in range(3))
        if not steps.dynamics.reverts.all():
            jacobian = self._first_order_jacobian(steps)
        for k in np.flatnonzero(steps.dynamics.reverts).tolist():
            found = _Derivatives(self, run, k)
            jacobian[k] = steps.mean_jacobian[k] + found.errors()
            log_ratio[k] = found.log_ratio()
            if run.noise is not None:
                noise[k] = found.noise()
        return errors._replace(
            jacobian=jacobian,
            log_ratio_jacobian=log_ratio,
            noise_jacobian=None if run.noise is None else noise,
        )

    def recursion(self, name: str, k: int, matrices: Array, inflow: Array) -> Array:
        """The derivatives of a part of series k's state before each row. They outlast the block."""
        start = self._carried.get((name, k), np.zeros(inflow.shape[:2]))
        found = linear_recursion(matrices, inflow, start)
        self._carried[name, k] = found[..., -1]
        return found[..., :-1]


class _Run:
    """The filter's values on one block. They have shape (rows, k)."""

    def __init__(self, owner: KalmanFilter, steps: Steps, before: MeanState) -> None:
        mean, self.steps, self.before = owner.mean, steps, before
        factor = np.exp(steps.exog_scale @ owner.params[owner.at_scale])
        #: The filter's unit of variance.
        self.unit = factor**2 * steps.stationary_variance
        self.relative_noise = np.zeros(self.unit.shape)
        self.exact = self.gains = mean.gains(before.exact_covariance, steps.gaps)
        self.noise = None
        if owner.measurement_sd is not None:
            self.relative_noise = owner.measurement_sd[steps.rows] ** 2 / self.unit
            self.gains = mean.gains(before.covariance, steps.gaps, self.relative_noise)
            # The difference is below 0 only by rounding.
            self.noise = self.unit * np.maximum(self.gains.variance - self.exact.variance, 0)
        centred = owner.deviations.values[steps.rows] - steps.dynamics.jump_mean
        self.curvature = mean.spike / (self.unit * self.gains.variance)
        self.noise_share = self.relative_noise / self.gains.variance
        level, fast = filtered_states(centred, self.gains, self.noise_share, self.curvature, before)
        self.level, self.fast = level[:-1], fast[:-1]  # before each row
        self.errors = centred - self.gains.propagation.expected(self.level, self.fast)[0]
        self.states = MeanState(level[1:], fast[1:], self.gains.covariance, self.exact.covariance)


def filtered_states(
    centred: Array, gains: Gains, noise_share: Array, curvature: Array, start: MeanState
) -> tuple[Array, Array]:
    """The level and its fast part before the first row and after each, shape (rows + 1, k).

    ``noise_share`` is the part of an error that the level ignores, and ``curvature`` is the spike
    parameter over the error's variance.
    """
    out = np.empty((2, len(centred) + 1, centred.shape[1]))
    for k, y in enumerate(centred.T):
        decays = gains.propagation.slow_decay[:, k], gains.propagation.fast_decay[:, k]
        own_share, fast_gain = noise_share[:, k], gains.fast[:, k]
        first = np.array([start.level[k], start.fast[k]])
        if curvature[:, k].any():
            columns = y, *decays, own_share, fast_gain, gains.slow[:, k], curvature[:, k]
            out[..., k] = _with_spikes(first, np.array(columns))
        else:
            inflow = np.array([[(1 - own_share) * y, fast_gain * y]])
            matrices = _state_matrices(*decays, own_share, fast_gain)
            out[..., k] = linear_recursion(matrices, inflow, first[None])[0]
    return out[0], out[1]


def _with_spikes(start: Array, columns: Array) -> tuple[list[float], list[float]]:
    """The recursion is nonlinear, so it goes row by row, on Python's floats for speed."""
    level, fast = start.tolist()
    levels, fasts = [level], [fast]
    for y, slow_decay, fast_decay, noise_share, fast_gain, slow_gain, curvature in zip(
        *columns.tolist()
    ):
        error = y - slow_decay * (level - fast) - fast_decay * fast
        lasting = error * (1.0 + curvature * error * error) ** -0.5
        level = y - noise_share * error
        fast = fast_decay * fast + fast_gain * error + slow_gain * (error - lasting)
        levels.append(level)
        fasts.append(fast)
    return levels, fasts


def _state_matrices(
    slow_decay: Array, fast_decay: Array, noise_share: Array, fast_gain: Array
) -> Array:
    """The derivatives of (level, fast) after a row in those before it, shape (2, 2, rows)."""
    difference = fast_decay - slow_decay
    return np.array(
        [
            [noise_share * slow_decay, noise_share * difference],
            [-fast_gain * slow_decay, fast_decay - fast_gain * difference],
        ]
    )


class _Derivatives:
    """Of one series on one block. Each recursion's derivatives follow a linear one.

    They are found in a few directions, along a first axis, and then chained to the parameters. The
    gains move in the rate, the fast rate and the share, and with noise also in the measurement sd
    and the log of the unit of variance. The state moves in those, and in the spike and the design.
    """

    def __init__(self, owner: KalmanFilter, run: _Run, k: int) -> None:
        self.owner, self.run, self.k, steps = owner, run, k, run.steps
        unit = np.eye(steps.layout.size)

        def along(name: str) -> Array:
            known = name in steps.layout.slices
            return unit[steps.layout.indices(name)[k]] if known else np.zeros(len(unit))

        fast_rate = owner.mean.fast_rates[k]
        self.of_rates = np.array(
            [
                steps.rate_jacobian[k],
                -(fast_rate**2) / np.log(2) * along(FAST_HALF_LIFE),
                along(SHARE),
            ]
        )
        # The log of the unit of variance is the sum of these columns times these rows.
        self.unit_columns = np.vstack([np.ones(len(steps.gaps)), 2 * steps.exog_scale.T])
        log_variance = steps.stationary_variance_jacobian[k] / steps.stationary_variance[k]
        self.of_unit = np.vstack([log_variance, unit[owner.at_scale[:, k]]])
        self.of_spike = along(SPIKE)
        self.propagation = self._propagation()
        self.exact = self.gains = self._exact_gains()
        self.chain = self.of_rates
        if run.noise is not None:
            self.chain = np.vstack([self.of_rates, along(MEASUREMENT_SD), self.of_unit])
            self.gains = self._noisy_gains()

    def _propagation(self) -> Propagation:
        """With a complex step in the rate, the fast rate and the share."""
        k, steps, share = self.k, self.run.steps, self.owner.mean.share[self.k]
        values = np.array([field[:, k] for field in self.run.exact.propagation])
        slow, fast = values[:2] * steps.finite_gaps
        stepped = np.repeat(values[:, None], 3, axis=1).astype(complex)
        moved = Propagation(*stepped.imag)
        moved.slow_decay[0], moved.slow_variance[0] = -slow, 2 * (1 - share) * slow * values[0]
        moved.fast_decay[1], moved.fast_variance[1] = -fast, 2 * share * fast * values[1]
        moved.slow_variance[2] = -self.run.exact.first_order_variance[:, k]
        moved.fast_variance[2] = -np.expm1(-2 * self.owner.mean.fast_rates[k] * steps.gaps)
        stepped.imag *= COMPLEX_STEP
        return Propagation(*stepped)

    def _covariances(self, start: Array, gains: Gains) -> Array:
        """Before each row, shape (3, rows)."""
        return np.vstack([start[:, self.k], gains.covariance[:-1, :, self.k]]).T

    def _exact_gains(self) -> "_GainDerivatives":
        run, k = self.run, self.k
        before = self._covariances(run.before.exact_covariance, run.exact)[2]
        after, variance = run.exact.covariance[:, 2, k], run.exact.variance[:, k]
        a, b, c, d = self.propagation.mobius()
        inflow = (a * before + b - after * (c * before + d)).imag / variance / COMPLEX_STEP
        kept = (a[0].real - after * c[0].real) / variance
        moved = self.owner.recursion("exact", k, kept[None, None], inflow[:, None])[:, 0]
        stepped = before + 1j * COMPLEX_STEP * moved
        return _GainDerivatives.of(self.propagation, (0.0, 0.0, stepped), 0.0)

    def _noisy_gains(self) -> "_GainDerivatives":
        run, k = self.run, self.k
        assert self.owner.measurement_sd is not None
        before, noise = (
            self._covariances(run.before.covariance, run.gains),
            run.relative_noise[:, k],
        )
        by_sd = 2 * self.owner.measurement_sd[run.steps.rows, k] / run.unit[:, k]
        by_all = np.vstack([np.zeros((3, len(noise))), by_sd, -noise * self.unit_columns])
        stepped_noise = noise + 1j * COMPLEX_STEP * by_all
        others = len(by_all) - 3
        steps = Propagation(*(np.vstack([f, *[f[0].real] * others]) for f in self.propagation))
        inflow = np.imag(steps.updated(before, stepped_noise)).swapaxes(0, 1) / COMPLEX_STEP
        plain = Propagation(*(field[0].real for field in steps))
        each_entry = before[:, None] + 1j * COMPLEX_STEP * np.eye(3)[..., None]
        matrices = np.imag(plain.updated(each_entry, noise)) / COMPLEX_STEP
        moved = self.owner.recursion("noisy", k, matrices, inflow).swapaxes(0, 1)
        stepped = before[:, None] + 1j * COMPLEX_STEP * moved
        return _GainDerivatives.of(steps, tuple(stepped), stepped_noise)

    def log_ratio(self) -> Array:
        run, k = self.run, self.k
        moved = self.exact.variance / run.exact.variance[:, k] / 2
        renewal = run.steps.decay_sensitivity[:, k] * run.steps.decay[:, k]
        moved[0] -= renewal / run.exact.first_order_variance[:, k]
        return (self.of_rates.T @ moved).T

    def noise(self) -> Array:
        assert self.run.noise is not None
        excess = self.chain.T @ self.gains.variance - self.of_rates.T @ self.exact.variance
        in_unit = self.of_unit.T @ self.unit_columns
        return (self.run.unit[:, self.k] * excess + self.run.noise[:, self.k] * in_unit).T

    def errors(self) -> Array:
        run, k, gains, steps = self.run, self.k, self.gains, self.run.steps
        error, level, fast = run.errors[:, k], run.level[:, k], run.fast[:, k]
        slow_decay, fast_decay, _, _ = (field[:, k] for field in run.gains.propagation)
        curvature, noise_share = run.curvature[:, k], run.noise_share[:, k]
        slow_gain = run.gains.slow[:, k]
        shrinking = (1 + curvature * error**2) ** -0.5
        by_error = run.gains.fast[:, k] + slow_gain * (1 - shrinking**3)
        by_curvature = slow_gain * (error * shrinking) ** 3 / 2

        # With the state before the row held: of the error, and of the state after it.
        _, design, of_design = self.owner.deviations
        of_design = of_design[k].copy()
        of_design[0] -= steps.cumulant_jacobian[0, k]
        chain = np.vstack([self.chain, of_design, self.of_spike, self.of_unit])
        ends = np.cumsum([len(self.chain), len(of_design), 1])
        in_gains, in_design, in_spike, in_unit = map(slice, [0, *ends], [*ends, None])
        direct, inflow = np.zeros((len(chain), len(error))), np.zeros((len(chain), 2, len(error)))
        to_level, to_fast = inflow.swapaxes(0, 1)
        direct[in_gains] = -gains.slow_decay * (level - fast) - gains.fast_decay * fast
        direct[in_design] = to_level[in_design] = design[steps.rows].T
        to_level[in_gains] = -gains.noise_share * error
        to_fast[in_gains] = (
            gains.fast_decay * fast
            + gains.fast * error
            + gains.slow * (error * (1 - shrinking))
            - gains.variance * (by_curvature * curvature / run.gains.variance[:, k])
        )
        to_fast[in_spike] = by_curvature / (run.unit[:, k] * run.gains.variance[:, k])
        to_fast[in_unit] = -by_curvature * curvature * self.unit_columns
        to_level -= noise_share * direct
        to_fast += by_error * direct

        matrices = _state_matrices(slow_decay, fast_decay, noise_share, by_error)
        moved = self.owner.recursion("state", k, matrices, inflow)
        total = direct - slow_decay * moved[:, 0] - (fast_decay - slow_decay) * moved[:, 1]
        return (chain.T @ total).T


class _GainDerivatives(NamedTuple):
    """Each has shape (directions, rows)."""

    slow_decay: Array
    fast_decay: Array
    variance: Array
    noise_share: Array
    slow: Array
    fast: Array

    @classmethod
    def of(cls, steps: Propagation, covariance: tuple, noise: Array | float) -> "_GainDerivatives":
        """From inputs with a complex step in each direction."""
        level, between, _ = steps.predicted(covariance)
        variance = level + noise
        inverse = 1 / variance
        gains = noise * inverse, (level - between) * inverse, between * inverse
        values = steps.slow_decay, steps.fast_decay, variance, *gains
        return cls(*(value.imag / COMPLEX_STEP for value in values))


def lagged(values: Array, rows: slice = slice(None)) -> Array:
    """The row before each of these; zeros before the first."""
    start, stop, _ = rows.indices(len(values))
    if start:
        return values[start - 1 : stop - 1]
    return np.concatenate([np.zeros_like(values[:1]), values[: stop - 1]])
