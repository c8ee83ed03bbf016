"""Fit a block to its host's steady state: the discount factor, and trend inflation."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from mcnk.base.errors import InputError, collect_warnings
from mcnk.base.numbers import Percentage
from mcnk.base.periods import PERIODS_PER_YEAR, length_in_years
from mcnk.base.report import per_cent
from mcnk.blocks.block import PREFIX, Block
from mcnk.blocks.choose import rebuilt_for
from mcnk.calibration.adjust import adjusted_calibration
from mcnk.calibration.result import AnyCalibration
from mcnk.economy.hosts.ties import Tie
from mcnk.equations.coefficients import Coefficients
from mcnk.equations.system import Equation, System
from mcnk.pricing.settings import MAX_DISCOUNT_RATE

_NO_INFLATION = 1e-7  # a period; a search for the steady state leaves that much of a zero
_GROSS_FROM, _GROSS_UP_TO = 0.9, 1.07  # past the second, a rate that passes for gross may be in per cent
# Read as fractions a year, trend inflation is plainly one below the first, and plainly per cent between the others.
_FRACTIONS_UP_TO, _PER_CENT_FROM, _PER_CENT_UP_TO = 0.2, 0.5, 30


def calibration_in_host(calibration: AnyCalibration, tie: Tie, period: str) -> AnyCalibration:
    """Return the firms with the host's discount factor and, unless ``at_inflation`` set it, its trend inflation."""
    if tie.beta is not None:
        rate = -math.log(max(tie.beta, 1e-9)) / length_in_years(period)  # a beta of 0 or less has no log
        rate = min(max(rate, 0.0), MAX_DISCOUNT_RATE)
        if any(abs(rate - firms.settings.discount_rate) > 1e-12 for _, firms in calibration.firms.parts):
            calibration = adjusted_calibration(calibration, {"discount_rate": rate})
    trend = host_trend(calibration, tie, period)
    return calibration if trend is None else calibration.at_inflation(Percentage(trend))


def block_in_host(block: Block, tie: Tie, notes: list[str]) -> Block:
    """Return a block built again for a host's steady state, and add to ``notes`` which trend it stands at."""
    if block.kind == "host":  # whose firms only lend a loss their discount factor
        tie = tie._replace(steady_inflation=0.0)
    on_trend = trend_notes(block.calibration, tie, block.period)
    notes += on_trend
    fitted = calibration_in_host(block.calibration, tie, block.period)
    if fitted is block.calibration:
        return block
    if block.kind != "ped" or on_trend:
        return rebuilt_for(block, fitted)
    with collect_warnings():  # discounting hardly moves a PED's range and error, which were given already
        return replace(rebuilt_for(block, fitted), notes=block.notes)


def host_trend(calibration: AnyCalibration, tie: Tie, period: str) -> float | None:
    """Return the host's trend inflation as a fraction a year, or None if it has none or the user chose another."""
    level = tie.steady_inflation
    is_gross = tie.unit == 1 and level > _GROSS_FROM
    rate = math.log(level) if is_gross else level
    was_chosen = any(sector._inflation_was_changed for sector in calibration.sectors.values())
    if abs(rate) < _NO_INFLATION or was_chosen:
        return None
    yearly = rate * PERIODS_PER_YEAR[period]
    if (tie.unit and not (is_gross and level > _GROSS_UP_TO)) or abs(yearly) < _FRACTIONS_UP_TO:
        return round(yearly * (tie.unit or 1), 12)
    if not is_gross and _PER_CENT_FROM <= abs(yearly) <= _PER_CENT_UP_TO:
        return round(yearly / 100, 12)
    advice = "" if is_gross else "--units fraction or --units percent, or "
    raise InputError(
        f"the steady state of {tie.variable} is {level:g}, which does not show its units, and the block needs the "
        f"trend. Give {advice}the yearly trend with --at-inflation."
    )


def trend_notes(calibration: AnyCalibration, tie: Tie, period: str) -> list[str]:
    """Return a note if the block takes the host's trend inflation."""
    trend = host_trend(calibration, tie, period)
    if trend is None:
        return []
    return [
        f"The block stands at the model's own trend inflation, {per_cent(trend)} a year in logs, from the steady "
        f"state of {tie.variable}. --at-inflation overrules that."
    ]


def ties_after(changes: Mapping[str, float], system: System, ties: Sequence[Tie]) -> tuple[Tie, ...]:
    """Return the ties with the discount factor and steady inflation that some ``changes`` of parameters give."""
    if not (changes and any(tie.variable for tie in ties)):
        return tuple(ties)
    # With its wedges at zero, a swapped model has its own steady state. An equation with no right side equals zero.
    wedges = [name for name in system.variables if name.startswith(PREFIX) and name.endswith("wedge")]
    shorthands = {name: text for tie in ties for name, text in tie.shorthands.items()}
    own = system + System(variables=(), equations=tuple(map(Equation, wedges)), shorthands=shorthands)
    values = {**system.parameters, **changes}
    coefficients = Coefficients(replace(own, parameters=values))
    betas = [coefficients.expand(f"{tie.prefix}host_beta" if tie.beta else "0").value for tie in ties]
    steady = coefficients.evaluate(values, find_steady_state=True)
    levels = [steady[coefficients.levels[tie.variable]] for tie in ties]
    return tuple(
        tie._replace(beta=tie.beta and steady[beta], steady_inflation=level)
        for tie, beta, level in zip(ties, betas, levels, strict=True)
    )
