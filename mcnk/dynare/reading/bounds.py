"""A file's bounds as max or min, where they amount to that, and otherwise as switches that an answer must not trip.

A bound has two equations: S = 0 while it is slack, and B = 0 while it binds. With the right signs neither is ever
negative, and together they read min(B, S) = 0. For a floor under a rate r, B is r - floor and S is r - rule.
"""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from mcnk.base.errors import InputError, McnkError, errors_located_at, for_message
from mcnk.dynare.reading.complementarity import INEQUALITY, limits_in, residual_text
from mcnk.dynare.reading.contents import Constraint
from mcnk.dynare.reading.mod_file import ModFile
from mcnk.equations.piecewise import Branch, linearised
from mcnk.equations.rows import first_order_rows
from mcnk.equations.system import JUMPS, Switch, System

_MISMATCH = 1e-6  # as a share of a coefficient, since a stated steady state is often rounded


def with_bounds(file: ModFile, system: System) -> tuple[System, dict[str, str], tuple[str, ...]]:
    """Add to ``system``, which is the file's with any Phillips curve made slack, the bounds that the file states.
    Also return why some parameters can no longer be changed, and notes on what was done."""
    equations, tags = system.equations, file.contents.equation_tags
    texts: dict[int, str] = {}
    switches = _switches_in_equations(file.system)
    fixed: dict[str, str] = {}
    slack_curves = {k for k, equation in enumerate(file.system.equations) if equation != equations[k]}

    for k, limits in limits_in(file.contents).items():
        if k in slack_curves:
            raise InputError(
                f"the curve at {equations[k].place} has a complementarity condition, which cannot hold once "
                "the block sets prices. Remove it."
            )
        texts[k] = limits.imposed_on(file.contents.equations[k].text)

    for name, constraint in file.contents.constraints.items():
        subject = f"OccBin's constraint {for_message(name)} at {constraint.place}"
        if not constraint.bind:
            raise InputError(f"{subject} has no bind condition in an occbin_constraints block.")
        position = _switched_position(name, constraint, tags)
        text = None
        if position is not None and position not in slack_curves and position not in texts:
            # An equation that itself changes with a regime cannot explain this one's conditions.
            steadfast = [k for k, tag in enumerate(tags) if not tag.keys() & {"relax", "mcp"}]
            pair = _Pair(file.system, constraint, position, [k for k in steadfast if k not in slack_curves])
            with errors_located_at(constraint.place):
                text = pair.as_min(file.system.parameters)
            if text:
                texts[position] = text
                reason = f"at other values {subject} is no max or min, so change it in the file"
                fixed |= dict.fromkeys(pair.parameters_that_break(text), reason)
        if not text:
            switches.append(Switch(constraint.bind, subject, is_occbin=True))

    notes = [f"The bound at {equations[k].place} is solved as {text}." for k, text in texts.items()]
    notes += [f"mcnk answers only where {each.subject} stays as in the steady state." for each in switches]
    if texts and system.steady.linear:
        # The steady state now decides which branch is slack, so it must be found, as in any nonlinear model.
        _, levels = first_order_rows(file.system)
        system = system.with_steady(linear=False, guess=tuple(levels.items()))
    return replace(system.with_texts(texts), switches=tuple(switches)), fixed, tuple(notes)


def _switches_in_equations(system: System) -> list[Switch]:
    texts = [(f"#{name}", text) for name, text in system.shorthands.items()]
    texts += [(equation.place, equation.text) for equation in system.equations]
    return [
        Switch(text, f"the sign or comparison at {place or for_message(text)}")
        for place, text in texts
        if system.holds_variable_inside(JUMPS, text)
    ]


def _switched_position(name: str, constraint: Constraint, tags: list[dict[str, str]]) -> int | None:
    """Return the position of the equation that a constraint replaces, if it replaces one, and no other does."""
    positions = [k for k, tag in enumerate(tags) if name in re.findall(r"\w+", tag.get("relax", ""))]
    if len(positions) != 1 or len(constraint.equations) != 1:
        return None
    return positions[0] if tags[positions[0]]["relax"].strip() == name else None


class _Pair:
    """An equation's two forms under an OccBin constraint. They amount to min(B, S) = 0 if, wherever S = 0, the bind
    condition says that B is negative; and wherever B = 0, the relax condition says that S is. Like OccBin's regimes,
    this is judged to first order."""

    def __init__(self, system: System, constraint: Constraint, position: int, others: list[int]) -> None:
        """``others`` are the positions of equations that hold in both regimes, such as that of a notional rate."""
        self._system = system
        self._slack, self._bound = system.equations[position].text, constraint.equations[0]
        bind = _margin(constraint.bind)
        self._margins = [bind, _margin(constraint.relax) if constraint.relax else f"-({bind})"]
        self._names = system.names_through_definitions([self._slack, self._bound, *self._margins])
        variables = self._names & set(system.variables)
        texts = (system.equations[k].text for k in others)
        self._others = [text for text in texts if variables & system.names_through_definitions([text])]

    def as_min(self, parameters: Mapping[str, float | str]) -> str | None:
        """Return the one equation that the pair amounts to at some parameter values, or None if there is none."""
        residuals = [residual_text(text) for text in (self._bound, self._slack, *self._others)]
        system = replace(self._system, parameters=parameters)
        bind, relax, bound, *holding = linearised(system, [*self._margins, *residuals])
        # What holds in the steady state has no constant, but for rounding.
        basis = [bound, *(branch._replace(constant=0.0) for branch in holding)]
        on_bound, on_slack = _weight_on(0, bind, basis), _weight_on(1, relax, basis)
        if not (on_bound and on_slack) or bind.constant > 0:
            return None
        return f"0 = min({residual_text(self._bound, -on_bound)}, {residual_text(self._slack, -on_slack)})"

    def parameters_that_break(self, text: str) -> list[str]:
        """Return the parameters at whose other values the pair is not ``text``: a floor that has a name in the equation
        and is typed as a number in the condition, for example."""
        breaking = []
        for name, value in self._system.parameters.items():
            if name in self._names:
                # A formula can be overruled by a number too.
                moved = f"1.001*({value})" if isinstance(value, str) else 1.001 * value or 0.001
                with suppress(McnkError):  # there is no steady state at that value, and setting it says so
                    if self.as_min({**self._system.parameters, name: moved}) != text:
                        breaking.append(name)
        return breaking


def _margin(condition: str) -> str:
    """Return an expression that is positive where an inequality holds."""
    pieces = INEQUALITY.split(condition)
    if len(pieces) != 3:
        raise InputError(
            f"OccBin's condition {for_message(condition)} must be one inequality, such as r <= 0."
        )
    left, direction, right = pieces
    return residual_text(f"{left} = {right}", sign=1 if direction == ">" else -1)


def _weight_on(position: int, target: Branch, basis: list[Branch]) -> float:
    """Return the weight of ``basis[position]`` in ``target``, or 0 if that is no weighted sum of the basis."""
    branches = [target, *basis]
    symbols = list(dict.fromkeys(symbol for branch in branches for symbol in branch.terms))
    matrix = np.array([[b.constant, *(b.terms.get(symbol, 0.0) for symbol in symbols)] for b in branches])
    # Neither a variable's units nor an equation's scale may matter.
    for axis in (1, 0, 1):
        largest = abs(matrix).max(axis=axis, keepdims=True)
        matrix /= np.where(largest > 0, largest, 1.0)
    weights, *_ = np.linalg.lstsq(matrix[1:].T, matrix[0], rcond=None)
    is_sum = abs(weights @ matrix[1:] - matrix[0]).max() < _MISMATCH
    return float(weights[position]) if is_sum and abs(weights[position]) > _MISMATCH else 0.0
