"""Repeat a question over a grid of parameter values.

A point is one combination of the swept values, and gives one row of the table for each kind of pricing block.
``pricing`` is the part of a point that changes the menu-cost calibration; the rest sets the economy's parameters. The
PED is the approximate block of Adams (2026).
"""

import contextlib
import itertools
import math
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any
from uuid import uuid4

import pandas as pd
from numpy.typing import ArrayLike
from tqdm import tqdm

from mcnk.base.arrays import checked_array
from mcnk.base.errors import InputError, McnkError, collect_warnings, unknown_name_error, warn
from mcnk.base.periods import checked_period
from mcnk.blocks.choose import build_block, calibration_of, chosen_kind, options_by_kind
from mcnk.calibration.adjust import ADJUSTABLE, adjusted_calibration
from mcnk.calibration.fit import calibrate
from mcnk.calibration.inputs import Parameters, checked_inflation
from mcnk.calibration.result import AnyCalibration, pricing_loss
from mcnk.economy.first_order.dynamics import no_equilibrium_error
from mcnk.economy.hosts.user import Economy
from mcnk.economy.models.model import Model, host_of, simulator_of, unequal_cost_shocks
from mcnk.economy.models.solution import Solution
from mcnk.economy.studies.pricing import ped_error
from mcnk.economy.studies.rules import optimal_rule

REPORTS = ("coefficients", "cumulative", "pricing_loss", "rule", "determinacy", "std", "welfare")
MAX_POINTS = 1_000_000
_POINTS_PER_TASK = 200


def sweep(
    calibration: AnyCalibration,
    over: Mapping[str, ArrayLike],
    report: str | Sequence[str] = ("coefficients", "cumulative", "pricing_loss"),
    *,
    block: str | Sequence[str] | None = None,
    kind: str | Sequence[str] = "ped",
    period: str | None = None,
    economy: Economy | None = None,
    parameters: Mapping[str, float] | None = None,
    block_options: Mapping[str, Any] | None = None,
    rule_options: Mapping[str, Any] | None = None,
    executor: Executor | None = None,
    progress: bool = False,
    policy: str = "rule",
    policy_options: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Answer at every combination of some values, with one row a point and kind of block.

    A point with no answer keeps its row: ``status`` is then not "ok", and ``problem`` gives the cause.

    Parameters
    ----------
    over
        Values by name. A name is a parameter of the economy; or ``trend_inflation``, ``zeta``, ``nu`` or
        ``menu_cost``, which holds the others fixed; or another key of the moments, in their units, which
        calibrates again.
    report
        Any of "coefficients", "cumulative" (the summed responses to each unit innovation), "pricing_loss"
        (dispersion and menu costs, as shares of output), "rule" (the optimal one), "determinacy", "std" (each
        variable's) and "welfare" (the policy's loss, as a share of consumption).
    block, or kind
        One or more kinds of block.
    period, economy, parameters
        As in ``pricing_block`` and ``Model``. The period is the economy's, or else a month.
    block_options, rule_options
        Further arguments of ``pricing_block`` and ``optimal_rule``.
    executor
        Anything with the ``submit`` method of ``concurrent.futures``, such as a process pool or a Dask client.
    progress
        Whether to show a progress bar.
    policy, policy_options
        As in ``Model.with_policy``. The policy is found anew at each point.

    Returns
    -------
    A table with the swept values, and the columns of each report. Rates are per period, and losses are shares.

    Examples
    --------
    >>> france = mcnk.calibrate(mcnk.read_moments("french.yaml"))
    >>> table = mcnk.sweep(france, {"phi_pi": [0.5, 1.5]}, "determinacy", block="exact")
    >>> table["verdict"].tolist()
    ['indeterminate', 'unique']
    """
    kind = chosen_kind(block, kind, "ped")
    kinds, reports = ([value] if isinstance(value, str) else list(value) for value in (kind, report))
    period = checked_period(period or getattr(economy, "period", "month"))
    question = _Question(
        calibration,
        period,
        economy,
        dict(parameters or {}),
        reports,
        options_by_kind(calibration, kinds, block_options or {}),
        dict(rule_options or {}),
        policy,
        dict(policy_options or {}),
    )
    axes = {name: _axis(name, values) for name, values in over.items()}
    count = len(kinds) * math.prod(map(len, axes.values()))
    if not (axes and reports and 0 < count <= MAX_POINTS):
        raise InputError(
            f"a sweep needs something to report, and 1 to {MAX_POINTS:,} points over one or more names."
        )
    settable = question.check(list(axes))

    # Points that share a block are worked together, so that it is built once.
    pricing_points = _grid({name: values for name, values in axes.items() if name not in settable})
    economy_points = _grid({name: values for name, values in axes.items() if name in settable})
    size = 1 if executor and "rule" in reports else _POINTS_PER_TASK
    batches = [economy_points[start : start + size] for start in range(0, len(economy_points), size)]
    tasks = list(itertools.product(kinds, pricing_points, batches))
    # Dask names a task by its arguments, and would hand a later sweep the tasks that this one has released.
    futures = [executor.submit(_task, uuid4().hex, question, *task) for task in tasks] if executor else []
    rows = []
    try:
        with tqdm(total=count, unit="point", disable=not progress, leave=False) as bar:
            for position, task in enumerate(tasks):
                rows += futures[position].result() if executor else _answer(question, *task)
                bar.update(len(task[2]))
    finally:
        for future in futures:
            if not future.done():
                future.cancel()
    table = _table(rows, list(axes), period, reports)
    table.attrs["notes"] = question.ped_notes(pricing_points) if "ped" in kinds else []
    if "rule" in reports and "std_cost" not in axes and len(kinds) > 1:
        unequal = ""
        with contextlib.suppress(McnkError), collect_warnings():
            unequal = unequal_cost_shocks([question.model(each, pricing_points[0]) for each in kinds])
        if unequal:
            warn(unequal)
    return table


@dataclass(frozen=True)
class _Question:
    """The arguments of ``sweep`` that are the same at every point, and the methods that answer at one point."""

    calibration: AnyCalibration
    period: str
    economy: Economy | None
    parameters: dict[str, float]
    reports: list[str]
    block_options: dict[str, Any]
    rule_options: dict[str, Any]
    policy: str
    policy_options: dict[str, Any]

    def check(self, names: list[str]) -> tuple[str, ...]:
        """Refuse reports or swept ``names`` that would fail at every point. Return the economy's parameter names."""
        for report in set(self.reports) - set(REPORTS):
            raise unknown_name_error("report", report, REPORTS)
        any_block = build_block(calibrate(Parameters(1, None, None, 0)), "calvo", self.period)
        settable = host_of(Model(any_block, self.economy).with_parameters(**self.parameters)).settable
        if self.policy != "rule" and "rule" in self.reports:
            raise InputError(f"under {self.policy} there is no rule to report. Leave out one of the two.")
        for name in names:
            if name not in (*settable, *ADJUSTABLE):
                raise unknown_name_error("name to sweep", name, (*ADJUSTABLE, *settable))
            if name in settable and name in ADJUSTABLE:
                warn(f"{name} is swept as the economy's parameter, not as the menu-cost model's.")
            if name in self.parameters:
                raise InputError(f"{name} is both set and swept. Keep one.")
        return settable

    def model(self, kind: str, pricing: dict[str, float]) -> Model:
        block = build_block(
            adjusted_calibration(self.calibration, pricing), kind, self.period, **self.block_options[kind]
        )
        return Model(block, self.economy).with_parameters(**self.parameters)

    def ped_notes(self, points: list[dict[str, float]]) -> list[str]:
        """Return a note on the PED's error, measured at the trend inflation furthest from zero among ``points``.

        Warn if that error is large and the sweep does not also use the exact block.
        """
        point = max(points, key=lambda point: abs(point.get("trend_inflation", 0)))
        moved = {name: value for name, value in point.items() if name == "trend_inflation"}
        try:
            with collect_warnings():
                error = ped_error(self.model("ped", moved).block)
        except McnkError:  # the rows say why there is no block
            return []
        if error.is_large and "exact" not in self.block_options:
            warn(error.warning)
        return [error.note]

    def fill(self, row: dict[str, Any], model: Model) -> None:
        """Add each report's columns for ``model`` to ``row``, in place, so that those found before a failure stay."""
        if "coefficients" in self.reports:
            row |= {
                f"block_{key}" if key in row else key: value
                for key, value in model.block.coefficients.items()
            }
        if "pricing_loss" in self.reports:
            loss = pricing_loss(calibration_of(model.block), as_calvo=model.block.kind == "calvo")
            row |= {
                f"loss_{key}" if key in row else key: math.nan if v is None else v for key, v in loss.items()
            }
        if "rule" in self.reports:
            rule = optimal_rule(model, **self.rule_options)
            row |= {f"optimal_{name}": value for name, value in rule.coefficients.items()}
            row |= {"loss": rule.loss, "at_bound": rule.at_bound}
        if "determinacy" in self.reports:
            row["verdict"] = model.verdict
            if row["verdict"] != "unique" and "cumulative" in self.reports:
                raise no_equilibrium_error(row["verdict"])
        if not {"cumulative", "std", "welfare"} & set(self.reports):
            return
        solution = simulator_of(model)
        host, law = solution.host, solution.law
        if "welfare" in self.reports:
            row["welfare_loss"] = Solution(solution).welfare_loss()
        if "std" in self.reports:
            stds = (solution.variances() ** 0.5).tolist()
            row |= {f"std_of_{label}": std for label, std in zip(host.outputs, stds, strict=True)}
        if "cumulative" in self.reports:
            for position, shock in enumerate(host.shocks):
                totals = dict(zip(host.system.variables, law.total_response(position), strict=False))
                row |= {f"cumulative_{label}_{shock}": totals[name] for label, name in host.outputs.items()}
                if any(math.isnan(totals[name]) for name in host.outputs.values()):
                    warn(f"a response to {shock} never dies out, so its sum is missing.")


def _task(_name: str, *arguments: Any) -> list[dict[str, Any]]:
    return _answer(*arguments)


def _answer(
    question: _Question, kind: str, pricing: dict[str, float], points: list[dict[str, float]]
) -> list[dict[str, Any]]:
    """Return a row of answers for each of ``points``, which set the economy's parameters.

    All share one block, of this ``kind`` and with the changes ``pricing`` to the calibration. A failure or a warning
    is written into its row.
    """
    rows = [{"block": kind, **pricing, **point, "status": "ok", "problem": ""} for point in points]
    with collect_warnings() as shared:
        try:
            model = question.model(kind, pricing)
        except McnkError as error:
            return [
                row | {"status": _status(error, "no block"), "problem": str(error), "warnings": ""}
                for row in rows
            ]
    for row, point in zip(rows, points, strict=True):
        with collect_warnings() as own:
            try:
                question.fill(
                    row,
                    model.with_parameters(**point).with_policy(question.policy, **question.policy_options),
                )
            except McnkError as error:
                row |= {"status": _status(error, "no answer"), "problem": str(error)}
        row["warnings"] = " ".join(shared + own)
    return rows


def _status(error: McnkError, otherwise: str) -> str:
    return "bad value" if isinstance(error, InputError) else otherwise


def _axis(name: str, values: Any) -> list[float]:
    """Return the values to sweep for one name, checked, as a list of floats."""
    checked = checked_array(name, values, MAX_POINTS).tolist()
    if name == "trend_inflation":
        for value in values if isinstance(values, list | tuple) else checked:
            checked_inflation(value)
    return checked


def _grid(axes: dict[str, list[float]]) -> list[dict[str, float]]:
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def _table(rows: list[dict[str, Any]], axes: list[str], period: str, reports: list[str]) -> pd.DataFrame:
    """Turn the rows into the sweep's table, and warn of points that failed or have warnings.

    If every point has a bad value, raise the first one's error instead.
    """
    if all(row["status"] == "bad value" for row in rows):
        raise InputError(rows[0]["problem"])
    table = pd.DataFrame(rows)
    first, last = ["block", *axes, "status"], ["problem", "warnings"]
    table = table[[*first, *(column for column in table if column not in first + last), *last]]
    table.attrs = {"over": axes, "period": period, "report": reports}
    failed = int((table["status"] != "ok").sum())
    if failed:
        warn(f"{failed} of {len(table)} points have no answer. Their rows say why, under 'problem'.")
    flagged = table["warnings"][table["warnings"] != ""]
    if len(flagged):
        warn(
            f"{len(flagged)} of {len(table)} points have a warning, under 'warnings'. The first: {flagged.iloc[0]}"
        )
    return table
