"""The economy of `mcnk target`, with its floor as a constraint for Dynare's OccBin."""

from dataclasses import replace
from pathlib import Path

import mcnk
from mcnk.base.errors import collect_warnings

HOST = Path(__file__).parents[2] / "solvers" / "floor_model.mod"
LEVEL = -0.0075  # a natural rate of 1% and a target of 2%


def us_firms():
    return mcnk.calibrate(replace(mcnk.read_moments("us.yaml"), complementarity=0.9)).at_inflation(0.02)


def write_for_occbin(folder, innovations):
    """Write floored.mod, which simulates innovations by period and shock with the US block. Return its path."""
    periods = " ".join(map(str, range(1, len(innovations) + 1)))
    shocks = "".join(
        f"var e_{name}; periods {periods}; values {' '.join(f'({value!r})' for value in column)};\n"
        for name, column in zip(("demand", "cost", "monetary"), innovations.T.tolist(), strict=True)
    )
    both = f"[name = 'rate', bind = 'zlb']\n  r = {LEVEL};\n  [name = 'rate', relax = 'zlb']"
    text = HOST.read_text().replace("[name = 'rate']", both).partition("stoch_simul")[0]
    text += f"occbin_constraints; name 'zlb'; bind wanted <= {LEVEL}; relax wanted > {LEVEL}; end;\n"
    text += f"shocks(surprise);\n{shocks}end;\n"
    text += (
        f"occbin_setup; occbin_solver(simul_periods = {len(innovations)}, simul_check_ahead_periods = 60);\n"
    )
    host, copy = Path(folder, "host.mod"), Path(folder, "floored.mod")
    host.write_text(text)
    with collect_warnings():
        mcnk.swap(host, us_firms(), copy)
    return copy
