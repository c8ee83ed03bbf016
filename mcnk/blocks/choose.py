"""Build a pricing block, the equations from real marginal cost to inflation, by the name of its kind.

The options are ``index``, the eigenfunction of the PED (the two-equation approximation); ``order`` or
``tolerance``, the exact block's number of states or accuracy; and ``nodes``, the nonlinear block's number of grid
points. The host is the model that takes the block.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from mcnk.base.errors import InputError, unknown_name_error
from mcnk.base.numbers import checked_integer
from mcnk.base.periods import checked_period
from mcnk.blocks.block import Block, host_block
from mcnk.blocks.calvo import calvo_block
from mcnk.blocks.exact import exact_block
from mcnk.blocks.nonlinear import nonlinear_block
from mcnk.blocks.ped import DEFAULT_INDEX, ped_block
from mcnk.blocks.sectors import sector_block
from mcnk.calibration.result import (
    AnyCalibration,
    Calibration,
    as_sectors,
    check_complementarity,
    weighted_sectors,
)
from mcnk.calibration.sectors import for_each_sector, if_single_sector

KINDS = ("ped", "exact", "nonlinear", "calvo", "host")
_MOST_SEPARATE = 12  # sectors with an exact block each; more share one
_KIND_OF_OPTION = {"index": "ped", "order": "exact", "tolerance": "exact", "nodes": "nonlinear"}


def build_block(
    calibration: AnyCalibration,
    kind: str = "exact",
    period: str = "month",
    *,
    index: int | None = None,
    order: int | None = None,
    tolerance: float | None = None,
    nodes: int | None = None,
) -> Block:
    """Check the options and build a block of this kind. Unlike ``pricing_block``, it does not measure a PED's error."""
    options = {"index": index, "order": order, "tolerance": tolerance, "nodes": nodes}
    check_options(calibration, kind, **options)
    block = _build_for_all_sectors(calibration, kind, checked_period(period), options)
    # A Calvo block is fitted to the frequency alone, so the share of free changes does not matter.
    notes = block.notes if kind in ("calvo", "host") else (*block.notes, *_free_share_notes(calibration))
    return replace(block, notes=notes, calibration=calibration, options=options)


def _free_share_notes(calibration: AnyCalibration) -> list[str]:
    """Return a note on the share of price changes that are free, if it was fitted to two inflation regimes."""
    shares = set()
    for _, sector in weighted_sectors(calibration):
        # ``targets`` are the moments that were fitted, or None if the parameters were given.
        if sector.targets and sector.targets.second_regime:
            # Free price changes a year, over all price changes a year at the sample's own inflation.
            free_share = sector.parameters.zeta / sector.sample_frequency
            shares.add(f"{free_share:.3g}")
    if not shares:
        return []
    listed = " and ".join(sorted(shares)[:3])  # three at most, to keep the note short
    return [f"The slope hangs on the free share, here {listed}: `mcnk calibrate` shows how much."]


def options_with_fixed_order(block: Block) -> dict[str, Any]:
    """Return the ``build_block`` options that rebuild a block, with an exact block's number of states held fixed.

    Results then do not jump between nearby calibrations.
    """
    if "order" in block.coefficients:  # an exact block records there the number that it came to
        return {"order": block.coefficients["order"]}
    return dict(block.options)


def rebuilt_for(block: Block, calibration: AnyCalibration) -> Block:
    """Build a block of the same kind, period and options for another calibration."""
    return build_block(calibration, block.kind, block.period, **block.options)


def _build_for_all_sectors(
    calibration: AnyCalibration, kind: str, period: str, options: Mapping[str, Any]
) -> Block:
    """Build a block for each sector and join them. Many sectors share one exact block instead."""
    if kind == "host":
        return host_block(period)
    if kind == "exact" and len(weighted_sectors(calibration)) > _MOST_SEPARATE:
        return exact_block(calibration, period, options["order"], options["tolerance"])
    economy = as_sectors(calibration)  # a plain calibration becomes one sector with no name
    blocks = for_each_sector(
        economy.sectors, partial(_build_for_one_sector, kind=kind, period=period, options=options)
    )
    only_block = if_single_sector(blocks)  # that unnamed sector's block, or None if there are named sectors
    return sector_block(economy, blocks) if only_block is None else only_block


def _build_for_one_sector(
    calibration: Calibration, kind: str, period: str, options: Mapping[str, Any]
) -> Block:
    """Call the builder of this kind of block, with the options that belong to it."""
    if kind == "exact":
        return exact_block(calibration, period, options["order"], options["tolerance"])
    if kind == "calvo":
        return calvo_block(calibration, period)
    if kind == "nonlinear":
        return nonlinear_block(calibration, period, options["nodes"])
    if kind == "ped":
        index = DEFAULT_INDEX
        if options["index"] is not None:
            index = checked_integer("index", options["index"], low=1, high=1000)
        return ped_block(calibration, period, index)
    raise NotImplementedError(f"the {kind} block needs a builder here.")


def check_options(calibration: AnyCalibration, kind: str, **options: object) -> None:
    """Refuse a complementarity of 1 or more, an unknown kind of block, or an option that belongs to another kind."""
    check_complementarity(calibration)
    if isinstance(kind, Block):
        raise InputError(
            f"block names a kind of block, such as {kind.kind!r}. The block itself is built here."
        )
    if kind not in KINDS:
        raise unknown_name_error("block", kind, KINDS)
    for option, value in options.items():
        if value is not None and kind != _KIND_OF_OPTION[option]:
            raise InputError(
                f"{option} belongs to the {_KIND_OF_OPTION[option]} block, and the block is {kind}."
            )


def options_by_kind(
    calibration: AnyCalibration, kinds: Sequence[str], options: Mapping[str, Any]
) -> dict[str, dict[str, Any]]:
    """Return {kind of block: the options that belong to it}. An option that belongs to none of ``kinds`` is refused."""
    for option in options:
        if option not in _KIND_OF_OPTION:
            raise unknown_name_error("option of a block", option, _KIND_OF_OPTION)
    by_kind = {}
    for kind in kinds:
        # Drop only the options of the other kinds listed. One of an unlisted kind stays, for check_options to refuse.
        other_kinds = set(kinds) - {kind}
        by_kind[kind] = {
            name: value for name, value in options.items() if _KIND_OF_OPTION[name] not in other_kinds
        }
        check_options(calibration, kind, **by_kind[kind])
    return by_kind
