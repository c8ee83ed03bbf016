"""The equations and names that are left after Dynare 6's model_remove, model_replace and var_remove."""

import re

from mcnk.base.errors import InputError, errors_located_at, for_message
from mcnk.dynare.reading.language import DECLARATIONS
from mcnk.dynare.reading.statements import Statement, declared_names, entries_of
from mcnk.equations.syntax import NAME, names_in, split_equation

_STRING = r"""'[^']*'|"[^"]*\""""
# name = 'Taylor rule', a bare string, or a bare key such as static.
_TAG = re.compile(rf"(?:({NAME})\s*=\s*)?({_STRING})|({NAME})")
# What picks equations for removal: several tags in square brackets, or one with or without its key.
_SELECTOR = re.compile(rf"\[(?:{_STRING}|[^\]])*\]|(?:{NAME}\s*=\s*)?(?:{_STRING})")


def after_removals(statements: list[Statement]) -> tuple[list[Statement], dict[str, list[str]]]:
    """Return the statements that are left, and the names that are left by the keyword that declares them."""
    declared_as: dict[str, str] = {}  # such as {"y": "var"}
    kept: list[Statement] = []
    for statement in statements:
        replaces = statement.keyword == "open" and statement.text.lower().startswith("model_replace")
        if statement.keyword in DECLARATIONS:
            for name in declared_names(statement.text):
                if declared_as.setdefault(name, statement.keyword) != statement.keyword:
                    raise InputError(f"{name} is declared twice.")
        elif statement.keyword == "var_remove":
            for name in declared_names(statement.text):
                declared_as.pop(name, None)
        elif replaces or statement.keyword == "model_remove":
            with errors_located_at(statement.place):
                removed = _selected_equations(statement, entries_of("model", kept))
                kept = [earlier for earlier in kept if earlier not in removed]
                if not replaces:  # model_replace leaves the declarations as they are
                    _release_variables(removed, entries_of("model", kept), declared_as)
        kept.append(statement)
    return kept, {kind: [name for name in declared_as if declared_as[name] == kind] for kind in DECLARATIONS}


def tags_of(text: str) -> dict[str, str]:
    """``[static, name='IS']`` gives {"static": "", "name": "IS"}. A string with no key is the name."""
    return {(bare_key or key or "name").lower(): quoted[1:-1] for key, quoted, bare_key in _TAG.findall(text)}


def _selected_equations(command: Statement, equations: list[Statement]) -> list[Statement]:
    """In ``model_remove('IS', [type='x', sector='a'])``, brackets pick the equations with all of those tags."""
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


def _release_variables(removed: list[Statement], left: list[Statement], declared_as: dict[str, str]) -> None:
    """A removed equation's variable becomes exogenous if one that is ``left`` uses it, and is otherwise dropped."""
    variables = {name for name, kind in declared_as.items() if kind == "var"}
    shorthands: dict[str, set[str]] = {}  # the names behind each "# name = definition"
    used: set[str] = set()
    for equation in left:
        if equation.text.startswith("#"):
            name, definition = equation.sides
            shorthands[name[1:].strip()] = _names_behind(definition, shorthands)
        else:
            used |= _names_behind(equation.text, shorthands)
    for equation in removed:
        tags = tags_of(equation.tags)
        if "static" in tags:  # its [dynamic] partner defines the variable
            continue
        # The tag [endogenous='y'] says that the equation defines y.
        left_side = tags.get("endogenous") or split_equation(equation.text)[0]
        defined = variables & _names_behind(left_side, shorthands)
        if len(defined) != 1:
            raise InputError(
                f"model_remove takes out {for_message(equation.text)}, which needs one variable on its left side, or "
                "an endogenous tag."
            )
        name = defined.pop()
        if name in used:
            declared_as[name] = "varexo"
        else:
            declared_as.pop(name, None)


def _names_behind(text: str, shorthands: dict[str, set[str]]) -> set[str]:
    names = set(names_in(text))
    return names.union(*(shorthands.get(name, ()) for name in names))
