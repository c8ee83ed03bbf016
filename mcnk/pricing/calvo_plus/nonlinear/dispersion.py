"""The pricing loss under Calvo, whose Phillips curve is linear at any size of shock.

With d a period's inflation, Var(gap) = theta Var(gap)(-1) + theta/(1 - theta) d^2 + a constant.
A gap is a log price less its frictionless level, and theta the share of firms that keep their price in a period.

A part is a group of nonlinear equations inside an otherwise linear model, and its ports are the variables that it
shares with that model. A path has one row a period and one column a port, in deviations from the steady state.
``Dispersion`` has the methods of ``firms.Firms``, but needs no nodes (grid of price gaps).
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from mcnk.base.arrays import Array
from mcnk.equations.meanings import MEANINGS
from mcnk.equations.system import Equation, System
from mcnk.pricing.calvo_plus.nonlinear.conditions import LAST, NOW

# In deviations from the steady state, with d = drift + pinf: d^2 - drift^2 = pinf (2 drift + pinf). The loss is in the
# same units as pinf, so only the square needs ``unit``.
_EQUATION = "pricing_loss = keep*pricing_loss(-1) + elasticity/2*keep/(1 - keep)*pinf*(2*drift + unit*pinf)"
_INFLATION, _LOSS = range(2)  # the columns of a path


@dataclass(frozen=True)
class Dispersion:
    """Calvo's loss from price dispersion, elasticity/2 Var(gap), as a nonlinear part of a model."""

    keep: float  # theta, the share of firms that keep their price in a period
    drift: float  # trend inflation per period
    elasticity: float

    ports: ClassVar[tuple[str, ...]] = ("pinf", "pricing_loss")
    own_variables = ()
    nodes = 0
    has_user_nodes = False

    @property
    def with_more_nodes(self) -> "Dispersion":
        """The same part, since it has no nodes."""
        return self

    def system(self, unit: float) -> System:
        """Return the equation as text. ``unit`` is one unit of a port as a fraction: 0.01 for per cent."""
        equations = (Equation(_EQUATION, "Price dispersion"),)
        parameters = {"keep": self.keep, "drift": self.drift, "elasticity": self.elasticity, "unit": unit}
        return System(("pricing_loss",), equations, parameters, meanings=MEANINGS)

    def evaluate(self, path: Array, derivatives: bool) -> tuple[Array, Array]:
        """Return the residual of the ``pricing_loss`` equation in each period but the first and the last, and its
        derivatives by period, equation, date (last, now, next) and port.
        """
        inflation, loss = path[1:-1].T
        last_loss = path[:-2, _LOSS]
        weight = self.elasticity / 2 * self.keep / (1 - self.keep)
        # The right side of _EQUATION less its left, with a unit of 1.
        residuals = self.keep * last_loss + weight * inflation * (2 * self.drift + inflation) - loss
        jacobian = np.zeros((len(loss), 1, 3, 2))  # filled in whether or not ``derivatives`` asks for it
        jacobian[:, 0, LAST, _LOSS] = self.keep
        jacobian[:, 0, NOW, _LOSS] = -1
        jacobian[:, 0, NOW, _INFLATION] = 2 * weight * (self.drift + inflation)
        return residuals[:, None], jacobian

    def step_size(self, step: Array) -> float:
        """Return the size of a Newton step as 0, since any step is safe here."""
        return 0.0

    def why_no_equilibrium(self, path: Array) -> str:
        """Return no reason, since any path that solves the equation is an equilibrium."""
        return ""
