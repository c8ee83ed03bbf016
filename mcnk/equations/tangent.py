"""A nonlinear part together with its own linearisation along the path: F(x) = 0 and F'(x) dx = 0.

x is the path of the part's variables, and dx a small change in that path. Optimal policy needs both.
"""

from dataclasses import dataclass, replace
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


@dataclass(frozen=True, eq=False)
class Tangent:
    """The equations of ``source`` followed by their linearisation, in its variables x and their changes dx."""

    source: Nonlinear

    @property
    def ports(self) -> tuple[str, ...]:
        """The source's ports, and their changes."""
        return _with_changes(self.source.ports)

    @property
    def own_variables(self) -> tuple[str, ...]:
        """The source's own variables, and their changes."""
        return _with_changes(self.source.own_variables)

    @property
    def nodes(self) -> int:
        """The source's number of nodes, which are the grid points of its integrals."""
        return self.source.nodes

    @property
    def has_user_nodes(self) -> bool:
        """Whether the user set the number of nodes."""
        return self.source.has_user_nodes

    @cached_property
    def with_more_nodes(self) -> "Tangent":
        """The same equations on more nodes."""
        return Tangent(self.source.with_more_nodes)

    def system(self, unit: float) -> System:
        """Return F(x) = 0 and, as a finite difference, F'(x) dx = 0. ``unit`` is a port's unit as a fraction."""
        original = self.source.system(unit)
        variables = (*self.source.ports, *self.source.own_variables)
        variable_set = set(variables)

        def moved(symbol: Symbol) -> str | None:
            """Write x(-1) as (x(-1) + probe*d_x(-1)), and a shorthand as its moved copy. A parameter stays."""
            if symbol.name in variable_set:
                return f"({symbol} + probe*{CHANGE}{symbol})"
            return f"{symbol.name}_moved" if symbol.name in original.shorthands else None

        equations = []
        for equation in original.equations:
            left, right = split_equation(equation.text)
            residual = f"{left} - ({right})"
            moved_residual = substitute_symbols(residual, moved)
            text = f"0 = {_WRITTEN_SCALE:g}*({moved_residual} - ({residual}))"
            equations.append(Equation(text, tag=f"{equation.tag}: change"))
        shorthands = {
            f"{name}_moved": substitute_symbols(text, moved) for name, text in original.shorthands.items()
        }
        changes = tuple(CHANGE + name for name in variables)
        return original + System(
            changes, tuple(equations), parameters={"probe": _WRITTEN_STEP}, shorthands=shorthands
        )

    def evaluate(self, path: Array, derivatives: bool) -> tuple[Array, Array]:
        """Return F(x) and F'(x) dx side by side, and any Jacobian by period, equation, date and column."""
        x_columns, dx_columns = self._x_and_dx_columns
        x, dx = path[:, x_columns], path[:, dx_columns]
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
            slopes_along_dx = (moved_slopes - slopes) / step
            original_rows, tangent_rows = jacobian[:, :equations], jacobian[:, equations:]
            self._fill_columns(original_rows, x_columns, slopes)
            self._fill_columns(tangent_rows, x_columns, slopes_along_dx)
            self._fill_columns(tangent_rows, dx_columns, slopes)
        return np.hstack([residuals, slopes_times_dx]), jacobian

    def step_size(self, step: Array) -> float:
        """Return the size of a step of Newton's method, where 1 is the most that is safe."""
        x_columns, _ = self._x_and_dx_columns
        return self.source.step_size(step[:, x_columns])

    def why_no_equilibrium(self, path: Array) -> str:
        """Say why a path that solves the equations is no equilibrium, if it is none."""
        x_columns, _ = self._x_and_dx_columns
        return self.source.why_no_equilibrium(path[:, x_columns])

    def _fill_columns(self, rows: Array, columns: list[int], values: Array) -> None:
        """Do ``rows[..., columns] = values``, by two slices, which are quicker to fill than a list."""
        ports = len(self.source.ports)
        rows[..., columns[0] : columns[0] + ports] = values[..., :ports]
        if len(columns) > ports:
            rows[..., columns[ports] : columns[-1] + 1] = values[..., ports:]

    @cached_property
    def _x_and_dx_columns(self) -> tuple[list[int], list[int]]:
        """The columns of a path that hold x, and those that hold dx, each in the source's order."""
        source_names = (*self.source.ports, *self.source.own_variables)
        path_names = (*self.ports, *self.own_variables)
        x_columns = [path_names.index(name) for name in source_names]
        dx_columns = [path_names.index(CHANGE + name) for name in source_names]
        return x_columns, dx_columns


def with_tangent(system: System, part: Part) -> System:
    """Return ``system`` with F'(x) dx = 0 added to the equations F of ``part``, and a variable d_NAME for each element
    of dx. That leaves it one equation short, which the caller adds."""
    old_positions = linearised_equation_positions(system, part)
    old_slopes = part.prefixed_slopes
    without_part = replace(
        system,
        equations=tuple(equation for k, equation in enumerate(system.equations) if k not in old_positions),
        parameters={name: value for name, value in system.parameters.items() if name not in old_slopes},
        parts=tuple(other for other in system.parts if other != part),
    )
    tangent = Tangent(part.source)
    added = with_linear_approximation(tangent, declared=System(variables=tangent.ports, equations=()))
    (tangent_part,) = added.parts
    added = added.renamed({name: part.prefix + name for name in added.names})
    # ``system`` still declares x, so only dx is new.
    new_variables = tuple(name for name in added.variables if name not in system.variables)
    new_part = part._replace(source=tangent, slopes=tangent_part.slopes)
    return without_part + replace(added, variables=new_variables, parts=(new_part,))


def _with_changes(names: tuple[str, ...]) -> tuple[str, ...]:
    return (*names, *(CHANGE + name for name in names))
