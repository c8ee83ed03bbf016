"""Find a file, and decode its text."""

import codecs
import os
from collections.abc import Iterable
from pathlib import Path
from typing import TypeAlias

from mcnk.base.errors import InputError, warn

PathLike: TypeAlias = str | os.PathLike[str]

MAX_TEXT_BYTES = 1_000_000


def shipped_folder(in_checkout: str = "calibration") -> Path:
    """Return a folder of files that come with mcnk: in the wheel, or else under this name in the checkout."""
    installed = Path(__file__).with_name("shipped")
    return installed if installed.is_dir() else Path(__file__).parents[2] / in_checkout


def shipped_moments_file(path: PathLike) -> Path | None:
    """Return the shipped moments file that a bare name stands for, if it names no file in the current folder."""
    return _find_shipped(path, shipped_folder().glob("*.yaml"))


def host_file(path: PathLike) -> Path:
    """Return a model's path. A bare name that is no file here finds the example host of that name."""
    return _find_shipped(path, shipped_folder("solvers").glob("*.mod")) or Path(path)


def _find_shipped(path: PathLike, shipped: Iterable[Path]) -> Path | None:
    name = os.fspath(path)
    if os.path.lexists(name):
        return None
    return next((file for file in shipped if name.lower() in (file.name, file.stem)), None)


def read_bytes(path: PathLike, count: int) -> bytes:
    try:
        with open(path, "rb") as file:
            return file.read(count)
    except (OSError, ValueError) as error:  # a ValueError, from an impossible path, has no strerror
        raise InputError(f"cannot read it: {getattr(error, 'strerror', None) or error}.") from None


def read_text(path: PathLike, announce: bool = True) -> str:
    """Read a small text file, with plain line ends and no byte-order mark.

    With ``announce``, warn if the file is not in Unicode. Accents matter only in its titles and comments.
    """
    data = read_bytes(path, MAX_TEXT_BYTES + 1)
    if len(data) > MAX_TEXT_BYTES:
        raise InputError(f"it is larger than {MAX_TEXT_BYTES:,} bytes, the limit for this kind of file.")
    encoding = encoding_of(data)
    text = data.removeprefix(codecs.BOM_UTF8).decode(encoding, errors="replace")
    if "\0" in text:
        raise InputError("it is not a text file. Save it as plain text, in UTF-8.")
    if announce and not encoding.startswith("utf"):
        warn(f"it is not saved as UTF-8, and was read as {encoding}. Numbers are safe; accents may be wrong.")
    text = text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")
    return text.rstrip("\x1a")  # the end-of-file mark of old DOS programs


def encoding_of(data: bytes) -> str:
    """Name the encoding of some text: UTF-8, UTF-16 with its mark, or else Windows-1252."""
    from charset_normalizer import from_bytes

    # With no chunk to judge by its looks, an encoding fits if all the bytes are valid in it.
    candidates = ["utf_8", "utf_16", "cp1252"]
    matches = from_bytes(data, cp_isolation=candidates, steps=1, chunk_size=0, preemptive_behaviour=False)
    match = matches.best()
    name = codecs.lookup(match.encoding if match else "cp1252").name
    if name == "utf-16":  # with its byte order, so that the text can be written back as it was
        return "utf-16-be" if data.startswith(codecs.BOM_UTF16_BE) else "utf-16-le"
    return name
