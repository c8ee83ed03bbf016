"""Whether a loss that holds the pricing loss has a minimum.

Under strong drift, prices pass on more than all of a slow swing in nominal cost, and the pricing loss is not convex.
Every feasible path is a sum of cycles of one frequency each, so the loss is convex if no cycle makes it negative.
"""

import math
from collections.abc import Mapping

import numpy as np

from mcnk.base.errors import NoAnswerError
from mcnk.economy.hosts.host import Host
from mcnk.economy.planner.constraints import constraining_rows, in_natural_units
from mcnk.economy.planner.loss import Loss
from mcnk.equations.rows import Rows
from mcnk.solvers.sparse import assemble_matrix, null_vector

_CYCLES = 150
_SLOWEST = 1  # times 1 - beta. Slower cycles cost so little that a block's own error could change the sign


def check_convex(loss: Loss, host: Host, rows: Rows, values: Mapping[str, float]) -> None:
    """Refuse a loss that some cycle of the movable ``rows`` makes negative, trying a grid of frequencies."""
    if not loss.pricing:
        return
    beta = host.firms.beta
    products = loss.products(host, values)  # the rest of the loss, as (variable, variable, weight)
    in_loss = {name for first, second, _ in products for name in (first, second)}
    in_loss |= {prefix + name for prefix in loss.pricing for name in ("pinf", "mc")}
    rows = constraining_rows(rows, valued=in_loss)
    if not rows:
        return
    rows, units = in_natural_units(rows)
    column_of = {name: k for k, name in enumerate(units)}
    term_rows, term_columns, term_shifts, term_slopes = [], [], [], []
    for k, row in enumerate(rows.values()):
        for symbol, slope in row.items():
            term_rows.append(k)
            term_columns.append(column_of[symbol.name])
            term_shifts.append(symbol.shift)  # 1 for a lead, and -1 for a lag
            term_slopes.append(slope)
    # Policy sets one variable, so each frequency should have one feasible cycle, up to its scale.
    has_one_degree_of_freedom = len(column_of) == len(rows) + 1
    if not has_one_degree_of_freedom:
        return  # the planner's own equations are then singular, and say so
    shifts, slopes = np.array(term_shifts), np.array(term_slopes)

    slowest = min(_SLOWEST * (1 - beta), 1.0)
    # In radians a period. Squaring an even grid puts more points among the slow cycles.
    frequencies = np.linspace(math.sqrt(slowest), math.sqrt(math.pi), _CYCLES) ** 2
    for frequency in frequencies:
        # On a cycle x(t) = amplitude * growth^t, which grows so that every period's discounted loss counts alike.
        growth = np.exp(1j * frequency) / math.sqrt(beta)
        constraints = assemble_matrix(
            term_rows, term_columns, slopes * growth**shifts, shape=(len(rows), len(column_of))
        )
        feasible_cycle = null_vector(constraints) * list(units.values())
        amplitude = dict.fromkeys(in_loss, 0j)  # a variable that no constraint holds stays still
        amplitude.update(zip(column_of, feasible_cycle.tolist(), strict=True))
        # The mean of a product x y over a cycle is in proportion to the real part of conjugate(x) y.
        loss_terms = [
            weight * amplitude[first].conjugate() * amplitude[second] for first, second, weight in products
        ]
        # The pricing loss is (elasticity/2) pinf(t) S(t), with S(t) = mc(t) + beta S(t+1) and S(t+1) = growth S(t).
        for prefix, weight in loss.pricing.items():
            inflation = amplitude[prefix + "pinf"]
            discounted_cost = amplitude[prefix + "mc"] / (1 - beta * growth)
            loss_terms.append(weight * host.firms.elasticity / 2 * inflation.conjugate() * discounted_cost)
        rounding = 1e-6 * sum(map(abs, loss_terms))  # a rule of thumb, since the terms may nearly cancel
        if sum(loss_terms).real < -rounding:
            raise NoAnswerError(
                f"the loss has no minimum: it is not convex, and a cycle of {2 * math.pi / frequency:,.0f} periods "
                f"lowers it without end. {_remedy(host)}"
            )


def _remedy(host: Host) -> str:
    if host.block.kind == "ped":  # the approximation of the exact block by one eigenfunction
        return "The PED's own error is enough to cause that, so use --block exact."
    return (
        "Under strong drift prices overshoot a lasting change in cost. Use a lower trend inflation, or weigh inflation "
        "yourself, with --weight or --loss."
    )
