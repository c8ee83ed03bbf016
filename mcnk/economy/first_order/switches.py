"""Refuse an answer in which a model would leave its steady state's regime in a way that mcnk does not solve.

The equations hold each switch as it is in the steady state, so they are the model's own for as long as it stays so.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError, errors_located_at, for_message, unknown_name_error
from mcnk.economy.first_order.dynamics import Dynamics
from mcnk.equations.derivatives import constant_value
from mcnk.equations.pencil import pencil_of
from mcnk.equations.piecewise import steady_values
from mcnk.equations.syntax import Operation, Sum, Symbol, Tree, parse, parse_residual
from mcnk.equations.system import JUMPS, Switch, System

_DRAWS = 30_000  # periods, in which a normal variable passes 4 standard deviations once
_ROUNDING = 1e-10  # as a share of a variable's peak, which is how closely paths are solved
_ON_ARRAYS = {"*": np.multiply, "/": np.divide, "^": np.power, "max": np.maximum, "min": np.minimum}
_ON_ARRAYS |= {"<": np.less, ">": np.greater, "<=": np.less_equal, ">=": np.greater_equal}
_ON_ARRAYS |= {"==": np.equal, "!=": np.not_equal}
_ON_ARRAYS |= {name: getattr(np, name) for name in ("exp", "log", "sqrt", "abs", "sign")}


def check_path(
    system: System, names: Sequence[str], path: Array, innovations: Array, is_drawn: bool = False
) -> None:
    """Refuse a path, of the variables ``names`` from period 0 on, that trips a switch."""
    # Noise must not decide the sign of a variable that has died out.
    path = np.where(abs(path) > _ROUNDING * abs(path).max(axis=0), path, 0.0)
    deviations = dict(zip([*names, *system.shocks], [*path.T, *innovations.T], strict=True))
    levels = _Levels(system, deviations, periods=len(path))
    for switch in system.switches:
        with errors_located_at(switch.subject), np.errstate(all="ignore"):
            tripped = levels.trip(switch)
        if tripped.any():
            share = f"in {tripped.sum():,} of {len(tripped):,} periods drawn with the model's shocks"
            raise _refusal(switch, share if is_drawn else f"in period {tripped.argmax()} of this path")


def check_draws(system: System, law: Dynamics, innovations: Array | None = None) -> None:
    """Raise NoAnswerError if a simulation trips a switch. With no ``innovations``, as for moments, it is a long one
    with the shocks' own standard deviations. A condition may be nonlinear, so a covariance alone could not tell."""
    if not system.switches:
        return
    if innovations is None:
        innovations = np.random.default_rng(0).standard_normal((_DRAWS, len(law.stds))) * law.stds
    needed = system.names_through_definitions(switch.text for switch in system.switches)
    rows = [row for row, name in enumerate(system.variables) if name in needed]
    path = law.propagate(innovations, len(innovations), rows)
    with_correlations = innovations @ pencil_of(system).shock_mixing(system.parameters).T
    check_path(system, [system.variables[row] for row in rows], path, with_correlations, is_drawn=True)


def _refusal(switch: Switch, when: str) -> NoAnswerError:
    if switch.is_occbin:
        problem = (
            f"{switch.subject} would bind {when}, since {for_message(switch.text)}. mcnk solves such a constraint only "
            "if it replaces one equation, and its bind and relax conditions make that a max or min."
        )
    else:
        problem = f"{switch.subject} would change {when}, and mcnk does not solve such a jump."
    return NoAnswerError(
        f"{problem} Use smaller shocks, write it with max() or min(), or run `mcnk swap` and solve its file in Dynare."
    )


def _jumps_in(tree: Tree) -> Iterator[Operation]:
    if isinstance(tree, Sum):
        for _, term in tree.terms:
            yield from _jumps_in(term)
    elif isinstance(tree, Operation) and tree.operator != "steady_state":
        if tree.operator in JUMPS:
            yield tree
        for argument in tree.arguments:
            yield from _jumps_in(argument)


class _Levels:
    """Evaluates expressions along a path, in levels and with nothing linearised: ``x^2 > 1`` has no slope at 0."""

    def __init__(self, system: System, deviations: dict[str, Array], periods: int) -> None:
        self._system, self._deviations, self._periods = system, deviations, periods
        self._steady = steady_values(system)

    def trip(self, switch: Switch) -> Array:
        """Say by period whether a constraint binds, or a jump is off its steady state."""
        if switch.is_occbin:
            return self.of(parse(switch.text), shift=0) != 0
        jumps = _jumps_in(parse_residual(switch.text))
        return np.any([self.of(jump, shift=0) != self.of(jump, shift=None) for jump in jumps], axis=0)

    def of(self, tree: Tree, shift: int | None) -> Array:
        """Return a tree's value ``shift`` periods on from each period or, with None, in the steady state."""
        if isinstance(tree, Symbol):
            return self._of_name(tree.name, None if shift is None else shift + tree.shift)
        if isinstance(tree, Sum):
            return np.sum([sign * self.of(term, shift) for sign, term in tree.terms], axis=0)
        if not isinstance(tree, Operation):
            return np.full(self._periods, tree)
        operator, first = tree.operator, tree.arguments[0]
        if operator == "steady_state":
            return self.of(first, shift=None)
        if operator == "diff":
            return self.of(first, shift) - self.of(first, None if shift is None else shift - 1)

        def one_by_one(*numbers: float) -> float:
            return constant_value(Operation(operator, tuple(map(float, numbers))), lambda _: np.nan)

        function = _ON_ARRAYS.get(operator) or np.vectorize(one_by_one)
        return function(*(self.of(argument, shift) for argument in tree.arguments)).astype(float)

    def _of_name(self, name: str, shift: int | None) -> Array:
        if name in self._system.shorthands:
            return self.of(parse(self._system.shorthands[name]), shift)
        if name not in self._steady:
            raise unknown_name_error("name", name, self._system.names)
        values = np.full(self._periods, self._steady[name])
        if shift is not None and name in self._deviations:
            dates = np.arange(self._periods) + shift
            is_known = (dates >= 0) & (dates < len(self._deviations[name]))
            values[is_known] += self._deviations[name][dates[is_known]]
        return values
