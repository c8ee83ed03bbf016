"""Write a model as a Dynare .mod file."""

import re
import textwrap
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from mcnk.base.errors import InputError, warn
from mcnk.base.report import one_line
from mcnk.base.version import __version__
from mcnk.blocks.block import BLOCK_MARK, Block
from mcnk.economy.model import Model, host_of
from mcnk.economy.policy import OptimalRule, pair
from mcnk.equations.syntax import NAME, parse, symbols
from mcnk.equations.system import System
from mcnk.files.text import PathLike

_MAX_NAME = 39
_RESERVED = """var varexo parameters model end freq std inf nan periods order shocks steady check stderr corr values
linear irf drop replic simul estimation forecast initval endval histval varobs normcdf normpdf erf diff""".split()
_KEYWORDS = """break case catch classdef continue do dynare else elseif end endfor endfunction endif endswitch
endwhile for function global if otherwise parfor persistent return spmd switch try until while""".split()


def model_text(model: Model, rule: OptimalRule | None = None) -> str:
    """Return the whole model, ending in stoch_simul. Given a rule, Dynare's osr repeats its search first."""
    host = host_of(model)
    system, reported = host.system, " ".join(host.outputs.values())
    if rule:
        system = _following(system, {name: model.parameters[name] for name in rule.coefficients})
    shocks = [f"  var {name}; stderr {_value(std)};" for name, std in system.shocks.items()]
    sections = [
        _comment(
            [host.name, model.block.title, f"One period is a {model.block.period}.", *model.block.notes]
        ),
        *_declarations(system),
        _model_block(system, "model(linear);"),
        "\n".join(["shocks;", *shocks, "end;"]),
        "steady;\ncheck;",
        _osr(model, rule) if rule else "",
        f"{'osr(' + _osr_options(rule) if rule else 'stoch_simul('}order = 1, irf = 40, nograph) {reported};",
    ]
    return "\n\n".join(filter(None, sections)) + "\n"


def block_text(block: Block, system: System, file_name: str) -> str:
    """Return a block, tied to its host as ``system``, as a file to include."""
    header = [
        BLOCK_MARK,
        f"PERIOD: ONE {block.period.upper()}. The host model must be {block.period}ly too.",
        block.title,
        *block.notes,
        f"Delete the host's Phillips curve, and include {file_name} after the host's declarations.",
        "Both expressions must be zero in the steady state, and in the same units: fractions, or per cent.",
    ]
    return "\n\n".join([_comment(header), *_declarations(system), _model_block(system, "model;")]) + "\n"


def check_names(names: Iterable[str]) -> None:
    """Refuse a name that Dynare keeps for itself."""
    if taken := [name for name in names if name.lower() in _RESERVED]:
        raise InputError(
            f"Dynare keeps the word {taken[0]} for itself. Rename it in the economy, say to {taken[0]}_1."
        )


def check_file_name(path: PathLike, names: Iterable[str]) -> None:
    """Refuse a file name that Dynare would, and suggest one that works."""
    stem, taken = Path(path).stem, set(names)
    functions = Path(__file__).with_name("octave_names.txt").read_text().partition("\n")[2].split()
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", stem):
        reason = "it must start with a letter, and hold only plain letters, digits and underscores"
    elif len(stem) > _MAX_NAME:
        reason = f"it has over {_MAX_NAME} characters"
    elif stem in taken:
        reason = f"{stem} is also a name inside the model"
    elif stem in _KEYWORDS:
        reason = f"{stem} is a word that Dynare, MATLAB or Octave needs for itself"
    elif Path(path).suffix != ".mod":
        reason = "its ending must be .mod in lower case"
    else:
        if stem in functions:  # Dynare makes a package of the file's name, which the function then hides
            warn(
                f"{stem} is also a function's name, so Dynare under Octave cannot run it. Try mcnk_{stem}.mod."
            )
        return
    better = re.sub(r"[^A-Za-z0-9_]+", "_", stem).strip("_")[:_MAX_NAME]
    if not better[:1].isalpha() or better in (*taken, *_KEYWORDS, *functions):
        better = f"mcnk_{better}"[:_MAX_NAME]
    raise InputError(f"Dynare would refuse the file name {Path(path).name!r}: {reason}. Try {better}.mod.")


def _comment(lines: Iterable[str]) -> str:
    return "\n".join(f"// {_inert(line)}".rstrip() for line in (*lines, f"Written by mcnk {__version__}."))


def _inert(text: str) -> str:
    """Keep text from ending a comment, or from reaching Dynare, which reads macros and options in comments."""
    plain = one_line(text).translate(str.maketrans({"@": "(at)", "\\": "/"}))
    return plain.replace("/*", "/ *").replace("--+", "-- +").replace("+--", "+ --")


def _value(value: float | str) -> str:
    return value if isinstance(value, str) else repr(float(value))


def _annotated(statements: Mapping[str, str], system: System) -> list[str]:
    """Set each name's meaning beside its statement."""
    width = min(max(map(len, statements.values()), default=0), 48)
    return [
        f"{statement:{width}}  // {_inert(system.meanings[name])}" if name in system.meanings else statement
        for name, statement in statements.items()
    ]


def _declarations(system: System) -> list[str]:
    sections = [
        "\n".join([keyword, *_annotated({name: f"  {name}" for name in names}, system), ";"])
        for keyword, names in (("var", system.variables), ("varexo", system.shocks))
        if names
    ]
    if system.parameters:
        listed = textwrap.fill(
            f"parameters {' '.join(system.parameters)};", 100, subsequent_indent="  ", break_long_words=False
        )
        values = {name: f"{name} = {_value(value)};" for name, value in system.parameters.items()}
        sections.append("\n".join([listed, *_annotated(values, system)]))
    return sections


def _model_block(system: System, opening: str) -> str:
    lines = [opening, *(f"  # {name} = {text};" for name, text in system.shorthands.items())]
    used: set[str] = set()
    for position, equation in enumerate(system.equations, 1):
        tag = _inert(equation.tag).replace("'", "`") or f"Equation {position}"
        tag = f"{tag} ({position})" if tag in used else tag
        used.add(tag)
        lines += [f"  [name = '{tag}']", f"  {equation.text};"]
    return "\n".join([*lines, "end;"])


def _following(system: System, free: Mapping[str, float]) -> System:
    """Move into the model block whatever depends on the free parameters. Dynare works out a parameter's value
    and a shock's size once, so in its search they would stay behind."""
    parameters, moving = {**system.parameters, **free}, {}

    def moves(value: float | str) -> bool:
        return isinstance(value, str) and any(
            s.name in free or s.name in moving for s in symbols(parse(value))
        )

    for name, value in list(parameters.items()):
        if moves(value):
            moving[name] = str(parameters.pop(name))
    sized = {name: std for name, std in system.shocks.items() if moves(std)}

    def scaled(text: str) -> str:
        dated = rf"(?<![\w.])({NAME})(\s*\(\s*[-+]?\d+\s*\))?"
        return re.sub(dated, lambda m: f"(({sized[m[1]]})*{m[0]})" if m[1] in sized else m[0], text)

    return replace(
        system,
        equations=tuple(equation._replace(text=scaled(equation.text)) for equation in system.equations),
        parameters=parameters,
        shocks={**system.shocks, **dict.fromkeys(sized, 1.0)},
        shorthands=moving | {name: scaled(text) for name, text in system.shorthands.items()},
    )


def _osr(model: Model, rule: OptimalRule) -> str:
    outputs, scale = host_of(model).outputs, 1e6 / rule.loss if rule.loss else 1.0
    found = ", ".join(f"{name} = {value:.7g}" for name, value in rule.coefficients.items())
    lines = [
        f"// mcnk finds {found}, with a loss of {rule.loss:.7g}.",
        f"// Dynare's stopping rule is absolute, so the weights are scaled by {scale:.0e}.",
        f"osr_params {' '.join(rule.coefficients)};",
        "optim_weights;",
    ]
    for key, weight in rule.weights.items():
        names = dict.fromkeys(outputs[label] for label in pair(key))
        lines.append(f"  {', '.join(names)} {scale:.0e}*{weight!r};")
    lines.append("end;")
    if rule.at_bound:
        lines += [
            "osr_params_bounds;",
            *(f"  {name}, {low!r}, {high!r};" for name, (low, high) in rule.bounds.items()),
            "end;",
        ]
    return "\n".join(lines)


def _osr_options(rule: OptimalRule) -> str:
    """Dynare's default optimiser takes no bounds, and CMA-ES does."""
    return "opt_algo = 9, " if rule.at_bound else ""
