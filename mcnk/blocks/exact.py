"""The exact solution as a few stationary equations.

With x the three thresholds relative to the price level, m = (1 - complementarity) mc, and d a difference:

    q = af q(+1) + bf (pinf(+1) + dm(+1))          x = m + cf q
    w = ab w(-1) + bb (dx + pinf)                  (0, fpa) = g x - cb w

The gains g sum to 1 and to 0 along their rows, so money is neutral in the long run at every order.
"""

import math
from collections.abc import Sequence

import numpy as np

from mcnk.base.errors import InputError, warn
from mcnk.base.numbers import Array, whole, within
from mcnk.base.periods import years
from mcnk.blocks.block import Block
from mcnk.blocks.calvo import calvo_coefficients
from mcnk.blocks.ped import eigenvalue
from mcnk.calibration.result import AnyCalibration, Calibration, weighted_sectors
from mcnk.equations.meanings import MEANINGS
from mcnk.equations.system import Equation, System
from mcnk.exact.kernels import Kernels, per_period, pooled
from mcnk.exact.reduction import DEFAULT_TOLERANCE, MAX_ORDER, Reduction, reduce
from mcnk.exact.transforms import THRESHOLDS, transforms_of

SLOPE_MEANING = {"reference_slope": "the PED's slope, which only sizes the cost shock"}
_MEANINGS = MEANINGS | {
    **SLOPE_MEANING,
    "order": "states on each side",
    "error": "largest error of a response, as a share of its peak",
    **{f"x_{name}": f"the {name} threshold, relative to the price level" for name in THRESHOLDS},
}
_STEEPEST_DECAY = 20.0  # per period; past it the PED's slope is just a huge number


def exact_kernels(calibration: AnyCalibration, period: str) -> tuple[Kernels, float]:
    """Return the unreduced solution for a period, and the complementarity to use it with."""
    weights, sectors = zip(*weighted_sectors(calibration), strict=True)
    parts = [per_period(transforms_of(sector.steady_state), years(period)) for sector in sectors]
    return pooled(parts, weights), sectors[0].parameters.complementarity


def exact_block(
    calibration: AnyCalibration, period: str, order: int | None, tolerance: float | None
) -> Block:
    """Build the exact block of a given order, or of the smallest that meets a tolerance.

    Sectors share its states, so its size does not grow with their number.
    """
    if order is not None and tolerance is not None:
        raise InputError("give either order or tolerance, not both: each decides the other.")
    if order is None:
        orders = range(1, 1 + MAX_ORDER)
    else:
        orders = range(order := whole("order", order, 1, MAX_ORDER), order + 1)
    goal = DEFAULT_TOLERANCE if tolerance is None else within("tolerance", tolerance, 1e-9, 1)

    kernels, complementarity = exact_kernels(calibration, period)
    reduction = reduce(kernels, complementarity, orders, goal)
    reached = f"its responses are off the unreduced solution's by at most {100 * reduction.error:.2g}% of their peak"
    if order is None and reduction.error > goal:
        worst = max(reduction.errors, key=reduction.errors.__getitem__)
        warn(
            f"the exact block misses its tolerance of {100 * goal:g}%: "
            f"with {reduction.order} states {reached}, worst for {worst}. More would only fit rounding noise."
        )
    elif order is not None and reduction.order < order:
        warn(
            f"the exact block has {reduction.order} states a side, not {order}: more would only fit rounding noise."
        )

    sectors = weighted_sectors(calibration)
    slope = math.prod(reference_slope(sector, period) ** weight for weight, sector in sectors)
    moves_frequency = any(sector.parameters.trend_inflation for _, sector in sectors)
    return Block(
        "exact",
        period,
        f"Exact block, {period}ly, for {calibration.title}",
        {"reference_slope": slope, "order": reduction.order, "error": reduction.error},
        (f"The exact block has {reduction.order} states a side, and {reached}.",),
        _system(reduction, complementarity, moves_frequency),
    )


def reference_slope(calibration: Calibration, period: str) -> float:
    """Return the PED's slope, by which a block with no single slope sizes the cost shock."""
    decay_rate = min(eigenvalue(calibration.steady_state, 2), _STEEPEST_DECAY / years(period))
    return calvo_coefficients(decay_rate, calibration.parameters.discount_rate, period)["slope"]


def _system(reduction: Reduction, complementarity: float, moves_frequency: bool) -> System:
    values: dict[str, float] = {"complementarity": complementarity}

    def weighted(prefix: str, row: Array, terms: Sequence[str], sign: str = "+") -> str:
        """Write a row of a matrix times some terms, with a named parameter for each entry that is not zero."""
        text = ""
        for column, (value, term) in enumerate(zip(row, terms, strict=True), 1):
            if value:
                values[f"{prefix}_{column}"] = float(value)
                text += f" {sign} {prefix}_{column}*{term}"
        return text

    def equation(left: str, right: str, tag: str) -> Equation:
        return Equation(f"{left} = {right.removeprefix(' + ').strip() or 0}", tag)

    ahead, behind = reduction.forward, reduction.backward
    x = [f"x_{name}" for name in THRESHOLDS]
    q, w = (
        [f"{letter}{k + 1}" for k in range(len(side.a))] for letter, side in (("q", ahead), ("w", behind))
    )
    target_growth = ["(pinf(+1) + (1 - complementarity)*(mc(+1) - mc))"]
    threshold_growth = [f"({name} - {name}(-1) + pinf)" for name in x]

    thresholds = [
        equation(
            name,
            "(1 - complementarity)*mc" + weighted(f"cf{k + 1}", ahead.c[k], q),
            f"{THRESHOLDS[k].capitalize()} threshold",
        )
        for k, name in enumerate(x)
        if len(ahead.c) == len(x)
    ]
    inputs, gains = behind.b, reduction.gains
    if not thresholds:  # each sector has three, so substitute them out
        mix = np.column_stack([np.ones(len(ahead.c)), ahead.c])
        inputs, gains, x = inputs @ mix, gains @ mix, ["(1 - complementarity)*mc", *q]
        threshold_growth = [
            "((1 - complementarity)*(mc - mc(-1)) + pinf)",
            *(f"({name} - {name}(-1))" for name in q),
        ]

    equations = []
    for k, name in enumerate(q):
        right = weighted(f"af{k + 1}", ahead.a[k], [f"{v}(+1)" for v in q]) + weighted(
            f"bf{k + 1}", ahead.b[k], target_growth
        )
        equations.append(equation(name, right, f"Expected costs {k + 1}"))
    equations += thresholds
    for k, name in enumerate(w):
        right = weighted(f"ab{k + 1}", behind.a[k], [f"{v}(-1)" for v in w]) + weighted(
            f"bb{k + 1}", inputs[k], threshold_growth
        )
        equations.append(equation(name, right, f"Distribution of prices {k + 1}"))
    equations.append(
        equation("0", weighted("g1", gains[0], x) + weighted("cb1", behind.c[0], w, "-"), "Price level")
    )
    # Without trend inflation the flows out of the two barriers cancel exactly.
    frequency = weighted("g2", gains[1], x) + weighted("cb2", behind.c[1], w, "-") if moves_frequency else ""
    equations.append(equation("fpa", frequency, "Frequency of price adjustment"))

    meanings = dict.fromkeys(q, "summary of expected costs") | dict.fromkeys(
        w, "summary of the distribution of prices"
    )
    return System(
        ("fpa", *x[: len(thresholds)], *q, *w), tuple(equations), values, meanings=_MEANINGS | meanings
    )
