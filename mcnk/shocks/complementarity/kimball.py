"""Complementarity from the shape of demand and of costs."""

from typing import NamedTuple

from mcnk.base.numbers import checked_in_range
from mcnk.pricing.settings import checked_elasticity, loss_curvature


class Kimball(NamedTuple):
    """The weight of the aggregate price in the firm's target, and the B in its loss B * gap ** 2."""

    complementarity: float
    curvature: float


def kimball(elasticity: float, superelasticity: float, labour_share: float = 1.0) -> Kimball:
    """Map Kimball demand and decreasing returns to complementarity (Alvarez, Lippi and Souganidis 2023).

    The superelasticity is d log elasticity / d log price.

    Returns
    -------
    Kimball
        A named tuple of pure numbers: ``complementarity``, the weight of the aggregate price in the firm's target,
        and ``curvature``, the B in its loss of B * gap ** 2 as a share of profit.

    Examples
    --------
    >>> mcnk.kimball(elasticity=6, superelasticity=5)
    Kimball(complementarity=0.5, curvature=30.0)
    """
    elasticity = checked_elasticity(elasticity)
    superelasticity = checked_in_range("superelasticity", superelasticity, 0, 1e6)
    labour_share = checked_in_range("labour_share", labour_share, 1e-6, 1)
    # The markup is e / (e - 1) for an elasticity e, so its log falls by this much per unit of the log price.
    markup_elasticity = superelasticity / (elasticity - 1)
    # These are the paper's equations (1) and (2). A falling markup absorbs part of a rise in cost, so only
    # 1 / (1 + markup_elasticity) passes through, and profit is more curved in the price by the same factor.
    weight_on_cost = labour_share / (1 + markup_elasticity)
    return Kimball(1 - weight_on_cost, curvature=loss_curvature(elasticity) * (1 + markup_elasticity))
