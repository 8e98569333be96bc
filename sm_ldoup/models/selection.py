"""Choose a model for the data, stepwise, by an information criterion."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._exceptions import InversionError
from .._parallel import Progress, Workers, checked_n_jobs
from .._typing import Array, Table
from ..estimation.cointegration import CointegratedEstimator
from ..estimation.estimate import Estimate, Options
from ..estimation.estimator import estimator_for
from ..estimation.records import Fitted, Specification
from ..inference.cointegration import rank_tests
from ..inference.wald import Criteria, criteria
from ..likelihood.likelihood import Likelihood
from ..processes.components import MOST_LEGS
from ..processes.driver import Driver
from ..processes.gaussian import Gaussian
from ..processes.mean import FAST_HALF_LIFE, MEASUREMENT_SD, SHARE, SPIKE
from ..processes.nig import NIG
from ..processes.scales import HALF_LIVES, LEAN, WEIGHTS
from ..reports.checks.long_run import long_run_warnings
from ..wvag.driver import WVAG
from .ldoup import LDOUP
from .results.results import LDOUPResults
from .wvag import OUWVAG, WVAGOU

_DRIVERS: dict[str, tuple[type[LDOUP], Driver]] = {
    "OUWVAG": (OUWVAG, WVAG("OU-Z")),
    "WVAGOU": (WVAGOU, WVAG("Y-OU")),
    "NIG": (LDOUP, NIG("OU-Z")),
    "Gaussian": (LDOUP, Gaussian()),
}
# Any of these settles the clock.
_CLOCK_OPTIONS = {"dt", "times", "dates", "time_unit"}
# Series are cointegrated if no reversion is rejected at the first level, and a single reverting
# combination is not rejected, in favour of more, at the second.
_REVERSION_LEVEL, _HIGHER_RANK_LEVEL = 0.05, 0.01
# The accuracy of each row's log density, in a comparison.
_TOLERANCE = 1e-4
# Two searches have found the same peak if their log-likelihoods are this close.
_SAME_PEAK = 0.5
# A moving scale's weights and half-lives are charged as this many parameters. Where the scale is
# constant they lie on bounds or mean nothing, so chance gains little from them.
_SCALE_CHARGE = 1.0
# Under a moving scale these are charged half. The spike is free: it tames forecasts after a jump.
_HALF_PRICE = ("mu", SHARE, FAST_HALF_LIFE, MEASUREMENT_SD)
# What counting the rows is charged for trading days whose scale moves. On real ones, a calendar
# that won by less than this forecast worse in 13 windows of 14.
_TRADING_DAYS_CHARGE = -4.0
# Beyond this share of rows that repeat the last quote, OUWVAG's sharp peak gains on them alone.
_MOST_REPEATS = 0.05


class Candidate(NamedTuple):
    """The choices that make a model. Each default is the paper's, or what the user holds."""

    driver: str = "OUWVAG"
    dt: int | None = None  # 1 counts the rows, and None keeps the data's own clock
    volatility: str = "constant"
    transient: str = "none"
    measurement_error: bool = False
    reversion: str = "common"
    coint_rank: int | None = None
    drift: bool = False
    skew: bool = True
    lean: bool = True


class Outcome(NamedTuple):
    estimate: Estimate | None
    llf: float = np.nan
    failure: str = ""


@dataclass(frozen=True)
class Selection:
    """What `select_model` found.

    Attributes
    ----------
    results : LDOUPResults
        The chosen fit.
    table : DataFrame
        Every candidate that was tried, the chosen one first. "score" is what ranks them: the
        criterion, with each part charged as the manual describes. "failure" says why a candidate
        has none.
    call : str
        The code that gives `results` directly, from ``endog`` and ``exog``.
    """

    results: LDOUPResults
    table: pd.DataFrame
    call: str

    def __repr__(self) -> str:
        return f"{self.call}\n\n{self.table.to_string(max_colwidth=60)}"


def select_model(
    endog: Table,
    exog: Table | None = None,
    *,
    formula: str | None = None,
    ic: str = "hqic",
    n_jobs: int | None = 1,
    progress: bool = True,
    **held_options: Any,
) -> Selection:
    """Choose the clock, the scale, a transient part, noise, the driver, the skew and the lean.

    Starting from the paper's model, each choice in turn is changed if that lowers the criterion.
    Several series also get a choice of separate rates, and of ``coint_rank`` by the test of
    `LDOUPResults.test_reversion`; a spread gets one of ``drift``. A model whose paths are unlike
    the sample in the long run gives way to the best one whose paths are not. Only the chosen fit's
    warnings are raised.

    Parameters
    ----------
    endog, exog
        As for `OUWVAG`.
    formula : str, optional
        As for `OUWVAG.from_formula`, whose data ``endog`` then is, and whose keywords may be held.
    ic : {"hqic", "aic", "bic"}
        The information criterion.
    n_jobs : int
        How many joblib workers share the candidates of a step. The answer is the same.
    progress : bool
        Show a bar during a long search, and print the call that gives the chosen fit.
    **held_options
        Any keywords of `OUWVAG`, which are then not chosen. ``driver`` may be a `Driver`, or the
        class `OUWVAG` or `WVAGOU`.

    Returns
    -------
    Selection
        With ``results``, ``table`` and ``call``.

    Examples
    --------
    >>> from sm_ldoup import OUWVAGProcess
    >>> path = OUWVAGProcess(lam=0.2, alpha=0.3, mu=1, Sigma=1).simulate(range(500), rng=0)
    >>> choice = select_model(path)
    OUWVAG(endog).fit()
    """
    if ic not in Criteria._fields:
        raise ValueError(f"ic must be 'hqic', 'aic' or 'bic', not {ic!r}.")
    if formula is not None and exog is not None:
        raise ValueError("With a formula, endog holds all the data. Put exog's columns in it.")
    search = _Search(endog, exog, formula, held_options, ic)
    with Workers(checked_n_jobs(n_jobs)) as workers:
        with Progress("Selection", "step", len(_STEPS) + 1, wanted=progress) as bar:
            best = search.first(workers)
            bar.step()
            for step in _STEPS:
                best = search.best_of(best, list(step(search, best)), workers)
                bar.step()
        results, call = search.final_fit()
    if progress:
        print(call)
    return Selection(results, search.table(), call)


class _Search:
    """The candidates that have been tried on one sample, which is read once."""

    def __init__(
        self, endog: Table, exog: Table | None, formula: str | None, held: dict[str, Any], ic: str
    ) -> None:
        self.held, self.ic, self.formula, self.has_exog = held, ic, formula, exog is not None
        self.drivers, options = dict(_DRIVERS), dict(held)
        driver = options.pop("driver", OUWVAG)
        if driver in (OUWVAG, WVAGOU):
            cls, name = driver, driver.__name__
        else:
            cls, name, options["driver"] = LDOUP, repr(driver), driver
            self.drivers[name] = LDOUP, driver
        if formula is None:
            model = cls(endog, exog, **options)
        else:
            if isinstance(depth := options.get("eval_env", 0), int) and depth >= 0:
                options["eval_env"] = depth + 2  # the formula's names are those of our caller
            model = cls.from_formula(formula, endog, **options)
        self.base: Specification = model._specification
        self.default = Candidate(
            driver=name,
            volatility=self.base.volatility,
            transient=self.base.transient,
            measurement_error=self.base.estimates_noise,
            reversion=self.base.reversion,
            coint_rank=self.base.coint_rank,
            drift=self.base.drift,
        )
        self.k = len(self.base.sample.data.names)
        #: Whether a moving scale has won at the usual charges.
        self.scale_moves = False
        self.outcomes: dict[Candidate, Outcome] = {}
        self._specifications: dict[Candidate, Specification] = {}

    def is_free(self, option: str) -> bool:
        return option not in self.held

    def prefers_nig(self, candidate: Candidate) -> bool:
        """Under a moving scale, NIG forecasts nearly every real series better than OUWVAG does."""
        is_choice = self.is_free("driver") and self.k == 1 and self.default.driver == "OUWVAG"
        return is_choice and candidate.volatility != "constant"

    def specification(self, candidate: Candidate) -> Specification:
        if candidate not in self._specifications:
            sample = self.base.sample
            if candidate.dt is not None:
                clock = replace(sample.data.clock, dt=float(candidate.dt))
                sample = replace(sample, data=replace(sample.data, clock=clock))
            self._specifications[candidate] = replace(
                self.base,
                sample=sample,
                driver=self.drivers[candidate.driver][1],
                volatility=candidate.volatility,
                transient=candidate.transient,
                estimates_noise=candidate.measurement_error,
                reversion=candidate.reversion,
                coint_rank=candidate.coint_rank,
                drift=candidate.drift,
            )
        return self._specifications[candidate]

    def fixed(self, candidate: Candidate) -> dict[int, float]:
        layout = self.specification(candidate).likelihood.layout
        names = ["mu"] * (not candidate.skew) + [LEAN] * (not candidate.lean)
        return {index: 0.0 for name in names for index in layout.indices(name).tolist()}

    def has(self, candidate: Candidate, parameter: str) -> bool:
        return parameter in self.specification(candidate).likelihood.layout.slices

    def first(self, workers: Workers) -> Candidate:
        """Tests decide what no criterion can, since the likelihoods are not of the same thing."""
        candidate = self._with_any_drift(self.default)
        if self.is_free("driver") and self._has_steps_with_no_jump():
            candidate = self.default = candidate._replace(driver="WVAGOU")
        elif self.is_free("coint_rank") and self.is_free("reversion") and 2 <= self.k <= MOST_LEGS:
            rival = self._with_any_drift(candidate._replace(coint_rank=1))
            self._fit([rival], None, workers)
            if self._is_cointegrated(rival):
                candidate = rival
        self._fit([candidate], None, workers)
        return candidate

    def _with_any_drift(self, candidate: Candidate) -> Candidate:
        """Without one that it needs, a spread is bent, and says nothing of the other choices."""
        if not (candidate.coint_rank and self.is_free("drift")):
            return candidate
        with contextlib.suppress(ValueError):  # the candidate's own fit will say why
            estimator = self.specification(candidate).estimator
            assert isinstance(estimator, CointegratedEstimator)
            estimator.gaussian  # noqa: B018  (it checks the data)
            return candidate._replace(drift=estimator.lacks_drift({}))
        return candidate

    def _has_steps_with_no_jump(self) -> bool:
        """WVAGOU gives them a probability, where any other model has only a density."""
        if self.base.reversion == "separate" or self.base.coint_rank:
            return False
        return bool(self.specification(self.default._replace(driver="WVAGOU")).estimator.exact)

    def _is_cointegrated(self, candidate: Candidate) -> bool:
        estimate = self.outcomes[candidate].estimate
        if estimate is None:
            return False
        none, one = rank_tests(Fitted(self.specification(candidate), estimate)).pvalues[:2]
        if none >= _REVERSION_LEVEL:
            reason = f"No combination reverts: the test's p-value is {none:.2g}."
        elif one < _HIGHER_RANK_LEVEL:
            reason = f"More than one combination reverts: the test's p-value is {one:.2g}."
        else:
            return True
        self.outcomes[candidate] = Outcome(None, failure=reason)
        return False

    def best_of(self, best: Candidate, rivals: list[Candidate], workers: Workers) -> Candidate:
        self._fit(rivals, best, workers)
        return min([best, *rivals], key=self.score)

    def _fit(self, candidates: list[Candidate], near: Candidate | None, workers: Workers) -> None:
        jobs = {}
        for candidate in candidates:
            if candidate in self.outcomes:
                continue
            try:
                likelihood = self.specification(candidate).likelihood
                self._check_repeats(candidate)
            except ValueError as error:  # it does not go with the data, or an option that is held
                self.outcomes[candidate] = Outcome(None, failure=str(error))
            else:
                jobs[candidate] = likelihood, self.fixed(candidate), self._warm(candidate, near)
        self.outcomes |= zip(jobs, list(workers.map(_fit, jobs.values())))

    def _check_repeats(self, candidate: Candidate) -> None:
        repeats = np.mean(np.diff(self.base.sample.y, axis=0) == 0)
        if candidate.driver == "OUWVAG" and self.prefers_nig(candidate) and repeats > _MOST_REPEATS:
            raise ValueError(
                f"{repeats:.0%} of the rows repeat the last value, which favours OUWVAG's sharp "
                "peak and says nothing of later rows."
            )

    def _warm(self, candidate: Candidate, near: Candidate | None) -> dict[int, float]:
        """The estimates of ``near`` that carry over: all of them, or else those of the scale."""
        estimate = None if near is None else self.outcomes[near].estimate
        if near is None or estimate is None:
            return {}
        old, new = (self.specification(each).likelihood for each in (near, candidate))
        params = estimate.params.copy()
        if candidate._replace(skew=near.skew, lean=near.lean) == near:
            if candidate.skew != near.skew:  # keep the long-run mean
                at_eta = old.layout.indices("eta")
                params[at_eta] += old.dynamics(params).jump_mean[: len(at_eta)]
            return dict(enumerate(params)) | self.fixed(candidate)
        if old.volatility is not new.volatility:
            return {}
        for name in HALF_LIVES:
            params[old.layout.indices(name)] *= new.typical_gap / old.typical_gap
        return {
            index: value
            for name in (*WEIGHTS, *HALF_LIVES, LEAN)
            for index, value in zip(new.layout.indices(name), params[old.layout.indices(name)])
        }

    def criterion(self, candidate: Candidate, extra_parameters: float = 0) -> float:
        estimate, llf, _ = self.outcomes[candidate]
        if estimate is None:
            return np.nan
        charged = replace(estimate, effective=estimate.effective + extra_parameters)
        return getattr(criteria(charged, llf, len(self.base.sample.all_rows.y)), self.ic)

    def score(self, candidate: Candidate) -> float:
        if self.outcomes[candidate].estimate is None:
            return np.inf
        return self.criterion(candidate, self._charge(candidate))

    def _charge(self, candidate: Candidate) -> float:
        """How many parameters more than it has a candidate counts for.

        Another clock or driver adds none, and is charged one, lest chance decide. A part that is
        left out costs forecasts more than one that is not needed. So dropping the jumps saves
        little, and once a moving scale has shown that the data are not plain, more parts are cheap.
        """
        usual = "NIG" if self.prefers_nig(candidate) else self.default.driver
        charge, for_rows = float(candidate.driver != usual), 1.0
        if candidate.volatility != "constant":
            charge -= (4 - _SCALE_CHARGE) * self.k
        if self.scale_moves:
            indices = self.specification(candidate).likelihood.layout.indices
            parts = np.concatenate([indices(name) for name in _HALF_PRICE])
            estimated = np.setdiff1d(parts, list(self.fixed(candidate)))
            charge -= len(estimated) / 2 + len(indices(SPIKE))
            for_rows = _TRADING_DAYS_CHARGE if self._has_trading_days else for_rows
        return charge + for_rows * (candidate.dt is not None)

    @cached_property
    def _has_trading_days(self) -> bool:
        """Whether the rows are nine in ten of the weekdays that they span, and nothing else."""
        labels = self.base.sample.all_rows.labels
        if not isinstance(labels, pd.DatetimeIndex) or (labels.day_of_week >= 5).any():
            return False
        return 0.9 < len(labels) / len(pd.bdate_range(labels[0], labels[-1])) <= 1

    def table(self) -> pd.DataFrame:
        rows = []
        for candidate in sorted(self.outcomes, key=self.score):
            estimate, llf, failure = self.outcomes[candidate]
            figures = {"llf": llf, self.ic: self.criterion(candidate)}
            figures["score"] = np.nan if estimate is None else self.score(candidate)
            rows.append(candidate._asdict() | figures | {"failure": failure})
        return pd.DataFrame(rows)

    def final_fit(self) -> tuple[LDOUPResults, str]:
        """Of the best candidate that passes the check of the long run, or else of the best."""
        ranked = sorted(self.outcomes, key=self.score)
        if self.outcomes[ranked[0]].estimate is None:
            failure = self.outcomes[ranked[0]].failure
            raise ValueError(f"No candidate could be fitted. The first failed because: {failure}")
        failed: dict[Candidate, Outcome] = {}
        for best in (each for each in ranked if self.outcomes[each].estimate is not None):
            if not (warnings := self._long_run_warnings(best)):
                start = self._refit(best)
                if not (warnings := self._long_run_warnings(best)):
                    self.outcomes |= failed
                    break
            failed[best] = Outcome(None, self.outcomes[best].llf, warnings[0])
        else:
            best, start = ranked[0], self._refit(ranked[0])
            warnings = self._long_run_warnings(best)

        estimate = self.outcomes[best].estimate
        assert estimate is not None
        results = self.drivers[best.driver][0]._of(self.specification(best))._results(estimate)
        results._findings = replace(results._findings, long_run=warnings)
        results._check_long_run()
        self.outcomes[best] = Outcome(estimate, results.llf)
        return results, self._call(best, start)

    def _long_run_warnings(self, candidate: Candidate) -> list[str]:
        estimate = self.outcomes[candidate].estimate
        assert estimate is not None
        return long_run_warnings(Fitted(self.specification(candidate), estimate))

    def _refit(self, candidate: Candidate) -> list[float] | None:
        """As the call will. Returns a start, if without one it would find a lower peak."""
        estimate, llf, _ = self.outcomes[candidate]
        assert estimate is not None
        likelihood, fixed = self.specification(candidate).likelihood, self.fixed(candidate)
        cold, start = _fit(likelihood, fixed, {}), None
        if cold.estimate is None or cold.llf < llf - _SAME_PEAK:
            start = estimate.params.tolist()
            cold = _fit(likelihood, fixed, dict(enumerate(start)))
        if cold.estimate is not None:
            self.outcomes[candidate] = cold
        return start

    def _call(self, best: Candidate, start: list[float] | None) -> str:
        cls, driver = self.drivers[best.driver]
        options = {"driver": repr(driver)} if cls is LDOUP else {}
        for name, value in self.held.items():
            if name != "driver":
                options[name] = repr(value) if value is None or np.isscalar(value) else name
        for name, value in best._asdict().items():
            if name not in ("driver", "skew", "lean") and value != getattr(self.default, name):
                options[name] = repr(value)
        arguments = ["endog", *["exog"] * self.has_exog, *map("=".join, options.items())]
        maker = cls.__name__
        if self.formula is not None:
            maker, arguments = f"{maker}.from_formula", [repr(self.formula), *arguments]
        names = self.specification(best).param_names
        fixed = {names[index]: 0 for index in self.fixed(best)}
        to_fit = [repr(fixed)] * bool(fixed) + [f"start_params={start}"] * bool(start)
        method = "fit_constrained" if fixed else "fit"
        return f"{maker}({', '.join(arguments)}).{method}({', '.join(to_fit)})"


def _fit(likelihood: Likelihood, fixed: dict[int, float], warm: Mapping[int, float]) -> Outcome:
    """From the usual start, with the ``warm`` values in place of its own. It warns of nothing."""
    estimator, start = estimator_for(likelihood), None
    try:
        if warm:
            start = np.zeros(likelihood.layout.size)
            if len(warm) < len(start):
                start = estimator.start({})
            start[list(warm)] = list(warm.values())
        estimate = estimator.estimate(start, fixed, Options())
        rows = likelihood.evaluate(estimate.params, _TOLERANCE)
    except (ValueError, InversionError) as error:
        return Outcome(None, failure=str(error))
    if not estimate.converged:
        return Outcome(None, rows.log.sum(), "The optimiser did not converge.")
    if not np.isfinite(rows.log.sum() + rows.error.max()):
        return Outcome(None, failure="The likelihood is infinite or cannot be evaluated.")
    return Outcome(estimate, float(rows.log.sum()))


# The steps. Each gives the rivals of the best candidate so far.


def _scale(search: _Search, best: Candidate) -> Iterator[Candidate]:
    """The clustered scale is not tried: after a jump its forecasts can explode."""
    if search.is_free("volatility"):
        driver = search.default.driver if search.prefers_nig(best) else best.driver
        yield best._replace(volatility="constant", lean=True, driver=driver)
        best = best._replace(volatility="robust")
        yield best
    if search.prefers_nig(best):
        yield best._replace(driver="NIG")


def _scale_without_lean(search: _Search, best: Candidate) -> Iterator[Candidate]:
    """Mild clustering may pay for the scale and not for its lean."""
    if search.is_free("volatility") and best.volatility == "constant":
        rival = best._replace(volatility="robust", lean=False)
        yield rival._replace(driver="NIG") if search.prefers_nig(rival) else rival


def _clock(search: _Search, best: Candidate) -> Iterator[Candidate]:
    rows = search.base.sample.all_rows.kept
    gaps: Array = search.base.sample.data.clock.elapsed(rows)
    is_free = all(map(search.is_free, _CLOCK_OPTIONS)) and best.driver != "WVAGOU"
    if is_free and np.ptp(gaps / np.diff(rows)) > 1e-9 * gaps.max():
        yield from (best._replace(dt=each) for each in (None, 1))


def _rates(search: _Search, best: Candidate) -> Iterator[Candidate]:
    family = search.specification(best).likelihood.family
    possible = search.k > 1 and family.has_separate_rates and not best.coint_rank
    if possible and search.is_free("reversion"):
        yield best._replace(reversion="separate")


def _drift(search: _Search, best: Candidate) -> Iterator[Candidate]:
    if best.coint_rank and search.is_free("drift"):
        yield best._replace(drift=True)


def _mean(search: _Search, best: Candidate) -> Iterator[Candidate]:
    """Noise and a transient part can stand in for each other, so they are tried side by side."""
    if search.specification(best).estimator.has_atoms:
        return
    transient, noise = search.default.transient, search.default.measurement_error
    plain = best._replace(transient=transient, measurement_error=noise)
    yield plain
    if search.is_free("transient"):
        yield from (plain._replace(transient=each) for each in ("linear", "spikes"))
    if search.is_free("measurement_error"):
        yield plain._replace(measurement_error=True)


def _noise_too(search: _Search, best: Candidate) -> Iterator[Candidate]:
    if search.is_free("measurement_error") and best.transient != "none":
        yield best._replace(measurement_error=True)


def _driver(search: _Search, best: Candidate) -> Iterator[Candidate]:
    if search.is_free("driver") and best.driver != "WVAGOU" and search.k <= 2:
        yield from (best._replace(driver=each) for each in ("OUWVAG", "NIG"))
        if not search.base.diffusion and best.volatility == "constant":
            yield best._replace(driver="Gaussian")


def _skew(search: _Search, best: Candidate) -> Iterator[Candidate]:
    if search.has(best, "mu"):
        yield best._replace(skew=False)


def _lean(search: _Search, best: Candidate) -> Iterator[Candidate]:
    if search.has(best, LEAN):
        yield best._replace(lean=False)


def _lower_charges(search: _Search, best: Candidate) -> Iterator[Candidate]:
    """Only now, or cheap parts would pay for a scale that is not needed."""
    search.scale_moves = best.volatility != "constant"
    yield from search.outcomes


#: Noise can pass for another clock and for clustering, so those are asked again once the mean is
#: chosen. A step whose rivals have all been tried costs nothing.
_STEPS: tuple[Callable[[_Search, Candidate], Iterator[Candidate]], ...] = (
    *(_scale, _scale_without_lean, _clock, _rates, _drift, _mean),
    *(_clock, _mean, _scale, _lower_charges),
    *(_clock, _mean, _noise_too, _driver, _skew, _lean),
)
