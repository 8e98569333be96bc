"""The one record that goes down from a model: the sample, the options, and the estimate."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._typing import Array
from ..inputs.resolution import Precision
from ..inputs.sample import Sample
from ..inputs.time import show
from ..likelihood.blanks import PartialLikelihood, Rows
from ..likelihood.cointegration import CointegratedLikelihood
from ..likelihood.likelihood import Evaluation, Filtered, Likelihood
from ..likelihood.scale_filter import Scales
from ..processes.components import MOST_LEGS, Components
from ..processes.driver import Driver
from ..processes.dynamics import Dynamics, State
from ..processes.family import family_of
from ..processes.mean import TRANSIENTS, Mean, MeanState
from ..processes.scales import SCALES, Scale
from ..processes.transition import Transition, report_accuracy
from . import cointegration  # noqa: F401  (it registers its estimator)
from .estimate import Estimate
from .estimator import Estimator, estimator_for

# Scores are found to this many times the tolerance of the log densities.
_SCORE_SLACK = 40
_CHOICES = {
    "initialization": ("stationary", "conditional"),
    "volatility": tuple(SCALES),
    "reversion": ("common", "separate"),
    "transient": tuple(TRANSIENTS),
}


def most_series(driver: Driver, coint_rank: int | None) -> int:
    family = family_of(driver)
    if coint_rank is None:
        return family.most_series
    return MOST_LEGS if family.has_joint_density else min(family.most_series, MOST_LEGS)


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
    coint_rank: int | None = None
    drift: bool = False
    #: What earlier rows left at the sample's first, if it goes on from them.
    state: State | None = None
    #: And what each series' own earlier rows left there, if they had blanks.
    own_states: tuple[State, ...] = ()

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            value = getattr(self, name)
            if not isinstance(value, str) or value not in choices:
                raise ValueError(
                    f"{name} must be {' or '.join(map(repr, choices))}, not {value!r}."
                )
        if self.reversion == "separate":
            family_of(self.driver).require_separate_rates()
        if self.drift and self.coint_rank is None:
            raise ValueError(
                "drift=True needs coint_rank=1, since only the trends of a spread can drift. For "
                "series that revert to a straight line, pass the time as a regressor, in exog."
            )
        if self.coint_rank is not None:
            self._check_cointegration()
            object.__setattr__(self, "initialization", "conditional")  # trends have no other

    def _check_cointegration(self) -> None:
        rank, family, k = self.coint_rank, family_of(self.driver), len(self.sample.data.names)
        if isinstance(rank, bool) or not isinstance(rank, int | np.integer) or rank != 1:
            raise ValueError(
                f"coint_rank must be 1 or None, not {rank!r}. Several spreads could pull on each "
                "other in cycles, which the model lacks: fit each from its own series."
            )
        if k < 2:
            raise ValueError(
                "coint_rank=1 needs two or more series, and endog has one. Pass the prices that "
                "make up the spread as its columns, or leave coint_rank out."
            )
        if not family.has_separate_rates:
            raise ValueError(
                "coint_rank=1 needs trends, and they have no stationary law, by which this model "
                "is defined. Use OUWVAG, or LDOUP with NIG('OU-Z') or Gaussian()."
            )
        if self.reversion == "separate":
            raise ValueError(
                "With coint_rank=1 only the spread reverts, so there is one rate. Leave out "
                "reversion='separate'."
            )
        if self.sample.measurement_sd.size:
            raise ValueError(
                "With coint_rank=1, measurement error is the spread's alone, and known errors are "
                "the series' own. Use measurement_error=True."
            )

    @cached_property
    def likelihood(self) -> Likelihood:
        sample = self.sample
        likelihood = Likelihood(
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
            volatility=SCALES[self.volatility],
            separate=self.reversion == "separate",
            transient=self.transient,
            estimates_noise=self.estimates_noise,
            known_sd=sample.measurement_sd if sample.measurement_sd.size else None,
            state=self.state,
        )
        if self.coint_rank:  # a leg is no process of its own, so blanks are of no use to it
            return CointegratedLikelihood.of(likelihood, self.drift)
        if not self.has_blanks:
            return likelihood
        every = sample.all_rows
        gaps = np.r_[np.inf, sample.data.clock.elapsed(every.kept)]
        known_sd = every.measurement_sd if every.measurement_sd.size else None
        rows = Rows(every.y, gaps, every.exog, every.exog_scale, known_sd)
        return PartialLikelihood.of(likelihood, rows, self.own_states)

    @property
    def has_blanks(self) -> bool:
        """Whether rows that lack some of the series are in use, or were before these."""
        return self.sample.all_rows is not self.sample or bool(self.own_states)

    @cached_property
    def estimator(self) -> Estimator:
        return estimator_for(self.likelihood)

    @cached_property
    def param_names(self) -> list[str]:
        return self.likelihood.labels(self.sample.data.series)

    def evaluate(self, params: Array, derivatives: bool = False) -> Evaluation:
        """The exact likelihood of each row in use. It warns where one is not accurate."""
        self.sample.require_data()
        tolerance = self.driver.tolerance * (_SCORE_SLACK if derivatives else 1)
        rows = self.likelihood.evaluate(params, tolerance, derivatives)
        every, can_tilt = self.sample.all_rows, self.likelihood.family.can_tilt
        if len(rows.log) < len(labels := every.labels):
            rows = rows.among(np.isin(every.kept, self.sample.kept))
        rows.log[: every.own.start] = rows.scores[: every.own.start] = 0  # they only lead in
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

    @cached_property
    def likelihood(self) -> Likelihood:
        """Its series are the `components`."""
        return self.specification.likelihood.at(self.params)

    @cached_property
    def components(self) -> Components:
        data = self.sample.data
        return self.likelihood.components(self.params, data.names, data.series)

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
    def scale(self) -> Scale:
        return self.likelihood.scale(self.params)

    @cached_property
    def mean(self) -> Mean:
        return self.likelihood.mean(self.params, self.dynamics)

    @cached_property
    def filtered(self) -> Filtered:
        """The complete rows, as the filters of the mean and the scale see them."""
        return self.likelihood.filter(self.params)

    @property
    def scales(self) -> Scales:
        """The scale of each complete row, and the states behind it."""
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
        errors = self.filtered.shocks - self.transition.mean(self.tau)
        if self.components.first_row_given:
            errors[0] = 0
        return errors

    @cached_property
    def error_variances(self) -> Array:
        """Shape (rows, k)."""
        covariance = self.transition.covariance(self.tau, self.stretch, self.filtered.noise)
        return np.einsum("ikk->ik", covariance)

    def mean_state(self, rows: int | Array) -> MeanState:
        """After these complete rows. Row -1 is none, and its state is the stationary law's."""
        unseen = MeanState.known(np.zeros((1, self.likelihood.k)))
        return MeanState(*map(np.concatenate, zip(self.filtered.states, unseen))).at(rows)

    def scale_state(self, row: int) -> Array:
        """After this complete row, shape (2, k). Row -1 is none, and leaves the scale at 1."""
        if row < 0:
            return np.full((2, self.likelihood.k), self.scale.at_rest)
        return self.scales.states[:, row + 1]

    @cached_property
    def state(self) -> State:
        """What the complete rows leave to those after them."""
        return self.state_after(len(self.likelihood.y) - 1)

    def state_after(self, row: int) -> State:
        mean, averages = self.filtered.states.at(row), self.scale_state(row).copy()
        earlier, gaps = self.specification.state, self.likelihood.gaps[1:]
        if earlier is not None:
            return earlier._replace(mean=mean, averages=averages)
        if not len(gaps):
            return State(mean, averages, np.nan, np.nan)
        return State(mean, averages, float(np.median(gaps)), float(gaps.max()))

    @property
    def blanks(self) -> Array:
        """Which of the sample's values are only estimates, shape (rows, k)."""
        return np.zeros(self.sample.y.shape, bool)

    def blank_covariance(self, rows: int | Array) -> Array | None:
        """What those leave unknown of the slow and the fast states after these rows, if anything.

        Its shape is (..., 2, k, 2, k).
        """
        return None

    def with_known_start(self) -> "Fitted":
        """For paths from given values, which leave nothing unknown."""
        return self

    @cached_property
    def llf_obs(self) -> Array:
        return self.specification.evaluate(self.params).log

    @cached_property
    def pit(self) -> Array:
        """Each row's probability integral transform, shape (rows, k); random within an atom."""
        self.sample.require_data()
        rows = slice(1 if self.components.first_row_given else 0, None)
        scale, noise = (
            each if each is None else each[rows] for each in (self.stretch, self.filtered.noise)
        )
        middle, atom = np.full(self.errors.shape, 0.5), np.zeros(self.errors.shape)
        middle[rows], atom[rows] = self.transition.cdf(
            self.filtered.shocks[rows], self.tau[rows], scale, noise
        )
        return middle + atom * (np.random.default_rng(0).random(atom.shape) - 0.5)

    @property
    def reverting(self) -> "Fitted":
        """The components that revert, as series of their own: all of them, or else the spread."""
        return self if self.components.reverts.all() else self._spread

    @cached_property
    def _spread(self) -> "Fitted":
        components, sample, estimate = self.components, self.sample, self.estimate
        own, matrix = self.likelihood.reverting()
        values = components.from_series(sample.data.values)[:, components.reverts]
        data = replace(sample.data, values=values, names=tuple(components.reverting_labels))
        precision = Precision(own.resolution, own.rounded, own.zero_tolerance)
        sample = replace(sample, data=data, precision=precision)
        alone = replace(self.specification, coint_rank=None, drift=False)
        return Fitted(
            replace(alone, sample=sample, state=own.state),
            estimate.of_part(matrix @ estimate.params, matrix, matrix.argmax(axis=1), 0),
        )

    @property
    def parts(self) -> list["Fitted"]:
        """Fits without blanks that have each component once, on all the rows that show it."""
        return self._margins if self.likelihood.has_blanks else [self]

    def part_with(self, k: int) -> tuple["Fitted", int]:
        """The one that has component ``k``, and its number there."""
        return (self._margins[k], 0) if self.likelihood.has_blanks else (self, k)

    @cached_property
    def _margins(self) -> list["Fitted"]:
        likelihood, found = self.likelihood, []
        assert isinstance(likelihood, PartialLikelihood)
        for k, margin in enumerate(likelihood.margins):
            params, indices, jacobian = likelihood.of_series(self.params, k)
            matrix = jacobian @ np.eye(len(self.params))[indices]
            alone = replace(self.specification, reversion="common", own_states=())
            alone = replace(alone, sample=self.sample.only(k), state=margin.own.state)
            found.append(Fitted(alone, self.estimate.of_part(params, matrix, margin.indices, k)))
        return found

    # Other rows

    def followed_by(self, sample: Sample) -> Specification:
        """The model of a sample that starts with this one's last complete row, and goes on."""
        last, states = self.sample.kept[-1], []
        if self.likelihood.has_blanks:
            states = [p.state_after(int(p.sample.kept.searchsorted(last))) for p in self.parts]
        return replace(
            self.specification, sample=sample, state=self.state, own_states=tuple(states)
        )

    def without_data(self) -> "Fitted":
        """With just what a forecast needs."""
        return Fitted(self.followed_by(self.sample.without_data()), self.estimate)
