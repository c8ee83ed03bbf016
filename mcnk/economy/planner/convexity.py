"""Whether a loss that holds the pricing loss has a minimum.

Under strong drift, prices pass on more than all of a slow swing in nominal cost, and the pricing loss is not convex.
Every feasible path is a sum of cycles of one frequency each, so the loss is convex if no cycle makes it negative.
"""

import math
from collections.abc import Mapping

import numpy as np

from mcnk.base.errors import NoAnswerError
from mcnk.economy.hosts.host import Host
from mcnk.economy.planner.constraints import constraining_rows, in_natural_units, names_of, terms_of
from mcnk.economy.planner.loss import Loss
from mcnk.equations.rows import Rows
from mcnk.solvers.sparse import assemble_matrix, null_vector

_CYCLES = 150
_SLOWEST = 1  # times 1 - beta. Slower cycles cost so little that a block's own error could change the sign
_PED_REMEDY = "The PED's own error is enough to cause that, so use --block exact."
_REMEDY = (
    "Under strong drift prices overshoot a lasting change in cost. Use a lower trend inflation, or weigh inflation "
    "yourself, with --weight or --loss."
)


def check_convex(loss: Loss, host: Host, rows: Rows, values: Mapping[str, float]) -> None:
    """Refuse a loss that some cycle of the movable ``rows`` makes negative, trying a grid of frequencies."""
    if not loss.pricing:
        return
    (beta, elasticity, _), products = host.firms, loss.products(host, values)
    in_loss = {name for first, second, _ in products for name in (first, second)}
    in_loss |= {prefix + name for prefix in loss.pricing for name in ("pinf", "mc")}
    rows = constraining_rows(rows, valued=in_loss)
    # Policy sets one variable, so each frequency should have one feasible cycle, up to its scale.
    if not rows or len(names_of(*rows.values())) != len(rows) + 1:
        return  # the planner's own equations are then singular, and say so
    rows, units = in_natural_units(rows)
    (in_rows, in_columns), shifts, slopes = terms_of(rows, units)

    slowest = min(_SLOWEST * (1 - beta), 1.0)
    # In radians a period. Squaring an even grid puts more points among the slow cycles.
    for frequency in np.linspace(math.sqrt(slowest), math.sqrt(math.pi), _CYCLES) ** 2:
        # On a cycle x(t) = amplitude * growth^t, which grows so that every period's discounted loss counts alike.
        growth = np.exp(1j * frequency) / math.sqrt(beta)
        constraints = assemble_matrix(in_rows, in_columns, slopes * growth**shifts, (len(rows), len(units)))
        feasible_cycle = null_vector(constraints) * list(units.values())
        amplitude = dict.fromkeys(in_loss, 0j)  # a variable that no constraint holds stays still
        amplitude.update(zip(units, feasible_cycle.tolist(), strict=True))
        # The mean of a product x y over a cycle is in proportion to the real part of conjugate(x) y.
        terms = [weight * amplitude[x].conjugate() * amplitude[y] for x, y, weight in products]
        # The pricing loss is (elasticity/2) pinf(t) S(t), with S(t) = mc(t) + beta S(t+1) and S(t+1) = growth S(t).
        for prefix, weight in loss.pricing.items():
            discounted_cost = amplitude[prefix + "mc"] / (1 - beta * growth)
            terms.append(weight * elasticity / 2 * amplitude[prefix + "pinf"].conjugate() * discounted_cost)
        rounding = 1e-6 * sum(map(abs, terms))  # since the terms may nearly cancel
        if sum(terms).real < -rounding:
            raise NoAnswerError(
                f"the loss has no minimum: it is not convex, and a cycle of {2 * math.pi / frequency:,.0f} periods "
                f"lowers it without end. {_PED_REMEDY if host.block.kind == 'ped' else _REMEDY}"
            )
