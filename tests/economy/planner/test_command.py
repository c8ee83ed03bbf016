"""What `mcnk policy` answers, and what it declines to."""

import re
from pathlib import Path

import pytest
from reference import DATA, ROOT

import mcnk
from mcnk.base.errors import collect_warnings

CASES = DATA / "cases" / "solving"
GIVEN = "--moments french.yaml --block exact --instrument i"
SHIPPED = sorted(path.name for path in (ROOT / "calibration").glob("*.yaml") if path.stem != "template")


def table(cli, file, loss="pi=1,y=0.1"):
    return cli(f"policy {GIVEN} --loss {loss} --json --economy", CASES / file)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "loss", "scale"),
    [("output_in_trillions.mod", "pi=1,y=0.1", 1), ("plain.mod", "pi=1e-9,y=1e-10", 1e-9)],
)
def test_units_change_no_policy(cli, file, loss, scale):
    plain, scaled = table(cli, "plain.mod"), table(cli, file, loss)
    assert plain["comparison_std"]["commitment"]["pi"] == pytest.approx(
        6.6e-4, rel=0.01
    )  # known to two digits
    for policy, lost in plain["comparison"].items():
        assert scaled["comparison"][policy] / scale == pytest.approx(lost, rel=1e-8, abs=0)
        assert scaled["comparison_std"][policy]["pi"] == pytest.approx(plain["comparison_std"][policy]["pi"])


def test_a_price_level_has_a_discounted_loss_but_no_variance(cli):
    answer = table(cli, "price_level.mod", "p=1,y=0.1")
    assert answer["comparison"]["commitment"] == pytest.approx(6.39e-6, rel=1e-3)  # known to three digits
    assert "loss" not in answer and answer["comparison_std"]["rule"]["p"] is None
    refusal = cli("policy --moments french.yaml --loss p=1 --economy", CASES / "price_level.mod", status=1)
    assert "--instrument" in refusal.stderr


def test_a_bound_that_would_bind_is_refused_with_a_command_that_works(cli):
    problem = [*f"{GIVEN} --loss pi=1,y=0.1 --economy".split(), CASES / "rule_with_bound.mod"]
    refusal = " ".join(cli("policy", *problem, status=1).stderr.split())
    advice = re.findall("`mcnk (irf .*?)`", refusal)[-1]
    path = cli(f"{advice} --shock en --size -0.02 --json", *problem)
    assert min(path["i"]) == pytest.approx(-0.01)
    cli("policy --moments french.yaml --loss pi=1,y=0.1 --economy", CASES / "rule_with_bound.mod", status=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "bounded", ["i = max({0}, {1})", "0 = min(i - ({0}), i - ({1}))", "i = min(-({0}), {1})"]
)
def test_only_the_policies_that_stay_clear_of_a_bound_have_a_loss(cli, bounded):
    """The rate's std is 0.016 under the present rule, and 0.008 to 0.009 under the others."""
    text, rule, losses = (CASES / "plain.mod").read_text(), "phi_pi*pi + phi_y*y + v", {}
    for floor in (-1, -0.045):
        Path("host.mod").write_text(text.replace(f"i = {rule}", bounded.format(floor, rule)))
        answer = cli(f"policy {GIVEN} --rule 9 --loss pi=1,y=0.1 --economy host.mod --json")
        losses[floor] = answer["comparison"]
    assert losses[-1]["rule"] > 0 and losses[-0.045] == losses[-1] | {"rule": None}
    assert losses[-1]["commitment"] == pytest.approx(table(cli, "plain.mod")["comparison"]["commitment"])


def test_a_floor_in_python_is_respected_too(french):
    model = mcnk.Model(mcnk.pricing_block(french, "exact", "month"), std_demand=0.001, std_cost=0.02)
    for study in (mcnk.optimal_rule, mcnk.compare_policies):
        with pytest.raises(mcnk.NoAnswerError, match="would bind"):
            study(model.with_parameters(floor=-0.001))
    assert mcnk.optimal_rule(model.with_parameters(floor=-1)).loss == mcnk.optimal_rule(model).loss


@pytest.mark.slow
@pytest.mark.parametrize("period", ["month", "quarter"])
@pytest.mark.parametrize("file", SHIPPED)
def test_shipped_moments_need_no_options_and_the_advice_holds(cli, file, period):
    for loss in ("", "--loss welfare"):
        command = f"policy --moments {file} --period {period} {loss} --json"
        answer = cli(command)
        assert len(answer["warnings"]) == answer["at_bound"]
        if loss:
            rules = answer["comparison_rules"]
            assert (answer["cost_of_calvo"] is None) == (rules["optimal_rule"] == rules["calvo_rule"])
        if answer["at_bound"]:
            (advice,) = re.findall(r"--set std_cost=[\d.e-]+", answer["warnings"][0])
            assert not cli(f"{command} {advice}")["at_bound"]


def test_no_cost_of_the_wrong_model_comes_from_a_bound_alone(french):
    model = mcnk.Model(mcnk.pricing_block(french, "exact", "month"))
    with collect_warnings():
        both = mcnk.compare_policies(model, bounds={"phi_pi": (1.1, 3)})
        one = mcnk.compare_policies(model, bounds={"phi_pi": (1.1, 16)})  # between the two optima
    assert both.cost_of_calvo is None and "wrong model costs" not in repr(both)
    assert "both searches" in " ".join(repr(both).split())
    assert one.optimal_rule.at_bound and not one.calvo_rule.at_bound and one.cost_of_calvo > 0
