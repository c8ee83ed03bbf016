"""The equations of ``conditions`` in Dynare's notation, in deviations from their steady state.

The host is the model that the block joins. ``unit`` is one of its units as a fraction: 0.01 if it is in per cent.

Nodes are the price gaps, across the band of inaction, at which firms are tracked. s is the reset gap, a and b the
band's edges, and x a node. At a node, u is the slope of the firm's cost and h the mass that keeps its price. d is
a period's inflation.
"""

import math
from collections.abc import Callable

from mcnk.equations.meanings import MEANINGS
from mcnk.equations.system import Equation, System
from mcnk.nonlinear.conditions import ABOVE, BELOW, LOSS, RESET, SHARE, Conditions
from mcnk.nonlinear.steady_state import DiscreteSteadyState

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
    scaled = ""  # stands before each variable that the host sees
    if unit != 1:
        scaled = "unit*"
        values["unit"] = unit
    return System(
        variables, _equations(nodes, scaled), values, shorthands=_shorthands(nodes, scaled), meanings=meanings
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
    for name, numbers in by_node.items():
        values |= {name.format(k): value for k, value in enumerate(numbers, 1)}
    return {name: float(value) for name, value in values.items()}


def _shorthands(nodes: range, scaled: str) -> dict[str, str]:
    """Return {name: expression} for the levels that the equations use, in the last, present and next period.

    s, a, b, x and d are as in ``conditions``, and ``aim`` is the target m. ``ahead`` is a node of the next period as
    a gap of this one, and ``pull`` is the slope u there times its discounted weight. ``scaled`` is "unit*" or "".
    """
    texts = {"aim": f"(1 - complementarity)*{scaled}mc"}
    for end, date in (("_last", "(-1)"), ("", ""), ("_next", "(+1)")):
        texts[f"s{end}"] = f"reset_ss + reset{date}"
        texts[f"a{end}"] = f"s{end} - below_ss*exp(below{date})"
        texts[f"b{end}"] = f"s{end} + above_ss*exp(above{date})"
        texts |= {f"x{k}{end}": f"a{end} + node{k}*(b{end} - a{end})" for k in nodes}
        if end != "_last":
            texts[f"d{end}"] = f"drift + {scaled}pinf{date}"
        if end != "_next":
            texts[f"share{end}"] = f"share_ss + years*{scaled}fpa{date}"
            texts |= {f"mass{k}{end}": f"h{k}_ss + h{k}{date}" for k in nodes}
    texts |= {f"ahead{k}": f"x{k}_next + d_next" for k in nodes}
    return texts | {f"pull{k}": f"beta*keep*weight{k}*(b_next - a_next)*(u{k}_ss + u{k}(+1))" for k in nodes}


def _equations(nodes: range, scaled: str) -> tuple[Equation, ...]:
    """Write the firm's conditions, the law of motion of the masses, and the aggregates, in the order of
    ``Conditions``.

    ``nodes`` numbers the nodes from 1, ``scaled`` is "unit*" or "", and the names are those of ``_shorthands``.
    """

    def slope(x: str) -> str:
        return f"{x} - aim + " + " + ".join(f"pull{j}*normpdf(ahead{j} - {x}, 0, spread)" for j in nodes)

    def indifference(x: str) -> str:
        terms = (
            f"pull{j}*(normcdf((ahead{j} - {x})/spread) - normcdf((ahead{j} - s)/spread))" for j in nodes
        )
        return f"cost = (({x} - aim)^2 - (s - aim)^2)/2 - " + " - ".join(terms)

    def inflow(k: int) -> str:
        arrivals = _over_firms(nodes, lambda gap: f"*normpdf(x{k} + d - {gap}, 0, spread)", end="_last")
        return f"keep*weight{k}*(b - a)*({arrivals})"

    total_mass = _over_firms(nodes, lambda gap: "")
    mean = _over_firms(nodes, lambda gap: f"*{gap}")
    variance = _over_firms(nodes, lambda gap: f"*({gap} - mean_gap)^2")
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
        Equation(f"1 = {total_mass}", "Frequency of price adjustment"),
        Equation(f"mean_gap = {mean}", "Price level"),
        Equation(f"loss_ss + {scaled}pricing_loss = {loss}", "Dispersion and menu costs"),
    )


def _over_firms(nodes: range, factor: Callable[[str], str], end: str = "") -> str:
    """Write the sum of each mass of firms times a function of its gap, at the nodes and at the reset point.

    ``factor`` turns a gap's name into text such as "*x1". ``end`` is "" for this period, or "_last".
    """
    terms = [f"mass{k}{end}" + factor(f"x{k}{end}") for k in nodes]
    terms.append(f"share{end}" + factor(f"s{end}"))
    return " + ".join(terms)
