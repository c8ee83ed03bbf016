"""Histories: a long one against one nonlinear path, and a large host's against Dynare's decomposition."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
from linked_economies import linked_economies
from scipy.io import savemat
from timing import Row, processes

import mcnk
from mcnk.inference.observations import us_macro

MCNK = [sys.executable, "-m", "mcnk"]
DYNARE_SECONDS = 60  # after which Dynare is stopped, and its time is a lower bound


def history() -> Iterator[Row]:
    """268 quarters of US inflation: those that statsmodels ships, and then their first ones again."""
    inflation = np.resize(np.diff(np.log(us_macro()["cpi"])), 268)
    data = pd.DataFrame({"date": pd.period_range("1959Q2", periods=268, freq="Q"), "pi": 100 * inflation})
    lines = "history us.csv --observe inflation=pi:percent", "irf --block nonlinear --period quarter"
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(Path(folder, "us.csv"), index=False)
        commands = ([*MCNK, *line.split(), "--moments", "us.yaml"] for line in lines)
        (ours, _), (one_path, _) = processes(*commands, rounds=4, folder=folder)
    yield Row("`mcnk history`, 268 quarters", ours, one_path, "a nonlinear `mcnk irf`", 8)


def large_history() -> Iterator[Row]:
    """200 quarters of seven series, in a host of 960 variables."""
    series = ["dy", "dc", "dinvest", "dw", "pi_seen", "r_seen", "n_seen"]
    curve = {"inflation": "pi", "theta": "theta", "period": "quarter", "units": "percent"}
    with tempfile.TemporaryDirectory() as folder:
        host = Path(folder, "host.mod")
        host.write_text(linked_economies(24).partition("stoch_simul")[0] + f"varobs {' '.join(series)};\n")
        france = mcnk.calibrate(mcnk.read_moments("french.yaml"))
        model = mcnk.Model(mcnk.pricing_block(france, "host", "quarter"), mcnk.read_economy(host, **curve))
        data = model.solve().simulate(200)[series] + [0.4, 0.4, 0.4, 0.4, 0.5, 1, 0]
        data.to_csv(Path(folder, "series.csv"), index=False)
        savemat(
            Path(folder, "series.mat"), {name: data[name].to_numpy() for name in series}, oned_as="column"
        )
        options = [f"--{name}={value}" for name, value in curve.items()]
        line = "history series.csv --date none --economy host.mod --moments french.yaml"
        ((ours, megabytes),) = processes([*MCNK, *line.split(), *options], rounds=1, folder=folder)
        task = "calib_smoother(datafile='series.mat');\nshock_decomposition(parameter_set=calibration, nograph) pi;"
        host.write_text(host.read_text() + task)
        start = time.perf_counter()
        with suppress(subprocess.TimeoutExpired):
            command = ["octave-cli", "--eval", "dynare host"]
            subprocess.run(command, cwd=folder, capture_output=True, timeout=DYNARE_SECONDS, check=True)
        dynare = time.perf_counter() - start
    stopped = ", stopped unfinished" if dynare >= DYNARE_SECONDS else ""
    yield Row("`mcnk history`, 960 variables", ours, dynare, f"Dynare's smoother and decomposition{stopped}")
    yield Row("The same, memory", megabytes, 2000, "the limit", unit="MB")
