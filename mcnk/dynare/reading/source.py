"""A .mod file's text after its macros, with the place where each line was written."""

import bisect
import glob
import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from pathlib import Path
from subprocess import DEVNULL
from typing import Any

from mcnk.base.errors import InputError, for_message
from mcnk.base.periods import checked_period
from mcnk.blocks.block import BLOCK_MARK
from mcnk.equations.syntax import names_in
from mcnk.files.text import PathLike, read_text

INCLUDE = re.compile(r'[ \t]*@#\s*include\s*"([^"]+)"\s*(//.*)?', re.I)
_SETTING = re.compile(r"^[ \t]*(?://|%)[ \t]*mcnk:[ \t]*([\w-]+)[ \t]*=(.*)$", re.M | re.I)
_SETTINGS = ("units", "period", "inflation", "marginal_cost", "theta", "equation", "instrument", "rule")
_USUAL_LOCATIONS = (
    "C:/dynare/*/preprocessor/dynare-preprocessor.exe",
    "/Applications/Dynare/*/preprocessor/dynare-preprocessor",
    "/opt/homebrew/lib/dynare/preprocessor/dynare-preprocessor",  # Homebrew on Apple's processors
    "/usr/local/lib/dynare/preprocessor/dynare-preprocessor",  # Homebrew on Intel's, or built from source
    "/home/linuxbrew/.linuxbrew/lib/dynare/preprocessor/dynare-preprocessor",
    "/usr/lib/dynare/preprocessor/dynare-preprocessor",  # Debian, Ubuntu and Arch
    "/usr/lib64/dynare/preprocessor/dynare-preprocessor",  # Fedora and openSUSE
)
_BLOCK_NAME = re.compile(r"(pricing_?)?block|.*mcnk.*", re.I)
_COPY_NAME = "mcnk_host.mod"
# What the macro processor may use. It builds its whole output in memory, so only these stop an endless loop.
_MOST_MEGABYTES, _MOST_CPU_SECONDS, _TIMEOUT_SECONDS = 250, 4, 15
_MAX_EXPANDED_BYTES = 10_000_000
_MOST_PRINTED = 1_000_000  # bytes of its messages that are read


@dataclass(frozen=True)
class Source:
    path: Path
    lines: list[str]  # after macro expansion
    origins: list[tuple[Path, int]]  # the file and the line number where each was written

    @cached_property
    def text(self) -> str:
        return "\n".join(self.lines) + "\n"

    @property
    def included(self) -> set[Path]:
        """The other files that its lines come from."""
        return {file for file, _ in self.origins} - {self.path}

    @cached_property
    def line_starts(self) -> list[int]:
        return [0, *accumulate(len(line) + 1 for line in self.lines)]

    def line_index(self, offset: int) -> int:
        """Return which of ``lines`` holds a position of the text. Its end counts as the last line."""
        return min(bisect.bisect_right(self.line_starts, offset), len(self.lines)) - 1

    def origin(self, offset: int) -> tuple[Path, int]:
        return self.origins[self.line_index(offset)]

    def place(self, offset: int) -> str:
        file, line = self.origin(offset)
        return f"line {line}" + (f" of {file.name}" if file != self.path else "")


def read_source(path: PathLike, in_place_of: Path | None = None) -> Source:
    """Return a .mod file's lines, with macros expanded by Dynare's preprocessor and the @#include of mcnk's pricing
    block left out. With no preprocessor, macros may stand only after the model has been solved."""
    lines = read_code(Path(path).absolute()).split("\n")
    path = Path(in_place_of or path).absolute()
    lines = _without_block_include(lines, path.parent)
    for option in _first_line_options(lines):
        if option.startswith(("exclude_eqs", "include_eqs")):
            raise InputError(
                f"mcnk does not read the option {option.partition('=')[0]} on its first line. Take those "
                "equations out of the model, or list them in model_remove."
            )
    macro_indices = [index for index, line in enumerate(lines) if "@{" in line or re.match(r"\s*@#", line)]
    if macro_indices:
        if program := find_preprocessor():
            return _with_macros_expanded(program, path, lines)
        _check_macros_can_be_ignored(lines, first_macro=macro_indices[0])
        lines = ["" if index in macro_indices else line for index, line in enumerate(lines)]
    return Source(path, lines, origins=[(path, number) for number in range(1, len(lines) + 1)])


def _check_macros_can_be_ignored(lines: list[str], first_macro: int) -> None:
    """Refuse a file unless it solves the model before ``lines[first_macro]``, and adds nothing to the model after."""
    before, after = "\n".join(lines[:first_macro]), "\n".join(lines[first_macro:])
    solves_before = re.search(r"^[ \t]*(stoch_simul|osr|simul|perfect_foresight_setup)\b", before, re.M)
    adds_after = re.search(r"^[ \t]*(var|predetermined_variables|model)\b", after, re.M)
    if not solves_before or adds_after:
        raise InputError(
            f"line {first_macro + 1}: {for_message(lines[first_macro].strip())} needs Dynare's macro processor, which "
            "was not found. Put dynare-preprocessor on the PATH, or its path in MCNK_DYNARE_PREPROCESSOR; or "
            "expand the file first, with 'dynare NAME savemacro onlymacro'."
        )


def settings_of(path: Path, given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings ``given``, and for the rest those in comments such as ``// mcnk: period = quarter``."""
    given = {key: value for key, value in given.items() if value not in (None, (), [])}
    in_comments = {}
    for key, value in _SETTING.findall(read_code(path)):
        key = key.lower().replace("-", "_")
        if key not in _SETTINGS or key in in_comments:
            raise InputError(f"the comment 'mcnk: {key}' is repeated, or is none of {', '.join(_SETTINGS)}.")
        in_comments[key] = value.strip().removesuffix(";")
    both = (given, in_comments)
    periods = {checked_period(settings["period"]) for settings in both if "period" in settings}
    if len(periods) > 1:
        raise InputError(
            f"it says that its period is a {in_comments['period']}, and a {given['period']} was asked for."
        )
    # Inflation may be an expression, so compare the names in it, and not its spelling.
    inflations = {tuple(names_in(str(settings["inflation"]))) for settings in both if "inflation" in settings}
    if len(inflations) > 1 and in_comments.keys() & {"theta", "equation"}:
        # The comments are about another Phillips curve than the caller's.
        for key in ("theta", "equation", "marginal_cost"):
            in_comments.pop(key, None)
    return in_comments | given


def read_code(path: Path) -> str:
    """Read Dynare's or MATLAB's text. Its encoding matters only in comments."""
    return _with_ascii_spaces_and_minus(read_text(path, announce=False))


def find_preprocessor() -> str | None:
    """Return the path of Dynare's preprocessor, or None. MCNK_DYNARE_PREPROCESSOR overrides the search; if it is
    empty, none is used."""
    named = os.environ.get("MCNK_DYNARE_PREPROCESSOR")
    if named is not None:
        return shutil.which(named) if named else None
    if on_path := shutil.which("dynare-preprocessor"):
        return on_path
    versions: list[str] = next(filter(None, map(glob.glob, _USUAL_LOCATIONS)), [])
    # The newest is judged by its numbers, since 6.10 comes after 6.9.
    return max(versions, key=lambda path: [int(n) for n in re.findall("[0-9]+", path)], default=None)


def _with_ascii_spaces_and_minus(text: str) -> str:
    return text.replace("\N{NO-BREAK SPACE}", " ").replace("\N{MINUS SIGN}", "-")


def _without_block_include(lines: list[str], folder: Path) -> list[str]:
    """Return ``lines`` with a blank for the @#include of mcnk's pricing block, even if that file is not written yet."""
    adds_folder = any(option.startswith("-I") for option in _first_line_options(lines))
    searches_other_folders = adds_folder or any("includepath" in line for line in lines)
    for position, line in enumerate(lines):
        include = INCLUDE.fullmatch(line) if "include" in line else None
        if not include:
            continue
        file = folder / include[1]
        if file.exists():
            is_block = BLOCK_MARK in read_code(file)[:100]  # mcnk writes the mark on a block's first line
        else:  # perhaps not written yet. Any other name, or one that Dynare may find elsewhere, is the host's own
            is_block = bool(_BLOCK_NAME.fullmatch(file.stem)) and not searches_other_folders
        if is_block:
            return [*lines[:position], "", *lines[position + 1 :]]
    return lines


def _first_nonblank_index(lines: list[str]) -> int:
    return next((k for k, line in enumerate(lines) if line.strip()), 0)


def _first_line_options(lines: list[str]) -> list[str]:
    """Return the options for Dynare on the file's first line, which reads ``// --+ options: -Dn=2, nolog +--``."""
    options = re.search(r"--\+ *options:(.*?)\+--", lines[_first_nonblank_index(lines)])
    return re.split(r"[ ,]+", options[1]) if options else []


def _with_macros_expanded(program: str, path: Path, lines: list[str]) -> Source:
    """Expand the macros with Dynare's preprocessor ``program``. Its @#line marks tell where each line was written."""
    lines_by_file = {path: lines}
    file, line_number = path, 1  # where the next line of the output was written
    expanded, origins = [], []
    for line in _run_macro_processor(program, path, lines).split("\n")[:-1]:
        if mark := re.fullmatch(r'@#line "(.*)" (\d+)', line):
            file = path if Path(mark[1]).name == _COPY_NAME else path.parent / mark[1]
            line_number = int(mark[2])
            if file not in lines_by_file:
                lines_by_file[file] = read_code(file).split("\n") if file.exists() else []
            continue
        # A directive such as @#define leaves neither a line nor a mark in the output, so step over it.
        while _is_directive(lines_by_file[file], line_number):
            line_number += 1
        expanded.append(line)
        origins.append((file, line_number))
        line_number += 1
    return Source(path, expanded, origins)


def _is_directive(lines: list[str], line_number: int) -> bool:
    """Say whether a line, counted from 1, starts a macro directive with @#, or continues one after two backslashes."""
    if line_number > len(lines):
        return False
    continues_directive = line_number > 1 and lines[line_number - 2].rstrip().endswith("\\\\")
    return continues_directive or bool(re.match(r"\s*@#", lines[line_number - 1]))


def _run_within_limits(command: list[str], folder: Path, log: Path) -> tuple[int, str]:
    """Return the macro processor's exit status and its last words. Refuse macros that exhaust its time or memory."""
    if os.name == "posix":  # elsewhere there is only the timeout
        limits = f"ulimit -c 0; ulimit -t {_MOST_CPU_SECONDS}; ulimit -v {1024 * _MOST_MEGABYTES}"
        command = ["/bin/sh", "-c", f'{{ {limits}; }} 2>/dev/null; exec "$@"', "sh", *command]
    with log.open("w+b") as printed:  # on disk, since an endless loop may hold @#echo
        try:
            status = subprocess.call(
                command, cwd=folder, stdin=DEVNULL, stdout=printed, stderr=printed, timeout=_TIMEOUT_SECONDS
            )
        except subprocess.TimeoutExpired:
            status = -1
        except OSError as error:
            raise InputError(f"Dynare's macro processor did not start: {error}.") from None
        printed.seek(max(0, printed.seek(0, os.SEEK_END) - _MOST_PRINTED))
        message = printed.read().decode(errors="replace")
    if status < 0 or "bad_alloc" in message:  # it was stopped by a signal, or saw its memory run out
        raise InputError(
            f"its macros do not finish within {_MOST_CPU_SECONDS} s and {_MOST_MEGABYTES} MB. Look for a @#for over a "
            "huge range, or a macro function or an @#include that calls itself. If the macros are meant so, expand "
            "them first, with 'dynare NAME savemacro onlymacro'."
        )
    return status, message


def _run_macro_processor(program: str, path: Path, lines: list[str]) -> str:
    """The preprocessor would obey every option on the file's first line. So it gets a copy without that line, and
    only the options for macros: -D defines a variable, and -I adds a folder of included files."""
    options, lines = _first_line_options(lines), lines.copy()
    if options:
        lines[_first_nonblank_index(lines)] = "//"
    with tempfile.TemporaryDirectory() as folder:
        input_file, output_file = Path(folder, _COPY_NAME), Path(folder, "expanded.txt")
        input_file.write_text("\n".join(lines) + "\n", encoding="utf-8")
        # With onlymacro it stops once the macros are expanded, and with linemacro it marks each line's origin.
        command = [program, str(input_file), f"savemacro={output_file}", "onlymacro", "linemacro"]
        command += [f"-I{path.parent}", *(option for option in options if option.startswith(("-D", "-I")))]
        status, message = _run_within_limits(command, path.parent, log=Path(folder, "log.txt"))
        if status or not output_file.exists():
            message = message.replace(str(input_file), path.name)  # name the user's file, not the copy
            message = re.sub(r"(?m)^Starting .*", "", message)  # drop the lines that only report progress
            raise InputError(f"Dynare's macro processor refuses it: {' '.join(message.split())[:400]}")
        if output_file.stat().st_size > _MAX_EXPANDED_BYTES:
            raise InputError(f"its macros expand to over {_MAX_EXPANDED_BYTES:,} bytes, the limit.")
        output = output_file.read_bytes().decode(errors="replace")
    return _with_ascii_spaces_and_minus(output).replace("\r\n", "\n").replace("\r", "\n")
