"""The names that Dynare, MATLAB and Octave keep for themselves."""

import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from mcnk.base.errors import InputError, warn
from mcnk.files.text import PathLike

_MAX_NAME = 39
_KEYWORDS = """break case catch classdef continue do dynare else elseif end endfor endfunction endif endswitch
endwhile for function global if otherwise parfor persistent return spmd switch try until while""".split()


def octave_functions() -> frozenset[str]:
    """Return the short names of Octave's and Dynare's functions."""
    return _listed("octave_names.txt")


def usable_names(names: Iterable[str]) -> dict[str, str]:
    """Return a replacement for each of ``names`` that Dynare or MATLAB would refuse, as {"end": "end_1"}."""
    names = list(names)
    taken, changes = set(names), {}
    for name in filter(_is_reserved, names):
        new = f"x{name}" if name[0] == "_" else f"{name}_1"
        while new in taken:
            new += "1"
        taken.add(new)
        changes[name] = new
    return changes


def _is_reserved(name: str) -> bool:
    in_matlab = name in (*_KEYWORDS, "M_", "oo_", "options_") or name[0] == "_"
    return in_matlab or name.lower() in _listed("reserved_names.txt")


@cache
def _listed(file: str) -> frozenset[str]:
    return frozenset(Path(__file__).with_name(file).read_text(encoding="utf-8").partition("\n")[2].split())


def check_file_name(path: PathLike, names: Iterable[str]) -> None:
    """Refuse a .mod file's name if Dynare would, and suggest one that works. ``names`` are those that the model
    declares, which the file may not share."""
    stem, taken = Path(path).stem, set(names)
    functions = octave_functions()
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", stem):
        reason = "it must start with a letter, and hold only plain letters, digits and underscores"
    elif len(stem) > _MAX_NAME:
        reason = f"it has over {_MAX_NAME} characters"
    elif stem in taken:
        reason = f"{stem} is also a name inside the model"
    elif stem in _KEYWORDS:
        reason = f"{stem} is a word that Dynare, MATLAB or Octave needs for itself"
    elif Path(path).suffix != ".mod":
        reason = "its ending must be .mod in lower case"
    else:
        if stem in functions:  # Dynare makes a package of the file's name, which the function then hides
            warn(
                f"{stem} is also a function's name, so Dynare under Octave cannot run it. Try mcnk_{stem}.mod."
            )
        return
    better = re.sub(r"[^A-Za-z0-9_]+", "_", stem).strip("_")[:_MAX_NAME]
    if not better[:1].isalpha() or better in (*taken, *_KEYWORDS, *functions):
        better = f"mcnk_{better}"[:_MAX_NAME]
    raise InputError(f"Dynare would refuse the file name {Path(path).name!r}: {reason}. Try {better}.mod.")
