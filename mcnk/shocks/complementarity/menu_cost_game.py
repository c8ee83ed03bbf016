"""A small cost shock to menu-cost firms with a complementarity c (Alvarez, Lippi and Souganidis 2023).

The path of output solves Y = Y0 + c K Y, where Y0 is the path at c = 0, and the operator K takes the future of Y to
the thresholds, and their past to the price level. We build K from the exact first-order solution, so it holds under
trend inflation too. It is averaged over cells (equal steps) of time, because it is infinite on its diagonal, and the
results of two cell lengths are extrapolated.
"""

import math

import numpy as np
from scipy import fft
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError
from mcnk.linear.kernels import PRICE_LEVEL, Kernels, cell_averaged_kernels, tail_transform
from mcnk.pricing.calvo_plus.transforms import RESET, MenuCostTransforms
from mcnk.shocks.complementarity.equilibrium import Equilibrium, Paths
from mcnk.solvers import toeplitz
from mcnk.solvers.laplace import inverse_laplace

# The fine grid's cells in 1 / (the fastest rate) years, and limits on their total number.
_CELLS_PER_DECAY = 60
_FEWEST_CELLS, _MOST_CELLS = 1000, 6_000


class _Grid:
    """A span of time cut into ``cells``, and the ``kernels``, or weights by lead and lag, that make up K on them."""

    def __init__(self, kernels: Kernels, cells: int) -> None:
        self.kernels, self.cells = kernels, cells
        # The weights of later output in the thresholds, and of earlier thresholds in the aggregates. They are
        # differences of the kernels, and so one longer.
        leads, lags = kernels.level_weights(length=min(cells, len(kernels) + 1))
        self._size = fft.next_fast_len(cells + len(leads), real=True)  # so that sums do not wrap around
        self._leads = fft.rfft(leads.T, self._size).conj()  # the conjugate turns lags into leads
        self._lags = fft.rfft(lags[:, PRICE_LEVEL].T, self._size)

    def feedback(self, output: Array) -> Array:
        """Apply K, whose two weighted sums over time are convolutions, and so products of FFTs."""
        size, cells = self._size, self.cells
        thresholds = fft.irfft(self._leads * fft.rfft(output.ravel(), size), size)[:, :cells]
        return fft.irfft((self._lags * fft.rfft(thresholds, size)).sum(axis=0), size)[:cells]

    def output(self, complementarity: float) -> Array:
        """Solve Y = Y0 + c K Y for output's mean in each cell."""
        # Y0 is what the price level still lacks, after all three thresholds jump by 1.
        y0 = toeplitz.cut_or_pad(self.kernels.backward[:, PRICE_LEVEL].sum(axis=1), self.cells)
        return toeplitz.fixed_point(lambda y: complementarity * self.feedback(y), y0)

    def smooth_paths(self, output: Array, complementarity: float, end: float) -> CubicSpline:
        """Return one spline, up to ``end`` years, for the three thresholds' moves, the price level and the frequency.

        The last two leave out the steep effect of the thresholds' jump at time 0, which ``paths`` adds exactly.
        """
        edges = np.linspace(0, end, self.cells + 1)

        def spline_of(cell_means: Array) -> CubicSpline:
            """Return the curve with these means: the slope of a spline through their running integral."""
            running_integral = np.vstack([0 * cell_means[:1], cell_means.cumsum(axis=0) * edges[1]])
            return CubicSpline(edges, running_integral).derivative()

        # The target is (1 - c) cost + c price level, and Y is cost less the price level, so against cost it is -c Y.
        # ``thresholds`` takes it to stay at its last value, so a last 0 is added.
        moves = -complementarity * self.kernels.thresholds(np.append(output, 0))[:-1]
        return spline_of(np.hstack([moves, self.kernels.aggregates(moves - spline_of(moves)(0.0))]))

    def largest_eigenvalues(self, count: int) -> Array:
        """Return the ``count`` largest real parts of K's eigenvalues, largest first."""
        operator = LinearOperator((self.cells, self.cells), matvec=self.feedback, dtype=float)
        # ncv counts the vectors that Arnoldi's method keeps. With a fixed start v0, results repeat.
        options = {"v0": np.ones(self.cells), "ncv": 40, "maxiter": 300, "tol": 1e-10}
        try:
            eigenvalues = eigs(operator, count, which="LR", return_eigenvectors=False, **options)
        except ArpackNoConvergence:
            raise NoAnswerError(
                "the critical complementarity did not converge. Use a shorter horizon."
            ) from None
        return np.sort(eigenvalues.real)[::-1]


class MenuCostGame:
    """The game of menu-cost firms, whose interaction lasts ``horizon`` years."""

    def __init__(self, transforms: MenuCostTransforms, horizon: float) -> None:
        self._transforms, self._horizon = transforms, horizon

    def equilibrium(self, complementarity: float) -> Equilibrium:
        """Return the response to a unit shock, without checking that the complementarity is below critical.

        With no horizon, the span of time is doubled until output has died out within it.
        """
        end = self._horizon
        if math.isinf(end):
            # Start with the time for output to fall by about exp(-13). A positive c slows its decay by about
            # sqrt(1 - c), and exactly so for Calvo with rho = 0.
            end = 13 / (self._transforms.decay_rate * math.sqrt(min(1, 1 - complementarity)))
        for _ in range(5):
            outputs = {grid: grid.output(complementarity) for grid in self._fine_and_coarse_grids(end)}
            fine_output, _ = outputs.values()
            last_tenth = fine_output[int(0.9 * len(fine_output)) :]
            if math.isfinite(self._horizon) or abs(last_tenth).max() < 2e-5:  # output starts at 1
                break
            end *= 2
        else:
            raise NoAnswerError("output dies out too slowly to follow: the complementarity is too near 1.")
        splines = [grid.smooth_paths(output, complementarity, end) for grid, output in outputs.items()]

        def smooth_part(times: Array | float) -> list[Array]:
            """Return the three thresholds' moves, and the two aggregates less the effect of the first jump."""
            return np.split(_extrapolated(*(spline(times) for spline in splines)), [3], axis=-1)

        def paths(times: Array) -> Paths:
            moves, smooth_aggregates = smooth_part(np.minimum(times, end))
            first_jumps = 1 + smooth_part(0.0)[0]  # in prices: moves are against cost, which has risen by 1
            from_jumps = self._effects_of_unit_jumps(times) @ first_jumps
            price_level, fpa = (smooth_aggregates * (times > 0)[:, None] + from_jumps).T
            lasts = times <= end  # after that the response is 0
            return Paths((1 - price_level) * lasts, moves * lasts[:, None], fpa * lasts)

        fine, coarse = (end * np.array([output.mean(), (output**2).mean()]) for output in outputs.values())
        of_output, of_square = _extrapolated(fine, coarse).tolist()
        error = float(abs(fine / coarse - 1).max() / 3)  # the fine grid's, as in ``_extrapolated``
        return Equilibrium(paths, of_output, of_square, error)

    def _effects_of_unit_jumps(self, times: Array) -> Array:
        """Return the effect of a lasting unit jump in each threshold at time 0, by time, aggregate and threshold.

        It is the long-run gain less the tail still to come.
        """
        transforms, later = self._transforms, times > 0
        # At time 0 the price level's whole gain is still to come, and the frequency has no value.
        tails = np.full((len(times), *transforms.gains.shape), np.nan)
        tails[:, PRICE_LEVEL] = transforms.gains[PRICE_LEVEL]

        def of_aggregates(z: Array) -> Array:
            return tail_transform(transforms, z)[:, 1:]  # tail 0 is the thresholds' own

        if later.any():
            tails[later] = inverse_laplace(of_aggregates, times[later], transforms.oscillation_scale, 1e-11)
        return transforms.gains - tails

    def poles(self, count: int) -> Array:
        """Return the smallest complementarities at which the equilibrium blows up.

        They are the inverses of K's largest eigenvalues: ``count`` of them with a finite horizon, and one without.
        """
        if math.isinf(self._horizon):
            return np.array([1 / self._largest_loop_gain()])
        grids = self._fine_and_coarse_grids(self._horizon)
        return 1 / _extrapolated(*(grid.largest_eigenvalues(count) for grid in grids))

    def _largest_loop_gain(self) -> float:
        """Return K's largest eigenvalue with no horizon, which is the peak of its transform along Re z = rho / 2.

        The transform is real there, since exp(-rho t) K(t, s) is symmetric. It peaks at Im z = 0 or, under strong
        drift, at the cycle in which a cohort of prices drifts to the barrier.
        """
        transforms = self._transforms
        # Such a cycle takes about one spell, so it lies near 2 pi times the frequency; 40 is well beyond.
        angular = np.linspace(0, 40 * transforms.flows[RESET], 2001)
        for _ in range(2):  # the second pass zooms in on the peak
            z = transforms.discount_rate / 2 + 1e-5 + 1j * angular  # 1e-5 keeps z off 0 if rho is 0
            # Both are responses to a path exp(z t), by z and threshold. ``thresholds`` takes its rate of decay, -z.
            by_threshold = transforms.aggregates(z)[:, PRICE_LEVEL] * transforms.thresholds(-z)
            loop_gain = by_threshold.sum(axis=1).real
            angular = angular[loop_gain.argmax()] + (angular[1] - angular[0]) * np.linspace(-1, 1, 201)
        return loop_gain.max()

    def hump_threshold(self, critical: float) -> float | None:
        """Return the c under ``critical`` above which output first rises, as the barriers first move back; or None."""
        # At first a threshold's jump moves the price level by the yearly flow of firms there times the size of their
        # price change. ``points`` are measured from the reset point, so they give that size, and only barriers count.
        weights = abs(self._transforms.flows * self._transforms.points)

        def weighted_first_jump(complementarity: float) -> float:
            return float(weights @ self.equilibrium(complementarity).first_jumps)

        # Close in on the critical value, from 90% of it to 99.99%.
        for complementarity in critical * (1 - np.geomspace(0.1, 1e-4, 7)):
            if weighted_first_jump(complementarity) < 0:
                return float(brentq(weighted_first_jump, 0, complementarity, xtol=1e-6))
        return None

    def _fine_and_coarse_grids(self, end: float) -> tuple[_Grid, _Grid]:
        """Return a fine grid of time up to ``end`` years, and one with cells twice as long."""
        # Cells must be short against both the decay of responses and the spell between price changes.
        fastest_rate = max(self._transforms.decay_rate, 2 * self._transforms.flows[RESET])
        wanted_cells = np.clip(_CELLS_PER_DECAY * fastest_rate * end, _FEWEST_CELLS, _MOST_CELLS)
        cells = 2 * int(wanted_cells / 2)  # even, so that they pair off
        fine = cell_averaged_kernels(self._transforms, end / cells, cells)

        def averaged_in_pairs(kernel: Array) -> Array:
            return toeplitz.cut_or_pad(kernel, cells).reshape(-1, 2, *kernel.shape[1:]).mean(axis=1)

        # Kernels have a row for each lead or lag, so a cell twice as long takes the mean of two.
        backward = averaged_in_pairs(fine.backward)
        coarse = Kernels(averaged_in_pairs(fine.forward), backward, backward, fine.gains)
        return _Grid(fine, cells), _Grid(coarse, cells // 2)


def _extrapolated(fine: Array, coarse: Array) -> Array:
    """Cancel the error that grows with the square of the cells' length (Richardson)."""
    return fine + (fine - coarse) / 3
