"""Choose rows by the values in some columns."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from mcnk.base.errors import InputError, for_message

# One or more values for each of some columns.
Values: TypeAlias = Mapping[str, Any]


def texts_by_column(option: str, given: Values | None) -> dict[str, list[str]]:
    if not isinstance(given, Mapping | None):
        raise InputError(f"{option} is {for_message(given)}; it must be a dictionary of values by column.")
    return {str(name): as_texts(values) for name, values in (given or {}).items()}


def as_texts(values: Any) -> list[str]:
    several = isinstance(values, Sequence | set) and not isinstance(values, str)
    return [str(value) for value in (values if several else [values])]
