"""The public interface as lines of text. Run this file to add what is new to the record, which never loses a line."""

import contextlib
import dataclasses
import inspect
import json
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from click.testing import CliRunner

import mcnk
from mcnk.cli import commands

DATA = Path(__file__).parents[1] / "data"
RECORD = DATA / "interface.txt"
BUILT_BY_USERS = (
    "Moments Parameters Sectors Economy Model ExactSolution HazardModel MultiProductModel Gaps".split()
)
FRENCH = "--moments french.yaml"
COMMANDS = [
    f"calibrate {FRENCH}",
    "calibrate --moments us.yaml",
    "calibrate --moments errors.yaml --draws 20",
    "calibrate --moments sectors.yaml",
    f"irf {FRENCH} --block exact",
    "irf --moments errors.yaml --draws 20",
    f"irf {FRENCH} --block nonlinear --period quarter --floor -0.1",
    f"irf {FRENCH} --sizes 0.01,0.02",
    f"policy {FRENCH}",
    f"policy {FRENCH} --loss welfare",
    f"swap plain.mod {FRENCH} --period quarter --inflation p --theta stick",
    f"export {FRENCH} -o france.mod",
    f"passthrough {FRENCH}",
    f"accuracy {FRENCH} --period quarter --indices 2",
    f"sweep {FRENCH} --over trend_inflation=0,0.02 --report coefficients,cumulative,rule,determinacy",
    f"sweep {FRENCH} --over trend_inflation=0,0.02",
    "moments quotes.csv --draws 20",
    "moments quotes.csv --draws 20 --sector group",
    "moments quotes.csv --by-period --split-date 2021-01",
    f"estimate us-macro {FRENCH} --free std_cost --starts 1",
    f"shock {FRENCH} --size 0.1 --times 0,1",
    f"shock {FRENCH} --sizes 0.1,0.2",
    f"shock {FRENCH} --marginal --compare --times 0,1",
]


def calls(name, function):
    """A call keeps working if each argument keeps its place and its default, and no new one is required."""
    arguments = [a for a in inspect.signature(function).parameters.values() if not a.name.startswith("_")]
    required = [a.name for a in arguments if a.default is a.empty and a.kind < a.VAR_KEYWORD]
    yield f"{name} needs {', '.join(required)}".strip()
    for place, argument in enumerate(arguments):
        where = f" at {place}" if argument.kind <= argument.VAR_POSITIONAL else ""
        plain = isinstance(argument.default, str | int | float | None)
        yield f"{name} takes {argument.name}{where}" + f" = {argument.default!r}" * plain


def python_names():
    for module in (mcnk, mcnk.plot):
        for short in module.__all__:
            name, thing = f"{module.__name__}.{short}", getattr(module, short)
            yield name
            if not inspect.isclass(thing) or short in BUILT_BY_USERS:
                yield from calls(name, thing)
            if inspect.isclass(thing):
                fields = (
                    [field.name for field in dataclasses.fields(thing)]
                    if dataclasses.is_dataclass(thing)
                    else []
                )
                yield from (
                    f"{name} is a {base.__name__}"
                    for base in thing.__mro__[1:]
                    if issubclass(base, Exception)
                )
                for member in (member for member in (*vars(thing), *fields) if not member.startswith("_")):
                    yield f"{name}.{member}"
                    if inspect.isfunction(method := getattr(thing, member, None)):
                        yield from calls(f"{name}.{member}", method)


def options():
    for name, command in commands.commands.items():
        yield f"mcnk {name}"
        for option in command.params:
            for flag in (flag for flag in (*option.opts, *option.secondary_opts) if flag.startswith("-")):
                yield f"mcnk {name} {flag}"
                yield from (f"mcnk {name} {flag} {choice}" for choice in getattr(option.type, "choices", ()))


def keys(value, path):
    if isinstance(value, list):
        yield from (line for item in value[:1] for line in keys(item, f"{path}[]"))
    elif isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from keys(item, f"{path}.{key}")


def json_keys():
    """Run each command in the current folder."""
    moments = "frequency: 1.26, std: 0.0759, kurtosis: 3.413, trend_inflation: 0.02"
    Path("errors.yaml").write_text(f"{{{moments}, standard_errors: {{std: 0.001}}}}")
    Path("sectors.yaml").write_text(
        f"sectors: [{{name: a, weight: 0.5, {moments}}}, {{name: b, weight: 0.5, {moments}}}]"
    )
    shutil.copy(DATA / "cases" / "hosts" / "plain.mod", "plain.mod")
    rng, months = np.random.default_rng(0), pd.period_range("2020", periods=24, freq="M")
    prices = np.exp((rng.normal(0, 0.08, (24, 100)) * (rng.random((24, 100)) < 0.2)).cumsum(axis=0))
    index = pd.MultiIndex.from_product([months, range(100)], names=["date", "id"])
    pd.DataFrame({"price": prices.ravel(), "group": np.resize(["a", "b"], 2400)}, index).to_csv("quotes.csv")
    for line in COMMANDS:
        if printed := CliRunner().invoke(commands, [*line.split(), "--json"]).stdout:
            yield from keys(json.loads(printed), f"mcnk {line.split()[0]} --json ")


def interface():
    return {*python_names(), *options(), *json_keys()}


def recorded():
    return set(RECORD.read_text(encoding="utf-8").splitlines())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        new = interface() - recorded()
    RECORD.write_text(
        "".join(f"{line}\n" for line in sorted(new | recorded())), encoding="utf-8", newline="\n"
    )
    sys.stdout.write(f"{len(new)} new lines\n")
