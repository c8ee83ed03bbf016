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
    label = tie.prefix.removesuffix("_")

    def tie_equation(variable: str, description: str, expression: str, static: str = "") -> Equation:
        """Write the equation that sets the block's ``variable``, pinf or mc, to an expression in the host's names."""
        with errors_located_at(description):
            text = " ".join(str(expression).split())  # on one line
            symbols = list(symbols_in(parse(text)))
            if not symbols:
                raise InputError(f"{text!r} holds no variable of the host model.")
        return Equation(
            f"{tie.prefix}{variable} = {text}",
            tag=f"{label}: {description} of the host",
            place=description,
            static=static,
        )

    cost, static, dispersion_static = tie.marginal_cost, tie.static, f"{tie.prefix}dispersion_wedge = 0"
    if "dispersion_wedge" in tie.dispersion:  # which then holds that at zero itself
        dispersion_static = ""
    if block.kind == "host" and tie.variable:
        system, static = System(("fpa",), (Equation("fpa = 0", "Frequency of price adjustment"),)), ""
        slope = f"{tie.prefix}lambda" if f"{tie.prefix}lambda" in tie.shorthands else ""
        wedges = ["wedge", "dispersion_wedge"] if tie.dispersion else ["wedge"]
        others = [
            Equation(f"{tie.prefix}{wedge} = 0", f"{label}: the host's own {wedge}") for wedge in wedges
        ]
    else:
        system = with_dispersion(block) if tie.dispersion else block.system
        system, slope = _with_markup_slope(system, block, tie.prefix) if tie.markup else (system, "")
        others = []
        if tie.dispersion:
            others.append(tie_equation("dispersion", "price dispersion", tie.dispersion, dispersion_static))
    if tie.markup and slope:  # over the block's slope, it pushes inflation as it did in the host
        cost = f"{cost} + ({tie.markup})/{slope}"
    system = replace(system, variables=("pinf", "mc", *system.variables))
    ties = [
        tie_equation("pinf", "inflation", tie.inflation),
        tie_equation("mc", "marginal cost", cost, static),
        *others,
    ]
    system = system.prefixed(tie.prefix, label)
    # Any nonlinear parts must know the host's unit, and whether its marginal cost is right only to first order.
    parts = tuple(part._replace(unit=tie.unit, to_first_order=tie.to_first_order) for part in system.parts)
    system = replace(system, parts=parts)
    if tie.beta is not None:
        system = _with_host_beta(system, f"{tie.prefix}host_beta")
    return System(variables=(), equations=tuple(ties), shorthands=tie.shorthands) + system


def _with_markup_slope(system: System, block: Block, prefix: str) -> tuple[System, str]:
    """Return the block's system, and the text of its slope in marginal cost: that of the closest Calvo curve."""
    if block.kind == "calvo" and "slope" in system.parameters:  # it follows the host's discount factor
        return system, f"({prefix}slope*(1 - {prefix}complementarity))"
    parameters = {**system.parameters, "markup_slope": closest_calvo_slope(block)}
    meanings = {
        **system.meanings,
        "markup_slope": "slope of the closest Calvo curve, which sizes markup shocks",
    }
    return replace(system, parameters=parameters, meanings=meanings), f"{prefix}markup_slope"


def _with_host_beta(system: System, host_beta: str) -> System:
    """Make each sector's discount factor the host's, named ``host_beta``, and its Phillips slope a formula in that."""
    formulas = {}
    for name in system.parameters:
        if name.endswith("_beta"):  # such as mcnk_beta, or mcnk_s1_beta for a sector
            prefix = name.removesuffix("beta")
            theta = f"{prefix}theta"
            formulas[name] = host_beta
            # Calvo's formula for the slope, in the sector's price stickiness theta and its discount factor.
            formulas[f"{prefix}slope"] = f"(1 - {theta})*(1 - {name}*{theta})/{theta}"
    # These names stop being parameters, and become shorthands (model-local variables in Dynare).
    parameters = {name: value for name, value in system.parameters.items() if name not in formulas}
    return replace(system, parameters=parameters, shorthands={**formulas, **system.shorthands})
