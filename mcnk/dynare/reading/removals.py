"""The equations and names that are left after Dynare 6's model_remove, model_replace and var_remove."""

import re

from mcnk.base.errors import InputError, errors_located_at, for_message
from mcnk.dynare.reading.language import DECLARATIONS
from mcnk.dynare.reading.source import Source
from mcnk.dynare.reading.statements import Statement, declared_names
from mcnk.equations.syntax import NAME, names_in, split_equation

_STRING = r"""'[^']*'|"[^"]*\""""
_PAIR = re.compile(rf"(?:({NAME})\s*=\s*)?({_STRING})|({NAME})")
_SELECTOR = re.compile(rf"\[(?:{_STRING}|[^\]])*\]|(?:{NAME}\s*=\s*)?(?:{_STRING})")


def after_removals(source: Source, found: list[Statement]) -> tuple[list[Statement], dict[str, list[str]]]:
    """Return the statements ``found`` less the removed equations, and the remaining names by their declaration (var,
    varexo, parameters and so on)."""
    kinds: dict[str, str] = {}
    kept: list[Statement] = []
    for statement in found:
        replaces = statement.keyword == "open" and statement.text.lower().startswith("model_replace")
        if statement.keyword in DECLARATIONS:
            _declare(kinds, statement)
        elif statement.keyword == "var_remove":
            for name in declared_names(statement.text):
                kinds.pop(name, None)
        elif replaces or statement.keyword == "model_remove":
            with errors_located_at(source.place(statement.start)):
                removed = _selected(statement, _equations(kept))
                kept = [each for each in kept if each not in removed]
                if not replaces:
                    _release_variables(removed, _equations(kept), kinds)
        kept.append(statement)
    declared: dict[str, list[str]] = {kind: [] for kind in DECLARATIONS}
    for name, kind in kinds.items():
        declared[kind].append(name)
    return kept, declared


def tags_of(text: str) -> dict[str, str]:
    """Return some tags by their keys. A bare string is a name, and a bare key, such as static, has no value."""
    tags = {}
    for key, value, bare_key in _PAIR.findall(text):
        tags[(bare_key or key or "name").lower()] = value[1:-1]
    return tags


def _declare(kinds: dict[str, str], declaration: Statement) -> None:
    for name in declared_names(declaration.text):
        if kinds.setdefault(name, declaration.keyword) != declaration.keyword:
            raise InputError(f"{name} is declared twice.")


def _equations(found: list[Statement]) -> list[Statement]:
    return [statement for statement in found if statement.block == "model" and not statement.keyword]


def _selected(command: Statement, equations: list[Statement]) -> list[Statement]:
    """Return the equations that a command lists. An entry in square brackets asks for all of its tags."""
    selected = []
    for selector in _SELECTOR.findall(command.text):
        wanted = tags_of(selector).items()
        matching = [equation for equation in equations if wanted <= tags_of(equation.tags).items()]
        if not matching:
            raise InputError(
                f"{names_in(command.text)[0]} lists {selector}, which no equation before it has."
            )
        selected += matching
    return selected


def _release_variables(removed: list[Statement], left: list[Statement], kinds: dict[str, str]) -> None:
    """Update ``kinds``, each name's declaration, for the ``removed`` equations. The variable that one defined
    becomes exogenous if an equation that is ``left`` uses it, and is otherwise dropped."""
    variables = {name for name, kind in kinds.items() if kind == "var"}
    shorthands: dict[str, set[str]] = {}
    used: set[str] = set()
    for equation in left:
        if equation.text.startswith("#"):
            name, _, definition = equation.text[1:].partition("=")
            shorthands[name.strip()] = _reached(definition, shorthands)
        else:
            used |= _reached(equation.text, shorthands)
    for equation in removed:
        tags = tags_of(equation.tags)
        if "static" in tags:
            continue
        own = variables & _reached(tags.get("endogenous") or split_equation(equation.text)[0], shorthands)
        if len(own) != 1:
            raise InputError(
                f"model_remove takes out {for_message(equation.text)}, which needs one variable on its left side, or "
                "an endogenous tag."
            )
        name = own.pop()
        if name in used:
            kinds[name] = "varexo"
        else:
            kinds.pop(name, None)


def _reached(text: str, shorthands: dict[str, set[str]]) -> set[str]:
    """Return the names in some text, and in the # variables that it uses."""
    names = set(names_in(text))
    return names.union(*(shorthands.get(name, ()) for name in names))
