"""The equations of ``conditions`` in Dynare's notation, in deviations from their steady state.

``unit`` is one of the host's units as a fraction: 0.01 if it is in per cent.
"""

import math

from mcnk.equations.system import Equation, System
from mcnk.pricing.calvo_plus.nonlinear.conditions import ABOVE, BELOW, RESET, Conditions
from mcnk.pricing.calvo_plus.nonlinear.steady_state import DiscreteSteadyState
from mcnk.pricing.periodic import text

_MEANINGS = text.SHARED_MEANINGS | {
    "below": "log distance from it to the lower threshold, deviation",
    "above": "log distance from it to the upper threshold, deviation",
    "cost": "menu cost, in units of half a squared gap for one period",
    "node1": "Gauss-Legendre nodes and weights, on a band of length 1",
    "u1_ss": "steady states at the nodes",
}


def own_names(count: int) -> tuple[str, ...]:
    """Name the columns of ``Conditions`` after the four that a host sees."""
    slopes = [f"u{k}" for k in range(1, count + 1)]
    masses = [f"h{k}" for k in range(1, count + 1)]
    return ("reset", "below", "above", *slopes, *masses)


def nonlinear_system(conditions: Conditions, steady_state: DiscreteSteadyState, unit: float) -> System:
    """Return the nonlinear menu-cost model's equations. The host declares inflation and marginal cost.

    Four variables are measured in ``unit``: ``pinf``, ``mc``, the frequency ``fpa`` and ``pricing_loss``.
    """
    nodes = range(1, conditions.count + 1)  # quadrature points for the price gap, across the band of inaction
    variables = ("fpa", "pricing_loss", *own_names(conditions.count))
    meanings = _MEANINGS | {f"u{k}": f"slope of the firm's cost at node {k}, deviation" for k in nodes}
    meanings |= {f"h{k}": f"mass that keeps its price at node {k}, deviation" for k in nodes}
    unit_factor = "" if unit == 1 else "unit*"  # stands before each variable that the host sees
    return System(
        variables,
        _equations(nodes, unit_factor),
        _parameters(conditions, steady_state, unit),
        shorthands=_shorthands(nodes, unit_factor),
        meanings=meanings,
    )


def _parameters(conditions: Conditions, steady_state: DiscreteSteadyState, unit: float) -> dict[str, float]:
    """Return the values that the equations name: the firm's parameters, the nodes, and steady states (``_ss``)."""
    levels, mean_gap = steady_state
    own = {
        "cost": conditions.cost,
        "mean_gap": mean_gap,
        "reset_ss": levels[RESET],
        "below_ss": math.exp(levels[BELOW]),
        "above_ss": math.exp(levels[ABOVE]),
    }
    nodes, weights = conditions.quadrature
    by_node = {
        "node{}": nodes,
        "weight{}": weights,
        "u{}_ss": levels[conditions.slopes],
        "h{}_ss": levels[conditions.masses],
    }
    return text.parameter_values(conditions, levels, own, by_node, unit)


def _shorthands(nodes: range, unit_factor: str) -> dict[str, str]:
    """Return {name: expression} for the levels that the equations use, in the last, present and next period.

    ``ahead`` is a node of the next period as a gap of this one, and ``pull`` is the slope u there times its
    discounted weight.
    """
    texts = text.shared_shorthands(nodes, unit_factor)
    for suffix, date in text.DATES:
        texts[f"a{suffix}"] = f"s{suffix} - below_ss*exp(below{date})"
        texts[f"b{suffix}"] = f"s{suffix} + above_ss*exp(above{date})"
        texts |= {f"x{k}{suffix}": f"a{suffix} + node{k}*(b{suffix} - a{suffix})" for k in nodes}
    texts |= {f"ahead{k}": f"x{k}_next + d_next" for k in nodes}
    return texts | {f"pull{k}": f"beta*keep*weight{k}*(b_next - a_next)*(u{k}_ss + u{k}(+1))" for k in nodes}


def _equations(nodes: range, unit_factor: str) -> tuple[Equation, ...]:
    """Write the equations in the order of ``Conditions``, with ``nodes`` numbered from 1."""
    # As shares of output, dispersion costs elasticity/2 times the variance of gaps, and each reset elasticity*cost.
    loss = f"elasticity*(cost*share + ({text.variance(nodes)})/2)"
    slopes = [
        Equation(f"u{k}_ss + u{k} = " + text.slope(nodes, f"x{k}"), f"Slope of the firm's cost at node {k}")
        for k in nodes
    ]
    masses = [
        Equation(
            f"mass{k} = keep*weight{k}*(b - a)*({text.arrivals(nodes, k)})",
            f"Mass that keeps its price at node {k}",
        )
        for k in nodes
    ]
    return (
        *slopes,
        Equation(f"0 = {text.slope(nodes, 's')}", "Reset price"),
        Equation(f"cost = {text.gain(nodes, 'a')}", "Lower threshold"),
        Equation(f"cost = {text.gain(nodes, 'b')}", "Upper threshold"),
        *masses,
        *text.totals(nodes),
        Equation(f"loss_ss + {unit_factor}pricing_loss = {loss}", "Dispersion and menu costs"),
    )
