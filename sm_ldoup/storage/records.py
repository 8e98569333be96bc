"""The saved form of models and fits: for each record, the names of its fields.

A field is saved under its own name. So to rename or add one is to change the format.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from ..estimation.coordinates import Bound
from ..estimation.estimate import Estimate
from ..estimation.records import Specification
from ..forecasting.uncertainty import Confidence
from ..inference.intervals.autoregression import Statistic
from ..inference.intervals.persistence import Persistence
from ..inputs.dataset import Dataset
from ..inputs.resolution import Precision
from ..inputs.sample import Sample
from ..inputs.time import Abroad, Clock, Pattern, Timetable
from ..processes.dynamics import State
from ..processes.mean import MeanState
from ..reports.findings import Checks, Findings
from ..reports.wording import Note
from .formula import read_formula, write_formula
from .migrations import Fields
from .objects import read_driver, write_driver


class Form(NamedTuple):
    """How one kind of value is saved."""

    write: Callable[[Any], Any]
    read: Callable[[Any], Any]


_AS_IT_IS = Form(lambda value: value, lambda value: value)


def record(cls: Callable[..., Any], plain: str, **nested: Form) -> Form:
    """``plain`` names the fields that are saved as they are. None stays None."""
    forms = dict.fromkeys(plain.split(), _AS_IT_IS) | nested

    def write(item: Any) -> Fields | None:
        if item is None:
            return None
        return {name: form.write(getattr(item, name)) for name, form in forms.items()}

    def read(fields: Fields | None) -> Any:
        if fields is None:
            return None
        return cls(**{name: form.read(fields[name]) for name, form in forms.items()})

    return Form(write, read)


def list_of(form: Form) -> Form:
    return Form(
        lambda items: list(map(form.write, items)), lambda saved: list(map(form.read, saved))
    )


_TIMETABLE, _ABROAD = record(Timetable, "slots"), record(Abroad, "calendar zone")


def _write_pattern(pattern: Pattern) -> Fields | Pattern:
    if isinstance(pattern, Timetable):
        return _TIMETABLE.write(pattern)
    return _ABROAD.write(pattern) if isinstance(pattern, Abroad) else pattern


def _read_pattern(saved: Fields | Pattern) -> Pattern:
    if not isinstance(saved, dict):
        return saved
    return _TIMETABLE.read(saved) if "slots" in saved else _ABROAD.read(saved)


def _sample(formula: Fields | None, scale_formula: Fields | None, **others: Any) -> Sample:
    """A formula is read beside the data that it made."""
    sample = Sample(**others)
    return replace(
        sample,
        formula=read_formula(formula, sample.data, sample.removed) if formula else None,
        scale_formula=(
            read_formula(scale_formula, sample.data, sample.removed) if scale_formula else None
        ),
    )


_CLOCK = record(
    Clock, "index dt time_unit declared removed", pattern=Form(_write_pattern, _read_pattern)
)
_DATASET = record(
    Dataset,
    "values names exog exog_names exog_scale scale_names measurement_sd typical_measurement_sd "
    "labelled time_column keeps_blanks",
    clock=_CLOCK,
)
_FORMULA = Form(lambda formula: formula and write_formula(formula), _AS_IT_IS.read)
_SAMPLE = record(
    _sample,
    "columns scale_columns removed automatic_resolution",
    data=_DATASET,
    precision=record(Precision, "resolution rounded zero_tolerance"),
    formula=_FORMULA,
    scale_formula=_FORMULA,
)
_STATE = record(
    State,
    "averages typical_gap longest_gap",
    mean=record(MeanState, "level fast covariance exact_covariance"),
)
SPECIFICATION = record(
    Specification,
    "diffusion automatic initialization volatility reversion transient estimates_noise coint_rank "
    "drift",
    sample=_SAMPLE,
    driver=Form(write_driver, read_driver),
    state=_STATE,
    own_states=Form(list_of(_STATE).write, lambda saved: tuple(map(_STATE.read, saved))),
)
ESTIMATE = record(
    Estimate,
    "params covariance smoothing estimator cov_type maxlags converged iterations effective fixed "
    "recovered fell_back posterior_mean covariance_at_mean borrowed",
    active=list_of(record(Bound, "kind parameter rank")),
)
CONFIDENCE = record(Confidence, "rows rates shifts roots correlations")
FINDINGS = record(
    Findings,
    "nobs left_out start end llf sample_sd last_scale long_run",
    notes=list_of(record(Note, "text category")),
    checks=record(Checks, "uniform serial clustered gain advice"),
    confidence=CONFIDENCE,
    persistence=record(
        Persistence,
        "gap spans least_squares regressor_rates trace_test",
        statistics=list_of(record(Statistic, "mean sd")),
    ),
)


def model_fields(cls: type, specification: Specification) -> Fields:
    """What a model and a fit share. A user's own subclass is left for pickle to find by name."""
    own = cls.__module__.startswith("sm_ldoup.")
    return {
        "class": cls.__name__ if own else cls,
        "specification": SPECIFICATION.write(specification),
    }
