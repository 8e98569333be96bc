"""What a report says about the data, kept so that it outlives them."""

from dataclasses import dataclass, replace

import numpy as np

from ..estimation.records import Fitted
from ..forecasting.uncertainty import Confidence
from ..inference import diagnostics
from ..inference.intervals.confidence import certainty, confidence
from ..inference.intervals.persistence import Persistence
from ..inputs.time import Clock, kind, show
from ..processes.timeline import steps
from .advice import advice
from .checks.long_run import long_run_warnings
from .notes import notes_on
from .wording import Note

# The tests on the transforms need at least this many rows to mean anything.
_FEWEST_ROWS = 10
# So many rows of a calendar show its typical and its mean gap: whole weeks, and whole years.
_CALENDAR_ROWS = 60


@dataclass(frozen=True)
class Checks:
    """p-values for each series, none for a very short sample; and the gain over a Gaussian fit."""

    uniform: list[float]
    serial: list[float]
    clustered: list[float]
    gain: float | None
    #: What to try where the checks fail.
    advice: list[str]


@dataclass(frozen=True)
class Findings:
    nobs: int
    left_out: int
    start: str
    end: str
    notes: list[Note]
    # These are costly, and are added when first asked for.
    llf: float | None = None
    checks: Checks | None = None
    #: Of the sample that was fitted, which for borrowed estimates is another.
    persistence: Persistence | None = None
    confidence: Confidence | None = None
    #: Of each component: its standard deviation about the regressors' part, and its last scale.
    sample_sd: list[float] | None = None
    last_scale: list[float] | None = None
    #: What the check of the long run warns of.
    long_run: list[str] | None = None

    @classmethod
    def of(cls, fitted: Fitted) -> "Findings":
        rows = fitted.sample.all_rows
        data, labels = rows.data, rows.labels[rows.own]
        left_out = len(data.values) - data.clock.lead_in - len(labels)
        # extend() by blank rows alone leaves no row.
        start, end = (show(labels[0]), show(labels[-1])) if len(labels) else ("", "")
        return cls(len(labels), left_out, start, end, notes_on(fitted))

    def with_llf(self, fitted: Fitted) -> "Findings":
        return self if self.llf is not None else replace(self, llf=float(fitted.llf_obs.sum()))

    def with_persistence(self, fitted: Fitted) -> "Findings":
        if self.persistence is not None:
            return self
        return replace(self, persistence=_persistence(self, fitted))

    def with_confidence(self, fitted: Fitted) -> "Findings":
        """Earlier formats did not save it, so their borrowed and dataless results go without."""
        if self.confidence is not None:
            return self
        if not _estimated(fitted):
            return replace(self, confidence=certainty(fitted))
        if fitted.estimate.borrowed or fitted.sample.removed:
            return self
        own = self.with_persistence(fitted)
        assert own.persistence is not None
        return replace(own, confidence=confidence(fitted, own.persistence))

    def with_description(self, fitted: Fitted) -> "Findings":
        """Earlier formats did not save these figures, so their dataless results go without."""
        if self.last_scale is not None or fitted.sample.removed:
            return self
        sd = self.sample_sd
        if sd is None and len(fitted.sample.y) > 1:
            deviations = (part.likelihood.deviations(part.params) for part in fitted.parts)
            sd = np.concatenate([each.std(axis=0, ddof=1) for each in deviations]).tolist()
        last_scale = np.concatenate([part.scales.values[-1] for part in fitted.parts])
        return replace(self, sample_sd=sd, last_scale=last_scale.tolist())

    def with_long_run(self, fitted: Fitted) -> "Findings":
        """Dataless results of earlier formats have too few rows to judge, and so pass."""
        if self.long_run is not None:
            return self
        warned = any(note.category == "warning" for note in self.notes)
        first = " But first see to what the fit itself warned of." if warned else ""
        return replace(self, long_run=[text + first for text in long_run_warnings(fitted)])

    def lent_to(self, fitted: Fitted, borrower: Fitted) -> "Findings":
        """Those of the same estimates on other data.

        Rows that extend the sample keep its standard deviation and the verdict on its long run,
        since they may be very few.
        """
        own = self.with_confidence(fitted)
        lent = own.with_persistence(fitted).persistence if _estimated(fitted) else None
        findings = replace(Findings.of(borrower), persistence=lent, confidence=own.confidence)
        if not borrower.sample.data.clock.lead_in:
            return findings
        own = self.with_description(fitted).with_long_run(fitted)
        return replace(findings, sample_sd=own.sample_sd, long_run=own.long_run)

    def completed(self, fitted: Fitted) -> "Findings":
        """With all that the summary and the description need."""
        checks = _checks(fitted) if self.checks is None else self.checks
        known = self.with_llf(fitted).with_persistence(fitted).with_description(fitted)
        return replace(known.with_confidence(fitted).with_long_run(fitted), checks=checks)


def _estimated(fitted: Fitted) -> bool:
    return fitted.estimate.estimator != "fixed"


def _persistence(findings: Findings, fitted: Fitted) -> Persistence:
    """Format 1 did not save it, so its borrowed and dataless results make do with less."""
    if len(fitted.sample.y) == 1:
        gap, span = _extent(findings, fitted.sample.data.clock)
    elif fitted.estimate.from_sample:
        return Persistence.of(fitted)
    else:
        gap, span = fitted.likelihood.typical_gap, fitted.likelihood.gaps[1:].sum()
    return Persistence.expected(fitted, gap, None if fitted.estimate.borrowed else span)


def _extent(findings: Findings, clock: Clock) -> tuple[float, float]:
    """The typical gap and the span, from the calendar and the labels of the first and last rows."""
    count = max(findings.nobs + findings.left_out - 1, 1)
    if clock.dt is not None or clock.pattern is not None:
        rows = len(clock.index) - 1 + np.arange(_CALENDAR_ROWS + 1)
        gaps = clock.elapsed(rows, clock.ahead(_CALENDAR_ROWS))
        return float(np.median(gaps)), float(count * gaps.mean())
    if findings.nobs == 1:
        return 1.0, 1.0  # one row has no gap but the unit of time
    start = float(findings.start) if kind(clock.index) == "numbers" else findings.start
    span = float(steps(clock.read(start).append(clock.index[:1]), clock.time_unit)[0])
    return span / (findings.nobs - 1), span


def _checks(fitted: Fitted) -> Checks:
    gain = None
    if fitted.estimate.from_sample and not diagnostics.why_no_gaussian_comparison(fitted):
        gain = float(fitted.llf_obs.sum()) - fitted.specification.estimator.benchmark().llf
    if len(fitted.sample.y) < _FEWEST_ROWS:
        return Checks([], [], [], gain, [])
    return Checks(
        uniform=diagnostics.kolmogorov_smirnov(fitted)[1].tolist(),
        serial=diagnostics.portmanteau_pvalues(fitted, squared=False).tolist(),
        clustered=diagnostics.portmanteau_pvalues(fitted, squared=True).tolist(),
        gain=gain,
        advice=advice(fitted),
    )
