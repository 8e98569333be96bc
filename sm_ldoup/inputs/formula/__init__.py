"""Formulas, under patsy or formulaic.

The engine splits a formula into terms and codes their levels. The expressions in the terms are
evaluated here, so that they mean the same in the sample and on any later rows.
"""

from .formula import Formula
from .scope import Source

__all__ = ["Formula", "Source"]
