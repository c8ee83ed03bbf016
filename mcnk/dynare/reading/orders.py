"""What a .mod file has Dynare do that bears on a swap: go past first order, or change a parameter later."""

import re

from mcnk.dynare.reading.mod_file import ModFile
from mcnk.equations.syntax import names_in

_NONLINEAR_SOLVERS = """simul perfect_foresight_solver perfect_foresight_with_expectation_errors_solver extended_path
det_cond_forecast""".split()
_FIRST_ORDER_BY_DEFAULT = ("estimation", "method_of_moments", "osr", "discretionary_policy")


def past_first_order(file: ModFile) -> str:
    """Describe the first command that takes the model past first order, or return "" if none does. The order of
    approximation starts at Dynare's default of 2, and carries over from one command to the next."""
    order = None  # until the file states one
    for statement in file.contents.statements:
        command, place = statement.keyword, statement.place
        if command == "matlab":
            if stated := re.search(r"options_\.order *= *(\d+)", statement.text):
                order = int(stated[1])
        elif command in _NONLINEAR_SOLVERS and "linear_approximation" not in statement.text.lower():
            return f"{command} at {place} solves the nonlinear model"
        elif command in ("ramsey_model", "ramsey_policy"):
            return f"{command} at {place} takes the model's second derivatives"
        elif command in ("stoch_simul", *_FIRST_ORDER_BY_DEFAULT):
            if stated := re.search(r"\border *= *(\d+)", statement.text, re.I):
                order = int(stated[1])
            elif command in _FIRST_ORDER_BY_DEFAULT:
                order = 1
            if order is None:
                return f"{command} at {place} takes Dynare's default order, which is 2"
            if order > 1:
                return f"{command} at {place} solves the model to order {order}"
    return ""


def describe_later_change(file: ModFile, names: set[str]) -> str:
    """Say how the file changes one of ``names`` after calibrating it, as in "estimates xi"; or return ""."""
    contents = file.contents
    if estimated := [name for name, *_ in contents.estimated if name in names]:
        return f"estimates {estimated[0]}"
    model_end = contents.statements_in("model")[-1].end
    for name in sorted(names):
        in_matlab = re.compile(rf"""set_param_value\s*\(\s*['"]{name}['"]""")
        assignments = [
            s
            for s in contents.statements
            if (s.keyword == "matlab" and in_matlab.search(s.text))
            or (s.keyword == "assignment" and names_in(s.text)[0] == name)
        ]
        # The first assignment is the calibration, wherever it stands.
        if later := [statement for statement in assignments[1:] if statement.start > model_end]:
            return f"sets {name} again at {later[0].place}"
    return ""
