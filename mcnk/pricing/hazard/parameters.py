"""The parameters of random menu costs."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, ClassVar

from mcnk.base.numbers import checked_in_range, checked_number
from mcnk.pricing.model import FirmParameters
from mcnk.pricing.settings import DISCOUNT_RATE, ELASTICITY, checked_nu, checked_settings

if TYPE_CHECKING:
    from mcnk.pricing.hazard.steady_state import HazardSteadyState

MIN_SHAPE, MAX_SHAPE = 0.1, 1000.0


@dataclass(frozen=True)
class RandomMenuCosts(FirmParameters):
    """Firms that reprice at the yearly rate ``zeta + (gain / menu_cost)**shape``, where gain is what that saves.

    Chances to reprice come with a random cost, and the firm takes those that cost less than the gain.

    Parameters
    ----------
    zeta
        Yearly rate of free price changes.
    nu
        Half the yearly variance of a firm's log cost.
    menu_cost
        Chances that cost up to this come once a year. It is a share of a year's frictionless profit.
    shape
        How sharply the hazard rises with the gain. Calvo-plus is the limit as it grows.
    trend_inflation, discount_rate, elasticity, complementarity, noise
        As in ``Parameters``.

    Examples
    --------
    >>> firms = mcnk.RandomMenuCosts(zeta=0.9, nu=0.0036, menu_cost=0.066, shape=1, trend_inflation=0.02).solve()
    >>> round(firms.frequency, 2)  # price changes a year
    1.26
    """

    zeta: float
    nu: float
    menu_cost: float
    shape: float
    trend_inflation: float
    _: KW_ONLY
    discount_rate: float = DISCOUNT_RATE
    elasticity: float = ELASTICITY
    complementarity: float = 0.0
    name: str = ""
    noise: float = 0.0

    model = "random-menu-cost"
    meanings: ClassVar[Mapping[str, str]] = {
        "zeta": "free price changes a year",
        "nu": "half the yearly variance of log cost",
        "menu_cost": "share of a year's profit; a chance to reprice for less comes once a year",
        "shape": "the yearly hazard is zeta + (gain/menu_cost)^shape",
        "noise": "half the yearly variance of shocks that only add to price changes",
    }

    def __post_init__(self) -> None:
        checked_number("trend_inflation", self.trend_inflation)  # checked_settings takes None as 0
        advice = "For the limit, Calvo-plus, leave it out."
        vars(self).update(
            zeta=checked_in_range("zeta", self.zeta, 0, 1e3),
            nu=checked_nu(self.nu),
            menu_cost=checked_in_range("menu_cost", self.menu_cost, 1e-40, 1e40),
            shape=checked_in_range("shape", self.shape, MIN_SHAPE, MAX_SHAPE, advice),
            noise=checked_in_range("noise", self.noise, 0, 100),
        )
        vars(self).update(checked_settings(self), name=str(self.name))

    def solve(self, start: "HazardSteadyState | None" = None) -> "HazardSteadyState":
        """Return the steady state. ``start``, that of nearby parameters, only saves time."""
        from mcnk.pricing.hazard.steady_state import steady_state

        return steady_state(self, start)
