"""Calibrate Calvo, Golosov-Lucas or Calvo-plus to the moments of price changes."""

from dataclasses import dataclass, replace
from typing import Any

from mcnk.base.errors import InputError, NoAnswerError, UnreachableMomentsError, unknown, warn
from mcnk.base.numbers import whole
from mcnk.base.report import Printable, Report, Table, per_cent
from mcnk.calibration import search
from mcnk.calibration.distribution import Process
from mcnk.calibration.firm import band_value
from mcnk.calibration.inputs import SHARED_SETTINGS, Moments, Parameters, inflation_rate, loss_curvature
from mcnk.calibration.steady_state import SteadyState, band_table, steady_state

MODELS = {"calvo-plus": "Calvo-plus", "golosov-lucas": "Golosov-Lucas", "calvo": "Calvo"}
_TARGETED = {"calvo-plus": ("std", "kurtosis"), "golosov-lucas": ("std",), "calvo": ()}
_FIT_TOLERANCE = 1e-7


@dataclass(frozen=True, repr=False)
class Calibration(Printable):
    """Menu-cost parameters with their steady state.

    Attributes
    ----------
    steady_state
        The thresholds, and the moments that the parameters achieve.
    targets
        The moments asked for, or None if the parameters were given.
    alternatives
        Other parameters that fit the same moments.
    sample_frequency
        The yearly frequency before any ``at_inflation``. The Calvo block keeps it.
    """

    steady_state: SteadyState
    targets: Moments | None
    alternatives: tuple[Parameters, ...]
    sample_frequency: float

    @property
    def parameters(self) -> Parameters:
        """The calibrated parameters."""
        return self.steady_state.parameters

    @property
    def title(self) -> str:
        """Which economy and which model this is, in one line."""
        parameters = self.parameters
        model = f"{MODELS[parameters.model]} at {per_cent(parameters.trend_inflation)} trend inflation"
        return f"{parameters.name}: {model}" if parameters.name else model

    def at_inflation(self, trend_inflation: float | str) -> "Calibration":
        """Move yearly trend inflation and solve the steady state again, holding zeta, nu and the menu cost."""
        rate = inflation_rate(trend_inflation, "the new trend inflation")
        return replace(
            self,
            steady_state=steady_state(replace(self.parameters, trend_inflation=rate)),
            alternatives=tuple(replace(other, trend_inflation=rate) for other in self.alternatives),
        )

    def _report(self) -> Report:
        state, fitted, targets = self.steady_state, (self.parameters, *self.alternatives), self.targets
        meanings = {
            "zeta": "free price changes a year",
            "nu": "half the yearly variance of log cost",
            "menu_cost": "share of a year's profit",
            "trend_inflation": "per year",
            "discount_rate": "per year",
            "elasticity": "of demand",
            "complementarity": "weight of the aggregate price in the firm's target",
        }
        parameters = Table(
            ("parameter", "value", *["also fits"] * len(self.alternatives), ""),
            [(key, *(getattr(each, key) for each in fitted), meaning) for key, meaning in meanings.items()],
        )
        data = (targets.yearly_frequency, targets.std, targets.kurtosis) if targets else (None,) * 3
        moved = targets and targets.trend_inflation != self.parameters.trend_inflation
        moments = Table(
            (
                "moment",
                "model",
                f"data at {per_cent(targets.trend_inflation or 0)}" if targets and moved else "data",
                "",
            ),
            [
                ("frequency", state.frequency, data[0], "price changes per product a year"),
                ("std", state.std, data[1], "of log price changes"),
                ("kurtosis", state.kurtosis, data[2], "raw: 3 for a normal"),
                ("mean", state.mean, None, "log price change"),
            ],
        )
        return Report(self.title, [parameters, moments, band_table(state)])


def require_calibration(value: object) -> Calibration:
    """Refuse anything but a calibration."""
    if not isinstance(value, Calibration):
        raise InputError(f"this takes the result of calibrate, and got {type(value).__name__}.")
    return value


def calibrate(source: Moments | Parameters, model: str | None = None, *, solution: int = 1) -> Calibration:
    """Find the menu-cost parameters that give these moments, and their steady state.

    Parameters
    ----------
    source
        The moments to match. Given parameters instead, there is no fit, and the rest is computed.
    model
        "calvo-plus" matches frequency, std and kurtosis; "golosov-lucas" the first two; "calvo" the
        frequency. By default, the richest that the moments allow.
    solution
        Under high inflation two parameter sets can fit. 1 is the one with the larger zeta, 2 the other.

    Raises
    ------
    UnreachableMomentsError
        If no parameters give the kurtosis. It carries the range that they can give.
    """
    solution = whole("solution", solution, 1, 2)
    if model is not None and model not in MODELS:
        raise unknown("model", model, MODELS)
    if isinstance(source, Parameters):
        if model not in (None, source.model) or solution != 1:
            raise InputError(
                f"these parameters are already a {source.model} model. To fit another, start from moments."
            )
        state = steady_state(source)
        return Calibration(state, None, (), state.frequency)
    if not isinstance(source, Moments):
        raise InputError(f"calibrate takes Moments or Parameters, and got {type(source).__name__}.")

    states = _fit(source, _model_for(source, model))
    if solution > len(states):
        raise InputError("solution is 2, but only one parameter set fits these moments. Leave it out.")
    chosen = states.pop(solution - 1)
    if states:
        warn(
            f"two parameter sets fit these moments, with zeta = {chosen.parameters.zeta:.6g} (used here) and "
            f"zeta = {states[0].parameters.zeta:.6g}. Their Phillips curves differ: compare with "
            f"--solution {3 - solution} (in Python, solution={3 - solution})."
        )
    return Calibration(chosen, source, tuple(state.parameters for state in states), chosen.frequency)


def _model_for(moments: Moments, model: str | None) -> str:
    missing = {
        name: [key for key in keys if getattr(moments, key) is None] for name, keys in _TARGETED.items()
    }
    richest = next(name for name in MODELS if not missing[name])
    if model and missing[model]:
        raise InputError(f"{model} needs {' and '.join(missing[model])}. These moments allow {richest}.")
    return model or richest


def _fit(moments: Moments, model: str) -> list[SteadyState]:
    frequency, std, kurtosis = moments.yearly_frequency, moments.std, moments.kurtosis
    if model == "calvo" or std is None:
        return [steady_state(Parameters(frequency, None, None, **_carried(moments)))]
    inflation = moments.trend_inflation or 0.0
    drift, discount = abs(inflation) / (frequency * std), moments.discount_rate / frequency
    if drift > search.MAX_DRIFT:
        raise NoAnswerError(
            f"the mean price change, trend_inflation / frequency, is {drift:.3g} times the std, and mcnk "
            f"fits up to {search.MAX_DRIFT:g} times. Check the units of all three."
        )
    if model == "golosov-lucas" or kurtosis is None:
        found = [search.golosov_lucas(drift, discount)]
    elif not (found := search.calvo_plus(drift, discount, kurtosis)):
        raise _unreachable(moments, kurtosis, *search.reachable_kurtosis(drift, discount))
    return [_checked(_in_years(process, moments, std), moments, model) for process in found]


def _carried(moments: Moments) -> dict[str, Any]:
    return {key: getattr(moments, key) for key in (*SHARED_SETTINGS, "name")}


def _in_years(unit: Process, moments: Moments, std: float) -> SteadyState:
    """Undo the search's units, and take the menu cost that makes its band optimal."""
    frequency, inflation = moments.yearly_frequency, moments.trend_inflation or 0.0
    below, above = (unit.below, unit.above) if inflation >= 0 else (unit.above, unit.below)
    process = Process(
        unit.zeta * frequency, unit.nu * frequency * std**2, inflation, below * std, above * std
    )
    cost = loss_curvature(moments.elasticity) * band_value(process, moments.discount_rate).lower_cost
    return steady_state(Parameters(process.zeta, process.nu, cost, **_carried(moments)), process)


def _checked(state: SteadyState, moments: Moments, model: str) -> SteadyState:
    targets = {"frequency": moments.yearly_frequency} | {
        key: getattr(moments, key) for key in _TARGETED[model]
    }
    for key, target in targets.items():
        if not abs(getattr(state, key) / target - 1) < _FIT_TOLERANCE:
            raise NoAnswerError(f"the fit did not converge: {key} is {getattr(state, key)}, not {target}.")
    return state


def _unreachable(moments: Moments, kurtosis: float, lowest: float, highest: float) -> UnreachableMomentsError:
    if kurtosis > lowest:
        advice = (
            "Sales, outliers and the pooling of unlike goods inflate measured kurtosis: filter sales, trim "
            "extreme changes, standardise within categories, or correct for heterogeneity."
        )
    else:
        advice = (
            "Check that it is raw and not excess kurtosis, or fit the golosov-lucas model, which ignores it."
        )
    return UnreachableMomentsError(
        f"no Calvo-plus model has a kurtosis of {kurtosis:g} with this frequency and std at "
        f"{per_cent(moments.trend_inflation or 0)} trend inflation. The reachable range is "
        f"{lowest:.4g} to {highest:.4g}. {advice}",
        (lowest, highest),
    )
