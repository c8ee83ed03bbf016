"""A .mod file's text after its macros, with the place where each line was written."""

import bisect
import glob
import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from pathlib import Path
from typing import Any

from mcnk.base.errors import InputError, shown, warn
from mcnk.base.periods import period_name
from mcnk.blocks.block import BLOCK_MARK
from mcnk.files.text import PathLike, read_text

INCLUDE = re.compile(r'[ \t]*@#\s*include\s*"([^"]+)"\s*(//.*)?', re.I)
_SETTING = re.compile(r"^[ \t]*(?://|%)[ \t]*mcnk:[ \t]*([\w-]+)[ \t]*=(.*)$", re.M | re.I)
_SETTINGS = {
    "units": "percent",
    "period": "quarter",
    "inflation": "pinf",
    "marginal_cost": "mc",
    "theta": "0.75",
    "equation": "12",
    "instrument": "r",
    "rule": "20",
}
_INSTALLED = (
    "C:/dynare/*/preprocessor/dynare-preprocessor.exe",
    "/Applications/Dynare/*/preprocessor/dynare-preprocessor",
    "/usr/lib/dynare/preprocessor/dynare-preprocessor",
)
_SECONDS, _MAX_EXPANDED = 20, 10_000_000


@dataclass(frozen=True)
class Source:
    """``origins`` gives the file and the line for each of ``lines``."""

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
    def starts(self) -> list[int]:
        """Where each line starts in the text."""
        return [0, *accumulate(len(line) + 1 for line in self.lines)]

    def index(self, offset: int) -> int:
        """Return which of ``lines`` holds a position of the text."""
        return min(bisect.bisect_right(self.starts, offset), len(self.lines)) - 1

    def place(self, offset: int) -> str:
        """Name the line where a position of the text was written."""
        file, line = self.origins[self.index(offset)]
        return f"line {line}" + (f" of {file.name}" if file != self.path else "")


def read_source(path: PathLike) -> Source:
    """Read a file. Macros go to Dynare's preprocessor; a line that includes a block from mcnk is passed over."""
    path = Path(path).absolute()
    lines = _without_block(read_code(path).split("\n"), path.parent)
    macros = [k for k, line in enumerate(lines) if "@{" in line or re.match(r"\s*@#", line)]
    if macros and (program := preprocessor()):
        return _expanded(program, path, lines)
    if macros:
        before, after = "\n".join(lines[: macros[0]]), "\n".join(lines[macros[0] :])
        solves = re.search(r"^[ \t]*(stoch_simul|osr|simul|perfect_foresight_setup)\b", before, re.M)
        if not solves or re.search(r"^[ \t]*(var|predetermined_variables|model)\b", after, re.M):
            raise InputError(
                f"line {macros[0] + 1}: {shown(lines[macros[0]].strip())} needs Dynare's macro processor, which was "
                "not found. Put dynare-preprocessor on the PATH, or its path in MCNK_DYNARE_PREPROCESSOR; or expand "
                "the file first, with 'dynare NAME savemacro onlymacro'."
            )
        lines = ["" if k in macros else line for k, line in enumerate(lines)]
    return Source(path, lines, [(path, k) for k in range(1, len(lines) + 1)])


def settings_of(path: Path, given: Mapping[str, Any], required: Iterable[str]) -> dict[str, Any]:
    """Return the given values, and for the rest those of comments such as ``// mcnk: period = quarter``."""
    written = {}
    for key, value in _SETTING.findall(read_code(path)):
        key = key.lower().replace("-", "_")
        if key not in _SETTINGS or key in written:
            raise InputError(f"the comment 'mcnk: {key}' is repeated, or is none of {', '.join(_SETTINGS)}.")
        written[key] = value.strip().removesuffix(";")
    if (
        given["period"]
        and "period" in written
        and period_name(given["period"]) != period_name(written["period"])
    ):
        raise InputError(
            f"it says that its period is a {written['period']}, and a {given['period']} was asked for."
        )
    settings = written | {key: value for key, value in given.items() if value is not None}
    for key in required:
        if key not in settings:
            raise InputError(
                f"mcnk needs this model's {key}. Give it as --{key} {_SETTINGS[key]}, or in the file as a comment "
                f"'// mcnk: {key} = {_SETTINGS[key]}'."
            )
    return settings


def read_code(path: Path) -> str:
    """Read Dynare's or MATLAB's text. Its encoding matters only in comments."""
    return _plain(read_text(path, announce=False))


def preprocessor() -> str | None:
    """Find Dynare's preprocessor."""
    if (named := os.environ.get("MCNK_DYNARE_PREPROCESSOR")) is not None:
        return shutil.which(named) if named else None
    installed = (path for pattern in _INSTALLED for path in sorted(glob.glob(pattern), reverse=True))
    return shutil.which("dynare-preprocessor") or next(installed, None)


def _plain(text: str) -> str:
    return text.replace("\u00a0", " ").replace("\u2212", "-")


def _without_block(lines: list[str], folder: Path) -> list[str]:
    """Blank the line that includes our block, whether or not that file has been written yet."""
    searches = any("includepath" in line for line in lines)
    for position, line in enumerate(lines):
        if include := "include" in line and INCLUDE.fullmatch(line):
            exists, named = (folder / include[1]).exists(), re.search("block|mcnk", include[1], re.I)
            if BLOCK_MARK in read_code(folder / include[1])[:100] if exists else named or not searches:
                if not (exists or named):
                    warn(
                        f"line {position + 1} includes {include[1]}, which does not exist. It was taken "
                        "for the pricing block."
                    )
                return [*lines[:position], "", *lines[position + 1 :]]
    return lines


def _expanded(program: str, path: Path, lines: list[str]) -> Source:
    """Run only the macro processor, on a copy. Of the file's own options, it gets only the macros' definitions."""
    options = re.search(
        r"--\+ *options:(.*?)\+--", first := next((line for line in lines if line.strip()), "")
    )
    own = [word for word in re.split(r"[ ,]+", options[1]) if word[:2] in ("-D", "-I")] if options else []
    with tempfile.TemporaryDirectory() as folder:
        copy, result = Path(folder, "mcnk_host.mod"), Path(folder, "expanded.txt")
        copy.write_text(
            "\n".join("//" if options and line is first else line for line in lines) + "\n", "utf-8"
        )
        command = [
            program,
            str(copy),
            f"savemacro={result}",
            "onlymacro",
            "linemacro",
            f"-I{path.parent}",
            *own,
        ]
        try:
            done = subprocess.run(command, cwd=path.parent, capture_output=True, timeout=_SECONDS)
        except (OSError, subprocess.TimeoutExpired):
            raise InputError(
                f"Dynare's macro processor did not start, or ran for over {_SECONDS} s."
            ) from None
        if done.returncode or not result.exists():
            said = (done.stderr + done.stdout).decode(errors="replace").replace(str(copy), path.name)
            raise InputError(
                f"Dynare's macro processor refuses it: {' '.join(said.split('Starting')[0].split())[:400]}"
            )
        if result.stat().st_size > _MAX_EXPANDED:
            raise InputError(f"its macros expand to over {_MAX_EXPANDED:,} bytes, the limit.")
        output = (
            _plain(result.read_bytes().decode(errors="replace")).replace("\r\n", "\n").replace("\r", "\n")
        )
    texts, file, number = {path: lines}, path, 1
    expanded, origins = [], []
    for line in output.split("\n")[:-1]:
        if mark := re.fullmatch(r'@#line "(.*)" (\d+)', line):
            file, number = path if Path(mark[1]).name == copy.name else path.parent / mark[1], int(mark[2])
            if file not in texts:
                texts[file] = read_code(file).split("\n") if file.exists() else []
            continue
        # A definition leaves no line behind, and no mark.
        own_lines = texts[file]
        while number <= len(own_lines) and (
            re.match(r"\s*@#", own_lines[number - 1])
            or (number > 1 and own_lines[number - 2].rstrip().endswith("\\\\"))
        ):
            number += 1
        expanded.append(line)
        origins.append((file, number))
        number += 1
    return Source(path, expanded, origins)
