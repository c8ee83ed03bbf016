"""Several files as one table: a list, a pattern, a folder or a zip archive."""

import glob
import os
import shutil
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pandas as pd

from mcnk.base.errors import InputError, errors_located_at, for_message
from mcnk.tables.formats.read import Source, source_name
from mcnk.tables.formats.scratch import Scratch, require_room
from mcnk.tables.formats.statistical import READERS
from mcnk.tables.formats.workbook import is_workbook

MAX_FILES = 5000
_ENDINGS = (".csv", ".tsv", ".txt", ".gz", ".zip", ".parquet", ".xlsx", ".xlsm", ".xls", *READERS)


def expand_sources(sources: Source | Sequence[Source]) -> list[Source]:
    """Replace each folder or pattern, such as *.csv, by its files. Windows' shells do not expand patterns."""
    expanded: list[Source] = []
    for source in sources if isinstance(sources, list | tuple) else [sources]:
        name = source_name(source)
        if isinstance(source, pd.DataFrame) or (os.path.exists(name) and not os.path.isdir(name)):
            expanded.append(source)
        elif os.path.isdir(name):
            files = sorted(str(path) for path in Path(name).iterdir() if _is_named_as_table(path.name))
            if not files:
                raise InputError(f"the folder {name} has no file that ends in {', '.join(_ENDINGS)}.")
            expanded += files
        else:  # a missing file is reported when it is read
            expanded += sorted(glob.glob(os.path.expanduser(name))) or [source]
    if not 0 < len(expanded) <= MAX_FILES:
        raise InputError(f"there are {len(expanded):,} files; there must be 1 to {MAX_FILES:,}.")
    return expanded


@contextmanager
def with_archives_unpacked(sources: Sequence[Source]) -> Iterator[list[tuple[str, Source]]]:
    """Yield a list of (name for messages, path or DataFrame). A zip archive gives temporary copies of its tables."""
    with ExitStack() as stack:
        named: list[tuple[str, Source]] = []
        for source in sources:
            name = source_name(source)
            if name.lower().endswith(".zip") and zipfile.is_zipfile(name):
                with errors_located_at(name):
                    named += _unpack_tables(name, stack.enter_context(Scratch()).folder())
            else:
                named.append((name, source))
        yield named


def _is_named_as_table(name: str) -> bool:
    """Say whether a file has a table's ending, and is not hidden, Excel's lock file ("~$...") or a read-me."""
    return name.lower().endswith(_ENDINGS) and not name.lower().startswith((".", "~$", "readme"))


def _unpack_tables(path: str, folder: str) -> list[tuple[str, Source]]:
    try:
        if is_workbook(path):  # an .xlsx file is a zip archive too, and is read as it is
            return [(path, path)]
        with zipfile.ZipFile(path) as archive:
            members = [each for each in archive.infolist() if _is_named_as_table(Path(each.filename).name)]
            if not 0 < len(members) <= MAX_FILES:
                raise InputError(
                    f"it must hold 1 to {MAX_FILES:,} tables, and holds {for_message(archive.namelist())}."
                )
            require_room(folder, sum(member.file_size for member in members))
            # Copies are numbered, since a member's own name may repeat or lead out of the folder.
            copies = [Path(folder, f"{k}{Path(member.filename).suffix}") for k, member in enumerate(members)]
            for member, copy in zip(members, copies, strict=True):
                with archive.open(member) as packed, open(copy, "wb") as file:
                    shutil.copyfileobj(packed, file)
    except InputError:
        raise
    except Exception as error:  # each method of compression has its own errors
        raise InputError(f"it cannot be unpacked: {for_message(str(error))}.") from error
    return [(f"{path}/{member.filename}", copy) for member, copy in zip(members, copies, strict=True)]
