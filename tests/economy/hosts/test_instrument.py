"""The rule of a user's policy rate, a floor under it, and the example hosts by name."""

import tomllib
from pathlib import Path

import pytest
from large import RULE
from reference import ROOT, peak_error

import mcnk

AT_THE_BOUND = "irf --moments us.yaml --block nonlinear --shock e_risk --size 20 --json --economy"


def small_model(french, text, **options):
    """In levels: the rate rests at 0.01. The Euler equation is solved for the rate too."""
    equations = ["r = 0.01 + p(+1) + y(+1) - y + z", text, "z = 0.5*z(-1) + e"]
    economy = mcnk.Economy(
        "p y r z", {"e": 0.01}, {}, equations, inflation="p", marginal_cost="2*y", period="quarter", **options
    )
    return mcnk.Model(mcnk.pricing_block(french, "calvo", "quarter"), economy)


@pytest.mark.slow
def test_the_example_host_has_a_spell_at_the_bound_in_any_folder(cli):
    floored = cli(f"{AT_THE_BOUND} whole_model.mod --instrument r --floor=-0.4")
    assert floored["periods_at_bound"] == [1, 2, 3] and any("shipped" in note for note in floored["notes"])
    by_hand = (ROOT / "solvers" / "whole_model.mod").read_text().replace(RULE, f"max(-0.4, {RULE})")
    Path("whole_model.mod").write_text(by_hand.replace("model(linear)", "model"))
    assert (
        peak_error(cli(f"{AT_THE_BOUND} whole_model.mod")["y"], floored["y"]) < 1e-9
    )  # a file here comes first


def test_every_example_host_is_in_the_wheel():
    included = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["hatch"]["build"]["targets"][
        "wheel"
    ]
    assert {f"solvers/{path.name}" for path in (ROOT / "solvers").glob("*.mod")} <= set(
        included["force-include"]
    )


def test_the_error_at_the_bound_points_to_the_example_host(cli):
    given = "--moments french.yaml --period quarter --block exact --shock demand --set rho_demand=0.9 --floor -0.01"
    assert "--economy whole_model.mod" in cli(f"irf {given} --size -0.05", status=1).stderr


@pytest.mark.parametrize("rule", ["r = 0.01 + 1.5*p", "0.01 + 1.5*p = r", "3*p - 2*r + 0.02"])
@pytest.mark.parametrize("policy", ["rule", "commitment"])
def test_a_floor_is_a_deviation_however_the_rule_is_written(french, rule, policy):
    loss = {"loss": {"inflation": 1, "y": 0.1}} if policy == "commitment" else {}
    model = (
        small_model(french, rule, instrument="r", rule=2)
        .with_parameters(floor=-0.01)
        .with_policy(policy, **loss)
    )
    plain = mcnk.Model(model.block, alpha=2, phi_y=0, floor=-0.01)
    plain = plain.with_policy(policy, **({"weight": 0.1} if loss else {}))
    ours, theirs = model.solve().irf("e", -0.03), plain.solve().irf("demand", -0.03)
    assert ours.attrs["periods_at_bound"] == theirs.attrs["periods_at_bound"] != []
    assert peak_error(ours["y"], theirs["output"]) < 1e-8


def test_the_rule_is_told_from_the_euler_equation_or_else_asked_for(french):
    assert small_model(french, "r = 0.01 + 1.5*p", instrument="r").host.instrument.rule == 1
    with pytest.raises(mcnk.InputError, match="--rule '#2'"):
        small_model(french, "r = 0.01 + 1.5*p(+1)", instrument="r")


@pytest.mark.parametrize("policy", ["commitment", "discretion"])
def test_the_pricing_loss_in_a_users_model_gives_welfare(french, policy):
    economy = mcnk.Economy(
        "p y r z", {"e": 0.01}, {}, ["r = p(+1) + y(+1) - y", "r = 1.5*p", "z = 0.5*z(-1) + e"],
        inflation="p", marginal_cost="2*y + z", period="quarter", instrument="r",
    )  # fmt: skip
    block = mcnk.pricing_block(french, "exact", "quarter")
    ours = mcnk.Model(block, economy).with_policy(policy, loss={"pricing_loss": 1, "y": 1}).solve().irf("e")
    theirs = mcnk.Model(block, alpha=2).with_policy(policy).solve().irf("cost", 0.01)
    assert peak_error(ours["p"], theirs["inflation"]) < 1e-8


@pytest.mark.filterwarnings("ignore::mcnk.McnkWarning")
@pytest.mark.parametrize("policy", ["commitment", "discretion"])
def test_a_nonlinear_host_keeps_its_steady_state(french, policy):
    """With inflation alone in the loss, policy holds it at its steady state, whatever the shock."""
    economy = mcnk.read_economy("nonlinear.mod", instrument="R")
    model = mcnk.Model(mcnk.pricing_block(french, "exact", "quarter"), economy)
    ruled, optimal = (
        each.solve().irf("e_a") for each in (model, model.with_policy(policy, loss={"inflation": 1}))
    )
    assert abs(optimal["inflation"]).max() < 1e-9 * abs(ruled["inflation"]).max() < abs(optimal["R"]).max()


def test_a_variable_named_policy_keeps_its_json_key(cli):
    Path("host.mod").write_text(
        (ROOT / "solvers" / "whole_model.mod").read_text().replace("n_seen", "policy")
    )
    paths = cli("irf --moments french.yaml --economy host.mod --json")
    assert paths["policy"] == pytest.approx(paths["n"], rel=1e-10)  # n_seen = n, up to rounding


def test_a_printed_economy_says_which_equation_it_took_for_the_rule():
    economy = mcnk.Economy(
        "p y r", {"e": 0.01}, {}, ["y = y(+1) - (r - p(+1))", "r = 1.5*p + e"],
        inflation="p", marginal_cost="y", period="quarter", instrument="r",
    )  # fmt: skip
    assert "The rule for r is at equation 2" in " ".join(repr(economy).split())
