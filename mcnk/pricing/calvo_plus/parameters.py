"""The parameters of Calvo-plus, and of its limits, Golosov-Lucas and Calvo."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, ClassVar

from mcnk.base.numbers import checked_in_range, checked_number
from mcnk.pricing.model import FirmParameters
from mcnk.pricing.settings import DISCOUNT_RATE, ELASTICITY, checked_nu, checked_settings

if TYPE_CHECKING:
    from mcnk.pricing.calvo_plus.steady_state import SteadyState


@dataclass(frozen=True)
class Parameters(FirmParameters):
    """The Calvo-plus model, with time in years. ``zeta = 0`` is Golosov-Lucas.

    Parameters
    ----------
    zeta
        Yearly rate of free price changes.
    nu
        Half the yearly variance of a firm's log cost. Pure Calvo needs none.
    menu_cost
        Cost of a price change, as a share of a year's frictionless profit. None or infinity is pure Calvo.
    trend_inflation, discount_rate, elasticity, complementarity
        As in ``Moments``.
    noise
        Half the yearly variance of a product's own shocks, which enter its price when the firm reprices and never make
        it reprice. They change the size of price changes, and nothing else.

    Examples
    --------
    >>> parameters = mcnk.Parameters(zeta=1.0, nu=0.003, menu_cost=0.1, trend_inflation=0.02)
    >>> parameters.model
    'calvo-plus'
    >>> round(mcnk.calibrate(parameters).steady_state.frequency, 2)  # price changes a year
    1.18
    """

    zeta: float
    nu: float | None
    menu_cost: float | None
    trend_inflation: float
    _: KW_ONLY
    discount_rate: float = DISCOUNT_RATE
    elasticity: float = ELASTICITY
    complementarity: float = 0.0
    name: str = ""
    noise: float = 0.0

    meanings: ClassVar[Mapping[str, str]] = {
        "zeta": "free price changes a year",
        "nu": "half the yearly variance of log cost",
        "menu_cost": "share of a year's profit",
        "noise": "half the yearly variance of shocks that only add to price changes",
    }

    def __post_init__(self) -> None:
        noise = checked_in_range("noise", self.noise, 0, 100)
        checked_number("trend_inflation", self.trend_inflation)  # checked_settings takes None as 0
        if self.menu_cost is None or self.menu_cost == math.inf:
            advice = "With no menu cost given the model is Calvo, where all price changes are free."
            zeta, menu_cost = checked_in_range("zeta", self.zeta, 1e-3, 1e3, advice), None
        else:
            zeta = checked_in_range("zeta", self.zeta, 0, 1e3)
            menu_cost = checked_in_range("menu_cost", self.menu_cost, 1e-14, 1e9)
        nu = None if self.nu is None and menu_cost is None else checked_nu(self.nu)  # Calvo can do without
        vars(self).update(zeta=zeta, nu=nu, menu_cost=menu_cost, noise=noise)
        vars(self).update(checked_settings(self), name=str(self.name))

    @property
    def model(self) -> str:
        """Which of "calvo-plus", "golosov-lucas" and "calvo" these parameters describe."""
        if self.menu_cost is None:
            return "calvo"
        return "calvo-plus" if self.zeta > 0 else "golosov-lucas"

    def solve(self) -> "SteadyState":
        """Return the steady state."""
        from mcnk.pricing.calvo_plus.steady_state import steady_state

        return steady_state(self)
