"""One target: the Phillips curve there, the time at the floor, and the long-run mean loss.

As a share of consumption, with l the steady pricing loss, c the complementarity and S as in ``planner/loss.py``:

    [l + 4 l' E(inflation)]/(1 - c) + (elasticity/2) E(inflation S) + the weighted squares

Moments without the floor are exact. Only the floor's effect is simulated, with the same draws at every target.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from mcnk.base.errors import NoAnswerError, collect_warnings
from mcnk.base.numbers import Percentage
from mcnk.blocks.block import Block
from mcnk.calibration.result import AnyCalibration, Calibration
from mcnk.economy.hosts.host import Host
from mcnk.economy.hosts.instrument import instrument_of
from mcnk.economy.hosts.units import gap_unit
from mcnk.economy.models.cautions import excess_of
from mcnk.economy.paths.floor import Floor
from mcnk.economy.planner.loss import read_loss
from mcnk.equations.system import Equation, System
from mcnk.targets.assumptions import Assumptions, along_gap

_BURN_IN = 60  # quarters
_PERSISTENCE = 0.8  # of the gap, along which the slope and the sacrifice ratio are measured
_NUDGE = 1e-4  # of the target
_S = "mcnk_future_costs"


def row_at(given: Assumptions, target: float) -> dict[str, Any]:
    """Return a target's row. What has no answer is left out, and ``problem`` says why."""
    row: dict[str, Any] = {"target": target, "problem": ""}
    try:
        with collect_warnings():
            host = given.model_at(target).host
            row |= _phillips_curve(given, host)
            for part in _losses(given, host, target):
                row |= part
    except NoAnswerError as error:
        row["problem"] = str(error)
    return row


def _over_sectors(calibration: AnyCalibration, figure: Callable[[Calibration], float]) -> float:
    return sum(calibration.weights[name] * figure(sector) for name, sector in calibration.sectors.items())


def _phillips_curve(given: Assumptions, host: Host) -> dict[str, float]:
    """Under a strong trend the gap alone does not determine inflation, and there is no slope."""
    calibration, (row,) = host.block.calibration, host.rows_of(["inflation"])
    calvo_frequency = _over_sectors(calibration, lambda sector: sector.sample_frequency)
    curve = {"frequency": calvo_frequency if given.block == "calvo" else calibration.firms.frequency}
    with suppress(NoAnswerError):
        law, scale = along_gap(host, given.gap, _PERSISTENCE), given.unit / gap_unit(given.unit)
        if law.impact[row, 0] > 0:
            curve["slope"] = (1 - _PERSISTENCE * host.firms.beta) * scale * law.impact[row, 0]
            curve["sacrifice_ratio"] = 1 / (1 - _PERSISTENCE) / (4 * scale * law.total_response(shock=0)[row])
    return curve


def _steady_loss(block: Block, target: float) -> float:
    """Return l/(1 - c). Where firms leave their dispersion open, as under Calvo, it is what inflation adds."""

    def of_sector(sector: Calibration) -> float:
        settings, losses = sector.firms.settings, list(sector.firms.pricing_loss.values())
        if block.kind == "calvo" or None in losses:
            losses = [settings.elasticity / 2 * (settings.trend_inflation / sector.sample_frequency) ** 2]
        return sum(loss or 0 for loss in losses) / (1 - settings.complementarity)

    return _over_sectors(block.calibration.at_inflation(Percentage(target)), of_sector)


def _losses(given: Assumptions, host: Host, target: float) -> Iterator[dict[str, Any]]:
    """Yield the figures in turn, so that those found before a failure stand: steady, without the floor, and with it."""
    criterion, prefix, gap = read_loss(host, None, given.loss), host.ties[0].prefix, host.outputs[given.gap]
    on_pricing = criterion.pricing[prefix]
    below, steady, above = (on_pricing * _steady_loss(host.block, target + k * _NUDGE) for k in (-1, 0, 1))
    steady_slope = (above - below) / (2 * _NUDGE)
    yield {"steady_loss": steady, "steady_slope": steady_slope}

    future_costs = System((_S,), (Equation(f"{_S} = {prefix}mc + {host.firms.beta}*{_S}(+1)"),))
    floor = Floor(host.system + future_costs, *instrument_of(host), gap)
    products = [(prefix + "pinf", _S, on_pricing * host.firms.elasticity / 2), *criterion.products(host, {})]
    names = list(dict.fromkeys(name for first, second, _ in products for name in (first, second)))
    own_units = {gap: gap_unit(given.unit), instrument_of(host).name: given.rate_unit}
    units = np.array([own_units.get(name, given.unit) for name in names])
    weights = np.zeros((len(names), len(names)))
    for first, second, weight in products:
        weights[names.index(first), names.index(second)] += weight
    weights *= np.outer(units, units)

    covariance, rows = floor.law.covariance(), list(map(floor.position, names))
    fluctuations = (weights * covariance[np.ix_(rows, rows)]).sum()
    if not math.isfinite(fluctuations):
        raise NoAnswerError("a variable in the loss has a unit root, and so an infinite variance.")
    stds = np.sqrt(covariance.diagonal()[[rows[0], floor.position(prefix + "fpa")]].clip(min=0))
    yield {
        "fluctuation_loss": fluctuations,
        "inflation_std": 4 * given.unit * stds[0],
        "excess": excess_of(host, given.unit, np.array([2 * stds, -2 * stds])),
    }

    headroom = given.natural_rate + target - given.floor_level
    if headroom <= 1e-12:
        raise NoAnswerError("the steady rate, the natural rate plus the target, is not above the floor.")
    shape = (_BURN_IN + given.quarters, given.histories, len(floor.law.stds))
    innovations = np.random.default_rng(given.seed).standard_normal(shape) * floor.law.stds
    level = -headroom / 4 / given.rate_unit
    histories = floor.simulate(innovations, names, level, given.deepest / own_units[gap])

    bounded, free = histories.paths[_BURN_IN:], histories.free_paths[_BURN_IN:]
    second_order = ((bounded @ weights) * bounded - (free @ weights) * free).sum(axis=2).mean(axis=0)
    mean_inflation = 4 * given.unit * (bounded - free)[:, :, 0].mean(axis=0)  # yearly, by history
    floor_loss = second_order + steady_slope * mean_inflation
    is_at_floor = histories.wedge > 0
    at_floor = is_at_floor[_BURN_IN:].mean(axis=0)
    spells_begun = (is_at_floor[1:] > is_at_floor[:-1])[_BURN_IN - 1 :].mean()
    yield {
        "rescued": histories.is_rescued[_BURN_IN:].mean(),
        "at_floor": at_floor.mean(),
        "spell_length": at_floor.mean() / spells_begun if spells_begun else math.nan,
        "floor_loss": floor_loss.mean(),
        "loss": steady + fluctuations + floor_loss.mean(),
        "at_floor_error": at_floor.std(ddof=1) / math.sqrt(given.histories),
        "loss_error": floor_loss.std(ddof=1) / math.sqrt(given.histories),
        "mean_inflation": mean_inflation.mean(),
        "second_order": second_order.mean(),
    }
