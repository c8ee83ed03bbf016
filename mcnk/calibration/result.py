"""What a calibration gives, for one sector or for several."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TypeAlias

from mcnk.base.errors import InputError
from mcnk.base.numbers import Percentage
from mcnk.base.report import Printable, Report, Table, per_cent
from mcnk.calibration.inputs import Moments, Parameters, checked_inflation, moments_by_name
from mcnk.calibration.sectors import UNNAMED, Sectors, for_each_sector, if_single_sector
from mcnk.pricing.calvo_plus.steady_state import SteadyState, band_table, steady_state

MODELS = {"calvo-plus": "Calvo-plus", "golosov-lucas": "Golosov-Lucas", "calvo": "Calvo"}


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

    steady_state: SteadyState
    targets: Moments | None
    alternatives: tuple[Parameters, ...]
    sample_frequency: float
    _inflation_was_changed: bool = False  # by at_inflation
    # The solution chosen, if two fitted the first moments. Refits keep to it.
    _which_of_two: int | None = None

    @property
    def parameters(self) -> Parameters:
        """The calibrated parameters, with time in years."""
        return self.steady_state.parameters

    @property
    def title(self) -> str:
        """Which economy and which model this is, in one line."""
        parameters = self.parameters
        model = f"{MODELS[parameters.model]} at {per_cent(parameters.trend_inflation)} trend inflation"
        return f"{parameters.name}: {model}" if parameters.name else model

    def at_inflation(self, trend_inflation: float | str) -> "Calibration":
        """Return the calibration at another yearly trend inflation, such as 0.1 or "10%".

        The steady state is solved again, holding zeta, nu and the menu cost.
        """
        rate = checked_inflation(trend_inflation, "the new trend inflation")
        return replace(
            self,
            _inflation_was_changed=True,
            steady_state=steady_state(replace(self.parameters, trend_inflation=rate)),
            alternatives=tuple(replace(other, trend_inflation=rate) for other in self.alternatives),
        )

    def _report(self) -> Report:
        """Lay out the parameters, the moments, the band of inaction and the pricing loss."""
        state = self.steady_state
        tables = [
            self._parameter_table(),
            self._moment_table(),
            band_table(state),
            loss_table(state.pricing_loss),
        ]
        return Report(self.title, tables)

    def _parameter_table(self) -> Table:
        """List each parameter with its meaning, and a further column for any other fit of the same moments."""
        meanings = {
            "zeta": "free price changes a year",
            "nu": "half the yearly variance of log cost",
            "menu_cost": "share of a year's profit",
            "noise": "half the yearly variance of shocks that only add to price changes",
            "trend_inflation": "per year",
            "discount_rate": "per year",
            "elasticity": "of demand",
            "complementarity": "weight of the aggregate price in the firm's target",
        }
        fits = (self.parameters, *self.alternatives)
        rows = []
        for key, meaning in meanings.items():
            values = [getattr(parameters, key) for parameters in fits]
            rows.append((key, *values, meaning))
        other_columns = ["also fits"] * len(self.alternatives)
        return Table(("parameter", "value", *other_columns, ""), rows)

    def _moment_table(self) -> Table:
        """Set the model's moments beside the data's."""
        state, targets = self.steady_state, self.targets
        data = {}
        if targets:
            # The targets' own frequency may be per month, say, and the model's is per year.
            data = moments_by_name(targets) | {"frequency": targets.yearly_frequency}
        # A second regime is the frequency seen at another trend inflation. It is fitted in place of the kurtosis.
        second_regime = targets.second_regime if targets else None
        meanings = {
            "frequency": "price changes per product a year",
            "std": "of log price changes",
            "kurtosis": "raw: 3 for a normal; not fitted" if second_regime else "raw: 3 for a normal",
            "mean": "log price change",
            "mean_absolute": "log price change",
        }
        rows = [(key, getattr(state, key), data.get(key), meaning) for key, meaning in meanings.items()]
        if targets and second_regime:
            in_model = self.at_inflation(second_regime.trend_inflation).steady_state.frequency
            in_data = second_regime.frequency * targets.yearly_frequency / targets.frequency  # made yearly
            meaning = f"the same at {per_cent(second_regime.trend_inflation)} inflation"
            rows.insert(1, ("second frequency", in_model, in_data, meaning))  # under the frequency
        data_label = "data"
        if targets and self._inflation_was_changed:
            data_label = f"data at {per_cent(targets.trend_inflation or 0)}"
        return Table(("moment", "model", data_label, ""), rows)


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
    def parameters(self) -> Sectors[Parameters]:
        """Every sector's parameters."""
        return Sectors(
            {name: sector.parameters for name, sector in self.sectors.items()}, self.weights, self.name
        )

    @property
    def trend_inflation(self) -> float:
        """The weighted mean of the sectors' trend inflation, as a fraction per year."""
        return sum(
            self.weights[name] * sector.parameters.trend_inflation for name, sector in self.sectors.items()
        )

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
            # As a Percentage, a rate past 100% is not refused.
            return sector.at_inflation(Percentage(new_mean + distance))

        return replace(self, sectors=for_each_sector(self.sectors, moved))

    def _report(self) -> Report:
        """Lay out each sector's weight, parameters and moments in a row, and then the economy's pricing loss."""
        parameter_keys = ["zeta", "nu", "menu_cost", "noise", "trend_inflation"]
        if not any(sector.parameters.noise for sector in self.sectors.values()):
            parameter_keys.remove("noise")
        moment_keys = ["frequency", "std", "kurtosis"]
        rows = []
        for name, sector in self.sectors.items():
            parameters = [getattr(sector.parameters, key) for key in parameter_keys]
            moments = [getattr(sector.steady_state, key) for key in moment_keys]
            rows.append((name, self.weights[name], *parameters, *moments))
        table = Table(("sector", "weight", *parameter_keys, *moment_keys), rows)
        return Report(self.title, [table, loss_table(pricing_loss(self))])


AnyCalibration: TypeAlias = Calibration | SectorCalibration


def as_sectors(calibration: AnyCalibration) -> SectorCalibration:
    """Return any calibration as sectors. A plain one is a single sector with no name."""
    if isinstance(calibration, SectorCalibration):
        return calibration
    sector = require_one_sector(calibration)  # refuses what is no calibration at all
    return SectorCalibration(sectors={UNNAMED: sector}, weights={UNNAMED: 1.0}, name="")


def with_sectors(calibration: AnyCalibration, sectors: Mapping[str, Calibration]) -> AnyCalibration:
    """Return a calibration of the same kind and weights, with other sectors."""
    only_sector = if_single_sector(sectors)
    if only_sector is not None:
        return only_sector
    return replace(as_sectors(calibration), sectors=sectors)


def weighted_sectors(calibration: AnyCalibration) -> list[tuple[float, Calibration]]:
    """List the sectors with their weights."""
    economy = as_sectors(calibration)
    return [(economy.weights[name], sector) for name, sector in economy.sectors.items()]


def first_sector(calibration: AnyCalibration) -> Calibration:
    """Return the first sector, or the only one."""
    return next(iter(as_sectors(calibration).sectors.values()))


def pricing_loss(calibration: AnyCalibration, as_calvo: bool = False) -> dict[str, float | None]:
    """Return the ``dispersion`` and ``menu_costs`` losses as shares of output, averaged with the sectors' weights.

    With ``as_calvo``, each sector is replaced by Calvo firms with its sample's frequency.
    """
    totals: dict[str, float | None] = {}
    for weight, sector in weighted_sectors(calibration):
        state = sector.steady_state
        if as_calvo:
            # With no menu cost to pay (None), prices change only at the free rate zeta, as in Calvo.
            calvo = replace(sector.parameters, zeta=sector.sample_frequency, menu_cost=None)
            state = steady_state(calvo)
        for key, loss in state.pricing_loss.items():
            total = totals.get(key, 0.0)
            # A loss that is unknown in one sector is unknown in all.
            totals[key] = None if total is None or loss is None else total + weight * loss
    return totals


def loss_table(loss: Mapping[str, float | None]) -> Table:
    """Lay out the costs of sticky prices."""
    meanings = {
        "dispersion": "from prices that are off their targets",
        "menu_costs": "spent on changing prices",
    }
    return Table(
        ("pricing loss", "share of output", ""), [(key, loss[key], text) for key, text in meanings.items()]
    )


def check_complementarity(calibration: AnyCalibration) -> None:
    """Refuse a complementarity under which cost would not raise prices."""
    complementarity = first_sector(calibration).parameters.complementarity  # all sectors share one
    # Cost has the weight 1 - complementarity in a firm's target. The margin below 1 is a rule of thumb.
    if complementarity > 0.9999:
        raise InputError(
            f"complementarity is {complementarity:g}; a Phillips curve needs it below 1, and at most 0.9999."
        )


def require_one_sector(calibration: object) -> Calibration:
    """Refuse anything but the calibration of a single sector."""
    if isinstance(calibration, SectorCalibration):
        raise InputError(
            f"this is defined for one sector, and the calibration has {len(calibration.sectors)}."
        )
    if not isinstance(calibration, Calibration):
        raise InputError(f"this takes the result of calibrate, and got {type(calibration).__name__}.")
    return calibration
