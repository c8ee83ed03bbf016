"""What a .mod file says: its names and equations wherever they stand, and its values when it first solves them."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from mcnk.dynare.reading.estimated import Estimate
from mcnk.dynare.reading.language import DECLARATIONS, FORESIGHT, SOLVING
from mcnk.dynare.reading.matlab import Matlab
from mcnk.dynare.reading.removals import after_removals, tags_of
from mcnk.dynare.reading.source import Source
from mcnk.dynare.reading.statements import Statement, declared_names, split_statements
from mcnk.dynare.reading.values import Value, Values
from mcnk.equations.pencil import check_variable_count
from mcnk.equations.syntax import shifted
from mcnk.equations.system import Equation


def steady_file_of(model: Path) -> Path:
    return model.with_name(f"{model.stem}_steadystate.m")


@dataclass
class Constraint:
    """One of OccBin's constraints: its conditions, and the equations that hold only while it binds."""

    place: str
    bind: str = ""
    relax: str = ""
    equations: list[str] = field(default_factory=list)


class Contents:
    """A file's statements. ``model_blocks`` and ``calibration`` fill in its model and its values."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.statements, self.declared = after_removals(list(split_statements(source)))
        check_variable_count(len(self.declared["var"]))
        self.shocks = [*self.declared["varexo"], *self.declared["varexo_det"]]
        self.variables_and_shocks = [*self.declared["var"], *self.shocks]
        self.linear = any("linear" in each.options for each in self.commands("model", "model_options"))
        self.optimal_policy = self.first_statement("ramsey_model", "ramsey_policy", "discretionary_policy")
        self.steady_file = steady_file_of(source.path) if steady_file_of(source.path).is_file() else None
        self.states_steady_state = bool(self.steady_file or self.first_statement("steady_state_model"))

        self.equations: list[Equation] = []
        # Each equation's statement, or None if it defines one of the variables that mcnk adds for EXPECTATION().
        self.equation_statements: list[Statement | None] = []
        self.expectation_variables: list[str] = []
        self.constraints: dict[str, Constraint] = {}
        self.shorthands: dict[str, str] = {}
        self.steady_assignments: list[tuple[str, str]] = []  # steady_state_model, as (name, expression)
        self.steady_doubt = ""  # why mcnk cannot follow the steady state, if so

        self.values = Values(self.declared["parameters"])
        self.matlab = Matlab(self.values, folder=source.path.parent)
        self.starting_levels: dict[str, Value] = {}  # from initval and endval
        # Those of endval, if a simulation ends there and starts from levels that need be no steady state.
        self.fallback_levels: dict[str, Value] = {}
        self.shock_sizes: dict[tuple[str, ...], Value] = {}  # stds by (shock,), and correlations by pair
        self.estimated: dict[tuple[str, ...], Estimate] = {}  # by (name,) or by pair
        self.solving_command: Statement | None = None  # the first, such as stoch_simul
        self.later_change = ""  # the start of the first statement after it that changes a value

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
        commands, source = self.commands("steady", "check", *SOLVING), self.source
        return [s for s in commands if "added by mcnk" not in source.lines[source.line_index(s.start)]]

    def is_lasting_change(self, statement: Statement) -> bool:
        """Say whether a statement opens a block that sets where a perfect-foresight simulation ends."""
        if statement.command not in ("endval", "shock_paths"):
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

    def calibrated(self, names: tuple[str, ...]) -> Value:
        """Return the value of a parameter, a shock's std or a pair's correlation."""
        return self.values.model.get(names[0]) or self.shock_sizes.get(names) or Value()

    def start_of(self, names: tuple[str, ...]) -> float:
        """Return where Dynare starts to estimate one of them, or NaN."""
        return self.estimated[names].start(self.values.number(self.calibrated(names)))

    def names_listed_in(self, keyword: str, with_option: str = "") -> list[str]:
        """For "var", ``var y c;`` gives ["y", "c"]. ``with_option="log"`` keeps only the likes of ``var(log) y;``."""
        chosen = [each for each in self.commands(keyword) if with_option in ("", *each.options)]
        return [name for statement in chosen for name in declared_names(statement.text)]

    def statements_in(self, block: str) -> list[Statement]:
        return [statement for statement in self.statements if statement.block == block]

    def commands(self, *keywords: str) -> list[Statement]:
        """Return the commands, and the openings of blocks, that have one of ``keywords``."""
        return [statement for statement in self.statements if statement.command in keywords]

    def first_statement(self, *keywords: str) -> Statement | None:
        return next((statement for statement in self.statements if statement.command in keywords), None)

    def has_option(self, pattern: str) -> bool:
        """Say whether a regular expression matches an option of any command, as "nocheck" does ``steady(nocheck)``."""
        not_commands = ("matlab", "", *DECLARATIONS)  # "" is a statement inside a block
        commands = [statement for statement in self.statements if statement.keyword not in not_commands]
        return any(re.search(rf"\(.*\b({pattern})", command.text, re.I) for command in commands)
