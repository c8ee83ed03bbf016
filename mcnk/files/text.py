"""Find a file, and decode its text however it was saved."""

import codecs
import os
from collections.abc import Iterable
from pathlib import Path
from typing import TypeAlias

from mcnk.base.errors import InputError, warn
from mcnk.files.code_pages import code_page

PathLike: TypeAlias = str | os.PathLike[str]

MAX_TEXT_BYTES = 1_000_000
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),  # before UTF-16's, with which it starts
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)


def shipped_folder(in_checkout: str = "calibration") -> Path:
    """Return a folder of files that come with mcnk: in the wheel, or else under this name in the checkout."""
    installed = Path(__file__).with_name("shipped")
    checkout = Path(__file__).parents[2]  # this file is mcnk/files/text.py
    return installed if installed.is_dir() else checkout / in_checkout


def shipped_moments_file(path: PathLike) -> Path | None:
    """Return the shipped moments file that a bare name stands for, if it names no file in the current folder."""
    return _find_shipped(path, shipped_folder().glob("*.yaml"))


def host_file(path: PathLike) -> Path:
    """Return a model's path. A bare name that is no file here finds the example host of that name."""
    return _find_shipped(path, shipped_folder("solvers").glob("*.mod")) or Path(path)


def _find_shipped(path: PathLike, shipped: Iterable[Path]) -> Path | None:
    """Return the ``shipped`` file that ``path`` names, with or without its ending. A file of the user's comes first,
    and gives None.
    """
    name = os.fspath(path)
    if os.path.lexists(name):
        return None
    return next((file for file in shipped if name.lower() in (file.name, file.stem)), None)


def read_bytes(path: PathLike, count: int) -> bytes:
    """Read up to ``count`` bytes from the start of a file."""
    try:
        with open(path, "rb") as file:
            return file.read(count)
    except (OSError, ValueError) as error:
        # A ValueError, from an impossible path, has no strerror.
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read it: {reason}.") from None


def read_text(path: PathLike, announce: bool = True) -> str:
    """Read a small text file, with plain line ends and no byte-order mark.

    With ``announce``, warn if the file is not in Unicode, so that its encoding was guessed.
    """
    data = read_bytes(path, MAX_TEXT_BYTES + 1)  # one more, to tell whether it is too long
    if len(data) > MAX_TEXT_BYTES:
        raise InputError(f"it is larger than {MAX_TEXT_BYTES:,} bytes, the limit for this kind of file.")
    encoding = encoding_of(data)
    text = data.decode(encoding, errors="replace")
    if "\0" in text:
        raise InputError("it is not a text file. Save it as plain text.")
    if announce and not encoding.startswith("utf"):
        warn(f"it is not saved as UTF-8, and was read as {encoding}. Numbers are safe; accents may be wrong.")
    text = text.replace("\ufeff", "")  # the byte-order mark
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.rstrip("\x1a")  # the end-of-file mark of old DOS programs


def encoding_of(start: bytes) -> str:
    """Name a file's encoding from its first bytes, ``start``: UTF-8, 16 or 32, or else a guess such as "cp1252"."""
    for mark, name in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return name
    head = start[:400]
    if head.count(0) > len(head) / 4:  # in UTF-16, every other byte of plain text is zero
        zeros_come_first = head[::2].count(0) > head[1::2].count(0)
        return "utf-16-be" if zeros_come_first else "utf-16-le"
    try:
        # Only a test. Unlike bytes.decode, it lets ``start`` end in the middle of a character.
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        lenient = start.decode("utf-8", errors="replace")
        beyond_ascii = sum(not letter.isascii() for letter in lenient)
        undecodable = lenient.count("\ufffd")  # the character that replaces a bad byte
        # As a rule of thumb, it is UTF-8 with stray bytes if over three quarters of such letters decode.
        if beyond_ascii > 4 * undecodable:
            return "utf-8"
        return code_page(start)  # a guess among the encodings from before Unicode
    return "utf-8"
