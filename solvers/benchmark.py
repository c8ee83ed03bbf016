"""Print every speed target beside its measurement, from one run.

Needs Dynare, Octave and ``pip install ".[benchmark]"``. Run ``python solvers/benchmark.py [PART ...]``.
"""

import compileall
import sys
import tempfile
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from benchmark_estimation import estimation
from benchmark_firms import firms
from benchmark_history import history, large_history
from benchmark_names import finding_names
from benchmark_policy import large_policy
from benchmark_quotes import monthly_parquet_files, one_csv_file
from benchmark_target import target
from linked_economies import linked_economies
from timing import Row, fastest, in_dynare, in_octave, peak_megabytes, processes

import mcnk
from mcnk.equations.pencil import _cached
from mcnk.equations.syntax import parse

FRANCE = mcnk.read_moments("french.yaml")
PYTHON, MCNK = [sys.executable, "-c"], [sys.executable, "-m", "mcnk"]


def french_model() -> mcnk.Model:
    """The paper's baseline."""
    return mcnk.Model(mcnk.pricing_block(mcnk.calibrate(FRANCE), "ped"))


def start_up() -> Iterator[Row]:
    """Whole processes on the four-equation model, against the imports that they cannot do without."""
    names = ("irf", "policy")
    *ours, floor = processes(
        *([*MCNK, name, "--moments", "french.yaml"] for name in names), [*PYTHON, "import scipy.optimize"]
    )
    for name, (seconds, _) in zip(names, ours, strict=True):
        yield Row(f"`mcnk {name}`", seconds, floor[0], "importing scipy.optimize", 1.4)


def large_hosts() -> Iterator[Row]:
    """Whole commands on hosts of a central bank's size, against Dynare's whole run of the host."""
    given = "host.mod --moments french.yaml --period quarter --inflation pi --theta theta"
    lines = {
        "`irf`": f"irf --economy {given} --block exact",
        "`swap`": f"swap {given} -o swapped.mod",
        "A nonlinear path": f"irf --economy {given} --block nonlinear --units percent",
    }
    for copies, limits in ((10, (2, 2, 2)), (24, (0.6, 1, 1.5))):
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "host.mod").write_text(linked_economies(copies))
            commands = [[*MCNK, *line.split()] for line in lines.values()]
            *ours, dynare = processes(
                *commands, ["octave-cli", "--eval", "dynare host"], rounds=3, folder=folder
            )
        for name, (seconds, _), limit in zip(lines, ours, limits, strict=True):
            yield Row(
                f"{name}, {40 * copies} variables", seconds, dynare[0], "Dynare's run of the host", limit
            )


def small_models() -> Iterator[Row]:
    """gensys, the rule search and a sweep, on the four-equation model."""
    from dsgelab.klein import klein
    from dsgepy import gensys as dsgepy_gensys

    model = french_model()
    g0, g1, c, psi, pi = map(np.array, model.matrices.for_gensys())
    # Klein's form of the same model: A E x(+1) = B x, with the lags and innovations first in x.
    n, lags = len(g0) - pi.shape[1], np.flatnonzero(g1[: len(g0) - pi.shape[1]].any(axis=0))
    k, forecasts = len(lags) + psi.shape[1], pi.any(axis=1)
    a, b = np.eye(k + n), np.zeros((k + n, k + n))
    a[k:, k:] = g0[:n, n:] @ g0[forecasts, :n]
    b[k:] = np.hstack([g1[:n, lags], psi[:n], -g0[:n, :n]])
    b[range(len(lags)), k + lags] = 1
    ours, dsgepy, dsgelab = fastest(
        lambda: mcnk.gensys(g0, g1, c, psi, pi),
        lambda: dsgepy_gensys(g0, g1, c[:, None], psi, pi),
        lambda: klein(a, b, k),
    )
    np.testing.assert_allclose(
        klein(a, b, k).F[:, len(lags) :], mcnk.gensys(g0, g1, c, psi, pi).impact[:n], atol=1e-9
    )
    yield Row("gensys", ours, dsgepy, "dsgepy")
    yield Row("gensys", ours, dsgelab, "dsgelab")

    search = "osr({}, M_.osr.param_names, M_.osr.variable_indices, M_.osr.variable_weights);"
    restart = "options_.irf = 0; set_param_value('phi_pi', 1.5);"
    osr = in_dynare(model, search, restart, osr=mcnk.optimal_rule(model))
    yield Row("Rule search", *fastest(lambda: mcnk.optimal_rule(model), rounds=50), osr, "Dynare's osr")

    calibration, rules = (
        mcnk.calibrate(FRANCE),
        {"phi_pi": np.linspace(0, 3, 100), "phi_y": np.linspace(-1, 1, 100)},
    )
    (seconds,) = fastest(lambda: mcnk.sweep(calibration, rules, "determinacy", block="ped"), rounds=3)
    one = in_dynare(model, "resol(0, M_, options_, oo_);", rounds=50)
    yield Row("100 x 100 determinacy map", seconds, 10_000 * one, "10,000 times Dynare's resol", 0.1)


def exact() -> Iterator[Row]:
    """How the exact solution grows with the horizon."""
    calibration = mcnk.calibrate(FRANCE)
    short, long = fastest(
        *(lambda n=n: mcnk.ExactSolution(calibration).jacobians(n) for n in (800, 8000)), rounds=5
    )
    yield Row("Jacobians, 8000 x 8000", long, short, "800 x 800", 100)


def nonlinear() -> Iterator[Row]:
    """Perfect-foresight paths, with their checks of the nodes and the horizon."""
    calibration = mcnk.calibrate(FRANCE)
    model = mcnk.Model(mcnk.pricing_block(calibration, "nonlinear", "quarter"))
    easing = {"innovations": {"monetary": [-0.03]}}
    from_rest = "perfect_foresight_setup;"  # which discards the start that the file takes from us
    dynare = in_dynare(model, "perfect_foresight_solver;", from_rest, 1, **easing)
    (ours,) = fastest(lambda: model.solve().irf("monetary", -0.03, 200), rounds=10)
    yield Row("Nonlinear path, 200 quarters", ours, dynare, "Dynare's bytecode solver", 1 / 30)
    # With a shock in every period, no part of the horizon is left to the first-order solution.
    waves = [partial(model.solve().scenario, {"monetary": 0.01 * np.sin(np.arange(n))}) for n in (2000, 200)]
    yield Row("Shocks in each of 2000 quarters", *fastest(*waves, rounds=2), "200", 10)
    yield Row("The same, memory", *map(peak_megabytes, waves), "200", 10, "MB")


def surprises() -> Iterator[Row]:
    """Two centuries of draws from all of the model's shocks, with the checks of nodes, horizon and band."""
    solution = mcnk.Model(mcnk.pricing_block(mcnk.calibrate(FRANCE), "nonlinear", "quarter")).solve()
    random = np.random.default_rng(0)
    draws = {shock: std * random.standard_normal(800) for shock, std in solution.shocks.items()}
    (ours,) = fastest(lambda: solution.scenario(draws, surprise=True), rounds=2)
    ((irf, _),) = processes([*MCNK, "irf", "--moments", "french.yaml"])
    yield Row("Surprises in each of 800 nonlinear quarters", ours, irf, "`mcnk irf`", 15)


def policy() -> Iterator[Row]:
    """Commitment and discretion for inflation^2 + 0.25 output^2 with the exact block, and a nonlinear optimum."""
    import dsgelab

    calibration = mcnk.calibrate(FRANCE)
    model = mcnk.Model(mcnk.pricing_block(calibration, "exact", "quarter"))

    def afresh(name: str) -> None:
        """Derive the conditions and solve them, with nothing kept from an earlier call."""
        for cached in (parse, _cached):
            cached.cache_clear()
        model.with_policy(name, weight=0.25).solve()

    def ramsey_in_dsgelab(path: Path) -> None:
        file = dsgelab.from_mod(path)
        planner = dsgelab.ramsey_model(file, derivatives="jacobian")
        dsgelab.solve(planner, file.params, guess=dict.fromkeys((*planner.states, *planner.jumps), 0.0))

    def discretion_in_dsgelab(path: Path) -> None:
        file = dsgelab.from_mod(path)
        dsgelab.discretionary_policy(file, params=file.params)

    for name, in_dsgelab in (("commitment", ramsey_in_dsgelab), ("discretion", discretion_in_dsgelab)):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "optimal.mod")
            mcnk.export_model(model.with_policy(name, weight=0.25), path)
            ours, theirs = fastest(partial(afresh, name), partial(in_dsgelab, path), rounds=3)
            run = "best = Inf; for k = 1:4, tic; dynare optimal noclearall; best = min(best, toc); end;"
            dynare = in_octave(run, folder)
        yield Row(name.capitalize(), ours, dynare, "Dynare, once started")
        yield Row(name.capitalize(), ours, theirs, "dsgelab")

    ruled = mcnk.Model(mcnk.pricing_block(calibration, "nonlinear", "quarter"), alpha=1)

    def path(model: mcnk.Model) -> None:
        model.solve().irf("cost", 0.2)

    paths = partial(path, ruled.with_policy("commitment")), partial(path, ruled)
    yield Row(
        "Nonlinear commitment, a 20% cost shock", *fastest(*paths, rounds=3), "the path under the rule", 10
    )


IN_ORDER = (
    start_up,
    small_models,
    large_hosts,
    finding_names,
    firms,
    estimation,
    history,
    large_history,
    target,
    policy,
    large_policy,
    exact,
    nonlinear,
    surprises,
    one_csv_file,
    monthly_parquet_files,
)
PARTS = {part.__name__: part for part in IN_ORDER}

if __name__ == "__main__":
    compileall.compile_dir(mcnk.__path__[0], quiet=1)  # as an install does
    warnings.simplefilter("ignore", mcnk.McnkWarning)
    print("| What | Measured | Against | Ratio | At most | Target |\n|---|---|---|---|---|---|")
    for name in sys.argv[1:] or PARTS:
        for row in PARTS[name]():
            print(row, flush=True)
