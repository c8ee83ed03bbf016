"""What `mcnk irf` answers: the paths after a shock or a scenario, or a shock's impact by its size.

``columns`` has each variable's responses by name, and ``attrs`` the facts about them, such as the shock and the units.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

import mcnk
from mcnk.base.errors import (
    McnkError,
    NoAnswerError,
    collect_warnings,
    errors_located_at,
    unknown_name_error,
    warn,
)
from mcnk.base.periods import PERIODS_PER_YEAR
from mcnk.base.report import Report, Table, data_frame, describe_runs, format_cell, per_cent
from mcnk.cli.answer import Answer, block_facts
from mcnk.cli.request import Request
from mcnk.economy.hosts.roles import main_variables
from mcnk.economy.models.model import simulator_of
from mcnk.economy.models.responses import Paths, Simulator, differs_from_first_order

_ATTRS_IN_JSON = ("shock", "size", "surprise", "dates", "periods_at_bound", "nodes", "policy")
_ENDINGS = ("", "_lower", "_upper", "_first_order")
_MOST_SHOWN = 8  # columns


class Experiment:
    """The solved model that a request describes, with its shock or scenario and the variables to show."""

    def __init__(self, request: Request) -> None:
        self.request, self.given = request, request.options
        self.kinds_beside = request.kinds_beside()
        self.model = request.model()
        self.simulator = simulator_of(self.model)
        self.shown = self._variables_to_show()
        self.scenario = request.scenario(self.simulator)

    def responses(self) -> Answer:
        """Give the paths with their sums, and beside them the first-order ones and the bands, if there are any."""
        period, shown = self.model.block.period, self.shown
        paths = self._trace(self.simulator)
        self._refuse_impossible_path(paths.attrs)
        dates = self.scenario.dates(period, paths.horizon) if self.scenario else []
        attrs: dict[str, Any] = paths.attrs | ({"dates": dates} if dates else {})
        columns, cumulative = paths.columns, paths.total()

        def by_period(columns: dict[str, Any]) -> Table:
            return Table.from_paths(period, {"date": np.array(dates)} | columns if dates else columns)

        table = by_period(self._shown_of(columns))
        sum_row = ("sum for ever", *([""] if dates else []), *self._shown_of(cumulative).values())
        parts: list[Table | str] = [Table(table.header, [*table.rows, sum_row])]
        if differs_from_first_order(columns):
            heading = "The same to first order"
            if not attrs.get("first_order_holds", True):
                heading += ", which does not hold at this size, and may even make the frequency negative"
            parts += [f"{heading}:", by_period(self._shown_of(columns, "_first_order"))]
        if "periods_at_bound" in attrs:
            parts.append(_bound_in_words(attrs["periods_at_bound"], dates))

        banded = None if self.scenario else self._with_bands(paths)
        if banded is not None:
            columns, attrs = {name: banded[name].to_numpy() for name in banded}, banded.attrs
            # The bands of more than two variables would not fit a terminal.
            printed_bands = banded[[f"{name}_{end}" for name in shown[:2] for end in ("lower", "upper")]]
            heading = f"{per_cent(attrs['level'])} bands, from the moments' standard errors. -o and --json give all."
            parts += [heading, Table.from_frame(printed_bands)]
        facts = {key: attrs[key] for key in _ATTRS_IN_JSON if key in attrs}
        if "policy" in columns:  # a user's variable of that name gets the JSON key
            del facts["policy"]
        if self.model.host.is_four_equation:
            losses, sentence = _welfare_loss(paths)
            facts |= losses
            parts.append(sentence)
            if not self.scenario:
                self.request.notes.insert(0, _innovation_in_words(attrs["shock"], attrs["size"], period))

        def draw() -> Any:
            others = [data_frame(other.columns, period, other.attrs) for other in self._paths_beside()]
            drawn = self.given.variables or [label for label in shown if label != "marginal_cost"]
            return mcnk.plot.responses(data_frame(columns, period, attrs), *others, variables=drawn)

        facts |= {"cumulative": cumulative, "units": attrs["units"]}
        return self._answer(self._title(attrs), parts, facts, columns, by_period, draw)

    def impacts(self, listed_sizes: list[float]) -> Answer:
        """Give each variable's first-period response at each size, and the first-order one if it differs."""
        sizes, columns, attrs = self.simulator.impacts(self.request.shock_name(self.simulator), listed_sizes)

        def by_size(columns: dict[str, Any]) -> Table:
            return Table.of_columns({"size": sizes} | columns)

        parts: list[Table | str] = [by_size(self._shown_of(columns))]
        if differs_from_first_order(columns):
            parts += ["The same to first order:", by_size(self._shown_of(columns, "_first_order"))]
        else:
            can_bend = self.request.calibration.firms.has_nonlinear_block
            advice = " With --block nonlinear the impact bends." if can_bend else ""
            self.request.notes.append(f"This model is linear at these sizes.{advice}")
        self.request.notes += attrs["notes"]
        for point in attrs["tipping_points"]:
            parts.append(
                f"The economy tips at a size of {point['size']:.3g}, where inflation peaks at "
                f"{point['peak_inflation']:.3g} a {attrs['period']}. No path beyond it is joined to the steady state."
            )

        def draw() -> Any:
            drawn = self.given.variables or (None if self.model.host.is_four_equation else self.shown)
            return mcnk.plot.impacts(data_frame(columns, "size", attrs, index=sizes), drawn)

        facts = {"shock": attrs["shock"], "sizes": sizes.tolist()}
        facts |= {"tipping_points": attrs["tipping_points"], "units": attrs["units"]}
        title = f"Impact of the {attrs['shock']} shock, by its size"
        return self._answer(title, parts, facts, columns, by_size, draw)

    def _answer(
        self,
        title: str,
        parts: list[Table | str],
        facts: dict[str, Any],
        columns: dict[str, Any],
        tabulate: Callable[[dict[str, Any]], Table],
        draw: Callable[[], Any],
    ) -> Answer:
        # The shown variables come first, with their bands and first-order paths. With --variables, only they do.
        names = [label + ending for ending in _ENDINGS for label in self.shown]
        stored = {name: columns[name] for name in names if name in columns}
        if not self.given.variables:
            stored |= columns
        block = self.model.block
        facts = facts | block_facts(block)
        # Facts and paths share one JSON object, so a variable that is named like another key ends in _path.
        taken = (*facts, "notes", "warnings")
        paths = {f"{name}_path" if name in taken else name: path.tolist() for name, path in stored.items()}
        units = Table(("variable", "units"), list(self._shown_of(facts["units"]).items()))
        return Answer(
            report=Report(title, [block.title, *parts, units]),
            data=facts | paths,
            table=tabulate(stored),
            draw=draw,
            caption=f"{title}. {block.title}",
        )

    def _variables_to_show(self) -> list[str]:
        """Return the labels in --variables; or else the main ones, followed by the rest if all fit a terminal."""
        outputs = self.model.host.outputs
        if self.given.variables:
            for name in self.given.variables:
                if name not in outputs:
                    raise unknown_name_error("variable in --variables", name, outputs)
            return list(dict.fromkeys(self.given.variables))
        main = main_variables(self.model.host)
        names_shown = [outputs[label] for label in main]  # a user's inflation has two labels
        ordered = main + [label for label, name in outputs.items() if name not in names_shown]
        if len(ordered) <= _MOST_SHOWN:
            return ordered
        note = f"--variables chooses among the {len(ordered)} variables; -o and --json give all."
        self.request.notes.insert(0, note)
        return ordered[: max(len(main), 4)]

    def _shown_of(self, values: dict[str, Any], ending: str = "") -> dict[str, Any]:
        return {label: values[label + ending] for label in self.shown}

    def _trace(self, simulator: Simulator) -> Paths:
        """Return the paths after the shock or the scenario, in this solved model or in another."""
        if self.scenario:
            return simulator.scenario(self.scenario.innovations, self.given.horizon, self.given.surprise)
        shock = self.request.shock_name(self.simulator)
        return simulator.irf(shock, **self.given.given_as_keywords("size", "horizon"))

    def _title(self, attrs: dict[str, Any]) -> str:
        policy = f", under {self.model.policy}" if self.given.is_optimal else ""
        if self.scenario:
            timing = "each a surprise" if self.given.surprise else "known in advance"
            return f"Responses to the innovations of {self.given.scenario}, {timing}{policy}"
        size = format_cell(attrs["size"])
        return f"Responses to the {attrs['shock']} shock, an innovation of {size}{policy}"

    def _refuse_impossible_path(self, attrs: dict[str, Any]) -> None:
        """Refuse a first-order path that no firms could follow, unless the user asked for a linear block by name."""
        if self.given.block is None and attrs.get("first_order_impossible"):
            advice = "These firms have no nonlinear block. Give"
            if self.request.calibration.firms.has_nonlinear_block:
                advice = "Give --block nonlinear for the true path, or"
            raise NoAnswerError(
                f"first order holds up to about {per_cent(attrs['first_order_share'])} of this shock, and at "
                f"its full size gives a path that no firms could follow. {advice} "
                "--block exact for the response to a small shock, scaled up."
            )

    def _with_bands(self, paths: Paths) -> Any:
        """Return a DataFrame with NAME_lower and NAME_upper too, or None if too few draws are made or have a path."""
        try:
            if intervals := self.request.uncertainty(self.given.block_kind):
                keywords: dict[str, Any] = {"economy": self.request.economy, **self.given.policy_keywords}
                keywords["parameters"] = self.request.parameter_changes
                return intervals.irf(paths.attrs["shock"], paths.attrs["size"], paths.horizon, **keywords)
        except NoAnswerError as error:
            warn(f"there are no bands: {error}")
        return None

    def _paths_beside(self) -> list[Paths]:
        """Repeat the experiment for the picture: under the rule, if policy is optimal, and with the other blocks."""
        others = []
        if self.given.is_optimal:
            try:
                with collect_warnings() as warnings:
                    others.append(self._trace(simulator_of(self.model.with_policy("rule"))))
                for warning in warnings:
                    warn(f"in the picture, under the rule: {warning}")
            except NoAnswerError as error:
                warn(f"the picture leaves out the rule, under which {error}")
        for kind in self.kinds_beside:
            given = replace(self.given, block=kind, index=None, order=None, tolerance=None, nodes=None)
            request = Request(given, self.request.command)
            request.calibration, request.economy = self.request.calibration, self.request.economy  # read once
            try:
                with errors_located_at(f"in the picture, with the {kind} block"):
                    others.append(self._trace(simulator_of(request.model())))
            except NoAnswerError as error:
                warn(f"a line is left out {error}")
        return others


def _welfare_loss(paths: Paths) -> tuple[dict[str, float | None], str]:
    """Return the JSON keys of the discounted loss, as shares of one period's consumption, and a sentence."""
    try:
        loss = paths.welfare_loss()
    except McnkError as error:
        return {"welfare_loss": None}, f"There is no welfare loss: {error}"
    text = f"The discounted welfare loss is {100 * loss:.4g}% of one {paths.attrs['period']}'s consumption."
    if paths.attrs["block"] != "nonlinear":
        return {"welfare_loss": loss}, text
    trend = paths.welfare_loss_trend()
    part = (
        f"Of that, {100 * trend:.4g} points are of first order: inflation adds to its trend, or offsets it."
    )
    return {"welfare_loss": loss, "welfare_loss_trend": trend}, f"{text} {part}"


def _innovation_in_words(shock: str, size: float, period: str) -> str:
    if shock == "cost":
        return f"An innovation of {size:.3g} moves real marginal cost by {100 * size:.3g}%, at given output."
    rate = "the interest rate that the rule sets" if shock == "monetary" else "the natural rate"
    moves = f"moves {rate} by {100 * size * PERIODS_PER_YEAR[period]:.3g} points a year"
    return f"Rates are per {period}, so an innovation of {size:.3g} {moves}."


def _bound_in_words(periods: list[int], dates: list[str]) -> str:
    dates_at_bound = [dates[period] for period in periods if period < len(dates)]
    since = f", from {dates_at_bound[0]}" if dates_at_bound else ""
    return f"The bound holds in {describe_runs('period', periods)}{since}."
