"""Follow the statements that set parameters, starting values and the sizes of shocks, as Dynare would run them."""

import math
import re
from collections import ChainMap
from itertools import takewhile

from mcnk.base.errors import InputError, errors_located_at, for_message
from mcnk.blocks.block import PREFIX
from mcnk.dynare.reading.contents import Contents
from mcnk.dynare.reading.estimated import COMMA_OUTSIDE_BRACKETS, record_estimate
from mcnk.dynare.reading.language import ESTIMATING, HELD, SOLVING
from mcnk.dynare.reading.matlab import SETS_PARAMETERS, split_commands
from mcnk.dynare.reading.source import read_code
from mcnk.dynare.reading.statements import Statement
from mcnk.dynare.reading.values import Value
from mcnk.equations.syntax import NAME, names_in

# "var e", "var e = 0.01", "var e, u = 0.001" or "corr e, u = 0.5"
_SHOCK_ENTRY = re.compile(rf"(var|corr) ({NAME})(?: ?, ?({NAME}))?(?: ?=(.*))?", re.I)


def _is_later_news(opening: Statement) -> bool:
    """Say whether a block holds what agents learn only after the first period."""
    return "learnt_in" in opening.options and not re.search(r"learnt_in ?= ?1\b", opening.text, re.I)


class ValueReader:
    """Goes through the statements that set values, up to the first that solves the model."""

    def __init__(self, contents: Contents) -> None:
        self._contents, self._values = contents, contents.values
        self._last_shock = ""
        self._levels_after_steady: dict[str, Value] = {}  # placeholders, since only Dynare knows them
        self._in_later_news = False
        zero = self._values.record_number("zero", 0)
        self._zero_levels = dict.fromkeys(contents.variables_and_shocks, zero)
        self._levels = ChainMap(contents.starting_levels, self._zero_levels)
        self._covariances: dict[tuple[str, ...], Value] = {}
        self._stds_when_correlated: dict[tuple[str, ...], list[Value]] = {}
        self._homotopy_ends: dict[str, Value] = {}
        self._runs_homotopy = False
        self._initial_levels: dict[str, Value] | None = None  # as they were before a lasting change
        self._starts_steady = False

    def read(self, at_starts: bool = False, setting: int | None = None) -> None:
        """A simulation's model stands where it starts. With ``at_starts``, stop at the first estimation's starting
        values. With a ``setting``, stop at that one of ``contents.settings``, at the levels that it solves for."""
        contents = self._contents
        stops_at = ESTIMATING if at_starts and contents.first_statement(*ESTIMATING) else SOLVING
        last = None if setting is None else contents.settings[setting]
        for position, statement in enumerate(contents.statements):
            if statement.keyword == "matlab":
                contents.matlab.interpret(statement.text, statement.place)
            elif statement is last:
                self._finish_homotopy(statement)
                break
            elif contents.matlab.skipping:  # inside a branch of a MATLAB if that is known not to run
                continue
            elif not last and statement.keyword == "assignment" and statement.text.startswith(HELD):
                if statement.sides[0] not in self._values.model:  # later ones leave the start
                    self._record_statement(statement)
            elif not last and statement.keyword in stops_at:
                contents.solving_command = statement
                if stops_at is SOLVING:
                    contents.later_change = _first_change(contents.statements[position + 1 :])
                    self._record_later_estimates(contents.statements[position + 1 :])
                break
            else:
                with errors_located_at(statement.place):
                    self._record_statement(statement)
        if self._initial_levels is not None and not last:
            contents.fallback_levels = {} if self._starts_steady else contents.starting_levels
            contents.starting_levels = self._initial_levels
        self._values.unsure = ""
        if contents.steady_doubt:
            self._record_steady_state_run()
        self._record_correlations()
        if at_starts:
            self._move_to_starts()

    def _record_later_estimates(self, later: list[Statement]) -> None:
        for statement in takewhile(lambda statement: statement.keyword not in ESTIMATING, later):
            if statement.block.startswith("estimated_params"):
                record_estimate(self._contents.estimated, statement, self._values)

    def _move_to_starts(self) -> None:
        """Give each estimated quantity its starting value. As in Dynare, parameters assigned from it do not follow."""
        for names in self._contents.estimated:
            start = self._contents.start_of(names)
            if math.isfinite(start):
                self._set_estimated(names, self._values.record_number(names[0], start))

    def _set_estimated(self, names: tuple[str, ...], value: Value) -> None:
        if names[0] in self._values.parameters:
            self._values.model[names[0]] = value
        else:
            self._contents.shock_sizes[names] = value
            self._stds_when_correlated.clear()  # an estimation keeps the correlations

    def _stds_of(self, pair: tuple[str, ...]) -> list[Value]:
        return [self._contents.shock_sizes.get((shock,), Value()) for shock in pair]

    def _record_correlations(self) -> None:
        """Add each pair's correlation, covariance/|std_1*std_2|, unless one of the three is known to be zero."""
        sizes, values = self._contents.shock_sizes, self._values
        names = both, std_1, std_2 = [PREFIX + name for name in ("covariance", "std_1", "std_2")]
        scale = f"abs({std_1}*{std_2})"  # the prefix keeps these names apart from the file's
        # Dynare fixes a covariance when its block runs, so a std that changes later changes the correlation.
        for pair, stds in self._stds_when_correlated.items():
            if pair in sizes and [std.key for std in stds] != [std.key for std in self._stds_of(pair)]:
                terms = dict(zip(names, (sizes.pop(pair), *stds), strict=True))
                if all(term.key or term.doubt for term in terms.values()):
                    self._covariances[pair] = values.record_expression("size", f"{both}*{scale}", local=terms)
        for pair, covariance in self._covariances.items():
            terms = dict(zip(names, (covariance, *self._stds_of(pair)), strict=True))
            if all(term.doubt or values.numbers.get(term.key) for term in terms.values()):
                sizes[pair] = values.record_expression("correlation", f"{both}/{scale}", local=terms)

    def _record_statement(self, statement: Statement) -> None:
        """A command whose outcome mcnk cannot know, such as an estimation, puts values in doubt."""
        contents, values = self._contents, self._values
        keyword, place, (name, expression) = statement.keyword, statement.place, statement.sides
        if keyword == "open":
            self._in_later_news = _is_later_news(statement)
            if statement.block == "initval":
                self._initial_levels = None
            elif self._initial_levels is None and contents.is_lasting_change(statement):
                self._initial_levels = dict(contents.starting_levels)
                self._starts_steady = bool(self._levels_after_steady)
        if statement.block and self._in_later_news:
            return
        if keyword == "assignment":
            if name not in values.parameters:
                raise InputError(f"{for_message(statement.text)} sets no parameter.")
            # A variable's name means its steady state after a steady or check, and else its starting level.
            levels = self._levels_after_steady or self._levels
            values.set_parameter(name, values.record_expression(name, expression, place, local=levels))
            contents.matlab.unseen.pop(name, None)
        elif statement.block in ("initval", "endval") and not keyword:
            self._levels[name] = values.record_expression(name, expression, place, local=self._levels)
        elif statement.block == "shocks":
            self._record_shock_size(statement)
        elif statement.block.startswith("estimated_params"):
            record_estimate(contents.estimated, statement, values)
        elif statement.block == "homotopy_setup" and not keyword:
            text = statement.text if "," in statement.text else f"{statement.text},"
            moved, *_, end = COMMA_OUTSIDE_BRACKETS.split(text)
            self._homotopy_ends[moved.strip()] = values.record_expression("end", end, place)
        elif keyword in ("steady", "check"):
            self._finish_homotopy(statement)
            unknown_level = Value(doubt=f"{place}: it needs the steady state")
            self._levels_after_steady = dict.fromkeys(self._zero_levels, unknown_level)
            self._record_steady_state_run()
        elif keyword == "load_params_and_steady_state":
            contents.steady_doubt = contents.steady_doubt or f"{place}: it loads the steady state"
            values.mark_doubtful(values.parameters, f"{place}: it loads the parameters")
            file_name = statement.text.partition("(")[2].strip(" )'\"")  # from ...('FILE')
            # List it among the files that the model reads: Dynare's saved results count only if they are newer.
            contents.matlab.files.append(contents.source.path.parent / file_name)
        elif keyword in ESTIMATING:
            self._record_estimation_run(f"{place}: it is estimated")

    def _finish_homotopy(self, command: Statement) -> None:
        """Leave the parameters and shocks of homotopy_setup at their last values, if ``command`` runs the homotopy."""
        mode = re.search(r"homotopy_mode ?= ?(\d)", command.text, re.I)
        self._runs_homotopy = mode[1] != "0" if mode else self._runs_homotopy  # Dynare keeps an option
        if command.keyword != "steady" or not self._runs_homotopy:
            return
        for name, end in self._homotopy_ends.items():
            if name in self._values.parameters:
                self._values.set_parameter(name, end, in_workspace=False)
            else:
                self._levels[name] = end

    def _record_steady_state_run(self) -> None:
        """Mark the parameters that the steady state's code may set, since later expressions see those values."""
        contents, values = self._contents, self._values
        if contents.steady_file:  # NAME_steadystate.m
            code = "\n".join(split_commands(read_code(contents.steady_file))) + "\n"
            place = contents.steady_file.name
            may_be_set = set(values.parameters) if SETS_PARAMETERS.search(code) else set()
        else:
            lines = contents.statements_in("steady_state_model")
            code, place = " ".join(line.text for line in lines), "steady_state_model"
            may_be_set = {name for line in lines for name in names_in(line.sides[0])} & set(values.parameters)
        if not contents.steady_doubt:
            # mcnk can follow the block, so the parameters stay known. Only a later expression in one is in doubt.
            values.overridden = may_be_set
        elif may_be_set:
            values.mark_doubtful(may_be_set, contents.steady_doubt)
            # Users may not change a parameter that this code names, since mcnk cannot run the code again.
            values.opaque |= dict.fromkeys(names_in(code), place)

    def _record_shock_size(self, statement: Statement) -> None:
        """In ``var e; stderr 0.01;`` the first statement only names the shock for the second."""
        sizes, text = self._contents.shock_sizes, statement.text
        tables = (sizes, self._covariances, self._stds_when_correlated)
        if statement.keyword == "open":
            # shocks(surprise) gives paths for OccBin, so its overwrite leaves the sizes alone.
            if "overwrite" in statement.options and "surprise" not in statement.options:
                for table in tables:
                    table.clear()
        elif statement.keyword == "close":
            for pair in sizes:
                if len(pair) == 2:
                    self._stds_when_correlated.setdefault(pair, self._stds_of(pair))
        elif entry := _SHOCK_ENTRY.fullmatch(text):
            kind, shock, other, expression = entry.groups()
            self._last_shock = shock
            names = (shock, other) if other else (shock,)
            for name in names:
                if name not in self._zero_levels:  # which has variables too, for measurement errors
                    raise InputError(f"{name} is not declared with varexo.")
            if other == shock:
                raise InputError(f"{for_message(text)} pairs a shock with itself.")
            if expression:
                key = tuple(sorted(names))
                for table in tables:
                    table.pop(key, None)
                formula = expression if other else f"sqrt({expression})"  # from a variance to a std
                target = self._covariances if other and kind.lower() == "var" else sizes
                target[key] = self._values.record_expression("size", formula, statement.place)
        elif text.lower().startswith("stderr") and self._last_shock:
            std = text[len("stderr") :]
            sizes[(self._last_shock,)] = self._values.record_expression("size", std, statement.place)
        # Deterministic shocks and skewness set no std or correlation, and are passed over.
        elif not re.match(r"(periods|values|add|multiply|skew)\b", text, re.I):
            raise InputError(f"mcnk does not read {for_message(text)} among the shocks.")

    def _record_estimation_run(self, reason: str) -> None:
        """An estimation overwrites what it estimates. The calibrated value, or else the starting one, stands in."""
        for names, estimate in self._contents.estimated.items():
            value, start = self._contents.calibrated(names), estimate.start(calibrated=math.nan)
            if not value.key and math.isfinite(start):
                value = self._values.record_number(names[0], start)
            self._set_estimated(names, value._replace(doubt=reason))
        self._record_steady_state_run()


def _first_change(later: list[Statement]) -> str:
    for statement in later:
        if statement.keyword == "assignment":
            return f"{statement.sides[0]} ="
        if statement.keyword in (*ESTIMATING, "osr"):
            return statement.keyword
        if statement.command == "shocks" and not _is_later_news(statement):
            return "shocks"
        code = " ".join(split_commands(statement.text)) if statement.keyword == "matlab" else ""
        if setting := SETS_PARAMETERS.search(code):
            return setting[0]
    return ""
