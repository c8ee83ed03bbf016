"""A temporary folder for what does not fit in memory."""

import errno
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress

from mcnk.base.errors import InputError

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_ADVICE = "Make room there, or set the environment variable TMPDIR to a folder on another disk."


@contextmanager
def reporting_write_errors(folder: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = "the disk is full" if error.errno in _NO_ROOM else error.strerror or str(error)
        raise InputError(f"temporary files cannot be written in {folder}: {cause}. {_ADVICE}") from error


def require_room(folder: str, size: int) -> None:
    free = shutil.disk_usage(folder).free
    if size > free:  # the message names the parent, which is the folder that TMPDIR sets
        raise InputError(
            f"it unpacks to {size / 2**20:,.0f} MB, and {os.path.dirname(folder)} has {free / 2**20:,.0f} MB free. "
            f"{_ADVICE}"
        )


class Scratch(AbstractContextManager["Scratch"]):
    """A folder that is made on first use, and removed on leaving the ``with`` block, however that happens."""

    _path: str | None = None

    def folder(self) -> str:
        if self._path is None:
            with reporting_write_errors("the temporary folder"):
                self._path = tempfile.mkdtemp(prefix="mcnk-")
        return self._path

    def __exit__(self, *_: object) -> None:
        if self._path is None:
            return
        with suppress(OSError):  # once it is renamed, a worker that still runs can add no file to it
            os.rename(self._path, self._path + "-done")
            self._path += "-done"
        shutil.rmtree(self._path, ignore_errors=True)
