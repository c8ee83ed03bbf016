"""The exact solution as a few stationary equations.

With x the three thresholds relative to the price level, m = (1 - complementarity) mc, and d a difference:

    q = af q(+1) + bf (pinf(+1) + dm(+1))          x = m + cf q
    w = ab w(-1) + bb (dx + pinf)                  (0, fpa) = g x - cb w

The gains g sum to 1 and to 0 along their rows, so money is neutral in the long run at every order.

The thresholds are the two edges of the band of inaction and the reset price. The states q, on the forward side, sum
up expected costs; the states w, on the backward side, sum up the distribution of prices. The order is the number of
states a side. af, bf, cf and ab, bb, cb are the two sides' state-space matrices.

mc is real marginal cost, pinf inflation and fpa the frequency of price changes. The PED (primary eigenfunction
discretisation) is the two-equation approximation of the menu-cost model.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError, warn
from mcnk.base.numbers import checked_in_range, checked_integer
from mcnk.base.periods import length_in_years
from mcnk.blocks.block import Block
from mcnk.blocks.calvo import calvo_coefficients
from mcnk.blocks.ped import eigenvalue, why_slope_is_doubtful
from mcnk.calibration.result import AnyCalibration, Calibration, weighted_sectors
from mcnk.equations.meanings import MEANINGS
from mcnk.equations.system import Equation, System
from mcnk.exact.kernels import Kernels, discrete_time_kernels, pooled_kernels
from mcnk.exact.reduction import DEFAULT_TOLERANCE, MAX_ORDER, Reduction, reduce_to_states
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
    sectors = weighted_sectors(calibration)
    weights = [weight for weight, _ in sectors]
    parts = [
        discrete_time_kernels(transforms_of(sector.steady_state), length_in_years(period))
        for _, sector in sectors
    ]
    _, first = sectors[0]
    return pooled_kernels(parts, weights), first.parameters.complementarity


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
        order = checked_integer("order", order, 1, MAX_ORDER)
        orders = range(order, order + 1)
    goal = DEFAULT_TOLERANCE if tolerance is None else checked_in_range("tolerance", tolerance, 1e-9, 1)

    kernels, complementarity = exact_kernels(calibration, period)
    reduction = reduce_to_states(kernels, complementarity, orders, goal)
    reached = f"its responses are off the unreduced solution's by at most {100 * reduction.error:.2g}% of their peak"
    if order is None and reduction.error > goal:
        worst = max(reduction.errors, key=lambda name: reduction.errors[name])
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
        _sizing_doubt=why_slope_is_doubtful(calibration, period),
    )


def reference_slope(calibration: Calibration, period: str) -> float:
    """Return the PED's slope, by which a block with no single slope sizes the cost shock."""
    decay_rate = min(eigenvalue(calibration.steady_state, 2), _STEEPEST_DECAY / length_in_years(period))
    return calvo_coefficients(decay_rate, calibration.parameters.discount_rate, period)["slope"]


def _system(reduction: Reduction, complementarity: float, moves_frequency: bool) -> System:
    """Write the module's equations for q, x, w, the price level and fpa, with the matrices' entries as parameters.

    If ``moves_frequency`` is false, as without trend inflation, the last equation is fpa = 0.
    """
    forward, backward = reduction.forward, reduction.backward
    values: dict[str, float] = {"complementarity": complementarity}
    weighted = partial(_weighted_sum, values)
    q = [f"q{k + 1}" for k in range(len(forward.a))]
    w = [f"w{k + 1}" for k in range(len(backward.a))]
    target = "(1 - complementarity)*mc"
    target_growth = "(pinf(+1) + (1 - complementarity)*(mc(+1) - mc))"

    threshold_equations = []
    if len(forward.c) == len(THRESHOLDS):
        thresholds = [f"x_{name}" for name in THRESHOLDS]
        for k, name in enumerate(thresholds):
            right = target + weighted(f"cf{k + 1}", forward.c[k], q)
            threshold_equations.append(_equation(name, right, f"{THRESHOLDS[k].capitalize()} threshold"))
        x, bb, gains = thresholds, backward.b, reduction.gains
        x_growth = [f"({name} - {name}(-1) + pinf)" for name in x]
    else:  # each of several sectors has three thresholds, so substitute them out by x = m + cf q
        thresholds = []
        substitution = np.column_stack([np.ones(len(forward.c)), forward.c])
        x, bb, gains = [target, *q], backward.b @ substitution, reduction.gains @ substitution
        x_growth = ["((1 - complementarity)*(mc - mc(-1)) + pinf)"]
        x_growth += [f"({name} - {name}(-1))" for name in q]

    equations = []
    leads = [f"{name}(+1)" for name in q]
    for k, name in enumerate(q):
        right = weighted(f"af{k + 1}", forward.a[k], leads) + weighted(
            f"bf{k + 1}", forward.b[k], [target_growth]
        )
        equations.append(_equation(name, right, f"Expected costs {k + 1}"))
    equations += threshold_equations

    lags = [f"{name}(-1)" for name in w]
    for k, name in enumerate(w):
        right = weighted(f"ab{k + 1}", backward.a[k], lags) + weighted(f"bb{k + 1}", bb[k], x_growth)
        equations.append(_equation(name, right, f"Distribution of prices {k + 1}"))

    price_level = weighted("g1", gains[0], x) + weighted("cb1", backward.c[0], w, "-")
    equations.append(_equation("0", price_level, "Price level"))
    # Without trend inflation the flows out of the two barriers cancel exactly.
    frequency = (
        weighted("g2", gains[1], x) + weighted("cb2", backward.c[1], w, "-") if moves_frequency else ""
    )
    equations.append(_equation("fpa", frequency, "Frequency of price adjustment"))

    meanings = _MEANINGS | dict.fromkeys(q, "summary of expected costs")
    meanings |= dict.fromkeys(w, "summary of the distribution of prices")
    return System(("fpa", *thresholds, *q, *w), tuple(equations), values, meanings=meanings)


def _weighted_sum(
    values: dict[str, float], prefix: str, row: Array, terms: Sequence[str], sign: str = "+"
) -> str:
    """Write a row of a matrix times some terms. Each entry that is not zero joins ``values`` as a named parameter."""
    text = ""
    for column, (value, term) in enumerate(zip(row, terms, strict=True), 1):
        if value:
            values[f"{prefix}_{column}"] = float(value)
            text += f" {sign} {prefix}_{column}*{term}"
    return text


def _equation(left: str, right: str, tag: str) -> Equation:
    right = right.removeprefix(" + ").strip() or "0"
    return Equation(f"{left} = {right}", tag)
