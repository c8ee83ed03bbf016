"""Follow the statements of a .mod file that set values: parameters, starting values and the sizes of shocks.

They are taken in order, as Dynare would run them, up to the first command that solves the model. A value is in doubt
if only a run of Dynare or MATLAB could tell it.
"""

import re
from collections import ChainMap
from collections.abc import Mapping

from mcnk.base.errors import InputError, errors_located_at, for_message
from mcnk.dynare.reading.contents import Contents
from mcnk.dynare.reading.language import SOLVING
from mcnk.dynare.reading.matlab import SETS_PARAMETERS, split_commands
from mcnk.dynare.reading.source import read_code
from mcnk.dynare.reading.statements import Statement
from mcnk.dynare.reading.values import Value
from mcnk.equations.syntax import (
    NAME,
    names_in,
)

_ESTIMATED_BLOCKS = ("estimated_params", "estimated_params_init", "estimated_params_remove")
_ESTIMATING = ("estimation", "method_of_moments")


def _is_later_news(opening: Statement) -> bool:
    """Say whether a block holds what agents learn only after the first period."""
    return "learnt_in" in opening.options and not re.search(r"learnt_in ?= ?1\b", opening.text, re.I)


class ValueReader:
    """Goes through the statements that set values, up to the first that solves the model."""

    def __init__(self, contents: Contents) -> None:
        self._contents, self._values = contents, contents.values
        self._shock = ""
        self._levels_after_steady: dict[str, Value] = {}  # placeholders, since only Dynare knows them
        self._in_later_news = False
        self._zeros = dict.fromkeys(contents.variables_and_shocks, self._values.record_number("zero", 0))
        self._covariances: dict[tuple[str, ...], Value] = {}

    def read(self) -> None:
        """Follow the statements in order, and then turn the shocks' covariances into correlations."""
        contents = self._contents
        for position, statement in enumerate(contents.statements):
            place = contents.source.place(statement.start)
            if statement.keyword == "matlab":
                contents.matlab.interpret(statement.text, place)
            elif contents.matlab.skipping:
                continue
            elif statement.keyword in SOLVING:
                contents.solving, contents.later = (
                    statement,
                    _first_change(contents.statements[position + 1 :]),
                )
                break
            else:
                with errors_located_at(place):
                    self._take(statement, place)
        self._values.unsure = ""
        if contents.steady_doubt:
            self._steady_state_runs()
        for (a, b), covariance in self._covariances.items():
            own = {
                "c": covariance,
                "a": contents.sizes.get((a,), Value("")),
                "b": contents.sizes.get((b,), Value("")),
            }
            if all(value.doubt or self._values.numbers.get(value.key) for value in own.values()):
                contents.sizes[a, b] = self._values.record_expression(
                    "correlation", "c/abs(a*b)", "", own=own
                )

    def _take(self, statement: Statement, place: str) -> None:
        """Record what one Dynare statement sets: a parameter, a starting value, a shock's size or what is estimated.
        A command whose outcome mcnk cannot know, such as an estimation, puts values in doubt."""
        contents, values, word = self._contents, self._values, statement.keyword
        name, _, text = (part.strip() for part in statement.text.partition("="))
        if word == "open":
            self._in_later_news = _is_later_news(statement)
        if statement.block and self._in_later_news:
            return
        if word == "assignment":
            if name not in values.parameters:
                raise InputError(f"{for_message(statement.text)} sets no parameter.")
            values.set_parameter(
                name,
                values.record_expression(name, text, place, own=self._levels_after_steady or self._levels()),
            )
            contents.matlab.unseen.pop(name, None)
        elif statement.block in ("initval", "endval") and not word:
            contents.guess[name] = values.record_expression(name, text, place, own=self._levels())
        elif statement.block == "shocks":
            self._shocks(statement, place)
        elif statement.block in _ESTIMATED_BLOCKS:
            self._estimate(statement)
        elif statement.block == "homotopy_setup" and not word:
            values.mark_doubtful(
                {name.partition(",")[0].strip()} & set(values.parameters), f"{place}: a homotopy moves it"
            )
        elif word in ("steady", "check"):
            self._levels_after_steady = dict.fromkeys(
                self._zeros, Value("", f"{place}: it needs the steady state")
            )
            self._steady_state_runs()
        elif word == "load_params_and_steady_state":
            contents.steady_doubt = contents.steady_doubt or f"{place}: it loads the steady state"
            values.mark_doubtful(values.parameters, f"{place}: it loads the parameters")
            loaded = statement.text.partition("(")[2].strip(" )'\"")
            contents.matlab.files.append(contents.source.path.parent / loaded)
        elif word in _ESTIMATING:
            self._estimation(f"{place}: it is estimated")

    def _levels(self) -> Mapping[str, Value]:
        return ChainMap(self._contents.guess, self._zeros)

    def _steady_state_runs(self) -> None:
        """Note that Dynare computes the steady state here. Mark the parameters that the code for it may set, since
        later expressions then see values that mcnk cannot."""
        contents, values = self._contents, self._values
        block = [s.text for s in contents.statements if s.block == "steady_state_model"]
        code = (
            "\n".join(split_commands(read_code(contents.steady_file))) + "\n" if contents.steady_file else ""
        )
        if code:
            targets = set(values.parameters) if SETS_PARAMETERS.search(code) else set()
        else:
            left_sides = " ".join(text.partition("=")[0] for text in block)
            targets = set(names_in(left_sides)) & set(values.parameters)
        if not contents.steady_doubt:
            values.overridden = dict.fromkeys(targets, "steady_state_model sets it")
        elif targets:
            values.mark_doubtful(targets, contents.steady_doubt)
            place = contents.steady_file.name if contents.steady_file else "steady_state_model"
            values.opaque |= dict.fromkeys(names_in(code or " ".join(block)), place)

    def _shocks(self, statement: Statement, place: str) -> None:
        """Record one statement of a shocks block, as a standard deviation, a covariance or a correlation. In ``var
        e; stderr 0.01;`` the first statement only names the shock for the second."""
        sizes, text = self._contents.sizes, statement.text
        if statement.keyword:
            if "overwrite" in statement.options and "surprise" not in statement.options:
                sizes.clear()
                self._covariances.clear()
            return
        found = re.fullmatch(rf"(var|corr) ({NAME})(?: ?, ?({NAME}))?(?: ?=(.*))?", text, re.I)
        if found:
            kind, self._shock, other, value = found.groups()
            names = (self._shock, other) if other else (self._shock,)
            for name in names:
                if name not in self._zeros:
                    raise InputError(f"{name} is not declared with varexo.")
            if other == self._shock:
                raise InputError(f"{for_message(text)} pairs a shock with itself.")
            if value:
                table = self._covariances if other and kind.lower() == "var" else sizes
                table[tuple(sorted(names))] = self._values.record_expression(
                    "size", value if other else f"sqrt({value})", place
                )
        elif text.lower().startswith("stderr") and self._shock:
            sizes[self._shock,] = self._values.record_expression("size", text[6:], place)
        elif not re.match(r"(periods|values|add|multiply|skew)\b", text, re.I):
            raise InputError(f"mcnk does not read {for_message(text)} among the shocks.")

    def _estimate(self, statement: Statement) -> None:
        """Record one statement of an estimated_params block: the parameter or shock that is estimated, and its starting
        value. The blocks estimated_params_init and estimated_params_remove change or drop such a record."""
        estimated = self._contents.estimated
        if statement.keyword:
            if "overwrite" in statement.options:
                estimated.clear()
            return
        first, *fields = (part.strip() for part in statement.text.split(","))
        if first.lower().startswith("skew "):
            return
        names = first.split()[-1:]
        if first.lower().startswith("corr ") and fields:
            names.append(fields.pop(0))
        key = tuple(sorted(names))
        start = next((part for part in fields if part and not part.lower().endswith("_pdf")), "")
        if statement.block == "estimated_params_remove":
            estimated.pop(key, None)
        elif statement.block == "estimated_params_init" or key not in estimated:
            estimated[key] = start

    def _estimation(self, reason: str) -> None:
        """Put each estimated parameter and shock size in doubt for ``reason``, since an estimation command overwrites
        it. Its calibrated value, or else the starting value of its estimation, stands in."""
        contents, values = self._contents, self._values
        for names, start in contents.estimated.items():
            if names[0] in values.parameters:
                values.model[names[0]] = self._stand_in(names[0], values.model.get(names[0]), start, reason)
            else:
                contents.sizes[names] = self._stand_in(names[0], contents.sizes.get(names), start, reason)
        self._steady_state_runs()

    def _stand_in(self, name: str, calibrated: Value | None, start: str, reason: str) -> Value:
        value = (
            calibrated if calibrated and calibrated.key else self._values.record_expression(name, start, "")
        )
        return Value(value.key, reason)


def _first_change(later: list[Statement]) -> str:
    """Quote the first of the ``later`` statements that changes a parameter or a shock, or return "" if none does."""
    for statement in later:
        if statement.keyword == "assignment":
            return f"{statement.text.partition('=')[0].strip()} ="
        if statement.keyword in (*_ESTIMATING, "osr"):
            return statement.keyword
        if (statement.keyword, statement.block) == ("open", "shocks") and not _is_later_news(statement):
            return "shocks"
        if statement.keyword == "matlab":
            setting = SETS_PARAMETERS.search(" ".join(split_commands(statement.text)))
            if setting:
                return setting[0]
    return ""
