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


def read_contents(source: Source) -> Contents:
    """Return a file's declarations, equations and steady state, and its values at the first command that solves it."""
    found, declared = after_removals(source, list(split_statements(source)))
    check_variable_count(len(declared["var"]))
    values = Values(dict.fromkeys(declared["parameters"]))
    contents = Contents(source, found, declared, values, Matlab(values, source.path.parent))
    contents.linear = any("linear" in each.options for each in found if _sets_model_options(each))
    read_model(contents)
    read_steady_state(contents)
    ValueReader(contents).read()
    return contents


def _sets_model_options(statement: Statement) -> bool:
    return statement.keyword == "model_options" or (statement.keyword, statement.block) == ("open", "model")
