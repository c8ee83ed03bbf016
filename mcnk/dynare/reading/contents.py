"""What a .mod file says: its names and equations wherever they stand, and its values when it first solves them."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

from mcnk.dynare.reading.estimated import Estimate
from mcnk.dynare.reading.language import DECLARATIONS, FORESIGHT, SOLVING
from mcnk.dynare.reading.matlab import Matlab
from mcnk.dynare.reading.removals import tags_of
from mcnk.dynare.reading.source import Source
from mcnk.dynare.reading.statements import Statement, declared_names
from mcnk.dynare.reading.values import Value, Values
from mcnk.equations.syntax import shifted
from mcnk.equations.system import Equation

_OPTIMAL = ("ramsey_model", "ramsey_policy", "discretionary_policy")


@dataclass
class Constraint:
    """One of OccBin's constraints: its conditions, and the equations that hold only while it binds."""

    place: str
    bind: str = ""
    relax: str = ""
    equations: list[str] = field(default_factory=list)


@dataclass
class Contents:
    """A file's statements, and the model and the values that they amount to."""

    source: Source
    statements: list[Statement]
    declared: dict[str, list[str]]  # the names, by the keyword that declares them
    values: Values
    matlab: Matlab
    linear: bool = False  # whether the model block is declared so
    equations: list[Equation] = field(default_factory=list)
    # Each equation's statement, or None if it defines one of the variables that mcnk adds for EXPECTATION().
    equation_statements: list[Statement | None] = field(default_factory=list)
    constraints: dict[str, Constraint] = field(default_factory=dict)
    expectation_variables: list[str] = field(default_factory=list)
    shorthands: dict[str, str] = field(default_factory=dict)
    # The steady_state_model block, as (name, expression); and why mcnk cannot follow the steady state, if so.
    steady_assignments: list[tuple[str, str]] = field(default_factory=list)
    steady_doubt: str = ""
    starting_levels: dict[str, Value] = field(default_factory=dict)  # from initval and endval
    # Those of endval, if a simulation ends there and starts from levels that need be no steady state.
    fallback_levels: dict[str, Value] = field(default_factory=dict)
    # The stds by (shock,), and the correlations by pair of shocks.
    shock_sizes: dict[tuple[str, ...], Value] = field(default_factory=dict)
    estimated: dict[tuple[str, ...], Estimate] = field(default_factory=dict)  # by (name,) or by pair
    solving_command: Statement | None = None  # the first, such as stoch_simul
    later_change: str = ""  # the start of the first statement after it that changes a value

    @property
    def steady_file(self) -> Path | None:
        """The MATLAB file that gives the steady state, if there is one."""
        file = self.source.path.with_name(f"{self.source.path.stem}_steadystate.m")
        return file if file.is_file() else None

    @property
    def variables_and_shocks(self) -> list[str]:
        return [*self.declared["var"], *self.declared["varexo"], *self.declared["varexo_det"]]

    @property
    def equation_tags(self) -> list[dict[str, str]]:
        return [tags_of(statement.tags) if statement else {} for statement in self.equation_statements]

    @property
    def bound_texts(self) -> list[str]:
        """The complementarity conditions, and the conditions and binding equations of OccBin's constraints."""
        texts = [tags["mcp"] for tags in self.equation_tags if "mcp" in tags]
        for constraint in self.constraints.values():
            texts += [constraint.bind, constraint.relax, *constraint.equations]
        return texts

    @property
    def settings(self) -> list[Statement]:
        """The file's own commands that compute or use a steady state."""
        source = self.source
        return [
            statement
            for statement in self.statements
            if statement.keyword in ("steady", "check", *SOLVING)
            and "added by mcnk" not in source.lines[source.line_index(statement.start)]
        ]

    def is_lasting_change(self, statement: Statement) -> bool:
        """Say whether a statement opens a block that sets where a perfect-foresight simulation ends."""
        if statement.keyword != "open" or statement.block not in ("endval", "shock_paths"):
            return False
        later = [other for other in self.statements if other.start > statement.start]
        lasts = statement.block == "endval" or any(
            other.block == "shock_paths" and re.match(r"periods\b.*\bend\b", other.text) for other in later
        )
        return lasts and next((other.keyword for other in later if other.keyword in SOLVING), "") in FORESIGHT

    def retimed(self, text: str, shift: int) -> str:
        """Date the predetermined variables in ``text`` ``shift`` periods later: -1 takes the file's timing to mcnk's,
        where a stock is dated when it is chosen, and 1 takes it back."""
        moved = shifted(text, self.names_listed_in("predetermined_variables"), shift)
        return re.sub(r"(?i)(steady_state\( ?\w+)\([-+]\d+\)", r"\1", moved)

    def calibrated(self, names: tuple[str, ...]) -> float:
        """Return the value of a parameter, a shock's std or a pair's correlation; or NaN if it has none."""
        value = self.values.model.get(names[0]) or self.shock_sizes.get(names) or Value(key="")
        return self.values.numbers.get(value.key, math.nan)

    def names_listed_in(self, keyword: str, with_option: str = "") -> list[str]:
        """For "var", ``var y c;`` gives ["y", "c"]. ``with_option="log"`` keeps only the likes of ``var(log) y;``."""
        chosen = [s for s in self.statements if s.keyword == keyword and with_option in ("", *s.options)]
        return [name for statement in chosen for name in declared_names(statement.text)]

    def statements_in(self, block: str) -> list[Statement]:
        """Return the statements of every such block, from the first opening to the last ``end``."""
        return [statement for statement in self.statements if statement.block == block]

    def first_statement(self, *keywords: str) -> Statement | None:
        """Return the first command, or opening of a block, that has one of ``keywords``."""
        for statement in self.statements:
            keyword = statement.block if statement.keyword == "open" else statement.keyword
            if keyword in keywords:
                return statement
        return None

    def has_option(self, pattern: str) -> bool:
        """Say whether a regular expression matches an option of any command, as "nocheck" does ``steady(nocheck)``."""
        not_commands = ("matlab", "", *DECLARATIONS)  # "" is a statement inside a block
        commands = [statement for statement in self.statements if statement.keyword not in not_commands]
        return any(re.search(rf"\(.*\b({pattern})", command.text, re.I) for command in commands)

    @property
    def optimal_policy(self) -> Statement | None:
        """The command that has Dynare derive policy, if there is one."""
        return self.first_statement(*_OPTIMAL)
