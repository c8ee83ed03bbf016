"""The four-equation New Keynesian model, which is the economy unless the user gives another."""

from mcnk.base.periods import length_in_years
from mcnk.blocks.block import Block
from mcnk.economy.hosts.host import Host, Instrument
from mcnk.equations.system import Equation, System
from mcnk.linear.sequence import ECONOMY

_YEARLY_STD = 0.0025  # of the innovations to the policy rate and the natural rate: 25 basis points
_SHOCKS = {"monetary": "e_monetary", "cost": "e_cost", "demand": "e_demand"}
_TAYLOR_RULE = Equation("r = phi_pi*pinf + phi_y*y + z_monetary", "Taylor rule")
_EQUATIONS = (
    Equation("mc = alpha*y + z_cost", "Marginal cost"),
    Equation("sigma*y = sigma*y(+1) - r + pinf(+1) + z_demand", "Euler equation"),
    _TAYLOR_RULE,
    *(Equation(f"z_{s} = rho_{s}*z_{s}(-1) + e_{s}", f"{s.capitalize()} shock") for s in _SHOCKS),
)
_MEANINGS = {
    "y": "log output, deviation from steady state",
    "r": "nominal interest rate per period, deviation from steady state",
    "sigma": "inverse elasticity of intertemporal substitution",
    "alpha": "elasticity of marginal cost to output",
    "phi_pi": "response of the interest rate to inflation",
    "phi_y": "response of the interest rate to output",
    **{f"z_{s}": f"the {s} shock" for s in _SHOCKS},
    **{f"e_{s}": f"innovation to the {s} shock" for s in _SHOCKS},
    **{f"rho_{s}": f"persistence of the {s} shock" for s in _SHOCKS},
    **{f"std_{s}": f"innovation std of the {s} shock" for s in _SHOCKS},
}


def four_equation_host(block: Block) -> Host:
    """Close the New Keynesian model of Adams (2026, Proposition 7) with a block.

    The defaults are his Table 2's, but for the shocks, which keep his proportions at an ordinary size.
    """
    parameters = ECONOMY | {f"rho_{shock}": 0.5 for shock in _SHOCKS}
    std = _YEARLY_STD * length_in_years(block.period)
    # His Section 6.4 sizes the cost shock by its direct push on inflation, the PED's slope times its std.
    std_cost = std / block.calibration.firms.reference_slope(block.period)
    parameters |= {"std_monetary": std, "std_cost": std_cost, "std_demand": std}
    variables = ("pinf", "y", "r", "mc", *(f"z_{shock}" for shock in _SHOCKS))
    stds = {innovation: f"std_{shock}" for shock, innovation in _SHOCKS.items()}
    outputs = {"inflation": "pinf", "output": "y", "interest_rate": "r", "fpa": "fpa", "marginal_cost": "mc"}
    if "pricing_loss" in block.system.variables:  # as in the nonlinear block
        outputs["pricing_loss"] = "pricing_loss"
    return Host(
        name="Four-equation New Keynesian model",
        system=System(variables, _EQUATIONS, parameters, stds, meanings=_MEANINGS) + block.system,
        outputs=outputs,
        shocks=_SHOCKS,
        settable=tuple(parameters),
        positive=("sigma", "alpha"),
        block=block,
        instrument=Instrument("r", rule=_EQUATIONS.index(_TAYLOR_RULE)),
    )
