"""Read a .mod file's equations and its steady_state_model block, wherever in the file they stand."""

import re

from mcnk.base.errors import InputError, errors_located_at, for_message
from mcnk.blocks.block import PREFIX
from mcnk.dynare.reading.contents import Constraint, Contents
from mcnk.dynare.reading.removals import tags_of
from mcnk.equations import syntax
from mcnk.equations.syntax import NAME, Symbol, names_in, parse, shifted, substitute_symbols, symbols_in
from mcnk.equations.system import Equation

# "EXPECTATION(-1)(", with groups for the sign and the number of periods.
_EXPECTATION = re.compile(r"\bexpectation ?\( ?([-+]?) ?(\d+) ?\) ?\(", re.I)
_OCCBIN_ENTRY = re.compile(r"(name|bind|relax)\b(.*)", re.I)


def read_model(contents: Contents) -> None:
    """Fill in the equations and shorthands from the model blocks. A predetermined variable is dated one period
    earlier, and a parameter loses any lead or lag."""
    _read_constraints(contents)
    static_texts: list[str] = []
    predetermined = set(contents.names_listed_in("predetermined_variables"))
    dated_names = set(contents.variables_and_shocks)

    def redate(symbol: Symbol) -> str | None:
        # Dynare reads a predetermined k(+1) as k, and k as k(-1).
        if symbol.name in predetermined:
            return str(symbol._replace(shift=symbol.shift - 1))
        return symbol.name if symbol.name in contents.values.parameters else None

    for statement in contents.statements:
        if statement.block != "model" or statement.keyword:  # an equation has no keyword
            continue
        tags = tags_of(statement.tags)
        place = contents.source.place(statement.start)
        # OccBin's equations come in pairs. The model's are those of the reference regime, where no constraint binds.
        if "bind" in tags:
            for name in re.findall(r"\w+", tags["bind"]):
                constraint = contents.constraints.setdefault(name, Constraint(place))
                constraint.equations.append(substitute_symbols(statement.text, redate))
            continue
        with errors_located_at(place):
            text = substitute_symbols(statement.text, redate)
            text = _without_dated_shorthands(text, contents.shorthands, dated_names)
            text = _replace_expectations(text, contents, dated_names)
            shorthand = re.fullmatch(rf"# ?({NAME}) ?=(.*)", text)
            if shorthand:
                name, definition = shorthand.groups()
                if name in contents.shorthands:
                    raise InputError(f"{name} is defined twice.")
                parse(definition)  # only to report bad syntax at this place
                contents.shorthands[name] = definition.strip()
                continue
            syntax.parse_equation(text)  # likewise
        if "static" in tags:
            static_texts.append(text)
        else:
            # ``static`` replaces an equation in the steady state. "?" holds the place of one that may come later.
            placeholder = "?" if "dynamic" in tags else ""
            contents.equations.append(
                Equation(text, tag=tags.get("name", ""), place=place, static=placeholder)
            )
            contents.equation_statements.append(statement)
    if not contents.equations:
        raise InputError("it has no model block with equations.")
    # The [static] equations stand in for the [dynamic] ones, in order.
    for position, equation in enumerate(contents.equations):
        if equation.static:
            partner = static_texts.pop(0) if static_texts else ""
            contents.equations[position] = equation._replace(static=partner)


def _read_constraints(contents: Contents) -> None:
    """Record the conditions in the occbin_constraints block, as in ``name 'zlb'; bind r <= 0; relax wish > 0;``."""
    constraint = Constraint(place="")
    for statement in contents.statements:
        entry = statement.block == "occbin_constraints" and _OCCBIN_ENTRY.fullmatch(statement.text)
        if not entry:
            continue
        keyword, text = entry[1].lower(), entry[2].strip()
        if keyword == "name":
            constraint = Constraint(contents.source.place(statement.start))
            contents.constraints[text.strip("'\"")] = constraint
        elif keyword == "bind":
            constraint.bind = text
        else:
            constraint.relax = text


def _replace_expectations(text: str, contents: Contents, dated_names: set[str]) -> str:
    """Write each EXPECTATION(-k)(x) as the k-th lag of a new variable, which equals x(+k). That is added to
    ``contents`` and to ``dated_names``, the names that take leads and lags."""
    while _EXPECTATION.search(text):
        *_, opening = _EXPECTATION.finditer(text)  # the last one holds no other
        sign, periods = opening.groups()
        shift = int(sign + periods)
        end = _closing_bracket(text, opening.end())
        argument = text[opening.end() : end]
        # A variable that is hidden in a shorthand could not be given its lead.
        shorthand_texts = " ".join(contents.shorthands.get(name, "") for name in names_in(argument))
        if end is None or dated_names.intersection(names_in(shorthand_texts)):
            raise InputError(f"mcnk does not read the expectation in {for_message(text)}.")
        helper = f"{PREFIX}expected_{len(contents.expectation_variables) + 1}"
        dated_names.add(helper)
        argument_ahead = shifted(argument, dated_names, -shift)
        contents.expectation_variables.append(helper)
        contents.equations.append(Equation(f"{helper} = {argument_ahead}", tag="Expectation"))
        contents.equation_statements.append(None)
        text = f"{text[: opening.start()]}{Symbol(helper, shift)}{text[end + 1 :]}"
    return text


def _without_dated_shorthands(text: str, shorthands: dict[str, str], dated_names: set[str]) -> str:
    """Write out each shorthand that has a lead or lag, which Dynare 7 allows."""

    def written_out(symbol: Symbol) -> str | None:
        if not (symbol.shift and symbol.name in shorthands):
            return None
        dated = shifted(shorthands[symbol.name], dated_names | shorthands.keys(), symbol.shift)
        return f"({substitute_symbols(dated, written_out)})"

    return substitute_symbols(text, written_out) if shorthands else text


def _closing_bracket(text: str, start: int) -> int | None:
    depth = 1
    for position in range(start, len(text)):
        depth += {"(": 1, ")": -1}.get(text[position], 0)
        if not depth:
            return position
    return None


def read_steady_state(contents: Contents) -> None:
    """Fill in ``contents.steady_assignments``; or ``steady_doubt``, if the steady state needs MATLAB."""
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
            contents.steady_assignments = []
            return
        known.add(name)
        contents.steady_assignments.append((name, text))
    if not contents.steady_assignments:
        return
    # The steady state of a variable that was added for EXPECTATION(k)(x) is x without leads and lags.
    for equation, statement_in_file in zip(contents.equations, contents.equation_statements, strict=True):
        if not statement_in_file:
            name, _, text = equation.text.partition(" = ")
            undated = substitute_symbols(text, lambda symbol: symbol.name if symbol.name in known else None)
            contents.steady_assignments.append((name, undated))
            known.add(name)


def _is_expression_in(text: str, names: set[str]) -> bool:
    try:
        return all(symbol.name in names for symbol in symbols_in(parse(text)))
    except InputError:
        return False
