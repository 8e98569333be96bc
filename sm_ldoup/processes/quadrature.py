"""Gauss rules for an integral over the time since a jump."""

import math

from ..fourier.special import convergence_rate


def node_count(length: float, tolerance: float) -> int:
    """Gauss-Legendre nodes for the integral of psi(exp(-s) theta) over s, with theta real.

    The singularities of an exponent lie on the imaginary axis, pi / 2 away in s.
    """
    rate = 2 * convergence_rate(length, math.pi / 2)
    return max(math.ceil(math.log(min(length, 1) / tolerance) / rate), 2)
