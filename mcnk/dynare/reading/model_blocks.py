"""Read a .mod file's equations and its steady_state_model block, wherever in the file they stand.

A shorthand is a model-local variable, as in ``# k = a/b``.
"""

import re

from mcnk.base.errors import InputError, errors_located_at, for_message
from mcnk.blocks.block import PREFIX
from mcnk.dynare.reading.contents import Contents
from mcnk.dynare.reading.removals import tags_of
from mcnk.equations.syntax import (
    NAME,
    Symbol,
    names_in,
    parse,
    parse_equation,
    substitute_symbols,
    symbols_in,
)
from mcnk.equations.system import Equation

_EXPECTATION = re.compile(r"\bexpectation ?\( ?([-+]?) ?(\d+) ?\) ?\(", re.I)


def read_model(contents: Contents) -> None:
    """Fill in the equations and shorthands from the model blocks. A predetermined variable is dated one period
    earlier, and a parameter loses any lead or lag."""
    static: list[str] = []
    predetermined, dated = (
        set(contents.names_listed_in("predetermined_variables")),
        set(contents.variables_and_shocks),
    )

    def timing(symbol: Symbol) -> str | None:
        if symbol.name in predetermined:
            return str(symbol._replace(shift=symbol.shift - 1))
        return symbol.name if symbol.name in contents.values.parameters else None

    for statement in contents.statements:
        if statement.block != "model" or statement.keyword:
            continue
        tags, place = tags_of(statement.tags), contents.source.place(statement.start)
        if "bind" in tags:  # OccBin's reference regime has no constraint binding
            continue
        with errors_located_at(place):
            text = _without_expectations(substitute_symbols(statement.text, timing), contents, dated)
            shorthand = re.fullmatch(rf"# ?({NAME}) ?=(.*)", text)
            if shorthand:
                if shorthand[1] in contents.shorthands:
                    raise InputError(f"{shorthand[1]} is defined twice.")
                parse(shorthand[2])
                contents.shorthands[shorthand[1]] = shorthand[2].strip()
                continue
            parse_equation(text)
        if "static" in tags:
            static.append(text)
        else:
            stand_in = "?" if "dynamic" in tags else ""
            contents.equations.append(Equation(text, tags.get("name", ""), place, stand_in))
            contents.written.append(statement)
    if not contents.equations:
        raise InputError("it has no model block with equations.")
    # The [static] equations stand in for the [dynamic] ones, in order.
    for position, equation in enumerate(contents.equations):
        if equation.static:
            contents.equations[position] = equation._replace(static=static.pop(0) if static else "")


def _without_expectations(text: str, contents: Contents, dated: set[str]) -> str:
    """Write EXPECTATION(-k)(x) as the k-th lag of a new variable, which equals x(+k)."""
    while _EXPECTATION.search(text):
        match = list(_EXPECTATION.finditer(text))[-1]  # it holds no other
        end = _closing_bracket(text, match.end())
        inside, shift = text[match.end() : end], int(match[1] + match[2])
        in_shorthands = " ".join(contents.shorthands.get(name, "") for name in names_in(inside))
        if end is None or dated.intersection(names_in(in_shorthands)):
            raise InputError(f"mcnk does not read the expectation in {for_message(text)}.")
        name = f"{PREFIX}expected_{len(contents.helpers) + 1}"
        dated.add(name)
        ahead = _shifted(inside, dated, -shift)
        contents.helpers.append(name)
        contents.equations.append(Equation(f"{name} = {ahead}", "Expectation"))
        contents.written.append(None)
        text = f"{text[: match.start()]}{Symbol(name, shift)}{text[end + 1 :]}"
    return text


def _closing_bracket(text: str, start: int) -> int | None:
    """Return where the bracket that is open at ``start`` closes."""
    depth = 1
    for position in range(start, len(text)):
        depth += {"(": 1, ")": -1}.get(text[position], 0)
        if not depth:
            return position
    return None


def _shifted(text: str, dated: set[str], shift: int) -> str:
    return substitute_symbols(
        text, lambda s: str(Symbol(s.name, s.shift + shift)) if s.name in dated else None
    )


def read_steady_state(contents: Contents) -> None:
    """Put the steady_state_model block in ``contents.assignments``. If the block needs MATLAB, or there is a
    NAME_steadystate.m, say so in ``contents.steady_doubt`` instead."""
    if contents.steady_file:
        contents.steady_doubt = f"{contents.steady_file.name} needs MATLAB"
        return
    known = {*contents.variables_and_shocks, *contents.declared["parameters"]}
    for statement in contents.statements:
        if statement.block != "steady_state_model" or statement.keyword:
            continue
        name, _, text = (part.strip() for part in statement.text.partition("="))
        if not (re.fullmatch(NAME, name) and _is_expression_in(text, known)):
            place = contents.source.place(statement.start)
            contents.steady_doubt = f"{place}: {for_message(statement.text)} needs MATLAB"
            contents.assignments = []
            return
        known.add(name)
        contents.assignments.append((name, text))
    if not contents.assignments:
        return
    # An equation with no statement in the file defines a variable that mcnk added for EXPECTATION(k)(x).
    # Its steady state is x without leads and lags.
    for equation, written in zip(contents.equations, contents.written, strict=True):
        if not written:
            name, _, text = equation.text.partition(" = ")
            contents.assignments.append(
                (name, substitute_symbols(text, lambda s: s.name if s.name in known else None))
            )
            known.add(name)


def _is_expression_in(text: str, names: set[str]) -> bool:
    try:
        return all(symbol.name in names for symbol in symbols_in(parse(text)))
    except InputError:
        return False
