"""How the benchmark measures: calls in this process, whole processes, and Dynare."""

import gc
import re
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import mcnk

# A small parent, because a child's peak memory starts from that of the process that forked it.
_LAUNCHER = """
import os, subprocess, sys, time
start = time.perf_counter()
child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
_, status, usage = os.wait4(child.pid, 0)
print(time.perf_counter() - start, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10))
sys.exit(status != 0)
"""


class Row(NamedTuple):
    """A measurement and what it is held against. The target is measured / against <= limit."""

    what: str
    measured: float
    against: float
    against_what: str
    limit: float = 1.0
    unit: str = "s"

    def __str__(self) -> str:
        ratio = self.measured / self.against
        figures = f"{self._shown(self.measured)} | {self.against_what}, {self._shown(self.against)}"
        verdict = "met" if ratio <= self.limit else "MISSED"
        return f"| {self.what} | {figures} | {ratio:.3g} | {self.limit:.3g} | {verdict} |"

    def _shown(self, value: float) -> str:
        return f"{1e3 * value:.3g} ms" if self.unit == "s" and value < 1 else f"{value:.4g} {self.unit}"


def fastest(*calls: Callable[[], object], rounds: int = 200) -> list[float]:
    """Return each call's best time in seconds. The calls take turns, so that they meet the same machine."""
    best = [float("inf")] * len(calls)
    gc.collect()
    for _ in range(rounds):
        for position, call in enumerate(calls):
            start = time.perf_counter()
            call()
            best[position] = min(best[position], time.perf_counter() - start)
    return best


def processes(
    *commands: Sequence[str], rounds: int = 15, folder: str | None = None
) -> list[tuple[float, float]]:
    """Return the best seconds and the peak megabytes of each command. They take turns."""
    runs: list[list[tuple[float, ...]]] = [[] for _ in commands]
    for _ in range(rounds):
        for record, command in zip(runs, commands, strict=True):
            printed = subprocess.check_output([sys.executable, "-c", _LAUNCHER, *command], cwd=folder)
            record.append(tuple(map(float, printed.split())))
    return [(min(seconds for seconds, _ in record), max(memory for _, memory in record)) for record in runs]


def peak_megabytes(call: Callable[[], object]) -> float:
    """Return the most memory that a call holds at once."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def in_dynare(model: mcnk.Model, timed: str, before: str = "", rounds: int = 7, **export: Any) -> float:
    """Return the best time of a call in Octave, after Dynare has run the exported model once."""
    script = "dynare timed; options_.noprint = true; best = Inf;"
    script += f"for k = 1:{rounds}, {before} tic; {timed} best = min(best, toc); end;"
    with tempfile.TemporaryDirectory() as folder:
        mcnk.export_model(model, Path(folder) / "timed.mod", **export)
        return in_octave(script, folder)


def in_octave(script: str, folder: str) -> float:
    """Return the seconds that a script leaves in the variable ``best``."""
    command = ["octave-cli", "--eval", f"{script} printf('BEST %g\\n', best)"]
    printed = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    found = re.search(r"BEST (\S+)", printed.stdout)
    if not found:
        raise RuntimeError(f"Dynare failed:\n{printed.stdout}{printed.stderr}")
    return float(found[1])
