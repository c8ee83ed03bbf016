"""Hosts of any size, from the script that the benchmark uses."""

import subprocess
import sys

from reference import ROOT

OPTIONS = {"inflation": "pi", "theta": "theta", "period": "quarter", "units": "percent"}
RULE = "smoothing*r(-1) + (1 - smoothing)*(phi_pi*pi + phi_y*gap) + v"


def linked_economies(copies, floor=None):
    """The text of a ring of economies with 40 variables each. The first may have a floor on its rate."""
    script = ROOT / "solvers" / "linked_economies.py"
    text = subprocess.check_output([sys.executable, script, str(copies)], text=True)
    if floor is None:
        return text
    assert RULE in text
    return text.replace(RULE, f"max({floor}, {RULE})").replace("model(linear)", "model")
