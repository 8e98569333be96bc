"""From a likelihood to an estimate: which procedure runs, and what it reports."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .._typing import Array
from ..processes.wvag import WVAG
from .coordinates import correlation
from .covariance import COV_TYPES, covariance
from .fit import maximum_likelihood
from .gaussian import GaussianFit, gaussian_fit
from .likelihood import Likelihood
from .recovery import recover
from .sharpen import sharpened
from .start import start_params
from .stepwise import start_from_margins, stepwise

# Fewer rows than this cannot show a tail, however few the parameters.
_FEWEST_ROWS = 10
# statsmodels' other names for the same covariances.
_ALIASES = {"nonrobust": "hessian", "approx": "hessian", "HC0": "robust", "hac": "HAC"}


@dataclass
class Estimate:
    """What an estimator found. Parameters are named by their places."""

    params: Array
    covariance: Array
    smoothing: Array
    estimator: str = "fixed"
    cov_type: str = "none"
    maxlags: int | None = None
    converged: bool = True
    iterations: int = 0
    effective: float = 0.0  # the parameter count for information criteria
    fixed: list[int] = field(default_factory=list)
    recovered: list[int] = field(default_factory=list)
    active: list[tuple[str, int]] = field(default_factory=list)
    fell_back: bool = False
    sharpened: bool = False
    borrowed: bool = False  # estimated on other data than the results hold


class Estimator:
    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood = likelihood
        self.wvag = isinstance(likelihood.driver, WVAG)

    @property
    def fewest_rows(self) -> int:
        pair = self.likelihood.restrict([0, 1])[0] if self.likelihood.k > 2 else self.likelihood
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
        columns = np.hstack([y, self.likelihood.exog])
        if np.linalg.eigvalsh(np.atleast_2d(np.corrcoef(columns.T)))[0] < 1e-12:
            raise ValueError(
                "One series is an exact linear function of the other series or the regressors, "
                "so the likelihood is infinite. Drop the duplicate."
            )
        fit = gaussian_fit(self.likelihood)
        spread = np.diag(fit.covariance) * -np.expm1(-2 * fit.lam * self.likelihood.gaps[1:].max())
        if (spread < 1e-12 * y.var(axis=0)).any() or np.linalg.cond(
            correlation(fit.covariance)
        ) > 1e12:
            raise ValueError(
                "A series is deterministic: it follows exactly from its last value, so there is "
                "no noise to fit. Check that the columns are data and not, say, a counter."
            )
        return fit

    @cached_property
    def exact(self) -> dict[int, float]:
        """What the steps with no jump give away, by place."""
        likelihood = self.likelihood
        if not self.has_atoms:
            return {}
        # Points of a grid fall on straight lines by chance.
        return recover(
            likelihood, self.gaussian, (likelihood.resolution == 0) & ~likelihood.rounded
        )

    @property
    def has_atoms(self) -> bool:
        likelihood = self.likelihood
        quiet = not likelihood.diffusion and not likelihood.resolution.all()
        return self.wvag and likelihood.driver.form == "Y-OU" and quiet

    def start(self, held: dict[int, float]) -> tuple[GaussianFit, Array]:
        """The Gaussian fit that sets the scales, and starting values."""
        gaussian = gaussian_fit(self.likelihood, held[0]) if 0 in held else self.gaussian
        return gaussian, start_params(self.likelihood, gaussian, held)

    def estimate(
        self,
        start: Array | None,
        fixed: dict[int, float],
        estimator: str | None,
        cov_type: str | None,
        maxlags: int | None,
        maxiter: int,
        disp: bool,
    ) -> Estimate:
        likelihood = self.likelihood
        estimator = self._checked_estimator(estimator, start, fixed)
        cov_type = self._checked_cov_type(cov_type, estimator, maxlags)
        self.gaussian  # noqa: B018  (it checks the data)
        if cov_type == "HAC" and maxlags is None:
            maxlags = int(4 * (len(likelihood.y) / 100) ** (2 / 9))  # Newey and West's rule
        if estimator == "stepwise" and likelihood.driver.form == "OU-Z":
            steps = stepwise(likelihood, cov_type, maxlags, maxiter, disp)
            named = {"estimator": estimator, "cov_type": cov_type, "maxlags": maxlags}
            return Estimate(**steps._asdict(), **named, effective=len(steps.params))  # type: ignore[arg-type]

        exact = self.exact
        if exact and not np.isclose(fixed.get(0, exact[0]), exact[0], rtol=1e-9, atol=0):
            exact = {}
        held = exact | fixed
        gaussian, default = self.start(exact | {0: fixed[0]} if 0 in fixed else exact)
        if start is None:
            start = default
        if estimator == "stepwise":
            start = start_from_margins(likelihood, start, exact, maxiter, disp)
        fit = maximum_likelihood(likelihood, gaussian, start, held, maxiter, disp)
        if cov_type == "hessian" and (
            fit.problem.smoothing.sd.any() or self.has_atoms and not exact
        ):
            raise ValueError(
                "The Hessian is not valid here: the density has a cusp, so the curvature at single "
                "rows says nothing about lambda and eta. Use cov_type='opg' or 'robust'."
            )
        found = covariance(fit, cov_type, maxlags)
        sharper = sharpened(fit) if fit.converged else None
        return Estimate(
            params=fit.point.params if sharper is None else sharper,
            sharpened=sharper is not None,
            covariance=found.matrix,
            smoothing=fit.problem.smoothing.sd,
            estimator=estimator,
            cov_type=cov_type,
            maxlags=maxlags,
            converged=bool(fit.converged),
            iterations=fit.iterations,
            effective=found.effective if likelihood.k > 2 else len(start) - len(fixed),
            fixed=sorted(fixed),
            recovered=sorted(set(exact) - set(fixed)),
            active=fit.active,
            fell_back=found.fell_back,
        )

    def _checked_estimator(
        self, name: str | None, start: Array | None, fixed: dict[int, float]
    ) -> str:
        k = self.likelihood.k
        if name not in (None, "ml", "pairwise", "stepwise"):
            raise ValueError(f"estimator must be 'ml', 'pairwise' or 'stepwise', not {name!r}.")
        if k > 2 and name in ("ml", "stepwise"):
            raise ValueError(f"estimator={name!r} takes one or two series; use 'pairwise' for {k}.")
        if name != "stepwise":
            return "pairwise" if k > 2 else "ml"  # one pair is the full likelihood
        if not self.wvag or fixed or start is not None:
            raise ValueError(
                "estimator='stepwise' is the paper's procedure for OUWVAG and WVAGOU, with no "
                "fixed parameters and no start_params. Use estimator='ml'."
            )
        if self.likelihood.diffusion and k == 2 and self.likelihood.driver.form == "OU-Z":
            raise ValueError(
                "estimator='stepwise' has no step for a diffusion. Use estimator='ml'."
            )
        return name

    def _checked_cov_type(self, name: str | None, estimator: str, maxlags: int | None) -> str:
        name = _ALIASES.get(name or "opg", name or "opg")
        if name not in COV_TYPES:
            raise ValueError(f"cov_type must be one of {COV_TYPES}, not {name!r}.")
        if maxlags is not None and name != "HAC":
            raise ValueError(f"maxlags belongs to cov_type='HAC', not {name!r}.")
        sandwich = estimator == "stepwise" and self.likelihood.driver.form == "OU-Z"
        if name == "hessian" and (sandwich or estimator == "pairwise"):
            raise ValueError(
                f"The Hessian alone is not valid for the {estimator} estimator, which is not "
                "maximum likelihood. Use cov_type='opg', 'robust' or 'HAC'."
            )
        return name
