"""The saved form of what a report says about the data."""

from ..inference.autoregression import Statistic
from ..inference.persistence import Persistence
from ..reports.findings import Checks, Findings
from ..reports.notes import Note
from .migrations import Fields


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
        "paces": persistence.paces,
    }


def _read_persistence(fields: Fields) -> Persistence:
    return Persistence(
        gap=fields["gap"],
        spans=fields["spans"],
        least_squares=fields["least_squares"],
        statistics=[Statistic(each["mean"], each["sd"]) for each in fields["statistics"]],
        paces=fields["paces"],
    )
