"""A curve's terms are marginal cost, markup shocks, or what prices follow; and the check compares every shock."""

import numpy as np
import pytest
from editing import with_changes
from reference import DATA, peak_error

import mcnk
from mcnk.base.errors import collect_warnings
from mcnk.dynare.reading.mod_file import read_mod
from mcnk.dynare.swapping.checking.comparing import check_swap, with_blocks
from mcnk.dynare.swapping.finding.linearised import Linearised
from mcnk.dynare.swapping.tying.curves import CurveOptions, find_curves
from mcnk.economy.hosts.cost_paths import closest_calvo_slope

NAMES = {"inflation": "pi", "theta": "theta"}
HOST = """// mcnk: period = quarter
var pi y i u aim; varexo e_i e_u e_aim;
parameters beta theta kappa;
beta = 0.99; theta = 0.75; kappa = (1 - theta)*(1 - beta*theta)/theta;
model(linear);
pi = beta*pi(+1) + kappa*2*y + u;
y = y(+1) - (i - pi(+1));
i = aim + 1.5*(pi - aim) + e_i;
u = 0.6*u(-1) + e_u;
aim = 0.9*aim(-1) + e_aim;
end;
shocks; var e_i; stderr 1; var e_u; stderr 1; var e_aim; stderr 1; end;
"""
TARGET = ("pi = beta*pi(+1)", "pi - aim = beta*(pi(+1) - aim(+1))")
pytestmark = pytest.mark.usefixtures("quiet")


@pytest.fixture
def quiet():
    with collect_warnings():
        yield


@pytest.fixture
def host(tmp_path):
    """Write HOST, or one of the cases, with some changes."""

    def write(*changes, case=None):
        text = (DATA / "cases" / "curves" / f"{case}.mod").read_text() if case else HOST
        (tmp_path / "host.mod").write_text(with_changes(text, changes))
        return tmp_path / "host.mod"

    return write


@pytest.fixture(scope="module")
def block(french):
    return mcnk.pricing_block(french, "exact", "quarter")


def irf(block, path, shock, **options):
    return mcnk.Model(block, mcnk.read_economy(path, **options)).solve().irf(shock, horizon=40)


def curve_of(path, theta="theta", cost=None, inflation="pi"):
    file = read_mod(path, also=[str(theta)])
    model = Linearised(file.system)
    return model, find_curves(file, model, [CurveOptions(inflation, str(theta), None, cost)])[0]


CASES = [
    ("moving_target", "e_target", {}, {"pi": [0.8875], "y": [0.1803]}),
    ("named_indexation", "e_i", NAMES, {"pi": [-0.6386, -0.4150], "y": [-0.7247]}),
    ("stock_given_cost", "e_k", NAMES | {"marginal_cost": "2*y - 0.5*k"}, {"pi": [-0.005578, -0.09657]}),
    ("output_in_currency", "eu", {}, {}),
    ("rule_of_thumb", "e_u", NAMES | {"marginal_cost": "mc"}, {}),
    ("growth_discount", "e_i", {}, {}),
]


@pytest.mark.slow
@pytest.mark.parametrize(("case", "shock", "options", "right"), CASES)
def test_the_cases_give_the_right_values(host, block, french, case, shock, options, right):
    path = host(case=case)
    check = mcnk.swap(path, french, **options).curves[0]["check"]
    assert check == ("not possible" if case == "rule_of_thumb" else "passed")
    found = irf(block, path, shock, **options)
    assert abs(found["pi"]).max() > 1e-4
    for name, values in right.items():  # which were worked out apart, to four digits
        assert list(found[name])[: len(values)] == pytest.approx(values, rel=3e-4)


@pytest.mark.parametrize(("case", "shock", "options", "right"), CASES)
def test_dynare_gives_the_same_for_the_copy(host, block, french, dynare, case, shock, options, right):
    path = host(case=case)
    path.write_text(path.read_text().replace("irf=0", "irf=20, nograph"))
    mcnk.swap(path, french, path.with_name("copy.mod"), **options)
    theirs = dynare(path.with_name("copy.mod"))["irfs"][f"pi_{shock}"]
    assert peak_error(irf(block, path, shock, **options)["pi"][:20], theirs) < 1e-8  # rounding


def test_a_slope_with_its_own_discount_factor_gives_nearly_the_cost_as_written(host):
    weight, name = curve_of(host(case="growth_discount"))[1].marginal_cost.split("*")
    assert name == "y" and float(weight) == pytest.approx(
        2 * (1 - 0.997 * 0.75) / (1 - 0.997 * 0.9988 * 0.75), 1e-5
    )


def test_two_owners_are_refused_by_their_discount_factors(host, french):
    with pytest.raises(mcnk.InputError, match=r"0\.998 and 0\.992"):
        mcnk.swap(host(case="two_owners"), french, **NAMES)


@pytest.mark.parametrize("theta", ["theta", 0.9])
def test_a_lasting_change_in_a_fully_indexed_target_moves_no_output_in_the_long_run(host, block, theta):
    found = irf(block, host(case="moving_target"), "e_target", inflation="pi", theta=theta)
    assert (found["pi"].iloc[-1], found["y"].iloc[-1]) == pytest.approx((1, 0), abs=1e-9)


@pytest.mark.parametrize("options", [NAMES, NAMES | {"theta": 0.75}, NAMES | {"marginal_cost": "2*y"}])
def test_a_markup_shock_is_a_cost_of_its_size_over_the_blocks_slope(host, block, options):
    # The block as a model has it, at the host's discount factor.
    block = mcnk.Model(block, mcnk.read_economy(host(), **NAMES)).block
    found = irf(block, host(), "e_u", **options)
    as_cost = host(("kappa*2*y + u", f"kappa*(2*y + u/{closest_calvo_slope(block)!r})"))
    assert peak_error(found["pi"], irf(block, as_cost, "e_u", **NAMES)["pi"]) < 1e-8


@pytest.mark.parametrize("theta", ["theta", 0.75])
@pytest.mark.parametrize(
    ("changes", "cost", "markup", "inflation"),
    [
        ([], "2*y", "u", "pi"),
        ([("+ u;", "+ 0.3*u - 0.1*e_u;")], "2*y", "0.3*u - 0.1*e_u", "pi"),
        ([("kappa*2*y + u", "kappa*(2*y + u)")], "2*y + u", "", "pi"),
        ([("var pi", "var seen pi"), ("\nu =", "\nseen = u + pi; u =")], "2*y", "u", "pi"),
        ([("+ e_u;", "+ e_u + 0.1*aim(-1);")], "2*y", "u", "pi"),
        ([TARGET], "2*y", "u", "pi - aim"),
        (
            [("pi = beta*pi(+1)", "pi - 0.3*pi(-1) - 0.2*pi(-2) = beta*(pi(+1) - 0.3*pi - 0.2*pi(-1))")],
            "2*y",
            "u",
            "pi - 0.3*pi(-1) - 0.2*pi(-2)",
        ),
    ],
)
def test_each_term_has_its_role(host, theta, changes, cost, markup, inflation):
    model, curve = curve_of(host(*changes), theta)
    assert check_swap(model, curve, "quarter").status == ("passed" if theta == "theta" else "not possible")
    assert (curve.marginal_cost, curve.markup, curve.own_inflation) == (cost, markup, inflation)


@pytest.mark.parametrize(
    ("changes", "cost", "markup", "inflation"),
    [
        ([("+ e_i", "+ e_i + u")], "2*y", "", f"pi - {1 / (1 - 0.99 * 0.6):.6g}*u"),
        ([("2*y + u;", "(2*y + i) + u + 0.02*y;")], "2*y + i", "u", "pi - z, where z = beta*z(+1) + 0.02*y"),
        ([("var pi", "var c pi"), ("kappa*2*y + u;", "kappa*c; c = 2*y + u/kappa;")], "2*y", "u", "pi"),
        ([("var pi", "var c pi"), ("kappa*2*y + u;", "c; c = kappa*2*y + u;")], "2*y", "u", "pi"),
    ],
)
def test_a_named_theta_shows_more_roles(host, changes, cost, markup, inflation):
    model, curve = curve_of(host(*changes))
    assert (curve.marginal_cost, curve.markup, curve.own_inflation) == (cost, markup, inflation)
    assert check_swap(model, curve, "quarter").status == "passed"


def test_a_target_is_followed_even_where_beta_is_one(host):
    model, curve = curve_of(host(TARGET, ("beta = 0.99", "beta = 1")))
    assert check_swap(model, curve, "quarter").status == "passed"


RECURSIONS = """// mcnk: period = quarter
var pi y r costs revenue reset aim named; varexo e_i e_aim; parameters beta theta eps;
beta = 0.99; theta = 0.75; eps = 6;
model;
named = pi(-1)^0.3*aim^0.7/{drift};
1/y = beta*r/(pi(+1)*y(+1));
costs = y^2 + beta*theta*(pi(+1)/({ahead}))^eps*costs(+1);
revenue = 1 + beta*theta*(pi(+1)/({ahead}))^(eps - 1)*revenue(+1);
reset = costs/revenue;
1 = theta*(pi/({now}))^(eps - 1) + (1 - theta)*reset^(1 - eps);
aim = aim(-1)^0.9*exp(e_aim);
r = aim*(pi/aim)^2/beta*exp(e_i);
end;
steady_state_model;
aim = 1; pi = 1; r = 1/beta; named = 1/{drift};
reset = ((1 - theta*{drift}^(eps - 1))/(1 - theta))^(1/(1 - eps));
revenue = 1/(1 - beta*theta*{drift}^(eps - 1)); costs = reset*revenue; y = sqrt(costs*(1 - beta*theta*{drift}^eps));
end;
shocks; var e_i; stderr 0.001; var e_aim; stderr 0.001; end;
"""


@pytest.mark.parametrize("drift", [1, 1.004])
def test_recursions_follow_an_index_with_or_without_a_name_or_a_trend(tmp_path, block, drift):
    """The rule and the index move with the target one for one, so it acts as in the linear curve."""
    written_out = {"now": f"pi(-1)^0.3*aim^0.7/{drift}", "ahead": f"pi^0.3*aim(+1)^0.7/{drift}"}
    linear = with_changes(
        HOST,
        [
            ("pi = beta*pi(+1)", "pi - 0.3*pi(-1) - 0.7*aim = beta*(pi(+1) - 0.3*pi - 0.7*aim(+1))"),
            ("1.5*", "2*"),
        ],
    )
    found = []
    for text in (
        linear.replace("e_aim; stderr 1", "e_aim; stderr 0.001"),
        RECURSIONS.format(drift=drift, **written_out),
        RECURSIONS.format(drift=drift, now="named", ahead="named(+1)"),
    ):
        (tmp_path / "host.mod").write_text(text)
        found.append(irf(block, tmp_path / "host.mod", "e_aim", **NAMES)["pi"])
    assert max(peak_error(path, found[0]) for path in found[1:]) < 1e-8


@pytest.mark.parametrize("law", ["e_aim", "0.1*pi + e_aim", "0.1*pi(-1) + e_aim"])
def test_a_target_does_not_pass_for_inflation(host, law):
    path = host(TARGET, ("+ e_aim;", f"+ {law};"))
    checks = [check_swap(*curve_of(path, inflation=name), "quarter").status for name in ("pi", "aim")]
    assert checks == ["passed", "failed"]


@pytest.mark.parametrize("theta", ["theta", 0.75])
@pytest.mark.parametrize("elsewhere", ["e_i", "e_i + theta*y"])
@pytest.mark.parametrize(
    ("field", "slip", "shock"),
    [("markup", "1.01*({})", "e_u"), ("markup", "", "e_u"), ("inflation", "{} + 0.001*aim", "e_aim")],
)
def test_the_check_fails_on_a_copy_that_is_wrong_for_one_shock(host, theta, elsewhere, field, slip, shock):
    model, curve = curve_of(host(TARGET, ("+ e_i;", f"+ {elsewhere};")), theta)
    tie = curve.tie._replace(**{field: slip.format(getattr(curve.tie, field))})
    if field == "inflation":  # a cost that is backed out of inflation would hide part of the slip
        tie = tie._replace(marginal_cost="2*y")
    right, wrong = (
        check_swap(model, curve, "quarter", lambda block, c=c: with_blocks(model.system, [c], [block]))
        for c in (curve, curve._replace(tie=tie))
    )
    assert right.status == ("passed" if theta == "theta" else "not possible")
    assert wrong.status == "failed" and shock in wrong.explanation


@pytest.mark.parametrize("unit", ["1e-9", "1e8", "1e13"])
def test_no_variables_units_blunt_the_check(host, unit):
    path = host(("1e8", unit), case="output_in_currency")
    assert check_swap(*curve_of(path), "quarter").status == "passed"
    assert check_swap(*curve_of(path, cost="2*y"), "quarter").status == "failed"  # which leaves u out


# Other ways to write the same economy


def rewritten(random):
    """Return a host with a stock, a markup shock, a target and indexation, and each variable's response per unit of
    its plain form's. ``random`` chooses how it is written; None gives the plain form."""

    def sometimes(share=0.4):
        return random is not None and random.random() < share

    names, equations, local = ["pi", "y", "k", "i", "u", "aim"], [], []
    is_linear, is_predetermined = not sometimes(0.5), sometimes()
    levels = {}
    if not is_linear:
        levels = {
            name: level for name, level in (("pi", 1), ("y", 2.5), ("k", 30), ("u", 1)) if sometimes(0.6)
        }

    def at(name, shift=0):
        shift += name == "k" and is_predetermined
        dated = f"{name}({shift:+d})" if shift else name
        return f"log({dated}/{levels[name]})" if name in levels else dated

    def maybe_named(name, text, share=0.3):
        if sometimes(share):
            names.append(name)
            equations.append((name, text))
        elif sometimes(0.2) and "(+" not in text:
            local.append(f"# {name} = {text};")
        else:
            return f"({text})"
        return name

    slope = "kappa" if sometimes() else "(1 - theta)*(1 - beta*theta)/theta"
    cost = maybe_named("cost", f"2*{at('y')} - 0.5*{at('k', -1)}")
    markup = maybe_named("markup", at("u"))
    push = maybe_named(
        "push", f"{slope}*({cost} + {markup}/({slope}))" if sometimes() else f"{slope}*{cost} + {markup}"
    )
    expected = maybe_named("expected", at("pi", 1), share=0.2)
    index = maybe_named("index", f"iota*{at('pi', -1)} + (1 - iota)*aim", share=0)
    equations += [
        (f"{at('pi')} - {index}", f"beta*({expected} - iota*{at('pi')} - (1 - iota)*aim(+1)) + {push}"),
        (at("y"), f"{at('y', 1)} - (i - {at('pi', 1)})"),
        (at("k"), f"0.5*{at('k', -1)} + 0.2*{at('y')} + e_k"),
        ("i", f"aim + 1.5*({at('pi')} - aim) + e_i"),
        (at("u"), f"0.6*{at('u', -1)} + e_u"),
        ("aim", "0.9*aim(-1) + e_aim"),
    ]
    lines = []
    for left, right in equations:
        factor = f"({random.choice([-1, 1]) * 10 ** random.uniform(-3, 3):.4g})" if sometimes() else "1"
        lines.append(
            f"{factor}*({left} - ({right}));" if sometimes() else f"{factor}*({right}) = {factor}*({left});"
        )
    if random is not None:
        random.shuffle(lines)
        random.shuffle(names)
    steady = " ".join(f"{name} = {levels.get(name, 0)};" for name in names)
    text = [
        "// mcnk: period = quarter",
        f"var {' '.join(names)}; varexo e_i e_k e_u e_aim; parameters beta theta iota kappa;",
        "predetermined_variables k;" if is_predetermined else "",
        "beta = 0.99; theta = 0.75; iota = 0.3; kappa = (1 - theta)*(1 - beta*theta)/theta;",
        "model(linear);" if is_linear else "model;",
        *local,
        *lines,
        f"end; steady_state_model; {steady} end;",
        "shocks; var e_i = 1e-6; var e_k = 1e-6; var e_u = 1e-6; var e_aim = 1e-6; end;",
    ]
    return "\n".join(text), levels


@pytest.mark.slow
def test_rewriting_a_host_changes_no_swapped_response(tmp_path, block):
    def swapped(random):
        text, levels = rewritten(random)
        (tmp_path / "host.mod").write_text(text)
        solution = mcnk.Model(block, mcnk.read_economy(tmp_path / "host.mod", **NAMES)).solve()
        frames = [solution.irf(shock, horizon=20) for shock in ("e_i", "e_k", "e_u", "e_aim")]
        return text, [frame[name] / levels.get(name, 1) for frame in frames for name in ("pi", "y", "fpa")]

    _, plain = swapped(None)
    seeds, refused = range(40), 0
    for seed in seeds:
        try:
            text, found = swapped(np.random.default_rng(seed))
        except mcnk.McnkError:
            refused += 1
        else:
            assert max(map(peak_error, found, plain)) < 1e-8, text
    assert refused <= len(seeds) / 5


@pytest.mark.parametrize("drift", [1, 1.004])
def test_dynare_follows_a_named_index_in_the_recursions(tmp_path, block, french, dynare, drift):
    path, text = tmp_path / "host.mod", RECURSIONS.format(drift=drift, now="named", ahead="named(+1)")
    path.write_text(f"{text}steady; stoch_simul(order=1, irf=20, nograph);")
    mcnk.swap(path, french, tmp_path / "copy.mod", **NAMES)
    theirs = dynare(tmp_path / "copy.mod")["irfs"]["pi_e_aim"]
    assert peak_error(irf(block, path, "e_aim", **NAMES)["pi"][:20], theirs) < 1e-8  # rounding
