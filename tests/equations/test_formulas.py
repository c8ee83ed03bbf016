"""Expressions that are written back as text."""

import pytest

from mcnk.equations.derivatives import constant_value
from mcnk.equations.formulas import formula_of
from mcnk.equations.syntax import parse

A, B, C = 1.7, 2.0, 0.6


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("a - (b - c)", A - B + C),
        ("-(a + b)*c", -(A + B) * C),
        ("a/(b*c)/b", A / B / C / B),
        ("(-a)^b - (-c^b)", A**B + C**B),
        ("(a^b)^c + a^(b^(-c))", A ** (B * C) + A ** (B**-C)),
        ("(a > b - c)*max(-a, c - b)", C - B),
    ],
)
def test_a_tree_keeps_its_value_as_text(text, value):
    written = parse(formula_of(parse(text)))
    found = constant_value(written, lambda symbol: {"a": A, "b": B, "c": C}[symbol.name])
    assert found == pytest.approx(value, rel=1e-14)  # rounding
