"""Read a text file of any encoding, packed or not, as blocks of UTF-8."""

import codecs
import gzip
import os
from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from mcnk.base.errors import InputError
from mcnk.files.text import PathLike, encoding_of

BATCH_BYTES = 16 * 2**20
_SAMPLE_BYTES = 1 << 18
_ASCII_BYTES = bytes(range(128))


def sample_and_encoding(path: PathLike) -> tuple[bytes, str]:
    """Return a file's first bytes, and the encoding that they suggest."""
    with _open_bytes(path) as file:
        sample = file.read(_SAMPLE_BYTES)
    return sample, encoding_of(sample)


def utf8_blocks(path: PathLike, encoding: str, offset: int, limit: int) -> Iterator[bytes]:
    """Yield the file from byte ``offset`` on as blocks of UTF-8, and refuse it past ``limit`` bytes.

    A byte that the encoding lacks becomes an escape, so ids stay distinct.
    """
    decoder = codecs.getincrementaldecoder(encoding)(errors="backslashreplace")
    with _open_bytes(path) as file:
        header = file.read(offset)
        # Plain ASCII passes for UTF-8, so the guess from the file's start may yet prove wrong.
        encoding_is_unsure = header.isascii() and encoding == "utf-8"
        while block := _read_block(file):
            if file.tell() > limit:
                raise InputError(f"it unpacks to more than {limit // 2**20:,} MB, the limit.")
            is_ascii = block.isascii()
            if encoding_is_unsure and not is_ascii:  # the first accent may come long after the sample
                block += file.read(_SAMPLE_BYTES)
                first_accent = len(block) - len(block.lstrip(_ASCII_BYTES))
                start = max(first_accent - 400, 0)  # with some of the text that leads up to it
                encoding = encoding_of(block[start : start + _SAMPLE_BYTES])
                encoding_is_unsure = False
                decoder = codecs.getincrementaldecoder(encoding)(errors="backslashreplace")
            unfinished_letter, _ = decoder.getstate()
            is_utf8_already = encoding == "utf-8" and not unfinished_letter and (is_ascii or _is_utf8(block))
            yield block if is_utf8_already else decoder.decode(block).encode()


def _is_utf8(block: bytes) -> bool:
    """Say whether some bytes are whole letters in UTF-8. Arrow checks that much more quickly than Python decodes."""
    try:
        pa.array([block], pa.binary()).cast(pa.string())
    except pa.ArrowInvalid:
        return False
    return True


def _read_block(file: Any) -> bytes:
    """Read about BATCH_BYTES, and on to the end of a line if that is near, which saves joining blocks later."""
    if isinstance(file, gzip.GzipFile):  # it cannot look ahead cheaply
        return file.read(BATCH_BYTES)
    start = file.tell()
    file.seek(start + BATCH_BYTES - 1)
    rest_of_line = file.readline(_SAMPLE_BYTES)
    file.seek(start)
    return file.read(BATCH_BYTES - 1 + len(rest_of_line))


def _open_bytes(path: PathLike) -> Any:
    """Open a file to read its bytes, which are unpacked if its name ends in .gz."""
    is_compressed = os.fspath(path).lower().endswith(".gz")
    return gzip.open(path) if is_compressed else open(path, "rb")
