import math
from dataclasses import replace
from pathlib import Path

import pytest
from reference import peak_error

import mcnk
from mcnk.economy.hosts.cost_paths import block_passthrough
from mcnk.economy.hosts.fitting import block_in_host
from mcnk.economy.hosts.ties import Tie

FILE = """\
name: Two sectors, for testing
trend_inflation: 2%
frequency_per: month
sectors:
  - {name: goods, weight: 40%, frequency: 0.25, std: 0.1, kurtosis: 3, trend_inflation: 1%}
  - {name: services, weight: 60%, frequency: 0.07, std: 0.06, kurtosis: 4}
"""


@pytest.mark.parametrize("kind", ["ped", "exact", "calvo"])
def test_identical_sectors_give_back_one(french, kind):
    parameters = replace(french.parameters, complementarity=0.4)
    several = mcnk.calibrate(mcnk.Sectors(dict.fromkeys("abc", parameters), {"a": 20, "b": 30, "c": 50}))
    found, expected = (
        mcnk.Model(mcnk.pricing_block(each, kind)).solve().irf("cost")
        for each in (several, mcnk.calibrate(parameters))
    )
    for name in expected:
        assert peak_error(found[name], expected[name]) < 1e-8


def two_sectors(complementarity):
    members = {"a": mcnk.Moments(3, 0.1, 3, 0.03), "b": mcnk.Moments(0.8, 0.06, 4, 0.01)}
    members = {name: replace(member, complementarity=complementarity) for name, member in members.items()}
    return mcnk.calibrate(mcnk.Sectors(members, {"a": 0.3, "b": 0.7}))


@pytest.mark.parametrize("kind", ["ped", "exact", "calvo"])
def test_without_complementarity_prices_follow_nominal_cost_sector_by_sector(kind):
    both = two_sectors(0)
    a, b = (mcnk.passthrough(sector, kind).to_numpy() for sector in both.sectors.values())
    assert mcnk.passthrough(both, kind).to_numpy() == pytest.approx(0.3 * a + 0.7 * b, abs=1e-9)


def test_with_complementarity_the_equations_match_the_pooled_fixed_point():
    both = two_sectors(0.7)
    reduced, unreduced = (
        block_passthrough(mcnk.pricing_block(both, "exact"), 0.9, 60),
        mcnk.passthrough(both, "exact", horizon=60),
    )
    for column, name in enumerate(unreduced):
        assert peak_error(reduced[:, column], unreduced[name]) < 1e-3  # the reduction's promise


def test_moving_inflation_keeps_the_sectors_apart():
    moved = two_sectors(0).at_inflation(0.1)
    assert [each.parameters.trend_inflation for each in moved.sectors.values()] == pytest.approx(
        [0.114, 0.094], rel=1e-12
    )


@pytest.mark.slow
def test_sectors_in_files(cli):
    Path("two.yaml").write_text(FILE)
    first = cli("calibrate --moments two.yaml -o stored.yaml --plot two.png --json")["sectors"]
    assert [(each["weight"], each["parameters"]["trend_inflation"]) for each in first] == [
        (0.4, 0.01),
        (0.6, 0.02),
    ]
    assert first[1]["moments"]["frequency"] == pytest.approx(0.84, rel=1e-10)
    assert mcnk.read_parameters("stored.yaml") == mcnk.calibrate(mcnk.read_moments("two.yaml")).parameters
    for command in (
        "irf",
        "policy",
        "passthrough",
        "accuracy",
        "sweep",
        "export -o two.mod",
        "export -o two.tex",
    ):
        assert "2 sectors" in cli(f"{command} --parameters stored.yaml").stdout


@pytest.mark.parametrize(
    ("old", "new", "status", "message"),
    [
        ("weight: 40%, ", "", 2, "sector goods: it has no weight"),
        ("40%", "-1", 2, "weight of goods is -1"),
        ("services", "goods", 2, "twice"),
        ("kurtosis: 4", "kurtosis: 40", 1, "sector services: no Calvo-plus"),
        ("kurtosis: 4", "kurtosis: 4, complementarity: 0.5", 2, "one for all"),
        ("sectors:", "std: 0.1\nsectors:", 2, "unknown key 'std'"),
        ("40%", "10%", 0, "Is a sector missing"),
    ],
)
def test_faults_in_sectors(cli, old, new, status, message):
    Path("two.yaml").write_text(FILE.replace(old, new))
    assert message in cli("calibrate --moments two.yaml", status=status).stderr


def test_a_sector_may_have_an_empty_name(french):
    def output(name):
        members = {name: french.parameters, "b": mcnk.Parameters(3, None, None, 0.02)}
        calibration = mcnk.calibrate(mcnk.Sectors(members, dict.fromkeys(members, 0.5)))
        return mcnk.sweep(calibration, {"discount_rate": [0.02]}, "cumulative")["cumulative_output_monetary"][
            0
        ]

    assert output("") == output("a")


@pytest.mark.parametrize("rates", [(0.04, 0.2), (0.2, 0.04)])
def test_every_sector_takes_a_hosts_discount_factor_whatever_their_order(rates):
    sectors = {
        name: mcnk.Parameters(1, 0.003, 0.1, trend_inflation=0.02, discount_rate=rate)
        for name, rate in zip("ab", rates, strict=True)
    }
    block = mcnk.pricing_block(
        mcnk.calibrate(mcnk.Sectors(sectors, {"a": 0.5, "b": 0.5})), "calvo", "quarter"
    )
    rebuilt = block_in_host(block, Tie("p", "mc", beta=math.exp(-0.04 / 4)), notes=[]).calibration
    found = [sector.parameters.discount_rate for sector in rebuilt.sectors.values()]
    assert found == pytest.approx([0.04, 0.04], rel=1e-12)  # the rounding of exp and log
