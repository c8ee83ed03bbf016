"""Random menu costs against Calvo-plus, as whole commands."""

import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from timing import Row, processes

import mcnk

MCNK = [sys.executable, "-m", "mcnk"]


def firms() -> Iterator[Row]:
    """France at a shape of 1, and with the shape fitted to an assumed mean absolute change."""
    france = mcnk.read_moments("french.yaml")
    lines = "irf --moments french.yaml", "irf --moments given.yaml", "calibrate --moments fitted.yaml"
    with tempfile.TemporaryDirectory() as folder:
        mcnk.write_moments(replace(france, shape=1), Path(folder, "given.yaml"))
        mcnk.write_moments(replace(france, mean_absolute=0.06), Path(folder, "fitted.yaml"))
        commands = ([*MCNK, *line.split()] for line in lines)
        (calvo_plus, _), (given, _), (fitted, _) = processes(*commands, rounds=4, folder=folder)
    yield Row("`mcnk irf` with random menu costs", given, calvo_plus, "`mcnk irf` with Calvo-plus", 2)
    yield Row("`mcnk calibrate`, fitting the shape", fitted, calvo_plus, "`mcnk irf` with Calvo-plus", 5)
