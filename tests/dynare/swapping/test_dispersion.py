"""The host's price dispersion follows the block's, however it is written; and nothing else of Calvo stays at work."""

import math
import re

import numpy as np
import pytest
from editing import with_changes
from reference import DATA, peak_error

import mcnk
from mcnk.base.errors import InputError
from mcnk.dynare.swapping.checking.dispersion import _solve

pytestmark = pytest.mark.filterwarnings("ignore")

TEXT = (DATA / "cases" / "curves" / "dispersion_under_trend.mod").read_text()
LAW = "s = (1 - theta)*reset^(-eps) + theta*Pi^eps*s(-1);"
STEADY = "  ly = log(y); lpi"
FIRMS = mcnk.Parameters(1.15, 0.0036, 0.165, math.log(1.06))


def written_as(level, steady):
    """Return the changes that put a variable d, with the dispersion ``level``, in the place of s."""
    law = f"{level} = (1 - theta)*reset^(-eps) + theta*Pi^eps*({level.replace('d', 'd(-1)')}); s = {level};"
    return [(LAW, law), ("var y", "var d y"), (STEADY, f"d = {steady};{STEADY}")]


@pytest.fixture
def host(tmp_path):
    def write(*changes):
        (tmp_path / "host.mod").write_text(with_changes(TEXT, changes))
        return tmp_path / "host.mod"

    return write


def model_of(path, kind="exact", **options):
    block = mcnk.pricing_block(mcnk.calibrate(FIRMS), kind, "quarter")
    return mcnk.Model(block, mcnk.read_economy(path, **{"inflation": "Pi", "theta": "theta"} | options))


def tightening(path, kind="exact", **options):
    return model_of(path, kind, **options).solve().irf("e_v", horizon=12)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["exact", "nonlinear", "ped"])
def test_a_tightening_lowers_output_whatever_the_old_theta(host, kind):
    found = tightening(host(), kind)
    assert found["ly"][0] < 0 and found["ly"].sum() < 0
    # In logs this host's other equations hold no steady state, so only rounding is left.
    assert peak_error(tightening(host(("theta = 0.75", "theta = 0.6")), kind)["ly"], found["ly"]) < 1e-8


@pytest.mark.parametrize("kind", ["exact", "nonlinear"])
def test_dynare_finds_the_same_in_the_copy(host, dynare, tmp_path, kind):
    mcnk.swap(host(), mcnk.calibrate(FIRMS), tmp_path / "new.mod", block=kind)
    run = dynare(tmp_path / "new.mod")
    small = model_of(host(), kind).solve().irf("e_v", horizon=12, size=0.0025e-3)["ly"]
    # mcnk solves the nonlinear block in full, which is 2% from Dynare's first order at a thousand times this size.
    assert peak_error(run["irfs"]["ly_e_v"], 1e3 * small) < (1e-4 if kind == "nonlinear" else 1e-8)
    steady = dict(zip(run["names"], run["dr"]["ys"], strict=True))
    assert steady["mcnk_dispersion_wedge"] == 0 and steady["s"] > 1.005


def test_a_large_shock_moves_it_by_the_variance_of_the_gaps(host, dynare, tmp_path):
    """Dynare solves the nonlinear copy, and the variance comes from the block's nodes and masses."""
    ending = TEXT[TEXT.index("shocks; var") : TEXT.index("// mcnk")]
    run = "steady; shocks; var e_v; periods 1; values -0.04; end; perfect_foresight_setup(periods=25);"
    run += "perfect_foresight_solver(tolf=1e-11);\n"
    path = host((ending, run), ("model;\n  1/y", "model(bytecode);\n  1/y"))
    mcnk.swap(
        path,
        mcnk.calibrate(FIRMS),
        tmp_path / "new.mod",
        block="nonlinear",
        inflation="Pi",
        marginal_cost="mc",
    )
    run = dynare(tmp_path / "new.mod")
    paths = dict(zip(run["names"], run["endo_simul"], strict=True))

    def value(name):
        return run["parameters"][f"mcnk_{name}"]

    reset = value("reset_ss") + paths["mcnk_reset"]
    below, above = (value(f"{side}_ss") * np.exp(paths[f"mcnk_{side}"]) for side in ("below", "above"))
    nodes = range(1, 1 + sum(name.startswith("mcnk_node") for name in run["parameters"]))
    gaps = np.array([reset - below + value(f"node{k}") * (below + above) for k in nodes] + [reset])
    masses = [value(f"h{k}_ss") + paths[f"mcnk_h{k}"] for k in nodes]
    masses = np.array([*masses, 1 - sum(masses)])
    variance = (masses * gaps**2).sum(axis=0) - (masses * gaps).sum(axis=0) ** 2
    expected = FIRMS.elasticity / 2 * (variance - variance[0])
    assert abs(expected).max() > 1e-4
    assert peak_error(np.log(paths["s"] / paths["s"][0]), expected) < 1e-5  # Dynare's tolerance


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        written_as("exp(d)", "log(s)"),
        written_as("exp(d/100)", "100*log(s)"),
        written_as("exp(-d)", "-log(s)"),
        written_as("1/d", "1/s"),
        written_as("d^(-eps)", "s^(-1/eps)"),
        written_as("d/100", "100*s"),
        [(LAW, "3*log(s) - 3*log((1 - theta)*reset^(-eps) + theta*Pi^eps*s(-1));")],
        [(LAW, "#kept = theta*Pi^eps*s(-1); s = (1 - theta)*reset^(-eps) + kept;")],
        [
            (
                "reset^(-eps) + theta*Pi^eps*s",
                "((1 - theta*Pi^(eps - 1))/(1 - theta))^(eps/(eps - 1)) + theta*Pi^eps*s",
            )
        ],
        [("reset^(-eps) + theta*Pi^eps*s", "(eps/(eps - 1)*k/f)^(-eps) + theta*exp(eps*lpi)*s")],
        [(LAW, "s = (1 - theta)*reset(-1)^(-eps) + theta*Pi(-1)^eps*s(-1);"), ("y*s = ", "y*s(+1) = ")],
    ],
    ids="log per-cent minus-log inverse power index logged local no-reset sums dated-late".split(),
)
def test_how_dispersion_is_written_changes_nothing(host, changes):
    expected = tightening(host())["ly"]
    assert peak_error(tightening(host(*changes))["ly"], expected) < 1e-8


@pytest.mark.parametrize("sign", ["", "-"])
def test_a_linearised_law_is_replaced_too(host, sign):
    expected = tightening(host())["ly"]
    slope = "eps*theta*Pibar^(eps - 1)*(Pibar - 1)/(1 - theta*Pibar^(eps - 1))"
    law = f"d = theta*Pibar^eps*d(-1) + ({sign}{slope})*(Pi/Pibar - 1); s = steady_state(s)*exp({sign}d);"
    path = host((LAW, law), ("var y", "var d y"), (STEADY, f"d = 0;{STEADY}"))
    assert peak_error(tightening(path)["ly"], expected) < 1e-8


def test_a_linear_average_of_the_reset_price_is_not_taken_for_it(host):
    path = host(
        (LAW, LAW + "m = 0.8*m(-1) + 0.2*reset;"), ("var y", "var m y"), (STEADY, f"m = reset;{STEADY}")
    )
    assert peak_error(tightening(path)["ly"], tightening(host())["ly"]) < 1e-8


def test_dynare_keeps_the_steady_state_that_it_searches_for(host, dynare, tmp_path):
    start = "initval; y = 0.9; n = 0.9; w = 0.87; mc = 0.87; Pi = 1.0147;"
    start += "R = 1.025; reset = 1.05; k = 5; f = 5.6; s = 1.02; end;"
    stated = TEXT[TEXT.index("steady_state_model") : TEXT.index("shocks;")]
    path = host(
        (stated, start), ("ly lpi;\n//", "ly lpi;\nPibar = 1.01; steady; stoch_simul(order=1, irf=0);\n//")
    )
    mcnk.swap(path, mcnk.calibrate(FIRMS), tmp_path / "new.mod", inflation="Pi", theta="theta")
    ours, theirs = (dynare(file)["dr"]["ys"] for file in (tmp_path / "new.mod", path))
    assert ours[: len(theirs)] == pytest.approx(
        theirs, abs=1e-4
    )  # Dynare's search stops at residuals of 1e-5


def test_dynare_runs_the_copy_under_optimal_policy(host, dynare, tmp_path):
    rule = "  R = Pibar/beta*(Pi/Pibar)^phi_pi*exp(v);\n"
    policy = "planner_objective (Pi - Pibar)^2 + 0.1*(ly - a - steady_ly)^2;"
    policy += "ramsey_model(planner_discount=0.99, instruments=(R));"
    steady_output = dynare(host())["dr"]["ys"][-2]
    policy = policy.replace("steady_ly", f"({float(steady_output)!r})")
    path = host(
        (rule, ""),
        ("Pi = Pibar; R = Pibar/beta;", "Pi = beta*R;"),
        ("shocks;", f"initval; R = Pibar/beta; end; {policy}\nshocks;"),
    )
    mcnk.swap(path, mcnk.calibrate(FIRMS), tmp_path / "new.mod", inflation="Pi", theta="theta")
    run = dynare(tmp_path / "new.mod")
    # The planner can meet both targets: output follows technology.
    assert run["irfs"]["ly_e_a"] == pytest.approx(0.01 * 0.9 ** np.arange(12), abs=1e-7)


@pytest.mark.parametrize(
    "options",
    [{"theta": 0.75}, {"marginal_cost": "mc"}, {"theta": None, "marginal_cost": "mc", "equation": 11}],
)
def test_it_is_found_whatever_is_said_of_theta(host, options):
    found, expected = (tightening(host(), **given) for given in (options, {}))
    assert peak_error(found["s"], expected["s"]) < 0.01  # a curve that is only named shows no discount factor


def test_debt_and_a_smoothed_rate_are_not_taken_for_it(host):
    others = "b = 0.8*b(-1)*R(-1)/Pi + 0.1; m = m(-1)^0.8*Pi^0.3; g = 0.75*g(-1) + 0.25*Pi^2;"
    steady = "b = 0.1/(1 - 0.8/beta); m = Pi^1.5; g = Pi^2;"
    found = tightening(host((LAW, LAW + others), ("var y", "var b m g y"), (STEADY, steady + STEADY)))
    assert peak_error(found["ly"], tightening(host())["ly"]) < 1e-8


def test_wage_dispersion_is_left_alone_though_it_shares_theta(host):
    wages = "dw = Pi*w/w(-1); sw = (1 - theta)*((1 - theta*dw^2)/(1 - theta))^1.5 + theta*dw^3*sw(-1);"
    steady = "dw = Pi; sw = (1 - theta)*((1 - theta*dw^2)/(1 - theta))^1.5/(1 - theta*dw^3);"
    found = tightening(host((LAW, LAW + wages), ("var y", "var sw dw y"), (STEADY, steady + STEADY)))
    assert peak_error(found["ly"], tightening(host())["ly"]) < 1e-8
    gross, theta = 1.06**0.25, 0.75
    kept = found["sw"][1:].to_numpy() - theta * gross**3 * found["sw"][:-1].to_numpy()
    assert np.ptp(kept / found["dw"][1:]) < 1e-8  # its own law, to first order


@pytest.mark.slow
@pytest.mark.parametrize("reset", ["reset", "((1 - theta*Pi^(eps - 1))/(1 - theta))^(1/(1 - eps))"])
def test_under_full_indexation_the_check_passes_and_the_block_still_sets_it(host, reset):
    model, rest = TEXT.split("steady_state_model")
    model = model.replace("reset^(-eps)", f"({reset})^(-eps)")
    indexed = (
        re.sub(r"(Pi(\(\+1\))?)\^", r"(\1/Pibar)^", model) + "steady_state_model" + rest.replace("Pi^", "1^")
    )
    path = host((TEXT, indexed))
    assert mcnk.swap(path, mcnk.calibrate(FIRMS)).curves[0]["check"] == "passed"
    # The block does not index, so the two hosts now differ in their steady states alone.
    assert peak_error(tightening(path)["ly"], tightening(host())["ly"]) < 1e-8


@pytest.mark.parametrize(
    ("changes", "name"),
    [
        ([("*exp(v);", "*exp(v)*(reset/steady_state(reset))^0.1;")], "reset"),
        ([("*exp(v);", "*exp(v)*(f/steady_state(f))^0.1;")], "f"),
        ([("Pi^eps*s(-1);", "Pi^eps*d; d = s(-1);"), ("var y", "var d y"), (STEADY, f"d = s;{STEADY}")], "s"),
    ],
)
def test_what_would_still_follow_the_old_theta_is_refused(host, tmp_path, changes, name):
    path = host(*changes)
    with pytest.raises(InputError, match=rf"first order, through .*{name} at line \d+"):
        mcnk.swap(path, mcnk.calibrate(FIRMS), tmp_path / "new.mod", inflation="Pi", theta="theta")
    assert not (tmp_path / "new.mod").exists()
    with pytest.raises(InputError, match="first order"):
        model_of(path)


def test_a_host_with_inflation_in_per_cent_must_say_so(host):
    lower = ("1.06", "1.02")  # 1.46 per cent a quarter would pass for a gross rate
    model, rest = TEXT.replace(*lower).split("steady_state_model;")
    model = re.sub(r"\bPi\b(\(\+1\))?", r"exp(p\1/100)", model).replace("mc exp(p/100)", "mc p")
    text = f"{model}steady_state_model; p = 100*log(Pibar);{rest.replace('Pi = Pibar;', '')}"
    text = re.sub(r"\bPi\b", "Pibar", text)
    with pytest.raises(InputError, match="--units"):
        tightening(host((TEXT, text)), inflation="p")
    found = tightening(host((TEXT, text)), inflation="p", units="percent")
    assert peak_error(found["ly"], tightening(host(lower))["ly"]) < 1e-8


def test_a_predetermined_dispersion_keeps_its_date_in_the_copy(host, dynare, tmp_path):
    law = "s(+1) = (1 - theta)*reset^(-eps) + theta*Pi^eps*s;"
    path = host((LAW, law), ("y*s = ", "y*s(+1) = "), ("varexo", "predetermined_variables s; varexo"))
    mcnk.swap(path, mcnk.calibrate(FIRMS), tmp_path / "new.mod")
    assert peak_error(dynare(tmp_path / "new.mod")["irfs"]["ly_e_v"], tightening(host())["ly"]) < 1e-8


def test_a_search_that_stalls_on_rounding_gives_its_point_and_no_warning(recwarn):
    assert _solve(lambda x: round(x**3 - 0.2, 7) + 3e-8, start=0.5) == pytest.approx(0.2 ** (1 / 3))
    assert not recwarn
