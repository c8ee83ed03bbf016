"""Join the sectors' blocks into one.

With c the complementarity, a sector's firms aim at (1 - c) mc less its relative price. The relative prices
average to zero, which defines aggregate inflation; averaging the sectors' inflation instead would add a unit
root. The nonlinear block's loss is that within sectors, plus the dispersion between them.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

from mcnk.base.errors import NoAnswerError
from mcnk.blocks.block import Block, sizing_slope
from mcnk.calibration.result import SectorCalibration
from mcnk.equations.meanings import MEANINGS
from mcnk.equations.system import Equation, System
from mcnk.pricing.losses import SectorDispersion

MOST_NODES_IN_ALL = 300
_MEANINGS = {
    "weight": "share of spending",
    "price": "log price relative to the aggregate",
    "reference_slope": "weighted geometric mean of the sectors' slopes, which only sizes the cost shock",
    "order": "most states on a side in any sector",
    "nodes": "most nodes in any sector",
    "error": "largest error of any sector's block on its own",
}
_MEAN_ELASTICITY_NOTE = (
    "The sectors' elasticities differ, so pricing_loss values the dispersion between sectors at their weighted "
    "mean, {:.3g}."
)


def sector_block(calibration: SectorCalibration, blocks: Mapping[str, Block]) -> Block:
    """Join the sectors' blocks, all of one kind, through their relative prices."""
    weights = calibration.weights
    first_block = next(iter(blocks.values()))
    # Only the nonlinear block has parts, and a pricing loss.
    has_loss = bool(first_block.system.parts)
    elasticities = {name: sector.parameters.elasticity for name, sector in calibration.sectors.items()}
    mean_elasticity = sum(weights[name] * value for name, value in elasticities.items())

    prefixes = [f"s{position}_" for position in range(1, len(blocks) + 1)]
    system = _aggregate_equations(prefixes, has_loss)
    for prefix, (name, block) in zip(prefixes, blocks.items(), strict=True):
        declarations = System(
            variables=("pinf", "mc", "price"), equations=(), parameters={"weight": weights[name]}
        )
        sector_system = declarations + block.system
        if has_loss:
            sector_system += SectorDispersion(mean_elasticity, block._mean_gap).to_first_order()
        meanings = {
            key: f"{name}: {meaning}" for key, meaning in {**_MEANINGS, **sector_system.meanings}.items()
        }
        prefixed_system = replace(sector_system, meanings=meanings).prefixed(prefix, label=name)
        system += _sector_price_and_cost(prefix, name) + prefixed_system
    _check_node_count(system)  # refuses too many grid points over all the sectors' nonlinear blocks

    notes = _joint_notes(blocks)
    if has_loss and len(set(elasticities.values())) > 1:
        notes.append(_MEAN_ELASTICITY_NOTE.format(mean_elasticity))
    kind_and_period, _, _ = first_block.title.partition(", for ")  # such as "PED block, monthly"
    return Block(
        kind=first_block.kind,
        period=first_block.period,
        title=f"{kind_and_period}, for {calibration.title}",
        coefficients=_joint_coefficients(blocks, weights),
        notes=tuple(notes),
        _system=system,
        _mean_gap=sum(weights[name] * block._mean_gap for name, block in blocks.items()),
    )


def _check_node_count(system: System) -> None:
    total = sum(part.source.nodes for part in system.parts)
    if total > MOST_NODES_IN_ALL:
        raise NoAnswerError(
            f"these sectors' nonlinear blocks have {total:,} nodes in all, and the limit is {MOST_NODES_IN_ALL}. "
            "Use fewer sectors, a longer period or the exact block."
        )


def _aggregate_equations(prefixes: list[str], has_loss: bool) -> System:
    """Write the weighted sums over the sectors, whose names start with ``prefixes``."""

    def weighted_sum(name: str) -> str:
        return " + ".join(f"{prefix}weight*{prefix}{name}" for prefix in prefixes)

    equations = (
        Equation(f"0 = {weighted_sum('price')}", "Aggregate price level"),
        Equation(f"fpa = {weighted_sum('fpa')}", "Aggregate frequency"),
    )
    system = System(("fpa",), equations, meanings=MEANINGS | _MEANINGS)
    if has_loss:
        loss = f"pricing_loss = {weighted_sum('pricing_loss')} + {weighted_sum('between_loss')}"
        system += System(("pricing_loss",), (Equation(loss, "Aggregate loss"),))
    return system


def _sector_price_and_cost(prefix: str, name: str) -> System:
    price = f"{prefix}price"
    equations = (
        Equation(f"{price} = {price}(-1) + {prefix}pinf - pinf", f"{name}: Relative price"),
        Equation(f"{prefix}mc = mc - {price}/(1 - {prefix}complementarity)", f"{name}: Real marginal cost"),
    )
    return System(variables=(), equations=equations)


def _joint_coefficients(blocks: Mapping[str, Block], weights: Mapping[str, float]) -> dict[str, float]:
    """Return the weighted geometric mean of the sectors' slopes, and their largest order, error and nodes."""
    log_slope = sum(weights[name] * math.log(sizing_slope(block)) for name, block in blocks.items())
    coefficients = {"reference_slope": math.exp(log_slope)}
    for key in ("order", "error", "nodes"):
        values = [block.coefficients[key] for block in blocks.values() if key in block.coefficients]
        if values:
            coefficients[key] = max(values)
    return coefficients


def _joint_notes(blocks: Mapping[str, Block]) -> list[str]:
    """Return the sectors' notes: once if all have the same, and otherwise each under its sector's name."""
    distinct = {block.notes for block in blocks.values()}
    if len(distinct) == 1:
        return list(distinct.pop())
    notes = []
    for name, block in blocks.items():
        notes += [f"{name}: {note}" for note in block.notes]
    return notes
