"""How much it matters that many products are solved without trend inflation."""

from typing import Any

from mcnk.base.errors import InputError
from mcnk.pricing.multi_product.model import MultiProductModel


def notes_on_trend(policy: MultiProductModel, settings: Any) -> tuple[str, ...]:
    if settings.trend_inflation:
        raise InputError(
            f"the multi-product model needs a trend_inflation of 0, not {settings.trend_inflation}."
        )
    return ()
