"""How far first order misleads in `mcnk target`: replay stretches of its histories through the nonlinear block.

A stretch starts from rest, with innovations that set each shock to its level then. An innovation that has no nonlinear
path is counted and cut back until it has one, and both blocks meet what remains. The run takes about 20 minutes.
"""

import argparse
import warnings
from collections import Counter

import numpy as np
import pandas as pd

import mcnk
from mcnk.base.arrays import Array
from mcnk.economy.hosts.instrument import instrument_of
from mcnk.economy.paths.floor import DEEPEST, Floor
from mcnk.economy.paths.stack import Stack
from mcnk.economy.paths.step import NoPathError, Stepper
from mcnk.economy.studies.matching import with_complementarity
from mcnk.equations.piecewise import rows_and_kinks

Stretch = tuple[slice, int]  # quarters of one history

SHOCKS, TRACED = ["z_demand", "z_cost", "z_monetary"], ["pinf", "y", "r"]
NATURAL_RATE, HISTORIES, QUARTERS = 0.01, 400, 250
LEAD_IN, AFTER = 6, 2  # quarters around a spell
KEPT = 0.7  # of the largest innovation that has a path


class Economy:
    """The default economy at one target and natural rate: its first-order histories, and both blocks."""

    def __init__(self, firms: mcnk.Calibration, target: float, natural_rate: float = NATURAL_RATE) -> None:
        self.label, self.level = f"{target:.0%}, {natural_rate:.2%}", -(natural_rate + target) / 4
        economy = mcnk.read_economy("floor_model.mod")
        blocks = (
            mcnk.pricing_block(firms.at_inflation(target), kind, "quarter") for kind in ("exact", "nonlinear")
        )
        linear, nonlinear = (mcnk.Model(block, economy, floor=self.level).host for block in blocks)
        self.floor = Floor(linear.without_floor, *instrument_of(linear), gap="y")
        stack = Stack(nonlinear.system, *rows_and_kinks(nonlinear.system))
        self.stepper = Stepper(stack, TRACED, may_spiral=[nonlinear.ties[0].prefix + "pinf"])
        self.draws = np.random.default_rng(0).standard_normal((QUARTERS, HISTORIES, 3)) * self.floor.law.stds
        histories = self.floor.simulate(self.draws, ["y", *SHOCKS], self.level, DEEPEST)
        self.at_floor = histories.wedge > 0
        self.gap, self.shocks = histories.paths[..., 0], histories.paths[..., 1:]

    def replay(self, stretch: Stretch) -> dict[str, float]:
        """Return the quarters with no path, and each block's quarters at the floor and sums of squares."""
        innovations = np.vstack([self.shocks[stretch][0], self.draws[stretch][1:]])
        state, sums = self.stepper.at_rest(), Counter({"quarters": len(innovations), "boom": 0, "slump": 0})
        for quarter, news in enumerate(innovations):
            failures = set()
            while state.period == quarter:
                try:
                    state = self.stepper.step(state, news[None])
                except NoPathError as end:
                    failures.add(
                        "boom" if end.at_tipping is not None and end.at_tipping[0, 0] > 0 else "slump"
                    )
                    news *= KEPT * end.share
            sums.update(failures)
        nonlinear = state.path[1 : len(innovations) + 1, self.stepper.columns]
        linear = self.floor.simulate(innovations[:, None], TRACED, self.level, DEEPEST).paths[:, 0]
        for block, (inflation, gap, rate) in (("linear", linear.T), ("nonlinear", nonlinear.T)):
            sums[f"floor, {block}"] = (rate < self.level + 1e-9).sum()
            sums[f"inflation, {block}"], sums[f"gap, {block}"] = inflation @ inflation, gap @ gap
        return dict(sums)

    def print_row(self, what: str, stretches: list[Stretch]) -> None:
        table = pd.DataFrame(map(self.replay, stretches))
        sums = table.sum()
        floor, inflation, gap = (
            sums[f"{x}, nonlinear"] / sums[f"{x}, linear"] for x in ("floor", "inflation", "gap")
        )
        error = (table["floor, nonlinear"] - floor * table["floor, linear"]).std() * len(table) ** 0.5
        at_floor = f"{sums['floor, linear']:.0f} | {sums['floor, nonlinear']:.0f} ± {error:.0f}"
        no_path = f"{sums['boom']:.0f}, {sums['slump']:.0f}"
        cells = what, self.label, f"{sums['quarters']:,.0f}", at_floor, f"{inflation:.2f}, {gap:.2f}", no_path
        print(f"| {' | '.join(cells)} |", flush=True)


def spells_in(at_floor: Array) -> list[Stretch]:
    """Return each spell with the quarters around it. Those that then overlap are joined."""
    stretches = []
    for history, column in enumerate(at_floor.T):
        covered = np.convolve(column, np.ones(LEAD_IN + AFTER + 1))[LEAD_IN : LEAD_IN + QUARTERS] > 0
        edges = np.flatnonzero(np.diff(covered, prepend=False, append=False)).reshape(-1, 2)
        stretches += [(slice(start, stop), history) for start, stop in edges]
    return stretches


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("moments", nargs="?", default="us.yaml")
    parser.add_argument(
        "--room", type=float, default=0.0164, help="The nonlinear room that is to be checked."
    )
    options = parser.parse_args()
    firms = with_complementarity(mcnk.calibrate(mcnk.read_moments(options.moments)), 0.9)
    by_target = [Economy(firms, target) for target in (0.01, 0.02, 0.04)]
    higher_target, higher_rate = by_target[-1], Economy(firms, 0.02, NATURAL_RATE + options.room)

    print("| Stretches | Target, natural rate | Quarters | At the floor, first order | Nonlinear ", end="")
    print("| Nonlinear over first order: inflation², gap² | No path: booms, slumps |\n" + "|---" * 7 + "|")
    for economy in (higher_target, higher_rate):
        economy.print_row("160 spells", spells_in(higher_target.at_floor | higher_rate.at_floor)[:160])
    for economy in by_target:
        by_depth = sorted(spells_in(economy.at_floor), key=lambda spell: economy.gap[spell].min())
        economy.print_row("The 10 deepest", by_depth[:10])
    for economy in by_target:
        economy.print_row("50 at random", [(slice(100, 120), history) for history in range(50)])


if __name__ == "__main__":
    warnings.simplefilter("ignore", mcnk.McnkWarning)
    main()
