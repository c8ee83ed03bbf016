"""The pricing block as users get it. A PED comes with its distance from the exact solution, measured in an economy."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from mcnk.base.arrays import Array
from mcnk.base.errors import NoAnswerError, collect_warnings, warn
from mcnk.base.numbers import checked_in_range
from mcnk.base.report import per_cent
from mcnk.blocks.block import Block
from mcnk.blocks.choose import build_block
from mcnk.blocks.exact import exact_kernels
from mcnk.calibration.result import AnyCalibration
from mcnk.economy.hosts.roles import main_variables
from mcnk.economy.models.model import Model, simulator_of
from mcnk.economy.models.responses import Simulator
from mcnk.linear import sequence

SHOCKS = ("monetary", "cost")
_LONGEST_TEST = 1500  # periods
_PERIODS_COMPARED = 40
_LEAST_PEAK = 0.01  # of a variable's largest response; the error of a smaller one matters to nobody
_TOO_FAR = 1 / 3  # of a response's peak


def pricing_block(
    calibration: AnyCalibration,
    block: str = "exact",
    period: str = "month",
    *,
    index: int | None = None,
    order: int | None = None,
    tolerance: float | None = None,
    nodes: int | None = None,
) -> Block:
    """Derive the Phillips curve of a calibration.

    A PED's ``notes`` give its error for this calibration, and it warns if that is over a third of a response's peak.

    Parameters
    ----------
    calibration
        The result of ``calibrate``. With several sectors, each gets a block of this kind, and they are joined.
    block
        "exact", the full first-order solution with a few states; "nonlinear", for shocks of any size;
        "ped", the approximation of Adams (2026); "calvo", the textbook curve at the sample's frequency; or "host",
        which keeps the curve of the economy that takes it.
    period
        "week", "month", "quarter" or "year".
    index
        For the PED, the eigenfunction to keep; 2 by default.
    order, tolerance
        For the exact block, either the number of states on each side, or the largest error allowed in a
        response, as a share of its peak. By default, the fewest states that reach 0.0005.
    nodes
        For the nonlinear block, how many stand on the band of inaction. By default it picks them.

    Returns
    -------
    A ``Block``: equations from log real marginal cost to inflation per period and to the frequency per year.

    Examples
    --------
    >>> france = mcnk.calibrate(mcnk.read_moments("french.yaml"))
    >>> round(mcnk.pricing_block(france, block="ped", period="month").coefficients["slope"], 3)
    0.038
    """
    with collect_warnings() as warnings:
        built = build_block(
            calibration, block, period, index=index, order=order, tolerance=tolerance, nodes=nodes
        )
    if block == "ped":
        error = ped_error(built)
        built = replace(built, notes=(error.note, *built.notes))
        if error.is_large and warnings:  # it goes on from the last warning, as one message
            warnings[-1] += " " + error.warning
        elif error.is_large:
            warnings.append(error.warning)
    for message in warnings:
        warn(message)
    return built


class PedError(NamedTuple):
    """A PED's distance from the exact solution in words, and whether that is too far to rely on."""

    description: str
    is_large: bool

    @property
    def note(self) -> str:
        return f"The PED is an approximation: {self.description}. --block exact removes that error."

    @property
    def warning(self) -> str:
        return f"The PED is far off: {self.description}. Give --block exact."


class Unreduced:
    """The four-equation model's responses to unit ``SHOCKS`` with no reduction: by variable, period and shock."""

    def __init__(self, block: Block, parameters: Mapping[str, float], longest: float = math.inf) -> None:
        # The periods to solve for grow as 1 / (1 - |rho|), so rho is kept away from 1.
        rhos = [checked_in_range(f"rho_{s}", parameters[f"rho_{s}"], low=-0.995, high=0.995) for s in SHOCKS]
        self._kernels, complementarity = exact_kernels(block.calibration, block.period)
        # Only the first half is compared, which the floor of 0.9 makes at least 80 periods.
        self._periods = int(min(sequence.settling_length(self._kernels, max(0.9, *map(abs, rhos))), longest))
        experiments = list(map(sequence.Experiment, SHOCKS, rhos))
        self.responses = sequence.solve_new_keynesian(
            self._kernels, self._periods, complementarity, parameters, experiments
        )

    def like_responses(self, simulator: Simulator) -> dict[str, Array]:
        return simulator.unit_responses_side_by_side(SHOCKS, self._periods, self.responses)

    def errors(self, responses: Mapping[str, Array]) -> dict[str, float]:
        """Return each variable's largest error, as a share of its exact peak."""
        return sequence.peak_errors(responses, self.responses, self._kernels)


def ped_error(block: Block) -> PedError:
    """Describe a PED's error in the four-equation model, after a monetary and after a cost shock."""
    trend = block.calibration.firms.settings.trend_inflation
    try:
        model = Model(block)
        simulator, exact = simulator_of(model), Unreduced(block, model.parameters, _LONGEST_TEST)
        errors = exact.errors(exact.like_responses(simulator))
    except NoAnswerError as failure:
        return _unmeasured(failure)
    description = (
        f"for this calibration, at {per_cent(trend)} trend inflation, it misses the "
        f"exact response of output by {100 * errors['output']:,.0f}% of its peak, and that of inflation by "
        f"{100 * errors['inflation']:,.0f}%, in the four-equation model at its default parameters, and in another "
        "economy perhaps by far more"
    )
    return PedError(description, is_large=max(errors["inflation"], errors["output"]) > _TOO_FAR)


def ped_error_in(model: Model) -> PedError:
    """Return how far a user's model with a PED is from the same model with the exact block, at its worst shock."""
    block = model.block
    shown = [label for label in main_variables(model.host) if not label.startswith("fpa")]
    try:
        with collect_warnings():
            approximate = simulator_of(model)
            exact = simulator_of(model.with_block(build_block(block.calibration, "exact", block.period)))
            found, true = (
                simulator.unit_responses_side_by_side(exact.shocks, _PERIODS_COMPARED, shown)
                for simulator in (approximate, exact)
            )
    except NoAnswerError as failure:
        return _unmeasured(failure)
    errors = {}
    for label in shown:
        peaks, gaps = abs(true[label]).max(axis=0), abs(found[label] - true[label]).max(axis=0)
        in_stds = peaks * exact.law.stds if exact.law.stds.any() else peaks
        matters = in_stds > _LEAST_PEAK * in_stds.max()
        errors[label] = (gaps[matters] / peaks[matters]).max(initial=0)
    listed = ", ".join(f"{label} by {100 * error:,.0f}%" for label, error in errors.items())
    description = (
        f"in your model it misses the exact response of {listed} of the peak, each at its worst shock"
    )
    return PedError(description, is_large=max(errors.values(), default=0) > _TOO_FAR)


def _unmeasured(failure: NoAnswerError) -> PedError:
    first_sentence, _, _ = str(failure).partition(". ")
    return PedError(f"its error could not be measured, since {first_sentence}", is_large=True)
