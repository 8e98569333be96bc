"""The terms of a formula's right-hand side, under either engine."""

from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import patsy

from ..._typing import Array
from . import Formula

#: formulaic's ModelSpec. That package need not be installed.
ModelSpec: TypeAlias = Any


class Term(NamedTuple):
    name: str
    columns: range  # of the design
    #: Of a category on its own: its levels, and their rows of the design, (levels, columns).
    levels: tuple[Hashable, ...] = ()
    coding: Array | None = None


def terms_of(formula: Formula) -> list[Term]:
    spec = formula.right_spec()
    return list(_patsy(spec) if isinstance(spec, patsy.DesignInfo) else _formulaic(spec))


def _patsy(design: patsy.DesignInfo) -> Iterator[Term]:
    for term, span in design.term_slices.items():
        found = Term(term.name(), range(span.start, span.stop))
        if len(term.factors) == 1 and found.columns:
            (factor,), (subterm,) = term.factors, design.term_codings[term]
            if levels := design.factor_infos[factor].categories:
                coding = subterm.contrast_matrices[factor].matrix
                found = found._replace(levels=levels, coding=coding)
        yield found


def _formulaic(spec: ModelSpec) -> Iterator[Term]:
    for term, span in spec.term_slices.items():
        found = Term(str(term), range(span.start, span.stop))
        state = spec.factor_contrasts.get(term.factors[0]) if len(term.factors) == 1 else None
        if state is not None and found.columns:
            coding = state.get_coding_matrix(reduced_rank=len(found.columns) < len(state.levels))
            found = found._replace(levels=tuple(state.levels), coding=np.asarray(coding, float))
        yield found
