"""One random history of a model whose draws reach its floor."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError, NoAnswerError, unknown_name_error, warn
from mcnk.economy.hosts.host import Host
from mcnk.economy.hosts.instrument import instrument_of
from mcnk.economy.hosts.roles import output_variable
from mcnk.economy.hosts.units import gap_unit, moves_as_its_log
from mcnk.economy.paths.bound_reach import ADVICE
from mcnk.economy.paths.floor import DEEPEST, HORIZON, MOST_RESCUED, Floor
from mcnk.equations.piecewise import steady_values

_MOST_PERIODS = 200_000


def check_only_bound_is_floor(host: Host, reached: int, periods: int) -> None:
    if host.planner or not host.has_floor or host.without_floor.has_bounds:
        raise NoAnswerError(
            f"these draws reach a bound, or lead people to expect it, in {reached:,} of {periods:,} periods with the "
            f"burn-in, and a first-order simulation would leave it out. {ADVICE}"
        )


def under_floor(
    host: Host, unit: float, names: Sequence[str], innovations: Array, burn_in: int, gap: str | None
) -> tuple[Array, dict[str, Any]]:
    """Return the path of some variables after the burn-in, and the periods at the floor and those rescued."""
    if len(innovations) > _MOST_PERIODS:
        raise InputError(
            f"this simulation has {len(innovations):,} periods with the burn-in; at a floor the limit is "
            f"{_MOST_PERIODS:,}. Run several, with other seeds."
        )
    if gap is not None and gap not in host.outputs:
        raise unknown_name_error("variable in gap", gap, host.outputs)
    levels = steady_values(host.system)
    gaps = [label for label, name in host.outputs.items() if moves_as_its_log(levels[name])]
    gap = gap or next(iter(output_variable(gaps)), "")
    floor = Floor(host.without_floor, *instrument_of(host), gap=host.outputs.get(gap))
    level = float(host.system.parameters["floor"])
    history = floor.simulate(innovations[:, None], names, level, DEEPEST / gap_unit(unit))
    is_rescued = history.is_rescued[burn_in:, 0]
    if is_rescued.any():
        problem = (
            f"in {is_rescued.sum():,} of {len(is_rescued):,} periods the floor leaves no path or lasts over {HORIZON} "
            f"periods{f', or takes {gap} down by over {DEEPEST:.0%}' if gap else ''}"
        )
        if is_rescued.mean() > MOST_RESCUED:
            raise NoAnswerError(f"{problem}. Use smaller shocks, a lower floor or a flatter Phillips curve.")
        warn(f"{problem}. The rate may go below it there, and attrs['periods_rescued'] lists them.")
    return history.paths[burn_in:, 0], {
        "periods_at_bound": np.flatnonzero(history.wedge[burn_in:, 0]).tolist(),
        "periods_rescued": np.flatnonzero(is_rescued).tolist(),
    }
