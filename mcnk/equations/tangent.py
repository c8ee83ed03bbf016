"""A nonlinear part together with its own linearisation along the path: F(x) = 0 and F'(x) dx = 0.

x is the path of the part's variables, and dx a small change in that path. Optimal policy needs both.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from mcnk.base.arrays import Array
from mcnk.equations.parts import linearised_equation_positions, with_linear_approximation
from mcnk.equations.syntax import Symbol, split_equation, substitute_symbols
from mcnk.equations.system import Equation, Nonlinear, Part, System

CHANGE = "d_"  # before each variable's name, for its dx
_PROBE = 1e-7  # for second derivatives, which only steer Newton's method
# In the text, F'(x) dx = 0 is written as scale * (F(x + step dx) - F(x)) = 0. The scale is less than 1/step because it
# also multiplies F's rounding, which must stay below 1e-11, the tolerance that exported files give Dynare's solver.
_WRITTEN_STEP, _WRITTEN_SCALE = 1e-6, 1e3


class Tangent:
    """The ``Nonlinear`` equations of ``source``, followed by their linearisation in the changes dx."""

    def __init__(self, source: Nonlinear) -> None:
        self.source, self.nodes, self.has_user_nodes = source, source.nodes, source.has_user_nodes
        self.ports = (*source.ports, *(CHANGE + name for name in source.ports))
        self.own_variables = (*source.own_variables, *(CHANGE + name for name in source.own_variables))
        self._x_names = (*source.ports, *source.own_variables)
        columns = (*self.ports, *self.own_variables)
        self._x_columns = [columns.index(name) for name in self._x_names]
        self._dx_columns = [columns.index(CHANGE + name) for name in self._x_names]

    @cached_property
    def with_more_nodes(self) -> "Tangent":
        return Tangent(self.source.with_more_nodes)

    def system(self, unit: float) -> System:
        """Return F(x) = 0 and, as a finite difference, F'(x) dx = 0."""
        original, variables = self.source.system(unit), set(self._x_names)

        def moved(symbol: Symbol) -> str | None:
            """Write x(-1) as (x(-1) + probe*d_x(-1)), and a shorthand as its moved copy. A parameter stays."""
            if symbol.name in variables:
                return f"({symbol} + probe*{CHANGE}{symbol})"
            return f"{symbol.name}_moved" if symbol.name in original.shorthands else None

        equations = []
        for equation in original.equations:
            left, right = split_equation(equation.text)
            residual = f"{left} - ({right})"
            text = f"0 = {_WRITTEN_SCALE:g}*({substitute_symbols(residual, moved)} - ({residual}))"
            equations.append(Equation(text, tag=f"{equation.tag}: change"))
        shorthands = {
            f"{name}_moved": substitute_symbols(text, moved) for name, text in original.shorthands.items()
        }
        changes = tuple(CHANGE + name for name in self._x_names)
        return original + System(changes, tuple(equations), {"probe": _WRITTEN_STEP}, shorthands=shorthands)

    def evaluate(self, path: Array, derivatives: bool) -> tuple[Array, Array]:
        """Return F(x) and F'(x) dx side by side, and any Jacobian by period, equation, date and column."""
        x, dx = path[:, self._x_columns], path[:, self._dx_columns]
        # ``slopes`` is F'(x), with the same axes as the Jacobian. F'(x) dx needs it even without ``derivatives``.
        residuals, slopes = self.source.evaluate(x, derivatives=True)
        periods, equations = residuals.shape
        dx_at_three_dates = np.hstack([dx[:-2], dx[1:-1], dx[2:]])  # lag, today and lead
        slopes_times_dx = (slopes.reshape(periods, equations, -1) @ dx_at_three_dates[:, :, None])[:, :, 0]
        jacobian = np.zeros((periods if derivatives else 0, 2 * equations, 3, path.shape[1]))
        if derivatives:
            # Second derivatives commute, so the derivative of F'(x) dx in x is that of F' along dx.
            # The step moves x by at most _PROBE. The 1e-30 only avoids dividing by a dx of zero.
            step = _PROBE / max(abs(dx).max(), 1e-30)
            _, moved_slopes = self.source.evaluate(x + step * dx, derivatives=True)
            self._fill_columns(jacobian[:, :equations], self._x_columns, slopes)
            self._fill_columns(jacobian[:, equations:], self._x_columns, (moved_slopes - slopes) / step)
            self._fill_columns(jacobian[:, equations:], self._dx_columns, slopes)
        return np.hstack([residuals, slopes_times_dx]), jacobian

    def step_size(self, step: Array) -> float:
        return self.source.step_size(step[:, self._x_columns])

    def why_no_equilibrium(self, path: Array) -> str:
        return self.source.why_no_equilibrium(path[:, self._x_columns])

    def _fill_columns(self, rows: Array, columns: list[int], values: Array) -> None:
        """Do ``rows[..., columns] = values``, by two slices, which are quicker to fill than a list."""
        ports = len(self.source.ports)
        rows[..., columns[0] : columns[0] + ports] = values[..., :ports]
        if len(columns) > ports:
            rows[..., columns[ports] : columns[-1] + 1] = values[..., ports:]


def with_tangent(system: System, part: Part) -> System:
    """Return ``system`` with F'(x) dx = 0 added to the equations F of ``part``, and a variable d_NAME for each element
    of dx. That leaves it one equation short, which the caller adds."""
    old_positions, old_slopes = linearised_equation_positions(system, part), part.prefixed_slopes
    without_part = replace(
        system,
        equations=tuple(equation for k, equation in enumerate(system.equations) if k not in old_positions),
        parameters={name: value for name, value in system.parameters.items() if name not in old_slopes},
        parts=tuple(other for other in system.parts if other != part),
    )
    tangent = Tangent(part.source)
    added = with_linear_approximation(tangent, declared=System(variables=tangent.ports, equations=()))
    new_part = part._replace(source=tangent, slopes=added.parts[0].slopes)
    added = added.renamed({name: part.prefix + name for name in added.names})
    # ``system`` still declares x, so only dx is new.
    new_variables = tuple(name for name in added.variables if name not in system.variables)
    return without_part + replace(added, variables=new_variables, parts=(new_part,))
