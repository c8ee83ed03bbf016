"""Replace the price Phillips curve of a Dynare model with a block."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from mcnk.base.errors import InputError, NoAnswerError, located, warn
from mcnk.base.periods import period_name
from mcnk.blocks.block import Block, attached_system
from mcnk.blocks.choose import discounted_like
from mcnk.calibration.result import AnyCalibration
from mcnk.dynare.names import check_file_name
from mcnk.dynare.reading.mod_file import ModFile, read_mod
from mcnk.dynare.reading.removals import tags_of
from mcnk.dynare.reading.source import settings_of
from mcnk.dynare.swapping import comparing, traps
from mcnk.dynare.swapping.curves import Curve, find_curves, wedge_term, wishes
from mcnk.dynare.swapping.editing import Insertion, edited
from mcnk.dynare.swapping.finding import Linearised
from mcnk.dynare.swapping.outcome import Change, Swap, compared, outcome
from mcnk.dynare.writing import mod_text
from mcnk.economy.pricing import pricing_block
from mcnk.economy.units import QUESTION, unit_of, with_units
from mcnk.files.text import MAX_TEXT_BYTES, PathLike, host_file, read_bytes
from mcnk.files.writing import ending, write_atomically

_WRAPPER = """function [ys, params, check] = {new}_steadystate(ys, exo, model, options)
% Written by mcnk. The host's own file sees only the host's names; the block's steady state is zero.
own = find(~strncmp(model.endo_names(1:model.orig_endo_nbr), 'mcnk_', 5));
kept = ~strncmp(model.param_names, 'mcnk_', 5);
host = model;
host.endo_names = model.endo_names(own);
host.orig_endo_nbr = numel(own);
host.endo_nbr = numel(own);
host.param_names = model.param_names(kept);
host.params = model.params(kept);
host.param_nbr = sum(kept);
[found, values, check] = {new}_host_steadystate(ys(own), exo, host, options);
ys = zeros(model.orig_endo_nbr, 1);
params = model.params;
if ~check(1)
    ys(own) = found(1:numel(own));
    params(kept) = values(1:sum(kept));
end
end
"""


def swap(
    host: PathLike,
    calibration: AnyCalibration | Sequence[AnyCalibration],
    output: PathLike | None = None,
    *,
    inflation: str | Sequence[str],
    theta: float | str | Sequence[float | str] | None = None,
    period: str | None = None,
    kind: str = "exact",
    equation: int | str | Sequence[int | str] | None = None,
    marginal_cost: str | Sequence[str] | None = None,
    block_options: Mapping[str, Any] | None = None,
    units: float | str | None = None,
) -> Swap:
    """Put menu costs into a Dynare model, check the result, and compare its responses with the host's.

    Parameters
    ----------
    host, output
        The .mod file, which is never changed, and the file to write. With no output, nothing is written.
    calibration
        The result of ``calibrate``; or one for each curve. The block takes the host's discount factor.
    inflation
        The variable in the Phillips curve. For several curves, this and the options below are lists.
    theta
        The host's Calvo parameter; or a number, where it has only a slope or Rotemberg's cost.
    period
        The host's: "week", "month", "quarter" or "year".
    kind, block_options
        As in ``pricing_block``.
    equation, marginal_cost
        To overrule what is found: the curve's name or line, and real marginal cost in the host's names.
    units
        The host's, as in ``Economy``. Only the nonlinear block cares.
    """
    wanted = wishes(inflation, theta, equation, marginal_cost)
    calibrations = list(calibration) if isinstance(calibration, Sequence) else [calibration]
    if len(calibrations) not in (1, len(wanted)):
        raise InputError(
            f"there are {len(calibrations)} calibrations for {len(wanted)} curves. Give one, or one for each."
        )
    with located(os.fspath(host)):
        host = host_file(host)
        settings = settings_of(Path(host), {"period": period, "units": units}, required=["period"])
        period, unit = period_name(settings["period"]), unit_of(settings.get("units"))
        file = read_mod(
            host, [text for wish in wanted for text in (wish.theta, wish.marginal_cost) if text], lenient=True
        )
        if file.contents.has_option("loglinear"):
            raise InputError(
                "its loglinear option needs positive steady states, and the block's are zero. Remove it, "
                "and report logs as variables."
            )
        model = Linearised(file.system)
        curves = find_curves(file, model, wanted, unit)
    if output is not None:
        _check_target(file, Path(output))
    blocks = [
        pricing_block(discounted_like(each, curve.tie.beta, period), kind, period, **block_options or {})
        for curve, each in zip(curves, calibrations * len(curves), strict=False)
    ]
    solvable = not file.contents.optimal_policy
    if output is not None and kind == "nonlinear":
        curves = _in_known_units(file, curves, blocks)
    checks = [
        comparing.check(model, curve, period)
        if solvable
        else comparing.Check("not possible", "Dynare derives this model's policy")
        for curve in curves
    ]
    for message in dict.fromkeys([file.provisional, *_warnings(file, curves, blocks, checks, period)]):
        if message:
            warn(message)
    change = _change(file, curves, blocks, period) if solvable else None
    written = _write(file, curves, blocks, Path(output)) if output is not None else []
    return outcome(
        file, curves, blocks, checks, change, None if output is None else os.fspath(output), written
    )


def _warnings(
    file: ModFile, curves: list[Curve], blocks: list[Block], checks: list[comparing.Check], period: str
) -> list[str]:
    return [
        message
        for curve, block, check in zip(curves, blocks, checks, strict=True)
        for message in (
            *traps.curve_warnings(file, curve, curves, period),
            *traps.check_warnings(curve, check),
            traps.markup_warning(curve, check),
            *traps.file_warnings(file, curve, block),
        )
    ]


def _in_known_units(file: ModFile, curves: list[Curve], blocks: list[Block]) -> list[Curve]:
    """Settle the host's units, once it is clear that the nonlinear blocks can be written at all."""
    whole = comparing.swapped(file.system, curves, blocks)
    mod_text.check_writable(whole)
    try:
        with_units(whole)
    except (NoAnswerError, InputError):
        raise InputError(QUESTION) from None
    return [curve._replace(tie=curve.tie._replace(unit=curve.tie.unit or 1.0)) for curve in curves]


def _change(file: ModFile, curves: list[Curve], blocks: list[Block], period: str) -> Change | None:
    try:
        return compared(file, curves, blocks, period)
    except NoAnswerError as error:
        warn(str(error))
        return None


def _check_target(file: ModFile, output: Path) -> None:
    ending(output, [".mod"])
    check_file_name(output, file.system.names)
    sources = {file.contents.source.path, *file.contents.source.included}
    if output.exists() and any(path.exists() and output.samefile(path) for path in sources):
        raise InputError(f"{output} is the host, which is never changed. Choose another name.")
    mod_text.spare_handwritten(output)
    steady = output.with_name(f"{output.stem}_steadystate.m")
    if steady.exists() and b"Written by mcnk" not in read_bytes(steady, MAX_TEXT_BYTES):
        raise InputError(
            f"{steady} would serve as the new file's steady state, and mcnk did not write it. Choose another name."
        )


def _write(file: ModFile, curves: list[Curve], blocks: list[Block], output: Path) -> list[str]:
    """Write the model and, if the host has a steady-state file, the two that stand in for it."""
    contents = file.contents
    model = [statement for statement in contents.all if statement.block == "model"]
    wedges = " ".join(curve.wedge for curve in curves)
    insertions = [
        Insertion(model[0].start, f"var {wedges};  // added by mcnk, to make the Phillips curve slack\n")
    ]
    # The block's variables start at zero, and the nonlinear block's equations are not linear.
    unfit = "all_values_required" + "|linear" * (blocks[0].kind == "nonlinear")
    option = re.compile(rf"(?i)(?:model|model_options|initval|endval|histval)\s*\([^;]*?\b({unfit})\b")
    marks = (
        option.match(contents.source.text, s.start)
        for s in contents.all
        if s.word in ("open", "model_options")
    )
    insertions += [Insertion(mark.start(1), "", drops=True) for mark in marks if mark]
    # Code that runs through all of Dynare's parameters must not meet new ones.
    as_locals = any(
        s.word == "matlab"
        and re.search(r"M_\.param_nbr|M_\.params *(\([^=]*\) *)?=(?!=)|\(M_\.param(s|_names)\b *[,)]", s.text)
        for s in contents.all
    )
    for curve, block in zip(curves, blocks, strict=True):
        statement = contents.written[curve.position]
        assert statement
        if "mcp" in tags_of(statement.tags):
            raise InputError(
                f"the curve at {contents.source.place(statement.start)} has a complementarity condition, which "
                "would bound nothing once the curve is slack. Remove it."
            )
        place = file.system.equations[curve.position].place
        system = mod_text.written_out(attached_system(block, curve.tie))
        if as_locals:
            numbers = {name: str(value) for name, value in system.parameters.items()}
            system = replace(system, parameters={}, shorthands=numbers | dict(system.shorthands))
        text = mod_text.swapped_block_text(
            block, system, f"the curve at {place} of {contents.source.path.name}", curve.marginal_cost
        )
        insertions += [
            Insertion(statement.end, wedge_term(statement.text, curve)),
            Insertion(model[-1].end, f"\n\n{text}", after=True),
        ]
    files: dict[Path, str | bytes] = {}
    steady = output.with_name(f"{output.stem}_steadystate.m")
    if contents.steady_file:
        copy = re.sub(
            rb"(?m)^(\s*function\b[^\n(=]*=\s*)\w+",
            rb"\g<1>" + f"{output.stem}_host_steadystate".encode(),
            read_bytes(contents.steady_file, MAX_TEXT_BYTES),
            count=1,
        )
        files = {
            output.with_name(f"{output.stem}_host_steadystate.m"): copy,
            steady: _WRAPPER.format(new=output.stem),
        }
    files[output] = edited(contents.source, insertions)
    for path, content in files.items():
        write_atomically(path, content)
    if not contents.steady_file:
        steady.unlink(missing_ok=True)  # ours, from the swap of another host
    needs_others = contents.source.included or contents.matlab.files or contents.estimated
    if needs_others and not output.absolute().parent.samefile(contents.source.path.parent):
        warn(f"{output} is not in the host's folder, so Dynare may not find the files that the host reads.")
    return [os.fspath(path) for path in files if path != output]
