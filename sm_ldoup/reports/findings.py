"""What a report says about the data, kept so that it outlives them."""

from dataclasses import dataclass, replace

from ..estimation.record import Fitted
from ..inference import diagnostics
from ..inputs.dates import show
from .advice import advice
from .notes import Note, notes_on

# The tests on the transforms need at least this many rows to mean anything.
_FEWEST_ROWS = 10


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

    @classmethod
    def of(cls, fitted: Fitted) -> "Findings":
        labels = fitted.sample.labels
        left_out = len(fitted.sample.data.values) - len(labels)
        return cls(len(labels), left_out, show(labels[0]), show(labels[-1]), notes_on(fitted))

    def with_llf(self, fitted: Fitted) -> "Findings":
        return self if self.llf is not None else replace(self, llf=float(fitted.llf_obs.sum()))

    def completed(self, fitted: Fitted) -> "Findings":
        """With all that the summary needs."""
        if self.checks is not None:
            return self
        return replace(self.with_llf(fitted), checks=_checks(fitted))


def _checks(fitted: Fitted) -> Checks:
    gain = None
    if fitted.estimate.from_sample and not fitted.specification.estimator.exact:
        gain = float(fitted.llf_obs.sum()) - diagnostics.gaussian_llf(fitted)
    if len(fitted.sample.y) < _FEWEST_ROWS:
        return Checks([], [], [], gain, [])
    return Checks(
        uniform=diagnostics.uniformity(fitted)["pvalue"].tolist(),
        serial=diagnostics.portmanteau_pvalues(fitted, squared=False).tolist(),
        clustered=diagnostics.portmanteau_pvalues(fitted, squared=True).tolist(),
        gain=gain,
        advice=advice(fitted),
    )
