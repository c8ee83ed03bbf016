"""The exact solution as a few stationary equations.

With x the thresholds relative to the price level, m = (1 - complementarity) mc, and d a difference:

    q = af q(+1) + bf (pinf(+1) + dm(+1))          x = m + cf q
    w = ab w(-1) + bb (dx + pinf)                  (0, fpa) = g x - cb w

The gains g sum to 1 and to 0 along their rows, so money is neutral in the long run at every order.

The states q sum up expected costs, and w the distribution of prices. af, bf, cf and ab, bb, cb are the matrices
of the forward and the backward side.
"""

from collections.abc import Sequence

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError, NoAnswerError, warn
from mcnk.base.numbers import checked_in_range, checked_integer
from mcnk.base.periods import length_in_years
from mcnk.blocks.block import Block
from mcnk.calibration.result import AnyCalibration
from mcnk.equations.meanings import MEANINGS
from mcnk.equations.system import Equation, System
from mcnk.linear import reduction
from mcnk.linear.kernels import FREQUENCY, PRICE_LEVEL, Kernels
from mcnk.linear.reduction import DEFAULT_TOLERANCE, MAX_ORDER, WORST_ERROR, Realisation
from mcnk.pricing.calvo import SLOPE_MEANING
from mcnk.pricing.model import PricingModel

EXPECTED_COSTS = "summary of expected costs"
_MEANINGS = MEANINGS | {
    **SLOPE_MEANING,
    "order": "states on each side",
    "error": "largest error of a response, as a share of its peak",
}


def exact_kernels(calibration: AnyCalibration, period: str) -> tuple[Kernels, float]:
    """Return the unreduced solution for a period, and the complementarity to use it with."""
    firms = calibration.firms
    return firms.kernels(length_in_years(period)), firms.settings.complementarity


def exact_block(
    calibration: AnyCalibration, period: str, order: int | None, tolerance: float | None
) -> Block:
    """Build the exact block of a given order, or of the smallest that meets a tolerance. Sectors share its states."""
    if order is not None and tolerance is not None:
        raise InputError("give either order or tolerance, not both: each decides the other.")
    if order is not None:
        order = checked_integer("order", order, 1, MAX_ORDER)
    allowed = DEFAULT_TOLERANCE if tolerance is None else checked_in_range("tolerance", tolerance, 1e-9, 1)

    reduced = reduction.reduce_to_states(*exact_kernels(calibration, period), allowed, order)
    states, error = reduced.order, reduced.error
    accuracy = f"its responses are off the unreduced solution's by at most {100 * error:.2g}% of their peak"
    if order is None and error > allowed:
        worst_response = max(reduced.errors, key=lambda name: reduced.errors[name])
        miss = (
            f"the exact block misses its tolerance of {100 * allowed:g}%: with {states} states {accuracy}, "
            f"worst for {worst_response}. More would only fit rounding noise."
        )
        if error > WORST_ERROR:
            raise NoAnswerError(f"{miss} Try another period, or accept that error with a larger --tolerance.")
        warn(miss)
    elif order is not None and states < order:
        warn(f"the exact block has {states} states a side, not {order}: more would only fit rounding noise.")

    firms, title = calibration.firms, f"Exact block, {period}ly, for {calibration.title}"
    coefficients = {"reference_slope": firms.reference_slope(period), "order": states, "error": error}
    note = f"The exact block has {states} states a side, and {accuracy}."
    return Block("exact", period, title, coefficients, (note,), _state_space_system(reduced, firms))


def _state_space_system(reduced: reduction.Reduction, firms: PricingModel) -> System:
    forward, backward, gains, _ = reduced
    text = MatrixText(complementarity=firms.settings.complementarity)
    q, w, m = state_names("q", forward), state_names("w", backward), "(1 - complementarity)*mc"

    named = list(firms.thresholds) if len(firms.thresholds) == len(forward.c) else []
    x = thresholds = [f"x_{name}" for name in named]
    x_growth = [f"({name} - {name}(-1) + pinf)" for name in x]
    threshold_sums = [m + text.weighted_sum(f"cf{k + 1}", forward.c[k], q) for k in range(len(named))]
    if not named:  # substitute them out, and let x stand for (m, q)
        x, loadings = [m, *q], threshold_loadings(forward)
        backward, gains = backward._replace(b=backward.b @ loadings), gains @ loadings
        # Like m, pinf enters every threshold's growth with a weight of 1, so it joins m's term alone.
        x_growth = ["((1 - complementarity)*(mc - mc(-1)) + pinf)", *(f"({name} - {name}(-1))" for name in q)]

    text.add_expected_costs(q, forward)
    for name, right in zip(named, threshold_sums, strict=True):
        text.add(f"x_{name}", right, f"{name.capitalize()} threshold")
    text.add_states(w, "(-1)", "b", backward, x_growth, "Distribution of prices")

    def aggregate(row: int) -> str:
        long_run = text.weighted_sum(f"g{row + 1}", gains[row], x)
        return long_run + text.weighted_sum(f"cb{row + 1}", backward.c[row], w, sign="-")

    text.add("0", aggregate(PRICE_LEVEL), "Price level")
    # Without trend inflation the flows out of the two barriers cancel exactly.
    has_trend = any(part.settings.trend_inflation and not part.trend_notes for _, part in firms.parts)
    text.add("fpa", aggregate(FREQUENCY) if has_trend else "", "Frequency of price adjustment")

    meanings = _MEANINGS | dict.fromkeys(q, EXPECTED_COSTS)
    meanings |= dict.fromkeys(w, "summary of the distribution of prices")
    meanings |= {f"x_{name}": f"the {name} threshold, relative to the price level" for name in named}
    return text.system(["fpa", *thresholds, *q, *w], meanings)


def state_names(letter: str, side: Realisation) -> list[str]:
    return [f"{letter}{k + 1}" for k in range(len(side.a))]


def threshold_loadings(forward: Realisation) -> Array:
    """Return the matrix from (m, q) to x."""
    return np.column_stack([np.ones(len(forward.c)), forward.c])


class MatrixText:
    """Equations written from matrices, whose entries become parameters."""

    def __init__(self, **parameters: float) -> None:
        self._parameters = parameters
        self._equations: list[Equation] = []

    def weighted_sum(self, prefix: str, row: Array, terms: Sequence[str], sign: str = "+") -> str:
        """Write a row times some terms, as " + af1_1*q1 + af1_2*q2" for the prefix af1. Zeros are left out."""
        text = ""
        for column, (value, term) in enumerate(zip(row, terms, strict=True), start=1):
            if value:
                self._parameters[f"{prefix}_{column}"] = float(value)
                text += f" {sign} {prefix}_{column}*{term}"
        return text

    def add(self, left: str, right: str, tag: str) -> None:
        """Add left = right, where ``right`` is a sum that may open with a plus sign, or be empty for 0."""
        self._equations.append(Equation(f"{left} = {right.removeprefix(' + ').strip() or 0}", tag))

    def add_states(
        self, names: list[str], date: str, letter: str, side: Realisation, inputs: list[str], tag: str
    ) -> None:
        """Add states = a states(date) + b inputs. ``letter`` names the matrices, as f does af and bf."""
        for k, name in enumerate(names):
            right = self.weighted_sum(f"a{letter}{k + 1}", side.a[k], [state + date for state in names])
            right += self.weighted_sum(f"b{letter}{k + 1}", side.b[k], inputs)
            self.add(name, right, f"{tag} {k + 1}")

    def add_expected_costs(self, q: list[str], forward: Realisation) -> None:
        nominal_m_growth = "(pinf(+1) + (1 - complementarity)*(mc(+1) - mc))"
        self.add_states(q, "(+1)", "f", forward, [nominal_m_growth], "Expected costs")

    def system(self, variables: list[str], meanings: dict[str, str]) -> System:
        return System(tuple(variables), tuple(self._equations), self._parameters, meanings=meanings)
