"""Write the host again, with its curves made slack and a block beside each."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from mcnk.base.errors import InputError, warn
from mcnk.blocks.block import Block
from mcnk.dynare.names import check_file_name
from mcnk.dynare.reading.contents import Contents, steady_file_of
from mcnk.dynare.reading.mod_file import ModFile
from mcnk.dynare.reading.removals import tags_of
from mcnk.dynare.swapping.copying import experiments, steady
from mcnk.dynare.swapping.copying.editing import Insertion, with_insertions
from mcnk.dynare.swapping.tying.curves import Curve, wedge_term
from mcnk.dynare.writing import mod_text
from mcnk.economy.hosts.ties import attached_system
from mcnk.equations.system import System
from mcnk.files.text import MAX_TEXT_BYTES, read_bytes
from mcnk.files.writing import checked_ending, write_atomically

# MATLAB code such as "for k = 1:M_.param_nbr", "M_.params = values" or "length(M_.params)".
_USES_ALL_PARAMETERS = re.compile(
    r"M_\.param_nbr|M_\.params *(\([^=]*\) *)?=(?!=)|\(M_\.param(s|_names)\b *[,)]"
)


def check_output_path(file: ModFile, output: Path) -> None:
    checked_ending(output, allowed=[".mod"])
    check_file_name(output, file.system.names)
    host_files = {file.contents.source.path, *file.contents.source.included}
    if output.exists() and any(path.exists() and output.samefile(path) for path in host_files):
        raise InputError(f"{output} is the host, which is never changed. Choose another name.")
    mod_text.refuse_to_overwrite_handwritten(output)
    # Dynare takes the steady state of NAME.mod from NAME_steadystate.m, whenever that file exists.
    steady_file = steady_file_of(output)
    if steady_file.exists() and b"Written by mcnk" not in read_bytes(steady_file, MAX_TEXT_BYTES):
        raise InputError(
            f"{steady_file} would serve as the new file's steady state, and mcnk did not write it. Choose "
            "another name."
        )


def copy_of(file: ModFile, curves: Sequence[Curve], blocks: Sequence[Block], in_full: bool = False) -> bytes:
    """Return the text of the copy. Unless ``in_full``, a nonlinear block has its first-order form."""
    contents = file.contents
    model = contents.statements_in("model")
    wedges = [wedge for curve in curves for wedge in curve.wedges.values()]
    declaration = f"var {' '.join(wedges)};  // added by mcnk, to make the Phillips curve slack\n"
    insertions = [Insertion(model[0].start, declaration), *_dropped_options(contents, blocks[0].kind)]
    systems = [_block_system(file, *each, in_full) for each in zip(curves, blocks, strict=True)]
    systems, holding = experiments.held_through_lasting_changes(file, curves, systems)
    for curve, block, system in zip(curves, blocks, systems, strict=True):
        insertions += [_wedge_insertion(contents, *slack) for slack in curve.wedges.items()]
        text = _block_text(file, curve, block, _in_files_timing(contents, system))
        insertions.append(Insertion(model[-1].end, f"\n\n{text}", after=True))
    added = [*wedges, *(name for system in systems for name in system.variables)]
    insertions += holding + experiments.history_insertions(contents, added) + steady.initval_insertions(file)
    return with_insertions(contents.source, insertions)


def write_copy(file: ModFile, curves: Sequence[Curve], blocks: Sequence[Block], output: Path) -> list[str]:
    """Write the copy to ``output``. Return the names of any steady-state files that were written beside it."""
    contents = file.contents
    text = copy_of(file, curves, blocks, in_full=True)
    steady_files = steady.steady_files(file, output)
    for path, content in {**steady_files, output: text}.items():
        write_atomically(path, content)
    if not steady_files:
        steady_file_of(output).unlink(missing_ok=True)  # ours, from the swap of another host
    history = contents.first_statement("histval_file", "initval_file")
    reads_other_files = contents.source.included or contents.matlab.files or contents.estimated or history
    if reads_other_files and not output.absolute().parent.samefile(contents.source.path.parent):
        warn(f"{output} is not in the host's folder, so Dynare may not find the files that the host reads.")
    return [os.fspath(path) for path in steady_files]


def _dropped_options(contents: Contents, kind: str) -> list[Insertion]:
    """Drop all_values_required, since the block's variables are given none, and linear for the nonlinear block."""
    unfit = "all_values_required|linear" if kind == "nonlinear" else "all_values_required"
    pattern = re.compile(rf"(?i)(?:model|model_options|initval|endval|histval)\s*\([^;]*?\b({unfit})\b")
    openings = [s for s in contents.statements if s.keyword in ("open", "model_options")]
    matches = [pattern.match(contents.source.text, statement.start) for statement in openings]
    return [Insertion(match.start(1), text="", drops=True) for match in matches if match]


def _wedge_insertion(contents: Contents, position: int, wedge: str) -> Insertion:
    statement = contents.equation_statements[position]
    assert statement  # None only for the equations that mcnk adds for EXPECTATION()
    if tags_of(statement.tags).keys() & {"mcp", "relax"}:
        raise InputError(
            f"the curve at {statement.place} has a complementarity condition or an OccBin "
            "regime, which cannot hold once the block sets prices. Remove it."
        )
    return Insertion(statement.end, wedge_term(statement.text, wedge))


def _block_system(file: ModFile, curve: Curve, block: Block, in_full: bool) -> System:
    curve = experiments.following_steady_state(file, curve)
    block_system = attached_system(block, curve.tie._replace(static=steady.static_equation(file, curve)))
    if in_full:
        block_system = mod_text.with_nonlinear_equations(block_system)
    # Code that runs through all of Dynare's parameters must not meet new ones.
    if any(s.keyword == "matlab" and _USES_ALL_PARAMETERS.search(s.text) for s in file.contents.statements):
        numbers = {name: str(value) for name, value in block_system.parameters.items()}
        return replace(block_system, parameters={}, shorthands=numbers | dict(block_system.shorthands))
    return block_system


def _in_files_timing(contents: Contents, system: System) -> System:
    """Date predetermined variables as the file does, since Dynare will lag them in the block too."""
    return system.rewritten(lambda text: contents.retimed(text, 1))


def _block_text(file: ModFile, curve: Curve, block: Block, system: System) -> str:
    replaced = f"the curve at {curve.equation.place} of {file.contents.source.path.name}"
    return mod_text.swapped_block_text(block, system, replaced, file.contents.retimed(curve.marginal_cost, 1))
