"""Count how many of a folder's Dynare models swap with neither --inflation nor --theta.

    python solvers/census_names.py FOLDER [--labels solvers/census_labels.csv]

The labels give each file's right names. Dynare is not run, so a file whose values only MATLAB can give is left out.
"""

import argparse
import csv
from collections import Counter
from pathlib import Path

import mcnk
from mcnk.base.errors import collect_warnings
from mcnk.dynare.reading.mod_file import read_mod


def read_labels(file: Path) -> list[dict[str, str]]:
    """Return the rows of a file of labels, without its comments."""
    return list(csv.DictReader(line for line in file.read_text().splitlines() if not line.startswith("#")))


def kind_of(label: dict[str, str]) -> str:
    """Say what sort of host a label describes."""
    if " " in label["inflation"]:
        return "several curves"
    return "only a slope" if label["theta"].replace(".", "").isdigit() else "one Calvo curve"


def outcome(model: Path, label: dict[str, str], calibration: mcnk.Calibration) -> str:
    """Swap with no names, and hold the result or the choices against the label."""
    inflations = label["inflation"].split()
    thetas = label["theta"].split() * len(inflations)
    right = [f"--inflation {name} --theta {theta}" for name, theta in zip(inflations, thetas, strict=False)]
    try:
        read_mod(model, lenient=True)
    except mcnk.McnkError:
        return "not read without Dynare's results"
    try:
        result = mcnk.swap(model, calibration, period=label["period"] or "quarter")
    except mcnk.McnkError as error:
        lists_them = all(f"  {options}  " in str(error) for options in right)
        return "lists the right choice" if lists_them else "refused without the right choice"
    if len(right) > 1 or f"{right[0]}." not in result.notes[0]:
        return "WRONG CURVE"
    return "swapped, names broke a tie" if "broke the tie" in result.notes[0] else "swapped"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--labels", type=Path, default=Path(__file__).with_name("census_labels.csv"))
    given = parser.parse_args()
    rows = read_labels(given.labels)
    models = {path.name: path for path in sorted(given.folder.rglob("*.mod"), reverse=True)}
    france = mcnk.calibrate(mcnk.read_moments("french.yaml"))
    counts: Counter[tuple[str, str]] = Counter()
    for label in (row for row in rows if row["file"] in models):
        with collect_warnings():
            found = kind_of(label), outcome(models[label["file"]], label, france)
        counts[found] += 1
        print(label["file"], *found, sep=" | ", flush=True)
    print(*(f"{count:5} {kind}: {result}" for (kind, result), count in sorted(counts.items())), sep="\n")
