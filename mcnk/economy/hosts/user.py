"""Users' own models, with the Phillips curve left out for a pricing block to supply."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from mcnk.base.errors import InputError, for_message
from mcnk.base.numbers import checked_number
from mcnk.base.periods import checked_period
from mcnk.base.report import Printable, Report, Table
from mcnk.blocks.block import PREFIX
from mcnk.economy.hosts.host import Instrument
from mcnk.economy.hosts.instrument import find_instrument
from mcnk.economy.hosts.ties import Tie
from mcnk.economy.hosts.units import unit_of
from mcnk.equations.pencil import check_variable_count
from mcnk.equations.syntax import FUNCTIONS, NAME
from mcnk.equations.system import Equation, System

_TAKEN = "the name {} is taken, by a function or by the pricing block. Choose another."
_NUMBER = re.compile(r"\s*[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?\s*")  # such as "2", "-.5" or " 1e-3 "


class Layout(NamedTuple):
    """A user's equations, and where blocks join them. ``fixed`` says why some parameters cannot be changed,
    and ``hidden`` are helper variables that results leave out."""

    system: System
    ties: tuple[Tie, ...]
    fixed: Mapping[str, str] = {}
    hidden: frozenset[str] = frozenset()
    notes: tuple[str, ...] = ()
    instrument: Instrument | None = None
    takes_blocks: bool = True  # or else only its own curve
    # These hold unless the model keeps its own curve.
    fixed_by_swap: Mapping[str, str] = {}
    notes_on_swap: tuple[str, ...] = ()
    estimation: Any = None  # the ``Estimation`` of a .mod file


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
    units
        For the nonlinear block: "fraction", "percent", or what a fraction of 1 is in the model, such as 400.
    instrument, rule
        The policy rate, for optimal policy or a floor. mcnk finds its rule, unless ``rule`` gives that equation's
        number, from 1.

    Examples
    --------
    >>> economy = mcnk.Economy(
    ...     "pinf y r", {"e": 0.0025}, {"phi": 1.5}, ["y = y(+1) - (r - pinf(+1))", "r = phi*pinf + e"],
    ...     inflation="pinf", marginal_cost="2*y", period="quarter",
    ... )
    >>> france = mcnk.calibrate(mcnk.read_moments("french.yaml"))
    >>> model = mcnk.Model(mcnk.pricing_block(france, "exact", "quarter"), economy)
    >>> list(model.solve().irf("e"))
    ['pinf', 'y', 'r', 'inflation', 'fpa']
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
        units: float | str | None = None,
        instrument: str | None = None,
        rule: int | str | None = None,
    ) -> None:
        are_dictionaries = isinstance(shocks, Mapping) and isinstance(parameters, Mapping)
        if not are_dictionaries or isinstance(equations, str):
            raise InputError("shocks and parameters must be dictionaries by name, and equations a list.")
        self.name, self.period = str(name), checked_period(period)
        if isinstance(variables, str):
            variables = variables.replace(",", " ").split()
        system = System(
            variables=tuple(variables),
            equations=tuple(
                each if isinstance(each, Equation) else Equation(_tidy(each)) for each in equations
            ),
            parameters={key: _number_or_expression(key, value) for key, value in parameters.items()},
            shocks={key: _number_or_expression(f"the std of {key}", std) for key, std in shocks.items()},
            shorthands={key: _tidy(text) for key, text in (shorthands or {}).items()},
        )
        for declared in system.names:
            if str(declared).startswith(PREFIX):
                raise InputError(_TAKEN.format(declared))
        layout = Layout(system, ties=(Tie(inflation, marginal_cost, unit=unit_of(units)),))
        _check_layout(layout)
        self.layout = with_instrument(layout, instrument, rule)

    @property
    def has_own_curve(self) -> bool:
        """Whether the model came with a Phillips curve, which a block replaces and the block "host" keeps."""
        return bool(self.layout.ties[0].variable)

    def _report(self) -> Report:
        layout, tie = self.layout, self.layout.ties[0]
        notes = [*layout.notes, *layout.notes_on_swap]
        if not self.has_own_curve:
            notes.insert(0, f"Inflation is {tie.inflation}, and real marginal cost is {tie.marginal_cost}.")
        table = Table(header=("equation",), rows=[(equation.text,) for equation in layout.system.equations])
        return Report(f"{self.name}, {self.period}ly", [table, *notes])


def economy_from_layout(layout: Layout, period: str, name: str) -> Economy:
    """Return an ``Economy`` for equations that were read from a file, once they are checked."""
    _check_layout(layout)
    economy = object.__new__(Economy)  # without __init__, which builds a layout from a user's arguments
    economy.name, economy.period, economy.layout = name, period, layout
    return economy


def with_instrument(layout: Layout, name: str | None, rule: int | str | None) -> Layout:
    """Return the layout with the policy rate ``name``, if one is given, and a note on which equation is its rule."""
    if name is None:
        if rule is not None:
            raise InputError("--rule names the instrument's equation, so it needs --instrument NAME.")
        return layout
    instrument = find_instrument(layout.system, str(name).strip(), rule)
    equation = layout.system.equations[instrument.rule]
    place = equation.place or f"equation {instrument.rule + 1}"
    note = f"The rule for {instrument.name} is at {place}: {equation.text}. --rule names another."
    return layout._replace(instrument=instrument, notes=(*layout.notes, note))


def _check_layout(layout: Layout) -> None:
    """Refuse bad names, and a system that does not lack just the curves, and any price dispersion, that blocks set."""
    system = layout.system
    variables, equations = len(system.variables), len(system.equations)
    needed = variables - sum(2 if tie.dispersion else 1 for tie in layout.ties)
    check_variable_count(needed)  # the limit applies to the user's own equations
    for name, count in Counter(system.names).items():
        if not (isinstance(name, str) and re.fullmatch(NAME, name)):
            raise InputError(f"{for_message(name)} is no name: use plain letters, digits and underscores.")
        if name in FUNCTIONS:
            raise InputError(_TAKEN.format(name))
        if count > 1:
            raise InputError(f"{name} is declared twice.")
    if not system.shocks:
        raise InputError("the economy has no shock.")

    if equations != needed:
        places = [equation.place for equation in system.equations if equation.place]
        where = f" ({places[0]} to {places[-1]})" if places else ""
        advice = " Is the Phillips curve still there? Then give --theta, and mcnk replaces it."
        raise InputError(
            f"there are {equations} equations{where} for {variables} variables. There must be {needed}, because the "
            f"pricing block adds the Phillips curve.{advice if equations == variables else ''}"
        )


def _tidy(text: object) -> str:
    return " ".join(str(text).split()).removesuffix(";").strip()


def _number_or_expression(name: str, value: object) -> float | str:
    if isinstance(value, str) and not _NUMBER.fullmatch(value):
        return _tidy(value)
    return float(checked_number(name, value))
