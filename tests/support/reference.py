"""Independently computed values for the economies of Adams (2026), and helpers to compare with them."""

import json
from pathlib import Path

import numpy as np
import pytest

import mcnk
from mcnk.base.errors import collect_warnings

ROOT = Path(__file__).parents[2]
DATA = ROOT / "tests" / "data"
CASES = json.loads((DATA / "core.json").read_text())["cases"]


def cases_with(key):
    chosen = [case for case in CASES if key in case]
    return pytest.mark.parametrize("case", chosen, ids=[case["name"] for case in chosen])


def calibration_of(case):
    return mcnk.calibrate(mcnk.Parameters(**case["parameters"]))


def quiet_block(calibration, kind="ped", *arguments, **options):
    """Build a block, the PED by default, where a warning about its range is not the point."""
    with collect_warnings():
        return mcnk.pricing_block(calibration, kind, *arguments, **options)


def peak_error(found, expected):
    """The largest difference, as a share of the expected path's peak. A zero path must be zero."""
    found, expected = np.asarray(found), np.asarray(expected)
    return abs(found - expected).max() / (abs(expected).max() or 1e-6)
