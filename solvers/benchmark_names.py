"""Time the search for --inflation and --theta against Dynare's run of the host.

``python solvers/benchmark_names.py FILE.mod`` also measures a file of your own, in a copy of its folder.
"""

import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from timing import Row, fastest, processes

import mcnk

# Prices, import prices and wages follow Calvo's recursions, and indexation, size and openness could each be a theta.
_COUNTRY = """
1/c@ = beta*R@/Pi@(+1)/c@(+1);
R@ = (R@(-1)*beta)^smooth@/beta*Pi@^(2*(1 - smooth@))*exp(e@);
y@ = (1 - open@)*c@/ph@ + open@*size@/size~*c~/ph@;
1 = (1 - open@)*ph@ + open@*pm@;
"""
_CURVE = """
N_{p}@ = {cost}*y@ + beta*xi_{p}@*(Pi_{p}@(+1)/Pi_{p}@^chi_{p}@)^6*N_{p}@(+1);
D_{p}@ = {p}@*y@ + beta*xi_{p}@*(Pi_{p}@(+1)/Pi_{p}@^chi_{p}@)^5*D_{p}@(+1);
reset_{p}@ = {p}@*N_{p}@/D_{p}@;
{p}@^(-5) = (1 - xi_{p}@)*reset_{p}@^(-5) + xi_{p}@*({p}@(-1)*Pi_{p}@(-1)^chi_{p}@/Pi@)^(-5);
Pi_{p}@ = {p}@/{p}@(-1)*Pi@;
"""
_COSTS = {"ph": "w@", "pm": "ph~*c@/c~", "w": "c@*y@"}


def countries(count: int) -> str:
    """Return a nonlinear host of countries in a ring, each with 19 variables and 9 shares among its parameters."""

    def in_all(text: str) -> str:
        return "".join(text.replace("@", f"_{k}").replace("~", f"_{(k + 1) % count}") for k in range(count))

    levels = ["c", "y", "Pi", *_COSTS, *(f"{name}_{p}" for name in ("reset", "Pi") for p in _COSTS)]
    steady = dict.fromkeys(levels, "1") | {"R": "1/beta"}
    steady |= {f"{name}_{p}": f"1/(1 - beta*xi_{p}@)" for name in "ND" for p in _COSTS}
    shares = {"smooth": 0.7, "open": 0.2, "size": 0.5}
    shares |= {f"{name}_{p}": value for name, value in (("xi", 0.75), ("chi", 0.4)) for p in _COSTS}
    curves = "".join(_CURVE.format(p=p, cost=cost) for p, cost in _COSTS.items())
    return f"""var {in_all("@ ".join([*steady, ""]))};
varexo {in_all("e@ ")};
parameters beta {in_all("@ ".join([*shares, ""]))};
beta = 0.99; {in_all("".join(f"{name}@ = {value}; " for name, value in shares.items()))}
model; {in_all(_COUNTRY + curves)} end;
steady_state_model; {in_all("".join(f"{name}@ = {value}; " for name, value in steady.items()))} end;
shocks; {in_all("var e@; stderr 0.01; ")} end;
stoch_simul(order=1, irf=20, nograph);
"""


def against_dynare(host: Path, what: str) -> Row:
    """Time a swap with no names, up to its answer or its list of choices, and Dynare's whole run."""
    france = mcnk.calibrate(mcnk.read_moments("french.yaml"))

    def search() -> None:
        try:
            mcnk.swap(host, france, period="quarter")
        except mcnk.InputError as error:
            if "  --inflation" not in str(error):
                raise

    (ours,) = fastest(search, rounds=1)  # a second round would find the first one's caches
    run = ["octave-cli", "--eval", f"dynare {host.stem} nograph nointeractive"]
    ((theirs, _),) = processes(run, rounds=1, folder=str(host.parent))
    return Row(f"Finding the names, {what}", ours, theirs, "Dynare's run of the host")


def finding_names() -> Iterator[Row]:
    """Hosts with three Calvo curves in each country."""
    for count in (2, 10):
        with tempfile.TemporaryDirectory() as folder:
            host = Path(folder, "host.mod")
            host.write_text(countries(count))
            yield against_dynare(host, f"{3 * count} curves in {19 * count} variables")


if __name__ == "__main__":
    for row in finding_names():
        print(row, flush=True)
    for path in map(Path, sys.argv[1:]):
        with tempfile.TemporaryDirectory() as scratch:
            shutil.copytree(path.parent, scratch, dirs_exist_ok=True)
            print(against_dynare(Path(scratch, path.name), path.name))
