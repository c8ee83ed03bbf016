"""What a calibration gives, for one sector or for several."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TypeAlias

from mcnk.base.errors import InputError
from mcnk.base.numbers import Percentage
from mcnk.base.report import Printable, Report, Table, per_cent
from mcnk.calibration.inputs import Moments, Parameters, inflation_rate
from mcnk.calibration.sectors import Sectors, by_sector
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
        moments = Table(
            (
                "moment",
                "model",
                f"data at {per_cent(targets.trend_inflation or 0)}" if targets and self._moved else "data",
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
        keys, moments = ("zeta", "nu", "menu_cost", "trend_inflation"), ("frequency", "std", "kurtosis")
        rows = [
            (
                name,
                self.weights[name],
                *(getattr(each.parameters, key) for key in keys),
                *(getattr(each.steady_state, key) for key in moments),
            )
            for name, each in self.sectors.items()
        ]
        return Report(self.title, [Table(("sector", "weight", *keys, *moments), rows)])


AnyCalibration: TypeAlias = Calibration | SectorCalibration


def weighted_sectors(calibration: AnyCalibration) -> list[tuple[float, Calibration]]:
    """List the sectors with their weights. A plain calibration is one sector."""
    if isinstance(calibration, SectorCalibration):
        return [(calibration.weights[name], sector) for name, sector in calibration.sectors.items()]
    return [(1.0, one_sector(calibration))]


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
