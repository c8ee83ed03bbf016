"""The equations of ``conditions``, in their order, in Dynare's notation and as deviations from the steady state."""

from mcnk.base.arrays import Array
from mcnk.equations.system import Equation, System
from mcnk.pricing.calvo_plus.nonlinear.conditions import Conditions
from mcnk.pricing.periodic.text import DATES, Text

_MEANINGS = {
    "below": "log distance from it to the lower threshold, deviation",
    "above": "log distance from it to the upper threshold, deviation",
    "cost": "menu cost, in units of half a squared gap for one period",
    "node1": "Gauss-Legendre nodes and weights, on a band of length 1",
    "u1_ss": "steady states at the nodes",
}


def nonlinear_system(conditions: Conditions, levels: Array, mean_gap: float, unit: float) -> System:
    text = Text(conditions, levels, unit)
    below, above = abs(conditions.offsets(levels))
    own = {"cost": conditions.cost, "mean_gap": mean_gap}
    own |= {"reset_ss": levels[conditions.reset], "below_ss": below, "above_ss": above}
    by_node = {"node{}": conditions.fractions, "weight{}": conditions.weights}
    values = text.values(own, by_node | {"u{}_ss": levels[conditions.slopes]})

    places = {}
    for suffix, date in DATES:
        places[f"a{suffix}"] = f"s{suffix} - below_ss*exp(below{date})"
        places[f"b{suffix}"] = f"s{suffix} + above_ss*exp(above{date})"
        places |= {f"x{k}{suffix}": f"a{suffix} + node{k}*(b{suffix} - a{suffix})" for k in text.nodes}
    pulls = text.by_node("pull{k}", "beta*keep*weight{k}*(b_next - a_next)*(u{k}_ss + u{k}(+1))")
    meanings = text.by_node("u{k}", "slope of the firm's cost at node {k}, deviation")
    return text.system(_equations(text), values, text.shorthands(places) | pulls, _MEANINGS | meanings)


def _equations(text: Text) -> list[Equation]:
    slopes = [
        Equation(f"u{k}_ss + u{k} = {text.slope(f'x{k}')}", f"Slope of the firm's cost at node {k}")
        for k in text.nodes
    ]
    return [
        *slopes,
        Equation(f"0 = {text.slope('s')}", "Reset price"),
        Equation(f"cost = {text.gain('a')}", "Lower threshold"),
        Equation(f"cost = {text.gain('b')}", "Upper threshold"),
        *text.distribution(lambda k, arrivals: f"keep*weight{k}*(b - a)*({arrivals})"),
        text.loss("elasticity*(cost*share + (VARIANCE)/2)"),
    ]
