"""What all nonlinear blocks write alike, in Dynare's notation and in deviations from the steady state."""

from collections.abc import Callable

from mcnk.base.arrays import Array
from mcnk.equations.meanings import MEANINGS
from mcnk.equations.system import Equation, System
from mcnk.pricing.periodic.review import LOSS, SHARE, SharedConditions

Values = dict[str, float]
Texts = dict[str, str]
DATES = (("_last", "(-1)"), ("", ""), ("_next", "(+1)"))  # a shorthand's suffix, and its variables' date
_MEANINGS = MEANINGS | {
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


class Text:
    """Writes ``conditions`` around these steady ``levels``, with the ports in ``unit``: 0.01 for per cent.

    ``aim`` is the gap that a firm would choose with flexible prices, s the reset point and d inflation. ``ahead`` is a
    node of the next period as a gap of this one, and ``pull``, which the firm defines, its discounted weight.
    """

    def __init__(self, conditions: SharedConditions, levels: Array, unit: float) -> None:
        self.conditions, self.levels, self.unit = conditions, levels, unit
        self.nodes = range(1, conditions.count + 1)
        self.in_unit = "" if unit == 1 else "unit*"  # stands before each port
        self._firms = [*((f"mass{k}", f"x{k}") for k in self.nodes), ("share", "s")]

    def system(self, equations: list[Equation], values: Values, shorthands: Texts, meanings: Texts) -> System:
        """The host declares inflation and marginal cost."""
        variables = (*self.conditions.ports[SHARE:], *self.conditions.own_variables)
        masses = self.by_node("h{k}", "mass that keeps its price at node {k}, deviation")
        meanings = _MEANINGS | meanings | masses
        return System(variables, tuple(equations), values, shorthands=shorthands, meanings=meanings)

    def values(self, own: Values, by_node: dict[str, Array]) -> Values:
        """Return the shared parameters and the firm's ``own``. ``by_node`` has names such as "u{}_ss"."""
        review = self.conditions
        values = {name: getattr(review, name) for name in ("keep", "beta", "spread", "drift")}
        values |= {name: getattr(review.parameters, name) for name in ("complementarity", "elasticity")}
        values |= {"years": review.step, **own, "share_ss": self.levels[SHARE], "loss_ss": self.levels[LOSS]}
        for template, numbers in (by_node | {"h{}_ss": self.levels[review.masses]}).items():
            values |= {template.format(k): value for k, value in enumerate(numbers, start=1)}
        if self.in_unit:
            values["unit"] = self.unit
        return {name: float(value) for name, value in values.items()}

    def shorthands(self, places: Texts) -> Texts:
        """Return {name: expression} for the shared levels, and for the firm's ``places`` of the nodes."""
        texts = {"aim": f"(1 - complementarity)*{self.in_unit}mc"}
        for suffix, date in DATES:
            texts[f"s{suffix}"] = f"reset_ss + reset{date}"
            if suffix != "_last":  # no equation holds past inflation
                texts[f"d{suffix}"] = f"drift + {self.in_unit}pinf{date}"
            if suffix != "_next":  # or future masses
                texts[f"share{suffix}"] = f"share_ss + years*{self.in_unit}fpa{date}"
                texts |= {f"mass{k}{suffix}": f"h{k}_ss + h{k}{date}" for k in self.nodes}
        return texts | places | self.by_node("ahead{k}", "x{k}_next + d_next")

    def by_node(self, name: str, text: str) -> Texts:
        return {name.format(k=k): text.format(k=k) for k in self.nodes}

    def slope(self, x: str) -> str:
        """Write u(x), the slope of the firm's cost at the gap named x."""
        return f"{x} - aim + " + " + ".join(f"pull{j}*normpdf(ahead{j} - {x}, 0, spread)" for j in self.nodes)

    def gain(self, x: str) -> str:
        """Write the gain from a reset at the gap named x, which is the integral of ``slope`` from s."""
        term = "pull{j}*(normcdf((ahead{j} - {x})/spread) - normcdf((ahead{j} - s)/spread))"
        return f"(({x} - aim)^2 - (s - aim)^2)/2 - " + " - ".join(term.format(j=j, x=x) for j in self.nodes)

    def distribution(self, inflow: Callable[[int, str], str]) -> list[Equation]:
        """Write the masses, by their ``inflow`` given a node and the density that reaches it, and then their totals."""
        masses = []
        for k in self.nodes:
            arrivals = self.over_firms(f"*normpdf(x{k} + d - GAP, 0, spread)", "_last")
            tag = f"Mass that keeps its price at node {k}"
            masses.append(Equation(f"mass{k} = {inflow(k, arrivals)}", tag))
        total = Equation(f"1 = {self.over_firms('')}", "Frequency of price adjustment")
        return [*masses, total, Equation(f"mean_gap = {self.over_firms('*GAP')}", "Price level")]

    def loss(self, total: str) -> Equation:
        """Write the pricing loss, from a ``total`` in which VARIANCE stands for that of the gaps."""
        total = total.replace("VARIANCE", self.over_firms("*(GAP - mean_gap)^2"))
        return Equation(f"loss_ss + {self.in_unit}pricing_loss = {total}", "Dispersion and menu costs")

    def over_firms(self, factor: str, suffix: str = "") -> str:
        """Write the sum of each mass of firms times a ``factor`` in its GAP, at the nodes and at the reset point."""
        return " + ".join(mass + suffix + factor.replace("GAP", gap + suffix) for mass, gap in self._firms)
