"""From the text of a .mod file to its ``Contents``."""

from mcnk.dynare.reading.calibration import ValueReader
from mcnk.dynare.reading.contents import Contents
from mcnk.dynare.reading.matlab import Matlab
from mcnk.dynare.reading.model_blocks import read_model, read_steady_state
from mcnk.dynare.reading.removals import after_removals
from mcnk.dynare.reading.source import Source
from mcnk.dynare.reading.statements import Statement, split_statements
from mcnk.dynare.reading.values import Values
from mcnk.equations.pencil import check_variable_count


def read_contents(source: Source, at_starts: bool = False, setting: int | None = None) -> Contents:
    """Return a file's declarations, equations and steady state, and its values at the first command that solves it."""
    all_statements = list(split_statements(source))
    statements, declared = after_removals(source, all_statements)
    check_variable_count(len(declared["var"]))
    values = Values(parameters=dict.fromkeys(declared["parameters"]))  # a set that keeps its order
    matlab = Matlab(values, folder=source.path.parent)
    contents = Contents(source=source, statements=statements, declared=declared, values=values, matlab=matlab)
    contents.linear = any(_marks_model_linear(statement) for statement in statements)
    read_model(contents)
    read_steady_state(contents)
    ValueReader(contents).read(at_starts, setting)
    return contents


def _marks_model_linear(statement: Statement) -> bool:
    opens_model = statement.keyword == "open" and statement.block == "model"
    return (opens_model or statement.keyword == "model_options") and "linear" in statement.options
