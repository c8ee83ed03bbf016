"""The names that Dynare, MATLAB and Octave keep for themselves."""

import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from mcnk.base.errors import InputError, warn
from mcnk.files.text import PathLike

# Dynare needs the stem plus ".set_auxiliary_variables" to fit in MATLAB's 63 characters for a name.
_MAX_STEM_LENGTH = 39
_MATLAB_KEYWORDS = """break case catch classdef continue do dynare else elseif end endfor endfunction endif endswitch
endwhile for function global if otherwise parfor persistent return spmd switch try until while""".split()


def octave_functions() -> frozenset[str]:
    """Return the short names of Octave's and Dynare's functions."""
    return _read_word_list("octave_names.txt")


def usable_names(names: Iterable[str]) -> dict[str, str]:
    """Return a replacement for each of ``names`` that Dynare or MATLAB would refuse, as {"end": "end_1"}."""
    names = list(names)
    taken, replacements = set(names), {}
    for name in filter(_is_reserved, names):
        new_name = f"x{name}" if name[0] == "_" else f"{name}_1"
        while new_name in taken:
            new_name += "1"
        taken.add(new_name)
        replacements[name] = new_name
    return replacements


def _is_reserved(name: str) -> bool:
    # M_, oo_ and options_ hold Dynare's model, results and options. No MATLAB name starts with an underscore.
    in_matlab = name in (*_MATLAB_KEYWORDS, "M_", "oo_", "options_") or name[0] == "_"
    return in_matlab or name.lower() in _read_word_list("reserved_names.txt")


@cache
def _read_word_list(file_name: str) -> frozenset[str]:
    _comment, *lines = Path(__file__).with_name(file_name).read_text(encoding="utf-8").splitlines()
    return frozenset(" ".join(lines).split())


def check_file_name(path: PathLike, names: Iterable[str]) -> None:
    """Refuse a file name that Dynare would, as it does one of the model's ``names``, and suggest another."""
    stem, model_names, functions = Path(path).stem, set(names), octave_functions()
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", stem):
        reason = "it must start with a letter, and hold only plain letters, digits and underscores"
    elif len(stem) > _MAX_STEM_LENGTH:
        reason = f"it has over {_MAX_STEM_LENGTH} characters"
    elif stem in model_names:
        reason = f"{stem} is also a name inside the model"
    elif stem in _MATLAB_KEYWORDS:
        reason = f"{stem} is a word that Dynare, MATLAB or Octave needs for itself"
    elif Path(path).suffix != ".mod":
        reason = "its ending must be .mod in lower case"
    else:
        if stem in functions:  # Dynare makes a package of the file's name, which the function then hides
            warn(
                f"{stem} is also a function's name, so Dynare under Octave cannot run it. Try mcnk_{stem}.mod."
            )
        return
    suggestion = re.sub(r"[^A-Za-z0-9_]+", "_", stem).strip("_")[:_MAX_STEM_LENGTH]
    if not suggestion[:1].isalpha() or suggestion in (*model_names, *_MATLAB_KEYWORDS, *functions):
        suggestion = f"mcnk_{suggestion}"[:_MAX_STEM_LENGTH]
    raise InputError(
        f"Dynare would refuse the file name {Path(path).name!r}: {reason}. Try {suggestion}.mod."
    )
