"""Write a model as a Dynare .mod file.

A block is the pricing equations, and its host the model around them. A ``task`` is what Dynare is to do: repeat the
search for an optimal rule, simulate a scenario, or (None) run stoch_simul. A mapping ``names`` gives the file's
replacement for each name that Dynare reserves. Nodes are the points of the nonlinear block's numerical integrals.
"""

import os
import re
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

from mcnk.base.errors import InputError, warn
from mcnk.base.report import one_line
from mcnk.base.version import __version__
from mcnk.blocks.block import BLOCK_MARK, Block
from mcnk.blocks.nonlinear import FIRST_ORDER
from mcnk.dynare.names import usable_names
from mcnk.dynare.writing import optimal_policy, osr, simulation
from mcnk.dynare.writing.simulation import Simulation
from mcnk.economy.hosts.units import with_units
from mcnk.economy.models.model import Model, host_of, simulator_of
from mcnk.economy.studies.rules import OptimalRule
from mcnk.equations.parts import with_nonlinear_parts
from mcnk.equations.pencil import pencil_of
from mcnk.equations.system import System
from mcnk.files.text import MAX_TEXT_BYTES, PathLike, read_bytes

_MOST_NODES = 34
_LINEAR = "model(linear);"
# At order 3, Dynare's pruned moments of so many states take over ten minutes.
_ORDERS = {
    1: "order = 1, irf = 40",
    2: "order = 2, pruning, irf = 0",
    3: "order = 3, pruning, nomoments, irf = 0",
}
Task: TypeAlias = OptimalRule | Simulation | None


def with_nonlinear_equations(system: System) -> System:
    """Put in the nonlinear block's own equations."""
    check_writable(system)
    return with_nonlinear_parts(system)


def check_writable(system: System) -> None:
    """Refuse a nonlinear block that Dynare could not use."""
    if any(part.to_first_order for part in system.parts):
        raise InputError(
            "in this nonlinear host, the marginal cost that mcnk finds is right only to first order, and the nonlinear "
            "block needs more. Name real marginal cost, with --marginal-cost NAME."
        )
    if sum(part.source.nodes**2 for part in system.parts) > _MOST_NODES**2:
        counts = " and ".join(str(part.source.nodes) for part in system.parts if part.source.nodes)
        raise InputError(
            f"with {counts} nodes the nonlinear block is too large to write out: its terms grow as their square, and "
            f"the limit is {_MOST_NODES} in one sector. Use a longer period, fewer sectors or the exact "
            "block; or solve it with `mcnk irf`."
        )


def model_text(model: Model, task: Task = None, order: int = 1) -> str:
    """Return the text of a complete .mod file. It ends in the commands for ``task``; with none, in those for optimal
    policy or in stoch_simul. ``order`` is that of Dynare's approximation."""
    host, law = host_of(model), simulator_of(model).law
    problem = None if task or order > 1 else optimal_policy.problem_for_dynare(model)
    header = [
        host.name,
        model.block.title,
        f"One period is a {model.block.period}.",
        *host.notes,
        *_notes(model.block),
    ]
    if host.planner and not problem:
        header += textwrap.wrap(optimal_policy.WRITTEN_OUT, 110)

    system = problem.system if problem else _system_for(model, task)
    system, unused = _without_unused_shocks(system)
    if unused:
        header.append(f"Left out, since no equation holds them: {', '.join(unused)}.")
    names = usable_names(system.names)
    if names:
        changes = ", ".join(f"{new} for {old}" for old, new in names.items())
        warn(f"Dynare keeps some names for itself, so the file has {changes}.")

    is_path = isinstance(task, Simulation)
    opening = _opening(host.system, is_path)
    drifts = False
    if not problem:
        system, drifts = _with_steady_state(system, host.system, law.has_unit_root or opening != _LINEAR)
    system = system.renamed(names)
    guesses = [(name, value) for name, value in system.steady.guess if name in system.names]
    sections = [
        _comment(header),
        *_declarations(system),
        _model_block(system, opening),
        _assignments("initval", guesses),
        _assignments("steady_state_model", system.steady.assignments),
        "\n".join(["shocks;", *_shocks(system, host.system, names, task), "end;"]),
    ]
    if problem:
        sections.append(problem.commands(names, f"{_ORDERS[1]}, nograph", _reported(model, names)))
    else:
        sections += [_checks(drifts, is_path), _commands(model, system, names, task, order)]
    return "\n\n".join(filter(None, sections)) + "\n"


def _system_for(model: Model, task: Task) -> System:
    """Return the model's equations, with the nonlinear block in full. A simulation keeps the nodes that solved it. For
    a rule's search, parameters that depend on the rule's coefficients become model-local variables."""
    system = host_of(model).system
    parts = task.parts if isinstance(task, Simulation) else with_units(system).parts
    system = with_nonlinear_equations(replace(system, parts=tuple(parts)))
    if isinstance(task, OptimalRule):
        return osr.with_dependents_as_shorthands(
            system, {name: model.parameters[name] for name in task.coefficients}
        )
    return system


def _without_unused_shocks(system: System) -> tuple[System, list[str]]:
    """Return the system without the shocks that no equation holds, which Dynare refuses, and their names."""
    used = system.names_behind(equation.text for equation in system.equations)
    shocks = {name: std for name, std in system.shocks.items() if name in used}
    correlations = {pair: value for pair, value in system.correlations.items() if set(pair) <= used}
    unused = [name for name in system.shocks if name not in used]
    return replace(system, shocks=shocks, correlations=correlations), unused


def _opening(system: System, is_path: bool) -> str:
    if system.parts:
        return "model(bytecode);" if is_path else "model;"
    return _LINEAR if system.steady.linear and not system.has_bounds else "model;"


def swapped_block_text(block: Block, system: System, replaced: str, marginal_cost: str) -> str:
    """Return the text of a pricing block that goes into its host's own .mod file. ``replaced`` names the host's
    Phillips curve, which stays but no longer binds: a free variable, the wedge, absorbs it."""
    header = [
        f"In place of {replaced}, which the wedge makes slack: {block.title}.",
        f"One period is a {block.period}. Marginal cost, in deviations, is {marginal_cost}.",
        *_notes(block),
    ]
    return _block_alone([line for text in header for line in textwrap.wrap(text, 110)], system)


def refuse_to_overwrite_handwritten(path: PathLike) -> None:
    """Refuse to replace a user's own Dynare model."""
    content = read_bytes(path, MAX_TEXT_BYTES).lower() if os.path.isfile(path) else b""
    if b"varexo" in content and b"written by mcnk" not in content:
        raise InputError(
            f"{path} is a Dynare model that mcnk did not write, and would be lost. Choose another name."
        )


def block_text(block: Block, system: System, file_name: str) -> str:
    """Return the text of a file for the host to @#include. ``system`` holds the pricing block's equations, joined to
    the host's inflation and marginal cost."""
    unit, system = system.parts[0].unit if system.parts else None, with_nonlinear_equations(system)
    header = [
        BLOCK_MARK,
        f"PERIOD: ONE {block.period.upper()}. The host model must be {block.period}ly too.",
        block.title,
        *_notes(block),
        f"Delete the host's Phillips curve, and include {file_name} after the host's declarations.",
        "Both expressions must be zero in the steady state, and in the same units: "
        + (
            f"1 in them is a fraction of {unit:g}. The model block must not be marked linear."
            if unit
            else "fractions, or per cent."
        ),
    ]
    return _block_alone(header, system)


def _block_alone(header: list[str], system: System) -> str:
    return "\n\n".join([_comment(header), *_declarations(system), _model_block(system, "model;")]) + "\n"


def _notes(block: Block) -> list[str]:
    """Return a block's notes, but for the one on how mcnk's own commands use it."""
    return [note for note in block.notes if note != FIRST_ORDER]


def _with_steady_state(system: System, whole: System, is_needed: bool) -> tuple[System, bool]:
    """Return ``system`` with the steady state to write, and whether a variable drifts, so that there is none.

    The levels are solved in ``whole``, the model as mcnk holds it. A linear model gets them only if ``is_needed``,
    as with a unit root.
    """
    steady, coefficients = system.steady, pencil_of(whole).coefficients
    if steady.linear and not is_needed:
        return replace(
            system, steady=steady._replace(guess=tuple((n, v) for n, v in steady.guess if n in system.shocks))
        ), False
    slots = coefficients.evaluate(whole.parameters, find_steady_state=True)
    drifts = coefficients.largest_residual(slots) > 1e-5
    levels = {name: slots[node] for name, node in coefficients.levels.items() if slots[node]}
    if steady.assignments:
        return system, drifts
    if drifts:
        stated = tuple((name, repr(levels.get(name, 0.0))) for name in system.variables)
        return replace(system, steady=steady._replace(assignments=stated)), True
    return replace(system, steady=steady._replace(guess=tuple(levels.items()))), False


def _shocks(system: System, whole: System, names: Mapping[str, str], task: Task) -> Iterator[str]:
    """Yield the lines of the shocks block: sizes and correlations, or a simulation's values by period. A
    simulation's columns are the shocks of ``whole``, which ``names`` maps to those of the written ``system``."""
    if not isinstance(task, Simulation):
        yield from (f"  var {name}; stderr {_value(std)};" for name, std in system.shocks.items())
        yield from (f"  corr {a}, {b} = {_value(value)};" for (a, b), value in system.correlations.items())
        return
    periods, levels = " ".join(str(t + 1) for t in range(len(task.innovations))), dict(system.steady.guess)
    for shock, path in zip((names.get(name, name) for name in whole.shocks), task.innovations.T, strict=True):
        if path.any() and shock in system.shocks:
            values = " ".join(f"({value!r})" for value in (path + levels.get(shock, 0)).tolist())
            yield f"  var {shock}; periods {periods}; values {values};"


def _checks(drifts: bool, is_path: bool) -> str:
    if drifts:
        return "// A variable drifts, so there is no steady state to check.\nsteady(nocheck);"
    return "steady;" if is_path else "steady;\ncheck;"


def _reported(model: Model, names: Mapping[str, str]) -> str:
    return " ".join(dict.fromkeys(names.get(name, name) for name in host_of(model).outputs.values()))


def _commands(model: Model, system: System, names: Mapping[str, str], task: Task, order: int) -> str:
    """Return the file's last commands: a perfect-foresight simulation, osr for a rule, or else stoch_simul."""
    if isinstance(task, Simulation):
        return simulation.commands(task, list(host_of(model).system.shocks), system, names)
    reported = _reported(model, names)
    opening = (
        f"{osr.search_commands(model, task, names)}\n\nosr({osr.search_options(task)}"
        if task
        else "stoch_simul("
    )
    return f"{opening}{_ORDERS[order]}, nograph) {reported};"


def _assignments(block: str, values: Sequence[tuple[str, float | str]]) -> str:
    return (
        "\n".join([f"{block};", *(f"  {name} = {_value(value)};" for name, value in values), "end;"])
        if values
        else ""
    )


def _comment(lines: Iterable[str]) -> str:
    return "\n".join(f"// {_inert(line)}".rstrip() for line in (*lines, f"Written by mcnk {__version__}."))


def _inert(text: str) -> str:
    """Keep text from ending a comment, or from reaching Dynare, which reads macros and options in comments."""
    plain = one_line(text).translate(str.maketrans({"@": "(at)", "\\": "/"}))
    return plain.replace("/*", "/ *").replace("--+", "-- +").replace("+--", "+ --")


def _value(value: float | str) -> str:
    return value if isinstance(value, str) else repr(float(value))


def _annotated(statements: Mapping[str, str], system: System) -> list[str]:
    """Set each name's meaning beside its statement."""
    width = min(max(map(len, statements.values()), default=0), 48)
    return [
        f"{statement:{width}}  // {_inert(system.meanings[name])}" if name in system.meanings else statement
        for name, statement in statements.items()
    ]


def _declarations(system: System) -> list[str]:
    """Return the sections var, varexo and parameters, the last with its values."""
    sections = []
    for keyword, names in (("var", system.variables), ("varexo", system.shocks)):
        if names:
            lines = _annotated({name: f"  {name}" for name in names}, system)
            sections.append("\n".join([keyword, *lines, ";"]))
    if system.parameters:
        listed = textwrap.fill(
            f"parameters {' '.join(system.parameters)};", 100, subsequent_indent="  ", break_long_words=False
        )
        values = {name: f"{name} = {_value(value)};" for name, value in system.parameters.items()}
        sections.append("\n".join([listed, *_annotated(values, system)]))
    return sections


def _model_block(system: System, opening: str) -> str:
    """Return the model block from its ``opening`` line to its end, with a distinct name tag on each equation."""
    lines = [opening, *(f"  # {name} = {text};" for name, text in system.shorthands.items())]
    used: set[str] = set()
    for position, equation in enumerate(system.equations, 1):
        tag = _inert(equation.tag).replace("'", "`") or f"Equation {position}"
        tag = f"{tag} ({position})" if tag in used else tag
        used.add(tag)
        if equation.static:
            lines += [f"  [static] {equation.static};", f"  [dynamic, name = '{tag}']"]
        else:
            lines.append(f"  [name = '{tag}']")
        lines.append(_folded(f"  {equation.text};"))
    return "\n".join([*lines, "end;"])


def _folded(line: str) -> str:
    """Break a long equation before the signs of its sums."""
    kept = re.sub(r"\([^()]{,60}\)|[-+] ", lambda match: match[0].replace(" ", "\0"), line)
    return textwrap.fill(
        kept, 120, subsequent_indent="    ", break_long_words=False, break_on_hyphens=False
    ).replace("\0", " ")
