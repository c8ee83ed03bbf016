"""Parse the lists, assignments and ranges in command-line options.

``option`` is the flag, such as "--set", for error messages. ``items`` has its text for each time it was given.
"""

import re
from typing import Any

from mcnk.base.errors import InputError, shown
from mcnk.base.numbers import Percentage, number, whole


def listed(text: str) -> list[str]:
    """Split a list written with commas."""
    return [item.strip() for item in text.split(",") if item.strip()]


def assignments(option: str, items: tuple[str, ...] | None) -> dict[str, Any]:
    """Read KEY=VALUE pairs, given in separate options or joined by commas. A decimal comma is kept."""
    pairs: dict[str, Any] = {}
    for item in items or ():
        for part in re.split(r",(?=[^,]*=)", item):
            key, _, value = (piece.strip() for piece in part.partition("="))
            if not key or not value:
                raise InputError(f"{option} takes KEY=VALUE, and got {shown(item)}.")
            if key in pairs:
                raise InputError(f"{option} gives {key} twice, as {pairs[key]} and {value}. Keep one.")
            pairs[key] = value
    return pairs


def numbers(option: str, items: tuple[str, ...] | None) -> dict[str, float]:
    """Read NAME=NUMBER pairs."""
    return {name: number(name, text) for name, text in assignments(option, items).items()}


def values_by_column(option: str, items: tuple[str, ...] | None) -> dict[str, list[str]]:
    """Read COLUMN=A,B into {"COLUMN": ["A", "B"]}. An empty value stands for a blank cell."""
    chosen: dict[str, list[str]] = {}
    for item in items or ():
        column, equals, text = item.partition("=")
        if not (column.strip() and equals):
            raise InputError(f"{option} takes COLUMN=VALUE or COLUMN=A,B, and got {shown(item)}.")
        chosen.setdefault(column.strip(), []).extend(value.strip() for value in text.split(","))
    return chosen


def ranges(option: str, items: tuple[str, ...] | None) -> dict[str, Any]:
    """Read NAME=LOW:HIGH pairs."""
    spans = {name: tuple(span.split(":")) for name, span in assignments(option, items).items()}
    for name, span in spans.items():
        if len(span) != 2:
            raise InputError(f"{option} takes NAME=LOW:HIGH, and got {name}={':'.join(span)}.")
    return spans


def values(option: str, name: str, text: str) -> list[float]:
    """Read the numbers A,B,C, or FROM:TO:POINTS for evenly spaced ones. ``name`` is what errors call a number."""
    if ":" not in text:
        return [number(name, item) for item in listed(text)]
    if text.count(":") != 2:
        raise InputError(f"{option} takes a list or FROM:TO:POINTS, and got {shown(text)}.")
    start, end = (number(name, item) for item in text.split(":")[:2])
    count = whole(f"the number of points in {option}", text.split(":")[2], 2, 100_000)
    unit = Percentage if isinstance(max(start, end, key=abs), Percentage) else float
    return [unit(f"{(start * (count - 1 - k) + end * k) / (count - 1):.14g}") for k in range(count)]


def grid(items: tuple[str, ...]) -> dict[str, list[float]]:
    """Read the NAME=VALUES of --over."""
    return {name: values("--over", name, text) for name, text in assignments("--over", items).items()}


def loss(items: tuple[str, ...]) -> str | dict[Any, str] | None:
    """Read --loss: the word "welfare", or weights as texts, by variable or by pair of variables; None if not given.

    "pi=1,pi*y=0.5" gives {"pi": "1", ("pi", "y"): "0.5"}.
    """
    if [text.strip().lower() for text in items] == ["welfare"]:
        return "welfare"
    if any("=" not in text for text in items):
        raise InputError(
            f"--loss is {shown(' '.join(items))}. Give either welfare alone, or KEY=VALUE pairs."
        )
    weights: dict[Any, str] = {}
    for key, weight in assignments("--loss", items).items():
        first, is_product, second = key.partition("*")
        weights[(first.strip(), second.strip()) if is_product else key] = weight
    return weights or None
