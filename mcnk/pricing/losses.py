"""Two losses from price dispersion that need no nodes, each a ``Nonlinear`` part of one equation."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from mcnk.base.arrays import Array
from mcnk.equations.meanings import MEANINGS
from mcnk.equations.parts import with_linear_approximation
from mcnk.equations.system import Equation, System

LAST, NOW, NEXT = range(3)  # the dates in a part's derivatives
_CAUSE, _LOSS = range(2)  # the ports
_BETWEEN = {"between_loss": "its part in the dispersion between sectors, as a share of output, deviation"}


class _WithoutNodes:
    """loss = keep loss(-1) + weight cause (2 centre + cause). Any step is safe, and any solution an equilibrium."""

    own_variables, nodes, has_user_nodes = (), 0, False

    @property
    def with_more_nodes(self) -> Any:
        return self

    def step_size(self, step: Array) -> float:
        return 0.0

    def why_no_equilibrium(self, path: Array) -> str:
        return ""

    def _evaluate(self, path: Array, keep: float, weight: float, centre: float) -> tuple[Array, Array]:
        cause, loss = path[1:-1].T
        residuals = keep * path[:-2, _LOSS] + weight * cause * (2 * centre + cause) - loss
        jacobian = np.zeros((len(loss), 1, 3, 2))
        jacobian[:, 0, LAST, _LOSS] = keep
        jacobian[:, 0, NOW, _LOSS] = -1
        jacobian[:, 0, NOW, _CAUSE] = 2 * weight * (centre + cause)
        return residuals[:, None], jacobian


@dataclass(frozen=True)
class Dispersion(_WithoutNodes):
    """Calvo's loss, elasticity/2 Var(gap). With d a period's inflation,

    Var(gap) = theta Var(gap)(-1) + theta/(1 - theta) d^2 + a constant
    """

    keep: float  # theta
    drift: float  # trend inflation per period
    elasticity: float

    ports = ("pinf", "pricing_loss")

    def system(self, unit: float) -> System:
        # d^2 - drift^2 = pinf (2 drift + pinf). The loss is in the units of pinf, so only the square needs ``unit``.
        text = (
            "pricing_loss = keep*pricing_loss(-1) + elasticity/2*keep/(1 - keep)*pinf*(2*drift + unit*pinf)"
        )
        parameters = asdict(self) | {"unit": unit}
        return System(("pricing_loss",), (Equation(text, "Price dispersion"),), parameters, meanings=MEANINGS)

    def evaluate(self, path: Array, derivatives: bool) -> tuple[Array, Array]:
        weight = self.elasticity / 2 * self.keep / (1 - self.keep)
        return self._evaluate(path, self.keep, weight, centre=self.drift)


@dataclass(frozen=True)
class SectorDispersion(_WithoutNodes):
    """A sector's part in the dispersion between sectors, elasticity/2 q (2 g + q).

    Its own loss counts its gaps' variance around their mean g, which never moves. Against the aggregate price that
    mean is g + q, where q is its relative price. Since the q average to zero, the variance of g + q across sectors
    exceeds its steady state by the average of q (2 g + q).
    """

    elasticity: float
    mean_gap: float

    ports = ("price", "between_loss")

    def to_first_order(self) -> System:
        """Return the linearised equation. Its slopes are renamed, so as not to clash with those of the firms."""
        linearised = with_linear_approximation(self, System(("between_loss",), (), meanings=_BETWEEN))
        (part,) = linearised.parts
        new_names = {slope: f"between_{slope}" for slope in part.slopes}
        renamed_part = part._replace(slopes=tuple(new_names.values()))
        return replace(linearised.renamed(new_names), parts=(renamed_part,))

    def system(self, unit: float) -> System:
        text = "between_loss = elasticity/2*price*(2*mean_gap + unit*price)"
        equations = (Equation(text, "Dispersion between sectors"),)
        return System(("between_loss",), equations, asdict(self) | {"unit": unit}, meanings=_BETWEEN)

    def evaluate(self, path: Array, derivatives: bool) -> tuple[Array, Array]:
        return self._evaluate(path, keep=0.0, weight=self.elasticity / 2, centre=self.mean_gap)
