"""A nonlinear part together with its own linearisation along the path: F(x) = 0 and F'(x) dx = 0.

F is a group of nonlinear equations, such as the nonlinear pricing block, x the path of its variables, and dx a small
change in that path. Optimal policy needs both. Ports are the variables that F shares with the rest of the model.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mcnk.base.arrays import Array
from mcnk.equations.parts import positions_of, with_linear_approximation
from mcnk.equations.syntax import Symbol, split_equation, substitute_symbols
from mcnk.equations.system import Equation, Nonlinear, Part, System

CHANGE = "d_"  # before each variable's name, for its dx
_PROBE = 1e-7  # for second derivatives, which only steer Newton's method
_WRITTEN_STEP, _WRITTEN_SCALE = (
    1e-6,
    1e3,
)  # the text has a finite difference, whose rounding must stay below 1e-11


@dataclass(frozen=True, eq=False)
class Tangent:
    """The equations of ``source`` followed by their linearisation, in its variables x and their changes dx."""

    source: Nonlinear

    @property
    def ports(self) -> tuple[str, ...]:
        """The source's ports, and their changes."""
        return _doubled(self.source.ports)

    @property
    def own_variables(self) -> tuple[str, ...]:
        """The source's own variables, and their changes."""
        return _doubled(self.source.own_variables)

    @property
    def nodes(self) -> int:
        """The source's number of nodes."""
        return self.source.nodes

    @property
    def has_user_nodes(self) -> bool:
        """Whether the user set that number."""
        return self.source.has_user_nodes

    @cached_property
    def with_more_nodes(self) -> "Tangent":
        """The same on more nodes."""
        return Tangent(self.source.with_more_nodes)

    def system(self, unit: float) -> System:
        """Return F(x) = 0 and F'(x) dx = 0 as text. The second is a finite difference: F at x plus a small step along
        dx, less F(x). ``unit`` is one unit of a port as a fraction, such as 0.01 for per cent."""
        plain = self.source.system(unit)
        dated = {*self.source.ports, *self.source.own_variables}

        def moved(symbol: Symbol) -> str | None:
            if symbol.name in dated:
                return f"({symbol} + probe*{CHANGE}{symbol})"
            return f"{symbol.name}_moved" if symbol.name in plain.shorthands else None

        equations = []
        for equation in plain.equations:
            residual = "{} - ({})".format(*split_equation(equation.text))
            text = f"0 = {_WRITTEN_SCALE:g}*({substitute_symbols(residual, moved)} - ({residual}))"
            equations.append(Equation(text, f"{equation.tag}: change"))
        shorthands = {
            f"{name}_moved": substitute_symbols(text, moved) for name, text in plain.shorthands.items()
        }
        changes = tuple(CHANGE + name for name in (*self.source.ports, *self.source.own_variables))
        return plain + System(changes, tuple(equations), {"probe": _WRITTEN_STEP}, shorthands=shorthands)

    def evaluate(self, path: Array, derivatives: bool) -> tuple[Array, Array]:
        """Return F(x) and F'(x) dx side by side, in each period of ``path`` but its first and last. If ``derivatives``,
        also fill in their Jacobian, by period, equation, date (lag, today, lead) and column of ``path``."""
        of_levels, of_changes = self._columns
        levels, changes = path[:, of_levels], path[:, of_changes]
        residuals, slopes = self.source.evaluate(levels, True)
        periods, count = residuals.shape
        dated = np.hstack([changes[:-2], changes[1:-1], changes[2:]])
        effects = (slopes.reshape(periods, count, -1) @ dated[:, :, None])[:, :, 0]
        jacobian = np.zeros((periods if derivatives else 0, 2 * count, 3, path.shape[1]))
        if derivatives:
            # Second derivatives commute, so the derivative of F'(x) dx in x is that of F' along dx.
            step = _PROBE / max(abs(changes).max(), 1e-30)
            bends = (self.source.evaluate(levels + step * changes, True)[1] - slopes) / step
            ports, own = len(self.source.ports), len(self.source.own_variables)
            for rows, start, values in ((0, 0, slopes), (count, 0, bends), (count, 1, slopes)):
                block = jacobian[:, rows : rows + count]
                block[..., start * ports : (start + 1) * ports] = values[..., :ports]
                block[..., 2 * ports + start * own : 2 * ports + (start + 1) * own] = values[..., ports:]
        return np.hstack([residuals, effects]), jacobian

    def step_size(self, step: Array) -> float:
        """Return the size of a step of Newton's method, where 1 is the most that is safe."""
        return self.source.step_size(step[:, self._columns[0]])

    def why_no_equilibrium(self, path: Array) -> str:
        """Say why a path that solves the equations is no equilibrium, if it is none."""
        return self.source.why_no_equilibrium(path[:, self._columns[0]])

    @cached_property
    def _columns(self) -> tuple[list[int], list[int]]:
        """Where x and dx stand, in the source's order."""
        names, position = (
            (*self.source.ports, *self.source.own_variables),
            (*self.ports, *self.own_variables).index,
        )
        return [position(name) for name in names], [position(CHANGE + name) for name in names]


def with_tangent(system: System, part: Part) -> System:
    """Return ``system`` with F'(x) dx = 0 added to the equations F of ``part``, and a variable d_NAME for each element
    of dx. That leaves it one equation short, which the caller adds."""
    replaced, slopes = positions_of(system, part), {part.prefix + name for name in part.slopes}
    rest = replace(
        system,
        equations=tuple(equation for k, equation in enumerate(system.equations) if k not in replaced),
        parameters={name: value for name, value in system.parameters.items() if name not in slopes},
        parts=tuple(other for other in system.parts if other != part),
    )
    tangent = Tangent(part.source)
    doubled = with_linear_approximation(tangent, System(tangent.ports, ()))
    (new,) = doubled.parts
    doubled = doubled.renamed({name: part.prefix + name for name in doubled.names})
    changes = tuple(name for name in doubled.variables if name not in system.variables)
    return rest + replace(
        doubled, variables=changes, parts=(part._replace(source=tangent, slopes=new.slopes),)
    )


def _doubled(names: tuple[str, ...]) -> tuple[str, ...]:
    return (*names, *(CHANGE + name for name in names))
