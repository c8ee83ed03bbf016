"""A small shock when firms care about each other's prices (Alvarez, Lippi and Souganidis 2023).

With complementarity c, output solves Y = Y0 + c K Y, where K takes the future of Y to the thresholds, and
their past to the price level. We build K from the exact first-order solution, so it holds under trend
inflation too. It is averaged over cells of time, because it is infinite on its diagonal, and the results
of two cell lengths are extrapolated.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

from mcnk.base.errors import NoAnswerError, warn
from mcnk.base.numbers import Array
from mcnk.exact import kernels
from mcnk.exact.transforms import MenuCostTransforms
from mcnk.solvers import toeplitz
from mcnk.solvers.laplace import invert
from mcnk.solvers.spectral import gauss_panels

_CELLS_PER_DECAY = 60
_FEWEST_CELLS, _MOST_CELLS = 1000, 6_000


class Equilibrium(NamedTuple):
    """``paths`` gives output, the three thresholds' moves and the frequency; the integrals are of Y and Y^2."""

    paths: Callable[[Array], Array]
    area: float
    square: float


class MenuCostGame:
    """The game of menu-cost firms, whose interaction lasts ``horizon`` years."""

    def __init__(self, transforms: MenuCostTransforms, horizon: float) -> None:
        self._transforms, self._horizon = transforms, horizon

    def equilibrium(self, complementarity: float) -> Equilibrium:
        """Solve, without checking that the complementarity is below critical."""
        end = self._horizon
        if math.isinf(end):
            end = 13 / (self._transforms.decay_rate * math.sqrt(min(1, 1 - complementarity)))
        for _ in range(5):
            grids = self._grids(end)
            outputs = [self._output(grid, cells, complementarity) for grid, cells in grids]
            if math.isfinite(self._horizon) or abs(outputs[0][int(0.9 * len(outputs[0])) :]).max() < 2e-5:
                break
            end *= 2
        else:
            raise NoAnswerError("output dies out too slowly to follow: the complementarity is too near 1.")
        integrals = np.array([[end * y.mean(), end * (y**2).mean()] for y in outputs])
        if (error := abs(integrals[0] / integrals[1] - 1).max()) > 0.01:
            warn(
                "the complementarity is so near its critical value that the response holds only to "
                f"about {error / 3:.1%}."
            )
        splines = [
            self._splines(grid, y, complementarity, end) for (grid, _), y in zip(grids, outputs, strict=True)
        ]

        def paths(times: Array) -> Array:
            tails, later = np.zeros((len(times), 2, 3)) + self._transforms.gains * [[1], [np.nan]], times > 0
            if later.any():
                tails[later] = invert(
                    lambda z: kernels.tail_transform(self._transforms, z)[:, 1:],
                    times[later],
                    self._transforms.ringing,
                    floor=1e-11,
                )
            values = _extrapolated(*(spline(np.minimum(times, end)) for spline in splines))
            first = 1 + _extrapolated(*(spline(0.0) for spline in splines))[:3]
            aggregates = values[:, 3:] * later[:, None] + (self._transforms.gains - tails) @ first
            return (
                np.column_stack([1 - aggregates[:, 0], values[:, :3], aggregates[:, 1]])
                * (times <= end)[:, None]
            )

        return Equilibrium(paths, *_extrapolated(*integrals).tolist())

    def poles(self, count: int) -> Array:
        """Return the smallest complementarities at which the equilibrium blows up."""
        transforms = self._transforms
        if math.isinf(self._horizon):
            # K's transform is real along Re z = rho / 2. It peaks at 0 or, under strong drift, at the cycle
            # in which a cohort of prices drifts to the barrier.
            waves = np.linspace(0, 40 * transforms.flows[1], 2001)
            for _ in range(2):
                z = transforms.discount_rate / 2 + 1e-5 + 1j * waves
                loop = (transforms.aggregates(z)[:, 0] * transforms.thresholds(-z)).sum(axis=1).real
                waves = waves[loop.argmax()] + (waves[1] - waves[0]) * np.linspace(-1, 1, 201)
            return np.array([1 / loop.max()])

        def largest(grid: kernels.Kernels, cells: int) -> Array:
            operator = LinearOperator((cells, cells), _feedback(grid, cells), dtype=float)
            try:
                values = eigs(
                    operator,
                    count,
                    which="LR",
                    v0=np.ones(cells),
                    ncv=40,
                    maxiter=300,
                    tol=1e-10,
                    return_eigenvectors=False,
                )
            except ArpackNoConvergence:
                raise NoAnswerError(
                    "the critical complementarity did not converge. Use a shorter horizon."
                ) from None
            return np.sort(values.real)[::-1]

        return 1 / _extrapolated(*(largest(*grid) for grid in self._grids(self._horizon)))

    def hump_threshold(self, critical: float) -> float | None:
        """Return the complementarity above which output first rises, because the barriers first move back."""
        weights = abs(self._transforms.flows * self._transforms.points)

        def first_move(complementarity: float) -> float:
            return float(weights @ (1 + self.equilibrium(complementarity).paths(np.zeros(1))[0, 1:4]))

        top = next((c for c in critical * (1 - np.geomspace(0.1, 1e-4, 7)) if first_move(c) < 0), None)
        return top and float(brentq(first_move, 0, top, xtol=1e-6))

    def _grids(self, end: float) -> list[tuple[kernels.Kernels, int]]:
        speed = max(self._transforms.decay_rate, 2 * self._transforms.flows[1])
        cells = 2 * int(np.clip(_CELLS_PER_DECAY * speed * end, _FEWEST_CELLS, _MOST_CELLS) / 2)
        fine = kernels.cell_averaged(self._transforms, end / cells, cells)
        forward, backward = (
            toeplitz.fitted(tail, cells).reshape(-1, 2, *tail.shape[1:]).mean(axis=1)
            for tail in (fine.forward, fine.backward)
        )
        return [(fine, cells), (kernels.Kernels(forward, backward, backward, fine.gains), cells // 2)]

    @staticmethod
    def _output(grid: kernels.Kernels, cells: int, complementarity: float) -> Array:
        feedback = _feedback(grid, cells)
        return toeplitz.fixed_point(
            lambda y: complementarity * feedback(y), toeplitz.fitted(grid.backward[:, 0].sum(axis=1), cells)
        )

    @staticmethod
    def _splines(grid: kernels.Kernels, output: Array, complementarity: float, end: float) -> CubicSpline:
        """Interpolate the thresholds' moves, and the aggregates less the steep effect of the first jump."""
        edges = np.linspace(0, end, len(output) + 1)

        def pointwise(averages: Array) -> CubicSpline:
            return CubicSpline(
                edges, np.vstack([0 * averages[:1], averages.cumsum(axis=0) * edges[1]])
            ).derivative()

        moves = -complementarity * grid.thresholds(np.append(output, 0))[:-1]
        return pointwise(np.hstack([moves, grid.aggregates(moves - pointwise(moves)(0.0))]))


class CalvoGame:
    """The same for Calvo firms, in closed form: equations (8) to (12)."""

    def __init__(self, zeta: float, discount_rate: float, horizon: float) -> None:
        self._zeta, self._half, self._horizon = zeta, discount_rate / 2, horizon
        self._mean, self._product = zeta + discount_rate / 2, zeta * (zeta + discount_rate)

    def equilibrium(self, complementarity: float) -> Equilibrium:
        """As for menu costs."""
        mean, end = self._mean, self._horizon
        d = np.sqrt(mean**2 - complementarity * self._product + 0j) + 1e-30

        def shape(left: Array) -> tuple[Array, Array]:
            """Return the paper's R, and its derivative, with ``left`` years to go."""
            fading = np.exp(-2 * d * left)
            return 1 + fading - mean * np.expm1(-2 * d * left) / d, 2 * (mean - d) * fading

        def paths(times: Array) -> Array:
            output, change = np.exp((self._half - d) * times), np.zeros(len(times))
            if math.isfinite(end):
                level, change = np.array(shape(end - times)) * output / shape(np.array(end))[0]
                output = level
            reset = (-((self._half - d) * output - change) / self._zeta - output).real
            return np.column_stack([output.real, reset, reset, reset, 0 * reset])

        if math.isinf(end):
            return Equilibrium(paths, 1 / (d.real - self._half), 1 / (2 * (d.real - self._half)))
        nodes, weights = gauss_panels(np.linspace(0, end, 2 + min(int(end * (abs(d) + mean) / 4), 5000)))
        output = paths(nodes)[:, 0]
        return Equilibrium(paths, float(weights @ output), float(weights @ output**2))

    def poles(self, count: int) -> Array:
        """As for menu costs."""
        if math.isinf(end := self._horizon):
            return np.array([self._mean**2 / self._product])
        waves = [
            brentq(
                lambda w, j=j: w * end + math.atan(w / self._mean) - j * math.pi,
                0,
                j * math.pi / end,
                xtol=1e-14,
            )
            for j in range(1, count + 1)
        ]
        return (self._mean**2 + np.square(waves)) / self._product

    def hump_threshold(self, critical: float) -> float:
        """As for menu costs, where it is the reset point that moves back."""
        return float(
            brentq(
                lambda c: 1 + self.equilibrium(c).paths(np.zeros(1))[0, 2],
                0,
                critical * (1 - 1e-10),
                xtol=1e-12,
            )
        )


def _feedback(grid: kernels.Kernels, cells: int) -> Callable[[Array], Array]:
    """Return K, with the kernels' Fourier transforms taken once."""
    future, past = grid.levels(min(cells, len(grid) + 1))
    size = fft.next_fast_len(cells + len(future), real=True)
    ahead, behind = fft.rfft(future.T, size).conj(), fft.rfft(past[:, 0].T, size)

    def apply(output: Array) -> Array:
        thresholds = fft.irfft(ahead * fft.rfft(output.ravel(), size), size)[:, :cells]
        return fft.irfft((behind * fft.rfft(thresholds, size)).sum(axis=0), size)[:cells]

    return apply


def _extrapolated(fine: Array, coarse: Array) -> Array:
    return fine + (fine - coarse) / 3
