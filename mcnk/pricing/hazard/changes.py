"""The sizes of price changes under random menu costs, noise included.

A change is -y + sqrt(2 noise tau) e, where y is the gap less the reset point, tau the spell's length and e standard
normal. So with noise it is a mixture of normals, over the ages and gaps at which spells end.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import erf

from mcnk.base.arrays import Array
from mcnk.pricing.hazard.firm import Firm

# The (3, 4) Pade approximant of exp(-x), as the sum of Re(residue / (x - pole)). It damps the stiffest modes.
_NUMERATOR, _DENOMINATOR = np.poly1d([-4, 60, -360, 840]), np.poly1d([1, 16, 120, 480, 840])
_POLES = _DENOMINATOR.roots[_DENOMINATOR.roots.imag > 0]
_RESIDUES = 2 * _NUMERATOR(_POLES) / _DENOMINATOR.deriv()(_POLES)


def std_and_kurtosis(firm: Firm) -> tuple[float, float]:
    years = firm.masses / firm.frequency  # that a spell spends at each node
    shares, k = years * firm.hazard, 2 * firm.parameters.noise
    squares = (firm.mesh.nodes - shares @ firm.mesh.nodes) ** 2
    variance, fourth = shares @ squares, shares @ squares**2
    if k:
        years_by_age = firm.mesh.occupation(firm.hazard, years)
        variance += k / firm.frequency
        # The last two terms are 6 k E[tau (y - mean)^2] and 3 k^2 E[tau^2].
        fourth += 6 * k * (years_by_age * firm.hazard) @ squares + 6 * k**2 * years_by_age.sum()
    return math.sqrt(variance), float(fourth / variance**2)


def mean_absolute(firm: Firm) -> float:
    sizes = abs(firm.mesh.nodes)
    mean = float((firm.masses * firm.hazard) @ sizes) / firm.frequency
    for std, shares in _spells(firm) if firm.parameters.noise else ():
        scaled = sizes / (std * math.sqrt(2))
        mean += shares @ (std * math.sqrt(2 / math.pi) * np.exp(-(scaled**2)) + sizes * (erf(scaled) - 1))
    return float(mean)


def density_with_noise(firm: Firm, changes: Array) -> Array:
    """Return the density at these price changes, to about 0.1% of its peak."""
    spells = list(_spells(firm))
    half = abs(firm.mesh.edges).max() + 3 * spells[-1][0]
    grid = np.linspace(-half, half, 2**14, endpoint=False)
    waves = 2 * math.pi * np.fft.rfftfreq(len(grid), grid[1] - grid[0])
    spectrum = np.zeros(len(waves), complex)
    for std, shares in spells:
        density = firm.mesh.interpolate(shares / firm.mesh.weights, -grid)
        density *= (-grid > firm.mesh.edges[0]) & (-grid < firm.mesh.edges[-1])
        spectrum += np.fft.rfft(density) * np.exp(-((std * waves) ** 2) / 2)
    return np.interp(changes, grid, np.fft.irfft(spectrum), left=0, right=0)


def _spells(firm: Firm) -> Iterator[tuple[float, Array]]:
    """Yield the noise's std at each of a rule's ages, and the shares of all spells that end then at each node.

    The rule is the trapezoidal one in log age, whose steps shorten if drift makes all spells about as long.
    """
    mesh = firm.mesh
    years_by_age = mesh.occupation(firm.hazard, firm.masses / firm.frequency)
    variation = math.sqrt(2 * years_by_age.sum() * firm.frequency**2 - 1)  # the lengths' std over their mean
    log_step = 0.3 * min(1, variation)
    age, step, survivors = 0.0, 1e-8 / firm.frequency, mesh.unit_mass
    while survivors.sum() > 1e-10:
        terms = [mesh.occupation(firm.hazard - pole / step, survivors) / step for pole in _POLES]
        survivors = (_RESIDUES @ np.array(terms)).real
        age += step
        step = age * math.expm1(log_step)
        yield math.sqrt(2 * firm.parameters.noise * age), log_step * age * firm.hazard * survivors
