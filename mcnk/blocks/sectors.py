"""Join the sectors' blocks into one.

A sector's firms aim at (1 - c) times nominal cost plus c times the aggregate price. Measured against the
sector's own price, that is (1 - c) mc less its relative price. The relative prices average to zero, and that
equation defines aggregate inflation; averaging the sectors' inflation instead would add a unit root. The nonlinear
block's loss is the dispersion and menu costs within sectors, plus the dispersion between them.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

from mcnk.blocks.block import Block, own_system, sizing_slope
from mcnk.blocks.nonlinear import between_loss, check_size
from mcnk.calibration.result import SectorCalibration
from mcnk.equations.meanings import MEANINGS
from mcnk.equations.system import Equation, System

_MEANINGS = {
    "weight": "share of spending",
    "price": "log price relative to the aggregate",
    "reference_slope": "weighted geometric mean of the sectors' slopes, which only sizes the cost shock",
    "order": "most states on a side in any sector",
    "nodes": "most nodes in any sector",
    "error": "largest error of any sector's block on its own",
}
_MEAN_ELASTICITY = (
    "The sectors' elasticities differ, so pricing_loss values the dispersion between sectors at their weighted "
    "mean, {:.3g}."
)


def sector_block(calibration: SectorCalibration, blocks: Mapping[str, Block]) -> Block:
    """Tie blocks of one kind together through their relative prices."""
    prefixes = [f"s{position}_" for position in range(1, len(blocks) + 1)]
    first = next(iter(blocks.values()))
    has_loss = bool(own_system(first).parts)
    elasticities = {name: sector.parameters.elasticity for name, sector in calibration.sectors.items()}
    elasticity = sum(calibration.weights[name] * value for name, value in elasticities.items())

    def total(name: str) -> str:
        return " + ".join(f"{s}weight*{s}{name}" for s in prefixes)

    equations = (
        Equation(f"0 = {total('price')}", "Aggregate price level"),
        Equation(f"fpa = {total('fpa')}", "Aggregate frequency"),
    )
    system = System(("fpa",), equations, meanings=MEANINGS | _MEANINGS)
    if has_loss:
        loss = f"pricing_loss = {total('pricing_loss')} + {total('between_loss')}"
        system += System(("pricing_loss",), (Equation(loss, "Aggregate loss"),))
    for s, (name, block) in zip(prefixes, blocks.items(), strict=True):
        own = System(("pinf", "mc", "price"), (), {"weight": calibration.weights[name]}) + own_system(block)
        if has_loss:
            own += between_loss(block, elasticity)
        meanings = {key: f"{name}: {meaning}" for key, meaning in {**_MEANINGS, **own.meanings}.items()}
        ties = (
            Equation(f"{s}price = {s}price(-1) + {s}pinf - pinf", f"{name}: Relative price"),
            Equation(f"{s}mc = mc - {s}price/(1 - {s}complementarity)", f"{name}: Real marginal cost"),
        )
        system += System((), ties) + replace(own, meanings=meanings).prefixed(s, name)

    check_size(system)
    log_slope = sum(
        calibration.weights[name] * math.log(sizing_slope(block)) for name, block in blocks.items()
    )
    coefficients = {"reference_slope": math.exp(log_slope)} | {
        key: max(values)
        for key in ("order", "error", "nodes")
        if (values := [block.coefficients[key] for block in blocks.values() if key in block.coefficients])
    }
    notes: dict[str, None] = {}
    for name, block in blocks.items():
        shared = all(other.notes == block.notes for other in blocks.values())
        notes |= dict.fromkeys(note if shared else f"{name}: {note}" for note in block.notes)
    if has_loss and len(set(elasticities.values())) > 1:
        notes[_MEAN_ELASTICITY.format(elasticity)] = None
    title = f"{first.title.partition(', for ')[0]}, for {calibration.title}"
    mean_gap = sum(calibration.weights[name] * block._mean_gap for name, block in blocks.items())
    return Block(first.kind, first.period, title, coefficients, tuple(notes), system, _mean_gap=mean_gap)
