"""A small cost shock to Calvo firms with a complementarity c (Alvarez, Lippi and Souganidis 2023)."""

import math

import numpy as np
from scipy.optimize import brentq

from mcnk.base.arrays import Array
from mcnk.pricing.calvo_plus.transforms import RESET
from mcnk.shocks.complementarity.equilibrium import Equilibrium, Paths
from mcnk.solvers.spectral import gauss_panels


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
        # The root is imaginary where output oscillates. It is a divisor below, so it is kept off exactly 0.
        root = np.sqrt(mean_rate**2 - complementarity * self._rate_product + 0j) + 1e-30
        growth = self._half_discount - root

        def horizon_effect(years_left: Array) -> tuple[Array, Array]:
            """Return the factor R by which a finite horizon scales output, and its derivative in the years left."""
            fading = np.exp(-2 * root * years_left)
            # With u years left, the paper's R = 1 + exp(-2 root u) + mean_rate (1 - exp(-2 root u)) / root.
            level = 1 + fading - mean_rate * np.expm1(-2 * root * years_left) / root
            return level, 2 * (mean_rate - root) * fading

        def paths(times: Array) -> Paths:
            """With no barriers, all three thresholds show the reset point. The frequency does not move."""
            output = np.exp(growth * times)
            horizon_drag = np.zeros(len(times))  # what the nearing horizon takes off output's slope
            if math.isfinite(end):
                factor_at_start, _ = horizon_effect(np.array(end))
                factor, factor_slope = horizon_effect(end - times)
                horizon_drag = factor_slope * output / factor_at_start
                output = factor * output / factor_at_start
            output_slope = growth * output - horizon_drag
            # The price level p = 1 - output follows dp/dt = zeta (1 + reset - p).
            reset = (-output_slope / self._zeta - output).real
            return Paths(output.real, threshold_moves=np.column_stack([reset, reset, reset]), fpa=0 * reset)

        if math.isinf(end):
            decay_rate = -growth.real
            return Equilibrium(paths, 1 / decay_rate, 1 / (2 * decay_rate))
        # Integrate by Gauss's rule, on panels about 4 / (the fastest rate) years long. The cap only limits the work.
        edge_count = 2 + min(int(end * (abs(root) + mean_rate) / 4), 5000)
        nodes, weights = gauss_panels(np.linspace(0, end, edge_count))
        output = paths(nodes).output
        return Equilibrium(paths, float(weights @ output), float(weights @ output**2))

    def poles(self, count: int) -> Array:
        """Return the smallest complementarities at which the equilibrium blows up.

        At the jth, output oscillates with j half-turns of phase over the horizon. With no horizon there is one.
        """
        if math.isinf(self._horizon):
            return np.array([self._mean_rate**2 / self._rate_product])

        def excess_phase(angular_frequency: float, half_turns: int) -> float:
            # With root = i w, R at the start is a multiple of sin(w horizon + atan(w / mean_rate)). Output is divided
            # by it, so it blows up where that phase is a multiple of pi.
            phase = angular_frequency * self._horizon + math.atan(angular_frequency / self._mean_rate)
            return phase - half_turns * math.pi

        angular_frequencies = [
            brentq(excess_phase, 0, j * math.pi / self._horizon, args=(j,), xtol=1e-14)
            for j in range(1, count + 1)
        ]
        # Each is the c at which the root in ``equilibrium`` is i times that frequency.
        return (self._mean_rate**2 + np.square(angular_frequencies)) / self._rate_product

    def hump_threshold(self, critical: float) -> float:
        """Return the complementarity above which output first rises, because the reset price first moves back."""
        highest = critical * (1 - 1e-10)  # at the critical value there is no equilibrium
        return float(brentq(lambda c: self.equilibrium(c).first_jumps[RESET], 0, highest, xtol=1e-12))
