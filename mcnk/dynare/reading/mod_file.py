"""Read the model that Dynare solves from a .mod file. A value that cannot be known is never made up. Results are what a
run saved in NAME_results.mat. A shock's size is its standard deviation or, for a pair, their correlation."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path

from mcnk.base.errors import InputError, for_message, warn
from mcnk.base.report import abridged_list
from mcnk.blocks.block import PREFIX
from mcnk.dynare.reading.complementarity import in_steady_regime
from mcnk.dynare.reading.contents import Contents
from mcnk.dynare.reading.read import read_contents
from mcnk.dynare.reading.results import Results, read_results
from mcnk.dynare.reading.source import read_source
from mcnk.dynare.reading.starting import is_linear, starts_steady, with_real_logs
from mcnk.dynare.reading.values import Value
from mcnk.equations.coefficients import Coefficients, NoSteadyStateError
from mcnk.equations.syntax import names_in, rename
from mcnk.equations.system import DYNARE_TOLERANCE, Steady, System
from mcnk.files.text import PathLike

_OWN_TOLERANCE = 1e-11  # and that mcnk does, where it solves for one
_MOST_LISTED = 6


@dataclass(frozen=True)
class ModFile:
    """A file's model. ``why_fixed`` says why some parameters cannot be changed. ``why_provisional`` says why the values
    are not Dynare's final ones, if they are not, and ``stand_ins`` names those."""

    contents: Contents
    system: System
    why_fixed: dict[str, str]
    notes: tuple[str, ...]
    why_provisional: str
    stand_ins: frozenset[str]


def read_mod(
    path: PathLike,
    also: Iterable[str] = (),
    lenient: bool = False,
    *,
    at_starts: bool = False,
    setting: int | None = None,
    in_place_of: Path | None = None,
) -> ModFile:
    """Read a file, with the values that its equations and the expressions ``also`` need.

    If ``lenient``, the last value known stands in for one that only a run of Dynare can give. With ``at_starts``,
    what the file estimates has the value from which its first estimation starts. A ``setting`` counts through
    ``Contents.settings``, and has the values read as they stand there. A swapped copy is read ``in_place_of`` its host:
    with that file's includes, steady-state file and saved results.
    """
    contents = read_contents(read_source(path, in_place_of), at_starts, setting)
    # At a setting, a copy is only asked whether it has the host's steady state.
    needs_steady_state = setting is None or in_place_of is None
    return _SystemBuilder(contents, list(also), lenient).build_mod_file(needs_steady_state)


class _SystemBuilder:
    """Builds a file's system, with Dynare's saved results for the values that mcnk cannot work out. ``_needed`` are the
    names whose values come from outside steady_state_model, and ``_assigned`` the parameters which that block sets. A
    ``results`` that is text says why there are none to use."""

    def __init__(self, contents: Contents, also: list[str], lenient: bool) -> None:
        self._contents, self._values = contents, contents.values
        self._lenient = lenient
        self._variables = [*contents.declared["var"], *contents.expectation_variables]
        self._shocks = [*contents.declared["varexo"], *contents.declared["varexo_det"]]
        self._notes: list[str] = []
        self._provisional = ""
        self._stand_ins: frozenset[str] = frozenset()
        # The steady_state_model block needs the names that it uses before it assigns them.
        assigned: set[str] = set()
        self._needed: dict[str, None] = {}  # a set that keeps its order
        for target, expression in contents.steady_assignments:
            self._needed |= {name: None for name in names_in(expression) if name not in assigned}
            assigned.add(target)
        expressions = [*also, *contents.shorthands.values(), *([] if lenient else contents.bound_texts)]
        expressions += [f"{equation.text} {equation.static}" for equation in contents.equations]
        self._needed |= {name: None for name in names_in(" , ".join(expressions)) if name not in assigned}
        self._assigned = assigned & set(self._values.parameters)

    def build_mod_file(self, needs_steady_state: bool) -> ModFile:
        """Saved results are looked for only if a value is in doubt, or the steady state must be searched for."""
        contents = self._contents
        self._note_what_is_left_out()
        doubts = self._find_doubts()
        must_search = not (contents.linear or contents.steady_assignments)
        results = self._saved_results() if doubts or must_search else ""
        if isinstance(results, Results):
            results = self._adopt_results(results, doubts)
        if isinstance(results, str):  # there are none, or they have just been rejected
            self._go_without_results(doubts, why=results)
        system = self._build_system()
        if contents.fallback_levels and not is_linear(system) and not starts_steady(system):
            contents.starting_levels = contents.fallback_levels
            system = self._build_system()
        system = with_real_logs(system)
        if needs_steady_state:
            system = self._with_steady_state(in_steady_regime(contents, system), results)
        self._warn_of_unseen_values()
        # Values from the results are the run's last, and ``_adopt_results`` has then warned of any later change.
        has_last_values = bool(doubts) and isinstance(results, Results)
        if contents.later_change and not (self._lenient or has_last_values):
            command = contents.solving_command.keyword if contents.solving_command else "command"
            warn(
                f"what follows the first {command} is not read, though it holds {for_message(contents.later_change)}."
            )
        fixed = {}
        if doubts:
            # The opaque names are inputs to code that mcnk cannot follow, so what rests on them would not move.
            for name, place in self._values.opaque.items():
                fixed[name] = f"it passes through MATLAB code ({place}), which mcnk cannot run again"
        fixed |= dict.fromkeys(self._assigned - self._needed.keys(), "the steady_state_model block sets it")
        return ModFile(
            contents,
            system,
            why_fixed=fixed,
            notes=tuple(self._notes),
            why_provisional=self._provisional,
            stand_ins=self._stand_ins,
        )

    def _saved_results(self) -> Results | str:
        """Return Dynare's results, if they are newer than every file that the model uses; or else why not."""
        contents = self._contents
        sources = {contents.source.path, *contents.source.included, *contents.matlab.files}
        if contents.steady_file:
            sources.add(contents.steady_file)
        own = [name for name in contents.declared["var"] if not name.startswith(PREFIX)]  # a block's are zero
        return read_results(contents.source.path, sources, variables=own)

    def _warn_of_unseen_values(self) -> None:
        values = self._values
        for name, place in self._contents.matlab.unseen.items():
            in_script = "," in place  # as in "line 12, in setup.m"
            if in_script or name not in self._needed:
                continue
            if name not in values.model or name not in values.workspace:
                continue
            in_model = values.numbers.get(values.model[name].key)
            in_matlab = values.numbers.get(values.workspace[name].key)
            if in_model is not None and in_matlab not in (None, in_model):
                warn(
                    f"{place} sets {name} after MATLAB code, which Dynare's model does not see. It stays "
                    f"{in_model:g}."
                )

    def _note_what_is_left_out(self) -> None:
        contents = self._contents
        logged = contents.names_listed_in("var", with_option="log")
        if logged:
            self._notes.append(
                f"mcnk does not report the variables that var(log) adds, such as LOG_{logged[0]}. To first order, "
                f"its response is that of {logged[0]} over its steady state."
            )
        identification, solving = contents.first_statement("identification"), contents.solving_command
        if identification and contents.estimated and solving and identification.start < solving.start:
            warn(
                f"after identification at {contents.source.place(identification.start)}, mcnk keeps the calibrated "
                "values, as Dynare 6 does. Dynare 5 goes on from the priors' means."
            )
        # A size that is given to a variable, and not to a shock, is that of its measurement error.
        measured = [name for name, *_ in contents.shock_sizes if name not in self._shocks]
        if measured:
            self._notes.append(f"The file's measurement errors, such as that of {measured[0]}, are not read.")
        shocks = set(self._shocks)
        contents.shock_sizes = {
            names: size for names, size in contents.shock_sizes.items() if set(names) <= shocks
        }

    def _find_doubts(self) -> dict[str, str]:
        """Return the reason for each doubt, by name or by a phrase such as "the size of e" or "the steady state"."""
        contents, values = self._contents, self._values
        doubts = {}
        for name in self._needed:
            if name not in values.parameters:
                continue
            if name not in values.model:
                values.model[name] = self._value_of_unset(name)
            if values.model[name].doubt:
                doubts[name] = values.model[name].doubt
        for (shock, *_), size in contents.shock_sizes.items():
            if size.doubt:
                doubts[f"the size of {shock}"] = size.doubt
        # Of the levels from initval and endval, a variable's is only a guess, but a shock's is its steady state.
        for name, level in contents.starting_levels.items():
            if level.doubt and name in self._shocks:
                doubts[name] = level.doubt
        if contents.matlab.changes_shocks:  # a text that says where MATLAB code may do so
            doubts["the size of the shocks"] = contents.matlab.changes_shocks
        if contents.steady_doubt and not contents.linear:  # a text that says why mcnk cannot follow it
            doubts["the steady state"] = contents.steady_doubt
        return doubts

    def _value_of_unset(self, name: str) -> Value:
        """In a lenient reading, an estimated parameter that is never set gets its starting value."""
        contents = self._contents
        places_of_use = (equation.place for equation in contents.equations if name in names_in(equation.text))
        place = next(places_of_use, "the model")
        start = contents.estimated[(name,)].start(math.nan) if (name,) in contents.estimated else math.nan
        if self._lenient and math.isfinite(start):
            return self._values.record_number(name, start)._replace(doubt="it is to be estimated")
        doubt = f"{place} uses the parameter {name}, which is given no value"
        if name in contents.matlab.unseen:
            doubt += f": {contents.matlab.unseen[name]} sets only MATLAB's variable of that name"
        return Value(key="", doubt=doubt)

    def _adopt_results(self, results: Results, doubts: dict[str, str]) -> Results | str:
        """Take the values in doubt from ``results``. If another parameter differs, say why they are not this file's."""
        contents, values = self._contents, self._values
        changed = {}
        for name in self._needed:
            if name not in values.parameters or name in self._assigned:
                continue
            if name.startswith(PREFIX) and name not in results.parameters:
                continue
            saved = results.parameters.get(name, math.nan)
            from_file = values.numbers.get(values.model[name].key, math.nan)
            if not math.isclose(from_file, saved, rel_tol=1e-12, abs_tol=1e-15):  # beyond rounding, or NaN
                # Results hold the run's last values, and the file may change any after it first solves the model.
                may_differ = name in doubts or bool(doubts and contents.later_change)
                if not (may_differ and math.isfinite(saved)):
                    return f"{results.file.name} has {name} = {saved:g}, so it is not from this file as it stands"
                changed[name] = saved
        # A doubt under a shock's own name is about its steady-state level.
        for shock in self._shocks:
            if shock in doubts:
                contents.starting_levels[shock] = values.record_number(
                    shock, results.levels.get(shock, math.nan)
                )
        for name, number in changed.items():
            values.overrule(name, number)  # the number replaces the parameter's formula
        # The run's last parameters go with its last shocks: with the first, they would form a model that never ran.
        if any(subject.startswith("the size") or contents.later_change for subject in doubts):
            self._adopt_shock_sizes(results)
        if doubts:
            phrases = [subject for subject in doubts if " " in subject]  # such as "the steady state"
            adopted = abridged_list([*changed, *phrases], _MOST_LISTED) or "no value differs"
            self._notes.append(f"From Dynare's {results.file.name}: {adopted}.")
            if contents.later_change:
                warn(
                    f"the file changes values after it first solves the model ({for_message(contents.later_change)}). "
                    "These are its last."
                )
        return results

    def _adopt_shock_sizes(self, results: Results) -> None:
        """Replace the shocks' standard deviations and correlations by those of Dynare's saved covariance matrix."""
        values, covariance = self._values, results.covariance
        rows = {shock: row for row, shock in enumerate(results.shocks) if shock in self._shocks}
        stds = {shock: math.sqrt(max(covariance[row, row], 0)) for shock, row in rows.items()}
        sizes: dict[tuple[str, ...], Value] = {
            (shock,): values.record_number("size", std) for shock, std in stds.items()
        }
        for first, second in combinations(rows, 2):
            pair_covariance = covariance[rows[first], rows[second]]
            if pair_covariance and stds[first] * stds[second]:
                correlation = pair_covariance / stds[first] / stds[second]
                sizes[first, second] = values.record_number("size", correlation)
        self._contents.shock_sizes = sizes

    def _go_without_results(self, doubts: dict[str, str], why: str) -> None:
        """Refuse, unless the reading is lenient and each value in doubt has an earlier one to stand in."""
        values = self._values
        if not doubts:
            return
        without_stand_in = [name for name in doubts if name in values.model and not values.model[name].key]
        name = without_stand_in[0] if without_stand_in else next(iter(doubts))  # the one that messages cite
        # Unless MATLAB code may have set it unseen, a missing value is a mistake that no run of Dynare mends.
        may_be_set_unseen = bool(values.hidden)
        if "no value" in doubts[name] and not may_be_set_unseen:
            raise InputError(f"{doubts[name]}.")
        advice = f"Run the file in Dynare once, so that mcnk can read its results; {why}."
        if without_stand_in or not self._lenient:
            raise InputError(f"mcnk cannot know {name} ({doubts[name]}). {advice}")
        unknowable = f"mcnk cannot know {abridged_list(list(doubts), _MOST_LISTED)} ({doubts[name]})"
        self._provisional = f"{unknowable}. {advice}"
        self._stand_ins = frozenset(doubts)

    def _build_system(self) -> System:
        """Parameters keep their formulas, so that changing one moves those that are derived from it."""
        contents, values = self._contents, self._values
        sizes = {shocks: size for shocks, size in contents.shock_sizes.items() if size.key}
        named_values = self._values_to_name(sizes.values())
        # Numbers or formulas for these values and all that they rest on. One with no name is listed by its key.
        parameters, name_by_key = values.definitions(named_values, sizes.values())
        # A size that is no parameter by name stands as its expression, also in the correlations that rest on it.
        unnamed_sizes = {}
        keys = {size.key for size in sizes.values()}
        in_parameters = set(
            names_in(" ".join(str(text) for key, text in parameters.items() if key not in keys))
        )
        name_by_key |= {key: key for key in keys & in_parameters}
        for size in sizes.values():
            if size.key not in name_by_key:
                unnamed_sizes[size.key] = parameters.pop(size.key)
        size_formulas = {
            shocks: name_by_key.get(size.key) or _inlined(unnamed_sizes[size.key], unnamed_sizes)
            for shocks, size in sizes.items()
        }
        levels = {
            name: values.numbers.get(level.key, math.nan) for name, level in contents.starting_levels.items()
        }
        skips_check = contents.has_option("nocheck|diffuse_filter")  # Dynare then takes any steady state
        return System(
            variables=tuple(self._variables),
            equations=tuple(contents.equations),
            parameters=parameters,
            shocks={name: size_formulas.get((name,), 0.0) for name in self._shocks},
            shorthands=contents.shorthands,
            correlations={(pair[0], pair[1]): size for pair, size in size_formulas.items() if len(pair) == 2},
            steady=Steady(
                linear=contents.linear,
                guess=tuple((name, level) for name, level in levels.items() if math.isfinite(level)),
                assignments=tuple(contents.steady_assignments),
                tolerance=math.inf if skips_check else DYNARE_TOLERANCE,
            ),
        )

    def _values_to_name(self, sizes: Iterable[Value]) -> dict[str, Value]:
        """Return what becomes the system's parameters, by name: Dynare's own, and MATLAB's variables whose names are
        free. Each must be known or needed, or be a variable that a parameter or one of the ``sizes`` rests on."""
        contents, values = self._contents, self._values

        def is_known_or_needed(name: str, value: Value) -> bool:
            if not value.key:
                return False
            is_known = not value.doubt and math.isfinite(values.numbers[value.key])
            return is_known or name in self._needed

        named = {
            name: value
            for name, value in values.model.items()
            if name in values.parameters and is_known_or_needed(name, value)
        }
        for name in sorted(self._assigned - named.keys()):
            named[name] = values.record_number(name, 0)  # until steady_state_model sets it
        underlying, _ = values.definitions(named, sizes)  # what has no name yet is listed by its key
        taken_names = {*self._variables, *self._shocks, *contents.shorthands, *values.parameters}
        taken_names |= {name for name, _ in contents.steady_assignments}
        for name, value in values.workspace.items():
            if name not in taken_names and (value.key in underlying or is_known_or_needed(name, value)):
                named[name] = value
        return named

    def _with_steady_state(self, system: System, results: Results | str) -> System:
        """Find the steady state from any ``results``, or else from initval, as the start of every later search."""
        if not system.steady.linear and is_linear(system):
            system = replace(system, steady=system.steady._replace(linear=True))
        steady = system.steady
        if steady.linear:
            return replace(system, steady=steady._replace(tolerance=_OWN_TOLERANCE))
        if steady.assignments:
            return system
        initval = dict(steady.guess)
        if isinstance(results, Results):
            starts = [initval | results.levels, initval]
        elif self._provisional:
            # MATLAB code may give the levels, and zeros are a poor start for logs and ratios.
            starts = [initval, dict.fromkeys(system.variables, 1.0) | initval]
        else:
            starts = [initval]
        declared = {*self._variables, *self._shocks}
        for start in starts:
            guess = tuple((name, level) for name, level in start.items() if name in declared)
            coefficients = Coefficients(replace(system, steady=steady._replace(guess=guess)))
            try:
                node_values = coefficients.evaluate(system.parameters)  # this searches for the steady state
            except NoSteadyStateError as error:
                failure = error
                if self._contents.steady_doubt and isinstance(results, Results):
                    break  # Dynare took its steady state from MATLAB code, and initval may lead to another
                continue
            levels = {name: node_values[node] for name, node in coefficients.levels.items()}
            # A level that the guess leaves out starts at 0.
            nonzero_levels = tuple((name, level) for name, level in levels.items() if level)
            # Just above the residual, so that later searches accept these levels as they are.
            tolerance = max(_OWN_TOLERANCE, 1.01 * coefficients.largest_residual(node_values))
            return replace(system, steady=steady._replace(guess=nonzero_levels, tolerance=tolerance))
        if isinstance(results, Results):
            raise InputError(str(failure))
        raise InputError(
            f"{failure} Run the file in Dynare once, so that mcnk can read its results; {results}."
        )


def _inlined(formula: float | str, definitions: dict[str, float | str]) -> float | str:
    if not isinstance(formula, str):
        return formula
    return rename(formula, {name: f"({definition})" for name, definition in definitions.items()})
