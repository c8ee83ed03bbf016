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
    """Return the policy rate ``name`` with the position of its rule among the equations.

    ``rule`` names that equation by tag, line or number. Without it, the rule is guessed from the equations' tags and
    left sides. If no one equation stands out, the error lists the candidates.
    """
    if name not in system.variables:
        raise unknown_name_error("variable in --instrument", name, system.variables)
    holders = [
        k for k, equation in enumerate(system.equations) if name in system.names_behind([equation.text])
    ]
    if rule is not None:
        return Instrument(name, _named_rule(system, name, str(rule).strip(), holders))
    tagged = [k for k in holders if _NAMED_AS_A_RULE.search(system.equations[k].tag)]
    setting = [k for k in holders if _variables_on_left(system, k) == {name}]
    # An Euler or Fisher equation may be solved for the rate too, but it looks ahead and has no smoothing.
    reacting = [k for k in setting if _reacts(system, k, name)]
    for candidates in ([k for k in tagged if k in setting], reacting, tagged):
        if len(candidates) == 1:
            return Instrument(name, candidates[0])
    choices = "".join(
        _option(system, k) for k in list(dict.fromkeys(reacting + setting + holders))[:_MOST_LISTED]
    )
    raise InputError(f"no one equation is plainly the rule for {name}. Say which it is:{choices}")


def describe_rule(system: System, instrument: Instrument) -> str:
    """Say which equation was taken for the rule."""
    equation = system.equations[instrument.rule]
    place = equation.place or f"equation {instrument.rule + 1}"
    return f"The rule for {instrument.name} is at {place}: {equation.text}. --rule names another."


def instrument_of(host: Host) -> Instrument:
    """Return a host's instrument, or ask for it."""
    if host.instrument is None:
        raise InputError(
            "name your model's policy rate, with --instrument NAME, so that mcnk can find its rule."
        )
    return host.instrument


def with_floor(host: Host) -> Host:
    """Return the economy with a new parameter, ``floor``: its policy rate's lowest deviation from steady state."""
    instrument, system = instrument_of(host), host.system
    if "floor" in system.names:
        raise InputError("the model uses the name floor for something else. Rename that.")
    rows, levels = first_order_rows(system)
    slope = rows[instrument.rule].get(Symbol(instrument.name))
    if not slope:
        raise InputError(f"the rule does not hold today's {instrument.name}, so it cannot take a floor.")
    equations = list(system.equations)
    equations[instrument.rule] = floor_equation(
        equations[instrument.rule], instrument.name, slope, levels[instrument.name]
    )
    bounded = replace(
        system,
        equations=tuple(equations),
        parameters={**system.parameters, "floor": -1.0},
        meanings={**system.meanings, "floor": f"lowest deviation of {instrument.name}, per period"},
    )
    return host._replace(
        system=bounded, settable=(*host.settable, "floor"), free_rule=system.equations[instrument.rule]
    )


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
        above, below = (left, right) if slope > 0 else (right, left)
        text = f"0 = min({rate} - ({floor}), {above} - ({below}))"
    undated = rule.static or substitute_symbols(rule.text, lambda symbol: symbol.name)
    return rule._replace(
        text=text, tag=f"{rule.tag or 'Rule'}, with a floor", static=undated if level else rule.static
    )


def _named_rule(system: System, rate: str, text: str, holders: list[int]) -> int:
    """Return the position of the equation that ``text`` names: by its tag, by its line, or by its number as in #3.

    It must be one of ``holders``, the positions of the equations in which ``rate`` appears.
    """
    equations = system.equations
    found = [k for k, equation in enumerate(equations) if text and text in (equation.tag, equation.place)]
    number = re.fullmatch(r"(line|equation|#)? ?(\d+)", text)
    if number and not found:
        lines = {
            k: int(e.place.split()[1]) for k, e in enumerate(equations) if re.fullmatch(r"line \d+", e.place)
        }
        if lines and number[1] in (None, "line"):  # an equation may run over several lines
            start = max((line for line in lines.values() if line <= int(number[2])), default=0)
            found = [k for k, line in lines.items() if line == start]
        else:
            found = [int(number[2]) - 1]
    found = [k for k in found if k in holders]
    if len(found) != 1:
        choices = "".join(_option(system, k) for k in holders[:_MOST_LISTED])
        raise InputError(
            f"--rule is {for_message(text)}, which names no one equation that holds {rate}. These do:{choices}"
        )
    return found[0]


def _variables_on_left(system: System, position: int) -> set[str]:
    left = parse_equation(system.equations[position].text)[0]
    return system.names_behind(symbol.name for symbol in symbols_in(left)) & set(system.variables)


def _reacts(system: System, position: int, rate: str) -> bool:
    """Say whether an equation looks like a policy rule: it has the rate's lag but not its lead, or no lead at all."""
    dated = [
        symbol for side in parse_equation(system.equations[position].text) for symbol in symbols_in(side)
    ]
    smooths = Symbol(rate, -1) in dated and Symbol(rate, 1) not in dated
    return smooths or all(symbol.shift <= 0 for symbol in dated)


def _option(system: System, position: int) -> str:
    """Write one line of a message: the --rule value that picks an equation, and that equation."""
    equation = system.equations[position]
    is_own_line = (
        re.fullmatch(r"line \d+", equation.place)
        and sum(e.place == equation.place for e in system.equations) == 1
    )
    label = equation.place.removeprefix("line ") if is_own_line else f"'#{position + 1}'"
    return f"\n  --rule {label}  {for_message(equation.text)}"
