"""A likelihood maximum on whole_model.mod, by mcnk and by Dynare on the swapped file."""

import json
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.io import savemat
from timing import Row

import mcnk

HOST = Path(__file__).with_name("whole_model.mod")
SERIES = ["dy", "dc", "dinvest", "dw", "pi_seen", "r_seen", "n_seen"]
QUARTERS = 180
# The starting value and the bounds of each. The data come from the values in the file.
FREE = {
    "habit": (0.5, 0.1, 0.95),
    "adjust": (4, 1, 15),
    "theta_w": (0.6, 0.3, 0.95),
    "smoothing": (0.7, 0.1, 0.97),
    "phi_pi": (1.5, 1.05, 4),
    "rho_a": (0.8, 0, 0.995),
    "rho_g": (0.8, 0, 0.995),
    "rho_tech": (0.5, 0, 0.995),
    "std_e_r": (0.4, 0.01, 3),
    "std_e_a": (0.8, 0.01, 3),
}
_FOUND = "{oo_.posterior.optimization.log_density, oo_.mle_mode, oo_.mle_std_at_mode}"
DYNARE = ["octave-cli", "--eval", f"dynare swapped nograph; disp(['MAXIMUM' jsonencode({_FOUND})])"]


def write_inputs(folder: Path) -> None:
    """Write the host, the data, and the swapped file with Dynare's estimation command."""
    shutil.copy(HOST, folder)
    calibration = mcnk.calibrate(mcnk.read_moments("french.yaml"))
    curve = {"inflation": "pi", "theta": "theta", "period": "quarter"}
    model = mcnk.Model(mcnk.pricing_block(calibration, "exact", "quarter"), mcnk.read_economy(HOST, **curve))
    deviations = model.solve().simulate(QUARTERS, seed=0)[SERIES]
    steady_state = [0.4, 0.4, 0.4, 0.4, 0.5, 0.5 + 100 * (1 / 0.995 - 1), 0]
    data = deviations + steady_state
    data.to_csv(folder / "series.csv", index=False)
    savemat(folder / "series.mat", {name: data[name].to_numpy() for name in SERIES}, oned_as="column")

    swapped = folder / "swapped.mod"
    mcnk.swap(HOST, calibration, swapped, **curve)
    lines = [f"varobs {' '.join(SERIES)};", "estimated_params;"]
    for name, (start, low, high) in FREE.items():
        lines.append(f"{name.replace('std_', 'stderr ')}, {start}, {low}, {high};")
    lines += ["end;", "estimation(datafile = 'series.mat', mh_replic = 0, nograph) pi;"]
    swapped.write_text(re.sub(r"stoch_simul\(.*", "\n".join(lines), swapped.read_text()))


def mcnk_command() -> list[str]:
    """The same estimation, with the block that the swap puts in."""
    words = (
        f"-m mcnk estimate series.csv --date none --moments french.yaml --block exact --economy {HOST.name}"
    )
    words += f" --period quarter --inflation pi --theta theta --json --free {','.join(FREE)}"
    for name in SERIES:
        words += f" --observe {name}={name}:model:none"
    for name, (start, low, high) in FREE.items():
        words += f" --set {name}={start} --bounds {name}={low}:{high}"
    return [sys.executable, *words.split()]


def timed(command: list[str], folder: Path) -> tuple[float, str]:
    """Return a whole process's seconds, and what it printed."""
    start = time.perf_counter()
    printed = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if printed.returncode:
        raise RuntimeError(f"{command[0]} failed:\n{printed.stdout}{printed.stderr}")
    return time.perf_counter() - start, printed.stdout


def check_same_maximum(our_output: str, dynare_output: str) -> None:
    """Hold the likelihood, the estimates and their standard errors to Dynare's."""
    ours = json.loads(our_output)["blocks"]["exact"]
    likelihood, modes, errors = json.loads(dynare_output.rpartition("MAXIMUM")[2].splitlines()[0])
    assert ours["converged"]
    # Dynare's search stops at gains of 1e-7.
    np.testing.assert_allclose(ours["log_likelihood"], likelihood, rtol=0, atol=1e-5)
    for name, found in ours["parameters"].items():
        group, key = "shocks_std" if name.startswith("std_") else "parameters", name.removeprefix("std_")
        error = errors[group][key]
        np.testing.assert_allclose(found["estimate"], modes[group][key], rtol=0, atol=0.01 * error)
        np.testing.assert_allclose(found["standard_error"], error, rtol=0.01)  # both are finite differences


def estimation(rounds: int = 3) -> Iterator[Row]:
    """Whole processes, each with its default search. They take turns, and must reach the same maximum."""
    ours, dynares = [], []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_inputs(folder)
        for _ in range(rounds):
            ours.append(timed(mcnk_command(), folder))
            dynares.append(timed(DYNARE, folder))
    check_same_maximum(ours[0][1], dynares[0][1])
    what = f"`mcnk estimate`, {len(SERIES)} series and {len(FREE)} parameters"
    yield Row(what, min(ours)[0], min(dynares)[0], "Dynare's estimation of the swapped file", 1 / 4)
