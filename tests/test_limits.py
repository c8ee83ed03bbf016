"""The stated limits of size can be reached."""

from dataclasses import replace

import numpy as np
import pytest
from reference import peak_error

import mcnk


@pytest.mark.slow
@pytest.mark.parametrize(("method", "complementarity"), [("phillips_curve", 0), ("jacobians", 0.5)])
def test_long_jacobians_equal_the_dense_ones(french, monkeypatch, method, complementarity):
    parameters = replace(french.parameters, complementarity=complementarity, trend_inflation=0.1)
    call = getattr(mcnk.ExactSolution(mcnk.calibrate(parameters)), method)
    dense = call(900, "quarter")
    monkeypatch.setattr("mcnk.linear.sequence._ALWAYS_DENSE", 0)
    for name, matrices in call(900, "quarter").items():
        assert peak_error(*matrices.values(), *dense[name].values()) < 1e-9  # the kernels' own accuracy


def sectors(count):
    rng = np.random.default_rng(0)
    members = {
        f"s{k}": mcnk.Moments(
            rng.uniform(0.7, 4), rng.uniform(0.05, 0.15), rng.uniform(2, 4.5), 0.03, complementarity=0.3
        )
        for k in range(count)
    }
    return mcnk.calibrate(mcnk.Sectors(members, dict.fromkeys(members, 1 / count)))


def test_sectors_that_share_one_exact_block_equal_separate_ones(monkeypatch):
    separate = mcnk.Model(mcnk.pricing_block(sectors(4), "exact", "quarter")).solve().irf("cost")
    monkeypatch.setattr("mcnk.blocks.choose._MOST_SEPARATE", 1)
    shared = mcnk.Model(mcnk.pricing_block(sectors(4), "exact", "quarter")).solve().irf("cost")
    for name in separate:
        assert peak_error(shared[name], separate[name]) < 1e-3  # each block is within 0.05%


@pytest.mark.slow
def test_the_most_sectors_with_the_exact_block():
    block = mcnk.pricing_block(sectors(200), "exact", "quarter")
    assert block.coefficients["error"] < 5e-4 and mcnk.Model(block).verdict == "unique"
