"""Repeat a question over a grid of parameter values.

A point is one combination of the swept values, and gives a row for each kind of block. ``pricing`` is the part of
a point that changes the calibration; the rest sets the economy's parameters.
"""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mcnk.base.arrays import checked_array
from mcnk.base.errors import InputError, McnkError, collect_warnings, unknown_name_error, warn
from mcnk.base.numbers import checked_number, spells_infinity
from mcnk.base.periods import checked_period
from mcnk.base.tasks import run_in_order
from mcnk.blocks.choose import build_block, options_by_kind
from mcnk.calibration.adjust import adjustable_names, adjusted_calibration
from mcnk.calibration.fit import calibrate
from mcnk.calibration.result import AnyCalibration, as_calvo
from mcnk.economy.first_order.dynamics import no_equilibrium_error
from mcnk.economy.hosts.user import Economy
from mcnk.economy.models.model import Model, simulator_of
from mcnk.economy.models.responses import Simulator
from mcnk.economy.models.solution import Solution
from mcnk.economy.studies.pricing import ped_error
from mcnk.economy.studies.rules import optimal_rule
from mcnk.pricing.calvo_plus.parameters import Parameters
from mcnk.pricing.settings import checked_inflation

REPORTS = ("coefficients", "cumulative", "pricing_loss", "rule", "determinacy", "std", "welfare")
MAX_POINTS = 1_000_000
_POINTS_PER_TASK = 200


def sweep(
    calibration: AnyCalibration,
    over: Mapping[str, ArrayLike],
    report: str | Sequence[str] = ("coefficients", "cumulative", "pricing_loss"),
    *,
    block: str | Sequence[str] = "exact",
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
        calibrates again, as do ``shape`` (infinite for Calvo-plus) and ``products`` if there are moments.
        Where the economy has a parameter of such a name too, write ``economy.NAME`` or
        ``firms.NAME``; a plain ``trend_inflation`` is always the firms'.
    report
        Any of "coefficients", "cumulative" (the summed responses to each unit innovation), "pricing_loss"
        (dispersion and menu costs, as shares of output), "rule" (the optimal one), "determinacy", "std" (each
        variable's) and "welfare" (the policy's loss, as a share of consumption).
    block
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
    kinds = list(block) if isinstance(block, Iterable) and not isinstance(block, str) else [block]
    reports = [report] if isinstance(report, str) else list(report)
    # An economy of None stands for the built-in one, which has no period of its own.
    period = checked_period(period or getattr(economy, "period", "month"))
    question = _Question(
        calibration=calibration,
        period=period,
        economy=economy,
        parameters=dict(parameters or {}),
        reports=reports,
        block_options=options_by_kind(calibration, kinds, block_options or {}),
        rule_options=dict(rule_options or {}),
        policy=policy,
        policy_options=dict(policy_options or {}),
    )
    axes = {name: _checked_axis(name, values) for name, values in over.items()}
    count = len(kinds) * math.prod(map(len, axes.values()))
    if not (axes and reports and 0 < count <= MAX_POINTS):
        raise InputError(
            f"a sweep needs something to report, and 1 to {MAX_POINTS:,} points over one or more names."
        )
    for report in reports:
        if report not in REPORTS:
            raise unknown_name_error("report", report, REPORTS)
    settable = question.settable_parameters()
    if policy != "rule" and "rule" in reports:
        raise InputError(f"under {policy} there is no rule to report. Leave out one of the two.")
    for name in axes:
        if name.removeprefix("economy.") in question.parameters and name != "trend_inflation":
            raise InputError(f"{name} is both set and swept. Keep one.")
    in_economy = [name for name in axes if _is_in_economy(name, settable, adjustable_names(calibration))]

    # Points that share a block are worked together, so that it is built once.
    pricing_points = _grid_points({name: values for name, values in axes.items() if name not in in_economy})
    economy_points = _grid_points({name: values for name, values in axes.items() if name in in_economy})
    # A search for a rule is slow, so each one is worth a task of its own.
    size = 1 if executor and "rule" in reports else _POINTS_PER_TASK
    batches = [economy_points[start : start + size] for start in range(0, len(economy_points), size)]
    tasks = [
        (question, kind, pricing, batch) for kind in kinds for pricing in pricing_points for batch in batches
    ]
    answers = run_in_order(_answer, tasks, executor, progress, "point", [len(task[-1]) for task in tasks])
    rows = [row for answer in answers for row in answer]
    table = _results_table(rows, axes=list(axes), period=period, reports=reports)
    table.attrs["notes"] = question.ped_notes(pricing_points) if "ped" in kinds else []
    table.attrs["notes"] += calibration.firms.trend_notes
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

    def settable_parameters(self) -> tuple[str, ...]:
        """Return the names of the economy's parameters. They are the same with any block, so a cheap one serves."""
        calvo_firms = calibrate(Parameters(zeta=1, nu=None, menu_cost=None, trend_inflation=0))
        any_block = build_block(calvo_firms, kind="calvo", period=self.period)
        return Model(any_block, self.economy).with_parameters(**self.parameters).host.settable

    def model(self, kind: str, pricing: dict[str, float]) -> Model:
        calibration = adjusted_calibration(self.calibration, _without_owner(pricing))
        block = build_block(calibration, kind, self.period, **self.block_options[kind])
        return Model(block, self.economy).with_parameters(**self.parameters)

    def ped_notes(self, points: list[dict[str, float]]) -> list[str]:
        """Return a note on the PED's error, measured at the trend inflation furthest from zero among ``points``.

        Warn if that error is large and the sweep does not also use the exact block.
        """
        furthest = max(points, key=lambda point: abs(point.get("trend_inflation", 0)))
        only_inflation = {name: value for name, value in furthest.items() if name == "trend_inflation"}
        try:
            with collect_warnings():
                error = ped_error(self.model("ped", only_inflation).block)
        except McnkError:  # the rows say why there is no block
            return []
        if error.is_large and "exact" not in self.block_options:  # which has a key for each kind in the sweep
            warn(error.warning)
        return [error.note]

    def fill(self, row: dict[str, Any], model: Model) -> None:
        """Add each report's columns for ``model`` to ``row``, in place, so that those found before a failure stay."""
        # In the first two reports, a column gets a prefix if a swept value has its name already.
        if "coefficients" in self.reports:
            coefficients = model.block.coefficients
            row |= {f"block_{name}" if name in row else name: value for name, value in coefficients.items()}
        if "pricing_loss" in self.reports and model.block.kind != "host":
            calibration = model.block.calibration
            firms = as_calvo(calibration) if model.block.kind == "calvo" else calibration.firms
            for name, loss in firms.pricing_loss.items():
                row[f"loss_{name}" if name in row else name] = math.nan if loss is None else loss
        if "rule" in self.reports:
            rule = optimal_rule(model, **self.rule_options)
            row |= {f"optimal_{name}": value for name, value in rule.coefficients.items()}
            row |= {"loss": rule.loss, "at_bound": rule.at_bound}
        if "determinacy" in self.reports:
            row["verdict"] = model.verdict
            if row["verdict"] != "unique" and "cumulative" in self.reports:
                raise no_equilibrium_error(row["verdict"])  # as solving for the sums would
        if any(report in self.reports for report in ("cumulative", "std", "welfare")):
            self._fill_from_solution(row, simulator_of(model))

    def _fill_from_solution(self, row: dict[str, Any], simulator: Simulator) -> None:
        host = simulator.host
        if "welfare" in self.reports:
            row["welfare_loss"] = Solution(simulator).welfare_loss()
        if "std" in self.reports:
            stds = (simulator.variances() ** 0.5).tolist()
            row |= {f"std_of_{label}": std for label, std in zip(host.outputs, stds, strict=True)}
        if "cumulative" in self.reports:
            for position, shock in enumerate(host.shocks):
                totals = simulator.law.total_response(position)[simulator.outputs.rows]
                for label, total in zip(host.outputs, totals, strict=True):
                    row[f"cumulative_{label}_{shock}"] = total
                if any(math.isnan(total) for total in totals):
                    warn(f"a response to {shock} never dies out, so its sum is missing.")


def _is_in_economy(name: str, settable: Sequence[str], adjustable: Sequence[str]) -> bool:
    """Say whether a swept name is the economy's parameter, and not the firms'. Refuse one that is both, or neither."""
    owner, _, plain = name.rpartition(".")
    in_economy = plain in settable and owner in ("", "economy") and name != "trend_inflation"
    in_firms = plain in adjustable and owner in ("", "firms")
    if in_economy and in_firms:
        raise InputError(
            f"{name} is a parameter of both your model and the menu-cost firms. Sweep economy.{name} or firms.{name}."
        )
    if not (in_economy or in_firms):
        raise unknown_name_error("name to sweep", name, (*adjustable, *settable))
    return in_economy


def _without_owner(point: Mapping[str, float]) -> dict[str, float]:
    return {name.rpartition(".")[2]: value for name, value in point.items()}


def _answer(
    question: _Question, kind: str, pricing: dict[str, float], points: list[dict[str, float]]
) -> list[dict[str, Any]]:
    """Return a row for each of ``points``, which share one block. A failure or a warning goes into its row."""
    rows = [{"block": kind, **pricing, **point, "status": "ok", "problem": ""} for point in points]
    with collect_warnings() as block_warnings:
        try:
            model = question.model(kind, pricing)
        except McnkError as error:
            failure = {"status": _status(error, otherwise="no block"), "problem": str(error), "warnings": ""}
            return [row | failure for row in rows]
    for row, point in zip(rows, points, strict=True):
        with collect_warnings() as point_warnings:
            try:
                at_point = model.with_parameters(**_without_owner(point))
                question.fill(row, at_point.with_policy(question.policy, **question.policy_options))
            except McnkError as error:
                row |= {"status": _status(error, otherwise="no answer"), "problem": str(error)}
        row["warnings"] = " ".join(block_warnings + point_warnings)
    return rows


def _status(error: McnkError, otherwise: str) -> str:
    return "bad value" if isinstance(error, InputError) else otherwise


def _checked_axis(name: str, values: Any) -> list[float]:
    if name.removeprefix("firms.") == "shape":  # which is infinite for Calvo-plus
        shapes = np.atleast_1d(values).tolist()
        return [math.inf if spells_infinity(shape) else checked_number(name, shape) for shape in shapes]
    checked = checked_array(name, values, MAX_POINTS).tolist()
    if name == "trend_inflation":
        # A rate past 100% needs its per cent sign, which the floats have lost, so check a list as it was given.
        for value in values if isinstance(values, list | tuple) else checked:
            checked_inflation(value)
    return checked


def _grid_points(axes: dict[str, list[float]]) -> list[dict[str, float]]:
    """Return every combination of the axes' values, each as {name: value}. With no axis, that is one empty point."""
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def _results_table(
    rows: list[dict[str, Any]], axes: list[str], period: str, reports: list[str]
) -> pd.DataFrame:
    """Warn of points that failed or have warnings. If every point has a bad value, raise the first one's error."""
    if all(row["status"] == "bad value" for row in rows):
        raise InputError(rows[0]["problem"])
    table = pd.DataFrame(rows)
    first_columns, last_columns = ["block", *axes, "status"], ["problem", "warnings"]
    answers = [column for column in table if column not in first_columns + last_columns]
    table = table[first_columns + answers + last_columns]
    table.attrs = {"over": axes, "period": period, "report": reports}
    if failure_count := int((table["status"] != "ok").sum()):
        warn(f"{failure_count} of {len(table)} points have no answer. Their rows say why, under 'problem'.")
    warnings = table["warnings"][table["warnings"] != ""]
    if len(warnings):
        warn(
            f"{len(warnings)} of {len(table)} points have a warning, under 'warnings'. The first: {warnings.iloc[0]}"
        )
    return table
