"""Read a text file, packed or not, as blocks of UTF-8."""

import codecs
import gzip
import os
from collections.abc import Iterator
from typing import Any

from mcnk.base.errors import InputError, for_message
from mcnk.files.text import PathLike, encoding_of

BATCH_BYTES = 16 * 2**20
ENCODING_ADVICE = "Name its encoding with --encoding, such as cp1250, or save it as UTF-8."
_MOST_BYTES_READ_ON = 1 << 18


def utf8_blocks(path: PathLike, encoding: str | None, limit: int) -> Iterator[bytes]:
    """Yield a file as blocks of UTF-8. Refuse it past ``limit`` bytes, or at a byte that its encoding lacks.

    Unless it is given, the encoding is that of the first block that is not plain ASCII.
    """
    decoder = None if encoding is None else _decoder(encoding)
    with gzip.open(path) if os.fspath(path).lower().endswith(".gz") else open(path, "rb") as file:
        while block := _read_block(file):
            if file.tell() > limit:
                raise InputError(f"it unpacks to more than {limit // 2**20:,} MB, the limit.")
            if decoder is None and not block.isascii():
                block = _to_a_whole_letter(block, file)
                encoding = encoding_of(block)
                decoder = _decoder(encoding)
            yield block if decoder is None else _as_utf8(block, decoder, encoding)
    if decoder is not None:
        _as_utf8(b"", decoder, encoding)  # the file must not end within a letter


def _decoder(encoding: str) -> codecs.IncrementalDecoder:
    try:
        "".encode(encoding)  # unlike a look-up, this refuses codecs that are not for text, such as "zip"
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"--encoding is {for_message(encoding)}, which is no encoding. Give one such as cp1250 or shift_jis."
        ) from None
    return codecs.getincrementaldecoder(encoding)()


def _as_utf8(block: bytes, decoder: codecs.IncrementalDecoder, encoding: str | None) -> bytes:
    try:
        return decoder.decode(block, final=not block).encode()
    except UnicodeDecodeError as error:
        fault = f"it stops being {encoding} text at {error.object[max(error.start - 30, 0) : error.end]!r}"
    except UnicodeError:
        fault = f"it is not {encoding} text"
    raise InputError(f"{fault}. {ENCODING_ADVICE}")


def _to_a_whole_letter(block: bytes, file: Any) -> bytes:
    """Read on to an even length and two bytes of ASCII, where no letter of UTF-8 or UTF-16 is cut in two."""
    longer = bytearray(block)
    for _ in range(_MOST_BYTES_READ_ON):
        if (len(longer) % 2 == 0 and longer[-2:].isascii()) or not (byte := file.read(1)):
            break
        longer += byte
    return bytes(longer)


def _read_block(file: Any) -> bytes:
    """Read about BATCH_BYTES, and on to the end of a line if that is near, which saves joining blocks later."""
    if isinstance(file, gzip.GzipFile):  # it cannot look ahead cheaply
        return file.read(BATCH_BYTES)
    start = file.tell()
    file.seek(start + BATCH_BYTES - 1)
    rest_of_line = file.readline(_MOST_BYTES_READ_ON)
    file.seek(start)
    return file.read(BATCH_BYTES - 1 + len(rest_of_line))
