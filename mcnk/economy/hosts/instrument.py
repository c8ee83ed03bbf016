"""The policy rate of a user's model: the equation that is its rule, and a floor under it."""

import re
from dataclasses import replace

from mcnk.base.errors import InputError, for_message, unknown_name_error
from mcnk.economy.hosts.host import Host, Instrument
from mcnk.equations.rows import first_order_rows
from mcnk.equations.syntax import Symbol, parse_equation, split_equation, substitute_symbols, symbols_in
from mcnk.equations.system import Equation, System

_NAMED_AS_A_RULE = re.compile(r"(?i)taylor|policy|\brule\b|reaction")
_MOST_LISTED = 6


def find_instrument(system: System, name: str, rule: int | str | None) -> Instrument:
    """Return the policy rate ``name`` with its rule: the equation that ``rule`` names, or the one that stands out."""
    if name not in system.variables:
        raise unknown_name_error("variable in --instrument", name, system.variables)
    with_rate = [
        k
        for k, equation in enumerate(system.equations)
        if name in system.names_through_definitions([equation.text])
    ]
    if rule is not None:
        position = _position_of_named_rule(system, rate=name, text=str(rule).strip(), with_rate=with_rate)
        return Instrument(name, position)
    tagged_as_rule = [k for k in with_rate if _NAMED_AS_A_RULE.search(system.equations[k].tag)]
    solved_for_rate = [k for k in with_rate if _variables_on_left(system, k) == {name}]
    tagged_and_solved = [k for k in tagged_as_rule if k in solved_for_rate]
    # An Euler or Fisher equation may be solved for the rate too, but it looks ahead and has no smoothing.
    dated_as_rule = [k for k in solved_for_rate if _has_timing_of_a_rule(system, k, name)]
    for candidates in (tagged_and_solved, dated_as_rule, tagged_as_rule):
        if len(candidates) == 1:
            return Instrument(name, candidates[0])
    likeliest_first = list(dict.fromkeys(dated_as_rule + solved_for_rate + with_rate))
    choices = "".join(_choice_line(system, k) for k in likeliest_first[:_MOST_LISTED])
    raise InputError(f"no one equation is plainly the rule for {name}. Say which it is:{choices}")


def describe_rule(system: System, instrument: Instrument) -> str:
    """Say which equation was taken for the rule."""
    equation = system.equations[instrument.rule]
    place = equation.place or f"equation {instrument.rule + 1}"
    return f"The rule for {instrument.name} is at {place}: {equation.text}. --rule names another."


def check_has_instrument(host: Host) -> None:
    """Refuse an economy whose policy rate has not been named."""
    if host.instrument is None:
        raise InputError(
            "name your model's policy rate, with --instrument NAME, so that mcnk can find its rule."
        )


def instrument_of(host: Host) -> Instrument:
    """Return a host's policy rate and the position of its rule. Raise an error if the user has not named the rate."""
    check_has_instrument(host)
    assert host.instrument
    return host.instrument


def with_floor(host: Host) -> Host:
    """Return the economy with a new parameter, ``floor``: its policy rate's lowest deviation from steady state."""
    instrument, system = instrument_of(host), host.system
    if "floor" in system.names:
        raise InputError("the model uses the name floor for something else. Rename that.")
    rows, levels = first_order_rows(system)
    slope = rows[instrument.rule].get(Symbol(instrument.name, shift=0))  # in today's rate
    if not slope:
        raise InputError(f"the rule does not hold today's {instrument.name}, so it cannot take a floor.")
    equations = list(system.equations)
    free_rule = equations[instrument.rule]
    equations[instrument.rule] = floor_equation(
        free_rule, rate=instrument.name, slope=slope, level=levels[instrument.name]
    )
    bounded = replace(
        system,
        equations=tuple(equations),
        parameters={**system.parameters, "floor": -1.0},  # until the user's value is set
        meanings={**system.meanings, "floor": f"lowest deviation of {instrument.name}, per period"},
    )
    return host._replace(system=bounded, settable=(*host.settable, "floor"), free_rule=free_rule)


def floor_equation(rule: Equation, rate: str, slope: float, level: float) -> Equation:
    """Return a policy rule with a floor: r = rule becomes r = max(floor, rule), and any other shape a min.

    ``slope`` is the derivative of the rule's left side less its right in ``rate``, and only its sign counts.
    ``level`` is the rate's steady state, from which the floor is measured.
    """
    left, right = split_equation(rule.text)
    floor = f"steady_state({rate}) + floor" if level else "floor"
    if left == rate and slope > 0:
        text = f"{rate} = max({floor}, {right})"
    else:
        # Neither the rate's gap to the floor nor its gap to the rule is negative, and one of the two is zero.
        rate_side, other_side = (left, right) if slope > 0 else (right, left)
        text = f"0 = min({rate} - ({floor}), {rate_side} - ({other_side}))"
    static = rule.static  # the equation that replaces the rule in the steady state, or ""
    if level and not static:
        # The floor refers to the steady state, so that must come from the rule alone, without its leads and lags.
        static = substitute_symbols(rule.text, lambda symbol: symbol.name)
    return rule._replace(text=text, tag=f"{rule.tag or 'Rule'}, with a floor", static=static)


def _position_of_named_rule(system: System, rate: str, text: str, with_rate: list[int]) -> int:
    """Return the position, among ``with_rate``, of the equation that ``text`` names by tag, line or number."""
    matches = [
        k for k, equation in enumerate(system.equations) if text and text in (equation.tag, equation.place)
    ]
    if not matches:
        matches = _positions_by_number(system, text)
    matches = [k for k in matches if k in with_rate]
    if len(matches) != 1:
        choices = "".join(_choice_line(system, k) for k in with_rate[:_MOST_LISTED])
        raise InputError(
            f"--rule is {for_message(text)}, which names no one equation that holds {rate}. These do:{choices}"
        )
    return matches[0]


def _positions_by_number(system: System, text: str) -> list[int]:
    """Read "line 12", "equation 3" or "#3". A bare number is a line if the equations come from a file."""
    match = re.fullmatch(r"(line|equation|#)? ?(\d+)", text)
    if not match:
        return []
    word, number = match[1], int(match[2])
    first_lines = {
        k: int(equation.place.removeprefix("line "))
        for k, equation in enumerate(system.equations)
        if re.fullmatch(r"line \d+", equation.place)
    }
    if not first_lines or word in ("equation", "#"):
        return [number - 1]
    # An equation may run over several lines, so take the last start at or before this line.
    start = max((line for line in first_lines.values() if line <= number), default=0)
    return [k for k, line in first_lines.items() if line == start]


def _variables_on_left(system: System, position: int) -> set[str]:
    """Return the variables on an equation's left side, with those that a shorthand there stands for."""
    left, _ = parse_equation(system.equations[position].text)
    names = system.names_through_definitions(symbol.name for symbol in symbols_in(left))
    return names & set(system.variables)


def _has_timing_of_a_rule(system: System, position: int, rate: str) -> bool:
    """Say whether an equation looks like a policy rule: it has the rate's lag but not its lead, or no lead at all."""
    left, right = parse_equation(system.equations[position].text)
    symbols = [*symbols_in(left), *symbols_in(right)]
    smooths_rate = Symbol(rate, shift=-1) in symbols and Symbol(rate, shift=1) not in symbols
    return smooths_rate or all(symbol.shift <= 0 for symbol in symbols)


def _choice_line(system: System, position: int) -> str:
    equation = system.equations[position]
    equations_there = sum(other.place == equation.place for other in system.equations)
    is_alone_on_a_line = re.fullmatch(r"line \d+", equation.place) and equations_there == 1
    label = equation.place.removeprefix("line ") if is_alone_on_a_line else f"'#{position + 1}'"
    return f"\n  --rule {label}  {for_message(equation.text)}"
