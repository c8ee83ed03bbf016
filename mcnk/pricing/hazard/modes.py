"""How a function of the gap evolves, as a short sum of exponentials.

With M f = L f + H (f(0) - f), exp(M t) f is the mean of f after t years, by starting gap. Its Laplace transform,
(z - M)^-1 f, is projected on a few of its own values (a rational Krylov space), and checked against direct solutions.
Constants do not matter, so every function here is 0 at the reset point.
"""

from itertools import cycle, islice
from typing import NamedTuple

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError
from mcnk.pricing.hazard.firm import Firm

# In units of the frequency. The checks run from cycles of many spells to a small part of one.
_SHIFTS = (2.0, 8.0, 32.0, 1.0, 128.0, 16.0, 4.0, 1024.0)
CHECKS = np.geomspace(0.3, 100, 7) * 1j + np.geomspace(0.2, 20, 7)
_SIZES = (32, 48, 80, 120, 180)
_TOLERANCE = 1e-6


class Modes(NamedTuple):
    """Some readings of a function: after t years they are the sum of ``amplitudes`` exp(-``rates`` t)."""

    rates: Array
    amplitudes: Array

    def __call__(self, z: Array) -> Array:
        """Return their Laplace transforms: (len(z), readings)."""
        return 1 / (z[:, None] + self.rates) @ self.amplitudes

    def mixed(self, matrix: Array) -> "Modes":
        return Modes(self.rates, self.amplitudes @ matrix)


def resolvent(firm: Firm, z: complex, function: Array) -> Array:
    """Return (z - M)^-1 f."""
    own, of_constant = firm.mesh.solve(z + firm.hazard, np.column_stack([function, np.ones_like(function)])).T
    return own - of_constant * own[firm.mesh.origin] / of_constant[firm.mesh.origin]


def modes_of(firm: Firm, function: Array, readings: Array) -> Modes:
    """Return the modes of exp(M t) f, as read by the columns of ``readings``."""
    checks = firm.frequency * CHECKS
    expected = np.array([z * resolvent(firm, z, function) for z in checks]) @ readings
    # M shrinks the variance across firms of any function. With covariance as the inner product, so does its projection.
    masses = abs(firm.masses)

    def covariances(rows: Array, other: Array) -> Array:
        return rows @ (masses * (other - masses @ other))

    scale = abs(function).max()
    if not scale:
        return Modes(np.array([firm.frequency]), np.zeros((1, readings.shape[1])))
    shifts, centre = cycle(firm.frequency * np.array(_SHIFTS)), firm.frequency * _SHIFTS[0]
    basis, latest = np.empty((0, len(masses))), function / scale
    smoothed = resolvent(firm, centre, function)
    images = []
    for size in _SIZES:
        for shift in islice(shifts, size - len(basis)):
            latest = resolvent(firm, shift, latest)
            for _ in range(2):  # once leaves rounding errors
                latest = latest - covariances(basis, latest) @ basis
            latest = latest / np.sqrt(covariances(latest, latest))
            basis = np.vstack([basis, latest])
            images.append(resolvent(firm, centre, latest))
        # M is too stiff to project, but R = (centre - M)^-1 is not, and (z - M)^-1 = (1 + (z - centre) R)^-1 R.
        roots, vectors = np.linalg.eig(np.array([covariances(basis, image) for image in images]).T)
        weights = np.linalg.solve(vectors, covariances(basis, smoothed)) / roots
        modes = Modes(1 / roots - centre, weights[:, None] * (vectors.T @ (basis @ readings)))
        error = abs(checks[:, None] * modes(checks) - expected).max() / abs(expected).max()
        if error < _TOLERANCE and modes.rates.real.min() > 0:
            return modes
    raise NoAnswerError(
        f"no stable sum of {size} exponentials fits the firms' responses: inflation of "
        f"{firm.parameters.trend_inflation:g} is too strong beside a nu of {firm.parameters.nu:g}. "
        "Calvo-plus, which has no shape, is solved in closed form."
    )
