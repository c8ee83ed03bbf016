"""Count how many of a folder's Dynare models mcnk reads and swaps, against real Dynare.

    python solvers/census.py FOLDER [--labels solvers/census_labels.csv] [--cache FOLDER] [--only TEXT]

Dynare runs each file, in a copy of its folder, up to the first command that solves it, and then gives its first-order
responses. Estimation stops at its starting values. This runs the files' MATLAB code, so use only models that you trust.

The labels give, by file name, the inflation variable and the Calvo parameter of each model with a price curve.
Each is swapped with those names, and then with none. Labels that also give a repository, as census_labels_unseen.csv
does, stand for FOLDER/OWNER/NAME/FILE, and then only those files are run.
"""

import argparse
import shutil
import subprocess
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import census_names
import numpy as np
from scipy.io import loadmat

import mcnk
from mcnk.base.errors import collect_warnings
from mcnk.dynare.reading.mod_file import read_mod
from mcnk.dynare.swapping.comparing import responses
from mcnk.equations.pencil import pencil_of

PERIODS, AGREES, SECONDS = 20, 1e-7, 120

# These stand in for Dynare's functions of the same names, since Octave looks in the current folder first.
_STOPS = (
    "stoch_simul",
    "perfect_foresight_setup",
    "osr",
    "extended_path",
    "discretionary_policy",
    "shock_decomposition",
    "execute_prior_posterior_function",
)
_FUNCTIONS = {
    "census_stop": f"""function census_stop()
global M_ oo_ options_
options_.order = 1; options_.loglinear = 0; options_.k_order_solver = 0; options_.qz_criterium = 1 + 1e-6;
oo_.dr = set_state_space(oo_.dr, M_, options_);
[dr, info, M_, oo_] = resol(0, M_, options_, oo_);
if info(1), error('census: Dynare finds no solution (code %d)', info(1)); end
oo_.dr = dr; y = dr.ghu; paths = zeros(M_.endo_nbr, M_.exo_nbr, {PERIODS});
for t = 1:{PERIODS}
  paths(dr.order_var, :, t) = y; y = dr.ghx*y(M_.nstatic + (1:M_.nspred), :);
end
variables = M_.endo_names; shocks = M_.exo_names; covariance = M_.Sigma_e;
save('-v7', [M_.fname '_census.mat'], 'paths', 'variables', 'shocks', 'covariance');
mkdir([M_.fname '/Output']); save('-v7', [M_.fname '/Output/' M_.fname '_results.mat'], 'M_', 'oo_');
exit(0);
""",
    "dynare_estimation": """function out = dynare_estimation(varargin)
global M_ estim_params_
out = []; rows = estim_params_.param_vals;
for k = find(isnan(M_.params(rows(:, 1))))'
  M_.params(rows(k, 1)) = rows(k, 2 + 4*isnan(rows(k, 2)));
end
""",
    **{name: f"function varargout = {name}(varargin)\ncensus_stop();\n" for name in _STOPS},
    "+occbin/setup": "function varargout = setup(varargin)\ncensus_stop();\n",
}


def dynare(model: Path) -> dict[str, Any] | str:
    """Return Dynare's responses, or its error."""
    saved, log = model.with_name(f"{model.stem}_census.mat"), model.with_name(f"{model.stem}_census.log")
    if not log.exists():
        for name, code in _FUNCTIONS.items():
            file = model.parent / f"{name}.m"
            file.parent.mkdir(exist_ok=True)
            file.write_text(code)
        model.with_suffix(".m").unlink(missing_ok=True)  # left by Dynare 4, and in Dynare 5's way
        command = ["octave-cli", "--eval", f"dynare {model.stem} nograph nointeractive; census_stop"]
        try:
            done = subprocess.run(command, cwd=model.parent, capture_output=True, timeout=SECONDS, input=b"")
            log.write_bytes(done.stdout + done.stderr)
        except subprocess.TimeoutExpired:
            log.write_text("error: out of time")
    if not saved.exists():
        lines = log.read_text(errors="replace").splitlines()
        return next((line for line in lines if line.lower().startswith("error")), "no result")
    return loadmat(saved, chars_as_strings=True)


def distance(model: Path, theirs: dict[str, Any]) -> float:
    """Return the largest gap from Dynare, as a share of each shock's largest response, and in the shocks' sizes."""
    with collect_warnings():
        file = read_mod(model)
    if file.contents.optimal_policy:
        raise mcnk.InputError("Dynare derives this model's policy.")
    system = file.system
    variables = [str(cell[0][0]) for cell in theirs["variables"]]
    shocks = [str(cell[0][0]) for cell in theirs["shocks"]]
    own = [name for name in system.variables if name in variables]
    columns = [list(system.shocks).index(name) for name in shocks]
    stds = pencil_of(system).matrices(system.parameters).stds[columns]
    paths = theirs["paths"][[variables.index(name) for name in own]].transpose(1, 2, 0)
    factor = np.diag(np.sqrt(theirs["covariance"].diagonal()))
    if system.correlations:
        factor = np.linalg.cholesky(theirs["covariance"] + 1e-30 * np.eye(len(shocks)))
        paths = np.einsum("sk,stv->ktv", factor / factor.diagonal(), paths)
    peaks = abs(paths).max(axis=(1, 2), keepdims=True)
    gaps = abs(responses(system, own, PERIODS)[columns] - paths) / np.maximum(peaks, 1e-6 * peaks.max())
    return float(max(gaps.max(), abs(stds - factor.diagonal()).max() / (factor.max() or 1)))


def swapped(model: Path, label: dict[str, str]) -> str:
    """Swap with the exact block, and run the result."""
    new, period = model.with_name(f"mcnk_{model.stem}"[:39] + ".mod"), label["period"] or "quarter"
    for ending in ("mat", "log"):
        new.with_name(f"{new.stem}_census.{ending}").unlink(missing_ok=True)
    with collect_warnings() as warnings:
        result = mcnk.swap(
            model,
            _france(),
            new,
            inflation=label["inflation"].split(),
            theta=label["theta"].split(),
            period=period,
        )
    theirs = dynare(new)
    if isinstance(theirs, str):
        return f"swap does not run: {theirs} {[w for w in warnings if 'after the swap' in w]}"
    if "Dynare derives" not in result.curves[0]["check_details"]:
        gap = distance(new, theirs)
        if gap > 10 * AGREES:
            return f"swap is off Dynare: by {gap:.1g}"
    for curve in result.curves:
        if curve["check"] == "failed":
            return f"swap fails its check: {curve['check_details']}"
    costs = "; ".join(f"marginal cost {curve['marginal_cost']}" for curve in result.curves)
    unchecked = [curve["check_details"] for curve in result.curves if curve["check"] != "passed"]
    return f"swapped, no check: {unchecked[0]}; {costs}" if unchecked else f"swapped and checked: {costs}"


def _france() -> Any:
    return mcnk.calibrate(mcnk.read_moments("french.yaml"))


def survey(model: Path, root: Path, cache: Path, labels: dict[str, dict[str, str]]) -> list[str]:
    """Return the outcomes for one file, each as 'kind: details'."""
    name = model.relative_to(root)
    folder = cache / "_".join(name.with_suffix("").parts)
    if not folder.exists():
        shutil.copytree(model.parent, folder)
    copy = folder / model.name
    theirs = dynare(copy)
    if isinstance(theirs, str):
        return [f"not solved by Dynare: {theirs}"]
    try:
        gap = distance(copy, theirs)
        outcomes = [f"{'read' if gap <= AGREES else 'READ WRONGLY'}: off by {gap:.1g}"]
    except mcnk.McnkError as error:
        outcomes = [f"refused: {error}"]
    label = labels.get(name.as_posix()) or labels.get(model.name)
    if not label:
        return outcomes
    try:
        outcomes.append(swapped(copy, label))
    except mcnk.McnkError as error:
        outcomes.append(f"swap refused: {error}")
    with collect_warnings():
        without_names = census_names.outcome(copy, label, _france())
    return [*outcomes, f"no names, {census_names.kind_of(label)}, {without_names}"]


def labelled_models(folder: Path, file: Path) -> tuple[list[Path], dict[str, dict[str, str]]]:
    """Return the files to run, and the labels by file."""
    rows = census_names.read_labels(file)
    if rows and "repository" in rows[0]:
        labels = {f"{row['repository']}/{row['file']}": row for row in rows}
        return [folder / path for path in labels if (folder / path).exists()], labels
    return sorted(folder.rglob("*.mod")), {row["file"]: row for row in rows}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--labels", type=Path, default=Path(__file__).with_name("census_labels.csv"))
    parser.add_argument("--cache", type=Path, help="keep Dynare's runs here, and use them again")
    parser.add_argument("--only", default="", help="a part of the files' paths")
    given = parser.parse_args()
    models, labels = labelled_models(given.folder, given.labels)
    models = [path for path in models if given.only in str(path)]
    counts: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as scratch, ProcessPoolExecutor() as pool:
        work = partial(survey, root=given.folder, cache=given.cache or Path(scratch), labels=labels)
        for model, outcomes in zip(models, pool.map(work, models), strict=True):
            counts.update(outcome.partition(":")[0] for outcome in outcomes)
            print(
                model.relative_to(given.folder),
                *(" ".join(o.split())[:600] for o in outcomes),
                sep=" | ",
                flush=True,
            )
    print(*(f"{count:5} {kind}" for kind, count in counts.most_common()), sep="\n")
