"""The values that a run of Dynare left behind."""

import math
from collections.abc import Collection, Iterable
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mcnk.base.arrays import Array


class Results(NamedTuple):
    """The parameters, the steady state and the shocks' covariance, as they stood when the run ended."""

    file: Path
    parameters: dict[str, float]
    levels: dict[str, float]
    shocks: list[str]
    covariance: Array

    def shock_sizes(self, shocks: Collection[str]) -> dict[tuple[str, ...], float]:
        """Return the stds of ``shocks`` by (shock,), and their correlations by pair."""
        rows = {shock: row for row, shock in enumerate(self.shocks) if shock in shocks}
        stds = {shock: math.sqrt(max(self.covariance[row, row], 0)) for shock, row in rows.items()}
        sizes: dict[tuple[str, ...], float] = {(shock,): std for shock, std in stds.items()}
        for a, b in combinations(rows, 2):
            if self.covariance[rows[a], rows[b]] and stds[a] * stds[b]:
                sizes[a, b] = self.covariance[rows[a], rows[b]] / stds[a] / stds[b]
        return sizes


def read_results(model: Path, sources: Iterable[Path], variables: Iterable[str]) -> Results | str:
    """Return what Dynare saved when it ran the .mod file ``model``, or a text that says why there is nothing to trust:
    the results are missing, unreadable, older than a file in ``sources``, or lack one of ``variables``."""
    name = f"{model.stem}_results.mat"
    folders = (model.parent / model.stem / "Output", model.parent)  # older versions of Dynare use the second
    existing = [folder / name for folder in folders if (folder / name).is_file()]
    if not existing:
        return f"there is no {model.stem}/Output/{name}"
    file = max(existing, key=lambda candidate: candidate.stat().st_mtime)
    for source in sources:
        if source.exists() and source.stat().st_mtime > file.stat().st_mtime:
            return f"{name} is older than {source.name}"
    if is_hdf5(file):
        return (
            f"{name} is in MATLAB's format 7.3, which mcnk does not read. After that run, save it again in "
            f"MATLAB: save('{file.relative_to(model.parent).as_posix()}', 'M_', 'oo_', 'options_', '-v7')"
        )
    from scipy.io import loadmat

    try:
        saved = loadmat(file, variable_names=["M_", "oo_"], squeeze_me=True, struct_as_record=False)
        results = _results_from(file, setup=saved["M_"], output=saved["oo_"])
    except Exception as error:  # the reader raises errors of every kind
        return f"{name} cannot be read ({type(error).__name__})"
    missing = [variable for variable in variables if variable not in results.levels]
    return f"{name} is from another model, which has no {missing[0]}" if missing else results


def is_hdf5(file: Path) -> bool:
    """Say whether a .mat file is in MATLAB's format 7.3, which SciPy does not read."""
    try:
        with file.open("rb") as stream:
            return stream.read(10) == b"MATLAB 7.3"
    except OSError:
        return False


def _results_from(file: Path, setup: Any, output: Any) -> Results:
    """Pick the results out of Dynare's structures M_ (``setup``) and oo_ (``output``)."""
    parameters, variables, shocks = (
        [str(name).strip() for name in np.atleast_1d(getattr(setup, field, []))]  # one name loads as a scalar
        for field in ("param_names", "endo_names", "exo_names")
    )
    # If the model was solved, oo_.dr.ys is the steady state around which it was.
    steady_state = getattr(getattr(output, "dr", None), "ys", output.steady_state)
    # A safe cast refuses complex numbers.
    values = np.ravel(setup.params).astype(float, casting="safe").tolist()
    levels = dict(zip(variables, np.ravel(steady_state).astype(float, casting="safe").tolist(), strict=False))
    levels |= dict(zip(shocks, np.ravel(output.exo_steady_state).astype(float).tolist(), strict=False))
    covariance = np.reshape(setup.Sigma_e, (len(shocks), len(shocks))).astype(float)
    return Results(file, dict(zip(parameters, values, strict=True)), levels, shocks, covariance)
