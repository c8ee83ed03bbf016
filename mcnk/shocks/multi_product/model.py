"""Firms that pay one menu cost to reset all their prices (Alvarez and Lippi 2012): the steady state.

A gap is a product's log price less its ideal one. n is the number of products, nu is half the yearly variance of a
product's log cost, and B is the curvature of the loss B * gap ** 2.
"""

import math
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special
from scipy.optimize import brentq

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError, NoAnswerError
from mcnk.base.numbers import checked_in_range
from mcnk.base.report import Printable, Report, Table
from mcnk.calibration.firm import root_of_increasing
from mcnk.calibration.inputs import checked_product_count, loss_curvature
from mcnk.shocks.multi_product.sphere import Ball
from mcnk.shocks.result import checked_times, spell_table


@dataclass(frozen=True, repr=False)
class MultiProductModel(Printable):
    """A firm that resets all its prices when the sum of their squared gaps reaches a threshold.

    There is no trend inflation and there are no free resets. Time is in years.

    Parameters
    ----------
    products
        Any number from 1 (Golosov-Lucas) to 2000, or infinity (Taylor pricing).
    frequency, std
        Price changes a year, and their standard deviation.
    correlation
        Between the shocks to any two of a firm's products.
    cross_loss
        D / B, where the firm loses B times the sum of squared gaps plus D times the square of their sum.
        With this or a correlation, the theory gives moments and the cumulative response to a small shock.

    Examples
    --------
    With n independent products the kurtosis is 3 n / (n + 2):

    >>> model = mcnk.MultiProductModel(products=4, frequency=1, std=0.1)
    >>> round(model.kurtosis, 3), round(model.cumulative_output, 3)
    (2.0, 0.333)
    """

    products: float
    frequency: float
    std: float
    _: KW_ONLY
    correlation: float = 0.0
    cross_loss: float = 0.0
    name: str = ""

    def __post_init__(self) -> None:
        """Replace the fields with their checked values. The lowest correlation and cross loss depend on n."""
        n = checked_product_count(self.products)
        vars(self).update(
            products=n,
            frequency=checked_in_range("frequency", self.frequency, 1e-3, 1e4),
            std=checked_in_range("std", self.std, 1e-8, 100),
            correlation=checked_in_range("correlation", self.correlation, -0.999 / max(n - 1, 1), 1),
            cross_loss=checked_in_range("cross_loss", self.cross_loss, -0.999 / n, 1e3),
        )
        if math.isinf(n) and not self.independent:
            raise InputError("a correlation or a cross loss needs a finite number of products.")

    @classmethod
    def from_menu_cost(
        cls,
        products: float,
        nu: float,
        menu_cost: float,
        *,
        elasticity: float = 6.0,
        discount_rate: float = 0.04,
        correlation: float = 0.0,
        cross_loss: float = 0.0,
    ) -> "MultiProductModel":
        """Return the model whose threshold is optimal for a menu cost, as a share of one product's yearly profit.

        ``nu`` is half the yearly variance of a product's log cost.
        """
        nu, menu_cost = (
            checked_in_range("nu", nu, 1e-12, 100),
            checked_in_range("menu_cost", menu_cost, 1e-14, 1e9),
        )
        template = cls(products, 1, 1, correlation=correlation, cross_loss=cross_loss)

        def model_at(log_frequency: float) -> "MultiProductModel":
            frequency = math.exp(log_frequency)
            return replace(template, frequency=frequency, std=math.sqrt(2 * nu / frequency))

        def excess_cost(log_frequency: float) -> float:
            return math.log(menu_cost / model_at(log_frequency).menu_cost(elasticity, discount_rate))

        # With no discounting, the menu cost falls with the square of the frequency.
        undiscounted = math.log(model_at(0).menu_cost(elasticity, 0) / menu_cost) / 2
        return model_at(root_of_increasing(excess_cost, undiscounted, 0.1))

    @property
    def title(self) -> str:
        """Which model this is, in one line."""
        kind = "Taylor pricing" if math.isinf(self.products) else f"Firms with {self.products:.4g} products"
        return f"{self.name}: {kind}" if self.name else kind

    @property
    def independent(self) -> bool:
        """Whether the products neither share shocks nor interact in the loss."""
        return not (self.correlation or self.cross_loss)

    @property
    def nu(self) -> float:
        """Half the yearly variance of a product's log cost."""
        return self.frequency * self.std**2 / 2

    @property
    def threshold(self) -> float:
        """The sum of squared gaps at which the firm resets."""
        return self._finite_products("the threshold") * self.std**2

    @property
    def kurtosis(self) -> float:
        """The raw kurtosis of price changes."""
        if self.independent:
            return 3 / (1 + 2 / self.products)
        _, common, idiosyncratic = self._ellipsoid()
        return 6 * (common + (self.products - 1) * idiosyncratic) / self.products

    @property
    def cumulative_output(self) -> float:
        """Output summed over time per unit of a small shock. For independent products, kurtosis / (6 frequency)."""
        if self.independent:
            return self.kurtosis / (6 * self.frequency)
        return self._ellipsoid()[1] / (1 + (self.products - 1) * self.correlation) / self.frequency

    @property
    def limit_hazard(self) -> float:
        """The yearly hazard that a very old price changes, from the first zero of a Bessel function."""
        n = self._finite_products("the limit hazard")
        order = n / 2 - 1
        grid = max(order, 0.1) + np.arange(0, 40, 0.5)
        past_zero = int(np.argmax(special.jv(order, grid) < 0))
        first_zero = brentq(lambda x: special.jv(order, x), grid[past_zero - 1], grid[past_zero], xtol=1e-14)
        return self.frequency * first_zero**2 / (2 * n)

    @property
    def mean_absolute_change(self) -> float:
        """The mean size of a log price change."""
        return math.sqrt(self.threshold / math.pi) / float(special.poch(self.products / 2, 0.5))

    def menu_cost(self, elasticity: float = 6.0, discount_rate: float = 0.04) -> float:
        """Return the menu cost that makes this policy optimal, as a share of one product's yearly profit."""
        curvature, n = loss_curvature(checked_in_range("elasticity", elasticity, 1.001, 1000)), self.products
        if not self.independent:
            if discount_rate:
                raise InputError("with a correlation or a cross loss the theory needs a discount_rate of 0.")
            return curvature * (self.std * self._ellipsoid()[0]) ** 2 / self.frequency
        x = checked_in_range("discount_rate", discount_rate, 0, 0.5) * self.threshold / (4 * self.nu)
        k = np.arange(400)
        terms = np.cumprod(np.append(1, x / ((k + 1) * (n / 2 + 1 + k))))[:-1]  # those of 0F1(; n/2 + 1; x)
        if not terms[-1] < 1e-17 * terms.sum():
            raise NoAnswerError(
                "prices change too rarely beside the discount rate for the menu cost to be computed."
            )
        ratio = terms @ (2 / (k + 2) * (n / 2 + 1) / (n / 2 + 1 + k)) / terms.sum()
        return curvature * self.threshold**2 / (4 * self.nu * (n + 2)) * float(ratio)

    def cost_at_reset(self, elasticity: float = 6.0, discount_rate: float = 0.04) -> float:
        """Return the firm's expected discounted cost just after a reset, in units of one product's yearly profit."""
        rate, n = (
            checked_in_range("discount_rate", discount_rate, 1e-6, 0.5),
            self._finite_products("the cost"),
        )
        curvature = loss_curvature(checked_in_range("elasticity", elasticity, 1.001, 1000))
        cost_of_never_resetting = 2 * self.nu * n * curvature / rate**2
        growth = float(special.hyp0f1(n / 2 + 1, rate * self.threshold / (4 * self.nu)))
        return cost_of_never_resetting * (1 - 1 / growth)

    def share_smaller_than(self, size: ArrayLike) -> Array:
        """Return the share of price changes that are smaller in absolute value than each size."""
        share = np.clip(np.asarray(size, float).clip(0) ** 2 / self.threshold, 0, 1)
        return special.betainc(0.5, (self.products - 1) / 2, share) if self.products > 1 else np.floor(share)

    def price_change_density(self, change: ArrayLike) -> Array:
        """Return the density of log price changes. With one product there is none: all have the size ``std``."""
        if self.products == 1:
            raise NoAnswerError(
                "with one product every price change has the same size, so there is no density."
            )
        room = 1 - np.asarray(change, float) ** 2 / self.threshold
        beta_shape = (self.products - 1) / 2
        heights = np.where(room > 0, room.clip(1e-300) ** (beta_shape - 1), 0)
        return heights / (special.beta(0.5, beta_shape) * math.sqrt(self.threshold))

    def spells(self, times: ArrayLike) -> pd.DataFrame:
        """Return the ``survival`` of a new price, and the yearly ``hazard`` that it changes, at ages in years."""
        ages, n = checked_times(times), self._finite_products("the hazard of spells")
        survival, flow = Ball(n, n).survival(np.zeros(1), np.ones(1), self.frequency * ages).T
        return spell_table(ages, survival, self.frequency * flow)

    def _finite_products(self, what: str) -> float:
        if math.isinf(self.products) or not self.independent:
            raise InputError(f"{what} is given for a finite number of independent products.")
        return self.products

    def _ellipsoid(self) -> tuple[float, float, float]:
        """Solve the undiscounted problem with a correlation or a cross loss, in units where 2 nu = B = menu cost = 1.

        The firm waits while its gaps lie inside an ellipsoid. One axis is the common direction, in which all gaps move
        together, and the other n - 1 are alike. Return the frequency of resets and, each times that frequency, the
        stationary variance of gaps along the common axis and along any other.
        """
        n = self.products
        variances = np.array([1 + (n - 1) * self.correlation, 1 - self.correlation])
        losses, counts = np.array([1 + n * self.cross_loss, 1]), np.array([1, n - 1])

        def axes(frequency: float) -> Array:
            return losses / (frequency + np.sqrt(frequency**2 + 4 * variances * losses))

        frequency = math.exp(
            root_of_increasing(
                lambda log_frequency: (
                    math.exp(log_frequency) - counts @ (variances * axes(math.exp(log_frequency)))
                ),
                0,
                0.5,
            )
        )
        spreads = variances / (frequency + 4 * variances * axes(frequency))
        common, idiosyncratic = frequency * spreads / (1 + counts @ (axes(frequency) * spreads))
        return frequency, float(common), float(idiosyncratic)

    def _report(self) -> Report:
        rows = [
            (key, getattr(self, key)) for key in ("frequency", "std", "kurtosis", "nu", "cumulative_output")
        ]
        return Report(self.title, [Table(("statistic", "value"), rows)])
