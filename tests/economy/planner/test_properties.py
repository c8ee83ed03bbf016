"""What must hold of optimal policy in any calibration, and what is refused."""

import numpy as np
import pytest
from reference import ROOT, peak_error, quiet_block

import mcnk
from mcnk.base.errors import collect_warnings


def planners_loss(solution, *shock):
    """What is lost but for the first-order part, which belongs to the choice of the target."""
    return solution.welfare_loss(*shock) - solution.welfare_loss_trend(*shock)


def random_model(seed, kind):
    rng = np.random.default_rng(seed)
    moments = mcnk.Moments(
        rng.uniform(0.8, 3), rng.uniform(0.06, 0.15), rng.uniform(2, 5), rng.uniform(0, 0.05),
        elasticity=rng.uniform(3, 10), complementarity=rng.choice([0, 0.5]),
    )  # fmt: skip
    block = quiet_block(mcnk.calibrate(moments), kind, str(rng.choice(["month", "quarter"])))
    economy = {"alpha": rng.uniform(1, 8), "sigma": rng.uniform(0.5, 3), "rho_cost": rng.uniform(0, 0.9)}
    return (
        mcnk.Model(block, std_cost=0.05, std_demand=0.002, std_monetary=0, **economy),
        moments.elasticity,
        rng,
    )


@pytest.fixture(scope="module")
def exact(french):
    return mcnk.Model(mcnk.pricing_block(french, "exact", "quarter"), alpha=2, std_cost=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["calvo", "exact", "nonlinear", "ped"])
@pytest.mark.parametrize("seed", range(4))
def test_commitment_never_loses(seed, kind):
    model, elasticity, rng = random_model(seed, kind)
    committed = model.with_policy("commitment").solve()
    rules = [{"phi_pi": 1.2 + rng.exponential(10), "phi_y": rng.exponential(0.3)} for _ in range(5)]
    others = [model.with_policy("discretion"), *(model.with_parameters(**rule) for rule in rules)]
    assert 0 < committed.welfare_loss() < min(each.solve().welfare_loss() for each in others)
    if kind != "ped":  # whose curve is no firm's optimum
        path = committed.irf("cost", 0.001)
        end = "_first_order" if kind == "nonlinear" else ""
        # The exact block holds it to its own error. The others hold it to rounding, or to that of their nodes.
        error = peak_error(path[f"output{end}"], -elasticity * path[f"inflation{end}"].cumsum())
        assert error < (3e-3 if kind == "exact" else 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_perturbed_nonlinear_optimum_is_worse(seed):
    """Follow the optimal path under a strong rule, with monetary innovations, and then nudge those."""
    rng = np.random.default_rng(seed)
    moments = mcnk.Moments(
        rng.uniform(0.8, 2), rng.uniform(0.07, 0.1), rng.uniform(2.5, 4), rng.uniform(0, 0.04)
    )
    block, size = mcnk.pricing_block(mcnk.calibrate(moments), "nonlinear", "quarter"), rng.uniform(0.1, 0.2)
    model = mcnk.Model(block, alpha=1, rho_monetary=0, phi_pi=3, phi_y=0)
    optimal = model.with_policy("commitment").solve()
    path, best = optimal.irf("cost", size, 40), planners_loss(optimal, "cost", size)
    steering, ruled = (path["interest_rate"] - 3 * path["inflation"]).to_numpy(), model.solve()
    nudge = np.pad(rng.normal(0, 0.004, 4), (0, 36))
    same, up, down = (
        planners_loss(ruled, {"cost": [size], "monetary": steering + k * nudge}) for k in (0, 1, -1)
    )
    assert same == pytest.approx(best, rel=1e-5)  # the nodes' error
    assert min(up, down) > same
    assert abs(up - down) < 0.2 * (up + down - 2 * same)  # no first-order gain, beside the second-order loss


@pytest.mark.slow
def test_a_floor_and_a_large_shock_together(french):
    model = mcnk.Model(
        mcnk.pricing_block(french, "nonlinear", "quarter"), alpha=2, rho_demand=0.8, floor=-0.01
    )
    optimal = model.with_policy("commitment").solve()
    path, best = optimal.irf("demand", -0.03, 50), planners_loss(optimal, "demand", -0.03)
    spell = path.attrs["periods_at_bound"]
    assert (
        spell == list(range(len(spell))) and len(spell) > 5
    )  # the natural rate is back above the floor in period 5
    assert path["interest_rate"].min() == pytest.approx(-0.01, abs=1e-10)
    # Without the floor, a rule can follow that path. Leaving the floor early, or tightening later, is worse.
    ruled = mcnk.Model(model.block, alpha=2, rho_demand=0.8, rho_monetary=0, phi_y=0).solve()
    steering = (path["interest_rate"] - 1.5 * path["inflation"]).to_numpy()
    assert planners_loss(ruled, {"demand": [-0.03], "monetary": steering}) == pytest.approx(best, rel=1e-4)
    for sign in (1, -1):
        nudged = steering + sign * 1e-4 * (np.arange(50) == len(spell) + 1)
        scenario = {"demand": [-0.03], "monetary": nudged}
        rates = ruled.scenario(scenario)["interest_rate"]
        assert planners_loss(ruled, scenario) > best or rates.min() < -0.01


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["calvo", "exact", "nonlinear"])
def test_sectors_need_no_new_term(kind):
    moments = {"a": mcnk.Moments(2.5, 0.09, 3, 0.02), "b": mcnk.Moments(0.8, 0.07, 4, 0.02)}
    block = mcnk.pricing_block(mcnk.calibrate(mcnk.Sectors(moments, {"a": 0.4, "b": 0.6})), kind, "quarter")
    model = mcnk.Model(block, alpha=2, std_cost=1e-4, std_monetary=0, std_demand=0)
    committed = model.with_policy("commitment").solve()
    path = committed.irf("cost")
    assert (
        peak_error(path["output"], -6 * path["inflation"].cumsum()) < 3e-3
    )  # the block's error, or second order
    assert planners_loss(committed, "cost") == pytest.approx(committed.welfare_loss(), rel=1e-3)
    assert committed.welfare_loss() < model.with_policy("discretion").solve().welfare_loss()


def test_discretion_answers_news_as_it_does_a_shock(french):
    """Under Calvo its condition is static: output is minus the elasticity times inflation, in every period."""
    model = mcnk.Model(mcnk.pricing_block(french, "calvo", "quarter")).with_policy("discretion")
    path = model.solve().scenario({"cost": [0, 0, 0.01]})
    assert path["inflation"][0] > 0 and peak_error(path["output"], -6 * path["inflation"]) < 1e-9


def test_a_policy_follows_the_parameters_and_the_block(exact, french):
    committed, calvo = exact.with_policy("commitment"), mcnk.pricing_block(french, "calvo", "quarter")
    moved = committed.with_parameters(alpha=5).with_block(calvo)
    direct = mcnk.Model(calvo, alpha=5, std_cost=0.05).with_policy("commitment")
    assert moved.policy == "commitment" and moved.solve().welfare_loss() == direct.solve().welfare_loss()
    assert committed.with_policy("rule").solve().welfare_loss() == exact.solve().welfare_loss()
    table = mcnk.sweep(
        french, {"alpha": [2, 5]}, ["welfare", "std"], block="calvo", period="quarter",
        parameters={"std_cost": 0.05}, policy="commitment",
    )  # fmt: skip
    assert table["welfare_loss"][1] == pytest.approx(direct.solve().welfare_loss())
    assert table["std_of_output"][1] == pytest.approx(direct.solve().moments()["std"]["output"])


def test_the_cost_of_the_wrong_model(exact, french):
    model = mcnk.Model(exact.block, alpha=1, std_demand=0.001, std_monetary=0)  # with the default cost shock
    comparison = mcnk.compare_policies(model)
    twin = mcnk.Model(mcnk.pricing_block(french, "calvo", "quarter"), **model.parameters)
    advised = mcnk.optimal_rule(twin, loss="welfare").coefficients
    assert comparison.calvo_rule.coefficients == pytest.approx(advised)
    lost = model.with_parameters(**advised).solve().welfare_loss() - comparison.losses["optimal_rule"]
    assert comparison.cost_of_calvo == pytest.approx(lost) and lost > 0
    assert "% of consumption" in repr(comparison) and set(comparison.responses("cost")) == set(
        comparison.losses
    )


def test_a_loss_that_is_not_convex_is_refused(cli):
    given = "--moments french.yaml --block exact --set std_cost=0.05 --at-inflation"
    for command in ("irf --policy commitment", "irf --policy discretion", "policy --loss welfare"):
        assert "not convex" in cli(f"{command} {given} 30%", status=1).stderr
    assert "--block exact" in cli("irf --moments us.yaml --block ped --policy commitment", status=1).stderr
    cli(f"irf --policy commitment {given} 15%")
    cli(f"irf --policy commitment --weight 1 {given} 30%")


@pytest.mark.parametrize(
    ("options", "told"),
    [
        ("--policy discretion --floor -0.01", "discretion at a floor is not solved"),
        ("--weight 1", "needs --policy"),
        ("--policy commitment --loss welfare --loss output=1", "welfare alone"),
        ("--policy commitment --loss inflation=1,output=-1", "sum of squares"),
        ("--policy commitment --economy HOST --inflation pi --theta theta", "--instrument NAME"),
        ("--policy commitment --economy HOST --inflation pi --theta theta --instrument r", "loss spelt out"),
        (
            "--policy commitment --economy HOST --inflation pi --theta theta --instrument r --loss welfare",
            "pricing_loss=1",
        ),
        (
            "--policy commitment --economy HOST --inflation pi --theta theta --instrument r --loss a=1",
            "can move",
        ),
        ("--economy HOST --inflation pi --theta theta --instrument r --rule 48", "--rule 63"),
        ("--economy HOST --inflation pi --theta theta --floor -0.4", "--instrument NAME"),
    ],
)
def test_refusals_say_what_would_work(cli, options, told):
    words = [
        str(ROOT / "solvers" / "whole_model.mod") if word == "HOST" else word for word in options.split()
    ]
    assert told in cli("irf --moments french.yaml --period quarter --block calvo", *words, status=2).stderr


def test_what_is_first_order_or_has_no_effect_says_so(cli, exact):
    given = "irf --moments french.yaml --period quarter --block nonlinear --size 0.01 --json"
    assert any("first order only" in note for note in cli(f"{given} --policy discretion")["notes"])
    assert any(
        "first order only" in note
        for note in cli(f"{given} --policy commitment --loss fpa=1,output=1")["notes"]
    )
    assert cli(f"{given} --policy commitment")["shock"] == "cost"
    with collect_warnings() as told:
        assert not exact.with_policy("commitment").solve().irf("monetary").to_numpy().any()
    assert "only through the rule" in told[0]


@pytest.mark.slow
def test_the_table_and_the_picture(cli):
    given = "--moments french.yaml --period quarter --block exact --set alpha=2 --set std_cost=0.05"
    table = cli(f"policy {given} --loss welfare --json")
    assert set(table["comparison"]) == {"rule", "optimal_rule", "discretion", "commitment"}
    assert table["loss"] == table["comparison"]["optimal_rule"]
    path = cli(f"irf {given} --policy commitment --plot both.svg --json")
    assert path["welfare_loss"] == pytest.approx(table["comparison"]["commitment"])
    with open("both.svg", encoding="utf-8") as picture:
        assert {"Rule", "Commitment"} <= set(picture.read().replace(">", " ").replace("<", " ").split())
    released, compared = (
        cli(f"policy {given} --weight 0.5 {more} --json") for more in ("", "--instrument r")
    )
    assert released["loss"] == compared["loss"] != compared["comparison"]["optimal_rule"]
