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


def sector_block(calibration: SectorCalibration, blocks: Mapping[str, Block]) -> Block:
    """Join the sectors' blocks, all of one kind, through their relative prices."""
    weights, first = calibration.weights, next(iter(blocks.values()))
    has_loss = bool(first.system.parts)  # as only the nonlinear block has
    elasticities = {name: sector.parameters.elasticity for name, sector in calibration.sectors.items()}
    mean_elasticity = sum(weights[name] * value for name, value in elasticities.items())

    prefixes = [f"s{position}_" for position in range(1, len(blocks) + 1)]
    system = _aggregate_equations(prefixes, has_loss)
    for prefix, (name, block) in zip(prefixes, blocks.items(), strict=True):
        own = System(("pinf", "mc", "price"), (), {"weight": weights[name]}) + block.system
        if has_loss:
            own += SectorDispersion(mean_elasticity, block._mean_gap).to_first_order()
        meanings = {key: f"{name}: {meaning}" for key, meaning in {**_MEANINGS, **own.meanings}.items()}
        system += _sector_price_and_cost(prefix, name)
        system += replace(own, meanings=meanings).prefixed(prefix, name)
    nodes = sum(part.source.nodes for part in system.parts)
    if nodes > MOST_NODES_IN_ALL:
        raise NoAnswerError(
            f"these sectors' nonlinear blocks have {nodes:,} nodes in all, and the limit is {MOST_NODES_IN_ALL}. "
            "Use fewer sectors, a longer period or the exact block."
        )

    notes = first.notes
    if any(block.notes != notes for block in blocks.values()):
        notes = tuple(f"{name}: {note}" for name, block in blocks.items() for note in block.notes)
    if has_loss and len(set(elasticities.values())) > 1:
        notes += (
            "The sectors' elasticities differ, so pricing_loss values the dispersion between sectors at their weighted "
            f"mean, {mean_elasticity:.3g}.",
        )
    kind_and_period, _, _ = first.title.partition(", for ")  # such as "PED block, monthly"
    title, coefficients = f"{kind_and_period}, for {calibration.title}", _joint_coefficients(blocks, weights)
    mean_gap = sum(weights[name] * block._mean_gap for name, block in blocks.items())
    return Block(first.kind, first.period, title, coefficients, notes, system, _mean_gap=mean_gap)


def _aggregate_equations(prefixes: list[str], has_loss: bool) -> System:
    def weighted_sum(name: str) -> str:
        return " + ".join(f"{prefix}weight*{prefix}{name}" for prefix in prefixes)

    price_level = Equation(f"0 = {weighted_sum('price')}", "Aggregate price level")
    frequency = Equation(f"fpa = {weighted_sum('fpa')}", "Aggregate frequency")
    system = System(("fpa",), (price_level, frequency), meanings=MEANINGS | _MEANINGS)
    if has_loss:
        loss = f"pricing_loss = {weighted_sum('pricing_loss')} + {weighted_sum('between_loss')}"
        system += System(("pricing_loss",), (Equation(loss, "Aggregate loss"),))
    return system


def _sector_price_and_cost(prefix: str, name: str) -> System:
    price = f"{prefix}price"
    relative_price = Equation(f"{price} = {price}(-1) + {prefix}pinf - pinf", f"{name}: Relative price")
    cost = Equation(f"{prefix}mc = mc - {price}/(1 - {prefix}complementarity)", f"{name}: Real marginal cost")
    return System(variables=(), equations=(relative_price, cost))


def _joint_coefficients(blocks: Mapping[str, Block], weights: Mapping[str, float]) -> dict[str, float]:
    """Return the weighted geometric mean of the sectors' slopes, and their largest order, error and nodes."""
    log_slope = sum(weights[name] * math.log(sizing_slope(block)) for name, block in blocks.items())
    coefficients = {"reference_slope": math.exp(log_slope)}
    for key in ("order", "error", "nodes"):
        if values := [block.coefficients[key] for block in blocks.values() if key in block.coefficients]:
            coefficients[key] = max(values)
    return coefficients
