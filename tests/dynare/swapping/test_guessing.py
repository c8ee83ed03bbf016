"""A swap with no names: what is found, what is listed, and what is never chosen."""

import re
from pathlib import Path

import pytest
from editing import with_changes
from reference import DATA, ROOT

import mcnk
from mcnk.base.errors import collect_warnings
from mcnk.dynare.reading.mod_file import read_mod
from mcnk.dynare.swapping.finding.linearised import Linearised
from mcnk.dynare.swapping.finding.screening import Screen

FRENCH = "--moments french.yaml --period quarter"
CALVO = "(1 - {0})*(1 - disc*{0})/{0}"


def host(price="x1", other="x2", thetas=("a1", "a2"), price_slope=CALVO):
    """Write a model with sticky prices and sticky wages, under any names."""
    Path("host.mod").write_text(
        f"""var {price} {other} real gap rate; varexo e;
        parameters disc {thetas[0]} {thetas[1]};
        disc = 0.99; {thetas[0]} = 0.7; {thetas[1]} = 0.8;
        model(linear);
        {price} = disc*{price}(+1) + {price_slope.format(thetas[0])}*(real + 0.5*gap);
        {other} = disc*{other}(+1) + {CALVO.format(thetas[1])}*(2*gap - real);
        real = real(-1) + {other} - {price};
        gap = gap(+1) - (rate - {price}(+1));
        rate = 1.5*{price} + e;
        end;
        shocks; var e; stderr 0.01; end;"""
    )
    return f"swap host.mod {FRENCH}"


def copied(path):
    Path(path.name).write_text(re.sub(r"// mcnk:.*", "", path.read_text()))
    return path.name


def pairs_in(text, folder):
    (folder / "host.mod").write_text(text)
    file = read_mod(folder / "host.mod")
    return set(Screen(file, Linearised(file.system)).plausible_pairs())


def choices(message):
    return re.findall(r"(?m)^ +(--inflation \S+ --theta \S+)", message)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("path", "inflation", "theta"),
    [
        (DATA / "cases" / "hosts" / "plain.mod", "p", "stick"),
        (DATA / "cases" / "hosts" / "recursive_trend.mod", "P", "stick"),
        (DATA / "hosts" / "recursive.mod", "P", "stick"),
        (DATA / "hosts" / "price_level.mod", "infl", "stick"),
        (DATA / "cases" / "hosts" / "producer_price_recursions.mod", "dprod", "stick"),
        (DATA / "cases" / "hosts" / "recursions_through_auxiliaries.mod", "dp", "stick"),
        (DATA / "cases" / "hosts" / "check_passes_on_no_curve.mod", "dp", "stick"),
        (ROOT / "solvers" / "whole_model.mod", "pi", "theta"),
    ],
    ids=lambda value: getattr(value, "stem", ""),
)
def test_either_name_or_both_are_found(tmp_path, monkeypatch, french, path, inflation, theta):
    monkeypatch.chdir(tmp_path)

    def swap(**names):
        with collect_warnings():
            return mcnk.swap(copied(path), french, period="quarter", **names)

    named, found = swap(inflation=inflation, theta=theta), swap()
    assert f"--inflation {inflation} --theta {theta}." in found.notes[0]
    assert found.peaks == named.peaks
    assert swap(inflation=inflation).curves == swap(theta=theta).curves == named.curves


def test_the_economy_needs_no_names_either(cli):
    host("dp", "dw")
    line = f"irf {FRENCH} --economy host.mod"
    assert cli(f"{line} --json")["dp"] == cli(f"{line} --inflation dp --theta a1 --json")["dp"]
    assert "--inflation dw" in " ".join(cli(line).output.split())


def test_curves_that_names_cannot_part_are_listed_as_options_that_work(cli):
    line = host()
    listed = choices(cli(line, status=2).stderr)
    assert listed[:2] == ["--inflation x1 --theta a1", "--inflation x2 --theta a2"]
    assert [len(cli(f"{line} {options} --json")["curves"]) for options in listed] == [1, 1, 2]


@pytest.mark.parametrize(
    ("other", "theta"), [("piw", "a2"), ("x2", "xi_w"), ("dw", "a2"), ("winf", "a2"), ("pi_m", "a2")]
)
def test_names_break_a_tie_and_the_report_says_so(cli, other, theta):
    said = " ".join(cli(host(other=other, thetas=("a1", theta))).output.split())
    assert "--inflation x1 --theta a1." in said and f"--inflation {other}" in said


@pytest.mark.parametrize("other", ["x2", "piw", "pi2"])
def test_calvo_wages_are_not_taken_for_prices_that_have_only_a_slope(cli, other):
    line = host(other=other, price_slope="0.1")
    assert "--inflation x1 --theta 0.75" in choices(cli(line, status=2).stderr)
    assert cli(f"{line} --inflation x1", status=2).stderr.count("marginal cost would be") == 4


def test_a_slope_shows_what_each_theta_would_imply(cli):
    line = host("dp", "dw", price_slope="0.1")
    shown = re.findall(r"--theta ([\d.]+) .*would be ([\d.]+)\*real", cli(line, status=2).stderr)
    assert len(shown) == 4
    for theta, weight in (map(float, pair) for pair in shown):
        # Six digits are printed.
        assert weight == pytest.approx(0.1 * theta / (1 - theta) / (1 - 0.99 * theta), rel=1e-5)
    assert cli(f"{line} --theta 0.6 --json")["curves"][0]["inflation"] == "dp"


def test_comments_give_the_names_unless_another_curve_is_asked_for(cli):
    line = host()
    Path("host.mod").write_text(
        "// mcnk: inflation = x1\n// mcnk: theta = a1\n" + Path("host.mod").read_text()
    )
    assert cli(f"{line} --json")["curves"][0]["theta"] == 0.7
    assert cli(f"{line} --inflation x2 --json")["curves"][0]["theta"] == 0.8


def test_all_that_is_missing_is_asked_for_at_once(cli):
    host()
    said = cli("swap host.mod --moments french.yaml --block nonlinear -o new.mod", status=2).stderr
    assert "--period quarter" in said and "--units percent" in said and len(choices(said)) == 3
    said = cli("swap host.mod --inflation x1", status=2).stderr
    assert "--moments" in said and "--period quarter" in said and not choices(said)
    said = cli("irf --moments french.yaml --economy host.mod", status=2).stderr
    assert "--period quarter" in said and len(choices(said)) == 3
    said = cli(
        f"irf --moments french.yaml --economy {copied(ROOT / 'solvers' / 'textbook.mod')}", status=2
    ).stderr
    assert all(flag in said for flag in ("--period", "--inflation", "--marginal-cost"))


def test_a_reset_price_that_is_named_like_inflation_is_not_taken_for_it(cli):
    text = (DATA / "cases" / "hosts" / "stale_reset_price.mod").read_text()
    Path("host.mod").write_text(re.sub(r"\breset\b", "pi_star", text))
    assert cli(f"swap host.mod {FRENCH} --json")["curves"][0]["inflation"] == "dp"


def changed(*changes):
    """Make some changes to the host that was written last."""
    text = with_changes(Path("host.mod").read_text(), changes)
    Path("host.mod").write_text(text)


def test_a_calvo_parameter_is_found_at_a_low_discount_factor(cli):
    line = host("dp", "dw")
    changed(("disc = 0.99", "disc = 0.85"))
    found = cli(f"{line} --json")["curves"][0]
    assert (found["inflation"], found["theta"], found["check"]) == ("dp", 0.7, "passed")


def test_the_chance_of_a_price_change_is_found(cli):
    line = host("dp", "dw", price_slope="{0}*(1 - disc*(1 - {0}))/(1 - {0})")
    changed(("a1 = 0.7", "a1 = 0.25"))
    found = cli(f"{line} --json")["curves"][0]
    assert (found["theta"], found["marginal_cost"], found["check"]) == (0.75, "real + 0.5*gap", "passed")
    assert "--theta 1-a1." in cli(line).output


def test_an_inflation_target_in_the_curve_is_no_rival(cli):
    line = host("dp", "dw")
    changed(
        ("var dp", "var pi_aim dp"),
        ("dp = disc*dp(+1)", "pi_aim = 0.9*pi_aim(-1) + 0.1*e; dp - pi_aim = disc*(dp(+1) - pi_aim(+1))"),
    )
    assert cli(f"{line} --json")["curves"][0]["inflation"] == "dp"


@pytest.mark.parametrize(("rival", "is_chosen"), [("growth", True), ("pi2", False)])
def test_a_rival_that_fails_the_check_counts_only_if_named_as_inflation(cli, rival, is_chosen):
    line = host("dp", rival)
    changed(
        ("(2*gap - real);", "(2*gap - real) + 0.1*a2*gap;"),
        ("var dp", "var other_rate dp"),
        ("rate = 1.5", f"other_rate = rate - {rival}(+1); rate = 1.5"),
    )
    if is_chosen:
        assert "--inflation dp --theta a1." in " ".join(cli(line).output.split())
    else:
        assert "--inflation pi2 --theta a2" in choices(cli(line, status=2).stderr)


@pytest.mark.parametrize(
    ("curve", "drift"),
    [
        # Rule-of-thumb firms: the weights on the past and the future move with theta.
        (f"(a1 + 0.3*(1 - a1*(1 - disc)))*dp = a1*disc*dp(+1) + 0.3*dp(-1) + 0.7*a1*{CALVO}*gap", "0"),
        (f"dp = drift + disc*(dp(+1) - drift(+1)) + {CALVO}*gap", "0.5*dp(-1)"),
        (f"dp = 0.9988*disc*dp(+1) + {CALVO}*gap", "0"),
        ("dp = 0.5*a1*dp(-1) + (1 - a1)*drift", "(1 - disc*a1)*gap + disc*a1*(drift(+1) + dp(+1))"),
    ],
    ids=["rule of thumb", "named index", "discounted with growth", "index in inflation"],
)
def test_only_inflation_and_theta_are_put_forward(tmp_path, curve, drift):
    text = f"""var drift dp gap rate; varexo e; parameters disc a1; disc = 0.99; a1 = 0.7;
        model(linear); {curve.format("a1")}; drift = {drift};
        gap = gap(+1) - (rate - dp(+1)); rate = 1.5*dp + e; end;"""
    assert pairs_in(text, tmp_path) == {("dp", "a1", True)}


def test_neither_a_deflator_nor_a_countrys_size_is_put_forward(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "solvers")
    from benchmark_names import countries

    curves = [f"{price}_{country}" for price in ("ph", "pm", "w") for country in (0, 1)]
    assert pairs_in(countries(2), tmp_path) == {(f"Pi_{curve}", f"xi_{curve}", True) for curve in curves}


def test_a_host_with_very_many_curves_lists_the_first(cli, monkeypatch):
    monkeypatch.setattr("mcnk.dynare.swapping.guessing._MOST_LISTED", 1)
    assert choices(cli(host(), status=2).stderr) == ["--inflation x1 --theta a1"]
