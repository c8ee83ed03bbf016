"""Join a block to a host, by equations that set the block's inflation and marginal cost to the host's."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from mcnk.base.errors import InputError, errors_located_at
from mcnk.blocks.block import PREFIX, Block
from mcnk.blocks.dispersion import with_dispersion
from mcnk.economy.hosts.cost_paths import closest_calvo_slope
from mcnk.equations.syntax import parse, symbols_in
from mcnk.equations.system import Equation, System


class Tie(NamedTuple):
    """How a block joins a host: two expressions in the host's names, which may use ``shorthands``.

    A swap also knows the host's inflation ``variable`` and the value of its ``beta``, whose formula is the
    shorthand ``host_beta``. ``static`` stands in for the second expression in the steady state. ``unit`` is one
    unit of both as a fraction, if that is known.

    ``markup`` is the shock u in q = beta q(+1) + slope mc + u, in the units of ``inflation``. ``dispersion`` is the
    log deviation of the host's price dispersion, whose own equation is slack. ``steady_inflation`` is the steady
    state of its inflation variable, as written.
    """

    inflation: str
    marginal_cost: str
    prefix: str = PREFIX
    shorthands: Mapping[str, str] = {}
    variable: str = ""
    beta: float | None = None
    static: str = ""
    unit: float | None = None
    to_first_order: bool = False  # whether marginal cost is right only so far
    markup: str = ""
    dispersion: str = ""
    steady_inflation: float = 0.0


def attached_system(block: Block, tie: Tie) -> System:
    """Return the block's equations, with every name prefixed, and the two that tie it to a host."""
    prefix, label = tie.prefix, tie.prefix.removesuffix("_")

    def tied(variable: str, place: str, expression: str, static: str = "") -> Equation:
        with errors_located_at(place):
            text = " ".join(str(expression).split())  # on one line
            if not list(symbols_in(parse(text))):
                raise InputError(f"{text!r} holds no variable of the host model.")
        return Equation(f"{prefix}{variable} = {text}", f"{label}: {place} of the host", place, static)

    if block.kind == "host" and tie.variable:
        system, static = System(("fpa",), (Equation("fpa = 0", "Frequency of price adjustment"),)), ""
        slope = f"{prefix}lambda" if f"{prefix}lambda" in tie.shorthands else ""
        wedges = ["wedge", "dispersion_wedge"] if tie.dispersion else ["wedge"]
        others = [Equation(f"{prefix}{wedge} = 0", f"{label}: the host's own {wedge}") for wedge in wedges]
    else:
        system, static = with_dispersion(block) if tie.dispersion else block.system, tie.static
        system, slope = _with_markup_slope(system, block, prefix) if tie.markup else (system, "")
        # A tie that holds the wedge keeps it at zero itself.
        no_wedge = "" if "dispersion_wedge" in tie.dispersion else f"{prefix}dispersion_wedge = 0"
        others = [tied("dispersion", "price dispersion", tie.dispersion, no_wedge)] if tie.dispersion else []
    # Over the block's slope, a markup shock pushes inflation as it did in the host.
    cost = f"{tie.marginal_cost} + ({tie.markup})/{slope}" if tie.markup and slope else tie.marginal_cost
    ties = (tied("pinf", "inflation", tie.inflation), tied("mc", "marginal cost", cost, static), *others)

    parts = tuple(part._replace(unit=tie.unit, to_first_order=tie.to_first_order) for part in system.parts)
    system = replace(system, variables=("pinf", "mc", *system.variables), parts=parts).prefixed(prefix, label)
    if tie.beta is not None:
        system = _with_host_beta(system, f"{prefix}host_beta")
    return System(variables=(), equations=ties, shorthands=tie.shorthands) + system


def _with_markup_slope(system: System, block: Block, prefix: str) -> tuple[System, str]:
    """Return the block's system, and the text of its slope in marginal cost: that of the closest Calvo curve."""
    if block.kind == "calvo" and "slope" in system.parameters:  # it follows the host's discount factor
        return system, f"({prefix}slope*(1 - {prefix}complementarity))"
    meanings = {"markup_slope": "slope of the closest Calvo curve, which sizes markup shocks"}
    slope = System((), (), {"markup_slope": closest_calvo_slope(block)}, meanings=meanings)
    return system + slope, f"{prefix}markup_slope"


def _with_host_beta(system: System, host_beta: str) -> System:
    """Make each sector's discount factor the host's, and its slope Calvo's formula in that: both as shorthands."""
    formulas: dict[str, str] = {}
    for beta in system.parameters:
        if beta.endswith("_beta"):  # such as mcnk_beta, or mcnk_s1_beta for a sector
            theta, slope = (beta.removesuffix("beta") + name for name in ("theta", "slope"))
            formulas |= {beta: host_beta, slope: f"(1 - {theta})*(1 - {beta}*{theta})/{theta}"}
    parameters = {name: value for name, value in system.parameters.items() if name not in formulas}
    return replace(system, parameters=parameters, shorthands={**formulas, **system.shorthands})
