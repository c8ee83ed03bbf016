"""Read a .mod file's equations and its steady_state_model block, wherever in the file they stand."""

import re
from itertools import accumulate

from mcnk.base.errors import InputError, errors_located_at, for_message
from mcnk.blocks.block import PREFIX
from mcnk.dynare.reading.contents import Constraint, Contents
from mcnk.dynare.reading.removals import tags_of
from mcnk.dynare.reading.statements import entries_of
from mcnk.equations import syntax
from mcnk.equations.syntax import NAME, Symbol, names_in, shifted, substitute_symbols, symbols_if_readable
from mcnk.equations.system import Equation

_EXPECTATION = re.compile(r"\bexpectation ?\( ?([-+]?) ?(\d+) ?\) ?\(", re.I)  # as in "EXPECTATION(-1)("
_OCCBIN_ENTRY = re.compile(r"(name|bind|relax)\b(.*)", re.I)


def read_model(contents: Contents) -> None:
    """Fill in the equations and shorthands from the model blocks. A predetermined variable is dated one period
    earlier, and a parameter loses any lead or lag."""
    _read_constraints(contents)
    static_texts: list[str] = []
    predetermined = set(contents.names_listed_in("predetermined_variables"))

    def redate(symbol: Symbol) -> str | None:
        if symbol.name in predetermined:  # Dynare reads k(+1) as k, and k as k(-1)
            return str(symbol.later(-1))
        return symbol.name if symbol.name in contents.values.parameters else None

    for statement in entries_of("model", contents.statements):
        tags, place = tags_of(statement.tags), statement.place
        text = substitute_symbols(statement.text, redate)
        # OccBin's equations come in pairs. The model's are those of the reference regime, where no constraint binds.
        if "bind" in tags:
            for name in re.findall(r"\w+", tags["bind"]):
                contents.constraints.setdefault(name, Constraint(place)).equations.append(text)
            continue
        with errors_located_at(place):
            text = _replace_expectations(_without_dated_shorthands(text, contents), contents)
            if shorthand := re.fullmatch(rf"# ?({NAME}) ?=(.*)", text):
                name, definition = shorthand.groups()
                if name in contents.shorthands:
                    raise InputError(f"{name} is defined twice.")
                syntax.parse(definition)  # only to report bad syntax at this place
                contents.shorthands[name] = definition.strip()
                continue
            syntax.parse_equation(text)  # likewise
        if "static" in tags:
            static_texts.append(text)
        else:
            placeholder = "?" if "dynamic" in tags else ""  # for its static partner, which may come later
            contents.equations.append(Equation(text, tags.get("name", ""), place, static=placeholder))
            contents.equation_statements.append(statement)
    if not contents.equations:
        raise InputError("it has no model block with equations.")
    # The [static] equations stand in for the [dynamic] ones, in order.
    partners = iter(static_texts)
    for position, equation in enumerate(contents.equations):
        if equation.static:
            contents.equations[position] = equation._replace(static=next(partners, ""))


def _read_constraints(contents: Contents) -> None:
    """Record the conditions in the occbin_constraints block, as in ``name 'zlb'; bind r <= 0; relax wish > 0;``."""
    constraint = Constraint(place="")
    for statement in entries_of("occbin_constraints", contents.statements):
        entry = _OCCBIN_ENTRY.fullmatch(statement.text)
        keyword, text = (entry[1].lower(), entry[2].strip()) if entry else ("", "")
        if keyword == "name":
            constraint = contents.constraints[text.strip("'\"")] = Constraint(statement.place)
        elif keyword == "bind":
            constraint.bind = text
        elif keyword == "relax":
            constraint.relax = text


def _replace_expectations(text: str, contents: Contents) -> str:
    """Write each EXPECTATION(-k)(x) as the k-th lag of a new variable, which equals x(+k)."""
    while openings := list(_EXPECTATION.finditer(text)):
        opening = openings[-1]  # which holds no other
        shift, rest = int(opening[1] + opening[2]), text[opening.end() :]
        depths = accumulate({"(": 1, ")": -1}.get(letter, 0) for letter in rest)
        end = next((position for position, depth in enumerate(depths) if depth < 0), None)
        # A variable that is hidden in a shorthand could not be given its lead.
        shorthand_texts = " ".join(contents.shorthands.get(name, "") for name in names_in(rest[:end]))
        if end is None or _dated_names(contents).intersection(names_in(shorthand_texts)):
            raise InputError(f"mcnk does not read the expectation in {for_message(text)}.")
        helper = f"{PREFIX}expected_{len(contents.expectation_variables) + 1}"
        contents.expectation_variables.append(helper)
        ahead = shifted(rest[:end], _dated_names(contents), -shift)
        contents.equations.append(Equation(f"{helper} = {ahead}", tag="Expectation"))
        contents.equation_statements.append(None)
        text = f"{text[: opening.start()]}{Symbol(helper, shift)}{rest[end + 1 :]}"
    return text


def _without_dated_shorthands(text: str, contents: Contents) -> str:
    """Write out each shorthand that has a lead or lag, which Dynare 7 allows."""
    shorthands = contents.shorthands

    def written_out(symbol: Symbol) -> str | None:
        if not (symbol.shift and symbol.name in shorthands):
            return None
        dated = shifted(shorthands[symbol.name], _dated_names(contents) | shorthands.keys(), symbol.shift)
        return f"({substitute_symbols(dated, written_out)})"

    return substitute_symbols(text, written_out) if shorthands else text


def _dated_names(contents: Contents) -> set[str]:
    return {*contents.variables_and_shocks, *contents.expectation_variables}


def read_steady_state(contents: Contents) -> None:
    """Fill in ``contents.steady_assignments``; or ``steady_doubt``, if the steady state needs MATLAB."""
    if contents.steady_file:
        contents.steady_doubt = f"{contents.steady_file.name} needs MATLAB"
        return
    known = {*contents.variables_and_shocks, *contents.declared["parameters"]}
    for statement in entries_of("steady_state_model", contents.statements):
        name, text = statement.sides
        symbols = symbols_if_readable(text)
        if symbols is None or not re.fullmatch(NAME, name) or any(each.name not in known for each in symbols):
            contents.steady_doubt = f"{statement.place}: {for_message(statement.text)} needs MATLAB"
            contents.steady_assignments = []
            return
        known.add(name)
        contents.steady_assignments.append((name, text))
    # The steady state of a variable that was added for EXPECTATION(k)(x) is x without leads and lags.
    for equation, statement_in_file in zip(contents.equations, contents.equation_statements, strict=True):
        if contents.steady_assignments and not statement_in_file:
            name, _, text = equation.text.partition(" = ")
            undated = substitute_symbols(text, lambda symbol: symbol.name if symbol.name in known else None)
            contents.steady_assignments.append((name, undated))
            known.add(name)
