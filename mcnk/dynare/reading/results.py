"""The values that a run of Dynare left behind."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mcnk.base.arrays import Array


class Results(NamedTuple):
    """The parameters, the steady state and the shocks' covariance, as they stood when the run ended."""

    file: Path
    parameters: dict[str, float]
    levels: dict[str, float]
    shocks: list[str]
    covariance: Array


def read_results(model: Path, sources: Iterable[Path], variables: Iterable[str]) -> Results | str:
    """Return what Dynare saved when it ran the .mod file ``model``, or a text that says why there is nothing to trust:
    the results are missing, unreadable, older than a file in ``sources``, or lack one of ``variables``."""
    name = f"{model.stem}_results.mat"
    found = [
        file for file in (model.parent / model.stem / "Output" / name, model.parent / name) if file.is_file()
    ]
    if not found:
        return f"there is no {model.stem}/Output/{name}"
    file = max(found, key=lambda each: each.stat().st_mtime)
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
        setup, output = saved["M_"], saved["oo_"]
        parameters, endogenous, shocks = (_names(setup, kind) for kind in ("param", "endo", "exo"))
        rest = getattr(getattr(output, "dr", None), "ys", output.steady_state)
        results = Results(
            file,
            dict(zip(parameters, np.ravel(setup.params).astype(float, casting="safe").tolist(), strict=True)),
            dict(zip(endogenous, np.ravel(rest).astype(float, casting="safe").tolist(), strict=False))
            | dict(zip(shocks, np.ravel(output.exo_steady_state).astype(float).tolist(), strict=False)),
            shocks,
            np.reshape(setup.Sigma_e, (len(shocks), len(shocks))).astype(float),
        )
    except Exception as error:  # the reader raises errors of every kind
        return f"{name} cannot be read ({type(error).__name__})"
    for variable in variables:
        if variable not in results.levels:
            return f"{name} is from another model, which has no {variable}"
    return results


def is_hdf5(file: Path) -> bool:
    """Say whether a .mat file is in MATLAB's format 7.3, which SciPy does not read."""
    try:
        with file.open("rb") as stream:
            return stream.read(10) == b"MATLAB 7.3"
    except OSError:
        return False


def _names(setup: object, kind: str) -> list[str]:
    return [str(name).strip() for name in np.atleast_1d(getattr(setup, f"{kind}_names", []))]
