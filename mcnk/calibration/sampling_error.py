"""The standard errors of moments, and their correlations."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError, for_message, unknown_name_error
from mcnk.base.numbers import checked_in_range


def checked_errors(errors: Any, values: Mapping[str, float]) -> dict[str, float]:
    """Read the standard errors of some moments. {second_regime: {frequency: x}}, or just {second_regime: x}, is
    second_frequency's."""
    if isinstance(errors, Mapping) and "second_regime" in errors:
        errors = dict(errors)
        regime = errors.pop("second_regime")
        regime = regime if isinstance(regime, Mapping) else {"frequency": regime}
        errors |= {f"second_{key}": error for key, error in regime.items()}
    checked, advice = {}, "Give it in the moment's own units."
    for name, error in _checked_mapping("standard_errors", errors, list(values)).items():
        # An error above twice the moment is taken for a mistake of units, unless the moment can be zero.
        largest = 1.0 if name.endswith(("trend_inflation", "share")) else 2 * values[name]
        checked[name] = checked_in_range(f"the standard error of {name}", error, 0, largest, advice)
    return checked


def correlation_matrix(names: list[str], pairs: Mapping[str, Mapping[str, float]]) -> Array:
    """Return the correlations of these moments as a matrix. ``pairs`` has each pair once, in either order."""
    given_once = np.array([[pairs.get(first, {}).get(second, 0.0) for second in names] for first in names])
    return np.eye(len(names)) + given_once + given_once.T


def checked_correlations(correlations: Any, names: list[str]) -> dict[str, dict[str, float]]:
    """Read {moment: {moment: correlation}}. Refuse a repeated pair, or values that no correlation matrix has."""
    pairs = {}
    for first, row in _checked_mapping("correlations", correlations, names).items():
        pairs[first] = {
            second: checked_in_range(f"the correlation of {first} and {second}", value, -1, 1)
            for second, value in _checked_mapping(f"correlations of {first}", row, names).items()
        }
    if any(first in pairs.get(second, {}) for first, row in pairs.items() for second in row):
        raise InputError("a correlation is given twice, or of a moment with itself. Give each pair once.")
    if pairs and np.linalg.eigvalsh(correlation_matrix(names, pairs)).min() < -1e-9:  # beyond rounding
        raise InputError(f"the correlations {for_message(pairs)} contradict each other.")
    return pairs


def _checked_mapping(what: str, table: Any, allowed: list[str]) -> Mapping[str, Any]:
    if not isinstance(table, Mapping):
        raise InputError(
            f"{what} is {for_message(table)}; it must be a table by moment, such as {{std: 0.001}}."
        )
    for key in table:
        if key not in allowed:
            raise unknown_name_error(f"key of {what}", key, allowed)
    return table
