"""Build a pricing block by the name of its kind."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from mcnk.base.errors import InputError, unknown_name_error
from mcnk.base.periods import checked_period
from mcnk.base.report import format_cell
from mcnk.blocks.block import Block
from mcnk.blocks.exact import exact_block
from mcnk.blocks.sectors import sector_block
from mcnk.calibration.result import AnyCalibration, Calibration, check_complementarity
from mcnk.calibration.sectors import for_each_sector
from mcnk.equations.system import System
from mcnk.pricing.calvo import calvo_coefficients, calvo_system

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
    block = _build(calibration, kind, checked_period(period), options)
    notes = block.notes
    if kind not in ("calvo", "host"):  # which hang on neither the free share nor the trend
        notes += (*_free_share_notes(calibration), *calibration.firms.trend_notes)
    return replace(block, notes=notes, calibration=calibration, options=options)


def _free_share_notes(calibration: AnyCalibration) -> list[str]:
    fits = [fit for fit in calibration.sectors.values() if fit.targets and fit.targets.second_regime]
    shares = {f"{fit.firms.free_frequency / fit.sample_frequency:.3g}" for fit in fits}
    if not shares:
        return []
    listed = " and ".join(sorted(shares)[:3])  # three at most, to keep the note short
    return [f"The slope hangs on the free share, here {listed}: `mcnk calibrate` shows how much."]


def options_with_fixed_order(block: Block) -> dict[str, Any]:
    """Return the options that rebuild a block with its number of states held, so that results do not jump."""
    if "order" in block.coefficients:  # an exact block records there the number that it came to
        return {"order": block.coefficients["order"]}
    return dict(block.options)


def rebuilt_for(block: Block, calibration: AnyCalibration) -> Block:
    return build_block(calibration, block.kind, block.period, **block.options)


def _build(calibration: AnyCalibration, kind: str, period: str, options: Mapping[str, Any]) -> Block:
    """Build a block for each sector and join them. Many sectors share one exact block instead."""
    if kind == "host":  # it stands for a host's own curve, and so has none itself
        title = f"The model's own Phillips curve, {period}ly"
        return Block(kind, period, title, coefficients={}, notes=(), _system=System((), ()))
    is_one_block = isinstance(calibration, Calibration) or len(calibration.sectors) > _MOST_SEPARATE
    if kind == "exact" and is_one_block:
        return exact_block(calibration, period, options["order"], options["tolerance"])
    if not isinstance(calibration, Calibration):
        blocks = for_each_sector(calibration.sectors, lambda sector: _build(sector, kind, period, options))
        return sector_block(calibration, blocks)
    if kind == "calvo":
        return calvo_block(calibration, period)
    firms, index, nodes = calibration.firms, options["index"], options["nodes"]
    curve = firms.ped(period, index) if kind == "ped" else firms.nonlinear(period, nodes)
    title = f"{curve.name}, {period}ly, for {calibration.title}"
    return Block(kind, period, title, curve.coefficients, curve.notes, curve.system, _mean_gap=curve.mean_gap)


def calvo_block(calibration: Calibration, period: str) -> Block:
    """Build the Calvo Phillips curve whose prices change as often as in the sample."""
    parameters, frequency = calibration.parameters, calibration.sample_frequency
    coefficients = calvo_coefficients(frequency, parameters.discount_rate, period)
    title = f"Calvo block, {period}ly" + (f", for {parameters.name}" if parameters.name else "")
    kept = f"{format_cell(frequency)} price changes a year"
    notes = (f"The Calvo block keeps {kept}, whatever trend inflation is.",)
    system = calvo_system(coefficients, parameters.complementarity)
    return Block("calvo", period, title, coefficients, notes, system)


def check_options(calibration: AnyCalibration, kind: str, **options: object) -> None:
    check_complementarity(calibration)
    if isinstance(kind, Block):
        raise InputError(
            f"block names a kind of block, such as {kind.kind!r}. The block itself is built here."
        )
    if kind not in KINDS:
        raise unknown_name_error("block", kind, KINDS)
    for option, value in options.items():
        owner = _KIND_OF_OPTION[option]
        if value is not None and kind != owner:
            raise InputError(f"{option} belongs to the {owner} block, and the block is {kind}.")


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
        others = set(kinds) - {kind}
        by_kind[kind] = {name: options[name] for name in options if _KIND_OF_OPTION[name] not in others}
        check_options(calibration, kind, **by_kind[kind])
    return by_kind
