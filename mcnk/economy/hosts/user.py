"""Users' own models, with the Phillips curve left out for a pricing block to supply.

A tie names the expressions that are one block's inflation and marginal cost.
"""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from mcnk.base.errors import InputError, for_message
from mcnk.base.numbers import checked_number
from mcnk.base.periods import checked_period
from mcnk.base.report import Printable, Report, Table
from mcnk.blocks.block import PREFIX, Tie
from mcnk.economy.hosts import instrument as instruments
from mcnk.economy.hosts.host import Instrument
from mcnk.economy.hosts.units import unit_of
from mcnk.equations.pencil import check_variable_count
from mcnk.equations.syntax import FUNCTIONS, NAME
from mcnk.equations.system import Equation, System


class Layout(NamedTuple):
    """A user's equations, and where blocks join them. ``fixed`` says why some parameters cannot be changed,
    ``hidden`` are helper variables that results leave out, and ``cautions`` are warnings by the shock they bear on."""

    system: System
    ties: tuple[Tie, ...]
    fixed: Mapping[str, str] = {}
    hidden: frozenset[str] = frozenset()
    notes: tuple[str, ...] = ()
    cautions: Mapping[str, str] = {}
    instrument: Instrument | None = None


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
        """Check the names and the number of equations, and find the policy rule if an instrument is named."""
        if not (isinstance(shocks, Mapping) and isinstance(parameters, Mapping)) or isinstance(
            equations, str
        ):
            raise InputError("shocks and parameters must be dictionaries by name, and equations a list.")
        self.name, self.period = str(name), checked_period(period)
        system = System(
            tuple(variables.replace(",", " ").split() if isinstance(variables, str) else variables),
            tuple(e if isinstance(e, Equation) else Equation(_tidy(e)) for e in equations),
            {key: _value(key, value) for key, value in parameters.items()},
            {key: _value(f"the std of {key}", std) for key, std in shocks.items()},
            {key: _tidy(text) for key, text in (shorthands or {}).items()},
        )
        taken = [name for name in system.names if str(name).startswith(PREFIX)]
        if taken:
            raise InputError(
                f"the name {taken[0]} is taken, by a function or by the pricing block. Choose another."
            )
        layout = _checked(Layout(system, (Tie(inflation, marginal_cost, unit=unit_of(units)),)))
        self._layout = with_instrument(layout, instrument, rule)

    def _report(self) -> Report:
        """List the equations, and say where the pricing block joins them."""
        system, ties, notes = self._layout.system, self._layout.ties, self._layout.notes
        said = (
            notes
            if ties[0].variable
            else [f"Inflation is {ties[0].inflation}, and real marginal cost is {ties[0].marginal_cost}."]
        )
        return Report(
            f"{self.name}, {self.period}ly",
            [Table(("equation",), [(e.text,) for e in system.equations]), *said],
        )


def economy_of(layout: Layout, period: str, name: str) -> Economy:
    """Return the economy that a reader has laid out."""
    economy = object.__new__(Economy)
    economy.name, economy.period, economy._layout = name, period, _checked(layout)
    return economy


def with_instrument(layout: Layout, name: str | None, rule: int | str | None) -> Layout:
    """Return the layout with the policy rate ``name``, if one is given, and a note on which equation is its rule."""
    if name is None:
        if rule is not None:
            raise InputError("--rule names the instrument's equation, so it needs --instrument NAME.")
        return layout
    instrument = instruments.find_instrument(layout.system, str(name).strip(), rule)
    return layout._replace(
        instrument=instrument, notes=(*layout.notes, instruments.describe_rule(layout.system, instrument))
    )


def layout_of(economy: Economy) -> Layout:
    """Return an economy's equations and what a reader said of them, for the layers that build on it."""
    return economy._layout


def _checked(layout: Layout) -> Layout:
    check_variable_count(len(layout.system.variables) - len(layout.ties))
    _check_names(layout.system)
    _check_count(layout.system, len(layout.ties))
    return layout


def _tidy(text: object) -> str:
    return " ".join(str(text).split()).removesuffix(";").strip()


def _value(name: str, value: object) -> float | str:
    if isinstance(value, str) and not re.fullmatch(r"\s*[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?\s*", value):
        return _tidy(value)
    return float(checked_number(name, value))


def _check_names(system: System) -> None:
    """Refuse a name that is malformed, is a function's or is declared twice, and an economy with no shock."""
    for name, count in Counter(system.names).items():
        if not (isinstance(name, str) and re.fullmatch(NAME, name)):
            raise InputError(f"{for_message(name)} is no name: use plain letters, digits and underscores.")
        if name in FUNCTIONS:
            raise InputError(
                f"the name {name} is taken, by a function or by the pricing block. Choose another."
            )
        if count > 1:
            raise InputError(f"{name} is declared twice.")
    if not system.shocks:
        raise InputError("the economy has no shock.")


def _check_count(system: System, curves: int) -> None:
    """Refuse a system unless it is one equation short for each of the ``curves`` that pricing blocks will add."""
    variables, equations = len(system.variables), len(system.equations)
    if equations != variables - curves:
        places = [equation.place for equation in system.equations if equation.place]
        where = f" ({places[0]} to {places[-1]})" if places else ""
        advice = (
            " Is the Phillips curve still there? Then give --theta, and mcnk replaces it."
            if equations == variables
            else ""
        )
        raise InputError(
            f"there are {equations} equations{where} for {variables} variables. There must be "
            f"{variables - curves}, because the pricing block adds the Phillips curve.{advice}"
        )
