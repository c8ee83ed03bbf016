"""`mcnk policy` on a host of 960 variables, against Dynare's Ramsey, discretion and osr on that host."""

import re
import resource
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from linked_economies import linked_economies
from timing import Row

COPIES = 24
LIMIT = 120  # seconds of CPU for Dynare's three runs together
_QUIET = "order=1, irf=0, nograph, nomoments, noprint"
_PLANNER = "instruments=(r), planner_discount=0.995"


def dynare_files(host: str) -> dict[str, str]:
    """Return the host's three problems by name, for the loss pi^2 + 0.25 y^2."""
    # Dynare's discretion takes no constants.
    text = re.sub(r" \+ (trend_\w+|100\*\(1/beta - 1\))", "", host[: host.index("stoch_simul")])
    planned = re.sub(r"(?m)^r = smoothing.*$", "", text) + "planner_objective pi^2 + 0.25*y^2;\n"
    return {
        "by_osr": f"{text}osr_params phi_pi;\noptim_weights; pi 1; y 0.25; end;\nosr({_QUIET});",
        "by_ramsey": f"{planned}ramsey_model({_PLANNER});\nstoch_simul({_QUIET});",
        "by_discretion": f"{planned}discretionary_policy({_PLANNER}, {_QUIET});",
    }


def cpu_seconds(command: list[str], folder: str, limit: int) -> float:
    """Return a process's CPU time. It is stopped at ``limit``, and any other failure is an error."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    run = subprocess.run(
        command,
        cwd=folder,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_CPU, (limit, limit)),
    )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    if run.returncode == -signal.SIGKILL and seconds > 0.8 * limit:  # the kernel's two clocks differ a little
        return limit
    if run.returncode:
        raise RuntimeError(f"{command[0]} failed:\n{run.stdout}{run.stderr}")
    return seconds


def large_policy() -> Iterator[Row]:
    """Whole processes, in CPU time. Where Dynare is stopped, its time so far is a lower bound."""
    host = linked_economies(COPIES)
    words = "-m mcnk policy --economy host.mod --moments french.yaml --period quarter --inflation pi --theta theta"
    words += " --instrument r --loss pi=1,y=0.25"
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "host.mod").write_text(host)
        ours = cpu_seconds([sys.executable, *words.split()], folder, limit=10 * LIMIT)
        dynare = 0.0
        for name, text in dynare_files(host).items():
            if dynare < LIMIT - 1:
                Path(folder, f"{name}.mod").write_text(text)
                dynare += cpu_seconds(["octave-cli", "--eval", f"dynare {name}"], folder, int(LIMIT - dynare))
    against = "Dynare's osr, Ramsey and discretion" + (", stopped unfinished" if dynare >= LIMIT - 1 else "")
    yield Row(f"`policy --instrument`, {40 * COPIES} variables", ours, dynare, against)
