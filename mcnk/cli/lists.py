"""Parse the lists, assignments and ranges in command-line options.

``option`` is the flag, such as "--set", for error messages.
"""

import math
import re
from typing import Any

from mcnk.base.errors import InputError, for_message
from mcnk.base.numbers import Percentage, checked_integer, checked_number, spells_infinity

Items = tuple[str, ...]  # an option's text, for each time it was given


def split_commas(text: str) -> list[str]:
    return [item.strip() for item in text.split(",") if item.strip()]


def read_assignments(option: str, items: Items, comma: str = ",", form: str = "KEY=VALUE") -> dict[str, Any]:
    """Read KEY=VALUE pairs, given in separate options or joined by the pattern ``comma``."""
    pairs: dict[str, Any] = {}
    for item in items:
        # Split at each comma before a KEY=, so "a=0,5,b=1" has two parts.
        for part in re.split(comma + "(?=[^,]*=)", item):
            key, _, value = (piece.strip() for piece in part.partition("="))
            if not key or not value:
                raise InputError(f"{option} takes {form}, and got {for_message(item)}.")
            if key in pairs:
                raise InputError(f"{option} gives {key} twice, as {pairs[key]} and {value}. Keep one.")
            pairs[key] = value
    return pairs


def read_named_numbers(option: str, items: Items) -> dict[str, float]:
    return {name: checked_number(name, text) for name, text in read_assignments(option, items).items()}


def read_values_by_column(option: str, items: Items) -> dict[str, list[str]]:
    """Read COLUMN=A,B into {"COLUMN": ["A", "B"]}. An empty value stands for a blank cell."""
    chosen: dict[str, list[str]] = {}
    for item in items:
        column, equals, text = item.partition("=")
        if not (column.strip() and equals):
            raise InputError(f"{option} takes COLUMN=VALUE or COLUMN=A,B, and got {for_message(item)}.")
        chosen.setdefault(column.strip(), []).extend(value.strip() for value in text.split(","))
    return chosen


def read_ranges(option: str, items: Items) -> dict[str, Any]:
    spans = {name: tuple(span.split(":")) for name, span in read_assignments(option, items).items()}
    for name, span in spans.items():
        if len(span) != 2:
            raise InputError(f"{option} takes NAME=LOW:HIGH, and got {name}={':'.join(span)}.")
    return spans


def read_number_list(option: str, name: str, text: str) -> list[float]:
    """Read the numbers A,B,C, or FROM:TO:POINTS for evenly spaced ones. ``name`` is what errors call a number."""
    if ":" not in text:
        is_shape = name.removeprefix("firms.") == "shape"  # which is infinite for Calvo-plus
        items = split_commas(text)
        return [
            math.inf if is_shape and spells_infinity(item) else checked_number(name, item) for item in items
        ]
    if text.count(":") != 2:
        raise InputError(f"{option} takes a list or FROM:TO:POINTS, and got {for_message(text)}.")
    start_text, end_text, count_text = text.split(":")
    start, end = checked_number(name, start_text), checked_number(name, end_text)
    count = checked_integer(f"the number of points in {option}", count_text, low=2, high=100_000)
    steps = count - 1
    points = [(start * (steps - k) + end * k) / steps for k in range(count)]
    # checked_number reads "10%" as Percentage(0.1), a float whose unit is beyond doubt: inflation past 100% must be
    # one. Every point counts as written with % if the larger end was, as in 0:10%:21.
    number_type = Percentage if isinstance(max(start, end, key=abs), Percentage) else float
    return [number_type(f"{point:.14g}") for point in points]  # 14 digits turn 0.30000000000000004 into 0.3


def read_sweep_grid(items: Items) -> dict[str, list[float]]:
    texts = read_assignments("--over", items)
    return {name: read_number_list("--over", name, text) for name, text in texts.items()}


def read_loss(items: Items) -> str | dict[Any, str] | None:
    """Read "welfare", or weights as texts: "pi=1,pi*y=0.5" gives {"pi": "1", ("pi", "y"): "0.5"}."""
    if [text.strip().lower() for text in items] == ["welfare"]:
        return "welfare"
    if any("=" not in text for text in items):
        written = for_message(" ".join(items))
        raise InputError(f"--loss is {written}. Give either welfare alone, or KEY=VALUE pairs.")
    weights: dict[Any, str] = {}
    for key, weight in read_assignments("--loss", items).items():
        first, is_product, second = key.partition("*")
        weights[(first.strip(), second.strip()) if is_product else key] = weight
    return weights or None
