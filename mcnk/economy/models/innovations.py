"""Check the shocks and sizes that a user names, and turn them into innovations by period and shock."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mcnk.base.arrays import Array, checked_array
from mcnk.base.errors import InputError, for_message, unknown_name_error
from mcnk.base.numbers import checked_in_range
from mcnk.economy.hosts.host import Host


def shock_position(host: Host, shock: str) -> int:
    """Return a shock's place among the shocks, given its label, such as "cost", or its name, "e_cost"."""
    for names in (list(host.shocks), list(host.shocks.values())):
        if shock in names:
            return names.index(shock)
    raise unknown_name_error("shock", shock, host.shocks)


def checked_innovation(host: Host, stds: Array, shock: str, size: float | None) -> tuple[int, float]:
    """Return a shock's position and its size, one standard deviation by default, and give any warning about it."""
    position = shock_position(host, shock)
    host.warn_of_shock(list(host.shocks)[position])
    if size is not None:
        return position, checked_in_range("size", size, low=-1e9, high=1e9)
    if stds[position] == 0:
        raise InputError(f"the shock {shock} has a standard deviation of 0, so give it a size.")
    return position, float(stds[position])


def innovation_table(host: Host, innovations: Mapping[str, Any], longest: int) -> Array:
    """Check a scenario, given as {shock: innovations by period}, and return an array by period and shock."""
    given = dict(innovations.items()) if hasattr(innovations, "items") else {}
    if not given:
        raise InputError(
            f"innovations is {for_message(innovations)}; it must give a list by period for some shocks."
        )
    columns = {
        shock_position(host, str(name)): checked_array(str(name), given[name], longest) for name in given
    }
    if len(columns) < len(given):
        raise InputError(f"the scenario names one shock twice, among {', '.join(map(str, given))}.")
    table = np.zeros((max(map(len, columns.values())), len(host.shocks)))
    for position, column in columns.items():
        table[: len(column), position] = column
    return table
