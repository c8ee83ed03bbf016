"""The equations of ``conditions``, in their order, in Dynare's notation and as deviations from the steady state."""

from mcnk.base.arrays import Array
from mcnk.equations.system import Equation, System
from mcnk.pricing.hazard.nonlinear.conditions import MENU_COSTS, RESET, Conditions
from mcnk.pricing.periodic.text import DATES, Text

MEANINGS = {
    "menu_costs": "the part of pricing_loss that is paid in menu costs",
    "nodes": "levels of the gain from a reset",
}
_TEXT_MEANINGS = MEANINGS | {
    "mean_offer": "the mean of a period's lowest menu cost, in units of half a squared gap for one period",
    "gain1": "the gain from a reset at each node, in the same units",
    "weight1": "Gauss weights for the chance of no lower menu cost, times the gain's slope",
    "offset1_ss": "steady states at the nodes",
}


def nonlinear_system(conditions: Conditions, levels: Array, mean_gap: float, unit: float) -> System:
    text = Text(conditions, levels, unit)
    own = {"mean_offer": conditions.mean_offer, "mean_gap": mean_gap}
    own |= {"reset_ss": levels[RESET], "menu_costs_ss": levels[MENU_COSTS]}
    by_node = {"gain{}": conditions.gains, "weight{}": conditions.weights}
    values = text.values(own, by_node | {"offset{}_ss": conditions.offsets(levels)})

    places: dict[str, str] = {}
    for suffix, date in DATES:
        places |= {f"x{k}{suffix}": f"s{suffix} + offset{k}_ss*exp(far{k}{date})" for k in text.nodes}
    shorthands = text.shorthands(places) | text.by_node("pull{k}", "beta*keep*weight{k}")
    shorthands["paid"] = f"menu_costs_ss + {text.in_unit}menu_costs"
    meanings = text.by_node("far{k}", "log distance from the reset point to node {k}, deviation")
    return text.system(_equations(text), values, shorthands, _TEXT_MEANINGS | meanings)


def _equations(text: Text) -> list[Equation]:
    nodes = text.nodes
    shares_below = {k: text.over_firms(f"*normcdf((x{k} + d - GAP)/spread)", "_last") for k in nodes}
    saved = " - ".join(f"weight{k}*({shares_below[k]})" for k in nodes)
    forgone = " - ".join(f"gain{k}*mass{k}" for k in nodes)
    return [
        Equation(f"0 = {text.slope('s')}", "Reset price"),
        *(Equation(f"gain{k} = {text.gain(f'x{k}')}", f"Gain from a reset at node {k}") for k in nodes),
        *text.distribution(lambda k, arrivals: f"keep*weight{k}*({arrivals})/({text.slope(f'x{k}')})"),
        Equation(f"paid = elasticity*(keep*(mean_offer - {saved}) - {forgone})", "Menu costs"),
        text.loss("paid + elasticity*(VARIANCE)/2"),
    ]
