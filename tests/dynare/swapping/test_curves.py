"""Which curve is found, what is taken for marginal cost, and what the check says of it."""

import math
import re
from pathlib import Path

import pytest
from editing import with_changes
from reference import DATA, peak_error

import mcnk
from mcnk.base.errors import collect_warnings

FORESIGHT, AUXILIARIES = "recursions_perfect_foresight", "recursions_through_auxiliaries"
PRODUCERS, SLIP = "producer_price_recursions", "natural_output_called_markup"
LOG_COST, LOG_OUT = "log(cost/steady_state(cost))", "2*log(out/steady_state(out))"
SUM_IN_ROTEMBERG = ("elast*M", "elast*(0.5*M + 0.5*(C^2 + 0.5*C))")


@pytest.fixture
def host(tmp_path):
    """Copy a case, with some changes to its text."""

    def copy(name, *changes):
        text = (DATA / "cases" / "hosts" / f"{name}.mod").read_text().replace("irf=12", "irf=12, nograph")
        text = with_changes(text, changes)
        (tmp_path / "host.mod").write_text(text)
        return tmp_path / "host.mod"

    return copy


@pytest.fixture
def swap(french):
    """Return the first curve that was found, with the warnings and the whole result."""

    def run(path, inflation="dp", theta="stick", calibration=french, output=None, **options):
        with collect_warnings() as warnings:
            result = mcnk.swap(
                path, calibration, output, inflation=inflation, theta=theta, period="quarter", **options
            )
        return {**result.curves[0], "warnings": " ".join(warnings), "result": result}

    return run


def calvo(theta):
    return mcnk.calibrate(mcnk.Parameters(-4 * math.log(theta), None, None, 0))


# Finding


@pytest.mark.slow
@pytest.mark.parametrize("theta", ["stick", 0.75])
@pytest.mark.parametrize(
    ("name", "changes", "inflation", "cost"),
    [
        (PRODUCERS, [], "dprod", f"{LOG_COST} - log(rel/steady_state(rel))"),
        (AUXILIARIES, [], "dp", LOG_OUT),
        (AUXILIARIES, [("dp^elast*num", "num/inverse^elast")], "dp", LOG_OUT),
        (
            AUXILIARIES,
            [
                ("_next(+1)", "_next"),
                ("dp^elast*num", "dp(+1)^elast*num(+1)"),
                ("dp^(elast - 1)*den", "dp(+1)^(elast - 1)*den(+1)"),
            ],
            "dp",
            LOG_OUT,
        ),
        ("plain", [("var p", "var next p"), ("p = disc*p(+1)", "next = p(+1); p = disc*next")], "p", "2*gap"),
        ("slope_typed_as_number", [], "dp", "2*(gap - steady_state(gap))"),
    ],
)
def test_helpers_are_eliminated(host, swap, name, changes, inflation, cost, theta):
    found = swap(host(name, *changes), inflation, theta)
    assert found["marginal_cost"] == cost
    assert (found["beta"], found["indexation"]) == pytest.approx((0.99, 0), abs=1e-10)
    can_be_checked = theta == "stick" and name != "slope_typed_as_number"
    assert found["check"] == ("passed" if can_be_checked else "not possible")


@pytest.mark.parametrize(
    ("name", "inflation", "thetas", "shock"),
    [
        (AUXILIARIES, ["dp"], {"stick": 0.75}, "e_rate"),
        (PRODUCERS, ["dprod"], {"stick": 0.75}, "e_imp"),
        ("two_producers", ["prod_a", "prod_b"], {"stick_a": 0.75, "stick_b": 0.65}, "e_a"),
    ],
)
def test_calvo_at_another_theta_is_the_host_at_that_theta_in_dynare(
    host, swap, dynare, tmp_path, name, inflation, thetas, shock
):
    found = swap(host(name), inflation, list(thetas), calvo(0.5), tmp_path / "new.mod", block="calvo")
    assert {curve["check"] for curve in found["result"].curves} == {"passed"}
    ours = dynare(tmp_path / "new.mod")["irfs"]
    theirs = dynare(host(name, *((f"{k} = {v};", f"{k} = 0.5;") for k, v in thetas.items())))["irfs"]
    for variable in inflation:  # both are Dynare's, so only rounding parts them
        assert peak_error(ours[f"{variable}_{shock}"], theirs[f"{variable}_{shock}"]) < 1e-8


def test_a_shared_theta_passes_the_check_where_dispersion_feeds_the_economy(host, swap):
    """Dispersion must take the other theta along with the reset price, or it would move at first order."""
    dispersion = "spread = (1 - stick_a)*(reset_a/rel_a)^(-elast) + stick_a*prod_a^elast*spread(-1);"
    path = host(
        "two_producers",
        ("stick_b = 0.65;", ""),
        ("stick_a stick_b", "stick_a"),
        ("k_b", "k_a"),
        ("var cpi_a", "var spread cpi_a"),
        ("cons_a*out_a;", f"cons_a*out_a*spread; {dispersion}"),
        ("cpi_a = 1;", "spread = 1; cpi_a = 1;"),
    )
    assert swap(path, "prod_a", "stick_a")["check"] == "passed"


def test_one_theta_for_two_countries_leaves_each_its_own_curve(host, swap):
    path = host("two_producers", ("stick_b = 0.65;", ""), ("stick_a stick_b", "stick_a"), ("k_b", "k_a"))
    found = swap(path, "prod_b", "stick_a")
    assert found["equation"].startswith("num_b") and found["check"] == "passed"
    assert "stick_a" in found["warnings"]


@pytest.mark.parametrize("theta", ["stick", 0.75])
def test_under_a_trend_the_discount_factor_is_no_helper(host, swap, theta):
    """Eliminating it through the revenue recursion would leave a curve too, with that recursion's sum for a cost."""
    changes = [
        ("var C", "var L C"),
        ("C/C(+1);", "L(+1)/L; L = 1/C;"),
        ("disc*stick*P(+1)", "disc*stick*L(+1)/L*P(+1)"),
        ("C = sqrt(M);", "C = sqrt(M); L = 1/C;"),
    ]
    found = swap(host("recursive_trend", *changes), "P", theta)
    assert found["marginal_cost"] == "log(M/steady_state(M))"
    assert found["beta"] == pytest.approx(0.99, abs=1e-9)


def test_a_typed_slope_is_the_curve_that_the_number_gives(host, swap):
    named, number = (swap(host("slope_typed_as_number"), theta=theta) for theta in ("stick", 0.75))
    assert named["result"].peaks == number["result"].peaks and "theta = " in named["warnings"]


@pytest.mark.parametrize(
    ("name", "changes", "inflation", "theta", "message"),
    [
        ("lead_vanishes_when_linearised", [], "dp", 0.75, r"dp\(\+1\).* line 7"),
        ("slope_typed_as_number", [], "gap", "stick", r"stick.*gap\(\+1\)"),
        ("two_producers", [], "cpi_a", "stick_a", "prod_a.*--inflation"),
        ("two_producers", [], "prod_a", "stick_b", "prod_a"),
        (  # prices that are set a period ahead
            "plain",
            [
                ("var p", "var set p"),
                ("p = disc*p(+1)", "p = set(-1); set = disc*p(+2)"),
                ("2*gap", "gap(+1)"),
            ],
            "p",
            "stick",
            "set a period ahead",
        ),
    ],
)
def test_what_is_no_curve_is_refused(host, swap, name, changes, inflation, theta, message):
    with pytest.raises(mcnk.InputError, match=message):
        swap(host(name, *changes), inflation, theta)


@pytest.mark.parametrize(
    ("name", "theta", "declared", "definition", "message"),
    [
        ("plain", None, "seen", "seen = 4*p;", "4 times.* p,"),
        ("plain", "stick", "seen", "seen = 4*p;", "4 times.* p,.*--inflation p"),
        ("plain", 0.75, "seen year", "seen = 100*year + 2; year = 4*p;", "400 times.* p,"),
        (FORESIGHT, "stick", "seen", "seen = 400*log(dp);", "400 times.* dp,"),
        (FORESIGHT, "stick", "seen", "seen = dp^4;", "4 times.* dp,"),
    ],
)
def test_a_multiple_of_inflation_is_refused(host, swap, name, declared, definition, message, theta):
    path = with_definition(host(name), declared, definition)
    with pytest.raises(mcnk.InputError, match=message):
        swap(path, "seen", theta)


def test_an_annualised_change_in_the_price_level_is_refused(tmp_path, swap):
    path = tmp_path / "host.mod"
    path.write_text((DATA / "hosts" / "price_level.mod").read_text().replace("infl = p", "infl/4 = p"))
    with pytest.raises(mcnk.InputError, match=r"4 times.*change in p,"):
        swap(path, "infl")


@pytest.mark.parametrize(
    ("changes", "definition"),
    [([], "seen = p + 0.5;"), ([("*2*gap", "*8*gap"), ("r - p(+1)", "r - p(+1)/4")], "seen = p/4;")],
)
def test_the_periods_own_rate_may_be_defined_from_another(host, swap, changes, definition):
    found = swap(with_definition(host("plain", *changes), "seen", definition), "seen")
    assert (found["marginal_cost"].split("*")[0], found["check"]) == ("2", "passed")


def with_definition(path, declared, definition):
    """Add some variables to a host, and leave its steady state to be searched for."""
    text = re.sub(r"(?m)^model(\(linear\))?;", rf"var {declared};\n\g<0>\n{definition}", path.read_text())
    path.write_text(text.replace("steady_state_model;", "initval;"))
    return path


# Marginal cost beyond first order


def test_under_perfect_foresight_the_path_is_that_with_marginal_cost_named(host, swap, dynare, tmp_path):
    """A first-order marginal cost finds no path for this shock. The last file writes the same cost into the flow,
    as a sum, behind a shorthand and with the shock in it."""
    large = ("values 0.01", "values 0.03")
    cost = "(elast - 1)/elast*(0.5*(out/tech(-1)^0.9/exp(e_tech))^6 + 0.5*(out/tech)^6)"
    in_flow = ("num = cost +", f"# flow = {cost};\nnum = flow +")
    paths = []
    for changes, options in (([large], {"marginal_cost": "cost"}), ([large], {}), ([large, in_flow], {})):
        swap(host(FORESIGHT, *changes), output=tmp_path / "new.mod", **options)
        result = dynare(tmp_path / "new.mod")
        assert result["deterministic_simulation"]["status"]
        paths.append(result["endo_simul"][0] - 1)
    assert max(peak_error(path, paths[0]) for path in paths[1:]) < 1e-8  # the same equations, rearranged


@pytest.mark.parametrize(
    ("name", "change", "cost"),
    [
        (FORESIGHT, ("num = cost +", "num = cost/out +"), f"{LOG_COST} - log(out/steady_state(out))"),
        (
            FORESIGHT,
            ("num = cost +", "num = cost + 0.1*(out - 1) +"),
            "log((cost + 0.1*(out - 1))/(steady_state(cost) + 0.1*(steady_state(out) - 1)))",
        ),
        (FORESIGHT, ("*num/den", "*num/den*tech^2"), None),
        ("second_order", ("elast*M", "elast*M*exp(v)"), "log(M/steady_state(M)) + (v - steady_state(v))"),
        ("second_order", ("elast*M", "elast*M^2/steady_state(M)"), "2*log(M/steady_state(M))"),
    ],
)
def test_the_shape_of_marginal_cost_is_the_hosts(host, swap, name, change, cost):
    names = ("dp", "stick") if name == FORESIGHT else ("P", 0.75)
    if cost is None:  # a markup in the reset price acts as a cost that is paid in advance, so it has a lead
        with pytest.raises(mcnk.InputError, match=r"first order.*--marginal-cost"):
            swap(host(name, change), *names)
    else:
        assert swap(host(name, change), *names)["marginal_cost"] == cost


def test_the_hosts_own_marginal_cost_follows_its_parameters(host, french):
    """The weight on out is zero at the file's values."""

    def response(path, **values):
        economy = mcnk.read_economy(path, inflation="dp", theta="stick", period="quarter")
        model = mcnk.Model(mcnk.pricing_block(french, "exact", "quarter"), economy)
        return model.with_parameters(**values).solve().irf("e_tech", size=0.001)["dp"]

    changes = [("stick elast;", "stick elast power;"), ("num = cost +", "num = cost*out^power +")]
    moved = response(host(FORESIGHT, *changes, ("elast = 10;", "elast = 10; power = 0;")), power=0.5)
    typed = response(host(FORESIGHT, *changes, ("elast = 10;", "elast = 10; power = 0.5;")))
    assert peak_error(moved, typed) < 1e-10


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("stoch_simul(order=3);", "to order 3"),
        ("stoch_simul(irf=0);", "default order"),
        ("stoch_simul(order=1); stoch_simul(ORDER = 2);", "to order 2"),
        ("perfect_foresight_setup(periods=9); perfect_foresight_solver;", "perfect_foresight_solver at line"),
        ("simul(periods=9);", "simul at line"),
        ("extended_path(periods=9);", "extended_path at line"),
        ("stoch_simul(order=1); stoch_simul(irf=0);", None),
        ("options_.order = 1;\nstoch_simul;", None),
        ("perfect_foresight_setup(periods=9); perfect_foresight_solver(linear_approximation);", None),
    ],
)
def test_a_first_order_cost_is_refused_past_first_order(host, swap, command, words):
    path = host("second_order", SUM_IN_ROTEMBERG, ("stoch_simul(order=2, irf=0, noprint);", command))
    if words is None:
        assert "steady_state" not in swap(path, "P", 0.75, block="ped")["marginal_cost"]
        return
    with pytest.raises(mcnk.InputError, match=f"{words}.*--marginal-cost"):
        swap(path, "P", 0.75, block="ped")
    assert swap(path, "P", 0.75, block="ped", marginal_cost="M")["marginal_cost"] == "log(M/steady_state(M))"


def test_the_nonlinear_block_needs_more_than_a_first_order_cost(host, swap, tmp_path):
    path = host("second_order", SUM_IN_ROTEMBERG, ("order=2", "order=1"))
    with pytest.raises(mcnk.InputError, match="--marginal-cost NAME"):
        swap(path, "P", 0.75, output=tmp_path / "new.mod", block="nonlinear")


@pytest.mark.parametrize("cost", ["M*(0.5 + 0.5*P^2)^(1/(elast - 1))", "local"])
def test_dynare_keeps_the_steady_state_of_a_longer_marginal_cost(host, swap, dynare, tmp_path, cost):
    """It would misplace the brackets if all of the expression stood in one steady_state()."""
    local = ("\nmodel;\n", "\nmodel;\n# local = M*(0.5 + 0.5*P^2)^(1/(elast - 1));\n")
    path = host("second_order", local, ("stoch_simul(order=2, irf=0, noprint);", "steady;"))
    swap(path, "P", 0.75, output=tmp_path / "copy_of_host.mod", block="ped", marginal_cost=cost)
    theirs = dynare(tmp_path / "copy_of_host.mod")
    assert theirs["steady_state"][theirs["names"].index("M")] == pytest.approx(5 / 6, rel=1e-12)


def test_ramsey_policy_gets_no_static_equation(host, swap, tmp_path):
    """Dynare refuses the two together."""
    ramsey = "planner_objective (P - 1)^2 + (M - 5/6)^2; ramsey_model(planner_discount=0.99); stoch_simul"
    path = host("second_order", ("R = P^1.5/disc*exp(v);", ""), ("stoch_simul", ramsey))
    swap(path, "P", 0.75, output=tmp_path / "new.mod")
    text = Path(tmp_path / "new.mod").read_text()
    assert "log(M/steady_state(M))" in text and "[static" not in text


# The check and its warnings


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "changes", "inflation", "theta", "cause"),
    [
        ("check_passes_on_no_curve", [], "tech", "share", "tech follows its own past and a shock"),
        (SLIP, [], "dp", "stick", "The slope is not Calvo's for stick"),
        (PRODUCERS, [], "dcpi", "stick", "not the sticky ones.*Try --inflation dprod$"),
        (PRODUCERS, [], "dcpi", 0.75, "not the sticky ones"),
        (
            "plain",
            [("(1-stick)*(1-disc*stick)/stick", "stick*(1-disc*(1-stick))/(1-stick)")],
            "p",
            "stick",
            "chance of a price change",
        ),
        (
            "plain",
            [("p = disc*p(+1)", "(stick + 0.3)*p = disc*stick*p(+1) + 0.3*p(-1)")],
            "p",
            "stick",
            "not Calvo's for stick",
        ),
        ("plain", [("2*gap", "2*gap + 0.1*stick^2*r")], "p", "stick", "a term of the curve that stick moves"),
    ],
)
def test_a_failure_names_its_cause(host, swap, name, changes, inflation, theta, cause):
    found = swap(host(name, *changes), inflation, theta, force=True)
    assert found["check"] == "failed" and re.search(cause, found["check_details"])
    assert found["check_details"] in found["warnings"] and "markup shock" not in found["warnings"]


def test_the_right_names_pass_where_the_wrong_ones_fail(host, swap):
    found = swap(host("check_passes_on_no_curve"))
    assert (found["check"], found["warnings"]) == ("passed", "")


def test_the_check_does_not_pass_without_responses(host, swap):
    idle = swap(host("inflation_never_moves"))
    assert idle["check"] == "not possible" and "shock" in idle["warnings"] and " dp " in idle["warnings"]
    assert idle["result"].closest_theta is None
    only_markup = swap(
        host("markup_shock", ("varexo e ec", "varexo ec"), (" + e;", ";"), ("var e;", "var ec;")), "p"
    )
    assert only_markup["check"] == "passed" and "no shock moves" not in only_markup["warnings"]
    assert swap(host("recursive_trend"), "P")["check"] == "not possible"


@pytest.mark.parametrize("back", ["0.45", "0.6"])
def test_a_hybrid_curve_is_named_and_its_cost_push_shock_is_no_cost(host, swap, back):
    found = swap(host("hybrid_weights_sum_to_one", ("0.45", back)), theta=0.75)
    assert "hybrid" in found["warnings"] and "e_push" not in found["marginal_cost"]
