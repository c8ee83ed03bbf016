import math
from pathlib import Path

import pytest

FRENCH = "--moments french.yaml"


def parameters(text):
    Path("p.yaml").write_text(f"parameters: {{{text}}}")
    return "--parameters p.yaml"


@pytest.mark.slow
def test_a_band_in_place_of_the_menu_cost(cli):
    given = parameters(
        "zeta: 0.5, nu: 0.005, trend_inflation: 0.15, elasticity: 7, band: {lower: -0.12, reset: 0.05, upper: 0.18}"
    )
    found = cli(f"shock {given} --size 0.2 --times 0,0.25 --aggregator ces --set sigma=2 --json --plot a.png")
    figures = *found["output"], found["cumulative_output"], found["impact_share"], found["fpa"][1]
    assert figures == pytest.approx(
        (-0.0214157, -0.00824589, -0.004948, 0.932255, 0.194588 + 0.5 - 1.26839), rel=1e-4
    )
    assert found["times"] == [0, 0.25] and found["fpa"][0] is None and "held fixed" in found["notes"][0]
    assert "only `mcnk shock`" in cli(f"irf {given}", status=2).stderr


def test_a_hazard_in_place_of_zeta(cli):
    given = parameters("nu: 0.005, trend_inflation: 0, hazard: {constant: 0.5, coefficient: 200, power: 2}")
    assert cli(f"shock {given} --marginal --times 0.25 --json")["output"] == [
        pytest.approx(0.5025567, abs=1e-6)
    ]
    given = parameters(
        "nu: 0.005, trend_inflation: 0, menu_cost: 0.05, hazard: {constant: 0.5, coefficient: 20, power: 2}"
    )
    assert cli(f"shock {given} --size 0.1 --json")["impact_share"] > 0.1


def test_products_in_a_moments_file(cli):
    Path("m.yaml").write_text("{frequency: 1, std: 0.1, products: 10, trend_inflation: 2%}")
    found = cli("shock --moments m.yaml --size 0.01 --times 0.25 --json")
    assert (
        found["output"] == [pytest.approx(0.005992291, rel=1e-6)]
        and "without trend inflation" in found["notes"][-1]
    )
    for line in (
        "shock --size 0.1 --at-inflation 5%",
        "shock --size 0.1 --second 0.1 --delay 1",
        "shock --size 0.1 --aggregator ces",
        "irf --block nonlinear",
    ):
        assert "multi-product" in cli(f"{line} --moments m.yaml", status=2).stderr
    assert "2%" in cli("shock --moments m.yaml --size 0.15", status=1).stderr
    assert len(cli("shock --moments m.yaml --size 0.15 --at-inflation 0 --json")["notes"]) == 1
    for question in ("--sizes 0.01:0.02:2", "--marginal --compare"):
        assert "without trend inflation" in cli(f"shock --moments m.yaml {question}").stdout


def test_complementarity_in_a_file(cli):
    given = parameters(
        "zeta: 0, nu: 0.005, trend_inflation: 0, discount_rate: 0.05, complementarity: 1.02, band: "
        "{lower: -0.1, reset: 0, upper: 0.1}"
    )
    assert cli(f"shock {given} --marginal --horizon 3 --times 1 --json")["output"] == [
        pytest.approx(1.50401, abs=2e-3)
    ]
    assert "critical value" in cli(f"shock {given} --marginal", status=1).stderr
    assert "--marginal" in cli(f"shock {given} --size 0.1", status=2).stderr
    assert (
        "below 1"
        in cli(
            "irf " + parameters("zeta: 1, nu: 0.005, menu_cost: 0.1, trend_inflation: 0, complementarity: 1"),
            status=2,
        ).stderr
    )


def test_sectors_are_summed(cli):
    Path("m.yaml").write_text("sectors: {a: {weight: 0.25, frequency: 1}, b: {weight: 0.75, frequency: 3}}")
    found = cli("shock --moments m.yaml --marginal --times 1 --json")
    assert (*found["output"], found["cumulative_output"]) == pytest.approx(
        (0.25 / math.e + 0.75 * math.exp(-3), 0.5), abs=1e-9
    )


@pytest.mark.slow
def test_compare(cli):
    Path("m.yaml").write_text("{frequency: 2, std: 0.1, kurtosis: 2, trend_inflation: 0}")
    found = cli("shock --moments m.yaml --marginal --compare --json --plot a.png -o a.csv")
    totals = {name: model["cumulative_output"] for name, model in found["models"].items()}
    expected = {"calvo": 6, "golosov-lucas": 1, "calvo-plus": 2, "hazard": 2, "multi-product": 2}
    assert totals == pytest.approx({name: kurtosis / 12 for name, kurtosis in expected.items()}, rel=1e-6)
    assert "1 to 3" in cli(f"shock {FRENCH} --size 0.2 --compare --json")["excluded"]["multi-product"]


@pytest.mark.slow
def test_sizes(cli):
    found = cli(f"shock {FRENCH} --at-inflation 20% --sizes -0.4:0.4:9 --json --plot a.png")
    assert found["sizes"][4] == 0 and len(found["reversals"]["impact_output"]) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "give one of"),
        ("--size 0.1 --marginal", "give one of"),
        ("--size 10", "in logs"),
        ("--size 0.1 --second 0.1", "delay"),
        ("--size 0.1 --delay 1", "second shock"),
        ("--size 0.1 --times -1", "in years"),
        ("--size 0.1 --times a", "finite number"),
        ("--size 0.1 --set alpha=2", "sigma"),
        ("--size 0.1 --model calvo --aggregator ces", "Give nu"),
        ("--size 10 --compare", "in logs"),
    ],
)
def test_bad_questions(cli, options, message):
    assert message in cli(f"shock {FRENCH} {options}", status=2).stderr
