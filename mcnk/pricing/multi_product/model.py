"""Firms that pay one menu cost to reset all their n prices (Alvarez and Lippi 2012): the steady state.

Each product loses B * gap ** 2 a year.
"""

import math
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from scipy.optimize import brentq

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError, NoAnswerError
from mcnk.base.numbers import checked_in_range
from mcnk.base.report import Printable, Report, Table
from mcnk.pricing import settings
from mcnk.pricing.calvo_plus.firm import positive_root
from mcnk.pricing.multi_product.sphere import Ball
from mcnk.pricing.settings import DISCOUNT_RATE, ELASTICITY
from mcnk.pricing.shock_response import checked_times, spell_table

if TYPE_CHECKING:
    import pandas as pd


class _Ellipsoid(NamedTuple):
    """The frequency of resets and, each times that frequency, the stationary variance of gaps along two axes.

    The common axis is the direction in which all gaps move together. The other n - 1 are idiosyncratic, and alike.
    """

    frequency: float
    common_variance: float
    idiosyncratic_variance: float


@dataclass(frozen=True, repr=False)
class MultiProductModel(Printable):
    """A firm that resets all its prices when the sum of their squared gaps reaches a threshold.

    There are no free resets. Time is in years.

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
    trend_inflation
        The model is solved without it. ``shock`` says how much that matters, and refuses if it is over 5% of the peak.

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
    trend_inflation: float = 0.0
    name: str = ""

    def __post_init__(self) -> None:
        n = settings.checked_product_count(self.products)
        # The shocks' covariance is singular at a correlation of -1 / (n - 1), and the loss at a cross loss of -1 / n.
        vars(self).update(
            products=n,
            frequency=checked_in_range("frequency", self.frequency, 1e-3, 1e4),
            std=checked_in_range("std", self.std, 1e-8, 100),
            correlation=checked_in_range("correlation", self.correlation, -0.999 / max(n - 1, 1), 1),
            cross_loss=checked_in_range("cross_loss", self.cross_loss, -0.999 / n, 1e3),
            trend_inflation=settings.checked_inflation(self.trend_inflation),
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
        elasticity: float = ELASTICITY,
        discount_rate: float = DISCOUNT_RATE,
        correlation: float = 0.0,
        cross_loss: float = 0.0,
    ) -> "MultiProductModel":
        """Return the model whose threshold is optimal for a menu cost, as a share of one product's yearly profit.

        ``nu`` is half the yearly variance of a product's log cost.
        """
        nu = checked_in_range("nu", nu, 1e-12, 100)
        menu_cost = checked_in_range("menu_cost", menu_cost, 1e-14, 1e9)
        template = cls(products, frequency=1, std=1, correlation=correlation, cross_loss=cross_loss)

        def model_at(frequency: float) -> "MultiProductModel":
            # Price changes pass on all shocks to cost, so frequency * std^2 = 2 nu.
            return replace(template, frequency=frequency, std=math.sqrt(2 * nu / frequency))

        def excess_cost(frequency: float) -> float:
            return math.log(menu_cost / model_at(frequency).menu_cost(elasticity, discount_rate))

        # With no discounting, the menu cost falls with the square of the frequency.
        guess = math.sqrt(model_at(frequency=1.0).menu_cost(elasticity, discount_rate=0) / menu_cost)
        return model_at(positive_root(excess_cost, guess, step=0.1))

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
        # At a reset the n squared price changes add up to the threshold, and each has the mean std^2.
        return self._require_finite_independent("the threshold") * self.std**2

    @property
    def kurtosis(self) -> float:
        """The raw kurtosis of price changes."""
        if self.independent:
            return 3 / (1 + 2 / self.products)  # 3 n / (n + 2), in a form that allows an infinite n
        _, common, idiosyncratic = self._ellipsoid()
        # A gap's variance is std^2 * kurtosis / 6. In the ellipsoid's units, std^2 = 1 / frequency.
        return 6 * (common + (self.products - 1) * idiosyncratic) / self.products

    @property
    def cumulative_output(self) -> float:
        """Output summed over time per unit of a small shock. For independent products, kurtosis / (6 frequency)."""
        if self.independent:
            return self.kurtosis / (6 * self.frequency)
        # A shock moves all gaps together. Its effect is the gaps' variance on that axis, over the shocks' yearly
        # variance there. That ratio is in mean spells in ``_Ellipsoid``, and the last division turns it into years.
        common_shock_variance = 1 + (self.products - 1) * self.correlation
        return self._ellipsoid().common_variance / common_shock_variance / self.frequency

    @property
    def limit_hazard(self) -> float:
        """The yearly hazard that a very old price changes, from the first zero of a Bessel function."""
        n = self._require_finite_independent("the limit hazard")
        # Survival in the ball is a sum of terms exp(-q^2 frequency t / (2 n)), over the zeros q of the Bessel function
        # of this order. The first zero's term lasts longest.
        order = n / 2 - 1
        # It lies above the order, by under 20 for n up to 2000. Step up from there until the function turns negative.
        trials = max(order, 0.1) + np.arange(0, 40, 0.5)
        past = int(np.argmax(special.jv(order, trials) < 0))
        first_zero = brentq(lambda x: special.jv(order, x), trials[past - 1], trials[past], xtol=1e-14)
        return self.frequency * first_zero**2 / (2 * n)

    @property
    def mean_absolute_change(self) -> float:
        """The mean size of a log price change."""
        # Price changes are uniform on a sphere of radius sqrt(threshold). This is the mean size of one coordinate.
        gamma_ratio = float(special.poch(self.products / 2, 0.5))  # Gamma((n + 1) / 2) / Gamma(n / 2)
        return math.sqrt(self.threshold / math.pi) / gamma_ratio

    def menu_cost(self, elasticity: float = ELASTICITY, discount_rate: float = DISCOUNT_RATE) -> float:
        """Return the menu cost that makes this policy optimal, as a share of one product's yearly profit."""
        n, curvature = self.products, settings.loss_curvature(settings.checked_elasticity(elasticity))
        if not self.independent:
            if discount_rate:
                raise InputError("with a correlation or a cross loss the theory needs a discount_rate of 0.")
            # The frequency is the ellipsoid's times sqrt(2 nu B / menu cost), where 2 nu = frequency std^2.
            return curvature * (self.std * self._ellipsoid().frequency) ** 2 / self.frequency
        discount_rate = checked_in_range("discount_rate", discount_rate, 0, 0.5)
        # Value matching and smooth pasting give the undiscounted cost (Alvarez and Lippi's equation 11) times a ratio
        # of hypergeometric series, 1F2(2; 3, n/2 + 2; x) / 0F1(; n/2 + 1; x). ``terms`` are those of 0F1, and each
        # term of 1F2 is one of them times a weight. Both series start with 1.
        x, k = discount_rate * self.threshold / (4 * self.nu), np.arange(400)
        terms = np.cumprod(np.append(1, x / ((k + 1) * (n / 2 + 1 + k))))[:-1]
        if not terms[-1] < 1e-17 * terms.sum():  # 400 terms were too few, or they overflowed
            raise NoAnswerError(
                "prices change too rarely beside the discount rate for the menu cost to be computed."
            )
        discounting_factor = terms @ (2 / (k + 2) * (n / 2 + 1) / (n / 2 + 1 + k)) / terms.sum()
        undiscounted_cost = curvature * self.threshold**2 / (4 * self.nu * (n + 2))
        return undiscounted_cost * float(discounting_factor)

    def cost_at_reset(self, elasticity: float = ELASTICITY, discount_rate: float = DISCOUNT_RATE) -> float:
        """Return the firm's expected discounted cost just after a reset, in units of one product's yearly profit."""
        rate = checked_in_range("discount_rate", discount_rate, 1e-6, 0.5)
        n = self._require_finite_independent("the cost")
        curvature = settings.loss_curvature(settings.checked_elasticity(elasticity))
        # With no reset the expected loss at time t is B * 2 nu n t, and the discounted integral of t is 1 / rate^2.
        cost_of_never_resetting = 2 * self.nu * n * curvature / rate**2
        # The optimal policy saves a share of that: 1 over the hypergeometric function 0F1.
        share_saved = 1 / float(special.hyp0f1(n / 2 + 1, rate * self.threshold / (4 * self.nu)))
        return cost_of_never_resetting * (1 - share_saved)

    def share_smaller_than(self, size: ArrayLike) -> Array:
        """Return the share of price changes that are smaller in absolute value than each size."""
        share_of_threshold = np.clip(np.asarray(size, float).clip(min=0) ** 2 / self.threshold, 0, 1)
        if self.products == 1:  # every change is at the threshold, so the answer steps from 0 to 1 there
            return np.floor(share_of_threshold)
        # A squared price change over the threshold has the distribution Beta(1/2, (n - 1) / 2).
        return special.betainc(0.5, (self.products - 1) / 2, share_of_threshold)

    def price_change_density(self, change: ArrayLike) -> Array:
        """Return the density of log price changes. With one product there is none: all have the size ``std``."""
        if self.products == 1:
            raise NoAnswerError(
                "with one product every price change has the same size, so there is no density."
            )
        # The density is in proportion to (1 - change^2 / threshold)^((n - 3) / 2), and is 0 past the threshold.
        slack = 1 - np.asarray(change, float) ** 2 / self.threshold
        beta_shape = (self.products - 1) / 2
        positive_slack = slack.clip(min=1e-300)  # np.where takes the power on both sides
        heights = np.where(slack > 0, positive_slack ** (beta_shape - 1), 0)
        return heights / (special.beta(0.5, beta_shape) * math.sqrt(self.threshold))

    def spells(self, times: ArrayLike) -> "pd.DataFrame":
        """Return the ``survival`` of a new price, and the yearly ``hazard`` that it changes, at ages in years."""
        ages = checked_times(times)
        n = self._require_finite_independent("the hazard of spells")
        # A new price starts at the ball's centre, x = 0. The ball's unit of time is the mean spell.
        survival, flow = Ball(n, n).survival(x=np.zeros(1), weights=np.ones(1), times=self.frequency * ages)
        return spell_table(ages, survival, self.frequency * flow)

    def _require_finite_independent(self, what: str) -> float:
        """Return the number of products, or refuse ``what`` if they are infinite or not independent."""
        if math.isinf(self.products) or not self.independent:
            raise InputError(f"{what} is given for a finite number of independent products.")
        return self.products

    def _ellipsoid(self) -> _Ellipsoid:
        """Solve the undiscounted problem with a correlation or a cross loss, in units where 2 nu = B = menu cost = 1.

        The firm waits while its gaps lie inside an ellipsoid: the sum over axes of coefficient * gap^2 is below 1.
        """
        n = self.products
        # Each array has two entries: for the common axis, and for an idiosyncratic one.
        shock_variances = np.array([1 + (n - 1) * self.correlation, 1 - self.correlation])
        loss_weights = np.array([1 + n * self.cross_loss, 1])
        axis_counts = np.array([1, n - 1])

        def coefficients_at(frequency: float) -> Array:
            """Return each axis's positive root a of 4 shock_variance a^2 + 2 frequency a = loss_weight.

            That is the Bellman equation's term in gap^2, for the relative cost -(1 - sum of a gap^2)^2.
            """
            return loss_weights / (frequency + np.sqrt(frequency**2 + 4 * shock_variances * loss_weights))

        def excess_frequency(trial: float) -> float:
            """Return the frequency less the rate at which that sum drifts from 0 up to 1, which it must equal."""
            return trial - axis_counts @ (shock_variances * coefficients_at(trial))

        frequency = positive_root(excess_frequency, guess=1.0, step=0.5)
        coefficients = coefficients_at(frequency)
        # gap^2 * (1 - that sum) is zero at both ends of a spell, so its mean drift is zero. On each axis that gives
        # variance = unscaled * (1 - sum of coefficient * variance).
        unscaled = shock_variances / (frequency + 4 * shock_variances * coefficients)
        common, idiosyncratic = frequency * unscaled / (1 + axis_counts @ (coefficients * unscaled))
        return _Ellipsoid(frequency, float(common), float(idiosyncratic))

    def _report(self) -> Report:
        keys = ("frequency", "std", "kurtosis", "nu", "cumulative_output")
        rows = [(key, getattr(self, key)) for key in keys]
        return Report(self.title, [Table(("statistic", "value"), rows)])
