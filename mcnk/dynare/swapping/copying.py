"""Write the host again, with its curves made slack and a block beside each.

The host is the user's .mod file, and a block is mcnk's pricing equations. A Phillips curve is made slack by adding a
free variable, the wedge, to its equation, which then no longer restricts inflation.
"""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from mcnk.base.errors import InputError, warn
from mcnk.blocks.block import Block, attached_system
from mcnk.dynare.names import check_file_name
from mcnk.dynare.reading.contents import Contents
from mcnk.dynare.reading.mod_file import ModFile
from mcnk.dynare.reading.removals import tags_of
from mcnk.dynare.swapping import steady
from mcnk.dynare.swapping.curves import Curve, wedge_term
from mcnk.dynare.swapping.editing import Insertion, with_insertions
from mcnk.dynare.writing import mod_text
from mcnk.files.text import MAX_TEXT_BYTES, read_bytes
from mcnk.files.writing import checked_ending, write_atomically

_OVER_ALL_PARAMETERS = re.compile(
    r"M_\.param_nbr|M_\.params *(\([^=]*\) *)?=(?!=)|\(M_\.param(s|_names)\b *[,)]"
)


def check_target(file: ModFile, output: Path) -> None:
    """Refuse an ``output`` name that Dynare cannot run, or that would overwrite the host or clash with a file that
    mcnk did not write."""
    checked_ending(output, [".mod"])
    check_file_name(output, file.system.names)
    sources = {file.contents.source.path, *file.contents.source.included}
    if output.exists() and any(path.exists() and output.samefile(path) for path in sources):
        raise InputError(f"{output} is the host, which is never changed. Choose another name.")
    mod_text.refuse_to_overwrite_handwritten(output)
    steady_file = steady.steady_file_of(output)
    if steady_file.exists() and b"Written by mcnk" not in read_bytes(steady_file, MAX_TEXT_BYTES):
        raise InputError(
            f"{steady_file} would serve as the new file's steady state, and mcnk did not write it. Choose "
            "another name."
        )


def write_copy(file: ModFile, curves: Sequence[Curve], blocks: Sequence[Block], output: Path) -> list[str]:
    """Write the host to ``output``, with each curve made slack and its block added. Return the names of any
    steady-state files that were written beside it."""
    contents = file.contents
    model = [statement for statement in contents.statements if statement.block == "model"]
    wedges = " ".join(curve.wedge for curve in curves)
    insertions = [
        Insertion(model[0].start, f"var {wedges};  // added by mcnk, to make the Phillips curve slack\n"),
        *_dropped_options(contents, blocks[0]),
    ]
    for curve, block in zip(curves, blocks, strict=True):
        insertions.append(_wedge(contents, curve))
        insertions.append(Insertion(model[-1].end, f"\n\n{_block_text(file, curve, block)}", after=True))
    text = with_insertions(contents.source, insertions + steady.starting_values(file))

    beside = steady.steady_files(file, output)
    for path, content in {**beside, output: text}.items():
        write_atomically(path, content)
    if not beside:
        steady.steady_file_of(output).unlink(missing_ok=True)  # ours, from the swap of another host
    needs_others = contents.source.included or contents.matlab.files or contents.estimated
    if needs_others and not output.absolute().parent.samefile(contents.source.path.parent):
        warn(f"{output} is not in the host's folder, so Dynare may not find the files that the host reads.")
    return [os.fspath(path) for path in beside]


def _dropped_options(contents: Contents, block: Block) -> list[Insertion]:
    """Return the edits that remove options which the block would break: all_values_required, since its variables are
    given none, and linear, if it is the nonlinear block."""
    unfit = "all_values_required|linear" if block.kind == "nonlinear" else "all_values_required"
    option = re.compile(rf"(?i)(?:model|model_options|initval|endval|histval)\s*\([^;]*?\b({unfit})\b")
    openings = [
        statement for statement in contents.statements if statement.keyword in ("open", "model_options")
    ]
    marks = [option.match(contents.source.text, statement.start) for statement in openings]
    return [Insertion(mark.start(1), "", drops=True) for mark in marks if mark]


def _wedge(contents: Contents, curve: Curve) -> Insertion:
    """Return the edit that adds the wedge to the curve's equation. A complementarity condition is refused."""
    statement = contents.written[curve.position]
    assert statement
    if "mcp" in tags_of(statement.tags):
        raise InputError(
            f"the curve at {contents.source.place(statement.start)} has a complementarity condition, which "
            "would bound nothing once the curve is slack. Remove it."
        )
    return Insertion(statement.end, wedge_term(statement.text, curve))


def _block_text(file: ModFile, curve: Curve, block: Block) -> str:
    """Return the block's declarations and equations, tied to one curve, as text for the host's file."""
    system = mod_text.with_nonlinear_equations(
        attached_system(block, steady.with_static_wedge(file, curve).tie)
    )
    # Code that runs through all of Dynare's parameters must not meet new ones.
    if any(s.keyword == "matlab" and _OVER_ALL_PARAMETERS.search(s.text) for s in file.contents.statements):
        numbers = {name: str(value) for name, value in system.parameters.items()}
        system = replace(system, parameters={}, shorthands=numbers | dict(system.shorthands))
    replaced = (
        f"the curve at {file.system.equations[curve.position].place} of {file.contents.source.path.name}"
    )
    return mod_text.swapped_block_text(block, system, replaced, curve.marginal_cost)
