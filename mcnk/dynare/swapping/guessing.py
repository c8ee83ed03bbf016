"""Find --inflation and --theta where the user left them out of the options ``given``, or list the choices.

A wage curve has the same form as a price curve. So one is chosen only if something marks it as the price curve and
nothing else could be that, and the report says where names had a part in this.
"""

from typing import NamedTuple

from mcnk.base.errors import InputError, McnkError
from mcnk.base.report import format_cell
from mcnk.dynare.swapping.checking.comparing import check_swap
from mcnk.dynare.swapping.finding.finder import CurveOptions, check_inflation
from mcnk.dynare.swapping.finding.screening import Screen
from mcnk.dynare.swapping.tying.curves import Curve, find_curves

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
    def __init__(self, screen: Screen, period: str, given: CurveOptions) -> None:
        self._screen, self._model, self._period, self._given = screen, screen.model, period, given
        # Theta serves to part the slope from marginal cost, so a given marginal cost does instead.
        self._needs_theta = not (given.theta or given.marginal_cost)

    def complete_options(self, notes: list[str]) -> CurveOptions:
        """Fill in an inflation of "" and a theta of None, and say so in ``notes``; or ask which curve is meant."""
        given, screen = self._given, self._screen
        if given.inflation:
            check_inflation(screen.file, given.inflation)
        candidates = self._candidates()
        if given.inflation and not any(candidate.curve for candidate in candidates):
            self._curve(given.inflation, candidates[0].theta)  # for the whole error, and not its first line
        # A curve for wages or trade counts only if the user named such a variable.
        asks_for_non_price_curve = screen.non_price_subject(given.inflation)
        eligible = [c for c in candidates if asks_for_non_price_curve or not c.non_price_subject]
        if len(eligible) != 1 or not self._needs_no_question(eligible[0]):
            raise InputError(self._question(candidates))
        (chosen,) = eligible
        notes.append(self._note_on_guess(chosen, [c for c in candidates if c is not chosen]))
        theta = given.theta or (chosen.theta if chosen.is_calvo else None)
        return given._replace(inflation=chosen.inflation, theta=theta)

    def _candidates(self) -> list[Candidate]:
        """Return every curve that fits what was given: those with a Calvo parameter, and then the rest."""
        given = self._given
        pairs = [pair for pair in self._screen.plausible_pairs() if given.inflation in ("", pair.inflation)]
        given_theta_is_calvo = any(pair.theta == given.theta and pair.is_calvo for pair in pairs)
        if given_theta_is_calvo:
            pairs = [pair for pair in pairs if pair.theta == given.theta]
        tried: list[Candidate] = []
        for pair in (pair for pair in pairs if pair.is_calvo):
            tried.append(self._try(pair.inflation, pair.theta))
            if len(_price_curves(tried)) > _MOST_LISTED:  # the user must choose, and no more are shown
                return tried
        tried = self._with_failures_marked(tried)
        calvo = self._without_duplicates([candidate for candidate in tried if candidate.is_calvo])
        if given_theta_is_calvo and calvo:
            return calvo
        # A parameter may flatten a curve by another formula than Calvo's, as Rotemberg's cost does.
        flattening = [self._try(pair.inflation, pair.theta) for pair in pairs if not pair.is_calvo]
        doubtful = [candidate for candidate in tried if candidate.doubt]
        doubtful += [c._replace(doubt="its slope is not Calvo's") for c in flattening if c.curve]
        return calvo + self._rivals(calvo, _unrelated_to(doubtful, calvo))

    def _rivals(self, calvo: list[Candidate], doubtful: list[Candidate]) -> list[Candidate]:
        """Return the ``doubtful`` curves, and those with only a slope, that compete with the sound ``calvo`` ones."""
        screen = self._screen
        doubtful = [c for c in doubtful if screen.looks_like_inflation(c.inflation, c.theta)]
        if self._given.inflation:
            variables = likely = [self._given.inflation]
        else:
            # A doubtful price curve is not counted, so that it is also offered as a curve with only a slope.
            known = _equations_of(*calvo, *(c for c in doubtful if c.non_price_subject))
            variables = [name for name, shaped in screen.curve_shaped_equations().items() if shaped - known]
            likely = list(filter(screen.looks_like_inflation, variables))
        slope_only = _unrelated_to([self._try(name) for name in likely], calvo)

        rivals = [candidate for candidate in doubtful + slope_only if candidate.curve]
        if not self._needs_theta:  # then only the variable is in question, so keep the last rival for each
            rivals = list({rival.inflation: rival for rival in rivals}.values())
        named = [c for c in _price_curves(calvo) if screen.is_named_inflation(c.inflation)]
        if any(screen.makes_real_rate(c.inflation, c.theta) for c in named):
            # Beside a plain price curve, one that fails the check and is not named so may be consumption with habits.
            failing = {c.inflation for c in _price_curves(rivals) if c.doubt == _FAILS_CHECK}
            odd = {name for name in failing if not screen.is_named_inflation(name)}
            subject = "something other than inflation"
            rivals = [c._replace(non_price_subject=subject) if c.inflation in odd else c for c in rivals]
        if calvo or rivals:
            return rivals
        # With no curve at all, show why each failed; or else offer a lone variable that nothing marks as inflation.
        return doubtful or slope_only or ([self._try(variables[0])] if len(variables) == 1 else [])

    def _try(self, inflation: str, theta: str | None = None) -> Candidate:
        try:
            curve, doubt = self._curve(inflation, theta), ""
        except McnkError as error:
            curve, doubt = None, str(error).partition("\n")[0].rstrip(".:")
        tag = curve.equation.tag if curve else ""
        subject = self._screen.non_price_subject(inflation, theta or "", tag=tag)
        return Candidate(inflation, theta, curve, subject, doubt)

    def _curve(self, inflation: str, theta: str | None) -> Curve:
        options = self._given._replace(inflation=inflation, theta=theta or _USUAL_THETA)
        return find_curves(self._screen.file, self._model, [options])[0]

    def _with_failures_marked(self, candidates: list[Candidate]) -> list[Candidate]:
        """Nothing is checked if the user must choose in any case, if it is too slow, or if Dynare derives policy."""
        for_prices = self._without_duplicates(_price_curves(candidates))
        named = {c.inflation for c in for_prices if self._screen.is_named_inflation(c.inflation)}
        is_too_slow = len(for_prices) > 1 and len(for_prices) * len(self._model.rows) > _MOST_CHECKED
        if len(named) > 1 or is_too_slow or self._screen.file.contents.optimal_policy:
            return candidates
        curves = [c.curve for c in candidates if c.curve and not c.non_price_subject]
        failing = [c for c in curves if check_swap(self._model, c, self._period).status == "failed"]
        return [c._replace(doubt=_FAILS_CHECK) if c.curve in failing else c for c in candidates]

    def _without_duplicates(self, candidates: list[Candidate]) -> list[Candidate]:
        def restates(one: Candidate, other: Candidate) -> bool:
            """It has all the other's equations, and any more only link the two rates, as pi4 = 4*pi does."""
            own, others = _equations_of(one), _equations_of(other)
            return others <= own and self._model.names_in(own - others) <= {one.inflation, other.inflation}

        kept: list[Candidate] = []
        for candidate in sorted(candidates, key=lambda candidate: len(_equations_of(candidate))):
            if not any(restates(candidate, other) for other in kept):
                kept.append(candidate)
        return [candidate for candidate in candidates if candidate in kept]  # in their first order

    def _needs_no_question(self, c: Candidate) -> bool:
        has_inflation = self._given.inflation or self._screen.looks_like_inflation(c.inflation, c.theta)
        return bool(c.curve and has_inflation and (c.is_calvo or not self._needs_theta))

    def _note_on_guess(self, chosen: Candidate, others: list[Candidate]) -> str:
        guessed = [] if self._given.inflation else [f"--inflation {chosen.inflation}"]
        if chosen.is_calvo and not self._given.theta:
            guessed.append(f"--theta {chosen.theta}")
        note = f"Found from the equations: {' '.join(guessed)}."
        if others:
            passed_over = "; ".join(f"{c.options} ({c.non_price_subject})" for c in others[:_MOST_LISTED])
            note += f" Names broke the tie: those of {passed_over} do not point to the price curve."
        if not (self._given.inflation or self._screen.makes_real_rate(chosen.inflation, chosen.theta)):
            note += f" Only its name says that {chosen.inflation} is price inflation."
        return note

    def _question(self, candidates: list[Candidate]) -> str:
        if not candidates:
            return (
                "no Phillips curve was found. Name its variable and its Calvo parameter, such as --inflation pinf "
                "--theta cprobp, to learn why. With no Calvo parameter, give --theta a number such as 0.75."
            )
        candidates = sorted(candidates, key=lambda c: (bool(c.non_price_subject), not c.is_calvo))
        for_prices = [candidate for candidate in candidates if not candidate.non_price_subject]
        shows_costs = self._needs_theta and len({c.inflation for c in for_prices}) <= _MOST_EXPLAINED
        lines = [_opening_line(for_prices)]
        for c in candidates[:_MOST_LISTED]:
            if shows_costs and c.curve and not (c.theta or c.non_price_subject):
                lines += [self._implied_cost_line(c._replace(theta=theta)) for theta in _THETAS_SHOWN]
            else:
                lines.append(self._choice_line(c))
        if len(candidates) > _MOST_LISTED:
            lines.append("  and more")
        calvo = [candidate for candidate in for_prices if candidate.is_calvo]
        if 1 < len(calvo) <= _MOST_LISTED and len({c.inflation for c in calvo}) == len(calvo):
            names, thetas = ",".join(c.inflation for c in calvo), ",".join(str(c.theta) for c in calvo)
            lines += ["Or replace them together:", f"  --inflation {names} --theta {thetas}"]
        return "\n".join(lines)

    def _choice_line(self, c: Candidate) -> str:
        value = c.theta and f"{c.theta} = {format_cell(self._model.steady_value(c.theta))}"
        subject = c.non_price_subject and f"named for {c.non_price_subject}"
        remarks = [c.curve.equation.place if c.curve else "", value or "no Calvo parameter", subject, c.doubt]
        options = c._replace(theta=c.theta or self._given.theta).options
        return f"  {options}  ({'; '.join(filter(None, remarks))})"

    def _implied_cost_line(self, c: Candidate) -> str:
        curve = self._curve(c.inflation, c.theta)
        return f"  {c.options}  ({curve.equation.place}; marginal cost would be {curve.marginal_cost})"


def _price_curves(candidates: list[Candidate]) -> list[Candidate]:
    return [candidate for candidate in candidates if candidate.curve and not candidate.non_price_subject]


def _equations_of(*candidates: Candidate) -> set[int]:
    return {position for c in candidates if c.curve for position in c.curve.equation_positions}


def _unrelated_to(candidates: list[Candidate], calvo: list[Candidate]) -> list[Candidate]:
    # Price inflation also stands in a curve for real wages, which does not account for it.
    names = {c.inflation for c in _price_curves(calvo)} | {c.theta for c in calvo}
    equations = _equations_of(*calvo)
    with_new_names = [c for c in candidates if names.isdisjoint((c.inflation, c.theta))]
    return [c for c in with_new_names if not (c.curve and c.curve.position in equations)]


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
