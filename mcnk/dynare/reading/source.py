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
from typing import Any

from mcnk.base.errors import InputError, for_message, warn
from mcnk.base.periods import checked_period
from mcnk.blocks.block import BLOCK_MARK
from mcnk.equations.syntax import names_in
from mcnk.files.text import PathLike, read_text

INCLUDE = re.compile(r'[ \t]*@#\s*include\s*"([^"]+)"\s*(//.*)?', re.I)
_SETTING = re.compile(r"^[ \t]*(?://|%)[ \t]*mcnk:[ \t]*([\w-]+)[ \t]*=(.*)$", re.M | re.I)
_SETTINGS = ("units", "period", "inflation", "marginal_cost", "theta", "equation", "instrument", "rule")
_INSTALLED = (
    "C:/dynare/*/preprocessor/dynare-preprocessor.exe",
    "/Applications/Dynare/*/preprocessor/dynare-preprocessor",
    "/opt/homebrew/lib/dynare/preprocessor/dynare-preprocessor",  # Homebrew on Apple's processors
    "/usr/local/lib/dynare/preprocessor/dynare-preprocessor",  # Homebrew on Intel's, or built from source
    "/home/linuxbrew/.linuxbrew/lib/dynare/preprocessor/dynare-preprocessor",
    "/usr/lib/dynare/preprocessor/dynare-preprocessor",  # Debian, Ubuntu and Arch
    "/usr/lib64/dynare/preprocessor/dynare-preprocessor",  # Fedora and openSUSE
)
_COPY = "mcnk_host.mod"
_SECONDS, _MAX_EXPANDED = 20, 10_000_000


@dataclass(frozen=True)
class Source:
    """A file's ``lines`` after macro expansion. ``origins`` gives the file and line number where each was written."""

    path: Path
    lines: list[str]
    origins: list[tuple[Path, int]]

    @cached_property
    def text(self) -> str:
        """The text that Dynare parses."""
        return "\n".join(self.lines) + "\n"

    @property
    def included(self) -> set[Path]:
        """The other files that its lines come from."""
        return {file for file, _ in self.origins} - {self.path}

    @cached_property
    def line_starts(self) -> list[int]:
        """Where each line starts in the text."""
        return [0, *accumulate(len(line) + 1 for line in self.lines)]

    def line_index(self, offset: int) -> int:
        """Return which of ``lines`` holds a position of the text."""
        return min(bisect.bisect_right(self.line_starts, offset), len(self.lines)) - 1

    def place(self, offset: int) -> str:
        """Name the line where a position of the text was written."""
        file, line = self.origins[self.line_index(offset)]
        return f"line {line}" + (f" of {file.name}" if file != self.path else "")


def read_source(path: PathLike) -> Source:
    """Return a .mod file's lines, with macros expanded by Dynare's preprocessor and the @#include of mcnk's pricing
    block left out. With no preprocessor, macros may stand only after the model has been solved."""
    path = Path(path).absolute()
    lines = _without_block(read_code(path).split("\n"), path.parent)
    for option in _own_options(lines):
        if option.startswith(("exclude_eqs", "include_eqs")):
            raise InputError(
                f"mcnk does not read the option {option.partition('=')[0]} on its first line. Take those "
                "equations out of the model, or list them in model_remove."
            )
    macros = [k for k, line in enumerate(lines) if "@{" in line or re.match(r"\s*@#", line)]
    program = preprocessor() if macros else None
    if program:
        return _expanded(program, path, lines)
    if macros:
        before, after = "\n".join(lines[: macros[0]]), "\n".join(lines[macros[0] :])
        solves = re.search(r"^[ \t]*(stoch_simul|osr|simul|perfect_foresight_setup)\b", before, re.M)
        if not solves or re.search(r"^[ \t]*(var|predetermined_variables|model)\b", after, re.M):
            raise InputError(
                f"line {macros[0] + 1}: {for_message(lines[macros[0]].strip())} needs Dynare's macro processor, which "
                "was not found. Put dynare-preprocessor on the PATH, or its path in MCNK_DYNARE_PREPROCESSOR; or "
                "expand the file first, with 'dynare NAME savemacro onlymacro'."
            )
        lines = ["" if k in macros else line for k, line in enumerate(lines)]
    return Source(path, lines, [(path, k) for k in range(1, len(lines) + 1)])


def settings_of(path: Path, given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings for a .mod file, such as its period and its name for inflation: those ``given`` by the
    caller, and for the rest those in its comments, such as ``// mcnk: period = quarter``."""
    given = {key: value for key, value in given.items() if value not in (None, (), [])}
    written = {}
    for key, value in _SETTING.findall(read_code(path)):
        key = key.lower().replace("-", "_")
        if key not in _SETTINGS or key in written:
            raise InputError(f"the comment 'mcnk: {key}' is repeated, or is none of {', '.join(_SETTINGS)}.")
        written[key] = value.strip().removesuffix(";")
    if len({checked_period(each["period"]) for each in (given, written) if "period" in each}) > 1:
        raise InputError(
            f"it says that its period is a {written['period']}, and a {given['period']} was asked for."
        )
    curves = {tuple(names_in(str(each["inflation"]))) for each in (given, written) if "inflation" in each}
    if len(curves) > 1 and written.keys() & {"theta", "equation"}:  # the comments are about another curve
        written = {key: written[key] for key in written.keys() - {"theta", "equation", "marginal_cost"}}
    return written | given


def read_code(path: Path) -> str:
    """Read Dynare's or MATLAB's text. Its encoding matters only in comments."""
    return _plain(read_text(path, announce=False))


def preprocessor() -> str | None:
    """Find Dynare's preprocessor."""
    named = os.environ.get("MCNK_DYNARE_PREPROCESSOR")
    if named is not None:
        return shutil.which(named) if named else None
    on_path = shutil.which("dynare-preprocessor")
    if on_path:
        return on_path
    for pattern in _INSTALLED:
        versions = glob.glob(pattern)
        if versions:
            return max(versions)
    return None


def _plain(text: str) -> str:
    return text.replace("\u00a0", " ").replace("\u2212", "-")


def _without_block(lines: list[str], folder: Path) -> list[str]:
    """Return ``lines`` with a blank for the @#include of mcnk's pricing block, even if that file is not written yet."""
    searches = any("includepath" in line for line in lines)
    for position, line in enumerate(lines):
        include = INCLUDE.fullmatch(line) if "include" in line else None
        if not include:
            continue
        file = folder / include[1]
        if file.exists():
            is_block = BLOCK_MARK in read_code(file)[:100]
        elif re.search("block|mcnk", include[1], re.I):
            is_block = True
        else:
            is_block = not searches
            if is_block:
                warn(
                    f"line {position + 1} includes {include[1]}, which does not exist. It was taken "
                    "for the pricing block."
                )
        if is_block:
            return [*lines[:position], "", *lines[position + 1 :]]
    return lines


def _first_written(lines: list[str]) -> int:
    return next((k for k, line in enumerate(lines) if line.strip()), 0)


def _own_options(lines: list[str]) -> list[str]:
    """Return the options for Dynare that the file gives on its first line."""
    options = re.search(r"--\+ *options:(.*?)\+--", lines[_first_written(lines)])
    return re.split(r"[ ,]+", options[1]) if options else []


def _expanded(program: str, path: Path, lines: list[str]) -> Source:
    """Expand the macros with Dynare's preprocessor ``program``. Its @#line marks tell where each line was written."""
    texts, file, number = {path: lines}, path, 1
    expanded, origins = [], []
    for line in _macro_output(program, path, lines).split("\n")[:-1]:
        mark = re.fullmatch(r'@#line "(.*)" (\d+)', line)
        if mark:
            file = path if Path(mark[1]).name == _COPY else path.parent / mark[1]
            number = int(mark[2])
            if file not in texts:
                texts[file] = read_code(file).split("\n") if file.exists() else []
            continue
        while _is_directive(texts[file], number):  # a definition leaves no line behind, and no mark
            number += 1
        expanded.append(line)
        origins.append((file, number))
        number += 1
    return Source(path, expanded, origins)


def _is_directive(lines: list[str], number: int) -> bool:
    if number > len(lines):
        return False
    continues_one = number > 1 and lines[number - 2].rstrip().endswith("\\\\")
    return continues_one or bool(re.match(r"\s*@#", lines[number - 1]))


def _macro_output(program: str, path: Path, lines: list[str]) -> str:
    """Return the text that Dynare's preprocessor ``program`` makes of ``lines`` by expanding their macros. It runs on a
    temporary copy, and gets only -D and -I of the options on the file's first line."""
    options, lines = _own_options(lines), lines.copy()
    if options:
        lines[_first_written(lines)] = "//"
    with tempfile.TemporaryDirectory() as folder:
        copy, result = Path(folder, _COPY), Path(folder, "expanded.txt")
        copy.write_text("\n".join(lines) + "\n", "utf-8")
        command = [program, str(copy), f"savemacro={result}", "onlymacro", "linemacro", f"-I{path.parent}"]
        command += [option for option in options if option.startswith(("-D", "-I"))]
        try:
            done = subprocess.run(command, cwd=path.parent, capture_output=True, timeout=_SECONDS)
        except (OSError, subprocess.TimeoutExpired):
            raise InputError(
                f"Dynare's macro processor did not start, or ran for over {_SECONDS} s."
            ) from None
        if done.returncode or not result.exists():
            said = (done.stderr + done.stdout).decode(errors="replace").replace(str(copy), path.name)
            reason = " ".join(re.sub(r"(?m)^Starting .*", "", said).split())
            raise InputError(f"Dynare's macro processor refuses it: {reason[:400]}")
        if result.stat().st_size > _MAX_EXPANDED:
            raise InputError(f"its macros expand to over {_MAX_EXPANDED:,} bytes, the limit.")
        output = result.read_bytes().decode(errors="replace")
    return _plain(output).replace("\r\n", "\n").replace("\r", "\n")
