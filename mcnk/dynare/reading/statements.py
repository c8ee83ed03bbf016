"""Cut a .mod file into statements as Dynare does.

Outside a block, a statement starts with a keyword or a declared name and ends at a semicolon. Anything else is
MATLAB code, which ends with its line.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from mcnk.base.errors import InputError
from mcnk.dynare.reading.source import Source
from mcnk.equations.syntax import NAME

DECLARATIONS = ("var", "varexo", "varexo_det", "parameters")
# Commands that solve the model as it then stands.
SOLVING = """stoch_simul simul perfect_foresight_setup perfect_foresight_with_expectation_errors_setup osr
extended_path occbin_setup ramsey_policy discretionary_policy""".split()
QUOTED = r"""'[^'\n]*'|"[^"\n]*"|\$[^$\n]*\$"""
_BLOCKS = """model steady_state_model initval endval histval shocks mshocks heteroskedastic_shocks shock_groups
init2shocks estimated_params estimated_params_init estimated_params_bounds estimated_params_remove
osr_params_bounds observation_trends deterministic_trends optim_weights homotopy_setup conditional_forecast_paths
svar_identification moment_calibration irf_calibration ramsey_constraints generate_irfs matched_moments
occbin_constraints filter_initial_state epilogue model_replace pac_target_info matched_irfs""".split()
_COMMANDS = {
    *DECLARATIONS,
    *SOLVING,
    *_BLOCKS,
    *"""trend_var log_trend_var predetermined_variables model_local_variable periods model_info estimation var_model
    trend_component_model var_expectation_model pac_model set_time data varobs varexobs unit_root_vars rplot
    osr_params dsample sigma_e planner_objective ramsey_model evaluate_planner_objective identification steady check
    forecast dynatype dynasave model_comparison change_type load_params_and_steady_state
    save_params_and_steady_state write_latex_dynamic_model write_latex_static_model write_latex_original_model
    write_latex_steady_state_model dynare_sensitivity sensitivity shock_decomposition realtime_shock_decomposition
    plot_shock_decomposition initial_condition_decomposition squeeze_shock_decomposition conditional_forecast
    plot_conditional_forecast calib_smoother model_diagnostics smoother2histval perfect_foresight_solver
    perfect_foresight_with_expectation_errors_solver occbin_solver occbin_write_regimes occbin_graph
    method_of_moments bvar_density bvar_forecast sbvar markov_switching svar external_function initval_file
    histval_file prior_function posterior_function compilation_setup model_options model_remove var_remove
    verbatim""".split(),
}
_COMMENT = r"//[^\n]*+|%[^\n]*+|/\*.*?(?:\*/|\Z)"
_GAP = re.compile(rf"(?:[\s;]++|{_COMMENT})*+", re.S)
_STATEMENT = re.compile(rf"(?:[^;'\"$%/]++|{QUOTED}|{_COMMENT}|[^;])*+;", re.S)
_NATIVE = re.compile(
    r"(?:\.\.\.[^\n]*+\n|%[^\n]*+|//[^\n]*+|/\*.*?(?:\*/|\Z)|(?<![\w)\]}.'])'[^'\n]*'|[^\n])*+", re.S
)
_WITHOUT_COMMENTS = re.compile(rf"({QUOTED})|{_COMMENT}", re.S)
_TAGS = re.compile(rf"\[(?:{QUOTED}|[^\]])*+\]")
_WORD = re.compile(rf"({NAME})\s?(\.|=(?!=))?")


class Statement(NamedTuple):
    """One statement, without comments, tags or semicolon. ``word`` is its first in lower case, or "matlab".
    ``start`` and ``end`` are positions in the source; the second is its semicolon's."""

    word: str
    text: str
    block: str
    start: int
    end: int
    tags: str = ""


def statements(source: Source) -> Iterator[Statement]:
    """Yield every statement. Those that open and close a block have that block's name too."""
    text, position, block, declared = source.text, 0, "", set[str]()

    def skip(pattern: re.Pattern[str], start: int) -> int:
        return match.end() if (match := pattern.match(text, start)) else start

    while (start := skip(_GAP, position)) < len(text):
        tags = ""
        while block == "model" and text[start] == "[" and (after := skip(_TAGS, start)) > start:
            tags, start = tags + text[start:after], min(skip(_GAP, after), len(text) - 1)
        found = _WORD.match(text, start)
        word = found[1].lower() if found else ""
        is_command = word in _COMMANDS and found and (not found[2] or found[1] == "Sigma_e")
        if not (block or is_command or (found and found[1] in declared and found[2] != ".")):
            position = max(skip(_NATIVE, start), start + 1)
            yield Statement("matlab", text[start:position], "", start, position)
            continue
        if (position := skip(_STATEMENT, start)) == start:
            raise InputError(f"it ends early, after {source.place(start)}: a semicolon is missing.")
        plain = " ".join(_WITHOUT_COMMENTS.sub(lambda m: m[1] or " ", text[start : position - 1]).split())
        if word == "verbatim" and not block:
            closing = re.compile(r"^[ \t]*end[ \t]*;", re.M).search(text, position)
            end = closing.start() if closing else len(text)
            yield Statement("matlab", text[position:end], "", position, end)
            position = closing.end() if closing else end
            continue
        if not block and is_command and word in DECLARATIONS:
            declared.update(declared_names(plain))
        if not block and not is_command:
            word = "assignment"
        opens = not block and word in _BLOCKS
        block = word if opens else block
        closes = bool(block) and plain.lower() == "end"
        yield Statement(
            "open" if opens else "close" if closes else "" if block else word,
            plain,
            block,
            start,
            position - 1,
            tags,
        )
        block = "" if closes else block
    if block:
        raise InputError(f"it ends early, inside the {block} block: an 'end;' or a semicolon is missing.")


def declared_names(statement: str) -> list[str]:
    """Return the names that a declaration or a command lists, without its options and long names."""
    plain = re.sub(QUOTED, " ", statement)
    while (shorter := re.sub(r"\([^()]*\)", " ", plain)) != plain:
        plain = shorter
    return plain.replace(",", " ").split()[1:]
