"""A sector's part in the price dispersion between sectors.

A sector's own loss counts its gaps' variance around their mean g, which never moves. Against the aggregate price
that mean is g + q, where q is the sector's relative price. Since the q average to zero, the variance of g + q across
sectors exceeds its steady state by the average of q (2 g + q). Without trend inflation g is zero.

A part is a group of nonlinear equations inside an otherwise linear model, and its ports are the variables that it
shares with that model. A path has one row a period and one column a port, in deviations from the steady state.
``SectorDispersion`` has the methods of ``firms.Firms``, but needs no nodes (grid of price gaps).
"""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from mcnk.base.arrays import Array
from mcnk.equations.parts import with_linear_approximation
from mcnk.equations.system import Equation, System
from mcnk.pricing.calvo_plus.nonlinear.conditions import NOW

_EQUATION = "between_loss = elasticity/2*price*(2*mean_gap + unit*price)"
_MEANINGS = {"between_loss": "its part in the dispersion between sectors, as a share of output, deviation"}
_PRICE, _LOSS = range(2)  # the columns of a path


@dataclass(frozen=True)
class SectorDispersion:
    """The dispersion between sectors, elasticity/2 q (2 g + q), as a nonlinear part of a model."""

    elasticity: float
    mean_gap: float

    ports: ClassVar[tuple[str, ...]] = ("price", "between_loss")
    own_variables = ()  # it has none beside its ports
    nodes = 0
    has_user_nodes = False  # whether the user chose their number

    @property
    def with_more_nodes(self) -> "SectorDispersion":
        """The same part, since it has no nodes."""
        return self

    def to_first_order(self) -> System:
        """Return the linearised equation, for a sector's system.

        Its coefficients (``slopes``) get the prefix between_, so as not to clash with those of the sector's firms.
        """
        declarations = System(variables=("between_loss",), equations=(), meanings=_MEANINGS)
        # This adds the linear equation, with a parameter for each derivative, and keeps ``self`` as its one part.
        linearised = with_linear_approximation(self, declarations)
        (part,) = linearised.parts
        new_names = {slope: f"between_{slope}" for slope in part.slopes}
        renamed_part = part._replace(slopes=tuple(new_names.values()))
        return replace(linearised.renamed(new_names), parts=(renamed_part,))

    def system(self, unit: float) -> System:
        """Return the equation as text. ``unit`` is one unit of a port as a fraction: 0.01 for per cent."""
        equations = (Equation(_EQUATION, "Dispersion between sectors"),)
        parameters = {"elasticity": self.elasticity, "mean_gap": self.mean_gap, "unit": unit}
        return System(("between_loss",), equations, parameters, meanings=_MEANINGS)

    def evaluate(self, path: Array, derivatives: bool) -> tuple[Array, Array]:
        """Return the residual of the ``between_loss`` equation in each period but the first and the last, and its
        derivatives by period, equation, date (last, now, next) and port.
        """
        # The ports are fractions here, so ``unit`` is 1. The first and last periods serve only as a lag and a lead.
        price, loss = path[1:-1].T
        residuals = self.elasticity / 2 * price * (2 * self.mean_gap + price) - loss
        jacobian = np.zeros((len(loss), 1, 3, 2))
        jacobian[:, 0, NOW, _PRICE] = self.elasticity * (self.mean_gap + price)
        jacobian[:, 0, NOW, _LOSS] = -1
        return residuals[:, None], jacobian

    def step_size(self, step: Array) -> float:
        """Return the size of a Newton step as 0, since any step is safe here."""
        return 0.0

    def why_no_equilibrium(self, path: Array) -> str:
        """Return no reason, since any path that solves the equation is an equilibrium."""
        return ""
