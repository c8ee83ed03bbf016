"""Read YAML, JSON or TOML into nested tables (dictionaries), with keys in lower case and none of them repeated.

YAML's values stay text, because its own typing reads 1e-3 as a word, 010 as eight and "no" as false.
"""

import json
import re
import tomllib
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

import yaml

from mcnk.base.errors import InputError, for_message, unknown_name_error
from mcnk.files.text import PathLike, read_text

_MAX_VALUES = 20_000
_MAX_BRACKETS = 5_000
# Tabs and typographic spaces become plain ones, and a zero-width space is deleted.
_TO_PLAIN_SPACES = str.maketrans(dict.fromkeys("\t\u00a0\u202f\u2009\u3000", " ") | {"\u200b": ""})


def read_keyed(path: PathLike) -> dict[str, Any]:
    """Return the keys and values of a YAML, JSON or TOML file. Its ending, or else its text, sets the format."""
    text = read_text(path).translate(_TO_PLAIN_SPACES)
    file_format = _format_of(path, text)
    if not text.strip():
        raise InputError("it is empty.")
    if text.count("[") + text.count("{") > _MAX_BRACKETS:
        raise InputError(f"it holds over {_MAX_BRACKETS:,} tables and lists, the limit.")
    parse = {"yaml": _parse_yaml, "json": _parse_json, "toml": _parse_toml}[file_format]
    try:
        content = parse(text)
    except RecursionError:
        raise InputError("it is nested too deeply.") from None
    except InputError:  # a ValueError too, but already worded for the user
        raise
    except (ValueError, yaml.YAMLError) as error:
        raise InputError(f"it is not valid {file_format.upper()}: {_explained(error, text)}") from None
    if not isinstance(content, dict):
        raise InputError(
            "it must hold keys and values, such as 'frequency: 1.26' with a space after the colon."
        )
    return content


def _format_of(path: PathLike, text: str) -> str:
    ending = Path(path).suffix.lower().lstrip(".").replace("yml", "yaml")
    if ending in ("yaml", "json", "toml"):
        return ending
    if text.lstrip().startswith("{"):
        return "json"
    return "toml" if re.search(r"^\w+ *=", text, re.M) else "yaml"


def checked_table(
    table: Any, what: str, allowed: Collection[str], required: Iterable[str] = ()
) -> dict[str, Any]:
    """Return a copy of a table, and refuse a key that is unknown, blank or missing. ``what`` names it in errors."""
    if not isinstance(table, dict):
        raise InputError(f"{what} is {for_message(table)}; it must be a table of {', '.join(allowed)}.")
    for key, value in table.items():
        if key not in allowed:
            raise unknown_name_error("key", key, allowed)
        if value == "" and key != "name":  # a name is only a title, so it may be blank
            raise InputError(f"{key} has no value. Give one, or delete its line.")
    if missing := [key for key in required if key not in table]:
        raise InputError(f"{what} has no {' and no '.join(missing)}.")
    return dict(table)


def _table_from_pairs(pairs: Iterable[tuple[Any, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for raw_key, value in pairs:
        key = re.sub(r"[\s-]+", "_", str(raw_key).strip().lower())
        if key in table:
            raise InputError(
                f"the key {key} is repeated, as {for_message(table[key])} and {for_message(value)}. Keep one."
            )
        table[key] = value
    return table


def _parse_json(text: str) -> Any:
    return json.loads(text, object_pairs_hook=_table_from_pairs)


def _parse_toml(text: str) -> Any:
    def with_normalised_keys(value: Any) -> Any:
        if isinstance(value, dict):
            return _table_from_pairs((key, with_normalised_keys(item)) for key, item in value.items())
        return [with_normalised_keys(item) for item in value] if isinstance(value, list) else value

    return with_normalised_keys(tomllib.loads(text))


def _parse_yaml(text: str) -> Any:
    values_read = 0  # aliases can make a small file expand without end

    def convert(node: yaml.Node | None) -> Any:
        nonlocal values_read
        values_read += 1
        if values_read > _MAX_VALUES:
            raise InputError(f"it holds over {_MAX_VALUES:,} values, the limit.")
        if isinstance(node, yaml.MappingNode):
            return _table_from_pairs((convert(key), convert(value)) for key, value in node.value)
        if isinstance(node, yaml.SequenceNode):
            return [convert(item) for item in node.value]
        if not isinstance(node, yaml.ScalarNode):  # the file holds only comments
            return None
        is_null = not node.style and node.value.lower() in ("null", "~")  # quoted text has a style
        return None if is_null else node.value.strip()

    return convert(yaml.compose(text, yaml.BaseLoader))


def _explained(error: Exception, text: str) -> str:
    line_in_message = re.search(r"line (\d+)", str(error))
    if isinstance(error, yaml.MarkedYAMLError) and error.problem_mark:
        mark = error.problem_mark
        # YAML notices a missing colon only on a later line. Its context, "while scanning a simple key", has the key's.
        if "simple key" in (error.context or "") and error.context_mark:
            mark = error.context_mark
        problem, line = error.problem, mark.line + 1
        advice = "Write 'key: value' with a space after the colon, and quote text that holds a colon."
    elif line_in_message:  # from JSON or TOML
        # JSON ends its message with ": line 3 column 5", and TOML with " (at line 3, column 5)".
        problem, *_ = re.split(r": line| \(at line", str(error))
        line = int(line_in_message[1])
        if "overwrite" in problem:  # TOML says "Cannot overwrite a value"
            problem = "a key is repeated"
        advice = "A number with a per cent sign or a decimal comma needs quotes here."
    elif "overwrite" in str(error):  # TOML gives no number for the last line
        return "a key is repeated on the last line."
    else:
        return f"{error}."
    lines = text.split("\n")
    faulty_line = lines[min(line, len(lines)) - 1]  # a parser may point past the end
    return f"{problem} at line {line}, {for_message(faulty_line.strip())}. {advice}"
