"""Write a model as a Dynare .mod file.

A ``task`` is what Dynare is to do: search for an optimal rule, simulate a scenario, or (None) run stoch_simul.
"""

import os
import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

from mcnk.base.errors import InputError, warn
from mcnk.base.report import one_line
from mcnk.base.version import __version__
from mcnk.blocks.block import BLOCK_MARK, Block
from mcnk.dynare.names import usable_names
from mcnk.dynare.writing import optimal_policy, osr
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
_NO_STEADY_STATE = "// A variable drifts, so there is no steady state to check.\nsteady(nocheck);"
# At order 3, Dynare's pruned moments of so many states take over ten minutes.
_OPTIONS_BY_ORDER = {1: "irf = 40", 2: "pruning, irf = 0", 3: "pruning, nomoments, irf = 0"}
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


def refuse_to_overwrite_handwritten(path: PathLike) -> None:
    content = read_bytes(path, MAX_TEXT_BYTES).lower() if os.path.isfile(path) else b""
    # A whole model declares shocks, and every file from mcnk has these words in its header.
    if b"varexo" in content and b"written by mcnk" not in content:
        raise InputError(
            f"{path} is a Dynare model that mcnk did not write, and would be lost. Choose another name."
        )


def model_text(model: Model, task: Task = None, order: int = 1) -> str:
    """Return a complete .mod file, which ends in the commands for ``task``, optimal policy or stoch_simul."""
    host, block = model.host, model.block
    law_of_motion = simulator_of(model).law  # solving refuses a model with no unique equilibrium
    # Optimal policy is left to Dynare's own commands only at first order, and with no other task.
    planner = None if task or order > 1 else optimal_policy.problem_for_dynare(model)
    header = [host.name, block.title, f"One period is a {block.period}.", *host.notes, *_notes_of(block)]
    if host.planner and not planner:
        header += textwrap.wrap(optimal_policy.WRITTEN_OUT, _COMMENT_WIDTH)

    system, unused_shocks = _without_unused_shocks(planner.system if planner else _system_for(model, task))
    if unused_shocks:
        header.append(f"Left out, since no equation holds them: {', '.join(unused_shocks)}.")
    renamed = usable_names(system.names)
    if renamed:
        changes = ", ".join(f"{new} for {old}" for old, new in renamed.items())
        warn(f"Dynare keeps some names for itself, so the file has {changes}.")

    is_linear = host.system.steady.linear and not (host.system.parts or host.system.has_bounds)
    opening = "model(linear)" if is_linear else "model"
    if host.system.parts and isinstance(task, Simulation):
        opening = "model(bytecode)"  # Dynare then solves the nonlinear path several times quicker
    drifts = False
    if not planner:
        # With a unit root the equations leave the steady state open; outside model(linear) Dynare searches.
        system, drifts = _with_steady_state(system, host.system, law_of_motion.has_unit_root or not is_linear)
    system = system.renamed(renamed)

    options = f"order = {order}, {_OPTIONS_BY_ORDER[order]}, nograph"
    reported = " ".join(dict.fromkeys(renamed.get(name, name) for name in host.outputs.values()))
    shocks, steady = _shock_sizes(system), "steady;\ncheck;"
    if planner:
        steady, commands = "", planner.commands(renamed, options, reported)
    elif isinstance(task, Simulation):
        task = task.renamed(renamed)
        shocks, steady, commands = task.shock_paths(system), "steady;", task.commands(system)
    elif task:
        commands = osr.commands(model, task, renamed, options, reported)
    else:
        commands = f"stoch_simul({options}) {reported};"
    return _file_text(
        header,
        system,
        opening,
        _assignment_block("initval", [pair for pair in system.steady.guess if pair[0] in system.names]),
        _assignment_block("steady_state_model", system.steady.assignments),
        _block("shocks", shocks),
        _NO_STEADY_STATE if drifts else steady,
        commands,
    )


def _system_for(model: Model, task: Task) -> System:
    """Return the model's equations, with the nonlinear block in full. A simulation keeps the nodes that solved it."""
    system = model.host.system
    # Nonlinear equations must know the host's units. A simulation's parts know them already.
    parts = task.parts if isinstance(task, Simulation) else with_units(system).parts
    system = with_nonlinear_equations(replace(system, parts=tuple(parts)))
    if not isinstance(task, OptimalRule):
        return system
    return osr.with_dependents_as_shorthands(system, {k: model.parameters[k] for k in task.coefficients})


def _without_unused_shocks(system: System) -> tuple[System, list[str]]:
    """Dynare refuses a shock that no equation holds."""
    used = system.names_through_definitions(equation.text for equation in system.equations)
    shocks = {name: std for name, std in system.shocks.items() if name in used}
    correlations = {pair: value for pair, value in system.correlations.items() if set(pair) <= used}
    unused = [name for name in system.shocks if name not in used]
    return replace(system, shocks=shocks, correlations=correlations), unused


def _with_steady_state(system: System, solved_system: System, needs_levels: bool) -> tuple[System, bool]:
    """Return ``system`` with the steady state of ``solved_system``, and whether a variable drifts, so that there is
    none. A linear model gets levels only if it ``needs_levels``."""
    if system.steady.linear and not needs_levels:
        # Dynare finds the variables' levels itself, so only those of the shocks are written.
        shock_levels = tuple((name, level) for name, level in system.steady.guess if name in system.shocks)
        return system.with_steady(guess=shock_levels), False
    coefficients = pencil_of(solved_system).coefficients
    slots = coefficients.evaluate(solved_system.parameters, find_steady_state=True)
    drifts = coefficients.largest_residual(slots) > DYNARE_TOLERANCE
    if system.steady.assignments:  # the host has its own steady_state_model
        return system, drifts
    levels = {name: slots[node] for name, node in coefficients.levels.items() if slots[node]}
    if drifts:  # Dynare's search would fail, so state the levels outright
        assignments = tuple((name, repr(levels.get(name, 0.0))) for name in system.variables)
        return system.with_steady(assignments=assignments), True
    return system.with_steady(guess=tuple(levels.items())), False


def swapped_block_text(block: Block, system: System, replaced: str, marginal_cost: str) -> str:
    """Return the text of a block that goes into its host's own file. ``replaced`` names the host's curve."""
    header = [
        f"In place of {replaced}, which the wedge makes slack: {block.title}.",
        f"One period is a {block.period}. Marginal cost, in deviations, is {marginal_cost}.",
        *_notes_of(block),
    ]
    return _file_text([line for text in header for line in textwrap.wrap(text, _COMMENT_WIDTH)], system)


def block_text(block: Block, system: System, file_name: str) -> str:
    """Return the text of a file for the host to @#include."""
    unit = system.parts[0].unit if system.parts else None  # only the nonlinear block depends on it
    advice = "fractions, or per cent."
    if unit:
        advice = f"1 in them is a fraction of {unit:g}. The model block must not be marked linear."
    header = [
        BLOCK_MARK,  # by which mcnk recognises the block when it reads the host
        f"PERIOD: ONE {block.period.upper()}. The host model must be {block.period}ly too.",
        block.title,
        *_notes_of(block),
        f"Delete the host's Phillips curve, and include {file_name} after the host's declarations.",
        f"Both expressions must be zero in the steady state, and in the same units: {advice}",
    ]
    return _file_text(header, with_nonlinear_equations(system))


def _notes_of(block: Block) -> list[str]:
    """Return a block's notes, but for the one on how mcnk's own commands use it."""
    return [note for note in block.notes if note != FIRST_ORDER_NOTE]


def _file_text(header: list[str], system: System, opening: str = "model", *later_sections: str) -> str:
    header = [*header, f"Written by mcnk {__version__}."]
    comment = "\n".join(f"// {_safe_for_comment(line)}".rstrip() for line in header)
    sections = [comment, *_declarations(system), _block(opening, _equations(system)), *later_sections]
    return "\n\n".join(filter(None, sections)) + "\n"


def _block(opening: str, lines: Iterable[str]) -> str:
    return "\n".join([f"{opening};", *lines, "end;"])


def _assignment_block(keyword: str, values: Sequence[tuple[str, float | str]]) -> str:
    return _block(keyword, (f"  {name} = {_value_text(value)};" for name, value in values)) if values else ""


def _shock_sizes(system: System) -> list[str]:
    stds = [f"  var {shock}; stderr {_value_text(std)};" for shock, std in system.shocks.items()]
    return stds + [f"  corr {a}, {b} = {_value_text(x)};" for (a, b), x in system.correlations.items()]


def _safe_for_comment(text: str) -> str:
    """Keep text from ending a comment, or from reaching Dynare, which reads macros and options in comments."""
    text = one_line(text).replace("@", "(at)").replace("\\", "/")  # macros, and their continuation
    text = text.replace("/*", "/ *")
    return text.replace("--+", "-- +").replace("+--", "+ --")  # as in --+ options: ... +--


def _value_text(value: float | str) -> str:
    return value if isinstance(value, str) else repr(float(value))


def _with_meanings(line_by_name: Mapping[str, str], system: System) -> list[str]:
    """Return the lines, each with its name's meaning in a comment. The comments line up, but for very long lines."""
    width = min(max(map(len, line_by_name.values())), 48)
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
        declaration = _wrapped(f"parameters {' '.join(system.parameters)};", width=100, indent="  ")
        values = {name: f"{name} = {_value_text(value)};" for name, value in system.parameters.items()}
        sections.append("\n".join([declaration, *_with_meanings(values, system)]))
    return sections


def _equations(system: System) -> list[str]:
    """Return the lines of the model block, with a distinct name tag on each equation."""
    lines = [f"  # {name} = {text};" for name, text in system.shorthands.items()]
    used_tags: set[str] = set()
    for position, equation in enumerate(system.equations, start=1):
        tag = _safe_for_comment(equation.tag).replace("'", "`") or f"Equation {position}"  # a ' would end it
        if tag in used_tags:
            tag = f"{tag} ({position})"
        used_tags.add(tag)
        if equation.static:
            lines += [f"  [static] {equation.static};", f"  [dynamic, name = '{tag}']"]
        else:
            lines.append(f"  [name = '{tag}']")
        lines.append(_wrapped(f"  {equation.text};", width=120, indent="    "))
    return lines


def _wrapped(line: str, width: int, indent: str) -> str:
    """Break a long line, but neither in short brackets nor after a sign. A null hides the spaces there."""
    protected = re.sub(r"\([^()]{,60}\)|[-+] ", lambda match: match[0].replace(" ", "\0"), line)
    lines = textwrap.wrap(
        protected, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(lines).replace("\0", " ")
