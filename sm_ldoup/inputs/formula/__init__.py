"""Formulas, under patsy or formulaic.

The engine splits a formula into terms and codes their levels. The expressions in the terms are
evaluated here, so that they mean the same in the sample and on any later rows.

`reading` takes each expression through these steps:

1. `scope` rewrites it to read only its own columns and constants, and nothing of the caller's.
2. `variables` reads those columns into plain dtypes, as their `usage` suggests.
3. `learning` fixes what it takes from the sample as a whole: a mean, a first date, knots.
4. `factor` finds its levels, and how many earlier rows it reaches back to.

The result is a `Formula` with two `Side`s. `other_rows` evaluates it on the rows of a forecast or
of new data, with enough of its history before them.
"""

from .formula import Formula
from .reading import learn_formula
from .scope import Source

__all__ = ["Formula", "Source", "learn_formula"]
