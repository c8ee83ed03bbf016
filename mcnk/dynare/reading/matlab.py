"""Follow the MATLAB code in a .mod file as far as it sets plain numbers. Nothing is run: whatever else could
change a value puts that value in doubt.

A ``place`` names a line for messages, such as "line 12". A ``reason`` says why a value is in doubt, that is, why only
a run of MATLAB could tell it.
"""

import contextlib
import math
import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from mcnk.base.errors import InputError, for_message
from mcnk.dynare.names import octave_functions
from mcnk.dynare.reading.language import HARMLESS_FUNCTIONS
from mcnk.dynare.reading.results import is_hdf5
from mcnk.dynare.reading.source import read_code
from mcnk.dynare.reading.values import Value, Values
from mcnk.equations.syntax import NAME, names_in

SETS_PARAMETERS = re.compile(r"set_param_value|params\s*(\([^=\n]*\))?\s*=(?!=|\s*M_\.params\s*[;,\n])")
_PIECE = re.compile(
    r"""(?P<skip>\.\.\.[^\n]*\n|(?:%|//)[^\n]*|/\*.*?\*/)|(?<![\w)\]}.'])'(?:[^'\n]|'')*'|"[^"\n]*"|.""", re.S
)
_HARMLESS = (
    *"""clc clear clearvars close warning disp fprintf sprintf format figure plot subplot title tic toc addpath
    rmpath save diary pause error assert global rng randn rand hold cd mkdir delete more pkg echo return""".split(),
    *HARMLESS_FUNCTIONS,
)
_ARGUMENT = re.compile(r"[^\s(),'\"]+")
_RUNS_TEXT = ("eval", "evalin", "evalc", "feval", "run", "assignin", "source", "dynare")
_OPENING = ("if", "for", "parfor", "while", "switch", "try")
_DEEPEST_SCRIPT = 5


class Matlab:
    """Follows MATLAB code command by command, and records in ``values`` what it sets.

    ``files`` are the .m and .mat files that it uses. ``changes_shocks`` says where it may change the shocks' sizes.
    ``_branches`` holds, for each open if or loop, whether this branch runs (None if unknown), whether an earlier one
    did, and its place.
    """

    def __init__(self, values: Values, folder: Path) -> None:
        self._values, self._folder = values, folder
        self._branches: list[tuple[bool | None, bool | None, str]] = []
        self.files: list[Path] = []
        self.unseen: dict[str, str] = {}  # parameters whose MATLAB variable was set apart from them
        self.changes_shocks = ""
        self._saved: set[str] = set()  # files that the code writes, so that what is on disk may be stale

    @property
    def skipping(self) -> bool:
        """Whether we are in a branch that is known not to run."""
        return any(runs is False for runs, _, _ in self._branches)

    def interpret(self, code: str, place: str, depth: int = 0) -> None:
        """Follow some code, which stands at ``place``. ``depth`` counts the scripts through which it was called."""
        opened = len(self._branches)
        for command in chain.from_iterable(map(_parted, split_commands(code))):
            word = (names_in(command) or [""])[0] if command[0].isalpha() else ""
            if word == "return" and depth and not self.skipping:
                if not self._values.unsure:
                    del self._branches[opened:]
                    return
                self._branches.insert(opened, (None, None, place))  # the rest of the script may not run
            elif not self._steer(word, command[len(word) :].strip(), place) and not self.skipping:
                self._command(word, command, place, depth)
        while depth and len(self._branches) > opened:
            self._steer("end", "", place)

    def _steer(self, word: str, rest: str, place: str) -> bool:
        """Update the open branches for a word such as if, else, for or end, which ``rest`` follows. Return False for
        a word that is no control flow."""
        branches = self._branches
        if word in _OPENING:
            runs = self._holds(rest, place) if word == "if" else None
            branches.append((runs, runs, place))
            if word in ("for", "parfor") and names_in(rest):
                self._values.workspace[names_in(rest)[0]] = Value("", f"{place}: it is set in a loop")
        elif word in ("elseif", "else") and branches:
            _, done, opened = branches.pop()
            holds = True if word == "else" else self._holds(rest, place)
            if done:
                branches.append((False, True, opened))
            elif done is None:  # an earlier branch may have run
                branches.append((False if holds is False else None, None, opened))
            else:
                branches.append((holds, holds, opened))
        elif re.fullmatch(r"end(if|for|while|switch|_try_catch)?", word):
            del branches[-1:]
        elif word not in ("case", "otherwise", "catch", "break", "continue"):
            return False
        unsure = next((opened for runs, _, opened in branches if runs is None), "")
        self._values.unsure = (
            unsure and f"{unsure}: it is set under a condition or in a loop that needs MATLAB"
        )
        return True

    def _holds(self, condition: str, place: str) -> bool | None:
        value = self._values.record_expression("test", condition.replace("~=", "!="), place, in_matlab=True)
        return None if value.doubt else self._values.numbers[value.key] != 0

    def _command(self, word: str, command: str, place: str, depth: int) -> None:
        """Follow one command, whose first name is ``word``: record what it sets, or put in doubt what it and the
        functions that it calls might change."""
        values, reason = self._values, f"{place}: {for_message(command)} needs MATLAB"
        target, *right = re.split(
            r"(?<![<>=~!])=(?!=)", re.sub(r"'[^']*'", lambda m: m[0].replace("=", " "), command), maxsplit=1
        )
        setting = re.fullmatch(rf"set_param_value\s*\(\s*['\"]({NAME})['\"]\s*,(.*)\)", command)
        if setting:
            values.set_parameter(
                setting[1], values.record_expression(setting[1], setting[2], place, in_matlab=True), False
            )
        elif word == "load" and not right:
            self._load(_ARGUMENT.findall(command[4:]), reason)
        elif word == "set_shock_stderr_value":
            self.changes_shocks = reason
        elif word in _HARMLESS:
            if word == "save":
                self._saved |= {Path(name).stem for name in _ARGUMENT.findall(command[4:])}
            return
        elif right and target.count("(") == target.count(")"):
            self._assign(target.strip(), right[0], place, reason)
        elif depth < _DEEPEST_SCRIPT and self._is_script(word):
            script = self._folder / f"{word}.m"
            without_comments = re.sub(r"(?ms)^\s*%\{\s*$.*?^\s*%\}\s*$", "", read_code(script))
            self.interpret(without_comments, f"{place}, in {script.name}", depth + 1)
            return
        elif not self._is_known(word):
            self._doubt_all(reason)
        called = [name for name in names_in(command) if name not in values.workspace]
        code = self._code_of(called.copy())
        if set(called) & set(_RUNS_TEXT) or re.search(r"set_param_value|assignin|evalin", code):
            self._doubt_all(reason)
        elif "global" in code:
            if re.search(r"M_\.params[^=\n]*=(?!=)", code):
                self._doubt_all(reason)
            if re.search(r"M_\.(Sigma_e|Correlation)[^=\n]*=(?!=)", code):
                self.changes_shocks = reason

    def _is_script(self, name: str) -> bool:
        file = self._file(name)
        return file is not None and not re.search(r"^\s*function\b", read_code(file), re.M)

    def _is_known(self, name: str) -> bool:
        """Say whether a name is a variable, a function that we can look into, or one that sets nothing."""
        if name in (*self._values.workspace, "M_", "oo_", "options_") or self._file(name):
            return True
        return name in octave_functions() and not name.startswith("set_")

    def _assign(self, target: str, text: str, place: str, reason: str) -> None:
        """Record ``target = text``. Only a plain name gets a value. An assignment to ``M_`` puts the parameters or
        the shocks in doubt for ``reason``, and any other leaves its target unknown."""
        values = self._values
        if re.fullmatch(NAME, target) and target != "M_":
            values.workspace[target] = values.record_expression(target, text, place, in_matlab=True)
            if target in values.parameters:
                self.unseen[target] = place
        elif re.match(r"\[?.*\bM_\s*(\.\s*params\b|[,\]]|$)", target):
            self._doubt_all(reason)
        elif re.match(r"M_\s*\.\s*(Sigma_e|Correlation)", target):
            self.changes_shocks = reason
        else:
            if not target.startswith(("options_", "oo_")):
                values.opaque |= dict.fromkeys(names_in(text), place)
            for name in names_in(target) if target.startswith("[") else names_in(target)[:1]:
                values.workspace[name] = Value("", reason)

    def _load(self, words: list[str], reason: str) -> None:
        """Follow MATLAB's ``load``, whose arguments are ``words``: record the scalars of the .mat file. Its other
        variables, or all of MATLAB's if the file cannot be used, are put in doubt for ``reason``."""
        from scipy.io import loadmat

        name, *only = [word for word in words if not word.startswith("-")] or [""]
        file, content = self._folder / (name if name.endswith(".mat") else f"{name}.mat"), None
        if not (self._values.unsure or file.stem in self._saved):
            if is_hdf5(file):
                reason += f", or {file.name} saved again with '-v7' in place of format 7.3"
            with contextlib.suppress(Exception):  # of any kind, if it is missing or in another format
                content = loadmat(file, variable_names=only or None)
        if content is None or "M_" in content:
            self._values.doubt_workspace(reason)
            self._values.mark_doubtful(self._values.parameters if content else (), reason)
            return
        self.files.append(file)
        for key, array in content.items():
            is_number = getattr(array, "size", 0) == 1 and array.dtype.kind in "fiu"
            if is_number and math.isfinite(array.item()):
                self._values.workspace[key] = self._values.record_number(key, array.item())
            else:
                self._values.workspace[key] = Value("", reason)

    def _file(self, name: str) -> Path | None:
        file = self._folder / f"{name}.m"
        if not (name and len(name) < 100 and file.is_file()):
            return None
        self.files.append(file)
        return file

    def _code_of(self, names: list[str]) -> str:
        """Return the code of those of ``names`` that are .m files in the model's folder, and of those that they
        call."""
        texts: dict[str, str] = {}
        while names:
            name = names.pop()
            if name in texts:
                continue
            file = self._file(name)
            try:
                texts[name] = "\n".join(split_commands(read_code(file))) if file else ""
            except InputError:
                return "set_param_value"  # what cannot be read could do anything
            names = [*names, *set(names_in(texts[name]))]
        return "\n".join(texts.values())

    def _doubt_all(self, reason: str) -> None:
        self._values.mark_doubtful(self._values.parameters, reason)
        self._values.doubt_workspace(reason)


def _parted(command: str) -> Iterator[str]:
    """Part a keyword and its condition from a command that follows them with no comma, as in ``if (a) b = 1``."""
    bare = re.fullmatch(r"(else|try|otherwise)\s+(.+)", command, re.S)
    if bare:
        yield bare[1]
        yield from _parted(bare[2])
        return
    keyword = re.match(r"(if|elseif|for|parfor|while)\b\s*", command)
    if keyword:
        for gap in re.finditer(r"(?<=[\w'])\s+(?=[A-Za-z_])|(?<=[)\]])\s*(?=[A-Za-z_])", command):
            head = command[: gap.start()]
            if gap.start() > keyword.end() and sum(map(head.count, "([{")) == sum(map(head.count, ")]}")):
                yield head
                yield from _parted(command[gap.end() :])
                return
    yield command


def split_commands(code: str) -> list[str]:
    """Return the commands of some MATLAB code, without comments."""
    found, pieces, depth = list[str](), list[str](), 0
    for match in _PIECE.finditer(code + "\n"):
        piece = " " if match["skip"] else match[0]
        if piece in ("(", "[", "{"):
            depth += 1
        elif piece in (")", "]", "}"):
            depth = max(0, depth - 1)
        if piece in (";", ",", "\n") and not depth:
            found.append("".join(pieces).strip())
            pieces = []
        else:
            pieces.append(piece)
    found.append("".join(pieces).strip())
    return [command for command in found if command]
