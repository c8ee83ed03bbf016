"""Follow a .mod file's estimated_params blocks: what is estimated, from where, and within what bounds."""

import math
import re
from dataclasses import dataclass

from mcnk.dynare.reading.statements import Statement
from mcnk.dynare.reading.values import Values

COMMA_OUTSIDE_BRACKETS = re.compile(r",(?![^()]*\))")


@dataclass
class Estimate:
    """One estimated quantity. NaN stands for a number that the file does not give, or that only MATLAB knows."""

    initial: float = math.nan
    lower: float = math.nan
    upper: float = math.nan
    prior: str = ""  # its shape, such as "beta_pdf"
    prior_mean: float = math.nan
    support: tuple[float, float] = (-math.inf, math.inf)
    uses_calibration: bool = False

    def start(self, calibrated: float) -> float:
        """Return where Dynare's estimation starts, given the value that the file's calibration has."""
        fallbacks = (calibrated, self.prior_mean) if self.uses_calibration else (self.prior_mean, calibrated)
        return next((number for number in (self.initial, *fallbacks) if math.isfinite(number)), math.nan)

    @property
    def bounds(self) -> tuple[float, float]:
        """The stated bounds, narrowed to the prior's support."""
        lowest, highest = self.support
        return max(lowest, _or(self.lower, lowest)), min(highest, _or(self.upper, highest))


def record_estimate(estimates: dict[tuple[str, ...], Estimate], statement: Statement, values: Values) -> None:
    """Apply one statement of estimated_params, or of its _init, _bounds or _remove block, to ``estimates``."""
    if statement.keyword:  # the block's opening or its end
        if "overwrite" in statement.options:
            estimates.clear()
        for estimate in estimates.values():
            estimate.uses_calibration |= "use_calibration" in statement.options
        return
    # "rho, 0.5, 0, 1", "stderr e, inv_gamma_pdf, 0.1, 2" or "corr e, u, 0.5"
    subject, *fields = (part.strip() for part in COMMA_OUTSIDE_BRACKETS.split(statement.text))
    if subject.lower().startswith("skew "):
        return
    names = subject.split()[-1:]
    if subject.lower().startswith("corr ") and fields:
        names.append(fields.pop(0))
    key = tuple(sorted(names))

    def numbers(texts: list[str], count: int) -> list[float]:
        return [_number(text, values) for text in (texts + [""] * count)[:count]]

    if statement.block == "estimated_params":
        at = next((k for k, field in enumerate(fields) if field.lower().endswith("_pdf")), len(fields))
        prior = fields[at].lower() if fields[at:] else ""
        mean, support = _mean_and_support(prior, numbers(fields[at + 1 :], 4))
        initial, lower, upper = numbers(fields[:at], 3)
        estimates.setdefault(key, Estimate(initial, lower, upper, prior, mean, support))
    elif statement.block == "estimated_params_remove":
        estimates.pop(key, None)
    elif key in estimates and statement.block == "estimated_params_init":
        (estimates[key].initial,) = numbers(fields, 1)
    elif key in estimates:
        estimates[key].lower, estimates[key].upper = numbers(fields, 2)


def _number(text: str, values: Values) -> float:
    if re.fullmatch(r"[-+]?inf", text, re.I):
        return float(text)
    return values.number(values.record_expression("estimate", text)) if text else math.nan


def _mean_and_support(prior: str, numbers: list[float]) -> tuple[float, tuple[float, float]]:
    mean, std, third, fourth = numbers  # the last two move the ends of the support
    if prior == "uniform_pdf":
        if math.isfinite(third + fourth):
            return (third + fourth) / 2, (third, fourth)
        return mean, (_or(mean - math.sqrt(3) * std, -math.inf), _or(mean + math.sqrt(3) * std, math.inf))
    lowest = -math.inf if prior in ("", "normal_pdf") else 0.0
    highest = 1.0 if prior == "beta_pdf" else math.inf
    return mean, (_or(third, lowest), _or(fourth, highest))


def _or(number: float, default: float) -> float:
    return default if math.isnan(number) else number
