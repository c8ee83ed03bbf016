"""Print every speed target beside its measurement, from one run.

Needs Dynare, Octave and ``pip install ".[benchmark]"``. Run ``python solvers/benchmark.py [PART ...]``.
"""

import compileall
import shutil
import sys
import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow.csv import WriteOptions, write_csv
from scipy.linalg import ordqz
from timing import fastest, in_dynare, peak_megabytes, processes

import mcnk
from mcnk.economy.model import matrices_of
from mcnk.equations.pencil import _cached
from mcnk.equations.syntax import parse

FRANCE = mcnk.read_moments("french.yaml")
PYTHON, MCNK = [sys.executable, "-c"], [sys.executable, "-m", "mcnk"]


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


def french_model() -> mcnk.Model:
    """The paper's baseline."""
    return mcnk.Model(mcnk.pricing_block(mcnk.calibrate(FRANCE)))


@cache
def osr_seconds() -> float:
    """One run of Dynare's osr on the baseline."""
    search = "osr({}, M_.osr.param_names, M_.osr.variable_indices, M_.osr.variable_weights);"
    model = french_model()
    return in_dynare(
        model, search, "options_.irf = 0; set_param_value('phi_pi', 1.5);", osr=mcnk.optimal_rule(model)
    )


@cache
def stoch_simul() -> tuple[float, str]:
    """The baseline where no peer runs: Dynare's first-order solution of the baseline, with moments and responses."""
    return in_dynare(french_model(), "stoch_simul(M_, options_, oo_, {});", rounds=20), "Dynare's stoch_simul"


def commands() -> Iterator[Row]:
    """Whole processes, imports included."""
    host = Path(__file__).with_name("whole_model.mod")
    lines = {
        "calibrate": "",
        "irf": "",
        "policy": "",
        "export": "-o france.mod",
        "swap": f"{host.name} --period quarter --inflation pi --theta theta -o swapped.mod",
    }
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(host, folder)
        *ours, floor, small, large = processes(
            *([*MCNK, name, "--moments", "french.yaml", *rest.split()] for name, rest in lines.items()),
            [*PYTHON, "import scipy.optimize"],
            *(["octave-cli", "--eval", f"dynare {name} nograph"] for name in ("france", host.stem)),
            folder=folder,
        )
    for name, (seconds, _) in zip(lines, ours, strict=True):
        yield Row(f"`mcnk {name}`", seconds, floor[0], "importing scipy.optimize", 1.4)
    yield Row("`mcnk calibrate`, memory", ours[0][1], floor[1], "importing scipy.optimize", 1.5, "MB")
    yield Row("`mcnk irf`", ours[1][0], small[0], "Dynare's whole run")
    yield Row("`mcnk swap`, 39 variables", ours[4][0], large[0], "Dynare's whole run of the host")
    yield Row("The same swap, after imports", *fastest(partial(swap, host), rounds=10), large[0], "that run")


def swap(host: Path) -> None:
    """Read, find, check, compare and write, as in a first call."""
    for cached in (parse, _cached):
        cached.cache_clear()
    with tempfile.TemporaryDirectory() as folder:
        mcnk.swap(
            host, mcnk.calibrate(FRANCE), f"{folder}/new.mod", inflation="pi", theta="theta", period="quarter"
        )


def core() -> Iterator[Row]:
    """Calibration, gensys and the rule search."""
    from dsgelab.klein import klein
    from dsgepy import gensys as dsgepy_gensys

    us = mcnk.read_moments("us.yaml")
    french, regimes = fastest(lambda: mcnk.calibrate(FRANCE), lambda: mcnk.calibrate(us))
    yield Row("French calibration", french, *stoch_simul(), 0.1)
    yield Row("Two-regime calibration", regimes, french, "the French one", 10)

    model = french_model()
    g0, g1, c, psi, pi = map(np.array, matrices_of(model)[:5])
    # Klein's form of the same model: A E x(+1) = B x, with the lags and innovations first in x.
    n, lags = len(g0) - pi.shape[1], np.flatnonzero(g1[: len(g0) - pi.shape[1]].any(axis=0))
    k, forecasts = len(lags) + psi.shape[1], pi.any(axis=1)
    a, b = np.eye(k + n), np.zeros((k + n, k + n))
    a[k:, k:] = g0[:n, n:] @ g0[forecasts, :n]
    b[k:] = np.hstack([g1[:n, lags], psi[:n], -g0[:n, :n]])
    b[range(len(lags)), k + lags] = 1
    ours, bare, dsgepy, dsgelab = fastest(
        lambda: mcnk.gensys(g0, g1, c, psi, pi),
        lambda: ordqz(g0, g1, sort="ouc"),
        lambda: dsgepy_gensys(g0, g1, c[:, None], psi, pi),
        lambda: klein(a, b, k),
    )
    np.testing.assert_allclose(
        klein(a, b, k).F[:, len(lags) :], mcnk.gensys(g0, g1, c, psi, pi).impact[:n], atol=1e-9
    )
    yield Row("gensys", ours, dsgepy, "dsgepy")
    yield Row("gensys", ours, dsgelab, "dsgelab")
    yield Row("gensys", ours, bare, "bare ordqz", 2)
    yield Row(
        "Rule search",
        *fastest(lambda: mcnk.optimal_rule(model), rounds=50),
        osr_seconds(),
        "Dynare's osr",
        1 / 100,
    )


def exact() -> Iterator[Row]:
    """The exact solution and its block."""
    calibration = mcnk.calibrate(FRANCE)
    short, long = fastest(
        *(lambda n=n: mcnk.ExactSolution(calibration).jacobians(n) for n in (800, 8000)), rounds=5
    )
    matrix = np.random.default_rng(0).random((800, 800))
    ours, inverse = fastest(
        lambda: mcnk.ExactSolution(calibration).jacobians(800), lambda: np.linalg.inv(matrix), rounds=30
    )
    yield Row("Jacobians, 800 x 800", ours, inverse, "inverting such a matrix")
    yield Row("Jacobians, 8000 x 8000", long, short, "800 x 800", 100)
    yield Row(
        "Moments to exact block",
        *fastest(lambda: mcnk.pricing_block(mcnk.calibrate(FRANCE), "exact"), rounds=50),
        *stoch_simul(),
    )
    short, long = fastest(
        *(lambda n=n: mcnk.passthrough(calibration, "exact", horizon=n) for n in (800, 8000)), rounds=20
    )
    yield Row("Pass-through, 8000 months", long, short, "800 months", 10)


def economies() -> Iterator[Row]:
    """Sweeps, and a large model of a user's."""
    calibration = mcnk.calibrate(FRANCE)
    rates, rules = (
        {"trend_inflation": np.linspace(0, 0.185, 200)},
        {"phi_pi": np.linspace(0, 3, 100), "phi_y": np.linspace(-1, 1, 100)},
    )
    (seconds,) = fastest(
        lambda: mcnk.sweep(calibration, rates, ["coefficients", "cumulative", "rule"]), rounds=5
    )
    yield Row("200-point sweep with optimal rules", seconds, osr_seconds(), "Dynare's osr", 15)
    (seconds,) = fastest(lambda: mcnk.sweep(calibration, rules, "determinacy"), rounds=3)
    one = in_dynare(french_model(), "resol(0, M_, options_, oo_);", rounds=50)
    yield Row("100 x 100 determinacy map", seconds, 10_000 * one, "10,000 times Dynare's resol", 0.1)

    # A ring of 196 regions, each of whose demand looks ahead, back and at its neighbour.
    regions = [f"y{k}" for k in range(196)]
    equations = [
        f"{y} = 0.4*{y}(+1) + {0.3 + k / 2000}*{y}(-1) + 0.1*{regions[k - 1]} - 0.5*(r - pinf(+1)) + {k % 3}*z"
        for k, y in enumerate(regions)
    ]
    equations += [f"y = ({' + '.join(regions)})/196", "r = phi_pi*pinf + 0.125*y", "z = 0.5*z(-1) + e"]
    economy = mcnk.Economy(
        [*regions, "y", "r", "z", "pinf"],
        {"e": 0.01},
        {"phi_pi": 1.5},
        equations,
        inflation="pinf",
        marginal_cost="2*y",
        period="month",
    )
    model = mcnk.Model(mcnk.pricing_block(calibration), economy)
    g0, g1 = matrices_of(model)[:2]
    ours, bare = fastest(
        lambda: model.with_parameters(phi_pi=2).solve(), lambda: ordqz(g0, g1, sort="ouc"), rounds=5
    )
    yield Row("200-variable model", ours, bare, "bare ordqz", 2)


def nonlinear() -> Iterator[Row]:
    """Perfect-foresight paths, with their checks of the nodes and the horizon."""
    calibration = mcnk.calibrate(FRANCE)
    model = mcnk.Model(mcnk.pricing_block(calibration, "nonlinear", "quarter"))
    easing = [partial(lambda n: model.solve().irf("monetary", -0.03, n), n) for n in (200, 2000)]
    dynare = in_dynare(
        model, "perfect_foresight_solver;", "perfect_foresight_setup;", 2, innovations={"monetary": [-0.03]}
    )
    short, long = fastest(*easing, rounds=10)
    yield Row("Nonlinear path, 200 quarters", short, dynare, "Dynare's bytecode solver", 1 / 30)
    yield Row("Nonlinear path, 2000 quarters", long, short, "200", 10)
    # With a shock in every period, no part of the horizon is left to the first-order solution.
    waves = [partial(model.solve().scenario, {"monetary": 0.01 * np.sin(np.arange(n))}) for n in (2000, 200)]
    yield Row("Shocks in each of 2000 quarters", *fastest(*waves, rounds=2), "200", 10)
    yield Row("The same, memory", *map(peak_megabytes, waves), "200", 10, "MB")


def quotes() -> Iterator[Row]:
    """Ten million quotes, month by month as an office would stack them, from CSV to moments."""
    rng, figures = np.random.default_rng(0), {}
    with tempfile.TemporaryDirectory() as folder:
        for millions in (1, 10):
            items, path = millions * 10**6 // 40, f"{folder}/quotes.csv"
            steps = rng.laplace(0.01, 0.05, (40, items)) * (rng.random((40, items)) < 0.15)
            table = {
                "product": np.tile([f"{k // 50:07d}" for k in range(items)], 40),
                "outlet": np.tile(np.arange(items) % 50, 40),
                "date": np.repeat([f"{2020 + k // 12}-{k % 12 + 1:02d}" for k in range(40)], items),
                "price": np.exp(rng.normal(3, 1, items) + steps.cumsum(axis=0)).round(2).ravel(),
            }
            write_csv(pa.table(table), path, WriteOptions(quoting_style="none"))
            ours = [*MCNK, "moments", path, "--id", "product,outlet"]
            figures[millions] = processes(
                ours, [*PYTHON, f"import pandas; pandas.read_csv({path!r})"], rounds=5
            )
    (seconds, memory), (reading, held) = figures[10]
    yield Row("10 million quotes", seconds, reading, "pandas.read_csv", 3)
    yield Row("10 million quotes, memory", memory, held, "pandas.read_csv", 3, "MB")
    yield Row("10 million quotes", seconds, figures[1][0][0], "1 million", 10)
    yield Row("10 million quotes, memory", memory, figures[1][0][1], "1 million", 10, "MB")


def shocks() -> Iterator[Row]:
    """A 100-point response of each pricing model."""
    times, french = np.linspace(0, 3, 100), mcnk.calibrate(FRANCE)
    questions = {
        "Calvo-plus, a 20% shock": (french, 0.2),
        "Calvo-plus, a 20% shock at 50% inflation": (french.at_inflation(0.5), 0.2),
        "power hazard, a 10% shock": (mcnk.shock_model(FRANCE, "hazard"), 0.1),
        "10 products, a 5% shock": (mcnk.MultiProductModel(10, 1.26, 0.0759), 0.05),
        "complementarity of 0.8": (mcnk.calibrate(replace(french.parameters, complementarity=0.8)), None),
    }
    for name, (model, size) in questions.items():
        yield Row(
            f"Response: {name}",
            *fastest(partial(mcnk.shock, model, size, times), rounds=20),
            *stoch_simul(),
            3,
        )


PARTS = {part.__name__: part for part in (commands, core, exact, economies, nonlinear, quotes, shocks)}

if __name__ == "__main__":
    compileall.compile_dir(mcnk.__path__[0], quiet=1)  # as an install does
    warnings.simplefilter("ignore", mcnk.McnkWarning)
    print("| What | Measured | Against | Ratio | At most | Target |\n|---|---|---|---|---|---|")
    for name in sys.argv[1:] or PARTS:
        for row in PARTS[name]():
            print(row, flush=True)
