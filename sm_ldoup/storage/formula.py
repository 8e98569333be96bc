"""The saved form of a formula."""

from ..inputs.dataset import Dataset
from ..inputs.formula import Formula
from ..inputs.formula.evaluation import Context
from ..inputs.formula.factor import Factor
from ..inputs.formula.released import relearn
from ..inputs.formula.side import Side
from .migrations import Fields


def write_formula(formula: Formula) -> Fields:
    return {
        "text": formula.text,
        "engine": formula.context.engine_name,
        "dated": formula.context.dated,
        "modules": formula.context.modules,
        "kept": formula.context.kept,
        "left": _write_side(formula.left),
        "right": _write_side(formula.right),
        "history": formula.history,
        "count": formula.count,
        "origin": formula.origin,
        "clocks": formula.clocks,
        "fault": formula.fault,
    }


def read_formula(fields: Fields, data: Dataset, removed: bool) -> Formula:
    """The formula that made ``data``."""
    if "training" in fields:  # format 1 kept the rows to learn from, and not what was learnt
        parts = {
            name: fields[name] for name in ("text", "engine", "training", "modules", "objects")
        }
        return relearn(**parts, data=data, removed=removed)
    return Formula(
        text=fields["text"],
        context=Context(fields["engine"], fields["dated"], fields["modules"], fields["kept"]),
        left=_read_side(fields["left"]),
        right=_read_side(fields["right"]),
        history=fields["history"],
        count=fields["count"],
        origin=fields["origin"],
        clocks=fields["clocks"],
        fault=fields["fault"],
    )


def _write_side(side: Side) -> Fields:
    return {
        "text": side.text,
        "factors": [_write_factor(factor) for factor in side.factors],
        "names": side.names,
        "constants": side.constants,
    }


def _read_side(fields: Fields) -> Side:
    return Side(
        text=fields["text"],
        factors=[_read_factor(factor) for factor in fields["factors"]],
        names=fields["names"],
        constants=fields["constants"],
    )


def _write_factor(factor: Factor) -> Fields:
    return {
        "name": factor.name,
        "code": factor.code,
        "reach": factor.reach,
        "levels": factor.levels,
        "seen": factor.seen,
        "past": factor.past,
        "revises": factor.revises,
    }


def _read_factor(fields: Fields) -> Factor:
    return Factor(
        name=fields["name"],
        code=fields["code"],
        reach=fields["reach"],
        levels=fields["levels"],
        seen=fields["seen"],
        past=fields["past"],
        revises=fields["revises"],
    )
