"""Users' own linear models."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

from mcnk.base.errors import InputError, shown
from mcnk.base.numbers import number
from mcnk.base.periods import period_name
from mcnk.base.report import Printable, Report, Table
from mcnk.blocks.block import MEANINGS, PREFIX, Block, attached_system
from mcnk.economy.host import Host
from mcnk.equations.pencil import pencil
from mcnk.equations.syntax import FUNCTIONS, NAME
from mcnk.equations.system import Equation, System


class Economy(Printable):
    """A linear model in Dynare's notation, with its Phillips curve left out.

    Parameters
    ----------
    variables
        The names of the endogenous variables.
    shocks
        Each innovation's standard deviation: a number, or an expression in the parameters.
    parameters
        Each parameter's value: a number, or an expression in the parameters before it.
    equations
        One fewer than there are variables, with any leads ``x(+1)`` and lags ``x(-2)``. They may use the
        block's frequency, ``mcnk_fpa``.
    inflation, marginal_cost
        Linear expressions for inflation per period and for log real marginal cost.
    period
        "week", "month", "quarter" or "year". A block must have the same.
    shorthands
        Names for expressions, as Dynare's ``#`` lines give.
    """

    def __init__(
        self,
        variables: str | Sequence[str],
        shocks: Mapping[str, float | str],
        parameters: Mapping[str, float | str],
        equations: Sequence[str | Equation],
        *,
        inflation: str,
        marginal_cost: str,
        period: str,
        shorthands: Mapping[str, str] | None = None,
        name: str = "Your economy",
    ) -> None:
        if not (isinstance(shocks, Mapping) and isinstance(parameters, Mapping)) or isinstance(
            equations, str
        ):
            raise InputError("shocks and parameters must be dictionaries by name, and equations a list.")
        self.name, self.period = str(name), period_name(period)
        self._ties = (inflation, marginal_cost)
        self._system = System(
            tuple(variables.replace(",", " ").split() if isinstance(variables, str) else variables),
            tuple(e if isinstance(e, Equation) else Equation(_tidy(e)) for e in equations),
            {key: _value(key, value) for key, value in parameters.items()},
            {key: _value(f"the std of {key}", std) for key, std in shocks.items()},
            {key: _tidy(text) for key, text in (shorthands or {}).items()},
        )
        _check_names(self._system)
        _check_count(self._system)

    def _report(self) -> Report:
        ties = f"Inflation is {self._ties[0]}, and real marginal cost is {self._ties[1]}."
        return Report(
            f"{self.name}, {self.period}ly",
            [Table(("equation",), [(e.text,) for e in self._system.equations]), ties],
        )


def user_host(economy: Economy, block: Block) -> Host:
    """Close a user's economy with a block, and check its equations."""
    if block.period != economy.period:
        raise InputError(
            f"the economy is {economy.period}ly and the block is {block.period}ly. Give both the same period."
        )
    own = economy._system
    # Every std becomes a parameter, so that it can be set and estimated.
    parameters, stds = dict(own.parameters), {}
    for shock, std in own.shocks.items():
        if isinstance(std, str) and std in own.parameters:
            stds[shock] = std
        else:
            stds[shock] = f"{PREFIX}std_{shock}" if f"std_{shock}" in own.names else f"std_{shock}"
            parameters[stds[shock]] = std
    system = replace(own, parameters=parameters, shocks=stds) + attached_system(block, *economy._ties)
    pencil(system)
    for what, text in zip(("inflation", "marginal cost"), economy._ties, strict=True):
        if not _reached([text], own) & {*own.variables, *own.shocks}:
            raise InputError(f"{what} is {shown(text)}, which holds no variable of the economy.")
    used = _reached([*(equation.text for equation in system.equations), *stds.values()], system)
    units = {f"{PREFIX}fpa": MEANINGS["fpa"] + "; 100 times that in a model in per cent"}
    system = replace(system, meanings={**system.meanings, **units})
    extras = {
        label: PREFIX + name
        for label, name in (("inflation", "pinf"), ("fpa", "fpa"))
        if label not in own.variables
    }
    outputs = {name: name for name in own.variables} | extras
    return Host(
        economy.name,
        system,
        outputs,
        {name: name for name in stds},
        tuple(parameters),
        (),
        {},
        known_units=False,
        idle=frozenset(parameters) - used,
    )


def _reached(texts: list[str], system: System) -> set[str]:
    """Return the names in some expressions, and in the definitions of those names."""
    definitions = {**system.parameters, **system.shorthands}
    names: set[str] = set()
    while texts:
        new = set(re.findall(rf"\b{NAME}", texts.pop())) - names
        names |= new
        texts += [text for name in new if isinstance(text := definitions.get(name), str)]
    return names


def _tidy(text: object) -> str:
    return " ".join(str(text).split()).removesuffix(";").strip()


def _value(name: str, value: object) -> float | str:
    if isinstance(value, str) and not re.fullmatch(r"\s*[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?\s*", value):
        return _tidy(value)
    return float(number(name, value))


def _check_names(system: System) -> None:
    for name, count in Counter(system.names).items():
        if not (isinstance(name, str) and re.fullmatch(NAME, name)):
            raise InputError(f"{shown(name)} is no name: use plain letters, digits and underscores.")
        if name in FUNCTIONS or name.startswith(PREFIX):
            raise InputError(
                f"the name {name} is taken, by a function or by the pricing block. Choose another."
            )
        if count > 1:
            raise InputError(f"{name} is declared twice.")
    if not system.shocks:
        raise InputError("the economy has no shock.")


def _check_count(system: System) -> None:
    variables, equations = len(system.variables), len(system.equations)
    if equations != variables - 1:
        places = [equation.place for equation in system.equations if equation.place]
        where = f" ({places[0]} to {places[-1]})" if places else ""
        advice = " Is the Phillips curve still there?" if equations == variables else ""
        raise InputError(
            f"there are {equations} equations{where} for {variables} variables. There must be "
            f"{variables - 1}, because the pricing block adds the Phillips curve.{advice}"
        )
