"""The saved form of a specification and an estimate."""

from ..estimation.coordinates import Bound
from ..estimation.estimate import Estimate
from ..estimation.record import Specification
from ..inputs.resolution import Precision
from ..inputs.sample import Sample
from ..processes.scale import History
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
        "still": sample.precision.still,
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
        "active": [{"kind": b.kind, "place": b.place, "rank": b.rank} for b in estimate.active],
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
