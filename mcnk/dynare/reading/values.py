"""What a .mod file's names stand for as it runs, and which of them only MATLAB can know.

Dynare keeps the model's parameters apart from MATLAB's variables of the same names. Its own assignments set both;
MATLAB code sets only the second. Each assignment gets a key of its own, so a later one changes nothing before it.

A key is a unique name for one assignment: ``a = 1; b = 2*a; a = 3;`` makes three, and b's refers to the first. A
doubt is the reason, in words, why a number may not be the one that Dynare would have; it is empty if there is none.
"""

import math
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from mcnk.base.errors import InputError, for_message
from mcnk.blocks.block import PREFIX
from mcnk.equations.derivatives import constant_value
from mcnk.equations.syntax import names_in, parse, rename, symbols_in

_CONSTANTS = {"pi": math.pi, "eps": 2.0**-52, "true": 1.0, "false": 0.0}


class Value(NamedTuple):
    """A key, and why its number is in doubt, if it is. The key is then the last value known, or empty."""

    key: str
    doubt: str = ""


@dataclass
class Values:
    """Every assignment so far, and which of them each name now stands for.

    ``model`` holds Dynare's parameters, and ``workspace`` MATLAB's variables. For each key, ``texts`` has its
    formula in earlier keys and ``numbers`` its value. ``opaque`` lists the names that pass through code that mcnk
    cannot run again, with its place: a change to one of them would not reach what that code computed.
    ``overridden`` has the parameters that computing the steady state has set anew, each with a phrase that says so.
    """

    parameters: Collection[str]
    model: dict[str, Value] = field(default_factory=dict)
    workspace: dict[str, Value] = field(default_factory=dict)
    texts: dict[str, str] = field(default_factory=dict)
    numbers: dict[str, float] = field(default_factory=dict)
    opaque: dict[str, str] = field(default_factory=dict)
    overridden: dict[str, str] = field(default_factory=dict)
    unsure: str = ""  # why an assignment here might not run, or run many times
    hidden: str = ""  # why MATLAB may have variables that we have not seen

    def record_expression(
        self,
        name: str,
        text: str,
        place: str,
        in_matlab: bool = False,
        local_values: Mapping[str, Value] = {},
    ) -> Value:
        """Record ``text`` under a new key for ``name``; with no key, if it cannot be worked out. Its names are looked
        up first in ``local_values``. With ``in_matlab`` the rest are MATLAB's variables, and never parameters."""
        on_one_line = " ".join(text.split())
        formula = re.sub(r"\.(?=[*/^])", "", on_one_line)  # on scalars, MATLAB's .* ./ and .^ are * / and ^
        try:
            tree = parse(formula)
            symbols = list(symbols_in(tree))
            # The parser reads x(1) as a lead, with a shift of 1. Outside the model it is an index or a call.
            is_readable = not any(symbol.shift for symbol in symbols)
        except InputError:
            is_readable = False
        # A signed exponent with another ^ after it: MATLAB takes 2^-1^2 from the left, unlike the parser.
        if in_matlab and re.search(r"\^ ?[-+][^-+*/]*\^", formula):
            is_readable = False
        if not is_readable or self.unsure:
            self.opaque |= {other: place for other in names_in(text) if other != name}
            return Value(key="", doubt=self.unsure or f"{place}: {for_message(text.strip())} needs MATLAB")
        inputs = {
            symbol.name: local_values.get(symbol.name) or self._look_up(symbol.name, place, in_matlab)
            for symbol in symbols
        }
        first_doubt = next((value.doubt for value in inputs.values() if value.doubt), "")
        # One unknown input leaves the result unknown, and the known inputs can then no longer be followed through it.
        if not all(value.key for value in inputs.values()):
            self.opaque |= {other: place for other, value in inputs.items() if value.key}
            return Value(key="", doubt=first_doubt)
        input_keys = {other: value.key for other, value in inputs.items()}
        number = constant_value(tree, lambda symbol: self.numbers[input_keys[symbol.name]])
        formula_in_keys = rename(formula, input_keys)
        return Value(self._store_under_new_key(name, formula_in_keys, number), first_doubt)

    def record_number(self, name: str, number: float) -> Value:
        return Value(self._store_under_new_key(name, repr(float(number)), float(number)))

    def set_parameter(self, name: str, value: Value, in_workspace: bool = True) -> None:
        """Give the model's parameter a value. If it is unknown, the last one known stays as a stand-in."""
        self.model[name] = Value(value.key or self._last_key(name), value.doubt)
        self.overridden.pop(name, None)
        if in_workspace:
            self.workspace[name] = value

    def overrule(self, name: str, number: float) -> None:
        """Give a parameter the number that Dynare found. It then no longer follows what it was defined by."""
        old_formula = self.texts.get(self.model[name].key, "")
        input_keys = set(names_in(old_formula))
        # Changing one of the formula's inputs would no longer move this parameter, so they may not be changed.
        self.opaque |= {
            other: f"for {name}" for other, value in self.model.items() if value.key in input_keys
        }
        self.model[name] = self.record_number(name, number)

    def mark_doubtful(self, names: Iterable[str], reason: str) -> None:
        """Mark some of the model's parameters as possibly changed."""
        for name in names:
            self.model[name] = Value(self._last_key(name), doubt=reason)

    def doubt_workspace(self, reason: str) -> None:
        self.workspace = {name: value._replace(doubt=reason) for name, value in self.workspace.items()}
        self.hidden = reason

    def definitions(
        self, named: Mapping[str, Value], others: Iterable[Value]
    ) -> tuple[dict[str, float | str], dict[str, str]]:
        """Return the parameters that define the ``named`` values and the ``others``, and the names by key. Each is a
        number or a formula in earlier ones. A value that is needed and not named goes by its key."""
        needed_keys = {value.key for value in (*named.values(), *others)}
        for key in reversed(self.texts):  # a formula holds only earlier keys, so one pass finds them all
            if key in needed_keys:
                needed_keys.update(names_in(self.texts[key]))
        # In reverse, so that the first of several names for one key wins.
        name_by_key = {value.key: name for name, value in reversed(list(named.items()))}
        parameters: dict[str, float | str] = {}
        for key, formula in self.texts.items():
            if key in needed_keys:
                is_constant = self.texts.keys().isdisjoint(names_in(formula))
                is_number = is_constant and math.isfinite(self.numbers[key])  # 1/0 stays a formula
                name = name_by_key.get(key, key)
                parameters[name] = self.numbers[key] if is_number else rename(formula, name_by_key)
        for name, value in named.items():  # a second name for the same value
            if name not in parameters:
                parameters[name] = name_by_key[value.key]
        return parameters, name_by_key

    def _last_key(self, name: str) -> str:
        """Return the key of a parameter's last known value, or "" if it has had none."""
        return self.model[name].key if name in self.model else ""

    def _store_under_new_key(self, name: str, text: str, number: float) -> str:
        key = (
            f"{PREFIX}{name}_{len(self.texts)}"  # such as mcnk_beta_7, since it may become a parameter's name
        )
        self.texts[key] = text
        self.numbers[key] = number
        return key

    def _look_up(self, name: str, place: str, in_matlab: bool) -> Value:
        """Return what a name now stands for: a parameter, a MATLAB variable, a constant such as pi, or else a doubt."""
        is_parameter = name in self.parameters and not in_matlab
        if is_parameter and name in self.overridden:
            return Value(key="", doubt=f"{place}: it uses {name}, and {self.overridden[name]}")
        table = self.model if is_parameter else self.workspace
        if name in table:
            return table[name]
        if name in _CONSTANTS and not is_parameter:
            return self.record_number(name, _CONSTANTS[name])
        if self.hidden and not is_parameter:
            return Value(key="", doubt=self.hidden)
        return Value(key="", doubt=f"{place}: {name} has no value at this point")
