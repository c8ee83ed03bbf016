"""A set of equations with the names that it declares."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol

from mcnk.base.arrays import Array
from mcnk.equations.syntax import names_in, names_inside_calls, parse_residual, rename

DYNARE_TOLERANCE = 1e-5  # the largest residual of a steady state that Dynare accepts
JUMPS = ("sign", "<", ">", "<=", ">=", "==", "!=")  # the operators whose value jumps


class Equation(NamedTuple):
    text: str  # in Dynare's notation
    tag: str = ""  # its name
    place: str = ""  # where a user wrote it, for messages
    static: str = ""  # what replaces it in the steady state, if anything
    is_approximation: bool = False  # whether it is one of a nonlinear part's equations, to first order


class Switch(NamedTuple):
    """A change of regime that is not solved, so that an answer holds only if it does not occur."""

    text: str  # an equation or a shorthand with one of the JUMPS, or the condition on which OccBin's constraint binds
    subject: str  # its name in messages
    is_occbin: bool = False


class Nonlinear(Protocol):
    """Nonlinear equations, on paths of deviations with a column for each of ``ports``, which other equations hold
    too, and then of ``own_variables``. Their integrals use ``nodes`` nodes, a number that the user may have set."""

    @property
    def ports(self) -> tuple[str, ...]: ...
    @property
    def own_variables(self) -> tuple[str, ...]: ...
    @property
    def nodes(self) -> int: ...
    @property
    def has_user_nodes(self) -> bool: ...
    @property
    def with_more_nodes(self) -> "Nonlinear": ...

    def system(self, unit: float) -> "System":
        """Return them as text, where one unit of a port is this fraction."""

    def evaluate(self, path: Array, derivatives: bool) -> tuple[Array, Array]:
        """Return the residuals of the inner periods, and derivatives by period, equation, date and column."""

    def step_size(self, step: Array) -> float:
        """Return the size of a step of Newton's method, where 1 is the most that is safe."""

    def why_no_equilibrium(self, path: Array) -> str:
        """Say why a path that solves them is no equilibrium, if it is none."""


class Part(NamedTuple):
    source: Nonlinear
    slopes: tuple[str, ...]  # the parameters of the source's first-order form, before the prefix
    prefix: str = ""
    label: str = ""
    unit: float | None = 1.0  # one unit of the host as a fraction, or None if that is unknown
    to_first_order: bool = False  # whether the host's marginal cost is right only to first order

    @property
    def prefixed_slopes(self) -> set[str]:
        return {self.prefix + name for name in self.slopes}


class Steady(NamedTuple):
    """How to find the steady state: by ``assignments``, which may also set parameters, or else by a search from
    ``guess``, which stands if no residual exceeds ``tolerance``. Variables that neither names are 0. ``linear``
    says that the model is linear, so that its coefficients do not depend on the steady state."""

    linear: bool = True
    guess: tuple[tuple[str, float], ...] = ()
    assignments: tuple[tuple[str, str], ...] = ()
    tolerance: float = 1e-11


@dataclass(frozen=True)
class System:
    """Equations and declarations. A parameter's value, and a shock's standard deviation, is a number or an
    expression in earlier parameters. ``meanings`` describes names in words."""

    variables: tuple[str, ...]
    equations: tuple[Equation, ...]
    parameters: Mapping[str, float | str] = field(default_factory=dict)
    shocks: Mapping[str, float | str] = field(default_factory=dict)
    shorthands: Mapping[str, str] = field(default_factory=dict)
    meanings: Mapping[str, str] = field(default_factory=dict)
    correlations: Mapping[tuple[str, str], float | str] = field(default_factory=dict)
    steady: Steady = field(default_factory=Steady)
    parts: tuple[Part, ...] = ()
    switches: tuple[Switch, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.variables, *self.shocks, *self.parameters, *self.shorthands)

    @property
    def has_bounds(self) -> bool:
        """Whether max, min or abs is taken of a variable or a shock. A max of parameters alone is no bound."""
        texts = [*self.shorthands.values(), *(equation.text for equation in self.equations)]
        return any(self.holds_variable_inside(("max", "min", "abs"), text) for text in texts)

    def holds_variable_inside(self, operators: tuple[str, ...], text: str) -> bool:
        """Say whether one of ``operators`` has among its arguments a variable, a shock, or a name defined from one."""
        if not re.search("|".join(operators), text, re.IGNORECASE):  # which saves parsing most texts
            return False
        names = self.names_through_definitions(names_inside_calls(operators, parse_residual(text)))
        return not names.isdisjoint((*self.variables, *self.shocks))

    def __add__(self, other: "System") -> "System":
        """Join two systems. ``other`` wins where both give a name a value, but the steady state's starting values and
        assignments are this system's alone."""
        return System(
            variables=self.variables + other.variables,
            equations=self.equations + other.equations,
            parameters={**self.parameters, **other.parameters},
            shocks={**self.shocks, **other.shocks},
            shorthands={**self.shorthands, **other.shorthands},
            meanings={**self.meanings, **other.meanings},
            correlations={**self.correlations, **other.correlations},
            steady=self.steady._replace(linear=self.steady.linear and other.steady.linear),
            parts=self.parts + other.parts,
            switches=self.switches + other.switches,
        )

    def names_through_definitions(self, texts: Iterable[str]) -> set[str]:
        """Return the names in some expressions, and in the definitions of those names."""
        names: set[str] = set()
        waiting = list(texts)
        while waiting:
            new_names = set(names_in(waiting.pop())) - names
            names |= new_names
            waiting += [text for name in new_names for text in self._definitions.get(name, [])]
        return names

    @cached_property
    def _definitions(self) -> dict[str, list[str]]:
        """The expressions that give a name its value. A variable's steady state does not count."""
        variables = set(self.variables)
        definitions: dict[str, list[str]] = {}
        for name, value in (*self.parameters.items(), *self.shorthands.items(), *self.steady.assignments):
            if isinstance(value, str) and name not in variables:
                definitions.setdefault(name, []).append(value)
        return definitions

    def with_steady(self, **changes: Any) -> "System":
        return replace(self, steady=self.steady._replace(**changes))

    def with_texts(self, texts: Mapping[int, str]) -> "System":
        equations = (old._replace(text=texts.get(k, old.text)) for k, old in enumerate(self.equations))
        return replace(self, equations=tuple(equations))

    def rewritten(self, change: Callable[[str], str]) -> "System":
        """Apply ``change`` to the text of each equation and shorthand."""
        equations = tuple(equation._replace(text=change(equation.text)) for equation in self.equations)
        shorthands = {name: change(text) for name, text in self.shorthands.items()}
        return replace(self, equations=equations, shorthands=shorthands)

    def prefixed(self, prefix: str, label: str) -> "System":
        """Return a copy to stand beside others: pinf becomes food_pinf, and the tag "Reset" becomes "Food: Reset"."""
        renamed = self.renamed({name: prefix + name for name in self.names})
        equations = tuple(equation._replace(tag=f"{label}: {equation.tag}") for equation in renamed.equations)
        # A nonlinear part is code, with no text to rename. It keeps the prefix and the label for when it is written.
        parts = tuple(
            part._replace(prefix=prefix + part.prefix, label=f"{label}: {part.label}".removesuffix(": "))
            for part in self.parts
        )
        return replace(renamed, equations=equations, parts=parts)

    def renamed(self, names: Mapping[str, str]) -> "System":
        """Return the system with each key of ``names`` replaced by its value, in declarations and expressions."""

        def new(name: str) -> str:
            return names.get(name, name)

        def defined(pairs: Iterable[tuple[str, Any]]) -> tuple[tuple[str, Any], ...]:
            return tuple((new(name), rename(x, names) if isinstance(x, str) else x) for name, x in pairs)

        declared, steady = set(self.names), self.steady
        return System(
            variables=tuple(map(new, self.variables)),
            equations=tuple(
                equation._replace(text=rename(equation.text, names), static=rename(equation.static, names))
                for equation in self.equations
            ),
            parameters=dict(defined(self.parameters.items())),
            shocks=dict(defined(self.shocks.items())),
            shorthands=dict(defined(self.shorthands.items())),
            meanings={new(name): meaning for name, meaning in self.meanings.items() if name in declared},
            correlations={(new(a), new(b)): rename(str(x), names) for (a, b), x in self.correlations.items()},
            steady=steady._replace(guess=defined(steady.guess), assignments=defined(steady.assignments)),
            parts=self.parts,
            switches=tuple(switch._replace(text=rename(switch.text, names)) for switch in self.switches),
        )
