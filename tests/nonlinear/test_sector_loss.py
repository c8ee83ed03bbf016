"""The sectors' pricing loss against the welfare formula, which knows only aggregates."""

import math
from dataclasses import replace

import numpy as np
import pytest
from reference import peak_error
from scipy.signal import lfilter

import mcnk
from mcnk.economy.paths.foresight import PathSolver

BETA = math.exp(-0.04 / 4)
STICKY = mcnk.Parameters(0.5, 0.004, 0.08, 0, discount_rate=0.04)
OTHERS = {
    "menu cost": replace(STICKY, zeta=2, nu=0.01, menu_cost=0.02),
    "calvo": replace(STICKY, zeta=3, menu_cost=None),
}


def block_of(other, **shared):
    sectors = {"a": replace(STICKY, **shared), "b": replace(OTHERS[other], **shared)}
    return mcnk.pricing_block(
        mcnk.calibrate(mcnk.Sectors(sectors, {"a": 0.6, "b": 0.4})), "nonlinear", "quarter"
    )


def discounted(values):
    return float(BETA ** np.arange(len(values)) @ values)


@pytest.mark.slow
@pytest.mark.parametrize("other", OTHERS)
@pytest.mark.parametrize(("complementarity", "elasticity"), [(0, 6), (0.6, 11), (-0.4, 3)])
def test_the_discounted_loss_is_the_second_order_formula(other, complementarity, elasticity):
    """The formula sums (1 - c) eta/2 times the price level times marginal cost. At zero inflation the loss is even
    in the shock, so the error is of the order of the squared size over the band's, 1e-6."""
    block = block_of(other, complementarity=complementarity, elasticity=elasticity)
    path = mcnk.Model(block).solve().irf("monetary", 1e-4, 300)
    formula = (1 - complementarity) * elasticity / 2 * path["inflation"].cumsum() * path["marginal_cost"]
    assert discounted(path["pricing_loss"]) == pytest.approx(discounted(formula), rel=2e-5, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize("other", OTHERS)
def test_under_trend_inflation_relative_prices_cost_nothing_to_first_order(other):
    """Firms minimise the loss given the price level, whose multiplier is eta times the mean gap. A Calvo sector's
    mean gap comes here from the nodes, with a menu cost that nobody pays; they are good to 1e-6."""
    block = block_of(other, trend_inflation=0.08, complementarity=0.3)
    gaps = []
    for sector in (STICKY, OTHERS[other]):
        firm = replace(sector, trend_inflation=0.08, menu_cost=sector.menu_cost or 20)
        alone = mcnk.pricing_block(mcnk.calibrate(firm), "nonlinear", "quarter")
        gaps.append(alone.system.parts[0].source.steady_state.mean_gap)
    path = mcnk.Model(block).solve().irf("monetary", 1e-4, 3000)
    expected = -STICKY.elasticity * np.dot([0.6, 0.4], gaps) * path["inflation_first_order"].cumsum()
    assert discounted(path["pricing_loss_first_order"]) == pytest.approx(
        discounted(expected), rel=1e-5, abs=0
    )


def test_sectors_with_their_own_elasticities_share_the_mean_between_them():
    """Two Calvo sectors, whose relative prices and losses follow here from their inflation alone."""
    sectors = {
        "a": mcnk.Parameters(0.8, 0.004, None, 0, elasticity=4),
        "b": mcnk.Parameters(4, 0.004, None, 0, elasticity=9),
    }
    weights = {"a": 0.6, "b": 0.4}
    block = mcnk.pricing_block(mcnk.calibrate(mcnk.Sectors(sectors, weights)), "nonlinear", "quarter")
    assert "weighted mean, 6." in block.notes[-1]
    solver = PathSolver(mcnk.Model(block).host.system, ["pricing_loss", "pinf", "s1_pinf", "s2_pinf"])
    loss, inflation, *own = solver.path(np.array([[0.03, 0, 0]]), 30).path.T
    expected = np.zeros(30)
    for (name, sector), rate in zip(sectors.items(), own, strict=True):
        keep = math.exp(-sector.zeta / 4)
        within = lfilter([keep / (1 - keep)], [1, -keep], rate**2)
        between = np.cumsum(rate - inflation) ** 2
        expected += weights[name] * (sector.elasticity * within + 6 * between) / 2
    assert peak_error(loss, expected) < 1e-8  # Newton's method stops at 1e-10
