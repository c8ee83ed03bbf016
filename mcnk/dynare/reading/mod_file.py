"""Read the model that Dynare solves from a .mod file. A value that cannot be known is never made up.

A value is in doubt if only a run of Dynare or MATLAB could tell it. Results are what such a run saved in
NAME_results.mat. A shock's size is its standard deviation or, for a pair, their correlation.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import combinations

from mcnk.base.errors import InputError, for_message, warn
from mcnk.dynare.reading.contents import Contents
from mcnk.dynare.reading.read import read_contents
from mcnk.dynare.reading.results import Results, read_results
from mcnk.dynare.reading.source import read_source
from mcnk.dynare.reading.values import Value
from mcnk.equations.coefficients import Coefficients, NoSteadyStateError
from mcnk.equations.syntax import names_in, rename
from mcnk.equations.system import Steady, System
from mcnk.files.text import PathLike

_DYNARE_ACCEPTS = 1e-5  # the largest residual of a steady state


@dataclass(frozen=True)
class ModFile:
    """A file's model. ``fixed`` says why some parameters cannot be changed. ``provisional`` says why the values
    are not Dynare's final ones, if they are not."""

    contents: Contents
    system: System
    fixed: dict[str, str]
    notes: tuple[str, ...]
    provisional: str


def read_mod(path: PathLike, also: Iterable[str] = (), lenient: bool = False) -> ModFile:
    """Read a file, with the values that its equations and the expressions ``also`` need.

    If ``lenient``, the last value known stands in for one that only a run of Dynare can give.
    """
    return _Reading(read_contents(read_source(path)), list(also), lenient).result()


class _Reading:
    """Builds a file's system, with Dynare's saved results for the values that mcnk cannot work out.

    ``_needed`` are the names whose values the model takes from outside steady_state_model, and ``_assigned`` the
    parameters which that block sets. Below, ``doubts`` gives the reason for each unknown value, and a ``results``
    that is text says why there are none to use.
    """

    def __init__(self, contents: Contents, also: list[str], lenient: bool) -> None:
        """Find the names whose values are needed by the equations, the steady state and the expressions ``also``."""
        self._contents, self._values, self._lenient = contents, contents.values, lenient
        self._variables = [*contents.declared["var"], *contents.helpers]
        self._shocks = [*contents.declared["varexo"], *contents.declared["varexo_det"]]
        self._notes: list[str] = []
        self._provisional = ""
        texts = [*also, *contents.shorthands.values()]
        texts += [f"{equation.text} {equation.static}" for equation in contents.equations]
        assigned: set[str] = set()
        self._needed: dict[str, None] = {}
        for name, text in contents.assignments:
            self._needed |= dict.fromkeys(n for n in names_in(text) if n not in assigned)
            assigned.add(name)
        self._needed |= {name: None for name in names_in(" , ".join(texts)) if name not in assigned}
        self._assigned = assigned & set(self._values.parameters)

    def result(self) -> ModFile:
        """Return the model. Saved results are looked for only if a value is in doubt, or the steady state must be
        searched for."""
        contents, values = self._contents, self._values
        self._note_what_is_left_out()
        doubts = self._doubts()
        sources = {contents.source.path, *contents.source.included, *contents.matlab.files}
        sources |= {contents.steady_file} if contents.steady_file else set()
        wanted = doubts or not (contents.linear or contents.assignments)
        results = read_results(contents.source.path, sources, contents.declared["var"]) if wanted else ""
        if isinstance(results, Results):
            results = self._adopt(results, doubts)
        if isinstance(results, str):
            self._go_without(doubts, results)
        system = self._settled(self._system(), results)
        self._warn_of_unseen_values()
        has_last_values = bool(doubts) and isinstance(results, Results)
        if contents.later and not (self._lenient or has_last_values):
            first = contents.solving.keyword if contents.solving else "command"
            warn(
                f"what follows the first {first} is not read, though it holds {for_message(contents.later)}."
            )
        fixed = {
            name: f"it passes through MATLAB code ({place}), which mcnk cannot run again"
            for name, place in values.opaque.items()
            if doubts
        }
        fixed |= dict.fromkeys(self._assigned - self._needed.keys(), "the steady_state_model block sets it")
        return ModFile(contents, system, fixed, tuple(self._notes), self._provisional)

    def _warn_of_unseen_values(self) -> None:
        """Warn where the file's own MATLAB code sets a variable that only shares a parameter's name."""
        values = self._values
        for name, place in self._contents.matlab.unseen.items():
            in_script = "," in place
            if in_script or name not in self._needed:
                continue
            in_model = values.numbers.get(values.model.get(name, Value("")).key)
            in_matlab = values.numbers.get(values.workspace.get(name, Value("")).key)
            if in_model is not None and in_matlab not in (None, in_model):
                warn(
                    f"{place} sets {name} after MATLAB code, which Dynare's model does not see. It stays "
                    f"{in_model:g}."
                )

    def _note_what_is_left_out(self) -> None:
        """Add notes on var(log) and on measurement errors, and drop the latter from the shocks' sizes."""
        contents = self._contents
        logged = contents.names_listed_in("var", "log")
        if logged:
            self._notes.append(
                f"mcnk does not report the variables that var(log) adds, such as LOG_{logged[0]}. To first order, "
                f"its response is that of {logged[0]} over its steady state."
            )
        errors = [names[0] for names in contents.sizes if names[0] not in self._shocks]
        if errors:
            self._notes.append(f"The file's measurement errors, such as that of {errors[0]}, are not read.")
        contents.sizes = {names: v for names, v in contents.sizes.items() if set(names) <= set(self._shocks)}

    def _doubts(self) -> dict[str, str]:
        """Return the reason for each doubt that bears on the model, by the name of the parameter or shock, or by a
        phrase such as "the size of e" or "the steady state"."""
        contents, values = self._contents, self._values
        doubts = {}
        for name in self._needed:
            if name in values.parameters and name not in values.model:
                values.model[name] = self._without_value(name)
            if name in values.parameters and values.model[name].doubt:
                doubts[name] = values.model[name].doubt
        doubts |= {
            f"the size of {names[0]}": value.doubt for names, value in contents.sizes.items() if value.doubt
        }
        doubts |= {
            name: value.doubt
            for name, value in contents.guess.items()
            if value.doubt and name in self._shocks
        }
        if contents.matlab.changes_shocks:
            doubts["the size of the shocks"] = contents.matlab.changes_shocks
        if contents.steady_doubt and not contents.linear:
            doubts["the steady state"] = contents.steady_doubt
        return doubts

    def _without_value(self, name: str) -> Value:
        """Return a value in doubt for a parameter that the file never sets. In a lenient reading, an estimated
        parameter gets the number at which its estimation starts."""
        contents = self._contents
        place = next((e.place for e in contents.equations if name in names_in(e.text)), "the model")
        if self._lenient and (name,) in contents.estimated:
            start = self._values.record_expression(name, contents.estimated[name,], place)
            return start._replace(doubt="it is to be estimated")
        doubt = f"{place} uses the parameter {name}, which is given no value"
        if name in contents.matlab.unseen:
            doubt += f": {contents.matlab.unseen[name]} sets only MATLAB's variable of that name"
        return Value("", doubt)

    def _adopt(self, results: Results, doubts: dict[str, str]) -> Results | str:
        """Take the parameters and shocks' sizes in doubt from Dynare's saved ``results``, and return those results. If
        a parameter that is not in doubt differs, return instead a text that says why they are not from this file."""
        contents, values = self._contents, self._values
        changed = {}
        for name in self._needed:
            if name not in values.parameters or name in self._assigned:
                continue
            theirs = results.parameters.get(name, math.nan)
            ours = values.numbers.get(values.model[name].key, math.nan)
            if not math.isclose(ours, theirs, rel_tol=1e-12, abs_tol=1e-15):
                may_differ = name in doubts or bool(doubts and contents.later)
                if not (may_differ and math.isfinite(theirs)):
                    return f"{results.file.name} has {name} = {theirs:g}, so it is not from this file as it stands"
                changed[name] = theirs
        contents.guess |= {
            name: values.record_number(name, results.levels.get(name, math.nan))
            for name in self._shocks
            if name in doubts
        }
        for name, number in changed.items():
            values.overrule(name, number)
        if any(key.startswith("the size") for key in doubts):
            known = [(k, name) for k, name in enumerate(results.shocks) if name in self._shocks]
            stds = {name: math.sqrt(max(results.covariance[k, k], 0)) for k, name in known}
            contents.sizes = {(name,): values.record_number("size", std) for name, std in stds.items()}
            for (j, a), (k, b) in combinations(known, 2):
                if results.covariance[j, k] and stds[a] * stds[b]:
                    contents.sizes[a, b] = values.record_number(
                        "size", results.covariance[j, k] / stds[a] / stds[b]
                    )
        if doubts:
            taken = _listed([*changed, *(what for what in doubts if " " in what)]) or "no value differs"
            self._notes.append(f"From Dynare's {results.file.name}: {taken}.")
            if contents.later:
                warn(
                    f"the file changes values after it first solves the model ({for_message(contents.later)}). "
                    "These are its last."
                )
        return results

    def _go_without(self, doubts: dict[str, str], why: str) -> None:
        """Handle values in doubt when there are no saved results, for the reason ``why``. Refuse, unless each has an
        earlier value and the reading is lenient or the file only estimates; then mark the model as provisional."""
        contents, values = self._contents, self._values
        if not doubts:
            return
        lacking = [name for name in doubts if name in values.model and not values.model[name].key]
        only_estimates = not contents.solving and all(
            reason.endswith("estimated") for reason in doubts.values()
        )
        name = (lacking or list(doubts))[0]
        if "no value" in doubts[name] and not values.hidden:
            raise InputError(f"{doubts[name]}.")
        advice = f"Run the file in Dynare once, so that mcnk can read its results; {why}."
        if lacking or not (self._lenient or only_estimates):
            raise InputError(f"mcnk cannot know {name} ({doubts[name]}). {advice}")
        unknowable = f"mcnk cannot know {_listed(list(doubts))} ({doubts[name]})"
        self._provisional = f"{unknowable}, and went by the values before that. {advice}"
        if not self._lenient:
            warn(self._provisional)

    def _system(self) -> System:
        """Return the equations with their parameters, shocks and steady state. Parameters keep their formulas, so
        that changing one moves those that are derived from it."""
        contents, values = self._contents, self._values
        taken = {*self._variables, *self._shocks, *contents.shorthands, *values.parameters}
        taken |= {name for name, _ in contents.assignments}

        def is_sound(name: str, value: Value) -> bool:
            if not value.key:
                return False
            is_known = not value.doubt and math.isfinite(values.numbers[value.key])
            return is_known or name in self._needed

        named = {
            name: value
            for name, value in values.model.items()
            if name in values.parameters and is_sound(name, value)
        }
        named |= {name: values.record_number(name, 0) for name in sorted(self._assigned - named.keys())}
        sizes = {names: value for names, value in contents.sizes.items() if value.key}
        reached = values.definitions(named, sizes.values())[0]
        for name, value in values.workspace.items():
            if name not in taken and (value.key in reached or is_sound(name, value)):
                named[name] = value
        parameters, names = values.definitions(named, sizes.values())
        # A size that is no parameter by name stands as its expression, also in the correlations that rest on it.
        inline = {value.key: parameters.pop(value.key) for value in sizes.values() if value.key not in names}
        size = {
            key: names.get(value.key) or _inlined(inline[value.key], inline) for key, value in sizes.items()
        }
        guess = {
            n: values.numbers[v.key]
            for n, v in contents.guess.items()
            if math.isfinite(values.numbers.get(v.key, math.nan))
        }
        unchecked = contents.has_option("nocheck|diffuse_filter")
        return System(
            tuple(self._variables),
            tuple(contents.equations),
            parameters,
            {name: size.get((name,), 0.0) for name in self._shocks},
            contents.shorthands,
            correlations={(key[0], key[1]): value for key, value in size.items() if len(key) == 2},
            steady=Steady(
                contents.linear,
                tuple(guess.items()),
                tuple(contents.assignments),
                math.inf if unchecked else _DYNARE_ACCEPTS,
            ),
        )

    def _settled(self, system: System, results: Results | str) -> System:
        """Return ``system`` with its steady state as the start of every later search. The search starts from Dynare's
        saved ``results``, if any, and then from initval. A linear model, or one with steady_state_model, needs none."""
        if not system.steady.linear and _is_linear(system):
            system = replace(system, steady=system.steady._replace(linear=True))
        steady = system.steady
        if steady.linear or steady.assignments:
            return replace(system, steady=steady._replace(tolerance=1e-11) if steady.linear else steady)
        starts = [dict(steady.guess)]
        if isinstance(results, Results):
            starts.insert(0, starts[0] | results.levels)
        elif self._provisional:
            starts.append(dict.fromkeys(system.variables, 1.0) | starts[0])
        for start in starts:
            guess = tuple(
                (name, value) for name, value in start.items() if name in (*self._variables, *self._shocks)
            )
            coefficients = Coefficients(replace(system, steady=steady._replace(guess=guess)))
            try:
                slots = coefficients.evaluate(system.parameters)
            except NoSteadyStateError as error:
                failure = error
                if self._contents.steady_doubt and isinstance(results, Results):
                    break
                continue
            levels = tuple((name, slots[node]) for name, node in coefficients.levels.items() if slots[node])
            tolerance = max(1e-11, 1.01 * coefficients.largest_residual(slots))
            return replace(system, steady=steady._replace(guess=levels, tolerance=tolerance))
        advice = (
            f" Run the file in Dynare once, so that mcnk can read its results; {results}."
            if isinstance(results, str)
            else ""
        )
        raise InputError(f"{failure}{advice}")


def _is_linear(system: System) -> bool:
    """Say whether the equations are linear, as many are without being marked so."""
    if system.has_bounds:
        return False
    try:
        Coefficients(replace(system, steady=system.steady._replace(linear=True)))
    except InputError:
        return False
    return True


def _inlined(value: float | str, known: dict[str, float | str]) -> float | str:
    return (
        rename(value, {key: f"({text})" for key, text in known.items()}) if isinstance(value, str) else value
    )


def _listed(names: list[str]) -> str:
    return ", ".join(names[:6]) + (f" and {len(names) - 6} more" if len(names) > 6 else "")
