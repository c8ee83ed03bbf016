"""Random histories at a floor against Dynare's OccBin, and `mcnk target` against `mcnk irf`."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from timing import Row, fastest, in_octave, processes

import mcnk
from mcnk.economy.hosts.instrument import instrument_of
from mcnk.economy.paths.floor import DEEPEST, Floor

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
from occbin import HOST, LEVEL, us_firms, write_for_occbin

QUARTERS, HISTORIES = 310, 1000  # as for one row of the table
OCCBIN_QUARTERS = 2000


def target() -> Iterator[Row]:
    """The US in the default economy, at a target of 2%."""
    host = mcnk.Model(mcnk.pricing_block(us_firms(), "exact", "quarter"), mcnk.read_economy(HOST)).host
    draws = np.random.default_rng(0).standard_normal((QUARTERS, HISTORIES, 3)) * [0.003, 0.02, 0.001]
    (ours,) = fastest(
        lambda: Floor(host.system, *instrument_of(host), "y").simulate(
            draws, ["pinf", "y", "r"], LEVEL, DEEPEST
        ),
        rounds=3,
    )
    with tempfile.TemporaryDirectory() as folder:
        write_for_occbin(folder, draws.reshape(-1, 3)[:OCCBIN_QUARTERS])
        solve = "tic; [~, out] = occbin.solver(M_, oo_, options_); best = min(best, toc); assert(~out.error_flag);"
        theirs = in_octave(f"dynare floored; best = Inf; for k = 1:2, {solve} end;", folder)
    per_quarter = theirs / OCCBIN_QUARTERS
    yield Row(
        "310,000 quarters with a floor", ours, draws[..., 0].size * per_quarter, "OccBin at its pace", 1 / 300
    )
    command = [sys.executable, "-m", "mcnk"]
    (whole, _), (irf, _) = processes(
        *([*command, name, "--moments", "us.yaml"] for name in ("target", "irf")), rounds=2
    )
    yield Row("`mcnk target`", whole, irf, "`mcnk irf`", 60)
