"""What a calibration gives, for one sector or for several."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TypeAlias

from mcnk.base.errors import InputError
from mcnk.base.numbers import Percentage
from mcnk.base.report import Printable, Report, Table, per_cent
from mcnk.calibration.inputs import Moments, Parameters, inflation_rate, measured
from mcnk.calibration.sectors import UNNAMED, Sectors, by_sector, lone
from mcnk.calibration.steady_state import SteadyState, band_table, steady_state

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
    """

    steady_state: SteadyState
    targets: Moments | None
    alternatives: tuple[Parameters, ...]
    sample_frequency: float
    _moved: bool = False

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
            _moved=True,
            steady_state=steady_state(replace(self.parameters, trend_inflation=rate)),
            alternatives=tuple(replace(other, trend_inflation=rate) for other in self.alternatives),
        )

    def _report(self) -> Report:
        state, fitted, targets = self.steady_state, (self.parameters, *self.alternatives), self.targets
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
        parameters = Table(
            ("parameter", "value", *["also fits"] * len(self.alternatives), ""),
            [(key, *(getattr(each, key) for each in fitted), meaning) for key, meaning in meanings.items()],
        )
        moved = targets and self._moved
        header = (
            "moment",
            "model",
            f"data at {per_cent(targets.trend_inflation or 0)}" if targets and moved else "data",
            "",
        )
        return Report(
            self.title,
            [
                parameters,
                Table(header, self._moment_rows()),
                band_table(state),
                loss_table(state.pricing_loss),
            ],
        )

    def _moment_rows(self) -> list[tuple[str, float | None, float | None, str]]:
        state, targets = self.steady_state, self.targets
        data = measured(targets) | {"frequency": targets.yearly_frequency} if targets else {}
        second = targets.second_regime if targets else None
        meanings = {
            "frequency": "price changes per product a year",
            "std": "of log price changes",
            "kurtosis": "raw: 3 for a normal" + "; not fitted" * bool(second),
            "mean": "log price change",
            "mean_absolute": "log price change",
        }
        rows = [(key, getattr(state, key), data.get(key), meaning) for key, meaning in meanings.items()]
        if targets and second:
            there = self.at_inflation(second.trend_inflation).steady_state.frequency
            yearly = second.frequency * targets.yearly_frequency / targets.frequency
            rows.insert(
                1,
                (
                    "second frequency",
                    there,
                    yearly,
                    f"the same at {per_cent(second.trend_inflation)} inflation",
                ),
            )
        return rows


@dataclass(frozen=True, repr=False)
class SectorCalibration(Printable):
    """One ``Calibration`` for each sector, and the sectors' weights."""

    sectors: Mapping[str, Calibration]
    weights: Mapping[str, float]
    name: str

    @property
    def parameters(self) -> Sectors[Parameters]:
        """Every sector's parameters."""
        return Sectors(
            {name: each.parameters for name, each in self.sectors.items()}, self.weights, self.name
        )

    @property
    def trend_inflation(self) -> float:
        """The weighted mean of the sectors' trend inflation."""
        return sum(
            self.weights[name] * each.parameters.trend_inflation for name, each in self.sectors.items()
        )

    @property
    def title(self) -> str:
        """Which economy this is, in one line."""
        model = f"{len(self.sectors)} sectors at {per_cent(round(self.trend_inflation, 12))} trend inflation"
        return f"{self.name}: {model}" if self.name else model

    def at_inflation(self, trend_inflation: float | str) -> "SectorCalibration":
        """Move mean trend inflation. Each sector keeps its parameters and its distance from the mean."""
        rate, mean = inflation_rate(trend_inflation, "the new trend inflation"), self.trend_inflation

        def moved(sector: Calibration) -> Calibration:
            return sector.at_inflation(Percentage(rate + round(sector.parameters.trend_inflation - mean, 15)))

        return replace(self, sectors=by_sector(self.sectors, moved))

    def _report(self) -> Report:
        noisy = any(each.parameters.noise for each in self.sectors.values())
        keys, moments = (
            ("zeta", "nu", "menu_cost", *["noise"] * noisy, "trend_inflation"),
            ("frequency", "std", "kurtosis"),
        )
        rows = [
            (
                name,
                self.weights[name],
                *(getattr(each.parameters, key) for key in keys),
                *(getattr(each.steady_state, key) for key in moments),
            )
            for name, each in self.sectors.items()
        ]
        return Report(
            self.title, [Table(("sector", "weight", *keys, *moments), rows), loss_table(pricing_loss(self))]
        )


AnyCalibration: TypeAlias = Calibration | SectorCalibration


def as_sectors(calibration: AnyCalibration) -> SectorCalibration:
    """Return any calibration as sectors. A plain one is a single sector with no name."""
    if isinstance(calibration, SectorCalibration):
        return calibration
    return SectorCalibration({UNNAMED: one_sector(calibration)}, {UNNAMED: 1.0}, "")


def with_sectors(calibration: AnyCalibration, sectors: Mapping[str, Calibration]) -> AnyCalibration:
    """Return a calibration of the same kind and weights, with other sectors."""
    return lone(sectors) or replace(as_sectors(calibration), sectors=sectors)


def weighted_sectors(calibration: AnyCalibration) -> list[tuple[float, Calibration]]:
    """List the sectors with their weights."""
    whole = as_sectors(calibration)
    return [(whole.weights[name], sector) for name, sector in whole.sectors.items()]


def pricing_loss(calibration: AnyCalibration, as_calvo: bool = False) -> dict[str, float | None]:
    """Weigh the sectors' costs of sticky prices; if ``as_calvo``, those of Calvo at the sample's frequency."""
    parts = [
        (
            weight,
            (
                steady_state(replace(s.parameters, zeta=s.sample_frequency, menu_cost=None))
                if as_calvo
                else s.steady_state
            ).pricing_loss,
        )
        for weight, s in weighted_sectors(calibration)
    ]
    return {
        key: None
        if any(loss[key] is None for _, loss in parts)
        else sum(w * (loss[key] or 0) for w, loss in parts)
        for key in parts[0][1]
    }


def loss_table(loss: Mapping[str, float | None]) -> Table:
    """Lay out the costs of sticky prices."""
    meanings = {
        "dispersion": "from prices that are off their targets",
        "menu_costs": "spent on changing prices",
    }
    return Table(
        ("pricing loss", "share of output", ""), [(key, loss[key], text) for key, text in meanings.items()]
    )


def check_below_one(calibration: AnyCalibration) -> None:
    """Refuse a complementarity under which cost would not raise prices."""
    if (weight := weighted_sectors(calibration)[0][1].parameters.complementarity) > 0.9999:
        raise InputError(
            f"complementarity is {weight:g}; a Phillips curve needs it below 1, and at most 0.9999."
        )


def one_sector(calibration: object) -> Calibration:
    """Refuse anything but the calibration of a single sector."""
    if isinstance(calibration, SectorCalibration):
        raise InputError(
            f"this is defined for one sector, and the calibration has {len(calibration.sectors)}."
        )
    if not isinstance(calibration, Calibration):
        raise InputError(f"this takes the result of calibrate, and got {type(calibration).__name__}.")
    return calibration
