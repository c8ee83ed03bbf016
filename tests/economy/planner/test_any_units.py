"""The units of one variable, one equation or the loss change nothing else."""

import re

import numpy as np
import pytest

import mcnk
from mcnk.base.errors import collect_warnings
from mcnk.economy.models.model import simulator_of
from mcnk.equations.rows import first_order_rows

# Solutions differ by rounding, 1e-12 or so, and discretion's iteration stops at 1e-12 a round.
CLOSE = 1e-8
# Calvo's curve goes to QZ. The exact block's takes the quick solver, with sparse matrices once there are many sectors.
SIZES = [("calvo", 0), ("exact", 5), ("exact", 200)]
LOSS = {"p": 1.0, "y": 0.1, "r": 0.02}


def equations_with(sectors, rng):
    equations = {
        "y": f"y = {rng.uniform(0.5, 0.9)}*y(+1) + 0.1*y(-1) - (r - p(+1)) + d",
        "r": "r = 0.5*r(-1) + 0.5*phi*p",
        "u": f"u = {rng.uniform(0.3, 0.9)}*u(-1) + eu",
        "d": "d = 0.8*d(-1) + ed",
        "k": "k = 0.9*k(-1) + 0.1*y" + "".join(f" + {0.02 / sectors}*s{n}" for n in range(sectors)),
        "gdp": "gdp = 1 + y + k(-1)",
        "level": "level = level(-1) + p",
    }
    return equations | {f"s{n}": f"s{n} = {rng.uniform(0.5, 1.5)}*y" for n in range(sectors)}


def model_of(block, equations, cost="2*y - 0.3*k(-1) + u"):
    economy = mcnk.Economy(
        ["p", *equations], {"eu": 0.01, "ed": 0.002}, {"phi": 2.0}, list(equations.values()),
        inflation="p", marginal_cost=cost, period="quarter", instrument="r", rule=2,
    )  # fmt: skip
    return mcnk.Model(block, economy)


def in_units(text, name, factor):
    """Rewrite a text for a variable that is ``factor`` times as large."""
    return re.sub(rf"\b{name}\b(\([+-]1\))?", lambda found: f"({1 / factor}*{found[0]})", text)


def figures(model, loss, count):
    """The responses and stds of the first variables, by policy."""
    found = {}
    for policy in ("rule", "commitment", "discretion"):
        law = simulator_of(model if policy == "rule" else model.with_policy(policy, loss=loss)).law
        responses = law.responses(list(range(count)), horizon=12).reshape(-1, count)
        found[policy] = responses, np.sqrt(law.covariance().diagonal()[:count])
    return found


def best_phi(model, loss):
    with collect_warnings():
        rule = mcnk.optimal_rule(model, "phi", loss=loss, bounds={"phi": (1.2, 50)})
    return rule.coefficients["phi"], rule.loss


def assert_same(scaled, plain, units):
    for policy, (responses, stds) in plain.items():
        scaled_responses, scaled_stds = scaled[policy]
        assert (abs(scaled_responses / units - responses) <= CLOSE * abs(responses).max(axis=0)).all(), policy
        assert scaled_stds / units == pytest.approx(stds, rel=CLOSE, abs=0), policy


@pytest.mark.slow
@pytest.mark.parametrize("factor", [1e12, 1e-12])
@pytest.mark.parametrize(("kind", "sectors"), SIZES)
def test_one_variable_one_equation_or_the_loss(french, kind, sectors, factor):
    rng = np.random.default_rng([sectors, factor > 1])
    block, equations = mcnk.pricing_block(french, kind, "quarter"), equations_with(sectors, rng)
    names = ["p", *equations][:8]
    model = model_of(block, equations)
    plain, (phi, lowest) = figures(model, LOSS, len(names)), best_phi(model, LOSS)
    assert np.isinf(plain["rule"][1]).tolist() == [name == "level" for name in names] and 1.2 < phi < 50

    cases = [(model, {name: factor * weight for name, weight in LOSS.items()}, None, factor)]
    for name in names[1:] if sectors < 100 else rng.choice(names[1:], 1):
        rewritten = {key: in_units(text, name, factor) for key, text in equations.items()}
        loss = {key: weight / factor**2 if key == name else weight for key, weight in LOSS.items()}
        cases.append(
            (model_of(block, rewritten, in_units("2*y - 0.3*k(-1) + u", name, factor)), loss, name, 1)
        )
        both_sides = " = ".join(f"{factor}*({side})" for side in equations[name].split(" = "))
        cases.append((model_of(block, equations | {name: both_sides}), LOSS, None, 1))
    for scaled, loss, name, _ in cases:
        assert_same(figures(scaled, loss, len(names)), plain, np.where(np.equal(names, name), factor, 1))
    for position in rng.choice(len(cases), 3, replace=False):
        scaled, loss, _, on_loss = cases[position]
        found_phi, found_loss = best_phi(scaled, loss)
        assert found_phi == pytest.approx(
            phi, rel=1e-4
        )  # a minimum is flat, so it is found to a root of CLOSE
        assert found_loss / on_loss == pytest.approx(lowest, rel=CLOSE, abs=0)


NONLINEAR = """
var p y r u gdp; varexo eu; parameters beta theta;
beta = 0.99; theta = 0.75;
model;
p = beta*p(+1) + (1 - theta)*(1 - beta*theta)/theta*(2*log(y/2) + u);
{euler}*(1/y) = {euler}*(beta*(1 + r)/y(+1)/exp(p(+1)));
1 + r = exp(1.5*p)/beta;
u = 0.8*u(-1) + eu;
{account}*gdp = {account}*{currency}*y^1.5;
end;
initval; y = 1.9; r = 0.012; gdp = 3*{currency}; end;
shocks; var eu; stderr 0.01; end;
// mcnk: period = quarter
"""


@pytest.mark.slow
@pytest.mark.parametrize("factor", [1e12, 1e16, 1e-12, 1e-16])
@pytest.mark.parametrize("scaled", ["currency", "account", "euler"])
def test_a_nonlinear_host_and_its_steady_state(french, tmp_path, scaled, factor):
    found = []
    for scales in ({}, {scaled: factor}):
        path = tmp_path / f"host{len(found)}.mod"
        path.write_text(NONLINEAR.format(**{"currency": 1, "account": 1, "euler": 1} | scales))
        with collect_warnings():
            economy = mcnk.read_economy(path, inflation="p", theta="theta", instrument="r")
        model = mcnk.Model(mcnk.pricing_block(french, "exact", "quarter"), economy)
        found.append(figures(model, LOSS, count=5))
    assert_same(found[1], found[0], units=[1, 1, 1, 1, factor if scaled == "currency" else 1])


@pytest.mark.parametrize("loss", [{"p": 1, "gdp": -1e-26}, {"p": 1, ("p", "gdp"): 1e-13}])
def test_a_loss_that_can_be_negative_is_refused_in_any_units(french, loss):
    model = model_of(
        mcnk.pricing_block(french, "calvo", "quarter"), equations_with(0, np.random.default_rng(0))
    )
    with pytest.raises(mcnk.InputError, match="sum of squares"):
        model.with_policy("commitment", loss=loss)


def test_what_rounding_leaves_of_a_coefficient_is_not_a_small_unit(french):
    """In floats 1 - 0.7 - 0.3 is 6e-17, as is the sum of the trend's coefficients."""
    equations = equations_with(0, np.random.default_rng(0))
    trend = {"a": "a = 0.005 + 1.3*a(-1) - 0.3*a(-2) + eu", "w": "w = 2 + y + (phi/2 - 0.7 - 0.3)*a"}
    model = model_of(mcnk.pricing_block(french, "calvo", "quarter"), equations | trend)
    variances = simulator_of(model).law.covariance().diagonal()
    assert variances[9] == pytest.approx(variances[1], rel=CLOSE) and np.isinf(variances[8])
    _, levels = first_order_rows(model.host.system)
    assert levels["w"] == pytest.approx(2) and abs(levels["a"]) < 1


@pytest.mark.parametrize(("name", "factor"), [("r", 1e12), ("r", 1e-12), ("y", 1e-12)])
def test_commitment_at_a_floor(french, name, factor):
    block, equations = (
        mcnk.pricing_block(french, "exact", "quarter"),
        equations_with(0, np.random.default_rng(0)),
    )
    paths = []
    for size in (1, factor):
        rewritten = {key: in_units(text, name, size) for key, text in equations.items()}
        model = model_of(block, rewritten, in_units("2*y - 0.3*k(-1) + u", name, size))
        model = model.with_parameters(floor=-0.002 * (size if name == "r" else 1))
        loss = {"p": 1e-9, "y": 1e-10 / (size**2 if name == "y" else 1)}
        with collect_warnings():
            paths.append(model.with_policy("commitment", loss=loss).solve().irf("ed", -0.01))
    assert paths[0].attrs["periods_at_bound"] == paths[1].attrs["periods_at_bound"] != []
    assert paths[1]["p"][0] == pytest.approx(paths[0]["p"][0], rel=1e-4)  # the path solver's horizon differs
