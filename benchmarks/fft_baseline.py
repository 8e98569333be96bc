"""The paper's likelihood for two series of OUWVAG: an FFT on a 1024 x 1024 grid, in NumPy.

The grid is the paper's: 32 points for each standard deviation. Densities between its points are
interpolated linearly. The exponent is integrated by quadrature, as in the paper, but vectorised.
"""

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from sm_ldoup import OUWVAGProcess

POINTS, PER_SD = 1024, 32


def _exponent(process: OUWVAGProcess, theta: list[np.ndarray], tau: float) -> np.ndarray:
    nodes, weights = np.polynomial.legendre.leggauss(8 if tau < np.inf else 24)
    low = np.exp(-tau)
    total = np.zeros((POINTS, POINTS), complex)
    for u, weight in zip(low + (1 - low) * (nodes + 1) / 2, weights * (1 - low) / 2):
        total += weight / u * process.driver.exponent([u * t for t in theta], process.params)
    return total


def _density(process: OUWVAGProcess, x: np.ndarray, tau: float) -> np.ndarray:
    spacing = np.sqrt(-np.expm1(-2 * tau) * process.moments().variance) / PER_SD
    s, t = (2 * np.pi * np.fft.fftfreq(POINTS, h) for h in spacing)
    transform = np.exp(_exponent(process, [s[:, None], t[None, :]], tau))
    table = np.fft.fftshift(np.fft.fft2(transform)).real / (POINTS**2 * spacing.prod())
    return RegularGridInterpolator([h * (np.arange(POINTS) - POINTS // 2) for h in spacing], table)(
        x
    )


def fft_loglike(process: OUWVAGProcess, data: np.ndarray) -> float:
    """For rows one unit of time apart."""
    y = data - process.eta
    shocks = y[1:] - np.exp(-process.lam) * y[:-1]
    return np.log(
        np.r_[_density(process, y[:1], np.inf), _density(process, shocks, process.lam)]
    ).sum()
