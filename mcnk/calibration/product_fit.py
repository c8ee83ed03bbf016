"""Fit a firm with many products. Their number sets the kurtosis, at 3 n/(n + 2)."""

from mcnk.base.errors import InputError, UnreachableMomentsError
from mcnk.calibration.choice import warn_of_ignored_kurtosis
from mcnk.calibration.inputs import Moments
from mcnk.pricing.multi_product.firm import (
    MOST_PRODUCTS,
    ManyProducts,
    ManyProductsSteadyState,
    checked_products,
)
from mcnk.pricing.multi_product.model import MultiProductModel
from mcnk.pricing.settings import settings_of

_MOST_KURTOSIS = 3 * MOST_PRODUCTS / (MOST_PRODUCTS + 2)


def fit_products(moments: Moments) -> ManyProductsSteadyState:
    """Fit the frequency and the size of price changes, with the products given or else those of the kurtosis."""
    if moments.product_correlation:
        raise InputError(
            f"product_correlation is {moments.product_correlation:g}, and the Phillips curve of many products has "
            "independent shocks. Delete it; only `mcnk shock` takes it."
        )
    products, frequency = moments.products or _products_for(moments.kurtosis or 0), moments.yearly_frequency
    std = moments.std
    if std is None:  # the two sizes are in proportion
        at_tenth = MultiProductModel(products, frequency, 0.1).mean_absolute_change
        std = 0.1 * (moments.mean_absolute or 0) / at_tenth
    policy = MultiProductModel(checked_products(products), frequency, std)
    menu_cost = policy.menu_cost(moments.elasticity, moments.discount_rate)
    state = ManyProducts(products, policy.nu, menu_cost, **settings_of(moments)).solve()
    warn_of_ignored_kurtosis(moments.kurtosis, state.kurtosis)
    return state


def _products_for(kurtosis: float) -> float:
    if kurtosis > _MOST_KURTOSIS:
        raise UnreachableMomentsError(
            f"firms with up to {MOST_PRODUCTS} products reach a kurtosis of 1 to {_MOST_KURTOSIS:.4g}, not "
            f"{kurtosis:g}. To use them anyway, give products.",
            reachable=(1.0, _MOST_KURTOSIS),
        )
    return min(2 * kurtosis / (3 - kurtosis), MOST_PRODUCTS)
