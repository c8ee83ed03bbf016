"""Find --inflation and --theta where the user left them out of the options ``given``, or list the choices.

A wage curve has the same form as a price curve. So one is chosen only if something marks it as the price curve and
nothing else could be that, and the report says where names had a part in this.
"""

from collections.abc import Sequence
from typing import NamedTuple

from mcnk.base.errors import InputError, McnkError, collect_warnings, unknown_name_error
from mcnk.base.report import format_cell
from mcnk.dynare.reading.mod_file import ModFile
from mcnk.dynare.swapping.checking import comparing
from mcnk.dynare.swapping.finding.linearised import Linearised
from mcnk.dynare.swapping.finding.screening import Screen
from mcnk.dynare.swapping.tying.curves import Curve, CurveOptions, find_curves

_USUAL_THETA = "0.75"
_THETAS_SHOWN = ("0.5", "0.66", "0.75", "0.85")
_MOST_LISTED = 30
_MOST_EXPLAINED = 2  # inflation variables, if each is to get a line for every theta shown
_FAILS_CHECK = "it fails the check"
_MOST_CHECKED = 3000  # candidates times variables, since each check solves the model


class Candidate(NamedTuple):
    """A way to read the host. With no ``theta`` it has only a slope. ``doubt`` says why it is not plainly a Calvo
    curve, and ``non_price_subject`` what its names point to, if not to prices."""

    inflation: str
    theta: str | None
    curve: Curve | None
    non_price_subject: str
    doubt: str = ""

    @property
    def is_calvo(self) -> bool:
        return bool(self.theta and not self.doubt)

    @property
    def options(self) -> str:
        return f"--inflation {self.inflation} --theta {self.theta or _USUAL_THETA}"


class Guesser:
    def __init__(self, file: ModFile, model: Linearised, period: str) -> None:
        self._file, self._model, self._period = file, model, period
        self._screen = Screen(file, model)
        self._names = self._screen.names
        self.notes: list[str] = []

    def complete_options(self, given: CurveOptions) -> CurveOptions:
        """Fill in an inflation of "" and a theta of None. If no one curve can be chosen, the error lists them."""
        variables = self._file.contents.declared["var"]
        if given.inflation and given.inflation not in variables:
            raise unknown_name_error("variable in --inflation", given.inflation, variables)
        candidates = self._candidates(given)
        # A curve for wages or trade counts only if the user named such a variable.
        asks_for_non_price_curve = self._names.non_price_subject(given.inflation)
        eligible = [c for c in candidates if asks_for_non_price_curve or not c.non_price_subject]
        if given.inflation and not any(candidate.curve for candidate in candidates):
            # Try again to raise the whole error, of which the candidates keep only the first line.
            self._find_curve_quietly(given._replace(theta=candidates[0].theta or _USUAL_THETA))
        if len(eligible) != 1 or not self._needs_no_question(eligible[0], given):
            raise InputError(self._question(candidates, given))
        chosen = eligible[0]
        others = [candidate for candidate in candidates if candidate is not chosen]
        self.notes.append(self._note_on_guess(chosen, others, given))
        theta = given.theta or (chosen.theta if chosen.is_calvo else None)
        return given._replace(inflation=chosen.inflation, theta=theta)

    def _candidates(self, given: CurveOptions) -> list[Candidate]:
        """Return every curve that fits what was given: those with a Calvo parameter, and then the rest."""
        pairs = self._screen.plausible_pairs()
        if given.inflation:
            pairs = [pair for pair in pairs if pair.inflation == given.inflation]
        given_theta_is_calvo = any(pair.theta == given.theta and pair.is_calvo for pair in pairs)
        if given_theta_is_calvo:
            pairs = [pair for pair in pairs if pair.theta == given.theta]
        tried: list[Candidate] = []
        for pair in (pair for pair in pairs if pair.is_calvo):
            tried.append(self._try_candidate(pair.inflation, pair.theta, given))
            if len(_price_curves(tried)) > _MOST_LISTED:  # the user must choose, and no more are shown
                return tried
        tried = self._with_failures_marked(tried)
        calvo = self._without_duplicates([candidate for candidate in tried if candidate.is_calvo])
        if given_theta_is_calvo and calvo:
            return calvo
        # A parameter may flatten a curve by another formula than Calvo's, as Rotemberg's cost does.
        flattening = [
            self._try_candidate(pair.inflation, pair.theta, given) for pair in pairs if not pair.is_calvo
        ]
        doubtful = [candidate for candidate in tried if candidate.doubt]
        doubtful += [c._replace(doubt="its slope is not Calvo's") for c in flattening if c.curve]
        return calvo + self._rivals(calvo, doubtful, given)

    def _rivals(
        self, calvo: list[Candidate], doubtful: list[Candidate], given: CurveOptions
    ) -> list[Candidate]:
        """Return the ``doubtful`` curves, and those with only a slope, that compete with the sound ``calvo`` ones."""
        doubtful = [
            c for c in _unrelated_to(doubtful, calvo) if self._looks_like_inflation(c.inflation, c.theta)
        ]

        if given.inflation:
            variables = likely_variables = [given.inflation]
        else:
            # A doubtful price curve is not counted, so that it is also offered as a curve with only a slope.
            accounted_for = calvo + [candidate for candidate in doubtful if candidate.non_price_subject]
            variables = self._variables_with_only_a_slope(accounted_for)
            likely_variables = [name for name in variables if self._looks_like_inflation(name, theta=None)]
        slope_only = [self._try_candidate(name, theta=None, given=given) for name in likely_variables]
        slope_only = _unrelated_to(slope_only, calvo)

        rivals = [candidate for candidate in doubtful + slope_only if candidate.curve]
        if given.theta or given.marginal_cost:
            # Then only the variable is in question, so keep one rival for each: the last.
            rivals = list({rival.inflation: rival for rival in rivals}.values())
        if any(map(self._is_plainly_for_prices, calvo)):
            rivals = self._with_unlikely_names_marked(rivals)
        if calvo or rivals:
            return rivals
        # With no curve at all, show why each failed; or else offer a lone variable that nothing marks as inflation.
        if doubtful or slope_only:
            return doubtful or slope_only
        return [self._try_candidate(variables[0], theta=None, given=given)] if len(variables) == 1 else []

    def _is_plainly_for_prices(self, candidate: Candidate) -> bool:
        is_named_so = self._names.suggest_inflation(candidate.inflation) and not candidate.non_price_subject
        return is_named_so and self._screen.makes_real_rate(candidate.inflation, candidate.theta)

    def _with_unlikely_names_marked(self, rivals: list[Candidate]) -> list[Candidate]:
        """One that fails the check and is not named as inflation is something else, such as consumption with habits."""
        failing = {c.inflation for c in rivals if c.doubt == _FAILS_CHECK and not c.non_price_subject}
        unlikely = {name for name in failing if not self._names.suggest_inflation(name)}
        subject = "something other than inflation"
        return [c._replace(non_price_subject=subject) if c.inflation in unlikely else c for c in rivals]

    def _try_candidate(self, inflation: str, theta: str | None, given: CurveOptions) -> Candidate:
        curve, tag, doubt = None, "", ""
        try:
            curve = self._find_curve_quietly(given._replace(inflation=inflation, theta=theta or _USUAL_THETA))
            tag = self._file.system.equations[curve.position].tag
        except McnkError as error:
            doubt = str(error).partition("\n")[0].rstrip(".:")
        subject = self._names.non_price_subject(inflation, theta or "", tag=tag)
        return Candidate(inflation, theta, curve, subject, doubt)

    def _find_curve_quietly(self, options: CurveOptions) -> Curve:
        with collect_warnings():  # and drop them, since this curve may not be chosen
            (curve,) = find_curves(self._file, self._model, [options])
        return curve

    def _with_failures_marked(self, candidates: list[Candidate]) -> list[Candidate]:
        """Nothing is checked if the user must choose in any case, if it is too slow, or if Dynare derives policy."""
        for_prices = self._without_duplicates(_price_curves(candidates))
        named = {c.inflation for c in for_prices if self._names.suggest_inflation(c.inflation)}
        is_too_slow = len(for_prices) > 1 and len(for_prices) * len(self._model.rows) > _MOST_CHECKED
        if len(named) > 1 or is_too_slow or self._file.contents.optimal_policy:
            return candidates

        def fails(c: Candidate) -> bool:
            curve = None if c.non_price_subject else c.curve
            return bool(curve and comparing.check_swap(self._model, curve, self._period).status == "failed")

        return [c._replace(doubt=_FAILS_CHECK) if fails(c) else c for c in candidates]

    def _without_duplicates(self, candidates: list[Candidate]) -> list[Candidate]:
        kept: list[Candidate] = []
        for candidate in sorted(candidates, key=lambda candidate: len(_equations_of([candidate]))):
            if not any(self._restates(candidate, other) for other in kept):
                kept.append(candidate)
        return [candidate for candidate in candidates if candidate in kept]  # in their first order

    def _restates(self, one: Candidate, other: Candidate) -> bool:
        """Say whether ``one`` is the same curve as ``other``, with only theta renamed or inflation rescaled."""
        equations, other_equations = _equations_of([one]), _equations_of([other])
        in_extra_equations = self._model.names_in(equations - other_equations)
        # It has all the other's equations, and any more only link the two inflation variables, as pi4 = 4*pi does.
        return other_equations <= equations and in_extra_equations <= {one.inflation, other.inflation}

    def _variables_with_only_a_slope(self, known: list[Candidate]) -> list[str]:
        equations = self._screen.curve_shaped_equations()
        accounted = _equations_of(known)
        return [name for name in equations if equations[name] - accounted]

    def _looks_like_inflation(self, variable: str, theta: str | None) -> bool:
        return self._screen.makes_real_rate(variable, theta) or self._names.suggest_inflation(variable)

    def _needs_no_question(self, candidate: Candidate, given: CurveOptions) -> bool:
        has_inflation = given.inflation or self._looks_like_inflation(candidate.inflation, candidate.theta)
        # Theta serves to part the slope from marginal cost, so a given marginal cost does instead.
        has_theta = given.theta or given.marginal_cost or candidate.is_calvo
        return bool(candidate.curve and has_inflation and has_theta)

    def _note_on_guess(self, chosen: Candidate, others: list[Candidate], given: CurveOptions) -> str:
        guessed = [] if given.inflation else [f"--inflation {chosen.inflation}"]
        if chosen.is_calvo and not given.theta:
            guessed.append(f"--theta {chosen.theta}")
        note = f"Found from the equations: {' '.join(guessed)}."
        if others:
            passed_over = "; ".join(
                f"{other.options} ({other.non_price_subject})" for other in others[:_MOST_LISTED]
            )
            note += f" Names broke the tie: those of {passed_over} do not point to the price curve."
        if not (given.inflation or self._screen.makes_real_rate(chosen.inflation, chosen.theta)):
            note += f" Only its name says that {chosen.inflation} is price inflation."
        return note

    def _question(self, candidates: list[Candidate], given: CurveOptions) -> str:
        if not candidates:
            return (
                "no Phillips curve was found. Name its variable and its Calvo parameter, such as --inflation pinf "
                "--theta cprobp, to learn why. With no Calvo parameter, give --theta a number such as 0.75."
            )
        candidates = sorted(candidates, key=lambda c: (bool(c.non_price_subject), not c.is_calvo))
        for_prices = [candidate for candidate in candidates if not candidate.non_price_subject]
        has_room_for_costs = len({candidate.inflation for candidate in for_prices}) <= _MOST_EXPLAINED
        lines = [_opening_line(for_prices)]
        for candidate in candidates[:_MOST_LISTED]:
            lacks_theta = not (candidate.theta or given.theta or given.marginal_cost)
            is_price_curve = candidate.curve and not candidate.non_price_subject
            if is_price_curve and lacks_theta and has_room_for_costs:
                lines += self._implied_cost_lines(candidate, given)
            else:
                lines.append(self._choice_line(candidate, given))
        if len(candidates) > _MOST_LISTED:
            lines.append("  and more")
        return "\n".join(lines + _replace_all_lines(for_prices))

    def _choice_line(self, candidate: Candidate, given: CurveOptions) -> str:
        remarks = [self._place(candidate.curve)] if candidate.curve else []
        if candidate.theta:
            remarks.append(f"{candidate.theta} = {format_cell(self._model.steady_value(candidate.theta))}")
        else:
            remarks.append("no Calvo parameter")
            candidate = candidate._replace(theta=given.theta)
        if candidate.non_price_subject:
            remarks.append(f"named for {candidate.non_price_subject}")
        if candidate.doubt:
            remarks.append(candidate.doubt)
        return f"  {candidate.options}  ({'; '.join(remarks)})"

    def _implied_cost_lines(self, candidate: Candidate, given: CurveOptions) -> list[str]:
        lines = []
        for theta in _THETAS_SHOWN:
            curve = self._find_curve_quietly(given._replace(inflation=candidate.inflation, theta=theta))
            options = candidate._replace(theta=theta).options
            lines.append(f"  {options}  ({self._place(curve)}; marginal cost would be {curve.marginal_cost})")
        return lines

    def _place(self, curve: Curve) -> str:
        return self._file.system.equations[curve.position].place


def _price_curves(candidates: list[Candidate]) -> list[Candidate]:
    return [candidate for candidate in candidates if candidate.curve and not candidate.non_price_subject]


def _equations_of(candidates: Sequence[Candidate]) -> set[int]:
    return {position for c in candidates if c.curve for position in c.curve.equation_positions}


def _unrelated_to(candidates: list[Candidate], calvo: list[Candidate]) -> list[Candidate]:
    # Price inflation also stands in a curve for real wages, which does not account for it.
    taken_names = {c.inflation for c in _price_curves(calvo)} | {c.theta for c in calvo}
    equations = _equations_of(calvo)

    def is_explained(candidate: Candidate) -> bool:
        shares_an_equation = candidate.curve is not None and candidate.curve.position in equations
        return shares_an_equation or candidate.inflation in taken_names or candidate.theta in taken_names

    return [candidate for candidate in candidates if not is_explained(candidate)]


def _opening_line(for_prices: list[Candidate]) -> str:
    if len({candidate.inflation for candidate in for_prices}) > 1:
        return (
            "more than one curve could be the price Phillips curve. Give the options of the one to replace:"
        )
    if for_prices and not any(candidate.is_calvo for candidate in for_prices):
        return (
            "no parameter acts as Calvo's does, so give --theta, the share of prices that stay fixed in a period. A "
            "slope or Rotemberg's cost shows only slope times marginal cost, and theta parts the two:"
        )
    return "nothing shows that a curve found here is the price Phillips curve. If one is, give its options:"


def _replace_all_lines(for_prices: list[Candidate]) -> list[str]:
    calvo = [candidate for candidate in for_prices if candidate.is_calvo]
    inflations = [candidate.inflation for candidate in calvo]
    thetas = [str(candidate.theta) for candidate in calvo]
    are_distinct = len(set(inflations)) == len(inflations)
    if not (are_distinct and 1 < len(calvo) <= _MOST_LISTED):
        return []
    return ["Or replace them together:", f"  --inflation {','.join(inflations)} --theta {','.join(thetas)}"]
