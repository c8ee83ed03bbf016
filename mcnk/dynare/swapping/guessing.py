"""Find --inflation and --theta where the user left them out, or list the choices.

A wage curve has the same form as a price curve. So one is chosen only if something marks it as the price curve and
nothing else could be that, and the report says where names had a part in this.

A curve is a Phillips curve of the host, the user's model. Theta, the Calvo parameter, is the share of prices that
stay fixed in a period. ``given`` holds the options that the user did give, and "names" are those of the host's
variables, parameters and equations. The check tests that a Calvo block at another theta reproduces the host there.
"""

from collections.abc import Sequence
from typing import NamedTuple

from mcnk.base.errors import InputError, McnkError, collect_warnings, unknown_name_error
from mcnk.base.report import format_cell
from mcnk.dynare.reading.mod_file import ModFile
from mcnk.dynare.swapping import comparing
from mcnk.dynare.swapping.curves import Curve, CurveOptions, find_curves
from mcnk.dynare.swapping.linearised import Linearised
from mcnk.dynare.swapping.screening import Screen

USUAL_THETA, _THETAS_SHOWN = "0.75", ("0.5", "0.66", "0.75", "0.85")
_MOST_LISTED, _MOST_EXPLAINED = 30, 2
_FAILS = "it fails the check"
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
        """Whether it has a Calvo parameter, and nothing speaks against that."""
        return bool(self.theta and not self.doubt)

    @property
    def options(self) -> str:
        """The options that choose it."""
        return f"--inflation {self.inflation} --theta {self.theta or USUAL_THETA}"


class Guesser:
    """Completes what the user says of a curve. ``notes`` gathers what was found, and how."""

    def __init__(self, file: ModFile, model: Linearised, period: str) -> None:
        self._file, self._model, self._period = file, model, period
        self._screen = Screen(file, model)
        self.notes: list[str] = []

    def complete_options(self, given: CurveOptions) -> CurveOptions:
        """Fill in the curve's inflation variable and Calvo parameter, where the user left them out.

        ``theta`` stays None if none was given or found. If no one curve can be chosen, the error lists the choices.
        """
        variables = self._file.contents.declared["var"]
        if given.inflation and given.inflation not in variables:
            raise unknown_name_error("variable in --inflation", given.inflation, variables)
        candidates = self._candidates(given)
        named_wage_or_trade_inflation = self._screen.names.say_other_than_prices(given.inflation)
        eligible = [
            each for each in candidates if named_wage_or_trade_inflation or not each.non_price_subject
        ]
        if given.inflation and not any(each.curve for each in candidates):
            # No curve fits. Try again to raise the whole error, of which the candidates keep only the first line.
            self._curve(given._replace(theta=candidates[0].theta or USUAL_THETA))
        if len(eligible) != 1 or not self._is_enough(eligible[0], given):
            raise InputError(self._question(candidates, given))
        chosen = eligible[0]
        self.notes.append(self._account(chosen, [each for each in candidates if each is not chosen], given))
        theta = given.theta or (chosen.theta if chosen.is_calvo else None)
        return given._replace(inflation=chosen.inflation, theta=theta)

    def _candidates(self, given: CurveOptions) -> list[Candidate]:
        """Return every curve that fits what was given: those with a Calvo parameter, and then the rest."""
        pairs = [pair for pair in self._screen.plausible_pairs() if given.inflation in ("", pair.inflation)]
        names_a_parameter = any(pair.theta == given.theta and pair.is_calvo for pair in pairs)
        if names_a_parameter:
            pairs = [pair for pair in pairs if pair.theta == given.theta]
        tried = [self._tried(pair.inflation, pair.theta, given) for pair in pairs if pair.is_calvo]
        tried = self._checked(tried)
        calvo = self._distinct([each for each in tried if each.is_calvo])
        if names_a_parameter and calvo:
            return calvo
        flattening = [self._tried(pair.inflation, pair.theta, given) for pair in pairs if not pair.is_calvo]
        doubtful = [each for each in tried if each.doubt]
        doubtful += [each._replace(doubt="its slope is not Calvo's") for each in flattening if each.curve]
        return calvo + self._rivals(calvo, doubtful, given)

    def _rivals(
        self, calvo: list[Candidate], doubtful: list[Candidate], given: CurveOptions
    ) -> list[Candidate]:
        """Return the candidates that compete with the sound ``calvo`` ones: the ``doubtful``, and curves with a
        slope but no Calvo parameter. As a rule a rival must look like inflation, and be no part of a Calvo curve."""
        doubtful = [
            each for each in _unexplained(doubtful, calvo) if self._is_marked(each.inflation, each.theta)
        ]
        known = calvo + [each for each in doubtful if each.non_price_subject]
        names = [given.inflation] if given.inflation else self._with_only_a_slope(known)
        marked = [name for name in names if given.inflation or self._is_marked(name, None)]
        slopes = _unexplained([self._tried(name, None, given) for name in marked], calvo)
        rivals = [each for each in doubtful + slopes if each.curve]
        if given.theta or given.marginal_cost:  # then only the variable is in question
            rivals = list({each.inflation: each for each in rivals}.values())
        if any(map(self._is_plainly_for_prices, calvo)):
            rivals = self._judged_by_name(rivals)
        if calvo or rivals:
            return rivals
        # With no curve at all, show why each failed; or else offer a lone variable that nothing marks as inflation.
        if doubtful or slopes:
            return doubtful or slopes
        return [self._tried(names[0], None, given)] if len(names) == 1 else []

    def _is_plainly_for_prices(self, candidate: Candidate) -> bool:
        """Say whether both the equations and the names mark a variable as price inflation."""
        is_named_so = (
            self._screen.names.say_inflation(candidate.inflation) and not candidate.non_price_subject
        )
        return is_named_so and self._screen.makes_real_rate(candidate.inflation, candidate.theta)

    def _judged_by_name(self, rivals: list[Candidate]) -> list[Candidate]:
        """Return ``rivals``, with any that fails the check and is not named as inflation marked as not about prices.
        Consumption growth under habits is such a case."""
        failing = {each.inflation for each in rivals if each.doubt == _FAILS and not each.non_price_subject}
        unlikely = {name for name in failing if not self._screen.names.say_inflation(name)}
        return [
            each._replace(non_price_subject="something other than inflation")
            if each.inflation in unlikely
            else each
            for each in rivals
        ]

    def _tried(self, inflation: str, theta: str | None, given: CurveOptions) -> Candidate:
        """Return the candidate for an inflation variable and a theta. If they lead to no curve, its doubt says why."""
        names = [inflation, theta or ""]
        try:
            curve = self._curve(given._replace(inflation=inflation, theta=theta or USUAL_THETA))
        except McnkError as error:
            subject = self._screen.names.say_other_than_prices(*names)
            return Candidate(inflation, theta, None, subject, str(error).partition("\n")[0].rstrip(".:"))
        tag = self._file.system.equations[curve.position].tag
        return Candidate(inflation, theta, curve, self._screen.names.say_other_than_prices(*names, tag=tag))

    def _curve(self, options: CurveOptions) -> Curve:
        with collect_warnings():
            return find_curves(self._file, self._model, [options])[0]

    def _checked(self, candidates: list[Candidate]) -> list[Candidate]:
        """Return the candidates, with a ``doubt`` set on each that fails the check. None is checked if several would
        take too long, or if Dynare derives the model's policy."""
        count = sum(each.is_calvo for each in candidates)
        is_too_slow = count > 1 and count * len(self._file.system.variables) > _MOST_CHECKED
        if is_too_slow or self._file.contents.optimal_policy:
            return candidates
        return [
            each._replace(doubt=_FAILS)
            if each.curve and comparing.check_swap(self._model, each.curve, self._period).status == "failed"
            else each
            for each in candidates
        ]

    def _distinct(self, candidates: list[Candidate]) -> list[Candidate]:
        """Return the candidates without those that only restate another. Of such duplicates, the one whose curve has
        the fewest equations is kept."""
        kept: list[Candidate] = []
        for each in sorted(candidates, key=lambda each: len(_equations_of([each]))):
            if not any(self._restates(each, other) for other in kept):
                kept.append(each)
        return [each for each in candidates if each in kept]

    def _restates(self, one: Candidate, other: Candidate) -> bool:
        """Say whether ``one`` is the same curve as ``other``, with only theta renamed or inflation rescaled."""
        own, others = _equations_of([one]), _equations_of([other])
        added = {symbol.name for position in own - others for symbol in self._model.rows[position]}
        return others <= own and added <= {one.inflation, other.inflation}

    def _with_only_a_slope(self, known: list[Candidate]) -> list[str]:
        """Return the variables that have the form of a curve in an equation that no known curve accounts for."""
        equations, accounted = self._screen.with_a_slope(), _equations_of(known)
        return [name for name in equations if equations[name] - accounted]

    def _is_marked(self, variable: str, theta: str | None) -> bool:
        """Say whether a variable is inflation, by the equations or else by its name."""
        return self._screen.makes_real_rate(variable, theta) or self._screen.names.say_inflation(variable)

    def _is_enough(self, candidate: Candidate, given: CurveOptions) -> bool:
        """Say whether the only candidate for the price curve can be taken without asking."""
        has_inflation = given.inflation or self._is_marked(candidate.inflation, candidate.theta)
        has_theta = given.theta or given.marginal_cost or candidate.is_calvo
        return bool(candidate.curve and has_inflation and has_theta)

    def _account(self, chosen: Candidate, others: list[Candidate], given: CurveOptions) -> str:
        """Return the note for the report: which options were guessed for the ``chosen`` candidate, and whether that
        rested on names, either to rule out the ``others`` or to recognise inflation."""
        found = [] if given.inflation else [f"--inflation {chosen.inflation}"]
        if chosen.is_calvo and not given.theta:
            found.append(f"--theta {chosen.theta}")
        note = f"Found from the equations: {' '.join(found)}."
        if others:
            passed_over = "; ".join(
                f"{each.options} ({each.non_price_subject})" for each in others[:_MOST_LISTED]
            )
            note += f" Names broke the tie: those of {passed_over} do not point to the price curve."
        if not (given.inflation or self._screen.makes_real_rate(chosen.inflation, chosen.theta)):
            note += f" Only its name says that {chosen.inflation} is price inflation."
        return note

    def _question(self, candidates: list[Candidate], given: CurveOptions) -> str:
        """Write the error message that asks the user to choose a curve: the options of each candidate, with price
        curves first."""
        if not candidates:
            return (
                "no Phillips curve was found. Name its variable and its Calvo parameter, such as --inflation pinf "
                "--theta cprobp, to learn why. With no Calvo parameter, give --theta a number such as 0.75."
            )
        candidates = sorted(candidates, key=lambda each: (bool(each.non_price_subject), not each.is_calvo))
        for_prices = [each for each in candidates if not each.non_price_subject]
        is_short = len({each.inflation for each in for_prices}) <= _MOST_EXPLAINED
        lines = [_opening(for_prices)]
        for each in candidates[:_MOST_LISTED]:
            lacks_theta = not (each.theta or given.theta or given.marginal_cost)
            is_price_curve = each.curve and not each.non_price_subject
            if is_price_curve and lacks_theta and is_short:
                lines += self._implied_costs(each, given)
            else:
                lines.append(self._choice(each, given))
        if len(candidates) > _MOST_LISTED:
            lines.append(f"  and {len(candidates) - _MOST_LISTED} more")
        return "\n".join(lines + _all_at_once(for_prices))

    def _choice(self, candidate: Candidate, given: CurveOptions) -> str:
        """Write one line of the question: a candidate's options, its place, its theta and what speaks against it."""
        remarks = [self._place(candidate)] if candidate.curve else []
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

    def _implied_costs(self, candidate: Candidate, given: CurveOptions) -> list[str]:
        """Return lines of the question for a curve with a slope but no Calvo parameter: one for each of a few values
        of theta, with the marginal cost that it would imply."""
        lines = []
        for theta in _THETAS_SHOWN:
            cost = self._curve(given._replace(inflation=candidate.inflation, theta=theta)).marginal_cost
            options = candidate._replace(theta=theta).options
            lines.append(f"  {options}  ({self._place(candidate)}; marginal cost would be {cost})")
        return lines

    def _place(self, candidate: Candidate) -> str:
        assert candidate.curve
        return self._file.system.equations[candidate.curve.position].place


def _equations_of(candidates: Sequence[Candidate]) -> set[int]:
    return {position for each in candidates if each.curve for position in each.curve.equation_positions}


def _unexplained(candidates: list[Candidate], calvo: list[Candidate]) -> list[Candidate]:
    """Return the candidates that share no inflation variable, theta or equation with one in ``calvo``, the
    candidates already accepted as Calvo curves."""
    taken = {each.inflation for each in calvo} | {each.theta for each in calvo}
    equations = _equations_of(calvo)

    def is_explained(candidate: Candidate) -> bool:
        shares_an_equation = candidate.curve is not None and candidate.curve.position in equations
        return shares_an_equation or candidate.inflation in taken or candidate.theta in taken

    return [each for each in candidates if not is_explained(each)]


def _opening(for_prices: list[Candidate]) -> str:
    """Return the question's first line, which says why none of the candidates for prices could simply be taken."""
    if len({each.inflation for each in for_prices}) > 1:
        return (
            "more than one curve could be the price Phillips curve. Give the options of the one to replace:"
        )
    if for_prices and not any(each.is_calvo for each in for_prices):
        return (
            "no parameter acts as Calvo's does, so give --theta, the share of prices that stay fixed in a period. A "
            "slope or Rotemberg's cost shows only slope times marginal cost, and theta parts the two:"
        )
    return "nothing shows that a curve found here is the price Phillips curve. If one is, give its options:"


def _all_at_once(for_prices: list[Candidate]) -> list[str]:
    """Return the lines that offer to replace several Calvo curves together, if each has its own inflation."""
    calvo = [each for each in for_prices if each.is_calvo]
    if not 1 < len({each.inflation for each in calvo}) == len(calvo) <= _MOST_LISTED:
        return []
    inflation, theta = ",".join(each.inflation for each in calvo), ",".join(str(each.theta) for each in calvo)
    return ["Or replace them together:", f"  --inflation {inflation} --theta {theta}"]
