"""Build a block by the name of its kind."""

from mcnk.base.errors import InputError, unknown
from mcnk.base.numbers import whole
from mcnk.base.periods import period_name, years
from mcnk.blocks.block import Block
from mcnk.blocks.calvo import calvo_block
from mcnk.blocks.exact import exact_block
from mcnk.blocks.ped import ped_block
from mcnk.calibration.fit import Calibration, require_calibration
from mcnk.exact.kernels import Kernels, per_period
from mcnk.exact.transforms import transforms_of

KINDS = ("ped", "exact", "calvo")
_OWNERS = {"index": "ped", "order": "exact", "tolerance": "exact"}


def pricing_block(
    calibration: Calibration,
    kind: str = "ped",
    period: str = "month",
    *,
    index: int | None = None,
    order: int | None = None,
    tolerance: float | None = None,
) -> Block:
    """Derive the Phillips curve of a calibration.

    Parameters
    ----------
    calibration
        The result of ``calibrate``.
    kind
        "ped", the approximation of Adams (2026); "exact", the full first-order solution with a few states;
        or "calvo", the textbook curve at the sample's frequency.
    period
        "week", "month", "quarter" or "year".
    index
        For the PED, the eigenfunction to keep; 2 by default.
    order, tolerance
        For the exact block, either the number of states on each side, or the largest error allowed in a
        response, as a share of its peak. By default, the fewest states up to 10 that reach 0.0005.
    """
    check_options(calibration, kind, index=index, order=order, tolerance=tolerance)
    period = period_name(period)
    if kind == "exact":
        return exact_block(calibration, period, order, tolerance)
    if kind == "calvo":
        return calvo_block(calibration, period)
    return ped_block(calibration, period, whole("index", 2 if index is None else index, 1, 1000))


def check_options(calibration: Calibration, kind: str, **options: object) -> None:
    """Refuse an unknown kind of block, or an option that belongs to another kind."""
    require_calibration(calibration)
    if kind not in KINDS:
        raise unknown("block", kind, KINDS)
    for option, value in options.items():
        if value is not None and kind != _OWNERS[option]:
            raise InputError(f"{option} belongs to the {_OWNERS[option]} block, and the block is {kind}.")


def exact_kernels(calibration: Calibration, period: str) -> tuple[Kernels, float]:
    """Return the unreduced solution for a period, and the complementarity to use it with."""
    return per_period(
        transforms_of(calibration.steady_state), years(period)
    ), calibration.parameters.complementarity
