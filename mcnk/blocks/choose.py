"""Build a block by the name of its kind."""

from mcnk.base.errors import InputError, unknown
from mcnk.base.numbers import whole
from mcnk.base.periods import period_name
from mcnk.blocks.block import Block
from mcnk.blocks.calvo import calvo_block
from mcnk.blocks.ped import ped_block
from mcnk.calibration.fit import Calibration

KINDS = ("ped", "calvo")


def pricing_block(
    calibration: Calibration, kind: str = "ped", period: str = "month", *, index: int | None = None
) -> Block:
    """Derive the Phillips curve of a calibration.

    Parameters
    ----------
    calibration
        The result of ``calibrate``.
    kind
        "ped", the approximation of Adams (2026), or "calvo", the textbook curve at the sample's frequency.
    period
        "week", "month", "quarter" or "year".
    index
        For the PED, the eigenfunction to keep; 2 by default.
    """
    if not isinstance(calibration, Calibration):
        raise InputError(f"a block is built from the result of calibrate, not {type(calibration).__name__}.")
    if kind not in KINDS:
        raise unknown("block", kind, KINDS)
    period = period_name(period)
    if index is not None and kind != "ped":
        raise InputError(f"index belongs to the ped block, and the block is {kind}.")
    if kind == "calvo":
        return calvo_block(calibration, period)
    return ped_block(calibration, period, whole("index", 2 if index is None else index, 1, 1000))
