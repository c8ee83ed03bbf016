"""Write a model as a Dynare .mod file.

A ``task`` is what Dynare is to do: search for an optimal rule, simulate a scenario, or (None) run stoch_simul.
``renamed`` gives the file's replacement for each name that Dynare reserves.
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
from mcnk.dynare.names import usable_names
from mcnk.dynare.writing import optimal_policy, osr, simulation
from mcnk.dynare.writing.simulation import Simulation
from mcnk.economy.hosts.units import with_units
from mcnk.economy.models.model import Model, simulator_of
from mcnk.economy.studies.rules import OptimalRule
from mcnk.equations.parts import with_nonlinear_parts
from mcnk.equations.pencil import pencil_of
from mcnk.equations.system import DYNARE_TOLERANCE, System
from mcnk.files.text import MAX_TEXT_BYTES, PathLike, read_bytes
from mcnk.pricing.model import FIRST_ORDER_NOTE

_MOST_NODES = 34  # a practical limit on the size of the written equations
_COMMENT_WIDTH = 110
_LINEAR_OPENING = "model(linear);"
# At order 3, Dynare's pruned moments of so many states take over ten minutes.
_OPTIONS_BY_ORDER = {
    1: "order = 1, irf = 40",
    2: "order = 2, pruning, irf = 0",
    3: "order = 3, pruning, nomoments, irf = 0",
}
Task: TypeAlias = OptimalRule | Simulation | None


def with_nonlinear_equations(system: System) -> System:
    """Return ``system`` with any nonlinear block in full, in place of its first-order form, if Dynare could use it."""
    check_writable(system)
    return with_nonlinear_parts(system)


def check_writable(system: System) -> None:
    """Refuse a nonlinear block that Dynare could not use."""
    if any(part.to_first_order for part in system.parts):
        raise InputError(
            "in this nonlinear host, the marginal cost that mcnk finds is right only to first order, and the nonlinear "
            "block needs more. Name real marginal cost, with --marginal-cost NAME."
        )
    node_counts = [part.source.nodes for part in system.parts]  # 0 for a part with no integrals
    if sum(count**2 for count in node_counts) > _MOST_NODES**2:
        counts = " and ".join(str(count) for count in node_counts if count)
        raise InputError(
            f"with {counts} nodes the nonlinear block is too large to write out: its terms grow as their square, and "
            f"the limit is {_MOST_NODES} in one sector. Use a longer period, fewer --nodes or sectors, or the "
            "exact block; or solve it with `mcnk irf`."
        )


def model_text(model: Model, task: Task = None, order: int = 1) -> str:
    """Return a complete .mod file, which ends in the commands for ``task``, optimal policy or stoch_simul."""
    host = model.host
    law_of_motion = simulator_of(model).law  # solving refuses a model with no unique equilibrium
    # Optimal policy is left to Dynare's own commands only at first order, and with no other task.
    planner_problem = None if task or order > 1 else optimal_policy.problem_for_dynare(model)
    header = [
        host.name,
        model.block.title,
        f"One period is a {model.block.period}.",
        *host.notes,
        *_notes_for_file(model.block),
    ]
    if host.planner and not planner_problem:  # the file then holds the planner's first-order conditions
        header += textwrap.wrap(optimal_policy.WRITTEN_OUT, _COMMENT_WIDTH)

    system = planner_problem.system if planner_problem else _system_for(model, task)
    system, unused_shocks = _without_unused_shocks(system)
    if unused_shocks:
        header.append(f"Left out, since no equation holds them: {', '.join(unused_shocks)}.")
    renamed = usable_names(system.names)
    if renamed:
        changes = ", ".join(f"{new} for {old}" for old, new in renamed.items())
        warn(f"Dynare keeps some names for itself, so the file has {changes}.")

    is_simulation = isinstance(task, Simulation)
    opening = _model_opening(host.system, is_simulation)
    drifts = False
    if not planner_problem:
        # With a unit root the equations leave the steady state open; outside model(linear) Dynare searches.
        needs_levels = law_of_motion.has_unit_root or opening != _LINEAR_OPENING
        system, drifts = _with_steady_state(system, host.system, needs_levels)
    system = system.renamed(renamed)
    guesses = [(name, value) for name, value in system.steady.guess if name in system.names]
    shock_lines = _shock_lines(system, solved_system=host.system, renamed=renamed, task=task)
    sections = [
        _header_comment(header),
        *_declarations(system),
        _model_block(system, opening),
        _assignment_block("initval", guesses),
        _assignment_block("steady_state_model", system.steady.assignments),
        "\n".join(["shocks;", *shock_lines, "end;"]),
    ]
    if planner_problem:
        options = f"{_OPTIONS_BY_ORDER[1]}, nograph"
        sections.append(planner_problem.commands(renamed, options, _reported_variables(model, renamed)))
    else:
        sections.append(_steady_commands(drifts, is_simulation))
        sections.append(_solving_commands(model, system, renamed=renamed, task=task, order=order))
    return "\n\n".join(section for section in sections if section) + "\n"


def _system_for(model: Model, task: Task) -> System:
    """Return the model's equations, with the nonlinear block in full. A simulation keeps the nodes that solved it. For
    a rule's search, parameters that depend on the rule's coefficients become model-local variables."""
    system = model.host.system
    # Nonlinear equations must know the host's units. A simulation's parts know them already.
    nonlinear_parts = task.parts if isinstance(task, Simulation) else with_units(system).parts
    system = with_nonlinear_equations(replace(system, parts=tuple(nonlinear_parts)))
    if isinstance(task, OptimalRule):
        rule_coefficients = {name: model.parameters[name] for name in task.coefficients}
        return osr.with_dependents_as_shorthands(system, rule_coefficients)
    return system


def _without_unused_shocks(system: System) -> tuple[System, list[str]]:
    """Dynare refuses a shock that no equation holds."""
    used = system.names_through_definitions(equation.text for equation in system.equations)
    shocks = {name: std for name, std in system.shocks.items() if name in used}
    correlations = {pair: value for pair, value in system.correlations.items() if set(pair) <= used}
    unused = [name for name in system.shocks if name not in used]
    return replace(system, shocks=shocks, correlations=correlations), unused


def _model_opening(system: System, is_simulation: bool) -> str:
    if system.parts:  # it has the nonlinear block
        # With bytecode, Dynare solves its perfect-foresight path several times quicker.
        return "model(bytecode);" if is_simulation else "model;"
    return _LINEAR_OPENING if system.steady.linear and not system.has_bounds else "model;"


def swapped_block_text(block: Block, system: System, replaced: str, marginal_cost: str) -> str:
    """Return the text of a block that goes into its host's own file. ``replaced`` names the host's curve."""
    header = [
        f"In place of {replaced}, which the wedge makes slack: {block.title}.",
        f"One period is a {block.period}. Marginal cost, in deviations, is {marginal_cost}.",
        *_notes_for_file(block),
    ]
    wrapped_header = [line for sentence in header for line in textwrap.wrap(sentence, _COMMENT_WIDTH)]
    return _block_file_text(wrapped_header, system)


def refuse_to_overwrite_handwritten(path: PathLike) -> None:
    """Refuse to replace a user's own Dynare model."""
    content = read_bytes(path, MAX_TEXT_BYTES).lower() if os.path.isfile(path) else b""
    # A whole model declares shocks, and every file from mcnk has these words in its header.
    if b"varexo" in content and b"written by mcnk" not in content:
        raise InputError(
            f"{path} is a Dynare model that mcnk did not write, and would be lost. Choose another name."
        )


def block_text(block: Block, system: System, file_name: str) -> str:
    """Return the text of a file for the host to @#include."""
    # One unit of the host as a fraction: 0.01 for per cent. Only the nonlinear block depends on it.
    unit = system.parts[0].unit if system.parts else None
    system = with_nonlinear_equations(system)
    if unit:
        units_advice = f"1 in them is a fraction of {unit:g}. The model block must not be marked linear."
    else:
        units_advice = "fractions, or per cent."
    header = [
        BLOCK_MARK,  # by which mcnk recognises the block when it reads the host
        f"PERIOD: ONE {block.period.upper()}. The host model must be {block.period}ly too.",
        block.title,
        *_notes_for_file(block),
        f"Delete the host's Phillips curve, and include {file_name} after the host's declarations.",
        f"Both expressions must be zero in the steady state, and in the same units: {units_advice}",
    ]
    return _block_file_text(header, system)


def _block_file_text(header: list[str], system: System) -> str:
    return (
        "\n\n".join([_header_comment(header), *_declarations(system), _model_block(system, "model;")]) + "\n"
    )


def _notes_for_file(block: Block) -> list[str]:
    """Return a block's notes, but for the one on how mcnk's own commands use it."""
    return [note for note in block.notes if note != FIRST_ORDER_NOTE]


def _with_steady_state(system: System, solved_system: System, needs_levels: bool) -> tuple[System, bool]:
    """Return ``system`` with the steady state of ``solved_system``, and whether a variable drifts, so that there is
    none. A linear model gets levels only if it ``needs_levels``, as with a unit root."""
    steady = system.steady
    coefficients = pencil_of(solved_system).coefficients
    if steady.linear and not needs_levels:
        # Dynare finds the variables' levels itself, so only those of the shocks are written.
        shock_levels = tuple((name, level) for name, level in steady.guess if name in system.shocks)
        return replace(system, steady=steady._replace(guess=shock_levels)), False
    node_values = coefficients.evaluate(solved_system.parameters, find_steady_state=True)
    drifts = coefficients.largest_residual(node_values) > DYNARE_TOLERANCE
    if steady.assignments:  # the host has its own steady_state_model
        return system, drifts
    levels = {name: node_values[node] for name, node in coefficients.levels.items() if node_values[node]}
    if drifts:  # Dynare's search would fail, so state the levels outright
        assignments = tuple((name, repr(levels.get(name, 0.0))) for name in system.variables)
        steady = steady._replace(assignments=assignments)
    else:
        steady = steady._replace(guess=tuple(levels.items()))
    return replace(system, steady=steady), drifts


def _shock_lines(
    system: System, solved_system: System, renamed: Mapping[str, str], task: Task
) -> Iterator[str]:
    """A simulation has a column for each shock of ``solved_system``; ``system`` may rename or lack some."""
    if not isinstance(task, Simulation):
        for shock, std in system.shocks.items():
            yield f"  var {shock}; stderr {_value_text(std)};"
        for (first, second), correlation in system.correlations.items():
            yield f"  corr {first}, {second} = {_value_text(correlation)};"
        return
    periods = " ".join(str(period) for period in range(1, len(task.innovations) + 1))
    steady_levels = dict(system.steady.guess)
    column_shocks = [renamed.get(name, name) for name in solved_system.shocks]
    for shock, innovations in zip(column_shocks, task.innovations.T, strict=True):
        if innovations.any() and shock in system.shocks:
            levels = innovations + steady_levels.get(shock, 0)  # Dynare takes levels, not deviations
            values = " ".join(f"({level!r})" for level in levels.tolist())
            yield f"  var {shock}; periods {periods}; values {values};"


def _steady_commands(drifts: bool, is_simulation: bool) -> str:
    if drifts:
        return "// A variable drifts, so there is no steady state to check.\nsteady(nocheck);"
    return "steady;" if is_simulation else "steady;\ncheck;"


def _reported_variables(model: Model, renamed: Mapping[str, str]) -> str:
    variables = [renamed.get(name, name) for name in model.host.outputs.values()]
    return " ".join(dict.fromkeys(variables))


def _solving_commands(
    model: Model, system: System, renamed: Mapping[str, str], task: Task, order: int
) -> str:
    if isinstance(task, Simulation):
        shocks = list(model.host.system.shocks)
        return simulation.commands(task, shocks=shocks, system=system, renamed=renamed)
    variables = _reported_variables(model, renamed)
    options = f"{_OPTIONS_BY_ORDER[order]}, nograph"
    if not task:
        return f"stoch_simul({options}) {variables};"
    search_setup = osr.search_commands(model, task, renamed)
    # search_options is empty, or ends in a comma.
    return f"{search_setup}\n\nosr({osr.search_options(task)}{options}) {variables};"


def _assignment_block(keyword: str, values: Sequence[tuple[str, float | str]]) -> str:
    if not values:
        return ""
    lines = [f"  {name} = {_value_text(value)};" for name, value in values]
    return "\n".join([f"{keyword};", *lines, "end;"])


def _header_comment(lines: Iterable[str]) -> str:
    return "\n".join(
        f"// {_safe_for_comment(line)}".rstrip() for line in (*lines, f"Written by mcnk {__version__}.")
    )


def _safe_for_comment(text: str) -> str:
    """Keep text from ending a comment, or from reaching Dynare, which reads macros and options in comments."""
    text = one_line(text).replace("@", "(at)").replace("\\", "/")  # macros, and their continuation
    text = text.replace("/*", "/ *")
    return text.replace("--+", "-- +").replace("+--", "+ --")  # as in --+ options: ... +--


def _value_text(value: float | str) -> str:
    return value if isinstance(value, str) else repr(float(value))


def _with_meanings(line_by_name: Mapping[str, str], system: System) -> list[str]:
    """Return the lines, each with its name's meaning in a comment. The comments line up, but for very long lines."""
    longest = max((len(line) for line in line_by_name.values()), default=0)
    width = min(longest, 48)
    return [
        f"{line:{width}}  // {_safe_for_comment(system.meanings[name])}" if name in system.meanings else line
        for name, line in line_by_name.items()
    ]


def _declarations(system: System) -> list[str]:
    sections = []
    for keyword, names in (("var", system.variables), ("varexo", system.shocks)):
        if names:
            lines = _with_meanings({name: f"  {name}" for name in names}, system)
            sections.append("\n".join([keyword, *lines, ";"]))
    if system.parameters:
        declaration = textwrap.fill(
            f"parameters {' '.join(system.parameters)};",
            width=100,
            subsequent_indent="  ",
            break_long_words=False,
        )
        values = {name: f"{name} = {_value_text(value)};" for name, value in system.parameters.items()}
        sections.append("\n".join([declaration, *_with_meanings(values, system)]))
    return sections


def _model_block(system: System, opening: str) -> str:
    """Return the model block from its ``opening`` line to its end, with a distinct name tag on each equation."""
    lines = [opening, *(f"  # {name} = {text};" for name, text in system.shorthands.items())]
    used_tags: set[str] = set()
    for position, equation in enumerate(system.equations, start=1):
        tag = _safe_for_comment(equation.tag).replace("'", "`") or f"Equation {position}"  # a ' would end it
        if tag in used_tags:
            tag = f"{tag} ({position})"
        used_tags.add(tag)
        if equation.static:  # the equation that replaces it in the steady state
            lines += [f"  [static] {equation.static};", f"  [dynamic, name = '{tag}']"]
        else:
            lines.append(f"  [name = '{tag}']")
        lines.append(_wrapped_equation(f"  {equation.text};"))
    return "\n".join([*lines, "end;"])


def _wrapped_equation(line: str) -> str:
    """Break a long equation before the signs of its sums."""
    # Hide the spaces where no line may break: in short brackets, and after a sign.
    hidden_space = "\0"
    protected = re.sub(r"\([^()]{,60}\)|[-+] ", lambda match: match.group().replace(" ", hidden_space), line)
    wrapped = textwrap.fill(
        protected, width=120, subsequent_indent="    ", break_long_words=False, break_on_hyphens=False
    )
    return wrapped.replace(hidden_space, " ")
