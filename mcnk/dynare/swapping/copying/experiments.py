"""Keep the meaning of a file's experiments in its copy: changed parameters, lasting changes and histories.

A block is written in deviations from a steady state. New parameters give a new model, so the block follows them.
A lasting change happens within one model, so the block stays at the steady state from which it starts, although
Dynare's steady_state() is then the terminal one.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

from mcnk.base.errors import InputError
from mcnk.dynare.reading.contents import Contents
from mcnk.dynare.reading.language import HELD, INITIAL, SOLVING
from mcnk.dynare.reading.mod_file import ModFile
from mcnk.dynare.reading.statements import Statement
from mcnk.dynare.swapping.copying.editing import Insertion
from mcnk.dynare.swapping.finding.linearised import Linearised
from mcnk.dynare.swapping.tying.curves import Curve
from mcnk.equations.syntax import NAME, Symbol, names_in, substitute_symbols
from mcnk.equations.system import System

_STEADY = re.compile(rf"(?i)steady_state ?\( ?({NAME}) ?\)")
_ASSIGNED = re.compile(rf"^({NAME}) ?=|set_param_value\W+({NAME})")
_RELEASE = f"{HELD} = 0;  // added by mcnk\noo_.steady_state(strncmp(M_.endo_names, 'mcnk_', 5)) = 0;\n"
_OWN_STEADY_STATE = """
// added by mcnk: the host's formulas do not give the block's terminal steady state, so Dynare searches from them
mcnk_options = options_; options_.steadystate.nocheck = true;
{steady}options_.steadystate.nocheck = mcnk_options.steadystate.nocheck; options_.steadystate_flag = 0;
"""


def changes_values(statement: Statement) -> bool:
    if statement.keyword == "matlab":
        return "set_param_value" in statement.text or "M_.params" in statement.text
    return statement.keyword == "assignment" or statement.block in ("initval", "endval", "homotopy_setup")


def following_steady_state(file: ModFile, curve: Curve) -> Curve:
    """Subtract its steady state from each of the tie's expressions, where the file may move one that is zero now."""
    contents, system, tie = file.contents, file.system, curve.tie
    first = contents.settings[0].start if contents.settings else len(contents.source.text)
    later = (s for s in contents.statements if s.start > first or s.block == "endval")
    if not (contents.estimated or file.why_provisional or any(map(changes_values, later))):
        return curve
    shorthands = {**system.shorthands, **tie.shorthands}
    definitions = System(variables=(), equations=(), shorthands=shorthands)
    variables, levels = set(system.variables), dict(system.steady.guess)

    def steady_text(text: str) -> str:
        return substitute_symbols(_STEADY.sub(r"\1", text), at_steady_state)

    def at_steady_state(symbol: Symbol) -> str | None:
        name = symbol.name
        if name in variables:
            return f"steady_state({name})"
        if name in system.shocks:  # Dynare's steady_state() takes none
            return f"({levels.get(name, 0.0)!r})"
        if name in shorthands:
            moves = definitions.names_through_definitions([name]) & {*variables, *system.shocks}
            return f"({steady_text(shorthands[name])})" if moves else None
        return "0" if name.startswith(tie.prefix) else None  # the block's own variables

    def deviation(text: str) -> str:
        names = definitions.names_through_definitions([text])
        whole = " ".join([text, *(shorthands.get(name, "") for name in names)])
        if names & variables <= set(_STEADY.findall(whole)):
            return text
        return f"{text} - ({steady_text(text)})"

    cost = deviation(tie.marginal_cost)
    if cost != tie.marginal_cost and not tie.static:  # its equation now says nothing of the steady state
        cost += f" - steady_state({curve.wedge})"
    inflation, markup, dispersion = map(deviation, (tie.inflation, tie.markup, tie.dispersion))
    return curve.tied(inflation=inflation, marginal_cost=cost, markup=markup, dispersion=dispersion)


def held_through_lasting_changes(
    file: ModFile, curves: Sequence[Curve], systems: list[System]
) -> tuple[list[System], list[Insertion]]:
    """Return the blocks' systems with a switch that holds them at the initial steady state, and the edits that set it
    before each lasting change and release it at the next initval."""
    contents = file.contents
    starts_unsteady = contents.fallback_levels is contents.starting_levels  # so it has only the terminal one
    if starts_unsteady or not any(map(contents.is_lasting_change, contents.statements)):
        return systems, []
    curve_texts = [file.system.equations[k].text for curve in curves for k in curve.equation_positions]
    in_curves = replace(file.system, parameters={}).names_through_definitions(curve_texts)
    curve_texts += [file.system.shorthands.get(name, "") for name in in_curves]
    # Where the host's own curve is written around the terminal steady state, the block follows it.
    may_hold = set(file.system.variables) - set(_STEADY.findall(" ".join(curve_texts)))
    texts = [text for s in systems for text in (*s.shorthands.values(), *(e.text for e in s.equations))]
    held = [name for name in dict.fromkeys(_STEADY.findall(" ".join(texts))) if name in may_hold]

    def switched(steady: re.Match[str]) -> str:
        if steady[1] in held:
            return f"({HELD}*{INITIAL}{steady[1]} + (1 - {HELD})*{steady[0]})"
        return f"((1 - {HELD})*{steady[0]})" if steady[1].endswith("wedge") else steady[0]

    systems = [_without_static(s).rewritten(lambda text: _STEADY.sub(switched, text)) for s in systems]
    parameters = dict.fromkeys([HELD, *(INITIAL + name for name in held)], 0.0)
    meanings = {HELD: "1 while the block stays at the initial steady state, through a lasting change"}
    systems[0] = System((), (), parameters=parameters, meanings=meanings) + systems[0]
    return systems, _holding_insertions(file, held, in_curves)


def _without_static(system: System) -> System:
    """Replace each [static] equation "wedge = 0" by a term in the dynamic one, which a switch can turn off."""
    equations = list(system.equations)
    for k, each in enumerate(equations):
        if each.static:
            wedge = names_in(each.static)[0]
            equations[k] = each._replace(text=f"{each.text} - steady_state({wedge})", static="")
    return replace(system, equations=tuple(equations))


def _holding_insertions(file: ModFile, held: list[str], in_curves: set[str]) -> list[Insertion]:
    contents, is_stated = file.contents, file.contents.states_steady_state
    insertions: list[Insertion] = []
    is_held, last_steady = False, None
    for position, statement in enumerate(contents.statements):
        if statement.keyword in ("steady", "stoch_simul"):
            last_steady = statement
        elif statement.command == "initval":
            if is_held:
                restore = "options_.steadystate_flag = mcnk_options.steadystate_flag;\n" if is_stated else ""
                insertions.append(Insertion(statement.start, _RELEASE + restore))
            is_held, last_steady = False, None
        elif not is_held and contents.is_lasting_change(statement):
            later = contents.statements[position:]
            until_solved = later[: next(k for k, s in enumerate(later) if s.keyword in SOLVING)]
            if last_steady and _curve_changes(contents, last_steady.start, until_solved, in_curves):
                continue
            is_held = True
            # Outside a block, a variable's name stands for its level after the last steady.
            levels = held if last_steady else map(Linearised(file.system).steady_value, held)
            lines = "".join(f"{INITIAL}{name} = {level};\n" for name, level in zip(held, levels, strict=True))
            comment = "// added by mcnk: the block stays at the initial steady state"
            insertions.append(Insertion(statement.start, f"{HELD} = 1;  {comment}\n{lines}"))
            if is_stated:
                steady = next((s for s in until_solved if s.keyword == "steady"), None)
                text = _OWN_STEADY_STATE.format(steady="steady;  // added by mcnk\n" if steady else "")
                insertions.append(Insertion((steady or later[len(until_solved)]).start, text))
    return insertions


def _curve_changes(contents: Contents, start: int, change: list[Statement], in_curves: set[str]) -> bool:
    """Say whether a lasting change is one of the curve's own parameters, such as an indexed target, which the block
    then follows. Refuse one that moves a shock too."""
    between = [s.text for s in contents.statements if start < s.start <= change[-1].start and not s.block]
    assigned = [found[1] or found[2] for found in map(_ASSIGNED.search, between) if found]
    changed = in_curves.intersection(contents.declared["parameters"], assigned)
    moved = [s for s in change if s.block == "endval" and names_in(s.text)[0] in contents.shocks]
    if changed and any(not re.fullmatch(r"\w+ ?= ?0\.?0*", s.text) for s in moved):
        raise InputError(
            f"the lasting change at {change[0].place} sets a shock and also {min(changed)}, "
            "which is in the Phillips curve, so the block has no one steady state to stand at. Make that parameter "
            "a shock (varexo), and set it in initval and endval."
        )
    return bool(changed)


def history_insertions(contents: Contents, added: list[str]) -> list[Insertion]:
    """Return the edits by which histval_file and initval_file get zeros for the ``added`` variables, as histval would
    give them. Dynare stops if a variable is missing from the data."""
    source, insertions = contents.source, []
    option = re.compile(r"""[^;]*?\b(datafile|filename|series)\s*=\s*['"]?([^'",)]+)""", re.I)
    for statement in contents.commands("histval_file", "initval_file"):
        found = option.match(source.text, statement.start)
        if not found:
            continue
        data = found[2].strip()
        if found[1].lower() != "series":
            candidates = (data + ending for ending in (".m", ".mat", ".xls", ".xlsx"))  # in Dynare's order
            data = next((name for name in candidates if (source.path.parent / name).is_file()), data)
            data = f"dseries('{data}')"
        names = "; ".join(f"'{name}'" for name in added)
        zeros = f"dseries(zeros(mcnk_data.nobs, {len(added)}), mcnk_data.dates(1), {{{names}}})"
        text = f"// added by mcnk: the block starts at rest\nmcnk_data = {data};\n"
        text += f"mcnk_history = [mcnk_data, {zeros}];\n"
        insertions += [Insertion(statement.start, text), Insertion(found.start(1), "series = mcnk_history, ")]
        insertions.append(Insertion(found.start(1), "", drops=True))
    return insertions
