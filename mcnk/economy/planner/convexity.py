"""Whether a loss that holds the pricing loss has a minimum.

Under strong drift, prices pass on more than all of a slow swing in nominal cost, and the pricing loss is not
convex. Every feasible path is a sum of cycles, so the loss is convex if no cycle makes it negative.

The pricing loss is the welfare cost of price dispersion and menu costs. Drift is trend inflation, and a cycle is a path
on which all variables swing at one frequency.
"""

import math
from collections.abc import Mapping

import numpy as np

from mcnk.base.errors import NoAnswerError
from mcnk.economy.hosts.host import Host
from mcnk.economy.planner.constraints import constraining_rows, names_of
from mcnk.economy.planner.loss import Loss
from mcnk.equations.rows import Rows
from mcnk.solvers.sparse import assemble_matrix, null_vector

_CYCLES = 150
_SLOWEST = 1  # times 1 - beta. Slower cycles cost so little that a block's own error could change the sign


def check_convex(loss: Loss, host: Host, rows: Rows, values: Mapping[str, float]) -> None:
    """Refuse a loss that some feasible cycle makes negative, trying a grid of frequencies.

    ``rows`` are the linearised equations that policy can move, and ``values`` the parameters of the economy ``host``.
    """
    if not loss.pricing:
        return
    beta, products = host.firms.beta, loss.products(host, values)
    valued = {name for first, second, _ in products for name in (first, second)}
    valued |= {prefix + port for prefix in loss.pricing for port in ("pinf", "mc")}
    rows = constraining_rows(rows, valued)
    column = {name: k for k, name in enumerate(sorted(names_of(*rows.values())))}
    terms = [(k, symbol, value) for k, row in enumerate(rows.values()) for symbol, value in row.items()]
    if not terms or len(column) != len(rows) + 1:
        return  # the planner's own equations are then singular, and say so
    places = [k for k, _, _ in terms], [column[symbol.name] for _, symbol, _ in terms]
    shifts, slopes = (
        np.array([symbol.shift for _, symbol, _ in terms]),
        np.array([value for *_, value in terms]),
    )

    slowest = min(_SLOWEST * (1 - beta), 1.0)
    for frequency in np.linspace(math.sqrt(slowest), math.sqrt(math.pi), _CYCLES) ** 2:
        growth = np.exp(1j * frequency) / math.sqrt(beta)  # so that every period counts alike
        amplitudes = null_vector(assemble_matrix(*places, slopes * growth**shifts, (len(rows), len(column))))
        cycle = dict.fromkeys(valued, 0j) | dict(zip(column, amplitudes.tolist(), strict=True))
        parts = [weight * cycle[first].conjugate() * cycle[second] for first, second, weight in products]
        for prefix, weight in loss.pricing.items():
            future_cost = cycle[prefix + "mc"] / (1 - beta * growth)
            parts.append(
                weight * host.firms.elasticity / 2 * cycle[prefix + "pinf"].conjugate() * future_cost
            )
        if sum(parts).real < -1e-6 * sum(map(abs, parts)):
            raise NoAnswerError(
                f"the loss has no minimum: it is not convex, and a cycle of {2 * math.pi / frequency:,.0f} periods "
                f"lowers it without end. {_remedy(host)}"
            )


def _remedy(host: Host) -> str:
    if host.block.kind == "ped":
        return "The PED's own error is enough to cause that, so use --block exact."
    return (
        "Under strong drift prices overshoot a lasting change in cost. Use a lower trend inflation, or weigh inflation "
        "yourself, with --weight or --loss."
    )
