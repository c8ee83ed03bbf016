"""The copy keeps its host's steady state, and the report names what keeps its Calvo meaning."""

import math
import re
from pathlib import Path

import pytest
from editing import with_changes
from reference import DATA

SWAP = "swap host.mod --moments french.yaml --period quarter --inflation dp --theta stick -o new.mod --json"
HOST = """var dp reset num den spread cost hours out rate seen;
varexo e;
parameters disc stick elast trend;
disc = 0.99; stick = 0.75; elast = 7; trend = 1;
model;
  1/out = disc*rate/(dp(+1)*out(+1));
  rate = trend*(dp/trend)^1.6*exp(e)/disc;
  hours = out*spread;
  cost = 3*out*hours^2;
  num = cost + disc*stick*dp(+1)^elast*num(+1);
  den = 1 + disc*stick*dp(+1)^(elast - 1)*den(+1);
  reset = elast/(elast - 1)*num/den;
  1 = stick*dp^(elast - 1) + (1 - stick)*reset^(1 - elast);
  spread = (1 - stick)*reset^(-elast) + stick*dp^elast*spread(-1);
  seen = 100*log(reset);
end;
initval; dp = 1; reset = 1; num = 2; den = 2; spread = 1; cost = 1; hours = 1; out = 1; rate = 1; end;
steady;
shocks; var e; stderr 0.002; end;
stoch_simul(order=1, irf=0, noprint);
"""


def swapped(cli, *changes):
    text = with_changes(HOST, changes)
    Path("host.mod").write_text(text)
    return cli(SWAP)


def on_calvo_meaning(found):
    """A note, unlike a warning, names stale variables that feed nothing."""
    (message,) = [note for note in found["notes"] if "Calvo meaning" in note]
    return message


def output_at(elast):
    return ((elast - 1) / elast / 3) ** (1 / 3)


@pytest.mark.parametrize("initval", [True, False], ids=["rough", "none"])
def test_dynare_needs_no_search_for_the_copy(cli, dynare, tmp_path, initval):
    text = HOST
    if not initval:  # then Dynare starts from zero, so the variables are in logs
        head, model, rest = re.split(r"(?s)(?<=model;)(.*?end;)", HOST, maxsplit=1)
        model = re.sub(r"\b(dp|reset|num|den|spread|cost|hours|out|rate)\b(\([-+]1\))?", r"exp(\g<0>)", model)
        text = head + model + re.sub(r"initval;.*", "", rest)
    swapped(cli, (HOST, text), ("steady;", "steady(maxit=1);"))
    out = dynare(tmp_path / "new.mod")["dr"]["ys"][7]
    # Dynare's own search would stop at residuals of 1e-5.
    assert (out if initval else math.exp(out)) == pytest.approx(output_at(7), rel=1e-9)
    with pytest.raises(AssertionError, match="steady state"):
        dynare(tmp_path / "host.mod")


@pytest.mark.newer_dynare
def test_a_parameter_that_changes_later_moves_the_copys_steady_state(cli, dynare, tmp_path):
    swapped(cli, ("noprint);", "noprint);\nelast = 3;\nsteady;\nstoch_simul(order=1, irf=0, noprint);"))
    assert dynare(tmp_path / "new.mod")["dr"]["ys"][7] == pytest.approx(
        output_at(3), abs=1e-5
    )  # Dynare's tolerance


def test_an_initial_condition_is_left_alone(cli):
    Path("host.mod").write_text(HOST[: HOST.index("steady;")] + "perfect_foresight_setup(periods=50);")
    cli(f"{SWAP} --marginal-cost cost")
    assert Path("new.mod").read_text().count("out") == Path("host.mod").read_text().count("out")


def test_stale_variables_are_named_with_what_they_feed(cli):
    message = on_calvo_meaning(swapped(cli))
    assert message.startswith("reset, num, den keep") and "seen" in message
    warnings = " ".join(swapped(cli, ("out*spread", "out*spread + (reset - 1)^2"))["warnings"])
    assert "reset at line 8" in warnings


@pytest.mark.parametrize(
    ("path", "stale"),
    [
        ("hosts/price_level.mod", "reset"),
        ("cases/hosts/stale_reset_price.mod", "reset, num, den"),
    ],
)
def test_only_calvos_own_variables_are_stale(cli, path, stale):
    Path("host.mod").write_text((DATA / path).read_text())
    message = on_calvo_meaning(cli("swap host.mod --moments french.yaml --period quarter --json"))
    assert message.startswith(f"{stale} keep")


def test_a_steady_state_that_the_host_does_not_check_stays_unchecked(cli, dynare, tmp_path):
    Path("host.mod").write_text(
        """var P M R; varexo e; parameters b; b = 0.99;
        model;
        (P - 1)*P = b*(P(+1) - 1)*P(+1) + 0.1*(M - 1);
        M(+1)/M = b*R/P(+1);
        R = P^1.5*exp(e)/b + 0.001;
        end;
        steady_state_model; P = 1; M = 1; R = 1/b; end;
        shocks; var e; stderr 0.01; end;
        steady(nocheck);
        stoch_simul(order = 1, irf = 4, nograph);
        """
    )
    cli("swap host.mod --moments french.yaml --period quarter --inflation P --theta 0.75 -o new.mod")
    assert dynare(tmp_path / "new.mod")["irfs"]["P_e"][0] < 0
