"""The saved form of a specification, an estimate, and what a report says of the data."""

from ..estimation.coordinates import Bound
from ..estimation.estimate import Estimate
from ..estimation.records import Specification
from ..inference.intervals.autoregression import Statistic
from ..inference.intervals.persistence import Persistence
from ..inputs.resolution import Precision
from ..inputs.sample import Sample
from ..processes.scale import History
from ..reports.findings import Checks, Findings
from ..reports.notes import Note
from .dataset import read_dataset, write_dataset
from .formula import read_formula, write_formula
from .migrations import Fields
from .objects import read_driver, write_driver


def write_specification(specification: Specification) -> Fields:
    return {
        "sample": _write_sample(specification.sample),
        "driver": write_driver(specification.driver),
        "diffusion": specification.diffusion,
        "automatic": specification.automatic,
        "initialization": specification.initialization,
        "volatility": specification.volatility,
        "reversion": specification.reversion,
        "history": specification.history and _write_history(specification.history),
    }


def read_specification(fields: Fields) -> Specification:
    return Specification(
        sample=_read_sample(fields["sample"]),
        driver=read_driver(fields["driver"]),
        diffusion=fields["diffusion"],
        automatic=fields["automatic"],
        initialization=fields["initialization"],
        volatility=fields["volatility"],
        reversion=fields["reversion"],
        history=fields["history"] and _read_history(fields["history"]),
    )


def _write_history(history: History) -> Fields:
    return {
        "averages": history.averages,
        "typical_gap": history.typical_gap,
        "longest_gap": history.longest_gap,
    }


def _read_history(fields: Fields) -> History:
    return History(fields["averages"], fields["typical_gap"], fields["longest_gap"])


def _write_sample(sample: Sample) -> Fields:
    return {
        "data": write_dataset(sample.data),
        "resolution": sample.precision.resolution,
        "rounded": sample.precision.rounded,
        "still": sample.precision.zero_tolerance,
        "columns": sample.columns,
        "scale_columns": sample.scale_columns,
        "formula": sample.formula and write_formula(sample.formula),
        "scale_formula": sample.scale_formula and write_formula(sample.scale_formula),
        "removed": sample.removed,
    }


def _read_sample(fields: Fields) -> Sample:
    data, removed = read_dataset(fields["data"]), fields["removed"]
    mean, scale = fields["formula"], fields["scale_formula"]
    return Sample(
        data=data,
        precision=Precision(fields["resolution"], fields["rounded"], fields["still"]),
        columns=fields["columns"],
        scale_columns=fields["scale_columns"],
        formula=mean and read_formula(mean, data, removed),
        scale_formula=scale and read_formula(scale, data, removed),
        removed=removed,
    )


def write_estimate(estimate: Estimate) -> Fields:
    return {
        "params": estimate.params,
        "covariance": estimate.covariance,
        "smoothing": estimate.smoothing,
        "estimator": estimate.estimator,
        "cov_type": estimate.cov_type,
        "maxlags": estimate.maxlags,
        "converged": estimate.converged,
        "iterations": estimate.iterations,
        "effective": estimate.effective,
        "fixed": estimate.fixed,
        "recovered": estimate.recovered,
        "fell_back": estimate.fell_back,
        "posterior_mean": estimate.posterior_mean,
        "covariance_at_mean": estimate.covariance_at_mean,
        "borrowed": estimate.borrowed,
        "active": [{"kind": b.kind, "place": b.parameter, "rank": b.rank} for b in estimate.active],
    }


def read_estimate(fields: Fields) -> Estimate:
    return Estimate(
        params=fields["params"],
        covariance=fields["covariance"],
        smoothing=fields["smoothing"],
        estimator=fields["estimator"],
        cov_type=fields["cov_type"],
        maxlags=fields["maxlags"],
        converged=fields["converged"],
        iterations=fields["iterations"],
        effective=fields["effective"],
        fixed=fields["fixed"],
        recovered=fields["recovered"],
        fell_back=fields["fell_back"],
        posterior_mean=fields["posterior_mean"],
        covariance_at_mean=fields.get("covariance_at_mean"),  # format 1 had none
        borrowed=fields["borrowed"],
        active=[Bound(b["kind"], b["place"], b["rank"]) for b in fields["active"]],
    )


def model_fields(cls: type, specification: Specification) -> Fields:
    """A user's own subclass is left for pickle to find by its name."""
    own = cls.__module__.startswith("sm_ldoup.")
    return {
        "class": cls.__name__ if own else cls,
        "specification": write_specification(specification),
    }


def write_findings(findings: Findings) -> Fields:
    return {
        "nobs": findings.nobs,
        "left_out": findings.left_out,
        "start": findings.start,
        "end": findings.end,
        "notes": [{"text": note.text, "category": note.category} for note in findings.notes],
        "llf": findings.llf,
        "checks": findings.checks and _write_checks(findings.checks),
        "persistence": findings.persistence and _write_persistence(findings.persistence),
    }


def read_findings(fields: Fields) -> Findings:
    return Findings(
        nobs=fields["nobs"],
        left_out=fields["left_out"],
        start=fields["start"],
        end=fields["end"],
        notes=[Note(note["text"], note["category"]) for note in fields["notes"]],
        llf=fields["llf"],
        checks=fields["checks"] and _read_checks(fields["checks"]),
        persistence=fields.get("persistence") and _read_persistence(fields["persistence"]),
    )


def _write_checks(checks: Checks) -> Fields:
    return {
        "uniform": checks.uniform,
        "serial": checks.serial,
        "clustered": checks.clustered,
        "gain": checks.gain,
        "advice": checks.advice,
    }


def _read_checks(fields: Fields) -> Checks:
    return Checks(
        uniform=fields["uniform"],
        serial=fields["serial"],
        clustered=fields["clustered"],
        gain=fields["gain"],
        advice=fields.get("advice", []),  # format 1 had none
    )


def _write_persistence(persistence: Persistence) -> Fields:
    return {
        "gap": persistence.gap,
        "spans": persistence.spans,
        "least_squares": persistence.least_squares,
        "statistics": [{"mean": each.mean, "sd": each.sd} for each in persistence.statistics],
        "paces": persistence.regressor_rates,
    }


def _read_persistence(fields: Fields) -> Persistence:
    return Persistence(
        gap=fields["gap"],
        spans=fields["spans"],
        least_squares=fields["least_squares"],
        statistics=[Statistic(each["mean"], each["sd"]) for each in fields["statistics"]],
        regressor_rates=fields["paces"],
    )
