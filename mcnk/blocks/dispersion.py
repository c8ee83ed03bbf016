"""A block's own price dispersion, for a host in which dispersion costs output.

Its log moves by elasticity/2 times the variance of the price gaps. To first order, with x the thresholds relative to
the price level and d a difference, that takes a few states v of its own, as the exact block's price level does:

    v = av v(-1) + bv (dx + pinf)          dispersion = gv x - cv v
"""

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.numbers import checked_number
from mcnk.base.periods import length_in_years
from mcnk.blocks.block import Block
from mcnk.blocks.exact import EXPECTED_COSTS, MatrixText, exact_kernels, state_names, threshold_loadings
from mcnk.equations.system import Equation, System
from mcnk.linear.reduction import DEFAULT_TOLERANCE, realise_tail, reduce_to_states

_TAG = "Price dispersion"
_MEANINGS = {"dispersion": "log price dispersion, deviation from steady state"}


def with_dispersion(block: Block) -> System:
    """Return the block's system with one more variable, ``dispersion``: the deviation of its log, in the units of
    inflation.

    It is 0 for the Calvo block, whose curve is that of prices indexed to the trend, and for any linear block without
    trend inflation: a small shock then widens the gaps on one side as much as it narrows them on the other.
    """
    system = block.system
    if block.kind == "nonlinear":
        return system + _from_pricing_loss(block)
    if block.kind != "calvo" and any(
        part.settings.trend_inflation for _, part in block.calibration.firms.parts
    ):
        return system + _from_thresholds(block)
    return system + System(("dispersion",), (Equation("dispersion = 0", _TAG),), meanings=_MEANINGS)


def _from_pricing_loss(block: Block) -> System:
    """Take the menu costs out of the nonlinear block's loss. Unless the firms report them, they are in proportion to
    the frequency."""
    variables = block.system.variables
    prefixes = [name.removesuffix("fpa") for name in variables if name.endswith("_fpa")] or [""]  # by sector
    costs, terms = [], []
    for prefix, (weight, firms) in zip(prefixes, block.calibration.firms.parts, strict=True):
        are_reported = f"{prefix}menu_costs" in variables
        costs.append(weight if are_reported else weight * firms.cost_of_change)
        terms.append(prefix + ("menu_costs" if are_reported else "fpa"))
    text = MatrixText()
    text.add("dispersion", "pricing_loss" + text.weighted_sum("fpa_cost", np.array(costs), terms, "-"), _TAG)
    return text.system(["dispersion"], _MEANINGS)


def _from_thresholds(block: Block) -> System:
    """Write the module's equations, with the exact kernel driven by the firms' thresholds."""
    gains, tail = block.calibration.firms.dispersion_response(length_in_years(block.period))
    order = int(checked_number("order", block.options["order"] or 0))  # options are kept as they were typed
    tolerance = checked_number("tolerance", block.options["tolerance"] or DEFAULT_TOLERANCE)
    system, terms, loadings, common = _thresholds(block, tolerance)
    x, last_x = ([term.format(date) for term in terms] for date in ("", "(-1)"))
    # Under a given order the size is fixed here too, so that results do not jump between nearby calibrations.
    fit = realise_tail(tail @ loadings, common, tolerance, order and order + 2)

    text, v = MatrixText(), state_names("v", fit)
    growth = [f"({x[k]} - {last_x[k]}{' + pinf' if moves else ''})" for k, moves in enumerate(common)]
    text.add_states(v, "(-1)", "v", fit, growth, "Spread of prices")
    right = text.weighted_sum("gv", gains @ loadings, x) + text.weighted_sum("cv", fit.c[0], v, sign="-")
    text.add("dispersion", right, _TAG)
    meanings = _MEANINGS | dict.fromkeys(v, "summary of the spread of prices")
    return system + text.system(["dispersion", *v], meanings)


def _thresholds(block: Block, tolerance: float) -> tuple[System, list[str], Array, Array]:
    """Return every sector's thresholds, relative to the aggregate price, as a matrix times some terms.

    The items are any further equations; the terms, with {} for a date; the matrix; and the terms' values, 1 or 0, that
    move all thresholds by one.
    """
    own = [f"x_{name}" for name in block.calibration.firms.thresholds]
    if own and own[0] in block.system.variables:
        return System((), ()), [name + "{}" for name in own], np.eye(len(own)), np.ones(len(own))
    # Dispersion turns on how the thresholds move apart, which the PED leaves out. So it takes the exact ones for its
    # path of cost, x = m + cf q, and so do sectors.
    kernels, complementarity = exact_kernels(block.calibration, block.period)
    forward = reduce_to_states(kernels, complementarity, tolerance).forward
    text, q = MatrixText(complementarity=complementarity), state_names("q", forward)
    text.add_expected_costs(q, forward)
    system = text.system(q, dict.fromkeys(q, EXPECTED_COSTS)).prefixed("v_", _TAG)
    terms = ["(1 - v_complementarity)*mc{}", *(f"v_{name}{{}}" for name in q)]
    return system, terms, threshold_loadings(forward), np.eye(len(terms))[0]
