"""The Hessian of the exact likelihood, from differences of its score."""

from collections.abc import Callable

import numpy as np

from .._typing import Array
from ..estimation.records import Specification

# A step is this share of its parameter's standard error with the others known.
_STEP = 1e-3
# Where the data say next to nothing, it is at most this share of a positive parameter;
_MOST_RELATIVE = 1e-2
# and where they say nothing at all, as of a weight that multiplies 0, it is this.
_DEFAULT_STEP = 1e-4
# A step that fits on neither side is halved at most this often.
_HALVINGS = 30


def hessian(
    specification: Specification, params: Array, valid: Callable[[Array], bool], skip: list[int]
) -> Array:
    """Central differences, one-sided on an edge. The rows and columns in ``skip`` are NaN."""

    def score(point: Array) -> Array:
        return specification.evaluate(point, derivatives=True).scores.sum(axis=0)

    indices = [index for index in range(len(params)) if index not in skip]
    steps = np.diag(_step_sizes(specification, params))[indices]
    inside = _just_inside(params, steps, valid)
    rows = np.full((len(params), len(params)), np.nan)
    for index, step in zip(indices, steps):
        ends = _ends(params, step, valid)
        # In a corner, as for a covariance between variances of 0, only a point within has room.
        for halvings in range(_HALVINGS):
            ends = ends or _ends(inside, step / 2**halvings, valid)
        if ends is None:
            raise ValueError(
                f"The Hessian does not exist: {specification.param_names[index]} can move neither "
                f"up nor down from {params[index]:g}. Move the others off their bounds."
            )
        upper, lower = ends
        rows[index] = (score(upper) - score(lower)) / (upper[index] - lower[index])
    return (rows + rows.T) / 2


def recovered_indices(specification: Specification, params: Array) -> list[int]:
    """The parameters at the one value that puts rows on an atom. The likelihood jumps there."""
    estimator, layout = specification.estimator.at(params), specification.likelihood.layout
    if len(specification.sample.y) < estimator.fewest_rows:
        return []
    indices = np.arange(layout.size)
    if estimator is not specification.estimator:  # it lacks the diffusion
        indices = np.delete(indices, layout.slices["diffusion"])
    exact = {int(indices[own]): value for own, value in estimator.exact.items()}
    return [p for p in sorted(exact) if np.isclose(params[p], exact[p], rtol=1e-9, atol=1e-12)]


def _step_sizes(specification: Specification, params: Array) -> Array:
    layout = specification.likelihood.layout
    norms = np.linalg.norm(specification.evaluate(params, derivatives=True).scores, axis=0)
    sizes = np.divide(_STEP, norms, out=np.full(len(params), _DEFAULT_STEP), where=norms > 0)
    relative = layout.positive & (params > 0)
    if specification.diffusion:
        relative[layout.slices["diffusion"]] = False  # its size says nothing of its error
    return np.where(relative, np.minimum(sizes, _MOST_RELATIVE * params), sizes)


def _ends(centre: Array, step: Array, valid: Callable[[Array], bool]) -> tuple[Array, Array] | None:
    """A step up and a step down, or the centre in place of one that is not valid."""
    up, down = valid(centre + step), valid(centre - step)
    if not (up or down):
        return None
    return centre + step if up else centre, centre - step if down else centre


def _just_inside(params: Array, steps: Array, valid: Callable[[Array], bool]) -> Array:
    """A step away from each edge that ``params`` is on."""
    inside = params
    for step in steps:
        allowed = [move for move in (step, -step) if valid(params + move)]
        if len(allowed) == 1 and valid(inside + allowed[0]):
            inside = inside + allowed[0]
    return inside
