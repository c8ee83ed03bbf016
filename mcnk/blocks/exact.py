"""The exact solution as a few stationary equations.

With x the thresholds relative to the price level, m = (1 - complementarity) mc, and d a difference:

    q = af q(+1) + bf (pinf(+1) + dm(+1))          x = m + cf q
    w = ab w(-1) + bb (dx + pinf)                  (0, fpa) = g x - cb w

The gains g sum to 1 and to 0 along their rows, so money is neutral in the long run at every order.

The states q sum up expected costs, and w the distribution of prices. af, bf, cf and ab, bb, cb are the matrices
of the forward and the backward side.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError, NoAnswerError, warn
from mcnk.base.numbers import checked_in_range, checked_integer
from mcnk.base.periods import length_in_years
from mcnk.blocks.block import Block
from mcnk.calibration.result import AnyCalibration
from mcnk.equations.meanings import MEANINGS
from mcnk.equations.system import Equation, System
from mcnk.linear.kernels import Kernels
from mcnk.linear.reduction import (
    DEFAULT_TOLERANCE,
    MAX_ORDER,
    WORST_ERROR,
    Realisation,
    Reduction,
    reduce_to_states,
)
from mcnk.pricing.calvo import SLOPE_MEANING
from mcnk.pricing.model import PricingModel

_MEANINGS = MEANINGS | {
    **SLOPE_MEANING,
    "order": "states on each side",
    "error": "largest error of a response, as a share of its peak",
}


def exact_kernels(calibration: AnyCalibration, period: str) -> tuple[Kernels, float]:
    """Return the unreduced solution for a period, and the complementarity to use it with."""
    firms = calibration.firms
    return firms.kernels(length_in_years(period)), firms.settings.complementarity


def exact_reduction(
    calibration: AnyCalibration, period: str, order: int | None, tolerance: float | None
) -> Reduction:
    """Return the smallest state-space form that is accurate enough or, failing that, the most accurate."""
    orders = range(order, order + 1) if order else range(1, 1 + MAX_ORDER)
    return reduce_to_states(*exact_kernels(calibration, period), orders, tolerance or DEFAULT_TOLERANCE)


def exact_block(
    calibration: AnyCalibration, period: str, order: int | None, tolerance: float | None
) -> Block:
    """Build the exact block of a given order, or of the smallest that meets a tolerance. Sectors share its states."""
    if order is not None and tolerance is not None:
        raise InputError("give either order or tolerance, not both: each decides the other.")
    if order is not None:
        order = checked_integer("order", order, 1, MAX_ORDER)
    allowed_error = DEFAULT_TOLERANCE
    if tolerance is not None:
        allowed_error = checked_in_range("tolerance", tolerance, low=1e-9, high=1)

    reduction = exact_reduction(calibration, period, order, allowed_error)
    accuracy_text = (
        "its responses are off the unreduced solution's "
        f"by at most {100 * reduction.error:.2g}% of their peak"
    )
    if order is None and reduction.error > allowed_error:
        worst_response = max(reduction.errors, key=lambda name: reduction.errors[name])
        miss = (
            f"the exact block misses its tolerance of {100 * allowed_error:g}%: "
            f"with {reduction.order} states {accuracy_text}, worst for {worst_response}. "
            "More would only fit rounding noise."
        )
        if reduction.error > WORST_ERROR:
            raise NoAnswerError(f"{miss} Try another period, or accept that error with a larger --tolerance.")
        warn(miss)
    elif order is not None and reduction.order < order:
        warn(
            f"the exact block has {reduction.order} states a side, not {order}: more would only fit rounding noise."
        )

    slope = calibration.firms.reference_slope(period)
    return Block(
        kind="exact",
        period=period,
        title=f"Exact block, {period}ly, for {calibration.title}",
        coefficients={"reference_slope": slope, "order": reduction.order, "error": reduction.error},
        notes=(f"The exact block has {reduction.order} states a side, and {accuracy_text}.",),
        _system=_state_space_system(reduction, calibration.firms),
    )


def _state_space_system(reduction: Reduction, firms: PricingModel) -> System:
    """Write the module's equations for q, x, w, the price level and fpa, with the matrices' entries as parameters."""
    forward, backward = reduction.forward, reduction.backward
    parameters: dict[str, float] = {"complementarity": firms.settings.complementarity}
    write_sum = partial(write_weighted_sum, parameters)  # each call adds its coefficients to ``parameters``
    q = [f"q{k + 1}" for k in range(len(forward.a))]
    w = [f"w{k + 1}" for k in range(len(backward.a))]
    m = "(1 - complementarity)*mc"

    # x = m + cf q
    threshold_equations = []
    are_all_named = len(firms.thresholds) == len(forward.c)
    thresholds = [f"x_{name}" for name in firms.thresholds] if are_all_named else []
    if thresholds:
        for k, name in enumerate(firms.thresholds):
            right = m + write_sum(f"cf{k + 1}", forward.c[k], q)
            threshold_equations.append(
                equation_from_sum(f"x_{name}", right, f"{name.capitalize()} threshold")
            )
        x = thresholds
        bb = backward.b
        gains = reduction.gains
        x_growth = [f"({name} - {name}(-1) + pinf)" for name in x]
    else:  # substitute them out, and let x stand for (m, q)
        substitution = np.column_stack([np.ones(len(forward.c)), forward.c])
        x = [m, *q]
        bb = backward.b @ substitution
        gains = reduction.gains @ substitution
        # Like m, pinf enters every threshold's growth with a weight of 1, so it joins m's term alone.
        x_growth = ["((1 - complementarity)*(mc - mc(-1)) + pinf)"]
        x_growth += [f"({name} - {name}(-1))" for name in q]

    equations = expected_costs(parameters, forward, q)
    equations += threshold_equations

    # w = ab w(-1) + bb (dx + pinf)
    lags = [f"{name}(-1)" for name in w]
    for k, name in enumerate(w):
        right = write_sum(f"ab{k + 1}", backward.a[k], lags)
        right += write_sum(f"bb{k + 1}", bb[k], x_growth)
        equations.append(equation_from_sum(name, right, f"Distribution of prices {k + 1}"))

    # (0, fpa) = g x - cb w
    price_level = write_sum("g1", gains[0], x) + write_sum("cb1", backward.c[0], w, sign="-")
    equations.append(equation_from_sum("0", price_level, "Price level"))
    frequency = ""  # without trend inflation the flows out of the two barriers cancel exactly
    if any(part.settings.trend_inflation and not part.trend_notes for _, part in firms.parts):
        frequency = write_sum("g2", gains[1], x) + write_sum("cb2", backward.c[1], w, sign="-")
    equations.append(equation_from_sum("fpa", frequency, "Frequency of price adjustment"))

    meanings = _MEANINGS | {
        f"x_{name}": f"the {name} threshold, relative to the price level" for name in firms.thresholds
    }
    meanings |= dict.fromkeys(q, "summary of expected costs")
    meanings |= dict.fromkeys(w, "summary of the distribution of prices")
    return System(("fpa", *thresholds, *q, *w), tuple(equations), parameters, meanings=meanings)


def expected_costs(parameters: dict[str, float], forward: Realisation, q: Sequence[str]) -> list[Equation]:
    """Write q = af q(+1) + bf (pinf(+1) + dm(+1)), and add the matrices' entries to ``parameters``."""
    next_nominal_m_growth = "(pinf(+1) + (1 - complementarity)*(mc(+1) - mc))"
    equations = []
    for k, name in enumerate(q):
        right = write_weighted_sum(parameters, f"af{k + 1}", forward.a[k], [f"{state}(+1)" for state in q])
        right += write_weighted_sum(parameters, f"bf{k + 1}", forward.b[k], [next_nominal_m_growth])
        equations.append(equation_from_sum(name, right, f"Expected costs {k + 1}"))
    return equations


def write_weighted_sum(
    parameters: dict[str, float], prefix: str, row: Array, terms: Sequence[str], sign: str = "+"
) -> str:
    """Write a row of a matrix times some terms, as " + af1_1*q1 + af1_2*q2" for the prefix af1.

    Each entry is added to ``parameters`` under the name that the text gives it. Zeros are left out.
    """
    text = ""
    for column, (value, term) in enumerate(zip(row, terms, strict=True), start=1):
        if value:
            parameters[f"{prefix}_{column}"] = float(value)
            text += f" {sign} {prefix}_{column}*{term}"
    return text


def equation_from_sum(left: str, right: str, tag: str) -> Equation:
    """Write left = right, where ``right`` is a sum that may open with a plus sign, or be empty for 0."""
    right = right.removeprefix(" + ").strip() or "0"
    return Equation(f"{left} = {right}", tag)
