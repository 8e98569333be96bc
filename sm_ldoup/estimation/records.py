"""The one record that goes down from a model: the sample, the options, and the estimate."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._typing import Array
from ..inputs.sample import Sample
from ..inputs.time import show
from ..likelihood.likelihood import Evaluation, Filtered, Likelihood
from ..likelihood.scale_filter import Scales
from ..processes.driver import Driver
from ..processes.dynamics import Dynamics, State
from ..processes.family import family_of
from ..processes.mean import TRANSIENTS, Mean, MeanState
from ..processes.scale import Clustering
from ..processes.transition import Transition, report_accuracy
from .estimate import Estimate
from .estimator import Estimator, estimator_for

# Scores are found to this many times the tolerance of the log densities.
_SCORE_SLACK = 40
_CHOICES = {
    "initialization": ("stationary", "conditional"),
    "volatility": ("constant", "clustered"),
    "reversion": ("common", "separate"),
    "transient": tuple(TRANSIENTS),
}


@dataclass(frozen=True)
class Specification:
    """A model of a sample, with every "auto" decided."""

    sample: Sample
    driver: Driver
    diffusion: bool
    automatic: bool  # whether the data decided about the diffusion
    initialization: str
    volatility: str
    reversion: str
    transient: str = "none"
    estimates_noise: bool = False  # whether measurement_sd is among the parameters
    #: What earlier rows left at the sample's first, if it goes on from them.
    state: State | None = None

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            value = getattr(self, name)
            if not isinstance(value, str) or value not in choices:
                raise ValueError(
                    f"{name} must be {' or '.join(map(repr, choices))}, not {value!r}."
                )
        if self.reversion == "separate":
            family_of(self.driver).require_separate_rates()

    @cached_property
    def likelihood(self) -> Likelihood:
        sample = self.sample
        return Likelihood(
            driver=self.driver,
            y=sample.y,
            gaps=np.r_[np.inf, sample.data.clock.elapsed(sample.kept)],
            exog=sample.exog,
            regressors=sample.regressors,
            resolution=sample.precision.resolution,
            rounded=sample.precision.rounded,
            zero_tolerance=sample.precision.zero_tolerance,
            diffusion=self.diffusion,
            stationary=self.initialization == "stationary" and not sample.data.clock.lead_in,
            exog_scale=sample.exog_scale,
            scale_regressors=sample.scale_regressors,
            clustered=self.volatility == "clustered",
            separate=self.reversion == "separate",
            transient=self.transient,
            estimates_noise=self.estimates_noise,
            known_sd=sample.measurement_sd if sample.measurement_sd.size else None,
            state=self.state,
        )

    @cached_property
    def estimator(self) -> Estimator:
        return estimator_for(self.likelihood)

    @cached_property
    def param_names(self) -> list[str]:
        return self.likelihood.layout.labels(self.sample.data.series)

    def evaluate(self, params: Array, derivatives: bool = False) -> Evaluation:
        """The exact likelihood at valid parameters. It warns where a row is not accurate."""
        self.sample.require_data()
        tolerance = self.driver.tolerance * (_SCORE_SLACK if derivatives else 1)
        rows = self.likelihood.evaluate(params, tolerance, derivatives)
        labels, can_tilt = self.sample.labels, self.likelihood.family.can_tilt
        report_accuracy(rows.log, rows.error, lambda row: show(labels[row]), tolerance, can_tilt)
        if derivatives and np.isinf(rows.log).any():
            raise ValueError("The score does not exist where the likelihood is zero or infinite.")
        return rows


@dataclass(frozen=True)
class Fitted:
    """A specification at estimated or given parameters."""

    specification: Specification
    estimate: Estimate

    @property
    def sample(self) -> Sample:
        return self.specification.sample

    @property
    def likelihood(self) -> Likelihood:
        return self.specification.likelihood

    @property
    def params(self) -> Array:
        return self.estimate.params

    @property
    def param_names(self) -> list[str]:
        return self.specification.param_names

    @cached_property
    def dynamics(self) -> Dynamics:
        return self.likelihood.dynamics(self.params)

    @cached_property
    def transition(self) -> Transition:
        """The law of the innovations, as the sample records them."""
        return self.dynamics.transition(self.likelihood.resolution, self.likelihood.zero_tolerance)

    @cached_property
    def clustering(self) -> Clustering | None:
        likelihood = self.likelihood
        return (
            Clustering.of(likelihood.layout.unpack(self.params)) if likelihood.clustered else None
        )

    @cached_property
    def mean(self) -> Mean:
        return self.likelihood.mean(self.params, self.dynamics)

    @cached_property
    def filtered(self) -> Filtered:
        """The complete rows, as the filters of the mean and the scale see them."""
        return self.likelihood.filter(self.params)

    @property
    def scales(self) -> Scales:
        """The scale of each complete row, and the averages behind it."""
        return self.filtered.scales

    @cached_property
    def tau(self) -> Array:
        """The gap before each complete row, on the driver's clock."""
        return self.dynamics.speed * self.likelihood.gaps

    @cached_property
    def stretch(self) -> Array | None:
        """All that multiplies each row's innovation, shape (rows, k); None if nothing does."""
        ratio = self.filtered.ratio
        if ratio is None:
            return self.scales.values if self.likelihood.scaled else None
        return self.scales.values * ratio

    @cached_property
    def errors(self) -> Array:
        """Each complete row less its mean given the rows before it, shape (rows, k)."""
        return self.filtered.shocks - self.transition.mean(self.tau)

    @cached_property
    def error_variances(self) -> Array:
        """Shape (rows, k)."""
        covariance = self.transition.covariance(self.tau, self.stretch, self.filtered.noise)
        return np.einsum("ikk->ik", covariance)

    def mean_state(self, rows: int | Array) -> MeanState:
        """After these complete rows. Row -1 is none, and its state is the stationary law's."""
        unseen = MeanState.known(np.zeros((1, self.likelihood.k)))
        return MeanState(*map(np.concatenate, zip(self.filtered.states, unseen))).at(rows)

    @cached_property
    def state(self) -> State:
        """What the sample leaves to the rows after it."""
        mean, averages = self.filtered.states.at(-1), self.scales.averages[-1].copy()
        earlier, gaps = self.specification.state, self.likelihood.gaps[1:]
        if earlier is not None:
            return earlier._replace(mean=mean, averages=averages)
        if not len(gaps):
            return State(mean, averages, np.nan, np.nan)
        return State(mean, averages, self.likelihood.typical_gap, float(gaps.max()))

    @property
    def history(self) -> State:
        return self.state

    @cached_property
    def llf_obs(self) -> Array:
        return self.specification.evaluate(self.params).log

    @cached_property
    def pit(self) -> Array:
        """Each row's probability integral transform, shape (rows, k); random within an atom."""
        self.sample.require_data()
        shocks, noise = self.filtered.shocks, self.filtered.noise
        middle, atom = self.transition.cdf(shocks, self.tau, self.stretch, noise)
        return middle + atom * (np.random.default_rng(0).random(atom.shape) - 0.5)

    def followed_by(self, sample: Sample) -> Specification:
        """The model of a sample that starts with this one's last complete row, and goes on."""
        return replace(self.specification, sample=sample, state=self.state)

    def without_data(self) -> "Fitted":
        """With just what a forecast needs."""
        return Fitted(self.followed_by(self.sample.without_data()), self.estimate)
