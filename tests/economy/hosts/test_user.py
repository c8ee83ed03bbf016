from pathlib import Path

import numpy as np
import pytest
from reference import peak_error

import mcnk

HOST = """\
// mcnk: period = month
var pi ${\\pi}$ (long_name = 'inflation; in % (monthly)'), y r
    v;  % the shock
varexo e;
parameters phi_pi rho half lambda;
phi_pi = 1.5; half = 0.25;
rho = 2*half;
lambda = 8; close all; clc;
model(linear);
  /* the economy;
     of the paper */
  # real = r - pi(+1);
  y = y(1) - real;
  [name = 'Rule; see [1]']
  r = phi_pi*pi
      + y/2^3 + v;
  v - rho*v(-1) - e;
end;
shocks; var e = 1e-4; end;
stoch_simul(order=1);
@#for k in 1:2
  disp(k)
@#endfor
"""
TIES = {"inflation": "pi", "marginal_cost": "lambda*y"}


def model_of(tmp_path, french, text=HOST, **parameters):
    (tmp_path / "host.mod").write_text(text)
    return mcnk.Model(
        mcnk.pricing_block(french), mcnk.read_economy(tmp_path / "host.mod", **TIES), **parameters
    )


def test_the_four_equation_model_written_by_a_user(tmp_path, french):
    found = model_of(tmp_path, french, half=0.4).solve().irf("e")
    expected = mcnk.Model(mcnk.pricing_block(french), rho_monetary=0.8).solve().irf("monetary", 0.01)
    for theirs, ours in (("pi", "inflation"), ("y", "output"), ("fpa", "fpa")):
        assert peak_error(found[theirs], expected[ours]) < 1e-11


def test_leads_lags_constants_and_unit_roots(french):
    equations = [
        "y = y(+1) - (1.5*pi + v - pi(+1))",
        "v = 0.5*v(-1) + e + e(+1)",
        "ahead = v(+3)",
        "behind = v(-4) + e(-2) + 7",
        "p = p(-1) + pi",
    ]
    economy = mcnk.Economy(
        "pi y v ahead behind p", {"e": 1}, {}, equations, inflation="pi", marginal_cost="y", period="month"
    )
    solution = mcnk.Model(mcnk.pricing_block(french), economy).solve()
    found = solution.irf("e", horizon=7)
    assert list(found["ahead"]) == pytest.approx(0.5 ** np.arange(3, 10), rel=1e-11)
    assert list(found["behind"]) == pytest.approx([0, 0, 1, 0, 1, 0.5, 0.25], abs=1e-11)
    with pytest.warns(mcnk.McnkWarning, match="^p: has a unit root"):
        variance = solution.moments()["variance"]
    assert variance["pi"] == pytest.approx((solution.irf("e", horizon=500)["pi"] ** 2).sum(), rel=1e-10)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("phi_pi*pi", "y*pi", "line 15.*nonlinear.*product of y and pi"),
        ("y(1) -", "log(y(1)) -", "line 13.*nonlinear"),
        ("y/2^3", "2/y", "line 15.*division by y"),
        ("rho*v", "roh*v", "line 17.*unknown name 'roh'.*Did you mean"),
        (
            "  v - rho",
            "  pi = 0;\n  v - rho",
            r"4 equations \(line 13 to line 18\) for 4 variables.*Phillips curve still",
        ),
        ("- real;", "- real", "line 13"),
        ("phi_pi*pi", "phi_pi(pi)", "line 15.*A product needs"),
        ("phi_pi*pi", "__import__('os').getcwd()*pi", "line 15.*cannot appear"),
        ("y/2^3", "y/2^3^4", "line 15.*ambiguous"),
        ("y/2^3", "y*9^(9^(9^9))", "line 15.*infinite or undefined"),
        ("y/2^3", "y/(half - half)", "line 15.*infinite or undefined"),
        ("rho = 2*half;", "rho = 2*third;", "line 7.*third has no value"),
        ("lambda = 8;", "", "lambda.*no value"),
        ("varexo e;", "varexo e; trend_var(growth_factor=2) A;", "line 4.*does not read"),
        ("varexo e;", "varexo e y;", "y is declared twice"),
        ("varexo e;", "varexo e;\n@#if", "macro"),
        ("var e = 1e-4;", "corr e, e = 0.5;", "line 19.*itself"),
        ("// mcnk: period = month", "", "needs this model's period"),
        ("= month", "= quarter", "quarterly and the block is monthly"),
    ],
)
def test_faults_are_named_with_their_line(tmp_path, french, old, new, message):
    assert old in HOST
    with pytest.raises(mcnk.InputError, match=message):
        model_of(tmp_path, french, HOST.replace(old, new)).solve()


def test_any_loss_and_any_coefficient(tmp_path, french):
    text = (
        HOST.replace("varexo e;", "varexo e u;")
        .replace("+ v;", "+ v + u*0;")
        .replace("var e = 1e-4;", "var e = 1e-4; var u; stderr 0.2;")
    )
    (tmp_path / "host.mod").write_text(text)
    economy = mcnk.read_economy(tmp_path / "host.mod", inflation="pi", marginal_cost="lambda*y + u")
    model = mcnk.Model(mcnk.pricing_block(french, "ped"), economy)
    rule = mcnk.optimal_rule(model, loss={"pi": 1, "r": 2, ("pi", "r"): -1})

    def loss(phi_pi):
        covariance = model.with_parameters(phi_pi=phi_pi).solve().covariance()
        return covariance["pi"]["pi"] + 2 * covariance["r"]["r"] - covariance["pi"]["r"]

    best = rule.coefficients["phi_pi"]
    assert loss(best) == pytest.approx(rule.loss, rel=1e-12)
    assert rule.loss < min(loss(best - 1e-3), loss(best + 1e-3))
    with pytest.raises(mcnk.InputError, match="can be negative"):
        mcnk.optimal_rule(model, loss={"pi": 1, ("pi", "r"): 5})


def test_commands_take_an_economy(cli):
    Path("host.mod").write_text(HOST)
    given = "--moments french.yaml --block ped --economy host.mod --inflation pi --marginal-cost lambda*y"
    assert cli(f"irf {given} --size 1 --json")["pi"][0] == pytest.approx(-0.49454687, rel=1e-7)
    assert cli(f"policy {given} --loss pi=1,y=1,pi*y=0.1 --free half --bounds half=0:0.4 --json")["half"] == 0
    cli(f"export {given} -o whole.tex")
    assert "period is a month" in cli(f"irf {given} --period quarter", status=2).stderr
    assert "would be lost" in cli(f"export {given} -o host.mod", status=2).stderr


def test_a_later_change_is_announced(tmp_path, french):
    with pytest.warns(mcnk.McnkWarning, match="'phi_pi ='"):
        assert model_of(tmp_path, french, f"{HOST}phi_pi = 99;").parameters["phi_pi"] == 1.5


@pytest.mark.parametrize("name", ["values.mod", "fiscal_block.mod"])
def test_a_missing_include_is_not_taken_for_the_block(tmp_path, french, name):
    with pytest.raises(mcnk.InputError, match=name):
        model_of(tmp_path, french, f'@#include "{name}"\n{HOST}')


def test_small_shocks_do_not_make_a_model_one_in_fractions(tmp_path, french):
    (tmp_path / "host.mod").write_text(HOST)
    economy = mcnk.read_economy(tmp_path / "host.mod", **TIES)
    with pytest.raises(mcnk.InputError, match="--units"):
        mcnk.Model(mcnk.pricing_block(french, "nonlinear"), economy).solve().irf("e")


def test_slips_that_would_give_plausible_numbers(cli):
    Path("host.mod").write_text(
        HOST.replace("lambda = 8;", "lambda = 8; theta = 0.75;").replace("var e = 1e-4;", "var e; stderr -1;")
    )
    given = "--moments french.yaml --economy host.mod --inflation pi --marginal-cost"
    assert "holds no variable" in cli(f"irf {given} lambda", status=2).stderr
    cli(f"irf {given} lambda*y")
    assert "theta" in cli(f"irf {given} lambda*y --set theta=0.5", status=2).stderr
    assert cli(f"irf {given} lambda*y --json")["size"] == 1
    over_host = "export --moments french.yaml --block-only --period month --inflation pi --marginal-cost y -o host.mod"
    assert "would be lost" in cli(over_host, status=2).stderr
