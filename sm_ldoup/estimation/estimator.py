"""From a likelihood to an estimate: which procedure runs, and what it reports."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, singledispatch
from typing import Any

import numpy as np

from .._typing import Array
from ..likelihood.blanks import PartialLikelihood, independent_columns
from ..likelihood.likelihood import RATE, Likelihood
from ..processes.driver import Driver
from ..processes.dynamics import split_rates
from ..processes.noise import overlap
from ..processes.parameters import correlation, differentiate, symmetric
from .coordinates import Bound, Coordinates
from .covariance import COV_TYPES, Covariance, covariance
from .estimate import Estimate, Iteration, Options
from .gaussian import Benchmark, GaussianFit, benchmark, gaussian_start
from .mean import MeanCoordinates, MeanStart, gaussian_at, mean_starts
from .optimiser.constraints import MOST_CORRELATION
from .optimiser.problem import TOLERANCE
from .posterior_mean import posterior_mean
from .scale.moving import ScaleCoordinates, scale_start
from .scale.regressors import (
    can_be_centred,
    is_far_from_zero,
    refuse_distant_start,
    refuse_distant_zero,
    refuse_vanishing_scale,
)
from .search import SearchResult, innovation_size, maximum_likelihood
from .start import match_cumulants

# Fewer rows than this cannot show a tail, however few the parameters.
_FEWEST_ROWS = 10
# statsmodels' other names for the same covariances.
_ALIASES = {"nonrobust": "hessian", "approx": "hessian", "HC0": "robust", "hac": "HAC"}
# The diffusion starts with this share of the variance.
_DIFFUSION_SHARE = 0.1


class Estimator:
    """For any driver. One that knows better registers a subclass with `estimator_class`."""

    coordinates = Coordinates
    #: Whether the estimate on an overlapping sample is a better start than its own.
    prefers_warm_start = True

    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood = likelihood

    # What a driver may answer for itself

    @cached_property
    def exact(self) -> dict[int, float]:
        """The parameters that the data determine exactly, by index."""
        return {}

    def driver_start(self, gaussian: GaussianFit, covariance: Array) -> dict[str, Any]:
        """Starting values for the driver, whose jumps have about this stationary covariance."""
        return match_cumulants(self.likelihood, gaussian)

    def stepwise(self, options: Options) -> Estimate:
        raise ValueError(
            "estimator='stepwise' is the paper's procedure for OUWVAG and WVAGOU. Use "
            "estimator='ml'."
        )

    def explain(self, bound: Bound, names: Sequence[str], series: Sequence[str]) -> str | None:
        """What it means that a constraint on the driver is active, if more than it says."""
        return None

    def remarks(self, estimate: Estimate, names: Sequence[str]) -> Iterator[str]:
        """What else a reader should know of the driver's estimates."""
        return iter(())

    # The same for every driver

    @property
    def has_atoms(self) -> bool:
        """Whether the likelihood gives some steps a probability in place of a density."""
        likelihood = self.likelihood
        noisy = likelihood.diffusion or likelihood.resolution.all() or likelihood.needs_filter
        return likelihood.family.has_atoms and not noisy

    def at(self, params: Array) -> "Estimator":
        """That of the model which ``params`` describe, since a diffusion of 0 is none.

        Its indices are those of that model.
        """
        likelihood = self.likelihood
        if likelihood.diffusion and not params[likelihood.layout.slices["diffusion"]].any():
            return self._undiffused
        return self

    @cached_property
    def _undiffused(self) -> "Estimator":
        return type(self)(replace(self.likelihood, diffusion=False))

    @property
    def needs_diffusion(self) -> bool:
        """What ``diffusion="auto"`` decides: the model expects steps that the data do not show."""
        if not self.likelihood.family.has_atoms:
            return False
        return len(self.likelihood.y) < self.fewest_rows or not self.exact

    @property
    def fewest_rows(self) -> int:
        pair = self.likelihood.restrict([0, 1])[0] if self.likelihood.composite else self.likelihood
        unknowns = self.likelihood.k + len(self.likelihood.regressors) + 2
        return max(_FEWEST_ROWS, pair.layout.size + 1, unknowns + 1)

    @cached_property
    def gaussian(self) -> GaussianFit:
        y = self.likelihood.y
        if len(y) < self.fewest_rows:
            raise ValueError(
                f"Too few rows: this model needs at least {self.fewest_rows} complete observations "
                f"to fit, and the data have {len(y)}. Supply more data, or use fix()."
            )
        exog = self.likelihood.exog
        if self.likelihood.has_blanks:  # a regressor may vary on the other rows alone
            exog = exog[:, independent_columns(exog)]
        columns = np.hstack([y, exog])
        if np.linalg.eigvalsh(np.atleast_2d(np.corrcoef(columns.T)))[0] < 1e-12:
            raise ValueError(
                "One series is an exact linear function of the other series or the regressors, "
                "so the likelihood is infinite. Drop the duplicate."
            )
        fit = self._gaussian_start({})
        noiseless = fit.step_sd(self.likelihood.gaps[1:].max()) < 1e-6 * y.std(axis=0)
        if noiseless.any() or np.linalg.cond(correlation(fit.covariance)) > 1e12:
            raise ValueError(
                "A series is deterministic: it follows exactly from the row before, so there is "
                "no noise to fit. Check that no column is a counter, or a lag of another."
            )
        return fit

    @property
    def why_no_benchmark(self) -> str | None:
        """Why the likelihood cannot be compared with a Gaussian one, if it cannot."""
        if self.likelihood.has_blanks:
            return (
                "With blanks the likelihood is composite, so it is compared only with its kind. "
                "Fit LDOUP(..., driver=Gaussian(), missing='keep'), and compare llf."
            )
        if not self.exact:
            return None
        return (
            "These data have steps with no jump, to which the model gives a probability and a "
            "Gaussian model only a density, so their likelihoods cannot be compared."
        )

    def benchmark(self) -> Benchmark:
        """With a constant scale and the paper's mean; summed over pairs if the likelihood is."""
        return benchmark(self.likelihood, self.gaussian)

    def _rates_in(self, values: dict[int, float]) -> dict[int, float]:
        rates = self.likelihood.layout.indices("lambda")
        return {index: value for index, value in values.items() if index in rates}

    def _one_rate_fit(self, held: dict[int, float]) -> GaussianFit:
        return self._gaussian_start(held) if self._rates_in(held) else self.gaussian

    def _gaussian_start(self, held: dict[int, float]) -> GaussianFit:
        return gaussian_start(self.likelihood, held)

    def _sets_the_start(self, fixed: dict[int, float]) -> dict[int, float]:
        """The fixed values with which a start must agree. The search moves to the others."""
        return self._rates_in(fixed)

    def start(self, known: dict[int, float]) -> Array:
        """The most promising of `starts`."""
        return next(self.starts(known))

    def starts(self, known: dict[int, float]) -> Iterator[Array]:
        """Starting values that agree with what is ``known``, by index: one for each likely peak."""
        gaussian = self._one_rate_fit(known)
        of_mean = [MeanStart({}, gaussian)]
        if self.likelihood.needs_filter:
            of_mean = mean_starts(self.likelihood, gaussian, known)
        return (self._start(each, known) for each in of_mean)

    def _start(self, of_mean: MeanStart, known: dict[int, float]) -> Array:
        likelihood = self.likelihood
        of_scale, gaussian, _ = scale_start(likelihood, of_mean.gaussian)
        share = _DIFFUSION_SHARE if likelihood.diffusion else 0.0
        values = self.driver_start(gaussian, (1 - share) * gaussian.covariance)
        mean, *beta = gaussian.coefficients
        law = likelihood.family.law(values, likelihood.k, split_rates(gaussian.lam)[1])
        values["eta"] = mean - law.cumulants[0]
        diffusion = share * gaussian.covariance * overlap(law.rates)
        values |= {"lambda": gaussian.lam, "diffusion": diffusion}
        values |= {f"beta.{name}": slope for name, slope in zip(likelihood.regressors, beta)}
        central = likelihood.layout.pack(values | of_scale | of_mean.values)
        refuse_distant_start(likelihood, central)
        params = ScaleCoordinates(likelihood).stretched(central[None], -1)
        params = MeanCoordinates(likelihood, np.ones(likelihood.k)).stretched(params, -1)[0]
        params[list(known)] = list(known.values())
        return params

    def maximise(self, start: Array, held: dict[int, float], options: Options) -> SearchResult:
        if isinstance(self.likelihood, PartialLikelihood):
            self.likelihood.check_margins(start)
        gaussian = self._one_rate_fit(held)  # it sets the sizes of the search
        if self.likelihood.needs_filter:
            gaussian = gaussian_at(self.likelihood, gaussian, start)
        _, gaussian, typical = scale_start(self.likelihood, gaussian)
        coordinates = self.coordinates(self.likelihood, gaussian, start)
        size = typical * innovation_size(self.likelihood, gaussian)
        between = np.abs(correlation(gaussian.covariance) - np.eye(self.likelihood.k))
        options = options._replace(beyond_the_law=between.max() > MOST_CORRELATION)
        return maximum_likelihood(self.likelihood, size, coordinates, start, held, options)

    def estimate(self, start: Array | None, fixed: dict[int, float], options: Options) -> Estimate:
        given = start is not None
        options = self._checked(options)._replace(start_from_caller=given, starts_near_peak=given)
        self.gaussian  # noqa: B018  (it checks the data)
        fixed = fixed | zero_diffusion_covariances(self.likelihood, fixed)
        if isinstance(self.likelihood, PartialLikelihood):
            fixed = dict.fromkeys(self.likelihood.unidentified, 0.0) | fixed
        if lacks_diffusion(self.likelihood, fixed):
            return self._without_diffusion(start, fixed, options)
        self._check_atoms()
        if start is not None:
            refuse_distant_start(self.likelihood, start)
        if options.estimator != "stepwise":
            far = is_far_from_zero(self.likelihood)
            return (self._with_centred_scale if far else self.jointly)(start, fixed, options)
        if fixed or start is not None:
            raise ValueError(
                "estimator='stepwise' is the paper's procedure, with no fixed parameters and no "
                "start_params. Use estimator='ml'."
            )
        if self.likelihood.scaled:
            raise ValueError(
                "estimator='stepwise' is the paper's procedure, which has no step for a moving "
                "scale. Use estimator='ml'."
            )
        if self.likelihood.needs_filter:
            raise ValueError(
                "estimator='stepwise' is the paper's procedure, which has no step for a transient "
                "part or measurement error. Use estimator='ml'."
            )
        if self.likelihood.separate:
            raise ValueError(
                "estimator='stepwise' is the paper's procedure, whose first step finds one rate "
                "for all series. Use estimator='ml' with reversion='separate'."
            )
        return self.stepwise(options)

    def _check_atoms(self) -> None:
        likelihood = self.likelihood
        noisy = likelihood.diffusion or likelihood.resolution.all() or likelihood.noisy
        if likelihood.transient != "none" and likelihood.family.has_atoms and not noisy:
            raise ValueError(
                "Without a diffusion this model has steps with no jump, which a fit must find "
                "exactly, and a transient part hides them. Use diffusion=True, or OUWVAG."
            )

    def _without_diffusion(
        self, start: Array | None, fixed: dict[int, float], options: Options
    ) -> Estimate:
        """A diffusion held at 0 is none, whose model may have atoms and so be another to fit."""
        layout = self.likelihood.layout
        others = np.delete(np.arange(layout.size), layout.slices["diffusion"])
        own = {i: fixed[index] for i, index in enumerate(others.tolist()) if index in fixed}

        def observe(at: Iteration) -> None:
            params = np.zeros(layout.size)
            params[others] = at.params
            for observer in options.observers:
                observer(at._replace(params=params))

        own_options = options._replace(observers=(observe,))
        own_start = None if start is None else start[others]
        found = self._undiffused.estimate(own_start, own, own_options)
        return replace(found.among(others, layout.size), fixed=sorted(fixed))

    def _with_centred_scale(
        self, start: Array | None, fixed: dict[int, float], options: Options
    ) -> Estimate:
        """The parameters describe exog_scale = 0. Far from there, their scores would cancel."""
        likelihood, scale = self.likelihood, ScaleCoordinates(self.likelihood)
        if not can_be_centred(likelihood, fixed):
            first = self.start({}) if start is None else start
            refuse_distant_zero(likelihood, scale.stretched(first[None], 1)[0])
            return self.jointly(start, fixed, options)
        centred = likelihood.with_scale_centred()

        def at_zero(params: Array) -> Array:
            return scale.stretched(params, -1)

        def observe(at: Iteration) -> None:
            with np.errstate(all="ignore"):  # the estimate is checked, and a step need not be
                params = at_zero(at.params[None])[0]
            for observer in options.observers:
                observer(at._replace(params=params))

        own_start = None if start is None else scale.stretched(start[None], 1)[0]
        found = type(self)(centred).jointly(
            own_start, fixed, options._replace(observers=(observe,))
        )
        refuse_distant_zero(likelihood, found.params, centred)
        params, derivatives = differentiate(at_zero, found.params)
        covariance = derivatives.T @ found.covariance @ derivatives
        return replace(found, params=params, covariance=covariance)

    def jointly(self, start: Array | None, fixed: dict[int, float], options: Options) -> Estimate:
        """Maximise over all that is neither fixed nor exactly known."""
        likelihood, exact = self.likelihood, self.exact
        if exact and not np.isclose(fixed.get(RATE, exact[RATE]), exact[RATE], rtol=1e-9, atol=0):
            exact = {}
        starts = self.starts(exact | self._sets_the_start(fixed)) if start is None else [start]
        fit = _highest([self.maximise(each, exact | fixed, options) for each in starts])
        refuse_vanishing_scale(likelihood, fit.point.params, fixed)
        cusp = fit.problem.smoothing.sd.any() or (self.has_atoms and not exact)
        if options.cov_type == "hessian" and cusp:
            raise ValueError(
                "The Hessian is not valid here: the density has a cusp, so the curvature at single "
                "rows says nothing about lambda and eta. Use cov_type='opg' or 'robust'."
            )
        found = self._covariance(fit, options)
        # Pitman's estimator is for a common rate or separate ones, and not for trends or blanks.
        usable = fit.converged and likelihood.reverts.all() and not likelihood.has_blanks
        mean = posterior_mean(fit, found.matrix) if usable else None
        return Estimate(
            params=fit.point.params if mean is None else mean.params,
            posterior_mean=mean is not None,
            covariance=found.matrix,
            covariance_at_mean=None if mean is None else mean.covariance,
            smoothing=fit.problem.smoothing.sd,
            estimator=options.estimator,
            cov_type=options.cov_type,
            maxlags=options.maxlags,
            converged=bool(fit.converged),
            iterations=fit.iterations,
            exhausted=fit.exhausted,
            out_of_work=fit.out_of_work,
            effective=found.effective
            if likelihood.composite
            else likelihood.layout.size - len(fixed),
            fixed=sorted(fixed),
            recovered=sorted(set(exact) - set(fixed)),
            active=fit.active,
            fell_back=found.fell_back,
        )

    def _covariance(self, fit: SearchResult, options: Options) -> Covariance:
        return covariance(fit, options.cov_type, options.maxlags)

    def _checked(self, options: Options) -> Options:
        """With every default decided."""
        name, k, composite = options.estimator, self.likelihood.k, self.likelihood.composite
        if name not in ("auto", "ml", "pairwise", "stepwise"):
            raise ValueError(f"estimator must be 'ml', 'pairwise' or 'stepwise', not {name!r}.")
        if composite and name in ("ml", "stepwise"):
            raise ValueError(f"estimator={name!r} takes one or two series; use 'pairwise' for {k}.")
        if name == "stepwise" and self.likelihood.has_blanks:
            raise ValueError(
                "estimator='stepwise' is the paper's procedure, which has no step for blanks. Use "
                "estimator='ml', or missing='drop'."
            )
        if name != "stepwise":
            name = "pairwise" if composite else "ml"  # one pair is the full likelihood

        cov_type, maxlags = _ALIASES.get(options.cov_type, options.cov_type), options.maxlags
        if cov_type not in COV_TYPES:
            raise ValueError(f"cov_type must be one of {COV_TYPES}, not {cov_type!r}.")
        if maxlags is not None and cov_type != "HAC":
            raise ValueError(f"maxlags belongs to cov_type='HAC', not {cov_type!r}.")
        if name == "pairwise":
            refuse_hessian(cov_type, name)
        if self.likelihood.has_blanks:
            refuse_hessian(cov_type, "missing='keep'")
        if cov_type == "HAC" and maxlags is None:
            maxlags = int(4 * (len(self.likelihood.y) / 100) ** (2 / 9))  # Newey and West's rule
        return options._replace(estimator=name, cov_type=cov_type, maxlags=maxlags)


def _highest(fits: list[SearchResult]) -> SearchResult:
    """One that converged, if any did. They are compared under the first one's smoothing."""
    first = fits[0].problem

    def height(fit: SearchResult) -> tuple[bool, float]:
        if fit.problem is first or not (first.smoothing.sd.any() or fit.problem.smoothing.sd.any()):
            return fit.converged, fit.point.value
        rows = first.likelihood.evaluate(fit.point.params, TOLERANCE, False, first.smoothing)
        return fit.converged, rows.log.sum()

    return max(fits, key=height)


def zero_diffusion_covariances(likelihood: Likelihood, fixed: dict[int, float]) -> dict[int, float]:
    """The covariances of a diffusion that can only be 0, because a variance is fixed there."""
    if not likelihood.diffusion:
        return {}
    indices = symmetric(likelihood.layout.indices("diffusion"), likelihood.k)
    zeroed = indices[[fixed.get(index) == 0 for index in np.diag(indices)]].ravel().tolist()
    if any(fixed.get(index, 0) for index in zeroed):
        raise ValueError("A diffusion whose variance is fixed at 0 has no covariance but 0.")
    return dict.fromkeys(zeroed, 0.0)


def lacks_diffusion(likelihood: Likelihood, fixed: dict[int, float]) -> bool:
    return likelihood.diffusion and all(
        fixed.get(index) == 0 for index in likelihood.layout.indices("diffusion")
    )


def refuse_hessian(cov_type: str, estimator: str) -> None:
    if cov_type == "hessian":
        raise ValueError(
            f"The Hessian alone is not valid for the {estimator} estimator, which is not "
            "maximum likelihood. Use cov_type='opg', 'robust' or 'HAC'."
        )


@singledispatch
def estimator_class(driver: Driver) -> type[Estimator]:
    return Estimator


@singledispatch
def estimator_for(likelihood: Likelihood) -> Estimator:
    return estimator_class(likelihood.driver)(likelihood)
