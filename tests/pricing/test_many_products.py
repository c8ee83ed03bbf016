"""Firms with many products as a pricing model."""

import json
from dataclasses import replace

import numpy as np
import pytest
from reference import DATA, peak_error

import mcnk
from mcnk.calibration.adjust import adjusted_calibration
from mcnk.pricing.multi_product.firm import ManyProducts

CASES = json.loads((DATA / "hazard.json").read_text())["multiproduct"]
HOST = """
var pi y i mc v; varexo e; parameters beta theta kappa;
beta = 0.99; theta = 0.75; kappa = (1 - theta)*(1 - beta*theta)/theta;
model(linear);
  pi = beta*pi(+1) + kappa*mc;
  y = y(+1) - (i - pi(+1));
  mc = y;
  i = 1.5*pi + v;
  v = 0.5*v(-1) + e;
end;
shocks; var e; stderr 0.001; end;
"""


def firms(products, frequency=1.26, std=0.0759, **settings):
    moments = mcnk.Moments(frequency, std, products=products, **{"trend_inflation": 0} | settings)
    return mcnk.calibrate(mcnk.calibrate(moments).parameters)


def responses(calibration, period="month"):
    solution = mcnk.Model(mcnk.pricing_block(calibration, period=period)).solve()
    return solution.irf("monetary", 1e-3, 12)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_reference(case):
    calibration = mcnk.calibrate(ManyProducts(**case["parameters"]))
    assert calibration.firms.moments == pytest.approx(case["moments"], rel=1e-6)  # as good as the reference
    paths = mcnk.passthrough(calibration, "exact", case["period"], horizon=8)
    for name, path in case["exact_passthrough"].items():
        assert peak_error(paths[name], path) < 1e-3
    solution = mcnk.Model(mcnk.pricing_block(calibration, period=case["period"])).solve()
    for shock, expected in case["exact_irf"].items():
        for name, path in expected.items():
            assert peak_error(solution.irf(shock, 1, 8)[name], path) < 1e-3


@pytest.mark.parametrize("settings", [{}, {"discount_rate": 0, "elasticity": 3, "complementarity": 0.7}])
def test_one_product_is_golosov_lucas(settings):
    many = mcnk.calibrate(ManyProducts(1, 0.004, 0.02, **settings))
    one = mcnk.calibrate(mcnk.Parameters(0, 0.004, 0.02, 0, **settings))
    # Both steady states are closed forms, and both kernels are cut off at 1e-9.
    assert many.firms.moments == pytest.approx(one.firms.moments, rel=1e-8)
    assert many.firms.pricing_loss == pytest.approx(one.firms.pricing_loss, rel=1e-8)
    assert many.firms.decay_rate == pytest.approx(one.firms.decay_rate, rel=1e-8)
    found, expected = (mcnk.ExactSolution(each).paths(0.9 ** np.arange(40)) for each in (many, one))
    assert peak_error(found["price_level"], expected["price_level"]) < 1e-7


@pytest.mark.parametrize(("products", "frequency"), [(1.3, 8), (4, 0.3), (37, 2), (100, 1.26)])
def test_a_lasting_cost_gives_kurtosis_over_six_frequencies_and_the_path_of_shock(products, frequency):
    calibration = firms(products, frequency)
    transforms, z = calibration.firms.transforms(), 1e-7 * frequency
    (on_prices, _), *_ = transforms.aggregates(np.array([z]))
    total = (1 - on_prices.real.sum()) / z  # the Laplace transform of output, so near z = 0 its integral
    assert total == pytest.approx(3 * products / (products + 2) / (6 * frequency), rel=1e-6)
    # ``shock`` collocates on a ball, with no Bessel function.
    prices = mcnk.ExactSolution(calibration).paths(np.ones(24), "month")["price_level"]
    assert (
        peak_error(prices, mcnk.shock(calibration, None, np.arange(1, 25) / 12).table["price_level"]) < 1e-6
    )


@pytest.mark.slow
@pytest.mark.parametrize("period", ["month", "quarter"])
def test_a_hundred_products_meet_the_blocks_tolerance(period):
    table = mcnk.accuracy(firms(100, 0.5), period, indices=2).table
    assert table.loc["exact", ["inflation", "output"]].max() < 1e-3


@pytest.mark.slow
def test_dynare_runs_the_export(dynare, tmp_path):
    # Dynare adds 1e-14 to each variance, which would show beside the default one.
    model = mcnk.Model(mcnk.pricing_block(firms(50))).with_parameters(std_monetary=0.01)
    mcnk.export_model(model, tmp_path / "many.mod")
    irfs = dynare(tmp_path / "many.mod")["irfs"]
    ours = model.solve().irf("monetary", model.parameters["std_monetary"], len(irfs["pinf_e_monetary"]))
    assert peak_error(irfs["pinf_e_monetary"], ours["inflation"]) < 1e-8
    assert peak_error(irfs["y_e_monetary"], ours["output"]) < 1e-8


@pytest.mark.slow
def test_policy_and_swap_with_one_product_are_those_of_golosov_lucas(tmp_path):
    (tmp_path / "host.mod").write_text(HOST)
    ties = {"inflation": "pi", "theta": "theta", "period": "quarter"}

    def answers(calibration):
        model = mcnk.Model(mcnk.pricing_block(calibration, period="quarter"))
        optimal = model.with_policy("commitment").solve().irf("cost", 1e-3, 12)
        mcnk.swap(tmp_path / "host.mod", calibration, tmp_path / "new.mod", **ties)
        swapped = mcnk.Model(model.block, mcnk.read_economy(tmp_path / "host.mod", **ties))
        return optimal["output"], swapped.solve().irf("e", horizon=12)["pi"]

    one = mcnk.calibrate(mcnk.Moments(1.26, 0.0759, None, 0))
    for found, expected, with_ten in zip(answers(firms(1)), answers(one), answers(firms(10)), strict=True):
        assert peak_error(found, expected) < 1e-3 < peak_error(with_ten, expected)  # the blocks' tolerance
    assert "mcnk_x_centre" in (tmp_path / "new.mod").read_text()


@pytest.mark.parametrize("trend", [0.02, -0.01])
def test_a_harmless_trend_is_left_out_and_measured(trend):
    calibration = firms(10, trend_inflation=trend)
    assert peak_error(responses(calibration), responses(firms(10))) < 1e-12
    assert not responses(calibration)["fpa"].any()
    twin = mcnk.calibrate(mcnk.Moments(1.2, 0.0759 * 1.26 / 1.2, 2.5, 0))  # a month is a tenth of its spell
    effect = peak_error(responses(twin.at_inflation(trend))["output"], responses(twin)["output"])
    (note,) = calibration.firms.trend_notes
    assert f"{effect:.1%}" in note and "left out" in str(calibration)
    assert not firms(10).firms.trend_notes


@pytest.mark.parametrize("trend", [0.04, -0.04, 0.9])
def test_a_trend_that_matters_is_refused_wherever_it_comes_from(trend, tmp_path):
    with pytest.raises(mcnk.NoAnswerError, match=rf"multi-product.* {100 * trend:g}%"):
        firms(10, trend_inflation=trend)
    with pytest.raises(mcnk.NoAnswerError, match="multi-product"):
        firms(10).at_inflation(trend)
    assert firms(
        10, frequency=1.26 * abs(trend) / 0.01, trend_inflation=trend
    ).firms.trend_notes  # it is relative


def test_dispersion_is_still_at_zero_inflation_and_refused_under_a_trend(french):
    mixed = mcnk.calibrate(
        mcnk.Sectors({"a": french.parameters, "b": firms(4).parameters}, {"a": 0.5, "b": 0.5})
    )
    assert not firms(4).firms.dispersion_response(0.25).tail.any()
    assert mixed.firms.dispersion_response(0.25).tail.any()
    with pytest.raises(mcnk.InputError, match=r"multi-product.*dispersion"):
        firms(4, trend_inflation=0.01).firms.dispersion_response(0.25)


@pytest.mark.parametrize(("kind", "missing"), [("nonlinear", "nonlinear"), ("ped", "PED")])
def test_other_blocks_are_refused_by_name(kind, missing):
    with pytest.raises(mcnk.InputError, match=f"multi-product.*{missing}"):
        mcnk.pricing_block(firms(4), kind)


@pytest.mark.parametrize("change", [{"products": 101}, {"products": 0.5}, {"nu": 0}, {"menu_cost": None}])
def test_bad_parameters(change):
    with pytest.raises(mcnk.InputError, match=next(iter(change))):
        replace(ManyProducts(4, 0.004, 0.1), **change)


def test_a_trend_left_out_is_noted_by_the_block_and_never_swept(cli, tmp_path):
    calibration = firms(10, trend_inflation=0.01)
    (note,) = calibration.firms.trend_notes
    assert note in mcnk.pricing_block(calibration).notes
    assert note in mcnk.sweep(calibration, {"phi_pi": [2.0]}).attrs["notes"]
    with pytest.raises(mcnk.InputError, match=r"multi-product.*trend"):
        adjusted_calibration(calibration, {"trend_inflation": 0.015})
    mcnk.write_parameters(calibration.parameters, "p.yaml")
    assert note in cli("passthrough --parameters p.yaml --json")["notes"]
    assert "multi-product" in cli("irf --parameters p.yaml --at-inflation 1.5%", status=2).stderr
    assert "left out" not in cli("irf --parameters p.yaml --at-inflation 0").stdout
