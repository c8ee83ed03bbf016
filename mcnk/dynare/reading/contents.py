"""What a .mod file says: its names and equations wherever they stand, and its values when it first solves them.

A shorthand is a model-local variable, as in ``# k = a/b``. A value is in doubt if only a run of Dynare or MATLAB
could tell it; ``values.py`` has the terms for that.
"""

import re
from collections import ChainMap
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from mcnk.base.errors import InputError, errors_located_at, for_message
from mcnk.blocks.block import PREFIX
from mcnk.dynare.reading.language import DECLARATIONS, SOLVING
from mcnk.dynare.reading.matlab import SETS_PARAMETERS, Matlab, split_commands
from mcnk.dynare.reading.removals import after_removals, tags_of
from mcnk.dynare.reading.source import Source, read_code
from mcnk.dynare.reading.statements import Statement, declared_names, split_statements
from mcnk.dynare.reading.values import Value, Values
from mcnk.equations.pencil import check_variable_count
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
_ESTIMATED_BLOCKS = ("estimated_params", "estimated_params_init", "estimated_params_remove")
_ESTIMATING = ("estimation", "method_of_moments")
_OPTIMAL = ("ramsey_model", "ramsey_policy", "discretionary_policy")


@dataclass
class Contents:
    """A file's statements (``statements``), its names by kind of declaration (``declared``), and what they amount to.

    ``written`` gives each equation's statement, or None for those that define the ``helpers``: variables that mcnk
    adds for EXPECTATION(). ``assignments`` is the steady_state_model block, and ``steady_doubt`` says why the file's
    steady state cannot be followed, if so. ``guess`` holds initval and endval. ``sizes`` holds the shocks' stds and,
    by pair, their correlations. ``estimated`` gives where each estimate starts. ``later`` names what changes after
    the first solving command, which is ``solving``.
    """

    source: Source
    statements: list[Statement]
    declared: dict[str, list[str]]
    values: Values
    matlab: Matlab
    linear: bool = False
    equations: list[Equation] = field(default_factory=list)
    written: list[Statement | None] = field(default_factory=list)
    shorthands: dict[str, str] = field(default_factory=dict)
    helpers: list[str] = field(default_factory=list)
    assignments: list[tuple[str, str]] = field(default_factory=list)
    guess: dict[str, Value] = field(default_factory=dict)
    sizes: dict[tuple[str, ...], Value] = field(default_factory=dict)
    estimated: dict[tuple[str, ...], str] = field(default_factory=dict)
    solving: Statement | None = None
    later: str = ""
    steady_doubt: str = ""

    @property
    def steady_file(self) -> Path | None:
        """The MATLAB file that gives the steady state, if there is one."""
        file = self.source.path.with_name(f"{self.source.path.stem}_steadystate.m")
        return file if file.is_file() else None

    @property
    def variables_and_shocks(self) -> list[str]:
        """The variables and the shocks."""
        return [*self.declared["var"], *self.declared["varexo"], *self.declared["varexo_det"]]

    @property
    def has_complementarity(self) -> bool:
        """Whether an equation has a complementarity condition, or the mcp tag that stands for one."""
        return any("mcp" in tags_of(statement.tags) for statement in self.statements)

    def names_listed_in(self, word: str, option: str = "") -> list[str]:
        """Return the names that the statements of one kind list, or only those with an option."""
        names = []
        for statement in self.statements:
            if statement.keyword == word and (not option or option in statement.options):
                names += declared_names(statement.text)
        return names

    def first_statement(self, *words: str) -> Statement | None:
        """Return the first command or block of these kinds."""
        for statement in self.statements:
            if (statement.block if statement.keyword == "open" else statement.keyword) in words:
                return statement
        return None

    def has_option(self, pattern: str) -> bool:
        """Say whether a command has an option."""
        found = (
            re.search(rf"\(.*\b({pattern})", s.text, re.I)
            for s in self.statements
            if s.keyword not in ("matlab", "", *DECLARATIONS)
        )
        return any(found)

    @property
    def optimal_policy(self) -> Statement | None:
        """The command that has Dynare derive policy, if there is one."""
        return self.first_statement(*_OPTIMAL)


def read_contents(source: Source) -> Contents:
    """Return a file's declarations, equations and steady state, and its values at the first command that solves it."""
    found, declared = after_removals(source, list(split_statements(source)))
    check_variable_count(len(declared["var"]))
    values = Values(dict.fromkeys(declared["parameters"]))
    contents = Contents(source, found, declared, values, Matlab(values, source.path.parent))
    contents.linear = any("linear" in each.options for each in found if _sets_model_options(each))
    _read_model(contents)
    _read_steady_state(contents)
    _Run(contents).run()
    return contents


def _sets_model_options(statement: Statement) -> bool:
    return statement.keyword == "model_options" or (statement.keyword, statement.block) == ("open", "model")


def _read_model(contents: Contents) -> None:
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


def _read_steady_state(contents: Contents) -> None:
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


def _is_later_news(opening: Statement) -> bool:
    """Say whether a block holds what agents learn only after the first period."""
    return "learnt_in" in opening.options and not re.search(r"learnt_in ?= ?1\b", opening.text, re.I)


class _Run:
    """Goes through the statements that set values, up to the first that solves the model."""

    def __init__(self, contents: Contents) -> None:
        self._contents, self._values = contents, contents.values
        self._shock = ""
        self._levels_after_steady: dict[str, Value] = {}  # placeholders, since only Dynare knows them
        self._in_later_news = False
        self._zeros = dict.fromkeys(contents.variables_and_shocks, self._values.record_number("zero", 0))
        self._covariances: dict[tuple[str, ...], Value] = {}

    def run(self) -> None:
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
