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
    texts = [equation.text for equation in system.equations]
    with_rate = [k for k, text in enumerate(texts) if name in system.names_through_definitions([text])]
    if rule is not None:
        text = str(rule).strip()
        named = [k for k in _positions_named(system, text) if k in with_rate]
        if len(named) == 1:
            return Instrument(name, named[0])
        raise InputError(
            f"--rule is {for_message(text)}, which names no one equation that holds {name}. These do:"
            + _choices(system, with_rate)
        )

    tagged_as_rule = [k for k in with_rate if _NAMED_AS_A_RULE.search(system.equations[k].tag)]
    solved_for_rate = [k for k in with_rate if _variables_on_left(system, texts[k]) == {name}]
    tagged_and_solved = [k for k in tagged_as_rule if k in solved_for_rate]
    # An Euler or Fisher equation may be solved for the rate too, but it looks ahead and has no smoothing.
    dated_as_rule = [k for k in solved_for_rate if _has_timing_of_a_rule(texts[k], name)]
    for candidates in (tagged_and_solved, dated_as_rule, tagged_as_rule):
        if len(candidates) == 1:
            return Instrument(name, candidates[0])
    choices = _choices(system, list(dict.fromkeys(dated_as_rule + solved_for_rate + with_rate)))
    raise InputError(f"no one equation is plainly the rule for {name}. Say which it is:{choices}")


def instrument_of(host: Host) -> Instrument:
    """Refuse an economy whose policy rate has not been named."""
    if host.instrument is None:
        raise InputError(
            "name your model's policy rate, with --instrument NAME, so that mcnk can find its rule."
        )
    return host.instrument


def with_floor(host: Host) -> Host:
    """Return the economy with a new parameter, ``floor``: its policy rate's lowest deviation from steady state."""
    (rate, rule), system = instrument_of(host), host.system
    if "floor" in system.names:
        raise InputError("the model uses the name floor for something else. Rename that.")
    rows, levels = first_order_rows(system)
    slope = rows[rule].get(Symbol(rate))
    if not slope:
        raise InputError(f"the rule does not hold today's {rate}, so it cannot take a floor.")
    equations, free_rule = list(system.equations), system.equations[rule]
    equations[rule] = floor_equation(free_rule, rate, slope, levels[rate])
    parameters = {**system.parameters, "floor": -1.0}  # until the user's value is set
    meanings = {**system.meanings, "floor": f"lowest deviation of {rate}, per period"}
    bounded = replace(system, equations=tuple(equations), parameters=parameters, meanings=meanings)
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


def _positions_named(system: System, text: str) -> list[int]:
    """Read a tag, "line 12", "equation 3" or "#3". A bare number is a line if the equations come from a file."""
    named = [k for k, each in enumerate(system.equations) if text and text in (each.tag, each.place)]
    match = re.fullmatch(r"(line|equation|#)? ?(\d+)", text)
    if named or not match:
        return named
    word, number, first_lines = match[1], int(match[2]), _first_lines(system)
    if not first_lines or word in ("equation", "#"):
        return [number - 1]
    # An equation may run over several lines, so take the last start at or before this line.
    start = max((line for line in first_lines.values() if line <= number), default=0)
    return [k for k, line in first_lines.items() if line == start]


def _first_lines(system: System) -> dict[int, int]:
    places = (re.fullmatch(r"line (\d+)", equation.place) for equation in system.equations)
    return {position: int(place[1]) for position, place in enumerate(places) if place}


def _variables_on_left(system: System, equation: str) -> set[str]:
    left, _ = parse_equation(equation)
    names = system.names_through_definitions(symbol.name for symbol in symbols_in(left))
    return names & set(system.variables)


def _has_timing_of_a_rule(equation: str, rate: str) -> bool:
    """Say whether an equation has the rate's lag but not its lead, or no lead at all."""
    symbols = [symbol for side in parse_equation(equation) for symbol in symbols_in(side)]
    smooths_rate = Symbol(rate, shift=-1) in symbols and Symbol(rate, shift=1) not in symbols
    return smooths_rate or all(symbol.shift <= 0 for symbol in symbols)


def _choices(system: System, positions: list[int]) -> str:
    """List the first few equations, each after its line if it is alone there, and else after its number."""
    lines, listed = _first_lines(system), ""
    for k in positions[:_MOST_LISTED]:
        label = lines[k] if k in lines and list(lines.values()).count(lines[k]) == 1 else f"'#{k + 1}'"
        listed += f"\n  --rule {label}  {for_message(system.equations[k].text)}"
    return listed
