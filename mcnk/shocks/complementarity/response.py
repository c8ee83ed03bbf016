"""The limits of complementarity in price setting, and the response to a shock under it."""

import math
from typing import NamedTuple

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError, NoAnswerError, NoUniqueEquilibriumError, collect_warnings, warn
from mcnk.base.numbers import checked_in_range, checked_integer
from mcnk.calibration.result import Calibration, require_one_sector
from mcnk.pricing.calvo_plus import firm
from mcnk.pricing.calvo_plus.distribution import Process
from mcnk.pricing.calvo_plus.parameters import Parameters
from mcnk.pricing.calvo_plus.steady_state import SteadyState, calvo_plus_only
from mcnk.pricing.calvo_plus.transforms import THRESHOLDS, MenuCostTransforms
from mcnk.pricing.hazard.model import HazardModel
from mcnk.pricing.settings import loss_curvature, settings_of
from mcnk.pricing.shock_response import ShockResponse, table_over_time
from mcnk.shocks.complementarity.calvo_game import CalvoGame
from mcnk.shocks.complementarity.menu_cost_game import MenuCostGame

_CALVO_KURTOSIS = 6.0


class ComplementarityLimits(NamedTuple):
    """No response is given from ``critical`` on, which is the first of the ``poles``. Above ``hump``, output
    rises before it falls; it is None if no hump was found, as without a finite horizon."""

    critical: float
    hump: float | None
    poles: tuple[float, ...]


def complementarity_limits(
    model: Calibration | HazardModel, horizon: float | None = None, poles: int = 1
) -> ComplementarityLimits:
    """Find where equilibrium fails, and where a hump begins, if firms interact for ``horizon`` years or for ever.

    Returns
    -------
    ComplementarityLimits
        A named tuple of values of the complementarity. No response is given from ``critical`` on. Above ``hump``,
        output rises before it falls; it is None if there is no hump. ``poles`` holds the first values at which the
        equilibrium blows up, as many as were asked for with a finite horizon, and one without.

    Examples
    --------
    >>> calvo = mcnk.HazardModel(nu=0.005, hazard=1)
    >>> limits = mcnk.complementarity_limits(calvo, horizon=5)
    >>> round(limits.critical, 3), round(limits.hump, 3)
    (1.273, 1.061)
    """
    state = steady_state_with_chosen_band(model)
    years = checked_horizon(horizon)
    game = game_of(state, years)
    values = game.poles(checked_integer("poles", poles, 1, 10)).tolist()
    with collect_warnings():  # the search's come from trial values near the pole, and not from the answer
        hump = game.hump_threshold(values[0]) if math.isfinite(years) else None
    return ComplementarityLimits(values[0], hump, tuple(values))


def checked_horizon(horizon: float | None) -> float:
    """Read how many years firms interact for."""
    if horizon is None or str(horizon).lower() == "inf":
        return math.inf
    return checked_in_range("horizon", horizon, 0.01, 1000)


def game_of(state: SteadyState, horizon: float) -> CalvoGame | MenuCostGame:
    if state.parameters.menu_cost is None:
        return CalvoGame(state.frequency, state.parameters.discount_rate, horizon)
    return MenuCostGame(MenuCostTransforms(state), horizon)


def steady_state_with_chosen_band(model: Calibration | HazardModel) -> SteadyState:
    """Return the steady state of firms that choose the model's band, since under complementarity they revise it.

    For a ``HazardModel``, find the menu cost that makes its band optimal, and refuse a band that no menu cost gives.
    """
    if not isinstance(model, HazardModel):
        return calvo_plus_only(require_one_sector(model).firms, "game of complementarity")
    if not isinstance(model.hazard, float) or model.price_plans:
        raise InputError("complementarity is worked out for a constant hazard, with no price plans.")
    lower, reset, upper = model.policy.band
    menu_cost = None  # with no barriers, the model is Calvo
    if math.isfinite(lower) or math.isfinite(upper):
        below, above = min(reset - lower, 100), min(upper - reset, 100)  # 100 stands for no barrier
        process = Process(model.hazard, model.nu, model.trend_inflation, below, above)
        # A band is optimal if a reset saves the same at both barriers, and goes to the best gap. Allow 0.1%.
        value = firm.reset_and_barrier_costs(process, model.discount_rate)
        costs_differ = abs(value.upper_cost - value.lower_cost) > 1e-3 * abs(value.lower_cost)
        if costs_differ or abs(value.reset - reset) > 1e-3 * below:
            raise InputError(
                "complementarity needs a band that firms would choose, and no menu cost gives this "
                "one. Give a menu_cost."
            )
        menu_cost = loss_curvature(model.elasticity) * value.lower_cost
    return Parameters(model.hazard, model.nu, menu_cost, **settings_of(model)).solve()


def strategic_response(
    model: Calibration | HazardModel, horizon: float, times: Array, sigma: float
) -> ShockResponse:
    """Return the equilibrium response per unit of a small cost shock. Firms revise their band as prices move."""
    state = steady_state_with_chosen_band(model)
    complementarity, game = state.parameters.complementarity, game_of(state, horizon)
    if times.max() > horizon:
        raise InputError(f"a time is {times.max():g} years, past the horizon of {horizon:g}.")
    _check_equilibrium_exists(state, game, horizon)
    equilibrium = game.equilibrium(complementarity)
    accuracy = f"at a complementarity of {complementarity:g} the response holds only to about {equilibrium.error:.1%}."
    if equilibrium.error > 0.01:
        raise NoAnswerError(f"{accuracy} Move it towards 0, or shorten the horizon.")
    if equilibrium.error > 0.003:
        warn(accuracy)
    # Before the division by sigma, output is the rise in cost, 1, less the price level.
    output, threshold_moves, fpa = equilibrium.paths(times)
    if not state.parameters.trend_inflation:  # by symmetry, the frequency does not move to first order
        fpa = 0 * fpa
    columns = {"output": output / sigma, "price_level": 1 - output, "fpa": fpa}
    for name, move in zip(THRESHOLDS, threshold_moves.T, strict=True):
        if state.lower is not None or name == "reset":
            columns[name] = move
    summary = {
        "steady_frequency": state.frequency,
        "complementarity": complementarity,
        "cumulative_squared_output": equilibrium.cumulative_squared_output / sigma**2,
    }
    if complementarity < 1:
        # The state's own kurtosis, which is None under Calvo, includes any noise. The distribution's does not.
        kurtosis = state.distribution.kurtosis if state.kurtosis else _CALVO_KURTOSIS
        slowed = math.sqrt(1 - complementarity)
        summary["kurtosis_approximation"] = kurtosis / (6 * sigma * state.frequency * slowed)
    notes = [
        "To first order, with firms revising their thresholds. The threshold columns are their moves against cost."
    ]
    if math.isfinite(horizon):
        notes.append(f"Firms interact for {horizon:g} years, and the cumulative response stops there.")
    return ShockResponse(
        title=model.title,
        size=None,
        table=table_over_time(times, columns),
        cumulative_output=equilibrium.cumulative_output / sigma,
        impact_share=0.0,
        summary=summary,
        notes=tuple(notes),
        _sigma=sigma,
        _output=lambda years: equilibrium.paths(years).output / sigma,
        _latest=horizon,
    )


def _check_equilibrium_exists(state: SteadyState, game: CalvoGame | MenuCostGame, horizon: float) -> None:
    """Refuse a complementarity at which there is no unique equilibrium, or no return to the steady state."""
    complementarity = state.parameters.complementarity
    # Short of 1, only the cycles that strong drift brings can make the equilibrium fail.
    may_cycle = complementarity > 0 and state.parameters.trend_inflation != 0
    if complementarity < 1 and not may_cycle:
        return
    # A finite horizon only raises the critical value, and is slower to solve, so try the infinite one first.
    (critical,) = game_of(state, horizon=math.inf).poles(count=1)
    if complementarity >= critical and math.isfinite(horizon):
        (critical,) = game.poles(count=1)
    if complementarity >= critical:
        advice = " A finite --horizon raises that value." if math.isinf(horizon) else ""
        raise NoUniqueEquilibriumError(
            f"no unique equilibrium: the complementarity of {complementarity:g} is past the critical "
            f"value of {critical:.7g}.{advice}"
        )
    if complementarity >= 1 and math.isinf(horizon):
        raise NoAnswerError(
            f"at a complementarity of {complementarity:g} output never returns, so its cumulative response is infinite."
        )
