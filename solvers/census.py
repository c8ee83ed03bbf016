"""Count how many of a folder's Dynare models mcnk reads and swaps, against real Dynare, and print the manual's tables.

Dynare runs each file, in a copy of its folder, up to the first command that solves it, and then gives its first-order
responses. Estimation stops at its starting values. This runs the files' MATLAB code, so use only models that you trust.

The labels give, by file name, the inflation variable and the Calvo parameter of each model with a price curve. Each
is swapped with those names, and then mcnk looks for the names itself. Labels that also give a repository, as
census_labels_unseen.csv does, stand for FOLDER/OWNER/NAME/FILE, and then only those files are run.
"""

import argparse
import csv
import inspect
import re
import shutil
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from census_dynare import PERIODS, Dynare

import mcnk
from mcnk.base.errors import collect_warnings
from mcnk.dynare.reading.mod_file import read_mod
from mcnk.dynare.swapping.asking import curves_in
from mcnk.dynare.swapping.finding.linearised import Linearised
from mcnk.economy.first_order.dynamics import solve_first_order
from mcnk.equations.pencil import pencil_of

AGREES = 1e-7
Label = dict[str, str]
READING, SWAPPING, NAMING = "Reading", "Given `--inflation` and `--theta`", "With no names"
# So that a release from before this option can be counted too.
_FORCE = {"force": True} if "force" in inspect.signature(mcnk.swap).parameters else {}
# Options that Dynare no longer takes, and that changed no solution: those of resid(1) and stoch_simul(linear, ...).
_DROPPED_OPTIONS = re.compile(rb"\b(resid) *\(1\)|\b(stoch_simul *\() *linear *,")

session = cache(Dynare)  # one in each process


def distance(model: Path, theirs: dict[str, Any]) -> float | None:
    """Return the largest gap from Dynare, as a share of each shock's largest response, and in the shocks' sizes;
    or None where Dynare derives the policy."""
    file = read_mod(model)
    if file.contents.optimal_policy:
        return None
    system, pencil = file.system, pencil_of(file.system)
    variables = [str(cell[0][0]) for cell in theirs["variables"]]
    shocks = [str(cell[0][0]) for cell in theirs["shocks"]]
    own = {k: variables.index(name) for k, name in enumerate(system.variables) if name in variables}
    columns = [list(system.shocks).index(name) for name in shocks]
    stds = pencil.matrices(system.parameters).stds[columns]
    paths = theirs["paths"][list(own.values())].transpose(1, 2, 0)
    factor = np.diag(np.sqrt(theirs["covariance"].diagonal()))
    if system.correlations:
        factor = np.linalg.cholesky(theirs["covariance"] + 1e-30 * np.eye(len(shocks)))
        paths = np.einsum("sk,stv->ktv", factor / factor.diagonal(), paths)
    peaks = abs(paths).max(axis=(1, 2), keepdims=True)
    ours = solve_first_order(pencil, system.parameters).responses(list(own), PERIODS)[columns]
    gaps = abs(ours - paths) / np.maximum(peaks, 1e-6 * peaks.max())
    return float(max(gaps.max(), abs(stds - factor.diagonal()).max() / (factor.max() or 1)))


def read(model: Path, theirs: dict[str, Any]) -> str:
    """Hold mcnk's reading of a file against Dynare's."""
    gap = distance(model, theirs)
    if gap is None:
        return "Not compared, since Dynare derives the policy"
    return f"Read, with Dynare's responses to 1e-7: {gap:.1g}" if gap <= AGREES else f"OFF DYNARE: {gap:.1g}"


def swapped(model: Path, label: Label, dynare: Dynare) -> str:
    """Swap with the exact block, and run the copy."""
    copy = model.with_name(f"mcnk_{model.stem}"[:39] + ".mod")
    names = {option: label[option].split() for option in ("inflation", "theta")}
    curves = mcnk.swap(model, _france(), copy, period=label["period"] or "quarter", **names, **_FORCE).curves
    found = "; ".join(f"marginal cost {curve['marginal_cost']}" for curve in curves)
    found += "".join(f"; {curve['check_details']}" for curve in curves if curve["check"] != "passed")
    checks = {curve["check"] for curve in curves}
    if "failed" in checks:
        return f"Stopped by a failed check: {found}"
    theirs = dynare.responses(copy)
    if isinstance(theirs, str):
        return f"Swapped, but Dynare does not solve the copy: {theirs}; {found}"
    gap = distance(copy, theirs) or 0
    if gap > 10 * AGREES:
        return f"Swapped, but off Dynare's run of the copy by over 1e-6: {gap:.1g}; {found}"
    if checks == {"passed"}:
        return f"Swapped, checked, and run in Dynare: {found}"
    return f"Swapped and run in Dynare, with no check possible: {found}"


def found_names(model: Path, label: Label) -> str:
    """Look for the names, and hold the result or the choices against the label."""
    inflations = label["inflation"].split()
    right = list(zip(inflations, label["theta"].split() * len(inflations), strict=False))
    has_only_slope = label["theta"].replace(".", "").isdigit()
    kind = "Several curves" if len(right) > 1 else "Only a slope" if has_only_slope else "One Calvo curve"
    try:
        file = read_mod(model, lenient=True)
        (chosen,), notes = curves_in(file, Linearised(file.system), {}, label["period"] or "quarter")
    except mcnk.McnkError as error:
        is_listed = all(f"  --inflation {name} --theta {theta}  " in str(error) for name, theta in right)
        return f"{kind}, the right choice is listed" if is_listed else f"{kind}, not found: {error}"
    return (
        f"{kind}, found"
        if right == [(chosen.options.inflation, chosen.options.theta)]
        else f"WRONG CURVE: {notes}"
    )


@cache
def _france() -> mcnk.Calibration:
    return mcnk.calibrate(mcnk.read_moments("french.yaml"))


def _outcome(step: Callable[[], str]) -> str:
    try:
        with collect_warnings():
            return step()
    except mcnk.McnkError as error:
        return f"Refused: {error}"
    except Exception as error:  # a fault in mcnk, which should not end the count
        return f"CRASHED: {error!r}"


def survey(model: Path, label: Label | None, given: argparse.Namespace) -> tuple[dict[str, str], float]:
    """Return one file's outcome for each table, as "kind: details", and the seconds that they took."""
    start = time.perf_counter()
    folder = given.cache / "_".join(model.relative_to(given.folder).with_suffix("").parts)
    if not folder.exists():
        shutil.copytree(model.parent, folder)
        (folder / model.name).write_bytes(_DROPPED_OPTIONS.sub(rb"\1\2", model.read_bytes()))
    model, dynare = folder / model.name, session(given.dynare_root, given.seconds)
    theirs = dynare.responses(model)
    if isinstance(theirs, str):
        return {READING: f"Not solved by Dynare: {theirs}"}, time.perf_counter() - start
    steps = {READING: partial(read, model, theirs)}
    if label:
        steps |= {
            SWAPPING: partial(swapped, model, label, dynare),
            NAMING: partial(found_names, model, label),
        }
    return {table: _outcome(step) for table, step in steps.items()}, time.perf_counter() - start


def labelled_models(folder: Path, file: Path) -> dict[Path, Label | None]:
    """Return the files to run, each with its label if it has one. Of files with the same text, one is kept."""
    rows = list(csv.DictReader(line for line in file.read_text().splitlines() if not line.startswith("#")))
    if "repository" in rows[0]:
        named = {folder / row["repository"] / row["file"]: row for row in rows}
        return {path: row for path, row in named.items() if path.exists()}
    labels = {row["file"]: row for row in rows}
    distinct = {path.read_bytes(): path for path in sorted(folder.rglob("*.mod"), reverse=True)}
    return {path: labels.get(path.name) for path in sorted(distinct.values())}


def print_table(title: str, counts: Counter[tuple[str, str]]) -> None:
    """Print the counts of (outcome, column) in Markdown."""
    outcomes, columns = (sorted({key[k] for key in counts}) for k in (0, 1))
    rows = [[title, *columns], ["---"] * (1 + len(columns))]
    rows += [[outcome, *(str(counts[outcome, column]) for column in columns)] for outcome in outcomes]
    print("", *(f"| {' | '.join(row)} |" for row in rows), sep="\n")


def main(given: argparse.Namespace) -> None:
    """Print a line for each file, and then the tables."""
    models = labelled_models(given.folder, given.labels)
    models = {path: label for path, label in models.items() if given.only in str(path)}
    tables: dict[str, Counter[tuple[str, str]]] = {READING: Counter(), SWAPPING: Counter(), NAMING: Counter()}
    with ProcessPoolExecutor(given.jobs) as pool:
        results = pool.map(partial(survey, given=given), models, models.values())
        for (model, label), (outcomes, seconds) in zip(models.items(), results, strict=True):
            for table, outcome in outcomes.items():
                column = f"Set {label['set']}" if table != READING and label and "set" in label else "Files"
                tables[table][outcome.partition(":")[0], column] += 1
            shown = (" ".join(outcome.split())[:600] for outcome in outcomes.values())
            print(model.relative_to(given.folder), f"{seconds:.1f} s", *shown, sep=" | ", flush=True)
    for title, counts in tables.items():
        print_table(title, counts)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--labels", type=Path, default=Path(__file__).with_name("census_labels.csv"))
    parser.add_argument("--dynare-root", type=Path, help="a folder made by .ci/newer_dynare.sh; needs root")
    parser.add_argument("--cache", type=Path, help="keep Dynare's runs here, inside any --dynare-root")
    parser.add_argument("--only", default="", help="a part of the files' paths")
    parser.add_argument("--jobs", type=int, help="processes; by default one for each core")
    parser.add_argument("--seconds", type=float, default=120, help="the longest run of Dynare")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=arguments.dynare_root) as scratch:
        arguments.cache = arguments.cache or Path(scratch)
        main(arguments)
