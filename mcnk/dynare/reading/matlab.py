"""Follow the MATLAB code in a .mod file as far as it sets plain numbers. Nothing is run: whatever else could change a
value puts that value in doubt, for a ``reason``."""

import contextlib
import math
import re
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from mcnk.base.errors import InputError, for_message
from mcnk.dynare.names import octave_functions
from mcnk.dynare.reading.language import HARMLESS_FUNCTIONS
from mcnk.dynare.reading.results import is_hdf5
from mcnk.dynare.reading.source import read_code
from mcnk.dynare.reading.values import Value, Values
from mcnk.equations.syntax import NAME, names_in

# set_param_value, or an assignment such as "M_.params(3) = ...", but not the copy "params = M_.params;".
SETS_PARAMETERS = re.compile(r"set_param_value|params\s*(\([^=\n]*\))?\s*=(?!=|\s*M_\.params\s*[;,\n])")
# A line's continuation or a comment (the group "skip"), a whole string, or else one character. A quote straight
# after a name or a bracket is a transpose, and opens no string.
_PIECE = re.compile(
    r"""(?P<skip>\.\.\.[^\n]*\n|(?:%|//)[^\n]*|/\*.*?\*/)|(?<![\w)\]}.'])'(?:[^'\n]|'')*'|"[^"\n]*"|.""", re.S
)
_HARMLESS = (
    *"""clc clear clearvars close warning disp fprintf sprintf format figure plot subplot title tic toc addpath
    rmpath save diary pause error assert global rng randn rand hold cd mkdir delete more pkg echo return""".split(),
    *HARMLESS_FUNCTIONS,
)
_ARGUMENT = re.compile(r"[^\s(),'\"]+")
# Functions that run code given as text or in a file, or that set variables by name.
_RUNS_TEXT = ("eval", "evalin", "evalc", "feval", "run", "assignin", "source", "dynare")
_OPENING = ("if", "for", "parfor", "while", "switch", "try")
_DEEPEST_SCRIPT = 5
_BRACKETS = dict.fromkeys("([{", 1) | dict.fromkeys(")]}", -1)
_BLOCK_COMMENT = re.compile(r"(?ms)^\s*%\{\s*$.*?^\s*%\}\s*$")  # from a line "%{" to a line "%}"


class _Branch(NamedTuple):
    """The current branch of an open if or loop. None stands for what only MATLAB can tell."""

    runs: bool | None
    any_has_run: bool | None  # this branch, or an earlier one of the same if
    opened_at: str


class Matlab:
    """Follows MATLAB code command by command, and records in ``values`` what it sets."""

    def __init__(self, values: Values, folder: Path) -> None:
        self._values, self._folder = values, folder
        self._branches: list[_Branch] = []
        self.files: list[Path] = []  # the .m and .mat files that it uses
        # By parameter, the place where code set MATLAB's variable of that name, which the model does not see.
        self.unseen: dict[str, str] = {}
        self.changes_shocks = ""  # where it may change the shocks' sizes
        self._saved: set[str] = set()  # files that the code writes, so that what is on disk may be stale

    @property
    def skipping(self) -> bool:
        """Whether we are in a branch that is known not to run."""
        return any(branch.runs is False for branch in self._branches)

    def interpret(self, code: str, place: str, depth: int = 0) -> None:
        """Follow some code, which stands at ``place``. ``depth`` counts the scripts through which it was called."""
        outer_count = len(self._branches)  # those that were open before this code
        for command in chain.from_iterable(map(_split_after_condition, split_commands(code))):
            word = next(iter(names_in(command)), "") if command[0].isalpha() else ""
            if word == "return" and depth and not self.skipping:
                if not self._values.unsure:
                    del self._branches[outer_count:]
                    return
                # It is under a condition that needs MATLAB, so the rest of the script may not run. The new branch goes
                # below the script's open ones, so that their ends do not close it.
                self._branches.insert(outer_count, _Branch(runs=None, any_has_run=None, opened_at=place))
                continue
            is_control_flow = self._follow_control_flow(word, command[len(word) :].strip(), place)
            if not is_control_flow and not self.skipping:
                self._follow_command(word, command, place, depth)
        while depth and len(self._branches) > outer_count:  # a script leaves no branch open
            self._follow_control_flow("end", rest="", place=place)

    def _follow_control_flow(self, word: str, rest: str, place: str) -> bool:
        """Update the open branches for a word such as if, for or end. Return False for any other word."""
        branches = self._branches
        if word in _OPENING:
            runs = self._condition_holds(rest, place) if word == "if" else None
            branches.append(_Branch(runs, any_has_run=runs, opened_at=place))
            if word in ("for", "parfor") and names_in(rest):
                self._values.workspace[names_in(rest)[0]] = Value(doubt=f"{place}: it is set in a loop")
        elif word in ("elseif", "else") and branches:
            _, any_has_run, opened_at = branches.pop()
            runs = True if word == "else" else self._condition_holds(rest, place)
            # This branch runs if its condition holds and no earlier one has run. Either may be unknown.
            if any_has_run is False:
                any_has_run = runs
            else:
                runs = False if any_has_run or runs is False else None
            branches.append(_Branch(runs, any_has_run, opened_at))
        elif re.fullmatch(r"end(if|for|while|switch|_try_catch)?", word):
            del branches[-1:]
        elif word not in ("case", "otherwise", "catch", "break", "continue"):
            return False
        places = [branch.opened_at for branch in branches if branch.runs is None]
        unsure = "it is set under a condition or in a loop that needs MATLAB"
        self._values.unsure = f"{places[0]}: {unsure}" if places else ""
        return True

    def _condition_holds(self, condition: str, place: str) -> bool | None:
        """Return None if only MATLAB can tell."""
        value = self._values.record_expression("test", condition.replace("~=", "!="), place, in_matlab=True)
        return None if value.doubt else self._values.numbers[value.key] != 0

    def _follow_command(self, word: str, command: str, place: str, depth: int) -> None:
        """Record what a command sets, or put in doubt what it and the functions that it calls might change."""
        values = self._values
        reason = f"{place}: {for_message(command)} needs MATLAB"
        target, right_side = _split_assignment(command)
        if setting := re.fullmatch(rf"set_param_value\s*\(\s*['\"]({NAME})['\"]\s*,(.*)\)", command):
            name, expression = setting.groups()
            value = values.record_expression(name, expression, place, in_matlab=True)
            values.set_parameter(name, value, in_workspace=False)  # MATLAB's variable stays as it was
        elif word == "load" and right_side is None:  # not a variable called load
            self._follow_load(_ARGUMENT.findall(command.removeprefix("load")), reason)
        elif word == "set_shock_stderr_value":
            self.changes_shocks = reason
        elif word in _HARMLESS:
            if word == "save":
                self._saved |= {Path(name).stem for name in _ARGUMENT.findall(command.removeprefix("save"))}
            return
        elif right_side is not None and target.count("(") == target.count(")"):  # not the = in f(a=1)
            self._follow_assignment(target.strip(), right_side, place, reason)
        elif depth < _DEEPEST_SCRIPT and self._is_script(word):
            self.interpret(read_code(self._folder / f"{word}.m"), f"{place}, in {word}.m", depth + 1)
            return
        elif not self._is_known(word):
            self._doubt_all(reason)
        self._doubt_what_calls_change(command, reason)

    def _doubt_what_calls_change(self, command: str, reason: str) -> None:
        """Functions may run text as code, reach into their caller's variables, or use the global ``M_``."""
        called = [name for name in names_in(command) if name not in self._values.workspace]
        code = self._code_reached_from(called)
        if set(called) & set(_RUNS_TEXT) or re.search(r"set_param_value|assignin|evalin", code):
            self._doubt_all(reason)
        elif "global" in code:
            if re.search(r"M_\.params[^=\n]*=(?!=)", code):  # as in M_.params(3) = ...
                self._doubt_all(reason)
            if re.search(r"M_\.(Sigma_e|Correlation)[^=\n]*=(?!=)", code):
                self.changes_shocks = reason

    def _is_script(self, name: str) -> bool:
        file = self._use_m_file(name)
        return file is not None and not re.search(r"^\s*function\b", read_code(file), re.M)

    def _is_known(self, name: str) -> bool:
        """Say whether a name is a variable, a function that we can look into, or one that sets nothing."""
        if name in (*self._values.workspace, "M_", "oo_", "options_") or self._use_m_file(name):
            return True
        return name in octave_functions() and not name.startswith("set_")  # such as set_param_value

    def _follow_assignment(self, target: str, text: str, place: str, reason: str) -> None:
        """Only a plain name gets a value. An assignment to ``M_`` puts the parameters or the shocks in doubt."""
        values = self._values
        if re.fullmatch(NAME, target) and target != "M_":
            values.workspace[target] = values.record_expression(target, text, place, in_matlab=True)
            if target in values.parameters:
                self.unseen[target] = place
        elif re.match(r"\[?.*\bM_\s*(\.\s*params\b|[,\]]|$)", target):  # M_, M_.params(3) or [oo_, M_]
            self._doubt_all(reason)
        elif re.match(r"M_\s*\.\s*(Sigma_e|Correlation)", target):
            self.changes_shocks = reason
        else:
            if not target.startswith(("options_", "oo_")):  # these hold nothing that the model reads
                # These names feed code that mcnk cannot run again, so users may be barred from changing them.
                values.opaque |= dict.fromkeys(names_in(text), place)
            # "[a, b] = ..." sets every name, and "a(k) = ..." only the first.
            assigned = names_in(target) if target.startswith("[") else names_in(target)[:1]
            values.workspace |= dict.fromkeys(assigned, Value(doubt=reason))

    def _follow_load(self, words: list[str], reason: str) -> None:
        """Record the .mat file's scalars. Its other variables, or all if it is unreadable, are put in doubt."""
        from scipy.io import loadmat

        values = self._values
        file_name, *wanted = [word for word in words if not word.startswith("-")] or [""]  # -mat is a flag
        file = self._folder / (file_name if file_name.endswith(".mat") else f"{file_name}.mat")
        loaded = None
        if not values.unsure and file.stem not in self._saved:
            if is_hdf5(file):
                reason += f", or {file.name} saved again with '-v7' in place of format 7.3"
            with contextlib.suppress(Exception):  # of any kind, if it is missing or in another format
                loaded = loadmat(file, variable_names=wanted or None)
        if loaded is None:
            values.doubt_workspace(reason)
        elif "M_" in loaded:  # it replaces Dynare's whole model
            self._doubt_all(reason)
        else:
            self.files.append(file)
            for name, array in loaded.items():
                # The file's header comes among the arrays, and has no size.
                is_scalar = getattr(array, "size", 0) == 1 and array.dtype.kind in "fiu"  # float or integer
                is_known = is_scalar and math.isfinite(array.item())
                value = values.record_number(name, array.item()) if is_known else Value(doubt=reason)
                values.workspace[name] = value

    def _use_m_file(self, name: str) -> Path | None:
        """Return NAME.m in the model's folder, and add it to ``files``. Return None if there is none."""
        file = self._folder / f"{name}.m"
        if not (name and len(name) < 100 and file.is_file()):  # is_file raises on too long a name
            return None
        self.files.append(file)
        return file

    def _code_reached_from(self, names: list[str]) -> str:
        """Return the code of the .m files among ``names``, and of those that they call."""
        code_by_name: dict[str, str] = {}
        to_read = names.copy()
        while to_read:
            name = to_read.pop()
            if name not in code_by_name:
                file = self._use_m_file(name)
                try:
                    code_by_name[name] = "\n".join(split_commands(read_code(file))) if file else ""
                except InputError:
                    return "set_param_value"  # what cannot be read could do anything
                to_read += set(names_in(code_by_name[name]))
        return "\n".join(code_by_name.values())

    def _doubt_all(self, reason: str) -> None:
        self._values.mark_doubtful(self._values.parameters, reason)
        self._values.doubt_workspace(reason)


def _split_assignment(command: str) -> tuple[str, str | None]:
    """Split at the first = that is in no comparison or string. With none, return the command and None."""
    blanked = re.sub(r"'[^']*'", lambda string: string.group().replace("=", " "), command)
    sign = re.search(r"(?<![<>=~!])=(?!=)", blanked)
    return (blanked[: sign.start()], blanked[sign.end() :]) if sign else (blanked, None)


def _split_after_condition(command: str) -> list[str]:
    """Part the commands that stand together with no comma: ``if (a) b = 1`` gives ``if (a)`` and ``b = 1``."""
    if unconditional := re.fullmatch(r"(else|try|otherwise)\s+(.+)", command, re.S):
        return [unconditional[1], *_split_after_condition(unconditional[2])]
    if keyword := re.match(r"(if|elseif|for|parfor|while)\b\s*", command):
        # The condition ends where a name follows a name, a number, a quote or a bracket, with no operator between.
        for gap in re.finditer(r"(?<=[\w'])\s+(?=[A-Za-z_])|(?<=[)\]])\s*(?=[A-Za-z_])", command):
            head = command[: gap.start()]
            is_outside_brackets = sum(map(head.count, "([{")) == sum(map(head.count, ")]}"))
            if gap.start() > keyword.end() and is_outside_brackets:
                return [head, *_split_after_condition(command[gap.end() :])]
    return [command]


def split_commands(code: str) -> list[str]:
    """Return the commands of some MATLAB code, without comments."""
    commands: list[str] = []
    pieces: list[str] = []  # of the current command
    open_brackets = 0
    for match in _PIECE.finditer(_BLOCK_COMMENT.sub("", code) + "\n"):
        piece = " " if match["skip"] else match[0]
        open_brackets = max(0, open_brackets + _BRACKETS.get(piece, 0))
        if piece in (";", ",", "\n") and not open_brackets:
            commands.append("".join(pieces).strip())
            pieces = []
        else:
            pieces.append(piece)
    return [command for command in (*commands, "".join(pieces).strip()) if command]
