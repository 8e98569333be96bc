"""Cut the plane into cones on which a characteristic function is smooth in log coordinates.

Two series with correlation near 1 have a thin ridge in the Fourier plane, which a grid along the
axes needs 1 / (1 - rho^2) nodes to resolve. A grid along the edges of a cone is dense near both,
so a cut along the ridge resolves it at a cost that hardly depends on the correlation.
"""

import numpy as np

from .._typing import Array

# A cone may be this obtuse (a cosine, in the metric of a quadratic form) before a cut pays.
_OBTUSE = -0.1


def rays(
    covariance: Array, quadratics: list[Array], linears: list[Array], nudge: float
) -> list[Array]:
    """The edges, in order, of cones that cover half the plane; the last ends at minus the first.

    The cuts leave no cone obtuse for any quadratic form, and no linear form changes sign within
    one. A point perpendicular to a cut loses digits; another ``nudge``, up to 1, moves the cuts.
    """
    scale = np.sqrt(np.diag(covariance))
    edges = list(np.diag(1 / scale))
    if len(edges) == 1:
        return edges
    for form in linears:
        null = np.array([-form[1], form[0]]) / (scale[0] * scale[1])
        null *= np.sign(null[1])
        if null.all():
            across = np.linalg.solve(covariance, form)
            thickness = np.sqrt((null @ covariance @ null) / (form @ across))
            moved = null + 0.02 * nudge * thickness * across
            edges.append(moved * np.sign(moved[1]))
    edges.sort(key=lambda edge: np.arctan2(edge[1] * scale[1], edge[0] * scale[0]))
    for form in quadratics:
        for index, (first, second) in enumerate(zip(edges, [*edges[1:], -edges[0]])):
            lengths = np.sqrt([first @ form @ first, second @ form @ second])
            if first @ form @ second < _OBTUSE * lengths.prod():
                cosine = first @ form @ second / lengths.prod()
                lean = 1 + 0.15 * nudge * np.sqrt(max(1 - cosine**2, 0))
                edges.insert(index + 1, first / lengths[0] + lean * second / lengths[1])
                break  # half a plane holds at most one obtuse cone
    return edges
