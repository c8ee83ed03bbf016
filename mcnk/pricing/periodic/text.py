"""The names and sums that all nonlinear blocks write alike, in Dynare's notation."""

from collections.abc import Callable, Mapping

from mcnk.base.arrays import Array
from mcnk.equations.meanings import MEANINGS
from mcnk.equations.system import Equation
from mcnk.pricing.periodic.review import LOSS, SHARE, Review

DATES = (("_last", "(-1)"), ("", ""), ("_next", "(+1)"))  # a shorthand's suffix, and its variables' date
SHARED_MEANINGS = MEANINGS | {
    "reset": "the reset price gap, deviation from steady state",
    "keep": "chance of no free price change in a period",
    "beta": "discount factor per period",
    "spread": "std of a period's change in a firm's log cost",
    "drift": "trend inflation per period",
    "elasticity": "of demand",
    "years": "length of a period",
    "unit": "one unit of the host's inflation and marginal cost, as a fraction",
    "mean_gap": "the mean price gap, which the price level holds constant",
    "reset_ss": "steady states, which hold only for the values above",
}


def parameter_values(
    review: Review, levels: Array, own: Mapping[str, float], by_node: Mapping[str, Array], unit: float
) -> dict[str, float]:
    """Return the shared parameters and the firm's ``own``. ``by_node`` has names such as "h{}_ss"."""
    values = {
        "keep": review.keep,
        "beta": review.beta,
        "spread": review.spread,
        "drift": review.drift,
        "complementarity": review.parameters.complementarity,
        "elasticity": review.parameters.elasticity,
        "years": review.step,
        **own,
        "share_ss": levels[SHARE],
        "loss_ss": levels[LOSS],
    }
    for template, numbers in by_node.items():
        values |= {template.format(k): value for k, value in enumerate(numbers, start=1)}
    if unit != 1:
        values["unit"] = unit
    return {name: float(value) for name, value in values.items()}


def shared_shorthands(nodes: range, unit_factor: str) -> dict[str, str]:
    """Return {name: expression} for some levels. ``unit_factor`` is "unit*" or "".

    ``aim`` is the gap that a firm would choose with flexible prices, s the reset point and d inflation.
    """
    texts = {"aim": f"(1 - complementarity)*{unit_factor}mc"}
    for suffix, date in DATES:
        texts[f"s{suffix}"] = f"reset_ss + reset{date}"
        if suffix != "_last":  # no equation holds past inflation
            texts[f"d{suffix}"] = f"drift + {unit_factor}pinf{date}"
        if suffix != "_next":  # or future masses
            texts[f"share{suffix}"] = f"share_ss + years*{unit_factor}fpa{date}"
            texts |= {f"mass{k}{suffix}": f"h{k}_ss + h{k}{date}" for k in nodes}
    return texts


def slope(nodes: range, x: str) -> str:
    """Write u(x), the slope of the firm's cost at the gap named x."""
    return f"{x} - aim + " + " + ".join(f"pull{j}*normpdf(ahead{j} - {x}, 0, spread)" for j in nodes)


def gain(nodes: range, x: str) -> str:
    """Write the gain from a reset at the gap named x, which is the integral of ``slope`` from s."""
    terms = (f"pull{j}*(normcdf((ahead{j} - {x})/spread) - normcdf((ahead{j} - s)/spread))" for j in nodes)
    return f"(({x} - aim)^2 - (s - aim)^2)/2 - " + " - ".join(terms)


def arrivals(nodes: range, k: int) -> str:
    """Write the density of firms that reach node k from all of last period's gaps."""
    return sum_over_firms(nodes, lambda gap: f"*normpdf(x{k} + d - {gap}, 0, spread)", suffix="_last")


def variance(nodes: range) -> str:
    """Write the variance of the gaps."""
    return sum_over_firms(nodes, lambda gap: f"*({gap} - mean_gap)^2")


def totals(nodes: range) -> tuple[Equation, Equation]:
    """The masses add up to 1, which fixes the share that resets. The mean gap is constant, which fixes inflation."""
    return (
        Equation("1 = " + sum_over_firms(nodes, lambda gap: ""), "Frequency of price adjustment"),
        Equation("mean_gap = " + sum_over_firms(nodes, lambda gap: f"*{gap}"), "Price level"),
    )


def sum_over_firms(nodes: range, factor: Callable[[str], str], suffix: str = "") -> str:
    """Write the sum of each mass of firms times a function of its gap, at the nodes and at the reset point.

    ``factor`` turns a gap's name into text such as "*x1". ``suffix`` is "" for this period, or "_last".
    """
    terms = [f"mass{k}{suffix}" + factor(f"x{k}{suffix}") for k in nodes]
    terms.append(f"share{suffix}" + factor(f"s{suffix}"))
    return " + ".join(terms)
