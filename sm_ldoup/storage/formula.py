"""The saved form of a formula."""

from typing import Any

from ..inputs.dataset import Dataset
from ..inputs.formula import Context, Factor, Formula, Side
from .formula_migrations import Unusable, from_format_1, from_format_2
from .migrations import Fields

_FORMULA = ("text", "history", "count", "origin", "clocks")
_CONTEXT = ("engine_name", "dated", "modules", "kept")
_SIDE = ("text", "names", "constants")
_FACTOR = ("name", "source", "code", "required", "reach", "levels", "seen", "past", "revises")


def write_formula(formula: Formula) -> Fields:
    if isinstance(formula, Unusable):
        return formula.fields
    sides = {"left": _write_side(formula.left), "right": _write_side(formula.right)}
    return _fields(formula, _FORMULA) | {"context": _fields(formula.context, _CONTEXT)} | sides


def read_formula(fields: Fields, data: Dataset, removed: bool) -> Formula:
    """The formula that made ``data``. Its own fields show which format wrote them."""
    if "training" in fields:
        return from_format_1(fields, data, removed)
    if "fault" in fields:
        if fields["fault"] is not None:
            return Unusable.because(fields["fault"], fields)
        fields = from_format_2(fields, removed)
    left, right = _read_side(fields["left"]), _read_side(fields["right"])
    own: Fields = {name: fields[name] for name in _FORMULA} | {"keeps_blanks": data.keeps_blanks}
    return Formula(context=Context(**fields["context"]), left=left, right=right, **own)


def _write_side(side: Side) -> Fields:
    return _fields(side, _SIDE) | {"factors": [_fields(f, _FACTOR) for f in side.factors]}


def _read_side(fields: Fields) -> Side:
    factors = [Factor(**factor) for factor in fields["factors"]]
    return Side(factors=factors, **{name: fields[name] for name in _SIDE})


def _fields(record: Any, names: tuple[str, ...]) -> Fields:
    return {name: getattr(record, name) for name in names}
