"""The units of one variable change no other."""

import numpy as np
import pytest
from reference import peak_error

import mcnk
from mcnk.economy.models.responses import differs_from_first_order

EQUATIONS = [
    "{y} = {y+} - {r} + p(+1) + {z}",
    "{r} = RULE",
    "{z} = 0.6*{z-} + e",
    "{u} = 0.5*{u-} + v",
    "{k} = 0.8*{k-} + {y}",
]
RULE = "1.5*p + 0.1*{y}"


def solution(french, kind, floor, scales):
    terms = {
        name + mark: f"({name}{date}/{scales.get(name, 1.0)!r})"
        for name in "yrzuk"
        for mark, date in (("", ""), ("+", "(+1)"), ("-", "(-1)"))
    }
    rule = f"max({floor}, {RULE})" if floor else RULE
    equations = [text.replace("RULE", rule).format_map(terms) for text in EQUATIONS]
    economy = mcnk.Economy(
        "p y r z u k",
        {"e": 0.0005, "v": 0.001},
        {},
        equations,
        inflation="p",
        marginal_cost="2*{y} + {u}".format_map(terms),
        period="quarter",
        units="fraction",
    )
    return mcnk.Model(mcnk.pricing_block(french, kind, "quarter"), economy).solve()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*too large for first order:mcnk.McnkWarning")
@pytest.mark.parametrize("name", "yrzuk")
@pytest.mark.parametrize("scale", [1e12, 1e-12])
@pytest.mark.parametrize(("kind", "floor"), [("exact", None), ("exact", -0.012), ("nonlinear", -0.012)])
def test_scaling_one_variable_changes_no_other(french, kind, floor, name, scale):
    plain, scaled = solution(french, kind, floor, {}), solution(french, kind, floor, {name: scale})
    size = -np.random.default_rng(ord(name)).uniform(0.011, 0.013)
    expected, found = plain.irf("e", size), scaled.irf("e", size)
    assert found.attrs.get("periods_at_bound") == expected.attrs.get("periods_at_bound") != []
    assert differs_from_first_order(found) == bool(floor)
    stds = scaled.moments()["std"] / plain.moments()["std"]
    for label in ("p", "y", "r", "z", "k", "fpa"):
        factor = scale if label == name else 1
        assert peak_error(found[label] / factor, expected[label]) < 1e-7  # Newton's 1e-10, and the horizon's
        assert stds[label] == pytest.approx(factor, rel=1e-7, abs=0)


def test_a_small_variable_beside_a_huge_one_can_differ_from_first_order():
    huge, small = np.array([1e12, 5e11]), np.array([0.01, 0.005])
    columns = {"a": huge, "a_first_order": huge, "b": small, "b_first_order": small}
    assert not differs_from_first_order(columns) and differs_from_first_order(columns | {"b": 1.1 * small})
