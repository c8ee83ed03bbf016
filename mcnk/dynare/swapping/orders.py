"""Whether a .mod file has Dynare solve its model beyond first order."""

import re

from mcnk.dynare.reading.mod_file import ModFile

_NONLINEAR = """simul perfect_foresight_solver perfect_foresight_with_expectation_errors_solver extended_path
det_cond_forecast""".split()
_SECOND_DERIVATIVES = ("ramsey_model", "ramsey_policy")
_FIRST_UNLESS_TOLD = ("estimation", "method_of_moments", "osr", "discretionary_policy")


def past_first_order(file: ModFile) -> str:
    """Describe the first command that takes the model past first order, or return "" if none does. The order of
    approximation starts at Dynare's default of 2, and carries over from one command to the next."""
    order = None
    for statement in file.contents.statements:
        word, place = statement.keyword, file.contents.source.place(statement.start)
        if word == "matlab":
            stated = re.search(r"options_\.order *= *(\d+)", statement.text)
            order = int(stated[1]) if stated else order
        elif word in _NONLINEAR and "linear_approximation" not in statement.text.lower():
            return f"{word} at {place} solves the nonlinear model"
        elif word in _SECOND_DERIVATIVES:
            return f"{word} at {place} takes the model's second derivatives"
        elif word in ("stoch_simul", *_FIRST_UNLESS_TOLD):
            stated = re.search(r"\border *= *(\d+)", statement.text, re.I)
            if stated or word in _FIRST_UNLESS_TOLD:
                order = int(stated[1]) if stated else 1
            if order is None:
                return f"{word} at {place} takes Dynare's default order, which is 2"
            if order > 1:
                return f"{word} at {place} solves the model to order {order}"
    return ""
