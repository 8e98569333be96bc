"""The saved form of a formula."""

from ..inputs.formula import Formula
from .migrations import Fields


def write_formula(formula: Formula) -> Fields:
    return {
        "text": formula.text,
        "engine": formula.engine,
        "training": formula.training,
        "modules": formula.modules,
        "objects": formula.objects,
    }


def read_formula(fields: Fields) -> Formula:
    return Formula(
        text=fields["text"],
        engine=fields["engine"],
        training=fields["training"],
        modules=fields["modules"],
        objects=fields["objects"],
    )
