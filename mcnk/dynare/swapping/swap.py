"""Replace the price Phillips curve of a Dynare model with a block."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from mcnk.base.errors import InputError, NoAnswerError, errors_located_at, warn
from mcnk.calibration.result import AnyCalibration
from mcnk.dynare.reading.mod_file import ModFile, read_mod
from mcnk.dynare.reading.source import settings_of
from mcnk.dynare.swapping import asking
from mcnk.dynare.swapping.checking import comparing, traps
from mcnk.dynare.swapping.checking.dispersion import stale_variables, with_blocks_dispersion
from mcnk.dynare.swapping.copying.reading_back import checks_of
from mcnk.dynare.swapping.copying.text import check_output_path, write_copy
from mcnk.dynare.swapping.economy import economy_of, slack_layout
from mcnk.dynare.swapping.finding.linearised import Linearised
from mcnk.dynare.swapping.outcome import Swap, compare_responses, curve_facts
from mcnk.dynare.writing import mod_text
from mcnk.economy.hosts.fitting import calibration_in_host, trend_notes
from mcnk.economy.hosts.units import with_units
from mcnk.economy.studies import matching
from mcnk.economy.studies.pricing import pricing_block
from mcnk.files.text import PathLike, host_file

_NO_CALIBRATION = (
    "the block needs a calibration. Give --moments FILE, such as french.yaml, or --parameters FILE."
)


def swap(
    host: PathLike,
    calibration: AnyCalibration | Sequence[AnyCalibration],
    output: PathLike | None = None,
    *,
    inflation: str | Sequence[str] | None = None,
    theta: float | str | Sequence[float | str] | None = None,
    period: str | None = None,
    block: str = "exact",
    equation: int | str | Sequence[int | str] | None = None,
    marginal_cost: str | Sequence[str] | None = None,
    block_options: Mapping[str, Any] | None = None,
    units: float | str | None = None,
    match: bool = False,
    force: bool = False,
) -> Swap:
    """Put menu costs into a Dynare model, check the result, and compare its responses with the host's.

    An ``inflation`` or a ``theta`` that is left out comes from a comment such as ``// mcnk: theta = xi``, or else is
    found from the equations, as the result's ``notes`` then say. If that leaves a choice, the error lists it.

    Parameters
    ----------
    host, output
        The .mod file, which is never changed, and the file to write. With no output, nothing is written.
    calibration
        The result of ``calibrate``; or one for each curve. The block takes the host's discount factor
        and, unless ``at_inflation`` set it, any trend inflation in the host's steady state.
    inflation
        The variable in the Phillips curve. For several curves, this and the options below are lists.
    theta
        The host's Calvo parameter; or a number, where it has only a slope or Rotemberg's cost.
    period
        The host's: "week", "month", "quarter" or "year".
    block, block_options
        As in ``pricing_block``.
    equation, marginal_cost
        To overrule what is found: the curve's name or line, and real marginal cost in the host's names.
    units
        The host's, as in ``Economy``. Only the nonlinear block and a trend in the host care.
    match
        Whether to choose the complementarity as ``mcnk.match`` does.
    force
        Whether to go on after a failed check, which otherwise raises NoAnswerError and writes no file.

    Returns
    -------
    A ``Swap``: what was found of each curve, its check, and responses in the host's own units.

    Examples
    --------
    >>> france = mcnk.calibrate(mcnk.read_moments("french.yaml"))
    >>> (curve,) = mcnk.swap("whole_model.mod", france, "menu_costs.mod").curves
    >>> curve["inflation"], curve["theta"], curve["check"]
    ('pi', 0.8, 'passed')
    """
    given = {"inflation": inflation, "theta": theta, "equation": equation, "marginal_cost": marginal_cost}
    calibrations = list(calibration) if isinstance(calibration, Sequence) else [calibration]
    writes_nonlinear = output is not None and block == "nonlinear"
    with errors_located_at(os.fspath(host)):
        path = Path(host_file(host))  # a bare name may be one of mcnk's example hosts
        settings = settings_of(path, given | {"period": period, "units": units})
        with asking.period_of(settings, [] if calibrations else [_NO_CALIBRATION]) as period:
            file = _read_host(path, settings)
            model = Linearised(file.system)
            curves, notes = asking.curves_in(file, model, settings, period, needs_units=writes_nonlinear)
            curves = [with_blocks_dispersion(file, model, curve) for curve in curves]
            stale = list(stale_variables(file, model, curves))
            notes += [message for message, feeds in stale if not feeds]
            for curve in curves:
                traps.refuse_unfit(file, curve, block)
            matched = None
            if match and calibrations:
                _check_matchable(file, calibrations)
                economy = economy_of(file, slack_layout(file, curves), settings, period)
                matched = matching.match(calibrations[0], economy, block, block_options=block_options)
                calibrations = [matched.calibration]
            blocks = []
            for curve, calibrated in zip(curves, _one_for_each(calibrations, len(curves)), strict=False):
                if block != "host":
                    notes += trend_notes(calibrated, curve.tie, period)
                    calibrated = calibration_in_host(calibrated, curve.tie, period)
                blocks.append(pricing_block(calibrated, block, period, **(block_options or {})))
            if writes_nonlinear and blocks:
                swapped = comparing.with_blocks(file.system, curves, blocks)
                mod_text.check_writable(swapped)
                with_units(swapped)
    if output is not None:
        check_output_path(file, Path(output))

    checks = checks_of(file, model, curves, blocks, period)
    with errors_located_at(os.fspath(host)):
        for check in checks:
            traps.refuse_failed(check, force)
    facts: list[dict[str, Any]] = []
    messages: list[str] = []
    for curve, built, check in zip(curves, blocks, checks, strict=True):
        facts.append(curve_facts(file, curve) | {"check": check.status, "check_details": check.explanation})
        messages += traps.curve_warnings(file, curve, curves, period)
        messages += [*traps.check_warnings(curve, check), *traps.file_warnings(file, curve, built)]
    for message in dict.fromkeys(messages + [message for message, feeds in stale if feeds]):
        warn(message)
    change = compare_responses(file, curves, blocks, period)
    steady_files = [] if output is None else write_copy(file, curves, blocks, Path(output))
    notes += [*file.notes, *(note for built in blocks for note in built.notes)]
    return Swap(
        file=None if output is None else os.fspath(output),
        other_files=tuple(steady_files),
        curves=tuple(facts),
        blocks=tuple(blocks),
        notes=tuple(dict.fromkeys([*(matched._sentences() if matched else ()), *notes])),
        match=matched,
        _host=file.contents.source.path.name,
        _change=change,
    )


def _read_host(path: Path, settings: Mapping[str, Any]) -> ModFile:
    file = read_mod(path, also=asking.expressions_in(settings), lenient=True)
    if file.contents.has_option("loglinear"):
        raise InputError(
            "its loglinear option needs positive steady states, and the block's are zero. Remove it, "
            "and report logs as variables."
        )
    return file


def _check_matchable(file: ModFile, calibrations: list[AnyCalibration]) -> None:
    if len(calibrations) > 1:
        raise InputError(
            f"--match chooses one complementarity, for one calibration, and got {len(calibrations)}."
        )
    if file.contents.optimal_policy or file.why_provisional:
        why = file.why_provisional or "Dynare derives this model's policy."
        raise NoAnswerError(f"--match needs the model's responses, and {why}")


def _one_for_each(calibrations: list[AnyCalibration], curves: int) -> list[AnyCalibration]:
    if len(calibrations) > 1 and len(calibrations) != curves:
        raise InputError(
            f"there are {len(calibrations)} calibrations for {curves} curves. Give one, or one for each."
        )
    return calibrations * curves if len(calibrations) == 1 else calibrations
