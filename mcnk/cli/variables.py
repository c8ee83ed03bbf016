"""Which of a model's variables `mcnk irf` prints and stores."""

from typing import TYPE_CHECKING, Any

from mcnk.base.errors import unknown_name_error
from mcnk.base.report import Table
from mcnk.cli.request import Request

if TYPE_CHECKING:
    from mcnk.economy.models.responses import Simulator

_MOST_SHOWN = 8  # columns


def variables_to_show(request: Request, simulator: "Simulator") -> list[str]:
    """Return the labels in --variables; or else the main ones, followed by the rest if all fit a terminal."""
    from mcnk.economy.hosts.roles import main_variables

    labels = list(simulator.host.outputs)
    for name in request.options.variables or []:
        if name not in labels:
            raise unknown_name_error("variable in --variables", name, labels)
    if request.options.variables:
        return list(dict.fromkeys(request.options.variables))
    main = main_variables(simulator.host)
    # A user's inflation has two labels, its own name and "inflation".
    names_shown = [simulator.host.outputs[label] for label in main]
    ordered = main + [label for label, name in simulator.host.outputs.items() if name not in names_shown]
    if len(ordered) <= _MOST_SHOWN:
        return ordered
    request.notes.insert(
        0, f"--variables chooses among the {len(ordered)} variables; -o and --json give all."
    )
    return ordered[: max(len(main), 4)]


def columns_to_store(request: Request, columns: dict[str, Any], shown: list[str]) -> dict[str, Any]:
    """Put the shown variables first, with their bands and first-order paths. With --variables, keep only those."""
    names = [label + ending for ending in ("", "_lower", "_upper", "_first_order") for label in shown]
    first = {name: columns[name] for name in names if name in columns}
    return first if request.options.variables else first | columns


def units_table(attrs: dict[str, Any], shown: list[str]) -> Table:
    return Table(("variable", "units"), [(label, attrs["units"][label]) for label in shown])


def json_object(facts: dict[str, Any], columns: dict[str, Any]) -> dict[str, Any]:
    """Return the ``facts`` and each variable's path. A variable that is named like another key ends in _path."""
    taken_keys = (*facts, "notes", "warnings")  # the last two are added to every answer
    return facts | {
        f"{name}_path" if name in taken_keys else name: path.tolist() for name, path in columns.items()
    }
