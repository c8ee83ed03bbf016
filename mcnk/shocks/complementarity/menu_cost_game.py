"""A small cost shock to menu-cost firms with a complementarity c (Alvarez, Lippi and Souganidis 2023).

The path of output solves Y = Y0 + c K Y, where Y0 is the path at c = 0, and the operator K takes the future of Y to
the thresholds, and their past to the price level. We build K from the exact first-order solution, so it holds under
trend inflation too. It is averaged over cells (equal steps) of time, because it is infinite on its diagonal, and the
results of two cell lengths are extrapolated.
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
from mcnk.base.errors import NoAnswerError
from mcnk.linear import kernels
from mcnk.pricing.calvo_plus.transforms import MenuCostTransforms
from mcnk.shocks.complementarity.equilibrium import RESET, Equilibrium, Paths, first_jumps_of
from mcnk.solvers import toeplitz
from mcnk.solvers.laplace import inverse_laplace

# The fine grid's cells in 1 / (the fastest rate) years, and limits on their total number.
_CELLS_PER_DECAY = 60
_FEWEST_CELLS, _MOST_CELLS = 1000, 6_000
_PRICE_LEVEL = 0  # the price level's place among the aggregates, before the frequency


class _Grid(NamedTuple):
    """A span of time cut into ``cells``, and the ``kernels``, or weights by lead and lag, that make up K on them."""

    kernels: kernels.Kernels
    cells: int


class MenuCostGame:
    """The game of menu-cost firms, whose interaction lasts ``horizon`` years."""

    def __init__(self, transforms: MenuCostTransforms, horizon: float) -> None:
        self._transforms, self._horizon = transforms, horizon

    def equilibrium(self, complementarity: float) -> Equilibrium:
        """Return the response to a unit shock, without checking that the complementarity is below critical.

        With no horizon, the span of time is doubled until output has died out within it.
        """
        transforms = self._transforms
        end = self._horizon
        if math.isinf(end):
            # Start with the time for output to fall by about exp(-13). A positive c slows its decay by about sqrt(1 -
            # c), and exactly so for Calvo with rho = 0.
            end = 13 / (transforms.decay_rate * math.sqrt(min(1, 1 - complementarity)))
        for _ in range(5):
            fine_grid, coarse_grid = self._fine_and_coarse_grids(end)
            fine_output = _output_by_cell(fine_grid, complementarity)
            coarse_output = _output_by_cell(coarse_grid, complementarity)
            last_tenth = fine_output[int(0.9 * len(fine_output)) :]
            if math.isfinite(self._horizon) or abs(last_tenth).max() < 2e-5:  # output starts at 1
                break
            end *= 2
        else:
            raise NoAnswerError("output dies out too slowly to follow: the complementarity is too near 1.")

        def integrals_of_level_and_square(output: Array) -> Array:
            return np.array([end * output.mean(), end * (output**2).mean()])

        fine_integrals = integrals_of_level_and_square(fine_output)
        coarse_integrals = integrals_of_level_and_square(coarse_output)
        # The fine grid's error is a third of the grids' difference, as in ``_extrapolated``.
        error = float(abs(fine_integrals / coarse_integrals - 1).max() / 3)
        fine_spline = _smooth_paths(fine_grid, fine_output, complementarity, end=end)
        coarse_spline = _smooth_paths(coarse_grid, coarse_output, complementarity, end=end)

        def smooth_part(times: Array | float) -> list[Array]:
            """Return the three thresholds' moves, and the two aggregates less the effect of the first jump."""
            return np.split(_extrapolated(fine_spline(times), coarse_spline(times)), [3], axis=-1)

        def paths(times: Array) -> Paths:
            """Return the response at ``times``, in years. It is 0 after ``end``."""
            is_later = times > 0
            jump_effects = self._effects_of_unit_jumps(times)
            threshold_moves, smooth_aggregates = smooth_part(np.minimum(times, end))
            first_moves, _ = smooth_part(0.0)
            first_jumps = 1 + first_moves  # in prices: moves are against cost, which has risen by 1
            price_level, fpa = (smooth_aggregates * is_later[:, None] + jump_effects @ first_jumps).T
            has_not_ended = times <= end
            return Paths(
                output=(1 - price_level) * has_not_ended,
                threshold_moves=threshold_moves * has_not_ended[:, None],
                fpa=fpa * has_not_ended,
            )

        cumulative_output, cumulative_squared_output = _extrapolated(
            fine_integrals, coarse_integrals
        ).tolist()
        return Equilibrium(paths, cumulative_output, cumulative_squared_output, error)

    def _effects_of_unit_jumps(self, times: Array) -> Array:
        """Return the effect of a lasting unit jump in each threshold at time 0, indexed (time, aggregate, threshold).

        It is the long-run gain less the tail still to come.
        """
        gains = self._transforms.gains  # the long-run effects, indexed (aggregate, threshold)
        is_later = times > 0
        # At time 0 the price level's whole gain is still to come, and the frequency has no value.
        tails = np.full((len(times), *gains.shape), np.nan)
        tails[:, _PRICE_LEVEL] = gains[_PRICE_LEVEL]

        def aggregates_tails(z: Array) -> Array:
            # Laplace transforms by z, tail and threshold. Tail 0 is the thresholds' own, and the aggregates' follow.
            return kernels.tail_transform(self._transforms, z)[:, 1:]

        if is_later.any():
            tails[is_later] = inverse_laplace(
                aggregates_tails,
                times[is_later],
                self._transforms.oscillation_scale,  # how fast the tails can oscillate under drift
                absolute_tolerance=1e-11,
            )
        return gains - tails

    def poles(self, count: int) -> Array:
        """Return the smallest complementarities at which the equilibrium blows up.

        They are the inverses of K's largest eigenvalues: ``count`` of them with a finite horizon, and one without.
        """
        if math.isinf(self._horizon):
            return np.array([1 / self._largest_loop_gain()])
        fine_grid, coarse_grid = self._fine_and_coarse_grids(self._horizon)
        return 1 / _extrapolated(
            _largest_eigenvalues(fine_grid, count), _largest_eigenvalues(coarse_grid, count)
        )

    def _largest_loop_gain(self) -> float:
        """Return K's largest eigenvalue with no horizon, which is the peak of its transform along Re z = rho / 2.

        The transform is real there, since exp(-rho t) K(t, s) is symmetric. It peaks at Im z = 0 or, under strong
        drift, at the cycle in which a cohort of prices drifts to the barrier.
        """
        transforms = self._transforms
        price_changes_a_year = transforms.flows[RESET]  # the flow of firms into the reset point
        # Such a cycle takes about one spell, so it lies near 2 pi times that rate; 40 is well beyond.
        angular_frequencies = np.linspace(0, 40 * price_changes_a_year, 2001)
        for _ in range(2):  # the second pass zooms in on the peak
            # 1e-5 keeps z off 0 if rho is 0.
            z = transforms.discount_rate / 2 + 1e-5 + 1j * angular_frequencies
            # Both are responses to a path exp(z t), by z and threshold. ``thresholds`` takes its rate of decay, -z.
            output_to_thresholds = transforms.thresholds(-z)
            thresholds_to_prices = transforms.aggregates(z)[:, _PRICE_LEVEL]
            loop_gain = (thresholds_to_prices * output_to_thresholds).sum(axis=1).real
            peak = angular_frequencies[loop_gain.argmax()]
            step = angular_frequencies[1] - angular_frequencies[0]
            angular_frequencies = peak + step * np.linspace(-1, 1, 201)
        return loop_gain.max()

    def hump_threshold(self, critical: float) -> float | None:
        """Return the c under ``critical`` above which output first rises, as the barriers first move back; or None."""
        # At first a threshold's jump moves the price level by the yearly flow of firms there times the size of their
        # price change. ``points`` are measured from the reset point, so they give that size, and only barriers count.
        weights = abs(self._transforms.flows * self._transforms.points)

        def weighted_first_jump(complementarity: float) -> float:
            return float(weights @ first_jumps_of(self.equilibrium(complementarity)))

        # Close in on the critical value, from 90% of it to 99.99%.
        for complementarity in critical * (1 - np.geomspace(0.1, 1e-4, 7)):
            if weighted_first_jump(complementarity) < 0:
                return float(brentq(weighted_first_jump, 0, complementarity, xtol=1e-6))
        return None

    def _fine_and_coarse_grids(self, end: float) -> tuple[_Grid, _Grid]:
        """Return a fine grid of time up to ``end`` years, and one with cells twice as long."""
        price_changes_a_year = self._transforms.flows[RESET]
        # Cells must be short against both the decay of responses and the spell between price changes.
        fastest_rate = max(self._transforms.decay_rate, 2 * price_changes_a_year)
        wanted_cells = np.clip(_CELLS_PER_DECAY * fastest_rate * end, _FEWEST_CELLS, _MOST_CELLS)
        cells = 2 * int(wanted_cells / 2)  # even, so that they pair off
        fine = kernels.cell_averaged_kernels(self._transforms, end / cells, cells)

        def averaged_in_pairs(kernel: Array) -> Array:
            return toeplitz.cut_or_pad(kernel, cells).reshape(-1, 2, *kernel.shape[1:]).mean(axis=1)

        # Kernels have a row for each lead or lag, so a cell twice as long takes the mean of two.
        backward = averaged_in_pairs(fine.backward)
        coarse = kernels.Kernels(
            forward=averaged_in_pairs(fine.forward), backward=backward, initial=backward, gains=fine.gains
        )
        return _Grid(fine, cells), _Grid(coarse, cells // 2)


def _output_by_cell(grid: _Grid, complementarity: float) -> Array:
    """Solve Y = Y0 + c K Y for output's mean in each cell."""
    apply_k = _feedback_operator(grid)
    # Y0 is what the price level still lacks, after all three thresholds jump by 1. ``backward`` holds that shortfall
    # by cell, aggregate and threshold, up to where it has died out.
    price_level_tail = grid.kernels.backward[:, _PRICE_LEVEL].sum(axis=1)
    y0 = toeplitz.cut_or_pad(price_level_tail, grid.cells)
    return toeplitz.fixed_point(linear_map=lambda y: complementarity * apply_k(y), constant=y0)


def _smooth_paths(grid: _Grid, output: Array, complementarity: float, end: float) -> CubicSpline:
    """Return one spline over time for the three thresholds' moves, the price level and the frequency.

    The last two leave out the steep effect of the thresholds' jump at time 0, which ``paths`` adds exactly.
    ``output`` is output's mean in each cell up to ``end`` years.
    """
    edges = np.linspace(0, end, len(output) + 1)
    cell_length = edges[1]

    def spline_of(cell_means: Array) -> CubicSpline:
        """Return the curve with these means: the slope of a spline through their running integral."""
        running_integral = np.vstack([0 * cell_means[:1], cell_means.cumsum(axis=0) * cell_length])
        return CubicSpline(edges, running_integral).derivative()

    # The target is (1 - c) cost + c price level, and Y is cost less the price level, so against cost it is -c Y.
    # ``thresholds`` turns a target's path into theirs, by cell and threshold. It takes the target to stay at its last
    # value, so a last 0 is added.
    threshold_moves = -complementarity * grid.kernels.thresholds(np.append(output, 0))[:-1]
    first_moves = spline_of(threshold_moves)(0.0)
    aggregates = grid.kernels.aggregates(threshold_moves - first_moves)  # by cell and aggregate
    return spline_of(np.hstack([threshold_moves, aggregates]))


def _largest_eigenvalues(grid: _Grid, count: int) -> Array:
    """Return the ``count`` largest real parts of K's eigenvalues on one grid, largest first."""
    operator = LinearOperator((grid.cells, grid.cells), matvec=_feedback_operator(grid), dtype=float)
    try:
        eigenvalues = eigs(
            operator,
            k=count,
            which="LR",  # largest real part
            v0=np.ones(grid.cells),  # a fixed start, so that results repeat
            ncv=40,  # the vectors that Arnoldi's method keeps
            maxiter=300,
            tol=1e-10,
            return_eigenvectors=False,
        )
    except ArpackNoConvergence:
        raise NoAnswerError("the critical complementarity did not converge. Use a shorter horizon.") from None
    return np.sort(eigenvalues.real)[::-1]


def _feedback_operator(grid: _Grid) -> Callable[[Array], Array]:
    """Return K, as a function from output by cell of time to the price level.

    Its two weighted sums over time are convolutions, and so products of FFTs. The weights' FFTs are taken once.
    """
    cells = grid.cells
    # The weights of later output in the thresholds, by lead and threshold; and of earlier thresholds in the
    # aggregates, by lag, aggregate and threshold. They are differences of the kernels, and so one longer.
    lead_weights, lag_weights = grid.kernels.level_weights(length=min(cells, len(grid.kernels) + 1))
    # Padded, so that the sums do not wrap around.
    size = fft.next_fast_len(cells + len(lead_weights), real=True)
    lead_fft = fft.rfft(lead_weights.T, size).conj()  # the conjugate turns lags into leads
    lag_fft = fft.rfft(lag_weights[:, _PRICE_LEVEL].T, size)

    def price_level(output: Array) -> Array:
        thresholds = fft.irfft(lead_fft * fft.rfft(output.ravel(), size), size)[:, :cells]  # a row for each
        return fft.irfft((lag_fft * fft.rfft(thresholds, size)).sum(axis=0), size)[:cells]

    return price_level


def _extrapolated(fine: Array, coarse: Array) -> Array:
    """Cancel the error that grows with the square of the cells' length (Richardson)."""
    return fine + (fine - coarse) / 3
