"""What a .mod file's names stand for as it runs, and which of them only MATLAB can know.

Dynare keeps the model's parameters apart from MATLAB's variables of the same names. Its own assignments set both;
MATLAB code sets only the second. Each assignment gets a key of its own, so a later one changes nothing before it.

A key is a unique name for one assignment: ``a = 1; b = 2*a; a = 3;`` makes three, and b's refers to the first. A
doubt is the reason, in words, why a number may not be the one that Dynare would have; it is empty if there is none.
"""

import math
import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from mcnk.base.errors import for_message
from mcnk.blocks.block import PREFIX
from mcnk.equations.derivatives import constant_value
from mcnk.equations.syntax import names_in, parse, rename, symbols_if_readable

_CONSTANTS = {"pi": math.pi, "eps": 2.0**-52, "true": 1.0, "false": 0.0}


class Value(NamedTuple):
    key: str = ""  # under a doubt, that of the last value known, if any
    doubt: str = ""


class Values:
    """Every assignment so far, and which of them each name now stands for."""

    def __init__(self, parameters: Iterable[str]) -> None:
        self.parameters = dict.fromkeys(parameters)  # a set that keeps its order
        self.model: dict[str, Value] = {}  # Dynare's parameters
        self.workspace: dict[str, Value] = {}  # MATLAB's variables
        self.texts: dict[str, str] = {}  # each key's formula, in earlier keys
        self.numbers: dict[str, float] = {}
        # The names that feed code which mcnk cannot run again, with its place. A change would not reach its results.
        self.opaque: dict[str, str] = {}
        self.overridden: set[str] = set()  # the parameters that steady_state_model has set anew
        self.unsure = ""  # why an assignment here might not run, or run many times
        self.hidden = ""  # why MATLAB may have variables that we have not seen

    def number(self, value: Value) -> float:
        return self.numbers.get(value.key, math.nan)

    def record_expression(
        self, name: str, text: str, place: str = "", in_matlab: bool = False, local: Mapping[str, Value] = {}
    ) -> Value:
        """Record ``text`` under a new key for ``name``; with no key, if it cannot be worked out. Its names are looked
        up first in ``local``. With ``in_matlab`` the rest are MATLAB's variables, and never parameters."""
        formula = re.sub(r"\.(?=[*/^])", "", " ".join(text.split()))  # on scalars, .* ./ and .^ are * / and ^
        symbols = symbols_if_readable(formula)
        # MATLAB takes a signed exponent with another ^ after it, as in 2^-1^2, from the left, unlike the parser.
        is_ambiguous = in_matlab and re.search(r"\^ ?[-+][^-+*/]*\^", formula)
        # The parser reads x(1) as a lead. Outside the model it is an index or a call.
        if symbols is None or any(symbol.shift for symbol in symbols) or is_ambiguous or self.unsure:
            self.opaque |= {other: place for other in names_in(text) if other != name}
            return Value(doubt=self.unsure or f"{place}: {for_message(text.strip())} needs MATLAB")
        inputs = {other: local.get(other) or self._look_up(other, place, in_matlab) for other, _ in symbols}
        first_doubt = next((value.doubt for value in inputs.values() if value.doubt), "")
        keys = {other: value.key for other, value in inputs.items() if value.key}
        # One unknown input leaves the result unknown, and the known inputs can then no longer be followed through it.
        if len(keys) < len(inputs):
            self.opaque |= dict.fromkeys(keys, place)
            return Value(doubt=first_doubt)
        number = constant_value(parse(formula), lambda symbol: self.numbers[keys[symbol.name]])
        return Value(self._store_under_new_key(name, rename(formula, keys), number), first_doubt)

    def record_number(self, name: str, number: float) -> Value:
        return Value(self._store_under_new_key(name, repr(float(number)), float(number)))

    def set_parameter(self, name: str, value: Value, in_workspace: bool = True) -> None:
        """Give the model's parameter a value. If it is unknown, the last one known stays as a stand-in."""
        self.model[name] = Value(value.key or self.model.get(name, Value()).key, value.doubt)
        self.overridden.discard(name)
        if in_workspace:
            self.workspace[name] = value

    def overrule(self, name: str, number: float) -> None:
        """Give a parameter the number that Dynare found. It then no longer follows what it was defined by."""
        inputs = set(names_in(self.texts.get(self.model[name].key, "")))
        # Changing one of the formula's inputs would no longer move this parameter, so they may not be changed.
        self.opaque |= {other: f"for {name}" for other, value in self.model.items() if value.key in inputs}
        self.model[name] = self.record_number(name, number)

    def mark_doubtful(self, names: Iterable[str], reason: str) -> None:
        for name in names:
            self.model[name] = Value(self.model.get(name, Value()).key, doubt=reason)

    def doubt_workspace(self, reason: str) -> None:
        self.workspace = {name: value._replace(doubt=reason) for name, value in self.workspace.items()}
        self.hidden = reason

    def definitions(
        self, named: Mapping[str, str], others: Iterable[str]
    ) -> tuple[dict[str, float | str], dict[str, str]]:
        """Return the parameters that define the ``named`` keys and the ``others``, and the names by key. Each is a
        number or a formula in earlier ones. A value that is needed and not named goes by its key."""
        needed_keys = {*named.values(), *others}
        for key in reversed(self.texts):  # a formula holds only earlier keys, so one pass finds them all
            if key in needed_keys:
                needed_keys.update(names_in(self.texts[key]))
        # In reverse, so that the first of several names for one key wins.
        name_by_key = {key: name for name, key in reversed(list(named.items()))}
        parameters: dict[str, float | str] = {}
        for key, formula in self.texts.items():
            if key in needed_keys:
                is_constant = self.texts.keys().isdisjoint(names_in(formula))
                is_number = is_constant and math.isfinite(self.numbers[key])  # 1/0 stays a formula
                name = name_by_key.get(key, key)
                parameters[name] = self.numbers[key] if is_number else rename(formula, name_by_key)
        for name, key in named.items():  # a second name for the same value
            parameters.setdefault(name, name_by_key[key])
        return parameters, name_by_key

    def _store_under_new_key(self, name: str, text: str, number: float) -> str:
        key = f"{PREFIX}{name}_{len(self.texts)}"  # as in mcnk_beta_7, since it may become a parameter's name
        self.texts[key], self.numbers[key] = text, number
        return key

    def _look_up(self, name: str, place: str, in_matlab: bool) -> Value:
        """Return what a name now stands for: a parameter, a MATLAB variable, a constant such as pi, or else a doubt."""
        is_parameter = name in self.parameters and not in_matlab
        if is_parameter and name in self.overridden:
            return Value(doubt=f"{place}: it uses {name}, and steady_state_model sets it")
        table = self.model if is_parameter else self.workspace
        if name in table:
            return table[name]
        if name in _CONSTANTS and not is_parameter:
            return self.record_number(name, _CONSTANTS[name])
        unseen = "" if is_parameter else self.hidden
        return Value(doubt=unseen or f"{place}: {name} has no value at this point")
