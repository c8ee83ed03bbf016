"""Print every speed target beside its measurement, from one run.

Needs Dynare, Octave and ``pip install ".[benchmark]"``. Run ``python solvers/benchmark.py [PART ...]``.
"""

import compileall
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
from timing import dynare_osr, fastest, processes

import mcnk
from mcnk.economy.model import matrices_of
from mcnk.equations.pencil import _cached
from mcnk.equations.syntax import parse

FRANCE = mcnk.read_moments("french.yaml")


class Row(NamedTuple):
    """A measurement and what it is held against. The target is measured / against <= limit."""

    what: str
    measured: float
    against: float
    against_what: str = "budget"
    limit: float = 1.0
    unit: str = "s"

    def __str__(self) -> str:
        ratio = self.measured / self.against
        figures = f"{self._shown(self.measured)} | {self.against_what}, {self._shown(self.against)}"
        verdict = "met" if ratio <= self.limit else "MISSED"
        return f"| {self.what} | {figures} | {ratio:.3g} | {self.limit:g} | {verdict} |"

    def _shown(self, value: float) -> str:
        return f"{1e3 * value:.3g} ms" if self.unit == "s" and value < 1 else f"{value:.4g} {self.unit}"


def french_model() -> mcnk.Model:
    """The paper's baseline."""
    return mcnk.Model(mcnk.pricing_block(mcnk.calibrate(FRANCE)))


@cache
def osr_seconds() -> float:
    """One run of Dynare's osr on the baseline."""
    return dynare_osr(french_model())


def core() -> Iterator[Row]:
    """Calibration, gensys, the rule search and the command line."""
    from dsgelab.klein import klein
    from dsgepy import gensys as dsgepy_gensys

    us = mcnk.read_moments("us.yaml")
    french, regimes = fastest(lambda: mcnk.calibrate(FRANCE), lambda: mcnk.calibrate(us))
    yield Row("French calibration", french, 3e-3)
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
        1 / 20,
    )

    (seconds, memory), (floor, _) = processes(
        ["-m", "mcnk", "calibrate", "--moments", "french.yaml"], ["-c", "import scipy.optimize"]
    )
    yield Row("`mcnk calibrate` process", seconds, floor, "importing scipy.optimize", 1.4)
    yield Row("`mcnk calibrate` memory", memory, 120, unit="MB")


def exact() -> Iterator[Row]:
    """The exact solution and its block."""
    calibration = mcnk.calibrate(FRANCE)
    short, long = fastest(
        *(lambda n=n: mcnk.ExactSolution(calibration).jacobians(n) for n in (800, 8000)), rounds=5
    )
    yield Row(
        "Jacobians, 800 x 800",
        *fastest(lambda: mcnk.ExactSolution(calibration).jacobians(800), rounds=50),
        25e-3,
    )
    yield Row("Jacobians, 8000 x 8000", long, short, "800 x 800", 100)
    yield Row(
        "Moments to exact block",
        *fastest(lambda: mcnk.pricing_block(mcnk.calibrate(FRANCE), "exact"), rounds=50),
        30e-3,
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
    yield Row(
        "100 x 100 determinacy map",
        *fastest(lambda: mcnk.sweep(calibration, rules, "determinacy"), rounds=5),
        3,
    )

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


def swapping() -> Iterator[Row]:
    """A host of the size of Smets and Wouters (2007): reading, finding, checking, comparing and writing."""
    host, calibration = Path(__file__).with_name("whole_model.mod"), mcnk.calibrate(FRANCE)

    def swap(folder: str) -> None:
        for cached in (parse, _cached):  # as in a first call
            cached.cache_clear()
        mcnk.swap(host, calibration, f"{folder}/swapped.mod", inflation="pi", theta="theta", period="quarter")

    with tempfile.TemporaryDirectory() as folder:
        yield Row("Swap in a host of 39 variables", *fastest(partial(swap, folder), rounds=10), 0.5)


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
            ours = ["-m", "mcnk", "moments", path, "--id", "product,outlet"]
            figures[millions] = processes(ours, ["-c", f"import pandas; pandas.read_csv({path!r})"], rounds=5)
    (seconds, memory), (reading, _) = figures[10]
    yield Row("10 million quotes", seconds, reading, "pandas.read_csv", 3)
    yield Row("10 million quotes, memory", memory, 3000, unit="MB")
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
        yield Row(f"Response: {name}", *fastest(partial(mcnk.shock, model, size, times), rounds=20), 0.1)


PARTS = {part.__name__: part for part in (core, exact, economies, swapping, quotes, shocks)}

if __name__ == "__main__":
    compileall.compile_dir(mcnk.__path__[0], quiet=1)  # as an install does
    warnings.simplefilter("ignore", mcnk.McnkWarning)
    print("| What | Measured | Against | Ratio | At most | Target |\n|---|---|---|---|---|---|")
    for name in sys.argv[1:] or PARTS:
        for row in PARTS[name]():
            print(row, flush=True)
