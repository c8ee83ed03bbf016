"""A set of equations with the names that it declares."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from mcnk.equations.syntax import rename


class Equation(NamedTuple):
    """An equation in Dynare's notation. ``place`` says where a user wrote it, for messages."""

    text: str
    tag: str = ""
    place: str = ""


@dataclass(frozen=True)
class System:
    """Equations and declarations.

    A parameter's value, and a shock's standard deviation, is a number or an expression in earlier
    parameters. ``shorthands`` are Dynare's model-local variables. ``meanings`` describes names in words.
    """

    variables: tuple[str, ...]
    equations: tuple[Equation, ...]
    parameters: Mapping[str, float | str] = field(default_factory=dict)
    shocks: Mapping[str, float | str] = field(default_factory=dict)
    shorthands: Mapping[str, str] = field(default_factory=dict)
    meanings: Mapping[str, str] = field(default_factory=dict)

    @property
    def names(self) -> tuple[str, ...]:
        """Every name that the system declares."""
        return (*self.variables, *self.shocks, *self.parameters, *self.shorthands)

    def __add__(self, other: "System") -> "System":
        return System(
            self.variables + other.variables,
            self.equations + other.equations,
            {**self.parameters, **other.parameters},
            {**self.shocks, **other.shocks},
            {**self.shorthands, **other.shorthands},
            {**self.meanings, **other.meanings},
        )

    def prefixed(self, prefix: str, label: str) -> "System":
        """Put ``prefix`` before every declared name, and ``label`` before every equation's tag."""
        names = {name: prefix + name for name in self.names}

        def moved(values: Mapping[str, float | str]) -> dict[str, float | str]:
            return {names[k]: rename(v, names) if isinstance(v, str) else v for k, v in values.items()}

        return System(
            tuple(names[name] for name in self.variables),
            tuple(e._replace(text=rename(e.text, names), tag=f"{label}: {e.tag}") for e in self.equations),
            moved(self.parameters),
            moved(self.shocks),
            {names[name]: rename(text, names) for name, text in self.shorthands.items()},
            {names[name]: meaning for name, meaning in self.meanings.items() if name in names},
        )
