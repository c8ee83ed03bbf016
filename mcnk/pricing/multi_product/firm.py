"""Firms that pay one menu cost to reset all their prices, as a pricing model."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import ClassVar

from numpy.typing import ArrayLike

from mcnk.base.arrays import Array
from mcnk.base.numbers import checked_in_range, checked_number
from mcnk.base.report import Report, Table
from mcnk.linear.kernels import Response
from mcnk.pricing.model import FirmParameters, WithSizes
from mcnk.pricing.multi_product.model import MultiProductModel
from mcnk.pricing.multi_product.transforms import SphereTransforms
from mcnk.pricing.multi_product.trend import notes_on_trend
from mcnk.pricing.settings import DISCOUNT_RATE, ELASTICITY, checked_nu, checked_settings

MOST_PRODUCTS = 100


@dataclass(frozen=True)
class ManyProducts(FirmParameters):
    """A firm that resets all its prices when the sum of their squared gaps reaches a threshold. Time is in years.

    Parameters
    ----------
    products
        From 1, which is Golosov-Lucas, to 100. It need not be whole.
    nu
        Half the yearly variance of a product's log cost.
    menu_cost
        Cost of resetting all the prices, as a share of one product's yearly profit.
    trend_inflation
        The firm is solved without it. It is refused if that would move responses by more than a few per cent.
    discount_rate, elasticity, complementarity
        As in ``Moments``.

    Examples
    --------
    >>> state = mcnk.ManyProducts(products=10, nu=0.0036, menu_cost=0.28, trend_inflation=0).solve()
    >>> round(state.frequency, 2), round(state.kurtosis, 2)
    (1.26, 2.5)
    """

    products: float
    nu: float
    menu_cost: float
    trend_inflation: float = 0.0
    _: KW_ONLY
    discount_rate: float = DISCOUNT_RATE
    elasticity: float = ELASTICITY
    complementarity: float = 0.0
    name: str = ""

    model = "multi-product"
    meanings: ClassVar[Mapping[str, str]] = {
        "products": "prices that one menu cost resets",
        "nu": "half the yearly variance of a product's log cost",
        "menu_cost": "share of one product's yearly profit",
    }

    def __post_init__(self) -> None:
        checked_number("trend_inflation", self.trend_inflation)  # checked_settings takes None as 0
        vars(self).update(checked_settings(self), name=str(self.name))
        vars(self).update(products=checked_products(self.products), nu=checked_nu(self.nu))
        vars(self).update(menu_cost=checked_in_range("menu_cost", self.menu_cost, 1e-14, 1e9))

    def solve(self) -> "ManyProductsSteadyState":
        """Return the steady state."""
        settings = {"elasticity": self.elasticity, "discount_rate": self.discount_rate}
        policy = MultiProductModel.from_menu_cost(self.products, self.nu, self.menu_cost, **settings)
        policy = replace(policy, trend_inflation=self.trend_inflation, name=self.name)
        moments = policy.frequency, policy.std, policy.kurtosis, policy.mean_absolute_change
        return ManyProductsSteadyState(self, policy, *moments, notes_on_trend(policy))


@dataclass(frozen=True, repr=False)
class ManyProductsSteadyState(WithSizes):
    """The firms at zero inflation. ``trend_notes`` say what leaving out a trend costs.

    ``std``, the raw ``kurtosis`` of 3 n/(n + 2), ``mean_absolute`` and ``mean`` are those of log price changes.
    """

    parameters: ManyProducts
    policy: MultiProductModel
    frequency: float
    std: float
    kurtosis: float
    mean_absolute: float
    trend_notes: tuple[str, ...] = ()

    mean = mean_gap = free_frequency = 0.0

    def price_change_density(self, change: ArrayLike) -> Array:
        """Return the density at these log price changes. With the atoms it integrates to 1."""
        if self.parameters.products == 1:
            return 0 * self.policy.share_smaller_than(change)
        return self.policy.price_change_density(change)

    def price_change_atoms(self) -> dict[float, float]:
        """Return {log price change: probability}. Only a single product has any."""
        return {-self.std: 0.5, self.std: 0.5} if self.parameters.products == 1 else {}

    @property
    def thresholds(self) -> dict[str, float | None]:
        return {"reset": 0.0, "centre": 0.0}  # of the sphere

    @property
    def half_band(self) -> float:
        return self.std  # a shock of this size to every gap takes a new price to the sphere

    @property
    def pricing_loss(self) -> dict[str, float | None]:
        gap_variance = self.std**2 * self.kurtosis / 6
        dispersion = self.parameters.elasticity / 2 * gap_variance
        return {"dispersion": dispersion, "menu_costs": self.frequency * self.cost_of_change}

    @property
    def cost_of_change(self) -> float:
        # Profit is the net markup, 1/(elasticity - 1), times cost.
        return self.parameters.menu_cost / self.parameters.products / (self.parameters.elasticity - 1)

    @property
    def decay_rate(self) -> float:
        """That of Golosov-Lucas, slowed in proportion as a shock's cumulative effect is larger."""
        return math.pi**2 / 2 * self.frequency / self.kurtosis

    def transforms(self) -> SphereTransforms:
        return SphereTransforms(self.parameters.products, self.frequency, self.parameters.discount_rate)

    def dispersion_response(self, step: float, on_price_level: float = 0.0) -> Response:
        if self.parameters.trend_inflation:  # all of that response comes from the trend
            advice = "Use --at-inflation 0, or leave out products."
            self.refuse("price dispersion under trend inflation", advice)
        return super().dispersion_response(step, on_price_level)

    def _report(self) -> Report:
        rows = [
            ("reset", 0.0, "gap that a firm chooses for every product"),
            ("radius", self.policy.threshold**0.5, "root of the sum of squared gaps at which it resets"),
        ]
        return Report("Steady state", [Table(("threshold", "value", ""), rows), *self.trend_notes])


def checked_products(value: object) -> float:
    return checked_in_range("products", value, 1, MOST_PRODUCTS, "Only `mcnk shock --moments` takes more.")
