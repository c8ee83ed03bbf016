"""What to tell the reader of a path: that it is too large for first order, hangs on a bound, or does not exist."""

import math
import re
from collections.abc import Mapping

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError, warn
from mcnk.base.periods import PERIODS_PER_YEAR
from mcnk.base.report import describe_runs
from mcnk.economy.hosts.host import Host
from mcnk.economy.models.validity import Excess, excess_of
from mcnk.economy.paths.foresight import PerfectForesightPath
from mcnk.economy.paths.step import NoPathError

# The usual names for output, such as "y", "GDP", "y_gap" or "xhat".
_OUTPUT_NAME = re.compile(r"(?i)(y|x|gdp|output|gap)(_?(gap|hat|tilde))?")
_BENDS_BACK = (
    "Output bends back because a large shock pushes many firms out of their band at once. They all reprice, so "
    "prices absorb more of the shock, and past some size a larger one moves output by less."
)
_HOST_FOR_THE_BOUND = (
    "The four-equation model has no sensible long spell there, and the example host has: try --economy "
    "whole_model.mod --instrument r --floor=-0.4 --shock e_risk --size 20."
)


def judge_size(host: Host, unit: float, pricing_paths: Array, size: float | None) -> dict[str, float | bool]:
    """Warn if a linear block's path is too large, and return attrs that say how large. ``size`` is its innovation's."""
    excess = excess_of(host, unit, pricing_paths)
    if excess is None:
        return {"first_order_share": 1.0, "first_order_impossible": False}
    _warn_of_excess(excess, host, unit, size)
    # If the units are unknown, take those in which the path is smallest: annualised per cent.
    smallest = 0.01 / PERIODS_PER_YEAR[host.block.period]
    surely = excess if host.ties[0].unit else excess_of(host, smallest, pricing_paths)
    return {
        "first_order_share": excess.share,
        "first_order_impossible": bool(surely and surely.is_impossible),
    }


def warn_of_worst_size(host: Host, unit: float, sizes: Array, pricing_impacts: Array) -> None:
    """Warn once if some of a shock's ``sizes`` are too large for first order, naming the worst."""
    excesses = [
        (excess, size)
        for size, impact in zip(sizes.tolist(), pricing_impacts, strict=True)
        if not np.isnan(impact).any() and (excess := excess_of(host, unit, impact))
    ]
    if excesses:
        worst, size = min(excesses, key=lambda pair: pair[0].share)
        _warn_of_excess(worst, host, unit, size)


def _warn_of_excess(excess: Excess, host: Host, unit: float, size: float | None) -> None:
    asked = "these shocks are" if size is None else f"an innovation of {size:g} is"
    act = f"they {excess.verb}" if size is None else f"it {excess.verb}s"
    has_nonlinear_block = host.block.calibration.firms.has_nonlinear_block
    remedy = "--block nonlinear" if has_nonlinear_block else "a kind of firm that has a nonlinear block"
    if host.planner and host.planner.policy == "discretion":
        remedy += " under a rule or commitment"
    message = (
        f"{asked} too large for first order: {act} {excess.effect}. First order holds up to about "
        f"{_share_in_words(excess.share, size)}; beyond that, use {remedy}."
    )
    if host.ties[0].unit is None:
        guess = "fractions" if unit == 1 else "per cent"
        message += f" This takes the model to be in {guess}, which --units overrules."
    warn(message)


def warn_of_bound(foreseen: PerfectForesightPath, host: Host) -> None:
    """Warn if a bound flips the sign of inflation's or output's response, as in the paradox of toil."""
    reversed_labels, noise = [], foreseen.stack.noise(foreseen.padded_path)[foreseen.columns]
    for column, label in enumerate(host.outputs):  # the reported variables come first
        if label == "inflation" or _OUTPUT_NAME.fullmatch(label):
            peak = abs(foreseen.first_order[:, column]).argmax(), column
            free, bounded = foreseen.first_order[peak], foreseen.path[peak]
            if abs(free) > noise[column] and free * bounded < 0:
                reversed_labels.append(label)
    if reversed_labels:
        warn(
            f"the bound, which holds in {describe_runs('period', foreseen.at_bound)}, reverses the sign of the "
            f"response of {' and '.join(reversed_labels)}. Such a path hangs on how long the bound is expected to "
            f"last: treat it with care.{_advice_on_host(host)}"
        )


class PathEndsError(NoAnswerError):
    """Only a ``share`` of the shocks has a path. If it ends in a tipping point, that has this ``peak_inflation``."""

    def __init__(self, message: str, share: float, peak_inflation: float | None = None) -> None:
        super().__init__(message, share, peak_inflation)  # all three, so that it travels between processes
        self.share, self.peak_inflation = share, peak_inflation

    def __str__(self) -> str:
        return str(self.args[0])


def no_path_error(failure: NoPathError, host: Host, size: float | None, surprise: bool) -> NoAnswerError:
    """Build the error that gives the largest shock with a path. ``size`` is None for several innovations."""
    several = f"the innovations of period {failure.period}" if surprise else "these innovations"
    asked = several if size is None else f"an innovation of {size:g}"
    largest = _share_in_words(failure.share, size)
    message = f"no path was found for {asked}. The largest size solved is {largest}."
    advice = _advice_on_host(host) if host.system.has_bounds else ""
    if failure.at_tipping is not None:
        # After the reported variables come each block's inflation and frequency.
        inflation = failure.at_tipping[:, len(host.outputs) :: 2]
        peak = float(inflation.flat[abs(inflation).argmax()])
        unit = host.ties[0].unit or 1.0  # which the nonlinear block has asked for
        message += (
            f" That is the tipping point, where inflation's response peaks at {peak:.3g}, or "
            f"{100 * unit * peak:.3g}% a {host.block.period}. Beyond it repricing feeds on itself, and no path is "
            "joined to the steady state."
        )
        if not host.planner:
            message += f" A stronger response of policy to inflation delays it.{advice}"
        return PathEndsError(message, failure.share, peak)
    if failure.reason:
        message += f" Beyond it, {failure.reason}."
    elif host.system.has_bounds:
        message += " Beyond it, no spell at the bound is joined to the shorter ones."
    return PathEndsError(message + advice, failure.share)


def notes_on_impacts(host: Host, sizes: Array, impacts: Mapping[str, Array]) -> list[str]:
    """Return a note if, under the nonlinear block, output's response on impact turns back as the shock grows."""
    if any(part.source.nodes for part in host.system.parts):
        for label in filter(_OUTPUT_NAME.fullmatch, host.outputs):
            changes = np.diff(impacts[label][np.argsort(sizes)])
            if (changes > 0).any() and (changes < 0).any():
                return [_BENDS_BACK]
    return []


def _advice_on_host(host: Host) -> str:
    return f" {_HOST_FOR_THE_BOUND}" if host.is_four_equation else ""


def _share_in_words(share: float, size: float | None) -> str:
    """Write a ``share`` of one innovation's ``size`` as a number or, for several innovations, as "0.4 times them"."""
    value = share if size is None else share * size
    # Round toward zero, so that the size that is shown does solve: 0.012389 gives 0.0123.
    third_digit = 10 ** (math.floor(math.log10(abs(value or 1))) - 2)
    return f"{math.trunc(value / third_digit) * third_digit:g}" + (" times them" if size is None else "")
