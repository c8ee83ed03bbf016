"""Users' own models."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from mcnk.base.errors import InputError, shown
from mcnk.base.numbers import number
from mcnk.base.periods import period_name
from mcnk.base.report import Printable, Report, Table
from mcnk.blocks.block import PREFIX, Block, Tie, attached_system
from mcnk.blocks.choose import rediscounted
from mcnk.economy.host import Host, Instrument
from mcnk.economy.planner import instrument as instruments
from mcnk.economy.units import unit_of
from mcnk.equations.coefficients import Coefficients
from mcnk.equations.meanings import MEANINGS
from mcnk.equations.pencil import check_size, pencil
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
        if not (isinstance(shocks, Mapping) and isinstance(parameters, Mapping)) or isinstance(
            equations, str
        ):
            raise InputError("shocks and parameters must be dictionaries by name, and equations a list.")
        self.name, self.period = str(name), period_name(period)
        system = System(
            tuple(variables.replace(",", " ").split() if isinstance(variables, str) else variables),
            tuple(e if isinstance(e, Equation) else Equation(_tidy(e)) for e in equations),
            {key: _value(key, value) for key, value in parameters.items()},
            {key: _value(f"the std of {key}", std) for key, std in shocks.items()},
            {key: _tidy(text) for key, text in (shorthands or {}).items()},
        )
        if taken := [name for name in system.names if str(name).startswith(PREFIX)]:
            raise InputError(
                f"the name {taken[0]} is taken, by a function or by the pricing block. Choose another."
            )
        layout = _checked(Layout(system, (Tie(inflation, marginal_cost, unit=unit_of(units)),)))
        self._layout = with_instrument(layout, instrument, rule)

    def _report(self) -> Report:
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
    """Find the rule of a policy rate, if one is named, and say which equation that is."""
    if name is None:
        if rule is not None:
            raise InputError("--rule names the instrument's equation, so it needs --instrument NAME.")
        return layout
    instrument = instruments.find_instrument(layout.system, str(name).strip(), rule)
    return layout._replace(
        instrument=instrument, notes=(*layout.notes, instruments.described(layout.system, instrument))
    )


def check_takes_floor(economy: Economy) -> None:
    """Refuse --floor where it would set a parameter of the user's own."""
    if "floor" in economy._layout.system.names:
        raise InputError("the model has a floor of its own, by that name. Change it with --set floor=X.")


def notes_of(economy: Economy) -> tuple[str, ...]:
    """Return what a reader said of an economy."""
    return economy._layout.notes


def user_host(economy: Economy, block: Block, changes: Mapping[str, float]) -> tuple[Host, Block]:
    """Close a user's economy with a block, and check its equations.

    After a swap the block is built again, for the host's discount factor under the changes to its parameters.
    """
    if block.period != economy.period:
        raise InputError(
            f"the economy is {economy.period}ly and the block is {block.period}ly. Give both the same period."
        )
    own, ties, fixed, hidden, notes, cautions, instrument = economy._layout
    own = _with_settable_stds(own)
    blocks = [rediscounted(block, _beta(own, tie, changes)) for tie in ties]
    system = sum((attached_system(each, tie) for each, tie in zip(blocks, ties, strict=True)), own)
    if repeated := [name for name, count in Counter(system.names).items() if count > 1]:
        raise InputError(
            f"the name {repeated[0]} is taken by the pricing block. Start from the model without one."
        )
    pencil(system)
    for what, text in (("inflation", ties[0].inflation), ("marginal cost", ties[0].marginal_cost)):
        if not own.reached([text]) & {*own.variables, *own.shocks}:
            raise InputError(f"{what} is {shown(text)}, which holds no variable of the economy.")

    texts = [*(e.text for e in system.equations), *system.shocks.values(), *system.correlations.values()]
    used = system.reached(map(str, texts + [text for _, text in system.steady.assignments]))
    idle = (
        "no equation depends on {}, so changing it would do nothing. The pricing block has its own parameters"
    )
    settable = tuple(
        name for name in own.parameters if not name.startswith(PREFIX) or name in own.shocks.values()
    )
    reasons = {name: f"{name} cannot be changed: {why}" for name, why in fixed.items()}
    extras = {"inflation": ties[0].variable or f"{PREFIX}pinf"} if len(ties) == 1 else {}
    ports = {
        (port + f"_{tie.variable}" * (len(ties) > 1)): (tie.prefix + port, port)
        for tie in ties
        for port in ("fpa", "pricing_loss")
        if tie.prefix + port in system.variables
    }
    extras |= {label: name for label, (name, _) in ports.items()}
    units = {
        name: MEANINGS[port] + "; scaled as inflation is, so by 100 in a model in per cent"
        for name, port in ports.values()
    }
    if own.has_bounds:
        notes += (
            "Responses and scenarios keep max and min. All else takes the branch that holds in the steady state.",
        )
    if own.correlations:
        notes += (
            "The shocks are correlated. As in Dynare, each innovation also moves those declared after it.",
        )
    host = Host(
        economy.name,
        replace(system, meanings={**system.meanings, **units}),
        {name: name for name in own.variables if name not in hidden}
        | {k: v for k, v in extras.items() if k not in own.variables},
        {name: name for name in own.shocks},
        settable,
        (),
        {},
        blocks[0],
        known_units=False,
        instrument=instrument,
        fixed={name: idle.format(name) for name in settable if name not in used} | reasons,
        notes=notes,
        cautions=cautions,
        ties=ties,
    )
    return host, blocks[0]


def discounting_names(economy: Economy) -> set[str]:
    """Return the parameters on which a swapped curve's discount factor depends."""
    system, ties, *_ = economy._layout
    formulas = {name: text for tie in ties for name, text in tie.shorthands.items()}
    whole = replace(system, shorthands={**system.shorthands, **formulas})
    return whole.reached(f"{tie.prefix}host_beta" for tie in ties if tie.beta) & system.parameters.keys()


def _beta(system: System, tie: Tie, changes: Mapping[str, float]) -> float | None:
    if tie.beta is None or not changes.keys() & system.parameters.keys():
        return tie.beta
    values = {
        **system.parameters,
        **{name: float(number(name, changes[name])) for name in changes.keys() & system.parameters.keys()},
    }
    pinned = (Equation(f"{tie.prefix}wedge"),)  # which gives back the host's own steady state
    whole = replace(system, parameters=values) + System((), pinned, shorthands=tie.shorthands)
    coefficients = Coefficients(whole)
    return coefficients.evaluate(values)[coefficients.form(f"{tie.prefix}host_beta").value]


def _with_settable_stds(own: System) -> System:
    """Make every std a parameter, so that it can be set and estimated."""
    parameters, stds, names = dict(own.parameters), {}, set(own.names)
    for shock, std in own.shocks.items():
        if isinstance(std, str) and std in own.parameters and not std.startswith(PREFIX):
            stds[shock] = std
        else:
            stds[shock] = f"{PREFIX}std_{shock}" if f"std_{shock}" in names else f"std_{shock}"
            parameters[stds[shock]] = std
    return replace(own, parameters=parameters, shocks=stds)


def _checked(layout: Layout) -> Layout:
    check_size(len(layout.system.variables) - len(layout.ties))
    _check_names(layout.system)
    _check_count(layout.system, len(layout.ties))
    return layout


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
        if name in FUNCTIONS:
            raise InputError(
                f"the name {name} is taken, by a function or by the pricing block. Choose another."
            )
        if count > 1:
            raise InputError(f"{name} is declared twice.")
    if not system.shocks:
        raise InputError("the economy has no shock.")


def _check_count(system: System, curves: int) -> None:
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
