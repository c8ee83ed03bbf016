"""What a calibration gives, for one sector or for several."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from mcnk.base.errors import InputError
from mcnk.base.numbers import Percentage
from mcnk.base.report import Printable, Report, Table, per_cent
from mcnk.calibration.inputs import Moments, moments_by_name
from mcnk.calibration.sectors import UNNAMED, Sectors, for_each_sector, sector_table
from mcnk.pricing.calvo_plus.steady_state import calvo_twin
from mcnk.pricing.model import PricingModel
from mcnk.pricing.sectors import SectorMix
from mcnk.pricing.settings import checked_inflation

MODELS = {"calvo-plus": "Calvo-plus", "golosov-lucas": "Golosov-Lucas", "calvo": "Calvo"}
MODEL_TITLES = MODELS | {
    "random-menu-cost": "Random menu costs of shape {firm.shape:.3g}",
    "multi-product": "Firms with {firm.products:.3g} products",
}
_SETTING_MEANINGS = {
    "trend_inflation": "per year",
    "discount_rate": "per year",
    "elasticity": "of demand",
    "complementarity": "weight of the aggregate price in the firm's target",
}
_MOMENT_MEANINGS = {
    "frequency": "price changes per product a year",
    "std": "of log price changes",
    "kurtosis": "raw: 3 for a normal",
    "mean": "log price change",
    "mean_absolute": "log price change",
}
_LOSS_MEANINGS = {
    "dispersion": "from prices that are off their targets",
    "menu_costs": "spent on changing prices",
}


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

    Examples
    --------
    >>> france = mcnk.calibrate(mcnk.read_moments("french.yaml"))
    >>> round(france.steady_state.frequency, 2)  # price changes a year
    1.26
    >>> round(france.at_inflation("10%").steady_state.frequency, 2)
    1.37
    """

    steady_state: Any  # a PricingModel of any kind
    targets: Moments | None
    alternatives: tuple[Any, ...]
    sample_frequency: float
    _inflation_was_changed: bool = False  # by at_inflation
    _which_of_two: int | None = None  # the solution that refits keep to, if two fitted the first moments

    @property
    def parameters(self) -> Any:
        """The calibrated parameters, with time in years."""
        return self.steady_state.parameters

    @property
    def firms(self) -> PricingModel:
        """The firms, in the form that blocks are built from."""
        return self.steady_state

    @property
    def sectors(self) -> Mapping[str, "Calibration"]:
        """Itself, as the one sector, which has no name."""
        return {UNNAMED: self}

    @property
    def weights(self) -> Mapping[str, float]:
        """That sector's share of spending."""
        return {UNNAMED: 1.0}

    def _with_sectors(self, sectors: Mapping[str, "Calibration"]) -> "Calibration":
        return sectors[UNNAMED]

    @property
    def title(self) -> str:
        """Which economy and which model this is, in one line."""
        parameters = self.parameters
        kind = MODEL_TITLES.get(parameters.model, parameters.model).format(firm=parameters)
        model = f"{kind} at {per_cent(parameters.trend_inflation)} trend inflation"
        return f"{parameters.name}: {model}" if parameters.name else model

    def at_inflation(self, trend_inflation: float | str) -> "Calibration":
        """Return the calibration at another yearly trend inflation, such as 0.1 or "10%".

        The steady state is solved again, holding the firms' parameters.
        """
        rate = checked_inflation(trend_inflation, "the new trend inflation")
        state = replace(self.parameters, trend_inflation=rate).solve()
        others = tuple(replace(other, trend_inflation=rate) for other in self.alternatives)
        return replace(self, steady_state=state, alternatives=others, _inflation_was_changed=True)

    def _report(self) -> Report:
        tables = [self._parameter_table(), self._moment_table(), *self.firms._report().parts]
        return Report(self.title, [*tables, _loss_table(self.firms)])

    def _parameter_table(self) -> Table:
        fits = (self.parameters, *self.alternatives)
        meanings = {**self.parameters.meanings, **_SETTING_MEANINGS}
        rows = [(key, *(getattr(fit, key) for fit in fits), meaning) for key, meaning in meanings.items()]
        return Table(("parameter", "value", *["also fits"] * len(self.alternatives), ""), rows)

    def _moment_table(self) -> Table:
        targets, meanings = self.targets, dict(_MOMENT_MEANINGS)
        data = moments_by_name(targets) | {"frequency": targets.yearly_frequency} if targets else {}
        figures = list(self.firms.moments.items())
        if targets and (regime := targets.second_regime):
            figures.insert(1, ("second frequency", self.at_inflation(regime.trend_inflation).firms.frequency))
            data["second frequency"] = regime.frequency * targets.yearly_frequency / targets.frequency
            meanings["second frequency"] = f"the same at {per_cent(regime.trend_inflation)} inflation"
            meanings["kurtosis"] += "; not fitted"
        rows = [(key, value, data.get(key), meanings.get(key, "")) for key, value in figures]
        was_moved = targets and self._inflation_was_changed
        label = f"data at {per_cent(data['trend_inflation'])}" if was_moved else "data"
        return Table(("moment", "model", label, ""), rows)


@dataclass(frozen=True, repr=False)
class SectorCalibration(Printable):
    """The calibration of an economy with several sectors.

    Attributes
    ----------
    sectors
        Each sector's ``Calibration``, by name.
    weights
        Each sector's share of spending, by name. They sum to 1.

    Examples
    --------
    >>> moments = {"goods": mcnk.Moments(2.0, 0.09, 3.5, 0.01), "services": mcnk.Moments(0.8, 0.06, 3.0, 0.03)}
    >>> economy = mcnk.calibrate(mcnk.Sectors(moments, weights={"goods": 0.4, "services": 0.6}))
    >>> round(economy.trend_inflation, 3), round(economy.sectors["goods"].steady_state.frequency, 2)
    (0.022, 2.0)
    """

    sectors: Mapping[str, Calibration]
    weights: Mapping[str, float]
    name: str

    @property
    def parameters(self) -> Sectors[Any]:
        """Every sector's parameters."""
        members = {name: sector.parameters for name, sector in self.sectors.items()}
        return Sectors(members, self.weights, self.name)

    @property
    def trend_inflation(self) -> float:
        """The weighted mean of the sectors' trend inflation, as a fraction per year."""
        return self.firms.settings.trend_inflation

    @property
    def firms(self) -> PricingModel:
        """All sectors' firms together, in the form that blocks are built from."""
        return SectorMix((self.weights[name], sector.firms) for name, sector in self.sectors.items())

    def _with_sectors(self, sectors: Mapping[str, Calibration]) -> "SectorCalibration":
        return replace(self, sectors=sectors)

    @property
    def title(self) -> str:
        """Which economy this is, in one line."""
        inflation = round(self.trend_inflation, 12)  # so that a mean of 0 does not show as 1e-18
        model = f"{len(self.sectors)} sectors at {per_cent(inflation)} trend inflation"
        return f"{self.name}: {model}" if self.name else model

    def at_inflation(self, trend_inflation: float | str) -> "SectorCalibration":
        """Return the calibration at another mean of yearly trend inflation, such as 0.1 or "10%".

        Each sector keeps its parameters and its distance from the mean.
        """
        new_mean = checked_inflation(trend_inflation, "the new trend inflation")
        old_mean = self.trend_inflation

        def moved(sector: Calibration) -> Calibration:
            # Rounding drops the mean's floating-point error, so that a sector at the mean has a distance of 0.
            distance = round(sector.parameters.trend_inflation - old_mean, 15)
            return sector.at_inflation(Percentage(new_mean + distance))  # which may pass 100%

        return replace(self, sectors=for_each_sector(self.sectors, moved))

    def _report(self) -> Report:
        inputs = sector_table(self.parameters.sectors, self.weights)
        keys = ("frequency", "std", "kurtosis")
        rows = [
            (*row, *(getattr(sector.firms, key, None) for key in keys))
            for row, sector in zip(inputs.rows, self.sectors.values(), strict=True)
        ]
        return Report(self.title, [Table((*inputs.header, *keys), rows), _loss_table(self.firms)])


AnyCalibration: TypeAlias = Calibration | SectorCalibration


def as_calvo(calibration: AnyCalibration) -> PricingModel:
    """Return the firms of the Calvo block, which in each sector keep the sample's frequency."""
    return SectorMix(
        (calibration.weights[name], calvo_twin(sector.firms, sector.sample_frequency))
        for name, sector in calibration.sectors.items()
    )


def _loss_table(firms: PricingModel) -> Table:
    loss = firms.pricing_loss
    rows = [(key, loss[key], meaning) for key, meaning in _LOSS_MEANINGS.items()]
    return Table(("pricing loss", "share of output", ""), rows)


def check_complementarity(calibration: AnyCalibration) -> None:
    """Refuse one at which cost, whose weight in a firm's target is 1 - complementarity, would not raise prices."""
    complementarity = checked_calibration(calibration).firms.settings.complementarity
    if complementarity > 0.9999:
        raise InputError(
            f"complementarity is {complementarity:g}; a Phillips curve needs it below 1, and at most 0.9999."
        )


def require_one_sector(calibration: object) -> Calibration:
    checked = checked_calibration(calibration)
    if isinstance(checked, SectorCalibration):
        raise InputError(f"this is defined for one sector, and the calibration has {len(checked.sectors)}.")
    return checked


def checked_calibration(calibration: object) -> AnyCalibration:
    if not isinstance(calibration, AnyCalibration):
        raise InputError(f"this takes the result of calibrate, and got {type(calibration).__name__}.")
    return calibration
