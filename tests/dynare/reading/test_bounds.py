"""OccBin's constraints, complementarity conditions and abs are solved as the max or min that they amount to."""

import numpy as np
import pytest
from bounded_hosts import MAX, PAIR, model_of, write_host
from reference import peak_error

import mcnk
from mcnk.base.errors import collect_warnings

SHOWN = ["p", "gap", "r", "wish"]
ON_WISH = "bind wish <= low; relax wish > low;"
FLOORS = {
    "on the notional rate": {"rule": PAIR, "conditions": ON_WISH},
    "with no relax condition": {"rule": PAIR, "conditions": "bind low > wish;"},
    "on the rate": {"rule": PAIR, "conditions": "bind r < low; relax wish > low;"},
    "on the shortfall": {"rule": PAIR, "conditions": "bind r < low; relax lam < 0;"},
    "marked linear": {"rule": PAIR, "conditions": ON_WISH, "opening": "model(linear)"},
    "rule spelled out": {
        "rule": PAIR.replace("r = wish", "r = rbar + react*p + 0.125*gap"),
        "conditions": ON_WISH,
    },
    "reversed and scaled": {
        "rule": "[name='a', bind='zlb'] 1e6*(low - r);\n[name='a', relax='zlb'] wish/400 = r/400;",
        "conditions": "bind 100*wish < 100*low; relax 0 < wish - low;",
    },
    "multiplier": {
        "rule": "r = wish + lam;",
        "multiplier": "[name='a', relax='zlb'] lam = 0;\n[name='a', bind='zlb'] r = low;",
        "conditions": "bind r < low; relax lam < 0;",
    },
    "mcp": {"rule": "[mcp = 'r > low'] r = wish;"},
    "mcp, marked linear": {"rule": "[mcp = 'r > low'] r = wish;", "opening": "model(linear)"},
    "mcp on a multiplier": {"rule": "r = wish + lam;", "multiplier": "[mcp = 'lam > 0'] r = low;"},
    "mcp on a multiplier, marked linear": {
        "rule": "r = wish - lam;",
        "multiplier": "low = r ⟂ lam < 0;",
        "opening": "model(linear)",
    },
    "sign": {"rule": "r = wish ⟂ low < r;"},
    "two-sided": {"rule": "r = wish _|_ Inf > r >= low;"},
    "abs": {"rule": "r = (wish + low + abs(wish - low))/2;"},
}


def response(model, size=-0.022, horizon=30):
    with collect_warnings():
        return model.solve().irf("e", size, horizon)


def assert_same(ours, expected):
    assert ours.attrs["periods_at_bound"] == expected.attrs["periods_at_bound"] != []
    for name in SHOWN:
        assert peak_error(ours[name], expected[name]) < 1e-8  # both are solved to 1e-10


@pytest.mark.slow
@pytest.mark.parametrize("form", FLOORS)
def test_each_way_to_write_a_floor_gives_the_path_of_max(tmp_path, french, form):
    ours = model_of(write_host(tmp_path / "ours.mod", **FLOORS[form]), french)
    with_max = model_of(write_host(tmp_path / "max.mod", MAX), french)
    for changes in ({}, {"low": 0.015, "react": 2}, {"rbar": 0.013}):
        found = response(ours.with_parameters(**changes), size=-0.022)
        assert_same(found, response(with_max.with_parameters(**changes), size=-0.022))
        distance = changes.get("low", 0.01) - changes.get("rbar", 0.02)
        assert found["r"].min() == pytest.approx(distance, rel=1e-9)


def test_with_the_nonlinear_block(tmp_path, french):
    ours = model_of(write_host(tmp_path / "ours.mod", PAIR, ON_WISH), french, "nonlinear")
    with_max = model_of(write_host(tmp_path / "max.mod", MAX), french, "nonlinear")
    assert_same(response(ours, -0.022), response(with_max, -0.022))


@pytest.mark.parametrize(
    "ceiling",
    [
        {"rule": "[mcp = 'r < 0.03'] r = wish;"},
        {"rule": "r = wish ⟂ low < r < 0.03;"},
        {"rule": PAIR.replace("r = low", "r = 0.03"), "conditions": "bind r > 0.03; relax wish < 0.03;"},
    ],
)
def test_a_ceiling(tmp_path, french, ceiling):
    ours = model_of(write_host(tmp_path / "ours.mod", **ceiling), french)
    with_min = model_of(write_host(tmp_path / "min.mod", "r = min(0.03, wish);"), french)
    assert_same(response(ours, 0.022), response(with_min, 0.022))


@pytest.mark.parametrize("form", ["on the notional rate", "on the rate", "multiplier", "mcp"])
def test_against_dynare_on_the_swapped_copy(tmp_path, french, dynare, form):
    """The copy keeps the host's own text, so this is Dynare's OccBin or lmmcp at work, and no max."""
    shock = "var e; periods 1; values -0.022; end;"
    written = dict(FLOORS[form])
    if form == "mcp":
        written["rule"] = written["rule"].replace("low", "0.01")  # Dynare 5 takes only a number
        commands = f"shocks; {shock} perfect_foresight_setup(periods=300); perfect_foresight_solver(lmmcp);"
    else:
        commands = f"shocks(surprise); {shock} occbin_setup; occbin_solver(simul_periods=30);"
    host = write_host(tmp_path / "host.mod", **written, commands=f"steady; {commands}")
    with collect_warnings():
        mcnk.swap(host, french, tmp_path / "copy.mod", inflation="p", theta="stick", block="exact")
    copy = (tmp_path / "copy.mod").read_text()
    assert written["rule"] in copy and written.get("conditions", "") in copy and "min(" not in copy
    theirs = dynare(tmp_path / "copy.mod")
    if form == "mcp":
        levels = theirs["endo_simul"][:, 1:31].T
    else:
        levels = theirs["occbin"].get("simul", theirs["occbin"])["piecewise"][:30]
    ours = response(model_of(host, french), -0.022)
    assert ours.attrs["periods_at_bound"]
    for name in SHOWN:
        column = theirs["names"].index(name)
        # OccBin's regimes are linear, and lmmcp stops at its own tolerance.
        tolerance = 1e-5 if form == "mcp" else 1e-8
        assert peak_error(ours[name], levels[:, column] - theirs["steady_state"][column]) < tolerance


def test_irreversible_investment_in_a_nonlinear_host_against_occbin(tmp_path, french, dynare):
    host = tmp_path / "host.mod"
    host.write_text(
        """// mcnk: period = quarter
var p gap r c k iv lam a; varexo e;
parameters disc stick share wear least;
disc = 0.99; stick = 0.75; share = 0.33; wear = 0.025; least = 0.975;
model;
p = disc*p(+1) + (1 - stick)*(1 - disc*stick)/stick*(gap - a);
gap = gap(+1) - (r - p(+1)) + log(c/c(+1));
r = 1.5*p;
c^(-2) - lam = disc*(c(+1)^(-2)*(1 - wear + share*exp(a(+1))*k^(share - 1)) - (1 - wear)*lam(+1));
c + iv = exp(a)*k(-1)^share;
iv = k - (1 - wear)*k(-1);
[name = 'investment', bind = 'irr'] iv = least*steady_state(iv);
[name = 'investment', relax = 'irr'] lam = 0;
a = 0.9*a(-1) + e;
end;
occbin_constraints; name 'irr'; bind iv < least*steady_state(iv); relax lam < 0; end;
steady_state_model;
k = ((1/disc - 1 + wear)/share)^(1/(share - 1)); iv = wear*k; c = k^share - iv; lam = 0; a = 0; p = 0; gap = 0; r = 0;
end;
steady;
shocks(surprise); var e; periods 1; values -0.02; end;
occbin_setup; occbin_solver(simul_periods=30);
"""
    )
    with collect_warnings():
        mcnk.swap(host, french, tmp_path / "copy.mod", inflation="p", theta="stick", block="exact")
    theirs = dynare(tmp_path / "copy.mod")
    deviations = theirs["occbin"].get("simul", theirs["occbin"])["piecewise"][:30] - theirs["steady_state"]
    ours = response(model_of(host, french), -0.02)
    assert len(ours.attrs["periods_at_bound"]) > 3
    for name in ("p", "c", "iv", "lam"):
        assert (
            peak_error(ours[name], deviations[:, theirs["names"].index(name)]) < 1e-8
        )  # both piecewise linear


def test_a_parameter_that_would_part_the_condition_from_its_equation_is_fixed(tmp_path, french):
    model = model_of(write_host(tmp_path / "host.mod", PAIR, "bind wish <= 0.01;"), french)
    assert response(model.with_parameters(react=2), -0.022).attrs["periods_at_bound"]
    with pytest.raises(mcnk.InputError, match=r"low cannot be changed.*zlb"):
        model.with_parameters(low=0.005)


def test_the_rule_is_still_found_and_an_export_keeps_the_bound(tmp_path, french):
    host = write_host(tmp_path / "host.mod", PAIR, ON_WISH)
    assert "line 11: r = wish" in str(mcnk.read_economy(host, instrument="r"))
    mcnk.export_model(model_of(host, french), tmp_path / "whole.mod")
    assert "min(r - (low), r - (wish))" in (tmp_path / "whole.mod").read_text()


def test_an_export_that_would_lose_a_constraint_is_refused(tmp_path, french):
    model = model_of(write_host(tmp_path / "host.mod", PAIR, "bind gap < -0.01;"), french)
    with pytest.raises(mcnk.InputError, match="zlb"):
        mcnk.export_model(model, tmp_path / "whole.mod")


@pytest.mark.parametrize(
    ("written", "fact"),
    [
        ({"rule": "[mcp = 'r > wish'] r = wish;"}, "line 11.*'r > wish'"),
        ({"rule": "[mcp = 'r'] r = wish + ;"}, "line 11"),
        ({"rule": "[mcp = 'r'] r = wish;"}, "line 11.*'r'"),
        ({"rule": "[mcp = '0 < r > 1'] r = wish;"}, "line 11"),
        ({"rule": PAIR}, "zlb.*no bind condition"),
        ({"rule": PAIR, "conditions": "bind wsh < low;"}, "line 15.*wsh"),
    ],
)
def test_a_bound_that_cannot_be_read_is_refused_with_its_line(tmp_path, french, written, fact):
    with pytest.raises(mcnk.InputError, match=fact):
        model_of(write_host(tmp_path / "host.mod", **written), french)


def test_abs_at_its_kink_is_solved(tmp_path, french):
    found = response(
        model_of(write_host(tmp_path / "host.mod", "r = wish;", multiplier="lam = abs(gap);"), french), 0.001
    )
    other = response(model_of(tmp_path / "host.mod", french), -0.001)
    for path in (found, other):
        assert peak_error(path["lam"], np.abs(path["gap"])) < 1e-8
