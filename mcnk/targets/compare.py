"""What a higher inflation target buys: a table by target, the room of one move, and the range of the best target."""

import math
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace

import pandas as pd

from mcnk.base.arrays import checked_array
from mcnk.base.errors import InputError, McnkError, NoAnswerError, warn
from mcnk.base.numbers import checked_in_range, checked_integer, checked_number, checked_seed
from mcnk.base.report import per_cent
from mcnk.base.tasks import run_in_order
from mcnk.calibration.result import AnyCalibration, checked_calibration
from mcnk.dynare.swapping.economy import read_economy
from mcnk.economy.hosts.user import Economy
from mcnk.economy.paths.floor import HORIZON, MOST_RESCUED
from mcnk.economy.planner.loss import Weights
from mcnk.economy.studies.matching import with_complementarity
from mcnk.files.text import shipped_folder
from mcnk.targets.assumptions import EARLIER_STOP, Assumptions, checked, other_assumptions
from mcnk.targets.interpolation import best_target, room
from mcnk.targets.result import COLUMNS, TargetComparison
from mcnk.targets.row import row_at
from mcnk.targets.slumps import corrected

TARGETS = (0, 0.005, 0.01, 0.015, 0.02, 0.03, 0.04, 0.05, 0.06)  # over which the best one is sought
_RISES = (0.35, 0.65, 1, 1.3)  # of the natural rate, as shares of the move, among which the room lies
_FEWEST_AT_FLOOR = 50  # quarters, from which to measure the room
_COMPLEMENTARITY = 0.9  # which the default economy's shocks are sized for


def compare_targets(
    calibration: AnyCalibration,
    targets: Sequence[float] = TARGETS,
    *,
    natural_rate: float = 0.01,
    floor_level: float = 0.0,
    move: Sequence[float] = (0.02, 0.04),
    economy: Economy | None = None,
    gap: str | None = None,
    loss: Weights | None = None,
    complementarity: float | None = None,
    block: str = "exact",
    parameters: Mapping[str, float] | None = None,
    histories: int = 1000,
    seed: int = 0,
    executor: Executor | None = None,
    progress: bool = False,
) -> TargetComparison:
    """Return a ``TargetComparison`` of inflation targets under a floor, holding the firms and the shocks fixed.

    Parameters
    ----------
    targets, natural_rate, floor_level, move
        Yearly fractions. ``move`` is the present and the proposed target.
    economy, gap, loss
        A quarterly model with an ``instrument``, its output gap, and weights such as {"pricing_loss": 1, "y": 0.5}.
        By default ``floor_model.mod``, with its own welfare.
    complementarity
        By default the calibration's; but 0.9 in the default economy, if the calibration has none.
    histories, seed
        Of 250 quarters each. All targets meet the same draws.
    block, parameters, executor, progress
        As in ``sweep``. The block is "exact" or "calvo".

    Examples
    --------
    >>> calvo = mcnk.calibrate(mcnk.Parameters(1.26, None, None, 0.02))
    >>> mcnk.compare_targets(calvo, [0, 0.02], block="calvo", histories=50).table["at_floor"].round(1).tolist()
    [0.3, 0.1]
    """
    targets, move = _checked_rates("targets", targets), _checked_rates("move", move)
    if len(move) != 2 or move[0] > move[1]:
        raise InputError(f"move is {move}; it must be the present target and a higher one, such as 2%,4%.")
    natural_rate = checked_in_range("natural_rate", natural_rate, -0.05, 0.08, "Write 1% or 0.01.")
    floor_level = checked_in_range("floor_level", floor_level, -0.05, 0.05, "Write -0.5% or -0.005.")
    histories = checked_integer("histories", histories, low=10, high=10_000)
    parameters, seed = dict(parameters or {}), checked_seed(seed)
    own_complementarity = checked_calibration(calibration).firms.settings.complementarity
    notes = [f"The natural rate is {per_cent(natural_rate)}, and the floor is at {per_cent(floor_level)}."]
    is_default = economy is None
    if economy is None:
        economy, gap = read_economy(shipped_folder("solvers") / "floor_model.mod"), gap or "y"
        loss = loss or {"pricing_loss": 1, "y": checked_number("alpha", parameters.get("alpha", 1)) / 2}
        if complementarity is None:
            complementarity = own_complementarity or _COMPLEMENTARITY
        notes.append(
            f"The economy is the example floor_model.mod, with a complementarity of {complementarity:g}. Its shocks "
            f"are chosen for {_COMPLEMENTARITY}, and not estimated. --set and --complementarity change these."
        )
    firms = calibration if complementarity is None else with_complementarity(calibration, complementarity)
    if block == "exact" and math.isinf(firms.firms.half_band):  # they are Calvo's already
        block = "calvo"
    floor_and_draws = natural_rate, floor_level, histories, seed
    given = Assumptions(firms, economy, block, parameters, gap or "", loss or {}, *floor_and_draws)
    given = checked(given, move[1], notes)

    # These draws give a best target to a tenth of a point. Many short histories are quicker than a few long ones.
    shorter = replace(given, histories=max(histories // 4, min(histories, 250)), quarters=100)
    others = dict(other_assumptions(shorter, is_default))
    rises = [share * (move[1] - move[0]) for share in _RISES]
    plans: dict[str | float, tuple[Assumptions, Sequence[float]]] = {
        "calvo": (replace(given, block="calvo"), sorted({*targets, *TARGETS})),
        block: (given, sorted({*targets, *TARGETS, *move})),
        **{rise: (replace(given, natural_rate=natural_rate + rise), move[:1]) for rise in rises},
        **{name: (other, TARGETS) for name, other in others.items()},
    }
    tables = _tables(plans, executor, progress)

    own = _answered(tables[block])
    _judge_rows(own.loc[targets], notes)
    at_floor = [own.loc[move[0], "at_floor"], *(_answered(tables[rise])["at_floor"].item() for rise in rises)]
    after_move = own.loc[move[1], "at_floor"]
    bought = room([0, *rises], at_floor, after_move, _FEWEST_AT_FLOOR / (histories * given.quarters))
    best, calvo_best = (best_target(tables[kind].loc[list(TARGETS)]) for kind in (block, "calvo"))
    return TargetComparison(
        table=own.loc[targets, COLUMNS],
        calvo_table=_answered(tables["calvo"]).loc[targets, COLUMNS],
        move=(move[0], move[1]),
        room=bought,
        nonlinear_room=_nonlinear_room(given, move, bought, after_move, notes),
        best_target=best,
        best_targets=_other_best_targets({name: tables[name] for name in others}, best),
        calvo_best_target=calvo_best,
        title=f"Inflation targets in {economy.name}, for {calibration.title}",
        notes=tuple(notes),
    )


def _checked_rates(name: str, rates: Sequence[float]) -> list[float]:
    checked_rates = checked_array(name, rates, longest=100)
    return [
        checked_in_range("a target", rate, -0.1, 0.3, "Write 2% or 0.02.")
        for rate in dict.fromkeys(checked_rates)
    ]


def _tables(
    plans: Mapping[str | float, tuple[Assumptions, Sequence[float]]],
    executor: Executor | None,
    progress: bool,
) -> dict[str | float, pd.DataFrame]:
    """Work out a table for each plan, which is some assumptions and their targets."""
    tasks = [(given, target) for given, targets in plans.values() for target in targets]
    sizes = [given.histories for given, _ in tasks]
    rows = iter(list(run_in_order(row_at, tasks, executor, progress, "history", sizes)))
    columns = ["target", *COLUMNS, "steady_slope", "second_order", "mean_inflation", "excess"]
    return {
        name: pd.DataFrame([next(rows) for _ in targets], columns=columns).set_index("target")
        for name, (_, targets) in plans.items()
    }


def _answered(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table without the figures that rest on too many rescues."""
    table, refused = table.copy(), table["rescued"] > MOST_RESCUED
    simulated = ["at_floor", "spell_length", "floor_loss", "loss", "at_floor_error", "loss_error"]
    problem = f"over {MOST_RESCUED:.0%} of quarters spiral at the floor, or foresee {HORIZON} more there."
    table.loc[refused, simulated], table.loc[refused, "problem"] = math.nan, problem
    return table


def _nonlinear_room(
    given: Assumptions, move: list[float], bought: float | None, at_floor: float, notes: list[str]
) -> float | None:
    if bought is None or given.block == "calvo":
        return None
    try:
        result = corrected(given, move[0], move[1], bought, at_floor)
    except McnkError as error:
        warn(
            f"the room is first order, and may be far too small. The nonlinear block could not check it: {error}"
        )
        return None
    notes.append(
        f"With the nonlinear block, a target of {per_cent(move[1])} leaves about {result.at_floor:.1%} of quarters "
        f"at the floor, where first order gives {at_floor:.1%}."
    )
    return result.room


def _other_best_targets(tables: dict[str, pd.DataFrame], best: float | None) -> dict[str, float | None]:
    """The earlier stop is there to show what rescues do, so it may have any number."""
    others = {
        name: best_target(table, 1 if name == EARLIER_STOP else MOST_RESCUED)
        for name, table in tables.items()
    }
    stopped = others.get(EARLIER_STOP)
    if best is not None and stopped is not None and abs(stopped - best) > 0.005:
        warn(
            f"the best target hangs on how spirals end: it is {best:.1%}, but {stopped:.1%} if {EARLIER_STOP}."
        )
    return others


def _judge_rows(table: pd.DataFrame, notes: list[str]) -> None:
    """Refuse if no row has an answer. Else warn of each that lacks one, and say where first order is stretched."""
    problems = [
        f"at {per_cent(target)}, {problem}" for target, problem in table["problem"].items() if problem
    ]
    if len(problems) == len(table):
        raise NoAnswerError(f"no target has an answer: {problems[0]}")
    for problem in problems:
        warn(f"a row is left empty: {problem}")
    if no_slope := [per_cent(target) for target in table.index[table["slope"].isna()]]:
        warn(
            f"at {', '.join(no_slope)} there is no slope: the gap alone does not determine inflation, or lowers it."
        )
    excesses = table["excess"].dropna()
    impossible = [target for target, excess in excesses.items() if excess.is_impossible]
    if impossible:
        std = table.loc[impossible[0], "inflation_std"]
        warn(
            f"at {per_cent(impossible[0])} inflation's std is {100 * std:.1f} points, which first order cannot "
            "describe: an ordinary swing would push firms out of their band. Do not rely on the time at the floor or "
            "the losses. Use smaller shocks, or a higher --complementarity, such as 0.9."
        )
    elif len(excesses):
        notes.append(
            f"The table is first order, and at {len(excesses)} of {len(table)} targets ordinary swings are too "
            "large for that. Booms can then pass a tipping point, which no figure here counts: see docs/targets.md."
        )
