"""Alvarez and Lippi (2012). Two independent methods agree on each reference value within its tolerance."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

import mcnk
from mcnk import MultiProductModel


def elasticity_for(curvature):
    return 0.5 + math.sqrt(0.25 + 2 * curvature)


@pytest.mark.parametrize(
    ("n", "nu", "curvature", "cost", "rate", "threshold", "value"),
    [
        (1, 0.03125, 20, 0.03, 0.03, 0.02374409709, 5.262467755),
        (10, 0.03125, 20, 0.03, 0.03, 0.04745345650, 26.33446044),
        (4, 0.005, 2, 0.5, 0.5, 0.2496400419, 0.2627539699),
    ],
)
def test_the_firms_problem(n, nu, curvature, cost, rate, threshold, value):
    elasticity = elasticity_for(curvature)
    model, patient = (
        MultiProductModel.from_menu_cost(n, nu, cost, elasticity=elasticity, discount_rate=r)
        for r in (rate, 0)
    )
    found = model.threshold, model.cost_at_reset(elasticity, rate), model.frequency
    assert found == pytest.approx((threshold, value, 2 * nu * n / threshold), rel=1e-8)
    assert patient.threshold == pytest.approx(math.sqrt(4 * nu * (n + 2) * cost / curvature), rel=1e-12)


@pytest.mark.parametrize(
    ("n", "age", "expected"),
    [
        (1, 0.5, (0.6854457669, 1.209985555)),
        (2.5, 0.75, (0.5536312481, 1.468799681)),
        (10, 1, (0.4120727491, 2.396989370)),
        (50, 0.8, (0.8582453221, 1.807125711)),
    ],
)
def test_spells(n, age, expected):
    assert list(MultiProductModel(n, 1, 1).spells([age]).iloc[0]) == pytest.approx(expected, rel=1e-8)


def test_limit_hazard():
    limit = MultiProductModel(10, 1, 1).limit_hazard
    assert (limit, math.sqrt(20 * limit)) == pytest.approx((2.879147045, 7.588342435), rel=1e-8)


@pytest.mark.parametrize(
    ("n", "expected"),
    [(2, (0.4834258476, 0.2062304969, 0.1017538835)), (10, (0.7030723686, 0.2953376577, 0.1498386623))],
)
def test_sizes_of_price_changes(n, expected):
    model = MultiProductModel(n, 1, 1)
    mean = model.mean_absolute_change
    assert (math.sqrt(1 / mean**2 - 1), *model.share_smaller_than([mean / 2, mean / 4])) == pytest.approx(
        expected, rel=1e-8
    )
    assert quad(model.price_change_density, -mean / 2, mean / 2)[0] == pytest.approx(expected[1], rel=1e-8)


@pytest.mark.parametrize(
    ("n", "size", "expected"),
    [
        (1, 0.1, (0.005, 0.005166667, 0.02331752, 0.01645294)),
        (2, 0.1, (0.005070746, 0.004497315, 0.03653010, 0.02463815)),
        (10, 0.1, (0.005352237, 0.002790752, 0.05992291, 0.04092090)),
        (3, 0.5, (0.140625, 0.13515625, 0.14749998, 0.10153041)),
        (4, 1.2, (0.8711191, 1.1040657, 0.01832601, 0.01428169)),
        (100, 0.3, (0.07415025, 0.02700367)),
    ],
)
def test_shocks(n, size, expected):
    found = mcnk.shock(MultiProductModel(n, 1, 1), size, [0, 0.25])
    figures = found.impact_share, found.table["price_level"].iloc[0], found.output[1], found.cumulative_output
    assert figures[: len(expected)] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("n", "expected"),
    [
        (1, (0.09605783, 0.1066224, 0.09836537)),
        (2, (0.1584289, 0.1720844, 0.1623653)),
        (10, (0.3411629, 0.3543311, 0.3492024)),
    ],
)
def test_half_lives(n, expected):
    finite, marginal = (mcnk.shock(MultiProductModel(n, 1, 1), size) for size in (0.1, None))
    assert (finite.half_life("prices"), finite.half_life(), marginal.half_life()) == pytest.approx(
        expected, rel=1e-6
    )


def test_correlated_shocks():
    def solved(**options):
        return MultiProductModel.from_menu_cost(
            10, 0.0169 / 2, 0.4, elasticity=elasticity_for(20), discount_rate=0, **options
        )

    model = solved(correlation=0.5)
    found = (
        model.frequency,
        solved(correlation=0.5, cross_loss=-0.5 / 20).frequency,
        model.kurtosis,
        mcnk.shock(model).cumulative_output,
    )
    assert found == pytest.approx((1.714757, 1.632825, 2.087851, 0.1334755), rel=1e-6)
    assert solved(correlation=1e-12).frequency == pytest.approx(solved().frequency, rel=1e-10)
    assert solved(correlation=1).kurtosis == pytest.approx(1, rel=1e-12)
    with pytest.raises(mcnk.InputError, match="marginal"):
        mcnk.shock(model, 0.1)


@pytest.mark.parametrize("size", [None, 0.03, -0.1, 0.15, 0.2])
def test_one_product_is_golosov_lucas(size):
    moments, times = mcnk.Moments(1.3, 0.08, 1, 0), [0, 0.01, 0.2, 1]
    found, expected = (
        mcnk.shock(mcnk.shock_model(moments, name), size, times)
        for name in ("multi-product", "golosov-lucas")
    )
    assert (*found.output, found.cumulative_output, found.impact_share) == pytest.approx(
        (*expected.output, expected.cumulative_output, expected.impact_share), abs=1e-8
    )


@pytest.mark.parametrize("n", [1.001, 1.3, 1.9, 37.5, 2000])
def test_any_number_of_products_is_linear_in_small_shocks(n):
    model, times = MultiProductModel(n, 1, 1), [0, 0.1, 0.9, 1.5]
    small, marginal = mcnk.shock(model, 1e-4, times), mcnk.shock(model, None, times)
    assert small.output / 1e-4 == pytest.approx(marginal.output, abs=1e-4)  # the next term is size / 2
    assert small.cumulative_output / 1e-4 == pytest.approx(model.kurtosis / 6, rel=1e-6)


def test_many_products_approach_taylor():
    times = np.array([0, 0.3, 0.6, 1.2])
    many, limit = (mcnk.shock(MultiProductModel(n, 1, 1), 0.4, times) for n in (2000, math.inf))
    assert limit.output == pytest.approx(0.4 * (0.84 - times).clip(0), abs=1e-15)
    assert many.output == pytest.approx(limit.output, abs=1e-3)  # the gap is of order 1/n
