"""What a .mod file says: its names and equations wherever they stand, and its values when it first solves them."""

import re
from collections import ChainMap
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from mcnk.base.errors import InputError, located, shown
from mcnk.blocks.block import PREFIX
from mcnk.dynare.reading.matlab import SETS_PARAMETERS, Matlab, commands
from mcnk.dynare.reading.source import Source, read_code
from mcnk.dynare.reading.statements import (
    DECLARATIONS,
    QUOTED,
    SOLVING,
    Statement,
    declared_names,
    statements,
)
from mcnk.dynare.reading.values import Value, Values
from mcnk.equations.pencil import check_size
from mcnk.equations.syntax import NAME, Symbol, names_in, parse, redated, sides, symbols
from mcnk.equations.system import Equation

_UNREAD = """trend_var log_trend_var change_type model_remove model_replace var_remove var_expectation_model
pac_model sigma_e""".split()
_ESTIMATING = ("estimation", "method_of_moments")
_OPTIMAL = ("ramsey_model", "ramsey_policy", "discretionary_policy")


@dataclass
class Contents:
    """``written`` gives each equation's statement. ``sizes`` holds the shocks' stds and, by pair, their
    correlations. ``later`` names what changes after the first solving command, which is ``solving``."""

    source: Source
    all: list[Statement]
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

    def first(self, *words: str) -> Statement | None:
        """Return the first command or block of these kinds."""
        return next((s for s in self.all if s.word in words or (s.word == "open" and s.block in words)), None)

    def has_option(self, pattern: str) -> bool:
        """Say whether a command has an option."""
        found = (
            re.search(rf"\(.*\b({pattern})", s.text, re.I)
            for s in self.all
            if s.word not in ("matlab", "", *DECLARATIONS)
        )
        return any(found)

    @property
    def optimal_policy(self) -> Statement | None:
        """The command that has Dynare derive policy, if there is one."""
        return self.first(*_OPTIMAL)


def read_contents(source: Source) -> Contents:
    """Read every statement."""
    found = list(statements(source))
    declared = {
        kind: [name for s in found if s.word == kind for name in declared_names(s.text)]
        for kind in DECLARATIONS
    }
    declared = {kind: list(dict.fromkeys(names)) for kind, names in declared.items()}
    check_size(len(declared["var"]))
    values = Values(dict.fromkeys(declared["parameters"]))
    contents = Contents(source, found, declared, values, Matlab(values, source.path.parent))
    for statement in found:
        options = statement.word == "var" and re.match(r"var ?\(", statement.text, re.I)
        if options or statement.word in _UNREAD or statement.block in _UNREAD:
            raise InputError(f"{source.place(statement.start)}: mcnk does not read {shown(statement.text)}.")
    _read_model(contents)
    _read_steady_state(contents)
    _Run(contents).run()
    return contents


def _read_model(contents: Contents) -> None:
    source, static = contents.source, list[str]()
    early = {
        name for s in contents.all if s.word == "predetermined_variables" for name in declared_names(s.text)
    }
    dated = {name for kind in DECLARATIONS[:3] for name in contents.declared[kind]}

    def timing(symbol: Symbol) -> str | None:
        if symbol.name in early:
            return str(symbol._replace(shift=symbol.shift - 1))
        return symbol.name if symbol.name in contents.values.parameters else None

    for statement in (s for s in contents.all if s.block == "model"):
        contents.linear |= statement.word == "open" and bool(re.search(r"\blinear\b", statement.text, re.I))
        tags, place = re.sub(QUOTED, "", statement.tags).lower(), source.place(statement.start)
        if statement.word or re.search(
            r"\bbind\b", tags
        ):  # OccBin's reference regime has no constraint binding
            continue
        with located(place):
            text = _without_expectations(redated(statement.text, timing), contents, dated)
            if shorthand := re.fullmatch(rf"# ?({NAME}) ?=(.*)", text):
                if shorthand[1] in contents.shorthands:
                    raise InputError(f"{shorthand[1]} is defined twice.")
                parse(shorthand[2])
                contents.shorthands[shorthand[1]] = shorthand[2].strip()
                continue
            sides(text)
        name = re.search(r"""\bname\s*=\s*['"]([^'"]*)""", statement.tags)
        if re.search(r"\bstatic\b", tags):
            static.append(text)
        else:
            stand_in = "?" if re.search(r"\bdynamic\b", tags) else ""
            contents.equations.append(Equation(text, name[1] if name else "", place, stand_in))
            contents.written.append(statement)
    if not contents.equations:
        raise InputError("it has no model block with equations.")
    contents.equations = [
        e._replace(static=static.pop(0) if e.static and static else "") for e in contents.equations
    ]


def _without_expectations(text: str, contents: Contents, dated: set[str]) -> str:
    """Write EXPECTATION(-k)(x) as the k-th lag of a new variable, which equals x(+k)."""
    while found := list(re.finditer(r"\bexpectation ?\( ?([-+]?) ?(\d+) ?\) ?\(", text, re.I)):
        match, depth = found[-1], 1
        for end in range(match.end(), len(text)):
            if not (depth := depth + (text[end] == "(") - (text[end] == ")")):
                break
        inside, shift = text[match.end() : end], int(match[1] + match[2])
        if depth or any(
            not set(names_in(contents.shorthands.get(n, ""))).isdisjoint(dated) for n in names_in(inside)
        ):
            raise InputError(f"mcnk does not read the expectation in {shown(text)}.")
        dated.add(name := f"{PREFIX}expected_{len(contents.helpers) + 1}")
        ahead = _shifted(inside, dated, -shift)
        contents.helpers.append(name)
        contents.equations.append(Equation(f"{name} = {ahead}", "Expectation"))
        contents.written.append(None)
        text = f"{text[: match.start()]}{Symbol(name, shift)}{text[end + 1 :]}"
    return text


def _shifted(text: str, dated: set[str], shift: int) -> str:
    return redated(text, lambda s: str(Symbol(s.name, s.shift + shift)) if s.name in dated else None)


def _read_steady_state(contents: Contents) -> None:
    """Keep the steady_state_model block, unless it or a file of its own needs MATLAB."""
    block = [s for s in contents.all if s.block == "steady_state_model" and not s.word]
    known = {name for names in contents.declared.values() for name in names}
    for statement in block if not contents.steady_file else ():
        name, _, text = (part.strip() for part in statement.text.partition("="))
        try:
            readable = re.fullmatch(NAME, name) and all(s.name in known for s in symbols(parse(text)))
        except InputError:
            readable = False
        if not readable:
            contents.steady_doubt = (
                f"{contents.source.place(statement.start)}: {shown(statement.text)} needs MATLAB"
            )
            contents.assignments = []
            return
        known.add(name)
        contents.assignments.append((name, text))
    if contents.steady_file:
        contents.steady_doubt = f"{contents.steady_file.name} needs MATLAB"
    elif contents.assignments:
        for name, equation in zip(
            contents.helpers,
            (e for e, s in zip(contents.equations, contents.written, strict=True) if not s),
            strict=True,
        ):
            contents.assignments.append(
                (
                    name,
                    redated(equation.text.partition("=")[2], lambda s: s.name if s.name in known else None),
                )
            )
            known.add(name)


class _Run:
    """Goes through the statements that set values, up to the first that solves the model."""

    def __init__(self, contents: Contents) -> None:
        self._contents, self._values = contents, contents.values
        self._shock = ""
        self._solved: dict[str, Value] = {}  # the variables, once Dynare has moved them to the steady state
        dated = (name for kind in DECLARATIONS[:3] for name in contents.declared[kind])
        self._zeros = dict.fromkeys(dated, self._values.number("zero", 0))
        self._covariances: dict[tuple[str, ...], Value] = {}

    def run(self) -> None:
        contents = self._contents
        for position, statement in enumerate(contents.all):
            place = contents.source.place(statement.start)
            if statement.word == "matlab":
                contents.matlab.take(statement.text, place)
            elif contents.matlab.skipping:
                continue
            elif statement.word in SOLVING:
                contents.solving, contents.later = statement, self._changes(contents.all[position + 1 :])
                break
            else:
                with located(place):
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
                contents.sizes[a, b] = self._values.value("correlation", "c/abs(a*b)", "", own=own)

    def _take(self, statement: Statement, place: str) -> None:
        contents, values, word = self._contents, self._values, statement.word
        name, _, text = (part.strip() for part in statement.text.partition("="))
        if word == "assignment":
            if name not in values.parameters:
                raise InputError(f"{shown(statement.text)} sets no parameter.")
            values.set_parameter(name, values.value(name, text, place, own=self._solved or self._levels()))
            contents.matlab.unseen.pop(name, None)
        elif statement.block in ("initval", "endval") and not word:
            contents.guess[name] = values.value(name, text, place, own=self._levels())
        elif statement.block == "shocks":
            self._shocks(statement, place)
        elif statement.block in ("estimated_params", "estimated_params_init") and not word:
            self._estimate(statement.text, place, statement.block.endswith("init"))
        elif statement.block == "homotopy_setup" and not word:
            values.doubt(
                {name.partition(",")[0].strip()} & set(values.parameters), f"{place}: a homotopy moves it"
            )
        elif word in ("steady", "check"):
            self._solved = dict.fromkeys(self._zeros, Value("", f"{place}: it needs the steady state"))
            self._steady_state_runs()
        elif word == "load_params_and_steady_state":
            contents.steady_doubt = contents.steady_doubt or f"{place}: it loads the steady state"
            values.doubt(values.parameters, f"{place}: it loads the parameters")
        elif word in _ESTIMATING:
            self._estimation(f"{place}: it is estimated")

    def _levels(self) -> Mapping[str, Value]:
        return ChainMap(self._contents.guess, self._zeros)

    def _steady_state_runs(self) -> None:
        """The code for the steady state may set parameters. Later expressions then see values that we cannot."""
        contents, values = self._contents, self._values
        block = [s.text for s in contents.all if s.block == "steady_state_model"]
        code = "\n".join(commands(read_code(contents.steady_file))) + "\n" if contents.steady_file else ""
        targets = {name for text in block for name in names_in(text.partition("=")[0])} & set(
            values.parameters
        )
        if code:
            targets = set(values.parameters) if SETS_PARAMETERS.search(code) else set()
        if not contents.steady_doubt:
            values.overridden = dict.fromkeys(targets, "steady_state_model sets it")
        elif targets:
            values.doubt(targets, contents.steady_doubt)
            place = contents.steady_file.name if contents.steady_file else "steady_state_model"
            values.opaque |= dict.fromkeys(names_in(code or " ".join(block)), place)

    def _shocks(self, statement: Statement, place: str) -> None:
        sizes, text = self._contents.sizes, statement.text
        if statement.word == "open" and "overwrite" in text.lower() and "surprise" not in text.lower():
            sizes.clear()
            self._covariances.clear()
        if found := re.fullmatch(rf"(var|corr) ({NAME})(?: ?, ?({NAME}))?(?: ?=(.*))?", text, re.I):
            kind, self._shock, other, value = found.groups()
            names = (self._shock, other) if other else (self._shock,)
            for name in names:
                if not any(name in self._contents.declared[each] for each in DECLARATIONS[:3]):
                    raise InputError(f"{name} is not declared with varexo.")
            if len(set(names)) < len(names):
                raise InputError(f"{shown(text)} pairs a shock with itself.")
            if value:
                table = self._covariances if other and kind.lower() == "var" else sizes
                table[tuple(sorted(names))] = self._values.value(
                    "size", value if other else f"sqrt({value})", place
                )
        elif text.lower().startswith("stderr") and self._shock:
            sizes[self._shock,] = self._values.value("size", text[6:], place)
        elif not (statement.word or re.match(r"(periods|values)\b", text, re.I)):
            raise InputError(f"mcnk does not read {shown(text)} among the shocks.")

    def _estimate(self, text: str, place: str, is_start: bool) -> None:
        """Note what is estimated, and where its search starts."""
        fields = [part.strip() for part in text.split(",")]
        is_pair = fields[0].lower().startswith("corr ")
        names = tuple(sorted([fields[0].split()[-1], *fields[1:2] * is_pair]))
        start = next(
            (part for part in fields[1 + is_pair :] if part and not part.lower().endswith("_pdf")), ""
        )
        if is_start or names not in self._contents.estimated:
            self._contents.estimated[names] = start

    def _estimation(self, reason: str) -> None:
        """Estimation leaves its estimates behind. Until they are known, the calibration or the start stands in."""
        contents, values = self._contents, self._values
        for names, start in contents.estimated.items():
            table = values.model if names[0] in values.parameters else contents.sizes
            key = names[0] if table is values.model else names
            before = table.get(key, Value(""))  # type: ignore[arg-type]
            table[key] = Value(before.key or values.value(names[0], start, "").key, reason)  # type: ignore[index]
        self._steady_state_runs()

    def _changes(self, rest: list[Statement]) -> str:
        """Quote the first later statement that changes a value."""
        for statement in rest:
            if statement.word == "assignment":
                return f"{statement.text.partition('=')[0].strip()} ="
            if statement.word in (*_ESTIMATING, "osr") or (
                statement.word == "open" and statement.block == "shocks"
            ):
                return statement.block or statement.word
            if statement.word == "matlab" and (
                found := SETS_PARAMETERS.search(" ".join(commands(statement.text)))
            ):
                return found[0]
        return ""
