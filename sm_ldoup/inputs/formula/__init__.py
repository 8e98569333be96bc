"""Formulas, under patsy or formulaic.

The engine splits a formula into terms and codes their levels. The expressions in the terms are
evaluated here, so that they mean the same in the sample and on any later rows.

`arguments` takes those of ``from_formula`` through these steps:

1. `scope` rewrites each expression to read only its own columns and constants.
2. `variables` reads those columns into plain dtypes.
3. `learning` fixes what an expression takes from the sample as a whole: a mean, a date, knots.
4. `dependence` finds which missing values leave out a row, and how far it looks back.

The result is a `Formula`, with two `Side`s made of `Factor`s. `other_rows` evaluates it on the
rows of a forecast or of new data, and each factor checks that these leave earlier rows unchanged.
"""

from .arguments import callers_scope, read_formulas
from .dependence import required_by_name
from .engines import PATSY_STATE, Term, is_patsys
from .evaluation import Context
from .factor import Factor
from .formula import Carried, Formula
from .other_rows import future_columns, names_variables, read_rows, relearnt
from .scope import Source, parse_formula
from .side import Side
from .syntax import LEARNT

__all__ = [
    "Formula",
    "Term",
    "callers_scope",
    "future_columns",
    "names_variables",
    "read_formulas",
    "read_rows",
    "relearnt",
]
# What only saving and loading need
__all__ += ["Carried", "Context", "Factor", "Side", "Source", "parse_formula", "required_by_name"]
__all__ += ["LEARNT", "PATSY_STATE", "is_patsys"]
