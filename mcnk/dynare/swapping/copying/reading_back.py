"""Read the copy back as Dynare will read it, and check that it is the model that was meant."""

import math
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from mcnk.base.errors import InputError, McnkError, collect_warnings
from mcnk.blocks.block import Block
from mcnk.dynare.reading.language import HELD, INITIAL
from mcnk.dynare.reading.mod_file import ModFile, read_mod
from mcnk.dynare.swapping.checking.comparing import Check, calvo_at, check_swap, with_blocks
from mcnk.dynare.swapping.copying.experiments import changes_values
from mcnk.dynare.swapping.copying.text import copy_of
from mcnk.dynare.swapping.finding.linearised import Linearised
from mcnk.dynare.swapping.tying.curves import Curve
from mcnk.equations.coefficients import Coefficients
from mcnk.equations.pencil import pencil_of
from mcnk.equations.syntax import Symbol
from mcnk.equations.system import DYNARE_TOLERANCE, Steady, System

_AGREES = 1e-6  # a residual, or a gap between coefficients as a share of their equation's largest


def checks_of(
    file: ModFile, model: Linearised, curves: Sequence[Curve], blocks: Sequence[Block], period: str
) -> list[Check]:
    """Check each curve's swap on the copy as it is read back, and the copy with the ``blocks`` as a whole."""
    if file.contents.optimal_policy:
        return [Check("not possible", "Dynare derives this model's policy") for _ in curves]
    try:
        text = copy_of(file, curves, blocks)
    except InputError:  # no copy can be written, which is reported if one is asked for
        text = b""

    fault = text and _equations_fault(file, with_blocks(file.system, curves, blocks), text)
    fault = text and (fault or _steady_state_fault(file, curves, blocks, period))

    def check(curve: Curve) -> Check:
        def swapped(block: Block) -> System:
            return _system_in(file, copy_of(file, [curve], [block]))

        result = check_swap(model, curve, period, swapped if text else None)
        if fault and result.status != "failed":
            return result._replace(status="failed", explanation=fault)
        if file.why_provisional and result.status == "passed":
            why = file.why_provisional.rstrip(".")
            return Check("not possible", f"it could only be made on stand-in values, since {why}")
        return result

    return [check(curve) for curve in curves]


def _read(file: ModFile, text: bytes, setting: int | None = None) -> ModFile:
    with tempfile.TemporaryDirectory() as folder, collect_warnings():  # the host has given the same warnings
        path = Path(folder, "copy.mod")
        path.write_bytes(text)
        return read_mod(path, lenient=True, setting=setting, in_place_of=file.contents.source.path)


def _system_in(file: ModFile, text: bytes) -> System:
    """MATLAB code gives the copy the host's steady state, while a search that stands in for it may find another."""
    copy, host = _read(file, text).system, file.system.steady
    is_stand_in = "the steady state" in file.stand_ins and not host.linear
    return copy.with_steady(guess=host.guess, tolerance=host.tolerance) if is_stand_in else copy


def _equations_fault(file: ModFile, meant: System, text: bytes) -> str:
    """Say where the copy differs from the model in memory. Comparing coefficients needs no solution."""
    try:
        meant_rows = _coefficients(meant)
    except McnkError:  # the model itself is at fault, as solving it reports
        return ""
    try:
        written = _system_in(file, text)
        written_rows = _coefficients(written)
    except McnkError as error:
        return f"the copy cannot be read back: {error}".rstrip(".")
    if len(written_rows) != len(meant_rows):
        return f"the copy has {len(written_rows)} equations, and should have {len(meant_rows)}"
    searched = not (meant.steady.linear or meant.steady.assignments)  # so only as exact as the search
    tolerance = _AGREES + searched * 100 * min(meant.steady.tolerance, DYNARE_TOLERANCE)
    for equation, ours, theirs in zip(written.equations, meant_rows, written_rows, strict=True):
        largest = max(map(abs, ours.values()), default=0)
        for symbol in ours | theirs:
            right, found = ours.get(symbol, 0), theirs.get(symbol, 0)
            if abs(found - right) > tolerance * largest or math.isnan(found) != math.isnan(right):
                return (
                    f"read back, the copy's equation at {equation.place} has {found:.4g} on {symbol}, and should "
                    f"have {right:.4g}"
                )
    return ""


def _coefficients(system: System) -> list[dict[Symbol, float]]:
    coefficients = pencil_of(system).coefficients
    slots = coefficients.evaluate(system.parameters)
    return [{s: slots[node] for s, node in each.dated_slopes.items()} for each in coefficients.equations]


def _steady_state_fault(file: ModFile, curves: Sequence[Curve], blocks: Sequence[Block], period: str) -> str:
    """Say at which of the file's settings the copy lacks the host's steady state, or return "". A lasting change in
    inflation moves a block along its own long-run curve. So Calvo's stands in for it there, and must give the host's
    levels if both are linear. A setting that mcnk cannot follow in the host is passed over."""
    contents = file.contents
    is_textbook = all(c.theta and c.relation and not c.relation.is_under_trend for c in curves)
    if is_textbook and any(map(contents.is_lasting_change, contents.statements)):
        blocks = [calvo_at(curve.theta or 0, period) for curve in curves]
    text = copy_of(file, curves, blocks)
    initial: dict[str, float] = {}
    changes = [statement.start for statement in contents.statements if changes_values(statement)]
    for setting, (previous, start) in enumerate(pairwise([-1, *(s.start for s in contents.settings)])):
        if setting and not any(previous < change < start for change in changes):
            continue  # it meets no new values
        place = contents.source.place(start)
        try:
            with collect_warnings():
                host = read_mod(contents.source.path, lenient=True, setting=setting)
            coefficients = pencil_of(host.system).coefficients
            slots = coefficients.evaluate(host.system.parameters, find_steady_state=True)
        except McnkError:
            continue
        residual = coefficients.largest_residual(slots)
        if host.why_provisional or not residual <= DYNARE_TOLERANCE:
            continue
        levels = {name: slots[node] for name, node in coefficients.levels.items()}
        values = dict(zip(host.system.parameters, (slots[k] for k in coefficients.parameters), strict=True))
        try:
            copy = _read(file, text, setting)
            is_held = bool(copy.system.parameters.get(HELD))
            if is_held and not (is_textbook and host.system.steady.linear):
                continue
            if is_held:
                values |= {x: initial.get(x, 0.0) for x in copy.stand_ins if x.startswith(INITIAL)}
            else:
                initial = {INITIAL + name: level for name, level in levels.items()}
            error = _residual(copy.system, levels, values, is_held)
        except McnkError as refusal:
            return f"the copy cannot be read back at {place}: {refusal}".rstrip(".")
        if not error <= _AGREES + 100 * residual:
            return f"at {place} the copy does not have the host's steady state: an equation is off by {error:.2g}"
    return ""


def _residual(copy: System, levels: dict[str, float], values: dict[str, float], may_move: bool) -> float:
    """Return the largest steady-state residual of the equations that hold the blocks' variables, at the host's
    ``levels`` and parameter ``values``. Those variables are zero, or if they ``may_move`` are solved for."""
    added = tuple(name for name in copy.variables if name not in levels)
    equations = [e for e in copy.equations if not copy.names_through_definitions([e.text]).isdisjoint(added)]
    block = replace(
        copy,
        variables=added,
        equations=tuple(equations),
        parameters={name: values.get(name, value) for name, value in copy.parameters.items()},
        shocks=dict.fromkeys(levels, 0.0),  # so the host's variables are given
        correlations={},
        steady=Steady(may_move, guess=tuple(levels.items()), tolerance=1e-11 if may_move else math.inf),
    )
    coefficients = Coefficients(block)
    return coefficients.largest_residual(coefficients.evaluate(block.parameters, find_steady_state=True))
