"""Read a linear economy from a Dynare .mod file.

The file is read up to its first computing command. What only tells Dynare how to compute is passed over.
What would change the model, and is not understood, is refused.
"""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path

from mcnk.base.errors import InputError, located, shown, warn
from mcnk.base.periods import period_name
from mcnk.blocks.block import BLOCK_MARK
from mcnk.economy.user import Economy
from mcnk.equations.syntax import NAME, parse, sides, symbols
from mcnk.equations.system import Equation
from mcnk.files.text import PathLike, read_text

_QUOTED = r"""'[^'\n]*'|"[^"\n]*"|\$[^$\n]*\$"""
_COMMENT = re.compile(rf"({_QUOTED})|//[^\n]*|%[^\n]*|/\*.*?(?:\*/|\Z)", re.S)
_STATEMENT = re.compile(rf"((?:{_QUOTED}|[^;])*+);")
_SETTING = re.compile(r"^[ \t]*(?://|%)[ \t]*mcnk:[ \t]*([\w-]+)[ \t]*=(.*)$", re.M | re.I)
_HARMLESS_MATLAB = re.compile(
    r"(?:^|(?<=;))[ \t]*(?:clc|close all|clear(?: all)?|warning off)[ \t]*(?:;|$)", re.M
)
_SETTINGS = ("period", "inflation", "marginal_cost")
_COMPUTING = re.compile(
    r"(?:^|(?<=;))[ \t]*(stoch_simul|estimation|osr|simul|perfect_foresight_setup|calib_smoother|identification)\b",
    re.M,
)
_PASSED_COMMANDS = """model_local_variable steady check resid model_diagnostics model_info varobs osr_params
write_latex_dynamic_model write_latex_static_model write_latex_original_model write_latex_parameter_table
write_latex_definitions""".split()
_PASSED_BLOCKS = """initval endval histval steady_state_model estimated_params estimated_params_init
estimated_params_bounds optim_weights osr_params_bounds observation_trends""".split()


def read_economy(
    path: PathLike,
    *,
    inflation: str | None = None,
    marginal_cost: str | None = None,
    period: str | None = None,
) -> Economy:
    """Read a linear model, less its Phillips curve, from a Dynare .mod file.

    The three arguments are as in ``Economy``. The file may give them instead, in comments such as
    ``// mcnk: period = quarter``. A line that includes a block from mcnk is passed over, so that one file
    serves both Dynare and mcnk.
    """
    with located(os.fspath(path)):
        text = read_text(path).replace("\u00a0", " ").replace("\u2212", "-")
        settings = _settings(text, {"period": period, "inflation": inflation, "marginal_cost": marginal_cost})
        code = _COMMENT.sub(lambda match: match[1] or "\n" * match[0].count("\n") + " ", text)
        code, *rest = _COMPUTING.split(code, maxsplit=1)
        reader = _Reader()
        reader.read(_HARMLESS_MATLAB.sub("", _without_macros(code, Path(path).parent)))
        reader.check_values(settings)
        changes = "|".join(["shocks", "set_param_value", *(rf"{name}\s*=" for name in reader.values)])
        if rest and (later := re.search(rf"(?:^|;)\s*({changes})", rest[1], re.M)):
            warn(f"what follows the first {rest[0]} is not read, though it holds {shown(later[1])}.")
        shocks = {name: reader.stds.get(name, 0.0) for name in reader.declared["varexo"]}
        return Economy(
            reader.declared["var"],
            shocks,
            reader.values,
            reader.equations,
            shorthands=reader.shorthands,
            name=Path(path).name,
            **settings,
        )


def _settings(text: str, given: dict[str, str | None]) -> dict[str, str]:
    written = {}
    for key, value in _SETTING.findall(text):
        key = key.lower().replace("-", "_")
        if key not in _SETTINGS or key in written:
            raise InputError(f"the comment 'mcnk: {key}' is repeated, or is none of {', '.join(_SETTINGS)}.")
        written[key] = value.strip().removesuffix(";")
    if (
        given["period"]
        and "period" in written
        and period_name(given["period"]) != period_name(written["period"])
    ):
        raise InputError(
            f"it says that its period is a {written['period']}, and a {given['period']} was asked for."
        )
    settings = written | {key: value for key, value in given.items() if value is not None}
    for key, example in zip(_SETTINGS, ("quarter", "pinf", "mc"), strict=True):
        if key not in settings:
            raise InputError(
                f"mcnk needs this model's {key.replace('_', ' ')}. Give it as --{key.replace('_', '-')} {example}, "
                f"or in the file as a comment '// mcnk: {key} = {example}'."
            )
    return settings


def _without_macros(code: str, folder: Path) -> str:
    """Blank the line that includes our block, whether or not that file has been written yet."""
    lines, passed = code.split("\n"), False
    for position, line in enumerate(lines):
        include = re.fullmatch(r'\s*@#\s*include\s*"([^"]+)"\s*', line)
        if (
            include
            and not passed
            and (
                not os.path.exists(folder / include[1]) or BLOCK_MARK in read_text(folder / include[1])[:100]
            )
        ):
            lines[position], passed = "", True
            if not (os.path.exists(folder / include[1]) or re.search("block|mcnk", include[1], re.I)):
                warn(
                    f"line {position + 1} includes {include[1]}, which does not exist. It was taken "
                    "for the pricing block."
                )
        elif "@#" in line or "@{" in line:
            raise InputError(
                f"line {position + 1}: {shown(line.strip())} needs Dynare's macro processor. Expand the file "
                "first, with 'dynare NAME savemacro onlymacro' and without the line that includes the block."
            )
    return "\n".join(lines)


@dataclass
class _Reader:
    """Takes the statements one by one. ``block`` is the block that they stand in, if any."""

    declared: dict[str, list[str]] = field(
        default_factory=lambda: {"var": [], "varexo": [], "parameters": []}
    )
    values: dict[str, float | str] = field(default_factory=dict)
    stds: dict[str, float | str] = field(default_factory=dict)
    shorthands: dict[str, str] = field(default_factory=dict)
    equations: list[Equation] = field(default_factory=list)
    used: set[str] = field(default_factory=set)
    block: str = ""
    shock: str = ""

    def read(self, code: str) -> None:
        position, line = 0, 1
        while match := _STATEMENT.match(code, position):
            # A statement's line is that of its first word, past any equation tag.
            lead = re.match(rf"\s*(?:\[(?:{_QUOTED}|[^\]])*+\]\s*)?", match[1])
            place = f"line {line + (lead[0].count(chr(10)) if lead else 0)}"
            position, line = match.end(), line + match[0].count("\n")
            statement = " ".join(match[1].split())
            word = re.split(r"\W", statement)[0]
            if statement:
                with located(place):
                    self._take(statement, word, place)
        if self.block or code[position:].strip():
            raise InputError(f"it ends early, after line {line}: an 'end;' or a semicolon is missing.")

    def check_values(self, settings: dict[str, str]) -> None:
        """Refuse a parameter that is used, and was declared but never set."""
        places = dict.fromkeys((*self.shorthands.values(), *settings.values()), "the model")
        for text, place in (places | {equation.text: equation.place for equation in self.equations}).items():
            for name in re.findall(rf"\b{NAME}", text):
                if name in self.declared["parameters"] and name not in self.values:
                    raise InputError(f"{place} uses the parameter {name}, which is given no value.")

    def _take(self, statement: str, word: str, place: str) -> None:
        assignment = re.fullmatch(rf"({NAME}) ?=(.*)", statement)
        if self.block and statement == "end":
            self.block = ""
        elif self.block == "model":
            self._equation(statement, place)
        elif self.block == "shocks":
            self._shock(statement)
        elif self.block:
            if assignment and assignment[1] in self.declared["parameters"]:
                raise InputError(f"{self.block} sets the parameter {assignment[1]}. Set it before the model.")
        elif assignment:
            self._assign(assignment[1], assignment[2].strip())
        elif word in self.declared and statement[len(word) :].lstrip()[:1] != "(":
            names = re.sub(r"\([^()]*\)", " ", re.sub(_QUOTED, " ", statement[len(word) :]))
            self.declared[word] += names.replace(",", " ").split()
        elif word in ("model", "shocks", *_PASSED_BLOCKS) and re.fullmatch(r"\w+ ?(\(.*\))?", statement):
            if "overwrite" in statement:
                self.stds.clear()
            self.block = word
        elif word not in _PASSED_COMMANDS and not statement.startswith("options_."):
            raise InputError(
                f"mcnk does not read {shown(statement)}. It reads var, varexo, parameters, their values, "
                "the model and the shocks."
            )

    def _assign(self, name: str, text: str) -> None:
        if name in self.used:
            raise InputError(f"{name} is set again after another value has used it. Keep one value.")
        self.values.pop(name, None)
        self._uses(text)
        self.values[name] = text

    def _uses(self, text: str) -> None:
        for symbol in symbols(parse(text)):
            if symbol.name not in self.values:
                raise InputError(f"{symbol.name} has no value at this point.")
            self.used.add(symbol.name)

    def _equation(self, statement: str, place: str) -> None:
        tags = re.match(rf"\[(?:{_QUOTED}|[^\]])*+\]", statement)
        text = statement[tags.end() :].strip() if tags else statement
        if tags and re.search(r"\bstatic\b", re.sub(_QUOTED, "", tags[0])):
            return
        if shorthand := re.fullmatch(rf"# ?({NAME}) ?=(.*)", text):
            if shorthand[1] in self.shorthands:
                raise InputError(f"{shorthand[1]} is defined twice.")
            parse(shorthand[2])
            self.shorthands[shorthand[1]] = shorthand[2].strip()
            return
        sides(text)
        name = re.search(r"\bname ?= ?'([^']*)'", tags[0]) if tags else None
        self.equations.append(Equation(text, name[1] if name else "", place))

    def _shock(self, statement: str) -> None:
        if variable := re.fullmatch(rf"var ({NAME})(?: ?=(.*))?", statement):
            self.shock = variable[1]
            if self.shock not in self.declared["varexo"]:
                raise InputError(f"{self.shock} is not declared with varexo.")
            if variable[2]:
                self._uses(variable[2])
                self.stds[self.shock] = f"sqrt({variable[2].strip()})"
        elif statement.startswith("stderr") and self.shock:
            self._uses(std := statement.removeprefix("stderr").strip())
            self.stds[self.shock] = std
        else:
            raise InputError(f"mcnk takes independent random shocks, and does not read {shown(statement)}.")
