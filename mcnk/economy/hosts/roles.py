"""Which variables a reader looks at first. This goes by the usual names, and only orders what is shown."""

import contextlib
import re
from collections.abc import Iterable

from mcnk.base.errors import InputError
from mcnk.economy.hosts.host import Host
from mcnk.economy.hosts.instrument import find_instrument

_IN_LOGS, _AS_DEVIATION = "(l|ln_?|log_?|hat_?)?", "(_?(t|h|hat|tilde|tild|til|dev|log))?"
# The likeliest names come first.
_OUTPUT = ("y|gdp|output", "x|gap|(y|gdp|output)_?gap", r"(y|gdp|output)_?\w{1,3}")
_RATE = ("interest_rate|interest|rate|ffr|(i|r)_?n(om)?|nom_?(i|r)", "r|i|ii|rr?s", r"(i|r)_\w{1,3}")


def main_variables(host: Host) -> list[str]:
    """Return the labels of inflation, output, the policy rate and the frequency, as far as they are found."""
    inflation = ["inflation"] if len(host.ties) == 1 else [tie.variable for tie in host.ties]
    of_the_block = [label for label in host.outputs if label.startswith(("fpa", "pricing_loss"))]
    labels = [*inflation, *output_variable(host.outputs), *_policy_rate(host), *of_the_block]
    return [label for label in dict.fromkeys(labels) if label in host.outputs]


def output_variable(labels: Iterable[str]) -> list[str]:
    """Return the one label that is named most like output, or nothing."""
    return _with_usual_names(labels, _OUTPUT)[:1]


def _with_usual_names(labels: Iterable[str], usual: tuple[str, ...]) -> list[str]:
    patterns = [re.compile(f"(?i){_IN_LOGS}({names}){_AS_DEVIATION}") for names in usual]
    return [label for pattern in patterns for label in labels if pattern.fullmatch(label)]


def _policy_rate(host: Host) -> list[str]:
    """Return the rate's label, or nothing. Since i may be investment and r a real rate, prefer one that has a rule."""
    if host.instrument:
        return [label for label, name in host.outputs.items() if name == host.instrument.name][:1]
    candidates = _with_usual_names(host.outputs, _RATE)
    inflation = {tie.variable for tie in host.ties}
    for label in candidates:
        with contextlib.suppress(InputError):  # no equation looks like its rule
            rule = host.system.equations[find_instrument(host.system, host.outputs[label], None).rule]
            if inflation & host.system.names_through_definitions([rule.text]):
                return [label]
    return candidates[:1]
