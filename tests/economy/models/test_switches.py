"""A change of regime that mcnk does not solve is refused where it would occur, and harmless where it would not."""

import pytest
from bounded_hosts import PAIR, model_of, write_host
from reference import peak_error

import mcnk

# Each changes its regime when the notional rate falls by 0.01.
SWITCHES = {
    "comparison": {"rule": "r = (wish > low)*(wish - low) + low;"},
    "sign": {"rule": "r = wish + 0.001*(sign(wish - low) - 1);"},
    "shorthand": {
        "rule": "# fall = steady_state(wish) - wish;\n# is_low = fall >= 0.01;\nr = wish - is_low*gap;"
    },
    "square": {"rule": "r = wish + ((wish - rbar)^2 > 0.0001)*gap;"},
    "lag": {"rule": "r = wish + (erf(wish(-1)) < erf(low))*gap;"},
    "another rule": {"rule": PAIR.replace("r = low", "r = rbar + 3*p"), "conditions": "bind wish < low;"},
    "a jump to the floor": {"rule": PAIR.replace("r = low", "r = 0"), "conditions": "bind wish < low;"},
    "a late exit": {"rule": PAIR, "conditions": "bind wish < low; relax wish > 0.015;"},
    "no exit": {"rule": PAIR, "conditions": "bind r <= low;"},
    "two equations": {
        "rule": PAIR,
        "multiplier": "[name='b', relax='zlb'] lam = 0; [name='b', bind='zlb'] lam = 1;",
        "conditions": "bind wish < low;",
    },
}


@pytest.fixture
def free(tmp_path, french):
    return model_of(write_host(tmp_path / "free.mod", "r = wish;"), french).solve()


@pytest.fixture
def critical(free):
    """The innovation that just takes the notional rate down by 0.01."""
    return -0.01 / free.irf("e", 0.001)["wish"][0] * 0.001


@pytest.mark.slow
@pytest.mark.parametrize("form", SWITCHES)
def test_a_response_is_refused_just_past_the_switch(tmp_path, french, free, critical, form):
    solution = model_of(write_host(tmp_path / "host.mod", **SWITCHES[form]), french).solve()
    size = 0.999 * critical
    assert (
        peak_error(solution.irf("e", size)["gap"], free.irf("e", size)["gap"]) < 1e-10
    )  # the same equations
    with pytest.raises(mcnk.NoAnswerError, match=f"in period {int(form == 'lag')} "):
        solution.irf("e", 1.001 * critical, horizon=1)


@pytest.mark.slow
@pytest.mark.parametrize("form", ["comparison", "square", "another rule"])
def test_every_other_answer(tmp_path, french, free, critical, form):
    model = model_of(write_host(tmp_path / "host.mod", **SWITCHES[form]), french)
    calm, rough = model.solve(), model.with_parameters(std_e=abs(critical) / 2).solve()
    assert calm.moments()["std"]["gap"] == pytest.approx(free.moments()["std"]["gap"], rel=1e-10)
    assert peak_error(calm.simulate(200)["gap"], free.simulate(200)["gap"]) < 1e-10
    for refused in (
        rough.moments,
        rough.covariance,
        lambda: rough.simulate(200),
        lambda: calm.cumulative_response("e", 2 * critical),
        lambda: calm.scenario({"e": [0] * 30 + [2 * critical]}, horizon=2),  # after the periods shown
    ):
        with pytest.raises(mcnk.NoAnswerError, match="at line"):
            refused()
    with pytest.warns(mcnk.McnkWarning, match="1 of 2 sizes"):
        assert calm.impacts("e", [0.5 * critical, 2 * critical])["gap"].isna().tolist() == [False, True]


def test_a_switch_that_is_only_expected_counts(tmp_path, french):
    """A second surprise keeps v(-1) + v above its threshold, but in period 0 nobody knew that."""
    host = write_host(tmp_path / "host.mod", "r = wish + (v(-1) + v < -0.0012)*gap;")
    with pytest.raises(mcnk.NoAnswerError, match="in period 1 "):
        model_of(host, french).solve().scenario({"e": [-0.001, 0.001]}, surprise=True)


def test_the_threshold_follows_its_parameter(tmp_path, french, critical):
    model = model_of(write_host(tmp_path / "host.mod", **SWITCHES["another rule"]), french)
    assert model.with_parameters(low=-0.01).solve().irf("e", 2 * critical)["wish"][0] == pytest.approx(-0.02)
    with pytest.raises(mcnk.NoAnswerError, match="zlb"):
        model.with_parameters(low=0.03).solve().irf("e", 1e-6)  # it binds in the steady state


@pytest.mark.parametrize(
    "options",
    [
        "--block exact",
        "--block nonlinear --units fraction",
        "--block exact --policy commitment --instrument r --loss p=1,gap=0.1",
    ],
)
def test_on_the_command_line(cli, options):
    write_host("host.mod", "r = wish;", multiplier="lam = (v < -0.005)*gap;")
    line = f"irf --moments french.yaml --economy host.mod {options} --json --size"
    assert not cli(line, -0.004)["warnings"]
    assert "line 12" in cli(line, -0.006, status=1).stderr


def test_policies_are_compared_only_where_no_switch_is_tripped(cli):
    write_host("host.mod", "r = wish;", multiplier="lam = (v < -0.01)*gap;")
    line = "policy --moments french.yaml --block exact --economy host.mod --loss p=1,r=1"
    line += " --free react --bounds react=1.1:5"
    cli(line)
    assert "line 12" in cli(line, "--set", "std_e=0.01", status=1).stderr


def test_a_linear_models_slack_branch_is_that_of_its_steady_state(french):
    """At zero the constant would be the larger, and z would seem never to move."""
    equations = ["y = y(+1) - 1.5*p + p(+1) + e", "level = 1 + y", "z = max(level, 0.5)"]
    economy = mcnk.Economy(
        "p y level z", {"e": 0.01}, {}, equations, inflation="p", marginal_cost="y", period="quarter"
    )
    stds = mcnk.Model(mcnk.pricing_block(french, "exact", "quarter"), economy).solve().moments()["std"]
    assert stds["z"] == pytest.approx(stds["y"], rel=1e-10)
