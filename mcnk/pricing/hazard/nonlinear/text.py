"""The equations of ``conditions`` in Dynare's notation, in deviations from their steady state."""

from mcnk.equations.system import Equation, System
from mcnk.pricing.hazard.nonlinear.conditions import MENU_COSTS, RESET, Conditions
from mcnk.pricing.hazard.nonlinear.steady_state import DiscreteSteadyState
from mcnk.pricing.periodic import text

MEANINGS = {
    "menu_costs": "the part of pricing_loss that is paid in menu costs",
    "nodes": "levels of the gain from a reset",
}
_TEXT_MEANINGS = {
    "mean_offer": "the mean of a period's lowest menu cost, in units of half a squared gap for one period",
    "gain1": "the gain from a reset at each node, in the same units",
    "weight1": "Gauss weights for the chance of no lower menu cost, times the gain's slope",
    "offset1_ss": "steady states at the nodes",
}


def own_names(count: int) -> tuple[str, ...]:
    """Name the columns of ``Conditions`` after the five that a host sees."""
    return ("reset", *(f"{name}{k}" for name in ("far", "h") for k in range(1, count + 1)))


def nonlinear_system(conditions: Conditions, steady_state: DiscreteSteadyState, unit: float) -> System:
    """Return the equations, with the ports in ``unit``. The host declares inflation and marginal cost."""
    nodes, unit_factor = range(1, conditions.count + 1), "" if unit == 1 else "unit*"
    meanings = text.SHARED_MEANINGS | MEANINGS | _TEXT_MEANINGS
    meanings |= {f"far{k}": f"log distance from the reset point to node {k}, deviation" for k in nodes}
    meanings |= {f"h{k}": f"mass that keeps its price at node {k}, deviation" for k in nodes}
    levels, mean_gap, _ = steady_state
    own = {
        "mean_offer": conditions.mean_offer,
        "mean_gap": mean_gap,
        "reset_ss": levels[RESET],
        "menu_costs_ss": levels[MENU_COSTS],
    }
    by_node = {
        "gain{}": conditions.gains,
        "weight{}": conditions.weights,
        "offset{}_ss": conditions.points(levels[None])[0, 1:] - levels[RESET],
        "h{}_ss": levels[conditions.masses],
    }
    return System(
        ("fpa", "pricing_loss", "menu_costs", *own_names(conditions.count)),
        _equations(nodes, unit_factor),
        text.parameter_values(conditions, levels, own, by_node, unit),
        shorthands=_shorthands(nodes, unit_factor),
        meanings=meanings,
    )


def _shorthands(nodes: range, unit_factor: str) -> dict[str, str]:
    """``ahead`` is a node of the next period as a gap of this one, and ``pull`` its discounted weight."""
    texts = text.shared_shorthands(nodes, unit_factor)
    for suffix, date in text.DATES:
        texts |= {f"x{k}{suffix}": f"s{suffix} + offset{k}_ss*exp(far{k}{date})" for k in nodes}
    texts |= {f"ahead{k}": f"x{k}_next + d_next" for k in nodes}
    texts |= {f"pull{k}": f"beta*keep*weight{k}" for k in nodes}
    return texts | {"paid": f"menu_costs_ss + {unit_factor}menu_costs"}


def _equations(nodes: range, unit_factor: str) -> tuple[Equation, ...]:
    """Write the equations in the order of ``Conditions``."""

    def mass(k: int) -> Equation:
        inflow = f"keep*weight{k}*({text.arrivals(nodes, k)})/({text.slope(nodes, f'x{k}')})"
        return Equation(f"mass{k} = {inflow}", f"Mass that keeps its price at node {k}")

    def share_below(k: int) -> str:
        return text.sum_over_firms(nodes, lambda gap: f"*normcdf((x{k} + d - {gap})/spread)", suffix="_last")

    saved = " - ".join(f"weight{k}*({share_below(k)})" for k in nodes)
    forgone = " - ".join(f"gain{k}*mass{k}" for k in nodes)
    loss = f"paid + elasticity*({text.variance(nodes)})/2"
    return (
        Equation(f"0 = {text.slope(nodes, 's')}", "Reset price"),
        *(
            Equation(f"gain{k} = {text.gain(nodes, f'x{k}')}", f"Gain from a reset at node {k}")
            for k in nodes
        ),
        *map(mass, nodes),
        *text.totals(nodes),
        Equation(f"paid = elasticity*(keep*(mean_offer - {saved}) - {forgone})", "Menu costs"),
        Equation(f"loss_ss + {unit_factor}pricing_loss = {loss}", "Dispersion and menu costs"),
    )
