"""The way from moments and files to random menu costs and many products."""

import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import mcnk
from mcnk.cli import commands

DATA = Path(__file__).parents[1] / "data"
REFERENCE = json.loads((DATA / "hazard.json").read_text())
FRANCE = mcnk.Moments(1.26, 0.0759, 3.413, 0.02)
KEYS = ("zeta", "nu", "menu_cost", "shape")


def values(firm, keys=KEYS):
    return [getattr(firm, key) for key in keys]


def run(line):
    result = CliRunner().invoke(commands, [*line.split(), "--json"])
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


@pytest.mark.parametrize("case", REFERENCE["calibrations"], ids=lambda case: case["name"])
def test_the_reference_fits(case):
    state = mcnk.calibrate(mcnk.Moments(**case["given"])).steady_state
    # The reference states these two accuracies.
    assert values(state.parameters) == pytest.approx([case["parameters"][key] for key in KEYS], rel=1e-4)
    assert state.moments == pytest.approx({key: case["moments"][key] for key in state.moments}, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("case", REFERENCE["cases"], ids=lambda case: case["name"])
def test_the_reference_firms_are_among_the_fits_to_their_moments(case, recwarn):
    truth, moments = case["parameters"], case["moments"]
    kurtosis = moments["kurtosis"] if truth["zeta"] else None
    given = mcnk.Moments(
        moments["frequency"], moments["std"], kurtosis, truth["trend_inflation"], shape=truth["shape"]
    )
    found = mcnk.calibrate(given)
    expected = pytest.approx([truth[key] for key in KEYS], rel=1e-4)  # the moments have seven digits
    assert any(values(firm) == expected for firm in (found.parameters, *found.alternatives))


@pytest.mark.parametrize(
    ("key", "change"),
    [
        ("kurtosis", {"shape": 0.2}),
        ("kurtosis", {"shape": 1, "kurtosis": 7}),
        ("mean_absolute", {"mean_absolute": 0.05}),
    ],
)
@pytest.mark.slow
def test_the_range_in_an_error_is_just_what_can_be_reached(key, change):
    moments = replace(FRANCE, **change)
    with pytest.raises(mcnk.UnreachableMomentsError, match=key) as error:
        mcnk.calibrate(moments)
    for end, inwards in zip(error.value.reachable, (1.003, 0.997), strict=True):
        inside = mcnk.calibrate(replace(moments, **{key: end * inwards})) if end < 6 else None
        assert inside is None or getattr(inside.steady_state, key) == pytest.approx(end * inwards)
        with pytest.raises(mcnk.UnreachableMomentsError):
            mcnk.calibrate(replace(moments, **{key: end / inwards}))


@pytest.mark.parametrize("size", ["std", "mean_absolute"])
def test_two_regimes_give_back_a_firm_with_noise(size):
    truth = mcnk.RandomMenuCosts(0.5, 0.0004, 0.008, 1.5, 0.03, noise=0.004)
    first, second = truth.solve(), replace(truth, trend_inflation=0.12).solve()
    moments = mcnk.Moments(
        first.frequency,
        trend_inflation=0.03,
        second_regime={"trend_inflation": 0.12, "frequency": second.frequency},
        free_share=0.5 / first.frequency,
        shape=1.5,
        **{size: getattr(first, size)},
    )
    keys = (*KEYS, "noise")
    assert values(mcnk.calibrate(moments).parameters, keys) == pytest.approx(values(truth, keys), rel=1e-5)


@pytest.mark.slow
def test_a_second_frequency_out_of_reach():
    moments = replace(mcnk.read_moments("us.yaml"), shape=0.5, standard_errors={})
    with pytest.raises(mcnk.UnreachableMomentsError) as error:
        mcnk.calibrate(moments)
    low, high = error.value.reachable
    assert low == pytest.approx(0.105) and high < 0.1466
    inside = mcnk.calibrate(
        replace(moments, second_regime={"trend_inflation": 0.1, "frequency": 0.99 * high})
    )
    assert inside.at_inflation(0.1).firms.frequency == pytest.approx(12 * 0.99 * high)


@pytest.mark.parametrize(
    ("change", "model", "expected"),
    [
        ({"shape": "inf", "mean_absolute": 0.06}, None, "calvo-plus"),
        ({"shape": "inf", "mean_absolute": 0.06}, "random-menu-cost", "random-menu-cost"),
        ({"mean_absolute": 0.06}, "calvo-plus", "calvo-plus"),
        ({"mean_absolute": 0.06, "kurtosis": None}, None, "golosov-lucas"),
        ({"kurtosis": 2, "trend_inflation": 0}, "multi-product", "multi-product"),
    ],
)
def test_which_firm_is_fitted(change, model, expected):
    found = mcnk.calibrate(replace(FRANCE, **change), model)
    assert found.parameters.model == expected and found.steady_state.std == pytest.approx(0.0759)


@pytest.mark.parametrize(
    ("change", "facts"),
    [
        ({"shape": "fit"}, "mean_absolute"),
        ({"shape": 0}, "shape is 0"),
        ({"shape": 1, "products": 2}, "shape and products"),
        ({"shape": 1, "std": None, "kurtosis": None}, "needs std"),
        ({"products": 2, "product_correlation": 0.5}, "product_correlation is 0.5"),
    ],
)
def test_moments_that_describe_no_firm(change, facts):
    with pytest.raises(mcnk.InputError, match=facts):
        mcnk.calibrate(replace(FRANCE, **change))


def test_stored_files_of_format_3_open_whole(tmp_path):
    moments = mcnk.read_moments(DATA / "moments_format_3.yaml")
    assert [sector.shape for sector in moments.sectors.values()] == [2, "fit", None, math.inf]
    stored = mcnk.read_parameters(DATA / "parameters_format_3.yaml")
    assert [type(firm) for firm in stored.sectors.values()] == [
        *[mcnk.RandomMenuCosts] * 2,
        mcnk.ManyProducts,
        mcnk.Parameters,
    ]
    for name, fitted in mcnk.calibrate(moments).sectors.items():
        firm = stored.sectors[name]
        assert values(fitted.parameters, firm.meanings) == pytest.approx(
            values(firm, firm.meanings), rel=1e-5
        )
    mcnk.write_parameters(stored, tmp_path / "p.json")
    mcnk.write_moments(moments, tmp_path / "m.json")
    assert (mcnk.read_parameters(tmp_path / "p.json"), mcnk.read_moments(tmp_path / "m.json")) == (
        stored,
        moments,
    )


def test_keys_of_another_firm_in_a_parameters_file(tmp_path):
    def read(keys):
        (path := tmp_path / "p.yaml").write_text(
            f"parameters: {{nu: 0.003, menu_cost: 0.1, trend_inflation: 0, {keys}}}"
        )
        return mcnk.read_parameters(path)

    assert read("zeta: 1, shape: .inf") == mcnk.Parameters(1, 0.003, 0.1, 0)
    for keys, facts in [("zeta: 1, products: 3", "products has no zeta"), ("shape: 1", "no zeta")]:
        with pytest.raises(mcnk.InputError, match=facts):
            read(keys)


@pytest.mark.slow
def test_calibrate_gives_every_firms_slope_and_no_ped(tmp_path):
    mcnk.write_moments(replace(FRANCE, shape=2), path := tmp_path / "m.yaml")
    answer = run(f"calibrate --moments {path} --plot {tmp_path / 'firms.png'}")
    assert answer["ped"] is None and any("PED" in note for note in answer["notes"])
    # Derived apart from this code, to two decimals.
    expected = {"shape 2": 1.47, "calvo-plus": 1.43, "shape 1": 1.50, "shape 0.279": 1.55}
    assert {row["firm"]: row["impact"] for row in answer["firms"]} == pytest.approx(expected, abs=0.006)
    path.with_suffix(".json").write_text(json.dumps(answer))
    assert mcnk.read_parameters(path.with_suffix(".json")).shape == 2


@pytest.mark.slow
@pytest.mark.parametrize("change", [{"shape": 0.5}, {"products": 4}, {"products": 1}])
def test_the_drawn_densities_have_the_firms_moments(change):
    fitted = mcnk.calibrate(mcnk.Moments(1.26, 0.0759, trend_inflation=0, **change))
    gap, density = (
        fitted_axis / scale
        for fitted_axis, scale in zip(mcnk.plot.gaps(fitted).lines[0].get_data(), (100, 1), strict=True)
    )
    step = gap[1] - gap[0]
    # The pictures cut the tails, and bin the changes.
    assert density.sum() * step == pytest.approx(1, abs=0.01)
    assert density @ gap**2 * step == pytest.approx(0.0759**2 * fitted.steady_state.kurtosis / 6, rel=0.03)
    heights, edges, _ = mcnk.plot.price_changes(fitted).patches[0].get_data()
    assert heights @ np.diff(edges) / 100 == pytest.approx(1, abs=0.01)


@pytest.mark.slow
def test_a_sweep_over_the_shape_keeps_the_moments():
    rows = run("sweep --moments french.yaml --over shape=0.2,1,inf --report pricing_loss")["rows"]
    assert [row["status"] for row in rows] == ["no block", "ok", "ok"]
    for row, shape in zip(rows[1:], (1, None), strict=True):
        assert row["menu_costs"] == pytest.approx(
            mcnk.calibrate(replace(FRANCE, shape=shape)).firms.pricing_loss["menu_costs"]
        )


@pytest.mark.slow
def test_the_shape_is_estimated_from_macro_data(french):
    stds = {"std_monetary": 0.001, "std_cost": 0.003, "std_demand": 0.001}
    truth = mcnk.Model(mcnk.pricing_block(mcnk.calibrate(replace(FRANCE, shape=1))), **stds)
    data = truth.solve().simulate(400, seed=1)
    observe = {name: f"{name}:model:none" for name in ("inflation", "output", "interest_rate")}
    row = mcnk.estimate(french, data, observe, "month", parameters=stds, free=["shape"]).table.loc["shape"]
    assert row["estimate"] == pytest.approx(1, abs=3 * row["standard_error"]) and row["standard_error"] < 0.3


def quotes_with(changes):
    """Monthly quotes, given each item's log changes in a row."""
    items, months = changes.shape
    dates = pd.period_range("2020-01", periods=months, freq="M").astype(str)
    item = np.repeat(np.arange(items), months)
    prices = np.exp(changes.cumsum(axis=1)).ravel()
    return pd.DataFrame({"id": item, "date": np.tile(dates, items), "price": prices, "kind": item % 2})


@pytest.mark.slow
def test_quotes_give_a_shape_with_an_interval(tmp_path):
    rng = np.random.default_rng(0)
    sizes = np.linspace(-0.6, 0.6, 24_000)
    density = mcnk.calibrate(replace(FRANCE, shape=1)).steady_state.price_change_density(sizes)
    changes = rng.choice(sizes, (6000, 40), p=density / density.sum()) * (rng.random((6000, 40)) < 0.105)
    quotes_with(changes).to_csv(tmp_path / "q.csv", index=False)
    (tmp_path / "m.json").write_text(json.dumps(run(f"moments {tmp_path / 'q.csv'}")))
    moments = mcnk.read_moments(tmp_path / "m.json")
    seen = abs(changes[:, 1:][changes[:, 1:] != 0])
    assert moments.mean_absolute == pytest.approx(seen.mean())
    # 200 bootstrap draws give a standard error to about 5%.
    assert moments.standard_errors["mean_absolute"] == pytest.approx(seen.std() / len(seen) ** 0.5, rel=0.15)
    assert moments.correlations["std"]["mean_absolute"] > 0.8
    assert (
        mcnk.calibrate(moments).parameters
        == mcnk.calibrate(
            replace(moments, mean_absolute=None, standard_errors={}, correlations={})
        ).parameters
    )
    shape = mcnk.uncertainty(mcnk.calibrate(moments, "random-menu-cost"), draws=20).table.loc["shape"]
    assert (
        shape["estimate"] == pytest.approx(1, abs=3 * shape["standard_error"])
        and shape["standard_error"] < 0.3
    )


def test_standardising_frees_the_mean_absolute_change_of_unlike_scales():
    scales = np.resize([0.02, 0.1], 400)[:, None]
    quotes = quotes_with(scales * np.random.default_rng(0).normal(size=(400, 50)))
    moments = mcnk.moments_from_quotes(quotes, standardize="kind", draws=0).moments
    # That of a normal law, with a standard error of 0.0015. Pooled, it is 0.66.
    assert moments.mean_absolute / moments.std == pytest.approx(math.sqrt(2 / math.pi), abs=0.005)
