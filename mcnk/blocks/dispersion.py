"""A block's own price dispersion, for a host in which dispersion costs output.

Its log moves by elasticity/2 times the variance of the price gaps. To first order, with x the thresholds relative to
the price level and d a difference, that takes a few states v of its own, as the exact block's price level does:

    v = av v(-1) + bv (dx + pinf)          dispersion = gv x - cv v
"""

from functools import partial

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.periods import length_in_years
from mcnk.blocks.block import Block
from mcnk.blocks.exact import (
    equation_from_sum,
    exact_reduction,
    expected_costs,
    write_weighted_sum,
)
from mcnk.equations.system import Equation, System
from mcnk.linear.reduction import DEFAULT_TOLERANCE, realise_tail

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
    # Without a trend, dispersion does not move to first order.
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
    parameters: dict[str, float] = {}
    menu_costs = write_weighted_sum(parameters, "fpa_cost", np.array(costs), terms, sign="-")
    equation = Equation(f"dispersion = pricing_loss{menu_costs}", _TAG)
    return System(("dispersion",), (equation,), parameters, meanings=_MEANINGS)


def _from_thresholds(block: Block) -> System:
    """Write the module's equations, with the exact kernel driven by the firms' thresholds."""
    gains, tail = block.calibration.firms.dispersion_response(length_in_years(block.period))
    order, tolerance = block.options["order"], block.options["tolerance"] or DEFAULT_TOLERANCE
    system, terms, loadings, common = _thresholds(block, tolerance)
    x, last_x = ([term.format(date) for term in terms] for date in ("", "(-1)"))
    # Under a given order the size is fixed here too, so that results do not jump between nearby calibrations.
    fit = realise_tail(tail @ loadings, common, tolerance, order and order + 2)

    parameters: dict[str, float] = {}
    write_sum = partial(write_weighted_sum, parameters)
    v = [f"v{k + 1}" for k in range(len(fit.a))]
    growth = [
        f"({now} - {last}{' + pinf' if moves else ''})"
        for now, last, moves in zip(x, last_x, common, strict=True)
    ]
    equations = []
    for k, name in enumerate(v):
        right = write_sum(f"av{k + 1}", fit.a[k], [f"{state}(-1)" for state in v])
        right += write_sum(f"bv{k + 1}", fit.b[k], growth)
        equations.append(equation_from_sum(name, right, f"Spread of prices {k + 1}"))
    right = write_sum("gv", gains @ loadings, x) + write_sum("cv", fit.c[0], v, sign="-")
    equations.append(equation_from_sum("dispersion", right, _TAG))
    meanings = _MEANINGS | dict.fromkeys(v, "summary of the spread of prices")
    return system + System(("dispersion", *v), tuple(equations), parameters, meanings=meanings)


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
    calibration = block.calibration
    forward = exact_reduction(calibration, block.period, None, tolerance).forward
    q = [f"q{k + 1}" for k in range(len(forward.a))]
    parameters = {"complementarity": calibration.firms.settings.complementarity}
    equations = expected_costs(parameters, forward, q)
    system = System(
        tuple(q), tuple(equations), parameters, meanings=dict.fromkeys(q, "summary of expected costs")
    )
    terms = ["(1 - v_complementarity)*mc{}", *(f"v_{name}{{}}" for name in q)]
    return (
        system.prefixed("v_", _TAG),
        terms,
        np.column_stack([np.ones(len(forward.c)), forward.c]),
        np.eye(len(terms))[0],
    )
