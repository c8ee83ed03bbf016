"""The equations of ``conditions`` in Dynare's notation, in deviations from their steady state.

``unit`` is one of the host's units as a fraction: 0.01 if it is in per cent.
"""

import math
from collections.abc import Callable

from mcnk.equations.meanings import MEANINGS
from mcnk.equations.system import Equation, System
from mcnk.pricing.calvo_plus.nonlinear.conditions import ABOVE, BELOW, LOSS, RESET, SHARE, Conditions
from mcnk.pricing.calvo_plus.nonlinear.steady_state import DiscreteSteadyState

_MEANINGS = MEANINGS | {
    "reset": "the reset price gap, deviation from steady state",
    "below": "log distance from it to the lower threshold, deviation",
    "above": "log distance from it to the upper threshold, deviation",
    "keep": "chance of no free price change in a period",
    "beta": "discount factor per period",
    "spread": "std of a period's change in a firm's log cost",
    "drift": "trend inflation per period",
    "cost": "menu cost, in units of half a squared gap for one period",
    "elasticity": "of demand",
    "years": "length of a period",
    "unit": "one unit of the host's inflation and marginal cost, as a fraction",
    "mean_gap": "the mean price gap, which the price level holds constant",
    "reset_ss": "steady states, which hold only for the values above",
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
    values = _parameters(conditions, steady_state)
    unit_factor = ""  # stands before each variable that the host sees
    if unit != 1:
        unit_factor = "unit*"
        values["unit"] = unit
    return System(
        variables,
        _equations(nodes, unit_factor),
        values,
        shorthands=_shorthands(nodes, unit_factor),
        meanings=meanings,
    )


def _parameters(conditions: Conditions, steady_state: DiscreteSteadyState) -> dict[str, float]:
    """Return the values that the equations name: the firm's parameters, the nodes, and steady states (``_ss``)."""
    levels, parameters = steady_state.levels, conditions.parameters
    values = {
        "keep": conditions.keep,
        "beta": conditions.beta,
        "spread": conditions.spread,
        "drift": conditions.drift,
        "cost": conditions.cost,
        "complementarity": parameters.complementarity,
        "elasticity": parameters.elasticity,
        "years": conditions.step,
        "reset_ss": levels[RESET],
        "below_ss": math.exp(levels[BELOW]),
        "above_ss": math.exp(levels[ABOVE]),
        "share_ss": levels[SHARE],
        "loss_ss": levels[LOSS],
        "mean_gap": steady_state.mean_gap,
    }
    nodes, weights = conditions.quadrature
    by_node = {
        "node{}": nodes,
        "weight{}": weights,
        "u{}_ss": levels[conditions.slopes],
        "h{}_ss": levels[conditions.masses],
    }
    for template, numbers in by_node.items():
        values |= {template.format(k): value for k, value in enumerate(numbers, start=1)}
    return {name: float(value) for name, value in values.items()}


def _shorthands(nodes: range, unit_factor: str) -> dict[str, str]:
    """Return {name: expression} for the levels that the equations use, in the last, present and next period.

    ``aim`` is the gap that a firm would choose with flexible prices. ``ahead`` is a node of the next period as a gap
    of this one, and ``pull`` is the slope u there times its discounted weight. ``unit_factor`` is "unit*" or "".
    """
    texts = {"aim": f"(1 - complementarity)*{unit_factor}mc"}
    for suffix, date in (("_last", "(-1)"), ("", ""), ("_next", "(+1)")):
        texts[f"s{suffix}"] = f"reset_ss + reset{date}"
        texts[f"a{suffix}"] = f"s{suffix} - below_ss*exp(below{date})"
        texts[f"b{suffix}"] = f"s{suffix} + above_ss*exp(above{date})"
        texts |= {f"x{k}{suffix}": f"a{suffix} + node{k}*(b{suffix} - a{suffix})" for k in nodes}
        if suffix != "_last":  # no equation holds past inflation
            texts[f"d{suffix}"] = f"drift + {unit_factor}pinf{date}"
        if suffix != "_next":  # or future masses
            texts[f"share{suffix}"] = f"share_ss + years*{unit_factor}fpa{date}"
            texts |= {f"mass{k}{suffix}": f"h{k}_ss + h{k}{date}" for k in nodes}
    texts |= {f"ahead{k}": f"x{k}_next + d_next" for k in nodes}
    return texts | {f"pull{k}": f"beta*keep*weight{k}*(b_next - a_next)*(u{k}_ss + u{k}(+1))" for k in nodes}


def _equations(nodes: range, unit_factor: str) -> tuple[Equation, ...]:
    """Write the equations in the order of ``Conditions``, with ``nodes`` numbered from 1."""

    def slope(x: str) -> str:
        """Write u(x), the slope of the firm's cost at the gap named x."""
        return f"{x} - aim + " + " + ".join(f"pull{j}*normpdf(ahead{j} - {x}, 0, spread)" for j in nodes)

    def indifference(x: str) -> str:
        """Write that, at the barrier named x, the integral of ``slope`` from s is the menu cost."""
        terms = (
            f"pull{j}*(normcdf((ahead{j} - {x})/spread) - normcdf((ahead{j} - s)/spread))" for j in nodes
        )
        return f"cost = (({x} - aim)^2 - (s - aim)^2)/2 - " + " - ".join(terms)

    def inflow(k: int) -> str:
        """Write the mass of firms that reach node k from all of last period's gaps, and keep their price."""
        arrivals = _sum_over_firms(
            nodes, lambda gap: f"*normpdf(x{k} + d - {gap}, 0, spread)", suffix="_last"
        )
        return f"keep*weight{k}*(b - a)*({arrivals})"

    total_mass = _sum_over_firms(nodes, lambda gap: "")
    mean = _sum_over_firms(nodes, lambda gap: f"*{gap}")
    variance = _sum_over_firms(nodes, lambda gap: f"*({gap} - mean_gap)^2")
    # As shares of output, dispersion costs elasticity/2 times the variance of gaps, and each reset elasticity*cost.
    loss = f"elasticity*(cost*share + ({variance})/2)"
    slopes = [
        Equation(f"u{k}_ss + u{k} = " + slope(f"x{k}"), f"Slope of the firm's cost at node {k}")
        for k in nodes
    ]
    masses = [Equation(f"mass{k} = {inflow(k)}", f"Mass that keeps its price at node {k}") for k in nodes]
    return (
        *slopes,
        Equation(f"0 = {slope('s')}", "Reset price"),
        Equation(indifference("a"), "Lower threshold"),
        Equation(indifference("b"), "Upper threshold"),
        *masses,
        # The masses add up to 1, which fixes the share that resets. The mean gap is constant, which fixes inflation.
        Equation(f"1 = {total_mass}", "Frequency of price adjustment"),
        Equation(f"mean_gap = {mean}", "Price level"),
        Equation(f"loss_ss + {unit_factor}pricing_loss = {loss}", "Dispersion and menu costs"),
    )


def _sum_over_firms(nodes: range, factor: Callable[[str], str], suffix: str = "") -> str:
    """Write the sum of each mass of firms times a function of its gap, at the nodes and at the reset point.

    ``factor`` turns a gap's name into text such as "*x1". ``suffix`` is "" for this period, or "_last".
    """
    terms = [f"mass{k}{suffix}" + factor(f"x{k}{suffix}") for k in nodes]
    terms.append(f"share{suffix}" + factor(f"s{suffix}"))
    return " + ".join(terms)
