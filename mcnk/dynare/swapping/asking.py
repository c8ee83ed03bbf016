"""Settle the options that a swap needs, and ask for all that are missing in one message."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from mcnk.base.errors import InputError, McnkError, for_message
from mcnk.base.periods import checked_period
from mcnk.dynare.reading.mod_file import ModFile
from mcnk.dynare.swapping.finding.linearised import Linearised
from mcnk.dynare.swapping.finding.screening import Screen
from mcnk.dynare.swapping.guessing import Guesser
from mcnk.dynare.swapping.tying.curves import Curve, CurveOptions, find_curves
from mcnk.economy.hosts.units import UNITS_QUESTION, unit_of
from mcnk.equations.syntax import NAME

_EXAMPLES = {"period": "quarter", "inflation": "pinf", "marginal_cost": "mc"}


def question_for(setting: str) -> str:
    flag, example = setting.replace("_", "-"), _EXAMPLES[setting]
    return (
        f"mcnk needs this model's {setting.replace('_', ' ')}. Give it as --{flag} {example}, or in the file as a "
        f"comment '// mcnk: {setting} = {example}'."
    )


def joint_error(questions: list[str]) -> InputError:
    return InputError("\nAlso, ".join(questions))


@contextmanager
def period_of(settings: Mapping[str, Any], open_questions: Sequence[str] = ()) -> Iterator[str]:
    """Yield the host's period. If it is missing, or there are ``open_questions``, still run the ``with`` block (in
    quarters if need be), and then raise one error that asks for everything."""
    questions = list(open_questions)
    if "period" not in settings:
        questions.append(question_for("period"))
    period = checked_period(settings.get("period", "quarter"))
    try:
        yield period
    except McnkError as error:
        if not questions:
            raise
        if isinstance(error, InputError):  # any other may be due to the missing options, so it is dropped
            questions.append(str(error))
    if questions:
        raise joint_error(questions)


def expressions_in(settings: Mapping[str, Any]) -> list[str]:
    """Return the settings' texts, whose parameters must be read with the model."""
    return [str(settings[key]) for key in ("inflation", "theta", "marginal_cost") if key in settings]


def curves_in(
    file: ModFile, model: Linearised, settings: Mapping[str, Any], period: str, needs_units: bool = False
) -> tuple[list[Curve], list[str]]:
    """Return the curves to replace, and notes on what was guessed. An error asks for --units too, if needed."""
    notes: list[str] = []
    try:
        if len(file.system.equations) < len(file.system.variables) and not file.contents.optimal_policy:
            raise InputError(
                "it has fewer equations than variables. If its curve is deleted, there is none to replace: use it as "
                "--economy, with --marginal-cost and no --theta."
            )
        wanted = _options_by_curve(settings)
        if not ("inflation" in settings and settings.keys() & {"theta", "marginal_cost"}):
            screen = Screen(file, model)
            wanted = [Guesser(screen, period, given).complete_options(notes) for given in wanted]
    except InputError as error:
        if needs_units and "units" not in settings and file.system.steady.linear:
            raise joint_error([str(error), UNITS_QUESTION]) from None
        raise
    return find_curves(file, model, wanted, unit=unit_of(settings.get("units"))), notes


def _options_by_curve(settings: Mapping[str, Any]) -> list[CurveOptions]:
    """Each option has a value for each curve, but one theta serves all. A missing inflation is ""."""

    def listed(key: str, by_commas: bool = False) -> list[str]:
        given = settings.get(key, [])
        given = given.split(",") if by_commas and isinstance(given, str) else given
        return [str(value).strip() for value in (given if isinstance(given, list | tuple) else [given])]

    names, thetas = listed("inflation", by_commas=True), listed("theta", by_commas=True)
    if "inflation" not in settings:
        names = [""] * max(len(thetas), 1)
    elif not (names and all(re.fullmatch(NAME, name) for name in names) and len(set(names)) == len(names)):
        raise InputError(
            f"--inflation is {for_message(settings['inflation'])}. For a swap it is the name of the variable in the "
            "Phillips curve, such as --inflation pinf; mcnk finds any indexation itself."
        )

    def for_each_curve(option: str, values: list[str]) -> list[str | None]:
        if values and len(values) != len(names):
            raise InputError(
                f"--inflation names {len(names)} curves, and {option} has {len(values)} values. Give one for each."
            )
        return [value or None for value in values or [""] * len(names)]

    shares = for_each_curve("--theta", thetas * len(names) if len(thetas) == 1 else thetas)
    equations = for_each_curve("--equation", listed("equation"))
    costs = for_each_curve("--marginal-cost", listed("marginal_cost"))
    is_guessed = "theta" not in settings and not settings.keys() >= {"inflation", "marginal_cost"}
    if not is_guessed and (None, None) in zip(shares, costs, strict=True):
        raise InputError(
            "give --theta: the host's Calvo parameter, or a number such as 0.75 if it has none. The curve shows "
            "only its slope times marginal cost, and theta parts the two."
        )
    return list(map(CurveOptions, names, shares, equations, costs))
