"""What a .mod file says: its names and equations wherever they stand, and its values when it first solves them.

A shorthand is a model-local variable, as in ``# k = a/b``. A value is in doubt if only a run of Dynare or MATLAB
could tell it; ``values.py`` has the terms for that.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path

from mcnk.dynare.reading.language import DECLARATIONS
from mcnk.dynare.reading.matlab import Matlab
from mcnk.dynare.reading.removals import tags_of
from mcnk.dynare.reading.source import Source
from mcnk.dynare.reading.statements import Statement, declared_names
from mcnk.dynare.reading.values import Value, Values
from mcnk.equations.system import Equation

_OPTIMAL = ("ramsey_model", "ramsey_policy", "discretionary_policy")


@dataclass
class Contents:
    """A file's statements (``statements``), its names by kind of declaration (``declared``), and what they amount to.

    ``written`` gives each equation's statement, or None for those that define the ``helpers``: variables that mcnk
    adds for EXPECTATION(). ``assignments`` is the steady_state_model block, and ``steady_doubt`` says why the file's
    steady state cannot be followed, if so. ``guess`` holds initval and endval. ``sizes`` holds the shocks' stds and,
    by pair, their correlations. ``estimated`` gives where each estimate starts. ``later`` names what changes after
    the first solving command, which is ``solving``.
    """

    source: Source
    statements: list[Statement]
    declared: dict[str, list[str]]
    values: Values
    matlab: Matlab
    linear: bool = False
    equations: list[Equation] = field(default_factory=list)
    written: list[Statement | None] = field(default_factory=list)
    shorthands: dict[str, str] = field(default_factory=dict)
    helpers: list[str] = field(default_factory=list)
    assignments: list[tuple[str, str]] = field(default_factory=list)
    guess: dict[str, Value] = field(default_factory=dict)
    sizes: dict[tuple[str, ...], Value] = field(default_factory=dict)
    estimated: dict[tuple[str, ...], str] = field(default_factory=dict)
    solving: Statement | None = None
    later: str = ""
    steady_doubt: str = ""

    @property
    def steady_file(self) -> Path | None:
        """The MATLAB file that gives the steady state, if there is one."""
        file = self.source.path.with_name(f"{self.source.path.stem}_steadystate.m")
        return file if file.is_file() else None

    @property
    def variables_and_shocks(self) -> list[str]:
        """The variables and the shocks."""
        return [*self.declared["var"], *self.declared["varexo"], *self.declared["varexo_det"]]

    @property
    def has_complementarity(self) -> bool:
        """Whether an equation has a complementarity condition, or the mcp tag that stands for one."""
        return any("mcp" in tags_of(statement.tags) for statement in self.statements)

    def names_listed_in(self, word: str, option: str = "") -> list[str]:
        """Return the names that the statements of one kind list, or only those with an option."""
        names = []
        for statement in self.statements:
            if statement.keyword == word and (not option or option in statement.options):
                names += declared_names(statement.text)
        return names

    def first_statement(self, *words: str) -> Statement | None:
        """Return the first command or block of these kinds."""
        for statement in self.statements:
            if (statement.block if statement.keyword == "open" else statement.keyword) in words:
                return statement
        return None

    def has_option(self, pattern: str) -> bool:
        """Say whether a command has an option."""
        found = (
            re.search(rf"\(.*\b({pattern})", s.text, re.I)
            for s in self.statements
            if s.keyword not in ("matlab", "", *DECLARATIONS)
        )
        return any(found)

    @property
    def optimal_policy(self) -> Statement | None:
        """The command that has Dynare derive policy, if there is one."""
        return self.first_statement(*_OPTIMAL)
