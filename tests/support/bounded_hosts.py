"""One small economy, with its bound written in any of Dynare's ways."""

from pathlib import Path

import mcnk

HOST = """// mcnk: period = quarter
var p gap r wish v lam;
varexo e;
parameters disc stick react low rbar;
disc = 0.99; stick = 0.75; react = 1.5; rbar = 0.02; low = 0.01;
{opening};
p = disc*p(+1) + (1 - stick)*(1 - disc*stick)/stick*0.5*gap;
gap = gap(+1) - (r - rbar - p(+1)) + v;
wish = rbar + react*p + 0.125*gap;
v = 0.5*v(-1) + e;
{rule}
{multiplier}
end;
{constraints}
initval; r = rbar; wish = rbar; end;
shocks; var e; stderr {std}; end;
{commands}
"""
MAX = "r = max(low, wish);"
PAIR = "[name = 'rule', relax = 'zlb'] r = wish;\n[name = 'rule', bind = 'zlb'] r = low;"


def write_host(
    path, rule, conditions="", multiplier="lam = r - wish;", opening="model", std=0.001, commands=""
):
    constraints = f"occbin_constraints; name 'zlb'; {conditions} end;" if conditions else ""
    Path(path).write_text(HOST.format(**locals()))
    return Path(path)


def model_of(path, calibration, kind="exact", **options):
    economy = mcnk.read_economy(path, inflation="p", theta="stick", units="fraction", **options)
    return mcnk.Model(mcnk.pricing_block(calibration, kind, "quarter"), economy)
