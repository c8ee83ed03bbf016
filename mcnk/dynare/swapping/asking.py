"""Settle the options that a swap needs, and ask for all that are missing in one message."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from mcnk.base.errors import InputError, McnkError
from mcnk.base.periods import checked_period
from mcnk.dynare.reading.mod_file import ModFile
from mcnk.dynare.swapping.curves import CurveOptions, curve_options
from mcnk.dynare.swapping.guessing import USUAL_THETA, Guesser
from mcnk.dynare.swapping.linearised import Linearised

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
    if not questions:
        yield period
        return
    try:
        yield period
    except McnkError as error:
        # Any other error may be due to the missing options, so it is dropped.
        if isinstance(error, InputError):
            questions.append(str(error))
    raise joint_error(questions)


def expressions_in(settings: Mapping[str, Any]) -> list[str]:
    """Return the settings' texts, whose parameters must be read with the model."""
    return [str(settings[key]) for key in ("inflation", "theta", "marginal_cost") if key in settings]


def named_curves(
    file: ModFile, model: Linearised, settings: Mapping[str, Any], period: str
) -> tuple[list[CurveOptions], list[str]]:
    """Return the options of each curve to replace, and notes on those that were guessed."""
    # A file with one of Dynare's commands for optimal policy rightly lacks an equation: the policy rule.
    if len(file.system.equations) < len(file.system.variables) and not file.contents.optimal_policy:
        raise InputError(
            "it has fewer equations than variables. If its curve is deleted, there is none to replace: use it as "
            "--economy, with --marginal-cost and no --theta."
        )
    inflation, theta, equation, cost = map(settings.get, ("inflation", "theta", "equation", "marginal_cost"))
    # Nothing need be guessed: beside inflation, either theta or marginal cost is enough for a swap.
    if inflation is not None and (theta is not None or cost is not None):
        return curve_options(inflation, theta, equation, marginal_cost=cost), []

    # ``curve_options`` checks complete options only, so it gets stand-ins for what is missing.
    stand_in_inflation = _stand_in_names(theta) if inflation is None else inflation
    stand_in_theta = USUAL_THETA if theta is None else theta
    incomplete = curve_options(stand_in_inflation, stand_in_theta, equation, marginal_cost=cost)
    if inflation is None:
        incomplete = [options._replace(inflation="") for options in incomplete]
    if theta is None:
        incomplete = [options._replace(theta=None) for options in incomplete]
    guesser = Guesser(file, model, period)
    completed = [guesser.complete_options(options) for options in incomplete]
    return completed, guesser.notes


def _stand_in_names(theta: Any) -> list[str]:
    thetas = theta.split(",") if isinstance(theta, str) else theta
    count = len(thetas) if isinstance(thetas, list | tuple) else 1
    return [f"p{k}" for k in range(count)]
