"""Give the swapped copy its host's steady state, so that Dynare finds it wherever it found the host's."""

import math
import re
import textwrap
from pathlib import Path

from mcnk.dynare.reading.contents import steady_file_of
from mcnk.dynare.reading.mod_file import ModFile
from mcnk.dynare.swapping.copying.editing import Insertion
from mcnk.dynare.swapping.tying.curves import Curve
from mcnk.files.text import MAX_TEXT_BYTES, read_bytes

# The commands that search for a steady state, and the starts of those that take initval as it stands.
_SEARCH = "steady check stoch_simul osr estimation method_of_moments identification".split()
_TAKE_INITVAL = ("simul", "perfect_foresight", "extended_path", "occbin_setup")
_WRAPPER = """function [ys, params, check] = {new}_steadystate(ys, exo, model, options)
% Written by mcnk. The host's own file sees only the host's names; the block's steady state is zero.
own = find(~strncmp(model.endo_names(1:model.orig_endo_nbr), 'mcnk_', 5));
kept = ~strncmp(model.param_names, 'mcnk_', 5);
host = model;
host.endo_names = model.endo_names(own);
host.orig_endo_nbr = numel(own);
host.endo_nbr = numel(own);
host.param_names = model.param_names(kept);
host.params = model.params(kept);
host.param_nbr = sum(kept);
[found, values, check] = {new}_host_steadystate(ys(own), exo, host, options);
ys = zeros(model.orig_endo_nbr, 1);
params = model.params;
if ~check(1)
    ys(own) = found(1:numel(own));
    params(kept) = values(1:sum(kept));
end
end
"""


def steady_files(file: ModFile, output: Path) -> dict[Path, str | bytes]:
    """Return the host's steady-state file under a new name, and a wrapper that hides the block from it."""
    if not file.contents.steady_file:
        return {}
    new_name = f"{output.stem}_host_steadystate"
    code = read_bytes(file.contents.steady_file, MAX_TEXT_BYTES)
    renamed = re.sub(rb"(?m)^(\s*function\b[^\n(=]*=\s*)\w+", rb"\g<1>" + new_name.encode(), code, count=1)
    wrapper = _WRAPPER.format(new=output.stem)
    return {output.with_name(f"{new_name}.m"): renamed, steady_file_of(output): wrapper}


def static_equation(file: ModFile, curve: Curve) -> str:
    """Return the [static] equation "wedge = 0" if Dynare searches for the steady state, so that the search is the
    host's own. Under steady(nocheck) return none, since with one Dynare would check the steady state after all."""
    if _is_left_to_the_solver(file):
        return curve.tie.static or f"{curve.wedge} = 0"
    return "" if file.contents.has_option("nocheck") else curve.tie.static


def initval_insertions(file: ModFile) -> list[Insertion]:
    """Write the steady state that mcnk found into initval, if that only starts Dynare's search, and differs."""
    if not _is_left_to_the_solver(file) or file.why_provisional or not _initval_only_starts_search(file):
        return []
    contents, found = file.contents, dict(file.system.steady.guess)
    levels = {name: found.get(name, 0.0) for name in contents.declared["var"]}
    given = {name: contents.values.numbers.get(x.key, 0) for name, x in contents.starting_levels.items()}
    if all(math.isclose(given.get(name, 0), level, abs_tol=1e-9) for name, level in levels.items()):
        return []
    assignments = " ".join(f"{name}={level!r};" for name, level in levels.items())
    lines = textwrap.indent(textwrap.fill(assignments, width=108, break_long_words=False), "  ")
    comment = "// added by mcnk: the steady state that it found, where Dynare's search now starts"
    text = f"\n  {comment}\n{lines}\n"
    initval = contents.statements_in("initval")
    block_end = (initval or contents.statements_in("model"))[-1]
    if contents.source.origin(block_end.start)[0] != contents.source.path:
        return []  # an included file may be one that cannot be edited
    if initval:
        return [Insertion(block_end.start, text)]
    return [Insertion(block_end.end, f"\ninitval;{text}end;\n", after=True)]


def _is_left_to_the_solver(file: ModFile) -> bool:
    contents = file.contents
    return not (file.system.steady.linear or contents.states_steady_state or contents.optimal_policy)


def _initval_only_starts_search(file: ModFile) -> bool:
    """Say whether Dynare goes from one initval block straight to the steady state that mcnk solved for."""
    contents = file.contents
    initvals = contents.commands("initval")
    if len(initvals) > 1 or contents.first_statement("endval", "homotopy_setup") or contents.steady_doubt:
        return False
    commands = (s for s in contents.statements if s.keyword in _SEARCH or s.keyword.startswith(_TAKE_INITVAL))
    first = next(commands, None)
    if not first or first.keyword not in _SEARCH or (initvals and initvals[0].start > first.start):
        return False
    # mcnk's steady state is at the parameters of the solving command, so none may change on the way there.
    start, end = (initvals[0] if initvals else first).start, (contents.solving_command or first).start
    between = [s for s in contents.statements if start < s.start < end]
    return not any(s.keyword == "assignment" or "set_param_value" in s.text for s in between)
