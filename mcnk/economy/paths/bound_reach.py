"""Whether random shocks take a model to one of its bounds. First-order moments and simulations hold only if not.

A gap is how far the slack branch of a max or min is past its bound. To first order it is its steady-state value plus a
moving average of the innovations.
"""

import numpy as np
from scipy.special import ndtr

from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError
from mcnk.economy.paths.stack import Stack
from mcnk.equations.parts import without_nonlinear_parts
from mcnk.equations.pencil import pencil_of
from mcnk.equations.piecewise import rows_and_kinks
from mcnk.equations.system import System

_FAR = 4  # standard deviations, which are passed in one period of 30,000
_PERIODS = (256, 2048, 16_384)  # over which a response is traced, until it has died out
_FORECASTS = (0, 1, 2, 4, 8, 16, 32)  # periods ahead. A bound acts as soon as it is expected to hold
_ADVICE = "irf and scenario respect the bound, the latter with surprise=True for drawn innovations."


class BoundReach:
    """The first-order responses of a system's gaps to its shocks, which have these ``stds``."""

    def __init__(self, system: System, stds: Array) -> None:
        """Trace each gap's response to each shock."""
        linear = without_nonlinear_parts(system)
        stack = Stack(linear, *rows_and_kinks(linear), parts=())
        self._stds, self._distances = stds, -stack.linear.steady_gaps
        mixing = pencil_of(system).shock_mixing(system.parameters)
        self._responses = [
            _gap_response(stack, mixing[None, :, shock] * (std > 0)) for shock, std in enumerate(stds)
        ]

    def check_moments(self) -> None:
        """Refuse unless each bound is practically never reached."""
        variances = sum(
            np.where(_has_died_out(response), std**2 * (response**2).sum(axis=0), np.inf)
            for std, response in zip(self._stds, self._responses, strict=True)
        )
        stds = np.sqrt(variances)
        within_reach = self._distances < _FAR * stds
        if within_reach.any():
            nearest = float((self._distances[within_reach] / stds[within_reach]).min())
            raise NoAnswerError(
                f"a bound lies {nearest:.2g} standard deviations from the steady state, so the shocks reach it in "
                f"about {100 * ndtr(-nearest):.2g}% of periods. First-order moments and losses leave it out, and need "
                f"it to be {_FAR} away. Take the bound out of the model, or use smaller shocks. {_ADVICE}"
            )

    def check_draws(self, innovations: Array) -> None:
        """Refuse innovations, by period and shock, after which a bound holds or is expected to."""
        from scipy.signal import oaconvolve

        periods = len(innovations)
        is_reached = np.zeros(periods, bool)
        for ahead in _FORECASTS:
            moves = np.zeros((periods, len(self._distances)))
            for draws, response in zip(innovations.T, self._responses, strict=True):
                if periods + ahead > len(response) and not _has_died_out(response).all():
                    self.check_moments()  # which refuses: the gap wanders for longer than it was traced
                moves += oaconvolve(draws[:, None], response[ahead : ahead + periods], axes=0)[:periods]
            is_reached |= (moves > self._distances).any(axis=1)
        if is_reached.any():
            raise NoAnswerError(
                f"these draws reach a bound, or lead people to expect it, in {is_reached.sum():,} of {periods:,} "
                "periods with the burn-in, and a first-order simulation would leave it out. Take the bound out of "
                f"the model, or use smaller shocks. {_ADVICE}"
            )


def _gap_response(stack: Stack, innovations: Array) -> Array:
    """Return the gaps' first-order response, by period and bound, to one period of innovations."""
    path = stack.first_order(stack.linear.forcing(innovations, 1 + stack.linear.longest_lag))
    for periods in _PERIODS:
        path = stack.with_horizon(path, periods)
        response = stack.linear.gap_moves(path, stack.linear.forcing(innovations, periods))
        is_noise = abs(response) <= 1e-7 * stack.linear.gap_terms(stack.noise(path))
        response[is_noise] = 0
        if _has_died_out(response).all():
            break
    return response


def _has_died_out(response: Array) -> Array:
    """Say for each column whether its last quarter is under a thousandth of its peak."""
    return abs(response[-len(response) // 4 :]).max(axis=0) <= 1e-3 * abs(response).max(axis=0)
