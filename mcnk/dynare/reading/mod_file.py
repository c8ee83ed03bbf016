"""Read the model that Dynare solves from a .mod file. A value that cannot be known is never made up. Results are what a
run saved in NAME_results.mat. A shock's size is its standard deviation or, for a pair, their correlation."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from mcnk.base.errors import InputError, for_message, warn
from mcnk.base.report import abridged_list
from mcnk.blocks.block import PREFIX
from mcnk.dynare.reading.calibration import ValueReader
from mcnk.dynare.reading.complementarity import in_steady_regime
from mcnk.dynare.reading.contents import Contents
from mcnk.dynare.reading.model_blocks import read_model, read_steady_state
from mcnk.dynare.reading.results import Results, read_results
from mcnk.dynare.reading.source import read_source
from mcnk.dynare.reading.starting import is_linear, starts_steady, with_real_logs, with_steady_state
from mcnk.dynare.reading.values import Value
from mcnk.equations.coefficients import NoSteadyStateError
from mcnk.equations.syntax import names_in, rename
from mcnk.equations.system import DYNARE_TOLERANCE, Steady, System
from mcnk.files.text import PathLike

_MOST_LISTED = 6
_RUN_DYNARE = "Run the file in Dynare once, so that mcnk can read its results"


@dataclass(frozen=True)
class ModFile:
    contents: Contents
    system: System
    why_fixed: dict[str, str]  # by parameter that cannot be changed
    notes: tuple[str, ...]
    why_provisional: str  # why the values are not Dynare's final ones, if they are not
    stand_ins: frozenset[str]  # the names of those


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
    contents = Contents(read_source(path, in_place_of))
    read_model(contents)
    read_steady_state(contents)
    ValueReader(contents).read(at_starts, setting)
    # At a setting, a copy is only asked whether it has the host's steady state.
    return _Builder(contents, also, lenient).build(needs_steady_state=setting is None or in_place_of is None)


class _Builder:
    """Builds a file's system, with Dynare's saved results for the values that mcnk cannot work out. A ``results`` that
    is text says why there are none to use."""

    def __init__(self, contents: Contents, also: Iterable[str], lenient: bool) -> None:
        self._contents, self._values, self._lenient = contents, contents.values, lenient
        self._variables = (*contents.declared["var"], *contents.expectation_variables)
        self._notes: list[str] = []
        # What steady_state_model assigns needs no value from outside it, unless it is used before that.
        assigned: set[str] = set()
        self._needed: dict[str, None] = {}  # a set that keeps its order
        for target, expression in contents.steady_assignments:
            self._needed |= {name: None for name in names_in(expression) if name not in assigned}
            assigned.add(target)
        expressions = [*also, *contents.shorthands.values(), *([] if lenient else contents.bound_texts)]
        expressions += [f"{equation.text} {equation.static}" for equation in contents.equations]
        self._needed |= {name: None for name in names_in(" , ".join(expressions)) if name not in assigned}
        self._needed_parameters = [name for name in self._needed if name in self._values.parameters]
        self._assigned = assigned & set(self._values.parameters)

    def build(self, needs_steady_state: bool) -> ModFile:
        """Saved results are looked for only if a value is in doubt, or the steady state must be searched for."""
        contents = self._contents
        self._note_what_is_left_out()
        doubts = self._find_doubts()
        must_search = not (contents.linear or contents.steady_assignments)
        results = self._adopt_results(doubts) if doubts or must_search else ""
        provisional = self._go_without_results(doubts, results) if doubts and isinstance(results, str) else ""

        system = self._build_system()
        if contents.fallback_levels and not is_linear(system) and not starts_steady(system):
            contents.starting_levels = contents.fallback_levels
            system = self._build_system()
        system = with_real_logs(system)
        if needs_steady_state:
            system = self._with_steady_state(in_steady_regime(contents, system), results, bool(provisional))

        self._warn_of_unseen_values()
        # Doubts are settled by the run's last values, and ``_adopt_results`` has then warned of any later change.
        if contents.later_change and contents.solving_command and not (self._lenient or doubts):
            command, change = contents.solving_command.keyword, for_message(contents.later_change)
            warn(f"what follows the first {command} is not read, though it holds {change}.")
        fixed = {
            name: f"it passes through MATLAB code ({place}), which mcnk cannot run again"
            for name, place in (self._values.opaque.items() if doubts else ())
        }
        fixed |= dict.fromkeys(self._assigned - self._needed.keys(), "the steady_state_model block sets it")
        stand_ins = frozenset(doubts if provisional else ())
        return ModFile(contents, system, fixed, tuple(self._notes), provisional, stand_ins)

    def _warn_of_unseen_values(self) -> None:
        values = self._values
        for name, place in self._contents.matlab.unseen.items():
            in_script = "," in place  # as in "line 12, in setup.m"
            kept = values.numbers.get(values.model.get(name, Value()).key)
            unseen = values.numbers.get(values.workspace[name].key)
            if name in self._needed and not in_script and kept is not None and unseen not in (None, kept):
                warn(
                    f"{place} sets {name} after MATLAB code, which Dynare's model does not see. It stays {kept:g}."
                )

    def _note_what_is_left_out(self) -> None:
        contents = self._contents
        if logged := contents.names_listed_in("var", with_option="log"):
            self._notes.append(
                f"mcnk does not report the variables that var(log) adds, such as LOG_{logged[0]}. To first order, "
                f"its response is that of {logged[0]} over its steady state."
            )
        identification, solving = contents.first_statement("identification"), contents.solving_command
        if identification and contents.estimated and solving and identification.start < solving.start:
            warn(
                f"after identification at {identification.place}, mcnk keeps the calibrated values, as Dynare 6 does. "
                "Dynare 5 goes on from the priors' means."
            )
        # A size that is given to a variable, and not to a shock, is that of its measurement error.
        sizes, shocks = contents.shock_sizes, set(contents.shocks)
        if measured := [name for name, *_ in sizes if name not in shocks]:
            self._notes.append(f"The file's measurement errors, such as that of {measured[0]}, are not read.")
        contents.shock_sizes = {names: size for names, size in sizes.items() if set(names) <= shocks}

    def _find_doubts(self) -> dict[str, str]:
        """Return the reason for each doubt, by name or by a phrase such as "the size of e" or "the steady state"."""
        contents, model = self._contents, self._values.model
        model |= {name: self._value_of_unset(name) for name in self._needed_parameters if name not in model}
        doubts = [(name, model[name].doubt) for name in self._needed_parameters]
        doubts += [(f"the size of {names[0]}", size.doubt) for names, size in contents.shock_sizes.items()]
        # Of the levels from initval and endval, a variable's is only a guess, but a shock's is its steady state.
        levels = contents.starting_levels
        doubts += [(name, level.doubt) for name, level in levels.items() if name in contents.shocks]
        doubts.append(("the size of the shocks", contents.matlab.changes_shocks))
        doubts.append(("the steady state", "" if contents.linear else contents.steady_doubt))
        return {subject: reason for subject, reason in doubts if reason}

    def _value_of_unset(self, name: str) -> Value:
        """In a lenient reading, an estimated parameter that is never set gets its starting value."""
        contents = self._contents
        if self._lenient and (name,) in contents.estimated and math.isfinite(contents.start_of((name,))):
            start = self._values.record_number(name, contents.start_of((name,)))
            return start._replace(doubt="it is to be estimated")
        place = next((each.place for each in contents.equations if name in names_in(each.text)), "the model")
        doubt = f"{place} uses the parameter {name}, which is given no value"
        if name in contents.matlab.unseen:
            doubt += f": {contents.matlab.unseen[name]} sets only MATLAB's variable of that name"
        return Value(doubt=doubt)

    def _adopt_results(self, doubts: dict[str, str]) -> Results | str:
        """Take the values in doubt from Dynare's results, if those are newer than every file that the model uses and
        no other parameter differs."""
        contents, values = self._contents, self._values
        path = contents.source.path
        sources = {path, *contents.source.included, *contents.matlab.files, contents.steady_file or path}
        own = [name for name in contents.declared["var"] if not name.startswith(PREFIX)]  # a block's are zero
        results = read_results(path, sources, variables=own)
        if isinstance(results, str):
            return results

        changed = {}
        for name in self._needed_parameters:
            if name in self._assigned or (name.startswith(PREFIX) and name not in results.parameters):
                continue
            saved = results.parameters.get(name, math.nan)
            if not math.isclose(values.number(values.model[name]), saved, rel_tol=1e-12, abs_tol=1e-15):
                # Results hold the run's last values, and the file may change any after it first solves the model.
                may_differ = name in doubts or bool(doubts and contents.later_change)
                if not (may_differ and math.isfinite(saved)):
                    return f"{results.file.name} has {name} = {saved:g}, so it is not from this file as it stands"
                changed[name] = saved
        if not doubts:
            return results

        for shock in contents.shocks:
            if shock in doubts:  # a doubt under a shock's own name is about its steady-state level
                level = results.levels.get(shock, math.nan)
                contents.starting_levels[shock] = values.record_number(shock, level)
        for name, number in changed.items():
            values.overrule(name, number)
        # The run's last parameters go with its last shocks: with the first, they would form a model that never ran.
        if contents.later_change or any(subject.startswith("the size") for subject in doubts):
            sizes = results.shock_sizes(contents.shocks)
            contents.shock_sizes = {key: values.record_number("size", size) for key, size in sizes.items()}
        phrases = [subject for subject in doubts if " " in subject]  # such as "the steady state"
        adopted = abridged_list([*changed, *phrases], _MOST_LISTED) or "no value differs"
        self._notes.append(f"From Dynare's {results.file.name}: {adopted}.")
        if contents.later_change:
            change = for_message(contents.later_change)
            warn(f"the file changes values after it first solves the model ({change}). These are its last.")
        return results

    def _go_without_results(self, doubts: dict[str, str], why: str) -> str:
        """Refuse, unless the reading is lenient and each value in doubt has an earlier one to stand in. Then say why
        the values are provisional."""
        values = self._values
        without_stand_in = [name for name in doubts if name in values.model and not values.model[name].key]
        name = (without_stand_in or list(doubts))[0]  # the one that messages cite
        # Unless MATLAB code may have set it unseen, a missing value is a mistake that no run of Dynare mends.
        if "no value" in doubts[name] and not values.hidden:
            raise InputError(f"{doubts[name]}.")
        reason = f"({doubts[name]}). {_RUN_DYNARE}; {why}."
        if without_stand_in or not self._lenient:
            raise InputError(f"mcnk cannot know {name} {reason}")
        return f"mcnk cannot know {abridged_list(list(doubts), _MOST_LISTED)} {reason}"

    def _build_system(self) -> System:
        """Parameters keep their formulas, so that changing one moves those that are derived from it."""
        contents, values = self._contents, self._values
        size_keys = {shocks: size.key for shocks, size in contents.shock_sizes.items() if size.key}
        keys = set(size_keys.values())
        parameters, name_by_key = values.definitions(self._keys_to_name(keys), keys)
        # A size that is no parameter by name stands as its expression, also in the correlations that rest on it.
        in_parameters = names_in(" ".join(str(text) for key, text in parameters.items() if key not in keys))
        unnamed = {key: parameters.pop(key) for key in keys.difference(name_by_key, in_parameters)}
        bracketed = {key: f"({size})" for key, size in unnamed.items()}
        unnamed |= {key: rename(size, bracketed) for key, size in unnamed.items() if isinstance(size, str)}
        sizes = {shocks: unnamed.get(key, name_by_key.get(key, key)) for shocks, key in size_keys.items()}
        levels = {name: values.number(level) for name, level in contents.starting_levels.items()}
        skips_check = contents.has_option("nocheck|diffuse_filter")  # Dynare then takes any steady state
        return System(
            variables=self._variables,
            equations=tuple(contents.equations),
            parameters=parameters,
            shocks={name: sizes.get((name,), 0.0) for name in contents.shocks},
            shorthands=contents.shorthands,
            correlations={(pair[0], pair[1]): size for pair, size in sizes.items() if len(pair) == 2},
            steady=Steady(
                linear=contents.linear,
                guess=tuple((name, level) for name, level in levels.items() if math.isfinite(level)),
                assignments=tuple(contents.steady_assignments),
                tolerance=math.inf if skips_check else DYNARE_TOLERANCE,
            ),
        )

    def _keys_to_name(self, size_keys: set[str]) -> dict[str, str]:
        """Return what becomes the system's parameters, by name: Dynare's own, and MATLAB's variables whose names are
        free. Each must be known or needed, or be a variable that a parameter or a shock's size rests on."""
        contents, values = self._contents, self._values

        def is_wanted(name: str, value: Value) -> bool:
            is_known = not value.doubt and math.isfinite(values.number(value))
            return is_known or bool(value.key and name in self._needed)

        declared = {name: value for name, value in values.model.items() if name in values.parameters}
        named = {name: value.key for name, value in declared.items() if is_wanted(name, value)}
        for name in sorted(self._assigned - named.keys()):
            named[name] = values.record_number(name, 0).key  # until steady_state_model sets it
        underlying, _ = values.definitions(named, size_keys)
        taken = {*self._variables, *contents.shocks, *contents.shorthands, *values.parameters}
        taken |= {name for name, _ in contents.steady_assignments}
        for name, value in values.workspace.items():
            if name not in taken and (value.key in underlying or is_wanted(name, value)):
                named[name] = value.key
        return named

    def _with_steady_state(self, system: System, results: Results | str, is_provisional: bool) -> System:
        """Search from the levels in any ``results``, or else from initval."""
        initval = dict(system.steady.guess)
        starts = [initval]
        if isinstance(results, Results):
            # If Dynare took its steady state from MATLAB code, initval may lead to another.
            starts = [initval | results.levels, *([] if self._contents.steady_doubt else starts)]
        elif is_provisional:  # MATLAB code may give the levels, and zeros are a poor start for logs
            starts.append(dict.fromkeys(system.variables, 1.0) | initval)
        try:
            return with_steady_state(system, starts)
        except NoSteadyStateError as error:
            advice = f" {_RUN_DYNARE}; {results}." if isinstance(results, str) else ""
            raise InputError(f"{error}{advice}") from None
