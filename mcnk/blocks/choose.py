"""Build a block by the name of its kind."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from mcnk.base.errors import InputError, unknown
from mcnk.base.numbers import whole
from mcnk.base.periods import period_name, years
from mcnk.blocks.block import Block
from mcnk.blocks.calvo import calvo_block
from mcnk.blocks.exact import exact_block
from mcnk.blocks.nonlinear import nonlinear_block
from mcnk.blocks.ped import out_of_range, ped_block
from mcnk.blocks.sectors import sector_block
from mcnk.calibration.adjust import adjusted
from mcnk.calibration.inputs import MAX_DISCOUNT_RATE
from mcnk.calibration.result import AnyCalibration, Calibration, as_sectors, check_below_one, weighted_sectors
from mcnk.calibration.sectors import by_sector, lone

KINDS = ("ped", "exact", "nonlinear", "calvo")
_MOST_SEPARATE = 12  # sectors with an exact block each; more share one
_OWNERS = {"index": "ped", "order": "exact", "tolerance": "exact", "nodes": "nonlinear"}


def pricing_block(
    calibration: AnyCalibration,
    kind: str = "ped",
    period: str = "month",
    *,
    index: int | None = None,
    order: int | None = None,
    tolerance: float | None = None,
    nodes: int | None = None,
) -> Block:
    """Derive the Phillips curve of a calibration.

    Parameters
    ----------
    calibration
        The result of ``calibrate``. With several sectors, each gets a block of this kind, and they are joined.
    kind
        "ped", the approximation of Adams (2026); "exact", the full first-order solution with a few states;
        "nonlinear", for shocks of any size; or "calvo", the textbook curve at the sample's frequency.
    period
        "week", "month", "quarter" or "year".
    index
        For the PED, the eigenfunction to keep; 2 by default.
    order, tolerance
        For the exact block, either the number of states on each side, or the largest error allowed in a
        response, as a share of its peak. By default, the fewest states that reach 0.0005.
    nodes
        For the nonlinear block, how many stand on the band of inaction. By default it picks them.
    """
    options = {"index": index, "order": order, "tolerance": tolerance, "nodes": nodes}
    check_options(calibration, kind, **options)
    block = _built(calibration, kind, period_name(period), options)
    sectors = [sector for _, sector in weighted_sectors(calibration)] * (kind != "calvo")
    shares = {
        f"{s.parameters.zeta / s.sample_frequency:.3g}"
        for s in sectors
        if s.targets and s.targets.second_regime
    }
    listed = " and ".join(sorted(shares)[:3])
    hangs = f"The slope hangs on the free share, here {listed}: `mcnk calibrate` shows how much."
    return replace(
        block,
        notes=(*block.notes, *[hangs] * bool(shares)),
        _recipe=(calibration, options),
        _sizing_doubt=next(filter(None, (out_of_range(s.steady_state, block.period) for s in sectors)), ""),
    )


def pinned_options(block: Block) -> dict[str, Any]:
    """Return the options that build blocks of this size for nearby calibrations, so that results do not jump."""
    return {"order": block.coefficients["order"]} if "order" in block.coefficients else block._recipe[1]


def calibration_of(block: Block) -> AnyCalibration:
    """Return the calibration that a block was built from."""
    return block._recipe[0]


def discounting_block(
    calibration: AnyCalibration, kind: str, period: str, beta: float | None, options: Mapping[str, Any]
) -> Block:
    """Build a block whose firms discount as a host's do, or as nearly as they can."""
    if beta is not None:
        calibration = adjusted(calibration, {"discount_rate": _discount_rate(beta, period)})
    return pricing_block(calibration, kind, period, **options)


def rediscounted(block: Block, beta: float | None) -> Block:
    """Build a block again for a host's discount factor, unless it has that already."""
    calibration, options = block._recipe
    rate = weighted_sectors(calibration)[0][1].parameters.discount_rate
    if beta is None or abs(rate - _discount_rate(beta, block.period)) < 1e-12:
        return block
    return discounting_block(calibration, block.kind, block.period, beta, options)


def _discount_rate(beta: float, period: str) -> float:
    return min(max(-math.log(max(beta, 1e-9)) / years(period), 0.0), MAX_DISCOUNT_RATE)


def _built(calibration: AnyCalibration, kind: str, period: str, options: Mapping[str, Any]) -> Block:
    if kind == "exact" and len(weighted_sectors(calibration)) > _MOST_SEPARATE:
        return exact_block(calibration, period, options["order"], options["tolerance"])
    economy = as_sectors(calibration)
    blocks = by_sector(economy.sectors, partial(_for_one_sector, kind=kind, period=period, options=options))
    return lone(blocks) or sector_block(economy, blocks)


def _for_one_sector(calibration: Calibration, kind: str, period: str, options: Mapping[str, Any]) -> Block:
    if kind == "exact":
        return exact_block(calibration, period, options["order"], options["tolerance"])
    if kind == "calvo":
        return calvo_block(calibration, period)
    if kind == "nonlinear":
        return nonlinear_block(calibration, period, options["nodes"])
    return ped_block(
        calibration, period, whole("index", 2 if options["index"] is None else options["index"], 1, 1000)
    )


def check_options(calibration: AnyCalibration, kind: str, **options: object) -> None:
    """Refuse an unknown kind of block, or an option that belongs to another kind."""
    check_below_one(calibration)
    if kind not in KINDS:
        raise unknown("block", kind, KINDS)
    for option, value in options.items():
        if value is not None and kind != _OWNERS[option]:
            raise InputError(f"{option} belongs to the {_OWNERS[option]} block, and the block is {kind}.")


def options_by_kind(
    calibration: AnyCalibration, kinds: Sequence[str], options: Mapping[str, Any]
) -> dict[str, dict[str, Any]]:
    """Give each of several kinds its own options. One that belongs to none of them is refused."""
    for option in set(options) - set(_OWNERS):
        raise unknown("option of a block", option, _OWNERS)
    shares = {
        kind: {o: v for o, v in options.items() if _OWNERS[o] == kind or _OWNERS[o] not in kinds}
        for kind in kinds
    }
    for kind, own in shares.items():
        check_options(calibration, kind, **own)
    return shares
