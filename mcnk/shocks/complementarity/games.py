"""A small cost shock when firms care about each other's prices (Alvarez, Lippi and Souganidis 2023).

The complementarity c is the weight of the aggregate price in a firm's target price. The thresholds are the price gaps
(lower barrier, reset point, upper barrier) of its policy. rho is the discount rate, zeta the yearly hazard of a free
price change, and z the argument of a Laplace transform. The critical c is the least at which equilibrium fails.

The path of output solves Y = Y0 + c K Y, where Y0 is the path at c = 0, and the operator K takes the future of Y to the
thresholds, and their past to the price level. We build K from the exact first-order solution, so it holds under trend
inflation too. It is averaged over cells (equal steps) of time, because it is infinite on its diagonal, and the results
of two cell lengths are extrapolated. A ``grid`` holds the kernels, or weights by lead and lag, that make up K for one
cell length.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError, warn
from mcnk.exact import kernels
from mcnk.exact.transforms import MenuCostTransforms
from mcnk.solvers import toeplitz
from mcnk.solvers.laplace import inverse_laplace
from mcnk.solvers.spectral import gauss_panels

_CELLS_PER_DECAY = 60
_FEWEST_CELLS, _MOST_CELLS = 1000, 6_000


class Equilibrium(NamedTuple):
    """``paths`` maps times to five columns: output Y, the moves of the lower barrier, the reset point and the upper
    barrier, and the frequency. ``area`` and ``square`` are the integrals over time of Y and Y^2.
    """

    paths: Callable[[Array], Array]
    area: float
    square: float


class MenuCostGame:
    """The game of menu-cost firms, whose interaction lasts ``horizon`` years.

    ``transforms`` gives the Laplace transforms of the firms' first-order responses around their steady state.
    """

    def __init__(self, transforms: MenuCostTransforms, horizon: float) -> None:
        self._transforms, self._horizon = transforms, horizon

    def equilibrium(self, complementarity: float) -> Equilibrium:
        """Return the response to a unit shock, without checking that the complementarity is below critical.

        With no horizon, the span of time is doubled until output has died out within it.
        """
        end = self._horizon
        if math.isinf(end):
            end = 13 / (self._transforms.decay_rate * math.sqrt(min(1, 1 - complementarity)))
        for _ in range(5):
            grids = self._grids(end)
            outputs = [self._output(grid, cells, complementarity) for grid, cells in grids]
            last_tenth = outputs[0][int(0.9 * len(outputs[0])) :]
            if math.isfinite(self._horizon) or abs(last_tenth).max() < 2e-5:
                break
            end *= 2
        else:
            raise NoAnswerError("output dies out too slowly to follow: the complementarity is too near 1.")
        fine, coarse = (np.array([end * output.mean(), end * (output**2).mean()]) for output in outputs)
        error = abs(fine / coarse - 1).max()
        if error > 0.01:
            warn(
                "the complementarity is so near its critical value that the response holds only to "
                f"about {error / 3:.1%}."
            )
        splines = [
            self._splines(grid, y, complementarity, end) for (grid, _), y in zip(grids, outputs, strict=True)
        ]

        def paths(times: Array) -> Array:
            """Return the five columns of ``Equilibrium.paths`` at ``times``, in years. They are 0 after ``end``."""
            # The effect of each threshold's first jump on the price level and the frequency is the whole gain less the
            # tail still to come. At time 0 the frequency has no value.
            gains, later = self._transforms.gains, times > 0
            tails = np.full((len(times), 2, 3), np.nan)
            tails[:, 0] = gains[0]
            if later.any():
                tails[later] = inverse_laplace(
                    lambda z: kernels.tail_transform(self._transforms, z)[:, 1:],
                    times[later],
                    self._transforms.ringing,
                    floor=1e-11,
                )
            smooth = _extrapolated(*(spline(np.minimum(times, end)) for spline in splines))
            threshold_moves, smooth_aggregates = smooth[:, :3], smooth[:, 3:]
            first_jumps = 1 + _extrapolated(*(spline(0.0) for spline in splines))[:3]
            price_level, fpa = (smooth_aggregates * later[:, None] + (gains - tails) @ first_jumps).T
            has_not_ended = times <= end
            return np.column_stack([1 - price_level, threshold_moves, fpa]) * has_not_ended[:, None]

        return Equilibrium(paths, *_extrapolated(fine, coarse).tolist())

    def poles(self, count: int) -> Array:
        """Return the smallest complementarities at which the equilibrium blows up.

        They are the inverses of K's largest eigenvalues: ``count`` of them with a finite horizon, and one without.
        """
        transforms = self._transforms
        if math.isinf(self._horizon):
            # K's transform is real along Re z = rho / 2. It peaks at 0 or, under strong drift, at the cycle
            # in which a cohort of prices drifts to the barrier.
            frequencies = np.linspace(0, 40 * transforms.flows[1], 2001)
            for _ in range(2):
                z = transforms.discount_rate / 2 + 1e-5 + 1j * frequencies
                loop_gain = (transforms.aggregates(z)[:, 0] * transforms.thresholds(-z)).sum(axis=1).real
                frequencies = frequencies[loop_gain.argmax()] + (
                    frequencies[1] - frequencies[0]
                ) * np.linspace(-1, 1, 201)
            return np.array([1 / loop_gain.max()])

        def largest_eigenvalues(grid: kernels.Kernels, cells: int) -> Array:
            """Return the ``count`` largest real parts of K's eigenvalues on one grid, largest first."""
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

        return 1 / _extrapolated(*(largest_eigenvalues(*grid) for grid in self._grids(self._horizon)))

    def hump_threshold(self, critical: float) -> float | None:
        """Return the complementarity above which output first rises, because the barriers first move back.

        The search stays below the ``critical`` complementarity, and gives None if it finds no hump. ``first_move`` sums
        the thresholds' moves at time 0, in prices, each weighted by its flow of firms times its distance from the reset
        point.
        """
        weights = abs(self._transforms.flows * self._transforms.points)

        def first_move(complementarity: float) -> float:
            return float(weights @ (1 + self.equilibrium(complementarity).paths(np.zeros(1))[0, 1:4]))

        for complementarity in critical * (1 - np.geomspace(0.1, 1e-4, 7)):
            if first_move(complementarity) < 0:
                return float(brentq(first_move, 0, complementarity, xtol=1e-6))
        return None

    def _grids(self, end: float) -> list[tuple[kernels.Kernels, int]]:
        """Return the kernels and the number of cells for a fine grid of time, and for one with cells twice as long."""
        speed = max(self._transforms.decay_rate, 2 * self._transforms.flows[1])
        cells = 2 * int(np.clip(_CELLS_PER_DECAY * speed * end, _FEWEST_CELLS, _MOST_CELLS) / 2)
        fine = kernels.cell_averaged_kernels(self._transforms, end / cells, cells)

        def in_pairs(kernel: Array) -> Array:
            return toeplitz.cut_or_pad(kernel, cells).reshape(-1, 2, *kernel.shape[1:]).mean(axis=1)

        forward, backward = in_pairs(fine.forward), in_pairs(fine.backward)
        return [(fine, cells), (kernels.Kernels(forward, backward, backward, fine.gains), cells // 2)]

    @staticmethod
    def _output(grid: kernels.Kernels, cells: int, complementarity: float) -> Array:
        """Solve Y = Y0 + c K Y for output's mean in each cell."""
        feedback = _feedback(grid, cells)
        return toeplitz.fixed_point(
            lambda y: complementarity * feedback(y),
            toeplitz.cut_or_pad(grid.backward[:, 0].sum(axis=1), cells),
        )

    @staticmethod
    def _splines(grid: kernels.Kernels, output: Array, complementarity: float, end: float) -> CubicSpline:
        """Return one spline over time for the three thresholds' moves, the price level and the frequency.

        The last two leave out the steep effect of the thresholds' jump at time 0, which ``paths`` adds exactly.
        ``output`` is output's mean in each cell up to ``end`` years. The spline is the slope of one through the running
        integral of the cells' means.
        """
        edges = np.linspace(0, end, len(output) + 1)

        def pointwise(averages: Array) -> CubicSpline:
            return CubicSpline(
                edges, np.vstack([0 * averages[:1], averages.cumsum(axis=0) * edges[1]])
            ).derivative()

        moves = -complementarity * grid.thresholds(np.append(output, 0))[:-1]
        return pointwise(np.hstack([moves, grid.aggregates(moves - pointwise(moves)(0.0))]))


class CalvoGame:
    """The game of Calvo firms that interact for ``horizon`` years, in closed form: the paper's (8) to (12)."""

    def __init__(self, zeta: float, discount_rate: float, horizon: float) -> None:
        self._zeta, self._half_discount, self._horizon = zeta, discount_rate / 2, horizon
        # The mean and the product of the rates at which past prices (zeta) and future ones (zeta + rho) fade.
        self._mean_rate, self._rate_product = zeta + discount_rate / 2, zeta * (zeta + discount_rate)

    def equilibrium(self, complementarity: float) -> Equilibrium:
        """Return the response to a unit shock.

        With no horizon, output after t years is exp((rho / 2 - root) t), where root^2 = (zeta + rho / 2)^2 - c zeta
        (zeta + rho).
        """
        mean_rate, end = self._mean_rate, self._horizon
        root = np.sqrt(mean_rate**2 - complementarity * self._rate_product + 0j) + 1e-30  # never exactly 0
        growth = self._half_discount - root

        def horizon_effect(years_left: Array) -> tuple[Array, Array]:
            """Return the factor by which a finite horizon scales output (the paper's R), and its derivative."""
            fading = np.exp(-2 * root * years_left)
            level = 1 + fading - mean_rate * np.expm1(-2 * root * years_left) / root
            return level, 2 * (mean_rate - root) * fading

        def paths(times: Array) -> Array:
            """Return the five columns of ``Equilibrium.paths`` at ``times``, in years.

            Calvo firms have no barriers, so all three thresholds show the reset point. The frequency does not move.
            """
            output, horizon_slope = np.exp(growth * times), np.zeros(len(times))
            if math.isfinite(end):
                at_start, _ = horizon_effect(np.array(end))
                output, horizon_slope = np.array(horizon_effect(end - times)) * output / at_start
            output_slope = growth * output - horizon_slope
            reset = (-output_slope / self._zeta - output).real
            return np.column_stack([output.real, reset, reset, reset, 0 * reset])

        if math.isinf(end):
            decay_rate = -growth.real
            return Equilibrium(paths, 1 / decay_rate, 1 / (2 * decay_rate))
        edge_count = 2 + min(int(end * (abs(root) + mean_rate) / 4), 5000)
        nodes, weights = gauss_panels(np.linspace(0, end, edge_count))
        output = paths(nodes)[:, 0]
        return Equilibrium(paths, float(weights @ output), float(weights @ output**2))

    def poles(self, count: int) -> Array:
        """Return the smallest complementarities at which the equilibrium blows up.

        At the jth, output oscillates with j half-turns of phase over the horizon. With no horizon there is one.
        """
        if math.isinf(self._horizon):
            return np.array([self._mean_rate**2 / self._rate_product])

        def excess_phase(frequency: float, half_turns: int) -> float:
            return frequency * self._horizon + math.atan(frequency / self._mean_rate) - half_turns * math.pi

        frequencies = [
            brentq(excess_phase, 0, j * math.pi / self._horizon, args=(j,), xtol=1e-14)
            for j in range(1, count + 1)
        ]
        return (self._mean_rate**2 + np.square(frequencies)) / self._rate_product

    def hump_threshold(self, critical: float) -> float:
        """Return the complementarity above which output first rises, because the reset price first moves back."""

        def first_move(complementarity: float) -> float:
            return 1 + self.equilibrium(complementarity).paths(np.zeros(1))[0, 2]

        return float(brentq(first_move, 0, critical * (1 - 1e-10), xtol=1e-12))


def _feedback(grid: kernels.Kernels, cells: int) -> Callable[[Array], Array]:
    """Return K, as a function from output by cell of time to the price level. The kernels' FFTs are taken once."""
    future, past = grid.level_weights(min(cells, len(grid) + 1))
    size = fft.next_fast_len(cells + len(future), real=True)
    ahead, behind = fft.rfft(future.T, size).conj(), fft.rfft(past[:, 0].T, size)

    def apply(output: Array) -> Array:
        thresholds = fft.irfft(ahead * fft.rfft(output.ravel(), size), size)[:, :cells]
        return fft.irfft((behind * fft.rfft(thresholds, size)).sum(axis=0), size)[:cells]

    return apply


def _extrapolated(fine: Array, coarse: Array) -> Array:
    """Cancel the error that grows with the square of the cells' length (Richardson)."""
    return fine + (fine - coarse) / 3
